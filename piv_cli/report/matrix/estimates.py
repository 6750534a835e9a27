"""Parameter Specifications, the estimates by matrix, and the standardized solutions."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.model.scheme import MATRICES, Element
from piv_cli.report.matrix.view import View
from piv_cli.report.text.equations import GroupTable, stacked, write_thresholds
from piv_cli.report.text.page import Page

_EXPLAINED = {"PS": "Structural Equations", "TE": "Y - Variables", "TD": "X - Variables"}


def _write_shared(page: Page, view: View, group: int, matrix: str, cell: Callable[[Element], tuple[str, ...]]) -> None:
    title = MATRICES[matrix].title
    if view.equals_next(group, matrix):
        page.block(f"{title} EQUALS {title} IN THE FOLLOWING GROUP")
    else:
        view.write(page, title, group, matrix, cell)


def write_specifications(page: Page, view: View, group: int) -> None:
    def number(index: int) -> tuple[str, ...]:
        return ("Constr'd" if index in view.derived else str(view.numbers.get(index, 0)),)

    page.block("Parameter Specifications")
    for matrix in view.printed(group):
        _write_shared(page, view, group, matrix, lambda element: number(view.index(element)))
    if (names := list(view.solution.defined)) and group + 1 == view.model.groups:
        indices = {parameter.lhs: parameter.index for parameter in view.model.additional}
        given = {str(element) for element in view.scheme.constrained}
        cells = [("Constr'd",) if name in given else number(indices.get(name, -1)) for name in names]
        page.grid("ADDITIONAL PARAMETERS", [""], [name.replace("PAR", "AP") for name in names], [cells])


def _write_latent(page: Page, view: View, group: int, deviations: Mapping[str, float] | None, word: str) -> None:
    scheme = view.scheme
    if not scheme.names("eta"):
        return
    sides = ["Y" if scheme.names("eta") == scheme.names("y") else "ETA"]
    sides += (["X"] if scheme.names("ksi") == scheme.names("x") else ["KSI"]) if scheme.names("ksi") else []
    chosen = view.positions("eta", "ksi")
    matrix = view.solution.implied.structures[group].covariances[np.ix_(chosen, chosen)]
    if deviations:
        scales = np.array([deviations[view.model.names[k]] for k in chosen])
        matrix = matrix / scales / scales[:, None]
    page.symmetric(f"{word} Matrix of {' and '.join(sides)}", scheme.shown("eta") + scheme.shown("ksi"), matrix)


def _write_explained(page: Page, view: View, group: int, matrix: str) -> None:
    side, shares = MATRICES[matrix].rows, view.solution.r_squared[group]
    values = np.array([shares.get(name, np.nan) for name in view.scheme.names(side)])
    if not np.isnan(values).all():
        page.vector(f"Squared Multiple Correlations for {_EXPLAINED[matrix]}", view.scheme.shown(side), values)


def _write_reduced_form(page: Page, view: View, group: int) -> None:
    forms, scheme = {form.lhs: form for form in view.solution.reduced_forms if form.group == group}, view.scheme
    if "BE" not in view.printed(group) or not scheme.names("ksi") or not forms:
        return
    cells = [
        [stacked(page, forms[name].coefficients.get(cause) if name in forms else None) for cause in scheme.names("ksi")]
        for name in scheme.names("eta")
    ]
    page.grid("Reduced Form", scheme.shown("eta"), scheme.shown("ksi"), cells)
    shares = np.array([forms[name].r_squared if name in forms else np.nan for name in scheme.names("eta")])
    page.vector("Squared Multiple Correlations for Reduced Form", scheme.shown("eta"), shares)


def _write_standardized_regression(page: Page, view: View, group: int, deviations: Mapping[str, float]) -> None:
    """(I - B)⁻¹Γ, standardized."""
    scheme = view.scheme
    if not scheme.names("eta") or not scheme.names("ksi") or scheme.forms[group].get("GA", "ZE") == "ZE":
        return
    total = view.solution.implied.structures[group].total[np.ix_(view.positions("eta"), view.positions("ksi"))]
    rows, columns = (np.array([deviations[name] for name in scheme.names(side)]) for side in ("eta", "ksi"))
    eta = "Y" if scheme.names("eta") == scheme.names("y") else "ETA"
    ksi = "X" if scheme.names("ksi") == scheme.names("x") else "KSI"
    title = f"Regression Matrix {eta} on {ksi} (Standardized)"
    page.matrix(title, scheme.shown("eta"), scheme.shown("ksi"), total * columns / rows[:, None])


def write_estimates(page: Page, view: View, group: int) -> None:
    printed, structure = view.printed(group), view.solution.implied.structures[group]
    for matrix in MATRICES:
        if matrix == "PH":
            _write_latent(page, view, group, None, "Covariance")
        if matrix in printed:
            _write_shared(page, view, group, matrix, lambda element: stacked(page, view.value(element)))
        if matrix in printed and matrix in _EXPLAINED:
            _write_explained(page, view, group, matrix)
        if matrix == "PS":
            _write_reduced_form(page, view, group)
    if "AL" in printed and len(view.scheme.names("eta")):
        page.vector("Mean Vector of Eta-Variables", view.scheme.shown("eta"), structure.means[view.positions("eta")])
    write_thresholds(page, GroupTable(view.solution, group))
    if (defined := view.solution.defined) and group + 1 == view.model.groups:
        names = [name.replace("PAR", "AP") for name in defined]
        page.grid("ADDITIONAL PARAMETERS", [""], names, [[stacked(page, value) for value in defined.values()]])


def write_standardized(page: Page, view: View, group: int, completely: bool, pooled: Array | None) -> None:
    """Within the group or, with the groups' shares in `pooled`, in a common metric."""

    def cell(deviations: Mapping[str, float], element: Element) -> tuple[str, ...]:
        estimate = view.value(element).estimate
        return (page.number(estimate * view.factor(element, deviations)) if estimate else "- -",)

    metric = "" if view.model.groups == 1 else "Within Group " if pooled is None else "Common Metric "
    page.block(f"{metric}{'Completely ' if completely else ''}Standardized Solution")
    deviations = view.deviations(group, completely, pooled)
    for matrix, shape in MATRICES.items():
        if matrix == "PH":
            _write_latent(page, view, group, deviations, "Correlation" if pooled is None else "Covariance")
        measurement = shape.kind == "covariance" and shape.rows in ("y", "x")
        form = view.scheme.forms[group].get(matrix, "ZE")
        shown = form != "ZE" and shape.kind != "intercept" and (completely or not measurement)
        if shown and not (matrix == "PH" and view.scheme.names("eta")):
            view.write(page, shape.title, group, matrix, partial(cell, deviations))
    _write_standardized_regression(page, view, group, deviations)


def write_score_regressions(page: Page, view: View, group: int) -> None:
    covariances, observed = view.solution.implied.structures[group].covariances, view.positions("y", "x")
    names = view.scheme.shown("y") + view.scheme.shown("x")
    for side, own in (("eta", "y"), ("ksi", "x")):
        if view.scheme.names(side) != view.scheme.names(own) and (latent := view.positions(side)):
            weights = covariances[np.ix_(latent, observed)] @ np.linalg.pinv(covariances[np.ix_(observed, observed)])
            page.matrix(f"Factor Scores Regressions: {side.upper()}", view.scheme.shown(side), names, weights)


def write_estimate_correlations(page: Page, view: View) -> None:
    chosen = list(view.numbers)
    matrix = normalized(view.solution.covariance[np.ix_(chosen, chosen)])[0]
    page.symmetric("Correlation Matrix of Parameter Estimates", [str(k) for k in view.numbers.values()], matrix)
