"""Multiple imputation under a normal model for the continuous and underlying variables together.

A sweep redraws, variable by variable, the missing values and every ordinal answer's underlying value given
the others. MC follows each sweep with a draw of the parameters from their posterior (data augmentation).
EM gives each imputation its own parameters instead, from stochastic EM on a Bayesian bootstrap of the cases.
Under a survey design both do that, with the sampling weights, and with whole clusters in the bootstrap.
Either way an imputation reflects the uncertainty of the parameters as well as that of the values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base import progress
from piv_cli.base.errors import MatrixError
from piv_cli.data.sample import Sample
from piv_cli.moments.bivariate import interval, phi
from piv_cli.moments.cells import bounded
from piv_cli.moments.influence import Influence, check_size, link_of, sampling_covariance
from piv_cli.moments.layout import Layout
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.raw import check_interior, check_overlap, raw_moments
from piv_cli.moments.sample import GroupMoments

BURN_IN = 60
SPACING = 6  # sweeps between two imputations, or more where much is missing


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
        for k, (column, seen) in enumerate(zip(sample.columns, self.seen)):
            if self.ordinal[k]:
                self.thresholds[k] = ndtri(np.cumsum(sample.counts(k))[:-1] / seen.sum())
            else:
                self.centre[k], self.spread[k] = column[seen].mean(), column[seen].std()
                self.values[k, seen] = (column[seen] - self.centre[k]) / self.spread[k]

    def _move_thresholds(self, k: int, codes: Array, expected: Array, deviation: float, weights: Array | None) -> None:
        """A Newton step on their likelihood given the other variables, and under MC a normal draw about it."""
        limits, size = bounded(self.thresholds[k]), len(self.thresholds[k]) + 2
        low, high = (limits[codes] - expected) / deviation, (limits[codes + 1] - expected) / deviation
        chance, weight = interval(low, high), 1.0 if weights is None else weights
        below, above = phi(low) / chance, phi(high) / chance

        def total(by_low: Array, by_high: Array) -> Array:
            return (np.bincount(codes, weight * by_low, size) + np.bincount(codes + 1, weight * by_high, size))[1:-1]

        across = -np.bincount(codes, weight * below * above, size)[1:-2]
        curvature = (
            np.diag(total(below * (below - low), above * (above + high))) + np.diag(across, 1) + np.diag(across, -1)
        )
        if (inverse := solve_definite(curvature)) is not None:
            noise = np.linalg.cholesky(inverse) @ self.rng.normal(size=size - 2) * (weights is None)
            moved = self.thresholds[k] + deviation * np.clip(inverse @ total(-below, above) + noise, -1, 1)
            self.thresholds[k] = moved if (np.diff(moved) > 0).all() else self.thresholds[k]

    def sweep(self, weights: Array | None = None, thresholds: bool = True) -> None:
        precision = np.linalg.inv(self.covariances)
        for k, seen in enumerate(self.seen):
            cases = slice(None) if self.ordinal[k] else np.flatnonzero(~seen)
            deviation = float(precision[k, k] ** -0.5)
            expected = (
                self.values[k, cases]
                - (precision[k] @ self.values[:, cases] - precision[k] @ self.means) * deviation**2
            )
            shares = self.rng.random(len(expected))
            if self.ordinal[k]:
                codes = self.sample.columns[k][seen].astype(int)
                if thresholds:
                    self._move_thresholds(
                        k, codes, expected[seen], deviation, None if weights is None else weights[seen]
                    )
                limits = bounded(self.thresholds[k])
                low, high = (
                    (limits[codes] - expected[seen]) / deviation,
                    (limits[codes + 1] - expected[seen]) / deviation,
                )
                draws, sign = ndtri(shares.clip(1e-16)), np.where(low > 0, -1.0, 1.0)  # work in the nearer tail
                start = ndtr(sign * low)
                draws[seen] = np.clip(sign * ndtri(start + shares[seen] * (ndtr(sign * high) - start)), low, high)
            else:
                draws = ndtri(shares.clip(1e-16))
            self.values[k, cases] = expected + deviation * draws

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
        self.values = (self.values - shift[:, None]) / scale[:, None]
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


def pooled_moments(
    samples: Sequence[Sample], layout: Layout, outer_product: bool, distribution_free: bool, shared: Array | None = None
) -> GroupMoments:
    """Rubin's rules: the mean of M sets of moments, and Γ = their mean Γ + (1 + 1/M) N B for their covariance B."""
    cases, count = samples[0].cases, len(samples)
    check_size(cases * count, layout.size)
    raw = [raw_moments(sample, layout, outer_product) for sample in samples]
    for own in raw:
        check_interior(own)
    values = np.mean([own.values for own in raw], axis=0)
    deviations = np.array([own.values - values for own in raw]).T
    between = (
        Influence(count, layout.size, lambda part, out: np.copyto(out, deviations[:, part])),
        cases * (1 + 1 / count) / (count - 1),
    )
    gamma: Symmetric
    if distribution_free or any(layout.unit):
        gamma = sampling_covariance([*((own.influence, 1 / (cases * count)) for own in raw), between])
    else:
        gamma = Dense(normal_gamma(layout, layout.split(values)[2]).dense() + sampling_covariance([between]).dense())
    link = None if shared is None else link_of([own.influence for own in raw], shared)
    return GroupMoments(layout, cases, values, gamma, design=samples[0].design, link=link)
