"""The first step: each variable's regression on the covariates, with a random intercept of variance v.

An ordinal variable's parameters are its thresholds, slopes and v, and its within variance is 1. A continuous one's are
its intercept, slopes, within variance and v. All are in standardized units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, MatrixError
from piv_cli.base.frozen import frozen
from piv_cli.base.names import quoted
from piv_cli.moments.layout import LEAST_BETWEEN
from piv_cli.moments.levels.adaptive import Adaptive, Parabolas
from piv_cli.moments.levels.columns import Column, Rows
from piv_cli.moments.levels.maximize import Box, Evaluation, maximum
from piv_cli.moments.ordinal.bivariate import FAR, ROOT_TWO_PI
from piv_cli.moments.univariate import linear_margin, probit_margin

NO_VARIANCE = 1e-12  # v of a variable of one level. It is not quite 0, so that all formulas hold.
MOST_BETWEEN = 100.0  # an item's v, at which its answers hardly vary within a cluster
_NO_SPREAD = 1e-9  # the share of its variance that a variable must have at each of its levels


def interval_terms(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """ln(Φ(high) - Φ(low)), and its derivatives by the two limits, accurate far into the tails."""
    is_upper = low + high > 0
    near, far = log_ndtr(np.where(is_upper, -low, high)), log_ndtr(np.where(is_upper, -high, low))
    logarithm = near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
    by_low, by_high = (np.exp(-0.5 * limit * limit - logarithm) / ROOT_TWO_PI for limit in (low, high))
    return logarithm, -by_low, by_high


def limits_of(column: Column, x: Array, index: Array) -> tuple[Array, Array]:
    """Those of these units' categories, less what the covariates predict. An infinite one is far off."""
    count, codes = column.categories - 1, column.values[index]
    predicted = column.units.covariates[index] @ x[count:-1]
    low = np.where(codes > 0, np.append(0.0, x[:count])[codes] - predicted, -10 * FAR)
    high = np.where(codes < count, np.append(x[:count], 0.0)[codes] - predicted, 10 * FAR)
    return low, high


def through_limits(column: Column, rows: Rows, by_low: Array, by_high: Array) -> Array:
    """Each cluster's derivatives by the thresholds and slopes."""
    width = column.categories + 1
    places = rows.cluster * width + column.values[rows.index]
    by_limit = np.bincount(places, by_low * rows.counts, rows.clusters * width)
    by_limit += np.bincount(places + 1, by_high * rows.counts, rows.clusters * width)
    by_slope = rows.totals(-(by_low + by_high)[:, None] * column.units.covariates[rows.index])
    return np.column_stack([by_limit.reshape(-1, width)[:, 1:-1], by_slope])


def residuals_of(column: Column, x: Array, index: Array) -> Array:
    result: Array = column.values[index] - x[0] - column.units.covariates[index] @ x[1:-2]
    return result


def through_residuals(column: Column, rows: Rows, by_residual: Array) -> Array:
    """Each cluster's derivatives by the intercept and slopes."""
    design = np.column_stack([np.ones(len(by_residual)), column.units.covariates[rows.index]])
    return rows.totals(-by_residual[:, None] * design)


@frozen
class Shifted:
    """A regression's likelihood where each cluster's intercept has a mean."""

    value: float
    scores: Array
    by_row: Array  # the derivative by each row's own prediction

    def evaluation(self) -> Evaluation:
        return Evaluation(self.value, self.scores, np.zeros((len(self.scores), 0)))


@frozen
class Probit:
    column: Column
    rule: Adaptive

    @property
    def rows(self) -> Rows:
        return self.rule.rows

    def shifted(self, x: Array, means: Array, stay: bool) -> Shifted:
        rows, deviation = self.rows, np.sqrt(x[-1])
        low, high = (limit - means[rows.cluster] for limit in limits_of(self.column, x, rows.index))

        def terms(part: slice, b: Array) -> tuple[Array, Array, Array]:
            logarithm, by_low, by_high = interval_terms(low[part, None] - b[0], high[part, None] - b[0])
            return logarithm, -(by_low + by_high)[None], np.array([by_low, by_high])

        integral = self.rule.integrate(np.full((1, 1), deviation), terms, stay)
        by_variance = integral.by_root[:, 0] / (2 * deviation)
        scores = np.column_stack([through_limits(self.column, rows, *integral.by_others), by_variance])
        return Shifted(integral.value, scores, -integral.by_others.sum(axis=0))

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation | None:
        if (np.diff(x[: self.column.categories - 1]) <= 0).any():
            return None
        return self.shifted(x, np.zeros(self.rows.clusters), stay).evaluation()

    def finer(self, x: Array) -> "Probit | None":
        rule = self.rule.finer()
        return Probit(self.column, rule) if rule else None


@frozen
class Linear:
    """-2 ln L = (n - 1) ln σ + W/σ + ln t + n r²/t, for a cluster's mean residual r, their scatter W and t = σ + nv."""

    column: Column
    rows: Rows

    def shifted(self, x: Array, means: Array, stay: bool) -> Shifted:
        rows, within, n = self.rows, x[-2], self.rows.sizes
        residuals = residuals_of(self.column, x, rows.index) - means[rows.cluster]
        mean, total = rows.means(residuals), within + n * x[-1]
        deviations = residuals - mean[rows.cluster]
        scatter = rows.totals(deviations**2)
        value = -0.5 * ((n - 1) * np.log(within) + scatter / within + np.log(total) + n * mean**2 / total).sum()
        by_total = (n * mean**2 / total - 1) / (2 * total)
        by_within = (scatter / within - (n - 1)) / (2 * within) + by_total
        by_row = deviations / within + (mean / total)[rows.cluster]
        scores = np.column_stack([through_residuals(self.column, rows, -by_row), by_within, n * by_total])
        return Shifted(float(value), scores, by_row)

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation | None:
        return self.shifted(x, np.zeros(self.rows.clusters), stay).evaluation()

    def finer(self, x: Array) -> None:
        return None


def likelihood_of(column: Column, chosen: Array, parabolas: Parabolas | None = None) -> Probit | Linear:
    """Of the chosen units."""
    if not column.categories:
        return Linear(column, Rows.each(column.units, chosen))
    rows = Rows.distinct(column.units, chosen, column.values)
    return Probit(column, Adaptive(rows, parabolas or Parabolas.flat(rows.clusters)))


@dataclass(frozen=True, eq=False)
class Regression:
    column: Column  # standardized, if it is continuous
    x: Array
    influence: Array  # each cluster's part in the error of x
    error: float  # of the integration, in standard errors
    parabolas: Parabolas | None  # if it is ordinal
    centre: float = 0.0
    scale: float = 1.0

    @property
    def within(self) -> float:
        return 1.0 if self.column.categories else float(self.x[-2])

    @property
    def between(self) -> float:
        return float(self.x[-1])

    @cached_property
    def pulls(self) -> Array:
        """The derivative of the log-likelihood by each unit's own prediction, and 0 for those without a value."""
        column, rows = self.column, Rows.each(self.column.units, self.column.seen)
        pulls = np.zeros(len(column.values))
        if self.parabolas is None:
            pulls[rows.index] = Linear(column, rows).shifted(self.x, np.zeros(rows.clusters), stay=True).by_row
            return pulls
        deviation = np.sqrt(self.between)
        likeliest = self.parabolas.posterior(np.full((1, 1), deviation))[0][rows.cluster, 0] * deviation
        low, high = limits_of(column, self.x, rows.index)
        _, by_low, by_high = interval_terms(low - likeliest, high - likeliest)
        pulls[rows.index] = -(by_low + by_high)
        return pulls

    def in_own_units(self) -> tuple[Array, Array]:
        """The estimates and their influence, with the variable and the covariates as they were given."""
        units, size = self.column.units, len(self.x)
        locations = max(self.column.categories - 1, 1)
        slopes = np.arange(locations, locations + len(units.scales))
        change = np.diag(np.where(np.arange(size) < locations, self.scale, self.scale**2))
        change[slopes, slopes] = self.scale / units.scales
        sign = 1.0 if self.column.categories else -1.0
        change[:locations, slopes] = sign * self.scale * units.centres / units.scales
        return change @ self.x + self.centre * (np.arange(size) == 0), self.influence @ change.T


class NoWithinPart(InputError):
    """A variable is split, but the same for all of a cluster."""


class NoBetweenPart(InputError):
    """A variable is split, but has one mean in all clusters."""


def only_between(name: str) -> NoWithinPart:
    return NoWithinPart(
        f"{name} does not vary within the clusters, or hardly",
        advice=f"What describes the clusters belongs under Between alone. Take {quoted(name)} out of Within.",
    )


def check_spread(name: str, rows: Rows, values: Array) -> None:
    """A variable that is split must vary at both levels. The values are those of the rows."""
    if rows.sizes.max() < 2:
        raise InputError(
            f"no cluster has two values of {name}, so its within and between parts cannot be told apart",
            advice="Check the Cluster line, which must name what the people share, and not the people themselves.",
        )
    means, total = rows.means(values)[rows.cluster], values.var()
    if np.mean((values - means) ** 2) <= _NO_SPREAD * total:
        raise only_between(name)
    if means.var() <= _NO_SPREAD * total:
        raise NoBetweenPart(
            f"{name} has the same mean in every cluster, as if it were centred there, and so has no between part",
            advice=f"Take {quoted(name)} out of Between, or analyse it as it was before centring.",
        )


def _rough_share(rows: Rows, residuals: Array) -> float:
    """The correlation of two residuals in one cluster."""
    pairs = rows.sizes @ (rows.sizes - 1)
    return float(((rows.totals(residuals) ** 2).sum() - residuals @ residuals) / pairs / np.mean(residuals**2))


def _box(column: Column, size: int, most: float) -> Box:
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    lower[-1], upper[-1] = (LEAST_BETWEEN, most) if column.is_split else (NO_VARIANCE, NO_VARIANCE)
    if not column.categories:
        lower[-2] = 1e-6
    return Box(lower, upper)


def _ordinal(column: Column, rows: Rows, outer_product: bool) -> Regression:
    codes, covariates = column.values[rows.index], column.units.covariates[rows.index]
    start = np.append(ndtri(np.cumsum(np.bincount(codes))[:-1] / len(codes)), 0.0)
    if covariates.size:
        pooled = probit_margin(column.name, codes, column.categories, covariates, False, np.ones(len(codes)))
        start = np.concatenate([pooled.thresholds, pooled.slopes, [0.0]])
    if column.is_split:
        _, by_low, by_high = interval_terms(*limits_of(column, start, rows.index))
        residuals = by_low + by_high
        share = np.clip(_rough_share(rows, residuals) / np.mean(residuals**2), 0.01, 0.8)
        start = np.append(start[:-1] / np.sqrt(1 - share), share / (1 - share))
    box = _box(column, len(start), MOST_BETWEEN)
    top = maximum(likelihood_of(column, column.seen), start, box, outer_product, column.name)
    if top.x[-1] >= MOST_BETWEEN:
        raise only_between(column.name)
    assert isinstance(top.likelihood, Probit)
    return Regression(column, top.x, top.own, top.error, top.likelihood.rule.parabolas)


def _continuous(column: Column, rows: Rows, outer_product: bool) -> Regression:
    values, covariates = column.values[rows.index], column.units.covariates[rows.index]
    pooled = linear_margin(column.name, values, covariates, False, np.ones(len(values)))
    within, between = pooled.variance, 0.0
    if column.is_split:
        deviations = pooled.residuals - rows.means(pooled.residuals)[rows.cluster]
        within = deviations @ deviations / (len(values) - np.count_nonzero(rows.sizes))
        if within <= _NO_SPREAD * pooled.variance:
            raise MatrixError(f"the covariates determine {column.name} within the clusters", advice="Leave one out.")
        between = max(pooled.variance - within, 0.01 * within)
    centre, scale = float(pooled.coefficients[0]), float(np.sqrt(within))
    column = replace(column, values=(column.values - centre) / scale)
    start = np.concatenate([[0.0], pooled.coefficients[1:] / scale, [1.0, between / within]])
    top = maximum(Linear(column, rows), start, _box(column, len(start), np.inf), outer_product, column.name)
    return Regression(column, top.x, top.own, 0.0, None, centre, scale)


def regression_of(column: Column, outer_product: bool) -> Regression:
    rows = Rows.each(column.units, column.seen)
    if column.is_split:
        check_spread(column.name, rows, column.values[rows.index].astype(float))
    return (_ordinal if column.categories else _continuous)(column, rows, outer_product)
