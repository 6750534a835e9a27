"""Raw data from text: separated by commas, semicolons, tabs or blanks, or in a Fortran format."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.data.readers import dialect
from piv_cli.data.readers.cells import ColumnBuilder, plain_numbers
from piv_cli.data.readers.dialect import Row
from piv_cli.data.readers.fortran import FormattedReader, is_format
from piv_cli.data.table import Column, Table

_HEAD_LINES = 200
_CHUNK = 1_000_000  # characters read at a time


def _chunks(text: str, start: int) -> Iterator[str]:
    """Whole lines at a time, never ending inside a quoted cell."""
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        for _ in range(100):
            if end == len(text) or text.count('"', start, end) % 2 == 0:
                break
            end = text.find("\n", end) + 1 or len(text)
        yield text[start:end]
        start = end


class _Cases:
    """Checks each row's width, and joins the lines of a case that is spread over several."""

    def __init__(self, names: list[str], separator: str | None, pattern: list[int], file: str, capacity: int) -> None:
        self.names, self.separator, self.pattern, self.file = names, separator, pattern, file
        self.builder = ColumnBuilder(len(names), capacity)
        self.pending: list[Row] = []
        self.skipped = 0

    def add(self, chunk: str, first: int) -> None:
        count = chunk.count("\n")
        block = plain_numbers(chunk, self.separator, count) if len(self.pattern) == 1 else None
        if block is not None and block.shape[1] >= len(self.names) and np.isnan(block[:, len(self.names) :]).all():
            self.builder.add_numbers(block[:, : len(self.names)], first + np.arange(count))
            return
        lines = chunk.split("\n")[:-1]
        cases, starts = [], []
        for row in dialect.split_lines(lines, first, self.separator, self.file):
            if not any(row.cells):
                self.skipped += len(row.cells) > 1
                continue
            width = self.pattern[len(self.pending)]
            if len(row.cells) != width:
                if len(row.cells) < width or row.filled > width or self.separator is None:
                    raise self.misfit(row, width, lines[row.line - first])
                row = Row(row.line, row.cells[:width])
            if '"' in lines[row.line - first] and any(
                cell.count("\n") and self._holds_cases(cell) for cell in row.cells
            ):
                raise InputError("a quotation mark on this line is never closed", Place(self.file, row.line))
            self.pending.append(row)
            if len(self.pending) == len(self.pattern):
                cases.append(row.cells if len(self.pattern) == 1 else [c for part in self.pending for c in part.cells])
                starts.append(self.pending[0].line)
                self.pending = []
        self.builder.add_cells(cases, starts)

    def _holds_cases(self, cell: str) -> bool:
        return any(line.count(self.separator or " ") == len(self.names) - 1 > 1 for line in cell.split("\n")[1:])

    def misfit(self, row: Row, width: int, text: str) -> InputError:
        before, found = sum(self.pattern[: len(self.pending)]), len(row.cells) if len(row.cells) < width else row.filled
        if found < width:
            detail = f"{self.names[before + found]} has none"
            advice = "Complete the row. Mark a missing value with NA, a full stop or, between separators, nothing."
        else:
            detail = f"the last variable is {self.names[before + width - 1]}"
            advice = "Every column needs a name, and a cell that holds a separator needs quotes."
        cause = f"this line has {counted(found, 'value')} where {width} belong: {detail}"
        return InputError(cause, Place(self.file, row.line, 0, text), advice)


def _line_pattern(rows: list[Row], width: int, separator: str | None) -> list[int]:
    """The widths of the lines that make one case."""
    widths = [len(row.cells) if separator is None else row.filled for row in rows]
    totals = np.cumsum(widths).tolist()
    if width not in totals or any(len(row.cells) >= width for row in rows):
        return [width]
    return widths[: totals.index(width) + 1]


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R writes no name above its row names, which are all different and never fractions."""
    if Counter(len(row.cells) for row in rows).most_common(1)[0][0] != width + 1 or all(
        r.filled <= width for r in rows
    ):
        return False
    labels = [row.cells[0] for row in rows]
    counting = all(label.isdigit() for label in labels) or not any(map(dialect.is_number, labels))
    return counting and len(set(labels)) == len(labels) > 2


def _formatted(text: str, place: Place, names: Sequence[str], written: str | None) -> Table:
    lines = text.split("\n")
    first = place.line + (written is None)
    if not names:
        raise InputError(
            "data in a Fortran format need names", place, "List them under Observed Variables, or in PRELIS under LA."
        )
    reader = FormattedReader(written or lines[0], lines[written is None :], Place(place.file, first))
    builder, cases, starts = ColumnBuilder(len(names), len(lines)), [], []
    while reader.next < len(reader.lines):
        starts.append(first + reader.next)
        cases.append(reader.read(len(names)))
        if len(cases[-1]) < len(names):
            raise InputError(f"the last case ends before {names[len(cases[-1])]}", Place(place.file, starts[-1]))
    if not cases:
        raise InputError("the file holds no cases", place)
    builder.add_numbers(np.array(cases), np.array(starts))
    note = f"in the format {(written or lines[0]).strip()}, where a blank field is missing"
    return Table(place.file, builder.columns(names), builder.lines[: builder.cases], (note,))


def _distinct_columns(columns: Sequence[Column], place: Place) -> tuple[Column, ...]:
    named = tuple(column for column in columns if column.name)
    for name, count in Counter(column.name for column in named).items():
        if count > 1:
            raise InputError(f"{count} columns are named {name}", place, "Give each column a name of its own.")
    return named


@dataclass(frozen=True)
class _Head:
    separator: str | None
    names: list[str]  # empty for a column that has none
    pattern: list[int]
    place: Place  # of the names
    first_case: int  # its line
    notes: list[str]


def _first_lines(text: str) -> list[str]:
    return [match[0][:-1] for match in islice(re.finditer(r"[^\n]*\n", text), _HEAD_LINES)]


def _read_head(lines: list[str], start: Place, declared: Sequence[str], numbered: bool) -> _Head:
    file, hint = start.file, re.fullmatch(r'"?sep=([\t;|,])"?', lines[0])  # Excel's own note of the separator
    lines = ["", *lines[1:]] if hint or lines[0].strip() == "*" else lines
    separator = hint[1] if hint else dialect.find_separator(lines)
    rows = [row for row in dialect.split_lines(lines, start.line, separator, file) if any(row.cells)]
    if not rows:
        raise InputError("the file holds no data", Place(file))
    limits.COLUMNS.check(max(len(row.cells) for row in rows), Place(file, rows[0].line))
    header, first_case = dialect.find_head(rows, separator, declared, file)
    cases = rows[first_case:]
    place = Place(file, (header or cases or rows)[0].line)
    cells = [dialect.clean_name(cell) for row in header for cell in row.cells[: row.filled]]
    corner = bool(cells) and not cells[0]
    if not header and not declared:
        if not numbered or not cases:
            raise InputError(
                "the file has no line of names", place, "Add one, or list the names under Observed Variables."
            )
        names, origin = [f"VAR{number + 1}" for number in range(len(cases[0].cells))], "no names in the file"
    else:
        names, origin = dialect.choose_names(cells[corner:], declared, place)
    if cells and cases and _has_row_names(cases, len(cells)):
        names = ["", *names]
    if corner:
        names = ["", *names]
    pattern = _line_pattern(cases, len(names), separator)
    notes = {
        f"separated by {dialect.SEPARATORS[separator]}": True,
        origin: True,
        f"the title above line {place.line} skipped": rows[0].line < place.line,
        "columns without a name (such as row names) skipped": "" in names,
        f"each case on {len(pattern)} lines": len(pattern) > 1,
    }
    return _Head(
        separator,
        names,
        pattern,
        place,
        cases[0].line if cases else 0,
        [note for note, holds in notes.items() if holds],
    )


def _normalized(text: str) -> str:
    text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).rstrip("\x1a")
    return text if text.endswith("\n") else text + "\n"


def header_names(text: str, start: Place) -> tuple[str, ...]:
    return tuple(filter(None, _read_head(_first_lines(_normalized(text)), start, (), False).names))


def read_text(
    text: str, start: Place, declared: Sequence[str] = (), written_format: str | None = None, numbered: bool = False
) -> Table:
    """`start` is the place of the first line, and `declared` are the command file's names, if it has any.

    With `numbered`, variables that have no names get them.
    """
    file, text = start.file, _normalized(text)
    lines = _first_lines(text)
    if written_format or is_format(lines[0]):
        return _formatted(text, start, declared, written_format)
    head = _read_head(lines, start, declared, numbered)
    if not (line := head.first_case):
        raise InputError("the file holds no cases", head.place)
    capacity = text.count("\n") // len(head.pattern) + 1
    limits.CASES.check(capacity - 2, Place(file))
    limits.CELLS.check(capacity * len(head.names), Place(file))
    cases = _Cases(head.names, head.separator, head.pattern, file, capacity)
    for chunk in _chunks(text, sum(len(skipped) + 1 for skipped in lines[: line - start.line])):
        cases.add(chunk, line)
        line += chunk.count("\n")
    if cases.pending:
        missing = head.names[sum(head.pattern[: len(cases.pending)])]
        raise InputError(f"the last case ends before {missing}", Place(file, cases.pending[-1].line))
    notes = list(head.notes)
    if cases.builder.read_decimal_commas(head.separator):
        notes.append("decimal commas")
    if cases.skipped > 0:
        notes.append(f"{counted(cases.skipped, 'empty row')} skipped")
    columns = _distinct_columns(cases.builder.columns(head.names), head.place)
    return Table(file, columns, cases.builder.lines[: cases.builder.cases], tuple(notes))


def describe(table: Table) -> str:
    size = f"{counted(table.cases, 'case')} of {counted(len(table.columns), 'variable')}"
    return f"{Path(table.source).name}: {'; '.join([size, *table.notes])}."
