"""The tables that help to choose the number of factors."""

import math
from collections.abc import Sequence

from piv_cli.algebra.chisquare import Unavailable
from piv_cli.base.errors import counted
from piv_cli.inference.exploration.dimensions import DRAWS, FactorCount, FactorTable
from piv_cli.report.document import (
    Block,
    Note,
    Notes,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
)
from piv_cli.report.numbers import Number, count, fixed
from piv_cli.report.sections.fit.tests import chi_square_cells

FEWEST_SHOWN, BEYOND = 10, 3  # eigenvalues: at least, and past the largest number of factors in question
_INDICES = {"rmsea": "RMSEA", "cfi": "CFI", "nnfi": "NNFI", "srmr": "SRMR"}
_CRITERIA = {"deviance": "Deviance", "aic": "AIC", "bic": "BIC"}


def _cells(fitted: FactorCount, likelihood: bool) -> list[Number]:
    fit = fitted.fit
    if likelihood:
        return [count(fit.get("parameters", math.nan)), *(fixed(fit.get(key, math.nan), 2) for key in _CRITERIA)]
    return [*chi_square_cells(fitted.test, 2, 4), *(Number(fit.get(key, math.nan)) for key in _INDICES)]


def _fits(counts: Sequence[FactorCount]) -> Section:
    statistic = next((fitted.statistic for fitted in counts if fitted.statistic), "Test")
    likelihood = statistic == "deviance"
    heads = ["Parameters", *_CRITERIA.values()] if likelihood else [statistic, "df", "P", *_INDICES.values()]
    rows: list[Row] = [[count(fitted.factors), *_cells(fitted, likelihood), fitted.status] for fitted in counts]
    reasons: dict[str, list[str]] = {}
    for fitted in counts:
        reason = fitted.reason or (fitted.test.reason if isinstance(fitted.test, Unavailable) else "")
        if reason:
            reasons.setdefault(reason, []).append(str(fitted.factors))
    notes = [Note(f"With {', '.join(numbers)}: {reason.rstrip('.')}.") for reason, numbers in reasons.items()]
    table = Table("fits", ["Factors", *heads, "Status"], rows, (len(heads) + 1,))
    return Section("each-number", "Fit for Each Number of Factors", [table, Notes(notes)])


def _choice(table: FactorTable) -> str:
    text = f"Parallel analysis suggests {counted(table.suggested, 'factor') if table.suggested else 'no factor'}."
    if not table.shown:
        return text
    text += f" The solution below has {counted(table.shown, 'factor')}"
    if not table.counts:
        return f"{text}, as asked."
    if table.shown == table.suggested:
        return f"{text}."
    held = min(max(table.suggested, table.counts[0].factors), table.counts[-1].factors)
    return f"{text}, the nearest number {'in the range asked for' if table.shown == held else 'that has estimates'}."


def _eigenvalues(table: FactorTable, full: bool) -> Section:
    total = len(table.eigenvalues)
    most = max(table.suggested, table.shown, *(fitted.factors for fitted in table.counts))
    shown = total if full else min(max(most + BEYOND, FEWEST_SHOWN), total)
    rows: list[Row] = []
    for k, (value, mean, upper) in enumerate(zip(table.eigenvalues[:shown], table.random_mean, table.random_upper)):
        share = fixed(100 * table.eigenvalues[: k + 1].sum() / total, 1)
        rows.append(
            (count(k + 1), Number(value), share, Number(mean), Number(upper), "*" if k < table.suggested else "")
        )
    heads = ("Number", "Eigenvalue", ("Cumulative", "Percent"), ("Random", "Mean"), ("Random 95th", "Percentile"), "")
    source = "are normal, with the same sample size"
    if table.shuffled:
        source = (
            "shuffle each variable among the cases that have it, which keeps the margins, the missing pattern and any "
            "weights"
        )
    blocks: list[Block] = [
        Table("values", heads, rows, ()),
        *shortened(shown, total, "eigenvalues"),
        Paragraph(
            f"The eigenvalues are those of the correlations analysed. The {DRAWS} random data sets (seed {table.seed}) "
            f"{source}. A star marks the leading eigenvalues that exceed the 95th percentile."
        ),
    ]
    return Section("eigenvalues", "Eigenvalues and Parallel Analysis", blocks)


def dimensions_section(table: FactorTable, full: bool) -> Section:
    blocks: list[Block] = [_eigenvalues(table, full)]
    if table.counts:
        blocks.append(_fits(table.counts))
    return Section("dimensions", "Number of Factors", [*blocks, Paragraph(_choice(table))], "chapter")
