"""The files that OU saves. Groups, repetitions and matrices that name one file follow each other in it."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import Place
from piv_cli.data.files import Saved
from piv_cli.model.lisrel_matrices import MATRICES
from piv_cli.report.views import MatrixView


def _triangle(matrix: Array) -> list[Array]:
    return [row[: number + 1] for number, row in enumerate(matrix)]


def _matrix_rows(view: MatrixView, group: int, matrix: str) -> list[Array]:
    """In the shape in which MA reads it back."""
    if matrix not in view.lisrel.forms[group]:
        return []
    rows: dict[int, list[float]] = {}
    for element in view.lisrel.elements(group, matrix):
        one_row = view.lisrel.forms[group][matrix] == "DI" or not element.column
        rows.setdefault(0 if one_row else element.row, []).append(view.value(element).estimate)
    return [np.array(row) for row in rows.values()]


def _rows(outcome: Outcome, view: MatrixView, key: str) -> list[Array]:
    groups, chosen, implied = range(view.model.groups), list(view.numbers), view.solution.implied
    if key in MATRICES:
        return [row for group in groups for row in _matrix_rows(view, group, key)]
    if key in ("MA", "SI"):
        assert outcome.moments is not None
        order = np.ix_(view.positions("y", "x"), view.positions("y", "x"))
        sample = [view.model.layout.joint(group.matrix) for group in outcome.moments.groups]
        matrices = sample if key == "MA" else [structure.covariances for structure in implied.structures]
        return [row for matrix in matrices for row in _triangle(matrix[order])]
    covariance = view.solution.covariance[np.ix_(chosen, chosen)]
    if key == "EC":
        return _triangle(covariance)
    errors = np.sqrt(np.diagonal(covariance).clip(0))
    ratios = implied.theta[chosen] / np.where(errors > 0, errors, np.inf)
    return [{"PV": implied.theta[chosen], "SV": errors, "TV": ratios}[key]]


def saved_matrices(outcomes: list[Outcome]) -> list[Saved]:
    """PV, SV and TV start with the problem's number and its exit code, so that a failed one leaves a trace."""
    lines, places = dict[str, list[str]](), dict[str, Place]()
    for number, outcome in enumerate(outcomes, 1):
        view = MatrixView(outcome.result.solution) if outcome.result and outcome.result.solution.model.lisrel else None
        decimals = outcome.settings.saved_decimals
        for key, file, place in outcome.settings.saves:
            rows = _rows(outcome, view, key) if view else []
            shown = [
                " ".join(repr(v) if decimals is None else f"{v:.{decimals}f}" for v in row.tolist()) for row in rows
            ]
            if key in ("PV", "SV", "TV"):
                shown.insert(0, f"{number} {outcome.error.exit_code if outcome.error else 4 if outcome.faults else 0}")
            if shown:
                lines.setdefault(file, []).extend(shown)
                places.setdefault(file, place)
    return [Saved(file, places[file], "\n".join([*written, ""]).encode()) for file, written in lines.items()]
