"""Labels of clusters and strata that differ as text, but are one number: 1.1 and 1.10, or ids of 17 digits."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.data.table import EXACT_INTEGERS, Column, Table, distinct, is_fraction
from piv_cli.data.verbatim import Copied


def _may_merge(column: Column) -> bool:
    return bool(is_fraction(column.values).any() or (np.abs(column.values) >= EXACT_INTEGERS).any())


def _apart(column: Column, cells: Sequence[str]) -> Column:
    """A number that is written in several ways becomes that many words. The others stay numbers."""
    spellings: dict[float, set[str]] = {value: set() for value in distinct(column.values).tolist()}
    for value, cell in zip(column.values.tolist(), cells):
        spellings.get(value, set()).add(cell)
    is_whole = {value: value.is_integer() and abs(value) < EXACT_INTEGERS for value in spellings}
    merged = [value for value, texts in spellings.items() if len(texts) > 1 and not is_whole[value]]
    if not merged:
        return column
    cases = np.flatnonzero(np.isin(column.values, merged))
    words = {word: number for number, word in enumerate(column.words)}
    word = np.full(len(column.values), -1) if column.word is None else column.word.copy()
    word[cases] = [words.setdefault(cells[case], len(words)) for case in cases.tolist()]
    return replace(column, values=np.where(word >= 0, np.nan, column.values), words=tuple(words), word=word)


def with_written_labels(table: Table, names: Collection[str], written: Callable[[Table, list[str]], Copied]) -> Table:
    """`written` reads columns again, as they stand in the file."""
    doubted = [name for name in table.names if name in names and _may_merge(table.column(name))]
    if not doubted:
        return table
    copied = written(table, doubted)
    for name, cells in zip(doubted, copied.columns):
        column = _apart(table.column(name), [cells[row] for row in copied.rows.tolist()])
        if column is not table.column(name):
            note = f"the labels of {name} read as text, since some that differ are one number"
            table = replace(table.with_columns([column]), notes=(*table.notes, note))
    return table
