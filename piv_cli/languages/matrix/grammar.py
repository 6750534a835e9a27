"""The grammar of one command: keywords, lists of elements, and constraints."""

import re

import pyparsing as pp

from piv_cli.base.errors import InputError, Place
from piv_cli.base.expressions import Expression
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.base.text import LARGEST, UNSIGNED, to_number
from piv_cli.languages import pieces
from piv_cli.languages.expressions import arithmetic, check_nesting
from piv_cli.languages.lines import Line
from piv_cli.languages.options import whole_number


@frozen
class Word:
    """An option, or a keyword with its value. Two letters decide which."""

    text: str
    place: Place
    value: str | None = None

    @property
    def key(self) -> str:
        return self.text[:2].upper()

    @property
    def choices(self) -> list[str]:
        return [part.strip()[:2].upper() for part in (self.value or "").split(",") if part.strip()]

    def number(self) -> float:
        if not re.fullmatch(rf"[+-]?{UNSIGNED}", self.value or "") or abs(to_number(str(self.value))) > LARGEST:
            raise InputError(f"{self.key} takes a number", self.place)
        return to_number(str(self.value))

    def whole_number(self, least: int = 0) -> int:
        return whole_number(self.number(), self.place, least)


def _word(_: str, location: int, tokens: pp.ParseResults) -> Word:
    return Word(tokens[0], pieces.place_of(location), pieces.unquoted(tokens[1]) if len(tokens) > 1 else None)


def _words(value: pp.ParserElement) -> pp.ParserElement:
    word = (pp.Regex(r"[^\s,=]+") + pp.Opt(pieces.equals - value)).set_name("a keyword").set_parse_action(_word)
    return pp.ZeroOrMore(pieces.comma + word) + pieces.comma


# A Windows path may hold blanks. On MO a comma joins a form to a mode, unless a keyword follows it.
_VALUE = pp.Regex(rf"{pieces.QUOTED}|(?:[A-Za-z]:|\\\\)[\\/][^=]*?\.\w+(?=[\s,]|$)|[^\s,=]+").set_name("a value")
_FORM = pp.Regex(r"\d+(?=[\s,])|[^\s,=]+(?:\s*,\s*(?![^\s,=]*\s*=)[^\s,=]+)*").set_name("a value")
_HEAD = pp.Regex(r"[^\s,=]+").suppress()
_FILE = (pieces.equals - _VALUE).set_parse_action(
    lambda _, at, t: Word("FI", pieces.place_of(at), pieces.unquoted(t[0]))
)
_KEYWORDS = _HEAD + pp.Opt(_FILE) + _words(_VALUE)
_MODEL = _HEAD + _words(_FORM)

_INDICES = r"\s*\(\s*\d+(?:\s*[,\s]\s*\d+){0,2}\s*\)|(?:[\s,]*\d+(?![.\d])){1,3}"
_ELEMENT = pp.Regex(rf"[A-Za-z]{{2,}}(?:{_INDICES})").set_name("an element, such as LY(2,1)")
_ELEMENT.set_parse_action(pieces.name_action)
_LIST = pieces.list_of(pieces.span_of(_ELEMENT))
_COMMAND = pp.Regex(r"[A-Za-z](?:\[[^\]]*\]|_\w*|-?[A-Za-z])*").suppress()
_NUMBER = pp.Regex(rf"[+-]?\s*{UNSIGNED}").set_name("a number").set_parse_action(lambda t: to_number(t[0]))
_EVERY = pp.Regex(r"(?i)all?\s*$").set_parse_action(lambda: [()])
_ELEMENTS = _COMMAND + pieces.comma + _LIST
_VALUES = _COMMAND + _NUMBER + pieces.comma + (_EVERY | _LIST)
_CONSTRAINT = _COMMAND + _ELEMENT + pieces.equals - arithmetic(_ELEMENT)
_BOUNDS = _COMMAND + _LIST + pp.OneOrMore(pp.Group(pp.Regex("[<>]=?").set_name("> or <") - _NUMBER))


def keywords(line: Line) -> tuple[Word, ...]:
    """A file named as CM=f is given as FI=f."""
    return tuple(pieces.parse(_MODEL if line.text[:2].upper() == "MO" else _KEYWORDS, line))


def indices_of(name: Name) -> tuple[str, list[int]]:
    """An element's matrix, and its indices as written."""
    letters = name.text[:3].upper()
    matrix = "PAR" if letters == "PAR" or letters[:2] in ("PA", "AP") else letters[:2]
    return matrix, [int(digits[:12]) for digits in re.findall(r"\d+", name.text)]


def elements(line: Line) -> tuple[Name, ...]:
    names: tuple[Name, ...] = pieces.parse(_ELEMENTS, line, f"{line.text[:2].upper()} LY(2,1) LY(3,1)-LY(5,1)")[0]
    return names


def values(line: Line) -> tuple[float, tuple[Name, ...]]:
    """No names stand for ALL."""
    value, names = pieces.parse(_VALUES, line, f"{line.text[:2].upper()} 1 LY(1,1) LY(4,2)")
    if abs(value) > LARGEST:
        raise InputError("this is too large a number", line.place)
    return value, names


def constraint(line: Line) -> tuple[Name, Expression]:
    check_nesting(line)
    name, expression = pieces.parse(_CONSTRAINT, line, "CO TD(1,1) = 1 - LX(1,1)**2")
    return name, expression


def bounds(line: Line) -> tuple[tuple[Name, ...], list[tuple[bool, float]]]:
    """Each bound, after whether it is a lower one."""
    names, *limits = pieces.parse(_BOUNDS, line, "IR TD(1,1) >0 <1")
    return names, [(sign[0] == ">", value) for sign, value in limits]
