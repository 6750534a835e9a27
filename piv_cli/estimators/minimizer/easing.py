"""Bring a poor start into the valley of the minimum.

Least squares on the standardized moments needs no positive definite matrix. A penalty on the distance from the start,
relaxed in stages, keeps parameters that the start leaves ill determined from running off.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, dense
from piv_cli.algebra.operators import Diagonal
from piv_cli.model.constraints.surface import ConstraintSurface, parameter_units
from piv_cli.model.implied import Implied
from piv_cli.moments.sample import Moments

_PENALTIES = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_STEPS = 2  # for each penalty


def eased(surface: ConstraintSurface, start: Implied, moments: Moments) -> Implied:
    weight, units, implied = Diagonal(1 / moments.units**2), parameter_units(start), start

    def cost(point: Implied, penalty: float) -> float:
        moved = (point.theta - start.theta) / units
        return weight.quadratic(moments.values - point.values) + penalty * float(moved @ moved)

    for penalty in np.repeat(_PENALTIES, _STEPS).tolist():
        surface = surface.rebased(implied)
        tangent, before = surface.tangent(implied), cost(implied, penalty)
        jacobian, ridge = implied.jacobian @ tangent, Diagonal(penalty / units**2)
        information = dense(jacobian.T @ weight.times(jacobian)) + dense(tangent.T @ ridge.times(tangent))
        score: Array = jacobian.T @ weight.apply(moments.values - implied.values)
        step = tangent @ np.linalg.solve(information, score - tangent.T @ ridge.apply(implied.theta - start.theta))
        for length in (1.0, 0.5, 0.2, 0.05):
            if (trial := surface.complete(implied.theta + length * step)) and cost(trial, penalty) < before:
                implied = trial
                break
    return implied


def shaken(surface: ConstraintSurface, start: Implied, seed: int) -> Implied | None:
    """The start with its paths moved at random, by about a third of a standard unit."""
    paths = np.array([parameter.kind in ("path", "additional") for parameter in surface.model.first_holders])
    noise = np.random.default_rng(seed).normal(0.0, 0.35, len(paths))
    return surface.nearest(start.theta + paths * noise * parameter_units(start))


def with_room(surface: ConstraintSurface, start: Implied) -> Implied | None:
    """With every free variance at a tenth of its variable's at least, for a loss that needs a definite matrix."""
    variances = np.array([p.kind == "covariance" and p.lhs == p.rhs for p in surface.model.first_holders])
    return surface.nearest(np.where(variances, np.maximum(start.theta, 0.1 * parameter_units(start)), start.theta))
