"""The link functions: P(y ≤ k) = F(τ_k - λ'η), where F is the distribution of the item's error."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.ordinal.bivariate import FAR, ROOT_TWO_PI
from piv_cli.moments.ordinal.tabulated import normal_cdf

OUTER = 1e4  # stands for an infinite threshold


@frozen
class Link:
    mean: float
    variance: float
    tail: Callable[[Array, Array], Array]  # F(x) where the sign is 1, and 1 - F(x) where it is -1
    density: Callable[[Array], tuple[Array, Array]]  # f and f'/f
    bend: Callable[[Array, Array], Array]  # (ln f)'', from f and f'/f

    def chance(self, low: Array, high: Array) -> Array:
        """F(high) - F(low), taken in the tail where it does not cancel."""
        sign = np.copysign(1.0, -low)
        result: Array = np.maximum(sign * (self.tail(high, sign) - self.tail(low, sign)), 1e-300)
        return result


def _normal_tail(x: Array, sign: Array) -> Array:
    return normal_cdf(sign * x)


def _normal_density(x: Array) -> tuple[Array, Array]:
    """It is 0 at the outer limits, since subnormal numbers are very slow to work with."""
    heights = x * x
    near = heights < FAR**2
    np.minimum(heights, FAR**2, out=heights)
    heights *= -0.5
    heights -= np.log(ROOT_TWO_PI)
    np.exp(heights, out=heights)
    heights *= near
    return heights, -x


def _normal_bend(height: Array, _: Array) -> Array:
    return -np.ones_like(height)


def _logistic_tail(x: Array, sign: Array) -> Array:
    return np.asarray(expit(sign * x))


def _logistic_density(x: Array) -> tuple[Array, Array]:
    small = np.exp(-np.minimum(np.abs(x), 700))
    return small / (1 + small) ** 2, np.copysign((1 - small) / (1 + small), -x)


def _logistic_bend(height: Array, _: Array) -> Array:
    return -2 * height


def _extreme_tail(x: Array, sign: Array) -> Array:
    hazard = np.exp(np.clip(x, -700, 6.5))
    result: Array = np.where(sign > 0, -np.expm1(-hazard), np.exp(-hazard))
    return result


def _extreme_density(x: Array) -> tuple[Array, Array]:
    hazard = np.exp(np.clip(x, -700, 6.5))
    return np.where(x < 6.5, hazard * np.exp(-hazard), 0.0), 1 - hazard


def _extreme_bend(_: Array, slope: Array) -> Array:
    return slope - 1


def _mirrored_tail(x: Array, sign: Array) -> Array:
    return _extreme_tail(-x, -sign)


def _mirrored_density(x: Array) -> tuple[Array, Array]:
    height, slope = _extreme_density(-x)
    return height, -slope


def _mirrored_bend(_: Array, slope: Array) -> Array:
    return -slope - 1


LINKS = {
    "PROBIT": Link(0.0, 1.0, _normal_tail, _normal_density, _normal_bend),
    "LOGIT": Link(0.0, np.pi**2 / 3, _logistic_tail, _logistic_density, _logistic_bend),
    "CLL": Link(-np.euler_gamma, np.pi**2 / 6, _extreme_tail, _extreme_density, _extreme_bend),
    "LOGLOG": Link(np.euler_gamma, np.pi**2 / 6, _mirrored_tail, _mirrored_density, _mirrored_bend),
}


@frozen
class CellSlopes:
    """Of ln P for a category with two limits: P, the first derivatives by each limit, and the second."""

    chance: Array
    low: Array
    high: Array
    low_low: Array
    high_high: Array
    low_high: Array

    @property
    def curvature(self) -> Array:
        """Minus the second derivative by the linear predictor, which moves both limits."""
        result: Array = np.maximum(-(self.low_low + self.high_high + 2 * self.low_high), 0.0)
        return result


def cell_slopes(link: Link, low: Array, high: Array) -> CellSlopes:
    chance, (low_height, low_slope), (high_height, high_slope) = (
        link.chance(low, high),
        link.density(low),
        link.density(high),
    )
    inverse = np.where(chance > 1e-290, 1 / chance, 0.0)
    by_low, by_high = -low_height * inverse, high_height * inverse
    return CellSlopes(
        chance, by_low, by_high, by_low * (low_slope - by_low), by_high * (high_slope - by_high), -by_low * by_high
    )


def curvature_slopes(link: Link, low: Array, high: Array, cells: CellSlopes) -> tuple[Array, Array]:
    """The derivatives by each limit of `cells.curvature`."""
    (low_height, low_slope), (high_height, high_slope), both = (
        link.density(low),
        link.density(high),
        cells.low + cells.high,
    )
    by_low = 2 * both * (cells.low_low + cells.low_high) - cells.low_low * low_slope - cells.low_high * high_slope
    by_high = 2 * both * (cells.high_high + cells.low_high) - cells.high_high * high_slope - cells.low_high * low_slope
    return by_low - cells.low * link.bend(low_height, low_slope), by_high - cells.high * link.bend(
        high_height, high_slope
    )
