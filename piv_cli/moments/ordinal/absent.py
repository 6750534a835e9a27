"""Thresholds that a group lacks, because a category is empty there.

All groups share one layout, so such a threshold keeps its place with a stand-in, which a parameter of its own fits
exactly. It then adds nothing to any estimate, test or degree of freedom.
"""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, dense
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base.levels import own_name
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments


def absent_rows(sample: Sample, layout: Layout) -> list[int]:
    """The places among all thresholds. An empty category joins its neighbour on the side away from the median."""
    rows = []
    for name, first, thresholds in zip(layout.names, layout.first_threshold.tolist(), layout.thresholds):
        index = sample.names.index(own_name(name) if layout.two_level else name)
        if thresholds and not (counts := sample.counts(index)).all():
            below, total = np.cumsum(counts), counts.sum()
            for category in np.flatnonzero(counts == 0).tolist():
                downwards = below[category] == total or 0 < 2 * below[category] <= total
                rows.append(first + category - 1 if downwards else first + category)
    return rows


class _Padded(Symmetric):
    """Γ with a variance of 1 for each stand-in."""

    def __init__(self, inner: Symmetric, present: Array) -> None:
        self.inner, self.present, self.size = inner, present, len(present)

    def times(self, matrix: Matrix) -> Matrix:
        product = dense(matrix).copy()
        product[self.present] = dense(self.inner.times(matrix[np.flatnonzero(self.present)]))
        return product

    def diagonal(self) -> Array:
        diagonal = np.ones(self.size)
        diagonal[self.present] = self.inner.diagonal()
        return diagonal


def padded(moments: GroupMoments, layout: Layout, rows: list[int]) -> GroupMoments:
    present = ~np.isin(np.arange(layout.size), rows)
    values, gamma = np.zeros(layout.size), _Padded(moments.gamma, present)
    values[present] = moments.values
    if link := moments.link:
        columns = np.zeros((layout.size, len(link.signs)))
        columns[present] = link.columns
        moments = replace(moments, link=replace(link, columns=columns))
    return replace(
        moments, layout=layout, values=values, gamma=Dense(gamma.dense()) if isinstance(moments.gamma, Dense) else gamma
    )
