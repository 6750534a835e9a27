"""The likelihood of two ordinal variables, by their within covariance ρ and their between covariance c.

The random intercepts are b = Lu, where LL' is their covariance matrix. Without covariates a person's probability
depends only on the cell, so one even grid of u can serve all clusters, by a product of matrices.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.moments.levels.adaptive import Adaptive, Parabolas, normalize
from piv_cli.moments.levels.columns import Rows
from piv_cli.moments.levels.maximize import Evaluation, Likelihood
from piv_cli.moments.levels.rectangles import rectangles
from piv_cli.moments.levels.regressions import Regression, limits_of, through_limits
from piv_cli.moments.ordinal.bivariate import FAR

SPACINGS = (1.4, 1.1, 0.8)  # of the grids, in the smallest posterior standard deviation
REACHES = (4.5, 5.2, 6.5)  # posterior standard deviations that they extend past every cluster's mean
_WIDEST = 0.95  # spacing, which the prior alone asks for
_NEGLIGIBLE = 1e-7  # of a person: the posterior weight that may lie on probabilities that were left rough
_ROW_COST, _CLUSTER_COST = 60.0, 0.04  # of a row by adaptive rules, and a cluster at a node, in a cell's at a node


@frozen
class _Pair:
    first: Regression  # it has the larger between variance
    second: Regression
    rows: Rows
    by_cluster: bool  # the scores of the regressions are wanted for each cluster, and not only their sum

    def root(self, between: float) -> Array:
        first = np.sqrt(self.first.between)
        return np.array([[first, 0.0], [between / first, np.sqrt(self.second.between - (between / first) ** 2)]])

    def through_root(self, between: float) -> Array:
        """The derivatives of L₁₁, L₂₁ and L₂₂, as rows, by c and the two between variances."""
        (first, _), (mixed, second) = self.root(between)
        return np.array(
            [
                [0.0, 1 / (2 * first), 0.0],
                [1 / first, -mixed / (2 * first**2), 0.0],
                [-mixed / (first * second), mixed**2 / (2 * first**2 * second), 1 / (2 * second)],
            ]
        )

    def parabolas(self, rho: float) -> Parabolas:
        """From each variable's own, as if the errors of the two cluster means correlated as the people do."""
        own = [one.parabolas for one in (self.first, self.second) if one.parabolas]
        sizes = np.sqrt(np.column_stack([one.curvature[:, 0, 0] for one in own]).clip(1e-6))
        inverse = np.linalg.inv([[1.0, 0.85 * rho], [0.85 * rho, 1.0]])
        slopes = np.column_stack([one.slope[:, 0] for one in own])
        return Parabolas(inverse * sizes[:, :, None] * sizes[:, None], (slopes / sizes) @ inverse * sizes)

    def by_regressions(self, rows: Rows, by_limits: Array, by_variances: Array) -> Array:
        first = through_limits(self.first.column, rows, by_limits[0], by_limits[1])
        second = through_limits(self.second.column, rows, by_limits[2], by_limits[3])
        return np.column_stack([first, by_variances[:, 0], second, by_variances[:, 1]])


@frozen
class _ByRows:
    pair: _Pair
    rule: Adaptive

    @cached_property
    def limits(self) -> list[Array]:
        index = self.pair.rows.index
        return [np.column_stack(limits_of(one.column, one.x, index)) for one in (self.pair.first, self.pair.second)]

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        pair, (first, second) = self.pair, self.limits

        def terms(part: slice, b: Array) -> tuple[Array, Array, Array]:
            each = rectangles(first[part], second[part], b, x[0])
            return each.logarithms, each.by_shifts, each.derivatives

        integral = self.rule.integrate(pair.root(x[1]), terms, stay)
        by_between = integral.by_root[:, [0, 1, 1], [0, 0, 1]] @ pair.through_root(x[1])
        scores = np.column_stack([pair.rows.totals(integral.by_others[4]), by_between[:, 0]])
        return Evaluation(integral.value, scores, pair.by_regressions(pair.rows, integral.by_others, by_between[:, 1:]))

    def finer(self, x: Array) -> "_ByRows | None":
        rule = self.rule.finer()
        return _ByRows(self.pair, rule) if rule else None


def _grid(pair: _Pair, x: Array, fineness: int) -> Array:
    """The nodes u, by dimension: an even grid in a disc. Its spacing allows for a between correlation that falls."""
    parabolas, root = pair.parabolas(x[0]), pair.root(x[1])
    mean, covariance = parabolas.posterior(root)
    widths = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).max(axis=1))
    radius = (np.linalg.norm(mean, axis=1) + REACHES[fineness] * widths).max()
    root[1, 1] = max(root[1, 1], np.sqrt(0.2 * pair.second.between))
    precisions = 1 + np.diagonal(root.T @ parabolas.curvature @ root, axis1=1, axis2=2).max(axis=0)
    spacings = np.minimum(1 / np.sqrt(precisions), _WIDEST / SPACINGS[0]) * SPACINGS[fineness]
    axes = [spacing * np.arange(-(radius // spacing), radius // spacing + 1) for spacing in spacings]
    nodes = np.array(np.meshgrid(*axes)).reshape(2, -1)
    return nodes[:, (nodes**2).sum(axis=0) <= radius**2]


class _ByCells:
    def __init__(self, pair: _Pair, nodes: Array, fineness: int) -> None:
        self.pair = pair
        self.nodes = nodes
        self.fineness = fineness
        first, second, rows = pair.first.column, pair.second.column, pair.rows
        self.limits = [np.concatenate([[-10 * FAR], one.x[:-1], [10 * FAR]])[None] for one in (pair.first, pair.second)]
        self.cell = first.values[rows.index].astype(int) * second.categories + second.values[rows.index]
        self.counts = np.zeros((rows.clusters, first.categories * second.categories))
        self.counts[rows.cluster, self.cell] = rows.counts
        prior = -(nodes**2).sum(axis=0) / 2
        self.prior = prior - np.log(np.exp(prior).sum())
        self.exact = False

    @cached_property
    def cells(self) -> tuple[Array, Rows]:
        """Those in use, and a row for each, as if all were in one cluster."""
        cells, first = np.unique(self.cell, return_index=True)
        return cells, Rows(self.pair.rows.index[first], np.ones(len(cells)), np.zeros(len(cells), dtype=int), 1)

    def evaluate(self, x: Array, stay: bool = False) -> Evaluation:
        pair, counts, u = self.pair, self.counts, self.nodes
        table = rectangles(self.limits[0], self.limits[1], (pair.root(x[1]) @ u)[:, None], x[0], self.exact)
        posterior = counts @ table.logarithms
        posterior += self.prior
        value = normalize(posterior)
        people = counts.T @ posterior  # of each cell, at each node
        if people[table.rough].sum() > _NEGLIGIBLE:
            self.exact = True
            return self.evaluate(x, stay)
        by_shifts = table.by_shifts
        by_root = np.array([by_shifts[0] * u[0], by_shifts[1] * u[0], by_shifts[1] * u[1]])
        by_between = np.tensordot(pair.through_root(x[1]).T, by_root, 1)

        def expected(derivatives: Array) -> Array:
            """By kind, cluster and cell."""
            result: Array = posterior @ np.swapaxes(derivatives, 1, 2)
            return result

        scores = (expected(np.array([table.derivatives[4], by_between[0]])) * counts).sum(axis=2).T
        if pair.by_cluster:
            by_limits = expected(table.derivatives[:4])[:, pair.rows.cluster, self.cell]
            by_variances = (expected(by_between[1:]) * counts).sum(axis=2).T
            return Evaluation(value, scores, pair.by_regressions(pair.rows, by_limits, by_variances))
        cells, rows = self.cells
        by_limits = np.einsum("kcn,cn->kc", table.derivatives[:4], people)[:, cells]
        by_variances = np.einsum("kcn,cn->k", by_between[1:], people)[None]
        return Evaluation(value, scores, pair.by_regressions(rows, by_limits, by_variances))

    def finer(self, x: Array) -> Likelihood | None:
        return _cheapest(self.pair, x, self.fineness + 1)


def _cheapest(pair: _Pair, x: Array, fineness: int) -> Likelihood:
    """Very large or outlying clusters would need too fine or too wide a grid."""
    first, second = pair.first.column, pair.second.column
    has_covariates = first.units.covariates.size or second.units.covariates.size
    if not has_covariates and fineness < len(SPACINGS):
        nodes = _grid(pair, x, fineness)
        cost = nodes.shape[1] * (first.categories * second.categories + _CLUSTER_COST * pair.rows.clusters)
        if cost < _ROW_COST * (1 + fineness) * len(pair.rows.index):
            return _ByCells(pair, nodes, fineness)
    return _ByRows(pair, Adaptive(pair.rows, pair.parabolas(x[0]), 2 if fineness else 0))


def item_pair(first: Regression, second: Regression, start: Array, by_cluster: bool) -> Likelihood:
    """The first has the larger between variance."""
    cells = first.column.values.astype(int) * (second.column.categories + 1) + second.column.values
    units = max((first.column.units, second.column.units), key=lambda units: units.covariates.shape[1])
    rows = Rows.distinct(units, first.column.seen & second.column.seen, cells)
    return _cheapest(_Pair(first, second, rows, by_cluster), start, 0)
