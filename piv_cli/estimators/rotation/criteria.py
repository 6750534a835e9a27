"""Rotation criteria Q(L), each a function of the squared loadings, and the conditions that hold at their minima.

With G = ∂Q/∂L and M = L'G, an oblique minimum has MΦ⁻¹ diagonal, and an orthogonal one has M symmetric.
"""

from abc import ABC, abstractmethod

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.model.requests import Rotation

DEFAULT_CONSTANTS = {"Geomin": 0.01, "Oblimin": 0.0}


class Criterion(ABC):
    @abstractmethod
    def of_squares(self, squares: Array) -> tuple[float, Array]:
        """Q, and its slopes by the squares."""

    @abstractmethod
    def slope_changes(self, squares: Array, changes: Array) -> Array:
        """How those slopes move with each of a stack of changes in the squares."""

    def evaluate(self, loadings: Array) -> tuple[float, Array]:
        value, slopes = self.of_squares(loadings**2)
        return value, 2 * loadings * slopes

    def curvature(self, loadings: Array, directions: Array) -> Array:
        """The Hessian times each of a stack of directions."""
        squares = loadings**2
        moved = self.slope_changes(squares, 2 * loadings * directions)
        result: Array = 2 * directions * self.of_squares(squares)[1] + 2 * loadings * moved
        return result


@frozen
class Geomin(Criterion):
    epsilon: float

    def of_squares(self, squares: Array) -> tuple[float, Array]:
        raised = squares + self.epsilon
        means = np.exp(np.log(raised).mean(axis=1, keepdims=True))
        return float(means.sum()), means / (raised * squares.shape[1])

    def slope_changes(self, squares: Array, changes: Array) -> Array:
        relative = changes / (squares + self.epsilon)
        result: Array = self.of_squares(squares)[1] * (relative.mean(axis=-1, keepdims=True) - relative)
        return result


class _Quartic(Criterion):
    def of_squares(self, squares: Array) -> tuple[float, Array]:
        slopes = self.slope_changes(squares, squares)
        return float(np.vdot(squares, slopes)) / 2, slopes


@frozen
class Oblimin(_Quartic):
    gamma: float

    def slope_changes(self, squares: Array, changes: Array) -> Array:
        others = changes.sum(axis=-1, keepdims=True) - changes
        result: Array = (others - self.gamma * others.mean(axis=-2, keepdims=True)) / 2
        return result


class Varimax(_Quartic):
    """In Crawford and Ferguson's form, which has the same orthogonal minima and does not collapse when oblique."""

    def slope_changes(self, squares: Array, changes: Array) -> Array:
        kappa = 1 / len(squares)
        in_row, in_column = (changes.sum(axis=axis, keepdims=True) - changes for axis in (-1, -2))
        result: Array = ((1 - kappa) * in_row + kappa * in_column) / 2
        return result


@frozen
class Target(Criterion):
    zeros: Array  # 1 where a loading is to be near 0

    def of_squares(self, squares: Array) -> tuple[float, Array]:
        return float(np.vdot(squares, self.zeros)), self.zeros

    def slope_changes(self, squares: Array, changes: Array) -> Array:
        return np.zeros_like(changes)


def constant_of(rotation: Rotation) -> float | None:
    return DEFAULT_CONSTANTS.get(rotation.criterion) if rotation.constant is None else rotation.constant


def criterion_of(rotation: Rotation, written: Array) -> Criterion:
    if (constant := constant_of(rotation)) is not None:
        return Geomin(constant) if rotation.criterion == "Geomin" else Oblimin(constant)
    return Varimax() if rotation.criterion == "Varimax" else Target(1.0 * (written == 0))


def rotation_name(rotation: Rotation) -> str:
    constant = constant_of(rotation)
    name = f"{rotation.criterion} ({constant:g})" if constant else rotation.criterion
    return f"{'orthogonal' if rotation.orthogonal else 'oblique'} {name}"


@frozen
class Conditions:
    """The m² equations that fix a rotation of m factors, and their derivatives, equation first."""

    gaps: Array
    by_loadings: Array
    by_covariances: Array
    by_turn: Array  # by E, where the factors η become (I + E)η


def conditions(criterion: Criterion, orthogonal: bool, loadings: Array, covariances: Array) -> Conditions:
    (items, count), eye = loadings.shape, np.eye(len(covariances))
    gradient = criterion.evaluate(loadings)[1]
    products = loadings.T @ gradient
    by_products = criterion.curvature(loadings, np.einsum("ij,kc->jkic", loadings, eye))
    by_products += np.einsum("ik,jc->jkic", gradient, eye)
    if orthogonal:
        scaling = np.tri(count, dtype=bool)
        gaps, by_loadings = products - products.T, by_products - by_products.swapaxes(0, 1)
        by_covariances = np.zeros((count,) * 4)
    else:
        scaling, inverse = eye > 0, np.linalg.inv(covariances)
        gaps = products @ inverse
        by_loadings = (inverse @ by_products.reshape(count, count, -1)).reshape(by_products.shape)
        by_covariances = -np.einsum("ja,bk->jkab", gaps, inverse)
    gaps[scaling], by_loadings[scaling] = (covariances - eye)[scaling], 0.0
    by_covariances[scaling] = np.einsum("ja,kb->jkab", eye, eye)[scaling]
    by_turn = (by_covariances + by_covariances.swapaxes(2, 3)) @ covariances - loadings.T @ by_loadings
    size = count**2
    return Conditions(
        gaps.ravel(),
        by_loadings.reshape(size, items, count),
        by_covariances.reshape(size, count, count),
        by_turn.reshape(size, size),
    )
