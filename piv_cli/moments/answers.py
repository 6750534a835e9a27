"""The answers as they were coded, and their means and covariances, which alpha and factor scores need."""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample


@frozen
class AnswerMoments:
    means: Array
    covariances: Array  # divided by the number of cases; NaN for a pair that no case has
    variances: Array  # as the moments that are analysed have them


def answers_of(sample: Sample) -> Array:
    """A row per case and a column per variable, with the codes of the data and NaN for missing."""
    columns = [
        np.append(variable.values, np.nan)[column] if variable.ordinal else column
        for variable, column in zip(sample.variables, sample.columns)
    ]
    return np.array(columns, dtype=float).T


def available_moments(sample: Sample) -> AnswerMoments:
    """Each from the cases that have its variables."""
    answers = answers_of(sample)
    seen = ~np.isnan(answers)
    weighted = seen * (1.0 if sample.weights is None else sample.weights[:, None])
    means = (np.where(seen, answers, 0.0) * weighted).sum(axis=0) / weighted.sum(axis=0)
    centred = np.where(seen, answers - means, 0.0)
    counts = weighted.T @ seen
    counts = np.where(counts > 0, counts, np.nan)
    shifts = (centred * weighted).T @ seen / counts
    covariances = (centred * weighted).T @ centred / counts - shifts * shifts.T
    return AnswerMoments(means, covariances, np.diagonal(covariances) * sample.cases / (sample.cases - 1))


def averaged_moments(imputations: Sequence[Sample]) -> AnswerMoments:
    each = [available_moments(sample) for sample in imputations]
    return AnswerMoments(
        means=np.mean([one.means for one in each], axis=0),
        covariances=np.mean([one.covariances for one in each], axis=0),
        variances=np.mean([one.variances for one in each], axis=0),
    )
