"""Raw data from Excel: choose the sheet, and read it as the text that it would be saved as."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from piv_cli.base import limits
from piv_cli.base.errors import InputError, LimitError, Place, listing
from piv_cli.base.names import quoted
from piv_cli.data.files import Content
from piv_cli.data.readers.dialect import clean_name
from piv_cli.data.readers.text import read_text
from piv_cli.data.readers.xlsx import Sheet, Workbook
from piv_cli.data.table import Table

_HEAD_ROWS = 50  # searched for names
_WIDEST_GAP = 10  # empty rows or columns that are written out as empty cells
_LARGE_GRID, _SPARSEST = 20_000_000, 50  # cells, and cells for each value in a larger grid

_PackedRow = tuple[int, tuple[int, ...], str]  # its line, its columns, and their cells joined by NUL


def _names_held(book: Workbook, sheet: Sheet, names: set[str]) -> int | None:
    """The most that stand in one row, so that a codebook's column of names does not count. None if it is empty."""
    rows = islice(book.rows(sheet), _HEAD_ROWS)
    return max(
        (len(names & {clean_name(cell).casefold() for cell in row.cells.values()}) for row in rows), default=None
    )


def _named_sheet(book: Workbook, name: str) -> Sheet:
    for sheet in book.sheets:
        if sheet.name.casefold().split() == name.casefold().split():
            return sheet
    names = [quoted(sheet.name) if sheet.visible else f"{quoted(sheet.name)} (hidden)" for sheet in book.sheets]
    raise InputError(f"the workbook has no sheet {name}", Place(book.file), f"Its sheets are: {', '.join(names)}")


def _likely_sheet(book: Workbook, declared: Sequence[str], wanted: Sequence[str]) -> Sheet:
    """The visible sheet that has most of the variables or, if no names tell, the first that holds anything."""
    names, place = {name.casefold() for name in (*declared, *wanted)}, Place(book.file)
    held = {sheet: count for sheet in book.sheets if (count := _names_held(book, sheet, names)) is not None}
    if not held:
        raise InputError("the workbook holds no data", place)
    most = max((count for sheet, count in held.items() if sheet.visible), default=-1)
    if most < 0 or (most == 0 and not declared and any(held.values())):
        name = quoted(max(held, key=held.__getitem__).name)
        raise InputError(f"the data are on the hidden sheet {name}", place, f"Unhide it, or add: Sheet: {name}")
    best = [sheet for sheet, count in held.items() if sheet.visible and count == most]
    if most and len(best) > 1:
        raise InputError(
            f"more than one sheet has the variables: {listing([quoted(sheet.name) for sheet in best])}",
            place,
            f"Name the one to read, as in: Sheet: {quoted(best[0].name)}",
        )
    return best[0]


def _unsaved(book: Workbook, address: str, line: int) -> InputError:
    advice = "Open the file in a spreadsheet, recalculate it and save it."
    return InputError(f"the formula in {address} has no saved value", Place(book.file, line), advice)


def packed_rows(book: Workbook, sheet: Sheet) -> tuple[list[_PackedRow], set[int]]:
    """The rows, and the columns that they use. A program that cannot calculate may save 0 for every formula."""
    rows: list[_PackedRow] = []
    used: set[int] = set()
    values, first_formula, calculated = 0, None, not book.awaits_calculation
    for row in book.rows(sheet):
        for address, saved in row.formulas.items():
            if saved is None:
                raise _unsaved(book, address, row.line)
            first_formula, calculated = first_formula or (address, row.line), calculated or saved != "0"
        if not (columns := tuple(row.cells)):
            continue
        rows.append(
            (row.line, rows[-1][1] if rows and rows[-1][1] == columns else columns, "\0".join(row.cells.values()))
        )
        used.update(columns)
        values, grid, place = values + len(columns), len(rows) * len(used), Place(book.file, row.line)
        limits.CELLS.check(grid, place)
        if grid > max(_LARGE_GRID, _SPARSEST * values):
            cause = f"sheet {sheet.name} scatters {values:,} values over {grid:,} cells"
            raise LimitError(cause, place, "Copy the table to a sheet by itself.")
    if first_formula and not calculated:
        raise _unsaved(book, *first_formula)
    return rows, used


def as_csv(rows: list[_PackedRow], used: set[int]) -> str:
    """Every row keeps its line number. Wide runs of empty columns are narrowed."""
    positions, width, previous = {}, 0, 0
    for column in sorted(used):
        width += column - previous if column - previous <= _WIDEST_GAP else 2
        positions[column], previous = width - 1, column
    text, previous = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for line, columns, joined in rows:
        gap, previous = line - previous - 1, line
        text.write(("," * (width - 1) + "\n" if gap <= _WIDEST_GAP else "\n") * gap)
        cells = [""] * width
        for column, cell in zip(columns, joined.split("\0")):
            cells[positions[column]] = cell
        writer.writerow(cells)
    return "sep=,\n" + text.getvalue()


def read_workbook(
    content: Content, declared: Sequence[str], numbered: bool, wanted: Sequence[str], sheet_name: str | None
) -> Table:
    book, place = Workbook(content.data, content.path), Place(content.path)
    sheet = _named_sheet(book, sheet_name) if sheet_name else _likely_sheet(book, declared, wanted)
    rows, used = packed_rows(book, sheet)
    if not rows:
        raise InputError(f"sheet {sheet.name} holds no data", place)
    table = read_text(as_csv(rows, used), place, declared, numbered=numbered, wanted=wanted)
    origin = f"Excel, sheet {sheet.name} ({book.sheets.index(sheet) + 1} of {len(book.sheets)})"
    return replace(table, notes=(origin, *table.notes[1:]))
