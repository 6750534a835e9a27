"""The table of the levels of invariance, the items at fault, and the factor means."""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.base.errors import listing
from piv_cli.estimators.methods import Method
from piv_cli.inference.invariance import FAILS, NOTABLE_EFFECT, Invariance, Level
from piv_cli.model.requests import LEVELS, Comparison
from piv_cli.report.text.equations import value_cells
from piv_cli.report.text.page import Page, fixed

SHORT = 5
_WHAT = {"path": "loading", "covariance": "error variance", "intercept": "intercept"}


def _cells(test: Test | None) -> list[str]:
    if not isinstance(test, ChiSquare):
        return ["" if test is None else "- -"] * 3
    return [fixed(test.value, 2), f"{test.df:.0f}", fixed(test.p, 3)]


def _partial_notes(comparison: Comparison) -> list[str]:
    items = sorted({item for _, item in comparison.partly_excepted})
    parts = [
        f"the {'error variances' if level == 'errors' else level} of {listing(freed, 50)}"
        for level in LEVELS
        if (freed := [item for item in items if comparison.frees(level, item)])
    ]
    return [f"These parameters are not held alike: {'; '.join(parts)}."] if parts else []


def _write_levels(page: Page, invariance: Invariance) -> None:
    levels = invariance.levels
    heads = ["Equal", levels[0].statistic, "D.F.", "RMSEA", "CFI"]
    rows = [
        [
            "Nothing"
            if level.name == "configural"
            else f"{'+' if invariance.comparison.sequence else 'Up to'} {level.name.title()}",
            *_cells(level.test)[:2],
            *(fixed(level.fit.get(key, np.nan), 3) for key in ("rmsea", "cfi")),
            *_cells(level.difference),
            *(fixed(level.changes[key], 3) if key in level.changes else "" for key in ("rmsea", "cfi")),
        ][: None if invariance.comparison.sequence else len(heads)]
        for level in levels
    ]
    heads += ["Diff.\nTest", "D.F.", "P", "Change\nRMSEA", "Change\nCFI"] if invariance.comparison.sequence else []
    page.table(heads, rows)
    notes = []
    for level in levels:
        if idle := [name for name in level.merged if name != "thresholds" or invariance.has_thresholds]:
            notes.append(
                f"Equal {listing(idle)} alone restrict nothing for these items, and are merged into {level.name}."
            )
        if level.difference is not None and not isinstance(level.difference, ChiSquare):
            notes.append(f"There is no difference test for {level.name}, because {level.difference.reason}.")
    if invariance.comparison.excepted:
        notes.append(f"These items are not held alike: {listing(sorted(invariance.comparison.excepted), 50)}.")
    notes += _partial_notes(invariance.comparison)
    if invariance.comparison.sequence:
        notes.append(
            "Each row adds to those above it, and is tested against the one before. A scaled difference test is not "
            "the difference of the two scaled tests. In large samples it rejects trivial differences: a fall in CFI "
            "of up to 0.01 is commonly taken for small."
        )
    elif invariance.shown != "configural":
        notes.append(
            "These equalities are assumed here, and any factor means rest on them. Invariance: All tests each."
        )
    shown = "of the configural model" if invariance.shown == "configural" else f"with equal {invariance.shown}"
    page.paragraph(" ".join([*notes, f"The estimates in this report are those {shown}."]))


def _write_faults(page: Page, level: Level, titles: Sequence[str]) -> None:
    page.heading(f"Items at Fault: {level.name.title()}")
    rows = []
    for fault in level.faults[: None if page.full else SHORT]:
        at = fault.parameter
        what = _WHAT.get(at.kind, f"threshold {at.rhs}") + (f" of {at.lhs}" if at.lhs != fault.item else "")
        where = f", {titles[at.group].removeprefix('Group ')[:30]}" if len(titles) > 1 else ""
        rows.append([fault.item, *_cells(fault.test), fixed(fault.effect, 2), what + where])
    page.table(("Item", "Score Test", "D.F.", "P", "Effect", "Where It Is Largest"), rows, (0, 5))
    page.shortened(len(rows), len(level.faults), "items, the worst")
    if level.line:
        page.block("To free the worst item of each factor, and test again:", "", "    " + level.line)
    else:
        page.paragraph(
            f"No item can be singled out: that takes an effect of {NOTABLE_EFFECT}, significance at {FAILS:.0%} among "
            "all the items, and two other items of its factor that are still held alike."
        )


def _write_means(page: Page, invariance: Invariance, titles: Sequence[str]) -> None:
    page.heading("Factor Means")
    rows = [
        [
            mean.factor,
            *([titles[mean.group].removeprefix("Group ")[:24]] if len(titles) > 1 else []),
            *[*value_cells(page, mean.mean), "", ""][:3],
            page.number(mean.variance),
            page.number(mean.standardized),
        ]
        for mean in invariance.means
    ]
    heads = ["Factor", *(["Group"] if len(titles) > 1 else []), "Mean", "Standerr", "Z-value", "Variance", "In SDs"]
    page.table(heads, rows, range(len(heads) - 5))
    first = listing([name for name, used in (("group", len(titles) > 1), ("occasion", invariance.over_time)) if used])
    page.paragraph(f"Means are measured from the first {first}, and the last column is in its standard deviations.")


def write_invariance(page: Page, invariance: Invariance, titles: Sequence[str], tester: Method | None) -> None:
    """`tester` is the method whose fits are tested, if that is not the one of the estimates."""
    page.heading("Measurement Invariance")
    if tester:
        page.paragraph(f"The tests and fit indices are those of {tester.name}'s fit of each level.")
    _write_levels(page, invariance)
    failing = [level for level in invariance.levels if level.faults]
    for level in failing:
        _write_faults(page, level, titles)
    if failing:
        page.paragraph(
            "An effect is the expected change from the common value if the item were freed, in the item's standard "
            "deviations; for an error variance, as a share of the item's variance."
        )
    if invariance.means:
        _write_means(page, invariance, titles)
