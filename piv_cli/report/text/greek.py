"""The estimates as LISREL's Greek matrices, which are only a view of the model's paths and covariances.

An observed variable that is no indicator counts among the ETA if it is dependent, and among the KSI if not.
"""

from collections.abc import Callable, Sequence

import numpy as np

from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.inference.result import Solution
from piv_cli.report.text.equations import GroupTable, stacked, write_thresholds
from piv_cli.report.text.page import Page


class _View:
    def __init__(self, page: Page, solution: Solution, group: int, pick: Callable[[ParameterResult], Value]) -> None:
        self.page, self.pick, self.table = page, pick, GroupTable(solution, group)
        model = solution.model
        self.eta = solution.structural
        self.ksi = [name for name in model.latents + model.layout.names if name not in model.dependent]
        self.y = [name for name in solution.measured if set(self.parents([name])) - set(self.ksi)]
        self.x = [name for name in solution.measured if name not in self.y]

    def parents(self, names: Sequence[str]) -> set[str]:
        return {str(row.parameter.rhs) for name in names for row in self.table.paths.get(name, [])}

    def cell(self, kind: str, *place: str) -> tuple[str, ...]:
        row = self.table.get(kind, *place)
        return stacked(self.page, self.pick(row) if row else None)

    def present(self, kind: str, rows: Sequence[str], columns: Sequence[str]) -> bool:
        parameters = [r.parameter for r in self.table.rows if r.parameter.kind == kind and not r.parameter.is_zero]
        pairs = {(p.lhs, p.rhs) for p in parameters if p.lhs != p.rhs} | {
            (p.rhs, p.lhs) for p in parameters if kind == "covariance" and p.lhs != p.rhs
        }
        return any(lhs in rows and rhs in columns for lhs, rhs in pairs)

    def rectangle(self, title: str, kind: str, rows: Sequence[str], columns: Sequence[str]) -> None:
        if self.present(kind, rows, columns):
            self.page.grid(title, rows, columns, [[self.cell(kind, row, column) for column in columns] for row in rows])

    def symmetric(self, title: str, names: Sequence[str]) -> None:
        if self.present("covariance", names, names):
            self.page.grid(
                title,
                names,
                names,
                [[self.cell("covariance", row, column) for column in names[: k + 1]] for k, row in enumerate(names)],
            )
        elif names:
            note = "\nNote: This matrix is diagonal." if title in ("PHI", "PSI") and len(names) > 1 else ""
            self.page.grid(title + note, [""], names, [[self.cell("covariance", name, name) for name in names]])

    def write_paths(self) -> None:
        for title, rows in (("LAMBDA-Y", self.y), ("LAMBDA-X", self.x)):
            parents = self.parents(rows)
            self.rectangle(
                title, "path", rows, [name for name in (*self.eta, *self.ksi, *self.y, *self.x) if name in parents]
            )
        self.rectangle(
            "BETA", "path", self.eta, self.eta + [name for name in self.y + self.x if name in self.parents(self.eta)]
        )
        self.rectangle("GAMMA", "path", self.eta, self.ksi)

    def write_covariances(self, shares: dict[str, float] | None) -> None:
        self.symmetric("PHI", self.ksi)
        for title, names, what in (
            ("PSI", self.eta, "Structural Equations"),
            ("THETA-EPS", self.y, "Y - Variables"),
            ("THETA-DELTA", self.x, "X - Variables"),
        ):
            self.symmetric(title, names)
            if shares and names:
                self.page.vector(
                    f"Squared Multiple Correlations for {what}", names, np.array([shares[name] for name in names])
                )
        self.rectangle("THETA-DELTA-EPS", "covariance", self.x, self.y)
        self.rectangle("Covariances of ZETA with KSI", "covariance", self.eta, self.ksi)
        self.rectangle(
            "Covariances of Measurement Errors with ZETA and KSI", "covariance", self.y + self.x, self.eta + self.ksi
        )


def _latent_matrix(page: Page, solution: Solution, group: int, view: _View, standardized: bool) -> None:
    if view.eta:
        names, matrix = (
            view.eta + view.ksi,
            solution.correlations[group] if standardized else solution.implied.structures[group].covariances,
        )
        chosen = [solution.model.position[name] for name in names]
        page.symmetric(
            f"{'Correlation' if standardized else 'Covariance'} Matrix of ETA and KSI",
            names,
            matrix[np.ix_(chosen, chosen)],
        )


def write_matrices(page: Page, solution: Solution, group: int) -> None:
    view = _View(page, solution, group, lambda row: row.value)
    view.write_paths()
    _latent_matrix(page, solution, group, view, standardized=False)
    view.write_covariances(solution.r_squared[group])
    for title, names in (("TAU-Y", view.y), ("TAU-X", view.x), ("ALPHA", view.eta), ("KAPPA", view.ksi)):
        if names and solution.model.shows_means:
            page.grid(title, [""], names, [[view.cell("intercept", name) for name in names]])
    write_thresholds(page, view.table)


def write_standardized_matrices(page: Page, solution: Solution, group: int, completely: bool) -> None:
    page.heading("Completely Standardized Solution" if completely else "Standardized Solution")
    view = _View(
        page, solution, group, (lambda row: row.standardized) if completely else (lambda row: row.latent_standardized)
    )
    view.write_paths()
    _latent_matrix(page, solution, group, view, standardized=True)
    view.write_covariances(None)
