"""Parameter Specifications, the estimates by matrix, and the standardized solutions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.model.lisrel_matrices import MATRICES, Element
from piv_cli.report.document import (
    ABSENT,
    Block,
    Cell,
    Lines,
    Matrix,
    Section,
    numeric,
    symmetric,
    vector,
)
from piv_cli.report.numbers import Number, count
from piv_cli.report.sections.estimates.equations import thresholds
from piv_cli.report.sections.estimates.greek import DIAGONAL, explained_shares
from piv_cli.report.views import GroupTable, MatrixView

_CONSTRAINED = "Constr'd"


def by_element(view: MatrixView, group: int, matrix: str, cell: Callable[[Element], Cell], form: str = "") -> Matrix:
    """A diagonal covariance matrix or a vector is one row."""
    shape, lisrel = MATRICES[matrix], view.lisrel
    form = form or lisrel.forms[group][matrix]
    names = lisrel.shown(shape.rows)
    if not shape.columns or (form == "DI" and shape.symmetric):
        note = DIAGONAL if shape.rows in ("eta", "ksi") and shape.columns and len(names) > 1 else ""
        return Matrix(matrix, shape.title, [""], names, [list(map(cell, lisrel.elements(group, matrix, form)))], note)
    table: list[list[Cell]] = [[] for _ in names]
    for element in lisrel.elements(group, matrix, "FU"):
        table[element.row - 1].append(cell(element))
    return Matrix(matrix, shape.title, names, lisrel.shown(shape.columns), table)


def _unless_shared(view: MatrixView, group: int, matrix: str, cell: Callable[[Element], Cell]) -> Block:
    title = MATRICES[matrix].title
    if view.equals_next(group, matrix):
        return Lines([f"{title} EQUALS {title} IN THE FOLLOWING GROUP"])
    return by_element(view, group, matrix, cell)


def _additional(view: MatrixView, cells: Sequence[Cell]) -> Matrix:
    names = [name.replace("PAR", "AP") for name in view.solution.defined]
    return Matrix("additional", "ADDITIONAL PARAMETERS", [""], names, [cells])


def specifications(view: MatrixView, group: int) -> Section:
    def numbered(index: int) -> Cell:
        return _CONSTRAINED if index in view.derived else count(view.numbers.get(index, 0))

    blocks = [
        _unless_shared(view, group, matrix, lambda one: numbered(view.index(one))) for matrix in view.printed(group)
    ]
    if view.solution.defined and group + 1 == view.model.groups:
        indices = {parameter.lhs: parameter.index for parameter in view.model.additional}
        given = {str(element) for element in view.lisrel.constrained}
        cells = [_CONSTRAINED if name in given else numbered(indices.get(name, -1)) for name in view.solution.defined]
        blocks.append(_additional(view, cells))
    # These hold the parameters' numbers, and must not be taken for the matrices of the estimates.
    blocks = [replace(one, id=f"{one.id}-numbers") if isinstance(one, Matrix) else one for one in blocks]
    return Section("specifications", "Parameter Specifications", blocks, "run-in")


def _latent(view: MatrixView, group: int, deviations: Mapping[str, float] | None, word: str) -> Iterator[Matrix]:
    lisrel = view.lisrel
    if not lisrel.names("eta"):
        return
    sides = [view.side_title(side) for side in ("eta", "ksi") if lisrel.names(side)]
    chosen = view.positions("eta", "ksi")
    matrix = view.solution.implied.structures[group].covariances[np.ix_(chosen, chosen)]
    if deviations:
        scales = np.array([deviations[view.model.names[k]] for k in chosen])
        matrix = matrix / scales / scales[:, None]
    yield symmetric(
        "latent", f"{word} Matrix of {' and '.join(sides)}", lisrel.shown("eta") + lisrel.shown("ksi"), matrix
    )


def _explained(view: MatrixView, group: int, matrix: str) -> Iterator[Matrix]:
    side, shares = MATRICES[matrix].rows, view.solution.r_squared[group]
    values = np.array([shares.get(name, np.nan) for name in view.lisrel.names(side)])
    if not np.isnan(values).all():
        yield explained_shares(matrix, view.lisrel.shown(side), values)


def _reduced_form(view: MatrixView, group: int) -> Iterator[Matrix]:
    lisrel = view.lisrel
    forms = {form.lhs: form for form in view.solution.reduced_forms if form.group == group}
    if "BE" not in view.printed(group) or not lisrel.names("ksi") or not forms:
        return
    coefficients = [forms[name].coefficients if name in forms else {} for name in lisrel.names("eta")]
    cells = [[own.get(cause, ABSENT) for cause in lisrel.names("ksi")] for own in coefficients]
    yield Matrix("reduced-form", "Reduced Form", lisrel.shown("eta"), lisrel.shown("ksi"), cells)
    shares = np.array([forms[name].r_squared if name in forms else np.nan for name in lisrel.names("eta")])
    yield vector(
        "reduced-form-explained", "Squared Multiple Correlations for Reduced Form", lisrel.shown("eta"), shares
    )


def _standardized_regression(view: MatrixView, group: int, deviations: Mapping[str, float]) -> Iterator[Matrix]:
    """(I - B)⁻¹Γ, standardized."""
    lisrel = view.lisrel
    if not lisrel.names("eta") or not lisrel.names("ksi") or lisrel.forms[group].get("GA", "ZE") == "ZE":
        return
    total = view.solution.implied.structures[group].total[np.ix_(view.positions("eta"), view.positions("ksi"))]
    rows, columns = (np.array([deviations[name] for name in lisrel.names(side)]) for side in ("eta", "ksi"))
    title = f"Regression Matrix {view.side_title('eta')} on {view.side_title('ksi')} (Standardized)"
    yield numeric("regression", title, lisrel.shown("eta"), lisrel.shown("ksi"), total * columns / rows[:, None])


def matrix_estimates(view: MatrixView, group: int) -> Iterator[Block]:
    printed = view.printed(group)
    for matrix in MATRICES:
        if matrix == "PH":
            yield from _latent(view, group, None, "Covariance")
        if matrix in printed:
            yield _unless_shared(view, group, matrix, view.value)
        if matrix in printed and matrix in ("PS", "TE", "TD"):
            yield from _explained(view, group, matrix)
        if matrix == "PS":
            yield from _reduced_form(view, group)
    if "AL" in printed and view.lisrel.names("eta"):
        means = view.solution.implied.structures[group].means[view.positions("eta")]
        yield vector("latent-means", "Mean Vector of Eta-Variables", view.lisrel.shown("eta"), means)
    yield from thresholds(GroupTable(view.solution, group))
    if view.solution.defined and group + 1 == view.model.groups:
        yield _additional(view, list(view.solution.defined.values()))


def standardized_solution(view: MatrixView, group: int, completely: bool, pooled: Array | None) -> Section:
    """Within the group or, with the groups' shares in `pooled`, in a common metric."""
    deviations = view.deviations(group, completely, pooled)

    def cell(element: Element) -> Cell:
        value = view.value(element).estimate
        return Number(value * view.factor(element, deviations)) if value else ABSENT

    blocks: list[Block] = []
    for matrix, shape in MATRICES.items():
        if matrix == "PH":
            blocks += _latent(view, group, deviations, "Correlation" if pooled is None else "Covariance")
        is_measurement = shape.kind == "covariance" and shape.rows in ("y", "x")
        is_zero = view.lisrel.forms[group].get(matrix, "ZE") == "ZE"
        is_shown = not is_zero and shape.kind != "intercept" and (completely or not is_measurement)
        if is_shown and not (matrix == "PH" and view.lisrel.names("eta")):
            blocks.append(by_element(view, group, matrix, cell))
    blocks += _standardized_regression(view, group, deviations)
    name, metric = "own", ""
    if pooled is not None:
        name, metric = "common", "Common Metric "
    elif view.model.groups > 1:
        metric = "Within Group "
    title = f"{metric}{'Completely ' if completely else ''}Standardized Solution"
    return Section(f"{name}-{'complete' if completely else 'latent'}-metric", title, blocks, "run-in")


def score_regressions(view: MatrixView, group: int) -> Iterator[Matrix]:
    lisrel, covariances = view.lisrel, view.solution.implied.structures[group].covariances
    observed, names = view.positions("y", "x"), lisrel.shown("y") + lisrel.shown("x")
    for side, own in (("eta", "y"), ("ksi", "x")):
        latent = view.positions(side)
        if latent and lisrel.names(side) != lisrel.names(own):
            weights = covariances[np.ix_(latent, observed)] @ np.linalg.pinv(covariances[np.ix_(observed, observed)])
            title = f"Factor Scores Regressions: {side.upper()}"
            yield numeric(f"{side}-scores", title, lisrel.shown(side), names, weights)


def estimate_correlations(view: MatrixView) -> Matrix:
    chosen = list(view.numbers)
    matrix = normalized(view.solution.covariance[np.ix_(chosen, chosen)])[0]
    names = list(map(str, view.numbers.values()))
    return symmetric("estimate-correlations", "Correlation Matrix of Parameter Estimates", names, matrix)
