"""One variable of a two-level sample, with its clusters and covariates, and the rows that its likelihood needs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from piv_cli.algebra.matrices import Array


@dataclass(frozen=True, eq=False)
class Units:
    """What a variable has a value for: the people in the order of their clusters, or the clusters themselves."""

    cluster: Array  # of each, from 0
    clusters: int
    covariates: Array  # a column for each, standardized
    centres: Array  # what was taken from each covariate
    scales: Array  # and what it was then divided by

    @classmethod
    def of(cls, cluster: Array, covariates: Array) -> "Units":
        centres, scales = covariates.mean(axis=0), covariates.std(axis=0)
        return cls(cluster, int(cluster[-1]) + 1, (covariates - centres) / scales, centres, scales)

    @cached_property
    def kinds(self) -> Array:
        """One number for those of a cluster who have the same covariates. It rises with the cluster."""
        if not self.covariates.size:
            return self.cluster
        return np.unique(np.column_stack([self.cluster, self.covariates]), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Array  # as in a `Sample`
    categories: int  # 0 if it is continuous
    units: Units
    is_split: bool  # it has a within and a between part

    @cached_property
    def seen(self) -> Array:
        result: Array = self.values < self.categories if self.categories else ~np.isnan(self.values)
        return result


@dataclass(frozen=True, eq=False)
class Rows:
    """Units that enter a likelihood, in the order of their clusters. Each stands for `counts` that are alike."""

    index: Array  # among the units
    counts: Array
    cluster: Array
    clusters: int

    @classmethod
    def each(cls, units: Units, chosen: Array) -> "Rows":
        index = np.flatnonzero(chosen)
        return cls(index, np.ones(len(index)), units.cluster[index], units.clusters)

    @classmethod
    def distinct(cls, units: Units, chosen: Array, answers: Array) -> "Rows":
        """`answers` has a whole number for each unit."""
        index = np.flatnonzero(chosen)
        keys = units.kinds[index].astype(np.int64) * (int(answers.max()) + 1) + answers[index]
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return cls(index[first], counts.astype(float), units.cluster[index[first]], units.clusters)

    @cached_property
    def starts(self) -> Array:
        """Each cluster's first row, and then the number of rows."""
        return np.searchsorted(self.cluster, np.arange(self.clusters + 1))

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.cluster, self.counts, self.clusters)

    @cached_property
    def _summing(self) -> Any:
        rows = len(self.index)
        return csr_array((self.counts, np.arange(rows), self.starts), shape=(self.clusters, rows))

    def totals(self, values: Array) -> Array:
        """The sums over each cluster, of values that have a row for each of these."""
        return np.asarray(self._summing @ values)

    def means(self, values: Array) -> Array:
        result: Array = self.totals(values) / np.maximum(self.sizes, 1)
        return result

    def blocks(self, most: int) -> list[tuple[slice, slice, "Rows"]]:
        """Runs of whole clusters with about `most` rows: their clusters, their rows, and those as `Rows`."""
        if len(self.index) <= most:
            return [(slice(None), slice(None), self)]
        cuts = np.unique([0, *self.cluster[most::most], self.clusters]).tolist()
        blocks = []
        for first, last in pairwise(cuts):
            part = slice(self.starts[first], self.starts[last])
            rows = Rows(self.index[part], self.counts[part], self.cluster[part] - first, last - first)
            blocks.append((slice(first, last), part, rows))
        return blocks
