"""The refusal of text where numbers are needed, with the line that mends it."""

from collections.abc import Sequence

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, listing
from piv_cli.base.names import quoted
from piv_cli.base.text import spaced
from piv_cli.data.readers.text.dialect import GROUPED_NUMBER
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table, distinct
from piv_cli.data.words import scales
from piv_cli.data.words.codes import scale_of, words_in

UNORDERED = "???"  # stands in a suggested Categories line, which is refused until the user has removed it


def is_wordy(column: Column) -> bool:
    """Whether the column is text, as opposed to numbers with a few stray cells."""
    return column.word is not None and (column.word >= 0).sum() > np.count_nonzero(~np.isnan(column.values))


def _first_text(column: Column) -> tuple[int, str]:
    assert column.word is not None
    case = int(np.argmax(column.word >= 0))
    return case, column.words[column.word[case]]


def _refuse_cell(table: Table, column: Column) -> None:
    """Unless the column holds a few answers that are words."""
    assert column.word is not None
    case, first = _first_text(column)
    if first.isascii() and first.lstrip("+-").replace(",", "").replace(".", "").isdigit():
        if GROUPED_NUMBER.fullmatch(first):
            cause = "in which the comma or point may mark either decimals or thousands"
            advice = "Save the file with one decimal mark throughout, and no thousands separator."
        else:
            cause = "which may be several answers, or have another decimal mark"
            advice = "Keep one answer to a cell, and one decimal mark throughout."
        raise InputError(f"{column.name} has the value {first}, {cause}", table.place(case), advice)
    if not is_wordy(column) and not column.worded:
        count = np.count_nonzero(column.word >= 0)
        others = f" ({count} of its cells hold text)" if count > 1 else ""
        header = "If this row is a second header, remove it. " if case == 0 and count < 3 else ""
        raise InputError(
            f"{column.name} has the value {first[:60]!r}, which is not a number{others}",
            table.place(case),
            f"{header}Correct the cell or, if it marks a missing answer, add: Missing Value Code: {quoted(first[:60])}",
        )
    if len({scales.folded(word) for word in words_in(column)}) > limits.CATEGORIES.most:
        raise InputError(f"{column.name} holds text, such as {first[:60]!r}, and cannot be analysed", table.place(case))


def _answers(columns: Sequence[Column]) -> list[str]:
    """Each once, with those that are in order first."""
    coded = {
        code: column.labels.get(code, show_code(code))
        for column in columns
        for code in distinct(column.values).tolist()
    }
    words = [spaced(word) for column in columns for word in words_in(column)]
    if scale := scales.likeliest_scale(words):
        words.sort(key=lambda word: scales.span_of(word, scale) or (np.inf, np.inf))
    own = [column.labels[code] for column in columns if column.worded for code in sorted(column.labels)]
    answers = [*(coded[code] for code in sorted(coded)), *own, *words]
    return list({answer.casefold(): answer for answer in answers}.values())


def _alike(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns in sets that share answers, other than such as Don't know."""
    sets: list[tuple[set[str], list[Column]]] = []
    for column in columns:
        answers = {answer.casefold() for answer in _answers([column]) if not scales.is_no_answer(answer)}
        for known, members in sets:
            if 2 * len(answers & known) >= min(len(answers), len(known)) or column.name == members[-1].name:
                known |= answers
                members.append(column)
                break
        else:
            sets.append((answers, [column]))
    return [members for _, members in sets]


def _categories_line(columns: Sequence[Column], in_order: bool) -> str:
    names = " ".join(map(quoted, dict.fromkeys(column.name for column in columns)))
    answers = [*([] if in_order else [UNORDERED]), *map(quoted, _answers(columns))]
    return f"Categories of {names}: {' '.join(answers)}"


def order_advice(columns: Sequence[Column]) -> str:
    """For columns of words, of which some hold answers that are not in order."""
    advice = []
    unknown = [spaced(word) for column in columns if column.worded for word in words_in(column)]
    if unknown := list(dict.fromkeys(unknown)):
        advice.append(f"If that is no answer, add: Missing Value Code: {' '.join(map(quoted, unknown))}")
        advice.append(
            "In PRELIS that is: MI " + ",".join(f"'{word}'" if '"' in word else f'"{word}"' for word in unknown)
        )
    advice.append(
        f"{'Or else add' if unknown else 'Add'} this to a SIMPLIS file. Put the answers in order from lowest to "
        f"highest, and then remove {UNORDERED}:"
    )
    sets = [members for members in _alike(columns) if any(column.has_text() for column in members)]
    return "\n".join([*advice, *(_categories_line(members, in_order=False) for members in sets)])


def require_answers(tables: Sequence[Table], names: Sequence[str]) -> None:
    """Refuses any text that is left in the variables of an analysis."""
    columns = [(table, column) for name in names for table in tables if (column := table.column(name)).word is not None]
    with_text = [(table, column) for table, column in columns if column.has_text()]
    for table, column in with_text:
        _refuse_cell(table, column)
    if not with_text:
        return
    table, column = with_text[0]
    case, _ = _first_text(column)
    items = listing(list(dict.fromkeys(column.name for _, column in with_text)))
    cause = f"the answers to {items} are words, whose order is not known"
    if all(column.worded for _, column in with_text):
        unknown = dict.fromkeys(spaced(word) for _, column in with_text for word in words_in(column))
        cause = f"the answers to {items} include {listing(list(map(quoted, unknown)))}, whose place is not known"
    concerned = [column for _, column in columns if column.worded or column.has_text()]
    raise InputError(cause, table.place(case), order_advice(concerned))


def require_numbers(table: Table, column: Column) -> None:
    """For a comparison or a recoding, which must not rest on codes that the user has not given."""
    if not column.has_text():
        return
    _refuse_cell(table, column)
    scale = scale_of([column])
    if scale is None or not all(scales.span_of(word, scale) for word in words_in(column)):
        require_answers([table.with_columns([column])], [column.name])
    raise InputError(
        f"the answers to {column.name} are words, and have no codes to compare or to change",
        table.place(_first_text(column)[0]),
        f"This line of SIMPLIS numbers them from 1:\n{_categories_line([column], in_order=True)}",
    )
