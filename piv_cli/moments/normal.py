"""Normal-theory Γ and its inverse, kept in Kronecker form."""

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, dense, slices, used_rows
from piv_cli.algebra.operators import BLOCK, Symmetric
from piv_cli.moments.layout import Layout


class Kronecker(Symmetric):
    """The matrix with elements f f (m_ik m_jl + m_il m_jk) over covariances ij and kl, and m over means.

    With m = Σ and f = 1 it is Γ under normality. With m = Σ⁻¹, and f = ½ for a variance, it is Γ⁻¹.
    Moments that normal theory does not cover (thresholds, and all that involve covariates) get `rest`
    on the diagonal.
    """

    def __init__(self, layout: Layout, core: Array, variance_factor: float, rest: Array | None = None) -> None:
        self.size, self.core = layout.size, core
        first, second = layout.variables
        self.pairs = np.flatnonzero((second >= 0) & (first < len(core)))
        self.i, self.j = first[self.pairs], second[self.pairs]
        self.factor = np.where(self.i == self.j, variance_factor, 1.0)
        self.means = layout.mean_index if layout.means and not any(layout.unit) else np.zeros(0, int)
        self.rest = np.zeros(self.size) if rest is None else rest.copy()
        self.rest[self.pairs] = self.rest[self.means] = 0.0
        self._pair_of = np.full(self.size, -1)
        self._pair_of[self.pairs] = np.arange(len(self.pairs))

    def times(self, matrix: Matrix) -> Matrix:
        order, width = len(self.core), matrix.shape[1]
        result = np.empty((self.size, width))
        spread = (self.factor * np.where(self.i == self.j, 2.0, 1.0))[:, None]
        for part in slices(width, BLOCK // (4 * order**2)):
            block = dense(matrix[:, part])
            product = self.rest[:, None] * block
            squares = np.zeros((block.shape[1], order, order))
            squares[:, self.i, self.j] = squares[:, self.j, self.i] = (spread * block[self.pairs]).T
            product[self.pairs] = self.factor[:, None] * (self.core @ squares @ self.core)[:, self.i, self.j].T
            if len(self.means):
                product[self.means] = self.core @ block[self.means]
            result[:, part] = product
        return result

    def diagonal(self) -> Array:
        m, diagonal = self.core, self.rest.copy()
        diagonal[self.pairs] = self.factor**2 * (m[self.i, self.i] * m[self.j, self.j] + m[self.i, self.j] ** 2)
        if len(self.means):
            diagonal[self.means] = np.diagonal(m)
        return diagonal

    def _among(self, rows: Array, columns: Array) -> Array:
        """The elements between two sets of covariances."""
        m, (i, j), (k, n) = self.core, (self.i[rows], self.j[rows]), (self.i[columns], self.j[columns])
        products = m[i][:, k] * m[j][:, n] + m[i][:, n] * m[j][:, k]
        result: Array = self.factor[rows, None] * products * self.factor[columns]
        return result

    def columns(self, chosen: slice) -> Array:
        wanted = self._pair_of[chosen]
        if (wanted < 0).any():
            return super().columns(chosen)
        result = np.zeros((self.size, len(wanted)))
        result[self.pairs] = self._among(np.arange(len(self.pairs)), wanted)
        return result

    def sandwich(self, matrix: Matrix) -> Array:
        rows = used_rows(matrix)
        pairs = self._pair_of[rows]
        if len(rows) > 8 * len(self.core) or (pairs < 0).any():
            return super().sandwich(matrix)
        block = dense(matrix[rows])
        result: Array = block.T @ self._among(pairs, pairs) @ block
        return result


def normal_gamma(layout: Layout, covariances: Array) -> Kronecker:
    return Kronecker(layout, covariances, 1.0)


def normal_weight(layout: Layout, precision: Array, rest: Array | None = None) -> Kronecker:
    return Kronecker(layout, precision, 0.5, rest)
