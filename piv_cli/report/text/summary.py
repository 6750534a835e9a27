"""The Summary that opens each problem's report, fitted to one screen."""

import textwrap
from collections.abc import Mapping, Sequence

from piv_cli.base.errors import counted
from piv_cli.report.document import Point, Summary
from piv_cli.report.numbers import written
from piv_cli.report.text.columns import width
from piv_cli.report.text.labels import ATTENTION, LABELS

LINES, COLUMNS, MARGIN = 25, 79, 10
FRAME = 4  # lines that the headings and the gaps take
CAUTIONS_NAMED = 2


def _cut(text: str, first: str, most: int) -> list[str]:
    """At most so many lines, which fit the screen in any script."""
    for columns in range(COLUMNS, 30, -4):
        lines = textwrap.wrap(
            text,
            columns,
            initial_indent=first,
            subsequent_indent=" " * len(first),
            break_on_hyphens=False,
            max_lines=most,
            placeholder=" ...",
        )
        if all(width(line) <= COLUMNS for line in lines):
            break
    return lines


def _cautions(summary: Summary, points: Sequence[Point]) -> list[str]:
    """Their number, and the opening words of those that no point below stands for."""
    total = len(summary.cautions)
    if not total:
        return ["None"]
    repeated = {"inadmissible", *(point.kind for point in points if point.repeats_caution)}
    named = [caution.text for caution in summary.cautions if caution.kind not in repeated][:CAUTIONS_NAMED]
    lead = f"{counted(total, 'warning')}, in full after this summary"
    if named:
        lead += ":" if len(named) == total else ", among them:"
    return [lead, *(text.partition(". ")[0].rstrip(".") for text in named)]


def _facts(summary: Summary, points: Sequence[Point], decimals: int) -> list[str]:
    fit = [written(text, decimals) for text in summary.fit]
    texts = ([summary.data], [summary.method], fit, [summary.failure], _cautions(summary, points))
    lines = []
    for label, rows, most in zip(LABELS, texts, (2, 2, 1, 3, 1)):
        for number, text in enumerate(filter(None, rows)):
            lines += _cut(text, ("" if number else label).ljust(MARGIN), most)
    return lines


def _point(number: int, point: Point, titles: Mapping[str, str], decimals: int) -> list[str]:
    see = next((f'See "{titles[name]}".' for name in point.see if name in titles), "")
    first = f"{number:>2}. "
    indent = " " * len(first)
    lines = _cut(written(point.text, decimals), first, 2)
    if point.line:
        return [*lines, *_cut(point.line, indent * 2, 2), indent + see]
    if width(f"{lines[-1]} {see}") <= COLUMNS:
        return [*lines[:-1], f"{lines[-1]} {see}"]
    return [*lines, indent + see]


def summary_blocks(summary: Summary, titles: Mapping[str, str], decimals: int) -> list[list[str]]:
    """`titles` are those of the document's blocks, by id. The last points give way if room is short."""
    points = summary.points
    while True:
        facts = _facts(summary, points, decimals)
        ranked = [line for number, point in enumerate(points, 1) for line in _point(number, point, titles, decimals)]
        if len(facts) + len(ranked) + FRAME <= LINES:
            return [facts, [ATTENTION, *ranked]] if ranked else [facts]
        points = points[:-1]
