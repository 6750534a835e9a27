"""What freeing a set of probes would bring, to first order.

With a probe's column x less its regression on Δ and on the other probes, in the metric of V, its estimate is
x'Ve/x'Vx, the fit function falls by (x'Ve)²/x'Vx, and z is x'Ve over its standard error from Γ.
"""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array, dense, row_dots
from piv_cli.base.frozen import frozen
from piv_cli.inference.diagnosis.probes import Probe
from piv_cli.inference.sampling import Sampling
from piv_cli.model.implied import Implied

DISTINCT = 0.65  # the share of a column that the other probes must leave: overlapping ones inflate each other
DISTINCT_RELEASE = 0.2  # the same for a released parameter: an item's loading and error variance can both be off
IDENTIFIED = 1e-5  # and the share that Δ must leave
LEAST_ERROR = 0.3  # the share of an error variance that is taken to remain, however far the straight line would go


@frozen
class Trial:
    sizes: Array  # standardized
    z: Array
    falls: Array  # in the fit function
    is_distinct: Array  # from Δ and from the other probes

    @property
    def per_chi_square(self) -> Array:
        """The fall that one unit of chi-square stands for."""
        result: Array = self.falls / np.maximum(self.z**2, 1e-300)
        return result


def _units(implied: Implied, probes: Sequence[Probe], moved: Array) -> tuple[Array, Array]:
    """For each probe, the two variances that standardize it, and how those move under each step of θ.

    An error covariance takes the errors' own variances, which the change itself would alter.
    """
    model = implied.model
    index = {(p.group, p.lhs): p.index for p in model.parameters if p.kind == "covariance" and p.lhs == p.rhs}
    variances = np.ones((2, len(probes)))
    shifts = np.zeros((2, len(probes), moved.shape[1]))
    padded = np.vstack([moved, np.zeros(moved.shape[1])])  # the last row is that of a fixed variance
    for k, probe in enumerate(probes):
        group = probe.groups[0]
        structure = implied.structures[group]
        if probe.items:
            places = [model.position[item] for item in probe.items]
            totals = implied.given_variances(group)[places]
            variances[:, k] = np.mean(structure.errors[places, places] / totals)
            shifts[:, k] = np.mean(padded[[index[group, item] for item in probe.items]] / totals[:, None], axis=0)
            continue
        for side, name in enumerate(name for name in (probe.lhs, probe.rhs) if isinstance(name, str)):
            place = model.position[name]
            variances[side, k] = structure.covariances[place, place]
            if probe.kind == "covariance" and probe.lhs != probe.rhs:
                variances[side, k] = structure.errors[place, place]
                shifts[side, k] = padded[index[group, name]]
    return variances, shifts


class Trials:
    def __init__(self, sampling: Sampling, probes: Sequence[Probe], inverse: Array) -> None:
        """`inverse` is that of Δ'VΔ."""
        estimate, moments = sampling.estimate, sampling.moments
        self.model = estimate.implied.model
        self.probes = probes
        columns = np.column_stack([probe.column for probe in probes])
        gross = estimate.weight.diagonal() @ columns**2
        slopes = inverse @ (estimate.basis[0].T @ np.column_stack([columns, sampling.residual]))
        columns -= estimate.jacobian @ slopes[:, :-1]
        weighted = dense(estimate.weight.times(columns))
        self.products = columns.T @ weighted
        self.scores = weighted.T @ sampling.residual
        self.covariance = moments.gamma.sandwich(weighted) / moments.cases
        distinct = np.array([DISTINCT if probe.added else DISTINCT_RELEASE for probe in probes])
        self.least = np.maximum(IDENTIFIED * gross, distinct * np.diagonal(self.products))
        self.variances, self.shifts = _units(estimate.implied, probes, estimate.tangent @ slopes)
        self.is_ratio = np.array([probe.kind in ("path", "intercept", "threshold") for probe in probes])
        self._inverses: dict[tuple[int, ...], Array] = {}  # the search comes back to the same sets again and again
        self._additions: dict[tuple[int, ...], Trial] = {}

    def _sizes(self, which: Array, estimates: Array, absorbed: Array) -> Array:
        """`absorbed` is the part of each variance's move that the probes take over from θ."""
        variances = self.variances[:, which]
        moved = np.maximum(variances + self.shifts[:, which, -1] - absorbed, LEAST_ERROR * np.abs(variances))
        first, second = np.sqrt(moved + 1e-300)
        result: Array = estimates / first * np.where(self.is_ratio[which], second, 1 / second)
        return result

    def _inverse(self, chosen: Sequence[int]) -> Array:
        if (key := tuple(chosen)) not in self._inverses:
            products = self.products[np.ix_(chosen, chosen)]
            scale = np.sqrt(np.diagonal(products))
            inverse = np.linalg.inv(products / scale / scale[:, None] + 1e-10 * np.eye(len(scale)))
            self._inverses[key] = inverse / (scale * scale[:, None])
        return self._inverses[key]

    def fall(self, chosen: Sequence[int]) -> float:
        scores = self.scores[list(chosen)]
        return float(scores @ self._inverse(chosen) @ scores)

    def added_to(self, chosen: Sequence[int]) -> Trial:
        """Every probe in turn, beside those chosen. One that is not distinct has zeros."""
        if (key := tuple(chosen)) not in self._additions:
            self._additions[key] = self._added_to(list(chosen))
        return self._additions[key]

    def _added_to(self, chosen: list[int]) -> Trial:
        inverse, every = self._inverse(chosen), np.arange(len(self.probes))
        slopes = self.products[:, chosen] @ inverse
        left = np.diagonal(self.products) - row_dots(slopes, self.products[:, chosen])
        among = self.covariance[np.ix_(chosen, chosen)]
        spreads = np.diagonal(self.covariance) + row_dots(slopes, slopes @ among - 2 * self.covariance[:, chosen])
        usable = (left > self.least) & (spreads > 0)
        scores = np.where(usable, self.scores - slopes @ self.scores[chosen], 0.0)
        estimates = scores / np.where(usable, left, 1.0)
        beside = inverse @ self.scores[chosen] - estimates[:, None] * slopes
        absorbed = self.shifts[:, every, every] * estimates + (self.shifts[:, :, chosen] * beside).sum(axis=2)
        z = scores / np.sqrt(np.where(usable, spreads, 1.0))
        return Trial(self._sizes(every, estimates, absorbed), z, estimates * scores, usable)

    def together(self, chosen: Sequence[int]) -> Trial:
        """Each of those chosen, beside the others."""
        which, inverse = np.array(chosen, dtype=int), self._inverse(chosen)
        estimates = inverse @ self.scores[which]
        left = 1 / np.diagonal(inverse)
        spreads = row_dots(inverse @ self.covariance[np.ix_(which, which)], inverse)
        sizes = self._sizes(which, estimates, self.shifts[:, which[:, None], which] @ estimates)
        z = estimates / np.sqrt(np.where(spreads > 0, spreads, np.inf))
        return Trial(sizes, z, estimates**2 * left, left > self.least[which])
