"""Decimal and thousands marks, decided from all of a file's numbers. What stays in doubt stays text, to be refused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from piv_cli.base.text import plain, to_number
from piv_cli.data.readers.dialect import COMMA_NUMBER, GROUPED_NUMBER

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LIST = re.compile(r"\d+(?:,\d+){2,}")


@dataclass(frozen=True)
class Marks:
    """What the cells of a column that are not plain numbers show."""

    decimals: frozenset[str]  # marks that can only be decimal ones, as in 1,5
    pairs: frozenset[str]  # decimal marks that follow a thousands mark, as in 1.234,5
    thousands: frozenset[str]  # marks that repeat, as in 1.234.567


def marks_of(words: Iterable[str]) -> Marks:
    decimals, pairs, thousands, lists = set(), set(), set(), False
    for word in (plain(word) for word in words if word[-1].isdigit() and not EITHER_WAY.fullmatch(word)):
        if grouped := GROUPED_NUMBER.fullmatch(word):
            if grouped["decimal"]:
                pairs.add(grouped["decimal"])
            elif grouped["thousands"] in ".,":
                thousands.add(grouped["thousands"])
        elif COMMA_NUMBER.fullmatch(word):
            decimals.add(",")
        elif _LIST.fullmatch(word):
            lists = True  # several choices, as in 1,3,4
    return Marks(frozenset(() if lists else decimals), frozenset(pairs), frozenset(thousands))


def decimal_marks(columns: dict[int, Marks], fractional: set[int], separator: str | None) -> dict[int, str]:
    """Each column's decimal mark, or "" if it is in doubt. The `fractional` columns have fractions with a point."""
    pairs = {mark for marks in columns.values() for mark in marks.pairs}
    comma = "," in pairs or any(marks.decimals for marks in columns.values())
    point = "." in pairs or bool(fractional)
    if comma != point:
        usual = "," if comma else "."
    elif separator == ";" and not comma:
        usual = ","
    else:
        usual = ""
    if usual == "." and separator == ";" and not pairs:
        usual = ""
    chosen = {}
    for index, marks in columns.items():
        shown = set(marks.pairs) | {"," if mark == "." else "." for mark in marks.thousands}
        if index in fractional:
            shown.add(".")
        if not shown or (shown == {"."} and not marks.pairs and not marks.thousands):
            chosen[index] = usual
        else:
            chosen[index] = shown.pop() if len(shown) == 1 else ""
    return chosen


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
