"""A command file as a list of statements' texts: comments removed, and lines split at semicolons."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import field
from itertools import accumulate

from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.text import plain

_PIECES = re.compile(r"""(?<![^\s=,*(+:>-])(?:'[^']*'|"[^"]*")|(!|/\*)|(;)""")


@frozen
class Line:
    text: str
    place: Place  # of its first character


@frozen
class _Spanning(Place):
    """A place in a statement of several lines, which a shift carries on to the next."""

    places: tuple[Place, ...] = field(default=(), compare=False, repr=False)  # of those lines
    starts: tuple[int, ...] = field(default=(), compare=False, repr=False)  # where each begins in the statement
    offset: int = field(default=0, compare=False, repr=False)

    def shifted(self, columns: int) -> Place:
        offset = self.offset + columns
        number = bisect_right(self.starts, offset) - 1
        own = self.places[number].shifted(offset - self.starts[number])
        return _Spanning(own.file, own.line, own.column, own.text, self.places, self.starts, offset)


def joined(lines: Sequence[Line]) -> Line:
    """One statement, each character of which keeps its place."""
    if len(lines) == 1:
        return lines[0]
    starts = tuple(accumulate((len(line.text) + 1 for line in lines[:-1]), initial=0))
    place = _Spanning("", places=tuple(line.place for line in lines), starts=starts).shifted(0)
    return Line(" ".join(line.text for line in lines), place)


def statement_lines(lines: list[str], file: str) -> list[Line]:
    statements = []
    for number, written in enumerate(lines, 1):
        text, start, ends = plain(written), 0, []
        for match in _PIECES.finditer(text):
            if match[1] or match[2]:
                ends.append(match.start())
            if match[1]:
                break
        else:
            ends.append(len(text))
        for end in ends:
            piece = text[start:end]
            if piece.strip():
                column = start + len(piece) - len(piece.lstrip()) + 1
                statements.append(Line(piece.strip(), Place(file, number, column, written)))
            start = end + 1
    return statements
