"""Names and lists as Mplus writes them. Letter case never matters."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError
from piv_cli.base.names import Name
from piv_cli.languages import pieces

NAME = r"[^\W\d](?:\w|\.(?=\w))*"
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_KEYWORDS = r"(?:by|p?on|p?with|xwith)\b(?!\.)"

name = pp.Regex(rf"(?!{_KEYWORDS}){NAME}", re.IGNORECASE).set_name("a name").set_parse_action(pieces.name_action)
comma = pp.Opt(pp.Suppress(","))


def _run(tokens: pp.ParseResults) -> Name:
    first: Name = tokens[0]
    return replace(first, last=tokens[1]) if len(tokens) > 1 else first


def run_of(single: pp.ParserElement) -> pp.ParserElement:
    return (single + pp.Opt(pp.Suppress("-") - single)).set_name("a name").set_parse_action(_run)


names = pp.OneOrMore(run_of(name) + comma).set_parse_action(pieces.as_tuple)
number = pp.Regex(rf"{NUMBER}(?![\w.])").set_name("a number").set_parse_action(pieces.number_action)


def _between(first: Name, last: Name) -> list[str]:
    """The names differ in one number, or in their last letter."""
    ones, others = (re.split(r"(\d{1,18})", name.text) for name in (first, last))
    differing = [k for k, (one, other) in enumerate(zip(ones, others)) if one.casefold() != other.casefold()]
    if len(ones) == len(others) and len(differing) == 1 and differing[0] % 2:
        k = differing[0]
        low, high = int(ones[k]), int(others[k])
        limits.RANGE.check(high - low + 1, first.place)
        if low < high:
            return ["".join([*ones[:k], f"{n:0{len(ones[k])}d}", *ones[k + 1 :]]) for n in range(low, high + 1)]
    start, end = first.text[-1].lower(), last.text[-1].lower()
    if first.text[:-1].casefold() == last.text[:-1].casefold() and "a" <= start < end <= "z":
        steps = range(ord(end) - ord(start) + 1)
        return [first.text[:-1] + chr(ord(first.text[-1]) + step) for step in steps]
    if first.text.casefold() == last.text.casefold():
        return [first.text]
    cause = f"{first.text}-{last.text} makes no list of new names"
    raise InputError(
        cause, first.place, "The two must differ in a number or in their last letter, as in y1-y9 or qa-qd."
    )


def made(written: Iterable[Name]) -> list[Name]:
    """The new names that a list makes."""
    every: list[Name] = []
    for one in written:
        every += [Name(text, one.place) for text in _between(one, one.last)] if one.last else [one]
        limits.COLUMNS.check(len(every), one.place)
    return every


class Spellings:
    """Each name as it was first written."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.known = {text.casefold(): text for text in known}

    def __contains__(self, text: str) -> bool:
        return text.casefold() in self.known

    def __call__(self, text: str) -> str:
        return self.known.setdefault(text.casefold(), text)

    def every(self) -> list[str]:
        return list(self.known.values())
