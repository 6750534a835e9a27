"""Turn the cells of a text file into columns, a block of cases at a time."""

import io
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.text import plain, to_number
from piv_cli.data.readers.dialect import MISSING_WORDS, NUMBER, is_number, unguarded
from piv_cli.data.readers.marks import EITHER_WAY, decimal_marks, marks_of, read_marked
from piv_cli.data.table import GLOBAL_MISSING, Column


def plain_numbers(text: str, separator: str | None, lines: int) -> Array | None:
    """The quick road, for lines that hold only numbers and missing cells. None if anything else is there."""
    if separator and (
        separator * 2 in text or separator + "\n" in text or "\n" + separator in text or text[0] == separator
    ):
        doubled, filled = separator * 2, separator + "nan" + separator
        text = ("\n" + text).replace(doubled, filled).replace(doubled, filled)
        text = text.replace(separator + "\n", separator + "nan\n").replace("\n" + separator, "\nnan" + separator)[1:]
    if "A" in text:
        text = text.replace("NA", "nan")
    if not text.isascii() or not text.strip() or ("n" in text and ("-n" in text or "+n" in text)):
        return None
    try:
        block = np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    # Empty rows, and rows that may be only separators, need the careful road to be told from cases.
    usable = (
        len(block) == lines
        and not np.isinf(block).any()
        and not np.isnan(block[np.isnan(block[:, 0])]).all(axis=1).any()
    )
    return block if usable else None


class ColumnBuilder:
    def __init__(self, width: int, capacity: int, doubt_points: bool = False) -> None:
        """With `doubt_points`, a cell such as 21.000 waits for `read_marks`."""
        self.doubt_points = doubt_points
        self.values = np.empty((width, capacity))
        self.lines = np.empty(capacity, dtype=np.int32)
        self.words: list[dict[str, int]] = [{} for _ in range(width)]
        self.word: dict[int, Array] = {}
        self.cases = 0

    def add_numbers(self, block: Array, lines: Array) -> None:
        cases = slice(self.cases, self.cases + len(block))
        self.values[:, cases], self.lines[cases] = block.T, lines
        self.cases = cases.stop

    def add_cells(self, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        cases = slice(self.cases, self.cases + len(rows))
        for index, cells in enumerate(zip(*rows)):
            words = self.words[index]
            meaning = {cell: _number(cell) for cell in dict.fromkeys(cells)}
            if self.doubt_points:
                meaning |= dict.fromkeys(filter(EITHER_WAY.fullmatch, meaning))
            texts = {cell: words.setdefault(cell, len(words)) for cell, value in meaning.items() if value is None}
            self.values[index, cases] = np.array([meaning[cell] for cell in cells], dtype=float)
            if texts:
                word = self.word.setdefault(index, np.full(len(self.lines), -1, dtype=np.int32))
                word[cases] = [texts.get(cell, -1) for cell in cells]
        self.lines[cases], self.cases = lines, cases.stop

    def may_group_by_points(self) -> bool:
        """Whether some cells suggest that a point marks thousands, as in 21.000."""
        shown = [marks_of(self.words[index]) for index in self.word]
        return any(marks.decimals or "," in marks.pairs or "." in marks.thousands for marks in shown)

    def read_marks(self, separator: str | None) -> list[str]:
        """Read the cells that are numbers with a decimal comma or a thousands mark, and return notes on that."""
        marked = [k for k in self.word if any(word[-1].isdigit() and is_number(word) for word in self.words[k])]
        if not marked:
            return []
        values = self.values[:, : self.cases]
        fractional = {index for index, column in enumerate(values) if (np.abs(column - np.round(column)) > 0).any()}
        decimals = decimal_marks({index: marks_of(self.words[index]) for index in marked}, fractional, separator)
        notes = set()
        for index, decimal in decimals.items():
            numbers = np.full(len(self.words[index]) + 1, np.nan)
            for text, number in self.words[index].items():
                points_stand = fractional and not decimal and (separator != ";" or index in fractional)
                if reading := read_marked(text, "." if points_stand and "," not in text else decimal):
                    numbers[number] = reading[0]
                    if reading[1]:
                        notes.add("thousands marks")
                    if decimal == "," and "," in text:
                        notes.add("decimal commas")
            word = self.word[index]
            cases = np.flatnonzero(np.isfinite(numbers[word[: self.cases]]))
            values[index, cases], word[cases] = numbers[word[cases]], -1
        return sorted(notes)

    def columns(self, names: Sequence[str]) -> tuple[Column, ...]:
        made = []
        for index, name in enumerate(names):
            values = self.values[index, : self.cases]
            values[values == GLOBAL_MISSING] = np.nan
            word = self.word[index][: self.cases] if index in self.word else None
            made.append(Column(name, values, tuple(map(unguarded, self.words[index])), word))
        return tuple(made)


def _number(cell: str) -> float | None:
    """None for text."""
    if cell in MISSING_WORDS:
        return np.nan
    if (
        NUMBER.fullmatch(text := cell if cell.isascii() else plain(cell).strip())
        and abs(value := to_number(text)) < np.inf
    ):
        return value
    return None
