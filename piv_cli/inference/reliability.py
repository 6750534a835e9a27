"""How reliable the sum of each factor's items is, and how distinct the factors are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.measurement import Measurement
from piv_cli.inference.sums import answer_covariances, sample_covariances


@dataclass(frozen=True)
class Figure:
    value: float = np.nan
    reason: str = ""  # why there is none


@dataclass(frozen=True)
class Scale:
    factor: str
    items: tuple[str, ...]
    reversed: tuple[str, ...]
    role: str  # general, specific or second-order, in a hierarchical model
    omega: Figure
    implied: Figure  # omega with the model's variance of the sum, in place of the sample's
    hierarchical: Figure | None
    alpha: Figure
    ave: Figure
    htmt: dict[str, Figure]


@dataclass(frozen=True)
class Reliability:
    """Of one group's factors."""

    scales: Sequence[Scale]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Observed:
    """What the data say without the model."""

    covariances: Array  # of the codes
    correlations: Array | str  # polychoric where the items are ordinal; or why there are none
    moments: Array | None = None  # the covariances to which the model was fitted, if it was fitted to any


def _with_higher_orders(measurement: Measurement, own: Mapping[int, list[int]]) -> dict[int, list[int]]:
    """A factor with no items takes those of the factors that it affects, down to the first that have any."""
    paths, items = measurement.structure.paths, {factor: set(listed) for factor, listed in own.items()}
    for _ in own:
        for factor in (factor for factor in own if not own[factor]):
            items[factor].update(*(items[lower] for lower in own if paths[lower, factor]))
    return {factor: sorted(listed) for factor, listed in items.items()}


def _alpha(covariances: Array, signs: Array) -> Figure:
    if len(signs) < 2:
        return Figure(reason="it needs two items")
    if np.isnan(variance := signs @ covariances @ signs):
        return Figure(reason="no case answers some pair of the items")
    if variance <= 0:
        return Figure(reason="the sum has no variance")
    return Figure(float(len(signs) / (len(signs) - 1) * (1 - np.trace(covariances) / variance)))


def _htmt(correlations: Array | str, one: list[int], other: list[int]) -> Figure:
    if min(len(one), len(other)) < 2:
        return Figure(reason="a factor has only one item")
    if set(one) & set(other):
        return Figure(reason="the factors share items")
    if isinstance(correlations, str):
        return Figure(reason=correlations)
    logs = np.log(np.abs(correlations).clip(1e-300))
    within = [logs[np.ix_(items, items)][np.triu_indices(len(items), 1)] for items in (one, other)]
    if min(pairs.min() for pairs in within) < np.log(1e-12):
        return Figure(reason="two items of one factor are uncorrelated")
    return Figure(float(np.exp(logs[np.ix_(one, other)].mean() - (within[0].mean() + within[1].mean()) / 2)))


def _ave(measurement: Measurement, factor: int, items: Array) -> Figure:
    """An underlying variable's scale is arbitrary, so with any of those the items are standardized."""
    structure = measurement.structure
    variances = np.diagonal(structure.covariances)
    extracted = structure.paths[items, factor] ** 2 * variances[factor]
    if measurement.model.layout.is_unit[items].any():
        return Figure(float((extracted / variances[items]).mean()))
    return Figure(float(extracted.sum() / variances[items].sum()))


def _share(part: float, total: float) -> Figure:
    if not total > 0:
        return Figure(reason="the sum has no variance")
    if part > total * (1 + 1e-6):
        return Figure(reason="the model gives the true score more variance than the sum has")
    return Figure(float(part / total))


def _omegas(measurement: Measurement, observed: Observed, factor: int, items: Array, signs: Array) -> list[Figure]:
    """Omega, omega over the variance that the model implies, and hierarchical omega.

    Each is the share of the sum's variance that its expectation has: given all but the errors, or given the factor.
    """
    structure = measurement.structure
    effects, shared = structure.total[items] * ~measurement.is_item, structure.covariances[items, factor]
    true, variance = effects @ structure.errors @ effects.T, structure.covariances[factor, factor]
    alone = np.outer(shared, shared) / variance if variance > 0 else np.zeros_like(true)
    implied, *parts = (
        signs @ answer_covariances(measurement, items, true, part) @ signs for part in (None, true, alone)
    )
    total = (
        implied
        if observed.moments is None
        else signs @ sample_covariances(measurement, items, observed.moments) @ signs
    )
    return [_share(parts[0], total), _share(parts[0], implied), _share(parts[1], total)]


def _scale(
    measurement: Measurement, observed: Observed, factor: int, own: Mapping[int, list[int]], listed: list[int]
) -> Scale:
    names, items = measurement.model.names, np.array(listed, dtype=int)
    if not listed:
        none = Figure(reason="the factor has no items")
        return Scale(names[factor], (), (), "", none, none, None, none, none, {})
    above = [other for other in own if own[factor] and set(own[factor]) < set(own[other])]
    below = [other for other in own if own[other] and set(own[other]) < set(own[factor])]
    role = "second-order" if not own[factor] else "specific" if above else "general" if below else ""
    # A specific factor's loadings are often weak and of either sign, and do not say how an item is keyed.
    key = max(above, key=lambda other: len(own[other]), default=factor)
    effects = measurement.structure.paths if own[factor] else measurement.structure.total
    signs = np.where(effects[items, key] < 0, -1.0, 1.0)
    if fault := measurement.fault(items):
        omega = implied = hierarchical = ave = Figure(reason=fault)
    else:
        omega, implied, hierarchical = _omegas(measurement, observed, factor, items, signs)
        ave = _ave(measurement, factor, items) if own[factor] else Figure(reason="the factor has no items of its own")
    others = [other for other in own if other != factor and own[other] and own[factor]]
    return Scale(
        names[factor],
        tuple(names[item] for item in items),
        tuple(names[item] for item in items[signs < 0]),
        role,
        omega,
        implied,
        hierarchical if role else None,
        _alpha(observed.covariances[np.ix_(items, items)], signs),
        ave,
        {names[other]: _htmt(observed.correlations, listed, own[other]) for other in others},
    )


def scales_of(measurement: Measurement, observed: Observed, own: Mapping[int, list[int]]) -> list[Scale]:
    """`own` has each factor's own items, all by their places in the model."""
    every = _with_higher_orders(measurement, own)
    return [_scale(measurement, observed, factor, own, items) for factor, items in every.items()]
