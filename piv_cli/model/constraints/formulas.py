"""Labelled parameters, the values defined from them, and the constraints stated on them."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from piv_cli.algebra.jets import Arithmetic, Jet
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, suggestion
from piv_cli.base.expressions import Chain, names_in
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.model.outline import Definition, Outline, Restriction

LONGEST_CHAIN = 10  # of constraints that each use the left side of the one before
_VIOLATED = 1e-7  # by more than this, an inequality does not hold


@frozen
class Formulas:
    labels: Mapping[str, tuple[int, float]] = field(default_factory=dict)  # the place in θ, or -1 and the fixed value
    definitions: tuple[Definition, ...] = ()  # as written
    restrictions: tuple[Restriction, ...] = ()
    order: tuple[Definition, ...] = ()  # each after those that it uses
    hypotheses: tuple[Restriction, ...] = ()

    def _arithmetic(self, theta: Array, second_order: bool) -> Arithmetic:
        defined: dict[str, Jet] = {}

        def lookup(name: Name) -> Jet:
            if name.text in defined:
                return defined[name.text]
            index, value = self.labels[name.text]
            return Jet(value) if index < 0 else Jet(float(theta[index]), {index: 1.0})

        arithmetic = Arithmetic(lookup, second_order)
        for definition in self.order:
            defined[definition.name] = arithmetic.evaluate(definition.expression)
        return arithmetic

    def defined(self, theta: Array) -> tuple[Array, Array]:
        """The defined values, and their Jacobian."""
        with np.errstate(all="ignore"):
            lookup = self._arithmetic(theta, False).lookup
        return _stacked([lookup(Name(one.name, one.place)) for one in self.definitions], len(theta))

    def _gaps(self, theta: Array, chosen: Sequence[int], second_order: bool) -> list[Jet]:
        if not chosen:
            return []
        differences = [Chain((self.restrictions[k].left, self.restrictions[k].right), ("-",)) for k in chosen]
        with np.errstate(all="ignore"):
            return list(map(self._arithmetic(theta, second_order).evaluate, differences))

    def gaps(self, theta: Array, chosen: Sequence[int]) -> tuple[Array, Array]:
        """left - right of the chosen restrictions, and its Jacobian."""
        return _stacked(self._gaps(theta, chosen, False), len(theta))

    def curvature(self, theta: Array, chosen: Sequence[int], weights: Array) -> Array:
        """The Hessian of the weighted sum of those gaps."""
        hessian = np.zeros((len(theta), len(theta)))
        for jet, weight in zip(self._gaps(theta, chosen, True), weights):
            for pair, value in jet.hessian.items():
                hessian[pair] += weight * value
        return hessian

    def assigned(self, theta: Array, chosen: Sequence[int]) -> Array:
        """θ with each parameter that stands alone on the left set to its right side, once that has a value."""
        lefts = [self.restrictions[k].left for k in chosen]
        places = np.array([self.labels.get(left.text, (-1,))[0] if isinstance(left, Name) else -1 for left in lefts])
        theta = theta.copy()
        for _ in range(min(len(chosen), LONGEST_CHAIN)):
            gaps = self.gaps(theta, chosen)[0]
            usable = (places >= 0) & np.isfinite(gaps)
            theta[places[usable]] -= gaps[usable]
        return theta

    def numbers(self, inequality: bool) -> list[int]:
        return [k for k, restriction in enumerate(self.restrictions) if restriction.inequality == inequality]

    def broken(self, theta: Array, chosen: Sequence[int]) -> list[int]:
        """Those that do not hold, beyond rounding, the furthest first."""
        gaps, gradient = self.gaps(theta, chosen)
        excess = np.where([self.restrictions[k].inequality for k in chosen], -gaps, np.abs(gaps))
        excess = np.nan_to_num(excess / (np.abs(gradient) @ np.abs(theta) + 1e-7), nan=np.inf)
        return [chosen[k] for k in np.argsort(-excess, kind="stable") if excess[k] > _VIOLATED]


def _stacked(jets: list[Jet], size: int) -> tuple[Array, Array]:
    gradient = np.zeros((len(jets), size))
    for row, jet in zip(gradient, jets):
        row[list(jet.gradient)] = list(jet.gradient.values())
    return np.array([jet.value for jet in jets], dtype=float), gradient


def formulas_of(outline: Outline, labels: Mapping[str, tuple[int, float]]) -> Formulas:
    definitions: dict[str, Definition] = {}
    for definition in outline.definitions:
        if definition.name in labels or definition.name in definitions:
            taken = "labels a parameter" if definition.name in labels else "is defined already"
            raise InputError(
                f"{definition.name} {taken}", definition.place, "To restrict it, write Constrain for Define."
            )
        definitions[definition.name] = definition
    sides = [side for one in (*outline.restrictions, *outline.hypotheses) for side in (one.left, one.right)]
    for expression in (*(definition.expression for definition in outline.definitions), *sides):
        for name in names_in(expression):
            if name.text not in labels and name.text not in definitions:
                advice = "Label a path as Y = a*X, and any parameter as: Let v be the Variance of F"
                raise InputError(
                    f"there is no label {name.text}",
                    name.place,
                    suggestion(name.text, [*labels, *definitions]) or advice,
                )
    uses = {
        name: [used.text for used in names_in(definition.expression) if used.text in definitions]
        for name, definition in definitions.items()
    }
    try:
        order = tuple(definitions[name] for name in TopologicalSorter(uses).static_order())
    except CycleError as error:
        loop = error.args[1][::-1]
        raise InputError(
            f"this definition is circular: {' uses '.join(loop[:12])}", definitions[loop[0]].place
        ) from None
    return Formulas(labels, outline.definitions, outline.restrictions, order, outline.hypotheses)
