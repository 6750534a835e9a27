"""Standard errors and 95% intervals for omega.

Omega depends on the estimates and on the sample's moments. With its gradients g and h by those, and θ̂ - θ = G(s - σ),
its variance is (G'g + h)'Γ(G'g + h)/N. The interval is symmetric on the logit scale, and so stays within 0 and 1.
Under the bootstrap, omega is worked out in each resample.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from piv_cli.algebra.matrices import Array, column_dots, consecutive, dense
from piv_cli.algebra.significance import Z_95
from piv_cli.base import progress
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.measurement.description import Measurement
from piv_cli.inference.measurement.omega import Omega, Variance
from piv_cli.inference.measurement.reliability import Coefficient, Scale
from piv_cli.inference.measurement.sums import ItemSum, item_sum
from piv_cli.inference.resampling import PERCENTILES, Resamples
from piv_cli.inference.result import Result
from piv_cli.model.implied import structure
from piv_cli.moments.sample import Moments


@frozen
class _Share:
    """One omega that has a value."""

    measurement: Measurement
    total: ItemSum
    factor: int | None  # for hierarchical omega

    def part(self, omega: Omega) -> Variance:
        return omega.true if self.factor is None else omega.due_to(self.factor)


def _shares(measurement: Measurement, scale: Scale) -> dict[str, _Share]:
    """By the field of the scale."""
    position = measurement.model.position
    items = np.array([position[name] for name in scale.items], dtype=int)
    total = item_sum(measurement, items, np.where(np.isin(scale.items, scale.reversed), -1.0, 1.0))
    shares = {}
    if not scale.omega.reason:
        shares["omega"] = _Share(measurement, total, None)
    if scale.hierarchical and not scale.hierarchical.reason:
        shares["hierarchical"] = _Share(measurement, total, position[scale.factor])
    return shares


def _through_estimates(estimate: Estimate, by_theta: Array) -> Array:
    """G'g, for each column g."""
    by_free = estimate.tangent.T @ by_theta
    if estimate.combination.size:
        pulled = estimate.combination.T @ by_free
        parts = consecutive([block.shape[1] for block in estimate.basis])
        return np.asarray(sum(block @ pulled[part] for block, part in zip(estimate.basis, parts)))
    # Many exploratory factors, whose G = (Δ'VΔ)⁻¹Δ'V is too large to form.
    from scipy.sparse.linalg import LinearOperator, cg

    jacobian, weight, size = estimate.jacobian, estimate.weight, len(by_free)
    diagonal = (jacobian * jacobian).T @ weight.diagonal()
    information = LinearOperator((size, size), lambda x: jacobian.T @ weight.apply(jacobian @ x))
    scaling = LinearOperator((size, size), lambda x: x / diagonal)
    solved = [cg(information, column, rtol=1e-9, M=scaling) for column in by_free.T]
    columns = np.transpose([np.full(size, np.nan) if failed else column for column, failed in solved])
    return dense(weight.times(jacobian @ columns))


def _delta_errors(shares: Sequence[_Share], result: Result, moments: Moments | None) -> Array:
    by_theta = np.zeros((result.solution.model.size, len(shares)))
    by_moments = np.zeros((len(moments.values) if moments else 0, len(shares)))
    for number, share in enumerate(shares):
        group = share.measurement.group
        omega = Omega(share.measurement, share.total)
        by_theta[:, number], by_own = omega.gradients(share.part(omega))
        if moments:
            by_moments[moments.parts[group], number] = by_own
    if moments is None or result.estimate is None or moments.layout.two_level:
        variances = column_dots(by_theta, result.solution.covariance @ by_theta)
    else:
        if isinstance(result, RotatedResult):
            by_theta = result.rotator.pulled_back(by_theta)
        influence = _through_estimates(result.estimate, by_theta) + by_moments
        variances = moments.gamma.sandwich_diagonal(influence) / moments.cases
    return np.sqrt(np.where(variances > 1e-16, variances, np.nan))


def _with_error(figure: Coefficient, se: float) -> Coefficient:
    if not (0 < figure.value < 1 and se > 0):
        return figure
    reach = Z_95 * se / (figure.value * (1 - figure.value))
    lower, upper = expit(logit(figure.value) + np.array([-reach, reach])).tolist()
    return replace(figure, se=se, interval=(lower, upper))


def _draws(shares: Sequence[_Share], resamples: Resamples) -> Array:
    """A row for each share. An inadmissible resample counts if the formula gives it a value."""
    model = shares[0].measurement.model
    draws = np.empty((len(shares), len(resamples.estimates)))
    for number, theta in enumerate(resamples.estimates):
        progress.report("Omega in each resample", number, len(resamples.estimates))
        structures = [structure(model, group, theta) for group in range(model.groups)]
        matrices = resamples.matrices[number] if resamples.matrices else [None] * model.groups
        for row, share in enumerate(shares):
            group = share.measurement.group
            with np.errstate(all="ignore"):
                omega = Omega(
                    replace(share.measurement, structure=structures[group], matrix=matrices[group]), share.total
                )
                draws[row, number] = np.divide(share.part(omega).value, omega.observed.value)
    return draws


def _with_draws(figure: Coefficient, draws: Array) -> Coefficient:
    draws = draws[np.isfinite(draws)]
    if len(draws) < 2 or draws.std() < 1e-8:
        return figure
    lower, upper = np.percentile(draws, PERCENTILES).tolist()
    return replace(figure, se=float(draws.std(ddof=1)), interval=(lower, upper))


def with_omega_errors(
    scales: Sequence[Sequence[Scale]], measurements: Sequence[Measurement], result: Result, moments: Moments | None
) -> list[list[Scale]]:
    """Both sequences run over the groups. The measurements are those of the result's own solution."""
    shares = {
        (group, number, name): share
        for group, measurement in enumerate(measurements)
        for number, scale in enumerate(scales[group])
        for name, share in _shares(measurement, scale).items()
    }
    figures = [getattr(scales[group][number], name) for group, number, name in shares]
    if shares and result.resamples:
        figures = list(map(_with_draws, figures, _draws(list(shares.values()), result.resamples)))
    elif shares:
        figures = list(map(_with_error, figures, _delta_errors(list(shares.values()), result, moments).tolist()))
    changed = [list(own) for own in scales]
    for (group, number, name), figure in zip(shares, figures):
        changed[group][number] = replace(changed[group][number], **{name: figure})
    return changed
