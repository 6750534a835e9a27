"""Carry out DEFINE, and work out which cases a condition keeps. A missing value is NaN, and so is an unknown truth."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.expressions import Expression
from piv_cli.base.names import Name, Namespace
from piv_cli.base.text import LARGEST
from piv_cli.data.table import Column, Table
from piv_cli.data.transforms import COMPARISONS, evaluated
from piv_cli.data.words.text_cells import require_numbers
from piv_cli.languages.mplus.data.define import Assignment, Comparison, Condition, Function, Rescaling
from piv_cli.languages.mplus.data.variables import Variables


def _is_missing_word(side: Expression) -> bool:
    return isinstance(side, Name) and side.is_word("_MISSING")


class Editor:
    """`analysed` marks the cases that a mean is taken of."""

    def __init__(self, table: Table, variables: Variables, analysed: Array) -> None:
        self.table, self.variables, self.analysed = table, variables, analysed
        self.columns = {column.name: column for column in table.columns}
        self.space = Namespace(list(self.columns))
        self.cautions: list[str] = []
        self.undefined = np.zeros(table.cases, dtype=bool)  # where the last expression had operands, but no value

    def numbers(self, name: str) -> Array:
        require_numbers(self.table, self.columns[name])
        return self.columns[name].values

    def _set(self, name: str, values: Array) -> None:
        is_new = name not in self.columns
        self.columns[name] = Column(name, values)
        if is_new:
            limits.CELLS.check(len(values) * len(self.columns))
            self.space = Namespace(list(self.columns))

    def _clusters(self, place: Place) -> Array:
        if "CLUSTER" not in self.variables.design:
            raise InputError("a cluster's mean needs a CLUSTER", place)
        column = self.columns[self.space.one(Name(self.variables.design["CLUSTER"], place))]
        numbers: Array = np.unique(column.values, return_inverse=True)[1]
        return numbers if column.word is None else np.where(column.word >= 0, numbers.max() + 1 + column.word, numbers)

    def _weights(self, values: Array, cases: Array) -> Array:
        weights = 1.0 * (cases & ~np.isnan(values))
        for option in ("WEIGHT", "FREQWEIGHT"):
            if (name := self.variables.design.get(option)) and name in self.columns:
                weights = weights * np.nan_to_num(self.numbers(name))
        return weights

    def _cluster_means(self, values: Array, cases: Array, place: Place) -> Array:
        clusters, weights = self._clusters(place), self._weights(values, cases)
        means: Array = np.bincount(clusters, weights * np.nan_to_num(values)) / np.bincount(clusters, weights)
        return means[clusters]

    def _function(self, function: Function) -> Array:
        if function.text == "LOG10":
            result: Array = np.log10(self.value(function.argument))
            return result
        listed = np.array([self.numbers(name) for name in self.space.each(function.names)])
        if function.text == "CLUSTER_MEAN":
            if len(listed) > 1:
                raise InputError("CLUSTER_MEAN takes one variable", function.place)
            return self._cluster_means(listed[0], np.ones(self.table.cases, dtype=bool), function.place)
        present = (~np.isnan(listed)).sum(axis=0)
        partial = np.count_nonzero(self.analysed & (present > 0) & (present < len(listed)))
        if function.text == "MEAN" and partial:
            self.cautions.append(
                f"For {counted(int(partial), 'case')}, the MEAN on line {function.place.line} is of the values that "
                "are present, as some are missing."
            )
        total: Array = listed.sum(axis=0) if function.text == "SUM" else np.nansum(listed, axis=0) / present
        return total

    def value(self, expression: Expression) -> Array:
        lacking = np.zeros(self.table.cases, dtype=bool)

        def operand(name: Name) -> Array:
            if _is_missing_word(name):
                values = np.full(self.table.cases, np.nan)
            else:
                values = self._function(name) if isinstance(name, Function) else self.numbers(self.space.one(name))
            lacking[np.isnan(values)] = True
            return values

        values = np.broadcast_to(evaluated(expression, operand), lacking.shape)
        self.undefined = ~lacking & ~(np.abs(values) <= LARGEST)
        return np.where(lacking | self.undefined, np.nan, values)

    def truth(self, condition: Condition) -> Array:
        """1, 0 or NaN."""
        if isinstance(condition, Comparison):
            left, right = self.value(condition.left), self.value(condition.right)
            if condition.sign in ("=", "<>") and any(map(_is_missing_word, (condition.left, condition.right))):
                return np.where((np.isnan(left) & np.isnan(right)) == (condition.sign == "="), 1.0, 0.0)
            return np.where(np.isnan(left + right), np.nan, COMPARISONS[condition.sign](left, right))
        parts = np.array([self.truth(part) for part in condition.parts])
        if condition.word == "NOT":
            result: Array = 1 - parts[0]
            return result
        deciding = float(condition.word == "OR")
        return np.where((parts == deciding).any(axis=0), deciding, parts.max(axis=0))

    def _assign(self, assignment: Assignment) -> None:
        name, cases = self.variables.space.one(assignment.name), self.table.cases
        is_set = np.ones(cases, dtype=bool) if assignment.condition is None else self.truth(assignment.condition) == 1
        values = self.value(assignment.expression)
        if count := int(np.count_nonzero(self.undefined & is_set)):
            self.cautions.append(
                f"Line {assignment.name.place.line} gives {name} no value for {counted(count, 'case')}, as a division "
                "by 0 or the logarithm of a negative number would. They count as missing."
            )
        kept = self.numbers(name) if name in self.columns and not is_set.all() else np.nan
        self._set(name, np.where(is_set, values, kept))

    def _rescaled(self, name: str, rescaling: Rescaling) -> Array:
        """A between variable's mean counts each cluster once."""
        values = self.numbers(name)
        if rescaling.kind == "CUT":
            return np.where(np.isnan(values), np.nan, np.searchsorted(rescaling.cuts, values))
        if rescaling.kind == "GROUPMEAN":
            own: Array = values - np.nan_to_num(self._cluster_means(values, self.analysed, rescaling.place))
            return own
        weights = self._weights(values, self.analysed)
        if name in self.variables.between:
            clusters = self._clusters(rescaling.place)
            weights = np.nan_to_num(weights / np.bincount(clusters, weights)[clusters])
        centred: Array = values - np.nan_to_num(weights @ np.nan_to_num(values) / weights.sum())
        if rescaling.kind == "GRANDMEAN":
            return centred
        deviation = np.sqrt(weights @ np.nan_to_num(centred) ** 2 / weights.sum())
        if not deviation > 0:
            raise InputError(f"{name} does not vary, and cannot be standardized", rescaling.place)
        result: Array = centred / deviation
        return result

    def _listed(self, rescaling: Rescaling) -> list[str]:
        """A run follows USEVARIABLES if both its ends are there, and else NAMES."""
        used, chosen = Namespace([name for name in self.variables.used if name in self.columns]), list[str]()
        for name in rescaling.names:
            is_used = bool(used.known([name]))
            chosen += used.span(name) if is_used else self.space.span(name)
            if name.last and is_used and self.space.known([name]) not in (set(), used.known([name])):
                self.cautions.append(
                    f"On line {name.place.line}, {name.text}-{name.last.text} follows the order of USEVARIABLES, and "
                    f"stands for {listing(used.span(name))}. In the order of NAMES it would stand for others."
                )
        return list(dict.fromkeys(chosen))

    def edited(self) -> Table:
        with np.errstate(all="ignore"):
            for one in self.variables.definitions:
                if isinstance(one, Assignment):
                    self._assign(one)
                    continue
                for name in self._listed(one):
                    self._set(name, self._rescaled(name, one))
        return self.table.with_columns(list(self.columns.values()))

    def meeting(self, condition: Condition) -> Array:
        with np.errstate(all="ignore"):
            result: Array = self.truth(condition) == 1
        return result
