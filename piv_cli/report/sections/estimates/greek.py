"""The estimates as LISREL's Greek matrices, which are only a view of the model's paths and covariances.

An observed variable that is no indicator counts among the ETA if it is dependent, and among the KSI if not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.inference.result import Solution
from piv_cli.model.lisrel_matrices import MATRICES
from piv_cli.model.slot import Kind
from piv_cli.report.document import (
    ABSENT,
    Block,
    Matrix,
    Section,
    symmetric,
    vector,
)
from piv_cli.report.sections.estimates.equations import thresholds
from piv_cli.report.views import GroupTable

DIAGONAL = "This matrix is diagonal."
_EXPLAINED = {"PS": "Structural Equations", "TE": "Y - Variables", "TD": "X - Variables"}


def explained_shares(matrix: str, names: Sequence[str], shares: Array) -> Matrix:
    """R² of the variables whose errors are in this matrix."""
    return vector(f"{matrix}-explained", f"Squared Multiple Correlations for {_EXPLAINED[matrix]}", names, shares)


class _Greek:
    def __init__(self, solution: Solution, group: int, pick: Callable[[ParameterResult], Value]) -> None:
        self.solution = solution
        self.group = group
        self.pick = pick
        self.table = GroupTable(solution, group)
        model = solution.model
        self.eta = solution.structural
        self.ksi = [name for name in model.latents + model.layout.names if name not in model.dependent]
        self.y = [name for name in solution.measured if self.parents([name]) - set(self.ksi)]
        self.x = [name for name in solution.measured if name not in self.y]

    def parents(self, names: Sequence[str]) -> set[str]:
        return {str(row.parameter.rhs) for name in names for row in self.table.paths.get(name, [])}

    def cell(self, kind: Kind, *place: str) -> Value:
        row = self.table.get(kind, *place)
        return self.pick(row) if row else ABSENT

    def has_any(self, kind: Kind, rows: Sequence[str], columns: Sequence[str]) -> bool:
        """Off the diagonal."""
        present = [row.parameter for row in self.table.rows if row.parameter.kind == kind and not row.parameter.is_zero]
        pairs = {(one.lhs, str(one.rhs)) for one in present if one.lhs != one.rhs}
        if kind == "covariance":
            pairs |= {(rhs, lhs) for lhs, rhs in pairs}
        return any(lhs in rows and rhs in columns for lhs, rhs in pairs)

    def rectangle(
        self, name: str, kind: Kind, rows: Sequence[str], columns: Sequence[str], title: str = ""
    ) -> Iterator[Matrix]:
        if self.has_any(kind, rows, columns):
            cells = [[self.cell(kind, row, column) for column in columns] for row in rows]
            yield Matrix(name, title or MATRICES[name].title, rows, columns, cells)

    def square(self, name: str, names: Sequence[str]) -> Iterator[Matrix]:
        title = MATRICES[name].title
        if self.has_any("covariance", names, names):
            cells = [[self.cell("covariance", row, other) for other in names[: k + 1]] for k, row in enumerate(names)]
            yield Matrix(name, title, names, names, cells)
        elif names:
            note = DIAGONAL if name in ("PH", "PS") and len(names) > 1 else ""
            yield Matrix(name, title, [""], names, [[self.cell("covariance", one, one) for one in names]], note)

    def paths(self) -> Iterator[Matrix]:
        for name, rows in (("LY", self.y), ("LX", self.x)):
            parents = self.parents(rows)
            columns = [one for one in (*self.eta, *self.ksi, *self.y, *self.x) if one in parents]
            yield from self.rectangle(name, "path", rows, columns)
        indicators = [one for one in self.y + self.x if one in self.parents(self.eta)]
        yield from self.rectangle("BE", "path", self.eta, self.eta + indicators)
        yield from self.rectangle("GA", "path", self.eta, self.ksi)

    def latent(self, standardized: bool) -> Iterator[Matrix]:
        if not self.eta:
            return
        names, solution = self.eta + self.ksi, self.solution
        word, matrix = "Covariance", solution.implied.structures[self.group].covariances
        if standardized:
            word, matrix = "Correlation", solution.correlations[self.group]
        chosen = [solution.model.position[name] for name in names]
        yield symmetric("latent", f"{word} Matrix of ETA and KSI", names, matrix[np.ix_(chosen, chosen)])

    def covariances(self, shares: Mapping[str, float]) -> Iterator[Matrix]:
        yield from self.square("PH", self.ksi)
        for name, names in (("PS", self.eta), ("TE", self.y), ("TD", self.x)):
            yield from self.square(name, names)
            if shares and names:
                yield explained_shares(name, names, np.array([shares[one] for one in names]))
        yield from self.rectangle("TH", "covariance", self.x, self.y)
        yield from self.rectangle("zeta-ksi", "covariance", self.eta, self.ksi, "Covariances of ZETA with KSI")
        title = "Covariances of Measurement Errors with ZETA and KSI"
        yield from self.rectangle("errors-latent", "covariance", self.y + self.x, self.eta + self.ksi, title)


def greek_matrices(solution: Solution, group: int) -> Iterator[Block]:
    greek = _Greek(solution, group, lambda row: row.value)
    yield from greek.paths()
    yield from greek.latent(standardized=False)
    yield from greek.covariances(solution.r_squared[group])
    for name, names in (("TY", greek.y), ("TX", greek.x), ("AL", greek.eta), ("KA", greek.ksi)):
        if names and solution.model.shows_means:
            yield Matrix(name, MATRICES[name].title, [""], names, [[greek.cell("intercept", one) for one in names]])
    yield from thresholds(greek.table)


def standardized_matrices(solution: Solution, group: int, completely: bool) -> Section:
    greek = _Greek(solution, group, lambda row: row.standardized if completely else row.latent_standardized)
    blocks = [*greek.paths(), *greek.latent(standardized=True), *greek.covariances({})]
    if completely:
        return Section("completely-standardized", "Completely Standardized Solution", blocks)
    return Section("standardized", "Standardized Solution", blocks)
