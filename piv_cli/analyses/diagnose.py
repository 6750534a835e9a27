"""RPIV's diagnosis: find the changes that the data ask for, weigh their rivals, and refit the model with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.analyses.outcome import Prepared
from piv_cli.analyses.steps.setup import controls_of, model_of
from piv_cli.base import progress
from piv_cli.base.errors import PivError
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.failures import is_identified
from piv_cli.estimators.methods import Method
from piv_cli.estimators.rpiv.parts import instrument_sources
from piv_cli.estimators.rpiv.solve import ResistantEstimate
from piv_cli.inference.diagnosis.cliques import clique_probes
from piv_cli.inference.diagnosis.conclusions import Version, findings_of, sensitivity
from piv_cli.inference.diagnosis.probes import Probe, parameter_probes
from piv_cli.inference.diagnosis.resistance import Choice, Need, Resistance, as_refitted, need_of
from piv_cli.inference.diagnosis.search import Search
from piv_cli.inference.diagnosis.ties import Tie, family_ties, single_ties
from piv_cli.inference.diagnosis.trials import Trials
from piv_cli.inference.judgement import fit_for_tests, judged
from piv_cli.inference.parameters import parameter_table
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.inference.tests import Wanted
from piv_cli.model import admissible
from piv_cli.model.changes import Change, changed
from piv_cli.model.constraints import surface_of
from piv_cli.model.parameters import Model
from piv_cli.model.releases import Releases
from piv_cli.model.signs import facing_with_covariance

TRIAL_ITERATIONS = 300  # for a changed model, so that one that is hardly identified does not hold up the report


class _Refits:
    """The model with changes made to it, fitted to the same moments."""

    def __init__(self, prepared: Prepared, method: Method, result: Result) -> None:
        self.prepared = prepared
        self.method = method
        self.result = result
        self.controls = controls_of(prepared.settings, prepared.plan)
        if "iterations" not in prepared.settings.places:
            self.controls = replace(self.controls, iterations=TRIAL_ITERATIONS)
        self.soundness: dict[Change, bool] = {}
        self.misfits: dict[frozenset[Change], float] = {}

    def model(self, changes: Sequence[Change]) -> Model:
        plan = changed(self.prepared.plan, changes)
        return model_of(plan, self.prepared.evidence.layout, self.method, self.prepared.settings)

    def misfit(self, changes: Sequence[Change]) -> float:
        """DWLS's fit function. It is infinite without a solution, or if these changes make that inadmissible."""
        key = frozenset(changes)
        if key not in self.misfits:
            self.misfits[key] = np.inf
            try:
                tested = fit_for_tests(self.method, self.model(changes), self.prepared.evidence, self.controls)
            except PivError:
                return np.inf
            if isinstance(tested, Sampling):
                faults = admissible.faults(tested.estimate.implied)
                if len(faults) <= len(self.result.solution.faults):
                    self.misfits[key] = tested.estimate.discrepancy
        return self.misfits[key]

    def is_sound(self, probe: Probe) -> bool:
        """A line can bring defaults with it, as free thresholds fix an item's scale, and then may free nothing."""
        if probe.items:
            return bool(np.isfinite(self.misfit([probe.change])))
        if probe.added and not self.prepared.plan.comparison:
            return True
        if probe.change not in self.soundness:
            try:
                surface = surface_of(self.model([probe.change]))
                frees = len(surface.free) > len(surface_of(self.result.solution.model).free)
                self.soundness[probe.change] = frees and is_identified(surface)
            except PivError:
                self.soundness[probe.change] = False
        return self.soundness[probe.change]

    @property
    def compares_means(self) -> bool:
        comparison = self.prepared.plan.comparison
        return bool(comparison and comparison.holds("intercepts"))

    def as_written(self) -> Version:
        result, solution = self.result, self.result.solution
        findings = findings_of(solution.implied, solution.covariance, solution.parameters, self.compares_means)
        return Version((), findings, result.tests[result.fit.statistic], result.fit.indices, solution.faults)

    def version(self, changes: Sequence[Change]) -> Version:
        """As a run of the changed file would give it, but with its factors facing the same way."""
        lines = [change.text for change in changes]
        evidence = self.prepared.evidence
        try:
            model = self.model(changes)
            tests, fit = judged(
                fit_for_tests(self.method, model, evidence, self.controls), model.groups, Wanted(brief=True)
            )
            estimate = self.method.estimate(model, evidence, self.controls)
        except PivError as error:
            return Version(lines, {}, failure=error.cause)
        assert isinstance(estimate, Estimate)
        before = {row.parameter.key: row.value.estimate for row in self.result.solution.parameters}
        reference = np.array([before.get(parameter.key, 0.0) for parameter in model.parameters])
        covariance = Sampling(self.method, estimate, evidence.moments).covariance
        implied, covariance = facing_with_covariance(estimate.implied, covariance, reference)
        findings = findings_of(implied, covariance, parameter_table(implied, covariance), self.compares_means)
        return Version(lines, findings, tests[fit.statistic], fit.indices, admissible.faults(implied), implied=implied)


def _search(sampling: Sampling, refits: _Refits) -> Search | None:
    estimate, moments, plan = sampling.estimate, sampling.moments, refits.prepared.plan
    if not estimate.df:
        return None
    inverse = np.asarray(solve_definite(estimate.information))
    least_squares = sampling.residual - estimate.jacobian @ (inverse @ (estimate.basis[0].T @ sampling.residual))
    residuals = [sampling.residual, least_squares]
    probes = parameter_probes(estimate, Releases(estimate.implied.model, plan), residuals, moments.shares)
    if plan.scheme is None:
        probes += clique_probes(estimate, moments, plan, residuals, inverse)
    return Search(Trials(sampling, probes, inverse), refits.is_sound) if probes else None


def _changes(search: Search, numbers: Sequence[int]) -> tuple[Change, ...]:
    return tuple(dict.fromkeys(search.probes[number].change for number in numbers))


def _settled(search: Search, refits: _Refits, chosen: list[int], tie: Tie) -> tuple[list[int], Choice | None]:
    """Each side is fitted in full. Of those that fit about as well as the best, the one with fewest changes leads."""
    rest = [number for number in chosen if number not in tie.chosen]
    sides = [tie.chosen, *tie.rivals]
    misfits = [refits.misfit(_changes(search, [*rest, *side])) for side in sides]
    close = [side for side, misfit in zip(sides, misfits) if misfit <= min(misfits) + tie.slack]
    close = [side for side in close if not any(set(side) > set(other) for other in close)]
    leading = min(close, key=search.cost)
    others = [side for side in close if side != leading and search.cost(side) <= search.cost(leading) + 1]
    rivals = tuple(_changes(search, side) for side in others)
    return [*rest, *leading], Choice(_changes(search, leading), rivals) if rivals else None


def _proposal(search: Search, refits: _Refits) -> tuple[list[int], bool, list[Choice]]:
    """The probes, whether more would qualify, and where the data cannot choose."""
    chosen = search.explanation()
    choices: list[Choice | None] = []
    settled: set[int] = set()
    for tie in list(family_ties(search, chosen)):
        chosen, choice = _settled(search, refits, chosen, tie)
        choices.append(choice)
        if choice or not set(tie.chosen) <= set(chosen):
            settled.update(tie.chosen, *tie.rivals)
    chosen, more = search.proposal(chosen, settled)
    for tie in single_ties(search, chosen, settled):
        chosen, choice = _settled(search, refits, chosen, tie)
        choices.append(choice)
    return chosen, more, list(filter(None, choices))


def _ranked(needs: list[Need]) -> list[Need]:
    return sorted(needs, key=lambda need: -round(abs(need.size), 6))


def _needs(search: Search, estimate: ResistantEstimate, chosen: list[int]) -> list[Need]:
    """One for each change, by the largest of its probes. An exception that another one includes is left out."""
    trial = search.trials.together(chosen)
    each = zip(chosen, trial.sizes.tolist(), trial.z.tolist())
    needs = [need_of(estimate, search.probes[number], size, z) for number, size, z in each]
    by_change: dict[Change, Need] = {}
    for need in _ranked(needs):
        by_change.setdefault(need.change, need)
    return [need for need in by_change.values() if not any(other.includes(need.change) for other in by_change)]


def diagnosis(prepared: Prepared, method: Method, result: Result) -> Resistance:
    estimate = result.estimate
    assert isinstance(estimate, ResistantEstimate)
    progress.stage("Diagnosing the model")
    sources = instrument_sources(estimate.implied.model, estimate.pooled)
    refits = _Refits(prepared, method, result)
    search = _search(Sampling(method, estimate, prepared.evidence.moments), refits)
    if search is None:
        return Resistance(sources)
    chosen, more, choices = _proposal(search, refits)
    needs = _needs(search, estimate, chosen)
    if not needs:
        return Resistance(sources)
    del search
    progress.stage("Refitting with the changes")
    proposed = [need.change for need in needs]
    choices = [choice for choice in choices if set(choice.proposed) <= set(proposed)]
    after = refits.version(proposed)
    if after.implied and not after.faults:
        needs = _ranked([as_refitted(need, after.implied) for need in needs])
    versions = [refits.as_written(), replace(after, lines=[need.change.text for need in needs])]
    if choices:
        replaced = {change for choice in choices for change in choice.proposed}
        instead = [change for choice in choices for change in choice.rivals[0]]
        versions.append(refits.version([*(change for change in proposed if change not in replaced), *instead]))
    return Resistance(sources, needs, more, choices, sensitivity=sensitivity(versions))
