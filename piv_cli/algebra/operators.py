"""Symmetric matrices over the moments, each kept in its cheapest form.

They serve both as Γ, the sampling covariance of the moments, and as V, the weight of a fit function.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import (
    Array,
    Matrix,
    assemble,
    consecutive,
    dense,
    entries,
    is_sparse,
    mirror_upper,
    row_dots,
    scale_rows,
    slices,
    used_columns,
    used_rows,
)
from piv_cli.base.frozen import frozen

BLOCK = 8_000_000  # numbers in a temporary array
Basis: TypeAlias = Sequence[Matrix]  # the column blocks of one matrix B, some sparse and some dense


@frozen
class Traces:
    """tr M and tr M²."""

    first: float
    second: float


@frozen
class Projection:
    """B'ΓB, and a function that gives B'ΓVΓB for a weight V and a choice of B's columns."""

    covariance: Array
    through: Callable[["Symmetric", Array], Array]


def _transposed_times(basis: Basis, matrix: Array) -> Array:
    return np.concatenate([block.T @ matrix for block in basis])


class Symmetric(ABC):
    size: int

    @abstractmethod
    def times(self, matrix: Matrix) -> Matrix:
        """The product with a matrix of columns."""

    @abstractmethod
    def diagonal(self) -> Array: ...

    def columns(self, chosen: slice) -> Array:
        count = chosen.stop - chosen.start
        return dense(self.times(np.eye(self.size, count, -chosen.start)))

    def dense(self) -> Array:
        return self.columns(slice(0, self.size))

    def root(self) -> Array:
        """Some L for which LL' is this matrix."""
        matrix, scale = normalized(self.dense())
        values, vectors = np.linalg.eigh(matrix)
        result: Array = scale[:, None] * vectors * np.sqrt(values.clip(0))
        return result

    def apply(self, vector: Array) -> Array:
        return dense(self.times(vector[:, None]))[:, 0]

    def quadratic(self, vector: Array) -> float:
        return float(vector @ self.apply(vector))

    def sandwich(self, matrix: Matrix) -> Array:
        """matrix' · self · matrix."""
        return dense(matrix.T @ self.times(matrix))

    def sandwich_diagonal(self, matrix: Matrix) -> Array:
        width = matrix.shape[1]
        parts = [np.diagonal(self.sandwich(matrix[:, part])) for part in slices(width, 256)]
        return np.concatenate([np.zeros(0), *parts])

    def project(self, basis: Basis) -> Projection:
        product = np.concatenate([dense(self.times(block)) for block in basis], axis=1)
        return Projection(_transposed_times(basis, product), lambda weight, kept: weight.sandwich(product[:, kept]))

    def traces(self, weight: "Symmetric") -> Traces:
        """The traces of M = weight · self."""
        first = second = 0.0
        for part in slices(self.size, BLOCK // self.size):
            own = self.columns(part)
            if isinstance(weight, Diagonal):
                first += float(weight.values[part] @ np.diagonal(own[part]))
                second += float(np.einsum("i,ij,ij->j", weight.values, own, own) @ weight.values[part])
            else:
                product = weight.times(own)
                first += float(np.trace(product[part]))
                second += float(np.vdot(product, self.times(weight.columns(part))))
        return Traces(first, second)


class Diagonal(Symmetric):
    def __init__(self, values: Array) -> None:
        self.values = values
        self.size = len(values)

    def times(self, matrix: Matrix) -> Matrix:
        return scale_rows(self.values, matrix)

    def diagonal(self) -> Array:
        return self.values

    def dense(self) -> Array:
        return np.diag(self.values)


class Dense(Symmetric):
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.size = len(matrix)

    def times(self, matrix: Matrix) -> Matrix:
        return (matrix.T @ self.matrix).T

    def diagonal(self) -> Array:
        return np.diagonal(self.matrix)

    def columns(self, chosen: slice) -> Array:
        return self.matrix[chosen].T

    def sandwich(self, matrix: Matrix) -> Array:
        if self.size < 100 or 2 * len(rows := used_rows(matrix)) > self.size:
            return super().sandwich(matrix)
        block = dense(matrix[rows])
        result: Array = block.T @ self.matrix[np.ix_(rows, rows)] @ block
        return result


class Factored(Symmetric):
    """UU', where U has a row per moment and a column per case, and there are fewer cases than moments."""

    def __init__(self, factor: Array) -> None:
        self.factor = factor
        self.size = len(factor)
        self._gram: tuple[Symmetric, Array] | None = None

    def times(self, matrix: Matrix) -> Matrix:
        return self.factor @ (matrix.T @ self.factor).T

    @cached_property
    def _diagonal(self) -> Array:
        return row_dots(self.factor, self.factor)

    def diagonal(self) -> Array:
        return self._diagonal.copy()

    def dense(self) -> Array:
        return self.factor @ self.factor.T

    def root(self) -> Array:
        return self.factor

    def sandwich(self, matrix: Matrix) -> Array:
        half: Array = matrix.T @ self.factor
        return half @ half.T

    def project(self, basis: Basis) -> Projection:
        half = _transposed_times(basis, self.factor)

        def through(weight: Symmetric, kept: Array) -> Array:
            result: Array = half[kept] @ self.gram(weight) @ half[kept].T
            return result

        return Projection(half @ half.T, through)

    def traces(self, weight: Symmetric) -> Traces:
        gram = self.gram(weight)
        return Traces(float(np.trace(gram)), float(np.vdot(gram, gram)))

    def gram(self, weight: Symmetric) -> Array:
        """U'VU. It is the costliest product of a large run, so the last one is kept."""
        if self._gram is None or not _same(self._gram[0], weight):
            self._gram = None
            self._gram = weight, self._weighted_gram(weight)
        return self._gram[1]

    def _weighted_gram(self, weight: Symmetric) -> Array:
        from scipy.linalg.blas import dsyrk  # unlike NumPy's product, it adds in place

        cases = self.factor.shape[1]
        gram = np.zeros((cases, cases), order="F")
        if not isinstance(weight, Diagonal):
            for part in slices(cases, BLOCK // self.size):
                gram[:, part] = self.factor.T @ weight.times(self.factor[:, part])
            return gram.T
        rows = np.flatnonzero(weight.values)
        for part in slices(len(rows), BLOCK // 2 // cases):
            block = self.factor[rows[part]]
            block *= np.sqrt(weight.values[rows[part], None])
            gram = dsyrk(1.0, block.T, 1.0, gram, overwrite_c=True)
        mirror_upper(gram)
        return gram.T


def _same(one: Symmetric, other: Symmetric) -> bool:
    if isinstance(one, Diagonal) and isinstance(other, Diagonal):
        return bool(np.array_equal(one.values, other.values))
    return one is other


class Mapped(Symmetric):
    """JMJ': what M becomes when the moments are transformed with Jacobian J."""

    def __init__(self, jacobian: Matrix, inner: Symmetric) -> None:
        self.jacobian = jacobian
        self.inner = inner
        self.size = jacobian.shape[0]

    def times(self, matrix: Matrix) -> Matrix:
        return self.jacobian @ self.inner.times(self.jacobian.T @ matrix)

    def diagonal(self) -> Array:
        return self.inner.sandwich_diagonal(self.jacobian.T)

    def sandwich(self, matrix: Matrix) -> Array:
        return self.inner.sandwich(self.jacobian.T @ matrix)


class Blocks(Symmetric):
    """A block for each group, each times its factor."""

    def __init__(self, blocks: Sequence[Symmetric], factors: Sequence[float]) -> None:
        self.blocks = blocks
        self.factors = factors
        self.parts = consecutive([block.size for block in blocks])
        self.size = self.parts[-1].stop
        self._each = list(zip(blocks, factors, self.parts))

    def local(self, matrix: Matrix) -> Iterator[tuple[Matrix, Array]]:
        """Each group's rows, in only those columns that they touch. Most parameters belong to one group."""
        matrix = matrix.tocsr() if is_sparse(matrix) else matrix
        for part in self.parts:
            columns = used_columns(rows := matrix[part])
            yield rows if len(columns) == matrix.shape[1] else rows[:, columns], columns

    def times(self, matrix: Matrix) -> Matrix:
        if not is_sparse(matrix):
            return np.concatenate([factor * dense(block.times(matrix[part])) for block, factor, part in self._each])
        parts = [
            entries(factor * dense(block.times(local)), np.arange(part.start, part.stop), columns)
            for (block, factor, part), (local, columns) in zip(self._each, self.local(matrix))
            if len(columns)
        ]
        return assemble(parts, matrix.shape, sparse=True)

    def diagonal(self) -> Array:
        return np.concatenate([factor * block.diagonal() for block, factor, _ in self._each])

    def sandwich(self, matrix: Matrix) -> Array:
        total = np.zeros((matrix.shape[1],) * 2)
        for (block, factor, _), (local, columns) in zip(self._each, self.local(matrix)):
            if len(columns):
                total[np.ix_(columns, columns)] += factor * block.sandwich(local)
        return total

    def sandwich_diagonal(self, matrix: Matrix) -> Array:
        total = np.zeros(matrix.shape[1])
        for (block, factor, _), (local, columns) in zip(self._each, self.local(matrix)):
            total[columns] += factor * block.sandwich_diagonal(local)
        return total

    def split(self, weight: Symmetric) -> list[tuple[Symmetric, float]]:
        if isinstance(weight, Blocks):
            return list(zip(weight.blocks, weight.factors))
        assert isinstance(weight, Diagonal)
        return [(Diagonal(weight.values[part]), 1.0) for part in self.parts]

    def project(self, basis: Basis) -> Projection:
        offsets = np.cumsum([0, *(matrix.shape[1] for matrix in basis)])
        covariance, each = np.zeros((offsets[-1],) * 2), []
        for block, factor, locals_ in zip(self.blocks, self.factors, zip(*map(self.local, basis))):
            columns = np.concatenate([touched + offset for (_, touched), offset in zip(locals_, offsets)])
            each.append((projection := block.project([local for local, _ in locals_]), columns))
            covariance[np.ix_(columns, columns)] += factor * projection.covariance

        def through(weight: Symmetric, kept: Array) -> Array:
            total, places = np.zeros((len(kept),) * 2), np.full(offsets[-1], -1)
            places[kept] = np.arange(len(kept))
            for (projection, columns), own, (block, factor) in zip(each, self.factors, self.split(weight)):
                chosen = np.flatnonzero(places[columns] >= 0)
                at = places[columns[chosen]]
                total[np.ix_(at, at)] += own**2 * factor * projection.through(block, chosen)
            return total

        return Projection(covariance, through)

    def traces(self, weight: Symmetric) -> Traces:
        first = second = 0.0
        for own, own_factor, (block, factor) in zip(self.blocks, self.factors, self.split(weight)):
            traces = own.traces(block)
            first += own_factor * factor * traces.first
            second += (own_factor * factor) ** 2 * traces.second
        return Traces(first, second)


def corrected_traces(plain: Traces, weight: Symmetric, projection: Projection, kept: Array, core: Array) -> Traces:
    """The traces of (V + BCB')Γ from those of VΓ. B is the `kept` columns of the projection's basis; C is `core`."""
    product = core @ projection.covariance[np.ix_(kept, kept)]
    cross = float(np.vdot(core, projection.through(weight, kept)))
    return Traces(plain.first + float(np.trace(product)), plain.second + 2 * cross + float(np.vdot(product, product.T)))


def block_diagonal(blocks: Sequence[Symmetric], factors: Sequence[float]) -> Symmetric:
    return blocks[0] if list(factors) == [1.0] else Blocks(blocks, factors)
