"""The log-probabilities of bivariate normal rectangles at many shifts, with their derivatives."""

import numpy as np
from scipy.special import ndtr

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.ordinal.bivariate import FAR, cdf, density, edge, phi, remote_rectangle

REMOTE = 1e-10  # a probability that differences of the distribution function no longer give accurately


@frozen
class Rectangles:
    """Arrays with a row for each rectangle and a column for each shift."""

    logarithms: Array
    derivatives: Array  # by the first variable's low and high limit, by the second's, and by ρ
    rough: Array  # those that are remote, and were not worked out: their probability is too high

    @property
    def by_shifts(self) -> Array:
        return -np.array([self.derivatives[0] + self.derivatives[1], self.derivatives[2] + self.derivatives[3]])


def _corners(first: Array, second: Array, shifts: Array, rho: float) -> tuple[Array, Array, Array, Array]:
    """Φ₂ and its derivatives by h, k and ρ: by row, first limit, second limit and shift."""
    h, k = first[:, :, None] - shifts[0][:, None], second[:, :, None] - shifts[1][:, None]
    h, k = h.clip(-FAR, FAR), k.clip(-FAR, FAR)
    heights = phi(h), phi(k)
    value = ndtr(h)[:, :, None] * ndtr(k)[:, None]
    by_h = heights[0][:, :, None] * (second >= FAR)[:, None, :, None]
    by_k = heights[1][:, None] * (first >= FAR)[:, :, None, None]
    by_rho = np.zeros(value.shape)
    row, i, j = finite = np.nonzero((np.abs(first) < FAR)[:, :, None] & (np.abs(second) < FAR)[:, None])
    h, k, spread = h[row, i], k[row, j], np.sqrt(1 - rho * rho)
    value[finite] = cdf(h[None], k[None], np.full((1, 1, 1), rho))[0]
    by_h[finite] = heights[0][row, i] * ndtr((k - rho * h) / spread)
    by_k[finite] = heights[1][row, j] * ndtr((h - rho * k) / spread)
    by_rho[finite] = density(h, k, np.array(rho))
    return value, by_h, by_k, by_rho


def _remote(h: Array, k: Array, rho: float) -> tuple[Array, Array]:
    """The probabilities and their derivatives. The rows of h and k hold the two limits."""
    correlation = np.full(len(h), rho)
    ridge = rho * np.clip(0.0, k[:, 0], k[:, 1])
    turned = ((h[:, 0] < ridge) & (ridge < h[:, 1]))[:, None]  # the rule needs the peak at an end of its variable
    probability = remote_rectangle(np.where(turned, k, h), np.where(turned, h, k), correlation)
    corners = density(h[:, :, None], k[:, None], correlation[:, None, None])
    derivatives = [
        -edge(h[:, 0], k[:, 0], k[:, 1], correlation),
        edge(h[:, 1], k[:, 0], k[:, 1], correlation),
        -edge(k[:, 0], h[:, 0], h[:, 1], correlation),
        edge(k[:, 1], h[:, 0], h[:, 1], correlation),
        corners[:, 0, 0] + corners[:, 1, 1] - corners[:, 0, 1] - corners[:, 1, 0],
    ]
    return probability, np.array(derivatives)


def rectangles(first: Array, second: Array, shifts: Array, rho: float, exact: bool = True) -> Rectangles:
    """Each row of `first` and `second` has rising limits, and all rectangles between them are given, row by row.

    `shifts` are the two means, by variable, row and shift. Unless `exact`, remote rectangles are left rough.
    """
    value, by_h, by_k, by_rho = _corners(first, second, shifts, rho)
    probability = np.diff(np.diff(value, axis=1), axis=2)
    by_h, by_k = np.diff(by_h, axis=2), np.diff(by_k, axis=1)
    by_rho = np.diff(np.diff(by_rho, axis=1), axis=2)
    derivatives = np.array([-by_h[:, :-1], by_h[:, 1:], -by_k[:, :, :-1], by_k[:, :, 1:], by_rho])
    rough = probability < REMOTE
    if exact and rough.any():
        row, i, j, shift = np.nonzero(rough)
        h = first[row[:, None], i[:, None] + np.arange(2)] - shifts[0][row, shift, None]
        k = second[row[:, None], j[:, None] + np.arange(2)] - shifts[1][row, shift, None]
        probability[rough], derivatives[:, rough] = _remote(h.clip(-FAR, FAR), k.clip(-FAR, FAR), rho)
        rough[:] = False
    elif rough.any():
        probability[rough], derivatives[:, rough] = REMOTE, 0.0
    derivatives /= probability
    count = shifts.shape[2]
    return Rectangles(
        np.log(probability).reshape(-1, count), derivatives.reshape(5, -1, count), rough.reshape(-1, count)
    )
