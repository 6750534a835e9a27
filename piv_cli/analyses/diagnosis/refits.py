"""A problem's model with changes made to it, fitted to the same moments."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from piv_cli.analyses.outcome import Prepared
from piv_cli.analyses.steps.setup import controls_of, model_of
from piv_cli.base.errors import PivError
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.failures import is_identified
from piv_cli.estimators.methods import Method
from piv_cli.inference.diagnosis.conclusions import Version, findings_of
from piv_cli.inference.diagnosis.probes import Probe
from piv_cli.inference.judgement import Failure, fit_for_tests, judged
from piv_cli.inference.parameters import parameter_table
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.inference.tests import Wanted
from piv_cli.model import admissible
from piv_cli.model.changes import Change, changed
from piv_cli.model.constraints import surface_of
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing_with_covariance

TRIAL_ITERATIONS = 300  # for a changed model, so that one that is hardly identified does not hold up the report


class Refits:
    def __init__(self, prepared: Prepared, method: Method, result: Result) -> None:
        self.prepared = prepared
        self.method = method
        self.result = result
        self.controls = controls_of(prepared.settings, prepared.plan)
        if "iterations" not in prepared.settings.places:
            self.controls = replace(self.controls, iterations=TRIAL_ITERATIONS)
        self.soundness: dict[Change, bool] = {}
        self.misfits: dict[frozenset[Change], float] = {}
        self.last: tuple[frozenset[Change], Sampling | Failure] | None = None
        self.known_faults = max(len(result.solution.faults), len(result.tested.faults) if result.tested else 0)

    def model(self, changes: Sequence[Change]) -> Model:
        plan = changed(self.prepared.plan, changes)
        return model_of(plan, self.prepared.evidence.layout, self.method, self.prepared.settings)

    def _tested(self, changes: Sequence[Change]) -> Sampling | Failure:
        """DWLS's fit. Only the last is kept, as it is large."""
        if self.last is None or self.last[0] != frozenset(changes):
            self.last = None
            tested = fit_for_tests(self.method, self.model(changes), self.prepared.evidence, self.controls)
            self.last = frozenset(changes), tested
        return self.last[1]

    def misfit(self, changes: Sequence[Change]) -> float:
        """DWLS's fit function. It is infinite without a solution, or if these changes make that inadmissible."""
        key = frozenset(changes)
        if key not in self.misfits:
            self.misfits[key] = np.inf
            with suppress(PivError):
                tested = self._tested(changes)
                if (
                    isinstance(tested, Sampling)
                    and len(admissible.faults(tested.estimate.implied)) <= self.known_faults
                ):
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
            tests, fit = judged(self._tested(changes), model.groups, Wanted(brief=True))
            self.last = None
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
