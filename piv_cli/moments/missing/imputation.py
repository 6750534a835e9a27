"""Multiple imputation under a normal model for the continuous and underlying variables together.

A sweep redraws, variable by variable, the missing values and every ordinal answer's underlying value given
the others. MC follows each sweep with a draw of the parameters from their posterior (data augmentation).
EM gives each imputation its own parameters instead, from stochastic EM on a Bayesian bootstrap of the cases.
Under a survey design both do that, with the sampling weights, and with whole clusters in the bootstrap.
Either way an imputation reflects the uncertainty of the parameters as well as that of the values.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.definite import SINGULAR
from piv_cli.algebra.matrices import Array
from piv_cli.base import progress
from piv_cli.base.errors import MatrixError
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.ordinal.bivariate import phi
from piv_cli.moments.ordinal.cells import bounded
from piv_cli.moments.ordinal.tabulated import normal_cdf
from piv_cli.moments.raw import check_overlap

BURN_IN = 60
SPACING = 6  # sweeps between two imputations, or more where much is missing


@frozen
class _Answers:
    """The cases that answered an ordinal variable, in the order of their categories."""

    cases: Array
    counts: Array
    used: Array  # the categories that have cases
    starts: Array  # where those begin

    @classmethod
    def of(cls, column: Array, counts: Array) -> "_Answers":
        used = np.flatnonzero(counts)
        return cls(np.argsort(column, kind="stable")[: counts.sum()], counts, used, (counts.cumsum() - counts)[used])

    def limits(self, thresholds: Array, expected: Array, deviation: float) -> tuple[Array, Array, Array]:
        """Each case's two limits as rows, standardized; the sign that leads to the nearer tail; and Φ of them there."""
        cuts = bounded(thresholds)
        limits = np.array([cuts[:-1], cuts[1:]]).repeat(self.counts, axis=1)
        limits -= expected
        limits *= 1 / deviation
        sign = np.copysign(1.0, -limits[0])
        return limits, sign, normal_cdf(sign * limits)

    def totals(self, terms: Array) -> Array:
        """Each row's sums by category."""
        sums = np.zeros((len(terms), len(self.counts)))
        sums[:, self.used] = np.add.reduceat(terms, self.starts, axis=1)
        return sums


def _bidiagonal_root(diagonal: list[float], beside: list[float]) -> list[tuple[float, float]] | None:
    """The rows of the upper U for which UU' is this tridiagonal matrix, or None if that is not positive definite.

    At the size of an item's thresholds, plain numbers are much quicker than LAPACK.
    """
    rows, pivot = [], 1.0
    for own, shared in zip(reversed(diagonal), reversed([*beside, 0.0])):
        right = shared / pivot
        if not (rest := own - right * right) > SINGULAR * abs(own):
            return None
        rows.append((pivot := math.sqrt(rest), right))
    return rows[::-1]


def _noisy_step(root: list[tuple[float, float]], gradient: list[float], noise: list[float]) -> list[float]:
    """U⁻ᵀ(U⁻¹ gradient + noise)."""
    half, step, carried = [0.0], [], 0.0
    for (pivot, right), slope in zip(reversed(root), reversed(gradient)):
        half.append((slope - right * half[-1]) / pivot)
    for (pivot, right), solved, draw in zip(root, reversed(half), noise):
        step.append((solved + draw - carried) / pivot)
        carried = right * step[-1]
    return step


class _Chain:
    """Values are on a standardized scale, where each underlying variable keeps mean 0 and variance 1."""

    def __init__(self, sample: Sample, rng: np.random.Generator) -> None:
        self.sample, self.rng, order = sample, rng, len(sample.columns)
        self.seen, self.ordinal = sample.seen(), np.array([variable.ordinal for variable in sample.variables])
        self.values: Array = rng.normal(size=(order, sample.cases))
        self.centre, self.spread = np.zeros(order), np.ones(order)
        self.means: Array = np.zeros(order)
        self.covariances: Array = np.eye(order)
        self.thresholds: dict[int, Array] = {}
        self.answers: dict[int, _Answers] = {}
        self.gaps = [np.flatnonzero(~seen) for seen in self.seen]
        for k, (column, seen) in enumerate(zip(sample.columns, self.seen)):
            if self.ordinal[k]:
                self.thresholds[k] = ndtri(np.cumsum(sample.counts(k))[:-1] / seen.sum())
                self.answers[k] = _Answers.of(column, sample.counts(k))
            else:
                self.centre[k], self.spread[k] = column[seen].mean(), column[seen].std()
                self.values[k, seen] = (column[seen] - self.centre[k]) / self.spread[k]

    def _move_thresholds(self, k: int, expected: Array, deviation: float, weights: Array | None) -> None:
        """A Newton step on their likelihood given the other variables, and under MC a normal draw about it."""
        answers = self.answers[k]
        limits, _, tails = answers.limits(self.thresholds[k], expected, deviation)
        # The lower limits of the first category and the upper ones of the last are infinite, and have no density.
        terms, inner = np.zeros((5, len(expected))), slice(answers.counts[0], limits.size - answers.counts[-1])
        terms.reshape(-1)[inner] = phi(limits.reshape(-1)[inner])
        terms[:2] *= 1 / np.maximum(np.abs(tails[1] - tails[0]), 1e-300)
        np.multiply(terms[0], terms[0] - limits[0], out=terms[2])
        np.multiply(terms[1], terms[1] + limits[1], out=terms[3])
        np.multiply(terms[0], terms[1], out=terms[4])
        sums = answers.totals(terms if weights is None else terms * weights[answers.cases])
        if root := _bidiagonal_root((sums[2, 1:] + sums[3, :-1]).tolist(), (-sums[4, 1:-1]).tolist()):
            noise = self.rng.normal(size=len(root)) * (weights is None)
            step = _noisy_step(root, (sums[1, :-1] - sums[0, 1:]).tolist(), noise.tolist())
            moved = self.thresholds[k] + [deviation * min(max(part, -1.0), 1.0) for part in step]
            self.thresholds[k] = moved if (moved[1:] > moved[:-1]).all() else self.thresholds[k]

    def _underlying(self, k: int, expected: Array, deviation: float, shares: Array) -> Array:
        """Standard normal draws within the limits of the answers."""
        (low, high), sign, (start, end) = self.answers[k].limits(self.thresholds[k], expected, deviation)
        result: Array = np.minimum(np.maximum(sign * ndtri(start + shares * (end - start)), low), high)
        return result

    def sweep(self, weights: Array | None = None, thresholds: bool = True) -> None:
        precision = np.linalg.inv(self.covariances)
        for k, gaps in enumerate(self.gaps):
            cases = slice(None) if self.ordinal[k] else gaps
            deviation, slopes = float(precision[k, k] ** -0.5), precision[k] / precision[k, k]
            expected = self.values[k, cases] - (slopes @ self.values[:, cases] - slopes @ self.means)
            shares = self.rng.random(len(expected))
            if self.ordinal[k]:
                seen = self.answers[k].cases
                own = expected.take(seen)
                if thresholds:
                    self._move_thresholds(k, own, deviation, weights)
                self.values[k][seen] = own + deviation * self._underlying(k, own, deviation, shares.take(seen))
                expected, shares = expected[gaps], shares[gaps]
            self.values[k][gaps] = expected + deviation * ndtri(np.maximum(shares, 1e-16))

    def update(self, weights: Array | None) -> None:
        """New means and covariances: drawn from their posterior or, given weights, estimated."""
        order, cases = self.values.shape
        self.means = np.average(self.values, axis=1, weights=weights)
        deviations = self.values - self.means[:, None]
        self.covariances = (
            deviations if weights is None else deviations * weights
        ) @ deviations.T / cases + 1e-9 * np.eye(order)
        if weights is None:
            bartlett = np.tril(self.rng.normal(size=(order, order)), -1) + np.diag(
                np.sqrt(self.rng.chisquare(cases - 1 - np.arange(order)))
            )
            root = np.linalg.cholesky(self.covariances * cases) @ np.linalg.inv(bartlett).T
            self.covariances, self.means = (
                root @ root.T,
                self.means + root @ self.rng.normal(size=order) / np.sqrt(cases),
            )
        shift, scale = self.means * self.ordinal, np.where(self.ordinal, np.sqrt(np.diagonal(self.covariances)), 1.0)
        self.values -= shift[:, None]
        self.values *= 1 / scale[:, None]
        self.means, self.covariances = self.means - shift, self.covariances / scale / scale[:, None]
        self.thresholds = {k: (own - shift[k]) / scale[k] for k, own in self.thresholds.items()}

    def run(self, sweeps: int, weights: Array | None = None) -> None:
        for _ in range(sweeps):
            self.sweep(weights)
            self.update(weights)

    def settle(self, sweeps: int, weights: Array) -> None:
        """Stochastic EM. Averaging its last iterates removes most of their own noise."""
        self.run(sweeps, weights)
        states = []
        for _ in range(sweeps):
            self.run(1, weights)
            states.append((self.means, self.covariances, dict(self.thresholds)))
        means, covariances, thresholds = zip(*states)
        self.means, self.covariances = np.mean(means, axis=0), np.mean(covariances, axis=0)
        self.thresholds = {k: np.mean([own[k] for own in thresholds], axis=0) for k in self.thresholds}

    def completed(self) -> Sample:
        self.sweep(thresholds=False)
        columns = []
        for k, (column, seen) in enumerate(zip(self.sample.columns, self.seen)):
            drawn = (
                np.searchsorted(self.thresholds[k], self.values[k])
                if self.ordinal[k]
                else self.centre[k] + self.spread[k] * self.values[k]
            )
            columns.append(np.where(seen, column, drawn).astype(column.dtype))
        return replace(self.sample, columns=tuple(columns))


def imputations(sample: Sample, algorithm: str, count: int, rng: np.random.Generator) -> Iterator[Sample]:
    check_overlap(sample)
    if sample.cases <= len(sample.columns) + 1:
        raise MatrixError(
            f"imputing {len(sample.columns)} variables needs more than {sample.cases} cases", advice="Analyse fewer."
        )
    chain, design = _Chain(sample, rng), sample.design
    even = design.weights if design else None if algorithm == "MC" else np.ones(sample.cases)
    slowness = 1 / max(float(chain.seen.mean(axis=1).min()), 0.1)
    chain.run(round(BURN_IN * slowness), even)
    for number in range(count):
        progress.report("Imputing", number, count)
        if even is None:
            chain.run(round(SPACING * slowness))
        else:
            clusters = np.searchsorted(design.present, design.clusters) if design else np.arange(sample.cases)
            weights = even * rng.exponential(size=clusters.max() + 1)[clusters]
            chain.settle(round(SPACING * slowness), weights / weights.mean())
        yield chain.completed()
