"""Numbers in fixed columns, under a Fortran format such as (10F5.3) or (2X,3(I1,1X)/6F4.2)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from piv_cli.base.errors import InputError, Place
from piv_cli.base.text import UNSIGNED, to_number

_ITEM = re.compile(r"(\d{0,5})(?:([FEDGI])(\d{1,3})(?:\.(\d{1,2}))?|(X)|(/)|(\())|T(\d{1,5})|(\))|,", re.IGNORECASE)
_MOST_ITEMS = 100_000


@dataclass(frozen=True)
class _Edit:
    kind: str  # F reads a number, X skips, T moves to a column and / starts the next line
    width: int = 0
    decimals: int = 0


def is_format(line: str) -> bool:
    return bool(re.fullmatch(r"\s*\((?=.*[FEDGIfedgi]\d)[\dFEDGIXTfedgixt.,/() ]+\)\s*", line))


def _edits(written: str, place: Place) -> tuple[list[_Edit], int]:
    """The format written out, and where it resumes on a new line: at its last outer group, or its start."""
    text, position, resume = written.replace(" ", "")[1:-1], 0, 0
    stack: list[tuple[int, list[_Edit]]] = [(1, [])]
    while position < len(text) and (item := _ITEM.match(text, position)) and (len(stack) > 1 or not item[9]):
        position, count = item.end(), int(item[1] or 1)
        if item[7]:
            resume = len(stack[0][1]) if len(stack) == 1 else resume
            stack.append((count, []))
            continue
        if item[9]:
            count, edits = stack.pop()
        elif item[2]:
            edits = [_Edit("F", int(item[3]), 0 if item[2] in "Ii" else int(item[4] or 0))]
        else:
            edits = (
                [_Edit("X", 1)]
                if item[5]
                else [_Edit("/")]
                if item[6]
                else [_Edit("T", int(item[8]))]
                if item[8]
                else []
            )
        if len(stack[-1][1]) + count * len(edits) > _MOST_ITEMS:
            break
        stack[-1][1].extend(edits * count)
    else:
        edits = stack[0][1]
        if position == len(text) and len(stack) == 1 and any(e.kind == "F" and e.width for e in edits[resume:]):
            return edits, resume
    raise InputError(f"the format {written} cannot be read", place, "A format uses F, E, D, G, I, X, T and /: (10F5.3)")


class FormattedReader:
    """Each `read` starts on a new line, as a Fortran READ does. A blank field is NaN."""

    def __init__(self, written: str, lines: list[str], place: Place) -> None:
        """`place` is that of the first of `lines`."""
        self.edits, self.resume = _edits(written.strip(), replace(place, line=max(place.line - 1, 1), text=written))
        self.lines, self.place, self.next = lines, place, 0
        while self.lines and not self.lines[-1].strip():
            self.lines.pop()

    def _cycle(self) -> Iterator[_Edit]:
        yield from self.edits
        while True:
            yield _Edit("/")
            yield from self.edits[self.resume :]

    def read(self, count: int) -> list[float]:
        """The next `count` numbers, or fewer where the lines run out."""
        values: list[float] = []
        column = 0
        for edit in self._cycle():
            if len(values) == count or self.next >= len(self.lines):
                break
            if edit.kind == "F":
                values.append(self._field(column, edit))
            self.next += edit.kind == "/"
            column = {"/": 0, "T": edit.width - 1}.get(edit.kind, column + edit.width)
        self.next += 1
        return values

    def _field(self, column: int, edit: _Edit) -> float:
        line = self.lines[self.next]
        text = line[column : column + edit.width].strip()
        if text in ("", ".", "NA"):
            return float("nan")
        if not re.fullmatch(rf"[+-]?{UNSIGNED}", text):
            place = replace(self.place, line=self.place.line + self.next, column=column + 1, text=line)
            raise InputError(f"{text!r} is not a number", place, "Check that the format matches the columns.")
        return to_number(text) / (1.0 if "." in text else 10.0**edit.decimals)
