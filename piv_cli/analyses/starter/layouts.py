"""Text files whose layout a command file must state: those in fixed columns, and those that hold a matrix."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from piv_cli.base.errors import Place
from piv_cli.data.readers.fortran.descriptors import NUMERIC
from piv_cli.data.readers.fortran.fields import FormattedReader, is_format

_DIGITS = re.compile(r"[ \d.+-]+")
_SAMPLE = 5000  # lines


def own_fields(lines: Sequence[str], place: Place) -> int:
    """The numeric fields of a format in the first line, or 0 if there is none."""
    if not is_format(lines[0]):
        return 0
    return sum(edit.kind in NUMERIC for edit in FormattedReader(lines[0], [], place).edits)


def fixed_widths(lines: Sequence[str]) -> list[int]:
    """Of right-aligned numbers, some of which run into each other. A field ends wherever a number does in any line."""
    lines = [line.rstrip() for line in lines[:_SAMPLE] if line.strip()]
    if len(set(map(len, lines))) != 1 or not all(map(_DIGITS.fullmatch, lines)):
        return []
    ends = sorted({number.end() for line in lines for number in re.finditer(r"\S+", line)})
    if len(ends) < 2 or any(line[end - 1] == " " for line in lines for end in ends):
        return []
    return [end - start for start, end in pairwise([0, *ends])]


def format_of(widths: Sequence[int]) -> str:
    runs = [(len(list(run)), width) for width, run in groupby(widths)]
    return "(" + ",".join(f"{count if count > 1 else ''}F{width}.0" for count, width in runs) + ")"


def is_triangle(lines: Sequence[str]) -> bool:
    rows = [line.replace(",", " ").split() for line in lines if line.strip()]
    return [len(row) for row in rows[:3]] == [1, 2, 3]
