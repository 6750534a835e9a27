"""The grammar of a statement of MODEL."""

import re
from dataclasses import replace
from functools import cache

import pyparsing as pp

from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Names
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus import names
from piv_cli.languages.mplus.options import unsupported

_FORM = "f BY a b c;\nor: y ON f x;\nor: a WITH b;\nEach statement ends with a semicolon."
_REFUSED = (
    (r"\bxwith\b", "XWITH"),
    (r"\|.*\b(?:on|by)\b", "a random slope, or TYPE = RANDOM,"),
    (r"\|.*\bat\b", "AT, or TYPE = RANDOM,"),
    (r"\w#\d", "a name with #, which belongs to a MIXTURE, COUNT or NOMINAL variable,"),
    (r"\w[&^]", "a lag or a residual, marked by & or ^,"),
)


@frozen
class Item:
    """A name or a run, and what follows it."""

    name: Name
    thresholds: tuple[int, ...] = ()  # after $, at each end of the run
    mark: str = ""  # *, @ or ~
    value: float | None = None
    bracket: str = ""  # [ or {


@frozen
class Label:
    """What stands in round brackets."""

    names: Names
    place: Place
    is_set: bool = False  # it starts with a star, and so names a rotated set


@frozen
class Statement:
    left: Names
    word: str  # BY, ON, PON, WITH, PWITH or |. It is empty for variances, means, thresholds and scale factors.
    right: tuple[Item | Label, ...]
    place: Place


def _item(tokens: pp.ParseResults) -> Item:
    ends, (mark, value) = tokens[:-1], tokens[-1]
    numbers = tuple(int(number) for _, number in ends if number)
    name = replace(ends[0][0], last=ends[1][0]) if len(ends) > 1 else ends[0][0]
    if numbers and len(numbers) < len(ends):
        raise InputError("both ends of this run need a threshold's number", name.place, "Write: [a$1-d$1];")
    return Item(name, numbers, mark, value)


def _bracketed(tokens: pp.ParseResults) -> list[Item | Label]:
    return [replace(one, bracket=tokens[0]) if isinstance(one, Item) else one for one in tokens[1:]]


@cache
def _statement() -> pp.ParserElement:
    end = pp.Group(names.name + pp.Opt(pp.Suppress("$") - pp.Regex(r"[1-9]\d{0,3}\b").set_name("a number"), ""))
    number = pp.Regex(rf"(?:[+-]\s*)?{names.NUMBER}(?![\w.])").set_parse_action(pieces.number_action)
    mark = pp.Group(pp.Regex("[*@~]") + pp.Opt(number, None) | pp.Empty().set_parse_action(lambda: ["", None]))
    item = (end + pp.Opt(pp.Suppress("-") - end) + mark).set_name("a name").set_parse_action(_item)
    single = pp.Regex(rf"{names.NAME}|\d+\b").set_name("a label").set_parse_action(pieces.name_action)
    listed = pp.OneOrMore(names.run_of(single) + names.comma).set_parse_action(pieces.as_tuple)
    label = pp.Suppress("(") - pp.Opt("*", "") - listed - pp.Suppress(")").set_name("a closing bracket")
    label.set_parse_action(lambda _, at, t: Label(t[1], pieces.place_of(at), bool(t[0])))
    items = pp.OneOrMore((item | label) + names.comma)
    square, curly = ((pp.Literal(a) - items - pp.Suppress(b)).set_parse_action(_bracketed) for a, b in ("[]", "{}"))
    word = pp.Regex(r"(?:by|p?on|p?with)\b|\|", re.IGNORECASE).set_parse_action(lambda t: t[0].upper())
    related = names.names + word - pp.Group(pp.Opt(items))
    return related | pp.Group(pp.OneOrMore((square | curly | item | label) + names.comma))


def _check(line: Line) -> None:
    text = line.text[:2_000]
    for pattern, what in _REFUSED:
        if match := re.search(pattern, text, re.IGNORECASE):
            raise unsupported(what, line.place.shifted(match.start()))
    if re.search(r"=~|~~|:=|\s~\s", text):
        advice = "Write F =~ a + b as F BY a b; and y ~ x as y ON x;. Or put lavaan's lines into a SIMPLIS file."
        raise InputError("this line is in lavaan's syntax, and the file is in Mplus's", line.place, advice)
    if "=" in text or re.match(r"(?i)(?:set|let)\s+the\s", text):
        advice = "Write A B = F as F BY A B; or A B ON F;. An equation of labels belongs under MODEL CONSTRAINT."
        raise InputError("this line is in SIMPLIS, and the file is in Mplus's syntax", line.place, advice)


def statement(line: Line) -> Statement:
    _check(line)
    *head, right = pieces.parse(_statement(), line, _FORM)
    left, word = head or ((), "")
    if not any(isinstance(one, Item) for one in right) and word != "BY":
        raise InputError("the statement ends too soon: a name must follow", line.place.shifted(len(line.text)))
    return Statement(left, word, tuple(right), line.place)
