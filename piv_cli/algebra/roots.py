"""One-dimensional root finding."""

from collections.abc import Callable

import numpy as np

from piv_cli.algebra.matrices import Array


def bisect(decreasing: Callable[[float], float], low: float, high: float) -> float:
    """Where a decreasing function crosses zero. `scipy.optimize` would cost more to import than this to run."""
    while high - low > 1e-13 * (1 + abs(high)):
        middle = (low + high) / 2
        low, high = (middle, high) if decreasing(middle) > 0 else (low, middle)
    return (low + high) / 2


def maximize_each(slopes: Callable[[Array, Array], tuple[Array, Array]], start: Array, bound: float) -> Array:
    """Maximize many functions on [-bound, bound] at once by Newton steps, bisecting where one misbehaves.

    `slopes(x, which)` gives the first derivatives and minus the second of the functions `which` at x.
    """
    x = np.clip(start, -0.98 * bound, 0.98 * bound)
    low, high, last = np.full(len(x), -bound), np.full(len(x), bound), np.full(len(x), 4 * bound)
    active = np.arange(len(x))
    while len(active):
        here = x[active]
        slope, curvature = slopes(here, active)
        low[active] = np.where(slope > 0, here, low[active])
        high[active] = np.where(slope > 0, high[active], here)
        step = slope / np.where(curvature > 0, curvature, 1.0)
        usable = (curvature > 0) & (here + step >= low[active]) & (here + step <= high[active])
        usable &= np.abs(step) <= 0.7 * last[active]
        x[active] = np.where(usable, here + step, (low[active] + high[active]) / 2)
        last[active] = np.abs(x[active] - here)
        # A Newton step of this size leaves an error of about its square.
        active = active[last[active] > np.where(usable, 1e-6 * (1 - here**2), 1e-11)]
    return x
