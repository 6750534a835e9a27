"""MODEL CONSTRAINT and MODEL TEST as definitions, constraints and a Wald test."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, suggestion
from piv_cli.base.expressions import Expression, names_in
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.languages import pieces
from piv_cli.languages.expressions import check_nesting
from piv_cli.languages.foreign.formulas import expression, written
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus import names
from piv_cli.languages.mplus.names import Spellings
from piv_cli.languages.translate.words import number, spelled


@frozen
class _Equation:
    left: Expression
    sign: str
    right: Expression
    place: Place

    def text(self, labels: Spellings) -> str:
        def known(name: Name) -> Name:
            if name.text not in labels:
                advice = (
                    suggestion(name.text, labels.every()) or "Label a free parameter in MODEL, or declare it by NEW."
                )
                raise InputError(f"there is no label {name.text}", name.place, advice)
            return replace(name, text=labels(name.text))

        return f"{written(self.left, known)} {self.sign} {written(self.right, known)}"


def _equation(line: Line) -> _Equation:
    check_nesting(line)
    grammar = expression() + pp.Regex("[=<>]").set_name("=, < or >") - expression()
    left, sign, right = pieces.parse(grammar, line, "d = a - b;\nor: 0 = a - b;\nor: v > 0;")
    return _Equation(left, sign, right, line.place)


@cache
def _declared() -> pp.ParserElement:
    one = pp.Group(names.run_of(names.name) + pp.Opt(pp.Suppress("*") + pp.Opt(names.number))) + names.comma
    return pp.Regex(r"\w+").suppress() + pp.Suppress("(") - pp.OneOrMore(one) - pp.Suppress(")")


def _listed(line: Line) -> Iterator[tuple[Name, float | None]]:
    for name, *start in pieces.parse(_declared(), line, "NEW (d e*0.3);"):
        yield from ((one, start[0] if start else None) for one in names.made([name]))


def _rests_on(name: str, expression: Expression, defined: dict[str, Expression]) -> bool:
    seen, waiting = set[str](), [expression]
    while waiting:
        used = {one.text.casefold() for one in names_in(waiting.pop())} - seen
        seen |= used
        waiting += [defined[one] for one in used if one in defined]
    return name in seen


def constraint_lines(lines: Sequence[Line], labels: Spellings) -> tuple[list[Line], list[str]]:
    """With the statements that had no effect. The NEW names are added to the labels."""
    new, plotted, equations, idle = dict[str, tuple[Name, float | None]](), Spellings(), [], []
    for line in lines:
        word = match[1].upper() if (match := re.match(r"(?i)(new|plot|loop)\s*\(", line.text)) else ""
        for name, start in _listed(line) if word == "NEW" else ():
            if name.text in labels:
                raise InputError(f"{name.text} is a label already", name.place)
            new[labels(name.text).casefold()] = name, start
        for name, _ in _listed(line) if word == "PLOT" else ():
            plotted(name.text)
        idle += [word] if word in ("PLOT", "LOOP") else []
        equations += [] if word else [_equation(line)]
        limits.FORMULAS.check(len(new) + len(equations), line.place)
    found, defined = [], dict[str, Expression]()
    for one in equations:
        left = one.left.text.casefold() if isinstance(one.left, Name) and one.sign == "=" else ""
        if left in plotted:
            continue
        is_definition = left in new and left not in defined and not _rests_on(left, one.right, defined)
        defined |= {left: one.right} if is_definition else {}
        found.append(Line(f"{'Define' if is_definition else 'Constrain'} {one.text(labels)}", one.place))
    free = [
        Line(f"New Parameters: {'' if start is None else f'({number(start)})*'}{spelled(name.text)}", name.place)
        for key, (name, start) in new.items()
        if key not in defined
    ]
    return free + found, idle


def wald_lines(lines: Sequence[Line], labels: Spellings) -> list[Line]:
    return [Line(f"Wald Test: {_equation(line).text(labels)}", line.place) for line in lines]
