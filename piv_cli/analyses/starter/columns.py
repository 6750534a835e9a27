"""Which columns of a data file can be analysed, and why the others cannot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.text import plain
from piv_cli.data.table import Column, Table, distinct, is_fraction
from piv_cli.data.words import scales
from piv_cli.data.words.codes import holds_answers, with_meanings, with_numbers, words_in
from piv_cli.data.words.text_cells import is_wordy

Reason: TypeAlias = Literal["id", "design", "text", "words", "constant", "empty", "name"]

FEWEST_ANSWERS = 10
LEAST_SHARE = 0.1  # of the cases, that a column must have answers for
MOST_ANSWERS = 12  # different words, beyond which a column is free text
MOST_STRAY_WORDS = 5  # different words among numbers, that may all mark a missing answer
_ID = re.compile(
    r"(?i)(.*[\W_]|[a-z]{0,12})(id|idno|uid|key)|id[\W_].*"
    r"|(case|subject|subj|respondent|resp|participant|person|serial|record|row|obs|index|unnamed.*)"
    r"[\W_]?(no|nr|num|number)?|no|nr"
)
_NOT_ID = re.compile(r"(?i).*(afraid|void|valid|rapid|timid|paid|vivid|rigid|acid|solid|noid|stupid|key)")
_DESIGN = {
    "Weight": re.compile(r"(?i)(?!body)\w*(weight|wgt|wght)\d*|wt\d*|\w+_wt"),
    "Cluster": re.compile(r"(?i)psu|clus(ter)?"),
    "Stratum": re.compile(r"(?i)strat\w*"),
}


@dataclass(frozen=True)
class Sorted:
    usable: list[Column]  # with any words as their codes
    stray_words: dict[str, list[str]]  # by column, those that stand among its answers
    left_out: dict[str, Reason]
    design: dict[str, str]  # the statement that each of these columns may belong in


def design_role(name: str) -> str | None:
    return next((role for role, pattern in _DESIGN.items() if pattern.fullmatch(name)), None)


def _is_id(name: str, answers: Array) -> bool:
    """By its name, or as whole numbers that never repeat and only rise."""
    if is_fraction(answers).any():
        return False
    count = len(distinct(answers))
    if _ID.fullmatch(name) and (count > MOST_ANSWERS or not _NOT_ID.fullmatch(name)):
        return True
    is_dense = np.ptp(answers) < 2 * count
    return bool(count == len(answers) and (is_dense or (np.diff(answers) > 0).all()))


def _can_be_written(name: str) -> bool:
    return bool(name) and name.isprintable() and plain(name) == name and not {"'", '"'} <= set(name)


def _with_codes(table: Table) -> Table:
    names = [column.name for column in table.columns if column.has_text() and holds_answers(column)]
    table = table.with_columns([with_numbers(table.column(name)) for name in names])
    return with_meanings([table], names)[0]


def _text_reason(column: Column, words: Sequence[str]) -> Reason | None:
    if column.worded:
        return None if all(map(scales.is_no_answer, words)) else "words"
    if not is_wordy(column) and len(words) <= MOST_STRAY_WORDS and all(map(_can_be_written, words)):
        return None
    return "words" if is_wordy(column) and len(words) <= MOST_ANSWERS else "text"


def _reason(column: Column, table: Table) -> Reason | None:
    answers = column.values[~np.isnan(column.values)]
    if column.name in table.repeated or not _can_be_written(column.name):
        return "name"
    if column.name in table.design.values() or design_role(column.name):
        return "design"
    text = _text_reason(column, words_in(column)) if column.has_text() else None
    if text:
        return "id" if text == "text" and _ID.fullmatch(column.name) else text
    if len(answers) < max(min(FEWEST_ANSWERS, table.cases), LEAST_SHARE * table.cases):
        return "empty"
    if len(distinct(answers)) < 2:
        return "constant"
    return "id" if _is_id(column.name, answers) else None


def sort_columns(table: Table) -> Sorted:
    coded = _with_codes(table)
    usable, stray_words, left_out, design = [], {}, {}, {}
    for column in coded.columns:
        reason = _reason(column, table)
        role = design_role(column.name)
        if reason is None:
            usable.append(replace(column, word=None, words=()))
            stray_words[column.name] = words_in(column)
        else:
            left_out[column.name] = reason
        if reason == "design" and role and not table.design:
            design[column.name] = role
    return Sorted(usable, stray_words, left_out, design)
