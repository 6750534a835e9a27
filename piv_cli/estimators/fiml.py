"""Normal-theory maximum likelihood by Fisher scoring, with full information where continuous data are incomplete."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense
from piv_cli.algebra.operators import Dense, Symmetric, block_diagonal
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.fitting import fit, least_squares_estimate
from piv_cli.estimators.likelihood import NormalLikelihood
from piv_cli.estimators.minimize import Quadratic, empirically_unidentified, linearized
from piv_cli.estimators.weights import require_definite
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.moments import incomplete
from piv_cli.moments.influence import summed_spread
from piv_cli.moments.sample import Moments


class IncompleteLikelihood:
    """F = (-2 ln L less that of the saturated model)/N."""

    def __init__(self, moments: Moments) -> None:
        self.moments, self.units = moments, moments.units

    def _fitted(self, implied: Implied) -> list[tuple[incomplete.Incomplete, Array, Array]]:
        return [(cases, *implied.moment_matrix(group)) for group, cases in enumerate(self.moments.incomplete)]

    def value(self, implied: Implied) -> float:
        each = self._fitted(implied)
        return (
            sum(incomplete.deviance(cases.patterns, *at) - cases.saturated for cases, *at in each) / self.moments.cases
        )

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        layout, shares, each = self.moments.layout, self.moments.shares, self._fitted(implied)
        weight = block_diagonal(
            [Dense(incomplete.information(cases.patterns, layout, m, s)) for cases, m, s in each], shares
        )
        scores = [share * incomplete.score(cases.patterns, layout, m, s) for (cases, m, s), share in zip(each, shares)]
        return implied.jacobian, weight, np.concatenate(scores)


def sandwich_covariance(estimate: Estimate, moments: Moments) -> Array:
    """Of the free parameters: A⁻¹BA⁻¹, for the fitted model's observed information A and its cases' scores' B.

    Unlike GΓG', it holds for a model that is wrong, since A counts the curvature of σ(θ) along the misfit.
    """
    layout, size = moments.layout, estimate.jacobian.shape[1]
    information, scores, gradients = np.zeros((size, size)), [], []
    for group, (cases, part) in enumerate(zip(moments.incomplete, moments.parts)):
        assert cases.sample is not None
        fitted, jacobian = estimate.implied.moment_matrix(group), dense(estimate.jacobian[part])
        by_moments = incomplete.information(cases.patterns, layout, *fitted, observed=True)
        information += cases.patterns.cases * jacobian.T @ by_moments @ jacobian
        gradients.append(cases.patterns.cases * incomplete.score(cases.patterns, layout, *fitted))
        scores.append(incomplete.case_scores(cases.sample, layout, *fitted, along=jacobian.T))
    information -= estimate.surface.curvature(estimate.implied, np.concatenate(gradients))
    if (inverse := solve_definite(information)) is None:
        raise empirically_unidentified(estimate.surface, information)
    result: Array = inverse @ summed_spread(scores) @ inverse
    return result


def _estimate_fiml(model: Model, moments: Moments, controls: Controls) -> Estimate:
    """Standard errors use expected information, and robust ones `sandwich_covariance`.

    Robust tests take the saturated model's observed information for V, which is definite however badly a model fits.
    """
    estimate = fit(model, moments, IncompleteLikelihood(moments), controls, efficient=True)
    blocks = [
        Dense(cases.observed_information) for cases in moments.incomplete if cases.observed_information is not None
    ]
    if not blocks:
        return estimate
    loss = Quadratic(moments.values, block_diagonal(blocks, moments.shares), moments.units)
    point = linearized(estimate.surface, loss, estimate.implied, estimate.discrepancy)
    return replace(least_squares_estimate(point, estimate.iterations, efficient=False), cautions=estimate.cautions)


def estimate_ml(model: Model, evidence: Evidence, controls: Controls) -> Estimate:
    moments = evidence.moments
    if moments.incomplete:
        return _estimate_fiml(model, moments, controls)
    for group in moments.groups:
        require_definite(group, group.matrix, "ML")
    return fit(model, moments, NormalLikelihood(moments), controls, efficient=moments.normal_weights_fit)
