"""What an earlier release said in one form and later ones say in another, restated so that the two can be compared."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from piv_cli.report.diff.contents import Contents, Entry, Paragraph
from piv_cli.report.diff.summary import Summary
from piv_cli.report.diff.text import NUMBER

# Release 1.0.0 gave each suspect equation a paragraph, in place of a row of the table.
_SUSPECT = re.compile(
    r"The equation for (.+?) is itself suspect: two sets of instruments each pass, but disagree "
    r"\(.+? give ([^;]+); .+? give ([^;)]+)\)"
)
# Until release 1.1.0, a fit with no minimum ran out of iterations, and named what moved at the last of them.
_RAN_OUT = re.compile(r"the estimates did not converge in \d+ iterations; still moving are .*", re.DOTALL)
_NO_MINIMUM = "the fit has no minimum"
# Until release 1.1.0, the Summary's count of all cases left out those that were not selected or had no group.
_CASES = re.compile(r"Data: (\d+) of (\d+) cases")
_ACCOUNT = "Account of the Rows"


def _suspect_entries(paragraph: Paragraph, match: re.Match[str]) -> Iterator[Entry]:
    """Three digits were given, so each is compared to three."""
    for after, coefficients in (("Instruments", match[2]), ("Others", match[3])):
        for place, value in enumerate(NUMBER.findall(coefficients), 1):
            part = f"value {place}" if place > 1 else ""
            yield Entry(
                paragraph.line, paragraph.group, "Suspect Equations", match[1], "Give", value, part, after, True, 3
            )


def _suspects_as_rows(reference: Contents) -> Contents:
    entries = list(reference.entries)
    paragraphs = []
    for paragraph in reference.paragraphs:
        match = _SUSPECT.match(paragraph.text)
        if match:
            entries += _suspect_entries(paragraph, match)
        else:
            paragraphs.append(paragraph)
    return replace(reference, entries=entries, paragraphs=paragraphs)


def restated_prose(reference: Sequence[Paragraph], new: Sequence[Paragraph]) -> list[Paragraph]:
    if not any(_NO_MINIMUM in paragraph.text for paragraph in new):
        return list(reference)
    return [old._replace(text=_RAN_OUT.sub(_NO_MINIMUM, old.text)) for old in reference]


def restated_contents(reference: Contents, new: Contents) -> Contents:
    if "Suspect Equations" in new.sections:
        reference = _suspects_as_rows(reference)
    return replace(reference, paragraphs=restated_prose(reference.paragraphs, new.paragraphs))


def _lost(contents: Contents, row: str) -> int:
    values = [entry.value for entry in contents.entries if entry.section == _ACCOUNT and entry.row == row]
    return -sum(int(value) for value in values if value.lstrip("-").isdigit())


def _counting_all_cases(old: Paragraph, new: Summary, after: Contents) -> Paragraph:
    """The old count gives way to the new one only if the new report's account of the rows bears it out."""
    was = _CASES.match(old.text)
    now = _CASES.match(new.facts[0].text) if new.facts else None
    if not was or not now:
        return old
    screened = int(was[1]) + _lost(after, "Incomplete cases")
    if int(was[2]) not in (screened, screened + _lost(after, "Cases with weight 0")):
        return old
    return old._replace(text=old.text[: was.start(2)] + now[2] + old.text[was.end(2) :])


def restated_summary(reference: Summary, new: Summary, before: Contents, after: Contents) -> Summary:
    """`before` and `after` are the rest of each report."""
    facts = restated_prose(reference.facts, new.facts)
    if _ACCOUNT not in before.sections:
        facts = [_counting_all_cases(old, new, after) for old in facts]
    return replace(reference, facts=facts, excerpts=restated_prose(reference.excerpts, new.excerpts))
