"""Raw data from text: separated by commas, semicolons, tabs or blanks, or in a Fortran format."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.data.origin import Origin, Reason, by_reason
from piv_cli.data.readers.fortran.fields import is_format
from piv_cli.data.readers.fortran.table import read_formatted
from piv_cli.data.readers.summaries.rows import without_summaries
from piv_cli.data.readers.text import dialect
from piv_cli.data.readers.text.cells import ColumnBuilder, plain_numbers
from piv_cli.data.readers.text.dialect import Row
from piv_cli.data.readers.text.layout import Layout, read_layout
from piv_cli.data.readers.text.points import judging_columns, point_cautions, thousands_cautions
from piv_cli.data.readers.text.quotes import check_quotes
from piv_cli.data.readers.text.side_notes import footnotes, is_side_note
from piv_cli.data.table import Table

_HEAD_LINES = 200
_POINT_GROUP = re.compile(r"\.\d{3}(?!\d)")
_CHUNK = 1_000_000  # characters read at a time

Use = Callable[[Sequence[str]], Collection[str]]  # from the names of all columns, those that the commands use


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

    def __init__(self, layout: Layout, builder: ColumnBuilder) -> None:
        self.layout, self.builder, self.file = layout, builder, layout.place.file
        self.names, self.separator, self.pattern = layout.names, layout.separator, layout.pattern
        self.pending: list[Row] = []
        self.annotated: list[int] = []  # the lines that have a note beside the table
        self.skipped: dict[Reason, list[int]] = {"empty": [], "blank": [], "note": []}

    def add(self, chunk: str, first: int) -> int:
        """Take the cases of some lines, and return the number of lines."""
        count = chunk.count("\n")
        quick = len(self.pattern) == 1 and not self.builder.doubted
        block = plain_numbers(chunk, self.separator, count) if quick else None
        if block is not None and block.shape[1] >= len(self.names) and np.isnan(block[:, len(self.names) :]).all():
            self.builder.add_numbers(block[:, : len(self.names)], first + np.arange(count))
            return count
        lines = chunk.split("\n")[:-1]
        cases, starts = [], []
        for row in dialect.split_lines(lines, first, self.separator, self.file):
            if not any(row.cells):
                self.skipped["empty" if len(row.cells) > 1 else "blank"].append(row.line)
                continue
            if row.height > 1:
                own_lines = lines[row.line - first : row.line - first + row.height]
                check_quotes(row, own_lines, self.separator, self.layout.cases, self.file)
            width = self.pattern[len(self.pending)]
            if len(row.cells) != width:
                if len(row.cells) < width or self.separator is None:
                    raise self.misfit(row, width, lines[row.line - first])
                if any(row.cells[width:]):
                    if not is_side_note(row, width, self.layout.span, self.layout.cases):
                        raise self.misfit(row, width, lines[row.line - first])
                    self.annotated.append(row.line)
                row = Row(row.line, row.cells[:width])
                if not any(row.cells):
                    self.skipped["note"].append(row.line)
                    continue
            self.pending.append(row)
            if len(self.pending) == len(self.pattern):
                cases.append(row.cells if len(self.pattern) == 1 else [c for part in self.pending for c in part.cells])
                starts.append(self.pending[0].line)
                self.pending = []
        self.builder.add_cells(cases, starts)
        return count

    def misfit(self, row: Row, width: int, text: str) -> InputError:
        before, given = sum(self.pattern[: len(self.pending)]), len(row.cells) if len(row.cells) < width else row.filled
        if given < width:
            detail = f"{self.names[before + given]} has none"
            advice = "Complete the row. Mark a missing value with NA, a full stop or, between separators, nothing."
        else:
            detail = f"the last variable is {self.names[before + width - 1]}"
            advice = "Every column needs a name, and a cell that holds a separator needs quotes."
        cause = f"this line has {counted(given, 'value')} where {width} belong: {detail}"
        return InputError(cause, Place(self.file, row.line, 0, text), advice)


def with_plain_endings(text: str) -> str:
    text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).rstrip("\x1a")
    return text if text.endswith("\n") else text + "\n"


def first_lines(text: str) -> list[str]:
    """Lines inside a quoted cell, such as a long question, do not count towards the number taken."""
    lines, rows, quotes = [], 0, 0
    for match in islice(re.finditer(r"[^\n]*\n", text), 20 * _HEAD_LINES):
        lines.append(match[0][:-1])
        quotes += match[0].count('"')
        rows += quotes % 2 == 0
        if rows == _HEAD_LINES:
            break
    return lines


def header_names(text: str, start: Place, wanted: Sequence[str] = ()) -> tuple[str, ...]:
    return tuple(filter(None, read_layout(first_lines(with_plain_endings(text)), start, (), False, wanted).names))


def _read_cases(text: str, offset: int, layout: Layout, capacity: int, doubted: Collection[int] = ()) -> _Cases:
    cases = _Cases(layout, ColumnBuilder(len(layout.names), capacity, doubted))
    line = layout.cases[0].line
    for chunk in _chunks(text, offset):
        line += cases.add(chunk, line)
    if cases.pending:
        missing = layout.names[sum(layout.pattern[: len(cases.pending)])]
        raise InputError(f"the last case ends before {missing}", Place(cases.file, cases.pending[-1].line))
    return cases


def _skipped_notes(where: str, lines: list[int]) -> list[str]:
    shown = f"{'line' if len(lines) == 1 else 'lines'} {listing([str(line) for line in lines], 3)}"
    return [f"notes {where} the table skipped ({shown})"] if lines else []


def _origin(layout: Layout, cases: _Cases, start: Place, tail: list[Row]) -> Origin:
    """`tail` has the rows below the table."""
    skipped = {reason: list(lines) for reason, lines in layout.above.items()}
    for reason, lines in cases.skipped.items():
        skipped.setdefault(reason, []).extend(lines)
    for row in tail:
        skipped["note" if any(row.cells) else "blank"].append(row.line)
    return Origin("delimited", "", layout.separator, 0, start.line, layout.has_names, by_reason(skipped))


def read_text(
    text: str,
    start: Place,
    declared: Sequence[str] = (),
    written_format: str | None = None,
    numbered: bool = False,
    *,
    wanted: Sequence[str] = (),
    use: Use | None = None,
) -> Table:
    """`start` is the place of the first line, and `declared` are the command file's names, if it has any.

    With `numbered`, variables that have no names get them. `wanted` holds names that the commands mention, which
    help to find the table. `use` tells which columns decide the decimal mark. Without it all do.
    """
    file, text = start.file, with_plain_endings(text)
    lines = first_lines(text)
    if written_format or is_format(lines[0]):
        return read_formatted(text, start, declared, written_format)
    layout = read_layout(lines, start, declared, numbered, wanted)
    if not layout.cases:
        raise InputError("the file holds no cases", layout.place)
    count = text.count("\n")
    capacity = count // len(layout.pattern) + 1
    limits.CASES.check(capacity - 2, Place(file))
    limits.CELLS.check(capacity * len(layout.names), Place(file))
    end, below = footnotes(text, start.line + count - 1, layout.cases, layout.names, layout.separator)
    tail = dialect.split_lines(text[end:].split("\n")[:-1], below[0], layout.separator, file) if below else []
    text = text[:end]
    offset = sum(len(line) + 1 for line in lines[: layout.cases[0].line - start.line])
    cases = _read_cases(text, offset, layout, capacity)

    marks = cases.builder.marks()
    chosen = set(use(list(filter(None, layout.names))) if use else ())
    used = [index for index, name in enumerate(layout.names) if name in chosen or not chosen]
    judges = judging_columns(layout, cases.builder, marks, used)
    doubted = {index for index, one in marks.items() if one.group_by_points}
    if not doubted.isdisjoint(judges):
        doubted = set(range(len(layout.names)))
    if doubted and _POINT_GROUP.search(text, offset):
        cases = _read_cases(text, offset, layout, capacity, doubted)
        marks = cases.builder.marks()
    builder = cases.builder
    notes = [*layout.notes, *builder.read_marks(marks, layout.separator, judges)]

    if empty := cases.skipped["empty"]:
        notes.append(f"{counted(len(empty), 'empty row')} skipped")
    notes += _skipped_notes("beside", cases.annotated) + _skipped_notes("below", below)
    cautions = thousands_cautions(layout, used, judges)
    if doubted.isdisjoint(judges):
        cautions = point_cautions(layout, used, commas_elsewhere=bool(doubted))
    origin = _origin(layout, cases, start, tail)
    columns, case_lines = builder.columns(layout.names), builder.lines[: builder.cases]
    table = without_summaries(Table(file, columns, case_lines, tuple(notes), cautions, origin=origin))
    return replace(table, columns=tuple(column for column in table.columns if column.name), repeated=layout.repeated)


def describe(table: Table) -> str:
    size = f"{counted(table.cases, 'case')} of {counted(len(table.columns), 'variable')}"
    return f"{Path(table.source).name}: {'; '.join([size, *table.notes])}."
