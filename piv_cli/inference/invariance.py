"""The levels of invariance side by side, and the items that are at fault where one fails.

An item's score test frees what the level has added for it, in all groups and at all occasions. With X those
parameters' columns of the Jacobian, less their regression on Δ in the metric of V,

    statistic = N e'VX (X'VΓVX)⁺ X'Ve        change = (X'VX)⁺ X'Ve
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, dense, is_sparse
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.modification import released
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.model.implied import Implied, scatter
from piv_cli.model.parameters import Model, Parameter
from piv_cli.model.requests import Comparison
from piv_cli.moments.sample import Moments

FAILS = 0.05
NOTABLE_EFFECT = 0.1
_KINDS = {"thresholds": "threshold", "loadings": "path", "intercepts": "intercept", "errors": "covariance"}


@dataclass(frozen=True)
class Fault:
    item: str  # by its name at the first occasion
    test: ChiSquare
    effect: float  # the largest expected change, in the item's standard deviations or, for an error, its variances
    parameter: Parameter  # where that lies


@dataclass(frozen=True)
class Level:
    name: str
    merged: tuple[str, ...] = ()  # the levels before it that restrict nothing
    statistic: str = ""
    test: Test | None = None
    fit: dict[str, float] = field(default_factory=dict)
    difference: Test | None = None  # from the last level that was fitted
    changes: dict[str, float] = field(default_factory=dict)  # in CFI and RMSEA
    faults: Sequence[Fault] = ()
    worst: Sequence[str] = ()
    line: str = ""  # the Invariance line that excepts those
    status: str = "ok"  # or inadmissible, or why it failed

    @property
    def fails(self) -> bool:
        return isinstance(self.difference, ChiSquare) and self.difference.p < FAILS


@dataclass(frozen=True)
class FactorMean:
    factor: str
    group: int
    mean: Value
    variance: float
    standardized: float  # the mean, in standard deviations of the first group at the first occasion


@dataclass(frozen=True)
class Invariance:
    comparison: Comparison
    levels: list[Level]
    shown: str  # the level whose estimates the report gives
    means: list[FactorMean]
    has_thresholds: bool


def _held(model: Model, comparison: Comparison, levels: Sequence[str]) -> dict[str, list[int]]:
    """By item, the parameters that these levels tie to the reference."""
    items = {p.lhs for p in model.parameters if p.kind == "path" and p.rhs in model.latents} & set(model.layout.names)
    first = {name: comparison.first_of(name) for name in items - comparison.excepted}
    kinds, held = {_KINDS[level] for level in levels}, dict[str, list[int]]()
    for number, p in enumerate(model.parameters):
        if p.kind not in kinds or p.lhs not in first or p.absent or (p.group == 0 and first[p.lhs] == p.lhs):
            continue
        if p.kind in ("threshold", "intercept") or p.lhs == p.rhs or (p.kind == "path" and p.rhs in model.latents):
            held.setdefault(first[p.lhs], []).extend([] if p.kind == "path" and p.is_zero else [number])
    return held


def _unit(implied: Implied, parameter: Parameter) -> float:
    variances, position = np.abs(np.diagonal(implied.structures[parameter.group].covariances)), implied.model.position
    own = variances[position[parameter.lhs]]
    if parameter.kind == "path":
        return float(np.sqrt(own / variances[position[str(parameter.rhs)]]))
    return float(own if parameter.kind == "covariance" else np.sqrt(own))


def item_faults(estimate: Estimate, moments: Moments, comparison: Comparison, levels: Sequence[str]) -> list[Fault]:
    """The largest statistic first."""
    held, faults, done = _held(estimate.implied.model, comparison, levels), [], 0
    tried, columns = released(estimate, [number for numbers in held.values() for number in numbers], [])
    columns, weight = columns.tocsc() if is_sparse(columns) else columns, estimate.weight
    pull = estimate.pull if estimate.efficient else weight.apply(moments.values - estimate.implied.values)
    slopes = np.asarray(solve_definite(estimate.information, dense(estimate.basis[0].T @ columns), tolerance=0.0))
    for item, numbers in held.items():
        part, done = slice(done, done + len(numbers)), done + len(numbers)
        units = np.array([_unit(estimate.implied, parameter) for parameter in tried[part]])
        gross = dense(columns[:, part]) * units
        net = gross - estimate.jacobian @ (slopes[:, part] * units)
        pulled = dense(weight.times(net))
        values, vectors = np.linalg.eigh(net.T @ pulled)
        if not (kept := values > 1e-8 * np.vdot(gross, dense(weight.times(gross))) / max(len(numbers), 1)).any():
            continue
        basis, score = vectors[:, kept], (net.T @ pull) @ vectors[:, kept]
        spread = np.diag(values[kept]) if estimate.efficient else moments.gamma.sandwich(pulled @ basis)
        if (solved := solve_definite(spread, score)) is not None:
            change: Array = basis @ (score / values[kept])
            largest = int(np.argmax(np.abs(change)))
            test = ChiSquare(moments.cases * float(score @ solved), int(kept.sum()))
            faults.append(Fault(item, test, float(change[largest]), tried[part][largest]))
    return sorted(faults, key=lambda fault: -float(f"{(fault.test.value - fault.test.df) / fault.test.df**0.5:.8g}"))


def to_except(model: Model, comparison: Comparison, faults: Sequence[Fault]) -> list[str]:
    """Of each factor the worst item, if it is significant and notable, and two others would still be held alike.

    One at a time, since an item at fault makes the others of its factor look so too.
    """
    paths = [p for p in model.parameters if p.group == 0 and p.kind == "path" and p.rhs in model.latents]
    loadings = [(p.lhs, p.rhs) for p in paths if not p.is_zero and p.lhs in model.layout.names]
    chosen, passed = [], set[str | int | None]()
    for fault in faults:
        factors = {factor for item, factor in loadings if item == fault.item}
        others = [
            sum(f == factor and item not in comparison.excepted for item, f in loadings) - 1 for factor in factors
        ]
        clear = fault.test.p * len(faults) < FAILS and abs(fault.effect) >= NOTABLE_EFFECT
        if clear and not factors & passed and min(others) >= 2:
            chosen.append(fault.item)
        passed |= factors if clear else set()
    return chosen


def factor_means(
    implied: Implied, covariance: Array, rows: Sequence[ParameterResult], comparison: Comparison
) -> list[FactorMean]:
    """Of the factors that have items. One that depends on other variables has a mean that follows from theirs."""
    model, means = implied.model, []
    measured = {
        row.parameter.rhs for row in rows if row.parameter.kind == "path" and row.parameter.lhs in model.layout.names
    }
    each = [_mean_gradient(implied, group) for group in range(model.groups)]
    for factor in (name for name in model.latents if name in measured):
        own, first = model.position[factor], model.position[comparison.first_of(factor)]
        origin, unit = implied.structures[0].means[first], implied.structures[0].covariances[first, first]
        for group, structure in enumerate(implied.structures):
            gradient, mean = each[group][own] - each[0][first], float(structure.means[own] - origin)
            used = np.flatnonzero(gradient)
            variance = float(gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used])
            value = Value(mean, variance**0.5 if variance > 0 else np.nan)
            standardized = mean / unit**0.5 if unit > 0 else np.nan
            means.append(FactorMean(factor, group, value, float(structure.covariances[own, own]), float(standardized)))
    return means


def _mean_gradient(implied: Implied, group: int) -> Array:
    places, structure = implied.model.places[group], implied.structures[group]
    paths, intercepts = places["path"].free, places["intercept"].free
    block = np.hstack(
        [structure.total[:, paths.row] * structure.means[paths.column], structure.total[:, intercepts.row]]
    )
    return scatter(block, np.concatenate([paths.index, intercepts.index]), implied.model.size)
