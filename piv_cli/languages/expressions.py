"""The arithmetic of PRELIS's NE command, parsed into a tree."""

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


def _chain(tokens: pp.ParseResults) -> Expression:
    expression: Expression = Chain(tuple(tokens[::2]), tuple(tokens[1::2])) if len(tokens) > 1 else tokens[0]
    return expression


def _signed(operand: pp.ParserElement) -> pp.ParserElement:
    return (pp.Opt(pp.Regex("[+-]"), "+") + operand).set_parse_action(
        lambda t: Call("-", t[1]) if t[0] == "-" else t[1]
    )


@cache
def _assignment() -> pp.ParserElement:
    end, total = r"(?![^\s=,*/^()'\"+-])", pp.Forward()
    number = pp.Regex(UNSIGNED + end).set_parse_action(lambda t: to_number(t[0]))
    name = pp.Regex(rf"{pieces.QUOTED}|[^\s=,*/^()'\"+-]+").set_parse_action(pieces.name_action)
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
    return pieces.name + pieces.equals - total


def assignment(line: Line) -> tuple[Name, Expression]:
    limits.NESTING.check(max(accumulate((c == "(") - (c == ")") for c in line.text), default=0), line.place)
    name, expression = pieces.parse(_assignment(), line, "NE Z = A + 2*B**2")
    return name, expression
