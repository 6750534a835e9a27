"""A text table's layout, from its first lines: the separator, each column's name, and the lines of a case."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.origin import Reason
from piv_cli.data.readers.text import dialect
from piv_cli.data.readers.text.dialect import Row
from piv_cli.data.readers.text.headers import find_head, header_cells
from piv_cli.data.readers.text.quotes import check_quotes
from piv_cli.data.readers.text.side_notes import has_row_names


@frozen
class Layout:
    separator: str | None
    names: list[str]  # empty for a column that has none
    repeated: dict[str, str]  # the name in the file of each column that shares it
    span: int  # the cells in a line, if the names are padded to the width of the cases; otherwise 0
    pattern: list[int]
    place: Place  # of the names
    cases: list[Row]  # the first ones
    notes: list[str]
    above: dict[Reason, list[int]]  # the lines of the rows above the first case
    has_names: bool


def _line_pattern(rows: list[Row], width: int, separator: str | None) -> list[int]:
    """The widths of the lines that make one case."""
    widths = [len(row.cells) if separator is None else row.filled for row in rows]
    totals = np.cumsum(widths).tolist()
    if width not in totals or any(len(row.cells) >= width for row in rows):
        return [width]
    return widths[: totals.index(width) + 1]


def _check_distinct(names: list[str], wanted: Sequence[str], place: Place) -> None:
    """Columns may share a name that the commands do not use. With none `wanted`, all are used."""
    counts, used = Counter(filter(None, names)), {name.casefold() for name in wanted if name not in names}
    for name, count in counts.items():
        if count > 1 and (not wanted or name in wanted or name.casefold() in used):
            raise InputError(f"{count} columns are named {name}", place, "Give each column a name of its own.")


def numbered_apart(names: list[str]) -> tuple[list[str], dict[str, str]]:
    """The second column of a name is called NAME (2)."""
    counts = Counter(filter(None, names))
    seen: Counter[str] = Counter()
    distinct, repeated = list(names), {}
    for index, name in enumerate(names):
        if counts[name] > 1:
            seen[name] += 1
            while seen[name] > 1 and f"{name} ({seen[name]})" in counts:
                seen[name] += 1
            distinct[index] = f"{name} ({seen[name]})" if seen[name] > 1 else name
            repeated[distinct[index]] = name
    return distinct, repeated


def _column_names(
    cells: list[str], cases: list[Row], declared: Sequence[str], numbered: bool, place: Place
) -> tuple[list[str], str]:
    if cells or declared:
        margin = next((index for index, cell in enumerate(cells) if cell), 0)
        names, origin = dialect.choose_names(cells[margin:], declared, place)
        return [*cells[:margin], *names], origin
    if not numbered or not cases:
        raise InputError("the file has no line of names", place, "Add one, or list the names under Observed Variables.")
    return [f"VAR{number + 1}" for number in range(len(cases[0].cells))], "no names in the file"


def _rows_above(rows: list[Row], header: list[Row], first_case: int) -> dict[Reason, list[int]]:
    """An empty row may be a case with no answers only if no title or names come after it."""
    above: dict[Reason, list[int]] = {"title": [], "names": [], "empty": [], "blank": []}
    rows = [row for row in rows if row.line < first_case]
    last_filled = max((row.line for row in rows if any(row.cells)), default=0)
    for row in rows:
        if any(row.cells):
            above["names" if header and row.line >= header[0].line else "title"].append(row.line)
        else:
            above["empty" if len(row.cells) > 1 and row.line > last_filled else "blank"].append(row.line)
    return above


def read_layout(
    lines: list[str], start: Place, declared: Sequence[str], numbered: bool, wanted: Sequence[str]
) -> Layout:
    file, hint = start.file, re.fullmatch(r'"?sep=([\t;|,])"?', lines[0])  # Excel's own note of the separator
    lines = ["", *lines[1:]] if hint or lines[0].strip() == "*" else lines
    sought = declared or wanted
    separator = hint[1] if hint else dialect.find_separator(lines, sought)
    every_row = dialect.split_lines(lines, start.line, separator, file)
    rows = [row for row in every_row if any(row.cells)]
    if not rows:
        raise InputError("the file holds no data", Place(file))
    limits.COLUMNS.check(max(len(row.cells) for row in rows), Place(file, rows[0].line))
    header, first_case = find_head(rows, separator, declared, sought, file)
    cases = rows[first_case:]
    for row in rows[:first_case]:
        check_quotes(row, lines[row.line - start.line :], separator, cases, file)
    place = Place(file, (header or cases or rows)[0].line)
    cells = header_cells(header, cases, separator, sought)
    names, origin = _column_names(cells, cases, declared, numbered, place)
    padded = bool(separator and header and cases) and len(header[0].cells) == dialect.usual_width(cases)
    if cells and cases and has_row_names(cases, len(cells), padded, place):
        names = ["", *names]
    if sought or not numbered:
        _check_distinct(names, wanted or declared, place)
    names, repeated = numbered_apart(names)
    pattern = _line_pattern(cases, len(names), separator)
    notes = {
        f"separated by {dialect.SEPARATORS[separator]}": True,
        origin: True,
        f"{len(header)} header rows": bool(separator) and len(header) > 1,
        f"the title above line {place.line} skipped": rows[0].line < place.line,
        "columns without a name (such as row names) skipped": "" in names,
        f"several columns named {listing(list(dict.fromkeys(repeated.values())))}, numbered from the second": bool(
            repeated
        ),
        f"each case on {len(pattern)} lines": len(pattern) > 1,
    }
    span = len(header[0].cells) if padded else 0
    above = _rows_above(every_row, header, cases[0].line if cases else 0)
    said = [note for note, holds in notes.items() if holds]
    has_names = bool(cells) and {name.casefold() for name in declared} <= {cell.casefold() for cell in cells}
    return Layout(separator, names, repeated, span, pattern, place, cases, said, above, has_names)
