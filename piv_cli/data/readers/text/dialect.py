"""How a text file is laid out: its separator, and how its lines split into cells."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.text import UNSIGNED, plain, spaced

MISSING_WORDS = frozenset({"", "NA", ".", "NaN", "nan", "NAN"})
NUMBER = re.compile(rf"[+-]?{UNSIGNED}", re.ASCII)
COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+(?:[eEdD][+-]?\d+)?", re.ASCII)
GROUPED_NUMBER = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<thousands>[.,' ])\d{3}(?:(?P=thousands)\d{3})*(?:(?!(?P=thousands))(?P<decimal>[.,])\d+)?",
    re.ASCII,
)
FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "blanks"}
_BLANK_CELL = re.compile(r""""((?:[^"]|"")*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_NO_BREAK_GROUP = re.compile(r"(?<=\d)[\u00a0\u2009\u202f](?=\d{3}(?!\d))")


@frozen
class Row:
    line: int
    cells: list[str]
    height: int = 1  # the lines that it covers, as a quoted cell may hold line breaks

    @property
    def filled(self) -> int:
        """Its width without trailing empty cells."""
        return max((number for number, cell in enumerate(self.cells, 1) if cell), default=0)

    @property
    def entries(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell := plain(cell)) or COMMA_NUMBER.fullmatch(cell) or GROUPED_NUMBER.fullmatch(cell))


def is_text(cell: str) -> bool:
    return cell not in MISSING_WORDS and not is_number(cell)


def split_blanks(line: str) -> list[str]:
    if not line.isascii() and " " in line:  # beside plain blanks, a no-break space in a number marks thousands
        line = _NO_BREAK_GROUP.sub("'", line)
    if '"' not in (line := plain(line)) and "'" not in line:
        return line.split()
    return [(double.replace('""', '"') or single or bare).strip() for double, single, bare in _BLANK_CELL.findall(line)]


def split_lines(lines: Sequence[str], first: int, separator: str | None, file: str) -> list[Row]:
    """The rows of some lines, the first of which has number `first`. A quoted cell may hold line breaks."""
    if separator is None:
        return [Row(number, split_blanks(line)) for number, line in enumerate(lines, first)]
    rows, start = [], first
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            rows.append(Row(start, [cell.strip() for cell in cells], first + reader.line_num - start))
            start = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"this line cannot be split into cells: {error}", Place(file, start), "Check its quotes."
        ) from None
    return rows


def usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def names_held(row: Row, names: Sequence[str]) -> int:
    """How many of the names are cells of the row, in any letter case."""
    cells = {clean_name(cell).casefold() for cell in row.cells if not is_number(cell)}
    return len(cells & {name.casefold() for name in names})


def _is_list(cell: str) -> bool:
    return len(parts := cell.split()) > 1 and all(map(is_number, parts)) and not is_number(cell)


def _agreement(rows: list[Row], separator: str | None, names: Sequence[str]) -> float:
    """How well a separator explains the rows: by the names that it lays bare, even widths, a header and numbers."""
    named = max(names_held(row, names) for row in rows[:30]) / len(set(names)) if names else 0.0
    if separator and named < 1 and 2 * sum(len(row.cells) > 1 for row in rows) <= len(rows):
        return -math.inf
    width, last = usual_width(rows), rows[-20:]
    even = [row for row in rows if len(row.cells) == width]
    cells = [cell for row in last for cell in row.cells[:200] if cell not in MISSING_WORDS]
    score = 2 * named + len(even) / len(rows) + sum(map(is_number, cells)) / max(len(cells), 1)
    pieces = [piece.strip() for cell in even[0].cells for piece in re.split(r"[\t;|,]", cell)]
    if width > 1 and not any(is_number(piece) or _is_list(piece) for piece in pieces):
        score += 0.5
    if separator is None:
        return score - 0.75  # blanks occur in files of every kind
    if separator in "\t," and 2 * sum(map(_is_list, cells)) >= len(last):
        return score - 1
    return score


def find_separator(lines: Sequence[str], names: Sequence[str] = ()) -> str | None:
    """The separator that agrees best with the lines and with the names that the commands use."""
    scores: dict[str | None, float] = {}
    marks = [mark for mark in SEPARATORS if mark and any(mark in line for line in lines)]
    for separator in (*marks, None) if marks else ():
        with suppress(InputError):
            if rows := [row for row in split_lines(lines, 1, separator, "") if any(row.cells)]:
                if min(len(row.cells) for row in rows) > limits.COLUMNS.most:
                    return separator  # at once, for the caller to refuse
                scores[separator] = _agreement(rows, separator, names)
    return max(scores, key=scores.__getitem__, default=None)


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell, 1) else cell


def clean_name(cell: str) -> str:
    name = spaced(cell)
    return name[1:-1].strip() if len(name) > 2 and name[0] == name[-1] and name[0] in "'\"" else unguarded(name)


def choose_names(header: list[str], declared: Sequence[str], place: Place) -> tuple[list[str], str]:
    """The columns' names, and a note on where they came from."""
    if not header:
        return list(declared), "names from the command file"
    spelling = {name.casefold(): name for name in declared}
    if len(spelling) < len(declared) and set(declared) <= set(header):
        spelling = {}
    if set(spelling) <= {name.casefold() for name in header}:
        return [spelling.get(name.casefold(), name) for name in header], f"names from line {place.line}"
    moved = [
        new
        for old, new in zip(header, declared, strict=False)
        if old.casefold() != new.casefold() and old.casefold() in spelling
    ]
    if len(header) != len(declared) or moved:
        absent = [name for name in declared if name.casefold() not in {cell.casefold() for cell in header}]
        raise InputError(
            f"the names in this file do not match those in the command file, which has {listing(absent)}",
            place,
            "Leave the list of observed variables out, and the file's own names will be used.",
        )
    return list(declared), f"names from the command file, in place of those on line {place.line}"
