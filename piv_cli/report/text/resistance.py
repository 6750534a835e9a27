"""RPIV's own sections: how each equation was estimated, the diagnosis, and the distance from DWLS."""

from piv_cli.base.errors import counted, listing
from piv_cli.base.names import quoted
from piv_cli.estimators.rpiv.parts import Source
from piv_cli.inference.diagnosis.resistance import Choice, Need, Resistance
from piv_cli.inference.diagnosis.search import SMALLEST
from piv_cli.inference.result import Result
from piv_cli.model.changes import Change
from piv_cli.model.parameters import Model
from piv_cli.report.text.conclusions import write_conclusions
from piv_cli.report.text.fit import despite_the_test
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


def _subject(need: Need, groups: int) -> str:
    subject = need.lhs
    if need.items:
        subject = need.rhs if isinstance(need.rhs, str) else counted(len(need.items), "item")
    elif need.kind == "covariance" and need.lhs != need.rhs:
        subject = f"{need.rhs}, {need.lhs}"
    return f"{subject} [{need.groups[0] + 1}]" if len(need.groups) < groups else subject


def _pasted(change: Change) -> list[str]:
    """With a comment that says where the lines go, if each group has its own."""
    if not change.groups or change.lines[0].startswith("!"):
        return list(change.lines)
    numbers = [str(group + 1) for group in change.groups]
    return [f"{line}  ! in {'groups' if len(numbers) > 1 else 'group'} {listing(numbers, 4)}" for line in change.lines]


def _new_factor(need: Need) -> str:
    items = listing(need.items, len(need.items))
    if need.kind == "split":
        return f"{need.rhs} looks like two factors: {items} go together more than they do with its other items."
    return f"The errors of {items} all covary, as they would if these items shared another factor."


def _write_choice(page: Page, choice: Choice) -> None:
    page.paragraph("The data cannot choose between these, which fit about equally well:")
    for number, side in enumerate((choice.proposed, *choice.rivals)):
        lines = [line for change in side for line in _pasted(change)]
        page.add(*(f"{'or' if number and not k else '':>4}  {line}" for k, line in enumerate(lines)))


def _legend(diagnosis: Resistance, model: Model) -> str:
    needs = diagnosis.needs
    notes = {
        "Needs is the standardized path or the correlation that the line would get, given the others.": True,
        "For a parameter that is now fixed or held equal, it is the change, in standard units.": not all(
            need.added for need in needs
        ),
        "For a new factor, it is the correlation of its items' errors.": any(need.items for need in needs),
        "Weight Kept is the share of their weight that RPIV left to the moments concerned.": True,
        "A number in brackets is the group where the fault lies.": any(len(one.groups) < model.groups for one in needs),
        "Put each line after the rest of the model.": not model.scheme and not all(need.added for need in needs),
        "The MO line must give a matrix a form that has the element.": model.scheme,
        "Further changes would qualify.": diagnosis.more,
        "Add a line only if it makes sense, and confirm it on new data.": True,
    }
    return " ".join(note for note, holds in notes.items() if holds)


def _write_changes(page: Page, diagnosis: Resistance, model: Model) -> None:
    rows = []
    for need in diagnosis.needs:
        first, *others = _pasted(need.change)
        rows.append([_subject(need, model.groups), fixed(need.size, 2), fixed(need.z, 1), fixed(need.weight, 2), first])
        rows += [["", "", "", "", line] for line in others]
    page.table(("Item or Pair", "Needs", "Z-value", "Weight\nKept", "Line to Add"), rows, (0, 4))
    for need in diagnosis.needs:
        if need.items:
            page.paragraph(_new_factor(need))
    for choice in diagnosis.choices:
        _write_choice(page, choice)
    if diagnosis.choices:
        page.paragraph("Only what the items say can decide. RPIV's estimates may have sided with any of them.")
    page.paragraph(_legend(diagnosis, model))


def _no_change(result: Result) -> str:
    if result.df == 0:
        return "No change is proposed, as the model has no degrees of freedom."
    return (
        f"No change is proposed: no omitted or restricted parameter is off by {SMALLEST} or more, in standard units, "
        f"and beyond sampling error. {despite_the_test(result)}"
    )


def _write_gaps(page: Page, diagnosis: Resistance, groups: int) -> None:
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


def write_resistance(page: Page, result: Result, diagnosis: Resistance) -> None:
    model = result.solution.model
    _write_sources(page, diagnosis.sources)
    page.heading("Diagnosis (Exploratory)")
    if diagnosis.needs:
        _write_changes(page, diagnosis, model)
    else:
        page.paragraph(_no_change(result))
    if diagnosis.sensitivity:
        write_conclusions(page, diagnosis.sensitivity, model.groups, resampled=result.resamples is not None)
    _write_gaps(page, diagnosis, model.groups)
