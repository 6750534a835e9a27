"""Lists of numbers and symmetric matrices, in free format or under a Fortran format."""

import re
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.text import physical_lines, plain
from piv_cli.data.readers.fortran.fields import FormattedReader, is_format
from piv_cli.data.readers.text.dialect import NUMBER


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


def _is_symmetric(square: Array) -> bool:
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


def from_triangle(values: Array, order: int) -> Array:
    matrix = np.zeros((order, order))
    matrix[np.tril_indices(order)] = values
    result: Array = matrix + np.tril(matrix, -1).T
    return result


def _formatted_list(reader: FormattedReader, count: int, row: int) -> Array:
    start = reader.next
    values = np.array(reader.read(count))
    if row and (len(values) < count or np.isnan(values).any()):
        reader.next = start
        values = np.array([number for _ in range(count // row) for number in reader.read(row)])
    result: Array = values[~np.isnan(values)]
    return result


def _formatted_triangle(reader: FormattedReader, order: int) -> Array | None:
    """From a square or a triangle, whose rows may run on or each start a new line."""
    start, size = reader.next, order * (order + 1) // 2
    for counts in ([order] * order, [order * order], [size], list(range(1, order + 1))):
        if (values := _complete(reader, counts)) is not None:
            if len(values) == size:
                return values
            if _is_symmetric(square := values.reshape(order, order)):
                return square[np.tril_indices(order)]
        reader.next = start
    return None


class Numbers:
    """Numbers that are handed out in turn, so that groups can share a file. Every language reads its lists by it."""

    def __init__(
        self, source: Array | FormattedReader, advice: str = "Check it against the list of variables."
    ) -> None:
        """The `advice` is for a list that is too short."""
        self.formatted = source if isinstance(source, FormattedReader) else None
        self.values = np.zeros(0) if isinstance(source, FormattedReader) else source
        self.advice = advice

    @classmethod
    def from_text(cls, text: str, start: Place) -> "Numbers":
        """All that it holds, in free format unless its first line is a Fortran format."""
        lines = physical_lines(text)
        first = next((index for index, line in enumerate(lines) if line.strip()), 0)
        if lines and is_format(lines[first]):
            place = Place(start.file, start.line + first + 1)
            return cls(FormattedReader(lines[first], lines[first + 1 :], place, padded=False))
        return cls(_free(lines, start))

    def is_spent(self) -> bool:
        return self.formatted.next >= len(self.formatted.lines) if self.formatted else not len(self.values)

    def take(self, count: int, what: str, place: Place, row: int = 0) -> Array:
        """Under a format, rows of this length may each start a line."""
        if self.formatted:
            values = _formatted_list(self.formatted, count, row)
        else:
            values = self.values[:count]
            self.values = self.values[count:]
        if len(values) < count:
            raise InputError(
                f"{what} needs {counted(count, 'number')}, and {len(values)} are given", place, self.advice
            )
        return values

    def square(self, order: int) -> Array | None:
        """The next numbers in free format, if they happen to make a whole symmetric matrix."""
        if order < 2 or len(self.values) < order * order:
            return None
        square = self.values[: order * order].reshape(order, order)
        if not _is_symmetric(square):
            return None
        self.values = self.values[order * order :]
        return square

    def triangle(self, order: int, what: str, place: Place) -> Array:
        """A symmetric matrix from its lower triangle by rows. Under a format, the whole matrix will do too."""
        values = _formatted_triangle(self.formatted, order) if self.formatted else None
        if values is None:
            values = self.take(order * (order + 1) // 2, what, place)
        return from_triangle(values, order)

    def symmetric(self, order: int, what: str, place: Place) -> Array:
        """From the lower triangle by rows, or from the whole matrix."""
        square = self.square(order)
        return self.triangle(order, what, place) if square is None else square
