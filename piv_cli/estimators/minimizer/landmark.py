"""A quick way to the least-squares minimum of a resample, which lies near that of the whole sample.

The steps are Newton's, with the derivatives Δ and the curvature held as they are at the whole sample's minimum. That
settles quickly only where the fit function is nearly quadratic between the two. Elsewhere there may be several minima,
and the full search must choose among them.
"""

from contextlib import suppress

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.thin import symmetric_product
from piv_cli.base.errors import EstimationError
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.minimizer.failures import check_common_variance
from piv_cli.estimators.minimizer.minimize import Quadratic, accelerated
from piv_cli.model.admissible import faults
from piv_cli.model.constraints.independent import check_scales
from piv_cli.model.constraints.surface import parameter_units
from piv_cli.model.implied import Implied
from piv_cli.model.signs import tied_latents

STEPS = 16  # within which the steps must settle
NEAR = 0.6  # standard units: the furthest that a parameter may move


def can_guide(estimate: Estimate, controls: Controls) -> bool:
    """Whether the full search takes the first admissible minimum that it finds, and finds it exactly."""
    model, usual = estimate.implied.model, Controls()
    if controls.iterations < usual.iterations or controls.tolerance > usual.tolerance:
        return False
    if model.lisrel or model.formulas.restrictions or tied_latents(model):
        return False
    return estimate.surface.linear and len(estimate.surface.free) > 0 and not faults(estimate.implied)


class Landmark:
    def __init__(self, estimate: Estimate) -> None:
        self.surface = estimate.surface
        self.implied = Implied(estimate.implied.model, estimate.implied.theta)  # without its large derivatives
        self.jacobian = estimate.jacobian
        self.curvature = estimate.surface.curvature(estimate.implied, estimate.pull)
        self.units = parameter_units(estimate.implied)

    def _settled(self, loss: Quadratic, tolerance: float) -> Implied | None:
        surface, implied, history = self.surface, self.implied, list[tuple[Array, Array]]()
        hessian = symmetric_product(self.jacobian, loss.weight.times(self.jacobian)) - self.curvature
        if (inverse := solve_definite(hessian)) is None:
            return None
        for _ in range(STEPS):
            step = inverse @ surface.slope(implied, loss.weight.apply(loss.values - implied.values))
            if np.abs(self.jacobian @ step / loss.units).max() <= tolerance:
                return implied
            history.append((implied.theta[surface.free], step))
            theta = implied.theta.copy()
            theta[surface.free] += accelerated(history[1:], hessian) if len(history) > 2 else step
            reached = surface.complete(theta)
            if reached is None or not (np.abs(reached.theta - self.implied.theta) <= NEAR * self.units).all():
                return None
            implied = reached
        return None

    def minimum(self, loss: Quadratic, controls: Controls) -> Implied | None:
        """None unless it is near, and admissible."""
        with np.errstate(all="ignore"), suppress(EstimationError, np.linalg.LinAlgError):
            implied = self._settled(loss, controls.tolerance)
            if implied and not faults(implied):
                check_common_variance(implied)
                check_scales(implied)
                return implied
        return None
