"""`Sample`: the variables of one analysis, typed and coded, ready for arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.survey.design import Design


@frozen
class Variable:
    """An ordinal variable has `values`, the codes of its categories in order, and perhaps their `labels`."""

    name: str
    ordinal: bool = False
    values: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()

    def category(self, number: int) -> str:
        return self.labels[number] if self.labels and self.labels[number] else show_code(self.values[number])


@frozen
class Sample:
    """A continuous column holds numbers, with NaN for missing. An ordinal one holds category numbers from 0,
    with one past the last for missing."""

    variables: tuple[Variable, ...]
    columns: tuple[Array, ...]
    design: Design | None = None

    @property
    def weights(self) -> Array | None:
        """With mean 1, if the cases have any."""
        return self.design.weights if self.design and "weight" in self.design.frame.variables else None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def categories(self) -> tuple[int, ...]:
        return tuple(len(variable.values) for variable in self.variables)

    @property
    def cases(self) -> int:
        return len(self.columns[0])

    def stacked(self, chosen: Iterable[int]) -> Array:
        rows = [self.columns[index] for index in chosen]
        return np.array(rows) if rows else np.zeros((0, self.cases))

    def present(self, index: int) -> Array:
        variable, column = self.variables[index], self.columns[index]
        result: Array = column < len(variable.values) if variable.ordinal else ~np.isnan(column)
        return result

    def seen(self) -> Array:
        """A row per variable, true where the case has a value."""
        return np.array([self.present(index) for index in range(len(self.columns))])

    def is_complete(self) -> bool:
        return all(self.present(index).all() for index in range(len(self.columns)))

    def counts(self, index: int) -> Array:
        size = len(self.variables[index].values)
        return np.bincount(self.columns[index], minlength=size + 1)[:size]

    def take(self, cases: Array) -> "Sample":
        design = self.design.take(cases) if self.design else None
        return Sample(self.variables, tuple(column[cases] for column in self.columns), design)

    def select(self, chosen: Sequence[int]) -> "Sample":
        return Sample(tuple(self.variables[i] for i in chosen), tuple(self.columns[i] for i in chosen), self.design)

    def is_constant(self, index: int) -> bool:
        values = self.columns[index][self.present(index)]
        return not len(values) or bool(values.min() == values.max())

    def keeping_categories(self, kept: dict[int, Array]) -> "Sample":
        """Renumber some variables' categories, leaving out those not marked, which must be empty."""
        variables, columns = list(self.variables), list(self.columns)
        for index, keep in kept.items():
            old = variables[index]
            labels = tuple(label for label, wanted in zip(old.labels, keep) if wanted)
            variables[index] = replace(old, values=tuple(np.array(old.values)[keep].tolist()), labels=labels)
            columns[index] = np.append(np.cumsum(keep) - 1, keep.sum()).astype(np.uint8)[columns[index]]
        return replace(self, variables=tuple(variables), columns=tuple(columns))

    def compacted(self) -> "Sample":
        """Without its empty categories."""
        used = {index: self.counts(index) > 0 for index, variable in enumerate(self.variables) if variable.ordinal}
        return self.keeping_categories({index: keep for index, keep in used.items() if not keep.all()})

    def with_categories(self, index: int, like: Variable) -> "Sample":
        """One variable renumbered to the categories of another, which include its own."""
        variables, columns = list(self.variables), list(self.columns)
        places = np.searchsorted(like.values, [*variables[index].values, np.inf]).astype(np.uint8)
        variables[index], columns[index] = replace(like, name=variables[index].name), places[columns[index]]
        return replace(self, variables=tuple(variables), columns=tuple(columns))


def show_code(value: float) -> str:
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(float(value))


def check_answered(sample: Sample, where: str = "", place: Place | None = None) -> None:
    if empty := [name for index, name in enumerate(sample.names) if not sample.present(index).any()]:
        raise InputError(
            f"{listing(empty)} {'has' if len(empty) == 1 else 'have'} no value in any of the "
            f"{counted(sample.cases, 'case')}{where}",
            place,
            "Every group and occasion needs answers to every variable of the model. Leave out an item that was not\n"
            "asked throughout, or the group that lacks it. If it was asked, check the missing value codes.",
        )


def check_variation(sample: Sample, where: str = "", place: Place | None = None) -> None:
    check_answered(sample, f" analysed{where}", place)
    if constant := [index for index in range(len(sample.names)) if sample.is_constant(index)]:
        names = listing([sample.names[index] for index in constant])
        cases = f"all {sample.cases} cases analysed{where}"
        if not all(sample.present(index).all() for index in constant):
            cases = f"all the cases that answered{where}"
        raise InputError(
            f"{names} {'has' if len(constant) == 1 else 'have'} the same value in {cases}",
            place,
            "A constant tells nothing about the model. Leave it out, or check the missing value codes.",
        )
