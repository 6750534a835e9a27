"""The fit of a model estimated by adaptive quadrature."""

import math
from collections.abc import Iterator, Mapping, Sequence

from piv_cli.inference.fit.item_tables import TableFit
from piv_cli.inference.result import Integration
from piv_cli.report.document import (
    Block,
    Paragraph,
    Row,
    Section,
    Statistic,
    Statistics,
    Table,
    shortened,
)
from piv_cli.report.numbers import Number, Text, count, fixed
from piv_cli.report.sections.data.prelis import two_way_table

SHORT = 10
ALL_PAIRS = 30  # up to which every pair is shown by default
_CRITERIA = {
    "deviance": "-2lnL (deviance statistic) =",
    "aic": "Akaike Information Criterion",
    "bic": "Schwarz Criterion",
}


def deviance_section(integration: Integration, indices: Mapping[str, float], iterations: int) -> Section:
    counts = {
        "quadrature points": integration.points,
        "dimensions integrated": integration.dimensions,
        "free parameters": indices["parameters"],
        "iterations used": iterations,
    }
    blocks = [
        Statistics("counts", [Statistic(f"Number of {name} =", count(value)) for name, value in counts.items()]),
        Statistics("criteria", [Statistic(label, Number(indices[key])) for key, label in _CRITERIA.items()]),
    ]
    if math.isfinite(indices["finer_deviance"]):
        label = f"-2lnL at these estimates with {integration.points + 2} points"
        blocks.append(Statistics("finer", [Statistic(label, Number(indices["finer_deviance"]))]))
    return Section("fit", "Goodness-of-Fit Statistics", blocks, "chapter")


def _univariate(fits: Sequence[TableFit]) -> Section:
    rows: list[Row] = []
    for fit in fits:
        (variable,) = fit.variables
        for k, (observed, expected) in enumerate(zip(fit.observed, fit.expected)):
            counts: list[Text] = [variable.category(k), count(observed), fixed(expected, 1)]
            rows.append(
                ["", *counts] if k else [variable.name, *counts, Number(fit.likelihood_ratio), Number(fit.pearson)]
            )
    table = Table("categories", ("Variable", "Category", "Observed", "Expected", "LR-Fit", "GF-Fit"), rows)
    return Section("univariate-fit", "Univariate Fit of Observed to Expected Counts", [table])


def _bivariate(fits: Sequence[TableFit], every_table: bool) -> Section:
    pairs = sorted(fits, key=lambda fit: -fit.likelihood_ratio / fit.observed.size)
    shown = pairs if every_table or len(pairs) <= ALL_PAIRS else pairs[:SHORT]
    rows: list[Row] = [
        (
            " vs. ".join(variable.name for variable in fit.variables),
            count(fit.observed.size),
            Number(fit.likelihood_ratio),
            Number(fit.pearson),
        )
        for fit in shown
    ]
    text = (
        "LR-Fit is 2 Σ observed ln(observed/expected), and GF-Fit is Σ (observed - expected)²/expected. They describe "
        "the fit, and are not chi-square tests."
    )
    if not every_table:
        text += " The worst table follows; Options: RS prints all."
    blocks: list[Block] = [Table("pairs", ("Variables", "Cells", "LR-Fit", "GF-Fit"), rows)]
    blocks += [*shortened(len(shown), len(pairs), "pairs, the worst"), Paragraph(text)]
    for fit in pairs[: None if every_table else 1]:
        row, column = fit.variables
        blocks.append(two_way_table("Observed and (Expected) Counts", row, column, fit.observed, fit.expected))
    return Section("bivariate-fit", "Bivariate Fit of Observed to Expected Counts", blocks)


def table_fits(fits: Sequence[TableFit], every_table: bool) -> Iterator[Block]:
    yield _univariate([fit for fit in fits if len(fit.variables) == 1])
    pairs = [fit for fit in fits if len(fit.variables) == 2]
    if pairs:
        yield _bivariate(pairs, every_table)
