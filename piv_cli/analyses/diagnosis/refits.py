"""A problem's model with changes made to it, fitted to the same moments."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from piv_cli.analyses.outcome import Prepared
from piv_cli.analyses.steps.setup import controls_of, model_of
from piv_cli.base.errors import EstimationError, PivError
from piv_cli.estimators.estimate import Estimate
from piv_cli.estimators.fitting import bounded_minimum
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.failures import is_identified
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.estimators.weights import diagonally_weighted
from piv_cli.inference.diagnosis.conclusions import Refit, findings_of
from piv_cli.inference.diagnosis.probes import Probe
from piv_cli.inference.fit.judgement import Failure, fit_for_tests, judged
from piv_cli.inference.fit.tests import Wanted
from piv_cli.inference.parameters import parameter_table, parameter_values
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.model import admissible
from piv_cli.model.changes.change import Change, changed
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing_with_covariance

TRIAL_TOLERANCE = 1e-4  # for a fit of which only the minimum's value is wanted, whose error is the square of this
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
        self.latest = result.tested.estimate.implied if result.tested and result.tested.estimate else None
        self.known_faults = max(len(result.solution.faults), len(result.tested.faults) if result.tested else 0)

    def model(self, changes: Sequence[Change]) -> Model:
        plan = changed(self.prepared.plan, changes)
        return model_of(plan, self.prepared.evidence.layout, self.method, self.prepared.settings)

    def _near(self, model: Model) -> Implied | None:
        """DWLS's minimum, from the last one found. A new factor has no values there to start from."""
        if self.latest is None or set(model.latents) != set(self.latest.model.latents):
            return None
        known = dict(zip((one.key for one in self.latest.model.parameters), parameter_values(self.latest).tolist()))
        surface, moments = surface_of(model), self.prepared.evidence.moments
        start = surface.complete(np.array([known.get(one.key, 0.0) for one in model.first_holders]))
        if start is None or model.additional:
            return None
        loss = Quadratic(moments.values, diagonally_weighted(moments), moments.units)
        with suppress(EstimationError):
            return bounded_minimum(surface, loss, start, replace(self.controls, tolerance=TRIAL_TOLERANCE)).implied
        return None

    def _minimum(self, model: Model) -> Implied | None:
        """None unless it is as admissible as the model was without the changes."""
        implied = self._near(model)
        if implied is None or len(admissible.faults(implied)) > self.known_faults:
            controls = replace(self.controls, tolerance=TRIAL_TOLERANCE)
            tested = fit_for_tests(self.method, model, self.prepared.evidence, controls)
            if isinstance(tested, Failure) or len(admissible.faults(tested.estimate.implied)) > self.known_faults:
                return None
            implied = tested.estimate.implied
        self.latest = implied
        return implied

    def misfit(self, changes: Sequence[Change]) -> float:
        """DWLS's fit function. It is infinite without a solution, or if these changes make that inadmissible."""
        key, moments = frozenset(changes), self.prepared.evidence.moments
        if key not in self.misfits:
            self.misfits[key] = np.inf
            with suppress(PivError):
                if implied := self._minimum(self.model(changes)):
                    self.misfits[key] = diagonally_weighted(moments).quadratic(moments.values - implied.values)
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

    def as_written(self) -> Refit:
        result, solution = self.result, self.result.solution
        findings = findings_of(solution.implied, solution.covariance, solution.parameters, self.compares_means)
        return Refit((), findings, result.tests[result.fit.statistic], result.fit.indices, solution.faults)

    def version(self, changes: Sequence[Change]) -> Refit:
        """As a run of the changed file would give it, but with its factors facing the same way."""
        lines = [change.text for change in changes]
        evidence = self.prepared.evidence
        try:
            model = self.model(changes)
            tested = fit_for_tests(self.method, model, evidence, self.controls)
            tests, fit = judged(tested, model.groups, Wanted(brief=True))
            del tested  # it is as large as the estimate
            estimate = self.method.estimate(model, evidence, self.controls)
        except PivError as error:
            return Refit(lines, {}, failure=error.cause)
        assert isinstance(estimate, Estimate)
        before = {row.parameter.key: row.value.estimate for row in self.result.solution.parameters}
        reference = np.array([before.get(parameter.key, 0.0) for parameter in model.parameters])
        covariance = Sampling(self.method, estimate, evidence.moments).covariance
        implied, covariance = facing_with_covariance(estimate.implied, covariance, reference)
        findings = findings_of(implied, covariance, parameter_table(implied, covariance), self.compares_means)
        return Refit(lines, findings, tests[fit.statistic], fit.indices, admissible.faults(implied), implied=implied)
