"""The bootstrap's standard errors and intervals."""

from piv_cli.inference.parameters import Value
from piv_cli.inference.resampling import Resamples
from piv_cli.inference.result import Solution
from piv_cli.report.document import (
    Block,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.labels import parameter_label
from piv_cli.report.numbers import Number, estimate

_HEADS = ("Estimate", "Standerr", "Lower", "Upper")


def _cells(value: Value) -> list[Number]:
    return list(map(estimate, (value.estimate, value.se, *(value.interval or ()))))


def bootstrap_section(solution: Solution, resamples: Resamples, group: int) -> Section:
    rows: list[Row] = [
        [parameter_label(row.parameter), *_cells(row.value), estimate(row.analytic_se)]
        for row in solution.parameters
        if row.parameter.group == group and row.value.interval
    ]
    blocks: list[Block] = [
        Paragraph(
            f"{len(resamples.estimates)} of {resamples.requested} resamples gave estimates. {resamples.inadmissible} "
            "of those are inadmissible, and are kept. The variance of a dependent variable is that of its error."
        ),
        Table("parameters", ("Parameter", *_HEADS, ("Analytic", "Standerr")), rows),
    ]
    chained: list[Row] = []
    for effect in solution.effects or ():
        if effect.group == group and effect.indirect and effect.indirect.interval:
            label = f"{effect.rhs} -> {effect.lhs}"
            chained += [[label, "indirect", *_cells(effect.indirect)], [label, "total", *_cells(effect.total)]]
    if chained:
        blocks.append(Table("effects", ("Effect", "Kind", *_HEADS), chained, (0, 1)))
    return Section("bootstrap", "Bootstrap Standard Errors and 95% Percentile Intervals", blocks)
