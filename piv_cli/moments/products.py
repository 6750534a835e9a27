"""Means and covariances of continuous variables, and each case's distribution-free influence on them."""

from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.matrices import Array


@dataclass(frozen=True)
class Products:
    """Each covariance uses the cases that have both variables, about the means of those cases."""

    deviations: Array  # a row per variable, 0 where missing
    seen: Array
    means: Array
    cases: Array
    shifts: Array  # element ij is the mean deviation of i among those who also have j
    covariances: Array  # divisor n - 1

    def mean_influence(self, cases: slice) -> Array:
        result: Array = self.deviations[:, cases] * (self.seen.shape[1] / np.diagonal(self.cases))[:, None]
        return result

    def row_influence(self, row: int, cases: slice) -> Array:
        """The influence on a variable's covariances with the earlier ones and itself."""
        upto, total = slice(0, row + 1), self.seen.shape[1]
        n = self.cases[row, upto, None]
        centre = self.covariances[row, upto, None] * (n - 1) / n
        own, others = self.deviations[row, cases], self.deviations[upto, cases]
        if (n == total).all():
            complete: Array = own * others - centre
            return complete
        product = (own - self.shifts[row, upto, None]) * (others - self.shifts[upto, row, None])
        result: Array = (product - centre) * (self.seen[row, cases] & self.seen[upto, cases]) * (total / n)
        return result


def products(values: Array) -> Products:
    """`values` has a row per variable, with NaN for a missing value."""
    seen = ~np.isnan(values)
    means = np.nanmean(values, axis=1) if len(values) else np.zeros(0)
    deviations = values - means[:, None]
    if seen.all():
        cases, shifts = np.full((len(values),) * 2, float(values.shape[1])), np.zeros((len(values),) * 2)
    else:
        deviations[~seen] = 0.0
        weights = seen.astype(float)
        cases = weights @ weights.T
        shifts = deviations @ weights.T / np.maximum(cases, 1)
    covariances = (deviations @ deviations.T - cases * shifts * shifts.T) / np.maximum(cases - 1, 1)
    return Products(deviations, seen, means, cases, shifts, covariances)
