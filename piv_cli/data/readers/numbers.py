"""Lists of numbers and symmetric matrices, in free format or under a Fortran format."""

import re
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, Place
from piv_cli.base.text import physical_lines, plain
from piv_cli.data.readers.dialect import NUMBER
from piv_cli.data.readers.fortran import FormattedReader, is_format


def _free(lines: list[str], start: Place) -> Array:
    rows: list[Array] = []
    for number, written in enumerate(lines):
        line = plain(written).split("!")[0].replace("/", " ")
        cells = line.replace(",", " ").upper().replace("D", "E").split()
        if cells[:1] == ["*"]:
            cells = cells[1:]
        try:
            values = np.array(cells, dtype=float)
            if not np.isfinite(values).all() or "_" in line:
                raise ValueError
        except ValueError:
            odd = [cell for cell in re.finditer(r"[^\s,]+", line) if not NUMBER.fullmatch(cell[0]) and cell[0] != "*"]
            column = odd[0].start() + 1 + (0 if number else max(start.column - 1, 0)) if odd else 0
            place = replace(
                start, line=start.line + number, column=column, text=written if number or not start.text else start.text
            )
            raise InputError(f"{odd[0][0][:60] if odd else 'a value here'} is not a number", place) from None
        rows.append(values)
    return np.concatenate([np.zeros(0), *rows])


def is_symmetric(square: Array) -> bool:
    return bool(np.allclose(square, square.T, rtol=1e-9, atol=0) and (np.diagonal(square) >= 0).all())


def _complete(reader: FormattedReader, counts: list[int]) -> Array | None:
    """The numbers of one read for each count, unless the lines do not hold them all."""
    rows = []
    for count in counts:
        try:
            rows.append(np.array(reader.read(count)))
        except InputError:  # what follows the matrix need not fit its format
            return None
        if len(rows[-1]) < count or np.isnan(rows[-1]).any():
            return None
    return np.concatenate([np.zeros(0), *rows])


def formatted_triangle(reader: FormattedReader, order: int) -> Array | None:
    """From a square or a triangle, whose rows may run on or each start a new line."""
    start, size = reader.next, order * (order + 1) // 2
    for counts in ([order] * order, [order * order], [size], list(range(1, order + 1))):
        if (values := _complete(reader, counts)) is not None:
            if len(values) == size:
                return values
            if is_symmetric(square := values.reshape(order, order)):
                return square[np.tril_indices(order)]
        reader.next = start
    return None


class Numbers:
    """The numbers of one file or statement, handed out in turn, so that groups can share a file."""

    def __init__(self, text: str, start: Place) -> None:
        lines = physical_lines(text)
        first = next((index for index, line in enumerate(lines) if line.strip()), 0)
        self.start = start
        self.formatted: FormattedReader | None = None
        self.values = np.zeros(0)
        if lines and is_format(lines[first]):
            self.formatted = FormattedReader(
                lines[first], lines[first + 1 :], Place(start.file, start.line + first + 1), padded=False
            )
        else:
            self.values = _free(lines, start)

    @classmethod
    def of(cls, values: Array, start: Place) -> "Numbers":
        numbers = cls("", start)
        numbers.values = values
        return numbers

    def is_spent(self) -> bool:
        return self.formatted.next >= len(self.formatted.lines) if self.formatted else not len(self.values)

    def take(self, count: int, what: str, place: Place) -> Array:
        if self.formatted:
            values = np.array(self.formatted.read(count))
            values = values[~np.isnan(values)]
        else:
            values, self.values = self.values[:count], self.values[count:]
        if len(values) < count:
            raise InputError(
                f"{what} needs {count} numbers, and {len(values)} are given",
                place,
                "Check it against the list of variables.",
            )
        return values

    def symmetric(self, order: int, what: str, place: Place) -> Array:
        """From the lower triangle by rows, or from the whole matrix."""
        if order > 1 and len(self.values) >= order * order:
            square = self.values[: order * order].reshape(order, order)
            if is_symmetric(square):
                self.values = self.values[order * order :]
                return square
        values = formatted_triangle(self.formatted, order) if self.formatted else None
        matrix = np.zeros((order, order))
        matrix[np.tri(order, dtype=bool)] = (
            self.take(order * (order + 1) // 2, what, place) if values is None else values
        )
        result: Array = matrix + np.tril(matrix, -1).T
        return result
