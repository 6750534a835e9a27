"""Arithmetic as a tree. It is parsed by a grammar, and never evaluated as Python."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from piv_cli.base.names import Name

FUNCTIONS = ("LOG", "LN", "EXP", "SQRT", "ABS")


@dataclass(frozen=True)
class Chain:
    """Operands with an operator between each two. Powers group from the right, the others from the left."""

    operands: tuple["Expression", ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Call:
    function: str  # one of FUNCTIONS, or - for a change of sign
    argument: "Expression"


Expression: TypeAlias = float | Name | Chain | Call


def names_in(expression: Expression) -> Iterator[Name]:
    if isinstance(expression, Name):
        yield expression
    elif isinstance(expression, Call):
        yield from names_in(expression.argument)
    elif isinstance(expression, Chain):
        for operand in expression.operands:
            yield from names_in(operand)


def renamed(expression: Expression, names: Mapping[str, str]) -> Expression:
    if isinstance(expression, Name):
        return replace(expression, text=names.get(expression.text, expression.text))
    if isinstance(expression, Call):
        return Call(expression.function, renamed(expression.argument, names))
    if isinstance(expression, Chain):
        return Chain(tuple(renamed(operand, names) for operand in expression.operands), expression.operators)
    return expression
