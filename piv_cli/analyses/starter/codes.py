"""The codes that likely mark missing answers, such as 9 in a five-point item."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from piv_cli.base.frozen import frozen
from piv_cli.data.coding import MOST_UNDECLARED_CATEGORIES
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, distinct, is_fraction
from piv_cli.data.words import scales

MOST_CODES = 5  # in one column
RARE = 3  # cases. So few may be a real answer beyond an empty category.
LONGEST_LABEL = 4  # words, of one that means no answer
_CODE_LIKE = re.compile(r"-\d{1,2}|-?(9*[6-9]|6{2,}|7{2,}|8{2,})(\.9+)?")


@frozen
class Codes:
    likely: dict[float | str, list[str]]  # each with the columns that have it
    doubtful: dict[float | str, list[str]]  # these could as well be answers, and are left so
    at_odds: dict[str, float]  # the columns that must be left out, as a code is an answer in some and not in others


def _is_code_like(value: float) -> bool:
    return bool(_CODE_LIKE.fullmatch(show_code(value)))


def _count(column: Column, value: float) -> int:
    return int(np.count_nonzero(column.values == value))


def _apart_from_scale(column: Column, values: list[float]) -> list[float]:
    """Outside the longest run of consecutive answers, and beyond all others. A stray 8 does not join 9 to the run."""
    if values[-2:] == [8, 9] and _count(column, 8) * RARE < min(_count(column, 9), RARE**2):
        values = [*values[:-2], 9.0]
    runs = np.split(np.array(values), np.flatnonzero(np.diff(values) > 1) + 1)
    run = max(runs, key=lambda run: (len(run), run[0] >= 0))
    if len(run) < 2:
        return []
    top = max(value for value in values if value <= run[-1] or not _is_code_like(value))
    below = [value for value in values if value < 0 <= run[0] or value < min(run[0] - 2, 0)]
    return [*filter(_is_code_like, below), *(value for value in values if value > top)]


def _apart_from_range(values: list[float]) -> list[float]:
    """At either end, beyond a gap of a quarter of the others' range. -9 among positive values needs no gap."""
    rest = list(values)
    while len(rest) > 2 and len(values) - len(rest) < MOST_CODES and rest[0] < 0 and _is_code_like(rest[0]):
        rest.pop(0)
    lows = values[: len(values) - len(rest)]
    while len(rest) > 2 and rest[-1] > 60 and _is_code_like(rest[-1]):
        rest.pop()
    highs = values[len(lows) + len(rest) :]
    gap = (rest[-1] - rest[0]) / 4
    is_signed = rest[0] < 0 or len(lows) == MOST_CODES
    lows = [value for value in lows if rest[0] - value > gap or (not is_signed and value <= -7)]
    return lows + [value for value in highs if value - rest[-1] > gap]


def _is_scale(values: list[float]) -> bool:
    return len(values) <= MOST_UNDECLARED_CATEGORIES + MOST_CODES and not is_fraction(np.array(values)).any()


def _suspects(column: Column) -> list[float]:
    values: list[float] = distinct(column.values).tolist()
    if column.worded:
        return []
    apart = _apart_from_scale(column, values) if _is_scale(values) else _apart_from_range(values)
    return [value for value in apart if value not in column.labels]


def _neighbours(column: Column, likely: Collection[float | str]) -> list[float]:
    """Usual codes that adjoin the answers: 8 and 9 at the top of an item, and -1 below a range from 0."""
    values = [value for value in distinct(column.values).tolist() if value not in likely]
    if column.worded or len(values) < 2:
        return []
    if not _is_scale(values):
        return [-1.0] if values[0] == -1 and values[1] >= 0 else []
    is_item = values[0] in (0, 1) and values[-1] in (8, 9)
    return [value for value in values if is_item and value in (8, 9) and value not in column.labels]


def _labelled(column: Column) -> list[str]:
    """The value labels, such as Refused, of codes that occur above or below all answers."""
    present = distinct(column.values).tolist() if column.labels else []
    labels = {code: column.labels[code] for code in present if code in column.labels}
    marks = {code for code, text in labels.items() if scales.is_no_answer(text) and len(text.split()) <= LONGEST_LABEL}
    answers = [code for code in present if code not in marks] or [0.0]
    return [labels[code] for code in sorted(marks) if code > answers[-1] or code < min(answers[0], 1)]


def _is_rare_answer(code: float, column: Column) -> bool:
    others = column.values[~np.isnan(column.values) & (column.values != code)]
    return _count(column, code) <= RARE and float(np.abs(others - code).min()) <= 2


def own_codes(column: Column) -> list[float | str]:
    return [*_suspects(column), *_labelled(column)]


def likely_codes(columns: Sequence[Column], stray_words: Mapping[str, list[str]]) -> Codes:
    """A code holds for all variables. Where it is an answer elsewhere, the fewer columns give way."""
    suspects = {column.name: _suspects(column) for column in columns}
    codes = Codes({}, {}, {})
    for code in sorted({code for own in suspects.values() for code in own}):
        having = [column for column in columns if not column.worded and _count(column, code)]
        marking = [column for column in having if code in suspects[column.name]]
        answering = [column.name for column in having if code not in suspects[column.name]]
        names = [column.name for column in marking]
        is_few = bool(answering) or sum(_count(column, code) for column in marking) <= RARE
        if is_few and all(_is_rare_answer(code, column) for column in marking):
            codes.doubtful[code] = names
        elif len(marking) >= len(answering):
            codes.likely[code] = names
            codes.at_odds.update(dict.fromkeys(answering, code))
        else:
            codes.at_odds.update(dict.fromkeys(names, code))
    kept = [column for column in columns if column.name not in codes.at_odds]
    if codes.at_odds:
        rest = likely_codes(kept, stray_words)
        return Codes(rest.likely, rest.doubtful, codes.at_odds | rest.at_odds)
    for column in kept:
        for word in (*stray_words.get(column.name, ()), *_labelled(column)):
            codes.likely.setdefault(word, []).append(column.name)
        for code in _neighbours(column, codes.likely):
            if column.name not in codes.doubtful.setdefault(code, []):
                codes.doubtful[code].append(column.name)
    return codes
