"""Gauss-Newton over the loadings alone. Under ULS, DWLS and ML the variances are fitted exactly, which gives Ψ.

It takes the steps that `minimize` would, so that of several minima it reaches the same one. Each comes from conjugate
gradients, preconditioned by the closed form for a weight that is a Kronecker product.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import log_determinant, normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base import progress
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.factors.linear import (
    ProductSolver,
    conjugate_gradients,
    free_loadings,
    in_echelon,
    moved,
    nearest_product,
    off_diagonal,
)
from piv_cli.estimators.minimizer.course import Course
from piv_cli.estimators.minimizer.tolerances import AT_MINIMUM, NEAR_MINIMUM

_MEMORY = 6  # earlier steps that the acceleration draws on


@frozen
class Extraction:
    sample: Array
    anchors: list[int]  # the kth loads on the first k factors only
    weights: Array | None  # of the covariances under least squares, with a diagonal of zeros; None under ML


class Trial:
    """The fit function at some loadings."""

    def __init__(self, problem: Extraction, loadings: Array) -> None:
        self.problem, self.loadings = problem, loadings
        self.residual = off_diagonal(problem.sample - loadings @ loadings.T)

    @cached_property
    def metric(self) -> Array:
        """The W for which the weight is, or is near, W ⊗ W."""
        weights = self.problem.weights
        if weights is None:
            return np.linalg.inv(self.problem.sample - self.residual)
        return np.diag(nearest_product(weights))

    @cached_property
    def value(self) -> float:
        sample = self.problem.sample
        if self.problem.weights is not None:
            return float(np.vdot(self.weighted(self.residual), self.residual)) / 2
        if not np.isfinite(fitted := log_determinant(sample - self.residual)):
            return np.inf
        return fitted - log_determinant(sample) + float(np.vdot(self.metric, self.residual))

    @cached_property
    def communalities(self) -> Array:
        result: Array = (self.loadings**2).sum(axis=1) / np.diagonal(self.problem.sample)
        return result

    @cached_property
    def _solver(self) -> ProductSolver:
        return ProductSolver(self.loadings, self.metric)

    def weighted(self, matrix: Array) -> Array:
        weights = self.problem.weights
        return off_diagonal(self.metric @ matrix @ self.metric) if weights is None else weights * matrix

    def _pulled(self, matrix: Array) -> Array:
        result: Array = self.weighted(matrix) @ self.loadings
        return result

    def information_times(self, change: Array) -> Array:
        return self._pulled(moved(self.loadings, change))

    def step_for(self, matrix: Array) -> Array:
        """The change in the loadings that best reproduces a change in the covariances."""
        step = conjugate_gradients(
            self.information_times, lambda right: self._solver.solve(right[:, :, None])[:, :, 0], self._pulled(matrix)
        )
        return in_echelon(self.loadings, self.problem.anchors, step[:, :, None])[:, :, 0]

    def damped_step(self, damping: float) -> Array:
        weights, free = self.problem.weights, free_loadings(self.loadings.shape, self.problem.anchors)
        if weights is None:
            weights = off_diagonal(np.outer(np.diagonal(self.metric), np.diagonal(self.metric)))
        diagonal = weights @ self.loadings**2
        return conjugate_gradients(
            lambda change: self.information_times(change) + damping * diagonal * change,
            lambda right: free * right / diagonal,
            self._pulled(self.residual),
        )


@frozen
class End:
    trial: Trial
    step: Array  # that would come next
    iterations: int
    converged: bool
    runs_away: bool = False


def _accelerated(trial: Trial, history: list[tuple[Array, Array]]) -> Array:
    """Anderson's mixing of the last steps."""
    places, steps = (np.array(side) for side in zip(*history))
    changes = np.diff(steps, axis=0)
    weighted = np.array([trial.information_times(change).ravel() for change in changes])
    products, scale = normalized(weighted @ changes.reshape(weighted.shape).T)
    mix = np.linalg.solve(products + 1e-10 * np.eye(len(scale)), weighted @ steps[-1].ravel() / scale) / scale
    result: Array = steps[-1] - np.tensordot(mix, np.diff(places, axis=0) + changes, 1)
    return result


def _candidates(trial: Trial, step: Array, history: list[tuple[Array, Array]]) -> Iterator[Array]:
    """Steps, the boldest first. The history is forgotten if it comes to damping."""
    if len(history) > 1:
        yield _accelerated(trial, history)
    yield step
    bend = trial.step_for(off_diagonal(step @ step.T))  # back into a curved valley
    yield step - bend
    for length in (0.5, 0.25, 0.1):
        yield length * step
        yield length * step - length**2 * bend
    history.clear()
    for power in range(-4, 9):
        yield trial.damped_step(10.0**power)


def descend(problem: Extraction, start: Array, controls: Controls) -> End:
    trial, step, history = Trial(problem, start), np.zeros_like(start), list[tuple[Array, Array]]()
    deviations = np.sqrt(np.diagonal(problem.sample))
    course = Course(np.diagonal(problem.sample), controls.iterations)  # of each variable's common variance
    for iteration in range(controls.iterations + 1):
        progress.report("Extracting factors", iteration, controls.iterations)
        try:
            step = trial.step_for(trial.residual)
            size = float(np.abs(moved(trial.loadings, step) / deviations / deviations[:, None]).max())
            if size <= controls.tolerance or iteration == controls.iterations:
                return End(trial, step, iteration, size <= controls.tolerance)
            course.add(trial.value, size, (trial.loadings**2).sum(axis=1))
            if course.has_no_minimum() or course.cannot_reach(controls.rival):
                return End(trial, step, iteration, False, runs_away=True)
            history = [*history[-_MEMORY:], (trial.loadings, step)] if size < NEAR_MINIMUM else []
            ceiling = trial.value + 1e-13 * (abs(trial.value) + 1e-3)  # near the minimum the fall is below rounding
            for change in _candidates(trial, step, history):
                if (reached := Trial(problem, trial.loadings + change)).value <= ceiling:
                    break
            else:
                return End(trial, step, iteration, size <= AT_MINIMUM)
        except np.linalg.LinAlgError:
            break
        trial = reached
    return End(trial, step, iteration, False)
