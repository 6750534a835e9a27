"""Which moments a group has, and where each sits in the vector of moments.

Two vectors are laid out here. The *natural* one is in the model's own metric: thresholds, a mean for
every variable, and the lower triangle of the moment matrix by rows. The *standard* one holds what the
data can show: a variable in `unit` has mean 0 and variance 1 there, and those two moments are left out.

The moment matrix holds covariances. With covariates, which come last, it holds instead the covariances
given them, the slopes on them, and their own covariances; a mean is then an intercept.

With two levels, the variables are the within and between parts. No moment joins the levels. A variable that has
both parts has one mean, their sum, and an ordinal one has both in units of its within standard deviation.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, Entries
from piv_cli.base.conventions import OWN, Conventions
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level, level_of, own_name

SPARSE_FROM = 700  # moments from which Jacobians are kept sparse
LEAST_BETWEEN = 1e-4  # a between variance of this share of the within variance counts as none


@frozen
class Layout:
    names: tuple[str, ...]
    thresholds: tuple[int, ...]  # how many each variable has
    unit: tuple[bool, ...]
    covariates: int = 0
    means: bool = False
    absent: frozenset[tuple[int, int]] = frozenset()  # group and row of each threshold that an empty category removes
    two_level: bool = False
    conventions: Conventions = OWN  # of all that is worked out from these moments
    given: tuple[int, ...] = ()  # the covariates that those conventions take as fixed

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
    def is_between(self) -> Array:
        return np.array([self.two_level and level_of(name) == "between" for name in self.names], dtype=bool)

    def at(self, level: Level) -> Array:
        """The variables of one level."""
        return np.flatnonzero(self.is_between == (level == "between"))

    @cached_property
    def twins(self) -> tuple[Array, Array]:
        """The within and the between part of each variable that has both."""
        within = {self.names[k]: k for k in self.at("within").tolist()}
        between = [k for k in self.at("between").tolist() if own_name(self.names[k]) in within]
        return np.array([within[own_name(self.names[k])] for k in between], dtype=int), np.array(between, dtype=int)

    @cached_property
    def scaler(self) -> Array:
        """For each variable, the one whose standard deviation is its unit if it has none of its own. With a last -1."""
        within, between = self.twins
        scaler = np.append(np.arange(self.order), -1)
        scaler[between] = np.where(self.is_unit[within], within, between)
        return scaler

    @cached_property
    def locator(self) -> Array:
        """For each variable, the one that holds its intercept: its between part, if it has one."""
        within, between = self.twins
        locator = np.arange(self.order)
        locator[within] = between
        return locator

    @cached_property
    def mean_shifts(self) -> Entries:
        """The natural moments that means are added to, those means, and their signs."""
        within, between = self.twins
        thresholds = np.arange(len(self.owner))
        is_split = self.locator[self.owner] != self.owner
        rows = np.concatenate([thresholds, thresholds[is_split], self.natural_mean[between]])
        means = self.natural_mean[np.concatenate([self.owner, self.locator[self.owner][is_split], within])]
        return rows, means, np.where(rows < len(thresholds), -1.0, 1.0)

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

    @cached_property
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
        is_continuous = ~self.is_unit[self.scaler[:-1]]
        keep[self.natural_mean] = self.means & is_continuous & (self.locator == np.arange(self.order))
        keep[self.natural_index[np.ix_(*map(self.at, LEVELS))]] = False
        keep[np.diagonal(self.natural_index)] = ~self.is_unit
        return np.flatnonzero(keep)

    @cached_property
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

    @cached_property
    def moment_is_given(self) -> Array:
        """Which standard moments concern fixed covariates alone."""
        first, second = self.variables
        result: Array = np.isin(first, self.given) & np.isin(second, (*self.given, -1))
        return result

    @cached_property
    def moment_is_between(self) -> Array:
        """A threshold is of the level that holds its variable's intercept."""
        first, second = self.variables
        result: Array = self.is_between[np.where(second < 0, self.locator[first], first)]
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

    def unit_variances(self, matrix: Array) -> Array:
        """Those of a moment matrix, with none so small that it could not serve as a unit."""
        within, between = self.twins
        variances: Array = np.abs(np.diagonal(matrix))
        variances[between] = np.maximum(variances[between], LEAST_BETWEEN * variances[within])
        return variances

    def without_variance(self, matrix: Array) -> Array:
        """Which variables are between parts that have none in a moment matrix, and so no correlations."""
        within, between = self.twins
        lacking = np.zeros(self.order, dtype=bool)
        lacking[between] = matrix[between, between] < 2 * LEAST_BETWEEN * matrix[within, within]
        return lacking

    def natural_units(self, matrix: Array) -> Array:
        """The unit of measurement of each natural moment, from the standard deviations in a moment matrix."""
        deviations = np.append(np.sqrt(self.unit_variances(matrix)), 1.0)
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
