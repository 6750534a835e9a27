"""The grammar of DEFINE, and of the conditions that choose cases."""

import re
from functools import cache
from itertools import pairwise
from typing import TypeAlias

import pyparsing as pp

from piv_cli.base.errors import InputError, Place
from piv_cli.base.expressions import Expression
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Names
from piv_cli.languages import pieces
from piv_cli.languages.expressions import arithmetic, check_nesting
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus import names
from piv_cli.languages.mplus.options import setting, unsupported

_SIGNS = {"EQ": "=", "==": "=", "NE": "<>", "GT": ">", "GE": ">=", "LT": "<", "LE": "<="}
_WORDS = r"(?:eq|ne|gt|ge|lt|le|and|or|not|then)\b"
_FORM = "new = a + 2*b;\nor: IF (a EQ 1) THEN new = 0;"


@frozen
class Function(Name):
    """An operand that is worked out from a list, or from an expression. Its text is the function's name."""

    names: Names = ()
    argument: Expression = 0.0


@frozen
class Comparison:
    left: Expression
    sign: str  # as SIMPLIS writes it
    right: Expression


@frozen
class Logic:
    word: str  # AND, OR or NOT
    parts: tuple["Condition", ...]


Condition: TypeAlias = Comparison | Logic


@frozen
class Assignment:
    name: Name
    expression: Expression
    condition: Condition | None = None


@frozen
class Rescaling:
    kind: str  # GRANDMEAN, GROUPMEAN, STANDARDIZE or CUT
    names: Names
    place: Place
    cuts: tuple[float, ...] = ()


Definition: TypeAlias = Assignment | Rescaling


def _word(pattern: str) -> pp.ParserElement:
    return pp.Regex(rf"{pattern}\b", re.IGNORECASE).set_name(pattern.upper())


def _unknown(_: str, location: int, tokens: pp.ParseResults) -> None:
    advice = "The functions are SQRT, EXP, LOG, LOG10, ABS, MEAN, SUM and CLUSTER_MEAN."
    raise unsupported(f"the function {tokens[0]}", pieces.place_of(location), advice)


@cache
def _expression() -> pp.ParserElement:
    operand, closing = pp.Forward(), pp.Suppress(")").set_name("a closing bracket")
    whole = arithmetic(operand)
    of_list = _word("(?:mean|sum|cluster_mean)") + pp.Suppress("(") - names.names - closing
    of_list.set_parse_action(lambda _, at, t: Function(t[0].upper(), pieces.place_of(at), names=t[1]))
    logarithm = _word("log10") + pp.Suppress("(") - whole - closing
    logarithm.set_parse_action(lambda _, at, t: Function("LOG10", pieces.place_of(at), argument=t[1]))
    unknown = pp.Regex(rf"(?!{_WORDS}){names.NAME}(?=\s*\()", re.IGNORECASE).set_parse_action(_unknown)
    plain = pp.Regex(rf"(?!{_WORDS}){names.NAME}", re.IGNORECASE).set_parse_action(pieces.name_action)
    operand <<= of_list | logarithm | unknown | plain
    return whole


def _joined(word: str, part: pp.ParserElement) -> pp.ParserElement:
    chain = part + pp.ZeroOrMore(_word(word).suppress() - part)
    return chain.set_parse_action(lambda t: Logic(word.upper(), tuple(t)) if len(t) > 1 else t[0])


@cache
def _condition() -> pp.ParserElement:
    whole, side = pp.Forward(), _expression()
    sign = pp.Regex(r"==|<>|[<>]=?|(?:eq|ne|gt|ge|lt|le)\b", re.IGNORECASE).set_name("EQ, NE, GT, GE, LT or LE")
    comparison = (side + sign + side).set_parse_action(lambda t: Comparison(t[0], _SIGNS.get(t[1].upper(), t[1]), t[2]))
    simple = pp.Suppress("(") + whole + pp.Suppress(")") | comparison
    negated = (pp.ZeroOrMore(_word("not")) + simple).set_parse_action(
        lambda t: t[-1] if len(t) % 2 else Logic("NOT", (t[-1],))
    )
    whole <<= _joined("or", _joined("and", negated))
    return whole


def _prepared(line: Line) -> Line:
    """A slash would start a division."""
    check_nesting(line)
    return Line(line.text.replace("/=", "<>"), line.place)


def condition(line: Line) -> Condition:
    found: Condition = pieces.parse(_condition(), _prepared(line), "USEOBSERVATIONS = sex EQ 1 AND age GE 18;")[0]
    return found


def centring(listed: Names, kind: Name) -> Rescaling:
    return Rescaling(setting(kind.text, ("GRANDMEAN", "GROUPMEAN"), "CENTER", kind.place), listed, kind.place)


def definition(line: Line) -> Definition:
    line, opening, closing = _prepared(line), pp.Suppress("("), pp.Suppress(")")
    word = re.match(r"(?i)(center|standardize|cut|if)\b(?!\s*=)", line.text)
    kind = word[1].upper() if word else ""
    start = _word(kind).suppress()
    if kind == "CENTER":
        return centring(
            *pieces.parse(start + names.names + opening + names.name + closing, line, "CENTER x (GRANDMEAN);")
        )
    if kind == "STANDARDIZE":
        return Rescaling(kind, pieces.parse(start + names.names, line, "STANDARDIZE x y;")[0], line.place)
    if kind == "CUT":
        grammar = start + names.names + opening + pp.OneOrMore(names.number + names.comma) + closing
        listed, *cuts = pieces.parse(grammar, line, "CUT x (2 5);")
        if any(low >= high for low, high in pairwise(cuts)):
            raise InputError("the cut points must increase", line.place)
        return Rescaling(kind, listed, line.place, tuple(cuts))
    assignment = names.name + pieces.equals - _expression()
    if kind == "IF":
        holds, name, value = pieces.parse(start - _condition() - _word("then").suppress() - assignment, line, _FORM)
        return Assignment(name, value, holds)
    return Assignment(*pieces.parse(assignment, line, _FORM))
