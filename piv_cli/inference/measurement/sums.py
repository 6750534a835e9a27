"""The variance of a sum of items' codes, or of its expectation, from the covariances of the underlying variables.

This is Green and Yang's (2009) construction. A code is a sum of steps at the thresholds, so two codes covary by a
double sum of Φ₂ - ΦΦ, and a code covaries with a normal variable by a sum of densities.
"""

from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.estimators.quadrature.links import Link
from piv_cli.inference.measurement.description import Measurement
from piv_cli.moments.ordinal.bivariate import cdf, density, phi

_NODES = 400
_DEGREE = 150
_PERFECT = 1 - 1e-12  # a correlation from which two variables count as one


@frozen
class ItemSum:
    """The first two fields run over the items, and the others over the thresholds of the ordinal ones."""

    items: Array  # their places in the model
    signs: Array
    owner: Array  # the place in `items`
    rows: Array  # the place among the model's thresholds
    rises: Array  # of the sum, with its item's sign

    @cached_property
    def member(self) -> Array:
        """Threshold by item."""
        result: Array = np.eye(len(self.items))[self.owner]
        return result

    @cached_property
    def ordinal(self) -> Array:
        return np.isin(np.arange(len(self.items)), self.owner)

    def cuts(self, measurement: Measurement) -> Array:
        """Each threshold's distance from its item's mean."""
        result: Array = measurement.structure.thresholds[self.rows] - measurement.means[self.items[self.owner]]
        return result


def item_sum(measurement: Measurement, items: Array, signs: Array) -> ItemSum:
    owner: list[int] = []
    rows: list[int] = []
    rises: list[float] = []
    for number, item in enumerate(items.tolist()):
        if categories := measurement.categories.get(item):
            owner += [number] * len(categories.rows)
            rows += categories.rows.tolist()
            rises += (signs[number] * np.diff(categories.codes)).tolist()
    if measurement.units is not None:
        signs = signs / measurement.units[items]
    return ItemSum(items, signs, np.array(owner, dtype=int), np.array(rows, dtype=int), np.array(rises))


@frozen
class SumVariance:
    """With its derivatives by what it was worked out from."""

    value: float
    by_shared: Array
    by_variances: Array
    by_cuts: Array


def normal_variance(total: ItemSum, cuts: Array, shared: Array, variances: Array) -> SumVariance:
    """The covariance of the sums of two draws of the items, whose normal underlying variables covary by `shared`."""
    member, rises, ordinal = total.member, total.rises, total.ordinal
    deviations = np.sqrt(variances)
    scales = np.outer(deviations, deviations)
    h = cuts / deviations[total.owner]

    # Pairs with a continuous item are linear in their covariance.
    slopes = np.where(ordinal, (rises * phi(h)) @ member / deviations, total.signs)
    linear = ~np.outer(ordinal, ordinal)
    value = float(slopes @ (shared * linear) @ slopes)
    by_shared = np.outer(slopes, slopes) * linear
    by_slopes = 2 * ((shared * linear) @ slopes) * ordinal
    by_h = -(by_slopes / deviations)[total.owner] * rises * h * phi(h)
    by_log_deviations = -by_slopes * slopes

    if len(h):
        correlations = shared / scales
        rho = correlations[np.ix_(total.owner, total.owner)]
        perfect = rho > _PERFECT
        rho = rho.clip(-_PERFECT, _PERFECT)
        own, other = np.meshgrid(h, h, indexing="ij")
        joint = cdf(own.ravel(), other.ravel(), rho.ravel()).reshape(rho.shape)
        joint = np.where(perfect, ndtr(np.minimum(own, other)), joint)
        value += float(rises @ (joint - ndtr(own) * ndtr(other)) @ rises)
        given = np.where(perfect, np.heaviside(other - own, 0.5), ndtr((other - rho * own) / np.sqrt(1 - rho**2)))
        by_h += 2 * rises * phi(h) * ((given - ndtr(other)) @ rises)
        by_rho = member.T @ (np.outer(rises, rises) * density(own, other, rho) * ~perfect) @ member
        by_shared += by_rho / scales
        by_log_deviations -= 2 * (by_rho * correlations).sum(axis=1)

    by_log_deviations -= (by_h * h) @ member
    return SumVariance(value, by_shared, by_log_deviations / (2 * variances), by_h / deviations[total.owner])


@cache
def _hermite() -> tuple[Array, Array, Array]:
    """Nodes, their weights, and the orthonormal polynomials from degree 1 on, each times the weights."""
    nodes, weights = roots_hermitenorm(_NODES)
    weights = weights / weights.sum()
    polynomials = [np.ones(_NODES), nodes]
    for degree in range(1, _DEGREE - 1):
        polynomials.append((nodes * polynomials[-1] - np.sqrt(degree) * polynomials[-2]) / np.sqrt(degree + 1))
    return nodes, weights, np.array(polynomials[1:]) * weights


def linked_variance(total: ItemSum, cuts: Array, shared: Array, true: Array, link: Link, whole: bool) -> SumVariance:
    """The same for errors that follow a link. They are shared only if `whole`, which gives the sum's own variance.

    Only the true parts, with variances `true`, are normal. Each expected code is expanded in Hermite polynomials of
    its true part, and those of degree n covary by ρⁿ (Mehler's formula).
    """
    nodes, weights, polynomials = _hermite()
    member, rises, ordinal = total.member, total.rises, total.ordinal
    deviations = np.sqrt(true.clip(1e-100))
    scales = np.outer(deviations, deviations)
    distances = cuts[:, None] - deviations[total.owner, None] * nodes
    above = link.tail(distances, np.array(-1.0))
    coefficients = member.T @ (rises[:, None] * above) @ polynomials.T
    coefficients[~ordinal, 0] = (total.signs * deviations)[~ordinal]

    rho = np.where(np.outer(ordinal, ordinal), (shared / scales).clip(-1, 1), shared / scales)
    counted = ~np.diag(ordinal & whole)
    value = 0.0
    by_rho = np.zeros_like(rho)
    by_coefficients = np.empty_like(coefficients)
    lower = counted * 1.0
    for degree, column in enumerate(coefficients.T, 1):
        power = lower * (rho if degree == 1 else rho.clip(-1, 1))
        value += float(column @ power @ column)
        by_rho += degree * np.outer(column, column) * lower
        by_coefficients[:, degree - 1] = 2 * power @ column
        lower = power
    by_above = rises[:, None] * (member @ by_coefficients @ polynomials)

    if whole:
        chances = above @ weights
        products = np.outer(rises, rises) * (member @ member.T)
        value += float((products * (np.minimum.outer(chances, chances) - np.outer(chances, chances))).sum())
        slopes = np.heaviside(chances - chances[:, None], 0.5) - chances
        by_above += 2 * np.outer((products * slopes).sum(axis=1), weights)

    by_distances = -by_above * link.density(distances)[0]
    by_deviations = np.where(ordinal, -(by_distances @ nodes) @ member, by_coefficients[:, 0] * total.signs)
    by_deviations -= 2 * (by_rho * rho).sum(axis=1) / deviations
    return SumVariance(value, by_rho / scales, by_deviations / (2 * deviations), by_distances.sum(axis=1))
