"""The integral over a cluster's random intercepts b = Lu, by a Gauss-Hermite rule placed on each cluster's posterior.

A cluster's log-likelihood is taken for h'b - b'Λb/2 to place the nodes. Its gradient at those nodes gives a better h
and Λ, which is Newton's method.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.levels.columns import Rows

POINTS = {1: (7, 11, 17, 27, 45, 81, 151), 2: (3, 5, 7, 11, 17, 27)}  # to a dimension, from coarse to fine
_BLOCK = 30_000  # rows times nodes that are worked on together
_SETTLED = 0.3  # posterior standard deviations by which nodes may be out of place
_MOST_MOVES = 30

# From some rows, and b by dimension, row and node: ln p, its derivatives by b, and any others.
Terms: TypeAlias = Callable[[slice, Array], tuple[Array, Array, Array]]


@frozen
class Parabolas:
    """Λ and h of each cluster."""

    curvature: Array
    slope: Array

    @classmethod
    def flat(cls, clusters: int) -> "Parabolas":
        return cls(np.zeros((clusters, 1, 1)), np.zeros((clusters, 1)))

    def posterior(self, root: Array) -> tuple[Array, Array]:
        """The mean and the covariance matrix of each cluster's u, for L = `root`."""
        across = np.swapaxes(root, -1, -2)
        covariance = np.linalg.inv(np.eye(root.shape[-1]) + across @ self.curvature @ root)
        return (covariance @ across @ self.slope[:, :, None])[:, :, 0], covariance


@frozen
class Integral:
    value: float  # the sum of the clusters' logarithms
    by_root: Array  # each cluster's derivatives by L
    by_others: Array  # the posterior means of the other derivatives, with a column for each row


@cache
def _rule(dimensions: int, points: int) -> tuple[Array, Array]:
    """The nodes, by dimension, and their weights for a standard normal variable."""
    nodes, weights = hermegauss(points)
    places = np.indices((points,) * dimensions).reshape(dimensions, -1)
    return nodes[places], (weights / weights.sum())[places].prod(axis=0)


def normalize(logarithms: Array) -> float:
    """Turns each row into weights that sum to 1, and gives the sum of the logarithms of the rows' totals."""
    peaks = logarithms.max(axis=1, keepdims=True)
    logarithms -= peaks
    np.exp(logarithms, out=logarithms)
    totals = logarithms.sum(axis=1, keepdims=True)
    logarithms /= totals
    return float((peaks + np.log(totals)).sum())


def _concave(curvature: Array) -> Array:
    """Rid of what rounding and a coarse rule add to a positive semidefinite matrix."""
    diagonal = np.maximum(np.diagonal(curvature, axis1=1, axis2=2), 0.0)
    bound = np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
    result: Array = np.clip((curvature + np.swapaxes(curvature, 1, 2)) / 2, -bound, bound)
    return result


class Adaptive:
    def __init__(self, rows: Rows, parabolas: Parabolas, fineness: int = 0) -> None:
        self.rows = rows
        self.parabolas = parabolas
        self.fineness = fineness
        self.dimensions = parabolas.slope.shape[1]
        self.nodes, self.weights = _rule(self.dimensions, POINTS[self.dimensions][fineness])
        self.blocks = rows.blocks(max(_BLOCK // len(self.weights), 1))

    def finer(self) -> "Adaptive | None":
        if self.fineness + 1 == len(POINTS[self.dimensions]):
            return None
        return Adaptive(self.rows, self.parabolas, self.fineness + 1)

    def _once(self, root: Array, terms: Terms) -> tuple[Integral, Parabolas]:
        mean, covariance = self.parabolas.posterior(root)
        spread = np.linalg.cholesky(covariance)
        root = np.broadcast_to(root, spread.shape)
        node_terms = np.log(self.weights) + (self.nodes**2).sum(axis=0) / 2
        value = float(np.log(np.diagonal(spread, axis1=1, axis2=2)).sum())
        by_root, turning, level = np.empty(spread.shape), np.empty(spread.shape), np.empty(mean.shape)
        by_others = []
        for clusters, part, rows in self.blocks:
            u = mean[clusters, :, None] + spread[clusters] @ self.nodes
            logarithms, by_b, others = terms(part, np.swapaxes(root[clusters] @ u, 0, 1)[:, rows.cluster])
            posterior = rows.totals(logarithms) + node_terms - (u * u).sum(axis=1) / 2
            value += normalize(posterior)
            gradient = np.stack([rows.totals(one) for one in by_b], axis=1)
            by_root[clusters] = (gradient * posterior[:, None]) @ np.swapaxes(u, 1, 2)
            by_others.append(np.einsum("krn,rn->kr", others, posterior[rows.cluster]))
            level[clusters] = gradient @ self.weights
            turning[clusters] = gradient @ (self.nodes * self.weights).T
        curvature = _concave(-turning @ np.linalg.inv(root @ spread))
        slope = level + (curvature @ root @ mean[:, :, None])[:, :, 0]
        return Integral(value, by_root, np.concatenate(by_others, axis=1)), Parabolas(curvature, slope)

    def _is_in_place(self, better: Parabolas, root: Array) -> bool:
        mean, covariance = self.parabolas.posterior(root)
        new_mean, new_covariance = better.posterior(root)
        old, new = (np.sqrt(np.diagonal(one, axis1=1, axis2=2)) for one in (covariance, new_covariance))
        return bool((np.abs(new_mean - mean) + 2 * np.abs(new - old) < _SETTLED * new).all())

    def integrate(self, root: Array, terms: Terms, stay: bool) -> Integral:
        """`root` is L, of all clusters or of each. With `stay` the parabolas are kept, so that the result is smooth."""
        for move in range(_MOST_MOVES):
            integral, better = self._once(root, terms)
            if stay or self._is_in_place(better, root):
                break
            if move > 3:  # half steps cannot swing to and fro
                old = self.parabolas
                better = Parabolas((old.curvature + better.curvature) / 2, (old.slope + better.slope) / 2)
            self.parabolas = better
        return integral
