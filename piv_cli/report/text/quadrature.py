"""The fit of a model estimated by adaptive quadrature."""

import math

from piv_cli.inference.margins import TableFit
from piv_cli.inference.result import Integration
from piv_cli.report.text.fit import labelled
from piv_cli.report.text.page import Page, fixed

SHORT = 10


def write_deviance(page: Page, integration: Integration, indices: dict[str, float], iterations: int) -> None:
    page.centred("Goodness-of-Fit Statistics")
    counts = {"quadrature points": integration.points, "dimensions integrated": integration.dimensions}
    counts |= {"free parameters": int(indices["parameters"]), "iterations used": iterations}
    page.block(*(labelled(f"Number of {name} =", str(count)) for name, count in counts.items()))
    names = {
        "deviance": "-2lnL (deviance statistic) =",
        "aic": "Akaike Information Criterion",
        "bic": "Schwarz Criterion",
    }
    page.block(*(labelled(label, page.number(indices[key])) for key, label in names.items()))
    if math.isfinite(indices["finer_deviance"]):
        page.block(
            labelled(
                f"-2lnL at these estimates with {integration.points + 2} points", page.number(indices["finer_deviance"])
            )
        )


def _two_way(page: Page, fit: TableFit) -> None:
    row, column = fit.variables
    rows, columns = ([variable.category(k) for k in range(len(variable.values))] for variable in fit.variables)
    cells = [[(fixed(n, 0), f"({fixed(e, 1)})") for n, e in zip(*line)] for line in zip(fit.observed, fit.expected)]
    page.grid(f"Observed and (Expected) Counts: {row.name} in Rows, {column.name} in Columns", rows, columns, cells)


def write_table_fits(page: Page, fits: list[TableFit], every_table: bool) -> None:
    page.heading("Univariate Fit of Observed to Expected Counts")
    rows = []
    for fit in (fit for fit in fits if len(fit.variables) == 1):
        for k, (observed, expected) in enumerate(zip(fit.observed, fit.expected)):
            totals = [] if k else [page.number(fit.likelihood_ratio), page.number(fit.pearson)]
            rows.append(
                [
                    "" if k else fit.variables[0].name,
                    fit.variables[0].category(k),
                    fixed(observed, 0),
                    fixed(expected, 1),
                    *totals,
                ]
            )
    page.table(("Variable", "Category", "Observed", "Expected", "LR-Fit", "GF-Fit"), rows)
    if not (
        pairs := sorted(
            (fit for fit in fits if len(fit.variables) == 2), key=lambda fit: -fit.likelihood_ratio / fit.observed.size
        )
    ):
        return
    page.heading("Bivariate Fit of Observed to Expected Counts")
    shown = pairs[: None if every_table or len(pairs) <= 3 * SHORT else SHORT]
    rows = [
        [
            " vs. ".join(variable.name for variable in fit.variables),
            str(fit.observed.size),
            page.number(fit.likelihood_ratio),
            page.number(fit.pearson),
        ]
        for fit in shown
    ]
    page.table(("Variables", "Cells", "LR-Fit", "GF-Fit"), rows)
    page.shortened(len(shown), len(pairs), "pairs, the worst")
    page.paragraph(
        "LR-Fit is 2 Σ observed ln(observed/expected), and GF-Fit is Σ (observed - "
        "expected)²/expected. They describe the fit, "
        "and are not chi-square tests." + ("" if every_table else " The worst table follows; Options: RS prints all.")
    )
    for fit in pairs[: None if every_table else 1]:
        _two_way(page, fit)
