"""What a covariate's origin does to the means that a model implies.

With covariates, thresholds and intercepts are moments at covariates of 0, and free ones equal the sample's there. The
model's slopes B differ from the sample's, so at the covariates' means m a response is off by

    d = (B - σb)m

for the sample's slopes b and, for an ordinal one, its standard deviation σ given the covariates. With a year of birth,
d can be many standard deviations. Reliability and scores take it out, and then no origin matters to them.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, row_dots
from piv_cli.base.frozen import frozen
from piv_cli.model.implied import Implied, Structure
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments

EXACT_FIT = 1e-5  # a residual, in standard units, that is left only by the criterion of convergence


def located_at_zero(implied: Implied, group: int, moments: GroupMoments) -> Array:
    """The responses whose thresholds or intercept the model fits exactly. Without covariates there are none."""
    layout = moments.layout
    if not layout.covariates:
        return np.zeros(0, dtype=int)
    first, second = layout.variables
    residuals = (moments.values - implied.values.reshape(-1, layout.size)[group]) / moments.units
    return np.setdiff1d(np.arange(layout.responses), first[(second < 0) & (np.abs(residuals) > EXACT_FIT)])


@frozen
class Slopes:
    """Of a weighted sum of the errors d."""

    by_covariances: Array  # over all of the model's variables, as is the next
    by_means: Array
    by_sample_slopes: Array  # response by covariate


class Extrapolation:
    def __init__(self, layout: Layout, structure: Structure, matrix: Array, responses: Array) -> None:
        self.covariates = np.arange(layout.responses, layout.order)
        self.unit = layout.is_unit[responses]
        self.centre = structure.means[self.covariates]
        self.sample_slopes = matrix[np.ix_(responses, self.covariates)]
        among = structure.covariances[np.ix_(self.covariates, self.covariates)]
        self.slopes = np.linalg.solve(among, structure.covariances[np.ix_(self.covariates, responses)]).T
        self.leverage = np.zeros(len(structure.means))
        self.leverage[self.covariates] = np.linalg.solve(among, self.centre)
        self.residualizer = np.eye(len(structure.means))[responses]
        self.residualizer[:, self.covariates] = -self.slopes
        variances = row_dots(self.residualizer @ structure.covariances, self.residualizer)
        self.deviations = np.sqrt(np.where(self.unit, variances, 1.0))
        self.gaps = self.slopes - self.deviations[:, None] * self.sample_slopes
        self.errors: Array = self.gaps @ self.centre

    def pulled_back(self, weights: Array) -> Slopes:
        half = np.outer(weights @ self.residualizer, self.leverage) / 2
        by_variances = -weights * self.unit * (self.sample_slopes @ self.centre) / (2 * self.deviations)
        by_means = np.zeros(len(self.leverage))
        by_means[self.covariates] = weights @ self.gaps
        return Slopes(
            by_covariances=half + half.T + (self.residualizer.T * by_variances) @ self.residualizer,
            by_means=by_means,
            by_sample_slopes=-np.outer(weights * self.deviations, self.centre),
        )
