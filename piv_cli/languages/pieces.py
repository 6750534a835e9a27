"""The pieces of grammar that SIMPLIS and PRELIS share: numbers, names, ranges and file names."""

import math
import re
import threading
from contextvars import ContextVar
from typing import Any

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import PLAIN_NAME, Name
from piv_cli.base.text import LARGEST, UNSIGNED, to_number
from piv_cli.languages.lines import Line

QUOTED = r"'[^']+'|\"[^\"]+\""
WORD_END = r"(?![^\s=,*()'\"+\-:;!<>])"
_PARSING = threading.RLock()  # pyparsing prepares a grammar at its first use, and cluster workers are threads
_START: ContextVar[Place] = ContextVar("start")


def place_of(location: int) -> Place:
    """The place of a character of the statement being parsed."""
    return _START.get().shifted(location)


def unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(QUOTED, text) else text


def words(pattern: str, name: str = "") -> pp.ParserElement:
    """Whole words in any letter case, which leave no token. A blank in the pattern matches any run of blanks."""
    expression = pp.Regex("(?:" + pattern.replace(" ", r"\s+") + ")" + WORD_END, re.IGNORECASE)
    return expression.set_name(name or pattern).suppress()


def number_action(_: str, location: int, tokens: pp.ParseResults) -> float:
    value = to_number(tokens[0])
    if not math.isfinite(value) or abs(value) > LARGEST:
        raise InputError(f"{tokens[0]} is too large a number", place_of(location))
    return value


def name_action(_: str, location: int, tokens: pp.ParseResults) -> Name:
    return Name(unquoted(tokens[0]).strip(), place_of(location), quoted=tokens[0][0] in "'\"")


def _range(_: str, __: int, tokens: pp.ParseResults) -> Name:
    first: Name = tokens[0]
    return Name(first.text, first.place, tokens[1], first.quoted) if len(tokens) > 1 else first


def as_tuple(_: str, __: int, tokens: pp.ParseResults) -> list[tuple[Any, ...]]:
    return [tuple(tokens)]


number = pp.Regex(rf"(?:[+-]\s*)?{UNSIGNED}{WORD_END}").set_name("a number").set_parse_action(number_action)
word = pp.Regex(rf"{QUOTED}|{PLAIN_NAME}").set_name("a word").set_parse_action(lambda tokens: unquoted(tokens[0]))
comma = pp.Opt(pp.Suppress(","))
colon = pp.Opt(pp.Regex("[:=]").suppress())
equals = pp.Suppress("=").set_name("=")


def name_except(stop: str = "") -> pp.ParserElement:
    """A name that is none of the words in `stop`, unless it is quoted."""
    guard = rf"(?!(?:{stop}){WORD_END})" if stop else ""
    return pp.Regex(rf"{QUOTED}|{guard}{PLAIN_NAME}", re.IGNORECASE).set_name("a name").set_parse_action(name_action)


def span_of(single: pp.ParserElement) -> pp.ParserElement:
    """A name, or a range. A hyphen before a coefficient is its sign, and one before > is an arrow."""
    dash = pp.Regex(rf"-(?!>)(?!\s*{UNSIGNED}\s*\*)").suppress()
    return (single + pp.Opt(dash - single)).set_name("a name").set_parse_action(_range)


def list_of(item: pp.ParserElement) -> pp.ParserElement:
    return pp.OneOrMore(item + pp.Opt(pp.Regex("[,+]").suppress())).set_parse_action(as_tuple)


name = name_except()
span = span_of(name)
names = list_of(span)


def parse(grammar: pp.ParserElement, line: Line, form: str = "") -> list[Any]:
    """Parse one whole statement. `form` shows how it is written, as advice when it is not."""
    limits.STATEMENT_LENGTH.check(len(line.text), line.place)
    _START.set(line.place)
    try:
        with _PARSING:
            return list(grammar.parse_string(line.text.replace("\t", " "), parse_all=True))
    except pp.ParseBaseException as error:
        rest = line.text[error.loc :].split()
        expected = error.msg.removeprefix("Expected ")
        if not rest:
            cause = "the statement ends too soon" + (
                "" if "{" in expected or "(" in expected else f": {expected} must follow"
            )
        elif rest[0][0] in "'\"" and line.text.count(rest[0][0]) % 2:
            cause = "this quotation mark is never closed"
        else:
            cause = f"{rest[0][:60]} does not belong here"
        column = len(line.text) - len(line.text[error.loc :].lstrip())
        raise InputError(cause, line.place.shifted(column), f"The form is: {form}" if form else "") from None
