"""From natural moments to standard ones: thresholds less the mean, and unit variables divided by their scale."""

import numpy as np

from piv_cli.algebra.matrices import Array, Entries
from piv_cli.moments.layout import Layout


def centred(layout: Layout, natural: Array) -> Array:
    """The natural moments with each threshold less its variable's mean, and the means of two parts added."""
    moved = natural.copy()
    if not layout.two_level:
        moved[: len(layout.owner)] -= natural[layout.natural_mean[layout.owner]]
        return moved
    rows, means, signs = layout.mean_shifts
    np.add.at(moved, rows, (natural[means].T * signs).T)
    return moved


def _divisors(layout: Layout, natural: Array, scaled: Array) -> tuple[Array, Array]:
    variances = np.where(scaled, natural[np.diagonal(layout.natural_index)], 1.0)
    deviations = np.append(np.sqrt(np.where(variances > 0, variances, np.nan)), 1.0)
    first, second = layout.variables
    return deviations[layout.scaler[first]] * deviations[layout.scaler[second]], variances


def standard_values(layout: Layout, natural: Array, scaled: Array) -> Array:
    """`scaled` marks the unit variables whose natural variance is not held at 1. A negative one gives NaN."""
    values: Array = centred(layout, natural)[layout.kept]
    return values / _divisors(layout, natural, scaled)[0] if scaled.any() else values


def standard_entries(layout: Layout, natural: Array, scaled: Array) -> list[Entries]:
    """The Jacobian of `standard_values`, with a row per standard moment and a column per natural one."""
    divisors, variances = _divisors(layout, natural, scaled)
    shifted, means, signs = layout.mean_shifts
    rows = layout.standard[shifted]
    parts = [(np.arange(layout.size), layout.kept, 1 / divisors), (rows, means, signs / divisors[rows])]
    if scaled.any():
        values = standard_values(layout, natural, scaled)
        for side in layout.variables:
            variable = layout.scaler[side]
            moved = np.flatnonzero((variable >= 0) & scaled[variable])
            which = variable[moved]
            parts.append((moved, layout.natural_index[which, which], -values[moved] / (2 * variances[which])))
    return parts
