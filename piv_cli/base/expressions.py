"""Arithmetic as a tree. It is parsed by a grammar, and never evaluated as Python."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name

FUNCTIONS = ("LOG", "LN", "EXP", "SQRT", "ABS")


@frozen
class Chain:
    """Operands with an operator between each two. Powers group from the right, the others from the left."""

    operands: tuple["Expression", ...]
    operators: tuple[str, ...]


@frozen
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


def substituted(expression: Expression, term: Callable[[Name], Expression]) -> Expression:
    """With each name replaced by its term."""
    if isinstance(expression, Name):
        return term(expression)
    if isinstance(expression, Call):
        return Call(expression.function, substituted(expression.argument, term))
    if isinstance(expression, Chain):
        return Chain(tuple(substituted(operand, term) for operand in expression.operands), expression.operators)
    return expression
