"""Decimal and thousands marks. What stays in doubt stays text, to be refused if it is used."""

import re
from collections.abc import Collection, Iterable

from piv_cli.base.frozen import frozen
from piv_cli.base.text import plain, to_number
from piv_cli.data.readers.text.dialect import COMMA_NUMBER, GROUPED_NUMBER

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LIST = re.compile(r"\d+(?:,\d+){2,}")
_TWO_CHOICES = re.compile(r"(\d{1,2}),([1-9]\d?)")
_ENOUGH = 3  # different cells with a comma, for it to be more than a slip
_COMMON = 0.2  # or else their share of a column's cells
_JUDGED = 200  # different cells that are looked at


@frozen
class Marks:
    """What the cells of a column that are not plain numbers show."""

    commas: bool  # some have a comma that marks no thousands, as in 1,5
    decimal_commas: bool  # and those are neither a slip nor lists of two choices, as 1,3 can be
    pairs: frozenset[str]  # decimal marks that follow a thousands mark, as in 1.234,5
    thousands: frozenset[str]  # marks that repeat, as in 1.234.567
    ascending: bool = False  # every cell with a comma has a smaller whole number before it than after it

    @property
    def group_by_points(self) -> bool:
        """Whether they suggest that 21.000 is twenty-one thousand."""
        return self.decimal_commas or "," in self.pairs or "." in self.thousands


def _may_be_choices(word: str, answers: Collection[float]) -> bool:
    """Whether both parts are answers that occur alone too."""
    parts = _TWO_CHOICES.fullmatch(word)
    return parts is not None and parts[1] != parts[2] and all(float(part) in answers for part in parts.groups())


def _are_decimals(words: list[str], answers: Collection[float], share: float) -> bool:
    if len(words) < _ENOUGH and share < _COMMON:
        return False
    if len(words) >= _ENOUGH and all(word.endswith(",5") for word in words):
        return True
    words = words[:_JUDGED]
    return 4 * sum(_may_be_choices(word, answers) for word in words) < 3 * len(words)


def marks_of(words: Iterable[str], answers: Collection[float], share: float) -> Marks:
    """`answers` are plain numbers of the same column, and `share` is the part of its cells that the words fill."""
    commas, pairs, thousands, lists = [], set(), set(), False
    for word in (plain(word) for word in words if word[-1].isdigit() and not EITHER_WAY.fullmatch(word)):
        if grouped := GROUPED_NUMBER.fullmatch(word):
            if grouped["decimal"]:
                pairs.add(grouped["decimal"])
            elif grouped["thousands"] in ".,":
                thousands.add(grouped["thousands"])
        elif COMMA_NUMBER.fullmatch(word):
            commas.append(word)
        elif _LIST.fullmatch(word):
            lists = True  # several choices, as in 1,3,4
    if lists or not commas:
        return Marks(False, False, frozenset(pairs), frozenset(thousands))
    parts = [_TWO_CHOICES.fullmatch(word) for word in commas[:_JUDGED]]
    ascending = all(pair and 0 < int(pair[1]) < int(pair[2]) for pair in parts)
    return Marks(True, _are_decimals(commas, answers, share), frozenset(pairs), frozenset(thousands), ascending)


def decimal_mark(own: Marks, own_points: bool, others: Iterable[Marks], points: bool, separator: str | None) -> str:
    """A column's decimal mark, or "" if it is in doubt.

    `own_points` says whether it has fractions with a point, and `points` whether it or the `others` have.
    """
    shown = set(own.pairs) | {"," if mark == "." else "." for mark in own.thousands}
    if shown:
        shown |= {"."} if own_points else set()
        return shown.pop() if len(shown) == 1 else ""
    columns = [own, *others]
    pairs = {mark for marks in columns for mark in marks.pairs}
    comma = "," in pairs or any(marks.decimal_commas for marks in columns) or (own.commas and separator != ",")
    point = "." in pairs or points
    if comma:
        return "" if point else ","
    if separator == ";" and not pairs:
        return "" if point else ","
    return "." if point else ""


def read_marked(word: str, decimal: str) -> tuple[float, bool] | None:
    """The number, and whether it has a thousands mark. None for text, and for a number in doubt."""
    word = plain(word)
    if decimal == "," and COMMA_NUMBER.fullmatch(word):
        return to_number(word.replace(",", ".")), False
    if not (grouped := GROUPED_NUMBER.fullmatch(word)):
        return None
    mark = grouped["thousands"]
    if EITHER_WAY.fullmatch(word) and decimal in ("", mark):
        return (float(word), False) if decimal == "." else None
    return float(word.replace(mark, "").replace(",", ".")), True
