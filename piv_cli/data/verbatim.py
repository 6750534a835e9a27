"""Columns as they stand in the data file, to be copied beside results.

A table holds numbers, which lose an id's leading zeros and its digits past the fifteenth. So the file is read again.
"""

import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import Place
from piv_cli.data.files import Content, is_system_file
from piv_cli.data.readers import dialect, foreign
from piv_cli.data.readers.layout import read_layout
from piv_cli.data.readers.tables import text_of
from piv_cli.data.readers.text import first_lines, with_plain_endings
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table
from piv_cli.data.writers import as_text


@dataclass(frozen=True)
class Copied:
    columns: list[list[str]]  # a cell for each row, ready for a spreadsheet
    rows: Array  # the row of each of the table's cases
    count: int  # of rows, with those that hold only separators and so are no cases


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
    if table.lines is None or not any(note.startswith(("separated by", "Excel")) for note in table.notes):
        return from_table(table, names, table.cases)
    declared = table.names if any(note.startswith("names from the command file") for note in table.notes) else ()
    wanted = [name for name in table.names if name not in table.repeated]
    layout = read_layout(first_lines(text := with_plain_endings(text)), start, declared, True, wanted)
    first = min(layout.place.line + 1, layout.cases[0].line)
    split = dialect.split_lines(text.split("\n")[first - start.line : -1], first, layout.separator, start.file)
    filled = [row for row in split if any(row.cells)]
    starts = np.array([row.line for row in filled])
    places = np.searchsorted(starts, table.lines)
    after = places[-1] + len(layout.pattern)
    # Empty rows go with the cases before them, so that groups that read one file in turn do not both have them.
    opening = table.lines[0] if table.lines[0] > layout.cases[0].line else 0
    closing = starts[after] if after < len(starts) else np.inf
    empty = [row.line for row in split if len(row.cells) > 1 and not any(row.cells) and opening < row.line < closing]
    rows, count = np.arange(table.cases) + np.searchsorted(empty, table.lines), table.cases + len(empty)
    ends, columns = np.cumsum([0, *layout.pattern]).tolist(), []
    for index in _places(table, names, layout.names):
        line = int(np.searchsorted(ends, index, side="right")) - 1
        cells = np.full(count, "", dtype=object)
        cells[rows] = [_guarded(filled[place + line].cell(index - ends[line])) for place in places.tolist()]
        columns.append(cells.tolist())
    return Copied(columns, rows, count)


def _sheet_text(content: Content, number: int) -> str:
    from piv_cli.data.readers.excel import as_csv, packed_rows
    from piv_cli.data.readers.xlsx import Workbook

    book = Workbook(content.data, content.path)
    return as_csv(*packed_rows(book, book.sheets[number - 1]))


def _from_statistical(table: Table, names: Sequence[str], content: Content, kind: str, first: int) -> Copied:
    """Only string variables, and SPSS's missing codes, are not in the table as they are in the file."""
    copied = from_table(table, names, table.cases)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder, "data")).write_bytes(content.data)
        reader = getattr(import_module("pyreadstat"), f"read_{kind}")
        options = {"user_missing": True} if kind == "sav" else {}
        stored = reader(str(path), output_format="dict", disable_datetime_conversion=True, **options)[0]
    columns = list(stored.values())
    for cells, index in zip(copied.columns, _places(table, names, list(stored))):
        for row, cell in enumerate(cells):
            if isinstance(value := columns[index][first + row], str):
                cells[row] = _guarded(value.strip())
            elif not cell and value is not None and np.isfinite(value):
                cells[row] = show_code(value)
    return copied


def from_file(table: Table, names: Sequence[str], content: Content, code_page: str | None, first: int = 0) -> Copied:
    """The table holds the file's cases from number `first` on, and perhaps not to the end."""
    if not (names or any("empty row" in note for note in table.notes)) or is_system_file(content.data):
        return from_table(table, names, table.cases)
    if table.notes and (sheet := re.fullmatch(r"(?s)Excel, sheet .* \((\d+) of \d+\)", table.notes[0])):
        return from_text(table, names, _sheet_text(content, int(sheet[1])), Place(content.path))
    if table.lines is not None:
        return from_text(table, names, text_of(content, code_page)[0], Place(content.path, 1))
    if kind := foreign.foreign_kind(content):
        return _from_statistical(table, names, content, kind, first)
    return from_table(table, names, table.cases)
