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
    found: list[Array] = []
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
        found.append(values)
    return np.concatenate([np.zeros(0), *found])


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
                lines[first], lines[first + 1 :], Place(start.file, start.line + first + 1)
            )
        else:
            self.values = _free(lines, start)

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

    def _rows(self, order: int) -> Array | None:
        """A formatted triangle may also start each row on a new line."""
        if not (reader := self.formatted):
            return None
        position = reader.next
        whole = np.array(reader.read(order * (order + 1) // 2))
        reader.next = position
        if not np.isnan(whole).any():
            return None
        rows = np.concatenate([reader.read(count) for count in range(1, order + 1)])
        if len(rows) == order * (order + 1) // 2 and not np.isnan(rows).any():
            return rows
        reader.next = position
        return None

    def symmetric(self, order: int, what: str, place: Place) -> Array:
        """From the lower triangle by rows, or from the whole matrix."""
        if order > 1 and len(self.values) >= order * order:
            square = self.values[: order * order].reshape(order, order)
            if np.allclose(square, square.T, rtol=1e-9, atol=0) and (np.diagonal(square) >= 0).all():
                self.values = self.values[order * order :]
                return square
        values = self._rows(order)
        matrix = np.zeros((order, order))
        matrix[np.tri(order, dtype=bool)] = (
            self.take(order * (order + 1) // 2, what, place) if values is None else values
        )
        result: Array = matrix + np.tril(matrix, -1).T
        return result
