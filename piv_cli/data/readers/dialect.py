"""How a text file is laid out: its separator, its decimal mark, and where its names and cases begin."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.text import UNSIGNED, plain

MISSING_WORDS = frozenset({"", "NA", ".", "NaN", "nan", "NAN"})
NUMBER = re.compile(rf"[+-]?{UNSIGNED}", re.ASCII)
COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+(?:[eEdD][+-]?\d+)?", re.ASCII)
FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "blanks"}
_BLANK_CELL = re.compile(r""""((?:[^"]|"")*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """Its width without trailing empty cells."""
        return max((number for number, cell in enumerate(self.cells, 1) if cell), default=0)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell := plain(cell)) or COMMA_NUMBER.fullmatch(cell))


def split_blanks(line: str) -> list[str]:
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
            rows.append(Row(start, [cell.strip() for cell in cells]))
            start = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"this line cannot be split into cells: {error}", Place(file, start), "Check its quotes."
        ) from None
    return rows


def find_separator(lines: Sequence[str]) -> str | None:
    """The mark that most lines hold, unless it leaves cells that are themselves lists of numbers."""
    bare = [_QUOTED.sub("q", line).strip(" ") for line in lines if line.strip()]
    for mark in SEPARATORS:
        if mark and 2 * sum(mark in line for line in bare) > len(bare):
            parts = [cell.split() for line in bare[-20:] for cell in line.split(mark)]
            lists = sum(len(part) > 1 and all(map(is_number, part)) for part in parts)
            if mark in ";|" or lists < 0.5 * len(bare[-20:]):
                return mark
    return None


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell, 1) else cell


def clean_name(cell: str) -> str:
    name = " ".join(plain(cell).split())
    return name[1:-1].strip() if len(name) > 2 and name[0] == name[-1] and name[0] in "'\"" else unguarded(name)


def _delimited_head(rows: list[Row], expected: Sequence[str]) -> tuple[list[Row], int]:
    width = Counter(len(row.cells) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    filled = max(row.filled for row in rows)
    start = 0
    for row, following in itertools.pairwise(rows):
        texts = [cell for cell in row.cells if cell and not is_number(cell)]
        lone = filled > 1 and row.filled == 1
        short = row.filled < min(width, filled) - 1 or (
            row.filled < following.filled and not following.numbers and rows[-1].numbers
        )
        if not texts or not (lone or short or row.cells[0].startswith("#")) or set(texts) <= MISSING_WORDS:
            break
        start += 1
    return (rows[start : start + 1], start + 1) if _is_header(rows[start], rows[start + 1 :], expected) else ([], start)


def _is_header(row: Row, later: list[Row], expected: Sequence[str]) -> bool:
    cells = [clean_name(cell) for cell in row.cells[: row.filled]]
    if expected and {name.casefold() for name in expected} <= {cell.casefold() for cell in cells}:
        return True
    texts = [index for index, cell in enumerate(cells) if cell not in MISSING_WORDS and not is_number(cell)]
    # A name does not come again in its column; an answer saved as a word does.
    fresh = [
        index for index in texts if all(other.cells[index : index + 1] != [row.cells[index]] for other in later[:100])
    ]
    numeric = [
        index
        for index in fresh
        if any(is_number(cell) for other in later[:20] for cell in other.cells[index : index + 1])
    ]
    if row.numbers:
        return 2 * len(numeric) > len(cells) or (not expected and len(numeric) > 0)
    return bool(texts) and (not expected or bool(numeric) or 2 * len(fresh) > len(cells))


def _blank_head(rows: list[Row], expected: Sequence[str], file: str) -> tuple[list[Row], int]:
    """Words above the first case are a title, then names, which may run over as many lines as a case does."""
    widths = {len(row.cells) for row in rows[len(rows) // 2 :]}
    numeric = any(row.numbers for row in rows[len(rows) // 2 :])
    usual = min(row.numbers / len(row.cells) for row in rows[len(rows) // 2 :])

    def is_case(row: Row) -> bool:
        share = (row.numbers + sum(cell in MISSING_WORDS for cell in row.cells)) / len(row.cells)
        return share == 1 or (len(row.cells) in widths and share >= min(usual, 0.6) and share > 0)

    if not numeric:
        start = next(index for index, row in enumerate(rows) if len(row.cells) in widths)
        return (
            (rows[start : start + 1], start + 1)
            if _is_header(rows[start], rows[start + 1 :], expected)
            else ([], start)
        )
    start = next(index for index, row in enumerate(rows) if is_case(row))
    above, cases = rows[:start], [len(row.cells) for row in rows[start:]]
    totals = [sum(cases[:count]) for count in range(1, len(cases) + 1)]
    fits = [
        count
        for count in range(1, len(above) + 1)
        if not any(row.numbers for row in above[-count:])
        and (total := sum(len(row.cells) for row in above[-count:])) in totals
        and cases[: (period := totals.index(total) + 1)][: len(cases) - period] == cases[period : 2 * period]
    ]
    sized = [count for count in fits if sum(len(row.cells) for row in above[-count:]) == len(expected)]
    wrapped = [
        count for count in fits if len(set(cases[: totals.index(sum(len(r.cells) for r in above[-count:])) + 1])) > 1
    ]
    if len(fits) > 1 and not sized and not wrapped:
        raise InputError(
            "this line could be a title, or the first of several lines of names",
            Place(file, above[-fits[1]].line),
            "Remove a title from the file, or list all names under Observed Variables.",
        )
    if chosen := sized or wrapped or fits:
        return above[-chosen[0] :], start
    if expected and (not above or not {name.casefold() for name in expected} & {c.casefold() for c in above[-1].cells}):
        return [], start - sum(len(row.cells) in widths and row.numbers > 0 for row in above[-1:])
    return above[-1:], start


def find_head(rows: list[Row], separator: str | None, expected: Sequence[str], file: str) -> tuple[list[Row], int]:
    """The rows that hold names, and the index of the first case. Anything before them is a title."""
    return _blank_head(rows, expected, file) if separator is None else _delimited_head(rows, expected)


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
