"""The normal likelihood of incomplete continuous data, with cases grouped by their pattern of missing values.

For a case with deviations d from the means, let P be the inverse of Σ over its observed variables (zero
elsewhere) and r = Pd. Then half the gradient of -2 ln L is -Σ r by the means, and -½ Σ (rr' - P) by Σ.

Only the block of K = Σ⁻¹ for a pattern's missing variables m is inverted. With C for that inverse (zero elsewhere),
P = K - KCK, and the determinant over the observed variables is |Σ| |K_mm|. That difference cancels where Σ is
nearly singular, and then the observed block itself is inverted.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite, log_determinant, normalized
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base import progress
from piv_cli.base.errors import ConvergenceError, MatrixError, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.influence import Cases, Influence
from piv_cli.moments.layout import Layout

EM_ITERATIONS = 20_000
_COLLINEAR = 1000.0  # the variance inflation factor from which Σ counts as nearly singular
_EM_CONVERGED = 1e-9  # the largest change in one iteration, in standard units


@frozen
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

    @cached_property
    def _parts(self) -> list[tuple[slice, Array, Array, Array]]:
        """Rows, their patterns counted from 0, and those patterns' masks and missing variables.

        The lists of missing variables are brought to one length with spare variables, numbered after the real ones.
        """
        order, parts = self.masks.shape[1], []
        for rows in slices(len(self.pattern), 2_000_000 // order**2):
            first, last = self.pattern[rows.start], self.pattern[rows.stop - 1]
            masks = self.masks[first : last + 1]
            lacking = order - masks.sum(axis=1)
            spare = np.arange(lacking.max())
            gaps = np.where(spare < lacking[:, None], np.argsort(masks, axis=1)[:, : len(spare)], order + spare)
            parts.append((rows, self.pattern[rows] - first, masks, gaps))
        return parts

    def blocks(self, means: Array, covariances: Array) -> Iterator["_Block"]:
        correlations, scale = normalized(covariances)
        inverse = np.linalg.inv(correlations)
        precision = (inverse + inverse.T) / 2 / scale / scale[:, None]
        for rows, pattern, masks, gaps in self._parts:
            weights = self.weights[rows]
            deviations = (self.values[rows] - weights[:, None] * (means - self.centre)) * masks[pattern]
            if np.diagonal(inverse).max(initial=0.0) < _COLLINEAR:
                yield _ByMissing(covariances, masks, pattern, weights, deviations, precision=precision, gaps=gaps)
            else:
                yield _ByObserved(covariances, masks, pattern, weights, deviations)


@frozen
class _Block(ABC):
    covariances: Array
    masks: Array
    pattern: Array
    weights: Array
    deviations: Array  # 0 where missing

    @cached_property
    def counts(self) -> Array:
        """The squared weights of a pattern's rows sum to its number of cases."""
        return np.bincount(self.pattern, self.weights**2)

    @abstractmethod
    def pulls(self) -> Array:
        """r, by row."""

    @abstractmethod
    def log_determinants(self) -> Array:
        """Of Σ over each pattern's observed variables."""

    @abstractmethod
    def precisions(self, i: Array, j: Array) -> Array:
        """Some elements of P, by pattern."""

    @abstractmethod
    def precision_sum(self) -> Array:
        """Σ P over the cases."""

    def moves(self) -> tuple[Array, Array]:
        """The sums over the cases of E[d] and E[dd'] - Σ, given what was observed."""
        pulls, matrix = self.pulls(), self.covariances
        return self.weights @ pulls @ matrix, matrix @ (pulls.T @ pulls - self.precision_sum()) @ matrix


class _ByObserved(_Block):
    @cached_property
    def _padded(self) -> Array:
        return np.where(
            self.masks[:, :, None] & self.masks[:, None, :], self.covariances, np.eye(len(self.covariances))
        )

    @cached_property
    def _precisions(self) -> Array:
        result: Array = np.linalg.inv(self._padded) * self.masks[:, :, None]
        return result

    def pulls(self) -> Array:
        return np.asarray(np.einsum("nij,nj->ni", self._precisions[self.pattern], self.deviations))

    def log_determinants(self) -> Array:
        return np.asarray(np.linalg.slogdet(self._padded)[1])

    def precisions(self, i: Array, j: Array) -> Array:
        return np.asarray(self._precisions[:, i, j])

    def precision_sum(self) -> Array:
        return np.tensordot(self.counts, self._precisions, 1)


@frozen
class _ByMissing(_Block):
    precision: Array  # K
    gaps: Array

    @cached_property
    def _extended(self) -> Array:
        """K, and the identity for the spare variables."""
        order = len(self.precision)
        extended = np.eye(order + self.gaps.shape[1])
        extended[:order, :order] = self.precision
        return extended

    @cached_property
    def _lacking(self) -> Array:
        return np.asarray(self._extended[self.gaps[:, :, None], self.gaps[:, None, :]])

    @cached_property
    def _conditional(self) -> Array:
        """The covariances of the missing variables given the others."""
        return np.linalg.inv(self._lacking)

    def _conditional_sum(self) -> Array:
        """Σ C over the cases."""
        size, order, terms = len(self._extended), len(self.precision), self.counts[:, None, None] * self._conditional
        places = self.gaps[:, :, None] * size + self.gaps[:, None, :]
        return np.bincount(places.ravel(), terms.ravel(), size**2).reshape(size, size)[:order, :order]

    def _filled(self) -> Array:
        """The deviations, with the expected value for each missing one."""
        order, own = len(self.precision), (np.arange(len(self.pattern))[:, None], self.gaps[self.pattern])
        pulled = self.deviations @ self._extended[:order]
        expected = np.zeros_like(pulled)
        expected[own] = -np.einsum("nij,nj->ni", self._conditional[self.pattern], pulled[own])
        return np.asarray(self.deviations + expected[:, :order])

    def pulls(self) -> Array:
        return np.asarray(self._filled() @ self.precision * self.masks[self.pattern])

    def log_determinants(self) -> Array:
        return np.asarray(log_determinant(self.covariances) + np.linalg.slogdet(self._lacking)[1])

    def precisions(self, i: Array, j: Array) -> Array:
        order = len(self.precision)
        rows = self._extended[self.gaps, :order]
        products = (rows.swapaxes(1, 2) @ (self._conditional @ rows)).reshape(len(rows), -1)
        taken: Array = products.take(i * order + j, axis=1)
        np.subtract(self.precision[i, j], taken, out=taken)
        taken *= self.masks.take(i, axis=1) & self.masks.take(j, axis=1)
        return taken

    def precision_sum(self) -> Array:
        return np.asarray(
            self.counts.sum() * self.precision - self.precision @ self._conditional_sum() @ self.precision
        )

    def moves(self) -> tuple[Array, Array]:
        filled = self._filled()
        return self.weights @ filled, filled.T @ filled + self._conditional_sum() - self.counts.sum() * self.covariances


def _sorted_patterns(values: Array, weights: Array, centre: Array) -> tuple[Patterns, Array]:
    """And the case in each row."""
    seen = ~np.isnan(values.T)
    # Patterns that lack about as many variables come together, and so need few spare ones.
    lacking = (~seen).sum(axis=1).clip(max=255).astype(np.uint8)
    keys = np.ascontiguousarray(np.column_stack([lacking, np.packbits(seen, axis=1)]))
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
        total += block.counts @ block.log_determinants() + np.vdot(block.deviations, block.pulls())
    return float(total)


def independence_deviance(patterns: Patterns) -> float:
    cases = patterns.counts @ patterns.masks
    return float(cases @ (np.log(2 * np.pi * (patterns.values**2).sum(axis=0) / cases) + 1))


def _halves(layout: Layout) -> Array:
    return np.where(np.equal(*layout.triangle), 0.5, 1.0)


def score(patterns: Patterns, layout: Layout, means: Array, covariances: Array) -> Array:
    """∂ ln L/∂(means, covariances), per case."""
    by_mean, by_matrix = np.zeros(len(means)), np.zeros_like(covariances)
    for block in patterns.blocks(means, covariances):
        by_mean += block.weights @ (pulls := block.pulls())
        by_matrix += pulls.T @ pulls - block.precision_sum()
    return np.concatenate([by_mean / patterns.cases, _halves(layout) * by_matrix[layout.triangle] / patterns.cases])


def case_scores(sample: Sample, layout: Layout, means: Array, covariances: Array, along: Array) -> Influence:
    """The cases' scores, each taken along the rows of a matrix."""
    (i, j), values = layout.triangle, sample.stacked(range(layout.order))

    def fill(cases: Cases, out: Array) -> None:
        (patterns, order), done = _sorted_patterns(values[:, cases], np.ones(out.shape[1]), means), 0
        for block in patterns.blocks(means, covariances):
            pulls = block.pulls()
            products = pulls[:, i] * pulls[:, j] - block.precisions(i, j)[block.pattern]
            scores = np.concatenate([pulls, _halves(layout) * products], axis=1)
            out[:, order[done : done + len(scores)]] = along @ scores.T
            done += len(scores)

    return Influence(sample.cases, len(along), fill, sample.design)


def information(patterns: Patterns, layout: Layout, means: Array, covariances: Array, observed: bool = False) -> Array:
    """Per case. Expected, it has P for the means and P_ik P_jl + P_il P_jk for the covariances."""
    (i, j), p, halves = layout.triangle, layout.order, _halves(layout)
    index, result = layout.index - p, np.zeros((layout.size,) * 2)
    products, crossed = np.zeros((len(i),) * 2), np.zeros((len(i), p))
    done = 0
    for block in patterns.blocks(means, covariances):
        packed = block.precisions(i, j)
        result[:p, :p] += (block.counts @ packed)[index]
        if observed:  # half of the products, whose other half is the transpose
            rows, pulls = packed[block.pattern], block.pulls()
            products += rows.T @ (pulls[:, i] * pulls[:, j] - block.weights[:, None] ** 2 / 2 * rows)
            crossed += rows.T @ (block.weights[:, None] * pulls)
        else:
            packed *= np.sqrt(block.counts)[:, None]
            products += packed.T @ packed
        if len(block.pattern) < len(patterns.pattern):
            progress.report("Summing the information", done := done + len(block.pattern), len(patterns.pattern))
    products = products + products.T if observed else products
    for variable in range(p):
        # With a for this variable, [b, k, l] holds Σ P_ak P_bl, and so its transpose Σ P_al P_bk.
        pairs = products[index[variable]].take(index[: variable + 1], axis=1).swapaxes(0, 1)
        own = index[variable, : variable + 1]
        result[p + own, p:] = (pairs[:, i, j] + pairs[:, j, i]) * (halves[own, None] * halves)
    result[:p, p:] = halves * (crossed[index[:, i], j] + crossed[index[:, j], i])
    result[p:, :p] = result[:p, p:].T
    return result / patterns.cases


def expectation_maximization(patterns: Patterns, names: tuple[str, ...]) -> tuple[Array, Array, int]:
    """The unrestricted means and covariances (divisor N), and the number of iterations."""
    means = patterns.centre
    covariances = np.diag((patterns.values**2).sum(axis=0) / (patterns.counts @ patterns.masks))
    deviations = np.sqrt(np.diagonal(covariances))
    for iteration in range(1, EM_ITERATIONS + 1):
        moves = [block.moves() for block in patterns.blocks(means, covariances)]
        shift, second = (np.sum(side, axis=0) / patterns.cases for side in zip(*moves))
        change = second - np.outer(shift, shift)
        means, covariances = means + shift, covariances + (change + change.T) / 2
        if not is_definite(covariances, 1e-9):
            involved = listing([names[k] for k in sorted(culprits(covariances, 1e-6))])
            raise MatrixError(
                f"the covariance matrix of the incomplete data is singular in {involved}",
                advice="They are linearly dependent, or too few cases have them all. Leave one of them out.",
            )
        moved = np.abs(change) / deviations / deviations[:, None]
        if max(moved.max(), np.abs(shift / deviations).max()) < _EM_CONVERGED:
            return means, covariances, iteration
        if len(moves) > 1:  # the digits that have settled
            progress.report("Running EM", int(-np.log10(moved.max().clip(1e-8, 1))), 9)
    slowest = listing([names[k] for k in sorted(set(np.unravel_index(np.argmax(moved), moved.shape)))])
    raise ConvergenceError(
        f"the EM algorithm did not converge in {EM_ITERATIONS} iterations",
        advice=f"Very few cases inform on {slowest}.",
    )


@frozen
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
