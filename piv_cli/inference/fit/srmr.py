"""SRMR as other programs' conventions have it, on the sample's scale or from correlations."""

import numpy as np
from scipy.special import ndtr

from piv_cli.algebra.matrices import Array
from piv_cli.moments.layout import Layout


def _over_sample(layout: Layout, sample: Array, fitted: Array) -> float:
    """With ordinal variables it sums over the covariances alone, given the covariates. It still counts the
    variances, and one moment for each covariate.
    """
    p = layout.responses
    matrix, (_, mean_gaps, gaps) = layout.split(sample)[2], layout.split(sample - fitted)
    deviations = np.sqrt(np.diagonal(matrix)[:p])
    gaps = gaps[:p, :p] * (1 - np.eye(p) if any(layout.unit) else 1)
    squares = list((gaps / deviations / deviations[:, None])[np.tril_indices(p)] ** 2)
    if layout.means and not any(layout.unit):
        squares += list((mean_gaps[:p] / deviations) ** 2)
    return float(np.sqrt(np.sum(squares) / (len(squares) + layout.covariates)))


def _standard_form(layout: Layout, values: Array) -> tuple[Array, Array, Array]:
    """The joint variances and correlations, and then the standardized means and the categories' probabilities."""
    thresholds, means, matrix = layout.split(values)
    joint, means = layout.joint(matrix), layout.joint_means(means, matrix)
    deviations = np.sqrt(np.abs(np.diagonal(joint))).clip(1e-300)
    below = ndtr((thresholds - means[layout.owner]) / deviations[layout.owner])
    shares = [np.diff([0.0, *below[layout.owner == k], 1.0]) for k in np.unique(layout.owner)]
    locations = np.concatenate([(means / deviations)[~layout.is_unit], *shares])
    return deviations**2, joint / deviations / deviations[:, None], locations


def _from_correlations(layout: Layout, sample: Array, fitted: Array) -> float:
    variances, correlations, locations = zip(_standard_form(layout, sample), _standard_form(layout, fitted))
    total = np.sum(np.tril(np.subtract(*correlations), -1) ** 2) + np.sum(np.subtract(*locations) ** 2)
    total += np.sum((1 - variances[1] / variances[0]) ** 2)
    with_means = layout.means or layout.conventions.means == "always"
    p, q, ordinal = layout.order, len(layout.given), int(np.count_nonzero(layout.thresholds))
    count = (p * (p + 1) - q * (q + 1)) // 2 + with_means * (p - q)
    count += len(layout.owner) + ordinal - ordinal * (1 if layout.covariates else 2)
    return float(np.sqrt(total / count))


def conventional_srmr(layout: Layout, sample: Array, fitted: Array) -> float:
    """Of one group, from its standard moments."""
    formula = _over_sample if layout.conventions.srmr == "sample" else _from_correlations
    return formula(layout, sample, fitted)
