"""The likelihood of the distinct response patterns, with its analytic gradient and Hessian by the reduced vector.

Each pattern's Gauss-Hermite grid is centred at the mode of its posterior and scaled by the curvature there.
With the grid held still, the gradient is the posterior mean of the complete-data score s, and the Hessian
is E[∂s] + Var[s] (Louis's identity). The gradient also counts the grid's own movement, so that it is exact
for the approximate likelihood even with few points.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from piv_cli.algebra.definite import log_determinant, solve_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.estimators.quadrature.links import OUTER, Link, cell_slopes, curvature_slopes
from piv_cli.estimators.quadrature.reduced import Reduced, Reduction
from piv_cli.estimators.quadrature.tiers import Tier, posterior_products, tiers_of
from piv_cli.moments.missing import incomplete

BLOCK = 200_000  # cells of items at nodes worked on at once, which keeps the arrays in the cache
NODES = 16384  # the most of one pattern at once, where no derivatives are taken


@frozen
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

    def part(self, rows: slice) -> "Batch":
        """Some of the patterns, without their cases."""
        limits, values, counts, roots = (whole[rows] for whole in (self.limits, self.values, self.counts, self.roots))
        return Batch(limits, values, counts, self.integrated, self.present, roots, self.cases[:0], self.patterns[:0])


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

    def _limits(self, rows: slice, values: Array, items: Array | slice = slice(None)) -> tuple[Array, Array]:
        bounds, predicted = self.thresholds[self.batch.limits[rows, items]], self.reduced.slopes[items] @ values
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

    def _frames(self, rows: slice) -> Array:
        """A, for which the normal variables at the standard node x are Az, with z = (1, x)."""
        free = self.batch.integrated
        frames = np.zeros((rows.stop - rows.start, len(self.precision), 1 + len(free)))
        frames[:, :, 0], frames[:, free, 1:] = self.batch.values[rows], self.batch.roots[rows]
        return frames

    def _centred(self, frames: Array) -> Array:
        return np.concatenate([frames[:, :, :1] - self.reduced.means[:, None], frames[:, :, 1:]], axis=2)

    def _normal_logs(self, rows: slice, frames: Array, basis: Array) -> Array:
        """The logarithm of the normal density at each node, times the volume of the grid."""
        centred = self._centred(frames)
        volumes = np.log(np.diagonal(self.batch.roots[rows], axis1=1, axis2=2)).sum(axis=1)
        squares = _on_basis(centred.swapaxes(1, 2) @ self.precision @ centred) @ basis
        result: Array = (volumes + self.constant)[:, None] - squares / 2
        return result

    def _blocks(self, nodes: int, tiers: list[Tier]) -> list[slice]:
        cells = nodes + sum(len(tier.items) * max(nodes // tier.run, self.batch.limits.shape[1] // 4) for tier in tiers)
        return slices(len(self.batch.counts), BLOCK // cells)

    def log_likelihood(self, points: int, reduction: Reduction) -> float:
        if not self.is_proper:
            return -np.inf
        free, each = self.batch.integrated, np.full(len(self.batch.counts), -np.inf)
        (standard, log_weights), tiers = grid(points, len(free)), tiers_of(reduction, free, points)
        width = max(points**power for power in range(len(free) + 1) if points**power <= NODES)
        for part in slices(len(log_weights), width):
            lifted, basis = _polynomials(standard[:, part])
            for rows in self._blocks(width, tiers):
                frames = self._frames(rows)
                limits = [self._limits(rows, frames @ lifted[:, :: tier.run], tier.items) for tier in tiers]
                logs = self._normal_logs(rows, frames, basis) + log_weights[part]
                total = _posterior(logs, [self.link.chance(*pair) for pair in limits])[0]
                each[rows] = np.logaddexp(each[rows], total)
        return float(self.batch.counts @ each)

    def _normal_scores(self, pulls: Array, reduction: Reduction) -> Array:
        """Their coefficients on the basis, from those of Σ⁻¹(y - μ) on z."""
        i, j = reduction.normal_layout.triangle
        products = _on_basis(pulls[:, i, :, None] * pulls[:, j, None, :])
        products[:, :, 0] -= self.precision[i, j]
        linear = np.zeros((*pulls.shape[:2], products.shape[2]))
        linear[:, :, : pulls.shape[2]] = pulls
        return np.concatenate([linear, products * np.where(i == j, 0.5, 1.0)[:, None]], axis=1)

    def slopes(self, points: int, reduction: Reduction, keep_scores: bool = False) -> "Slopes":
        batch, free, size = self.batch, self.batch.integrated, reduction.parts[-1].stop
        (standard, log_weights), tiers = grid(points, len(free)), tiers_of(reduction, free, points)
        (lifted, basis), last = _polynomials(standard), reduction.parts[2]
        gram, width, half = np.zeros((len(self.precision) + 1,) * 2), len(lifted), np.zeros((size + 1,) * 2)
        drift, nodes = np.zeros((len(batch.counts), len(free), width)), [lifted[:, :: t.run].copy() for t in tiers]
        total = Slopes(0.0, np.zeros(size), np.zeros((size, size)), np.zeros((size, size)))
        for rows in self._blocks(len(log_weights), tiers):
            frames, counts = self._frames(rows), batch.counts[rows]
            values, centred = [frames @ own for own in nodes], self._centred(frames)
            cells = [cell_slopes(self.link, *self._limits(rows, at, tier.items)) for tier, at in zip(tiers, values)]
            logs = self._normal_logs(rows, frames, basis) + log_weights
            each, shares = _posterior(logs, [own.chance for own in cells])
            weighted, pulls = shares[:, None] * basis, self.precision @ centred
            moments = (weighted.reshape(-1, len(log_weights)) @ basis.T).reshape(len(counts), len(basis), -1)
            normal, scores = self._normal_scores(pulls, reduction), np.zeros((len(counts), size + 1))
            scores[:, last], places = (normal @ moments[:, :, :1])[:, :, 0], np.zeros((len(counts), 0), dtype=int)
            half[last, last] += np.tensordot(counts / 2, normal @ moments @ normal.swapaxes(1, 2), 1)
            drift[rows] = -pulls[:, free] @ moments[:, :width, :width]
            for tier, (across, second) in zip(tiers, posterior_products(tiers, cells, values, shares, weighted)):
                own, items = tier.places(batch.limits[rows], reduction), len(tier.items)
                np.put_along_axis(scores, own, across[:, :, 0], axis=1)
                by_limits = across[:, :items, :width] + across[:, items : 2 * items, :width]
                drift[rows] -= self.reduced.slopes[tier.items][:, free].T @ by_limits
                places = np.concatenate([places, own], axis=1)
                terms = [across[:, :, : len(basis)] @ normal.swapaxes(1, 2), across[:, :, len(basis) :], second / 2]
                _scatter(half, own, last, places, np.concatenate(terms, axis=2) * counts[:, None, None])
            rooted = np.concatenate([np.tile(np.eye(1, width), (len(counts), 1, 1)), centred], axis=1)
            gram += np.tensordot(counts, rooted @ moments[:, :width, :width] @ rooted.swapaxes(1, 2), 1)
            total.add(counts, each, scores[:, :-1], keep_scores)
        total.gradient += self._movement(drift, reduction)
        total.hessian += (half + half.T)[:-1, :-1] - total.outer
        total.hessian[last, last] -= self._normal_information(gram, reduction)
        return total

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

    def add(self, counts: Array, logs: Array, scores: Array, keep_scores: bool) -> None:
        self.value += float(counts @ logs)
        self.gradient += counts @ scores
        self.outer += scores.T @ (counts[:, None] * scores)
        if keep_scores:
            self.scores.append(scores)

    def include(self, other: "Slopes") -> None:
        self.value += other.value
        self.gradient += other.gradient
        self.hessian += other.hessian
        self.outer += other.outer
        self.scores += other.scores


def _scatter(matrix: Array, rows: Array, shared: slice, columns: Array, terms: Array) -> None:
    """Add each pattern's terms at its own rows, and at the `shared` columns and then its own."""
    first = np.broadcast_to(np.arange(shared.start, shared.stop), (len(rows), shared.stop - shared.start))
    places = rows[:, :, None] * len(matrix) + np.concatenate([first, columns], axis=1)[:, None, :]
    np.add.at(matrix.reshape(-1), places.ravel(), terms.ravel())


def _polynomials(standard: Array) -> tuple[Array, Array]:
    """z = (1, x), and the basis: the products of two of its elements, which begin with z itself.

    The normal variables' log density and scores are quadratic in x, so that every pattern shares these rows.
    """
    lifted = np.vstack([np.ones(standard.shape[1]), standard])
    a, b = _pairs(len(lifted))
    return lifted, lifted[a] * lifted[b]


@cache
def _pairs(order: int) -> tuple[Array, Array]:
    a, b = np.triu_indices(order)
    return a, b


def _on_basis(forms: Array) -> Array:
    """The coefficients of z'Mz, for the matrices M in the last two axes."""
    a, b = _pairs(forms.shape[-1])
    result: Array = (forms[..., a, b] + forms[..., b, a]) * np.where(a == b, 0.5, 1.0)
    return result


def _posterior(logs: Array, chances: list[Array]) -> tuple[Array, Array]:
    """The logarithm of each pattern's sum, and each node's share of it. `logs` gains the tiers' `chances`."""
    for chance in chances:
        logs += np.repeat(np.log(chance).sum(axis=1), logs.shape[1] // chance.shape[2], axis=1)
    top = logs.max(axis=1, keepdims=True)
    terms = np.exp(logs - top)
    sums = terms.sum(axis=1, keepdims=True)
    return (top + np.log(sums))[:, 0], terms / sums
