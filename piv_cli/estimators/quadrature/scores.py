"""Rough moments from normal scores, which never fail to exist and are good enough to start from."""

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Diagonal
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import Layout
from piv_cli.moments.ordinal.bivariate import phi
from piv_cli.moments.ordinal.cells import bounded
from piv_cli.moments.products import products
from piv_cli.moments.sample import GroupMoments


def _scores(sample: Sample, variable: int) -> tuple[Array, Array]:
    """Each answer's mean of the underlying variable, stretched to undo the attenuation; and the thresholds."""
    counts = np.maximum(sample.counts(variable), 0.5)
    shares = counts / counts.sum()
    thresholds = ndtri(np.cumsum(shares)[:-1])
    means = -np.diff(phi(bounded(thresholds))) / shares
    return np.append(means / (shares @ means**2), np.nan)[sample.columns[variable]], thresholds


def rough_moments(sample: Sample, layout: Layout) -> GroupMoments:
    each = [_scores(sample, k) if unit else (sample.columns[k], np.zeros(0)) for k, unit in enumerate(layout.unit)]
    sums = products(np.array([scores for scores, _ in each]))
    matrix, means, thresholds = sums.covariances, sums.means, np.concatenate([cuts for _, cuts in each])
    matrix[layout.is_unit, layout.is_unit] = 1.0
    correlations, scale = normalized(matrix)
    values, vectors = np.linalg.eigh(correlations)
    means, matrix = layout.conditional(means, (vectors * values.clip(0.05)) @ vectors.T * scale * scale[:, None])
    scale = np.where(layout.is_unit, np.sqrt(np.diagonal(matrix)), 1.0)
    natural = layout.natural(
        (thresholds - means[layout.owner]) / scale[layout.owner], means, matrix / scale / scale[:, None]
    )
    return GroupMoments(layout, sample.cases, natural[layout.kept], Diagonal(np.ones(layout.size)))
