"""The table of the levels of invariance, the items at fault, and the factor means."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.chisquare import Test, Unavailable
from piv_cli.base.errors import listing
from piv_cli.estimators.methods import Method
from piv_cli.inference.measurement.invariance import FAILS, NOTABLE_EFFECT, Invariance, Level
from piv_cli.model.requests import LEVELS, Comparison
from piv_cli.report.document import (
    Block,
    Head,
    Lines,
    Listing,
    Paragraph,
    Row,
    Section,
    Statement,
    Table,
    shortened,
)
from piv_cli.report.numbers import Number, Text, fixed
from piv_cli.report.sections.estimates.equations import value_cells
from piv_cli.report.sections.fit.tests import chi_square_cells

SHORT = 5
FAULT_TITLE, MEAN_TITLE = 30, 24  # the letters of a group's title that those tables give
_WHAT = {"path": "loading", "covariance": "error variance", "intercept": "intercept"}


def _cells(test: Test | None) -> Sequence[Text]:
    return [""] * 3 if test is None else chi_square_cells(test, 2, 3)


def _levels(invariance: Invariance) -> Table:
    is_sequence = invariance.comparison.sequence
    heads: list[Head] = ["Equal", invariance.levels[0].statistic, "D.F.", "RMSEA", "CFI"]
    if is_sequence:
        heads += [("Diff.", "Test"), "D.F.", "P", ("Change", "RMSEA"), ("Change", "CFI")]
    rows: list[Row] = []
    for level in invariance.levels:
        name = f"{'+' if is_sequence else 'Up to'} {level.name.title()}"
        row = ["Nothing" if level.name == "configural" else name, *_cells(level.test)[:2]]
        row += [fixed(level.fit.get(key, np.nan), 3) for key in ("rmsea", "cfi")]
        if is_sequence:
            row += _cells(level.difference)
            row += [fixed(level.changes[key], 3) if key in level.changes else "" for key in ("rmsea", "cfi")]
        rows.append(row)
    return Table("levels", heads, rows)


def exceptions(comparison: Comparison) -> Iterator[str]:
    if comparison.excepted:
        yield f"These items are not held alike: {listing(sorted(comparison.excepted), 50)}."
    items = sorted({item for _, item in comparison.partly_excepted})
    parts = []
    for level in LEVELS:
        freed = [item for item in items if comparison.frees(level, item)]
        if freed:
            parts.append(f"the {'error variances' if level == 'errors' else level} of {listing(freed, 50)}")
    if parts:
        yield f"These parameters are not held alike: {'; '.join(parts)}."


def _notes(invariance: Invariance) -> Iterator[str]:
    for level in invariance.levels:
        idle = [name for name in level.merged if name != "thresholds" or invariance.has_thresholds]
        if idle:
            yield f"Equal {listing(idle)} alone restrict nothing for these items, and are merged into {level.name}."
        if isinstance(level.difference, Unavailable):
            yield f"There is no difference test for {level.name}, because {level.difference.reason}."
    yield from exceptions(invariance.comparison)
    if invariance.comparison.sequence:
        yield (
            "Each row adds to those above it, and is tested against the one before. A scaled difference test is not "
            "the difference of the two scaled tests. In large samples it rejects trivial differences: a fall in CFI "
            "of up to 0.01 is commonly taken for small."
        )
    elif invariance.shown != "configural":
        yield "These equalities are assumed here, and any factor means rest on them. Invariance: All tests each."
    shown = "of the configural model" if invariance.shown == "configural" else f"with equal {invariance.shown}"
    yield f"The estimates in this report are those {shown}."


def _faults(level: Level, titles: Sequence[str], full: bool) -> Section:
    rows: list[Row] = []
    for fault in level.faults[: None if full else SHORT]:
        at = fault.parameter
        where = _WHAT.get(at.kind, f"threshold {at.rhs}")
        if at.lhs != fault.item:
            where += f" of {at.lhs}"
        if len(titles) > 1:
            where += f", {titles[at.group].removeprefix('Group ')[:FAULT_TITLE]}"
        rows.append([fault.item, *_cells(fault.test), fixed(fault.effect, 2), where])
    blocks: list[Block] = [
        Table("items", ("Item", "Score Test", "D.F.", "P", "Effect", "Where It Is Largest"), rows, (0, 5))
    ]
    blocks += shortened(len(rows), len(level.faults), "items, the worst")
    if level.line:
        blocks.append(Lines(["To free the worst item of each factor, and test again:"]))
        blocks.append(Listing("line", [Statement(level.line)]))
    else:
        text = (
            f"No item can be singled out: that takes an effect of {NOTABLE_EFFECT}, significance at "
            f"{round(100 * FAILS)}% among all the items, and two other items of its factor that are still held alike."
        )
        blocks.append(Paragraph(text))
    return Section(f"faults-{level.name}", f"Items at Fault: {level.name.title()}", blocks)


def _means(invariance: Invariance, titles: Sequence[str]) -> Section:
    has_groups = len(titles) > 1
    rows: list[Row] = []
    for mean in invariance.means:
        row: list[Text] = [mean.factor]
        if has_groups:
            row.append(titles[mean.group].removeprefix("Group ")[:MEAN_TITLE])
        rows.append([*row, *[*value_cells(mean.mean), "", ""][:3], Number(mean.variance), Number(mean.standardized)])
    names = ["Factor", "Group"] if has_groups else ["Factor"]
    table = Table("means", [*names, "Mean", "Standerr", "Z-value", "Variance", "In SDs"], rows, range(len(names)))
    first = listing([name for name, used in (("group", has_groups), ("occasion", invariance.over_time)) if used])
    note = Paragraph(f"Means are measured from the first {first}, and the last column is in its standard deviations.")
    return Section("factor-means", "Factor Means", [table, note])


def invariance_section(invariance: Invariance, titles: Sequence[str], tester: Method | None, full: bool) -> Section:
    """`tester` is the method whose fits are tested, if that is not the one of the estimates."""
    blocks: list[Block] = []
    if tester:
        blocks.append(Paragraph(f"The tests and fit indices are those of {tester.name}'s fit of each level."))
    blocks += [_levels(invariance), Paragraph(" ".join(_notes(invariance)))]
    failing = [level for level in invariance.levels if level.faults]
    blocks += [_faults(level, titles, full) for level in failing]
    if failing:
        text = (
            "An effect is the expected change from the common value if the item were freed, in the item's standard "
            "deviations; for an error variance, as a share of the item's variance."
        )
        blocks.append(Paragraph(text))
    if invariance.means:
        blocks.append(_means(invariance, titles))
    return Section("invariance", "Measurement Invariance", blocks)
