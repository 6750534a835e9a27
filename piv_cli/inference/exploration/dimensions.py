"""How many factors: the fit of each number, the eigenvalues, and parallel analysis.

Each random data set shuffles every variable's values among the cases that have one, so the margins, the missing
pattern and the weights stay. Near zero, a polychoric correlation is one scoring step from 0: the correlation of the
categories' normal scores, over its attenuation. That takes one matrix product. Items with too little information for
it get the full estimate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import field

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.chisquare import Test
from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base import progress
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample
from piv_cli.moments.ordinal.bivariate import phi
from piv_cli.moments.ordinal.cells import bounded
from piv_cli.moments.ordinal.polychoric import polychorics

DRAWS = 100
_NEAR_ZERO = 0.06  # the largest standard error of a correlation at which one step is enough


@frozen
class FactorCount:
    factors: int
    status: str  # ok, inadmissible, failed or not identified
    reason: str = ""
    statistic: str = ""
    test: Test | None = None  # none under quadrature
    fit: dict[str, float] = field(default_factory=dict)


@frozen
class FactorTable:
    eigenvalues: Array  # of the correlations, the largest first
    random_mean: Array  # those of data with the same margins and no association
    random_upper: Array  # their 95th percentiles
    suggested: int  # by parallel analysis
    shuffled: bool = True  # otherwise there are no cases, and the random data are normal
    seed: int = 1
    counts: Sequence[FactorCount] = ()  # if a range was asked for
    shown: int = 0  # the number whose solution the report gives, if any


def _scores(sample: Sample, variable: int) -> tuple[Array, float]:
    """Of the cases that have a value: the values or normal scores, and the share of the variance that these carry."""
    values = sample.columns[variable][sample.present(variable)]
    if not sample.variables[variable].ordinal:
        return (values - values.mean()) / values.std(), 1.0
    shares = sample.counts(variable) / len(values)
    means = -np.diff(phi(bounded(ndtri(np.cumsum(shares)[:-1])))) / shares
    return means[values], float(shares @ means**2)


def shuffled_correlations(sample: Sample, rng: np.random.Generator) -> Iterator[Array]:
    sample = sample.compacted()
    seen, order = sample.seen(), len(sample.columns)
    weights = np.ones(sample.cases) if sample.weights is None else sample.weights
    scores, shares = zip(*(_scores(sample, variable) for variable in range(order)))
    together, totals = (seen * weights) @ seen.T, seen @ weights
    errors = np.sqrt(seen @ weights**2) / totals / shares
    coarse = np.flatnonzero((errors > _NEAR_ZERO) & (np.array(sample.categories) > 0))
    codes, values = sample.stacked(coarse), np.zeros(seen.shape)
    answers = {variable: (row, codes[row, seen[variable]]) for row, variable in enumerate(coarse.tolist())}
    while True:
        for variable in range(order):
            shuffle = rng.permutation(len(scores[variable]))
            values[variable, seen[variable]] = scores[variable][shuffle]
            if variable in answers:
                codes[answers[variable][0], seen[variable]] = answers[variable][1][shuffle]
        centred = (values - (values @ weights / totals)[:, None]) * seen * np.sqrt(weights)
        matrix = normalized(centred @ centred.T / together)[0] / np.sqrt(np.outer(shares, shares))
        if len(coarse) > 1:
            exact = polychorics(codes, np.array(sample.categories)[coarse], weights=sample.weights)
            matrix[np.ix_(coarse, coarse)] = exact.correlations
        np.fill_diagonal(matrix, 1.0)
        yield matrix.clip(-1.0, 1.0)


def _normal_correlations(order: int, cases: int, rng: np.random.Generator) -> Iterator[Array]:
    """By Bartlett's decomposition, whose cost does not grow with the cases."""
    rank = min(order, max(cases - 1, 1))
    while True:
        root = np.tril(rng.standard_normal((order, rank)), -1)
        np.fill_diagonal(root, np.sqrt(rng.chisquare(max(cases - 1, 1) - np.arange(rank))))
        yield normalized(root @ root.T)[0]


def parallel_analysis(correlations: Array, sample: Sample | None, cases: int, seed: int) -> FactorTable:
    """It suggests as many factors as there are leading eigenvalues above their 95th percentiles in random data."""
    rng, random = np.random.default_rng([seed, 3]), []
    matrices = shuffled_correlations(sample, rng) if sample else _normal_correlations(len(correlations), cases, rng)
    for number, matrix in zip(range(DRAWS), matrices):
        random.append(np.linalg.eigvalsh(matrix)[::-1])
        progress.report("Parallel analysis", number + 1, DRAWS)
    eigenvalues, upper = np.linalg.eigvalsh(correlations)[::-1], np.percentile(random, 95, axis=0)
    suggested = int(np.cumprod(eigenvalues > upper).sum())
    return FactorTable(eigenvalues, np.mean(random, axis=0), upper, suggested, sample is not None, seed)
