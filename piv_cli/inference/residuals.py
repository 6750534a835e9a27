"""Fitted moments and residuals. A standardized residual is e over the root of the diagonal of QΓQ'/N."""

from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.matrices import Array, dense, row_dots
from piv_cli.inference.sampling import Sampling


@dataclass(frozen=True)
class Residuals:
    """One group's, over its standard moments. A moment that the model must fit exactly has no standardized residual."""

    fitted: Array
    raw: Array
    standardized: Array


def residuals(sampling: Sampling) -> list[Residuals]:
    estimate, moments, gamma = sampling.estimate, sampling.moments, sampling.fitted_gamma
    jacobian, whole = dense(estimate.jacobian), gamma.diagonal() / moments.cases
    shared = np.concatenate([dense(gamma.times(block)) for block in estimate.basis], axis=1) @ estimate.combination.T
    variances = whole + row_dots(jacobian, estimate.jacobian @ sampling.free_covariance - 2 * shared / moments.cases)
    standardized = sampling.residual / np.sqrt(np.where(variances > 1e-9 * whole, variances, np.nan))
    return [
        Residuals(estimate.implied.values[part], sampling.residual[part], standardized[part]) for part in moments.parts
    ]
