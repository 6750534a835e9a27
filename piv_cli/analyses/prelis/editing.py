"""The commands that change the data, carried out in their order. Variables are dropped only at the end."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.prelis.columns import EVERYTHING, numbered
from piv_cli.analyses.steps.selection import condition_holds
from piv_cli.base import limits
from piv_cli.base.errors import InputError, counted
from piv_cli.base.expressions import names_in
from piv_cli.base.names import Name, Names, Namespace, UnknownNameError
from piv_cli.base.text import LARGEST
from piv_cli.data import transforms
from piv_cli.data.coding import looks_ordinal
from piv_cli.data.survey.design import ROLES
from piv_cli.data.table import Column, Table, distinct
from piv_cli.data.words.codes import as_words, number_of, with_labelled_codes, with_meanings, with_numbers, words_in
from piv_cli.data.words.text_cells import is_wordy, require_numbers
from piv_cli.languages.prelis.reader import Command
from piv_cli.languages.problem import Condition


def _numbered_without(column: Column, ranges: list[tuple[float, float]]) -> Column:
    """An answer such as 9 - Don't know stays text until its number is declared missing."""
    numbers = np.array([found[0] for word in words_in(column) if (found := number_of(word))])
    return with_numbers(column, numbers[transforms.within(numbers, ranges)].tolist() if ranges else [])


class Editor:
    def __init__(
        self, table: Table, cases: int, notes: Sequence[str], rng: np.random.Generator, stated: dict[str, Name]
    ) -> None:
        self.table, self.cases, self.notes, self.rng = table, cases, list(notes), rng
        self.stated = stated  # the design's variables, by role
        self.rows: Array = np.arange(cases)  # of the cases selected, among those read
        self.unselected: Table | None = None  # as it was before any case was dropped
        self.chosen: list[str] | None = None
        self.dropped: set[str] = set()
        self.all_continuous = False  # CO ALL holds for the variables made after it too

    def names(self, listed: Names) -> list[str]:
        """A variable may also be given by its number. ALL leaves out those of the survey design."""
        space, spelled_out = Namespace(self.table.names), [numbered(name, self.table.names) for name in listed]
        every = space.each(spelled_out, EVERYTHING)
        if not any(name.is_word(*EVERYTHING) for name in listed) or not (design := self.design(so_far=True)):
            return every
        spelled = space.each(name for name in spelled_out if not name.is_word(*EVERYTHING))
        return [name for name in every if name in spelled or name not in design.values()]

    def design(self, so_far: bool = False) -> dict[str, str]:
        """By role. 0 sets aside a system file's variable. `so_far` passes over one that NE has yet to make."""
        named = dict(self.table.design)
        for role, name in self.stated.items():
            named.pop(role, None)
            if name.is_word(*EVERYTHING):
                raise InputError(f"the {role} is one variable, not {name.text}", name.place)
            try:
                named |= {} if name.text == "0" else {role: self.names((name,))[0]}
            except UnknownNameError:
                if not so_far:
                    raise
        return {role: named[role] for role in ROLES if role in named}

    def put(self, *columns: Column) -> None:
        self.table = self.table.with_columns(columns)

    def columns(self, listed: Names) -> list[Column]:
        return list(self.table.only(self.names(listed)).columns)

    def numbers(self, column: Column) -> Array:
        require_numbers(self.table, column)
        return column.values

    def number_answers(self, names: Sequence[str], missing: list[tuple[float, float]]) -> None:
        """Before the commands, which can then use the number of an answer such as 4 - Strongly agree."""
        self.put(*(_numbered_without(self.table.column(name), missing) for name in names))

    def order_answers(self, names: Sequence[str], needed: bool) -> None:
        """After the commands, over the cases and variables that are left.

        Unless a matrix is `needed`, a column of words that cannot all be ordered stays text, and can be saved.
        """
        analysed = [name for name in self.result().names if name in names]
        (self.table,) = with_meanings([self.table], analysed)
        for column in map(self.table.column, [] if needed else analysed):
            if column.has_text() and is_wordy(words := as_words(column)):
                self.put(words)

    def result(self) -> Table:
        """The variables analysed, which include the design's only if SE lists them."""
        design = self.design()
        names = self.chosen or [name for name in self.table.names if name not in design.values()]
        return replace(self.table.only([name for name in names if name not in self.dropped]), design=design)

    def with_design(self, table: Table) -> Table:
        """For saving: the design's columns outlast SE and SD. They keep their places, or follow SE's list."""
        kept = {name: self.table.column(name) for name in table.design.values()}
        columns = {column.name: column for column in table.columns} | kept
        order = [name for name in self.table.names if name in columns] if self.chosen is None else list(columns)
        return replace(table, columns=tuple(columns[name] for name in order))

    def _computed(self, name: str, values: Array, known: Array, command: Command) -> Array:
        if len(bad := np.flatnonzero(known & ~(np.abs(values) < LARGEST))):
            advice = "Look for a logarithm or root of a negative number, a division by zero, or a constant variable."
            raise InputError(
                f"{name} has no finite value in {counted(len(bad), 'case')}, the first being case {bad[0] + 1}",
                command.place,
                advice,
            )
        return np.where(known, values, np.nan)

    def _transform(self, command: Command, change: Callable[[Array], Array]) -> None:
        for column in self.columns(command.names):
            known = ~np.isnan(values := self.numbers(column))
            changed = change(values) if known.sum() > 1 else np.full(len(values), np.nan)
            self.put(Column(column.name, self._computed(column.name, changed, known, command), ordinal=False))

    def missing(self, ranges: list[tuple[float, float]], columns: list[Column]) -> None:
        for given in columns:
            column = _numbered_without(given, ranges) if given.worded else given
            labels = {
                code: label
                for code, label in column.labels.items()
                if not transforms.within(np.array([code]), ranges)[0]
            }
            self.put(
                replace(
                    column,
                    values=np.where(transforms.within(column.values, ranges), np.nan, column.values),
                    labels=labels,
                )
            )

    def missing_everywhere(self, ranges: list[tuple[float, float]]) -> None:
        """Only negative codes hold for the design's variables, as a cluster may well have the number 9."""
        design = self.design(so_far=True).values()
        negative = [(low, min(high, -1e-300)) for low, high in ranges if low < 0]
        self.missing(ranges, [column for column in self.table.columns if column.name not in design])
        if negative:
            self.missing(negative, [column for column in self.table.columns if column.name in design])

    def _declare_missing(self, command: Command) -> None:
        words = tuple(code for code in command.items[0] if isinstance(code, str))
        ranges = [code for code in command.items[0] if not isinstance(code, str)]
        everywhere = not command.names or any(name.is_word(*EVERYTHING) for name in command.names)
        if words:
            self.put(
                *(
                    column.without(words)
                    for column in (self.table.columns if everywhere else self.columns(command.names))
                )
            )
        if ranges and everywhere:
            self.missing_everywhere(ranges)
        if ranges:
            self.missing(ranges, self.columns(command.names))

    def _label(self, command: Command) -> None:
        """A column of words has no codes to label. If the labels are its words, they give it their codes."""
        labels = dict(command.items)
        for column in self.columns(command.names):
            if column.has_text() and np.isnan(column.values).all():
                self.put(with_labelled_codes(column, labels))
            else:
                self.put(replace(column, labels=column.labels | labels, worded=False))

    def _recode(self, command: Command) -> None:
        old, new = command.ranges("OL"), command.ranges("NE")
        if (
            not old
            or len(old) != len(new)
            or any(low != high for low, high in new)
            or any(low > high for low, high in old)
        ):
            raise InputError(
                "RE needs one NEW value for each OLD value or range",
                command.place,
                "The form is: RE A B OLD=1-2,3 NEW=0,1",
            )
        for column in self.columns(command.names):
            values = np.select(
                [transforms.within(self.numbers(column), [span]) for span in old],
                [span[0] for span in new],
                column.values,
            )
            self.put(replace(column, values=values, labels={}).without((-999999.0,)))

    def _new(self, command: Command) -> None:
        known, name = np.ones(self.cases, dtype=bool), command.names[0].text
        limits.CELLS.check(self.cases * (len(self.table.columns) + 1), command.place)

        def lookup(operand: Name) -> Array:
            if operand.is_word("NRAND", "URAND") and operand.text not in self.table.names:
                return self.rng.normal(size=self.cases) if operand.is_word("NRAND") else self.rng.random(self.cases)
            values = self.numbers(self.table.column(Namespace(self.table.names).one(operand)))
            known[np.isnan(values)] = False
            return values

        values = np.broadcast_to(transforms.evaluated(command.items[0], lookup), self.cases)
        used = [operand for operand in names_in(command.items[0]) if not operand.is_word("NRAND", "URAND")]
        types = {self.table.column(Namespace(self.table.names).one(operand)).ordinal for operand in used}
        continuous = self.all_continuous or types == {False}
        self.put(Column(name, self._computed(name, values, known, command), ordinal=False if continuous else None))

    def _select_cases(self, command: Command) -> None:
        keep, first = np.ones(self.cases, dtype=bool), command.names[0]
        by_number = first.is_word("CASE") and first.text not in self.table.names
        for column in [Column("CASE", np.arange(1.0, self.cases + 1))] if by_number else self.columns(command.names):
            alternatives = np.zeros(self.cases, dtype=bool)
            for sign, value in command.items:
                if by_number and str(value).upper() in ("ODD", "EVEN") and sign == "=":
                    alternatives |= column.values % 2 == (str(value).upper() == "ODD")
                elif sign == "=":
                    alternatives |= condition_holds(self.table, column, Condition(first, sign, value))
                else:
                    keep &= condition_holds(self.table, column, Condition(first, sign, value))
            keep &= alternatives | all(sign != "=" for sign, _ in command.items)
        if not keep.any():
            raise InputError("no case meets this condition", command.place)
        if command.items:
            self.notes.append(
                f"{command.key} on line {command.place.line} keeps {keep.sum()} of {counted(self.cases, 'case')}."
            )
        if self.unselected is None and not keep.all() and (self.stated or self.table.design):
            self.unselected = self.table
        self.table, self.cases, self.rows = self.table.take(keep), int(keep.sum()), self.rows[keep]
        self.dropped |= set(self.names(command.names)) if command.key == "SD" and not by_number else set()

    def _match(self, command: Command) -> None:
        for name in self.names(command.names):
            column, others = (
                self.table.column(name),
                [other for other in self.columns(command.items[0]) if other.name != name],
            )
            if not others:
                raise InputError(f"{name} needs another variable to match on", command.place)
            codes = distinct(self.numbers(column))
            ordinal = looks_ordinal(codes) if column.ordinal is None else column.ordinal
            filled = transforms.matched(
                column.values,
                np.array([self.numbers(other) for other in others]),
                command.number("VR", 0.5),
                codes if ordinal else None,
            )
            before, after = (int(np.isnan(values).sum()) for values in (column.values, filled))
            self.notes.append(
                f"Imputation by matching filled {before - after} of the {before} missing values of {name}."
            )
            self.put(replace(column, values=filled))

    def carry_out(self, command: Command) -> None:
        key = command.key
        if key in ("OR", "CO"):
            if any(name.is_word(*EVERYTHING) for name in command.names):
                self.all_continuous = key == "CO"
            self.put(*(replace(column, ordinal=key == "OR") for column in self.columns(command.names)))
        elif key in ("LO", "PO"):
            shift, factor, power = command.number("AL", 0), command.number("BE", 1), command.number("GA", 1)
            self._transform(
                command, lambda x: np.log(shift + factor * x) if key == "LO" else (shift + factor * x) ** power
            )
        elif key in ("SV", "NS"):
            self._transform(command, transforms.standardized if key == "SV" else transforms.normal_scores)
        elif key == "SE":
            for name in (name for name in command.names if self.table.repeated.get(name.text) == name.text):
                raise InputError(
                    f"several columns are named {name.text}", name.place, "Rename one, or give its number."
                )
            self.chosen = list(dict.fromkeys([*(self.chosen or []), *self.names(command.names)]))
        elif action := {
            "CL": self._label,
            "MI": self._declare_missing,
            "RE": self._recode,
            "NE": self._new,
            "SC": self._select_cases,
            "SD": self._select_cases,
            "IM": self._match,
        }.get(key):
            action(command)
