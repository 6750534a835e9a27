"""Thresholds and polychoric correlations of all pairs at once, and each case's influence on them.

Thresholds come from the margins, and each correlation from its two-way table with the thresholds held
fixed (Jöreskog, 1994). The influence of a case in cell (a, b) on a correlation is

    u = (s_ab - b_g't_g(a) - b_h't_h(b)) / I        s = (∂π/∂ρ)/π         I = Σ w s²
    b_g = Σ w s (∂π/∂τ_g)/π                         t_gk(a) = (1[a ≤ k] - P_k)/φ(τ_gk)

where w is π for expected information, and the observed proportion for the outer product. With incomplete
cases each of the three terms is scaled by N/n for the n cases that have it, and is zero for the others.
"""

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.matrices import Array, slices
from piv_cli.algebra.roots import maximize_each
from piv_cli.base.frozen import frozen
from piv_cli.moments.ordinal import cells
from piv_cli.moments.ordinal.bivariate import phi


@frozen
class Tables:
    """Every two-way table of some ordinal variables, as blocks of one matrix.

    `codes` has a row per variable. Categories count from 0, and a missing answer is one past the last.
    """

    codes: Array
    categories: Array
    start: Array  # where each variable's rows of `counts` begin
    counts: Array

    def margin(self, variable: int) -> Array:
        first = self.start[variable]
        return np.diagonal(self.counts)[first : first + self.categories[variable]]

    def places(self, variables: Array, width: int) -> Array:
        result: Array = self.start[variables, None] + np.arange(width)
        return result

    def table(self, row: int, column: int) -> Array:
        top, left = self.start[row], self.start[column]
        return self.counts[top : top + self.categories[row], left : left + self.categories[column]]


@frozen
class Polychorics:
    """Matrices have an element per pair of variables."""

    tables: Tables
    thresholds: list[Array]
    correlations: Array
    cases: Array
    deviance: Array  # G², the likelihood ratio against the saturated table
    sparse_share: Array  # the share of cells that expect less than one case
    corrected: Array  # a 2 x 2 table whose empty cell was given 0.5
    threshold_influence: list[Array]  # threshold by category
    lookup: Array  # influence on each correlation, in blocks like those of the tables

    def fill_row(self, variable: int, places: Array, out: Array) -> None:
        """Write the influence on a variable's correlations with all earlier ones. `places` are rows of `lookup`."""
        flat = places[variable] * len(self.lookup)
        for part in slices(variable, 16):
            np.take(self.lookup, flat + places[part], out=out[part], mode="clip")

    def squares(self) -> tuple[Array, Array]:
        """The sums over the cases of the squared influence on the thresholds, and on the lower triangle."""
        tables, margins = self.tables, np.diagonal(self.tables.counts)
        each = zip(self.threshold_influence, np.split(margins, tables.start[1:]))
        by_rows = np.add.reduceat(tables.counts * self.lookup**2, tables.start, axis=0)
        return np.concatenate([own**2 @ counts for own, counts in each]), np.add.reduceat(by_rows, tables.start, axis=1)

    def places(self, cases: slice | Array) -> Array:
        result: Array = self.tables.start[:, None] + self.tables.codes[:, cases]
        return result


def cross_tabulate(codes: Array, categories: Array, weights: Array | None = None) -> Tables:
    start = np.cumsum(categories + 1) - categories - 1
    width = int((categories + 1).sum())
    rows = categories + (codes.max(axis=1, initial=0) == categories)  # of a variable, with one for any missing answers
    first, used = np.cumsum(rows) - rows, int(rows.sum())
    products = np.zeros((used, used))
    for part in slices(codes.shape[1], 8192):  # single precision counts this many exactly
        indicators = np.zeros((part.stop - part.start, used), dtype=np.float32 if weights is None else float)
        places = codes[:, part] + (first[:, None] + used * np.arange(len(indicators)))
        indicators.reshape(-1)[places] = 1.0 if weights is None else np.sqrt(weights[part])
        products += indicators.T @ indicators
    counts, kept = np.zeros((width, width)), np.arange(used) + np.repeat(start - first, rows)
    counts[np.ix_(kept, kept)] = products
    return Tables(codes, categories, start, counts)


def _margin(counts: Array, total: int) -> tuple[Array, Array, Array]:
    """A variable's thresholds, their influence by category, and each category's mean of the underlying variable."""
    cases = counts.sum()
    cumulative = np.cumsum(counts[:-1]) / cases
    thresholds = ndtri(cumulative)
    heights = phi(cells.bounded(thresholds))
    influence = np.zeros((len(thresholds), len(counts) + 1))
    influence[:, :-1] = (np.tri(len(thresholds), len(counts)) - cumulative[:, None]) / heights[1:-1, None]
    return thresholds, influence * (total / cases), (heights[:-1] - heights[1:]) * cases / counts


def _fill_empty_cell(counts: Array) -> tuple[Array, Array]:
    """Give 0.5 to the only empty cell of a 2 x 2 table, keeping the margins."""
    if counts.shape[1:] != (2, 2):
        return counts, np.zeros(len(counts), dtype=bool)
    empty = counts == 0
    corrected = empty.sum(axis=(1, 2)) == 1
    amount = np.minimum(np.where(empty, 1.0, counts).min(axis=(1, 2)), 1.0) / 2  # weights can make a cell less than 1
    direction = np.where(empty[:, 0, 0] | empty[:, 1, 1], amount, -amount) * corrected
    return counts + direction[:, None, None] * np.array([[1, -1], [-1, 1]]), corrected


def perfect_order(counts: Array) -> Array:
    """+1 or -1 for a table with no pair of cases out of order, whose likelihood rises all the way to that bound."""

    def monotone(tables: Array) -> Array:
        below = (tables > 0).cumsum(axis=1).cumsum(axis=2)
        result: Array = (below == np.minimum(below[:, :, -1:], below[:, -1:, :])).all(axis=(1, 2))
        return result

    return np.where(monotone(counts), 1.0, np.where(monotone(counts[:, ::-1]), -1.0, 0.0))


def _correlations(counts: Array, h: Array, k: Array, row_scores: Array, column_scores: Array) -> Array:
    cases = np.maximum(counts.sum(axis=(1, 2)), 1)
    reliability = (counts.sum(axis=2) * row_scores**2).sum(axis=1) * (counts.sum(axis=1) * column_scores**2).sum(axis=1)
    product = np.einsum("pa,pab,pb->p", row_scores, counts, column_scores)
    start = np.clip(product * cases / np.maximum(reliability, 1e-12), -0.9, 0.9)
    rho: Array = perfect_order(counts) * cells.BOUND
    inner = np.flatnonzero(rho == 0)

    def slopes(x: Array, which: Array) -> tuple[Array, Array]:
        chosen = inner[which]
        return cells.likelihood_slopes(h[chosen], k[chosen], x, counts[chosen])

    rho[inner] = maximize_each(slopes, start[inner], cells.BOUND)
    return rho


def _influence(
    shares: Array | None, pi: Array, limits: tuple[Array, Array], rho: Array, scale: Array, margins: tuple[Array, Array]
) -> Array:
    h, k = limits
    score = cells.rho_derivatives(h, k, rho)[0] / pi
    weights = pi if shares is None else shares
    information = np.maximum((weights * score**2).sum(axis=(1, 2)), 1e-100)
    weighted = weights * score / pi
    rows = np.einsum("pk,pka->pa", cells.limit_products(h, k, rho, weighted)[:, 1:-1], margins[0])
    columns = np.einsum("pk,pka->pa", cells.limit_products(k, h, rho, weighted.swapaxes(1, 2))[:, 1:-1], margins[1])
    table = -rows[:, :, None] - columns[:, None, :]
    table[:, :-1, :-1] += score * scale[:, None, None]
    result: Array = table / information[:, None, None]
    return result


def polychorics(
    codes: Array, categories: Array, outer_product: bool = False, weights: Array | None = None
) -> Polychorics:
    tables, (order, total) = cross_tabulate(codes, categories, weights), codes.shape
    margins = [_margin(tables.margin(variable), total) for variable in range(order)]
    correlations, lookup = np.eye(order), np.zeros_like(tables.counts)
    cases, deviance, sparse_share, corrected = np.zeros((4, order, order))
    first, second = np.tril_indices(order, -1)
    sizes = sorted(set(categories.tolist()))
    stacks = {size: [np.array(side) for side in zip(*(m for m in margins if len(m[2]) == size))] for size in sizes}
    rank = np.array([np.count_nonzero(categories[:variable] == categories[variable]) for variable in range(order)])
    for height, width in ((height, width) for height in sizes for width in sizes):
        alike = np.flatnonzero((categories[first] == height) & (categories[second] == width))
        for part in slices(len(alike), 40_000 // (height * width)):
            pair = first[alike[part]], second[alike[part]]
            row, column = (
                [side[rank[pair[0]]] for side in stacks[height]],
                [side[rank[pair[1]]] for side in stacks[width]],
            )
            block = tables.places(pair[0], height + 1)[:, :, None], tables.places(pair[1], width + 1)[:, None, :]
            counts, corrected[pair] = _fill_empty_cell(tables.counts[block][:, :-1, :-1])
            limits = cells.bounded(row[0]), cells.bounded(column[0])
            correlations[pair] = rho = _correlations(counts, *limits, row[2], column[2])
            cases[pair] = counts.sum(axis=(1, 2))
            n = np.where(cases[pair] > 0, cases[pair], 1.0)[:, None, None]
            pi = cells.probabilities(*limits, rho, counts > 0)
            deviance[pair] = 2 * (counts * np.log(np.where(counts > 0, counts / (n * pi), 1.0))).sum(axis=(1, 2))
            sparse_share[pair] = (n * pi < 1).mean(axis=(1, 2))
            shares = counts / n if outer_product else None
            lookup[block] = _influence(shares, pi, limits, rho, total / n[:, 0, 0], (row[1], column[1]))
    for matrix in (correlations, cases, deviance, sparse_share, corrected):
        matrix[second, first] = matrix[first, second]
    thresholds, influence = [m[0] for m in margins], [m[1] for m in margins]
    return Polychorics(
        tables, thresholds, correlations, cases, deviance, sparse_share, corrected > 0, influence, lookup
    )
