"""Normal-theory maximum likelihood by Fisher scoring, with full information where continuous data are incomplete."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import is_definite
from piv_cli.algebra.matrices import Array, Matrix
from piv_cli.algebra.operators import Dense, Symmetric, block_diagonal
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fitting import fit, least_squares_estimate
from piv_cli.estimators.likelihood import NormalLikelihood
from piv_cli.estimators.minimizer.minimize import Loss, Quadratic, linearized
from piv_cli.estimators.weights import require_definite
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.moments.missing import incomplete
from piv_cli.moments.sample import Moments

_COSTLY = 30  # variables, from which the information takes many times as long as the score
_DRIFT = 0.1  # the relative change in Σ, in any direction, up to which an earlier information serves for a step


class IncompleteLikelihood:
    """F = (-2 ln L less that of the saturated model)/N.

    If `thrifty`, V is kept while Σ stays near where it was taken. That leads to the same minimum.
    """

    def __init__(self, moments: Moments, thrifty: bool = False) -> None:
        self.moments, self.units, self.thrifty = moments, moments.units, thrifty
        self.kept: dict[int, tuple[Array, Dense]] = {}

    def _information(self, group: int, means: Array, matrix: Array) -> Dense:
        if group in self.kept:
            earlier, information = self.kept[group]
            if is_definite(matrix - (1 - _DRIFT) * earlier) and is_definite((1 + _DRIFT) * earlier - matrix):
                return information
        patterns = self.moments.incomplete[group].patterns
        information = Dense(incomplete.information(patterns, self.moments.layout, means, matrix))
        if self.thrifty:
            self.kept[group] = matrix, information
        return information

    def _fitted(self, implied: Implied) -> list[tuple[incomplete.Incomplete, Array, Array]]:
        return [(cases, *implied.moment_matrix(group)) for group, cases in enumerate(self.moments.incomplete)]

    def value(self, implied: Implied) -> float:
        each = self._fitted(implied)
        return (
            sum(incomplete.deviance(cases.patterns, *at) - cases.saturated for cases, *at in each) / self.moments.cases
        )

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        layout, shares, each = self.moments.layout, self.moments.shares, self._fitted(implied)
        weight = block_diagonal([self._information(group, m, s) for group, (_, m, s) in enumerate(each)], shares)
        scores = [share * incomplete.score(cases.patterns, layout, m, s) for (cases, m, s), share in zip(each, shares)]
        return implied.jacobian, weight, np.concatenate(scores)


def _estimate_fiml(model: Model, moments: Moments, controls: Controls) -> Estimate:
    """G uses expected information.

    Robust tests take the saturated model's observed information for V, which is definite however badly a model fits.
    """
    thrifty = moments.layout.order >= _COSTLY
    estimate = fit(model, moments, IncompleteLikelihood(moments, thrifty), controls, efficient=True)
    blocks = [
        Dense(cases.observed_information) for cases in moments.incomplete if cases.observed_information is not None
    ]
    if not blocks and not thrifty:
        return estimate
    loss: Loss = IncompleteLikelihood(moments)
    if blocks:
        loss = Quadratic(moments.values, block_diagonal(blocks, moments.shares), moments.units)
    point = linearized(estimate.surface, loss, estimate.implied, estimate.discrepancy)
    return replace(least_squares_estimate(point, estimate.iterations, not blocks), cautions=estimate.cautions)


def estimate_ml(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    moments = evidence.moments
    if moments.clustered:
        from piv_cli.estimators.clusters import ClusterLikelihood

        return fit(model, moments, ClusterLikelihood(moments), controls, efficient=not moments.clustered[0].robust)
    if moments.incomplete:
        return _estimate_fiml(model, moments, controls)
    for group in moments.groups:
        require_definite(group, group.matrix, "ML")
    return fit(model, moments, NormalLikelihood(moments), controls, efficient=moments.normal_weights_fit)
