"""The one road to inference: from G and Γ to the covariance of the estimates, and to the traces of a test.

    Cov(θ̂) = GΓG'/N        Q = I - ΔG        M = VQΓQ'

Q'VQ is V plus a matrix of low rank, BCB', so the traces of M need only B'ΓB and B'ΓVΓB.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, dense, lone_entries
from piv_cli.algebra.operators import Dense, Diagonal, Projection, Symmetric, Traces, block_diagonal, corrected_traces
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.methods import Method
from piv_cli.inference import blockwise, likelihood, normal_weight
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.sample import Moments


class Sampling:
    def __init__(self, method: Method, estimate: Estimate, moments: Moments) -> None:
        self.method, self.estimate, self.moments = method, estimate, moments

    @property
    def full_information(self) -> bool:
        """Whether the estimates maximize the likelihood of incomplete cases, or of clusters."""
        return self.method.likelihood and bool(self.moments.incomplete or self.moments.clustered)

    @cached_property
    def projection(self) -> Projection:
        return self.moments.gamma.project(self.estimate.basis)

    @cached_property
    def free_covariance(self) -> Array:
        """GΓG'/N, which holds if the model does, as tests and standardized residuals suppose."""
        combination = self.estimate.combination
        if self.estimate.efficient:
            spread = combination
        elif not self._by_group:
            spread = combination @ self.projection.covariance @ combination.T
        elif self._least_squares:
            spread = combination @ self.moments.gamma.sandwich(self.estimate.basis[0]) @ combination
        elif self.method.tested_by:
            spread = blockwise.spread_alone(self.estimate, self.moments)
        else:
            spread = self._spread_and_traces[0]
        return spread / self.moments.cases

    @property
    def _by_group(self) -> bool:
        return blockwise.suits(self.moments, len(self.estimate.information))

    @property
    def _least_squares(self) -> bool:
        """Whether G is (Δ'VΔ)⁻¹Δ'V."""
        return self.method.minimizes and len(self.estimate.basis) == 1

    @cached_property
    def _spread_and_traces(self) -> tuple[Array, Traces]:
        return blockwise.spread_and_traces(self.estimate, self.moments)

    @cached_property
    def sandwich(self) -> likelihood.Sandwich | None:
        """Where the standard errors come from the likelihood's own derivatives."""
        moments, observed = self.moments, self.moments.layout.conventions.observed_information
        if self.method.by_scores and not moments.clustered:
            return likelihood.sandwich(self.estimate, moments, observed)
        if self.full_information and (moments.clustered or not self.estimate.efficient):
            return likelihood.sandwich(self.estimate, moments, observed=True)
        is_likelihood = moments.incomplete or all(group.plain for group in moments.groups)
        if observed and is_likelihood and not any(moments.layout.unit):
            return likelihood.sandwich(self.estimate, moments, observed=True)
        return None

    @cached_property
    def saturated_trace(self) -> float:
        return likelihood.saturated_trace(self.moments)

    @cached_property
    def normal_weighted(self) -> normal_weight.NormalWeighted | None:
        estimate = self.estimate
        if self.method.likelihood and not estimate.efficient and normal_weight.is_needed(self.moments):
            return normal_weight.NormalWeighted(self.moments, estimate.implied.values, estimate.jacobian)
        return None

    @cached_property
    def covariance(self) -> Array:
        """Of all of θ̂, derived elements included. Every standard error comes from it."""
        estimate, source = self.estimate, self.sandwich or self.normal_weighted
        free = source.covariance if source else self.free_covariance
        covariance = dense(estimate.tangent @ (estimate.tangent @ free).T)
        model = estimate.implied.model
        if model.layout.conventions.known_covariates:
            known = [one.index for one in model.parameters if model.is_given(one)]
            covariance[known] = covariance[:, known] = 0.0
        return covariance

    @cached_property
    def residual(self) -> Array:
        result: Array = self.moments.values - self.estimate.implied.values
        return result

    @cached_property
    def fitted_gamma(self) -> Symmetric:
        """Γ as the standard errors take it: under normal-theory ML, at the fitted moments."""
        estimate, moments = self.estimate, self.moments
        if not self.method.likelihood or not estimate.efficient:
            return moments.gamma
        if self.full_information:
            return Dense(np.asarray(solve_definite(estimate.weight.dense(), tolerance=0.0)))
        blocks = [
            normal_gamma(moments.layout, estimate.implied.moment_matrix(g)[1]) for g in range(len(moments.groups))
        ]
        return block_diagonal(blocks, [1 / share for share in moments.shares])

    def _settled(self) -> tuple[Array, Array]:
        """Parameters that each fit one moment and touch nothing else, as free thresholds do, and their moments."""
        estimate = self.estimate
        columns, rows = lone_entries(estimate.jacobian)
        size, combination = len(estimate.information), estimate.combination != 0
        apart = (combination.sum(axis=1) == 1) & (combination.sum(axis=0)[:size] == 1) & np.diagonal(combination)
        return columns[apart[columns]], rows[apart[columns]]

    @cached_property
    def traces(self) -> Traces:
        estimate = self.estimate
        if estimate.efficient:
            return Traces(estimate.df, estimate.df)
        if self.normal_weighted:
            return self.normal_weighted.traces
        if self._by_group and self._least_squares:
            traces = blockwise.residual_traces(self.moments, estimate.weight, [(1.0, estimate.jacobian)])
            return traces or self._direct_traces()
        if self._by_group:
            return self._spread_and_traces[1]
        weight, free, kept = (
            estimate.weight,
            np.arange(len(estimate.information)),
            np.arange(estimate.combination.shape[1]),
        )
        if isinstance(weight, Diagonal):  # settled moments have no residual, so they drop out of every product
            parameters, moments = self._settled()
            weight = Diagonal(weight.values.copy())
            weight.values[moments] = 0.0
            free, kept = np.delete(free, parameters), np.delete(kept, parameters)
        combination = estimate.combination[np.ix_(free, kept)]
        core = combination.T @ estimate.information[np.ix_(free, free)] @ combination
        core[: len(free)] -= combination
        core[:, : len(free)] -= combination.T
        plain = self.moments.gamma.traces(weight)
        traces = corrected_traces(plain, weight, self.projection, kept, core)
        # Rounding error grows with the squared size of the terms that cancel.
        terms = np.abs(core) @ np.abs(self.projection.covariance[np.ix_(kept, kept)])
        return traces if traces.second > 1e-7 * (plain.second + np.vdot(terms, terms.T)) else self._direct_traces()

    def _direct_traces(self) -> Traces:
        """From QL, where Γ = LL'. Slower, but exact when ULS meets variables in very different units."""
        estimate, root = self.estimate, self.moments.gamma.root()
        along = estimate.combination @ np.concatenate([block.T @ root for block in estimate.basis])
        gram = estimate.weight.sandwich(root - estimate.jacobian @ along)
        return Traces(float(np.trace(gram)), float(np.vdot(gram, gram)))
