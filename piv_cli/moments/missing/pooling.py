"""Rubin's rules: the mean of M sets of moments, and Γ = their mean Γ + (1 + 1/M) N B for their covariance B."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base.executors import Executor
from piv_cli.data.sample import Sample
from piv_cli.moments.influence import Influence, check_size, link_of, sampling_covariance
from piv_cli.moments.layout import SPARSE_FROM, Layout
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.raw import RawMoments, check_interior, raw_moments
from piv_cli.moments.sample import GroupMoments

WORTH_A_WORKER = 1e10  # multiplications in the products that make Γ


def _raw(layout: Layout, outer_product: bool, sample: Sample) -> RawMoments:
    raw = raw_moments(sample, layout, outer_product)
    check_interior(raw)
    return raw


def _between(values: Sequence[Array], cases: int) -> tuple[Influence, float]:
    deviations, count = (np.array(values) - np.mean(values, axis=0)).T, len(values)
    influence = Influence(count, len(deviations), lambda part, out: np.copyto(out, deviations[:, part]))
    return influence, cases * (1 + 1 / count) / (count - 1)


def pooled_moments(
    samples: Sequence[Sample], layout: Layout, outer_product: bool, distribution_free: bool, shared: Array | None = None
) -> GroupMoments:
    cases, count = samples[0].cases, len(samples)
    check_size(cases * count, layout.size)
    raw = [_raw(layout, outer_product, sample) for sample in samples]
    values, between = np.mean([own.values for own in raw], axis=0), _between([own.values for own in raw], cases)
    gamma: Symmetric
    if distribution_free or any(layout.unit):
        gamma = sampling_covariance([*((own.influence, 1 / (cases * count)) for own in raw), between])
    else:
        gamma = Dense(normal_gamma(layout, layout.split(values)[2]).dense() + sampling_covariance([between]).dense())
    link = None if shared is None else link_of([own.influence for own in raw], shared)
    return GroupMoments(layout, cases, values, gamma, design=samples[0].design, link=link)


def suits_workers(sample: Sample, layout: Layout, count: int) -> bool:
    """Whether each imputation's Γ is costly to form, and yet small enough to send back."""
    return any(layout.unit) and layout.size <= SPARSE_FROM and count * sample.cases * layout.size**2 >= WORTH_A_WORKER


def _values_and_gamma(layout: Layout, outer_product: bool, sample: Sample) -> tuple[Array, Array]:
    raw = _raw(layout, outer_product, sample)
    return raw.values, sampling_covariance([(raw.influence, 1 / sample.cases)]).dense()


def pooled_by_workers(
    incomplete: Sample, samples: Iterable[Sample], layout: Layout, outer_product: bool, executor: Executor
) -> GroupMoments:
    """The same for an independent group. Each imputation is analysed while the next is drawn."""
    values, total = [], np.zeros((layout.size, layout.size))
    for own, gamma in executor.map(partial(_values_and_gamma, layout, outer_product), samples):
        values.append(own)
        total += gamma
    pooled = Dense(total / len(values) + sampling_covariance([_between(values, incomplete.cases)]).dense())
    return GroupMoments(layout, incomplete.cases, np.mean(values, axis=0), pooled, design=incomplete.design)
