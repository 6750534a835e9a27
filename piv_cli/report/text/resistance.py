"""RPIV's own sections: how each equation was estimated, the diagnosis, and the distance from DWLS."""

from piv_cli.base.names import quoted
from piv_cli.estimators.rpiv.parts import Source
from piv_cli.inference.resistance import SMALLEST, Resistance
from piv_cli.report.text.page import Page, fixed
from piv_cli.report.text.resampling import grouped_label

_SOURCES: dict[Source, str] = {
    "own_items": "By instruments, weighted sums of the other indicators of their factors",
    "other_items": "By instruments from outside their factors, which have too few indicators",
    "predictors": "By instruments, their predictors or weighted sums of those predictors' indicators",
    "other_variables": "By instruments other than their predictors, which correlate with their errors",
    "least_squares": "By least squares with the same resistant weights, as they have no instruments",
}


def _write_sources(page: Page, sources: dict[Source, list[str]]) -> None:
    page.heading("How Each Equation Was Estimated")
    for source, text in _SOURCES.items():
        if source in sources:
            page.wrapped(f"{text}: {' '.join(map(quoted, sources[source]))}", indent=4)
    page.wrapped("Variances, covariances, means and thresholds are by least squares with the resistant weights.")


def _write_changes(page: Page, diagnosis: Resistance, groups: int) -> None:
    if not diagnosis.changes:
        page.paragraph(
            f"No change is proposed: no omitted path or error correlation is both {SMALLEST} or more, in standard "
            "units, and beyond sampling error."
        )
        return
    rows = [
        [
            (need.lhs if need.kind == "path" else f"{need.rhs}, {need.lhs}")
            + (f" [{need.group + 1}]" if groups > 1 else ""),
            fixed(need.size, 2),
            fixed(need.z, 1),
            fixed(need.weight, 2),
            need.line,
        ]
        for need in diagnosis.changes
    ]
    page.table(("Item or Pair", "Needs", "Z-value", "Weight\nKept", "Line to Add"), rows, (0, 4))
    for need in diagnosis.changes:
        if need.rivals:
            page.wrapped(f"The data can hardly tell {need.line} from: {'; '.join(need.rivals)}", indent=4)
    text = (
        "Needs is the standardized path or the correlation that the line would get, given the others. Weight Kept is "
        "the share of their weight that RPIV left to the moments concerned."
    )
    if groups > 1:
        text += " The group is in brackets; a line carries over to later groups."
    if diagnosis.more:
        text += " Further changes would qualify."
    page.paragraph(f"{text} Add a line only if it makes sense, and confirm it on new data.")


def _write_gaps(page: Page, diagnosis: Resistance, groups: int) -> None:
    if diagnosis.no_gaps:
        page.paragraph(f"DWLS gives no estimates to compare with: {diagnosis.no_gaps}.")
    if not diagnosis.gaps:
        return
    page.heading("Distance from DWLS, in Standardized Estimates")
    rows = [
        [
            kind.title(),
            page.number(gap.typical),
            grouped_label(gap.parameter, groups),
            *map(page.number, (gap.rpiv, gap.dwls)),
        ]
        for kind, gap in diagnosis.gaps.items()
    ]
    page.table(("Estimates", "Root Mean\nSquare", "Largest for", "RPIV", "DWLS"), rows, (0, 2))


def write_resistance(page: Page, diagnosis: Resistance, groups: int) -> None:
    _write_sources(page, diagnosis.sources)
    page.heading("Diagnosis (Exploratory)")
    _write_changes(page, diagnosis, groups)
    _write_gaps(page, diagnosis, groups)
