"""The Summary of a report, read back into its parts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from piv_cli.report.diff.contents import Line, Paragraph, blocks_of
from piv_cli.report.text.labels import ATTENTION, LABELS, SUMMARY

_POINT = re.compile(r" {1,2}(\d+)\. (.*)")
_CAUTIONS = LABELS[-1]


@dataclass
class Summary:
    facts: list[Paragraph] = field(default_factory=list)  # on the data, the method and the fit
    cautions: Paragraph | None = None  # the line that counts them
    excerpts: list[Paragraph] = field(default_factory=list)  # the cautions' openings and the points, which vie for room
    ordinals: list[int] = field(default_factory=list)  # of the points


def _paragraph(lines: Sequence[Line]) -> Paragraph:
    return Paragraph(lines[0][0], "", SUMMARY, " ".join(word for _, text in lines for word in text.split()))


def _read_facts(block: list[Line], summary: Summary) -> None:
    labelled: list[list[Line]] = []
    for line in block:
        if line[1][1:].startswith(LABELS):
            labelled.append([])
        labelled[-1].append(line)
    for lines in labelled:
        if lines[0][1][1:].startswith(_CAUTIONS):
            summary.cautions = _paragraph(lines[:1])
            summary.excerpts += [_paragraph([line]) for line in lines[1:]]
        else:
            summary.facts.append(_paragraph(lines))


def _read_points(block: list[Line], summary: Summary) -> None:
    points: list[list[Line]] = []
    for number, text in block[1:]:
        opening = _POINT.fullmatch(text)
        if opening:
            summary.ordinals.append(int(opening[1]))
            points.append([(number, opening[2])])
        elif points:
            points[-1].append((number, text))
        else:
            summary.ordinals.append(0)
    summary.excerpts += map(_paragraph, points)


def split_summary(lines: list[Line]) -> tuple[Summary | None, list[Line]]:
    """The Summary, which release 1.0.0 did not have, and the rest of a problem's report."""
    blocks = list(takewhile(lambda block: "lines were read from file" not in block[0][1], blocks_of(lines)))
    start = next((k for k, block in enumerate(blocks) if [text.strip() for _, text in block] == [SUMMARY]), None)
    if start is None:
        return None, lines
    summary, taken = Summary(), set(blocks[start])
    for block in blocks[start + 1 : start + 3]:
        if block[0][1][1:].startswith(LABELS):
            _read_facts(block, summary)
        elif block[0][1][1:] == ATTENTION:
            _read_points(block, summary)
        else:
            break
        taken.update(block)
    return summary, [line for line in lines if line not in taken]
