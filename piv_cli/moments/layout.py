"""Which moments a group has, and where each sits in the vector of moments.

Two vectors are laid out here. The *natural* one is in the model's own metric: thresholds, a mean for
every variable, and the lower triangle of the moment matrix by rows. The *standard* one holds what the
data can show: a variable in `unit` has mean 0 and variance 1 there, and those two moments are left out.

The moment matrix holds covariances. With covariates, which come last, it holds instead the covariances
given them, the slopes on them, and their own covariances; a mean is then an intercept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array

SPARSE_FROM = 700  # moments from which Jacobians are kept sparse


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    thresholds: tuple[int, ...]  # how many each variable has
    unit: tuple[bool, ...]
    covariates: int = 0
    means: bool = False
    absent: frozenset[tuple[int, int]] = frozenset()  # group and row of each threshold that an empty category removes

    @classmethod
    def continuous(cls, names: tuple[str, ...], means: bool = False) -> "Layout":
        return cls(names, (0,) * len(names), (False,) * len(names), means=means)

    @property
    def order(self) -> int:
        return len(self.names)

    @property
    def responses(self) -> int:
        return self.order - self.covariates

    @cached_property
    def is_unit(self) -> Array:
        return np.array(self.unit, dtype=bool)

    @cached_property
    def owner(self) -> Array:
        """The variable of each threshold."""
        return np.repeat(np.arange(self.order), self.thresholds)

    @cached_property
    def first_threshold(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.thresholds)]).astype(int)

    @cached_property
    def triangle(self) -> tuple[Array, Array]:
        rows, columns = np.tril_indices(self.order)
        return rows, columns

    @property
    def natural_size(self) -> int:
        return len(self.owner) + self.order + self.order * (self.order + 1) // 2

    @cached_property
    def natural_mean(self) -> Array:
        return len(self.owner) + np.arange(self.order)

    @cached_property
    def natural_index(self) -> Array:
        """The place in the natural vector of each element of the moment matrix."""
        rows, columns = self.triangle
        index = np.empty((self.order, self.order), dtype=int)
        index[rows, columns] = index[columns, rows] = len(self.owner) + self.order + np.arange(len(rows))
        return index

    @cached_property
    def kept(self) -> Array:
        """The place in the natural vector of each standard moment."""
        keep = np.ones(self.natural_size, dtype=bool)
        keep[self.natural_mean] = self.means & ~self.is_unit
        keep[np.diagonal(self.natural_index)] = ~self.is_unit
        return np.flatnonzero(keep)

    @property
    def size(self) -> int:
        return len(self.kept)

    @cached_property
    def standard(self) -> Array:
        """The place in the standard vector of each natural moment, or -1."""
        place = np.full(self.natural_size, -1)
        place[self.kept] = np.arange(self.size)
        return place

    @cached_property
    def index(self) -> Array:
        result: Array = self.standard[self.natural_index]
        return result

    @cached_property
    def mean_index(self) -> Array:
        result: Array = self.standard[self.natural_mean]
        return result

    @cached_property
    def natural_variables(self) -> tuple[Array, Array]:
        """The two variables of each natural moment. The second is -1 for a threshold or a mean."""
        rows, columns = self.triangle
        single = np.concatenate([self.owner, np.arange(self.order)])
        return np.concatenate([single, rows]), np.concatenate([np.full(len(single), -1), columns])

    @cached_property
    def variables(self) -> tuple[Array, Array]:
        first, second = self.natural_variables
        return first[self.kept], second[self.kept]

    @cached_property
    def associations(self) -> Array:
        """Which standard moments relate two different responses."""
        first, second = self.variables
        result: Array = (second >= 0) & (first != second) & (first < self.responses)
        return result

    def lacks(self, group: int, name: str, threshold: int) -> bool:
        """Whether an empty category removes this threshold, counted from 1, in this group."""
        return (
            bool(self.absent) and (group, self.first_threshold[self.names.index(name)] + threshold - 1) in self.absent
        )

    def natural(self, thresholds: Array, means: Array, matrix: Array) -> Array:
        return np.concatenate([thresholds, means, matrix[self.triangle]])

    def split(self, values: Array) -> tuple[Array, Array, Array]:
        """The thresholds, means and moment matrix that a standard vector holds."""
        padded = np.append(values, 0.0)
        matrix = padded[self.index]
        matrix[self.is_unit, self.is_unit] = 1.0
        return values[: len(self.owner)], padded[self.mean_index], matrix

    def natural_units(self, matrix: Array) -> Array:
        """The unit of measurement of each natural moment, from the standard deviations in a moment matrix."""
        deviations = np.append(np.sqrt(np.abs(np.diagonal(matrix))), 1.0)
        first, second = self.natural_variables
        slope = (first >= self.responses) & (second >= 0) & (second < self.responses)
        result: Array = np.where(slope, 1 / deviations[first], deviations[first]) * deviations[second]
        return result

    def joint(self, matrix: Array) -> Array:
        """The covariances of all variables, from a moment matrix that may be conditional on covariates."""
        if not self.covariates:
            return matrix
        p = self.responses
        slopes, own = matrix[:p, p:], matrix[p:, p:]
        return np.block([[matrix[:p, :p] + slopes @ own @ slopes.T, slopes @ own], [own @ slopes.T, own]])

    def conditional(self, means: Array, covariances: Array) -> tuple[Array, Array]:
        """The means and moment matrix, from the means and covariances of all variables."""
        p, means, matrix = self.responses, means.copy(), covariances.copy()
        if self.covariates:
            slopes = np.linalg.solve(matrix[p:, p:], matrix[p:, :p]).T
            means[:p] -= slopes @ means[p:]
            matrix[:p, :p] -= slopes @ matrix[p:, :p]
            matrix[:p, p:], matrix[p:, :p] = slopes, slopes.T
        return means, matrix

    def joint_means(self, means: Array, matrix: Array) -> Array:
        p = self.responses
        return np.concatenate([means[:p] + matrix[:p, p:] @ means[p:], means[p:]])

    def describe(self, moment: int) -> str:
        first, second = (int(side[moment]) for side in self.variables)
        if moment < len(self.owner):
            return f"threshold {moment - self.first_threshold[first] + 1} of {self.names[first]}"
        if second in (-1, first):
            return f"the {'mean' if second < 0 else 'variance'} of {self.names[first]}"
        return f"{self.names[second]} with {self.names[first]}"
