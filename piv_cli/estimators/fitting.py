"""The estimators that minimize one fit function over all parameters: least squares and maximum likelihood."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import ConvergenceError, EstimationError
from piv_cli.estimators import start
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.minimize import Loss, Point, check_structure, empirically_unidentified, linearized, minimize
from piv_cli.estimators.piv.coefficients import first_stage
from piv_cli.estimators.piv.equation import EquationFit
from piv_cli.estimators.rescale import JointCovariances, Rescaled, Scales, threshold_scales
from piv_cli.model.admissible import faults
from piv_cli.model.implied import Implied
from piv_cli.model.instruments import equation_system
from piv_cli.model.parameters import Model
from piv_cli.model.signs import with_positive_loadings
from piv_cli.model.surface import Surface, check_scales, surface_of
from piv_cli.moments.sample import Moments


def _instrumental_start(model: Model, rescaled: Rescaled) -> Array:
    system = equation_system(model)
    covariances = [JointCovariances(rescaled, group, known) for group, known in enumerate(system.known_errors)]
    fits = [EquationFit(equation, covariances[equation.group], equation.instruments) for equation in system.equations]
    return start.from_coefficients(system, first_stage(system, fits, rescaled.moments.shares).values, rescaled)


def _guessed_scales(model: Model, moments: Moments) -> Scales:
    """Where thresholds do not give a scale, a fixed error variance is taken for half of the total."""
    scales = threshold_scales(model, moments)
    errors = {
        (p.group, p.lhs): p.value
        for p in model.parameters
        if p.lhs == p.rhs and p.index < 0 < p.value and p.lhs in model.dependent
    }
    guesses = [
        np.sqrt(2 * errors.get((group, model.names[variable]), 0.5))
        for group, variable in np.argwhere(model.free_scale).tolist()
    ]
    return Scales(np.where(np.isnan(scales.values), guesses, scales.values), scales.log_gradient)


def starting_points(surface: Surface, moments: Moments) -> Iterator[Implied]:
    """Instrumental-variable estimates, then a rough start. The user's starting values overrule both at first."""
    model = surface.model
    rescaled, given = Rescaled(model, moments, _guessed_scales(model, moments)), ~np.isnan(model.given_starts)
    for overrule in dict.fromkeys([bool(given.any()), False]):
        for method in (_instrumental_start, start.rough):
            implied = None
            with np.errstate(all="ignore"), suppress(EstimationError, np.linalg.LinAlgError):
                implied = surface.complete(np.where(given & overrule, model.given_starts, method(model, rescaled)))
            if implied:
                yield implied


def best_minimum(surface: Surface, loss: Loss, moments: Moments, controls: Controls) -> tuple[Point, int]:
    """An inadmissible minimum may be only a local one, so the next start gets its turn then too."""
    best, failure = None, None
    for implied in starting_points(surface, moments):
        with np.errstate(all="ignore"):
            if not np.isfinite(loss.value(implied)):
                continue
        try:
            point, iterations = minimize(surface, loss, implied, controls)
        except EstimationError as error:
            check_structure(surface)
            failure = failure or error
            continue
        if best is None or point.value < best[0].value - 1e-9 * abs(point.value):
            best = point, iterations
        if not faults(best[0].implied):
            break
    if best is None:
        check_structure(surface)
        raise failure or ConvergenceError(
            "no starting values were found at which the model has a usable covariance matrix",
            advice=(
                "Check the fixed values: a variance or loading may contradict the data's "
                "scale. Or give starting values."
            ),
        )
    return best


def fit(model: Model, moments: Moments, loss: Loss, controls: Controls, efficient: bool) -> Estimate:
    surface = surface_of(model)
    point, iterations = best_minimum(surface, loss, moments, controls)
    check_scales(point.implied)
    if (reflected := with_positive_loadings(point.implied)) is not point.implied:
        point = linearized(surface, loss, reflected, point.value)
    return least_squares_estimate(surface, point, iterations, efficient)


def least_squares_estimate(surface: Surface, point: Point, iterations: int, efficient: bool) -> Estimate:
    """G = (Δ'VΔ)⁻¹Δ'V."""
    if (inverse := solve_definite(point.information)) is None:
        raise empirically_unidentified(surface, point.information)
    return Estimate(
        point.implied,
        point.tangent,
        point.jacobian,
        point.weight,
        point.information,
        (point.weighted,),
        inverse,
        point.pull,
        point.value,
        iterations,
        efficient,
    )
