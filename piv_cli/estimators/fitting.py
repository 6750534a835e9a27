"""The estimators that minimize one fit function over all parameters: least squares and maximum likelihood."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import ConvergenceError, EstimationError
from piv_cli.base.wording import Advice
from piv_cli.estimators import start
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.inequalities import binding_cautions, within_bounds
from piv_cli.estimators.minimizer.easing import eased, shaken, with_room
from piv_cli.estimators.minimizer.failures import check_common_variance, check_structure, empirically_unidentified
from piv_cli.estimators.minimizer.minimize import Loss, Point, linearized, minimize
from piv_cli.estimators.minimizer.tolerances import SAME_LOSS
from piv_cli.estimators.piv.coefficients import first_stage
from piv_cli.estimators.piv.equation import EquationFit
from piv_cli.estimators.rescale import JointCovariances, Rescaled, Scales, threshold_scales
from piv_cli.model.admissible import faults
from piv_cli.model.constraints.independent import check_scales, surface_of
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied
from piv_cli.model.instruments.equations import equation_system
from piv_cli.model.parameters import Model
from piv_cli.model.signs import tied_latents, with_positive_loadings
from piv_cli.moments.sample import Moments


def _instrumental_start(model: Model, rescaled: Rescaled) -> list[tuple[Array, Array]]:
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


def _starts(
    surface: ConstraintSurface, rescaled: Rescaled, matrices: list[tuple[Array, Array]], overrule: bool
) -> list[Implied]:
    """One start for each choice of signs that is worth trying."""
    model, moments = surface.model, rescaled.moments

    @cache
    def placed(turned: tuple[int, ...]) -> Implied | None:
        theta = start.gathered(model, matrices, rescaled, turned)
        theta[[p.index for p in model.additional if model.first_holders[p.index] is p]] = 0.5
        theta = np.where(~np.isnan(model.given_starts) & overrule, model.given_starts, theta)
        return surface.complete(theta) if surface.settled == len(surface.pivots) else surface.entered(theta)

    def badness(turned: tuple[int, ...]) -> float:
        implied = placed(turned)
        return float((((moments.values - implied.values) / moments.units) ** 2).sum()) if implied else np.inf

    return list(filter(None, map(placed, start.sign_choices(model, badness))))


def starting_points(surface: ConstraintSurface, moments: Moments) -> Iterator[list[Implied]]:
    """Instrumental-variable estimates, then a rough start. The user's starting values overrule both at first."""
    model = surface.model
    rescaled = Rescaled(model, moments, _guessed_scales(model, moments))
    for overrule in dict.fromkeys([not np.isnan(model.given_starts).all(), False]):
        for method in (_instrumental_start, start.rough):
            starts = []
            with np.errstate(all="ignore"), suppress(EstimationError, np.linalg.LinAlgError):
                starts = _starts(surface, rescaled, method(model, rescaled), overrule)
            yield starts


def bounded_minimum(surface: ConstraintSurface, loss: Loss, implied: Implied, controls: Controls) -> Point:
    def solve(held: ConstraintSurface, start: Implied, wary: bool) -> Point:
        return minimize(held, loss, start, controls, wary)

    return within_bounds(surface, implied, solve)


def _eased_points(surface: ConstraintSurface, moments: Moments, loss: Loss) -> Iterator[list[Implied]]:
    """The same starts eased towards the data, and then a few that are shaken first."""

    def ease(start: Implied | None) -> list[Implied]:
        with np.errstate(all="ignore"), suppress(EstimationError, np.linalg.LinAlgError):
            if start is not None:
                point = eased(surface, start, moments)
                return [point if np.isfinite(loss.value(point)) else with_room(surface, point) or start]
        return []

    last = None
    for starts in starting_points(surface, moments):
        last = starts[0] if starts else last
        yield [point for start in starts for point in ease(start)]
    for seed in range(3 if last else 0):
        yield ease(last and shaken(surface, last, seed))


def _lowest(surface: ConstraintSurface, loss: Loss, rounds: Iterator[list[Implied]], controls: Controls) -> Point:
    """An inadmissible minimum may be only a local one, so the next start gets its turn then too. So it does where
    constraints bend the surface, which can then have several minima. The search ends when two rounds agree.
    """
    best: Point | None = None
    failure = None
    for starts in rounds:
        earlier, confirmed = best, False
        for implied in starts:
            with np.errstate(all="ignore"):
                if not np.isfinite(loss.value(implied)):
                    continue
            try:
                point = bounded_minimum(
                    surface, loss, implied, replace(controls, rival=best.value) if best else controls
                )
                check_common_variance(point.implied)
            except EstimationError as error:
                check_structure(surface)
                failure = failure or error
                continue
            confirmed |= (
                earlier is not None and abs(point.value - earlier.value) <= SAME_LOSS * abs(point.value) + 1e-14
            )
            if best is None or point.value < best.value - SAME_LOSS * abs(point.value):
                best = point
        if best and not faults(best.implied) and surface.linear and not tied_latents(surface.model):
            break
        if confirmed and best is earlier and surface.model.lisrel:
            break
    if best is None:
        check_structure(surface)
        raise failure or ConvergenceError(
            "no starting values were found at which the model has a usable covariance matrix",
            advice=Advice(
                "Check the fixed values: a variance or loading may contradict the data's scale.\n"
                "Or give starting values, as in {start}."
            ),
        )
    return best


def best_minimum(surface: ConstraintSurface, loss: Loss, moments: Moments, controls: Controls) -> Point:
    """Models in matrices use phantom variables and other devices that the closed-form starts do not foresee."""
    rounds = _eased_points(surface, moments, loss) if surface.model.lisrel else starting_points(surface, moments)
    return _lowest(surface, loss, rounds, controls)


def fit(model: Model, moments: Moments, loss: Loss, controls: Controls, efficient: bool) -> Estimate:
    point = best_minimum(surface_of(model), loss, moments, controls)
    iterations = point.iterations
    check_scales(point.implied)
    if (reflected := with_positive_loadings(point.implied)) is not point.implied:
        point = linearized(point.surface, loss, reflected, point.value)
    return least_squares_estimate(point, iterations, efficient)


def least_squares_estimate(point: Point, iterations: int, efficient: bool) -> Estimate:
    """G = (Δ'VΔ)⁻¹Δ'V."""
    if (inverse := solve_definite(point.information)) is None:
        raise empirically_unidentified(point.surface, point.information)
    return Estimate(
        surface=point.surface,
        implied=point.implied,
        tangent=point.tangent,
        jacobian=point.jacobian,
        weight=point.weight,
        information=point.information,
        basis=(point.weighted,),
        combination=inverse,
        pull=point.pull,
        discrepancy=point.value,
        iterations=iterations,
        efficient=efficient,
        cautions=tuple(binding_cautions(point.surface)),
    )
