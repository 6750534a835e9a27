"""Fitted moments and residuals. A standardized residual is e over the root of the diagonal of QΓQ'/N."""

import numpy as np

from piv_cli.algebra.matrices import Array, dense, row_dots
from piv_cli.base.frozen import frozen
from piv_cli.inference.sampling import Sampling
from piv_cli.moments.layout import Layout

_VARIES = 1e-9  # the share of its moment's sampling variance that a residual needs to be standardized
# A moment that is nearly fitted exactly has a residual whose part of the second order dwarfs its standard error.
_SECOND_ORDER = 0.5  # standard errors, from which that part is left out


@frozen
class Residuals:
    """One group's, over its standard moments. A moment that the model must fit exactly has no standardized residual."""

    fitted: Array
    raw: Array
    standardized: Array
    summaries: dict[str, dict[str, float]]  # the smallest, median and largest of the fitted and the standardized


def _group(fitted: Array, raw: Array, standardized: Array, layout: Layout) -> Residuals:
    restricted = ~np.isnan(standardized)
    chosen = {"fitted": raw[restricted | (layout.variables[1] >= 0)], "standardized": standardized[restricted]}
    summaries = {
        kind: dict(zip(("smallest", "median", "largest"), np.quantile(values, (0, 0.5, 1)).tolist()))
        for kind, values in chosen.items()
        if len(values)
    }
    return Residuals(fitted, raw, standardized, summaries)


def _first_order(sampling: Sampling) -> Array:
    """Qe. It differs from e where the likelihood's equations are not linear in the moments."""
    estimate, residual = sampling.estimate, sampling.residual
    along = estimate.combination @ np.concatenate([block.T @ residual for block in estimate.basis])
    result: Array = residual - estimate.jacobian @ along
    return result


def residuals(sampling: Sampling) -> list[Residuals]:
    estimate, moments, gamma = sampling.estimate, sampling.moments, sampling.fitted_gamma
    jacobian, sampling_variances = dense(estimate.jacobian), gamma.diagonal() / moments.cases
    shared = np.concatenate([dense(gamma.times(block)) for block in estimate.basis], axis=1) @ estimate.combination.T
    variances = sampling_variances + row_dots(
        jacobian, estimate.jacobian @ sampling.free_covariance - 2 * shared / moments.cases
    )
    varying = (variances > _VARIES * sampling_variances) & ~np.concatenate([group.flat for group in moments.groups])
    errors = np.sqrt(np.where(varying, variances, np.nan))
    standardized = sampling.residual / errors
    if sampling.method.likelihood:
        linear = _first_order(sampling) / errors
        standardized = np.where(np.abs(standardized - linear) > _SECOND_ORDER, linear, standardized)
    fitted = estimate.implied.values.copy()
    fitted[[group * moments.layout.size + row for group, row in moments.layout.absent]] = np.nan
    return [_group(fitted[part], sampling.residual[part], standardized[part], moments.layout) for part in moments.parts]
