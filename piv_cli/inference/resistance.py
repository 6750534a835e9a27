"""RPIV's diagnosis: what the model would need to explain the moments that were distrusted, and how DWLS differs.

A path or covariance that the model lacks has a column x in Δ. With x less its regression on Δ and on the changes
already chosen, in the metric of V, its size is x'Ve/x'Vx, and z is x'Ve over its standard error from Γ. Changes
are chosen by the misfit that they explain, each given the others, and then ranked by their standardized size.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.definite import normalized, solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense, row_dots
from piv_cli.base.errors import EstimationError, counted
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.fitting import bounded_minimum
from piv_cli.estimators.minimize import Quadratic
from piv_cli.estimators.rpiv.parts import Source, instrument_sources
from piv_cli.estimators.rpiv.solve import ResistantEstimate
from piv_cli.inference.modification import released
from piv_cli.inference.parameters import standardized_values
from piv_cli.inference.sampling import Sampling
from piv_cli.model.candidates import candidates, simplis_line
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import KINDS, Key, Model, Parameter
from piv_cli.model.places import Kind
from piv_cli.moments.sample import GroupMoments, Moments

SMALLEST = 0.15  # the standardized path or error correlation that is taken to matter
LARGEST = 1.0  # past which a size says only that the change would hardly be identified
LEVEL = 0.02  # the chance that a right model gets any change, by Bonferroni's bound
DISTINCT = 0.65  # the share of a change that the others must leave: overlapping ones inflate each other
MOST = 10
SHORTLIST = 120  # candidates, by a rough score, whose exact one is worked out


@dataclass(frozen=True)
class Need:
    kind: Kind
    lhs: str
    rhs: str
    group: int
    line: str
    size: float  # a standardized path, or a correlation
    z: float
    weight: float  # the mean share of their weight that the moments between the two variables kept
    rivals: list[str]  # other lines that would explain nearly the same misfit


@dataclass(frozen=True)
class Gap:
    """Between the standardized estimates of one kind by RPIV and by DWLS."""

    typical: float  # the root mean square difference
    parameter: Parameter  # where it is largest
    rpiv: float
    dwls: float


@dataclass(frozen=True)
class Resistance:
    sources: dict[Source, list[str]]
    changes: list[Need]
    more: bool  # further changes would qualify
    distrusted: list[list[str]]  # by group: the observed variables that the changes concern
    gaps: dict[str, Gap]  # for "loadings" and "relations"
    no_gaps: str = ""  # why DWLS gave no estimates


def _rough_scores(implied: Implied, moments: GroupMoments, group: int) -> Array:
    """(x'e)²/x'x on the correlation scale, for every path and then every covariance."""
    layout, structure = moments.layout, implied.structures[group]
    fitted = layout.joint(layout.split(implied.values.reshape(-1, layout.size)[group])[2])
    residual, apart = normalized(layout.joint(moments.matrix))[0] - normalized(fitted)[0], 1 - np.eye(layout.order)
    deviations = normalized(structure.covariances)[1][: layout.order, None]
    total = structure.total[: layout.order] / deviations
    partners = (structure.covariances[: layout.order] / deviations, total)
    return np.array([(total.T @ residual @ b) ** 2 / ((total**2).T @ apart @ b**2 + 1e-300) for b in partners])


def _shortlist(implied: Implied, moments: Moments) -> tuple[list[Key], int]:
    """The likeliest candidates, with paths first and then by name, and the number of all."""
    model = implied.model
    open_ = np.array([candidates(model, group, cycles=False) for group in range(model.groups)])
    scores = np.array([share * _rough_scores(implied, moments.groups[g], g) for g, share in enumerate(moments.shares)])
    best = np.argwhere(open_)[np.argsort(-scores[open_], kind="stable")[:SHORTLIST]]
    keys: list[Key] = [(KINDS[kind], model.names[i], model.names[j], group) for group, kind, i, j in best.tolist()]
    return sorted(keys, key=lambda key: (key[0] != "path", sorted(map(str, key[1:3])), key[3], key[1])), int(
        open_.sum()
    )


def _units(implied: Implied, tried: list[Parameter], tangent: Matrix, steps: Array) -> tuple[Array, Array]:
    """For each parameter's two variables: the variances that standardize it, and how those move under each step of
    the free parameters. A covariance is divided by error variances, which the change itself would alter.
    """
    model, moved = implied.model, tangent @ steps
    index = {(p.group, p.lhs): p.index for p in model.parameters if p.kind == "covariance" and p.lhs == p.rhs}
    variances, shifts = np.zeros((2, len(tried))), np.zeros((2, len(tried), steps.shape[1]))
    for k, new in enumerate(tried):
        structure = implied.structures[new.group]
        for side, name in enumerate((new.lhs, str(new.rhs))):
            matrix = structure.covariances if new.kind == "path" else structure.errors
            variances[side, k] = matrix[model.position[name], model.position[name]]
            if new.kind == "covariance" and index[new.group, name] >= 0:
                shifts[side, k] = moved[index[new.group, name]]
    return variances, shifts


@dataclass(frozen=True)
class _Trial:
    """Each candidate beside those chosen. One that would not be identified has zeros."""

    sizes: Array  # standardized
    z: Array
    falls: Array  # in the fit function
    products: Array  # of the candidates' columns


class _Search:
    def __init__(self, sampling: Sampling, tried: list[Parameter], columns: Array, critical: float) -> None:
        estimate, moments = sampling.estimate, sampling.moments
        self.gross, self.critical = row_dots(columns.T, dense(estimate.weight.times(columns)).T), critical
        across = estimate.basis[0].T @ np.column_stack([columns, sampling.residual])
        slopes = np.asarray(solve_definite(estimate.information, across))
        columns = columns - estimate.jacobian @ slopes[:, :-1]
        weighted = dense(estimate.weight.times(columns))
        self.products, self.scores = columns.T @ weighted, weighted.T @ sampling.residual
        self.covariance = moments.gamma.sandwich(weighted) / moments.cases
        self.variances, self.shifts = _units(estimate.implied, tried, estimate.tangent, slopes)
        self.is_path = np.array([new.kind == "path" for new in tried])

    def given(self, chosen: list[int]) -> _Trial:
        among, rest, values = (
            self.products[np.ix_(chosen, chosen)],
            np.eye(len(self.scores)),
            np.zeros(len(self.scores)),
        )
        rest[:, chosen] -= np.linalg.solve(among, self.products[chosen]).T
        values[chosen] = np.linalg.solve(among, self.scores[chosen])
        products, spreads = rest @ self.products, row_dots(rest @ self.covariance, rest)
        usable = np.diagonal(products) > np.maximum(1e-5 * self.gross, DISTINCT * np.diagonal(self.products))
        usable &= spreads > 0
        scores = np.where(usable, rest @ self.scores, 0.0)
        changes = scores / np.where(usable, np.diagonal(products), 1.0)
        moved = self.shifts[:, :, -1] - (self.shifts[:, :, :-1] * (values + changes[:, None] * rest)).sum(axis=2)
        first, second = np.sqrt(np.maximum(self.variances + moved, 0.3 * np.abs(self.variances)) + 1e-300)
        sizes = changes / first * np.where(self.is_path, second, 1 / second)
        return _Trial(sizes, scores / np.sqrt(np.where(usable, spreads, 1.0)), changes * scores, products)

    def evidence(self, chosen: list[int]) -> Array:
        """The fall in the fit function for the candidates that qualify, and 0 for the others."""
        trial = self.given(chosen)
        sizes = np.abs(trial.sizes)
        return np.where((sizes >= SMALLEST) & (sizes < LARGEST) & (np.abs(trial.z) > self.critical), trial.falls, 0.0)

    def run(self) -> tuple[list[int], bool]:
        """Add the best, and drop whatever it leaves without support. Also says whether the table overflowed."""
        chosen: list[int] = []
        for _ in range(3 * MOST):
            if not (evidence := self.evidence(chosen)).any() or len(chosen) == MOST:
                break
            chosen.append(int(np.argmax(evidence >= evidence.max() * (1 - 1e-5))))
            while idle := [k for k in chosen if not self.evidence([other for other in chosen if other != k])[k]]:
                chosen.remove(idle[0])
        return chosen, bool(self.evidence(chosen).any())


def _items(model: Model, group: int, variable: int) -> list[int]:
    if variable < model.layout.order:
        return [variable]
    below = model.indicators(group, variable).row
    return [
        item for child in below[~model.reach[group][variable, below]].tolist() for item in _items(model, group, child)
    ]


def _weight_kept(estimate: ResistantEstimate, parameter: Parameter) -> float:
    model, group = estimate.implied.model, parameter.group
    one, other = (_items(model, group, model.position[str(name)]) for name in (parameter.lhs, parameter.rhs))
    moments = [group * model.layout.size + model.layout.index[i, j] for i in one for j in other if i != j]
    return float(estimate.kept[moments].mean()) if moments else np.nan


def _needs(sampling: Sampling, estimate: ResistantEstimate) -> tuple[list[Need], bool]:
    implied, (keys, count) = estimate.implied, _shortlist(estimate.implied, sampling.moments)
    if not keys or not estimate.df:
        return [], False
    tried, columns = released(estimate, [], keys)
    search = _Search(sampling, tried, dense(columns), critical=-float(ndtri(LEVEL / 2 / count)))
    lines = [simplis_line(implied.model, new.kind, new.lhs, str(new.rhs)) for new in tried]
    (chosen, more), needs = search.run(), []
    for k in chosen:
        new, trial = tried[k], search.given([other for other in chosen if other != k])
        sizes, z, products = trial.sizes, trial.z, trial.products
        alike = (products[k] ** 2 > 0.9 * products[k, k] * np.diagonal(products)) & (z**2 > 0.9 * z[k] ** 2)
        rivals = [lines[other] for other in np.flatnonzero(alike) if other != k][:3]
        weight = _weight_kept(estimate, new)
        needs.append(
            Need(new.kind, new.lhs, str(new.rhs), new.group, lines[k], float(sizes[k]), float(z[k]), weight, rivals)
        )
    return sorted(needs, key=lambda need: -round(abs(need.size), 6)), more


def _gaps(sampling: Sampling) -> dict[str, Gap]:
    implied, moments = sampling.estimate.implied, sampling.moments
    model, loss = implied.model, Quadratic(moments.values, sampling.estimate.weight, moments.units)
    dwls = standardized_values(bounded_minimum(sampling.estimate.surface, loss, implied, Controls(200, 1e-7)).implied)
    rpiv = standardized_values(implied)
    kinds: dict[str, list[int]] = {}
    for number, parameter in enumerate(model.parameters):
        if parameter.is_zero or parameter.lhs == parameter.rhs or np.isnan(rpiv[number] - dwls[number]):
            continue
        if model.is_loading(parameter):
            kinds.setdefault("loadings", []).append(number)
        elif parameter.kind == "path" or {parameter.lhs, parameter.rhs} <= set(model.latents):
            kinds.setdefault("relations", []).append(number)
    gaps = {}
    for kind, numbers in sorted(kinds.items()):
        differences = np.abs(rpiv - dwls)[numbers]
        most = numbers[int(np.argmax(differences.round(6)))]
        gaps[kind] = Gap(
            float(np.sqrt(np.mean(differences**2))), model.parameters[most], float(rpiv[most]), float(dwls[most])
        )
    return gaps


def resistance(sampling: Sampling, estimate: ResistantEstimate) -> Resistance:
    model, (changes, more) = estimate.implied.model, _needs(sampling, estimate)
    named = {(need.group, need.lhs) for need in changes}
    named |= {(need.group, need.rhs) for need in changes if need.kind == "covariance"}
    distrusted = [[name for name in model.layout.names if (group, name) in named] for group in range(model.groups)]
    sources = instrument_sources(model, estimate.pooled)
    try:
        return Resistance(sources, changes, more, distrusted, _gaps(sampling))
    except EstimationError as error:
        return Resistance(sources, changes, more, distrusted, {}, error.cause)


def resistance_cautions(diagnosis: Resistance) -> list[str]:
    if not diagnosis.changes:
        return []
    return [
        f"The data ask for {'more than ' if diagnosis.more else ''}{counted(len(diagnosis.changes), 'change')} to the "
        f"model, the largest being: {diagnosis.changes[0].line}. See the Diagnosis."
    ]
