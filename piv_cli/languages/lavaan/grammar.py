"""The grammar of one of lavaan's lines."""

import math
import re
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
import pyparsing as pp

from piv_cli.base.errors import InputError, Place
from piv_cli.base.expressions import FUNCTIONS, Expression
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.base.text import LARGEST, UNSIGNED
from piv_cli.data.transforms import evaluated
from piv_cli.languages import pieces
from piv_cli.languages.expressions import arithmetic, check_nesting
from piv_cli.languages.foreign.formulas import NAME, expression
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis.notations import is_lavaan

_FORM = "F =~ a + b + c\nor: y ~ F + b1*x\nor: a ~~ b"
_MODIFIERS = ("start", "equal", "label", "lower", "upper", "efa")
_NO_NAME = pp.NoMatch()
Setting: TypeAlias = float | str | None  # a value, a label, or NA


@frozen
class Modifier:
    """What stands before a star. It has one setting for each group, or one for all."""

    kind: Literal["plain", "start", "equal", "label", "lower", "upper", "efa"]
    settings: tuple[Setting, ...]
    place: Place


@frozen
class Term:
    name: Name  # unless it is quoted, 1 stands for the intercept and 0 for nothing
    modifiers: tuple[Modifier, ...]


@frozen
class Parameters:
    left: tuple[Term, ...]
    operator: str
    right: tuple[Term, ...]
    place: Place


@frozen
class Formula:
    left: Expression
    operator: str  # :=, ==, < or >
    right: Expression
    place: Place


def _constant(_: str, location: int, tokens: pp.ParseResults) -> float:
    with np.errstate(all="ignore"):
        value = float(evaluated(tokens[0], lambda _: np.zeros(1))[0])
    if not math.isfinite(value) or abs(value) > LARGEST:
        raise InputError("this is no usable number", pieces.place_of(location))
    return value


def _worked_out(text: str, location: int, tokens: pp.ParseResults) -> float:
    """Arithmetic on numbers that stands before a star, and so has none outside its brackets."""
    try:
        return _constant(text, location, arithmetic(_NO_NAME).parse_string(tokens[0], parse_all=True))
    except pp.ParseBaseException:
        raise InputError(f"{tokens[0][:60]} is no number", pieces.place_of(location)) from None


def _modifier(_: str, location: int, tokens: pp.ParseResults) -> Modifier:
    kind, settings = tokens
    values = tuple(None if setting == "NA" else setting for setting in settings)
    return Modifier(kind, values, pieces.place_of(location))


def _unknown(_: str, location: int, tokens: pp.ParseResults) -> None:
    if tokens[0] == "rv":
        raise InputError("random slopes are not supported", pieces.place_of(location))
    advice = f"The modifiers are numbers, labels, NA, c(), {', '.join(f'{name}()' for name in _MODIFIERS)}."
    raise InputError(f"{tokens[0]}() is not supported", pieces.place_of(location), advice)


def _product(_: str, location: int, __: pp.ParseResults) -> None:
    advice = "Make the product a variable of the data, as PRELIS's NE does, and use its name."
    raise InputError("interactions with : are not supported", pieces.place_of(location), advice)


@cache
def _parameters() -> pp.ParserElement:
    opening, closing, star = pp.Suppress("("), pp.Suppress(")").set_name("a closing bracket"), pp.Suppress("*")
    number = pp.Regex(rf"(?:[+-]\s*)?{UNSIGNED}(?![\w.])").set_parse_action(
        lambda text, at, t: _constant(text, at, pp.ParseResults([float(re.sub("[dD]", "e", t[0].replace(" ", "")))]))
    )
    sum_of_numbers = pp.Group(arithmetic(_NO_NAME)).set_parse_action(lambda s, at, t: _constant(s, at, t[0]))
    text = pp.Regex(r"""'[^']*'|"[^"]*\"""").set_parse_action(lambda t: [t[0][1:-1].strip()])
    label = pp.Regex(rf"{NAME}(?![\w.]|\s*\()").set_parse_action(lambda t: "NA" if t[0] == "NA_real_" else t[0])
    setting = (label | text | sum_of_numbers).set_name("a number, a label or NA")
    vector = pp.Regex(r"c(?=\s*\()").suppress() + opening - pp.DelimitedList(setting) + closing
    named = pp.Regex(rf"(?:{'|'.join(_MODIFIERS)})(?=\s*\()") + opening - pp.Group(vector | setting) + closing
    plain = pp.Empty().set_parse_action(lambda: "plain")
    operand = pp.Regex(rf"(?i:{'|'.join(FUNCTIONS)})?\s*\((?:[^()]|\([^()]*\))*\)|{UNSIGNED}(?![\w.])")
    worked_out = pp.original_text_for(pp.Opt(pp.Regex("[+-]")) + operand + pp.ZeroOrMore(pp.Regex("[/^]") + operand))
    single = worked_out.add_parse_action(_worked_out) | label | text
    unknown = pp.Regex(rf"{NAME}(?=\s*\()").set_parse_action(_unknown)
    start = pp.Empty().set_parse_action(lambda: "start") + pp.Group(number | opening + number + closing)
    modifier = (named - star | plain + pp.Group(vector) - star | start + pp.Suppress("?")) | (
        plain + pp.Group(single) + star | unknown
    )
    variable = (
        pp.Regex(rf"{pieces.QUOTED}|{NAME}|[01](?![\w.])").set_name("a name").set_parse_action(pieces.name_action)
    )
    term = pp.Group(pp.ZeroOrMore(modifier.set_parse_action(_modifier))) + variable
    term.set_parse_action(lambda t: Term(t[1], tuple(t[0])))
    whole = term + pp.Opt(pp.Literal(":").set_parse_action(_product))
    terms = pp.Group(whole + pp.ZeroOrMore(pp.Suppress("+") - whole.set_name("a name")))
    operator = pp.Regex(r"=\s*~|~\s*~|~\s*\*\s*~|<~|~|\|").set_name("an operator")
    return terms + operator.set_parse_action(lambda t: t[0].replace(" ", "")) - terms


@cache
def _formula() -> pp.ParserElement:
    side = expression()
    return side + pp.Regex(r":=|==|[<>]=?").set_name(":=, ==, < or >") - side


def is_formula(line: Line) -> bool:
    return ":=" in line.text or not is_lavaan(line)


def formula(line: Line) -> Formula:
    check_nesting(line)
    left, operator, right = pieces.parse(_formula(), line, "ind := a*b\nor: a == 2*b\nor: v > 0")
    if operator == ":=" and not isinstance(left, Name):
        raise InputError("one name belongs before :=", line.place)
    return Formula(left, operator, right, line.place)


def parameters(line: Line) -> Parameters:
    check_nesting(line)
    left, operator, right = pieces.parse(_parameters(), line, _FORM)
    if operator == "<~":
        advice = "Write F <~ 1*a + b as three lines: F =~ 0, F ~ 1*a + b, and F ~~ 0*F."
        raise InputError("composites with <~ are not supported", line.place, advice)
    return Parameters(tuple(left), operator, tuple(right), line.place)
