"""RPIV's diagnosis as it is reported: the changes that the data ask for, and how far DWLS's solution differs."""

from collections.abc import Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING

import numpy as np

from piv_cli.base.cautions import Caution
from piv_cli.base.errors import counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rpiv.parts import Source
from piv_cli.estimators.rpiv.solve import ResistantEstimate
from piv_cli.inference.diagnosis.conclusions import Sensitivity
from piv_cli.inference.parameters import ParameterResult
from piv_cli.model.changes.change import Change
from piv_cli.model.changes.foreign import as_one_line
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model, Parameter

if TYPE_CHECKING:
    from piv_cli.inference.diagnosis.probes import Probe

UNSTABLE = 2.5  # a standard error over DWLS's, from which an estimate is said to hang on the weights


@frozen
class Need:
    kind: str  # that of a parameter, or else "factor" or "split"
    lhs: str
    rhs: str | int | None
    groups: tuple[int, ...]  # where it lies
    added: bool
    items: tuple[str, ...]  # of a new factor
    change: Change
    size: float  # standardized
    z: float
    weight: float  # the share of their weight that the moments concerned kept

    @property
    def variables(self) -> tuple[str, ...]:
        return self.items or ((self.lhs, str(self.rhs)) if self.kind == "covariance" else (self.lhs,))


@frozen
class Choice:
    """Changes that are proposed, and other sets of changes that fit about as well in their place."""

    proposed: tuple[Change, ...]
    rivals: tuple[tuple[Change, ...], ...]
    slack: float  # the difference in the fit function that the data cannot tell


@frozen
class Gap:
    """Between the standardized estimates of one kind by RPIV and by DWLS."""

    typical: float  # the root mean square difference
    parameter: Parameter  # where it is largest
    rpiv: float
    dwls: float


@frozen
class Instability:
    parameter: Parameter
    ratio: float  # of its standard errors by RPIV and by DWLS, once standardized


@frozen
class Resistance:
    sources: dict[Source, list[str]]
    needs: list[Need] = field(default_factory=list)  # the largest first
    more: bool = False  # further changes would qualify
    choices: list[Choice] = field(default_factory=list)
    gaps: dict[str, Gap] = field(default_factory=dict)  # for "loadings" and "relations"
    unstable: list[Instability] = field(default_factory=list)  # the worst first
    sensitivity: Sensitivity | None = None

    def rivals(self, need: Need) -> list[str]:
        choices = (choice for choice in self.choices if need.change in choice.proposed)
        return [as_one_line([change.text for change in rival]) for choice in choices for rival in choice.rivals]

    def distrusted(self, model: Model) -> list[list[str]]:
        """By group, the observed variables that the changes concern."""
        named = {(group, name) for need in self.needs for group in need.groups for name in need.variables}
        return [[name for name in model.layout.names if (group, name) in named] for group in range(model.groups)]


def _items(model: Model, group: int, variable: int) -> list[int]:
    if variable < model.layout.order:
        return [variable]
    below = model.indicators(group, variable).row
    children = below[~model.reach[group][variable, below]].tolist()
    return [item for child in children for item in _items(model, group, child)]


def _weight_kept(estimate: ResistantEstimate, probe: "Probe") -> float:
    """Of moments that are held equal, RPIV may distrust either side, so the group that kept least counts."""
    model = estimate.implied.model
    kept = estimate.kept.reshape(model.groups, -1)
    if probe.added and not probe.items:
        first, second = (_items(model, probe.groups[0], model.position[str(name)]) for name in (probe.lhs, probe.rhs))
        moments = [model.layout.index[i, j] for i in first for j in second if i != j]
        return float(kept[np.ix_(probe.groups, moments)].mean()) if moments else np.nan
    concern = (estimate.weight.diagonal() * probe.column**2).reshape(kept.shape).sum(axis=0)
    return float((kept @ concern).min() / concern.sum())


def need_of(estimate: ResistantEstimate, probe: "Probe", size: float, z: float) -> Need:
    weight = _weight_kept(estimate, probe)
    return Need(probe.kind, probe.lhs, probe.rhs, probe.groups, probe.added, probe.items, probe.change, size, z, weight)


def as_refitted(need: Need, refitted: Implied) -> Need:
    """With the size that an added path or covariance has in the changed model, in place of the first-order one."""
    if not need.added or need.items:
        return need
    first, second = (refitted.model.position[str(name)] for name in (need.lhs, need.rhs))
    sizes = []
    for structure in (refitted.structures[group] for group in need.groups):
        if need.kind == "path":
            variances = np.diagonal(structure.covariances)
            sizes.append(structure.paths[first, second] * np.sqrt(variances[second] / variances[first]))
        else:
            errors = structure.errors
            sizes.append(errors[first, second] / np.sqrt(max(errors[first, first] * errors[second, second], 1e-300)))
    return replace(need, size=float(np.mean(sizes)))


def gaps_between(model: Model, rpiv: Sequence[ParameterResult], dwls: Sequence[ParameterResult]) -> dict[str, Gap]:
    kinds: dict[str, list[Gap]] = {}
    for ours, theirs in zip(rpiv, dwls):
        parameter = ours.parameter
        first, second = ours.standardized.estimate, theirs.standardized.estimate
        if parameter.is_zero or parameter.lhs == parameter.rhs or np.isnan(first - second):
            continue
        gap = Gap(abs(first - second), parameter, first, second)
        if model.is_loading(parameter):
            kinds.setdefault("loadings", []).append(gap)
        elif parameter.kind == "path" or {parameter.lhs, parameter.rhs} <= set(model.latents):
            kinds.setdefault("relations", []).append(gap)
    gaps = {}
    for kind, each in sorted(kinds.items()):
        largest = max(each, key=lambda gap: round(gap.typical, 6))
        typical = float(np.sqrt(np.mean([gap.typical**2 for gap in each])))
        gaps[kind] = Gap(typical, largest.parameter, largest.rpiv, largest.dwls)
    return gaps


def instabilities(model: Model, rpiv: Sequence[ParameterResult], dwls: Sequence[ParameterResult]) -> list[Instability]:
    """Of the variances only a factor's counts, as the others repeat the paths. Equal parameters are named once."""
    found: dict[object, Instability] = {}
    for ours, theirs in zip(rpiv, dwls):
        parameter = ours.parameter
        if parameter.lhs == parameter.rhs and (parameter.lhs in model.dependent or parameter.lhs not in model.latents):
            continue
        ratio = ours.standardized.se / theirs.standardized.se
        if parameter.lhs == parameter.rhs:
            ratio = ours.value.se / theirs.value.se * abs(theirs.value.estimate / (ours.value.estimate or 1.0))
        if ratio > UNSTABLE:
            found.setdefault(parameter.index if parameter.index >= 0 else parameter.key, Instability(parameter, ratio))
    return sorted(found.values(), key=lambda one: -round(one.ratio, 6))


def resistance_cautions(diagnosis: Resistance, model: Model) -> list[Caution]:
    cautions = []
    if diagnosis.needs:
        count = ("more than " if diagnosis.more else "") + counted(len(diagnosis.needs), "change")
        largest = diagnosis.needs[0]
        text = f"The data ask for {count} to the model, the largest being: {largest.change.text}"
        text += "" if text.endswith(";") else "."
        if rivals := diagnosis.rivals(largest):
            text += f" They cannot choose between that and: {rivals[0]}."
        cautions.append(Caution("changes", f"{text} See the Diagnosis."))
    if diagnosis.unstable:
        named = [f"{model.identify(one.parameter)} ({one.ratio:.1f} times)" for one in diagnosis.unstable]
        text = (
            f"The standard error is far above DWLS's for {listing(named, 4)}. There the solution hangs on which "
            "moments RPIV distrusts, and another sample could tip it. Mend the model before relying on it."
        )
        cautions.append(Caution("standard_errors", text))
    return cautions
