"""The levels of invariance side by side, and the items that are at fault where one fails.

An item's score test frees what the level has added for it, in all groups and at all occasions. With X those
parameters' columns of the Jacobian, less their regression on Δ in the metric of V,

    statistic = N e'VX (X'VΓVX)⁺ X'Ve        change = (X'VX)⁺ X'Ve
"""

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, dense, is_sparse
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.diagnosis.modification import released
from piv_cli.inference.parameters import Value
from piv_cli.model.implied import Implied, scatter
from piv_cli.model.origins import own_origins
from piv_cli.model.parameters import Model, Parameter
from piv_cli.model.requests import LEVEL_OF_KIND, Comparison
from piv_cli.moments.sample import Moments

FAILS = 0.05
NOTABLE_EFFECT = 0.1
_IDENTIFIED = 1e-8  # the share of their information that freed parameters must keep, to be tested


@frozen
class Fault:
    item: str  # by its name at the first occasion
    test: ChiSquare
    effect: float  # the largest expected change, in the item's standard deviations or, for an error, its variances
    parameter: Parameter  # where that lies


@frozen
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
    advice: str = ""  # on a failure
    scaled: Test | None = None  # robust ML's, beside the likelihood ratio that is its `test`

    @property
    def fails(self) -> bool:
        return isinstance(self.difference, ChiSquare) and self.difference.p < FAILS


@frozen
class FactorMean:
    factor: str
    group: int
    mean: Value
    variance: float
    standardized: float  # the mean, in standard deviations of the first group at the first occasion


@frozen
class Invariance:
    comparison: Comparison
    levels: list[Level]
    shown: str  # the level whose estimates the report gives
    means: list[FactorMean]
    has_thresholds: bool
    over_time: bool


@frozen
class Turned:
    """A level's estimates once its factors are rotated."""

    implied: Implied
    factors: frozenset[str]
    scalings: Sequence[Array]  # by group, the matrix that turns all variables


def _held(model: Model, comparison: Comparison, levels: Sequence[str], rotated: frozenset[str]) -> dict[str, list[int]]:
    """By item, the parameters that these levels tie to the reference.

    An anchor's zeros are among them, so that no test depends on the choice of anchors.
    """
    held: dict[str, list[int]] = {}
    for number, p in enumerate(model.parameters):
        level = LEVEL_OF_KIND.get(p.kind, "")
        first = model.occasions.first_of(p.lhs)
        if level not in levels or p.absent or not model.is_item[model.position[p.lhs]]:
            continue
        if comparison.frees(level, p.lhs) or (p.group == 0 and first == p.lhs):
            continue
        is_loading = model.is_loading(p) or (p.kind == "path" and p.rhs in rotated)
        if p.kind in ("threshold", "intercept") or p.lhs == p.rhs or is_loading:
            held.setdefault(first, []).append(number)
    return held


def _turned_changes(changes: Array, parameters: Sequence[Parameter], turned: Turned) -> Array:
    """With the changes in loadings on the fitted factors made into those on the rotated ones."""
    position = turned.implied.model.position
    rows: dict[tuple[int, str], list[int]] = {}
    for number, parameter in enumerate(parameters):
        if parameter.kind == "path":
            rows.setdefault((parameter.group, parameter.lhs), []).append(number)
    changes = changes.copy()
    for (group, _), numbers in rows.items():
        factors = [position[str(parameters[number].rhs)] for number in numbers]
        changes[numbers] = np.linalg.solve(turned.scalings[group][np.ix_(factors, factors)].T, changes[numbers])
    return changes


def _unit(implied: Implied, parameter: Parameter) -> float:
    variances, position = np.abs(np.diagonal(implied.structures[parameter.group].covariances)), implied.model.position
    own = variances[position[parameter.lhs]]
    if parameter.kind == "path":
        return float(np.sqrt(own / variances[position[str(parameter.rhs)]]))
    return float(own if parameter.kind == "covariance" else np.sqrt(own))


def item_faults(
    estimate: Estimate, moments: Moments, comparison: Comparison, levels: Sequence[str], turned: Turned | None
) -> list[Fault]:
    """The largest statistic first."""
    held = _held(estimate.implied.model, comparison, levels, turned.factors if turned else frozenset())
    faults, done = [], 0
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
        if not (kept := values > _IDENTIFIED * np.vdot(gross, dense(weight.times(gross))) / max(len(numbers), 1)).any():
            continue
        basis, score = vectors[:, kept], (net.T @ pull) @ vectors[:, kept]
        spread = np.diag(values[kept]) if estimate.efficient else moments.gamma.sandwich(pulled @ basis)
        if (solved := solve_definite(spread, score)) is not None:
            change: Array = basis @ (score / values[kept])
            if turned:
                change = _turned_changes(change * units, tried[part], turned)
                change /= [_unit(turned.implied, parameter) for parameter in tried[part]]
            largest = int(np.argmax(np.abs(change)))
            test = ChiSquare(moments.cases * float(score @ solved), int(kept.sum()))
            faults.append(Fault(item, test, float(change[largest]), tried[part][largest]))
    return sorted(faults, key=lambda fault: -float(f"{(fault.test.value - fault.test.df) / fault.test.df**0.5:.8g}"))


def to_except(scales: Sequence[Sequence[str]], faults: Sequence[Fault]) -> list[str]:
    """Of each factor the worst item, if it is significant and notable, and two others would still be held alike.

    One at a time, since an item at fault makes the others of its factor look so too. `scales` has each factor's
    items that are held alike.
    """
    chosen: list[str] = []
    passed: set[int] = set()
    for fault in faults:
        if fault.test.p * len(faults) >= FAILS or abs(fault.effect) < NOTABLE_EFFECT:
            continue
        factors = {number for number, items in enumerate(scales) if fault.item in items}
        if not factors & passed and all(len(scales[number]) > 2 for number in factors):
            chosen.append(fault.item)
        passed |= factors
    return chosen


def factor_means(implied: Implied, covariance: Array) -> list[FactorMean]:
    """Of the factors that have items. One that depends on other variables has a mean that follows from theirs.

    Where no item gives a factor the reference's origin, its mean is a convention, and is left out as NaN.
    """
    model = implied.model
    unidentified = set(own_origins(model))
    gradients = [_mean_gradient(implied, group) for group in range(model.groups)]
    means = []
    for own in np.unique(model.loadings[0].column).tolist():
        factor = model.names[own]
        first = model.position[model.occasions.first_of(factor)]
        origin = implied.structures[0].means[first]
        unit = implied.structures[0].covariances[first, first]
        for group, structure in enumerate(implied.structures):
            if (group, factor) in unidentified:
                means.append(FactorMean(factor, group, Value(np.nan), float(structure.covariances[own, own]), np.nan))
                continue
            mean = float(structure.means[own] - origin)
            gradient = gradients[group][own] - gradients[0][first]
            used = np.flatnonzero(gradient)
            variance = float(gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used])
            value = Value(mean, variance**0.5 if variance > 0 else np.nan)
            standardized = mean / unit**0.5 if unit > 0 else np.nan
            means.append(FactorMean(factor, group, value, float(structure.covariances[own, own]), float(standardized)))
    return means


def _mean_gradient(implied: Implied, group: int) -> Array:
    arrays, structure = implied.model.arrays[group], implied.structures[group]
    paths, intercepts = arrays["path"].free, arrays["intercept"].free
    block = np.hstack(
        [structure.total[:, paths.row] * structure.means[paths.column], structure.total[:, intercepts.row]]
    )
    return scatter(block, np.concatenate([paths.index, intercepts.index]), implied.model.size)
