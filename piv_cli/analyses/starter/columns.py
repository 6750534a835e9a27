"""Which columns of a data file can be analysed, and why the others cannot."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.base.text import plain
from piv_cli.data.coding import looks_ordinal
from piv_cli.data.table import Column, Table, distinct, is_fraction
from piv_cli.data.words import scales
from piv_cli.data.words.codes import holds_answers, with_meanings, with_numbers, words_in
from piv_cli.data.words.text_cells import is_wordy

Reason: TypeAlias = Literal[
    "id", "design", "text", "words", "constant", "empty", "name", "unrelated", "apart", "few", "sum"
]

FEWEST_ANSWERS = 10
LEAST_SHARE = 0.1  # of the cases, that a column must have answers for
MOST_ANSWERS = 12  # different words, beyond which a column is free text
MOST_STRAY_WORDS = 5  # different words among numbers, that may all mark a missing answer
STRAY_SHARE = 0.1  # of the cases, that a word which is not known may have, and still be taken for such a mark
SLIP_SHARE = 0.02  # likewise, for one with a digit
MANY_CASES = 100  # whole numbers that never repeat among so many are an id
_ID = re.compile(
    r"(?i)(.*[\W_]|[a-z]{0,12})(id|idno|uid|key)|id[\W_].*"
    r"|(case|subject|subj|respondent|resp|participant|person|serial|record|row|obs|index|unnamed.*)"
    r"[\W_]?(no|nr|num|number)?|no|nr|pin"
)
_NOT_ID = re.compile(r"(?i).*(afraid|void|valid|rapid|timid|paid|vivid|rigid|acid|solid|noid|stupid|key)")
_DESIGN = {
    "Weight": re.compile(r"(?i)(?!body|birth).*(weight|wgt|wght|gewicht).*|wt.*|.*wt\d*"),
    "Cluster": re.compile(r"(?i)psu|clus(ter)?"),
    "Stratum": re.compile(r"(?i)strat\w*"),
}


@frozen
class Sorted:
    usable: list[Column]  # with any words as their codes
    stray_words: dict[str, list[str]]  # by column, those that stand among its answers
    left_out: dict[str, Reason]
    design: dict[str, str]  # the statement that each of these columns may belong in


def design_role(column: Column) -> str | None:
    """Items may be called weight1 and so on, but a sampling weight has other values than they."""
    role = next((role for role, pattern in _DESIGN.items() if pattern.fullmatch(column.name)), None)
    values = distinct(column.values)
    if role == "Weight" and (looks_ordinal(values) or not len(values) or values[0] < 0):
        return None
    return role


def _is_id(name: str, answers: Array) -> bool:
    """By its name, or as whole numbers that never repeat and only rise."""
    if is_fraction(answers).any():
        return False
    count = len(distinct(answers))
    if _ID.fullmatch(name) and (count > MOST_ANSWERS or not _NOT_ID.fullmatch(name)):
        return True
    is_dense = np.ptp(answers) < 2 * count
    return bool(count == len(answers) and (is_dense or count >= MANY_CASES or (np.diff(answers) > 0).all()))


def _can_be_written(name: str) -> bool:
    return bool(name) and plain(name).isprintable() and not {"'", '"'} <= set(plain(name))


def _with_codes(table: Table) -> Table:
    names = [column.name for column in table.columns if column.has_text() and holds_answers(column)]
    table = table.with_columns([with_numbers(table.column(name)) for name in names])
    return with_meanings([table], names)[0]


def _may_be_answer(word: str, column: Column) -> bool:
    """As is Extremely, on a scale whose ends alone have words."""
    if scales.is_no_answer(word) or not any(letter.isalnum() for letter in word):
        return False
    share = int(np.count_nonzero(column.word == column.words.index(word))) / len(column.values)
    return scales.is_known(word) or share > (SLIP_SHARE if re.search(r"\d", word) else STRAY_SHARE)


def _answers_among_numbers(table: Table) -> set[str]:
    """What is an answer in one column is so in all."""
    mixed = [column for column in table.columns if column.has_text() and not column.worded and not is_wordy(column)]
    return {word for column in mixed for word in words_in(column) if _may_be_answer(word, column)}


def _text_reason(column: Column, words: Sequence[str], answers: Collection[str]) -> Reason | None:
    if column.worded:
        return None if all(map(scales.is_no_answer, words)) else "words"
    if not is_wordy(column) and len(words) <= MOST_STRAY_WORDS and all(map(_can_be_written, words)):
        return "words" if any(word in answers for word in words) else None
    return "words" if is_wordy(column) and len(words) <= MOST_ANSWERS else "text"


def _reason(column: Column, table: Table, worded_answers: Collection[str]) -> Reason | None:
    answers = column.values[~np.isnan(column.values)]
    if column.name in table.repeated or not _can_be_written(column.name):
        return "name"
    if column.name in table.design.values() or design_role(column):
        return "design"
    text = _text_reason(column, words_in(column), worded_answers) if column.has_text() else None
    if text:
        return "id" if text == "text" and _ID.fullmatch(column.name) else text
    if len(answers) < max(min(FEWEST_ANSWERS, table.cases), LEAST_SHARE * table.cases):
        return "empty"
    if len(distinct(answers)) < 2:
        return "constant"
    return "id" if _is_id(column.name, answers) else None


def sort_columns(table: Table) -> Sorted:
    coded = _with_codes(table)
    worded_answers = _answers_among_numbers(coded)
    usable, stray_words, left_out, design = [], {}, {}, {}
    for column in coded.columns:
        reason = _reason(column, table, worded_answers)
        role = design_role(column)
        if reason is None:
            usable.append(replace(column, word=None, words=()))
            stray_words[column.name] = words_in(column)
        else:
            left_out[column.name] = reason
        if reason == "design" and role and not table.design:
            design[column.name] = role
    return Sorted(usable, stray_words, left_out, design)
