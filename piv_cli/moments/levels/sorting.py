"""A sample's cases in the order of their clusters, and the layout of its two levels."""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, level_of, own_name
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import Layout


def two_level_layout(sample: Sample, parts: Sequence[str], covariates: int) -> Layout:
    """Of these parts of the sample's variables, of which the last `covariates` have only one part each."""
    place = {name: number for number, name in enumerate(sample.names)}
    responses = len(place) - covariates
    names = sorted(
        parts, key=lambda name: (place[own_name(name)] >= responses, name != own_name(name), place[own_name(name)])
    )
    has_thresholds = [name == own_name(name) or own_name(name) not in parts for name in names]
    thresholds = [
        max(sample.categories[place[own_name(name)]] - 1, 0) * own for name, own in zip(names, has_thresholds)
    ]
    unit = tuple(count > 0 for count in thresholds)
    return Layout(tuple(names), tuple(thresholds), unit, covariates, means=True, two_level=True)


@frozen
class Sorted:
    sample: Sample
    cluster: Array  # of each case, from 0 and without gaps
    firsts: Array  # each cluster's first case

    @property
    def clusters(self) -> int:
        return len(self.firsts)

    def units(self, level: Level) -> int:
        return self.sample.cases if level == "within" else self.clusters

    def column(self, part: str) -> Array:
        """A value for each case or, of a variable that only the clusters have, for each cluster."""
        values = self.sample.columns[self.sample.names.index(own_name(part))]
        return values if level_of(part) == "within" else values[self.firsts]


def sorted_cases(sample: Sample) -> Sorted:
    assert sample.design is not None
    order = np.argsort(sample.design.clusters, kind="stable")
    _, firsts, cluster = np.unique(sample.design.clusters[order], return_index=True, return_inverse=True)
    return Sorted(sample.take(order), cluster, firsts)
