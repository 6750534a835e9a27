"""Rows among the cases that hold the sums or means of the block above them, or of the block below."""

import itertools
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.data.readers.summaries import totals
from piv_cli.data.readers.summaries.totals import CENTRAL, FURTHER, OTHERS, TOTALS
from piv_cli.data.table import Column, Table

_LABEL_WORDS = 8  # as in: Mean of St Mary's School, class 4
_LABEL_LETTERS = 80
_MOST_WORDS = 20_000  # a column with more is not searched for labels, so that ids cost no time
_PROVED = 2 / 3  # of the blocks that a label closes, for it to be a label and not an answer such as Average
_LONGEST = 20_000  # rows searched for the end of a block that has no label
_PROBES = 8  # columns that are searched
_TRIALS = 20  # rows that are tried as the end of one block
_LEVELS = 200  # earlier blocks that a total of several may reach back over
_ROW_CHANCE, _JOINT_CHANCE = 1e-3, 1e-9  # that cases agree as well as one row without a label, and as all of them
_ROUNDED_MEAN = 0.0501  # half of one decimal, with room for binary fractions
_ROUNDED_SUM = 0.501  # likewise, of a whole number
_SHARE_OF_SCALE = 0.2  # of a column's values, that rounding may never exceed


def labelled_rows(column: Column, others: bool = False) -> Array:
    """True where the cell is a word for a total or a mean or, with `others`, for any statistic."""
    assert column.word is not None
    vocabularies = (TOTALS, OTHERS) if others else (TOTALS,)
    if len(column.words) > _MOST_WORDS:
        return np.zeros(len(column.word), dtype=bool)
    labels = [
        len(word) <= _LABEL_LETTERS
        and any(one.search(word.casefold()) and totals.is_label(word, one, _LABEL_WORDS) for one in vocabularies)
        for word in column.words
    ]
    rows: Array = np.array([*labels, False])[column.word]
    return rows


class _Blocks:
    """The rows in one direction, in which each block is followed by its summaries."""

    def __init__(self, columns: Sequence[Array], labelled: Array) -> None:
        self.columns, self.labelled = columns, labelled
        self.count = len(labelled)
        self.found = np.zeros(self.count, dtype=bool)
        self.starts: list[int] = []  # of the blocks so far
        self.sample = np.flatnonzero(~labelled[: totals.SAMPLE])

    def is_new(self, row: int, share: float = 0.5) -> bool:
        return totals.is_new(self.columns, row, self.sample[self.sample != row], share)

    def repeats(self, row: int) -> bool:
        """Whether the row could sum up a block of one case."""
        return row < self.count and totals.chance(self.columns, row, slice(row - 1, row), np.sum) is not None

    def _reaches(self, row: int) -> list[int]:
        """Where the rows of a total of several blocks may start. Most rows without a label are cases."""
        if self.labelled[row]:
            return [*reversed(self.starts[-_LEVELS:-1]), 0]
        return [0] if row + totals.FOOT_ROWS >= self.count else []

    def _follows(self, row: int, block: slice) -> bool:
        """Whether a row after a block's summary is another statistic of it, or a total of several blocks."""
        if not self.labelled[row] and not self.is_new(row):
            return False
        limit = 1.0 if self.labelled[row] else totals.CHANCE
        chance = totals.least_chance(self.columns, row, block, CENTRAL + FURTHER)
        if chance is not None and chance <= limit:
            return True
        for start in self._reaches(row):
            rows, is_summary = np.arange(start, row), self.found[start:row]
            for chosen in (rows[~is_summary], rows[is_summary], rows):
                chance = totals.least_chance(self.columns, row, chosen, CENTRAL + FURTHER)
                if chance is not None and chance <= limit:
                    return True
        return False

    def close(self, start: int, row: int) -> int:
        """Take the row as the summary of the block from `start`, with any that follow. Returns the next start."""
        self.starts.append(start)
        self.found[row] = True
        following = row + 1
        while following < self.count and self._follows(following, slice(start, row)):
            self.found[following] = True
            following += 1
        return following


def _by_labels(columns: Sequence[Array], labelled: Array) -> Array | None:
    """`labelled` rows have a word for a statistic. The first of each run of them is tried as its block's summary."""
    blocks = _Blocks(columns, labelled)
    start, tried, new, joint = 0, 0, 0, 1.0
    for row in np.flatnonzero(labelled).tolist():
        if row <= start:
            start = max(start, row + 1)
            continue
        tried += 1
        chance = totals.least_chance(columns, row, slice(start, row), CENTRAL + FURTHER)
        if chance is None:
            start = row + 1
        else:
            joint *= chance
            new += blocks.is_new(row)
            start = blocks.close(start, row)
        if tried > _TRIALS and len(blocks.starts) < _PROVED * tried / 2:
            return None
    is_proved = len(blocks.starts) >= _PROVED * tried and joint <= (_ROW_CHANCE if tried > 1 else totals.CHANCE)
    return blocks.found if is_proved and 2 * new > len(blocks.starts) else None


def _candidates(probes: Sequence[Array], start: int, length: int) -> list[int]:
    """Rows that are about the sum or the mean of all from `start` up to them, in nearly every column."""
    values = np.array([column[start : start + length] for column in probes])
    filled = ~np.isnan(values)
    known = np.where(filled, values, 0.0)
    sums = np.cumsum(known, axis=1) - known
    counts = np.cumsum(filled, axis=1) - filled
    scale = np.abs(np.diff(known[:, : totals.SAMPLE], axis=1)).mean(axis=1, keepdims=True)
    widths = filled.sum(axis=0)
    needed = np.maximum(widths - widths // 3, 2)
    as_sum = (np.abs(sums - values) <= np.minimum(_ROUNDED_SUM, _SHARE_OF_SCALE * scale)) & (values != 0) & (counts > 1)
    as_mean = (np.abs(sums / np.maximum(counts, 1) - values) <= np.minimum(_ROUNDED_MEAN, _SHARE_OF_SCALE * scale)) & (
        counts > 1
    )
    has_fraction = (as_mean & (known != np.round(known))).any(axis=0)
    hits = (as_sum.sum(axis=0) >= needed) | ((as_mean.sum(axis=0) >= needed) & has_fraction)
    return [start + int(row) for row in np.flatnonzero(hits)[:_TRIALS]]


def _end_of_block(blocks: _Blocks, probes: Sequence[Array], start: int) -> tuple[int, float] | None:
    """The next row that sums up those from `start`, and the chance that a case would."""
    limit, share = (_ROW_CHANCE, 0.5) if len(blocks.starts) < 2 else (1.0, 0.25)  # after two, more are to be expected
    for length in (totals.SAMPLE, _LONGEST):
        for row in _candidates(probes, start, length):
            chance = totals.least_chance(blocks.columns, row, slice(start, row), CENTRAL)
            if chance is not None and chance * (row - start) <= limit and blocks.is_new(row, share):
                return row, chance * (row - start)
        if start + length >= blocks.count:
            break
    return None


def _by_arithmetic(columns: Sequence[Array], start: int) -> Array | None:
    """Without labels it takes two blocks at least, from row `start` on, and numbers that no case has."""
    varying = [column for column in columns if len(np.unique(column[: totals.SAMPLE])) > 2]
    probes = varying[:: max(len(varying) // _PROBES, 1)][:_PROBES]
    if len(probes) < 2:
        return None
    blocks = _Blocks(columns, np.zeros(len(columns[0]), dtype=bool))
    joint, proved = 1.0, 0
    while start + 1 < blocks.count:
        end = _end_of_block(blocks, probes, start) if start + 2 < blocks.count else None
        if end:
            joint *= end[1]
            proved += 1
            start = blocks.close(start, end[0])
        elif blocks.repeats(start + 1) and len(blocks.starts) < proved + _TRIALS:
            start = blocks.close(start, start + 1)  # a block of one case, if the blocks after it bear that out
        else:
            break
    found = blocks.found
    if start + totals.FOOT_ROWS < blocks.count and (
        new := [row for row in np.flatnonzero(found).tolist() if blocks.is_new(row)]
    ):
        found[new[-1] + 1 :] = False
    return found if min(proved, found.sum()) > 1 and joint <= _JOINT_CHANCE else None


def _is_inside(found: Array) -> bool:
    """Whether cases stand on both sides of a summary. Those at the edges alone are grand totals."""
    cases = np.flatnonzero(~found)
    return bool(found[cases[0] : cases[-1]].any())


@np.errstate(over="ignore", invalid="ignore")
def subtotal_rows(table: Table) -> Array:
    """True for each row that is proved to be a subtotal, or a total that stands with one."""
    columns = [column.values for column in table.columns]
    directions: tuple[slice, ...] = (slice(None), slice(None, None, -1))
    for column in (column for column in table.columns if column.word is not None):
        labelled = labelled_rows(column, others=True)
        if not labelled.any():
            continue
        for order in directions:
            found = _by_labels([values[order] for values in columns], labelled[order])
            if found is not None and _is_inside(found):
                return found[order]
    for start, order in itertools.product((0, 1), directions):  # a grand total may stand at the edge
        found = _by_arithmetic([values[order] for values in columns], start)
        if found is not None and _is_inside(found):
            return np.array(found[order])
    return np.zeros(table.cases, dtype=bool)
