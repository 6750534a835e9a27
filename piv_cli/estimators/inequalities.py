"""Estimation under inequalities, by holding those that bind as equalities."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import ConvergenceError, EstimationError, InputError
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied


class Solved(Protocol):
    @property
    def surface(self) -> ConstraintSurface: ...

    @property
    def implied(self) -> Implied: ...

    @property
    def ascent(self) -> Array:
        """The direction, in all of θ, in which the fit would improve."""


Solution = TypeVar("Solution", bound=Solved)


def broken_inequalities(surface: ConstraintSurface, implied: Implied) -> list[int]:
    formulas = surface.model.formulas
    loose = [number for number in formulas.numbers(inequality=True) if number not in surface.restrictions]
    return formulas.broken(implied.theta, loose) if loose else []


def _idle(solution: Solved) -> int | None:
    """A binding inequality whose multiplier shows that the fit would improve on its allowed side."""
    surface = solution.surface
    if not surface.binding:
        return None
    multipliers = surface.multipliers(solution.implied, solution.ascent)[len(surface.scales) :]
    wrong = [
        number for number, value in zip(surface.restrictions, multipliers) if number in surface.binding and value < 0
    ]
    return wrong[0] if wrong else None


def _binding(surface: ConstraintSurface, implied: Implied, number: int) -> tuple[ConstraintSurface, Implied]:
    """If this inequality cannot bind beside the others, it may take the place of one."""
    for dropped in (None, *reversed(surface.binding)):
        wider = surface.holding([*(other for other in surface.restrictions if other != dropped), number])
        with np.errstate(all="ignore"):
            start = wider.nearest(implied.theta)
        if start and (dropped is None or not surface.model.formulas.broken(start.theta, [dropped])):
            return wider.rebased(start), start
    raise InputError(
        "no parameter values meet this constraint together with the others, and the fixed values",
        surface.model.formulas.restrictions[number].place,
        "It is contradictory. Correct or remove it.",
    )


def within_bounds(
    surface: ConstraintSurface, start: Implied, solve: Callable[[ConstraintSurface, Implied, bool], Solution]
) -> Solution:
    """`solve` ignores the inequalities that its surface does not hold. If its last argument is true, it stops at
    the first point that breaks one: that finds the bound which keeps estimates from running away.
    """
    count, released = len(surface.model.formulas.numbers(inequality=True)), list[int]()
    for _ in range(4 * count + 1):
        try:
            solution = solve(surface, start, False)
        except EstimationError:
            if len(surface.binding) == count:
                raise
            solution = solve(surface, start, True)
        if broken := broken_inequalities(solution.surface, solution.implied):
            surface, start = _binding(solution.surface, solution.implied, broken[0])
        elif (idle := _idle(solution)) is not None and released.count(idle) < 2:
            released.append(idle)
            start, others = solution.implied, [number for number in solution.surface.restrictions if number != idle]
            surface = solution.surface.holding(others).rebased(start)
        else:
            return solution
    raise ConvergenceError("it was not settled which of the inequalities bind", advice="State fewer of them.")


def binding_cautions(surface: ConstraintSurface) -> list[str]:
    bound = [surface.model.formulas.restrictions[number] for number in surface.binding]
    return [
        f"The constraint on line {restriction.place.line} ({restriction.text}) is binding: the estimates lie on its "
        "boundary. Standard errors treat it as an equality, and the degrees of freedom do not count it, so the tests "
        "and their P-values are only approximate."
        for restriction in bound
    ]
