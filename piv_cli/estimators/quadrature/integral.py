"""The likelihood of the distinct response patterns, with its analytic gradient and Hessian by the reduced vector.

Each pattern's Gauss-Hermite grid is centred at the mode of its posterior and scaled by the curvature there.
With the grid held still, the gradient is the posterior mean of the complete-data score s, and the Hessian
is E[∂s] + Var[s] (Louis's identity). The gradient also counts the grid's own movement, so that it is exact
for the approximate likelihood even with few points.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from piv_cli.algebra.definite import log_determinant, solve_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base import progress
from piv_cli.data.sample import Sample
from piv_cli.estimators.quadrature.links import OUTER, CellSlopes, Link, cell_slopes, curvature_slopes
from piv_cli.estimators.quadrature.reduced import Reduced, Reduction
from piv_cli.moments import incomplete

BLOCK = 60_000  # items times nodes times patterns worked on at once, which keeps the arrays in the cache


@dataclass(frozen=True)
class Batch:
    """Distinct response patterns that lack the same continuous variables."""

    limits: Array  # pattern by item by 2: places in the thresholds, or -2 and -1 for the outer limits
    values: Array  # pattern by normal variable; an integrated one holds its posterior mode
    counts: Array
    integrated: Array
    present: Array  # marks the normal variables that are observed or integrated
    roots: Array  # pattern by dimension by dimension: RR' is the posterior covariance by the curvature
    cases: Array  # of the sample
    patterns: Array  # of those cases


def batches(sample: Sample, reduction: Reduction) -> list[Batch]:
    layout, normal = reduction.model.layout, reduction.normal
    observed = normal[normal < layout.order]
    rows, pattern = np.unique(
        np.nan_to_num(sample.stacked([*reduction.items, *observed]).T.astype(float), nan=np.inf),
        axis=0,
        return_inverse=True,
    )
    counts = np.bincount(pattern := pattern.ravel(), sample.weights)
    codes, last = rows[:, : len(reduction.items)].astype(int), np.array(layout.thresholds)[reduction.items]
    above = layout.first_threshold[reduction.items] + codes
    limits = np.stack(
        [np.where((codes == 0) | (codes > last), -2, above - 1), np.where(codes >= last, -1, above)], axis=2
    )
    values = np.pad(rows[:, len(reduction.items) :], ((0, 0), (0, len(normal) - len(observed))), constant_values=np.inf)
    masks, which = np.unique(np.isinf(values), axis=0, return_inverse=True)
    needed, batched = np.isin(np.arange(len(normal)), reduction.slots[1]), []
    for number, unknown in enumerate(masks):
        members, integrated = which.ravel() == number, np.flatnonzero(unknown & needed)
        cases = np.flatnonzero(members[pattern])
        batched.append(
            Batch(
                limits[members],
                np.where(unknown, 0.0, values[members]),
                counts[members],
                integrated,
                ~unknown | needed,
                np.zeros(0),
                cases,
                (np.cumsum(members) - 1)[pattern[cases]],
            )
        )
    return batched


@cache
def grid(points: int, dimensions: int) -> tuple[Array, Array]:
    """Standard nodes, and the logarithms of the weights that integrate a function (not its product with φ) there."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    places = np.indices((points,) * dimensions).reshape(dimensions, points**dimensions)
    return nodes[places], (np.log(weights) + nodes**2 / 2)[places].sum(axis=0)


class Integrand:
    """One batch at one value of ρ. Arrays of nodes run pattern by variable by node."""

    def __init__(self, reduced: Reduced, link: Link, batch: Batch) -> None:
        self.reduced, self.link, self.batch = reduced, link, batch
        block, self.precision = np.ix_(batch.present, batch.present), np.zeros_like(reduced.covariances)
        inverse = solve_definite(reduced.covariances[block]) if batch.present.any() else np.zeros((0, 0))
        self.is_proper = inverse is not None
        self.precision[block] = 0.0 if inverse is None else inverse
        self.constant = -(log_determinant(reduced.covariances[block]) + batch.present.sum() * np.log(2 * np.pi)) / 2
        self.thresholds = np.append(reduced.thresholds, [-OUTER, OUTER])

    def _limits(self, rows: slice, values: Array) -> tuple[Array, Array]:
        bounds, predicted = self.thresholds[self.batch.limits[rows]], self.reduced.slopes @ values
        return bounds[:, :, :1] - predicted, bounds[:, :, 1:] - predicted

    def _log_density(self, values: Array, chance: Array) -> tuple[Array, Array]:
        deviations = values - self.reduced.means[:, None]
        pulls = self.precision @ deviations
        return np.log(chance).sum(axis=1) - (pulls * deviations).sum(axis=1) / 2 + self.constant, pulls

    def adapted(self) -> Batch:
        """Newton's method finds each mode, since every link has a log-concave likelihood."""
        batch, every, free = self.batch, slice(None), self.batch.integrated
        slopes, values, step = (
            self.reduced.slopes[:, free],
            batch.values[:, :, None].copy(),
            np.zeros((len(batch.counts), len(free), 1)),
        )
        best = np.full(len(values), -np.inf)
        for _ in range(200):
            cells = cell_slopes(self.link, *self._limits(every, values))
            height, pulls = self._log_density(values, cells.chance)
            curvature = slopes.T @ (cells.curvature * slopes) + self.precision[np.ix_(free, free)]
            worse = height[:, 0] < best - 1e-9
            newton = np.linalg.solve(curvature, -slopes.T @ (cells.low + cells.high) - pulls[:, free])
            if not worse.any() and (newton.swapaxes(1, 2) @ curvature @ newton).max(initial=0.0) < 1e-14:
                break
            step = np.where(worse[:, None, None], step / 2, newton)
            values[:, free] += np.where(worse[:, None, None], -step, step)
            best = np.maximum(best, height[:, 0])
        return replace(batch, values=values[:, :, 0], roots=np.linalg.cholesky(np.linalg.inv(curvature)))

    def _nodes(self, rows: slice, standard: Array, log_weights: Array) -> tuple[Array, Array]:
        roots = self.batch.roots[rows]
        values = np.repeat(self.batch.values[rows, :, None], standard.shape[1], axis=2)
        values[:, self.batch.integrated] += roots @ standard
        return values, log_weights + np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)[:, None]

    def _blocks(self, nodes: int, task: str) -> Iterator[slice]:
        for rows in slices(len(self.batch.counts), BLOCK // (nodes * self.batch.limits.shape[1])):
            yield rows
            progress.report(task, rows.stop, len(self.batch.counts))

    def log_likelihood(self, points: int) -> float:
        if not self.is_proper:
            return -np.inf
        (standard, log_weights), each = (
            grid(points, len(self.batch.integrated)),
            np.full(len(self.batch.counts), -np.inf),
        )
        for rows in self._blocks(len(log_weights), "Integrating"):
            for part in slices(len(log_weights), 16384):
                values, logs = self._nodes(rows, standard[:, part], log_weights[part])
                logs += self._log_density(values, self.link.chance(*self._limits(rows, values)))[0]
                each[rows] = np.logaddexp(each[rows], _posterior(logs)[0])
        return float(self.batch.counts @ each)

    def slopes(self, points: int, reduction: Reduction, keep_scores: bool = False) -> "Slopes":
        (standard, log_weights), size = grid(points, len(self.batch.integrated)), reduction.parts[-1].stop
        (i, j), (item, variable), order = reduction.normal_layout.triangle, reduction.slots, len(self.precision)
        total, gram = (
            Slopes(0.0, np.zeros(size + 1), np.zeros((size + 1,) * 2), np.zeros((size + 1,) * 2)),
            np.zeros((order + 1,) * 2),
        )
        free, lifted_nodes = self.batch.integrated, np.vstack([np.ones(len(log_weights)), standard]).T
        drift = np.zeros((len(self.batch.counts), len(free), len(free) + 1))
        for rows in self._blocks(len(log_weights), "Taking derivatives"):
            (values, logs), counts = self._nodes(rows, standard, log_weights), self.batch.counts[rows]
            cells = cell_slopes(self.link, *self._limits(rows, values))
            height, pulls = self._log_density(values, cells.chance)
            each, shares = _posterior(logs + height)
            products = (pulls[:, i] * pulls[:, j] - self.precision[i, j, None]) * np.where(i == j, 0.5, 1.0)[:, None]
            scores = np.concatenate(
                [cells.low, cells.high, -(cells.low + cells.high)[:, item] * values[:, variable], pulls, products],
                axis=1,
            )
            weighted = scores * shares[:, None]
            means, second = weighted.sum(axis=2), weighted @ scores.swapaxes(1, 2)
            _add_item_curvature(second, cells, values, shares, reduction.slots)
            limits = self.batch.limits[rows].swapaxes(1, 2).reshape(len(counts), -1)
            places = np.hstack(
                [
                    np.where(limits < 0, size, limits),
                    np.tile(np.arange(reduction.parts[1].start, size), (len(counts), 1)),
                ]
            )
            of_patterns = total.add(counts, each, places, means, second)
            if keep_scores:
                total.scores.append(of_patterns[:, :-1])
            uphill = -self.reduced.slopes[:, free].T @ (cells.low + cells.high) - pulls[:, free]
            drift[rows] = (uphill * shares[:, None]) @ lifted_nodes
            lifted = np.concatenate([np.ones_like(shares)[:, None], values - self.reduced.means[:, None]], axis=1)
            gram += np.tensordot(counts, (lifted * shares[:, None]) @ lifted.swapaxes(1, 2), 1)
        total.hessian[reduction.parts[2], reduction.parts[2]] -= self._normal_information(gram, reduction)
        return Slopes(
            total.value,
            total.gradient[:-1] + self._movement(drift, reduction),
            total.hessian[:-1, :-1] - total.outer[:-1, :-1],
            total.outer[:-1, :-1],
            total.scores,
        )

    def _movement(self, drift: Array, reduction: Reduction) -> Array:
        """The part of the gradient that comes from the modes and curvatures following ρ, by the chain rule backwards.

        `drift` holds the posterior means of ∇g and of ∇g x', for the log integrand g and the standard nodes x.
        They would be 0 and -R⁻ᵀ if the rule were exact.
        """
        batch, free, roots, precision = self.batch, self.batch.integrated, self.batch.roots, self.precision
        slopes, modes, counts = self.reduced.slopes[:, free], batch.values[:, :, None], batch.counts[:, None, None]
        cells = cell_slopes(self.link, *(limits := self._limits(slice(None), modes)))
        lower = np.tril(roots.swapaxes(1, 2) @ drift[:, :, 1:] + np.eye(len(free))) * (1 - np.eye(len(free)) / 2)
        on_curvature = -counts * roots @ (lower + lower.swapaxes(1, 2)) @ roots.swapaxes(1, 2) / 2
        on_items = ((slopes @ on_curvature) * slopes).sum(axis=2, keepdims=True)
        on_low, on_high = (on_items * side for side in curvature_slopes(self.link, *limits, cells))
        shift = roots @ roots.swapaxes(1, 2) @ (counts * drift[:, :, :1] - slopes.T @ (on_low + on_high))
        on_low -= slopes @ shift * (cells.low_low + cells.low_high)
        on_high -= slopes @ shift * (cells.high_high + cells.low_high)
        on_slopes, on_precision = -(on_low + on_high)[:, :, 0].T @ batch.values, np.zeros_like(precision)
        on_slopes[:, free] += (
            2 * cells.curvature * slopes @ on_curvature - (cells.low + cells.high) @ shift.swapaxes(1, 2)
        ).sum(axis=0)
        on_precision[np.ix_(free, free)] = on_curvature.sum(axis=0)
        on_precision[free] -= shift[:, :, 0].T @ (batch.values - self.reduced.means)
        on_matrix, (i, j) = -precision @ (on_precision + on_precision.T) @ precision, reduction.normal_layout.triangle
        places, size = batch.limits.ravel() % len(self.thresholds), len(self.thresholds)
        on_thresholds = np.bincount(places, np.concatenate([on_low, on_high], axis=2).ravel(), size)[:-2]
        on_means = precision[:, free] @ shift.sum(axis=0)[:, 0]
        return np.concatenate(
            [on_thresholds, on_slopes[reduction.slots], on_means, on_matrix[i, j] * np.where(i == j, 0.5, 1.0)]
        )

    def _normal_information(self, gram: Array, reduction: Reduction) -> Array:
        """-E[∂s] of the normal variables needs only their posterior moments, so a few rows stand for all nodes."""
        values, vectors = np.linalg.eigh(gram)
        rows, cases = (vectors * np.sqrt(values.clip(0))).T, self.batch.counts.sum(keepdims=True)
        patterns = incomplete.Patterns(
            self.batch.present[None], cases, np.zeros(len(rows), int), rows[:, 0], rows[:, 1:], self.reduced.means
        )
        result: Array = cases * incomplete.information(
            patterns, reduction.normal_layout, self.reduced.means, self.reduced.covariances, True
        )
        return result


@dataclass
class Slopes:
    value: float
    gradient: Array
    hessian: Array
    outer: Array  # Σ of each case's score times itself
    scores: list[Array] = field(default_factory=list)  # of the patterns, in blocks, if they were asked for

    def add(self, counts: Array, logs: Array, places: Array, means: Array, second: Array) -> Array:
        """A pattern's score has a threshold's two neighbours only, which `places` puts where they belong."""
        size = len(self.gradient)
        scores = np.zeros((len(counts), size))
        np.put_along_axis(scores, places, means, axis=1)
        self.value += float(counts @ logs)
        self.gradient += counts @ scores
        self.outer += scores.T @ (counts[:, None] * scores)
        flat = (places[:, :, None] * size + places[:, None, :]).ravel()
        self.hessian += np.bincount(flat, (counts[:, None, None] * second).ravel(), size * size).reshape(size, size)
        return scores


def _posterior(logs: Array) -> tuple[Array, Array]:
    """The logarithm of each row's sum, and each node's share of it."""
    top = logs.max(axis=1, keepdims=True)
    terms = np.exp(logs - top)
    sums = terms.sum(axis=1, keepdims=True)
    return (top + np.log(sums))[:, 0], terms / sums


def _add_item_curvature(
    second: Array, cells: CellSlopes, values: Array, shares: Array, slots: tuple[Array, Array]
) -> None:
    """E[∂s] within each item, whose columns are its lower limit, its upper limit and its slopes."""
    (item, variable), items = slots, cells.chance.shape[1]
    low, high, slope = np.arange(items), items + np.arange(items), 2 * items + np.arange(len(item))
    one, other = np.nonzero((item[:, None] == item) & np.tri(len(item), dtype=bool))
    by_low, by_high = cells.low_low + cells.low_high, cells.high_high + cells.low_high
    for rows, columns, terms in (
        (low, low, cells.low_low),
        (high, high, cells.high_high),
        (high, low, cells.low_high),
        (slope, low[item], -by_low[:, item] * values[:, variable]),
        (slope, high[item], -by_high[:, item] * values[:, variable]),
        (
            slope[one],
            slope[other],
            (by_low + by_high)[:, item[one]] * values[:, variable[one]] * values[:, variable[other]],
        ),
    ):
        expected = (terms @ shares[:, :, None])[:, :, 0]
        second[:, rows, columns] += expected
        second[:, columns, rows] += expected * (rows != columns)
