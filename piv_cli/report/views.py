"""A solution's parameters, looked up by their variables or by the elements of LISREL's matrices."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.inference.result import Solution
from piv_cli.model.lisrel_matrices import IDENTITIES, MATRICES, Element, LisrelMatrices
from piv_cli.model.parameters import Key
from piv_cli.model.slot import Kind


class GroupTable:
    """One group's parameters."""

    def __init__(self, solution: Solution, group: int) -> None:
        self.rows = [row for row in solution.parameters if row.parameter.group == group]
        self._found = {row.parameter.key[:3]: row for row in self.rows}
        self.paths: dict[str, list[ParameterResult]] = {}
        for row in self.rows:
            if row.parameter.kind == "path":
                self.paths.setdefault(row.parameter.lhs, []).append(row)

    def get(self, kind: Kind, lhs: str, rhs: str | int | None = None) -> ParameterResult | None:
        """A covariance's variables may come in either order."""
        row = self._found.get((kind, lhs, rhs))
        if row is None and kind == "covariance":
            return self._found.get((kind, str(rhs), lhs))
        return row


class MatrixView:
    def __init__(self, solution: Solution) -> None:
        assert solution.model.lisrel is not None
        self.solution, self.model = solution, solution.model
        self.lisrel: LisrelMatrices = solution.model.lisrel
        self.rows = {row.parameter.key: row for row in solution.parameters}

    def key(self, element: Element) -> Key:
        return self.model.key(self.lisrel.slot(element), element.group)

    def row(self, element: Element) -> ParameterResult | None:
        return self.rows.get(self.key(element))

    def value(self, element: Element) -> Value:
        return row.value if (row := self.row(element)) else Value(0.0)

    def index(self, element: Element) -> int:
        return row.parameter.index if (row := self.row(element)) else -1

    def printed(self, group: int) -> list[str]:
        """The matrices that are neither zero nor an identity."""
        return [name for name, form in self.lisrel.forms[group].items() if form not in ("ZE", *IDENTITIES)]

    @cached_property
    def derived(self) -> set[int]:
        """The elements of θ that CO gives."""
        indices = {self.index(one) for one in self.lisrel.constrained if one.matrix in MATRICES}
        given = {str(one) for one in self.lisrel.constrained}
        return (indices | {one.index for one in self.model.additional if one.lhs in given}) - {-1}

    @cached_property
    def numbers(self) -> dict[int, int]:
        """LISREL's number for each free element of θ: group by group, matrix by matrix, and row by row."""
        indices = [
            self.index(element)
            for group in range(self.model.groups)
            for matrix in self.printed(group)
            for element in self.lisrel.elements(group, matrix)
        ]
        indices += [parameter.index for parameter in self.model.additional]
        free = [index for index in dict.fromkeys(indices) if index >= 0 and index not in self.derived]
        return {index: number for number, index in enumerate(free, 1)}

    def equals_next(self, group: int, matrix: str) -> bool:
        """Whether the following group has the very same parameters and fixed values."""
        if group + 1 == self.model.groups or self.lisrel.forms[group][matrix] != self.lisrel.forms[group + 1][matrix]:
            return False
        pairs = ((one, one._replace(group=group + 1)) for one in self.lisrel.elements(group, matrix))
        return all(
            self.index(a) == self.index(b) and self.value(a).estimate == self.value(b).estimate for a, b in pairs
        )

    def side_title(self, latent: str) -> str:
        """ETA or KSI; or Y or X, where the observed variables stand for those."""
        observed = {"eta": "y", "ksi": "x"}[latent]
        return (observed if self.lisrel.names(latent) == self.lisrel.names(observed) else latent).upper()

    def positions(self, *sides: str) -> list[int]:
        return [self.model.position[name] for side in sides for name in self.lisrel.names(side)]

    def deviations(self, group: int, completely: bool, pooled: Array | None = None) -> dict[str, float]:
        """What standardizes each variable. `pooled` gives the groups' weights in a common metric."""
        variances = np.array([np.diagonal(one.covariances) for one in self.solution.implied.structures])
        chosen = variances[group] if pooled is None else pooled @ variances
        scaled = set(self.lisrel.names("eta") + self.lisrel.names("ksi"))
        return {
            name: (float(np.sqrt(variance)) if variance > 0 else np.nan) if completely or name in scaled else 1.0
            for name, variance in zip(self.model.names, chosen)
        }

    def factor(self, element: Element, deviations: Mapping[str, float]) -> float:
        """By which an element is standardized."""
        kind, lhs, rhs = self.lisrel.slot(element)
        return (deviations[str(rhs)] ** (1 if kind == "path" else -1) if rhs else 1.0) / deviations[lhs]


def element_records(solution: Solution) -> dict[str, dict[str, Value]]:
    """By group from 1, every element that the forms store."""
    view = MatrixView(solution)
    return {
        str(group + 1): {
            str(element): view.value(element)
            for matrix, form in forms.items()
            for element in view.lisrel.elements(group, matrix)
            if form != "ZE"
        }
        for group, forms in enumerate(view.lisrel.forms)
    }
