"""Raw data from Excel: choose the sheet, and read it as the text that it would be saved as."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from piv_cli.base import limits
from piv_cli.base.errors import InputError, LimitError, Place, listing
from piv_cli.base.names import quoted
from piv_cli.data.files import Content
from piv_cli.data.origin import Origin, Reason, by_reason
from piv_cli.data.readers.binary.xlsx import Sheet, SheetRow, Workbook
from piv_cli.data.readers.text.dialect import clean_name
from piv_cli.data.readers.text.table import Use, read_text
from piv_cli.data.table import Table

_HEAD_ROWS = 50  # searched for names
_WIDEST_GAP = 10  # empty rows or columns that are written out as empty cells
_LARGE_GRID, _SPARSEST = 20_000_000, 50  # cells, and cells for each value in a larger grid
_FEW_VALUES = 0.1  # formulas with another value, for each that has 0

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


class _Formulas:
    """A program that cannot calculate saves 0 for each formula that it is given no value for."""

    def __init__(self, book: Workbook) -> None:
        self.book = book
        self.counts: Counter[str] = Counter()  # by column
        self.zeros: dict[str, list[tuple[str, int]]] = {}  # by column, their addresses and lines

    def add(self, row: SheetRow) -> None:
        for address, saved in row.formulas.items():
            if saved is None:
                raise _unsaved(self.book, address, row.line)
            column = address.rstrip("0123456789")
            self.counts[column] += 1
            if saved == "0" and self.book.awaits_calculation:
                self.zeros.setdefault(column, []).append((address, row.line))

    def cautions(self) -> list[str]:
        """Zeros among values are doubtful. Those of a column that has hardly any other value are refused."""
        for column, zeros in self.zeros.items():
            others = self.counts[column] - len(zeros)
            if others <= _FEW_VALUES * len(zeros) or (others == 1 and len(zeros) > 1):
                raise _unsaved(self.book, *zeros[0])
        addresses = [address for zeros in self.zeros.values() for address, _ in zeros]
        if not addresses:
            return []
        return [
            f"The workbook awaits calculation, so the 0 saved for the formula in {listing(addresses, 3)} may only "
            "hold its place. Open the file in a spreadsheet, recalculate it and save it."
        ]


def packed_rows(book: Workbook, sheet: Sheet) -> tuple[list[_PackedRow], set[int], list[str]]:
    """The rows, the columns that they use, and cautions."""
    rows: list[_PackedRow] = []
    used: set[int] = set()
    values, formulas = 0, _Formulas(book)
    for row in book.rows(sheet):
        formulas.add(row)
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
    return rows, used, formulas.cautions()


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


def _origin(table: Table, sheet: int) -> Origin:
    """The text has a line 0 that the sheet has not, and no cells in a wide gap, whose rows are empty all the same."""
    assert table.lines is not None
    skipped: dict[Reason, list[int]] = {reason: lines.tolist() for reason, lines in table.origin.skipped.items()}
    blank = skipped.get("blank", [])
    skipped["empty"] = skipped.get("empty", []) + [line for line in blank if table.lines[0] < line < table.lines[-1]]
    skipped["blank"] = [line for line in blank if 0 < line < table.lines[0] or line > table.lines[-1]]
    return replace(table.origin, kind="workbook", separator=None, sheet=sheet, start=1, skipped=by_reason(skipped))


def read_workbook(
    content: Content,
    declared: Sequence[str],
    numbered: bool,
    wanted: Sequence[str],
    sheet_name: str | None,
    *,
    use: Use | None = None,
) -> Table:
    book, place = Workbook(content.data, content.path, guard_numbers=True), Place(content.path)
    sheet = _named_sheet(book, sheet_name) if sheet_name else _likely_sheet(book, declared, wanted)
    rows, used, cautions = packed_rows(book, sheet)
    if not rows:
        raise InputError(f"sheet {sheet.name} holds no data", place)
    table = read_text(as_csv(rows, used), place, declared, numbered=numbered, wanted=wanted, use=use)
    number = book.sheets.index(sheet) + 1
    notes = (f"Excel, sheet {sheet.name} ({number} of {len(book.sheets)})", *table.notes[1:])
    return replace(table, notes=notes, cautions=(*table.cautions, *cautions), origin=_origin(table, number))
