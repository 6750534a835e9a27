"""The normal likelihood of clusters whose cases may be incomplete, by the moments of two levels.

A person's K is the inverse of Σw for the variables seen, with zeros for the others, and A is a cluster's sum of them.
The cluster's weighted mean residual d = A⁻¹ΣKr has the covariance matrix Σb + A⁻¹, whose inverse is P. So

    -2 ln L = Σ (r'Kr - ln|K|) - d'Ad + ln|A| + d'Pd - ln|P|

and Σb may be singular. A variable that only the clusters have is a further element of d, with zeros in A⁻¹.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, own_name
from piv_cli.moments.layout import Layout
from piv_cli.moments.levels.sorting import Sorted


def _summing(groups: Array, count: int, weights: Array | None = None) -> Any:
    """The matrix that adds up rows by their groups."""
    weights = np.ones(len(groups)) if weights is None else weights
    return csr_array((weights, (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _summed(summing: Any, matrices: Array) -> Array:
    return np.asarray(summing @ matrices.reshape(len(matrices), -1)).reshape(-1, *matrices.shape[1:])


def _times(matrices: Array, which: Array, vectors: Array) -> Array:
    """Each vector times the matrix that it is given."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return np.asarray(np.einsum("nij,nj->ni", matrices[which], vectors))


def _padded_inverses(matrices: Array, masks: Array) -> tuple[Array, Array]:
    """Of the rows and columns that each mask keeps, with zeros for the others; and their log-determinants.

    Raises LinAlgError unless all are positive definite.
    """
    both = masks[:, :, None] & masks[:, None]
    filled = np.where(both, matrices, np.eye(masks.shape[1]))
    pivots = np.diagonal(np.linalg.cholesky(filled), axis1=1, axis2=2)
    return np.linalg.inv(filled) * both, 2 * np.log(pivots).sum(axis=1)


class Clusters:
    """All that the likelihood needs of the cases, in standardized units.

    A cell is the people of one cluster who share a pattern of missing values. Clusters with the same numbers in the
    same cells are of one kind, and share their matrices.
    """

    def __init__(self, cases: Sorted, layout: Layout) -> None:
        self.layout = layout
        self.cases = cases.sample.cases
        self.count = cases.clusters
        self.names = list(dict.fromkeys(map(own_name, layout.names)))
        self.column = np.array([self.names.index(own_name(name)) for name in layout.names])
        self.has_part = {level: np.isin(np.arange(len(self.names)), self.column[layout.at(level)]) for level in LEVELS}
        values = cases.sample.stacked(map(cases.sample.names.index, self.names)).T
        self.centres, self.scales = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        values = (values - self.centres) / self.scales
        self.own_values = np.where(self.has_part["within"], np.nan, values[cases.firsts])  # of the clusters
        seen = ~np.isnan(values) & self.has_part["within"]
        self.patterns, pattern = np.unique(seen, axis=0, return_inverse=True)
        cells, self.cell = np.unique(cases.cluster * len(self.patterns) + pattern.ravel(), return_inverse=True)
        self.cluster, self.pattern = np.divmod(cells, len(self.patterns))
        self.sizes = np.bincount(self.cell).astype(float)
        values = np.where(seen, values, 0.0)
        self.means = _summing(self.cell, len(cells)) @ values / self.sizes[:, None]
        self.deviations = values - self.means[self.cell]
        self.scatter = self.products(self.deviations, self.pattern[self.cell], len(self.patterns))
        self.by_cluster = _summing(self.cluster, self.count, self.sizes)
        self._sort_into_kinds()

    @staticmethod
    def products(vectors: Array, groups: Array, count: int) -> Array:
        """Each group's sum of xx'."""
        summing = _summing(groups, count)
        return np.stack([summing @ (vectors * vectors[:, [k]]) for k in range(vectors.shape[1])], axis=1)

    def _sort_into_kinds(self) -> None:
        starts = np.searchsorted(self.cluster, np.arange(self.count + 1))
        kinds: dict[tuple[bytes, ...], int] = {}
        keys = (
            (self.pattern[first:last].tobytes(), self.sizes[first:last].tobytes(), np.isnan(own).tobytes())
            for first, last, own in zip(starts, starts[1:], self.own_values)
        )
        self.kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        self.repeats = np.bincount(self.kind).astype(float)
        models = np.unique(self.kind, return_index=True)[1]  # the first cluster of each kind
        self.model_cells = np.flatnonzero(np.isin(self.cluster, models))
        cells = self.model_cells
        shape = len(models), len(self.patterns)
        self.people = csr_array((self.sizes[cells], (self.kind[self.cluster[cells]], self.pattern[cells])), shape=shape)
        self.split_seen = (self.people @ (1.0 * self.patterns) > 0) & self.has_part["between"]
        self.own_seen = ~np.isnan(self.own_values[models])

    @cached_property
    def places(self) -> tuple[Array, Array, Array]:
        """For each moment: 0 if it is a mean, 1 if of Σw and 2 if of Σb; and its two columns."""
        first, second = self.layout.variables
        kind = np.where(second < 0, 0, 1 + self.layout.is_between[first])
        return kind, self.column[first], self.column[np.where(second < 0, first, second)]

    @cached_property
    def units(self) -> Array:
        kind, i, j = self.places
        result: Array = self.scales[i] * np.where(kind == 0, 1.0, self.scales[j])
        return result

    def matrices(self, moments: Array) -> tuple[Array, Array, Array]:
        """μ, Σw and Σb, in standardized units."""
        kind, i, j = self.places
        matrices = np.zeros((3, len(self.names), len(self.names)))
        matrices[kind, i, j] = matrices[kind, j, i] = (moments - self.centres[i] * (kind == 0)) / self.units
        return np.diagonal(matrices[0]), matrices[1], matrices[2]

    def moments(self, means: Array, within: Array, between: Array) -> Array:
        kind, i, j = self.places
        result: Array = np.array([np.diag(means), within, between])[kind, i, j] * self.units
        result += self.centres[i] * (kind == 0)
        return result

    def by_moments(self, by_means: Array, by_within: Array, by_between: Array) -> Array:
        """From derivatives by those three, any of whose leading axes are kept."""
        kind, i, j = self.places
        by_matrices = np.where(kind == 1, by_within[..., i, j], by_between[..., i, j]) * np.where(i == j, 1.0, 2.0)
        result: Array = np.where(kind == 0, by_means[..., i], by_matrices) / self.units
        return result

    @cached_property
    def constant(self) -> float:
        """What 2π and the units add to -2 ln L."""
        counts = self.sizes @ self.patterns[self.pattern] + (~np.isnan(self.own_values)).sum(axis=0)
        return float(counts @ np.log(2 * np.pi * self.scales**2))


class Likelihood:
    """At one value of μ, Σw and Σb. Raises LinAlgError where it has none."""

    def __init__(self, clusters: Clusters, means: Array, within: Array, between: Array) -> None:
        self.clusters = clusters
        self.precisions, by_pattern = _padded_inverses(within, clusters.patterns)  # K
        self.sums = _summed(clusters.people, self.precisions)  # A, by kind
        self.noise, by_sum = _padded_inverses(self.sums, clusters.split_seen)  # A⁻¹
        self.weights, by_total = _padded_inverses(between + self.noise, clusters.split_seen | clusters.own_seen)  # P
        residuals = clusters.means - means
        pulls = _times(self.precisions, clusters.pattern, residuals)
        totals = clusters.by_cluster @ pulls
        of_people = _times(self.noise, clusters.kind, totals)
        gaps = of_people + np.nan_to_num(clusters.own_values - means)  # d
        self.cluster_pulls = _times(self.weights, clusters.kind, gaps)
        intercepts = gaps - _times(self.noise, clusters.kind, self.cluster_pulls)
        self.cell_pulls = _times(self.precisions, clusters.pattern, residuals - intercepts[clusters.cluster])
        logarithms = clusters.sizes @ by_pattern[clusters.pattern] + clusters.repeats @ (by_sum + by_total)
        squares = np.vdot(self.precisions, clusters.scatter) + clusters.sizes @ (pulls * residuals).sum(axis=1)
        squares += np.vdot(gaps, self.cluster_pulls) - np.vdot(of_people, totals)
        self.deviance = float(logarithms + squares) + clusters.constant

    @cached_property
    def uncertainty(self) -> Array:
        """C, the covariance matrix of a cluster's intercepts given its data, by kind."""
        result: Array = self.noise - self.noise @ self.weights @ self.noise
        return result

    def _by_means(self) -> Array:
        """By cluster."""
        clusters = self.clusters
        return np.where(clusters.has_part["within"], clusters.by_cluster @ self.cell_pulls, self.cluster_pulls)

    def gradient(self) -> tuple[Array, Array, Array]:
        """Of ln L, by μ, Σw and Σb."""
        clusters, precisions = self.clusters, self.precisions
        spread = clusters.scatter + _summed(clusters.people.T, self.uncertainty * clusters.repeats[:, None, None])
        by_within = (precisions @ spread @ precisions).sum(axis=0) + (
            self.cell_pulls.T * clusters.sizes
        ) @ self.cell_pulls
        by_within -= np.tensordot(np.bincount(clusters.pattern, clusters.sizes), precisions, 1)
        by_between = self.cluster_pulls.T @ self.cluster_pulls - np.tensordot(clusters.repeats, self.weights, 1)
        return self._by_means().sum(axis=0), by_within / 2, by_between / 2

    def score(self) -> Array:
        """The same by the moments."""
        return self.clusters.by_moments(*self.gradient())

    def cluster_scores(self) -> Array:
        """A row for each cluster."""
        clusters, cell = self.clusters, self.clusters.cell
        precisions = self.precisions[clusters.pattern]
        scatter = clusters.products(clusters.deviations, cell, len(clusters.sizes)) / clusters.sizes[:, None, None]
        each = precisions @ (scatter + self.uncertainty[clusters.kind[clusters.cluster]]) @ precisions - precisions
        by_within = _summed(clusters.by_cluster, each + self.cell_pulls[:, :, None] * self.cell_pulls[:, None])
        by_between = self.cluster_pulls[:, :, None] * self.cluster_pulls[:, None] - self.weights[clusters.kind]
        return clusters.by_moments(self._by_means(), by_within / 2, by_between / 2)


def likelihood_at(clusters: Clusters, moments: Array) -> Likelihood | None:
    try:
        return Likelihood(clusters, *clusters.matrices(moments))
    except np.linalg.LinAlgError:
        return None


@frozen
class Clustered:
    """The clusters' likelihood, and what the saturated model makes of it."""

    cases: Sorted
    clusters: Clusters
    saturated: float  # its -2 ln L
    robust: bool
