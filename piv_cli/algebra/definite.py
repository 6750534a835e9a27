"""Positive definite matrices, judged and inverted on the correlation scale so that units never matter."""

import numpy as np

from piv_cli.algebra.matrices import Array, mirror_upper

SINGULAR = 1e-11
_LARGE = 700  # the order from which importing SciPy's solvers pays


def normalized(matrix: Array) -> tuple[Array, Array]:
    """The matrix scaled to a diagonal of ones (where it is not zero), and the scales."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    return matrix / scale / scale[:, None], scale


def is_definite(matrix: Array, tolerance: float = SINGULAR) -> bool:
    """Whether each variable keeps more than `tolerance` of its variance given the earlier ones."""
    try:
        pivots = np.linalg.cholesky(matrix).diagonal()
    except np.linalg.LinAlgError:
        return False
    return bool((pivots * pivots > tolerance * matrix.diagonal()).all())


def _solve_large(matrix: Array, right: Array | None, tolerance: float) -> Array | None:
    """One factorization serves both the check and the solution. Its accuracy does not depend on the units."""
    from scipy.linalg import cho_solve
    from scipy.linalg.lapack import dpotrf, dpotri

    upper, failed = dpotrf(matrix.T)
    if failed or not (upper.diagonal() ** 2 > tolerance * matrix.diagonal()).all():
        return None
    if right is not None:
        return np.asarray(cho_solve((upper, False), right, check_finite=False))
    inverse: Array = dpotri(upper, overwrite_c=True)[0]
    mirror_upper(inverse)
    return inverse.T


def _solve_small(matrix: Array, right: Array | None, tolerance: float) -> Array | None:
    if not is_definite(matrix, tolerance):
        return None
    core, scale = normalized(matrix)
    if right is None:
        return np.asarray(np.linalg.inv(core) / scale / scale[:, None])
    return np.asarray((np.linalg.solve(core, (right.T / scale).T).T / scale).T)


def solve_definite(matrix: Array, right: Array | None = None, tolerance: float = SINGULAR) -> Array | None:
    """matrix⁻¹ right, or the inverse itself; None if the matrix is not positive definite.

    In a large matrix, rows with nothing off the diagonal, as those of free thresholds are, are solved by division.
    """
    if len(matrix) == 1:
        return (1 / matrix if right is None else right / matrix[0]) if 0 < matrix[0, 0] < np.inf else None
    if len(matrix) == 2 and right is None:  # the commonest size, at which LAPACK's overhead is all of the cost
        (a, b), (c, d) = matrix.tolist()
        share = 1 - (c / a) * (c / d) if 0 < a < np.inf and 0 < d < np.inf else 0.0
        return np.array([[1 / a, -b / a / d], [-c / a / d, 1 / d]]) / share if share > tolerance else None
    solve = _solve_large if len(matrix) >= _LARGE else _solve_small
    if len(matrix) < 100 or len(linked := np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)) == len(matrix):
        return solve(matrix, right, tolerance)
    diagonal, block = matrix.diagonal(), np.ix_(linked, linked)
    solve = solve if len(linked) > 1 else _solve_small  # LAPACK takes no empty matrix
    solved = solve(matrix[block], None if right is None else right[linked], tolerance)
    if solved is None or not (diagonal > 0).all():
        return None
    solution: Array = np.diag(1 / diagonal) if right is None else (right.T / diagonal).T
    solution[block if right is None else linked] = solved
    return solution


def smallest_eigenvalue(matrix: Array) -> float:
    """On the correlation scale."""
    return float(np.linalg.eigvalsh(normalized(matrix)[0])[0])


def culprits(matrix: Array, tolerance: float = 1e-9, share: float = 0.05) -> Array:
    """The rows that take part in the matrix's flat or negative directions, the most involved first."""
    values, vectors = np.linalg.eigh(normalized(np.nan_to_num(matrix))[0])
    weight = np.linalg.norm(vectors[:, values <= max(values[0], tolerance)], axis=1)
    order = np.argsort(-np.round(weight, 6), kind="stable")
    involved: Array = order[weight[order] > share * weight.max()]
    return involved


def log_determinant(matrix: Array) -> float:
    """Minus infinity if the matrix is not positive definite."""
    try:
        return 2 * float(np.log(np.diagonal(np.linalg.cholesky(matrix))).sum())
    except np.linalg.LinAlgError:
        return -np.inf


def independent_columns(matrix: Array, order: list[int], tolerance: float = 1e-8) -> list[int]:
    """Walk the columns in the given order, and keep each that the kept ones do not span."""
    basis = np.zeros((len(matrix), len(matrix)))
    kept: list[int] = []
    for index in order:
        if len(kept) == len(matrix):
            break
        column, spanned = matrix[:, index], basis[: len(kept)]
        rest = column - (spanned @ column) @ spanned
        if (length := np.linalg.norm(rest)) > tolerance * np.linalg.norm(column):
            basis[len(kept)] = rest / length
            kept.append(index)
    return kept


def largest_columns(matrix: Array) -> list[int]:
    """As many columns as there are rows, each the one that the earlier ones leave most of."""
    rest, chosen = matrix.copy(), list[int]()
    for _ in range(len(matrix)):
        squares = np.einsum("ij,ij->j", rest, rest)
        squares[chosen] = -1.0
        chosen.append(best := int(np.argmax(squares)))
        rest -= np.outer(rest[:, best], rest[:, best] @ rest / max(squares[best], 1e-300))
    return chosen
