"""The matrix analysed."""

import math

from piv_cli.moments.sample import GroupMoments
from piv_cli.report.text.page import Page, fixed, significant
from piv_cli.screening.continuous import Spectrum


def matrix_title(group: GroupMoments) -> str:
    layout = group.layout
    title = "Correlation Matrix" if all(layout.unit[: layout.responses]) else "Covariance Matrix"
    return f"{title} Given the Covariates" if layout.covariates else title


def _determinant(logarithm: float) -> str:
    if not math.isfinite(logarithm) or -12 < logarithm < 14:
        return significant(math.exp(logarithm), 3)
    exponent = math.floor(logarithm / math.log(10))
    return f"{math.exp(logarithm - exponent * math.log(10)):.5f}E{exponent:+03d}"


def write_moments(page: Page, group: GroupMoments, spectrum: Spectrum | None) -> None:
    layout, (_, means, matrix) = group.layout, group.parts
    p, names = layout.responses, layout.names
    page.block(f"Sample Size = {group.cases}")
    if incomplete := group.incomplete:
        page.heading("EM Algorithm for Missing Data")
        page.add(f"Number of different missing-value patterns = {len(incomplete.patterns.counts)}")
        page.add(
            f"Convergence of EM-algorithm in {incomplete.iterations} iterations",
            f"-2 Ln(L) = {fixed(incomplete.saturated, 5)}",
        )
        page.add(f"Percentage missing values = {fixed(100 * incomplete.missing_share, 2)}")
    page.symmetric(matrix_title(group), names[:p], matrix[:p, :p])
    if any(layout.thresholds) and not all(layout.unit[:p]):
        page.paragraph(
            "An ordinal variable stands for its underlying variable, with variance 1, through "
            "polychoric and polyserial correlations."
        )
    elif any(layout.thresholds):
        page.paragraph("The correlations of ordinal variables are polychoric (tetrachoric for two binary ones).")
    if layout.covariates:
        page.grid(
            "Slopes on the Covariates",
            names[:p],
            names[p:],
            [[(page.estimate(slope),) for slope in row] for row in matrix[:p, p:]],
        )
        page.symmetric("Covariance Matrix of the Covariates", names[p:], matrix[p:, p:])
    if shown := [k for k in range(layout.order) if layout.mean_index[k] >= 0]:
        page.vector(
            "Intercepts, and Means of the Covariates" if layout.covariates else "Means",
            [names[k] for k in shown],
            means[shown],
        )
    if spectrum:
        page.block(
            f"Total Variance = {page.number(spectrum.total)} Generalized Variance = "
            f"{_determinant(spectrum.log_determinant)}"
        )
        page.block(
            f"Largest Eigenvalue = {page.number(spectrum.largest)} Smallest Eigenvalue = "
            f"{page.estimate(spectrum.smallest)}"
        )
        page.block(f"Condition Number = {fixed(spectrum.condition, page.decimals)}")
