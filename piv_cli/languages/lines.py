"""A command file as a list of statements' texts: comments removed, and lines split at semicolons."""

import re
from dataclasses import dataclass

from piv_cli.base.errors import Place
from piv_cli.base.text import plain

_PIECES = re.compile(r"""(?<![^\s=,*(+:>-])(?:'[^']*'|"[^"]*")|(!|/\*)|(;)""")


@dataclass(frozen=True)
class Line:
    text: str
    place: Place  # of its first character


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
