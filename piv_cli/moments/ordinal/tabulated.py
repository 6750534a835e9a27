"""The normal distribution function from a table, for the loops that spend their time in it."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from piv_cli.algebra.matrices import Array
from piv_cli.moments.ordinal.bivariate import FAR, phi

_STEPS = 1024  # to a standard deviation


@cache
def _taylor() -> Array:
    """The coefficients of a cubic about each point of the table, in steps."""
    x = np.arange(-FAR * _STEPS, FAR * _STEPS + 1) / _STEPS
    slope = phi(x) / _STEPS
    return np.column_stack([ndtr(x), slope, -x * slope / (2 * _STEPS), (x * x - 1) * slope / (6 * _STEPS**2)])


def normal_cdf(x: Array) -> Array:
    """Φ(x) within 2e-15, and in the lower tail to a relative error of 1e-14 x⁴. It is constant beyond ±FAR."""
    rest = x.clip(-FAR, FAR)
    rest *= _STEPS
    nearest = np.rint(rest)
    rest -= nearest
    nearest += FAR * _STEPS
    cubic = _taylor().take(nearest.astype(np.intp), axis=0, mode="clip")
    result: Array = np.multiply(cubic[..., 3], rest, out=nearest)
    for power in (2, 1):
        result += cubic[..., power]
        result *= rest
    result += cubic[..., 0]
    return result
