"""A command's own lines, or those of a file that stays open for later commands, as names and numbers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.text import UNSIGNED, plain, to_number
from piv_cli.data.readers.fortran.fields import FormattedReader, is_format
from piv_cli.data.readers.numbers import Numbers, from_triangle

_LABEL = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,/]+(?:/[^\s,/]+)*)|(/)""")
_SHORT = "Check them against the sizes on the DA and MO lines."
_TOKEN = re.compile(rf"(\d+)\s*\(([^()]*)\)|(?:(\d+)\*)?([+-]?{UNSIGNED})(?![^\s,/+-])|(/)|[^\s,]+")


def labels_on(text: str, written_format: str | None = None) -> tuple[list[str], bool]:
    """The names on one line, and whether a slash ends the list."""
    if fields := re.search(r"(?i)(\d*)A(\d+)", written_format or ""):
        width = max(int(fields[2]), 1)
        cells = [text[start : start + width].strip() for start in range(0, len(text), width)]
        return [cell for cell in cells[: int(fields[1] or 1)] if cell], False
    names: list[str] = []
    for match in _LABEL.finditer(plain(text)):
        if match[4]:
            return names, True
        names.append((match[1] or match[2] or match[3] or "").strip())
    return names, False


def _numbers_on(text: str, place: Place) -> tuple[list[float], bool]:
    """With repeats written out, as 3*0 and 3(1 0 0); and whether a slash ends the list."""
    numbers: list[float] = []
    for match in _TOKEN.finditer(re.split(r"!|/\*", plain(text))[0]):
        if match[5]:
            return numbers, True
        if not (match[1] or match[4]) or (match[4] and abs(to_number(match[4])) > 1e200):
            raise InputError(f"{match[0][:60]} is not a number", replace(place, column=0))
        once = _numbers_on(match[2], place)[0] if match[1] else [to_number(match[4])]
        repeats = int((match[1] or match[3] or "1")[:12])
        limits.REPEATED.check(len(numbers) + repeats * len(once) if repeats > 1 else 0, place)
        numbers += once * repeats
    return numbers, False


class InputLines:
    """Each read starts on a new line, and may have a format line of its own before it."""

    def __init__(self, lines: Sequence[str], places: Sequence[Place]) -> None:
        self.lines, self.places, self.next = list(lines), places, 0
        self.formats: dict[str, str] = {}  # by command, as groups that share a file may state the format once
        self.cautions: list[str] = []

    def _skip_blanks(self) -> None:
        while self.next < len(self.lines) and self.lines[self.next].split("!")[0].strip() in ("", "\x1a"):
            self.next += 1

    def is_spent(self) -> bool:
        self._skip_blanks()
        return self.next >= len(self.lines)

    def close_list(self) -> None:
        """A slash may stand alone after a list that is complete."""
        start = self.next
        self.next = self.next + 1 if not self.is_spent() and self.lines[self.next].strip() == "/" else start

    def _format(self, key: str) -> str | None:
        if not self.is_spent() and self.lines[self.next].strip() == "*":
            self.formats.pop(key, None)
            self.next += 1
        elif not self.is_spent() and self.lines[self.next].lstrip().startswith("("):
            if not is_format(self.lines[self.next]) and key not in ("LA", "LE", "LK"):
                raise InputError("this is no Fortran format", self.places[self.next], "For example: (10F8.3)")
            self.formats[key] = self.lines[self.next]
            self.next += 1
        return self.formats.get(key)

    def labels(self, key: str, count: int) -> list[str]:
        """Up to `count`. Any more on the last line are passed over."""
        written, names, ended = self._format(key), list[str](), False
        while len(names) < count and not ended and not self.is_spent():
            more, ended = labels_on(self.lines[self.next], written)
            names, self.next = names + more, self.next + 1
        if surplus := names[count:]:
            self.cautions.append(f"{key} needs {counted(count, 'name')}, so it leaves out {listing(surplus)}.")
        return names[:count]

    def _free(self, count: int) -> tuple[list[float], bool]:
        """The numbers of as many lines as hold `count`."""
        numbers, ended = list[float](), False
        while len(numbers) < count and not ended and not self.is_spent():
            more, ended = _numbers_on(self.lines[self.next], self.places[self.next])
            numbers += more
            self.next += 1
        return numbers, ended

    @contextmanager
    def _reading(self, key: str, count: int, what: str) -> Iterator[Numbers]:
        """The numbers of as many lines as hold `count`. In PA and MA a slash makes the rest 0."""
        written = self._format(key)
        if written:
            place = self.places[min(self.next, len(self.places) - 1)]
            reader = FormattedReader(written, self.lines[self.next :], Place(place.file, place.line), padded=False)
            yield Numbers(reader, _SHORT)
            self.next += reader.next
            return
        values, ended = self._free(count)
        if ended and key in ("PA", "MA"):
            values += [0.0] * (count - len(values))
        numbers = Numbers(np.array(values), _SHORT)
        yield numbers
        if not numbers.is_spent():
            self.cautions.append(
                f"The last {counted(len(numbers.values), 'number')} on line {self.places[self.next - 1].line} of the "
                f"input for {key} cannot belong to {what}, and went unread."
            )

    def numbers(self, key: str, count: int, what: str, place: Place, row: int = 0) -> Array:
        with self._reading(key, count, what) as numbers:
            return numbers.take(count, what, place, row)

    def _square(self, order: int) -> Array | None:
        """The next lines, if they happen to hold a whole symmetric matrix and no more."""
        start = self.next
        with suppress(InputError):
            numbers = Numbers(np.array(self._free(order * order)[0]))
            square = numbers.square(order)
            if square is not None and numbers.is_spent():
                return square
        self.next = start
        return None

    def symmetric(self, key: str, order: int, what: str, place: Place, full: bool = False) -> Array:
        """From its lower triangle, or from all of it. Of a `full` matrix only the lower triangle counts."""
        if full:
            square = self.numbers(key, order * order, what, place, order).reshape(order, order)
            return from_triangle(square[np.tril_indices(order)], order)
        whole = None if self._format(key) else self._square(order)
        if whole is not None:
            return whole
        with self._reading(key, order * (order + 1) // 2, what) as numbers:
            return numbers.triangle(order, what, place)

    def remaining(self, key: str) -> int:
        """How many numbers in free format follow, or 0 if that cannot be told."""
        start, count = self.next, 0
        with suppress(InputError):
            count = 0 if self._format(key) else len(self._free(limits.CELLS.most)[0])
        self.next = start
        return count
