"""A survey design: the cases' weights, and their clusters within strata."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array

ROLES = ("weight", "cluster", "stratum")


@dataclass(frozen=True, eq=False)
class Frame:
    """Every cluster that was sampled, whether or not any of its cases is analysed. All groups share it."""

    strata: Array  # of each cluster, counted from 0
    variables: dict[str, str] = field(default_factory=dict)  # by role
    stratum_names: tuple[str, ...] = ("",)

    @cached_property
    def sizes(self) -> Array:
        """The number of clusters in each stratum."""
        return np.bincount(self.strata)

    @cached_property
    def factors(self) -> Array:
        """n/(n - 1) for each stratum. A lone cluster is measured from the overall mean, and gets 1."""
        result: Array = self.sizes / np.maximum(self.sizes - 1, 1)
        return result

    @property
    def lonely(self) -> list[str]:
        return [name for name, size in zip(self.stratum_names, self.sizes) if size == 1]


@dataclass(frozen=True, eq=False)
class Design:
    """Without a cluster variable, each case of the data file is a cluster."""

    given: Array  # the weights, on any scale
    clusters: Array  # of each case: its place in the frame
    frame: Frame

    @cached_property
    def weights(self) -> Array:
        """With mean 1."""
        scaled = self.given / self.given.max(initial=1e-300)
        result: Array = scaled / scaled.mean()
        return result

    @cached_property
    def present(self) -> Array:
        """The clusters that have a case."""
        return np.flatnonzero(np.bincount(self.clusters))

    @cached_property
    def rank(self) -> int:
        """The most that Γ can have: the clusters with a case, less one for each stratum that has only such.

        If there is no such stratum one is still lost, as the influence sums to zero.
        """
        sizes = self.frame.sizes
        filled = np.bincount(self.frame.strata[self.present], minlength=len(sizes))
        return len(self.present) - max(int(((filled == sizes) & (sizes > 1)).sum()), 1)

    def take(self, cases: Array) -> "Design":
        return replace(self, given=self.given[cases], clusters=self.clusters[cases])


def joined(designs: Sequence[Design]) -> Design:
    """Of the cases of all groups."""
    given, clusters = zip(*((design.given, design.clusters) for design in designs))
    return Design(np.concatenate(given), np.concatenate(clusters), designs[0].frame)


def drawn_clusters(frame: Frame, rng: np.random.Generator) -> Array:
    """Rao and Wu's resample: n - 1 of each stratum's n clusters. A lone one is taken twice or not at all."""
    order, sizes = np.argsort(frame.strata, kind="stable"), frame.sizes
    counts = np.where(sizes > 1, sizes - 1, 2 * rng.integers(2, size=len(sizes)))
    strata = np.repeat(np.arange(len(sizes)), counts)
    result: Array = order[(np.cumsum(sizes) - sizes)[strata] + rng.integers(sizes[strata])]
    return result


def resampled(design: Design, drawn: Array) -> tuple[Array, Design]:
    """The cases of the clusters drawn, and their design, in which each draw is a cluster of its own."""
    frame, order = design.frame, np.argsort(design.clusters, kind="stable")
    counts = np.bincount(design.clusters, minlength=len(frame.strata))
    draws = np.repeat(np.arange(len(drawn)), counts[drawn])
    within = np.arange(len(draws)) - (np.cumsum(counts[drawn]) - counts[drawn])[draws]
    cases, strata = order[(np.cumsum(counts) - counts)[drawn][draws] + within], frame.strata[drawn]
    rescaled = replace(frame, strata=strata, variables={"weight": ""} | frame.variables)
    return cases, Design(design.given[cases] * frame.factors[strata][draws], draws, rescaled)


def whole_clusters(design: Design, rng: np.random.Generator) -> tuple[Array, Design]:
    """The same for as many draws as there are clusters with cases, and with no weights."""
    drawn = design.present[rng.integers(len(design.present), size=len(design.present))]
    cases, new = resampled(design, drawn)
    return cases, Design(design.given[cases], new.clusters, replace(new.frame, variables=design.frame.variables))
