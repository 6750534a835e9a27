"""The maximum of one variable's or one pair's likelihood over the clusters, checked on a finer rule."""

from typing import Protocol

import numpy as np

from piv_cli.algebra.definite import is_definite, normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import ConvergenceError
from piv_cli.base.frozen import frozen

ACCURATE = 0.01  # standard errors by which a finer rule may move an estimate, and the share by which its scores may
_CONVERGED = 1e-5  # the square of the next step, in standard errors
_ROUGH = 0.05  # a fall in the log-likelihood that a coarse rule could feign
_STEP = 1e-5  # of the differences that give second derivatives
_MOST_STEPS = 200
_CLUSTERS_EACH = 10  # for each parameter, from which the scores' outer products are good enough to start with


@frozen
class Evaluation:
    value: float
    scores: Array  # a row for each cluster
    by_given: Array  # the same by the parameters that are held fixed. One row may stand for the sum.


class Likelihood(Protocol):
    def evaluate(self, x: Array, stay: bool = False) -> Evaluation | None:
        """None where it has no value. With `stay` the rule is not adapted."""

    def finer(self, x: Array) -> "Likelihood | None":
        """The same on a finer rule, if there is one."""


@frozen
class Box:
    """A parameter whose two bounds are equal is fixed."""

    lower: Array
    upper: Array

    @property
    def free(self) -> Array:
        return np.flatnonzero(self.lower < self.upper)

    def clipped(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def step(self, x: Array, gradient: Array, information: Array) -> Array:
        """Newton's, in which a parameter that would leave by its bound stays there."""
        at_lower, at_upper = x <= self.lower, x >= self.upper
        moving = (self.lower < self.upper) & ~(at_lower & (gradient < 0)) & ~(at_upper & (gradient > 0))
        while True:
            step = np.zeros(len(x))
            step[moving] = np.linalg.solve(information[np.ix_(moving, moving)], gradient[moving])
            leaving = (at_lower & (step < 0)) | (at_upper & (step > 0))
            if not leaving.any():
                return step
            moving &= ~leaving

    def nudge(self, x: Array, number: int) -> float:
        """Towards the farther bound."""
        lower, upper = self.lower[number], self.upper[number]
        size = _STEP * min(upper - lower, max(abs(x[number]), 1.0))
        return float(size if upper - x[number] >= x[number] - lower else -size)


@frozen
class Maximum:
    """To first order, the estimates' error is the sum over the clusters of `own`, less `passed` times that of the
    parameters held fixed.
    """

    x: Array
    own: Array
    passed: Array
    error: float  # how far the finest rule that was tried moved an estimate, in standard errors
    likelihood: Likelihood


def _second_derivatives(likelihood: Likelihood, x: Array, at: Evaluation, box: Box) -> tuple[Array, Array]:
    """Minus those by the parameters, and by those and the given ones."""
    information, across = np.eye(len(x)), np.zeros((len(x), at.by_given.shape[1]))
    for number in box.free.tolist():
        nudge = box.nudge(x, number)
        moved = likelihood.evaluate(x + nudge * (np.arange(len(x)) == number), stay=True)
        assert moved is not None
        information[number, box.free] = (at.scores - moved.scores).sum(axis=0)[box.free] / nudge
        across[number] = (at.by_given - moved.by_given).sum(axis=0) / nudge
    return (information + information.T) / 2, across


def _outer_products(scores: Array, box: Box) -> Array:
    information = np.eye(scores.shape[1])
    information[np.ix_(box.free, box.free)] = scores[:, box.free].T @ scores[:, box.free]
    return information


def _definite(matrix: Array) -> Array:
    """With the sizes of its eigenvalues, so that Newton's step climbs."""
    core, scale = normalized(matrix)
    values, vectors = np.linalg.eigh(core)
    result: Array = (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T * scale * scale[:, None]
    return result


def _advance(
    likelihood: Likelihood, x: Array, at: Evaluation, step: Array, box: Box
) -> tuple[Array, Evaluation] | None:
    for halvings in range(25):
        trial = box.clipped(x + step / 2**halvings)
        new = likelihood.evaluate(trial)
        if new is None or not np.isfinite(new.scores).all():
            continue
        rise = (at.scores + new.scores).sum(axis=0) @ (trial - x)  # twice, by the trapezoid rule
        if new.value > at.value + _ROUGH or (rise > 0 and new.value > at.value - _ROUGH * len(at.scores) ** 0.5):
            return trial, new
    return None


def _climb(
    likelihood: Likelihood, x: Array, at: Evaluation, information: Array, box: Box
) -> tuple[Array, Evaluation, bool]:
    """By Broyden, Fletcher, Goldfarb and Shanno's method. With whether it reached the top."""
    is_free = box.lower < box.upper
    for _ in range(_MOST_STEPS):
        gradient = at.scores.sum(axis=0)
        step = box.step(x, gradient, information)
        if step @ gradient < _CONVERGED:
            return x, at, True
        reached = _advance(likelihood, x, at, step, box)
        if reached is None:
            break
        moved, fall = reached[0] - x, (gradient - reached[1].scores.sum(axis=0)) * is_free
        if moved @ fall > 0:
            along = information @ moved
            information = information - np.outer(along, along) / (moved @ along) + np.outer(fall, fall) / (moved @ fall)
        x, at = reached
    return x, at, False


def _disagreement(coarse: Evaluation, fine: Evaluation, box: Box) -> float:
    """Of the clusters' scores, one by one and in their sum, in the standard deviation of that sum."""
    gaps, sizes = (fine.scores - coarse.scores)[:, box.free], np.linalg.norm(fine.scores[:, box.free], axis=0)
    return float((np.maximum(np.linalg.norm(gaps, axis=0), np.abs(gaps.sum(axis=0))) / sizes.clip(1e-300)).max())


def maximum(likelihood: Likelihood, start: Array, box: Box, outer_product: bool, subject: str) -> Maximum:
    """At a bound the second derivatives may not be those of a maximum. The outer products then take their place."""
    x = box.clipped(start)
    at = likelihood.evaluate(x)
    assert at is not None
    information = _outer_products(at.scores, box)
    if np.count_nonzero(at.scores.any(axis=1)) < _CLUSTERS_EACH * len(x) or not is_definite(information, 1e-6):
        information = _definite(_second_derivatives(likelihood, x, at, box)[0])
    error = 0.0
    while True:
        x, at, is_top = _climb(likelihood, x, at, information, box)
        finer = likelihood.finer(x)
        fine = finer.evaluate(x) if finer else None
        if finer is None or fine is None:
            fine = at
            break
        error = _disagreement(at, fine, box)
        if is_top and error < ACCURATE:
            break
        likelihood, at = finer, fine
        information = _definite(_second_derivatives(likelihood, x, at, box)[0])
    if not is_top:
        raise ConvergenceError(
            f"the two-level likelihood of {subject} has no maximum that could be found",
            advice="Look for rare categories, or for a variable that hardly varies within the clusters.",
        )
    information, across = _second_derivatives(likelihood, x, at, box)
    x = box.clipped(x + box.step(x, fine.scores.sum(axis=0), _definite(information)))
    scores = fine.scores * (box.lower < box.upper)
    if outer_product:
        across = scores.T @ fine.by_given
    if outer_product or not is_definite(information, 1e-8):
        information = _outer_products(scores, box)
    if not is_definite(information, 1e-10):
        raise ConvergenceError(
            f"the clusters are too few, or too much alike, to determine the two-level moments of {subject}",
            advice="Merge rare categories, or leave out a covariate.",
        )
    inverse = np.linalg.inv(information)
    return Maximum(x, scores @ inverse, inverse @ across, error, likelihood)
