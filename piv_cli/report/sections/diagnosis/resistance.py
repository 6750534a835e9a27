"""RPIV's own sections: how each equation was estimated, the diagnosis, and the distance from DWLS."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from piv_cli.base.errors import counted, listing
from piv_cli.base.levels import LEVELS, Level, level_of, own_name
from piv_cli.base.names import quoted
from piv_cli.estimators.rpiv.parts import Source
from piv_cli.inference.diagnosis.resistance import Gap, Need, Resistance
from piv_cli.inference.diagnosis.search import SMALLEST
from piv_cli.inference.result import Result
from piv_cli.model.changes.change import Change
from piv_cli.model.parameters import Model
from piv_cli.report.document import (
    Alternatives,
    Block,
    Note,
    Notes,
    Paragraph,
    Row,
    Section,
    Table,
)
from piv_cli.report.labels import grouped_label
from piv_cli.report.numbers import Number, fixed, joined
from piv_cli.report.sections.diagnosis.conclusions import conclusions_section
from piv_cli.report.sections.fit.tests import despite_the_test

_SOURCES: dict[Source, str] = {
    "own_items": "By instruments, weighted sums of the other indicators of their factors",
    "other_items": "By instruments from outside their factors, which have too few indicators",
    "predictors": "By instruments, their predictors or weighted sums of those predictors' indicators",
    "other_variables": "By instruments other than their predictors, which correlate with their errors",
    "least_squares": "By least squares with the same resistant weights, as they have no instruments",
}


def _sources(sources: Mapping[Source, list[str]]) -> Section:
    notes = [
        Note(f"{text}: {' '.join(map(quoted, sources[kind]))}") for kind, text in _SOURCES.items() if kind in sources
    ]
    closing = "Variances, covariances, means and thresholds are by least squares with the resistant weights."
    return Section("sources", "How Each Equation Was Estimated", [Notes(notes, closing=closing)])


def _sources_at(sources: Mapping[Source, list[str]], level: Level) -> Section:
    own = {kind: [own_name(name) for name in names if level_of(name) == level] for kind, names in sources.items()}
    section = _sources({kind: names for kind, names in own.items() if names})
    return replace(section, id=f"{level}-sources", title=f"How Each {level.title()} Equation Was Estimated")


def _subject(need: Need, model: Model) -> str:
    """Its line says of which level it is."""
    subject = model.own_name(need.lhs)
    if need.items:
        subject = model.own_name(need.rhs) if isinstance(need.rhs, str) else counted(len(need.items), "item")
    elif need.kind == "covariance" and need.lhs != need.rhs:
        subject = f"{model.own_name(str(need.rhs))}, {subject}"
    return f"{subject} [{need.groups[0] + 1}]" if len(need.groups) < model.groups else subject


def _pasted(change: Change) -> list[str]:
    """With a comment that says where the lines go, if each group has its own."""
    if not change.groups or change.amends or change.lines[0].startswith("!"):
        return list(change.lines)
    numbers = [str(group + 1) for group in change.groups]
    return [f"{line}  ! in {'groups' if len(numbers) > 1 else 'group'} {listing(numbers, 4)}" for line in change.lines]


def _new_factor(need: Need) -> str:
    items = listing(need.items, len(need.items))
    if need.kind == "split":
        return f"{need.rhs} looks like two factors: {items} go together more than they do with its other items."
    return f"The errors of {items} all covary, as they would if these items shared another factor."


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
        "Put each line after the rest of the model.": not model.lisrel and not all(need.added for need in needs),
        "The MO line must give a matrix a form that has the element.": model.lisrel,
        "Further changes would qualify.": diagnosis.more,
        "Add a line only if it makes sense, and confirm it on new data.": True,
    }
    return " ".join(note for note, holds in notes.items() if holds)


def _changes(diagnosis: Resistance, model: Model) -> Iterator[Block]:
    rows: list[Row] = []
    for need in diagnosis.needs:
        first, *others = _pasted(need.change)
        rows.append([_subject(need, model), fixed(need.size, 2), fixed(need.z, 1), fixed(need.weight, 2), first])
        rows += [["", "", "", "", line] for line in others]
    yield Table("changes", ("Item or Pair", "Needs", "Z-value", ("Weight", "Kept"), "Line to Add"), rows, (0, 4))
    yield from (Paragraph(_new_factor(need)) for need in diagnosis.needs if need.items)
    for number, choice in enumerate(diagnosis.choices, 1):
        sides = [[line for change in side for line in _pasted(change)] for side in (choice.proposed, *choice.rivals)]
        yield Paragraph("The data cannot choose between these, which fit about equally well:")
        yield Alternatives(f"choice{number}", sides)
    if diagnosis.choices:
        yield Paragraph("Only what the items say can decide. RPIV's estimates may have sided with any of them.")
    yield Paragraph(_legend(diagnosis, model))


def _no_change(result: Result) -> Paragraph:
    if result.df == 0:
        return Paragraph("No change is proposed, as the model has no degrees of freedom.")
    text = (
        f"No change is proposed: no omitted or restricted parameter is off by {SMALLEST} or more, in standard units, "
        "and beyond sampling error."
    )
    return Paragraph(joined(" ", [text, despite_the_test(result)]))


def _distance(gaps: Mapping[str, Gap], groups: int) -> Section:
    rows: list[Row] = [
        (kind.title(), Number(gap.typical), grouped_label(gap.parameter, groups), Number(gap.rpiv), Number(gap.dwls))
        for kind, gap in gaps.items()
    ]
    table = Table("gaps", ("Estimates", ("Root Mean", "Square"), "Largest for", "RPIV", "DWLS"), rows, (0, 2))
    return Section("distance", "Distance from DWLS, in Standardized Estimates", [table])


def resistance_blocks(result: Result, diagnosis: Resistance, full: bool) -> Iterator[Block]:
    model = result.solution.model
    if model.layout.two_level:
        yield from (_sources_at(diagnosis.sources, level) for level in LEVELS)
    else:
        yield _sources(diagnosis.sources)
    blocks = list(_changes(diagnosis, model)) if diagnosis.needs else [_no_change(result)]
    yield Section("diagnosis", "Diagnosis (Exploratory)", blocks)
    if diagnosis.sensitivity:
        yield conclusions_section(diagnosis.sensitivity, model.groups, full, resampled=result.resamples is not None)
    if diagnosis.gaps:
        yield _distance(diagnosis.gaps, model.groups)
