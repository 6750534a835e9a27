"""Turn the cells of a text file into columns, a block of cases at a time."""

import io
import re
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.text import plain, to_number
from piv_cli.data.readers.dialect import COMMA_NUMBER, MISSING_WORDS, NUMBER, unguarded
from piv_cli.data.table import GLOBAL_MISSING, Column

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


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
    if not text.isascii() or not text.strip() or "-n" in text or "+n" in text:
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
    def __init__(self, width: int, capacity: int) -> None:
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
            texts = {cell: words.setdefault(cell, len(words)) for cell, value in meaning.items() if value is None}
            self.values[index, cases] = np.array([meaning[cell] for cell in cells], dtype=float)
            if texts:
                word = self.word.setdefault(index, np.full(len(self.lines), -1, dtype=np.int32))
                word[cases] = [texts.get(cell, -1) for cell in cells]
        self.lines[cases], self.cases = lines, cases.stop

    def read_decimal_commas(self, separator: str | None) -> bool:
        """Take 1,5 for 1.5, unless a comma or a point might mark thousands: such cells stay text, and are refused."""
        commas = {word for words in self.words for word in words if COMMA_NUMBER.fullmatch(plain(word))}
        if not commas or (separator != ";" and all(_MAYBE_THOUSANDS.fullmatch(word) for word in commas)):
            return False
        values = self.values[:, : self.cases]
        if (values != np.round(values))[~np.isnan(values)].any():
            return False
        for index, word in self.word.items():
            numbers = [
                to_number(plain(text).replace(",", ".")) if text in commas else np.nan for text in self.words[index]
            ]
            read = np.array([*numbers, np.nan])[word[: self.cases]]
            found = np.flatnonzero(~np.isnan(read))
            values[index, found], word[found] = read[found], -1
        return True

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
