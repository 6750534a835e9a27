"""The normal likelihood of incomplete continuous data, with cases grouped by their pattern of missing values.

For a case with deviations d from the means, let P be the inverse of Σ over its observed variables (zero
elsewhere) and r = Pd. Then half the gradient of -2 ln L is -Σ r by the means, and -½ Σ (rr' - P) by Σ.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.errors import ConvergenceError, MatrixError, listing
from piv_cli.data.sample import Sample
from piv_cli.moments.influence import Cases, Influence
from piv_cli.moments.layout import Layout

EM_ITERATIONS = 20_000


@dataclass(frozen=True)
class Patterns:
    """Rows sorted by pattern. A row's deviation is `values` less `weights` times the means about `centre`.

    A row is one case, times the root of its sampling weight, unless `compressed` has replaced a large pattern by a
    few rows with the same sums of squares and products.
    """

    masks: Array
    counts: Array
    pattern: Array
    weights: Array
    values: Array
    centre: Array

    @property
    def cases(self) -> float:
        """The sum of their weights."""
        return float(self.counts.sum())

    def compressed(self) -> "Patterns":
        both, kept = np.column_stack([self.weights, self.values]), np.ones(len(self.pattern), dtype=bool)
        starts = np.searchsorted(self.pattern, np.arange(len(self.counts) + 1))
        for pattern in np.flatnonzero(np.diff(starts) > both.shape[1]):
            start, stop = starts[pattern : pattern + 2]
            both[start : start + both.shape[1]] = np.linalg.qr(both[start:stop], mode="r")
            kept[start + both.shape[1] : stop] = False
        return Patterns(self.masks, self.counts, self.pattern[kept], both[kept, 0], both[kept, 1:], self.centre)

    def blocks(self, means: Array, covariances: Array) -> Iterator["_Block"]:
        order = len(means)
        for rows in slices(len(self.pattern), 2_000_000 // order**2):
            first, last = self.pattern[rows.start], self.pattern[rows.stop - 1]
            masks, pattern = self.masks[first : last + 1], self.pattern[rows] - first
            both = masks[:, :, None] & masks[:, None, :]
            padded = np.where(both, covariances, np.eye(order))
            precisions = np.linalg.inv(padded) * both
            deviations = self.values[rows] - self.weights[rows, None] * (means - self.centre)
            pulls = np.einsum("nij,nj->ni", precisions[pattern], deviations)
            # The squared weights of a pattern's rows sum to its number of cases.
            counts = np.bincount(pattern, self.weights[rows] ** 2)
            yield _Block(padded, precisions, counts, pattern, self.weights[rows], deviations, pulls)


@dataclass(frozen=True)
class _Block:
    padded: Array
    precisions: Array
    counts: Array
    pattern: Array
    weights: Array
    deviations: Array
    pulls: Array


def _sorted_patterns(values: Array, weights: Array, centre: Array) -> tuple[Patterns, Array]:
    """And the case in each row."""
    seen = ~np.isnan(values.T)
    keys = np.ascontiguousarray(np.packbits(seen, axis=1))
    _, first, pattern = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), True, True)
    order = np.argsort(pattern, kind="stable")
    roots = np.sqrt(weights[order])
    deviations = np.nan_to_num(values.T[order] - centre) * roots[:, None]
    return Patterns(seen[first], np.bincount(pattern, weights), pattern[order], roots, deviations, centre), order


def patterns_of(values: Array, weights: Array | None = None) -> Patterns:
    """`values` has a row per variable, with NaN where missing."""
    weights = np.ones(values.shape[1]) if weights is None else weights
    return _sorted_patterns(values, weights, np.nan_to_num(values) @ weights / (~np.isnan(values) @ weights))[0]


def deviance(patterns: Patterns, means: Array, covariances: Array) -> float:
    """-2 ln L, with its 2π term."""
    if not is_definite(covariances, 0.0):
        return np.inf
    total = np.log(2 * np.pi) * float(patterns.counts @ patterns.masks.sum(axis=1))
    for block in patterns.blocks(means, covariances):
        total += block.counts @ np.linalg.slogdet(block.padded)[1] + np.vdot(block.deviations, block.pulls)
    return float(total)


def independence_deviance(patterns: Patterns) -> float:
    cases = patterns.counts @ patterns.masks
    return float(cases @ (np.log(2 * np.pi * (patterns.values**2).sum(axis=0) / cases) + 1))


def _pulls(patterns: Patterns, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Σ r and Σ (rr' - P), per case."""
    by_mean, by_matrix = np.zeros(len(means)), np.zeros_like(covariances)
    for block in patterns.blocks(means, covariances):
        by_mean += block.weights @ block.pulls
        by_matrix += block.pulls.T @ block.pulls - np.tensordot(block.counts, block.precisions, 1)
    return by_mean / patterns.cases, by_matrix / patterns.cases


def _halves(layout: Layout) -> Array:
    return np.where(np.equal(*layout.triangle), 0.5, 1.0)


def score(patterns: Patterns, layout: Layout, means: Array, covariances: Array) -> Array:
    """∂ ln L/∂(means, covariances), per case."""
    by_mean, by_matrix = _pulls(patterns, means, covariances)
    return np.concatenate([by_mean, _halves(layout) * by_matrix[layout.triangle]])


def case_scores(sample: Sample, layout: Layout, means: Array, covariances: Array, along: Array) -> Influence:
    """The cases' scores, each taken along the rows of a matrix."""
    (i, j), values = layout.triangle, sample.stacked(range(layout.order))

    def fill(cases: Cases, out: Array) -> None:
        (patterns, order), done = _sorted_patterns(values[:, cases], np.ones(out.shape[1]), means), 0
        for block in patterns.blocks(means, covariances):
            products = block.pulls[:, i] * block.pulls[:, j] - block.precisions[:, i, j][block.pattern]
            scores = np.concatenate([block.pulls, _halves(layout) * products], axis=1)
            out[:, order[done : done + len(scores)]] = along @ scores.T
            done += len(scores)

    return Influence(sample.cases, len(along), fill, sample.design)


def information(patterns: Patterns, layout: Layout, means: Array, covariances: Array, observed: bool = False) -> Array:
    """Per case. Expected, it has P for the means and P_ik P_jl + P_il P_jk for the covariances."""
    (i, j), p, halves = layout.triangle, layout.order, _halves(layout)
    index, result = layout.index - p, np.zeros((layout.size,) * 2)
    products, crossed = np.zeros((len(i),) * 2), np.zeros((len(i), p))
    for block in patterns.blocks(means, covariances):
        packed = block.precisions[:, i, j]
        result[:p, :p] += np.tensordot(block.counts, block.precisions, 1)
        own = packed.T @ (block.counts[:, None] * packed)
        if observed:
            mixed = packed[block.pattern].T @ (block.pulls[:, i] * block.pulls[:, j])
            own = mixed + mixed.T - own
            crossed += packed[block.pattern].T @ (block.weights[:, None] * block.pulls)
        products += own
    for part in slices(len(i), 512):
        rows, others = index[i[part]], index[j[part]]
        pairs = products[rows[:, i], others[:, j]] + products[rows[:, j], others[:, i]]
        result[p:, p:][part] = halves[part, None] * pairs * halves
    result[:p, p:] = halves * (crossed[index[:, i], j] + crossed[index[:, j], i])
    result[p:, :p] = result[:p, p:].T
    return result / patterns.cases


def expectation_maximization(patterns: Patterns, names: tuple[str, ...]) -> tuple[Array, Array, int]:
    """The unrestricted means and covariances (divisor N), and the number of iterations."""
    means = patterns.centre
    covariances = np.diag((patterns.values**2).sum(axis=0) / (patterns.counts @ patterns.masks))
    deviations = np.sqrt(np.diagonal(covariances))
    for iteration in range(1, EM_ITERATIONS + 1):
        by_mean, by_matrix = _pulls(patterns, means, covariances)
        shift = covariances @ by_mean
        change = covariances @ by_matrix @ covariances - np.outer(shift, shift)
        means, covariances = means + shift, covariances + (change + change.T) / 2
        if not is_definite(covariances, 1e-9):
            involved = listing([names[k] for k in sorted(culprits(covariances, 1e-6))])
            raise MatrixError(
                f"the covariance matrix of the incomplete data is singular in {involved}",
                advice="They are linearly dependent, or too few cases have them all. Leave one of them out.",
            )
        moved = np.abs(change) / deviations / deviations[:, None]
        if max(moved.max(), np.abs(shift / deviations).max()) < 1e-9:
            return means, covariances, iteration
    slowest = listing([names[k] for k in sorted(set(np.unravel_index(np.argmax(moved), moved.shape)))])
    raise ConvergenceError(
        f"the EM algorithm did not converge in {EM_ITERATIONS} iterations",
        advice=f"Very few cases inform on {slowest}.",
    )


@dataclass(frozen=True)
class Incomplete:
    """What full-information maximum likelihood needs of a group, beside its saturated moments."""

    patterns: Patterns
    saturated: float  # -2 ln L
    iterations: int
    observed_information: Array | None  # of the saturated model, under robust estimation
    sample: Sample | None  # likewise, for the scores of the sandwich

    @property
    def missing_share(self) -> float:
        return float(1 - self.patterns.counts @ self.patterns.masks.mean(axis=1) / self.patterns.cases)
