"""The grammar of arithmetic: PRELIS's NE, and definitions and constraints."""

import re
from functools import cache
from itertools import accumulate

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.expressions import FUNCTIONS, Call, Chain, Expression
from piv_cli.base.names import Name
from piv_cli.base.text import UNSIGNED, to_number
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.model.outline import Restriction

_LETTER = r"[^\s=,*/^()'\"+<>-]"
_NAME = pp.Regex(rf"{pieces.QUOTED}|{_LETTER}+").set_parse_action(pieces.name_action)


def _chain(tokens: pp.ParseResults) -> Expression:
    expression: Expression = Chain(tuple(tokens[::2]), tuple(tokens[1::2])) if len(tokens) > 1 else tokens[0]
    return expression


def _signed(operand: pp.ParserElement) -> pp.ParserElement:
    return (pp.Opt(pp.Regex("[+-]"), "+") + operand).set_parse_action(
        lambda t: Call("-", t[1]) if t[0] == "-" else t[1]
    )


@cache
def arithmetic(name: pp.ParserElement) -> pp.ParserElement:
    """An expression whose operands are numbers and what `name` matches."""
    total = pp.Forward()
    number = pp.Regex(UNSIGNED + f"(?!{_LETTER})").set_parse_action(lambda t: to_number(t[0]))
    bracketed = pp.Suppress("(") - total - pp.Suppress(")").set_name("a closing bracket")
    call = (pp.Regex(rf"(?:{'|'.join(FUNCTIONS)})(?=\s*\()", re.IGNORECASE) + bracketed).set_parse_action(
        lambda t: Call(t[0].upper(), t[1])
    )
    atom = (number | call | bracketed | name).set_name("a number or a name")
    power = (
        atom + pp.ZeroOrMore(pp.Regex(r"\*\*|\^").set_parse_action(lambda: "**") - _signed(atom))
    ).set_parse_action(_chain)
    product = (_signed(power) + pp.ZeroOrMore(pp.Regex("[*/]") - _signed(power))).set_parse_action(_chain)
    total <<= (product + pp.ZeroOrMore(pp.Regex("[+-]") - product)).set_parse_action(_chain)
    return total


def check_nesting(line: Line) -> None:
    limits.NESTING.check(max(accumulate((c == "(") - (c == ")") for c in line.text), default=0), line.place)


def assignment(line: Line, form: str = "NE Z = A + 2*B**2") -> tuple[Name, Expression]:
    check_nesting(line)
    name, expression = pieces.parse(pieces.name + pieces.equals - arithmetic(_NAME), line, form)
    return name, expression


def restrictions(line: Line) -> list[Restriction]:
    """A chain such as 0 < a < 1 makes one for each sign. A bound may be reached, so > and >= mean the same."""
    check_nesting(line)
    side, sign = arithmetic(_NAME), pp.Regex("[<>]=?|==?").set_name("=, < or >")
    tokens = pieces.parse(side + pp.OneOrMore(sign - side), line, "Constrain a = 2*b\nor: Constrain v > 0")
    stated = []
    for left, relation, right in zip(tokens[::2], tokens[1::2], tokens[2::2]):
        greater, lesser = (right, left) if relation[0] == "<" else (left, right)
        stated.append(Restriction(greater, lesser, relation[0] != "=", line.place, line.text))
    return stated
