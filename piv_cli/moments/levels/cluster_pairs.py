"""The likelihood of a variable z that only the clusters have, and a split one y, by their between covariance c.

z's own variance is called its within variance here, as its units are the clusters. ρ plays no part.
"""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.levels.adaptive import Adaptive, Parabolas
from piv_cli.moments.levels.columns import Rows
from piv_cli.moments.levels.maximize import Evaluation, Likelihood
from piv_cli.moments.levels.regressions import (
    Linear,
    Probit,
    Regression,
    interval_terms,
    likelihood_of,
    limits_of,
    residuals_of,
    through_limits,
    through_residuals,
)


def _evaluation(value: float, by_c: Array, by_given: list[Array]) -> Evaluation:
    return Evaluation(value, np.column_stack([np.zeros(len(by_c)), by_c]), np.column_stack(by_given))


@frozen
class _GivenContinuous:
    """Given z's residual r, y's intercept has the mean βr and the variance v - βc, for β = c/σ."""

    z: Regression
    y: Regression
    rows: Rows  # of z
    of_y: Probit | Linear

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        z, rows, c = self.z, self.rows, x[1]
        beta, r = c / z.within, rows.totals(residuals_of(z.column, z.x, rows.index))
        given = self.of_y.shifted(np.append(self.y.x[:-1], self.y.between - beta * c), beta * r, stay)
        by_mean, by_v = self.of_y.rows.totals(given.by_row), given.scores[:, -1]
        alone = Linear(z.column, rows).shifted(z.x, np.zeros(rows.clusters), stay)
        by_z = [
            through_residuals(z.column, rows, beta * by_mean[rows.index]),
            beta**2 * by_v - by_mean * beta * r / z.within,
            np.zeros(rows.clusters),
        ]
        by_c = by_mean * r / z.within - 2 * beta * by_v
        return _evaluation(alone.value + given.value, by_c, [np.column_stack(by_z) + alone.scores, given.scores])

    def finer(self, x: Array) -> "_GivenContinuous | None":
        of_y = self.of_y.finer(x)
        return _GivenContinuous(self.z, self.y, self.rows, of_y) if of_y else None


@frozen
class _ItemGivenContinuous:
    """Given y's mean residual d, z's underlying variable has the mean ncd/t and the variance 1 - nc²/t."""

    z: Regression
    y: Regression
    rows: Rows  # of z
    of_y: Linear

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        z, y, rows, people, c = self.z, self.y, self.rows, self.of_y.rows, x[1]
        n = people.sizes
        t, d = y.within + n * y.between, people.means(residuals_of(y.column, y.x, people.index))
        m, s = n * c * d / t, np.sqrt(1 - n * c**2 / t)
        low, high = ((limit - m[rows.index]) / s[rows.index] for limit in limits_of(z.column, z.x, rows.index))
        logarithms, by_low, by_high = interval_terms(low, high)
        by_m = -rows.totals(by_low + by_high) / s
        by_variance = -rows.totals(by_low * low + by_high * high) / (2 * s**2)
        by_t = (by_variance * n * c**2 / t - by_m * m) / t
        alone = self.of_y.shifted(y.x, np.zeros(rows.clusters), stay)
        by_y = np.column_stack([through_residuals(y.column, people, (by_m * c / t)[people.cluster]), by_t, n * by_t])
        by_z = through_limits(z.column, rows, by_low, by_high) / s[:, None]
        by_c = n * (by_m * d - 2 * by_variance * c) / t
        return _evaluation(alone.value + logarithms.sum(), by_c, [by_z, np.zeros(rows.clusters), by_y + alone.scores])

    def finer(self, x: Array) -> None:
        return None


@frozen
class _TwoItems:
    """Given y's intercept b, z's underlying variable has the mean βb and the variance s² = 1 - βc, for β = c/v.

    So z is one more row of its cluster, in which b has the weight β/s.
    """

    z: Regression
    y: Regression
    rows: Rows  # of z
    people: Rows
    order: Array  # that puts the people's rows, and then z's, in the order of the clusters
    rule: Adaptive

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        z, y, rows, people, c = self.z, self.y, self.rows, self.people, x[1]
        beta, deviation = c / y.between, np.sqrt(y.between)
        s = np.sqrt(1 - beta * c)
        of_z, of_y = np.array(limits_of(z.column, z.x, rows.index)) / s, limits_of(y.column, y.x, people.index)
        low, high = np.concatenate([np.array(of_y), of_z], axis=1)[:, self.order, None]
        weight = np.where(self.order < len(people.index), 1.0, beta / s)[:, None]

        def terms(part: slice, b: Array) -> tuple[Array, Array, Array]:
            shift = weight[part] * b[0]
            logarithm, by_low, by_high = interval_terms(low[part] - shift, high[part] - shift)
            by_shift = -(by_low + by_high)
            return logarithm, (by_shift * weight[part])[None], np.array([by_low, by_high, by_shift * b[0]])

        integral = self.rule.integrate(np.full((1, 1), deviation), terms, stay)
        by_people, by_rows = np.split(integral.by_others[:, np.argsort(self.order)], [len(people.index)], axis=1)
        by_weight = rows.totals(by_rows[2])
        by_s = -(rows.totals((by_rows[:2] * of_z).sum(axis=0)) + by_weight * beta / s) / s
        by_c = by_weight / (y.between * s) - by_s * beta / s
        by_v = integral.by_root[:, 0, 0] / (2 * deviation) - by_weight * beta / (y.between * s)
        by_v += by_s * beta**2 / (2 * s)
        by_z = through_limits(z.column, rows, by_rows[0], by_rows[1]) / s
        by_y = through_limits(y.column, people, by_people[0], by_people[1])
        return _evaluation(integral.value, by_c, [by_z, np.zeros(rows.clusters), by_y, by_v])

    def finer(self, x: Array) -> "_TwoItems | None":
        rule = self.rule.finer()
        return _TwoItems(self.z, self.y, self.rows, self.people, self.order, rule) if rule else None


def cluster_pair(z: Regression, y: Regression) -> Likelihood:
    cluster = y.column.units.cluster
    both = z.column.seen & (np.bincount(cluster, y.column.seen) > 0)
    rows = Rows.each(z.column.units, both)
    of_y = likelihood_of(y.column, y.column.seen & both[cluster], y.parabolas)
    if not z.column.categories:
        return _GivenContinuous(z, y, rows, of_y)
    if isinstance(of_y, Linear):
        return _ItemGivenContinuous(z, y, rows, of_y)
    people = of_y.rows
    clusters = np.concatenate([people.cluster, rows.cluster])
    order = np.argsort(clusters, kind="stable")
    every = Rows(order, np.concatenate([people.counts, rows.counts])[order], clusters[order], rows.clusters)
    return _TwoItems(z, y, rows, people, order, Adaptive(every, y.parabolas or Parabolas.flat(rows.clusters)))
