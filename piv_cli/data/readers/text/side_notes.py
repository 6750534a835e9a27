"""What people type around a table: row names to its left, and notes beside or below it."""

from collections.abc import Sequence

from piv_cli.base.errors import InputError, Place
from piv_cli.data.readers.text.dialect import Row, is_number, is_text, split_lines, usual_width

_FOOT_LINES = 40


def has_row_names(cases: list[Row], width: int, padded: bool, place: Place) -> bool:
    """R writes no name above its row names, which are all different and never fractions.

    A spreadsheet has `padded` the line of names with empty cells if its last column is the one with no name.
    """
    beyond = [row.cell(width) for row in cases if row.filled > width]
    if usual_width(cases) != width + 1 or not beyond:
        return False
    labels = [row.cells[0] for row in cases]
    counting = all(label.isdigit() for label in labels) or not any(map(is_number, labels))
    if not counting or not len(set(labels)) == len(labels) > 2:
        return False
    sparse, words = 2 * len(beyond) < len(cases), any(map(is_text, beyond))
    if padded and (sparse or words):
        return False
    if padded or (sparse and words):
        raise InputError(
            "there is one more column than there are names: either the first or the last column has none",
            place,
            "Give that column a name.",
        )
    return True


def is_side_note(row: Row, width: int, span: int, cases: list[Row]) -> bool:
    """Whether the cells past `width` are a note, and not values pushed there by a stray separator.

    `span` is the number of cells in every line of the file, if it is padded as a spreadsheet's are.
    """
    if len(row.cells) == span:
        return True
    first = next(cell for cell in row.cells[width:] if cell)
    last_column = [case.cell(width - 1) for case in cases[:20]] + [row.cells[width - 1]]
    return is_text(first) and (not row.cells[width] or not any(map(is_text, last_column)))


def _is_prose(cell: str, column: list[str]) -> bool:
    """Whether a cell is wordier than its column, or has a note's punctuation where the column has none."""
    marked = any(mark in cell and not any(mark in other for other in column) for mark in ":*#=©")
    return marked or len(cell.split()) > max((len(other.split()) for other in column), default=0) + 1


def _is_footnote(row: Row, cases: list[Row], names: Sequence[str], separator: str | None, apart: bool) -> bool:
    index, first = next((index, cell) for index, cell in enumerate(row.cells) if cell)
    above = [case for case in cases if case.line < row.line]
    above = above[: len(above) // 2 + 1]
    if not above or not is_text(first) or any(first in case.cells for case in above):
        return False
    if separator is None:
        numeric = all(2 * sum(map(is_text, case.cells)) < len(case.cells) for case in above)
        return numeric and 2 * row.numbers < len(row.cells) and (apart or len(row.cells) != len(names))
    column = [case.cell(index) for case in above if case.cell(index)]
    if not any(cell for name, cell in zip(names, row.cells) if name):
        return apart or 2 * len(column) < len(above) or _is_prose(first, column) or not any(map(is_text, column))
    foreign = not any(map(is_text, column))
    if row.numbers:
        return apart and row.numbers == 1 and 2 * row.entries <= len(names) and (foreign or _is_prose(first, column))
    if 2 * row.entries > len(names) and len(row.cells) >= len(names):
        return False
    if row.entries == 1 and (apart or len(row.cells) == 1):
        return len(names) > 1
    return _is_prose(first, column) or (foreign and (apart or " " in first))


def footnotes(
    text: str, last_line: int, cases: list[Row], names: Sequence[str], separator: str | None
) -> tuple[int, list[int]]:
    """Where the table ends in the text, and the lines of the notes below it."""
    starts = [len(text)]
    while len(starts) <= min(_FOOT_LINES, last_line - cases[0].line):
        starts.append(text.rfind("\n", 0, starts[-1] - 1) + 1)
    while text.count('"', starts[-1]) % 2:  # begin outside any quoted cell
        starts.pop()
    rows = split_lines(text[starts[-1] :].split("\n")[:-1], last_line - len(starts) + 2, separator, "")
    last_case = max((row.line for row in rows if row.numbers > 1), default=0)
    gap = min((row.line for row in rows if not any(row.cells) and row.line > last_case), default=last_line)
    lines: list[int] = []
    for row in reversed([row for row in rows if any(row.cells)]):
        if not _is_footnote(row, cases, names, separator, row.line > gap):
            break
        lines.insert(0, row.line)
    return (starts[last_line - lines[0] + 1] if lines else len(text)), lines
