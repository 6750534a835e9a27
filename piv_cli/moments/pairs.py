"""Correlations that are estimated case by case: polyserial ones, and polychoric ones given covariates.

With the margins' parameters β held fixed, a case's influence on a correlation is

    u = (N s - b_g't_g - b_h't_h) / I        s = ∂ ln L/∂ρ        I = Σ s²        b = Σ s ∂ ln L/∂β

where t is its influence on β. The sums run over the cases' own answers for the outer product, and for
expected information over every answer that each might have given, weighted by its probability.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array, slices
from piv_cli.algebra.roots import maximize_each
from piv_cli.moments.ordinal import bivariate, cells
from piv_cli.moments.univariate import EVERY, LinearMargin, OrdinalMargin

Margin: TypeAlias = OrdinalMargin | LinearMargin
Sums: TypeAlias = tuple[float, Array, Array]  # I, b_g and b_h


class PairKind(ABC):
    """Pairs of one kind. The first margin of a mixed pair is the ordinal one."""

    def __init__(self, pairs: Sequence[tuple[Margin, Margin]]) -> None:
        self.pairs, self.weights = pairs, pairs[0][0].weights

    @abstractmethod
    def case_slopes(self, first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
        """Each case's ∂ ln L/∂ρ and -∂² ln L/∂ρ², from its own limits or standardized residuals."""

    @abstractmethod
    def sums(self, pair: int, rho: float, outer_product: bool) -> Sums: ...

    def _both(self, pair: int, cases: slice | Array = EVERY) -> Array:
        result: Array = self.pairs[pair][0].seen[cases] * self.pairs[pair][1].seen[cases]
        return result

    def _sides(self, which: Sequence[int], cases: slice | Array) -> list[Array]:
        margins = {id(margin): margin for pair in which for margin in self.pairs[pair]}
        own = {
            key: margin.own_limits(cases) if isinstance(margin, OrdinalMargin) else margin.standardized(cases)
            for key, margin in margins.items()
        }
        return [np.concatenate([own[id(self.pairs[pair][side])] for pair in which]) for side in (0, 1)]

    def scores(self, which: Sequence[int], rho: Array, cases: slice | Array) -> Array:
        """∂ ln L/∂ρ and its curvature, each with a row per pair and a column per case."""
        both = np.array([self._both(pair, cases) for pair in which])
        first, second = self._sides(which, cases)
        slopes = self.case_slopes(first, second, np.repeat(rho, both.shape[1]))
        result: Array = np.where(both > 0, np.reshape(slopes, (2, *both.shape)), 0.0)
        return result

    def estimate(self, start: Array) -> Array:
        total = len(self.pairs[0][0].seen)

        def slopes(rho: Array, which: Array) -> tuple[Array, Array]:
            sums = np.zeros((2, len(which)))
            for part in slices(len(which), 16384 // total):
                for cases in slices(total, 16384):
                    sums[:, part] += self.scores(which[part].tolist(), rho[part], cases) @ self.weights[cases]
            return sums[0], sums[1]

        return maximize_each(slopes, np.clip(start, -0.9, 0.9), cells.BOUND)


class Polyserial(PairKind):
    """ln L = ln[Φ(c₁) - Φ(c₀)] + ln φ(z)/σ, with c = (h - ρz)/√(1 - ρ²) for the category's limits h."""

    @staticmethod
    def _pieces(h: Array, z: Array, rho: Array | float) -> tuple[Array, Array, Array]:
        """c, φ(c) and ∂c/∂ρ at each limit."""
        spread = np.sqrt(1 - rho * rho)
        c = (h - rho * z[:, None]) / spread
        return c, bivariate.phi(c), (rho * h - z[:, None]) / spread**3

    def case_slopes(self, first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
        r = rho[:, None]
        c, height, slope = self._pieces(first, second, r)
        bend = (first / np.sqrt(1 - r * r) + 3 * r * slope) / (1 - r * r)
        chance = bivariate.interval(c[:, 0], c[:, 1])
        score = np.diff(height * slope)[:, 0] / chance
        score = np.where(chance <= 1e-300, -1e6 * np.sign(rho), score)  # see cells.likelihood_slopes
        return score, score * score - np.diff(height * (bend - c * slope * slope))[:, 0] / chance

    def sums(self, pair: int, rho: float, outer_product: bool) -> Sums:
        ordinal, linear = self.pairs[pair]
        assert isinstance(ordinal, OrdinalMargin) and isinstance(linear, LinearMargin)
        z, spread = linear.standardized(EVERY), np.sqrt(1 - rho * rho)
        c, height, slope = self._pieces(ordinal.own_limits(EVERY) if outer_product else ordinal.limits(EVERY), z, rho)
        chance = bivariate.interval(c[:, :-1], c[:, 1:])
        score = np.diff(height * slope) / chance
        both = self._both(pair) * self.weights
        weighted = both[:, None] * (score / chance if outer_product else score)
        by_limit = -np.diff(weighted, prepend=0.0, append=0.0) * height / spread
        by_linear = linear.chain(-rho * by_limit.sum(axis=1), EVERY)
        if outer_product:
            by_linear += linear.density_scores(-z, both * score[:, 0], EVERY)
        information = float((weighted * score * chance).sum())
        return information, ordinal.chain(by_limit, EVERY).sum(axis=0), by_linear.sum(axis=0)


class ConditionalPolychoric(PairKind):
    def __init__(self, pairs: Sequence[tuple[Margin, Margin]], covariates: Array) -> None:
        super().__init__(pairs)
        _, self.examples, pattern = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
        self.pattern = pattern.ravel()

    def case_slopes(self, first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
        return cells.likelihood_slopes(first, second, rho, np.ones((len(rho), 1, 1)))

    def sums(self, pair: int, rho: float, outer_product: bool) -> Sums:
        one, other = self.pairs[pair]
        assert isinstance(one, OrdinalMargin) and isinstance(other, OrdinalMargin)
        both = self._both(pair) * self.weights
        # Cases with the same covariates expect the same table, so one of them stands for all.
        rows = np.arange(len(both)) if outer_product else self.examples
        counts = both if outer_product else np.bincount(self.pattern, both)
        information, by_one, by_other = 0.0, np.zeros(len(one.inverse)), np.zeros(len(other.inverse))
        for part in slices(len(rows), 2048):
            cases = rows[part]
            h, k = ((margin.own_limits if outer_product else margin.limits)(cases) for margin in (one, other))
            r = np.full(len(cases), rho)
            pi = cells.probabilities(h, k, r, outer_product)
            score = cells.rho_derivatives(h, k, r)[0] / pi
            weighted = counts[part, None, None] * score / (pi if outer_product else 1.0)
            information += float((weighted * score * pi).sum())
            by_one += one.chain(cells.limit_products(h, k, r, weighted), cases).sum(axis=0)
            by_other += other.chain(cells.limit_products(k, h, r, weighted.swapaxes(1, 2)), cases).sum(axis=0)
        return information, by_one, by_other


class Pearson(PairKind):
    """Two continuous variables under their bivariate normal likelihood, which only the outer product needs."""

    def case_slopes(self, first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
        return bivariate.density_slope(first, second, rho), (1 + rho * rho) / (1 - rho * rho) ** 2

    def sums(self, pair: int, rho: float, outer_product: bool) -> Sums:
        one, other = self.pairs[pair]
        assert isinstance(one, LinearMargin) and isinstance(other, LinearMargin)
        score = self.scores([pair], np.array([rho]), EVERY)[0, 0]
        y, z, rest = one.standardized(EVERY), other.standardized(EVERY), 1 - rho * rho
        weighted = score * self.weights
        by_one = one.density_scores((rho * z - y) / rest, weighted, EVERY).sum(axis=0)
        return float(weighted @ score), by_one, other.density_scores((rho * y - z) / rest, weighted, EVERY).sum(axis=0)
