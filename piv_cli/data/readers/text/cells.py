"""Turn the cells of a text file into columns, a block of cases at a time."""

import io
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.text import plain, to_number
from piv_cli.data.readers.text.dialect import MISSING_WORDS, NUMBER, is_number, unguarded
from piv_cli.data.readers.text.marks import EITHER_WAY, Marks, decimal_mark, marks_of, read_marked
from piv_cli.data.table import GLOBAL_MISSING, Column, is_fraction

_SAMPLE = 5000  # cases that show what a column holds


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
    def __init__(self, width: int, capacity: int, doubted: Collection[int] = ()) -> None:
        """In the `doubted` columns, a cell such as 21.000 waits for `read_marks`."""
        self.doubted = doubted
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
            if index in self.doubted:
                meaning |= dict.fromkeys(filter(EITHER_WAY.fullmatch, meaning))
            texts = {cell: words.setdefault(cell, len(words)) for cell, value in meaning.items() if value is None}
            self.values[index, cases] = np.array([meaning[cell] for cell in cells], dtype=float)
            if texts:
                word = self.word.setdefault(index, np.full(len(self.lines), -1, dtype=np.int32))
                word[cases] = [texts.get(cell, -1) for cell in cells]
        self.lines[cases], self.cases = lines, cases.stop

    def marks(self) -> dict[int, Marks]:
        """Of each column that has numbers which are not plain."""
        found, sample = {}, slice(0, min(self.cases, _SAMPLE))
        for index, word in self.word.items():
            if any(text[-1].isdigit() and not text[0].isalpha() and is_number(text) for text in self.words[index]):
                values = self.values[index, sample]
                answers = values[~np.isnan(values)]
                worded = int((word[sample] >= 0).sum())
                share = worded / max(worded + len(answers), 1)
                found[index] = marks_of(self.words[index], set(answers.tolist()), share)
        return found

    def has_fractions(self, index: int) -> bool:
        values = self.values[index, : self.cases]
        return bool(is_fraction(values).any())

    def mixes_magnitudes(self, index: int) -> bool:
        """Whether cells such as 950 stand among ones such as 21.5, which then look like 21.500 misread."""
        values = self.values[index, : self.cases]
        fractions = values[is_fraction(values)]
        if not len(fractions) or fractions.min() < 1 or (np.round(fractions, 3) != fractions).any():
            return False
        return self._has_hundreds(index, 5 * float(np.median(fractions)))

    def _has_hundreds(self, index: int, least: float = 0.0) -> bool:
        """Whether it has whole numbers of three digits, other than the usual missing value codes."""
        values = self.values[index, : min(self.cases, _SAMPLE)]
        hundreds = values[(values >= max(100, least)) & (values < 990) & (values == np.round(values))]
        return len(set(hundreds.tolist()) - {777, 888}) > 0

    def read_marks(self, marks: Mapping[int, Marks], separator: str | None, judges: Collection[int]) -> list[str]:
        """Read the numbers that have a decimal comma or a thousands mark, and return notes on that.

        A column follows its own cells and those of the `judges`, and no others.
        """
        if not marks:
            return []
        fractional = set(filter(self.has_fractions, {*judges, *marks}))
        judged = {marks[index] for index in judges if index in marks}
        judged_points = not fractional.isdisjoint(judges)
        notes = set()
        for index, own in marks.items():
            points = judged_points or index in fractional
            decimal = decimal_mark(own, index in fractional, judged, points, separator)
            is_shown = any(one.commas or one.pairs or one.thousands for one in (own, *judged))
            if decimal == "," and not is_shown and self._has_hundreds(index):
                decimal = ""  # only the semicolons speak for it, and 1,044 beside 844 speaks against
            points_stand = points and not decimal and (separator != ";" or index in fractional)
            numbers = np.full(len(self.words[index]) + 1, np.nan)
            for text, number in self.words[index].items():
                if reading := read_marked(text, "." if points_stand and "," not in text else decimal):
                    numbers[number] = reading[0]
                    if reading[1]:
                        notes.add("thousands marks")
                    if decimal == "," and "," in text:
                        notes.add("decimal commas")
            word = self.word[index]
            cases = np.flatnonzero(np.isfinite(numbers[word[: self.cases]]))
            self.values[index, cases] = numbers[word[cases]]
            word[cases] = -1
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
