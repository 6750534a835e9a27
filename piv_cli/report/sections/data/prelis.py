"""The sections that only PRELIS prints: two-way tables, the matrix that it can save, and regressions."""

from collections.abc import Iterator

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import SavedMatrix
from piv_cli.base.names import quoted
from piv_cli.data.sample import Variable
from piv_cli.inference.regression import Regression
from piv_cli.report.document import (
    Block,
    Lines,
    Matrix,
    Paired,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
    symmetric,
    vector,
)
from piv_cli.report.numbers import Number, Phrase, count, fixed
from piv_cli.report.sections.estimates.equations import equation
from piv_cli.screening.screen import Screening

SHORT = 21  # all pairs of seven items


def two_way_table(what: str, row: Variable, column: Variable, counts: Array, beside: Array) -> Matrix:
    cells = [[Paired(count(cases), fixed(other, 1)) for cases, other in zip(*line)] for line in zip(counts, beside)]
    rows, columns = ([variable.category(k) for k in range(len(variable.values))] for variable in (row, column))
    title = f"{what}: {row.name} in Rows, {column.name} in Columns"
    return Matrix(f"{row.name} by {column.name}", title, rows, columns, cells)


def two_way_tables(screening: Screening, full: bool) -> Iterator[Block]:
    pairs = screening.pairs
    if pairs is None or not len(pairs.first):
        return
    shown = range(len(pairs.first)) if full or len(pairs.first) <= SHORT else sorted(pairs.worst()[:SHORT])
    blocks: list[Block] = []
    for k in shown:
        row, column = screening.items[pairs.first[k]], screening.items[pairs.second[k]]
        counts = pairs.tables.table(pairs.first[k], pairs.second[k])
        shares = 100 * counts / max(counts.sum(), 1)
        blocks.append(two_way_table("Frequencies and (Percentages)", row, column, counts, shares))
    blocks += shortened(len(shown), len(pairs.first), "tables, those furthest from bivariate normality")
    yield Section("two-way", "Bivariate Distributions for Ordinal Variables", blocks)


def saved_matrix(saved: SavedMatrix, cases: int) -> Iterator[Block]:
    yield Lines([Phrase("Sample Size = ", count(cases))])
    title = "Correlation Matrix" if saved.correlations else "Covariance Matrix"
    yield symmetric("saved-matrix", title, saved.names, saved.matrix)
    if saved.thresholds:
        yield Paragraph(
            "An ordinal variable stands for its underlying variable, through polychoric and polyserial correlations. "
            "That has mean 0 and variance 1, unless ET, FT or FI gives it others."
        )
    yield vector("saved-means", "Means", saved.names, saved.means)
    yield vector("saved-deviations", "Standard Deviations", saved.names, saved.deviations)
    if saved.thresholds and (saved.means.any() or (saved.deviations != 1).any()):
        rows: list[Row] = [[name, *map(Number, values)] for name, values in saved.thresholds.items()]
        heads = ("Variable", *(f"TH{k}" for k in range(1, max(map(len, rows)))))
        yield Section("saved-thresholds", "Thresholds", [Table("thresholds", heads, rows)])


def regression_section(number: int, regression: Regression) -> Section:
    slopes, variance = regression.slopes, regression.error_variance
    blocks: list[Block] = [equation(regression.lhs, regression.intercept, slopes, variance, regression.r_squared)]
    if regression.instruments:
        blocks.append(Paragraph(f"Instrumental variables: {' '.join(map(quoted, regression.instruments))}"))
    title = f"Regression by {'Two-Stage ' if regression.instruments else ''}Least Squares"
    return Section(f"regression{number}", title, blocks)
