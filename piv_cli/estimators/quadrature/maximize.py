"""Newton's method on the quadrature likelihood. The grids adapt at every value of the parameters."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite, log_determinant, normalized, solve_definite
from piv_cli.algebra.matrices import Array, dense
from piv_cli.base import limits
from piv_cli.base.errors import ConvergenceError, EstimationError, InputError, LimitError, listing
from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.estimators import weights
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fitting import fit, starting_points
from piv_cli.estimators.inequalities import binding_cautions, broken_inequalities, within_bounds
from piv_cli.estimators.minimizer.failures import check_structure, empirically_unidentified
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.estimators.quadrature.integral import Batch, Integrand, Slopes, batches
from piv_cli.estimators.quadrature.links import LINKS, Link
from piv_cli.estimators.quadrature.reduced import Reduction
from piv_cli.estimators.quadrature.scores import rough_moments
from piv_cli.estimators.quadrature.sharing import log_likelihood_of, slopes_of
from piv_cli.model.admissible import faults
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import with_positive_loadings
from piv_cli.moments.influence import Influence, summed_spread
from piv_cli.moments.sample import Moments

STEPS = 200
STEEPEST = 400.0  # an item's explained variance over its error's, past which its slope is taken for infinite
_UNIDENTIFIED = 1e-9  # the pivot of the information at which the model is not identified
_LEAST_GAIN = 1e-8  # in log likelihood. With less to gain, every parameter is within 1e-4 standard errors.
_COARSE_GRID = 0.05  # the change in log likelihood on moving the grid, which points to too few points
_TYPED_VARIANCE = 1e-3  # within which a stated error variance is the link's


@frozen
class QuadratureEstimate:
    implied: Implied
    covariance: Array  # of all of θ̂
    deviance: float  # given the covariates
    finer_deviance: float  # with two more points, or NaN where that grid is past the limit
    parameters: int
    dimensions: int
    iterations: int
    link: Link
    points: int
    cautions: tuple[str, ...]
    design_effects: float  # their sum over the parameters, tr A⁻¹B, or NaN without a design


@frozen
class Newton:
    """The log-likelihood and its derivatives by the free parameters."""

    surface: ConstraintSurface
    implied: Implied
    ascent: Array  # the gradient by all of θ
    value: float
    tangent: Array
    gradient: Array
    information: Array  # observed
    outer: Array
    iterations: int = 0


class Likelihood:
    def __init__(
        self, model: Model, samples: list[Sample], link: Link, points: int, executor: Executor | None = None
    ) -> None:
        self.executor = executor
        self.surface, self.link, self.points = surface_of(model), link, points
        self.reductions = [Reduction(model, group) for group in range(model.groups)]
        self.batches: list[list[Batch]] = [batches(sample, member) for sample, member in zip(samples, self.reductions)]
        self.dimensions = max(len(batch.integrated) for member in self.batches for batch in member)
        self.known: tuple[Implied, int, list[list[Slopes]]] | None = None  # the last slopes taken on these grids

    def _integrands(self, implied: Implied) -> list[list[Integrand]]:
        reduced = [reduction.values(implied) for reduction in self.reductions]
        return [
            [Integrand(values, self.link, batch) for batch in group] for values, group in zip(reduced, self.batches)
        ]

    def is_proper(self, implied: Implied) -> bool:
        owner, reduced = implied.model.layout.owner, [reduction.values(implied) for reduction in self.reductions]
        return all(
            is_definite(group.covariances, 1e-7) and (np.diff(group.thresholds)[np.diff(owner) == 0] > 0).all()
            for group in reduced
        )

    def adapt(self, implied: Implied) -> None:
        self.known = None
        self.batches = [[integrand.adapted() for integrand in group] for group in self._integrands(implied)]

    def value(self, implied: Implied, points: int = 0) -> float:
        return sum(
            log_likelihood_of(integrand, points or self.points, reduction, self.executor)
            for group, reduction in zip(self._integrands(implied), self.reductions)
            for integrand in group
        )

    def slopes(self, implied: Implied) -> list[list[Slopes]]:
        if self.known is None or self.known[0] is not implied or self.known[1] != self.points:
            groups = zip(self._integrands(implied), self.reductions)
            each = [
                [slopes_of(one, self.points, reduction, self.executor) for one in group] for group, reduction in groups
            ]
            self.known = implied, self.points, each
        return self.known[2]

    def newton(self, implied: Implied) -> Newton:
        model, surface, each = implied.model, self.surface, self.slopes(implied)
        jacobians, pulls = (
            [r.jacobian(implied) for r in self.reductions],
            [np.sum([s.gradient for s in group], axis=0) for group in each],
        )
        gradient = np.sum([pull @ jacobian for pull, jacobian in zip(pulls, jacobians)], axis=0)
        multipliers, stated = surface.bends(implied, gradient)
        hessian, outer = np.zeros((2, model.size, model.size))
        for reduction, jacobian, group, pull, held in zip(self.reductions, jacobians, each, pulls, multipliers):
            hessian += jacobian.T @ np.sum([s.hessian for s in group], axis=0) @ jacobian + reduction.curvature(
                implied, pull, held
            )
            outer += jacobian.T @ np.sum([s.outer for s in group], axis=0) @ jacobian
        tangent, value = dense(surface.tangent(implied)), sum(s.value for group in each for s in group)
        return Newton(
            surface,
            implied,
            gradient,
            value,
            tangent,
            gradient @ tangent,
            -tangent.T @ (hessian + stated) @ tangent,
            tangent.T @ outer @ tangent,
        )

    def design_spread(self, here: Newton, samples: list[Sample]) -> Array:
        """The covariance of the gradient under the survey design."""
        influences = []
        for group, reduction, sample in zip(self._integrands(here.implied), self.reductions, samples):
            along = reduction.jacobian(here.implied) @ here.tangent
            rows, blocks, done = np.zeros(sample.cases, dtype=int), [], 0
            for one in group:
                slopes = slopes_of(one, self.points, reduction, self.executor, keep_scores=True)
                blocks += [block @ along for block in slopes.scores]
                rows[one.batch.cases] = done + one.batch.patterns
                done += len(one.batch.counts)
            fill = partial(_write_scores, np.concatenate(blocks), rows)
            influences.append(Influence(sample.cases, along.shape[1], fill, sample.design))
        return summed_spread(influences)


def _write_scores(scores: Array, rows: Array, cases: slice | Array, out: Array) -> None:
    out[:] = scores[rows[cases]].T


def check_model(model: Model, link: Link) -> None:
    items = {name for name, unit in zip(model.layout.names, model.layout.unit) if unit}
    for place in (
        parameter for parameter in model.parameters if not parameter.is_zero or parameter.lhs == parameter.rhs
    ):
        advice = ""
        if place.kind == "path" and place.rhs in items:
            advice = (
                "There an ordinal variable can only be a response. Use DWLS or PIV, or declare a predictor Continuous."
            )
        elif place.kind == "covariance" and place.lhs != place.rhs and {place.lhs, place.rhs} & items:
            advice = "There the items' errors are independent. Add a latent variable that both items load on."
        elif (
            place.lhs == place.rhs
            and place.lhs in items
            and (place.index >= 0 or abs(place.value - link.variance) > _TYPED_VARIANCE)
        ):
            advice = "There the link function fixes it. Leave it alone, and fix at most one threshold of an item."
        if advice:
            raise InputError(f"adaptive quadrature cannot take {model.describe(place)}", advice=advice)


def check_thresholds(model: Model) -> None:
    """The threshold of a category that a group lacks runs to infinity, unless it is fixed or equals one that exists."""
    absent, holders = model.layout.absent, dict[int, list[bool]]()
    for group, arrays in enumerate(model.arrays):
        for row, index in zip(arrays["threshold"].free.row.tolist(), arrays["threshold"].free.index.tolist()):
            holders.setdefault(index, []).append((group, row) in absent)
    for index in (index for index, lacking in holders.items() if all(lacking)):
        raise InputError(
            f"adaptive quadrature cannot estimate {model.describe(model.first_holders[index])}, "
            "whose category is empty",
            advice="Make it equal to one that has cases, or merge the category with Recode.",
        )


def check_grid(points: int, dimensions: int) -> None:
    if points**dimensions > limits.GRID.most:
        fitting = int((limits.GRID.most + 0.5) ** (1 / dimensions))
        raise LimitError(
            f"{points} points in {dimensions} dimensions make {points**dimensions:,} nodes, past "
            f"the limit of {limits.GRID.most:,}",
            advice=f"Use at most {fitting} points: $ADAPQ({fitting})"
            if fitting >= 3
            else "Even 3 points would not fit. Use PIV or DWLS.",
        )


def _start(likelihood: Likelihood, samples: list[Sample]) -> Implied:
    """Least squares on rough correlations, if that stays within reason."""
    surface, model = likelihood.surface, likelihood.surface.model
    moments = Moments(tuple(rough_moments(sample, model.layout) for sample in samples))
    options = [implied for starts in starting_points(surface, moments) for implied in starts]
    with suppress(EstimationError):
        loss = Quadratic(moments.values, weights.unit_free(moments), moments.units)
        options.insert(0, fit(model, moments, loss, Controls(iterations=60, tolerance=1e-4), efficient=False).implied)
    usable = [
        implied
        for implied in options
        if likelihood.is_proper(implied) and not faults(implied) and not _steep(implied, 12.0)
    ]
    if not (usable := usable or [implied for implied in options if likelihood.is_proper(implied)]):
        raise ConvergenceError(
            "no starting values give the latent variables a positive definite covariance matrix",
            advice="Adaptive quadrature cannot take a correlation fixed at 1, or an error variance of a "
            "continuous variable fixed at 0.",
        )
    thresholds = np.array([parameter.kind == "threshold" for parameter in model.first_holders])
    shifted = Implied(model, usable[0].theta + likelihood.link.mean * thresholds)
    return shifted if likelihood.is_proper(shifted) else usable[0]


def _steep(implied: Implied, ratio: float) -> list[str]:
    items = np.flatnonzero(implied.model.layout.is_unit)
    ratios = np.max(
        [
            np.diagonal(structure.covariances)[items] / np.diagonal(structure.errors)[items]
            for structure in implied.structures
        ],
        axis=0,
    )
    return [implied.model.names[item] for item in items[ratios > 1 + ratio]]


def _direction(here: Newton, secants: list[tuple[Array, Array]]) -> Array:
    """Far from the maximum the information may be indefinite, and its eigenvalues are made positive.

    On a coarse grid it is not quite the curvature of what is maximized, which BFGS updates from the last steps mend.
    """
    matrix = here.information
    if not is_definite(matrix, 1e-9):
        scale = np.sqrt(np.maximum(np.abs(np.diagonal(matrix)), np.diagonal(here.outer)) + 1e-300)
        values, vectors = np.linalg.eigh(np.nan_to_num(matrix / scale / scale[:, None]))
        matrix = (vectors * np.abs(values).clip(0.02)) @ vectors.T * scale * scale[:, None]
    for step, fall in secants:
        if (pulled := matrix @ step) @ step > 0 and fall @ step > 1e-3 * (pulled @ step):
            matrix = matrix + np.outer(fall, fall) / (fall @ step) - np.outer(pulled, pulled) / (pulled @ step)
    matrix, scale = normalized(matrix)
    return np.asarray(np.linalg.solve(matrix + 1e-12 * np.eye(len(scale)), here.gradient / scale) / scale)


def _stuck(implied: Implied, iterations: int, likelihood: Likelihood) -> ConvergenceError:
    for reduction in likelihood.reductions:
        if not is_definite(matrix := reduction.values(implied).covariances, 1e-3):
            involved = listing([reduction.normal_layout.names[k] for k in sorted(culprits(matrix, 1e-3, share=0.3))])
            return ConvergenceError(
                f"the likelihood rises to a boundary, where the covariance matrix of {involved} is singular",
                advice="A variance tends to 0 or a correlation to 1. Merge or remove a latent variable.",
            )
    return ConvergenceError(
        f"the estimates did not converge in {iterations} iterations",
        advice="More quadrature points may help. Try Method: DWLS to see the cause.",
    )


def _advance(likelihood: Likelihood, implied: Implied, here: Newton, step: Array) -> tuple[Implied, Array] | None:
    """The longest of the step and its halves that raises the likelihood. The grids are left adapted to it."""
    for halvings in range(30):
        trial = likelihood.surface.complete(implied.theta + here.tangent @ step / 2**halvings)
        if trial and likelihood.is_proper(trial) and not _steep(trial, 10 * STEEPEST):
            likelihood.adapt(trial)
            # A short step is nearly always taken, and the slopes that are needed next bring the value with them.
            short = not halvings and step @ here.gradient < 5
            value = sum(s.value for own in likelihood.slopes(trial) for s in own) if short else likelihood.value(trial)
            if value > here.value - 1e-12 * abs(here.value):
                return trial, step / 2**halvings
    return None


def _climb(
    likelihood: Likelihood, surface: ConstraintSurface, implied: Implied, wary: bool, *, controls: Controls
) -> Newton:
    """The maximum. If `wary`, the first point that breaks an inequality is returned in its place."""
    likelihood.surface = surface.rebased(implied)
    likelihood.adapt(implied)
    here, secants = likelihood.newton(implied), list[tuple[Array, Array]]()
    for iteration in range(min(controls.iterations, STEPS) + 1):
        if wary and broken_inequalities(surface, implied):
            return here
        if steep := _steep(implied, STEEPEST):
            advice = "The latent variables predict its answers perfectly. Fix its loading, or merge or remove the item."
            raise ConvergenceError(f"the loadings of {listing(steep)} run off to infinity", advice=advice)
        step = _direction(here, secants)
        if (gain := float(step @ here.gradient)) < _LEAST_GAIN:
            return replace(here, iterations=iteration)
        if not np.isfinite(gain) or not (reached := _advance(likelihood, implied, here, step)):
            break
        (implied, taken), before = reached, here
        likelihood.surface = likelihood.surface.rebased(implied)
        here = likelihood.newton(implied)
        comparable = gain < 5 and here.surface is before.surface
        secants = [*secants[-7:], (taken, before.gradient - here.gradient)] if comparable else []
    raise _stuck(implied, iteration, likelihood)


def _covariate_deviance(samples: list[Sample], count: int) -> float:
    if not count:
        return 0.0
    matrices = [
        np.atleast_2d(np.cov(sample.columns[-count:], bias=True, aweights=sample.weights)) for sample in samples
    ]
    return sum(
        s.cases * float(log_determinant(matrix) + count * (1 + np.log(2 * np.pi)))
        for s, matrix in zip(samples, matrices)
    )


def _points_for_information(points: int, dimensions: int) -> int:
    """The information needs fourth moments of the posterior, and so a finer grid than the estimates do."""
    wanted = max(points + 2, 15 if dimensions < 3 else 0)
    return next(count for count in range(wanted, points - 1, -1) if count**dimensions <= limits.GRID.most)


def estimate_by_quadrature(model: Model, evidence: Evidence, controls: Controls) -> QuadratureEstimate:
    samples, link, points = list(evidence.samples), LINKS[controls.link], controls.points
    check_model(model, link)
    check_thresholds(model)
    likelihood = Likelihood(model, samples, link, points, evidence.executor)
    check_grid(points, likelihood.dimensions)
    check_structure(likelihood.surface)
    with np.errstate(all="ignore"):
        climb = partial(_climb, likelihood, controls=controls)
        best = within_bounds(likelihood.surface, _start(likelihood, samples), climb)
        implied, iterations = best.implied, best.iterations
        checkable = (points + 2) ** likelihood.dimensions <= 10 * limits.GRID.most
        likelihood.points = _points_for_information(points, likelihood.dimensions)
        here = likelihood.newton(implied) if likelihood.points > points else best
        finer = (
            here.value
            if likelihood.points == points + 2
            else likelihood.value(implied, points + 2)
            if checkable
            else np.nan
        )
    if (inverse := solve_definite(here.information, tolerance=_UNIDENTIFIED)) is None:
        error = empirically_unidentified(likelihood.surface, here.information)
        if abs(here.value - best.value) > _COARSE_GRID:
            error.advice += "\nToo few quadrature points can also cause it."
        raise error
    with np.errstate(all="ignore"):
        spread = likelihood.design_spread(here, samples) if samples[0].design else here.outer
    covariance = here.tangent @ (inverse @ spread @ inverse if controls.robust else inverse) @ here.tangent.T
    effects = float(np.vdot(inverse, spread)) if samples[0].design else np.nan
    turned, count = with_positive_loadings(implied), model.layout.covariates
    signs, covariate_part = np.where(turned.theta == implied.theta, 1.0, -1.0), _covariate_deviance(samples, count)
    parameters = len(inverse) + len(best.surface.binding) - model.groups * count * (count + 3) // 2
    covariance = covariance * signs * signs[:, None]
    return QuadratureEstimate(
        turned,
        covariance,
        -2 * best.value - covariate_part,
        -2 * finer - covariate_part,
        parameters,
        likelihood.dimensions,
        iterations,
        link,
        points,
        tuple(binding_cautions(best.surface)),
        effects,
    )
