"""Maximum likelihood for two levels of continuous data, complete or not."""

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense, used_columns
from piv_cli.algebra.operators import Dense, Symmetric, block_diagonal
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.minimizer.failures import empirically_unidentified
from piv_cli.model.implied import Implied
from piv_cli.moments.levels.information import expected_information, observed_information
from piv_cli.moments.levels.likelihood import Likelihood, likelihood_at
from piv_cli.moments.sample import Moments


def _likelihoods(implied: Implied, moments: Moments) -> list[Likelihood]:
    """By group. None if any has no value."""
    each = [likelihood_at(one.clusters, implied.values[part]) for one, part in zip(moments.clustered, moments.parts)]
    return [at for at in each if at] if all(each) else []


class ClusterLikelihood:
    """F = (-2 ln L less that of the saturated model)/N."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        self.units = moments.units

    def value(self, implied: Implied) -> float:
        each = _likelihoods(implied, self.moments)
        if not each:
            return np.inf
        return sum(at.deviance - one.saturated for at, one in zip(each, self.moments.clustered)) / self.moments.cases

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        cases, each = self.moments.cases, _likelihoods(implied, self.moments)
        weight = block_diagonal([Dense(expected_information(at) / cases) for at in each], [1.0] * len(each))
        return implied.jacobian, weight, np.concatenate([at.score() for at in each]) / cases


def cluster_covariance(estimate: Estimate, moments: Moments) -> Array:
    """Of the free parameters: the inverse of the observed information A or, if robust, A⁻¹BA⁻¹ for the clusters'
    scores' B.
    """
    size, implied = estimate.jacobian.shape[1], estimate.implied
    information, spread = np.zeros((2, size, size))
    each = _likelihoods(implied, moments)
    for at, part in zip(each, moments.parts):
        jacobian = dense(estimate.jacobian[part])
        own = used_columns(jacobian)
        along = observed_information(at.clusters, implied.values[part], jacobian[:, own], moments.units[part])
        information[np.ix_(own, own)] += along
        if not estimate.efficient:
            scores = at.cluster_scores() @ jacobian
            spread += scores.T @ scores
    information -= estimate.surface.curvature(implied, np.concatenate([at.score() for at in each]))
    inverse = solve_definite(information)
    if inverse is None:
        raise empirically_unidentified(estimate.surface, information)
    return inverse if estimate.efficient else inverse @ spread @ inverse
