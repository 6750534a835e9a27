"""The top of a text file: which rows are a title, which hold names, and where the cases begin."""

import itertools
from collections.abc import Iterable, Sequence

from piv_cli.base.errors import InputError, Place
from piv_cli.data.readers.text.dialect import (
    MISSING_WORDS,
    Row,
    clean_name,
    is_number,
    is_text,
    names_held,
    usual_width,
)

_PLACEHOLDERS = frozenset({"Response", "Open-Ended Response"})  # SurveyMonkey's, under a question with one answer
_MOSTLY_NUMBERS = 0.6  # the share of a row's cells that makes it a case


def _low_median(counts: Iterable[int]) -> int:
    """As `statistics.median_low`, whose module would add a hundredth to a short run."""
    ordered = sorted(counts)
    return ordered[(len(ordered) - 1) // 2]


def _after_title(rows: list[Row], expected: Sequence[str]) -> int:
    later = rows[len(rows) // 2 :]
    entries = _low_median(row.entries for row in later)
    filled = _low_median(row.filled for row in later)
    reach = max([filled, *(row.entries for row in rows)])
    width = min(usual_width(later), reach)
    for start, (row, following) in enumerate(itertools.pairwise(rows)):
        lone = (reach > 1 and row.filled == 1) or (entries > 2 and row.entries == 1 and not following.numbers)
        above_names = not following.numbers and rows[-1].numbers > 0
        short = row.filled < width - 1 and (above_names or row.filled < filled - 1)
        short = short or (above_names and row.filled < following.filled)
        comment = row.cells[0].startswith("#") and (
            above_names or following.cells[0].startswith("#") or names_held(row, expected) < len(expected)
        )
        if not any(map(is_text, row.cells)) or not (lone or short or comment):
            return start
    return len(rows) - 1


def _is_subheading(row: Row, names: Row, later: list[Row]) -> bool:
    """Whether a row under the names holds questions or units: varied words that no case has, above answers."""
    if row.numbers or not later:
        return False
    if any(cell.startswith('{"ImportId"') for cell in (*row.cells, *later[0].cells)):
        return True
    later = later[1:100] or later
    columns = [[other.cell(index) for other in later if other.cell(index)] for index in range(len(row.cells))]
    answers = [k for k, cells in enumerate(columns) if 2 * sum(map(is_number, cells[:20])) > len(cells[:20])]
    answers += [k for k, cells in enumerate(columns) if cells and 4 * len(set(cells)) <= len(cells)]
    texts = [row.cells[k] for k in set(answers) if is_text(row.cells[k])]
    if not texts or set(texts) & {cell for cells in columns for cell in cells}:
        return False
    if _PLACEHOLDERS.intersection(texts) or all(text[0] + text[-1] in ("()", "[]") for text in texts):
        return True
    enough = 2 * len(texts) >= len(set(answers)) or any(row.cells[k] and not names.cell(k) for k in answers)
    return enough and len(set(texts)) > 1 and 2 * len(set(texts)) > len(texts)


def _completes(above: Row, names: Row) -> bool:
    """Whether the row above has the names that this row lacks."""
    gaps = [k for k, cell in enumerate(names.cells) if (not cell or cell in _PLACEHOLDERS) and above.cell(k)]
    return bool(gaps) and above.entries > 1 and not above.numbers and len(above.cells) == len(names.cells)


def _delimited_head(rows: list[Row], expected: Sequence[str], wanted: Sequence[str]) -> tuple[list[Row], int]:
    start = _after_title(rows, expected)
    held = [names_held(row, wanted) for row in rows[: start + 30]] if wanted else [0] * len(rows)
    if 2 * max(held) > len(wanted) and max(held) > held[start]:
        start = held.index(max(held))
    elif not (held[start] > 1 or _is_header(rows[start], rows[start + 1 :], expected)):
        return [], start
    end = start + 1
    while end < min(start + 4, len(rows)) and _is_subheading(rows[end], rows[start], rows[end + 1 :]):
        end += 1
    if start and _completes(rows[start - 1], rows[start]):
        start -= 1
    return rows[start:end], end


def _stacked_names(header: list[Row], wanted: Sequence[str]) -> list[str]:
    """A column's name is the one that the commands use, or else the top one, unless that spans several columns."""
    folded, top, names = {name.casefold() for name in wanted}, header[0], []
    for index in range(max(row.filled for row in header)):
        cells = [clean_name(row.cell(index)) for row in header]
        if not top.cell(index + 1) and any(row.cell(index + 1) for row in header[1:2]):
            cells[:2] = cells[1], cells[0]
        choices = [cell for cell in cells if cell and cell not in _PLACEHOLDERS] or cells
        names.append(next((cell for cell in choices if cell.casefold() in folded), choices[0]))
    return names


def header_cells(header: list[Row], cases: list[Row], separator: str | None, wanted: Sequence[str]) -> list[str]:
    """The name above each column, which may be empty."""
    if separator is None or not header:
        return [clean_name(cell) for row in header for cell in row.cells[: row.filled]]
    names = _stacked_names(header, wanted)
    if names[0].startswith("# ") and names[0][2:].casefold() in {name.casefold() for name in wanted}:
        names[0] = names[0][2:]  # as numpy.savetxt writes a header
    if cases and (width := usual_width(cases)) < len(names) and not names[width]:
        return names[:width]  # the rest is a note
    return names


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
        return share == 1 or (len(row.cells) in widths and share >= min(usual, _MOSTLY_NUMBERS) and share > 0)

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


def find_head(
    rows: list[Row], separator: str | None, expected: Sequence[str], wanted: Sequence[str], file: str
) -> tuple[list[Row], int]:
    """The rows that hold names, and the index of the first case. Anything before them is a title."""
    return _blank_head(rows, expected, file) if separator is None else _delimited_head(rows, expected, wanted)
