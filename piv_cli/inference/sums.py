"""The covariances of items' codes, and of their expectations, from those of the underlying variables.

This is Green and Yang's (2009) construction. A code is a sum of steps at the thresholds, so two codes covary by a
double sum of Φ₂ - ΦΦ, and a code covaries with a normal variable by a sum of densities.
"""

import numpy as np
from scipy.special import ndtr, roots_hermitenorm

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.estimators.quadrature.links import Link
from piv_cli.inference.measurement import Measurement
from piv_cli.moments.bivariate import cdf, phi

_NODES, _DEGREE = 400, 150


def _steps(measurement: Measurement, items: Array) -> tuple[Array, Array, Array]:
    """For each threshold: its item among `items`, its distance from the mean, and the rise of the code there."""
    owner, cuts, rises = list[int](), list[float](), list[float]()
    for number, item in enumerate(items.tolist()):
        if categories := measurement.categories.get(item):
            owner += [number] * len(categories.thresholds)
            cuts += (categories.thresholds - measurement.structure.means[item]).tolist()
            rises += np.diff(categories.codes).tolist()
    return np.array(owner, dtype=int), np.array(cuts), np.array(rises)


def code_covariances(measurement: Measurement, items: Array, shared: Array, variances: Array) -> Array:
    """Between the codes of two draws of the items, whose normal underlying variables covary by `shared`."""
    owner, cuts, rises = _steps(measurement, items)
    deviations = np.sqrt(variances)
    cuts, member = cuts / deviations[owner], np.eye(len(items))[owner] * rises[:, None]
    ordinal = np.isin(np.arange(len(items)), owner)
    slopes = np.where(ordinal, phi(cuts) @ member / deviations, 1.0)
    result: Array = shared * np.outer(slopes, slopes)
    if len(owner):
        rho = (shared / np.outer(deviations, deviations))[np.ix_(owner, owner)].ravel()
        h, k = np.repeat(cuts, len(cuts)), np.tile(cuts, len(cuts))
        joint = np.where(rho > 1 - 1e-12, ndtr(np.minimum(h, k)), cdf(h, k, rho.clip(-1 + 1e-12, 1 - 1e-12)))
        both = member.T @ (joint - ndtr(h) * ndtr(k)).reshape(len(cuts), -1) @ member
        result = np.where(np.outer(ordinal, ordinal), both, result)
    return result


def linked_covariances(
    measurement: Measurement, link: Link, items: Array, shared: Array, true: Array
) -> tuple[Array, Array]:
    """The same for errors that follow a link and are not shared, and the ordinal items' own variances.

    Only the true parts, with variances `true`, are normal. Each expected code is expanded in Hermite polynomials of
    its true part, and those of degree n covary by ρⁿ (Mehler's formula).
    """
    owner, cuts, rises = _steps(measurement, items)
    nodes, weights = roots_hermitenorm(_NODES)
    weights, deviations = weights / weights.sum(), np.sqrt(true.clip(1e-300))
    above = link.tail(cuts[:, None] - deviations[owner, None] * nodes, np.array(-1.0))
    member, ordinal = np.eye(len(items))[owner] * rises[:, None], np.isin(np.arange(len(items)), owner)
    expected = np.where(ordinal[:, None], member.T @ above, deviations[:, None] * nodes)
    rho, result = shared / np.outer(deviations, deviations), np.zeros_like(shared)
    rho = np.where(np.outer(ordinal, ordinal), rho.clip(-1, 1), rho)
    before, polynomial = np.ones(_NODES), nodes
    for degree in range(1, _DEGREE):
        coefficients = expected @ (weights * polynomial) * (ordinal | (degree == 1))
        result += np.outer(coefficients, coefficients) * (rho if degree == 1 else rho.clip(-1, 1)) ** degree
        before, polynomial = polynomial, (nodes * polynomial - np.sqrt(degree) * before) / np.sqrt(degree + 1)
    chances = above @ weights
    steps = np.minimum.outer(chances, chances) - np.outer(chances, chances)
    return result, np.diagonal(member.T @ steps @ member)


def sample_covariances(measurement: Measurement, items: Array, matrix: Array) -> Array:
    """Of the answers, from the sample's polychoric or other moments and the model's thresholds."""
    correlations, deviations = normalized(matrix[np.ix_(items, items)])
    implied = np.sqrt(np.diagonal(measurement.structure.covariances)[items])
    deviations = np.where(measurement.model.layout.is_unit[items], implied, deviations)
    return code_covariances(measurement, items, correlations * np.outer(deviations, deviations), deviations**2)


def answer_covariances(measurement: Measurement, items: Array, true: Array, part: Array | None = None) -> Array:
    """Of the answers' expectations given a `part` of the true covariances or, with none, of the answers themselves."""
    total = measurement.structure.covariances[np.ix_(items, items)]
    shared = total if part is None else part
    if measurement.link is None:
        return code_covariances(measurement, items, shared, np.diagonal(total))
    result, variances = linked_covariances(measurement, measurement.link, items, shared, np.diagonal(true))
    if part is None:
        ordinal = np.isin(items, list(measurement.categories))
        result[ordinal, ordinal] = variances[ordinal]
    return result
