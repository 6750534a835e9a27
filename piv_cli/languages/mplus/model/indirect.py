"""MODEL INDIRECT: each effect as a definition, a sum of products of labelled paths."""

import re
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.levels import LEVELS, own_name, part_name
from piv_cli.base.names import Name, Namespace
from piv_cli.languages import pieces
from piv_cli.languages.foreign.table import NewLabels, ParameterTable
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus import names
from piv_cli.languages.mplus.options import unsupported
from piv_cli.languages.translate.words import number
from piv_cli.model.slot import Slot

Route = tuple[str, ...]  # from the outcome back to the cause


class _Effects:
    def __init__(self, table: ParameterTable, groups: Sequence[str], new: NewLabels) -> None:
        self.table, self.groups, self.new = table, groups, new
        self.causes: dict[str, list[str]] = {}
        for slot in (*table.roles.loadings, *table.roles.regressions):
            if any(group.entries[slot].value != 0 for group in table.groups if slot in group.entries):
                self.causes.setdefault(slot.lhs, []).append(str(slot.rhs))
        self.defined: dict[str, Line] = {}

    def _leading_to(self, outcome: str, cause: str) -> dict[str, list[str]]:
        """The part of the model that lies between the two."""
        above, waiting = {outcome}, [outcome]
        while waiting:
            found = set(self.causes.get(waiting.pop(), ())) - above
            above |= found
            waiting += found
        below = {cause} & above
        while more := {name for name in above - below if below & set(self.causes.get(name, ()))}:
            below |= more
        return {name: [one for one in self.causes.get(name, ()) if one in below] for name in below}

    def routes(self, outcome: str, cause: str, place: Place) -> list[Route]:
        between = self._leading_to(outcome, cause)
        try:
            order = list(TopologicalSorter(between).static_order())
        except CycleError:
            raise unsupported(
                "MODEL INDIRECT through a feedback loop", place, "For its effects, add: !piv: Options: EF"
            ) from None
        routes: dict[str, list[Route]] = {cause: [(cause,)]}
        for name in (name for name in order if name != cause):
            limits.FORMULAS.check(sum(len(routes[one]) for one in between[name]), place)
            routes[name] = [(name, *route) for one in between[name] for route in routes[one]]
        return routes.get(outcome, []) if outcome != cause else []

    def _term(self, slot: Slot, group: int) -> str:
        """A path gets a label if it has none, and so do those that equal it."""
        entry = self.table.groups[group].entries.get(slot)
        if entry is None or entry.value is not None:
            return f"({number((entry and entry.value) or 0.0)})"
        if not entry.label:
            label = self.new.numbered("p")
            self.table.groups[group].entries[slot] = replace(entry, label=label)
            for other in self.table.groups if entry.tie is not None else ():
                tied = {s: one for s, one in other.entries.items() if one.identity == entry.identity}
                other.entries |= {s: replace(one, label=label) for s, one in tied.items()}
        return self.table.groups[group].entries[slot].label

    def define(self, words: Sequence[str], routes: Sequence[Route], place: Place) -> None:
        for group, label in enumerate(self.groups if routes else ()):
            wish = re.sub(r"\W+", "_", "_".join([*words, label]).replace(" (between)", "_b")).strip("_")
            if wish not in self.defined:
                products = (
                    "*".join(self._term(Slot("path", *step), group) for step in pairwise(one)) for one in routes
                )
                self.defined[wish] = Line(f"Define {self.new.named(wish)} = {' + '.join(products)}", place)
        limits.FORMULAS.check(len(self.defined), place)

    def add(self, word: str, chain: Sequence[str], place: Place) -> bool:
        """False if the model has no such effect."""
        outcome, *through, cause = chain
        routes = self.routes(outcome, cause, place)
        indirect = [route for route in routes if len(route) > 2]
        if word == "VIA":
            indirect = [route for route in indirect if set(through) <= set(route)]
            self.define(["via", *chain], indirect, place)
        elif through:
            indirect = [route for route in indirect if route == tuple(chain)]
        else:
            self.define(["total", *chain], routes, place)
            self.define(["indirect", *chain], indirect, place)
            self.define(["direct", *chain], [route for route in routes if len(route) == 2], place)
        for route in indirect:
            self.define(["ind", *route], [route], place)
        return bool(indirect or (routes and not through))


def _statement(line: Line) -> tuple[str, list[Name]]:
    if refused := re.search(r"(?i)^\w+\s+mod\b|\(", line.text):
        what = "MOD" if refused[0] != "(" else "a counterfactual effect, with values in brackets,"
        raise unsupported(what, line.place.shifted(refused.start()))
    word = pp.Regex(r"(?:ind|via)\b", re.IGNORECASE).set_name("IND or VIA")
    outcome, kind, *others = pieces.parse(names.name + word - pp.OneOrMore(names.name), line, "y IND m x;")
    if kind.upper() == "VIA" and len(others) < 2:
        raise InputError("VIA needs a mediator and a cause", line.place, "The form is: y VIA m x;")
    return kind.upper(), [outcome, *others]


def indirect_lines(lines: Sequence[Line], table: ParameterTable, groups: Sequence[str], new: NewLabels) -> list[Line]:
    """The table's paths get the labels that the definitions use. With two levels, each has its own effects."""
    effects, roles = _Effects(table, groups, new), table.roles
    space = Namespace(list(dict.fromkeys(map(own_name, (*roles.observed, *roles.latents)))))
    for line in lines:
        word, chain = _statement(line)
        levels = LEVELS if roles.two_level else LEVELS[:1]
        found = [
            effects.add(word, [part_name(space.one(name), level) for name in chain], line.place) for level in levels
        ]
        if not any(found):
            raise InputError("the model has no such route from the last variable to the first", line.place)
    return list(effects.defined.values())
