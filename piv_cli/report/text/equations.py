"""An equation as lines of text. Each standard error stands under its estimate, and a long one breaks between terms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from piv_cli.inference.parameters import Value
from piv_cli.report.document import Equation
from piv_cli.report.numbers import fixed_digits, significant_digits
from piv_cli.report.text.columns import left, right, width
from piv_cli.report.text.labels import UNDER
from piv_cli.report.text.tables import NAME


class _Term(NamedTuple):
    before: str
    text: str
    under: tuple[str, ...]


def _under(value: Value, decimals: int) -> tuple[str, ...]:
    if math.isnan(value.se):
        return ()
    error = significant_digits(value.se, decimals)
    return f"({error})", fixed_digits(value.z, decimals), fixed_digits(value.p, decimals)


def _terms(equation: Equation, decimals: int) -> list[_Term]:
    terms: list[_Term] = []
    for name, value in equation.terms:
        before, shown = " = ", value.estimate
        if terms:
            before = " - " if shown < 0 else " + "
            shown = abs(shown)
        text = significant_digits(shown, decimals) + (f"*{name}" if name else "")
        terms.append(_Term(before, text, _under(value, decimals)))
    if equation.error_variance:
        text = significant_digits(equation.error_variance.estimate, decimals)
        if equation.r_squared is not None:
            text += f", R² = {significant_digits(round(equation.r_squared, 12), decimals)}"
        terms.append(_Term(", Errorvar.= ", text, _under(equation.error_variance, decimals)))
    return terms


def equation_blocks(equation: Equation, decimals: int, columns: int) -> Iterator[list[str]]:
    margin = max(NAME, width(equation.lhs))
    labels = [left(label, margin) for label in UNDER]
    top, below = right(equation.lhs, margin), list(labels)
    for number, (before, text, under) in enumerate(_terms(equation, decimals)):
        if number and width(top + before + text) > columns:
            if before.startswith(","):
                top += ","
            yield [top] if below == labels else [top, *below]
            top, below = " " * margin, list(labels)
            before = "  " + before.lstrip(",")
        start = width(top + before)
        if under:
            start = max(start, *(width(line) + 2 for line in below))
        top = left(top + before, start) + text
        digits = start + text.startswith("-")  # the column at which the digits of all four lines begin
        for k, cell in enumerate(under):
            below[k] = left(below[k], digits - (cell[0] in "(-")) + cell
    yield [top] if below == labels else [top, *below]
