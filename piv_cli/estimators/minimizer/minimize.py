"""Gauss-Newton minimization over a model's free parameters."""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from piv_cli.algebra.definite import normalized, solve_definite
from piv_cli.algebra.matrices import Array, Matrix, is_sparse, used_columns
from piv_cli.algebra.operators import Symmetric
from piv_cli.algebra.thin import along_tangent, symmetric_product
from piv_cli.base.errors import ConvergenceError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.inequalities import broken_inequalities
from piv_cli.estimators.minimizer.course import Course
from piv_cli.estimators.minimizer.failures import check_structure, failure, no_minimum, overflow
from piv_cli.estimators.minimizer.tolerances import AT_MINIMUM, NEAR_MINIMUM
from piv_cli.model.constraints.surface import ConstraintSurface, parameter_units
from piv_cli.model.implied import Implied

_MEMORY = 6  # earlier steps that the acceleration draws on
_PATIENCE = 40  # iterations in a row with singular information


class Loss(Protocol):
    units: Array  # of each moment, so that convergence does not depend on them

    def value(self, implied: Implied) -> float:
        """F, or infinity where it is not defined."""

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        """J, V and a pull u (for least squares, Ve) such that -J'u is half the gradient of F by θ, and J'VJ half
        its expected Hessian.
        """


class Quadratic:
    """(s - σ)'V(s - σ)."""

    def __init__(self, values: Array, weight: Symmetric, units: Array) -> None:
        self.values, self.weight, self.units = values, weight, units

    def value(self, implied: Implied) -> float:
        return self.weight.quadratic(self.values - implied.values)

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        return implied.jacobian, self.weight, self.weight.apply(self.values - implied.values)


@frozen
class Point:
    """The loss, linearized in the free parameters."""

    surface: ConstraintSurface
    implied: Implied
    value: float
    known_tangent: Matrix | None  # None where the steps need none
    jacobian: Matrix
    weight: Symmetric
    weighted: Matrix  # VΔ
    information: Array
    score: Array
    pull: Array
    iterations: int = 0  # that it took to get here

    @cached_property
    def tangent(self) -> Matrix:
        return self.surface.tangent(self.implied) if self.known_tangent is None else self.known_tangent

    def moved(self, step: Array) -> Array:
        """θ after a step in the free parameters, with the pivots still to be solved for."""
        if not self.surface.is_plain:
            return np.asarray(self.implied.theta + self.tangent @ step)
        theta = self.implied.theta.copy()
        theta[self.surface.free] += step
        return theta

    @property
    def ascent(self) -> Array:
        """Minus half the gradient of the loss by all of θ."""
        result: Array = self.implied.jacobian.T @ self.pull
        return result


def linearized(surface: ConstraintSurface, loss: Loss, implied: Implied, value: float) -> Point:
    full, weight, pull = loss.linearize(implied)
    if surface.is_plain and not len(used_columns(full[:, surface.pivots])):
        tangent, jacobian = None, full[:, surface.free] if is_sparse(full) else full.take(surface.free, axis=1)
    else:
        tangent = surface.tangent(implied)
        jacobian = along_tangent(full, tangent, surface.free, surface.pivots)
    weighted = weight.times(jacobian)
    return Point(
        surface,
        implied,
        value,
        tangent,
        jacobian,
        weight,
        weighted,
        symmetric_product(jacobian, weighted),
        jacobian.T @ pull,
        pull,
    )


def _damped_step(point: Point, damping: float) -> Array:
    information, scale = normalized(point.information)
    result: Array = np.linalg.solve(information + damping * np.eye(len(scale)), point.score / scale) / scale
    return result


def accelerated(history: list[tuple[Array, Array]], information: Array) -> Array:
    """Anderson's mixing of the last steps, which mends Gauss-Newton's slow convergence on a model that fits badly."""
    places, steps = (np.array(side) for side in zip(*history))
    changes = np.diff(steps, axis=0)
    weighted = changes @ information
    products, scale = normalized(weighted @ changes.T)
    mix = np.linalg.solve(products + 1e-10 * np.eye(len(scale)), weighted @ steps[-1] / scale) / scale
    result: Array = steps[-1] - mix @ (np.diff(places, axis=0) + changes)
    return result


class Descent:
    def __init__(self, loss: Loss) -> None:
        self.loss = loss
        self.history: list[tuple[Array, Array]] = []

    def attempt(self, point: Point, step: Array) -> tuple[Implied, float] | None:
        theta = point.moved(step)
        implied = point.surface.complete(theta) if np.isfinite(theta).all() else None
        value = self.loss.value(implied) if implied else np.inf
        # Near the minimum the fall is below rounding, and the step is trusted.
        return (implied, value) if implied and value <= point.value + 1e-13 * (abs(point.value) + 1e-3) else None

    def corrected(self, point: Point, step: Array) -> Array:
        """A step bent back into a curved valley, by fitting the part of the moments' change that is not linear."""
        trial = point.surface.complete(point.moved(step))
        if trial is None or len(trial.values) != point.jacobian.shape[0]:
            return 0.7 * step
        bend = point.weighted.T @ (trial.values - point.implied.values - point.jacobian @ step)
        correction = solve_definite(point.information, bend, tolerance=1e-13)
        return 0.7 * step if correction is None else step - correction

    def advance(self, point: Point, step: Array, size: float) -> tuple[Implied, float] | None:
        self.history = (
            [*self.history[-_MEMORY:], (point.implied.theta[point.surface.free], step)] if size < NEAR_MINIMUM else []
        )
        if len(self.history) > 1 and (reached := self.attempt(point, accelerated(self.history, point.information))):
            return reached
        for length in (1.0, 0.5, 0.25, 0.1):
            if reached := self.attempt(point, length * step) or self.attempt(
                point, self.corrected(point, length * step)
            ):
                return reached
        self.history = []
        return next(
            filter(None, (self.attempt(point, _damped_step(point, 10.0**power)) for power in range(-4, 9))), None
        )


def minimize(surface: ConstraintSurface, loss: Loss, start: Implied, controls: Controls, wary: bool = False) -> Point:
    """The minimum. If `wary`, the first point that breaks an inequality is returned in its place."""
    with np.errstate(all="ignore"):
        surface = surface.rebased(start)
        point, descent, singular = linearized(surface, loss, start, loss.value(start)), Descent(loss), 0
        course = Course(parameter_units(start), controls.iterations)
        for iteration in range(controls.iterations + 1):
            point = replace(point, iterations=iteration)
            if wary and broken_inequalities(surface, point.implied):
                return point
            if not np.isfinite(point.information).all() or not np.isfinite(point.score).all():
                raise overflow()
            solved = solve_definite(point.information, point.score, tolerance=1e-13)
            singular = singular + 1 if solved is None else 0
            if singular == 1:
                check_structure(surface)
            step = _damped_step(point, 1e-6) if solved is None else solved
            size = float(np.abs(point.jacobian @ step / loss.units).max(initial=0.0))
            if size <= controls.tolerance and not singular:
                return point
            course.add(point.value, size, point.implied.theta)
            if course.rests_at_rounding() and not singular:
                return point
            if course.has_no_minimum():
                raise no_minimum(surface, point.implied, course.runaways(), point.information, step)
            if course.cannot_reach(controls.rival):
                raise ConvergenceError("this start cannot reach the minimum of another")
            if size <= controls.tolerance or singular > _PATIENCE or iteration == controls.iterations:
                break
            if not (reached := descent.advance(point, step, size)):
                if size <= AT_MINIMUM and not singular:
                    return point
                break
            if (surface := surface.rebased(reached[0])) is not point.surface:
                descent = Descent(loss)
            point = linearized(surface, loss, *reached)
        raise failure(surface, point.information, step, iteration)
