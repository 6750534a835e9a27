"""Items grouped by how much of the grid they see.

A grid is a triangular root times the standard nodes, whose last coordinate runs fastest. So an item that depends on
the first k integrated variables alone is constant over runs of nodes, and is worked out once for each run.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.estimators.quadrature.links import CellSlopes
from piv_cli.estimators.quadrature.reduced import Reduction

SHORT_RUN = 4  # up to which adding slices is quicker than a product


@frozen
class Tier:
    """Its scores are by the items' lower limits, their upper limits, and their slopes."""

    run: int  # nodes in a row that are the same to these items
    items: Array
    slopes: Array  # their places among all slopes
    slots: tuple[Array, Array]  # each slope's item, counted within the tier, and its normal variable

    def places(self, limits: Array, reduction: Reduction) -> Array:
        """Where in ρ each pattern's scores belong. Those by the outer limits go one past its end."""
        own = limits[:, self.items].swapaxes(1, 2).reshape(len(limits), -1)
        slopes = np.broadcast_to(reduction.parts[1].start + self.slopes, (len(limits), len(self.slopes)))
        return np.concatenate([np.where(own < 0, reduction.parts[-1].stop, own), slopes], axis=1)

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Of slopes of the same item, in both orders."""
        one, other = np.nonzero(self.slots[0][:, None] == self.slots[0])
        return one, other

    @cached_property
    def _powers(self) -> tuple[Array, Array, Array, Array]:
        """The distinct variables of the slopes, and the distinct two of their pairs; and which each of them has."""
        variable, (one, other) = self.slots[1], self._pairs
        singles, single = np.unique(variable, return_inverse=True)
        doubles, double = np.unique(np.sort([variable[one], variable[other]], axis=0), axis=1, return_inverse=True)
        return singles, doubles, 1 + single, 1 + len(singles) + double.ravel()

    def add_curvature(self, second: Array, cells: CellSlopes, values: Array, shares: Array) -> None:
        """E[∂s], which lies within each item."""
        item, count, (one, other) = self.slots[0], len(self.items), self._pairs
        singles, doubles, single, double = self._powers
        powers = [np.ones_like(shares)[:, None], values[:, singles], values[:, doubles[0]] * values[:, doubles[1]]]
        weighted = (np.concatenate(powers, axis=1) * shares[:, None]).swapaxes(1, 2)
        low_low, high_high, low_high = (terms @ weighted for terms in (cells.low_low, cells.high_high, cells.low_high))
        by_low, by_high = low_low + low_high, high_high + low_high
        low, high, slope = np.arange(count), np.arange(count, 2 * count), np.arange(2 * count, second.shape[1])
        second[:, low, low] += low_low[:, :, 0]
        second[:, high, high] += high_high[:, :, 0]
        second[:, slope[one], slope[other]] += (by_low + by_high)[:, item[one], double]
        rows, columns = np.concatenate([high, slope, slope]), np.concatenate([low, item, count + item])
        across = np.concatenate([low_high[:, :, 0], -by_low[:, item, single], -by_high[:, item, single]], axis=1)
        second[:, rows, columns] += across
        second[:, columns, rows] += across


def tiers_of(reduction: Reduction, integrated: Array, points: int) -> list[Tier]:
    """The one that sees most comes first."""
    (item, variable), depths = reduction.slots, np.zeros(len(reduction.items), dtype=int)
    np.maximum.at(depths, item, np.isin(variable, integrated) * (np.searchsorted(integrated, variable) + 1))
    tiers = []
    for depth in sorted(set(depths.tolist()), reverse=True):
        items, slopes = np.flatnonzero(depths == depth), np.flatnonzero(depths[item] == depth)
        slots = np.searchsorted(items, item[slopes]), variable[slopes]
        tiers.append(Tier(points ** (len(integrated) - depth), items, slopes, slots))
    return tiers


def _folded(terms: Array, run: int) -> Array:
    """The sums over runs along the last axis."""
    if run == 1:
        return terms
    if run > SHORT_RUN:
        return (terms.reshape(-1, run) @ np.ones(run)).reshape(*terms.shape[:-1], -1)
    sums: Array = terms[..., ::run] + terms[..., 1::run]
    for place in range(2, run):
        sums += terms[..., place::run]
    return sums


def posterior_products(
    tiers: Sequence[Tier], cells: Sequence[CellSlopes], values: Sequence[Array], shares: Array, weighted: Array
) -> Iterator[tuple[Array, Array]]:
    """For each tier's scores s, E[st'] and E[ss' + ∂s] by pattern.

    t holds some functions of the nodes, which come `weighted` by the shares, and then the earlier tiers' scores.
    """
    earlier, run = [weighted], 1
    for tier, own, at in zip(tiers, cells, values):
        folded = [_folded(terms, tier.run // run) for terms in earlier]
        before = np.concatenate(folded, axis=1) if len(folded) > 1 else folded[0]
        shares, run, (item, variable) = _folded(shares, tier.run // run), tier.run, tier.slots
        scores = np.concatenate([own.low, own.high, (own.low + own.high)[:, item] * -at[:, variable]], axis=1)
        earlier = [before, scores * shares[:, None]]
        second = earlier[1] @ scores.swapaxes(1, 2)
        tier.add_curvature(second, own, at, shares)
        yield scores @ before.swapaxes(1, 2), second
