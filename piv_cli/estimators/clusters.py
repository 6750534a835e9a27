"""Maximum likelihood for two levels of continuous data, complete or not."""

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix
from piv_cli.algebra.operators import Dense, Symmetric, block_diagonal
from piv_cli.model.implied import Implied
from piv_cli.moments.levels.information import expected_information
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
