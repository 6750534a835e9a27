"""A command file as a list of statements' texts: comments removed, and lines split at semicolons."""

import re
from dataclasses import dataclass

from piv_cli.errors import Place

# What a word processor puts in place of quotes, hyphens and blanks. Each is one character, so columns hold.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("‘’‚‛′´", "'")
    | dict.fromkeys("“”„‟″", '"')
    | dict.fromkeys("‐‑‒–—−", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff\x1a\x0c", " ")
)
_PIECES = re.compile(r"""(?<![^\s=,*(+:>-])(?:'[^']*'|"[^"]*")|(!|/\*)|(;)""")


@dataclass(frozen=True)
class Line:
    text: str
    place: Place  # of its first character


def plain(text: str) -> str:
    return text.translate(_TYPOGRAPHY)


def physical_lines(text: str) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", text)
    return lines[:-1] if not lines[-1] else lines


def statement_lines(lines: list[str], file: str) -> list[Line]:
    found = []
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
                found.append(Line(piece.strip(), Place(file, number, column, written)))
            start = end + 1
    return found
