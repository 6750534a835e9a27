"""The table that helps to choose the number of factors."""

import math
from typing import Any

from piv_cli.algebra.chisquare import ChiSquare, Unavailable
from piv_cli.base.errors import counted
from piv_cli.inference.dimensions import DRAWS, FactorCount, FactorTable
from piv_cli.report.text.page import Page, fixed

_INDICES = {"rmsea": "RMSEA", "cfi": "CFI", "nnfi": "NNFI", "srmr": "SRMR"}
_CRITERIA = {"deviance": "Deviance", "aic": "AIC", "bic": "BIC"}


def _cells(page: Page, count: FactorCount, likelihood: bool) -> list[str]:
    if likelihood:
        return [
            fixed(count.fit.get(key, math.nan), 0 if key == "parameters" else 2) for key in ("parameters", *_CRITERIA)
        ]
    test = count.test if isinstance(count.test, ChiSquare) else ChiSquare(math.nan, math.nan)
    indices = [page.number(count.fit.get(key, math.nan)) for key in _INDICES]
    return [fixed(test.value, 2), fixed(test.df, 0), fixed(test.p, 4), *indices]


def _write_counts(page: Page, table: FactorTable) -> None:
    statistic = next((count.statistic for count in table.counts if count.statistic), "Test")
    likelihood = statistic == "deviance"
    headers = ["Parameters", *_CRITERIA.values()] if likelihood else [statistic, "df", "P", *_INDICES.values()]
    rows = [[str(count.factors), *_cells(page, count, likelihood), count.status] for count in table.counts]
    page.heading("Fit for Each Number of Factors")
    page.table(["Factors", *headers, "Status"], rows, flush_left=(len(headers) + 1,))
    reasons: dict[str, list[int]] = {}
    for count in table.counts:
        if reason := count.reason or (count.test.reason if isinstance(count.test, Unavailable) else ""):
            reasons.setdefault(reason, []).append(count.factors)
    for reason, numbers in reasons.items():
        page.wrapped(f"With {', '.join(map(str, numbers))}: {reason.rstrip('.')}.", indent=4)


def _choice(table: FactorTable) -> str:
    text = f"Parallel analysis suggests {counted(table.suggested, 'factor') if table.suggested else 'no factor'}."
    if not table.shown:
        return text
    text += f" The solution below has {counted(table.shown, 'factor')}"
    if not table.counts or table.shown == table.suggested:
        return text + ("." if table.counts else ", as asked.")
    held = min(max(table.suggested, table.counts[0].factors), table.counts[-1].factors)
    return f"{text}, the nearest number {'in the range asked for' if table.shown == held else 'that has estimates'}."


def write_factor_table(page: Page, table: FactorTable) -> None:
    page.centred("Number of Factors")
    page.heading("Eigenvalues and Parallel Analysis")
    total = len(table.eigenvalues)
    most = max(table.suggested, table.shown, *(count.factors for count in table.counts))
    shown = total if page.full else min(max(most + 3, 10), total)
    rows = [
        [
            str(k + 1),
            page.number(value),
            fixed(100 * table.eigenvalues[: k + 1].sum() / total, 1),
            page.number(mean),
            page.number(upper),
            "*" if k < table.suggested else "",
        ]
        for k, (value, mean, upper) in enumerate(zip(table.eigenvalues[:shown], table.random_mean, table.random_upper))
    ]
    page.table(["Number", "Eigenvalue", "Cumulative\nPercent", "Random\nMean", "Random 95th\nPercentile", ""], rows, ())
    page.shortened(shown, total, "eigenvalues")
    source = (
        "shuffle each variable among the cases that have it, which keeps the margins, the missing pattern and "
        "any weights"
        if table.shuffled
        else "are normal, with the same sample size"
    )
    page.paragraph(
        f"The eigenvalues are those of the correlations analysed. The {DRAWS} random data sets (seed {table.seed}) "
        f"{source}. A star marks the leading eigenvalues that exceed the 95th percentile."
    )
    if table.counts:
        _write_counts(page, table)
    page.paragraph(_choice(table))


def _count_record(count: FactorCount) -> dict[str, Any]:
    record: dict[str, Any] = {"status": count.status, "reason": count.reason or None}
    if isinstance(test := count.test, ChiSquare):
        record["test"] = {"value": test.value, "df": test.df, "p": test.p}
    elif test:
        record["test"] = {"value": None, "df": None, "p": None, "reason": test.reason}
    return record | ({"fit": {"statistic": count.statistic, **count.fit}} if count.statistic else {})


def factor_table_record(table: FactorTable) -> dict[str, Any]:
    return {
        "eigenvalues": table.eigenvalues,
        "random_mean": table.random_mean,
        "random_upper": table.random_upper,
        "suggested": table.suggested,
        "shown": table.shown or None,
        "factors": {str(count.factors): _count_record(count) for count in table.counts},
    }
