"""How many factors: the fit of each number, the eigenvalues, and parallel analysis."""

from dataclasses import dataclass

from piv_cli.algebra.matrices import Array


@dataclass(frozen=True)
class FactorTable:
    eigenvalues: Array  # of the correlations, the largest first
    random_mean: Array  # those of data with the same margins and no association
    random_upper: Array  # their 95th percentiles
    suggested: int  # by parallel analysis
