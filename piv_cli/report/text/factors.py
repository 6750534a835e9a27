"""The sections of an exploratory factor analysis."""

import numpy as np

from piv_cli.base.errors import listing
from piv_cli.estimators.rotated.criteria import rotation_name
from piv_cli.estimators.rotation import reference_variables
from piv_cli.inference.factors import SALIENT, Exploration, RotatedFactors, confirmatory_lines
from piv_cli.report.text.equations import stacked
from piv_cli.report.text.page import Page


def _write_rotated(page: Page, exploration: Exploration, rotated: RotatedFactors) -> None:
    rotating, factors = rotated.rotating, exploration.factors
    rotation = rotating.block.rotation
    cells = [[stacked(page, value) for value in row] for row in rotated.loadings]
    title = f"{rotation.criterion}-Rotated Factor Loadings" if len(factors) > 1 else "Factor Loadings"
    if rotation.criterion == "Varimax" and len(factors) > 1:
        title += ", Not Normalized"  # the table of a run without Rotation has Kaiser's normalization
    loadings = np.array([[value.estimate for value in row] for row in rotated.loadings])
    page.matrix(title, exploration.variables, (*factors, "Unique Var"), np.column_stack([loadings, exploration.unique]))
    page.grid("The Loadings with Their Standard Errors", exploration.variables, factors, cells)
    if len(factors) == 1:
        page.paragraph("One factor needs no rotation. Under each loading are its standard error and z-value.")
        return
    if not rotation.orthogonal:
        page.grid(
            "Factor Correlations", factors, factors, [[stacked(page, v) for v in row] for row in rotated.correlations]
        )
    page.paragraph(
        f"The rotation is {rotation_name(rotation)}, of the standardized loadings without Kaiser's normalization. "
        f"{rotating.minima[0].reached} of {rotating.starts} starts reached this minimum. Under each estimate are its "
        "standard error, which accounts for the rotation, and its z-value."
    )


def _write_model(page: Page, lines: list[str]) -> None:
    page.heading("A Confirmatory Model to Start From")
    page.paragraph(
        f"These lines keep each variable's largest loading, and any other that is significant and at least {SALIENT}."
    )
    page.block(*("    " + line for line in lines))


def write_factors(page: Page, exploration: Exploration) -> None:
    if asked := exploration.rotated:
        _write_rotated(page, exploration, asked)
        largest = reference_variables(np.array([[value.estimate for value in row] for row in asked.loadings]))
        _write_model(page, confirmatory_lines(exploration, asked.loadings, [exploration.variables[k] for k in largest]))
        return
    columns, several = (*exploration.factors, "Unique Var"), len(exploration.factors) > 1
    rotated = {"Varimax-Rotated": exploration.varimax, "Promax-Rotated": exploration.promax} if several else {}
    for name, loadings in ({"Unrotated": exploration.unrotated} | rotated).items():
        page.matrix(
            f"{name} Factor Loadings", exploration.variables, columns, np.column_stack([loadings, exploration.unique])
        )
    if several:
        page.symmetric("Factor Correlations", exploration.factors, exploration.promax_correlations)
    if exploration.unit_error is not None:
        page.paragraph(
            "The loadings above are standardized with the error variance of the link. LISREL "
            "takes it for 1, which gives:"
        )
        page.matrix(
            "Unrotated Factor Loadings with Unit Error Variance",
            exploration.variables,
            exploration.factors,
            exploration.unit_error,
        )
    if (reference := exploration.reference) is None:
        return
    cells = [
        [*(stacked(page, value) for value in row), (page.number(unique),)]
        for row, unique in zip(reference.loadings, reference.unique)
    ]
    page.grid("Reference Variables Factor Loadings", exploration.variables, columns, cells)
    if several:
        page.grid(
            "Factor Correlations",
            exploration.factors,
            exploration.factors,
            [[stacked(page, value) for value in row] for row in reference.correlations],
        )
    page.paragraph(
        "This solution is by instrumental variables, from the correlations. Its reference variables are "
        f"{listing(exploration.references, 200)}."
    )
    _write_model(page, reference.lines)
