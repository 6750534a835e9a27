"""From the cases' influence on the moments to Γ, for independent cases or under a survey design.

With u the sum of a cluster's weighted influence, and n the number of clusters in its stratum,

    N Γ = Σ n/(n - 1) (u - ū)(u - ū)'

where ū is the stratum's mean. A cluster with no case analysed has u = 0.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.linked import Link
from piv_cli.algebra.matrices import Array, Matrix, consecutive, row_dots, slices
from piv_cli.algebra.operators import Dense, Factored, Symmetric
from piv_cli.base import limits
from piv_cli.base.frozen import frozen
from piv_cli.data.survey.design import Design
from piv_cli.moments.layout import SPARSE_FROM

CASES = 4096  # in a block
Cases: TypeAlias = slice | Array


@frozen
class Influence:
    """Each case's influence on each moment, before its weight. `fill(cases, out)` writes a column per case."""

    cases: int
    moments: int
    fill: Callable[[Cases, Array], None]
    design: Design | None = None
    squares: Callable[[], Array] | None = None  # each row's sum of squares, where that needs no pass over the cases

    @property
    def columns(self) -> int:
        """The most that a factor of Γ needs."""
        return len(self.design.present) + len(self.design.frame.sizes) if self.design else self.cases

    def cluster_sums(self) -> Iterator[tuple[Array, Array]]:
        """Some clusters, in rising order, and their u."""
        assert self.design is not None
        order, open_ = np.argsort(self.design.clusters, kind="stable"), None
        for part in slices(self.cases, min(CASES, max(4_000_000 // self.moments, 256))):
            cases = order[part]
            self.fill(cases, block := np.empty((self.moments, len(cases))))
            block *= self.design.weights[cases]
            clusters, starts = np.unique(self.design.clusters[cases], return_index=True)
            sums = block if len(clusters) == len(cases) else np.add.reduceat(block, starts, axis=1)
            if open_ is not None:
                sums[:, 0] += open_
            runs_on = part.stop < self.cases and self.design.clusters[order[part.stop]] == clusters[-1]
            open_ = sums[:, -1].copy() if runs_on else None
            yield (clusters[:-1], sums[:, :-1]) if runs_on else (clusters, sums)

    def blocks(self) -> Iterator[tuple[Array, float]]:
        """Blocks B and signs such that N Γ = Σ sign · BB'."""
        if self.design is None:
            for part in slices(self.cases, CASES):
                self.fill(part, block := np.empty((self.moments, part.stop - part.start)))
                yield block, 1.0
            return
        frame = self.design.frame
        totals = np.zeros((self.moments, len(frame.sizes)))
        for clusters, sums in self.cluster_sums():
            _add_by_stratum(totals, frame.strata[clusters], sums)
            sums *= np.sqrt(frame.factors[frame.strata[clusters]])
            yield sums, 1.0
        yield totals * _centring(self.design), -1.0

    def write_factor(self, out: Array) -> None:
        """U, such that N Γ = UU'. A stratum's clusters without a case share one column."""
        if self.design is None:
            self.fill(slice(0, self.cases), out)
            return
        frame, present = self.design.frame, self.design.present
        means, strata = out[:, len(present) :], frame.strata[present]
        means[:] = 0.0
        for clusters, sums in self.cluster_sums():
            out[:, np.searchsorted(present, clusters)] = sums
            _add_by_stratum(means, frame.strata[clusters], sums)
        means *= (frame.sizes > 1) / np.maximum(frame.sizes, 1)
        for part in slices(len(present), 256):
            out[:, part] = (out[:, part] - means[:, strata[part]]) * np.sqrt(frame.factors[strata[part]])
        means *= np.sqrt(frame.factors * (frame.sizes - np.bincount(strata, minlength=len(frame.sizes))))


def _add_by_stratum(totals: Array, strata: Array, sums: Array) -> None:
    """The frame has its clusters in the order of their strata."""
    if len(strata):
        which, starts = np.unique(strata, return_index=True)
        totals[:, which] += np.add.reduceat(sums, starts, axis=1)


def _centring(design: Design) -> Array:
    """The factor of a stratum's total, whose square takes ū out of its clusters."""
    sizes = design.frame.sizes
    result: Array = (sizes > 1) / np.sqrt(np.maximum(sizes - 1, 1))
    return result


def check_size(cases: int, moments: int) -> None:
    limits.INFLUENCE.check(moments * min(cases, moments))


def _square(block: Array, factor: float) -> Array:
    product: Array = block @ block.T
    product *= factor
    return product


def sampling_covariance(terms: Sequence[tuple[Influence, float]]) -> Symmetric:
    """Γ = Σ weight · UU' over the terms: as that product where it is the smaller form, else as the factor U."""
    size, widths = terms[0][0].moments, [influence.columns for influence, _ in terms]
    check_size(sum(widths), size)
    if sum(widths) < size and size > SPARSE_FROM:
        factor = np.empty((size, sum(widths)))
        for (influence, weight), part in zip(terms, consecutive(widths)):
            influence.write_factor(factor[:, part])
            factor[:, part] *= np.sqrt(weight)
        return Factored(factor)
    products = (_square(block, sign * weight) for influence, weight in terms for block, sign in influence.blocks())
    gamma = next(products)
    for product in products:
        gamma += product
    return Dense(gamma)


def _in_several(designs: Sequence[Design]) -> Array:
    return np.flatnonzero(np.bincount(np.concatenate([design.present for design in designs])) > 1)


def shared_clusters(designs: Sequence[Design | None]) -> Array | None:
    """The clusters with cases in several groups, or None if the groups are independent."""
    if len(given := [design for design in designs if design]) < 2:
        return None
    strata, shared = given[0].frame.strata, _in_several(given)
    in_strata = np.bincount(np.concatenate([np.unique(strata[design.present]) for design in given]))
    # A group's influence sums to zero, so one stratum alone links nothing.
    return shared if len(shared) or (len(in_strata) > 1 and in_strata.max() > 1) else None


def check_links(designs: Sequence[Design | None], moments: int) -> None:
    if designs[0] is not None:
        shared, strata = shared_clusters(designs), len(designs[0].frame.sizes)
        limits.LINKS.check(moments * (strata if shared is None else len(designs) * (strata + len(shared))))


def link_of(influences: Sequence[Influence], shared: Array) -> Link:
    """A group's part in the covariance of its moments with other groups', averaged over any imputations."""
    columns, signs = [], []
    for influence in influences:
        assert influence.design is not None
        frame = influence.design.frame
        limits.INFLUENCE.check(influence.moments * (len(shared) + len(frame.sizes)) * len(influences))
        held, totals = np.zeros((influence.moments, len(shared))), np.zeros((influence.moments, len(frame.sizes)))
        for clusters, sums in influence.cluster_sums():
            _add_by_stratum(totals, frame.strata[clusters], sums)
            chosen = np.isin(clusters, shared)
            held[:, np.searchsorted(shared, clusters[chosen])] = sums[:, chosen]
        columns += [held * np.sqrt(frame.factors[frame.strata[shared]]), totals * _centring(influence.design)]
        signs += [np.ones(len(shared)), -np.ones(len(frame.sizes))]
    scale = influences[0].cases * np.sqrt(len(influences))
    return Link(np.concatenate(columns, axis=1) / scale, np.concatenate(signs))


def summed_spread(scores: Sequence[Influence]) -> Array:
    """The covariance of the sum of all groups' weighted scores.

    Under equalities a group's own scores do not sum to zero, so even one stratum links the groups.
    """
    spread = np.asarray(sum(sampling_covariance([(influence, 1.0)]).dense() for influence in scores))
    if len(designs := [influence.design for influence in scores if influence.design]) > 1:
        shared = _in_several(designs)
        links = [link_of([influence], shared) for influence in scores]
        each = [link.columns * influence.cases for link, influence in zip(links, scores)]
        for columns, sign in ((np.sum(each, axis=0), 1.0), *((columns, -1.0) for columns in each)):
            spread += sign * (columns * links[0].signs) @ columns.T
    return spread


class Deferred(Symmetric):
    """Γ for a resample, whose estimates mostly need none of it, or its diagonal alone."""

    def __init__(self, influence: Influence) -> None:
        self.influence, self.size = influence, influence.moments

    @cached_property
    def _whole(self) -> Symmetric:
        return sampling_covariance([(self.influence, 1 / self.influence.cases)])

    @cached_property
    def _diagonal(self) -> Array:
        if self.influence.squares and self.influence.design is None:
            return self.influence.squares() / self.influence.cases
        return np.asarray(
            sum(sign * row_dots(block, block) for block, sign in self.influence.blocks()) / self.influence.cases
        )

    def times(self, matrix: Matrix) -> Matrix:
        return self._whole.times(matrix)

    def diagonal(self) -> Array:
        return self._diagonal
