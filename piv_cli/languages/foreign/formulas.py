"""Arithmetic on labels, as both programs write it and as SIMPLIS does."""

from collections.abc import Callable
from functools import cache

import pyparsing as pp

from piv_cli.base.errors import InputError
from piv_cli.base.expressions import FUNCTIONS, Expression, names_in
from piv_cli.base.names import Name
from piv_cli.languages import pieces
from piv_cli.languages.expressions import arithmetic
from piv_cli.languages.translate.words import formula

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"


def _unknown_function(_: str, location: int, tokens: pp.ParseResults) -> None:
    advice = f"The functions are {', '.join(FUNCTIONS)}, in any letter case."
    raise InputError(f"the function {tokens[0]} is not supported", pieces.place_of(location), advice)


@cache
def expression() -> pp.ParserElement:
    unknown = pp.Regex(rf"{NAME}(?=\s*\()").set_parse_action(_unknown_function)
    return arithmetic(unknown | pp.Regex(NAME).set_parse_action(pieces.name_action))


def written(side: Expression, named: Callable[[Name], Name] = lambda name: name) -> str:
    """`named` gives the label that a name stands for."""
    places: dict[str, Name] = {}
    for name in names_in(side):
        places.setdefault(name.text, name)
    return formula(side, lambda text: named(places[text]))
