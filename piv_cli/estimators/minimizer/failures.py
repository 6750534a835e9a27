"""Why a fit gives no estimates: it is not identified, has no minimum, or did not converge."""

from collections.abc import Iterable

import numpy as np

from piv_cli.algebra.definite import culprits, solve_definite
from piv_cli.algebra.matrices import Array, dense
from piv_cli.base.errors import ConvergenceError, IdentificationError, RunawayError, UndeterminedError, listing
from piv_cli.base.wording import Advice
from piv_cli.model.admissible import hollow_factors
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied

_CAUSES = "The model may fit badly, or a latent variable may have too few strong indicators.\n"
_OTHER_WAYS = "Try {method}PIV, which tests each equation.\nOr give starting values, as in {start}."


def _named(surface: ConstraintSurface, coordinates: Iterable[int]) -> str:
    model = surface.model
    return listing([model.identify(model.first_holders[surface.free[k]]) for k in coordinates], most=10)


def check_structure(surface: ConstraintSurface) -> None:
    """Raise if no data could identify the model."""
    model, implied = surface.model, surface.generic()
    surface = surface.rebased(implied)
    jacobian = implied.jacobian @ surface.tangent(implied)
    information = dense(jacobian.T @ jacobian)
    if not np.isfinite(information).all() or solve_definite(information, np.zeros(len(information))) is not None:
        return
    count = ""
    if len(surface.free) > jacobian.shape[0]:
        count = f"It has {len(surface.free)} free parameters for {jacobian.shape[0]} moments. "
    involved = np.sort(culprits(information, share=0.01))
    located = {"intercept", "threshold"} <= {model.first_holders[surface.free[k]].kind for k in involved}
    raise IdentificationError(
        f"the model is not identified: the data cannot determine {_named(surface, involved)}",
        advice=count
        + (
            "An ordinal variable has a mean only through known or equal thresholds. Remove "
            "its CONST, or fix a threshold."
            if located
            else "Fix one of these parameters, set two equal, or add an indicator."
        ),
    )


def is_identified(surface: ConstraintSurface) -> bool:
    try:
        check_structure(surface)
    except IdentificationError:
        return False
    return True


def overflow() -> RunawayError:
    return RunawayError("the estimates ran off to infinity", advice=Advice(_CAUSES + _OTHER_WAYS))


def _moving(information: Array, step: Array) -> Array:
    return np.argsort(-np.abs(step) * np.sqrt(np.abs(np.diagonal(information))), kind="stable")[:3]


def no_minimum(
    surface: ConstraintSurface, implied: Implied, runaways: list[int], information: Array, step: Array
) -> RunawayError:
    """`runaways` are places in θ. Without any, the parameters that the next step would move most are named."""
    check_structure(surface)
    model = implied.model
    how = "run away" if runaways else "keep drifting"
    named = runaways or surface.free[_moving(information, step)].tolist()
    values = [f"{model.identify(model.first_holders[index])} at {implied.theta[index]:.3g}" for index in named]
    return RunawayError(
        f"the fit has no minimum, as these estimates {how} while it hardly improves: {listing(values, 4)}",
        advice=Advice(
            _CAUSES + "Fix or bound one of these parameters, add an indicator, or remove the latent variable. More "
            "iterations\nare unlikely to help."
        ),
    )


def failure(
    surface: ConstraintSurface, information: Array, step: Array, iterations: int
) -> IdentificationError | ConvergenceError:
    if solve_definite(information, step) is None:
        return empirically_unidentified(surface, information)
    moving = _named(surface, _moving(information, step).tolist())
    return ConvergenceError(
        f"the estimates did not converge in {iterations} iterations; still moving are {moving}",
        advice=Advice(_CAUSES + _OTHER_WAYS + "\nOr allow more iterations, as in {iterations}."),
    )


def empirically_unidentified(surface: ConstraintSurface, information: Array) -> IdentificationError:
    check_structure(surface)
    return UndeterminedError(
        "the model is not identified in these data, which cannot determine "
        f"{_named(surface, np.sort(culprits(information)))}",
        advice="This happens when a variance, loading or correlation that the model relies on is near zero.\n"
        "Fix or remove one of these parameters, or add an indicator.",
    )


def check_common_variance(implied: Implied) -> None:
    model = implied.model
    if hollow := [model.first_holders[index] for index in hollow_factors(implied)]:
        factors = listing(list(dict.fromkeys(str(parameter.rhs) for parameter in hollow)))
        raise IdentificationError(
            "the model is not identified in these data, which cannot determine "
            f"{listing([model.identify(parameter) for parameter in hollow], most=10)}",
            advice=f"The indicators of {factors} share no variance. Remove the factor, or give it others.",
        )
