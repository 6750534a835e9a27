"""The codes that likely mark missing answers, such as 9 in a five-point item."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from piv_cli.data.coding import MOST_UNDECLARED_CATEGORIES
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, distinct, is_fraction
from piv_cli.data.words import scales

MOST_CODES = 5  # in one column
_CODE_LIKE = re.compile(r"-\d{1,2}|-?(9*[6-9]|6{2,}|7{2,}|8{2,})(\.9+)?")


@dataclass(frozen=True)
class Codes:
    likely: dict[float | str, list[str]]  # each with the columns that have it
    at_odds: dict[str, float]  # the columns that must be left out, as a code is an answer in some and not in others


def _apart_from_scale(values: list[float]) -> list[float]:
    """Outside the longest run of consecutive answers."""
    runs = np.split(np.array(values), np.flatnonzero(np.diff(values) > 1) + 1)
    run = max(runs, key=lambda run: (len(run), run[0] >= 0))
    if len(run) < 2:
        return []
    outside = [value for value in values if not run[0] <= value <= run[-1]]
    below = [value for value in outside if value < 0 <= run[0] or value < min(run[0] - 2, 0)]
    above = [value for value in outside if value > run[-1] and _CODE_LIKE.fullmatch(show_code(value))]
    return [*(value for value in below if _CODE_LIKE.fullmatch(show_code(value))), *above]


def _apart_from_range(values: list[float]) -> list[float]:
    """At either end, beyond a gap of a quarter of the others' range. Negative among positive needs no gap."""
    rest = list(values)
    while len(rest) > 2 and len(values) - len(rest) < MOST_CODES and _CODE_LIKE.fullmatch(show_code(rest[0])):
        if rest[0] >= 0:
            break
        rest.pop(0)
    lows = values[: len(values) - len(rest)]
    while len(rest) > 2 and rest[-1] > 60 and _CODE_LIKE.fullmatch(show_code(rest[-1])):
        rest.pop()
    highs = values[len(lows) + len(rest) :]
    gap = (rest[-1] - rest[0]) / 4
    lows = [value for value in lows if rest[0] - value > gap or (rest[0] >= 0 and value <= -7)]
    return lows + [value for value in highs if value - rest[-1] > gap]


def _suspects(column: Column) -> list[float]:
    values: list[float] = distinct(column.values).tolist()
    if column.worded:
        return []
    is_scale = len(values) <= MOST_UNDECLARED_CATEGORIES + MOST_CODES and not is_fraction(np.array(values)).any()
    apart = _apart_from_scale(values) if is_scale else _apart_from_range(values)
    return [value for value in apart if value not in column.labels]


def _labelled(column: Column) -> list[str]:
    """The value labels, such as Refused, of codes that occur."""
    present = set(distinct(column.values).tolist()) if column.labels else set()
    return [label for code, label in column.labels.items() if code in present and scales.is_no_answer(label)]


def _is_rare_answer(code: float, column: Column, answering: Sequence[Column]) -> bool:
    """So it seems if it lies just past the column's other answers, and another column has it among its own."""
    others = column.values[~np.isnan(column.values) & (column.values != code)]
    return bool(answering) and float(np.abs(others - code).min()) <= 2


def likely_codes(columns: Sequence[Column], stray_words: Mapping[str, list[str]]) -> Codes:
    """A code holds for all variables. Where it is an answer elsewhere, the fewer columns give way."""
    suspects = {column.name: _suspects(column) for column in columns}
    likely: dict[float | str, list[str]] = {}
    at_odds: dict[str, float] = {}
    for code in sorted({code for codes in suspects.values() for code in codes}):
        having = [column for column in columns if not column.worded and (column.values == code).any()]
        answering = [column for column in having if code not in suspects[column.name]]
        marking = [
            column
            for column in having
            if code in suspects[column.name] and not _is_rare_answer(code, column, answering)
        ]
        if marking and len(marking) >= len(answering):
            likely[code] = [column.name for column in marking]
            at_odds |= {column.name: code for column in having if column.name not in likely[code]}
        else:
            at_odds |= {column.name: code for column in marking}
    for column in columns:
        for word in (*stray_words.get(column.name, ()), *_labelled(column)):
            likely.setdefault(word, []).append(column.name)
    return Codes(likely, at_odds)
