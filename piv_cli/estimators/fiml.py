"""Full-information maximum likelihood for incomplete continuous data, by Fisher scoring."""

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix
from piv_cli.algebra.operators import Dense, Symmetric, block_diagonal
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.fitting import fit, least_squares_estimate
from piv_cli.estimators.minimize import Quadratic, linearized
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.surface import surface_of
from piv_cli.moments import incomplete
from piv_cli.moments.sample import Moments


class IncompleteLikelihood:
    """F = (-2 ln L less that of the saturated model)/N."""

    def __init__(self, moments: Moments) -> None:
        self.moments, self.units = moments, moments.units

    def _fitted(self, implied: Implied) -> list[tuple[incomplete.Incomplete, Array, Array]]:
        return [(own, *implied.moment_matrix(group)) for group, own in enumerate(self.moments.incomplete)]

    def value(self, implied: Implied) -> float:
        each = self._fitted(implied)
        return sum(incomplete.deviance(own.patterns, *at) - own.saturated for own, *at in each) / self.moments.cases

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        layout, shares, each = self.moments.layout, self.moments.shares, self._fitted(implied)
        weight = block_diagonal(
            [Dense(incomplete.information(own.patterns, layout, m, s)) for own, m, s in each], shares
        )
        scores = [share * incomplete.score(own.patterns, layout, m, s) for (own, m, s), share in zip(each, shares)]
        return implied.jacobian, weight, np.concatenate(scores)


def estimate_fiml(model: Model, moments: Moments, controls: Controls) -> Estimate:
    """Standard errors use expected information. Robust ones take the saturated model's observed information for V."""
    found = fit(model, moments, IncompleteLikelihood(moments), controls, efficient=True)
    blocks = [Dense(own.observed_information) for own in moments.incomplete if own.observed_information is not None]
    if not blocks:
        return found
    surface, loss = surface_of(model), Quadratic(moments.values, block_diagonal(blocks, moments.shares), moments.units)
    point = linearized(surface, loss, found.implied, found.discrepancy)
    return least_squares_estimate("ML", surface, point, found.iterations, efficient=False)
