"""Fields in fixed columns, read by Fortran's rules for records and reversion."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from piv_cli.base.errors import InputError, Place
from piv_cli.data.readers.fortran.descriptors import NUMERIC, Edit, is_format, parse_format

__all__ = ["FormattedReader", "is_format"]

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d{1,4})|([+-]\d{1,3}))?", re.ASCII)


@dataclass
class _State:
    """What a READ starts afresh, and reversion leaves alone."""

    column: int = 0
    scale: int = 0
    blanks: str = ""  # BN or BZ, if the format has said so


def _value(text: str, edit: Edit, scale: int) -> float | None:
    """An exponent with no letter, as in 1.5-103, is taken only where exponents are expected."""
    if not (number := _NUMBER.fullmatch(text)):
        return None
    mantissa, exponent = number[1], number[2] or number[3]
    if number[3] and (edit.kind in ("F", "I") or "." not in mantissa):
        return None
    power = int(exponent) if exponent else 0 if edit.kind == "I" else -scale
    value = float(f"{mantissa}e{power if '.' in mantissa else power - edit.decimals}")
    return value if math.isfinite(value) else None


class FormattedReader:
    """Each read starts on a new line, as a Fortran READ does. A blank field is NaN, or under BZ zero."""

    def __init__(self, written: str, lines: list[str], place: Place, padded: bool = True) -> None:
        """`place` is that of the first of `lines`. Unless they are `padded`, BZ makes no zeros past their ends."""
        self.format_place = replace(place, line=max(place.line - 1, 1), text=written)
        self.edits, self.reversion = parse_format(written.strip(), self.format_place)
        self.lines, self.place, self.padded, self.next = lines, place, padded, 0
        while self.lines and not self.lines[-1].strip():
            self.lines.pop()

    def read(self, count: int) -> list[float]:
        """The next `count` numbers, or fewer where the lines run out. Text fields are passed over."""
        return [self._number(edit, state) for edit, state in self._fields(count, NUMERIC)]

    def read_with_text(self, count: int) -> list[float | str]:
        return [
            self._text(edit, state).strip() if edit.kind == "A" else self._number(edit, state)
            for edit, state in self._fields(count, NUMERIC | {"A"})
        ]

    def _fields(self, count: int, kinds: frozenset[str]) -> Iterator[tuple[Edit, _State]]:
        """After the last value the format goes on, slashes included, to its next field or its end."""
        state, index = _State(), 0
        while self.next < len(self.lines):
            if index == len(self.edits):
                if not count:
                    break
                if not any(edit.kind in kinds for edit in self.edits[self.reversion :]):
                    raise InputError("this format has too few fields for the variables", self.format_place)
                edit, index = Edit("/"), self.reversion
            else:
                edit, index = self.edits[index], index + 1
            if edit.kind in kinds:
                if not count:
                    break
                count -= 1
                yield edit, state
            self._advance(edit, state)
        self.next += 1

    def _advance(self, edit: Edit, state: _State) -> None:
        match edit.kind:
            case "/":
                self.next, state.column = self.next + 1, 0
            case "T":
                state.column = edit.width - 1
            case "TL":
                state.column = max(state.column - edit.width, 0)
            case "P":
                state.scale = edit.width
            case "BN" | "BZ":
                state.blanks = edit.kind
            case _:
                state.column += edit.width

    def _text(self, edit: Edit, state: _State) -> str:
        return self.lines[self.next][state.column : state.column + edit.width]

    def _number(self, edit: Edit, state: _State) -> float:
        line, field = self.lines[self.next], self._text(edit, state)
        text = field.strip()
        if text in (".", "NA"):
            return math.nan
        if not text:
            return 0.0 if state.blanks == "BZ" and (self.padded or line[state.column :].strip()) else math.nan
        if state.blanks == "BZ":
            text = field.ljust(edit.width).lstrip().replace(" ", "0")
        elif state.blanks == "BN":
            text = text.replace(" ", "")
        if (value := _value(text, edit, state.scale)) is None:
            place = replace(self.place, line=self.place.line + self.next, column=state.column + 1, text=line)
            raise InputError(f"{field.strip()!r} is not a number", place, "Check that the format matches the columns.")
        return value
