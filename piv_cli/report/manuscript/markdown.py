"""A manuscript as Markdown, with tables between bars."""

import re
from collections.abc import Iterator, Sequence
from typing import assert_never

from piv_cli.data.files import MANUSCRIPT_MARK
from piv_cli.report.document import Paragraph
from piv_cli.report.manuscript.blocks import (
    Alert,
    Block,
    Bullets,
    Exhibit,
    Heading,
    Manuscript,
    References,
    Subhead,
    runs,
)
from piv_cli.report.numbers import Text

# An underscore within a word, and a sign that stands alone, mean nothing and stay as they are.
_SPECIAL = re.compile(r"[\\`*|#$~^@{}]|(?<![^\W_])_|_(?![^\W_])|[<&](?! )|>")
_LINK = re.compile(r"\](?=[(\[:])")  # other brackets, such as an interval's, are text
_LIST_MARK = re.compile(r"^(\s*\d*)([-+.)])(?=\s|$)")


def _text(text: Text) -> str:
    parts = []
    for run in runs(text):
        escaped = run.text if run.is_number else _SPECIAL.sub(r"\\\g<0>", run.text)
        parts.append(f"*{escaped}*" if run.is_italic else escaped)
    return _LINK.sub(r"\\]", "".join(parts))


def _line(text: Text) -> str:
    """One that stands at the start of a line, where it must not begin a list."""
    return _LIST_MARK.sub(r"\1\\\2", _text(text).strip())


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _exhibit(exhibit: Exhibit) -> Iterator[str]:
    yield f"**Table {exhibit.number}**"
    yield f"*{_text(exhibit.title)}*"
    lines = [
        _row([_text(head) for head in exhibit.heads]),
        _row([":--" if column < exhibit.words else "--:" for column in range(len(exhibit.heads))]),
    ]
    for row in exhibit.rows:
        if isinstance(row, Subhead):
            lines.append(_row([f"**{_text(row.text.strip())}**", *[""] * (len(exhibit.heads) - 1)]))
        else:
            lines.append(_row([_text(cell) for cell in exhibit.cells(row)]))
    yield "\n".join(lines)
    if exhibit.note != "":
        yield f"*Note.* {_text(exhibit.note)}"


def _block(block: Block) -> Iterator[str]:
    match block:
        case Heading():
            yield f"{'#' * (block.level + 1)} {_text(block.text)}"
        case Paragraph():
            yield _line(block.text)
        case Alert():
            yield f"> **{_text(block.text.strip())}**"
        case Bullets():
            yield "\n".join(f"- {_line(text)}" for text in block.texts)
        case References():
            yield from map(_line, block.texts)
        case Exhibit():
            yield from _exhibit(block)
        case _:
            assert_never(block)


def render(manuscript: Manuscript) -> bytes:
    parts = [f"<!-- {MANUSCRIPT_MARK} -->", f"# {_text(manuscript.title)}"]
    parts += [part for block in manuscript.blocks for part in _block(block)]
    return ("\n\n".join(parts) + "\n").encode()
