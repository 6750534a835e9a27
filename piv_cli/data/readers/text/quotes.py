"""Telling a cell of several lines from a stray quotation mark, which would swallow the cases after it."""

import re
from collections.abc import Sequence

from piv_cli.base.errors import InputError, Place
from piv_cli.data.readers.text.dialect import Row, is_text, usual_width

_MODELS = 50  # cases that show what each column holds
_AGREEMENT = 0.75  # the share of a line's cells that must suit their columns


def _cells_of_line(line: str, separator: str) -> list[str]:
    """Only quotes that close within the line count."""
    mark = re.escape(separator)
    cells = re.findall(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}]*)){mark}', line + separator)
    return [(quoted or bare).strip(' "') for quoted, bare in cells]


def _is_case(cells: list[str], cases: Sequence[Row]) -> bool:
    """Whether it has numbers where the cases do, and their words where they have only a few."""
    suits, has_answers = [], False
    for index, cell in enumerate(cells):
        column = [case.cell(index) for case in cases if case.cell(index)]
        if 2 * sum(map(is_text, column)) < len(column):
            suits.append(not is_text(cell))
        elif column and 4 * len(set(column)) <= len(column):
            has_answers = True
            suits += [True] if cell in column else []
    if not suits:
        return len(cells) > 2 and not has_answers  # in a table of free text, its width is all that can tell
    return sum(suits) >= _AGREEMENT * len(suits)


def check_quotes(row: Row, lines: Sequence[str], separator: str | None, cases: Sequence[Row], file: str) -> None:
    """`lines` start with the row's first. It is refused if a later one, read alone, is a whole case."""
    if row.height == 1 or separator is None or not cases:
        return
    fewest = min(len(row.cells), len(cases[-1].cells)) - 1
    if all(line.count(separator) < fewest for line in lines[1 : row.height]):
        return
    models = [case for case in cases if case.height == 1][:_MODELS]
    if not models:
        return
    width = usual_width(models)
    if width == 1 or len(_cells_of_line(lines[0], separator)) < min(width, len(row.cells)):
        return  # the first line is no whole row, so the quotes are needed
    for number, line in enumerate(lines[1 : row.height], 1):
        cells = _cells_of_line(line, separator)
        if len(cells) == width and _is_case(cells, models):
            raise InputError(
                "a quotation mark on this line is never closed on it, and would take in the case on line "
                f"{row.line + number}",
                Place(file, row.line, 0, lines[0]),
                "Remove the mark, or put the whole cell in quotes and double each mark inside it.",
            )
