"""Γ of groups that are not independent, because they share clusters or strata."""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, dense
from piv_cli.algebra.operators import Blocks, Symmetric, Traces
from piv_cli.base.frozen import frozen


@frozen
class Link:
    """The covariance of two groups' moments is L diag(signs) L', with each one's own `columns` for an L."""

    columns: Array
    signs: Array


def _narrowed(columns: Array, signs: Array) -> tuple[Array, Array]:
    """The same product from no more columns than rows."""
    if columns.shape[1] <= len(columns):
        return columns, signs
    scales = np.linalg.norm(columns, axis=1).clip(1e-300)[:, None]
    values, vectors = np.linalg.eigh((columns / scales * signs) @ (columns / scales).T)
    return scales * vectors * np.sqrt(np.abs(values)), np.sign(values)


class Linked(Symmetric):
    """The groups' own blocks, and between them the links times a factor."""

    def __init__(self, blocks: Blocks, links: Sequence[Link], factor: float) -> None:
        self.blocks, self.size = blocks, blocks.size
        stacked = np.concatenate([link.columns for link in links]) * np.sqrt(factor)
        self.link, self.signs = _narrowed(stacked, links[0].signs)

    def times(self, matrix: Matrix) -> Matrix:
        product, across = dense(self.blocks.times(matrix)).copy(), (matrix.T @ self.link).T
        for part in self.blocks.parts:
            others = across - (matrix[part].T @ self.link[part]).T
            product[part] += self.link[part] @ (self.signs[:, None] * others)
        return product

    def diagonal(self) -> Array:
        return self.blocks.diagonal()

    def sandwich(self, matrix: Matrix) -> Array:
        total, across = self.blocks.sandwich(matrix), matrix.T @ self.link
        for rows, (local, columns) in zip(self.blocks.parts, self.blocks.local(matrix)):
            within = local.T @ self.link[rows]
            total[np.ix_(columns, columns)] -= (within * self.signs) @ within.T
        result: Array = total + (across * self.signs) @ across.T
        return result

    def traces(self, weight: Symmetric) -> Traces:
        """The weight has a block for each group, so the links add to the second trace alone."""
        plain, weighted = self.blocks.traces(weight), dense(weight.times(self.link))
        total, within = np.zeros((len(self.signs),) * 2), 0.0
        for part in self.blocks.parts:
            product = self.signs[:, None] * (self.link[part].T @ weighted[part])
            total, within = total + product, within + float(np.vdot(product, product.T))
        return Traces(plain.first, plain.second + float(np.vdot(total, total.T)) - within)
