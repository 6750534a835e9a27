"""Satorra and Bentler's standard errors and traces for ML, where the conventions give V or Γ another form.

With A = Δ'VΔ:    Cov(θ̂) = A⁻¹Δ'VΓVΔA⁻¹/N    U = V - VΔA⁻¹Δ'V
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, entries
from piv_cli.algebra.operators import Mapped, Symmetric, Traces, block_diagonal, corrected_traces
from piv_cli.base.errors import MatrixError
from piv_cli.estimators.weights import normal_inverse
from piv_cli.moments.layout import SPARSE_FROM
from piv_cli.moments.sample import GroupMoments, Moments


def is_needed(moments: Moments) -> bool:
    layout, conventions = moments.layout, moments.layout.conventions
    is_covariances = not (any(layout.unit) or moments.incomplete or moments.clustered)
    return is_covariances and (conventions.sample_weight or (conventions.known_covariates and bool(layout.given)))


def _through_covariates(group: GroupMoments) -> Array:
    """How the moments follow those of the covariates, while the regressions on them stay as they are."""
    layout, given = group.layout, list(group.layout.given)
    slopes = np.zeros((layout.order, layout.order))
    slopes[:, given] = np.linalg.solve(group.matrix[np.ix_(given, given)], group.matrix[given]).T
    (i, j), (k, n) = layout.variables, (side[layout.moment_is_given] for side in layout.variables)
    pairs = (slopes[i][:, k] * slopes[j][:, n] + slopes[i][:, n] * slopes[j][:, k]) * np.where(k == n, 0.5, 1.0)
    result: Array = np.where(n < 0, slopes[i][:, k], pairs) * ((j < 0)[:, None] == (n < 0))
    return result


def _gamma(moments: Moments) -> Symmetric:
    """Known covariates have no sampling error, and pass none on."""
    layout, size = moments.layout, len(moments.values)
    if not (layout.conventions.known_covariates and layout.given):
        return moments.gamma
    rows = np.arange(size)
    parts = [
        entries(-_through_covariates(group), rows[part], rows[part][layout.moment_is_given])
        for group, part in zip(moments.groups, moments.parts)
    ]
    return Mapped(assemble([(rows, rows, np.ones(size)), *parts], (size, size), size > SPARSE_FROM), moments.gamma)


class NormalWeighted:
    def __init__(self, moments: Moments, fitted: Array, jacobian: Matrix) -> None:
        layout = moments.layout
        at = moments.values if layout.conventions.sample_weight else fitted
        blocks = [
            normal_inverse(group, layout.split(at[part])[2]) for group, part in zip(moments.groups, moments.parts)
        ]
        self.moments = moments
        self.gamma = _gamma(moments)
        self.weight = block_diagonal(blocks, moments.shares)
        self.weighted = dense(self.weight.times(jacobian))
        inverse = solve_definite(dense(jacobian.T @ self.weighted), tolerance=0.0)
        if inverse is None:
            advice = "The variables' units may differ too much, or a variance may be near 0."
            raise MatrixError("the information matrix is singular at the estimates", advice=advice)
        self.inverse = inverse

    @cached_property
    def covariance(self) -> Array:
        """With V from S goes a Γ whose block of covariances has the divisor N - 1."""
        moments, spread = self.moments, self.gamma.sandwich(self.weighted)
        if moments.layout.conventions.sample_weight:
            is_pair = moments.layout.variables[1] >= 0
            excess = np.concatenate([is_pair / np.sqrt(group.cases - 1) for group in moments.groups])
            spread = spread + self.gamma.sandwich(excess[:, None] * self.weighted)
        result: Array = self.inverse @ spread @ self.inverse / moments.cases
        return result

    @cached_property
    def traces(self) -> Traces:
        projection, kept = self.gamma.project([self.weighted]), np.arange(len(self.inverse))
        return corrected_traces(self.gamma.traces(self.weight), self.weight, projection, kept, -self.inverse)
