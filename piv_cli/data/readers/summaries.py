"""Rows of sums, means and the like at the foot or the top of a table, which are not cases."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError
from piv_cli.data.table import Table

_MOST_ROWS = 8
_SAMPLE = 500
_CHANCE = 1e-6  # a row with no label is a summary if a case is less likely than this to agree so well
_TOTALS = re.compile(
    "total[set]?|totaal|totaux|sums?|summ[ea]|suma|somm[ea]|soma|(ins)?gesamt|razem|итого|всего|合計|合计"
    "|means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|平均"
)
_OTHERS = re.compile("sd|std|stdd?ev|standard|var|variance|median|min|minimum|max|maximum|n|count")
_CENTRAL: tuple[Callable[[Array], float], ...] = (np.sum, np.mean)
_FURTHER: tuple[Callable[[Array], float], ...] = (
    np.std,
    lambda values: float(np.std(values, ddof=1)),
    lambda values: float(np.var(values, ddof=1)),
    np.median,
    np.min,
    np.max,
    len,
)


def _label(table: Table, row: int, vocabulary: re.Pattern[str]) -> str:
    """The row's word for a statistic, if no other row has that word."""
    for column in table.columns:
        if column.word is not None and column.word[row] >= 0:
            text: str = column.words[column.word[row]]
            words = [word.strip(".:=()") for word in text.casefold().split()]
            if (
                len(words) <= 3
                and any(map(vocabulary.fullmatch, words))
                and (column.word == column.word[row]).sum() == 1
            ):
                return text
    return ""


def _rounding(value: float) -> float:
    decimals = next((places for places in range(9) if round(value, places) == value), 8)
    return float(0.5001 * 10.0**-decimals + 1e-9 * abs(value))


def _chance(table: Table, row: int, cases: slice, statistic: Callable[[Array], float]) -> float | None:
    """Roughly how likely a case is to agree with the statistic as well as this row does. None if it does not."""
    columns = [column.values for column in table.columns if not np.isnan(column.values[row])]
    chance, matches, misses = 1.0, 0, 0
    for column in columns:
        value, values = float(column[row]), column[cases]
        # Far from both the sum and the mean of a long column, as its first cases show: no need to add it up.
        sample = values[:_SAMPLE][~np.isnan(values[:_SAMPLE])]
        ordinary = statistic is np.sum and len(values) > 20 * _SAMPLE and 0 < value <= sample.max(initial=0)
        if not ordinary and len(values := values[~np.isnan(values)]) > 1:
            rounding = _rounding(value)
            if abs(statistic(values) - value) <= rounding:
                near = np.count_nonzero(np.abs(values - value) <= rounding) / len(values)
                inside = values.min() <= value <= values.max()
                chance *= min(1.0, max(near, rounding / (float(values.std()) or rounding) if inside else 1e-3))
                matches += 1
                continue
        misses += 1
        if misses > min(len(columns) // 3, 3):
            return None
    return chance if matches else None


def _is_new(table: Table, row: int, cases: slice) -> bool:
    """Whether the row has a number that the first cases lack."""
    return any(
        not np.isnan(column.values[row]) and column.values[row] not in column.values[cases][:_SAMPLE]
        for column in table.columns
    )


def _is_summary(table: Table, row: int, cases: slice, further: bool) -> bool:
    """With `further`, the row stands by a row of sums or means, and may hold any common statistic."""
    labelled = _label(table, row, _TOTALS) or (further and _label(table, row, _OTHERS))
    if labelled and further:
        return True
    if not labelled and (len(range(table.cases)[cases]) < 5 or not _is_new(table, row, cases)):
        return False
    chances = (_chance(table, row, cases, statistic) for statistic in (_CENTRAL + _FURTHER if further else _CENTRAL))
    return any(chance is not None and (labelled or chance <= _CHANCE) for chance in chances)


def _end_of_cases(table: Table) -> int:
    for end in range(max(table.cases - _MOST_ROWS, 2), table.cases):
        rows, cases = range(end, table.cases), slice(0, end)
        first = next((row for row in rows if not _label(table, row, _OTHERS) or _label(table, row, _TOTALS)), None)
        if first is None:
            if all(any(_chance(table, row, cases, each) is not None for each in _FURTHER) for row in rows) and any(
                _is_new(table, row, cases) for row in rows
            ):
                return end
        elif _is_summary(table, first, cases, False) and all(_is_summary(table, row, cases, True) for row in rows):
            return end
    return table.cases


def _doubts(table: Table) -> list[str]:
    """Cautions on rows that are headed like totals but are not. One that cannot be a case either is refused."""
    cautions = []
    for row in sorted({0, *range(max(table.cases - _MOST_ROWS, 0), table.cases)}):
        if not (label := _label(table, row, _TOTALS)):
            continue
        columns = [column.values for column in table.columns if not np.isnan(column.values[row])]
        if 2 * sum(np.count_nonzero(values >= values[row]) == 1 for values in columns) > len(columns):
            raise InputError(
                f"this row is headed {label}, but its numbers are not the sums or means of the cases",
                table.place(row),
                "Remove the row or, if it is a case, change that word.",
            )
        if _TOTALS.fullmatch(label.casefold().strip(":")):
            cautions.append(f"The row headed {label} on line {table.place(row).line} was read as a case.")
    return cautions


def without_summaries(table: Table) -> Table:
    end = _end_of_cases(table)
    start = int(end > 2 and _is_summary(table, 0, slice(1, end), False))
    notes, cautions = [], []
    for row in (*range(start), *range(end, table.cases)):
        words = [c.words[c.word[row]] for c in table.columns if c.word is not None and c.word[row] >= 0]
        shown = f"line {table.place(row).line}" + (f" ({words[0]})" if words else "")
        notes.append(f"the summary row on {shown} skipped")
        cautions.append(f"In the data, {shown} sums up the other rows, and was not read as a case.")
    if notes:
        table = table.take(np.arange(start, end))
    return replace(table, notes=(*table.notes, *notes), cautions=(*table.cautions, *cautions, *_doubts(table)))
