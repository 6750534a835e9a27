"""The likelihood of two variables of the same units, one or both continuous, by their covariances ρ and c."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.levels.adaptive import Adaptive
from piv_cli.moments.levels.columns import Rows
from piv_cli.moments.levels.maximize import Evaluation
from piv_cli.moments.levels.regressions import (
    NO_VARIANCE,
    Linear,
    Regression,
    interval_terms,
    limits_of,
    residuals_of,
    through_limits,
    through_residuals,
)


@frozen
class ContinuousPair:
    """-2 ln L = (n - 1) ln|Σw| + tr Σw⁻¹W + ln|T| + n d'T⁻¹d, for T = Σw + nΣb, mean residuals d and scatter W."""

    first: Regression
    second: Regression
    rows: Rows

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        rows, both = self.rows, (self.first, self.second)
        n = rows.sizes[:, None, None]
        within = np.array([[self.first.within, x[0]], [x[0], self.second.within]])
        total = within + n * np.array([[self.first.between, x[1]], [x[1], self.second.between]])
        residuals = np.column_stack([residuals_of(one.column, one.x, rows.index) for one in both])
        means = np.column_stack([rows.means(one) for one in residuals.T])
        deviations = residuals - means[rows.cluster]
        precision, total_precision = np.linalg.inv(within), np.linalg.inv(total)
        own, shared = deviations @ precision, (total_precision @ means[:, :, None])[:, :, 0]
        logarithms = (rows.sizes - 1) * np.linalg.slogdet(within)[1] + np.linalg.slogdet(total)[1]
        value = -0.5 * (logarithms.sum() + np.vdot(own, deviations) + rows.sizes @ (shared * means).sum(axis=1))
        by_total = (n * shared[:, :, None] * shared[:, None] - total_precision) / 2
        scatter = rows.totals((own[:, :, None] * own[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
        by_within, by_between = (scatter - (n - 1) * precision) / 2 + by_total, n * by_total
        by_residual = -(own + shared[rows.cluster])
        by_given = []
        for k, one in enumerate(both):
            by_given += [
                through_residuals(one.column, rows, by_residual[:, k]),
                by_within[:, k, k],
                by_between[:, k, k],
            ]
        scores = 2 * np.column_stack([by_within[:, 0, 1], by_between[:, 0, 1]])
        return Evaluation(float(value), scores, np.column_stack(by_given))

    def finer(self, x: Array) -> None:
        return None


@frozen
class MixedPair:
    """A continuous y, with within variance σ and residuals r, and an item. With β = ρ/σ, k = c - βv₁ and t = σ + nv₁,
    the item's underlying variable given y has the variance s² = 1 - βρ about βr + g. In a cluster whose mean residual
    is d, g is normal with the mean m = nkd/t and the variance w = v₂ - 2βc + β²v₁ - nk²/t.
    """

    continuous: Regression
    item: Regression
    rule: Adaptive

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        rows, y, item = self.rule.rows, self.continuous, self.item
        rho, c = x
        n, sigma, v = rows.sizes, y.within, y.between
        r = residuals_of(y.column, y.x, rows.index)
        beta, t, d = rho / sigma, sigma + n * v, rows.means(r)
        k, s = c - beta * v, np.sqrt(1 - beta * rho)
        m = n * k * d / t
        w = np.maximum(item.between - 2 * beta * c + beta**2 * v - n * k**2 / t, NO_VARIANCE)
        low, high = ((limit - beta * r - m[rows.cluster]) / s for limit in limits_of(item.column, item.x, rows.index))

        def terms(part: slice, b: Array) -> tuple[Array, Array, Array]:
            logarithm, by_low, by_high = interval_terms(low[part, None] - b[0], high[part, None] - b[0])
            return logarithm, -(by_low + by_high)[None], np.array([by_low, by_high])

        root = np.sqrt(w) / s
        integral = self.rule.integrate(root[:, None, None], terms, stay)
        (by_low, by_high), by_root = integral.by_others / s, integral.by_root[:, 0, 0]
        by_mean = -(by_low + by_high)  # of each person's underlying variable
        by_m, by_w = rows.totals(by_mean), by_root / (2 * s * np.sqrt(w))
        by_s = -rows.totals(by_low * low + by_high * high) - by_root * root / s
        by_k = n * (by_m * d - 2 * by_w * k) / t
        by_t = (by_w * n * k**2 / t - by_m * m) / t
        by_beta = rows.totals(by_mean * r) - 2 * k * by_w - v * by_k - by_s * rho / (2 * s)
        by_r = by_mean * beta + (by_m * k / t)[rows.cluster]
        by_y = [
            through_residuals(y.column, rows, by_r),
            by_t - by_beta * beta / sigma,
            n * by_t - beta * by_k + beta**2 * by_w,
        ]
        alone = Linear(y.column, rows).shifted(y.x, np.zeros(rows.clusters), stay)
        by_given = [np.column_stack(by_y) + alone.scores, through_limits(item.column, rows, by_low, by_high), by_w]
        scores = np.column_stack([by_beta / sigma - by_s * beta / (2 * s), by_k - 2 * beta * by_w])
        return Evaluation(alone.value + integral.value, scores, np.column_stack(by_given))

    def finer(self, x: Array) -> "MixedPair | None":
        rule = self.rule.finer()
        return MixedPair(self.continuous, self.item, rule) if rule else None
