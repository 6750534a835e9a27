"""How reliable the sum of each factor's items is, and how distinct the factors are."""

from collections.abc import Mapping, Sequence

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.inference.measurement.description import Measurement
from piv_cli.inference.measurement.omega import Omega
from piv_cli.inference.measurement.sums import item_sum


@frozen
class Coefficient:
    value: float = np.nan
    reason: str = ""  # why there is none
    se: float = np.nan
    interval: tuple[float, float] = (np.nan, np.nan)


@frozen
class Scale:
    factor: str
    items: tuple[str, ...]
    reversed: tuple[str, ...]
    role: str  # general, specific or second-order, in a hierarchical model
    omega: Coefficient
    implied: Coefficient  # omega with the model's variance of the sum, in place of the sample's
    hierarchical: Coefficient | None
    alpha: Coefficient
    ave: Coefficient
    htmt: dict[str, Coefficient]

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        """Those that it can have, by their keys in the JSON result."""
        every = {"omega": self.omega, "omega_hierarchical": self.hierarchical, "alpha": self.alpha, "ave": self.ave}
        return {key: coefficient for key, coefficient in every.items() if coefficient is not None}


@frozen
class Reliability:
    """Of one group's factors."""

    scales: Sequence[Scale]
    notes: Sequence[str] = ()
    resampled: bool = False  # omega's standard errors and intervals are the bootstrap's


@frozen
class Observed:
    """What the data say without the model."""

    covariances: Array  # of the codes
    correlations: Array | str  # polychoric where the items are ordinal; or why there are none


def _with_higher_orders(measurement: Measurement, own: Mapping[int, list[int]]) -> dict[int, list[int]]:
    """A factor with no items takes those of the factors that measure it, down to the first that have any."""
    model = measurement.model
    items = {factor: set(listed) for factor, listed in own.items()}
    lower = {factor: model.indicators(measurement.group, factor).row.tolist() for factor in own if not own[factor]}
    for _ in own:
        for factor, below in lower.items():
            measuring = [other for other in below if other in own and model.names[other] not in model.outcomes]
            items[factor].update(*(items[other] for other in measuring))
    return {factor: sorted(listed) for factor, listed in items.items()}


def _alpha(covariances: Array, signs: Array) -> Coefficient:
    if len(signs) < 2:
        return Coefficient(reason="it needs two items")
    if np.isnan(variance := signs @ covariances @ signs):
        return Coefficient(reason="no case answers some pair of the items")
    if variance <= 0:
        return Coefficient(reason="the sum has no variance")
    return Coefficient(float(len(signs) / (len(signs) - 1) * (1 - np.trace(covariances) / variance)))


def _htmt(correlations: Array | str, one: list[int], other: list[int]) -> Coefficient:
    if min(len(one), len(other)) < 2:
        return Coefficient(reason="a factor has only one item")
    if set(one) & set(other):
        return Coefficient(reason="the factors share items")
    if isinstance(correlations, str):
        return Coefficient(reason=correlations)
    logs = np.log(np.abs(correlations).clip(1e-300))
    within = [logs[np.ix_(items, items)][np.triu_indices(len(items), 1)] for items in (one, other)]
    if min(pairs.min() for pairs in within) < np.log(1e-12):
        return Coefficient(reason="two items of one factor are uncorrelated")
    return Coefficient(float(np.exp(logs[np.ix_(one, other)].mean() - (within[0].mean() + within[1].mean()) / 2)))


def _ave(measurement: Measurement, factor: int, items: Array) -> Coefficient:
    """An underlying variable's scale is arbitrary, so with any of those the items are standardized."""
    structure = measurement.structure
    variances = np.diagonal(structure.covariances)
    extracted = structure.paths[items, factor] ** 2 * variances[factor]
    layout = measurement.model.layout
    if layout.is_unit[layout.scaler[items]].any():
        return Coefficient(float((extracted / variances[items]).mean()))
    return Coefficient(float(extracted.sum() / variances[items].sum()))


def _share(part: float, total: float) -> Coefficient:
    if not total > 0:
        return Coefficient(reason="the sum has no variance")
    if part > total * (1 + 1e-6):
        return Coefficient(reason="the model gives the true score more variance than the sum has")
    return Coefficient(float(part / total))


def _omegas(measurement: Measurement, factor: int, items: Array, signs: Array) -> list[Coefficient]:
    """Omega, omega over the variance that the model implies, and hierarchical omega."""
    omega = Omega(measurement, item_sum(measurement, items, signs))
    return [
        _share(omega.true.value, omega.observed.value),
        _share(omega.true.value, omega.implied.value),
        _share(omega.due_to(factor).value, omega.observed.value),
    ]


def _signs(measurement: Measurement, items: Array, keys: Sequence[Array]) -> Array:
    """Each key holds the items' loadings on a factor that has them all. The one that makes them agree best decides.

    A specific factor's loadings are often weak and of either sign, and a method factor's all of one sign, so neither
    says how an item is keyed. Of keys that give the same sum, the first is taken.
    """
    correlations = normalized(measurement.structure.covariances[np.ix_(items, items)])[0]
    choices = [np.where(loadings < 0, -1.0, 1.0) for loadings in keys]
    return max(choices, key=lambda signs: round(float(signs @ correlations @ signs), 9))


def _scale(
    measurement: Measurement, observed: Observed, factor: int, own: Mapping[int, list[int]], listed: list[int]
) -> Scale:
    names, items = measurement.model.names, np.array(listed, dtype=int)
    if not listed:
        none = Coefficient(reason="the factor has no items")
        return Scale(names[factor], (), (), "", none, none, None, none, none, {})
    above = [other for other in own if own[factor] and set(own[factor]) < set(own[other])]
    below = [other for other in own if own[other] and set(own[other]) < set(own[factor])]
    role = "second-order" if not own[factor] else "specific" if above else "general" if below else ""
    effects = measurement.structure.paths if own[factor] else measurement.structure.total
    widest_first = sorted(above, key=lambda other: -len(own[other]))
    signs = _signs(measurement, items, [effects[items, key] for key in (*widest_first, factor)])
    if fault := measurement.fault(items):
        omega = implied = hierarchical = ave = Coefficient(reason=fault)
    else:
        omega, implied, hierarchical = _omegas(measurement, factor, items, signs)
        ave = (
            _ave(measurement, factor, items)
            if own[factor]
            else Coefficient(reason="the factor has no items of its own")
        )
    is_between = measurement.model.is_between
    others = [other for other in own if other != factor and own[other] and own[factor]]
    others = [other for other in others if is_between[other] == is_between[factor]]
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
