"""Chi-square tests, and the corrections that give a weighted sum of chi-squares the right moments."""

from typing import TypeAlias

import numpy as np
from scipy.special import chdtrc

from piv_cli.algebra.operators import Traces
from piv_cli.base.frozen import frozen


@frozen
class ChiSquare:
    value: float
    df: float

    @property
    def p(self) -> float:
        return float(chdtrc(self.df, max(self.value, 0.0))) if self.df > 0 else np.nan


@frozen
class Unavailable:
    reason: str


Test: TypeAlias = ChiSquare | Unavailable


def mean_adjusted(statistic: float, df: float, traces: Traces) -> ChiSquare:
    """T d/a (Satorra & Bentler, 1994)."""
    return ChiSquare(statistic * df / traces.first, df)


def mean_variance_adjusted(statistic: float, traces: Traces) -> ChiSquare:
    """T a/b on a²/b degrees of freedom (Satorra & Bentler, 1994)."""
    ratio = traces.first / traces.second
    return ChiSquare(statistic * ratio, traces.first * ratio)


def scaled_and_shifted(statistic: float, df: float, traces: Traces) -> ChiSquare:
    """(T - a)√(d/b) + d, which matches two moments and keeps d degrees of freedom."""
    return ChiSquare((statistic - traces.first) * float(np.sqrt(df / traces.second)) + df, df)
