"""The sections that only PRELIS prints: two-way tables, and the matrix that it can save."""

from piv_cli.analyses.outcome import SavedMatrix
from piv_cli.base.names import quoted
from piv_cli.inference.regression import Regression
from piv_cli.report.text.equations import write_equation
from piv_cli.report.text.page import Page
from piv_cli.screening.screen import Screening

SHORT = 21  # all pairs of seven items


def write_two_way_tables(page: Page, screening: Screening) -> None:
    if (pairs := screening.pairs) is None or not len(pairs.first):
        return
    page.heading("Bivariate Distributions for Ordinal Variables")
    shown = range(len(pairs.first)) if page.full or len(pairs.first) <= SHORT else sorted(pairs.worst()[:SHORT])
    for k in shown:
        row, column = (screening.items[side[k]] for side in (pairs.first, pairs.second))
        counts = pairs.tables.table(pairs.first[k], pairs.second[k])
        shares = 100 * counts / max(counts.sum(), 1)
        cells = [[(f"{n:.0f}", f"({share:.1f})") for n, share in zip(*line)] for line in zip(counts, shares)]
        rows, columns = ([variable.category(n) for n in range(len(variable.values))] for variable in (row, column))
        page.grid(f"Frequencies and (Percentages): {row.name} in Rows, {column.name} in Columns", rows, columns, cells)
    page.shortened(len(shown), len(pairs.first), "tables, those furthest from bivariate normality")


def write_saved_matrix(page: Page, saved: SavedMatrix, cases: int | None) -> None:
    page.block(f"Sample Size = {cases}")
    page.symmetric("Correlation Matrix" if saved.correlations else "Covariance Matrix", saved.names, saved.matrix)
    if saved.thresholds:
        page.paragraph(
            "An ordinal variable stands for its underlying variable, through polychoric and polyserial correlations. "
            "That has mean 0 and variance 1, unless ET, FT or FI gives it others."
        )
    page.vector("Means", saved.names, saved.means)
    page.vector("Standard Deviations", saved.names, saved.deviations)
    if saved.thresholds and (saved.means.any() or (saved.deviations != 1).any()):
        page.heading("Thresholds")
        rows = [(name, *map(page.number, values)) for name, values in saved.thresholds.items()]
        page.table(("Variable", *(f"TH{k}" for k in range(1, max(map(len, rows))))), rows)


def write_regression(page: Page, regression: Regression) -> None:
    page.heading(f"Regression by {'Two-Stage ' if regression.instruments else ''}Least Squares")
    write_equation(
        page, regression.lhs, regression.intercept, regression.slopes, regression.error_variance, regression.r_squared
    )
    if regression.instruments:
        page.paragraph(f"Instrumental variables: {' '.join(map(quoted, regression.instruments))}")
