"""Helpers that treat dense and sparse matrices alike.

Jacobians of large models are almost empty, and those of small models are quicker dense.
"""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Matrix: TypeAlias = Any  # an Array or a SciPy sparse array
Entries: TypeAlias = tuple[Array, Array, Array]  # rows, columns and values


def assemble(parts: list[Entries], shape: tuple[int, int], sparse: bool) -> Matrix:
    """The matrix that sums the entries. Those with a negative row or column are left out."""
    if not parts:
        parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    rows, columns, values = (np.concatenate(side) for side in zip(*parts))
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    rows, columns, values = rows[kept], columns[kept], values[kept]
    if sparse:
        from scipy.sparse import csr_array

        return csr_array((values, (rows, columns)), shape=shape)
    summed = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
    return summed.astype(float, copy=False).reshape(shape)


def _filled(block: Array) -> tuple[Array, Array]:
    """As `np.nonzero`, which is several times slower on a matrix of floats."""
    return np.divmod(np.flatnonzero(block != 0), max(block.shape[1], 1))


def entries(block: Array, rows: Array, columns: Array) -> Entries:
    """The non-zero entries of a dense block that sits at the given rows and columns."""
    i, j = _filled(block)
    return rows[i], columns[j], block[i, j]


def outer_entries(left: Array, right: Array) -> tuple[Array, Array, Array, Array]:
    """The non-zero products left[k, i] * right[k, j], as arrays k, i, j and value."""
    k, i = _filled(left)
    owner, j = _filled(right)
    counts = np.bincount(owner, minlength=len(right))
    repeats = counts[k]
    first = np.repeat(np.arange(len(k)), repeats)
    second = np.arange(len(first)) + np.repeat((np.cumsum(counts) - counts)[k] - np.cumsum(repeats) + repeats, repeats)
    return k[first], i[first], j[second], left[k, i][first] * right[owner, j][second]


def is_sparse(matrix: Matrix) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Array:
    result: Array = matrix.toarray() if is_sparse(matrix) else matrix
    return result


def scale_rows(factors: Array, matrix: Matrix) -> Matrix:
    if is_sparse(matrix):
        scaled = matrix.tocsr(copy=True)
        scaled.data *= np.repeat(factors, np.diff(scaled.indptr))
        return scaled
    return factors[:, None] * matrix if matrix.ndim == 2 else factors * matrix


def stack_rows(blocks: list[Matrix]) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if any(map(is_sparse, blocks)):
        from scipy.sparse import csr_array, vstack

        return vstack([csr_array(block) for block in blocks], format="csr")
    return np.concatenate(blocks)


def used_rows(matrix: Matrix) -> Array:
    """The rows that hold anything but zeros."""
    return np.unique(matrix.nonzero()[0]) if is_sparse(matrix) else np.flatnonzero(matrix.any(axis=1))


def slices(total: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def mirror_upper(matrix: Array) -> None:
    """Make it symmetric, from its upper triangle, without a copy."""
    for part in slices(len(matrix), 256):
        matrix[part, : part.start] = matrix[: part.start, part].T
        matrix[part, part] = np.triu(matrix[part, part]) + np.triu(matrix[part, part], 1).T


def consecutive(sizes: list[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for end, size in zip(ends, sizes)]


def row_dots(left: Array, right: Array) -> Array:
    result: Array = np.einsum("ij,ij->i", left, right)
    return result


def lone_entries(matrix: Matrix) -> tuple[Array, Array]:
    """The columns and rows of the entries that are the only ones in both."""
    rows, columns = matrix.nonzero() if is_sparse(matrix) else _filled(matrix)
    alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    return columns[alone], rows[alone]


def used_columns(matrix: Matrix) -> Array:
    return np.unique(matrix.tocsr().indices) if is_sparse(matrix) else np.flatnonzero(matrix.any(axis=0))


def column_dots(left: Matrix, right: Matrix) -> Array:
    if is_sparse(left):
        return np.asarray(left.multiply(right).sum(axis=0)).ravel()
    return row_dots(left.T, dense(right).T)
