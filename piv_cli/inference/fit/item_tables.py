"""How well a full-information model reproduces the items' one-way and two-way tables.

Given the covariates, two items' linear predictors are bivariate normal with correlation r. By Mehler's
formula their table is Σ rᵐ h_m h_m', where h_m holds the Hermite coefficients of an item's category curves.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, consecutive, slices
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample, Variable
from piv_cli.estimators.quadrature.links import OUTER, Link
from piv_cli.model.implied import Implied
from piv_cli.moments.ordinal.polychoric import cross_tabulate

TERMS = 80


@frozen
class TableFit:
    variables: tuple[Variable, ...]
    observed: Array
    expected: Array

    @property
    def likelihood_ratio(self) -> float:
        seen = self.observed > 0
        return 2 * float(self.observed[seen] @ np.log(self.observed[seen] / self.expected[seen]))

    @property
    def pearson(self) -> float:
        return float(((self.observed - self.expected) ** 2 / self.expected).sum())


def _hermite_projector() -> tuple[Array, Array]:
    """Nodes, and the matrix that turns a function's values there into its orthonormal Hermite coefficients."""
    nodes, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1.0, 2 * TERMS)), -1))
    return nodes, (vectors[:TERMS] * vectors[0]).T


def _expected(implied: Implied, group: int, sample: Sample, link: Link) -> Array:
    """All tables, of the cases that have both items, as blocks of one matrix. One-way tables are on its diagonal."""
    layout, (means, matrix) = implied.model.layout, implied.moment_matrix(group)
    items, p, thresholds = np.flatnonzero(layout.is_unit), layout.responses, implied.structures[group].thresholds
    common = matrix[np.ix_(items, items)] - link.variance * np.eye(len(items))
    spread = np.sqrt(np.diagonal(common).clip(1e-14))
    item = np.repeat(np.arange(len(items)), np.array(sample.categories)[items])
    limits = [np.concatenate([[-OUTER], thresholds[layout.owner == k], [OUTER]]) for k in items]
    low, high = np.concatenate([cuts[:-1] for cuts in limits]), np.concatenate([cuts[1:] for cuts in limits])
    rows, pattern = np.unique(
        np.vstack([sample.seen()[items], sample.stacked(range(p, layout.order))]).T, axis=0, return_inverse=True
    )
    counts = np.bincount(pattern.ravel(), sample.weights)
    (nodes, projector), correlations = _hermite_projector(), (common / spread / spread[:, None])[np.ix_(item, item)]
    tables, margins = np.zeros((len(item),) * 2), np.zeros(len(item))
    for part in slices(len(rows), 2_000_000 // (len(item) * len(nodes))):
        shifts, which = np.unique(
            means[items] + rows[part, len(items) :] @ matrix[items, p:].T, axis=0, return_inverse=True
        )
        predicted = (shifts[:, :, None] + spread[:, None] * nodes)[:, item]
        terms = (link.chance(low[:, None] - predicted, high[:, None] - predicted) @ projector)[which.ravel()] * rows[
            part
        ][:, item, None]
        margins += counts[part] @ terms[:, :, 0]
        block = np.zeros_like(tables)
        for term in np.ascontiguousarray(terms.transpose(2, 0, 1))[::-1]:
            block = block * correlations + term.T @ (counts[part, None] * term)
        tables += block
    np.fill_diagonal(tables, margins)
    return tables.clip(1e-12)


def table_fits(implied: Implied, group: int, sample: Sample, link: Link) -> list[TableFit]:
    """The one-way tables, then the two-way ones of the pairs that were observed together."""
    items = sample.select(np.flatnonzero(implied.model.layout.is_unit).tolist())
    expected, sizes = _expected(implied, group, sample, link), np.array(items.categories)
    observed, parts = (
        cross_tabulate(items.stacked(range(len(sizes))), sizes, sample.weights),
        consecutive(sizes.tolist()),
    )
    fits = [
        TableFit((variable,), observed.margin(k), np.diagonal(expected)[parts[k]])
        for k, variable in enumerate(items.variables)
    ]
    pairs = [(i, j) for i in range(len(sizes)) for j in range(i) if observed.table(i, j).any()]
    return fits + [
        TableFit((items.variables[i], items.variables[j]), observed.table(i, j), expected[parts[i], parts[j]])
        for i, j in pairs
    ]
