"""Vectors that remember how they were computed, so that the chain rule can be run backwards through them."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, assemble, is_sparse, scale_rows

_Step: TypeAlias = tuple["Traced", Callable[[Matrix], Matrix]]  # an operand, and B ↦ (∂result/∂operand')'B
_CLOCK = count()


def _scaling(factors: Array | float, size: int) -> Callable[[Matrix], Matrix]:
    return lambda weights: scale_rows(np.broadcast_to(factors, size), weights)


class Traced:
    __array_ufunc__ = None  # NumPy then leaves `array * traced` to this class

    def __init__(self, values: Array, steps: Sequence[_Step] = ()) -> None:
        self.values, self.steps, self.birth = values, steps, next(_CLOCK)

    def _mapped(self, values: Array, slopes: Array | float) -> "Traced":
        return Traced(values, [(self, _scaling(slopes, len(values)))])

    def __add__(self, other: "Traced | Array | float") -> "Traced":
        operands = [self, other] if isinstance(other, Traced) else [self]
        values = self.values + (other.values if isinstance(other, Traced) else other)
        return Traced(values, [(operand, lambda weights: weights) for operand in operands])

    def __mul__(self, other: "Traced | Array | float") -> "Traced":
        if not isinstance(other, Traced):
            return self._mapped(self.values * other, other)
        size = len(self.values)
        return Traced(
            self.values * other.values, [(self, _scaling(other.values, size)), (other, _scaling(self.values, size))]
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Traced") -> "Traced":
        return self + other * -1.0

    def __truediv__(self, other: "Traced") -> "Traced":
        return self * other**-1

    def __pow__(self, power: float) -> "Traced":
        return self._mapped(self.values**power, power * self.values ** (power - 1))

    def __abs__(self) -> "Traced":
        return self._mapped(np.abs(self.values), np.sign(self.values))

    def log1p(self) -> "Traced":
        return self._mapped(np.log1p(self.values), 1 / (1 + self.values))

    def exp(self) -> "Traced":
        values = np.exp(self.values)
        return self._mapped(values, values)

    def __getitem__(self, index: Array) -> "Traced":
        def backwards(weights: Matrix) -> Matrix:
            entries = (index, np.arange(len(index)), np.ones(len(index)))
            return assemble([entries], (len(self.values), len(index)), is_sparse(weights)) @ weights

        return Traced(self.values[index], [(self, backwards)])

    def summed(self, index: Array, size: int) -> "Traced":
        """Element k is the sum of the values whose index is k."""
        return Traced(np.bincount(index, self.values, size).astype(float), [(self, lambda weights: weights[index])])

    def pulled_back(self, weights: Matrix, sources: Sequence["Traced"]) -> list[Matrix]:
        """(∂self/∂source')' weights, for each of the vectors that this one was computed from."""
        waiting, reached = {self: weights}, {}
        while waiting:
            latest = max(waiting, key=lambda vector: vector.birth)
            pulled = waiting.pop(latest)
            if not latest.steps:
                reached[latest] = pulled
            for operand, backwards in latest.steps:
                part = backwards(pulled)
                waiting[operand] = waiting[operand] + part if operand in waiting else part
        return [reached[source] for source in sources]
