"""The covariance of exploratory factors' estimates and the traces of their test, without forming G.

A column of Γ, or one case's influence, is a symmetric matrix R over the variables, which Δ'V takes to (W∘R)Λ.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, column_dots, slices
from piv_cli.algebra.operators import Diagonal, Factored, Traces
from piv_cli.base import progress
from piv_cli.estimators.factors.extract import FactorEstimate, loadings_of
from piv_cli.estimators.factors.linear import ProductSolver, WeightedSolver, from_left, in_echelon
from piv_cli.estimators.methods import Method
from piv_cli.inference.sampling import Sampling
from piv_cli.moments.sample import Moments

WIDTH = 128  # columns that are worked on together


def reported_parts(task: str, total: int) -> Iterator[slice]:
    for part in slices(total, WIDTH):
        yield part
        progress.report(task, part.stop, total)


def _single(matrix: Array, factors: Array) -> Array:
    """Their product, rounded to single precision."""
    result: Array = np.multiply(matrix, factors, out=np.empty(matrix.shape, np.float32))
    return result


def _squares_below(rows: Array, first: int) -> float:
    """The sum of squares left of the diagonal, in some rows of a matrix."""
    below = rows.astype(float)
    below[:, first:] = np.tril(below[:, first:], -1)
    return float(np.vdot(below, below))


class FactorSampling(Sampling):
    """Thresholds and variances are fitted exactly, so only the covariances enter the loadings and the traces."""

    def __init__(self, method: Method, estimate: FactorEstimate, moments: Moments) -> None:
        super().__init__(method, estimate, moments)
        assert estimate.extraction is not None
        self.model, self.loadings = estimate.implied.model, loadings_of(estimate.implied)
        self.paths, self.anchors = self.model.arrays[0]["path"].free, estimate.extraction.anchors
        self.weight = Diagonal(estimate.weight.diagonal() * moments.layout.associations)
        self.solver: WeightedSolver | ProductSolver
        if estimate.extraction.weights is None:
            self.solver = ProductSolver(self.loadings, np.linalg.inv(estimate.implied.moment_matrix(0)[1]))
        else:
            self.solver = WeightedSolver(self.loadings, self.anchors, estimate.extraction.weights)

    def _solved(self, columns: Array) -> tuple[Array, Array, Array]:
        """G and Δ'V times the columns, as stacks, and V times them, over the covariances."""
        layout, solver, rows = self.moments.layout, self.solver, self.moments.layout.associations
        if isinstance(solver, WeightedSolver):
            pulled = np.array([(self.loadings.T * row) @ columns[at] for row, at in zip(solver.weights, layout.index)])
            return solver.solve(pulled), pulled, self.weight.values[rows, None] * columns[rows]
        squares, every = columns[layout.index], np.arange(layout.order)
        squares[every, every] = 0.0
        squares = solver.metric @ from_left(solver.metric, squares)
        pulled, diagonals = self.loadings.T @ squares, squares[every, every]
        stack = in_echelon(self.loadings, self.anchors, solver.solve(pulled, diagonals))
        pulled -= self.loadings[:, :, None] * diagonals[:, None]
        return stack, pulled, squares[layout.variables[0][rows], layout.variables[1][rows]]

    def _free(self, stack: Array) -> Array:
        result: Array = stack[self.paths.row, self.paths.column - len(stack)]
        return result

    def _changes(self, columns: Array) -> tuple[Array, Array, Array]:
        """The same, with G over all of θ, and Δ'V over the free loadings."""
        layout, arrays, (stack, pulled, weighted) = self.moments.layout, self.model.arrays[0], self._solved(columns)
        changes = np.zeros((self.model.size, columns.shape[1]))
        unique = columns[np.diagonal(layout.index)] * ~layout.is_unit[:, None]
        unique -= 2 * (self.loadings[:, None] @ stack)[:, 0]
        errors, thresholds = arrays["covariance"].free, arrays["threshold"].free
        errors = errors.where(errors.row < layout.order)
        changes[self.paths.index], changes[errors.index] = self._free(stack), unique[errors.row]
        changes[thresholds.index] = columns[thresholds.row]
        return changes, self._free(pulled), weighted

    def _from_cases(self, gamma: Factored) -> tuple[Array, Traces, Traces]:
        """With Γ = UU', the traces are those of U'VU - (GU)'Δ'VU, of which one triangle is enough.

        The elements off its diagonal enter only one long sum of squares. Their rounding errors average out there, so
        single precision gives that sum to about nine digits in less than half the time.
        """
        cases, rows = gamma.factor.shape[1], np.flatnonzero(self.moments.layout.associations)
        # Single precision has a short range, so both sides of each product are rid of the variables' units.
        unit, units = float(self.weight.values @ gamma.diagonal()) / cases, self.moments.units[rows, None]
        deviations = np.sqrt(np.diagonal(self.moments.groups[0].matrix))[self.paths.row, None]
        moved, fitted = (np.empty((len(kept), cases), np.float32) for kept in (rows, self.paths.index))
        changes, diagonals, squares = np.empty((self.model.size, cases)), np.empty((2, cases)), np.zeros(2)
        for part in reported_parts("Test and standard errors", cases):
            changes[:, part], pulled, weighted = self._changes(columns := gamma.factor[:, part])
            block, loadings = columns[rows], changes[self.paths.index, part]
            total = column_dots(block, weighted) / unit
            diagonals[:, part] = total - column_dots(loadings, pulled) / unit, total
            np.multiply(block, 1 / units, out=moved[:, part])
            np.multiply(loadings, 1 / deviations, out=fitted[:, part])
            gram = _single(weighted, units / unit).T @ moved[:, : part.stop]
            rest = gram - _single(pulled, deviations / unit).T @ fitted[:, : part.stop]
            squares += [2 * _squares_below(one, part.start) for one in (rest, gram)]
        del moved, fitted
        own, plain = (Traces(unit * d.sum(), unit**2 * (d @ d + off)) for d, off in zip(diagonals, squares))
        return changes @ changes.T, own, plain

    def _from_columns(self) -> tuple[Array, Traces, Traces]:
        """For a diagonal V. With T = GΓVΔ, the traces are tr VΓ - tr T and tr (VΓ)² - 2 tr GΓVΓVΔ + tr T²."""
        gamma, size, chosen = self.moments.gamma, self.model.size, self.paths.index
        half, cross = np.empty((gamma.size, size)), 0.0
        for part in reported_parts("Test of fit", gamma.size):
            changes, pulled, _ = self._changes(gamma.columns(part))
            half[part] = changes.T
            cross += float(np.vdot(changes[chosen] * self.weight.values[part], pulled))
        spread, product = np.empty((size, size)), np.empty((len(chosen), size))
        for part in reported_parts("Standard errors", size):
            spread[:, part], product[:, part], _ = self._changes(half[:, part])
        plain, product = gamma.traces(self.weight), product[:, chosen]
        second = plain.second - 2 * cross + float(np.vdot(product, product.T))
        return spread, Traces(plain.first - float(np.trace(product)), second), plain

    @cached_property
    def _found(self) -> tuple[Array, Traces, Traces]:
        gamma = self.moments.gamma
        spread, traces, plain = self._from_cases(gamma) if isinstance(gamma, Factored) else self._from_columns()
        spread /= self.moments.cases
        return spread, traces, plain

    @cached_property
    def covariance(self) -> Array:
        return self._found[0]

    @cached_property
    def traces(self) -> Traces:
        return self._found[1]

    @property
    def baseline_traces(self) -> Traces:
        """Under least squares, those of the independence model, which come with the model's own."""
        return self._found[2]
