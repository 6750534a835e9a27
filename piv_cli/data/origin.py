"""`Origin`: how a table was read from its file, and which of the file's rows are not among its cases."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from piv_cli.algebra.matrices import Array

Kind = Literal["made", "delimited", "formatted", "workbook", "statistical", "system", "frame"]
# An empty row has cells, none of them filled, as a person who answered nothing leaves. A blank line has none.
Reason = Literal["title", "names", "empty", "blank", "note", "summary"]


@dataclass(frozen=True, eq=False)
class Origin:
    kind: Kind = "made"
    encoding: str = ""
    separator: str | None = None  # None for blanks, and where nothing separates
    sheet: int = 0  # of a workbook, counted from 1
    start: int = 1  # the line on which the data begin, which tells apart those typed into one command file
    has_names: bool = True  # false if the command file supplied them
    skipped: Mapping[Reason, Array] = field(default_factory=dict)  # the lines of the rows that are not cases

    def lines(self, reason: Reason) -> Array:
        return self.skipped.get(reason, np.zeros(0, dtype=int))


def by_reason(lines: Mapping[Reason, list[int]]) -> dict[Reason, Array]:
    return {reason: np.sort(numbers) for reason, numbers in lines.items() if numbers}
