"""Means and covariances of continuous variables, and each case's distribution-free influence on them."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen


@frozen
class Products:
    """Each covariance uses the cases that have both variables, about the means of those cases."""

    deviations: Array  # a row per variable, 0 where missing
    seen: Array
    means: Array
    cases: Array  # the sum of their weights
    shifts: Array  # element ij is the mean deviation of i among those who also have j
    covariances: Array  # divisor n - 1
    centres: Array  # divisor n

    def mean_influence(self, cases: slice | Array) -> Array:
        result: Array = self.deviations[:, cases] * (self.seen.shape[1] / np.diagonal(self.cases))[:, None]
        return result

    def row_influence(self, row: int, cases: slice | Array) -> Array:
        """The influence on a variable's covariances with the earlier ones and itself."""
        upto, total = slice(0, row + 1), self.seen.shape[1]
        n = self.cases[row, upto, None]
        centre = self.centres[row, upto, None]
        own, others = self.deviations[row, cases], self.deviations[upto, cases]
        if (n == total).all() and not self.shifts[row, upto].any():
            complete: Array = own * others - centre
            return complete
        product = (own - self.shifts[row, upto, None]) * (others - self.shifts[upto, row, None])
        result: Array = (product - centre) * (self.seen[row, cases] & self.seen[upto, cases]) * (total / n)
        return result


def products(values: Array, weights: Array | None = None) -> Products:
    """`values` has a row per variable, with NaN for a missing value. Any weights have mean 1."""
    seen = ~np.isnan(values)
    if weights is None:
        means = np.nanmean(values, axis=1) if len(values) else np.zeros(0)
    else:
        means = np.nan_to_num(values) @ weights / (seen @ weights)
    deviations = values - means[:, None]
    if seen.all():
        counts = cases = np.full((len(values),) * 2, float(values.shape[1]))
        shifts = np.zeros((len(values),) * 2)
    else:
        deviations[~seen] = 0.0
        present = seen.astype(float)
        counts, weighted = present @ present.T, present if weights is None else present * weights
        cases = counts if weights is None else weighted @ present.T
        shifts = deviations @ weighted.T / np.where(counts > 0, cases, 1.0)
    sums = (deviations if weights is None else deviations * weights) @ deviations.T - cases * shifts * shifts.T
    divisors = np.where(counts > 1, cases - cases / np.maximum(counts, 1), 1.0)
    return Products(deviations, seen, means, cases, shifts, sums / divisors, sums / np.where(counts > 0, cases, 1.0))
