"""`Model`: one representation for loadings, paths and covariates.

All variables, observed then latent, satisfy v = α + Av + ζ with Cov(ζ) = Ω. An independent variable is its
own ζ. The vector θ holds every parameter that is not fixed, once however many places share it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, level_of, own_name
from piv_cli.base.names import quoted
from piv_cli.model.constraints.formulas import Formulas
from piv_cli.model.items import ItemRule
from piv_cli.model.lisrel_matrices import LisrelMatrices
from piv_cli.model.notation import Notation
from piv_cli.model.requests import NO_OCCASIONS, Occasions
from piv_cli.model.slot import Kind, Slot
from piv_cli.moments.layout import SPARSE_FROM, Layout

KINDS: tuple[Kind, ...] = ("path", "covariance", "intercept", "threshold")
Key: TypeAlias = tuple[Kind, str, str | int | None, int]  # what names a parameter in any model


@frozen
class Parameter:
    kind: Kind
    lhs: str
    rhs: str | int | None
    group: int  # from 0
    index: int  # its place in θ, or -1 if it is fixed
    value: float  # the fixed value, a starting value, or NaN
    absent: bool = False  # a threshold of an empty category, which only keeps its place among the moments

    @property
    def key(self) -> Key:
        return self.kind, self.lhs, self.rhs, self.group

    @property
    def is_zero(self) -> bool:
        return self.index < 0 and self.value == 0


@frozen
class ParameterArrays:
    """One group's parameters of one kind, as arrays. A threshold's `row` is its place among all thresholds."""

    row: Array
    column: Array
    index: Array
    value: Array
    number: Array  # the place in `Model.parameters`

    def values(self, theta: Array) -> Array:
        result: Array = np.where(self.index < 0, self.value, theta[self.index]) if len(theta) else self.value
        return result

    def where(self, chosen: Array) -> "ParameterArrays":
        return ParameterArrays(
            self.row[chosen], self.column[chosen], self.index[chosen], self.value[chosen], self.number[chosen]
        )

    @cached_property
    def free(self) -> "ParameterArrays":
        return self.where(self.index >= 0)

    @cached_property
    def present(self) -> "ParameterArrays":
        """Those not fixed at zero."""
        return self.where((self.index >= 0) | (self.value != 0))


@frozen
class Scale:
    """A variable whose variance is held at a value: given the covariates if it is observed, else in total."""

    group: int
    variable: int
    variance: float = 1.0


@dataclass(frozen=True, eq=False)
class Model:
    layout: Layout
    latents: tuple[str, ...]
    dependent: frozenset[str]
    parameters: tuple[Parameter, ...]
    scales: tuple[Scale, ...]
    free_scale: Array  # group by observed variable: a unit variable whose variance is not held at 1
    shows_means: bool
    cautions: tuple[str, ...] = ()
    formulas: Formulas = field(default_factory=Formulas)
    lisrel: LisrelMatrices | None = None
    additional: tuple[Parameter, ...] = ()  # elements of θ that only constraints use
    outcomes: frozenset[str] = frozenset()  # they depend on a factor, but do not measure it
    occasions: Occasions = NO_OCCASIONS
    notation: Notation | None = None  # of the file, if that is another program's

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.layout.names + self.latents

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def is_between(self) -> Array:
        return np.array([self.layout.two_level and level_of(name) == "between" for name in self.names])

    def level(self, kind: str, lhs: str) -> Level:
        """Of a parameter. A threshold is of the level that holds its variable's intercept."""
        variable = self.position[lhs]
        return (
            "between"
            if self.is_between[self.layout.locator[variable] if kind == "threshold" else variable]
            else "within"
        )

    def own_name(self, name: str) -> str:
        return own_name(name) if self.layout.two_level else name

    def spelled(self, *names: str) -> str:
        """As a command file lists them."""
        return " ".join(quoted(self.own_name(name)) for name in names)

    def statement(self, text: str, kind: str, lhs: str) -> str:
        """The line that says this of such a parameter, wherever it is pasted."""
        return f"{self.level(kind, lhs).title()}: {text}" if self.layout.two_level else text

    @property
    def groups(self) -> int:
        return len(self.free_scale)

    @cached_property
    def size(self) -> int:
        return max(parameter.index for parameter in (*self.parameters, *self.additional)) + 1

    @property
    def sparse(self) -> bool:
        return self.groups * self.layout.natural_size > SPARSE_FROM

    @cached_property
    def arrays(self) -> list[dict[Kind, ParameterArrays]]:
        rows: dict[tuple[int, Kind], list[tuple[float, ...]]] = {(g, k): [] for g in range(self.groups) for k in KINDS}
        for number, parameter in enumerate(self.parameters):
            row = column = self.position[parameter.lhs]
            if isinstance(parameter.rhs, str):
                column = self.position[parameter.rhs]
            elif parameter.rhs is not None:
                row = self.layout.first_threshold[column] + parameter.rhs - 1
            rows[parameter.group, parameter.kind].append((row, column, parameter.index, parameter.value, number))

        def arrays(listed: list[tuple[float, ...]]) -> ParameterArrays:
            row, column, index, value, number = np.reshape(listed, (-1, 5)).T
            return ParameterArrays(row.astype(int), column.astype(int), index.astype(int), value, number.astype(int))

        return [{kind: arrays(rows[group, kind]) for kind in KINDS} for group in range(self.groups)]

    @cached_property
    def reach(self) -> list[Array]:
        """By group: element ij is true if j is i, or has a chain of paths to it."""
        by_group = []
        for arrays in self.arrays:
            reach, paths = np.eye(len(self.names), dtype=np.float32), arrays["path"].present
            reach[paths.row, paths.column] = 1
            while not np.array_equal(longer := np.minimum(reach @ reach, 1), reach):
                reach = longer
            by_group.append(reach > 0)
        return by_group

    @cached_property
    def first_holders(self) -> list[Parameter]:
        """For each element of θ, the first parameter that holds it."""
        first = {parameter.index: parameter for parameter in reversed((*self.parameters, *self.additional))}
        return [first[index] for index in range(self.size)]

    @cached_property
    def given_starts(self) -> Array:
        return np.array([parameter.value for parameter in self.first_holders])

    def key(self, slot: Slot, group: int) -> Key:
        """A covariance has the later of its variables first."""
        kind, lhs, rhs = slot
        if kind == "covariance" and self.position[lhs] < self.position[str(rhs)]:
            return kind, str(rhs), lhs, group
        return kind, lhs, rhs, group

    @cached_property
    def item_rule(self) -> ItemRule:
        return ItemRule(frozenset(self.layout.names), frozenset(self.latents), self.outcomes)

    def is_given(self, parameter: Parameter) -> bool:
        """Whether it is a moment of fixed covariates."""
        return parameter.index >= 0 and self.position.get(parameter.lhs) in self.layout.given

    def is_loading(self, parameter: Parameter) -> bool:
        return not parameter.is_zero and self.item_rule.is_loading(parameter.kind, parameter.lhs, parameter.rhs)

    @cached_property
    def loadings(self) -> list[ParameterArrays]:
        """By group, the paths from factors to their items."""
        chosen = np.array([self.is_loading(parameter) for parameter in self.parameters])
        return [arrays["path"].where(chosen[arrays["path"].number]) for arrays in self.arrays]

    def loads(self, group: int) -> Array:
        """Element ij is true if variable i is an item of variable j."""
        loads = np.zeros((len(self.names),) * 2, dtype=bool)
        loads[self.loadings[group].row, self.loadings[group].column] = True
        return loads

    @cached_property
    def is_item(self) -> Array:
        """For each variable, whether it is an item in any group."""
        return np.isin(np.arange(len(self.names)), np.concatenate([loadings.row for loadings in self.loadings]))

    def indicators(self, group: int, latent: int) -> ParameterArrays:
        """A latent variable's paths to the variables that set its scale and direction, as listed."""
        paths = self.arrays[group]["path"].present
        effects = paths.where(paths.column == latent)
        names = [self.names[row] for row in effects.row.tolist()]
        chosen = set(self.item_rule.indicators(names))
        return effects if len(chosen) == len(names) else effects.where(np.array([name in chosen for name in names]))

    def identify(self, parameter: Parameter) -> str:
        """As the command file knows it: in the matrix language, by its element too."""
        element = self.lisrel and self.lisrel.element_of(Slot(*parameter.key[:3]), parameter.group)
        return f"{self.describe(parameter)} [{element}]" if element else self.describe(parameter)

    def describe(self, parameter: Parameter) -> str:
        lhs, rhs = parameter.lhs, parameter.rhs
        if parameter.kind == "additional":
            return lhs
        error = "error " if lhs in self.dependent else ""
        the = f"the {self.level(parameter.kind, lhs)}" if self.layout.two_level else "the"
        lhs, other = self.own_name(lhs), self.own_name(str(rhs))
        text = {
            "path": f"{the} path from {other} to {lhs}",
            "covariance": f"{the} {error}variance of {lhs}"
            if lhs == other
            else f"{the} {error}covariance of {other} and {lhs}",
            "intercept": f"{the} {'intercept' if error else 'mean'} of {lhs}",
            "threshold": f"threshold {rhs} of {lhs}",
        }[parameter.kind]
        return text + (f" in group {parameter.group + 1}" if self.groups > 1 else "")
