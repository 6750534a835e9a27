"""Columns as they stand in the data file, to be copied beside results.

A table holds numbers, which lose an id's leading zeros and its digits past the fifteenth. So the file is read again.
"""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.data.files import Content
from piv_cli.data.readers.binary import foreign
from piv_cli.data.readers.tables import text_of
from piv_cli.data.readers.text import dialect
from piv_cli.data.readers.text.layout import read_layout
from piv_cli.data.readers.text.table import first_lines, with_plain_endings
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table
from piv_cli.data.writers import as_text


@frozen
class Copied:
    columns: list[list[str]]  # a cell for each row, ready for a spreadsheet
    rows: Array  # the row of each of the table's cases
    count: int  # of rows, with the empty ones and the subtotals, which keep the cases in their places
    subtotals: int = 0


def _cells(column: Column) -> list[str]:
    words = [-1] * len(column.values) if column.word is None else column.word.tolist()
    return [
        as_text(column.words[word]) if word >= 0 else "" if np.isnan(value) else show_code(value)
        for value, word in zip(column.values.tolist(), words)
    ]


def from_table(table: Table, names: Sequence[str], cases: int) -> Copied:
    return Copied([_cells(table.column(name)) for name in names], np.arange(cases), cases)


def _guarded(cell: str) -> str:
    return cell if (text := as_text(cell)) == cell or dialect.is_number(cell) else text


def _places(table: Table, names: Sequence[str], in_file: Sequence[str]) -> list[int]:
    """The command file may have renamed the columns, in their order."""
    if set(table.names) <= set(in_file):
        return list(map(in_file.index, names))
    named = [index for index, name in enumerate(in_file) if name]
    return [named[table.names.index(name)] for name in names]


def from_text(table: Table, names: Sequence[str], text: str, start: Place) -> Copied:
    """`table` was read from the text, and may be a run of its cases."""
    if table.lines is None or table.origin.kind not in ("delimited", "workbook"):
        return from_table(table, names, table.cases)
    declared = () if table.origin.has_names else table.names
    wanted = [name for name in table.names if name not in table.repeated]
    layout = read_layout(first_lines(text := with_plain_endings(text)), start, declared, True, wanted)
    first = min(layout.place.line + 1, layout.cases[0].line)
    split = dialect.split_lines(text.split("\n")[first - start.line : -1], first, layout.separator, start.file)
    filled = [row for row in split if any(row.cells)]
    starts = np.array([row.line for row in filled])
    places = np.searchsorted(starts, table.lines)
    # Other rows go with the cases before them, so that groups that read one file in turn do not both have them.
    summaries = table.origin.lines("summary")
    later = np.setdiff1d(starts[places[-1] + len(layout.pattern) :], summaries)
    opening = table.lines[0] if table.before else 0
    closing = later[0] if len(later) else np.inf
    empty = [row.line for row in split if len(row.cells) > 1 and not any(row.cells) and opening < row.line < closing]
    subtotals = summaries[(summaries > opening) & (summaries < (closing if table.after else table.lines[-1]))]
    empty = sorted([*empty, *subtotals.tolist()])
    rows, count = np.arange(table.cases) + np.searchsorted(empty, table.lines), table.cases + len(empty)
    ends, columns = np.cumsum([0, *layout.pattern]).tolist(), []
    for index in _places(table, names, layout.names):
        line = int(np.searchsorted(ends, index, side="right")) - 1
        cells = np.full(count, "", dtype=object)
        cells[rows] = [_guarded(filled[place + line].cell(index - ends[line])) for place in places.tolist()]
        columns.append(cells.tolist())
    return Copied(columns, rows, count, len(subtotals))


def _sheet_text(content: Content, number: int) -> str:
    from piv_cli.data.readers.binary.excel import as_csv, packed_rows
    from piv_cli.data.readers.binary.xlsx import Workbook

    book = Workbook(content.data, content.path)
    rows, used, _ = packed_rows(book, book.sheets[number - 1])
    return as_csv(rows, used)


def _from_statistical(table: Table, names: Sequence[str], content: Content, kind: str) -> Copied:
    """Only string variables, and SPSS's missing codes, are not in the table as they are in the file."""
    copied = from_table(table, names, table.cases)
    options = {"user_missing": True} if kind == "sav" else {}
    stored = foreign.stored_cells(content, kind, table.origin.encoding, **options)[0]
    columns = list(stored.values())
    for cells, index in zip(copied.columns, _places(table, names, list(stored))):
        for row, cell in enumerate(cells):
            if isinstance(value := columns[index][table.before + row], str):
                cells[row] = _guarded(value.strip())
            elif not cell and value is not None and np.isfinite(value):
                cells[row] = show_code(value)
    return copied


def from_file(table: Table, names: Sequence[str], content: Content, code_page: str | None) -> Copied:
    """The table holds the file's cases, or a run of them."""
    origin = table.origin
    if not (names or {"empty", "summary"} & set(origin.skipped)):
        return from_table(table, names, table.cases)
    if origin.kind == "workbook":
        return from_text(table, names, _sheet_text(content, origin.sheet), Place(content.path))
    if origin.kind == "delimited":
        return from_text(table, names, text_of(content, code_page)[0], Place(content.path, 1))
    if origin.kind == "statistical" and (kind := foreign.foreign_kind(content)):
        return _from_statistical(table, names, content, kind)
    return from_table(table, names, table.cases)
