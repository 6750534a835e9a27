"""A quick way to the least-squares minimum of a resample, which lies near that of the whole sample.

The steps are Newton's, with the derivatives Δ and the curvature held as they are at the whole sample's minimum. A
model that is far off, or loosely determined, can have several minima. The full search must then choose among them.
"""

from contextlib import suppress

import numpy as np

from piv_cli.algebra.definite import is_definite, solve_definite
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

LARGEST_ERROR = 0.15  # of a path or covariance in the whole sample, in standard units
LARGEST_BEND = 0.5  # the curvature as a share of the information. It nears 1 where another minimum is as low.
STEPS = 16  # within which the steps must settle
NEAR = 0.6  # standard units: the furthest that a parameter may move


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


def _bends_little(landmark: Landmark, information: Array) -> bool:
    return all(is_definite(LARGEST_BEND * information + sign * landmark.curvature) for sign in (1, -1))


def landmark_of(estimate: Estimate, covariance: Array, controls: Controls) -> Landmark | None:
    """None unless the full search would take the first admissible minimum, and no other is likely."""
    model, usual = estimate.implied.model, Controls()
    if controls.iterations < usual.iterations or controls.tolerance > usual.tolerance:
        return None
    if model.lisrel or model.formulas.restrictions or tied_latents(model):
        return None
    if not estimate.surface.linear or not len(estimate.surface.free) or faults(estimate.implied):
        return None
    landmark = Landmark(estimate)
    chosen = [parameter.kind in ("path", "covariance") for parameter in model.first_holders]
    is_precise = (np.diagonal(covariance) <= (LARGEST_ERROR * landmark.units) ** 2)[chosen].all()
    return landmark if is_precise and _bends_little(landmark, estimate.information) else None
