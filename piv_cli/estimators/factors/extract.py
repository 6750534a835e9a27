"""Estimate a large model of uncorrelated factors in echelon form. Any other goes to the general estimator."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Diagonal, Factored
from piv_cli.base.frozen import frozen
from piv_cli.estimators import weights
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.factors.descent import End, Extraction, Trial, descend
from piv_cli.estimators.factors.linear import free_loadings, off_diagonal
from piv_cli.estimators.fitting import least_squares_estimate, starting_points
from piv_cli.estimators.likelihood import NormalLikelihood
from piv_cli.estimators.methods import DWLS, ML, ULS, Method
from piv_cli.estimators.minimizer.course import FAR_OUT
from piv_cli.estimators.minimizer.failures import check_common_variance, failure, no_minimum
from piv_cli.estimators.minimizer.minimize import Loss, Quadratic, linearized
from piv_cli.estimators.minimizer.tolerances import SAME_LOSS
from piv_cli.estimators.quadrature.maximize import QuadratureEstimate
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import with_positive_loadings
from piv_cli.moments.sample import Moments

LARGE = 200  # loadings from which the structure is worth using
_SPREAD = 1e3  # the largest ratio of two variances at which ULS is well conditioned in the loadings
_RUNAWAY = 10.0  # a communality past which the general check of identification is wanted


@frozen
class FactorEstimate(Estimate):
    """Its `information`, `basis` and `combination` are empty: G is applied from the loadings, and never formed."""

    extraction: Extraction | None = None


def loadings_of(implied: Implied) -> Array:
    order = implied.model.layout.order
    return implied.structures[0].paths[:order, order:]


def implied_by(model: Model, moments: Moments, loadings: Array, correlations: Array) -> Implied:
    """The standardized factors' model, with the sample's variances, means and thresholds."""
    order, (thresholds, means, sample) = model.layout.order, moments.groups[0].parts
    paths, errors = np.zeros((2, len(model.names), len(model.names)))
    paths[:order, order:], errors[order:, order:] = loadings, correlations
    errors[:order, :order] = np.diag(np.diagonal(sample) - (loadings @ correlations * loadings).sum(axis=1))
    theta, arrays = np.zeros(model.size), model.arrays[0]
    for free, matrix in ((arrays["path"].free, paths), (arrays["covariance"].free, errors)):
        theta[free.index] = matrix[free.row, free.column]
    for free, vector in ((arrays["intercept"].free, means), (arrays["threshold"].free, thresholds)):
        theta[free.index] = vector[free.row]
    return Implied(model, theta)


def _anchors(model: Model, moments: Moments) -> list[int] | None:
    """None unless the free parameters are just the loadings in echelon form, the unique variances and thresholds."""
    layout, paths = model.layout, model.arrays[0]["path"].free
    if model.groups > 1 or layout.covariates or layout.means or moments.incomplete or model.free_scale.any():
        return None
    free = np.zeros((layout.order, len(model.latents)), dtype=bool)
    free[paths.row, paths.column - layout.order] = True
    anchors = np.argsort(free.sum(axis=1), kind="stable")[: len(model.latents)].tolist()
    surface, expected = surface_of(model), free.sum() + len(layout.owner) + (~layout.is_unit).sum()
    if not surface.linear or len(surface.free) != expected or free.sum() < LARGE:
        return None
    return list(anchors) if np.array_equal(free, free_loadings(free.shape, anchors)) else None


def _weight(method: Method, model: Model, moments: Moments) -> Diagonal | None:
    if method.likelihood:
        weights.require_definite(moments.groups[0], moments.groups[0].matrix, "ML")
        return None
    return weights.unweighted_for(model, moments) if method is ULS else weights.diagonally_weighted(moments)


def _starts(model: Model, moments: Moments) -> Iterator[Array]:
    """The given loadings, which are standardized, and then the general estimator's other starts."""
    given = loadings_of(Implied(model, np.nan_to_num(model.given_starts)))
    yield given * np.sqrt(np.diagonal(moments.groups[0].matrix))[:, None]
    yield from map(loadings_of, chain.from_iterable(islice(starting_points(surface_of(model), moments), 2, None)))


def _lowest(problem: Extraction, starts: Iterator[Array], controls: Controls) -> End | None:
    """An inadmissible minimum may be only a local one, so the next start gets its turn then too."""
    best = None
    for start in starts:
        with np.errstate(all="ignore"):
            if not np.isfinite(Trial(problem, start).value):
                continue
            end = descend(problem, start, controls)
        if end.converged:
            controls = replace(controls, rival=min(controls.rival, end.trial.value))
        if best is None or (
            end.converged and (not best.converged or end.trial.value < best.trial.value * (1 - SAME_LOSS))
        ):
            best = end
        if best.converged and best.trial.communalities.max() <= 1:
            break
    return best


def _estimate(
    method: Method, whole: bool, model: Model, evidence: Evidence, controls: Controls
) -> Estimate | QuadratureEstimate:
    moments, surface = evidence.moments, surface_of(model)
    sample, anchors = moments.groups[0].matrix, _anchors(model, moments)
    if anchors is None or (method is ULS and sample.diagonal().max() > _SPREAD * sample.diagonal().min()):
        return method.estimate(model, evidence, controls)
    weight = _weight(method, model, moments)
    problem = Extraction(sample, anchors, off_diagonal(weight.values[model.layout.index]) if weight else None)
    if (end := _lowest(problem, _starts(model, moments), controls)) is None:
        return method.estimate(model, evidence, controls)
    loss: Loss = Quadratic(moments.values, weight, moments.units) if weight else NormalLikelihood(moments)
    implied = with_positive_loadings(implied_by(model, moments, end.trial.loadings, np.eye(len(anchors))))
    if not end.converged:
        paths, step = model.arrays[0]["path"].free, np.zeros(model.size)
        step[paths.index] = end.step[paths.row, paths.column - len(sample)]
        information = linearized(surface, loss, implied, end.trial.value).information
        if end.runs_away:
            errors = model.arrays[0]["covariance"].free
            runaways = errors.index[np.isin(errors.row, np.flatnonzero(end.trial.communalities > FAR_OUT))]
            raise no_minimum(surface, implied, runaways.tolist(), information, step[surface.free])
        raise failure(surface, information, step[surface.free], end.iterations)
    check_common_variance(implied)
    general = weight is None and not isinstance(moments.gamma, Factored)
    if whole or general or end.trial.communalities.max() > _RUNAWAY:
        point = linearized(surface, loss, implied, loss.value(implied))
        return least_squares_estimate(point, end.iterations, weight is None and moments.normal_weights_fit)
    tangent, (jacobian, final, pull) = surface.tangent(implied), loss.linearize(implied)
    return FactorEstimate(
        surface=surface,
        implied=implied,
        tangent=tangent,
        jacobian=jacobian @ tangent,
        weight=final,
        information=np.zeros((0, 0)),
        basis=(),
        combination=np.zeros((0, 0)),
        pull=pull,
        discrepancy=loss.value(implied),
        iterations=end.iterations,
        extraction=problem,
    )


def extracting(method: Method, whole: bool) -> Method:
    """The same method, for exploratory factors. `whole` asks for G itself, which residuals and indices need."""
    if not any(method is one for one in (ULS, DWLS, ML)):
        return method
    return replace(method, estimate=partial(_estimate, method, whole), weight=None)
