"""Groups that take their cases from one file in turn, each as many as it states."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.data.table import Table


@frozen
class Numbering:
    """The rows that a stated size counts."""

    places: Array  # of each case among them
    empty: Array  # the lines of the empty rows among them
    adds_up: bool  # whether the sizes stated come to the end of the file

    @property
    def count(self) -> int:
        return len(self.places) + len(self.empty)

    def cases(self, start: int, end: int) -> tuple[int, int]:
        """The run of cases that lies in these rows."""
        first, stop = np.searchsorted(self.places, [start, end]).tolist()
        return first, stop

    def cautions(self, start: int, end: int) -> list[str]:
        """Where nothing proves that the user counted the empty rows too, and it matters."""
        first, stop = self.cases(start, end)
        lines = self.empty[start - first : end - stop].tolist()
        if self.adds_up or not lines or stop == len(self.places):
            return []
        rows = "row on line" if len(lines) == 1 else "rows on lines"
        return [f"NO={end - start} includes the empty {rows} {listing(list(map(str, lines)), 3)}."]


def numbering(table: Table, sizes: Sequence[int]) -> Numbering:
    """An empty row counts, as a case with no answers, unless the `sizes` add up to the cases without it."""
    total = next((total for total in accumulate(sizes) if total >= table.cases), 0)
    empty = table.origin.lines("empty")
    if table.lines is None or total == table.cases:
        return Numbering(np.arange(table.cases), empty[:0], total == table.cases)
    places = np.arange(table.cases) + np.searchsorted(empty, table.lines)
    if total == table.cases + len(empty):
        return Numbering(places, empty, True)
    inner = empty[empty < table.lines[-1]]  # a spreadsheet may pad a table with any number of empty rows
    return Numbering(places, inner, total == table.cases + len(inner))
