"""One variable given the covariates: a probit regression if it is ordinal, a linear one if not.

Each margin holds the inverse of its total information, so that N · inverse · score is a case's influence.
Missing cases have score 0.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.errors import MatrixError
from piv_cli.base.frozen import frozen
from piv_cli.moments.ordinal.bivariate import FAR, interval, phi
from piv_cli.moments.ordinal.cells import bounded

EVERY = slice(None)
_NO_RESIDUAL = 1e-12  # the share of its variance that a variable must keep given the covariates
_CONVERGED = 1e-10  # the last step of a probit regression


@frozen
class OrdinalMargin:
    """Its parameters are the thresholds, then the slopes."""

    codes: Array
    seen: Array
    covariates: Array
    thresholds: Array
    slopes: Array
    inverse: Array
    weights: Array  # of the cases, in every sum over them

    def limits(self, cases: slice | Array) -> Array:
        """Each case's limits of all categories, in residual standard deviations."""
        return bounded(np.clip(self.thresholds - (self.covariates[cases] @ self.slopes)[:, None], -FAR, FAR))

    def own_limits(self, cases: slice | Array) -> Array:
        """The two limits of each case's own category."""
        codes = self.codes[cases, None] + np.arange(2)
        shifted = np.clip(bounded(self.thresholds)[codes] - (self.covariates[cases] @ self.slopes)[:, None], -FAR, FAR)
        return np.where((codes == 0) | (codes > len(self.thresholds)), np.where(codes, FAR, -FAR), shifted)

    def chain(self, by_limit: Array, cases: slice | Array) -> Array:
        """Derivatives by the parameters, case by case, from those by all limits or by the case's own two."""
        if by_limit.shape[1] == 2:
            spread = np.zeros((len(by_limit), len(self.thresholds) + 2))
            np.put_along_axis(spread, self.codes[cases, None] + np.arange(2), by_limit, axis=1)
            by_limit = spread
        inner = by_limit[:, 1:-1]
        return np.concatenate([inner, -inner.sum(axis=1)[:, None] * self.covariates[cases]], axis=1)

    def scores(self, cases: slice | Array) -> Array:
        own = self.own_limits(cases)
        by_limit = phi(own) * [-1, 1] * (self.seen[cases] / interval(own[:, 0], own[:, 1]))[:, None]
        return self.chain(by_limit, cases)

    def log_likelihood(self) -> float:
        own = self.own_limits(EVERY)
        return float(np.log(interval(own[:, 0], own[:, 1])) @ (self.seen * self.weights))

    def expected_information(self) -> Array:
        count = len(self.thresholds)
        information = np.zeros((count + len(self.slopes),) * 2)
        for part in slices(len(self.codes), 16384):
            limits = self.limits(part)
            heights, root = phi(limits), self.seen[part, None] / np.sqrt(interval(limits[:, :-1], limits[:, 1:]))
            root *= np.sqrt(self.weights[part, None])
            for category in range(count + 1):
                by_limit = np.zeros_like(limits)
                by_limit[:, category : category + 2] = heights[:, category : category + 2] * [-1, 1]
                rows = self.chain(by_limit * root[:, category, None], part)
                information += rows.T @ rows
        return information


@frozen
class LinearMargin:
    """Its parameters are the intercept, the slopes, then the residual variance (divisor n)."""

    residuals: Array  # 0 where missing
    seen: Array
    covariates: Array
    coefficients: Array
    variance: float
    inverse: Array
    weights: Array

    def standardized(self, cases: slice | Array) -> Array:
        result: Array = self.residuals[cases] / np.sqrt(self.variance)
        return result

    def chain(self, by_z: Array, cases: slice | Array) -> Array:
        """Derivatives by the parameters, case by case, from those by the standardized residual."""
        by_mean = (-by_z / np.sqrt(self.variance))[:, None]
        by_variance = -by_z * self.standardized(cases) / (2 * self.variance)
        return np.concatenate([by_mean, by_mean * self.covariates[cases], by_variance[:, None]], axis=1)

    def density_scores(self, by_z: Array, weights: Array, cases: slice | Array) -> Array:
        """Weighted scores of a density of the residual, which include the 1/σ of the change of variable."""
        scores = self.chain(by_z * weights, cases)
        scores[:, -1] -= weights / (2 * self.variance)
        return scores

    def scores(self, cases: slice | Array) -> Array:
        return self.density_scores(-self.standardized(cases), self.seen[cases], cases)


def _inverse(information: Array, name: str) -> Array:
    inverse = solve_definite(information)
    if inverse is None:
        raise _separation(name)
    return inverse


def _separation(name: str) -> MatrixError:
    return MatrixError(
        f"the regression of {name} on the covariates has no finite solution",
        advice=f"A covariate separates the answers to {name}, or is constant among those who gave one.\n"
        "Merge rare categories, or leave that covariate out.",
    )


def order_of(codes: Array, values: Array) -> int:
    """+1 or -1 if the values rise or fall with the categories and no two cases are out of order, and otherwise 0."""
    by_category = [values[codes == code] for code in np.flatnonzero(np.bincount(codes))]
    lowest, highest = np.array([(within.min(), within.max()) for within in by_category]).T
    return int((highest[:-1] <= lowest[1:]).all()) - int((lowest[:-1] >= highest[1:]).all())


def _scoring(codes: Array, categories: int, covariates: Array, weights: Array) -> Iterator[tuple[OrdinalMargin, bool]]:
    """The steps of Fisher scoring, each with whether it is the maximum. They end if the information turns singular."""
    seen = codes < categories
    counts = np.bincount(codes[seen], weights[seen], categories)
    thresholds = ndtri(np.cumsum(counts[:-1]) / counts.sum())
    zeros = np.zeros(covariates.shape[1])
    margin = OrdinalMargin(np.where(seen, codes, 0), seen.astype(float), covariates, thresholds, zeros, zeros, weights)
    height, spread = margin.log_likelihood(), covariates.std(axis=0)
    for _ in range(200):
        if (inverse := solve_definite(margin.expected_information())) is None:
            return
        step = inverse @ (weights @ margin.scores(EVERY))
        by_slopes = step[categories - 1 :]
        moved = np.append(step[: categories - 1] - covariates.mean(axis=0) @ by_slopes, by_slopes * spread)
        yield replace(margin, inverse=inverse), bool(np.abs(moved).max() < _CONVERGED)
        margin, height = _climb(margin, step, height)


def _separates(margin: OrdinalMargin) -> bool:
    """Whether the slopes put all answers in order, so that the likelihood rises without end along them."""
    seen = margin.seen > 0
    return bool(margin.slopes.any()) and order_of(margin.codes[seen], margin.covariates[seen] @ margin.slopes) != 0


def separating_slopes(codes: Array, predictors: Array) -> Array | None:
    """The weights of a sum of the predictors that puts all answers in order, if there is one. Cases are complete."""
    categories, ranks = np.unique(codes, return_inverse=True)
    for margin, converged in _scoring(ranks, len(categories), predictors, np.ones(len(codes))):
        if _separates(margin):
            return margin.slopes
        if converged:
            break
    return None


def probit_margin(
    name: str, codes: Array, categories: int, covariates: Array, outer_product: bool, weights: Array
) -> OrdinalMargin:
    for margin, converged in _scoring(codes, categories, covariates, weights):
        if _separates(margin):
            break
        if converged and outer_product:
            scores = margin.scores(EVERY)
            return replace(margin, inverse=_inverse((scores.T * weights) @ scores, name))
        if converged:
            return margin
    raise _separation(name)


def _climb(margin: OrdinalMargin, step: Array, height: float) -> tuple[OrdinalMargin, float]:
    count = len(margin.thresholds)
    for halvings in range(40):
        part = step / 2**halvings
        trial = replace(margin, thresholds=margin.thresholds + part[:count], slopes=margin.slopes + part[count:])
        if (np.diff(trial.thresholds) > 0).all() and (reached := trial.log_likelihood()) >= height * (1 + 1e-13):
            return trial, reached
    return margin, height


def linear_margin(name: str, values: Array, covariates: Array, outer_product: bool, weights: Array) -> LinearMargin:
    seen = ~np.isnan(values)
    cases = float(weights[seen].sum())
    centre, mean = weights[seen] @ covariates[seen] / cases, weights[seen] @ values[seen] / cases
    design = covariates[seen] - centre
    precision = _inverse((design.T * weights[seen]) @ design, name)
    slopes = precision @ (design.T @ (weights[seen] * (values[seen] - mean)))
    residuals = np.where(seen, values - mean - (covariates - centre) @ slopes, 0.0)
    variance = float(weights @ residuals**2) / cases
    if variance <= _NO_RESIDUAL * values[seen].var():
        raise MatrixError(f"{name} is an exact linear function of the covariates", advice="Leave one of them out.")
    lift = np.vstack([-centre, np.eye(len(centre))])  # the intercept is mean - centre'slopes
    inverse = np.zeros((len(centre) + 2,) * 2)
    inverse[:-1, :-1] = variance * lift @ precision @ lift.T
    inverse[0, 0] += variance / cases
    inverse[-1, -1] = 2 * variance**2 / cases
    coefficients = np.append(mean - centre @ slopes, slopes)
    margin = LinearMargin(residuals, seen.astype(float), covariates, coefficients, variance, inverse, weights)
    if outer_product:
        scores = margin.scores(EVERY)
        margin = replace(margin, inverse=_inverse((scores.T * weights) @ scores, name))
    return margin
