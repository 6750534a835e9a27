"""Omega: the share of a sum's variance that its expectation has, given all but the errors or given one factor.

Each variance comes with its derivatives by the model's parameters and by the sample's moments, for the delta method.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.inference.extrapolation import Slopes
from piv_cli.inference.measurement.description import Measurement
from piv_cli.inference.measurement.sums import ItemSum, SumVariance, linked_variance, normal_variance


@frozen
class Variance:
    """Its derivatives are by matrices over all of the model's variables, and by those over the items."""

    value: float
    by_covariances: Array  # Σ
    by_true: Array  # of the items' true parts
    by_cuts: Array
    by_sample: Array  # of the items' sample covariances


class Omega:
    """Where no moments were fitted, the observed variance of the sum is the model's."""

    def __init__(self, measurement: Measurement, total: ItemSum) -> None:
        self.measurement = measurement
        self.total = total
        self.matrix = measurement.matrix
        self.structure = measurement.structure
        self.block = np.ix_(total.items, total.items)
        self.effects = self.structure.total[total.items] * ~measurement.model.is_item
        self.true_covariances = self.effects @ self.structure.errors @ self.effects.T

    def _modelled(self, shared: Array, whole: bool = False) -> tuple[Variance, Array]:
        """Less the derivatives through `shared`, and those by `shared` itself."""
        items = self.total.items
        cuts = self.total.cuts(self.measurement)
        by_covariances = np.zeros_like(self.structure.covariances)
        by_true = np.zeros_like(shared)
        found: SumVariance
        if link := self.measurement.link:
            found = linked_variance(self.total, cuts, shared, np.diagonal(self.true_covariances), link, whole)
            by_true += np.diag(found.by_variances)
        else:
            found = normal_variance(self.total, cuts, shared, self.structure.covariances[items, items])
            by_covariances[items, items] = found.by_variances
        return Variance(found.value, by_covariances, by_true, found.by_cuts, np.zeros_like(shared)), found.by_shared

    @cached_property
    def true(self) -> Variance:
        variance, by_shared = self._modelled(self.true_covariances)
        variance.by_true[:] += by_shared
        return variance

    @cached_property
    def implied(self) -> Variance:
        variance, by_shared = self._modelled(self.structure.covariances[self.block], whole=True)
        variance.by_covariances[self.block] += by_shared
        return variance

    def due_to(self, factor: int) -> Variance:
        items = self.total.items
        own = self.structure.covariances[factor, factor]
        slopes = self.structure.covariances[items, factor] / own if own > 0 else np.zeros(len(items))
        variance, by_shared = self._modelled(np.outer(slopes, slopes) * own)
        variance.by_covariances[items, factor] += by_shared @ slopes
        variance.by_covariances[factor, items] += by_shared @ slopes
        variance.by_covariances[factor, factor] -= slopes @ by_shared @ slopes
        return variance

    @cached_property
    def observed(self) -> Variance:
        """From the sample's polychoric or other moments, and the model's thresholds."""
        if self.matrix is None:
            return self.implied
        layout = self.measurement.model.layout
        items = self.total.items
        unit = layout.is_unit[items]
        correlations, sample_deviations = normalized(layout.joint(self.matrix)[self.block])
        variances = np.where(unit, self.structure.covariances[items, items], sample_deviations**2)
        scales = np.sqrt(np.outer(variances, variances))
        found = normal_variance(self.total, self.total.cuts(self.measurement), correlations * scales, variances)
        by_correlations = found.by_shared * scales
        spread = (by_correlations * correlations).sum(axis=1)
        by_variances = found.by_variances + spread / variances
        by_sample = by_correlations / np.outer(sample_deviations, sample_deviations)
        by_sample += np.diag(by_variances * ~unit - spread / sample_deviations**2)
        by_covariances = np.zeros_like(self.structure.covariances)
        by_covariances[items, items] = by_variances * unit
        return Variance(found.value, by_covariances, np.zeros_like(by_sample), found.by_cuts, by_sample)

    def _by_means(self, variance: Variance) -> Array:
        return -np.bincount(self.total.items[self.total.owner], variance.by_cuts, len(self.structure.means))

    def _through_extrapolation(self, variance: Variance) -> Slopes | None:
        if (extrapolation := self.measurement.extrapolation) is None:
            return None
        return extrapolation.pulled_back(-self._by_means(variance)[self.measurement.located_at_zero])

    def _by_theta(self, variance: Variance) -> Array:
        """Through Σ = TΩT', μ = Tα and dT = T dA T."""
        model, structure, total = self.measurement.model, self.structure, self.total
        by_means = self._by_means(variance)
        by_covariances = variance.by_covariances
        if more := self._through_extrapolation(variance):
            by_means = by_means + more.by_means
            by_covariances = by_covariances + more.by_covariances
        by_total = 2 * by_covariances @ structure.total @ structure.errors
        by_total += np.outer(by_means, structure.intercepts)
        by_total[total.items] += 2 * variance.by_true @ self.effects @ structure.errors * ~model.is_item
        by_paths = structure.total.T @ by_total @ structure.total.T
        by_errors = structure.total.T @ by_covariances @ structure.total
        by_errors += self.effects.T @ variance.by_true @ self.effects
        by_errors *= 2 - np.eye(len(by_errors))
        by_thresholds = np.bincount(total.rows, variance.by_cuts, len(structure.thresholds))
        paths, errors, intercepts, thresholds = (one.free for one in model.arrays[self.measurement.group].values())
        gradient = np.zeros(model.size)
        np.add.at(gradient, paths.index, by_paths[paths.row, paths.column])
        np.add.at(gradient, errors.index, by_errors[errors.row, errors.column])
        np.add.at(gradient, intercepts.index, (by_means @ structure.total)[intercepts.row])
        np.add.at(gradient, thresholds.index, by_thresholds[thresholds.row])
        return gradient

    def _by_moments(self, variance: Variance) -> Array:
        """Through C + BSB', for the covariances C given the covariates, the slopes B and the covariates' own S."""
        layout = self.measurement.model.layout
        gradient = np.zeros(layout.size + 1)  # the last place takes the variances that are no moments
        if self.matrix is not None:
            covariates = np.arange(layout.responses, layout.order)
            across, among = np.ix_(self.total.items, covariates), np.ix_(covariates, covariates)
            slopes = self.matrix[across]
            np.add.at(gradient, layout.index[self.block], variance.by_sample)
            np.add.at(gradient, layout.index[across], 2 * variance.by_sample @ slopes @ self.matrix[among])
            np.add.at(gradient, layout.index[among], slopes.T @ variance.by_sample @ slopes)
            if more := self._through_extrapolation(variance):
                gradient[layout.index[np.ix_(self.measurement.located_at_zero, covariates)]] += more.by_sample_slopes
        return gradient[:-1]

    def gradients(self, part: Variance) -> tuple[Array, Array]:
        """Of a part's share in the observed variance: by θ, and by the group's moments."""
        whole = self.observed
        share = part.value / whole.value
        by_theta = (self._by_theta(part) - share * self._by_theta(whole)) / whole.value
        by_moments = (self._by_moments(part) - share * self._by_moments(whole)) / whole.value
        return by_theta, by_moments
