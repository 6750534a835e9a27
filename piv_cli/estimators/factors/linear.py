"""The linear algebra of Σ = ΛΛ' + Ψ, where Ψ keeps the diagonal as it is.

A change X in the loadings moves the covariances by ΔX = XΛ' + ΛX', and Δ' takes a symmetric R to RΛ. A *stack* holds
many such X, and is variable by factor by column.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, mirror_upper


def off_diagonal(matrix: Array) -> Array:
    result = matrix.copy()
    np.fill_diagonal(result, 0.0)
    return result


def moved(loadings: Array, change: Array) -> Array:
    """ΔX."""
    half = change @ loadings.T
    return off_diagonal(half + half.T)


def from_left(matrix: Array, stack: Array) -> Array:
    return np.tensordot(matrix, stack, 1)


def definite_inverse(matrix: Array) -> Array:
    if not np.isfinite(matrix).all() or (inverse := solve_definite(matrix)) is None:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return inverse


def nearest_product(weights: Array) -> Array:
    """The d for which d_i d_j is nearest the weights off the diagonal, in logarithms."""
    order = len(weights)
    sums = np.log(weights + np.eye(order)).sum(axis=1)
    result: Array = np.exp((sums - sums.sum() / (2 * order - 2)) / (order - 2))
    return result


def in_echelon(loadings: Array, anchors: list[int], stack: Array) -> Array:
    """Changes with the same effect on Σ that keep the anchors' zeros: a small rotation is added to each."""
    triangle = loadings[anchors]
    triangle[-1, -1] = 1.0  # the last anchor has no zeros to keep, and need not mark its factor
    upper = from_left(np.linalg.inv(triangle), stack[anchors])
    upper *= ~np.tri(len(anchors), dtype=bool)[:, :, None]
    result: Array = stack - from_left(loadings, upper - upper.swapaxes(0, 1))
    result[anchors] *= np.tri(len(anchors))[:, :, None]
    return result


class ProductSolver:
    """Solves the normal equations of ½ tr (W(R - ΔX - Ψ))² for X, up to a rotation, in closed form.

    With C = Λ'WΛ, A = WΛC⁻¹ and Q = W - AΛ'W, only Ψ needs a system of equations, whose matrix is Q squared by
    elements. Raises LinAlgError where the loadings are not identified.
    """

    def __init__(self, loadings: Array, metric: Array) -> None:
        self.loadings, self.metric, self.weighted = loadings, metric, metric @ loadings
        self.core = definite_inverse(loadings.T @ self.weighted)
        self.dual = self.weighted @ self.core
        self.by_unique = definite_inverse((metric - self.dual @ self.weighted.T) ** 2)
        self.across = np.linalg.inv(metric) - loadings @ self.core @ loadings.T

    def _inner(self, stack: Array) -> Array:
        half = from_left(self.loadings.T, stack) / 2
        result: Array = half + half.swapaxes(0, 1)
        return result

    def solve(self, stack: Array, diagonals: Array | float = 0.0) -> Array:
        """From WRWΛ and the diagonal of WRW."""
        excess = self.dual[:, None] @ (from_left(self.dual, self._inner(stack)) - 2 * stack)
        unique = self.by_unique @ (excess[:, 0] + diagonals)
        rest = stack - from_left(self.metric, self.weighted[:, :, None] * unique[:, None])
        along = from_left(self.loadings @ self.core / 2, self._inner(rest))
        result: Array = self.core @ (from_left(self.across, rest) + along)
        return result


class WeightedSolver:
    """Solves the normal equations of Σ w_ij (R - ΔX)²_ij for many R, keeping the anchors' zeros."""

    def __init__(self, loadings: Array, anchors: list[int], weights: Array) -> None:
        self.loadings, self.anchors, self.weights = loadings, anchors, weights
        roots = nearest_product(weights)
        is_product = np.allclose(off_diagonal(np.outer(roots, roots)), weights, rtol=1e-12, atol=0.0)
        self.product = ProductSolver(loadings, np.diag(roots)) if is_product else None
        self.free = free_loadings(loadings.shape, anchors)

    @cached_property
    def _inverse(self) -> Array:
        """Of Δ'VΔ. A fixed loading has a row and column of zeros."""
        from scipy.linalg.lapack import dpotrf, dpotri

        (order, count), fixed = self.loadings.shape, np.flatnonzero(~self.free)
        blocks = np.empty((order, count, order, count))
        for variable, row in enumerate(self.weights):
            weighted = self.loadings.T * row
            blocks[variable] = weighted[:, :, None] * self.loadings[variable]
            blocks[variable, :, variable] = weighted @ self.loadings
        information = blocks.reshape(order * count, -1)
        information[fixed], information[:, fixed] = 0.0, 0.0
        information[fixed, fixed] = 1.0
        root, failed = dpotrf(information.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the information matrix is not positive definite")
        inverse: Array = dpotri(root, overwrite_c=True)[0]
        mirror_upper(inverse)
        inverse[fixed, fixed] = 0.0
        return inverse

    def solve(self, stack: Array) -> Array:
        if self.product:
            return in_echelon(self.loadings, self.anchors, self.product.solve(stack))
        result: Array = (self._inverse @ stack.reshape(self.free.size, -1)).reshape(stack.shape)
        return result


def free_loadings(shape: tuple[int, ...], anchors: list[int]) -> Array:
    free = np.ones(shape, dtype=bool)
    free[anchors] = np.tri(len(anchors), dtype=bool)
    return free


def conjugate_gradients(times: Callable[[Array], Array], nearly_solve: Callable[[Array], Array], right: Array) -> Array:
    solution, residual = np.zeros_like(right), right
    direction = nearly_solve(residual)
    first = size = float(np.vdot(residual, direction))
    for _ in range(500):
        if not size > 1e-18 * first:
            break
        product = times(direction)
        if not (curvature := float(np.vdot(direction, product))) > 0:
            break
        solution, residual = solution + size / curvature * direction, residual - size / curvature * product
        eased = nearly_solve(residual)
        size, earlier = float(np.vdot(residual, eased)), size
        direction = eased + size / earlier * direction
    return solution
