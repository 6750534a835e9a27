"""Products of dense Jacobians that skip the columns with one entry, such as those of free thresholds."""

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, dense, is_sparse

_WORTHWHILE = 100  # columns, below which the plain product is quicker


def symmetric_product(jacobian: Matrix, weighted: Matrix) -> Array:
    """Δ'VΔ, from Δ and VΔ."""
    if is_sparse(jacobian) or is_sparse(weighted) or jacobian.shape[1] < _WORTHWHILE:
        return dense(jacobian.T @ weighted)
    filled = jacobian != 0
    is_thin = filled.sum(axis=0, dtype=np.int32) <= 1
    thin, others = np.flatnonzero(is_thin), np.flatnonzero(~is_thin)
    rows, product = filled[:, thin].argmax(axis=0), np.empty((len(is_thin),) * 2)
    product[thin] = jacobian[rows, thin][:, None] * weighted[rows]
    product[others] = jacobian[:, others].T @ weighted
    return product


def along_tangent(full: Matrix, tangent: Matrix, free: Array, pivots: Array) -> Matrix:
    """full @ tangent, for a tangent whose `free` rows are the identity and whose only others are the `pivots`."""
    if is_sparse(full) or is_sparse(tangent) or len(free) < _WORTHWHILE:
        return full @ tangent
    return full.take(free, axis=1) + full[:, pivots] @ tangent[pivots]
