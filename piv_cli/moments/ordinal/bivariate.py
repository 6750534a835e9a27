"""The standard bivariate normal distribution, over arrays.

The distribution function follows Drezner and Wesolowsky's method as refined by Genz: a Gauss-Legendre rule
over the correlation, with the singular part at |ρ| = 1 taken out in closed form.
"""

from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtr, roots_laguerre

from piv_cli.algebra.matrices import Array

FAR = 37.0  # stands for an infinite limit: the density there is below 1e-297
ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
_POINTS = ((0.3, 6), (0.75, 12), (0.925, 20))  # points that reach 1e-15 up to each |ρ|


@cache
def _legendre(points: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1), from the eigenvectors of the Jacobi matrix."""
    k = np.arange(1, points)
    nodes, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4.0 * k * k - 1), -1))
    return (nodes + 1) / 2, vectors[0] ** 2


@cache
def _laguerre(points: int) -> tuple[Array, Array]:
    nodes, weights = roots_laguerre(points)
    return nodes, weights


def phi(x: Array) -> Array:
    result: Array = np.exp(-0.5 * x * x) / ROOT_TWO_PI
    return result


def interval(low: Array, high: Array) -> Array:
    """Φ(high) - Φ(low), taken in the tail where it does not cancel."""
    sign = np.where(low > 0, -1.0, 1.0)
    result: Array = np.maximum(sign * (ndtr(sign * high) - ndtr(sign * low)), 1e-300)
    return result


def density(h: Array, k: Array, rho: Array) -> Array:
    """φ₂(h, k; ρ), which is also ∂Φ₂/∂ρ."""
    rest = 1 - rho * rho
    result: Array = np.exp((2 * rho * h * k - h * h - k * k) / (2 * rest)) / (2 * np.pi * np.sqrt(rest))
    return result


def density_slope(h: Array, k: Array, rho: Array) -> Array:
    """∂ ln φ₂/∂ρ."""
    rest = 1 - rho * rho
    result: Array = (rho + (h * k * (1 + rho * rho) - rho * (h * h + k * k)) / rest) / rest
    return result


def edge(h: Array, low: Array, high: Array, rho: Array) -> Array:
    """∂/∂h of P(X ≤ h, low < Y ≤ high)."""
    spread = np.sqrt(1 - rho * rho)
    result: Array = phi(h) * interval((low - rho * h) / spread, (high - rho * h) / spread)
    return result


def cdf(h: Array, k: Array, rho: Array) -> Array:
    """Φ₂(h, k; ρ). The first axis of h and k runs with ρ, whose other axes have length 1."""
    size = np.abs(rho).reshape(len(rho))
    largest = size.max(initial=0.0)
    if largest < _POINTS[-1][0] and len(rho) < 200:
        return _moderate(h, k, rho, next(points for bound, points in _POINTS if largest < bound))
    result = np.empty(np.broadcast_shapes(h.shape, k.shape))
    band = np.searchsorted([bound for bound, _ in _POINTS], size, side="right")
    for number in np.flatnonzero(np.bincount(band)):
        chosen = band == number
        arguments = h[chosen], k[chosen], rho[chosen]
        result[chosen] = _moderate(*arguments, _POINTS[number][1]) if number < len(_POINTS) else _extreme(*arguments)
    return result


def _moderate(h: Array, k: Array, rho: Array, points: int) -> Array:
    """Φ(h)Φ(k) + 1/2π ∫ exp((hk sin t - (h² + k²)/2)/cos² t) dt, from 0 to asin ρ."""
    nodes, weights = _legendre(points)
    angle = np.arcsin(rho)
    sine = np.sin(np.multiply.outer(nodes, angle))
    exponent = sine * (h * k)
    exponent -= (h * h + k * k) / 2
    exponent /= 1 - sine * sine
    integral = (weights @ np.exp(exponent, out=exponent).reshape(points, -1)).reshape(exponent.shape[1:])
    result: Array = ndtr(h) * ndtr(k) + integral * angle / (2 * np.pi)
    return result


def _extreme(h: Array, k: Array, rho: Array) -> Array:
    """The limit at |ρ| = 1, less the integral of the density from there, in x = √(1 - ρ²)."""
    k = np.where(rho < 0, -k, k)
    product, gap = h * k, (h - k) ** 2
    rest = (1 - np.abs(rho)) * (1 + np.abs(rho))
    reach, distance = np.sqrt(rest), np.sqrt(gap)
    c, d = (4 - product) / 8, (12 - product) / 16
    series = c * (1 - d * gap / 5) / 3
    integral = reach * np.exp(-(gap / rest + product) / 2) * (1 - (gap - rest) * series + c * d * rest**2 / 5)
    integral -= np.exp(log_ndtr(-distance / reach) - product / 2) * ROOT_TWO_PI * distance * (1 - gap * series)
    for node, weight in zip(*_legendre(20)):
        square = rest * node**2
        root = np.sqrt(1 - square)
        exact = np.exp(-gap / (2 * square) - product / (1 + root)) / root
        expansion = np.exp(-(gap / square + product) / 2) * (1 + c * square * (1 + d * square))
        integral += reach * weight * (exact - expansion)
    positive = ndtr(np.minimum(h, k)) - integral / (2 * np.pi)
    result: Array = np.where(rho < 0, ndtr(h) - positive, positive)
    return result


def remote_rectangle(h: Array, k: Array, rho: Array) -> Array:
    """The probability of rectangles far from the ridge of the density, to a small *relative* error.

    Differences of Φ₂ lose a probability under 1e-16, yet one careless answer in such a cell moves a high
    correlation. The rows of h and k hold the two limits. The integrand φ(x) P(k₀ < Y ≤ k₁ | x) falls
    almost exponentially from one end, which suits a Gauss-Laguerre rule.
    """
    nodes, weights = _laguerre(24)
    rho, low, high = rho[:, None], k[:, :1], k[:, 1:]
    spread = np.sqrt(1 - rho * rho)

    def log_height(x: Array) -> Array:
        a, b = (low - rho * x) / spread, (high - rho * x) / spread
        near, far = log_ndtr(np.where(a > 0, -a, b)), log_ndtr(np.where(a > 0, -b, a))
        result: Array = near + np.log1p(-np.exp(np.minimum(far - near, -1e-16))) - x * x / 2
        return result

    ends = log_height(h)
    outward = np.where(ends[:, :1] > ends[:, 1:], 1.0, -1.0)
    tails = []
    for end in (h[:, :1], h[:, 1:]):
        rate = np.maximum((log_height(end) - log_height(end + outward * 1e-4)) / 1e-4, 1.0)
        tails.append(np.exp(log_height(end + outward * nodes / rate) + nodes) @ weights / rate[:, 0])
    result: Array = np.maximum(np.abs(tails[0] - tails[1]) / ROOT_TWO_PI, 1e-300)
    return result
