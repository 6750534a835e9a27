"""Rows of sums, means and the like, which are not cases: at the foot or the top of a table, and subtotals."""

import re
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.data.readers.summaries import totals
from piv_cli.data.readers.summaries.subtotals import labelled_rows, subtotal_rows
from piv_cli.data.readers.summaries.totals import CENTRAL, FURTHER, OTHERS, TOTALS
from piv_cli.data.table import Table, is_fraction


def _numbers(table: Table) -> list[Array]:
    return [column.values for column in table.columns]


def _label(table: Table, row: int, vocabulary: re.Pattern[str]) -> str:
    """The row's word for a statistic, if no other row has that word."""
    for column in table.columns:
        if column.word is not None and column.word[row] >= 0:
            text: str = column.words[column.word[row]]
            if totals.is_label(text, vocabulary) and (column.word == column.word[row]).sum() == 1:
                return text
    return ""


def _is_summary(table: Table, row: int, cases: slice, further: bool) -> bool:
    """With `further`, the row stands by a row of sums or means, and may hold any common statistic."""
    labelled = _label(table, row, TOTALS) or (further and _label(table, row, OTHERS))
    if labelled and further:
        return True
    if not labelled and (len(range(table.cases)[cases]) < 5 or not totals.is_new(_numbers(table), row, cases)):
        return False
    chance = totals.least_chance(_numbers(table), row, cases, CENTRAL + FURTHER if further else CENTRAL)
    return chance is not None and (bool(labelled) or chance <= totals.CHANCE)


def _end_of_cases(table: Table) -> int:
    for end in range(max(table.cases - totals.FOOT_ROWS, 2), table.cases):
        rows, cases = range(end, table.cases), slice(0, end)
        first = next((row for row in rows if not _label(table, row, OTHERS) or _label(table, row, TOTALS)), None)
        if first is None:
            if all(totals.least_chance(_numbers(table), row, cases, FURTHER) is not None for row in rows) and any(
                totals.is_new(_numbers(table), row, cases) for row in rows
            ):
                return end
        elif _is_summary(table, first, cases, False) and all(_is_summary(table, row, cases, True) for row in rows):
            return end
    return table.cases


def _unproved(table: Table, row: int, label: str) -> InputError:
    return InputError(
        f"this row is headed {label}, but its numbers are not the sums or means of the cases",
        table.place(row),
        "Remove the row or, if it is a case, change that word.",
    )


def _check_headed_rows(table: Table) -> None:
    """Refuses a row anywhere that is headed like a total and cannot be a case, as after its block was edited."""
    for column in table.columns:
        if column.word is None:
            continue
        headed = labelled_rows(column)
        if not 0 < 2 * headed.sum() < table.cases:
            continue
        filled, foreign = np.zeros(headed.sum()), np.zeros(headed.sum())
        for values in _numbers(table):
            own, cases = values[headed], values[~headed & ~np.isnan(values)]
            if len(cases) > totals.FOOT_ROWS:
                filled += ~np.isnan(own)
                among_whole = is_fraction(own) & (cases == np.round(cases)).all()
                foreign += among_whole | (own > 2 * cases.max() - cases.min())
        suspects = np.flatnonzero(headed)[2 * foreign > filled]
        # One outlier in a column or two, who happens to have answered Average, is a case.
        is_plain = len(table.origin.lines("summary")) > 0 or foreign.sum() > 2
        for row in suspects[:1] if is_plain and 2 * len(suspects) >= headed.sum() else ():
            raise _unproved(table, row, column.words[column.word[row]])


def _doubts(table: Table) -> list[str]:
    """Cautions on rows that are headed like totals but are not. One that cannot be a case either is refused."""
    cautions = []
    for row in sorted({0, *range(max(table.cases - totals.FOOT_ROWS, 0), table.cases)}):
        if not (label := _label(table, row, TOTALS)):
            continue
        columns = [column.values for column in table.columns if not np.isnan(column.values[row])]
        if 2 * sum(np.count_nonzero(values >= values[row]) == 1 for values in columns) > len(columns):
            raise _unproved(table, row, label)
        if TOTALS.fullmatch(label.casefold().strip(":")):
            cautions.append(f"The row headed {label} on line {table.place(row).line} was read as a case.")
    return cautions


def _shown(table: Table, row: int) -> str:
    words = [c.words[c.word[row]] for c in table.columns if c.word is not None and c.word[row] >= 0]
    return f"line {table.place(row).line}" + (f" ({words[0]})" if words else "")


def _without(table: Table, rows: Array, notes: list[str], cautions: list[str]) -> Table:
    assert table.lines is not None
    lines = np.union1d(table.origin.lines("summary"), table.lines[rows])
    origin = replace(table.origin, skipped={**table.origin.skipped, "summary": lines})
    kept = table.take(np.delete(np.arange(table.cases), rows))
    return replace(kept, notes=(*table.notes, *notes), cautions=(*table.cautions, *cautions), origin=origin)


def _without_subtotals(table: Table) -> Table:
    rows = np.flatnonzero(subtotal_rows(table))
    if not len(rows):
        return table
    shown = listing([_shown(table, row) for row in rows.tolist()], 3)
    caution = f"In the data, these rows sum up blocks of other rows, and were not read as cases: {shown}."
    if rows[0] > 1 and rows[-1] < table.cases - 2:
        caution += " Not every block has one that adds up, so check that none is left among the cases."
    return _without(table, rows, [f"{counted(len(rows), 'row')} of subtotals skipped"], [caution])


def _without_totals(table: Table) -> Table:
    end = _end_of_cases(table)
    start = int(end > 2 and _is_summary(table, 0, slice(1, end), False))
    rows = [*range(start), *range(end, table.cases)]
    if not rows:
        return table
    shown = [_shown(table, row) for row in rows]
    notes = [f"the summary row on {line} skipped" for line in shown]
    cautions = [f"In the data, {line} sums up the other rows, and was not read as a case." for line in shown]
    return _without(table, np.array(rows), notes, cautions)


def without_summaries(table: Table) -> Table:
    table = _without_totals(_without_subtotals(table))
    _check_headed_rows(table)
    return replace(table, cautions=(*table.cautions, *_doubts(table)))
