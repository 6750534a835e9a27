"""RPIV's estimating equations Δ'p = 0, for the pull p = W(e - passed), and their derivative.

They are solved by reweighting, from least squares with full trust. With B = (∂p/∂e')'Δ,

    G = J⁻¹B'        J = B'Δ - Δ' ∂p/∂θ' - ∂²(p'σ)/∂θ∂θ'

so that the standard errors count the weights' own dependence on the moments, and hold where the model is wrong.
"""

from contextlib import suppress
from dataclasses import KW_ONLY, replace

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense, is_sparse, lone_entries, used_rows
from piv_cli.algebra.operators import Diagonal
from piv_cli.base.errors import EstimationError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fitting import best_minimum
from piv_cli.estimators.inequalities import binding_cautions, broken_inequalities, within_bounds
from piv_cli.estimators.minimizer.course import Course
from piv_cli.estimators.minimizer.failures import (
    check_common_variance,
    check_structure,
    empirically_unidentified,
    failure,
    no_minimum,
    overflow,
)
from piv_cli.estimators.minimizer.minimize import Descent, Point, Quadratic, accelerated, linearized
from piv_cli.estimators.minimizer.tolerances import AT_MINIMUM
from piv_cli.estimators.rpiv.trust import Trust, Weigher
from piv_cli.estimators.weights import diagonally_weighted
from piv_cli.model.admissible import faults
from piv_cli.model.constraints.independent import check_scales, surface_of
from piv_cli.model.constraints.surface import ConstraintSurface, parameter_units
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import with_positive_loadings
from piv_cli.moments.sample import Moments

_MEMORY = 8  # earlier steps that the acceleration draws on
_NEAR = 0.003  # a step this small, in standard units, has found its solution's neighbourhood

_PATIENCE = 500  # iterations for the instruments, after which all moments are pooled
_POOLED = (
    "RPIV's instruments gave no admissible solution in these data, so every equation is fitted by least squares with "
    "milder resistant weights. A fault can then spread further."
)


@frozen
class ResistantEstimate(Estimate):
    _: KW_ONLY
    kept: Array  # each moment's share of its weight
    pooled: bool  # all moments had one tier, as the instruments alone gave no admissible solution


def _reweighted(
    surface: ConstraintSurface, weigher: Weigher, implied: Implied, controls: Controls, wary: bool
) -> Point:
    moments, history, last = weigher.moments, list[tuple[Array, Array]](), np.inf
    course = Course(parameter_units(implied), controls.iterations)
    for iteration in range(controls.iterations + 1):
        trust = weigher.at(implied)
        loss = Quadratic(moments.values - trust.passed, Diagonal(trust.weights), moments.units)
        if (rebased := surface.rebased(implied)) is not surface:
            surface, history = rebased, []
        point = replace(linearized(surface, loss, implied, loss.value(implied)), iterations=iteration)
        if wary and broken_inequalities(surface, implied):
            return point
        if not np.isfinite(point.information).all() or not np.isfinite(point.score).all():
            raise overflow()
        if (step := solve_definite(point.information, point.score, tolerance=1e-13)) is None:
            raise empirically_unidentified(surface, point.information)
        if (size := float(np.abs(point.jacobian @ step / moments.units).max(initial=0.0))) <= controls.tolerance:
            return point
        course.add(point.value, size, implied.theta)
        if course.has_no_minimum() and (runaways := course.runaways()):
            raise no_minimum(surface, implied, runaways, point.information, step)
        # While the steps grow, the weights are leaving an unstable solution, to which extrapolating would lead back.
        history = [*history[-_MEMORY:], (implied.theta[surface.free], step)] if size < min(last, _NEAR) else []
        last = size * (2 if len(history) > 2 else 1)
        leap = None
        if len(history) > 2:
            leap = surface.complete(point.moved(accelerated(history, point.information)))
        if leap is not None and np.abs((leap.values - implied.values) / moments.units).max() < 10 * _NEAR:
            implied = leap
        elif reached := Descent(loss).advance(point, step, size):
            implied = reached[0]
        elif size <= AT_MINIMUM:
            return point
        else:
            break
    raise failure(surface, point.information, np.asarray(step), iteration)


def _start(surface: ConstraintSurface, weigher: Weigher, controls: Controls) -> Point:
    """Where error variances set the scales, the opening's light weights on high correlations can let one run away."""
    moments = weigher.moments
    try:
        return best_minimum(
            surface, Quadratic(moments.values, Diagonal(weigher.opening), moments.units), moments, controls
        )
    except EstimationError:
        if not surface.model.free_scale.any():
            raise
    return best_minimum(surface, Quadratic(moments.values, Diagonal(weigher.prior), moments.units), moments, controls)


def _solved(surface: ConstraintSurface, weigher: Weigher, controls: Controls) -> Point:
    def solve(held: ConstraintSurface, implied: Implied, wary: bool) -> Point:
        with np.errstate(all="ignore"):
            return _reweighted(held, weigher, implied, controls, wary)

    start = _start(surface, weigher, replace(controls, tolerance=1e-4))
    solution = within_bounds(start.surface, start.implied, solve)
    return replace(solution, iterations=start.iterations + solution.iterations)


def _best_solution(
    surface: ConstraintSurface, moments: Moments, dwls: Array, controls: Controls
) -> tuple[Weigher, Point]:
    """The moments are pooled if the instruments give no solution, or if that mends an inadmissible one."""
    hurried = replace(controls, iterations=min(controls.iterations, _PATIENCE))
    tiered = Weigher(surface.model, moments, dwls, pooled=False)
    try:
        solution = _solved(surface, tiered, hurried)
    except EstimationError:
        check_structure(surface)
        pooled = Weigher(surface.model, moments, dwls, pooled=True)
        return pooled, _solved(surface, pooled, controls)
    if faults(solution.implied):
        pooled = Weigher(surface.model, moments, dwls, pooled=True)
        with suppress(EstimationError):
            milder = _solved(surface, pooled, hurried)
            if not faults(milder.implied):
                return pooled, milder
    return tiered, solution


def _derivative(surface: ConstraintSurface, point: Point, trust: Trust, chosen: Array) -> tuple[Matrix, Array]:
    """B and J, for the chosen free parameters."""
    implied, jacobian = point.implied, point.jacobian[:, chosen]
    by_residual, by_theta, by_variance = trust.pull.pulled_back(
        jacobian, [trust.residual, trust.theta, trust.variances]
    )
    order, by_theta = len(implied.model.names), dense(by_theta)
    for group in range(implied.model.groups):
        part = by_variance[group * order : (group + 1) * order]
        used = used_rows(part.T)
        by_theta[:, used] += implied.variance_gradient(group, implied.residualizer(group)).T @ dense(part[:, used])
    slope = dense(by_residual.T @ jacobian) - (point.tangent[:, chosen].T @ by_theta).T
    return by_residual, slope - surface.curvature(implied, trust.pull.values)[np.ix_(chosen, chosen)]


def _combination(surface: ConstraintSurface, point: Point, trust: Trust) -> tuple[Matrix, Array]:
    """The second block of the basis, and F in G = F[VΔ, B]'. Parameters that each fit one moment use the first."""
    size, (alone, _) = len(point.information), lone_entries(point.jacobian)
    others = np.setdiff1d(np.arange(size), alone)
    block, slope = _derivative(surface, point, trust, others)
    scale = np.sqrt(np.diagonal(point.information))[others]
    combination = np.zeros((size, size + len(others)))
    combination[alone, alone] = 1 / point.information[alone, alone]
    try:
        combination[others, size:] = np.linalg.inv(slope / scale / scale[:, None]) / scale / scale[:, None]
    except np.linalg.LinAlgError:
        raise empirically_unidentified(surface, point.information) from None
    return dense(block) if is_sparse(block) and block.nnz > 0.05 * np.prod(block.shape) else block, combination


def estimate_rpiv(model: Model, evidence: Evidence, controls: Controls) -> ResistantEstimate:
    moments, surface = evidence.moments, surface_of(model)
    dwls = diagonally_weighted(moments)
    weigher, solution = _best_solution(surface, moments, dwls.values, controls)
    surface, implied = solution.surface, solution.implied
    check_scales(implied)
    check_common_variance(implied)
    implied, standard = with_positive_loadings(implied), Quadratic(moments.values, dwls, moments.units)
    point, trust = linearized(surface, standard, implied, standard.value(implied)), weigher.at(implied)
    if solve_definite(point.information, point.score) is None:
        raise empirically_unidentified(surface, point.information)
    block, combination = np.zeros((2, 0, 0)) if controls.estimates_only else _combination(surface, point, trust)
    return ResistantEstimate(
        surface=surface,
        implied=implied,
        tangent=point.tangent,
        jacobian=point.jacobian,
        weight=dwls,
        information=point.information,
        basis=(point.weighted, block),
        combination=combination,
        pull=point.pull,
        discrepancy=point.value,
        iterations=solution.iterations,
        cautions=(*binding_cautions(surface), *([_POOLED] if weigher.pooled else [])),
        pooled=weigher.pooled,
        kept=trust.kept,
    )
