"""The order of the sections, for a model in the matrix language."""

import numpy as np

from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.intercepts import regression_intercepts
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Result
from piv_cli.report.matrix import estimates, indices
from piv_cli.report.matrix.view import View
from piv_cli.report.text.equations import stacked
from piv_cli.report.text.extras import write_standardized_effects
from piv_cli.report.text.page import Page


class MatrixSections:
    def __init__(self, page: Page, outcome: Outcome, result: Result) -> None:
        self.page, self.outcome, self.result, self.view = page, outcome, result, View(result.solution)
        self.indices = {one.parameter.key: one for one in result.modifications or ()}
        settings = outcome.settings
        self.solutions = 2 if settings.completely_standardized else int(settings.standardized)

    def write_specifications(self) -> None:
        for group, record in enumerate(self.outcome.groups):
            self.page.block(record.title)
            self._write_sizes(group)
            estimates.write_specifications(self.page, self.view, group)

    def _write_sizes(self, group: int) -> None:
        sizes = {f"{side.upper()} - Variables": len(names) for side, names in self.view.scheme.variables.items()}
        if self.outcome.moments:
            sizes["Observations"] = self.outcome.moments.groups[group].cases
        self.page.block(*(f"Number of {what:<16}{count:>8}" for what, count in sizes.items()))

    def write_estimates(self, group: int) -> None:
        estimates.write_estimates(self.page, self.view, group)
        if alpha := self._unasked_intercepts(group):
            self.page.grid("ALPHA", [""], self.view.scheme.shown("eta"), [[stacked(self.page, one) for one in alpha]])

    def _unasked_intercepts(self, group: int) -> list[Value]:
        """A regression on observed variables from raw data has intercepts, though its model has no means."""
        scheme, outcome = self.view.scheme, self.outcome
        is_regression = scheme.names("x") and all(
            scheme.names(latent) == scheme.names(observed) for latent, observed in (("eta", "y"), ("ksi", "x"))
        )
        if not is_regression or not outcome.samples or not outcome.moments or "AL" in self.view.printed(group):
            return []
        sample, moments = outcome.samples[group], outcome.moments.groups[group]
        if any(sample.categories) or any(moments.layout.unit):
            return []
        is_normal = not (outcome.prepared and outcome.prepared.settings.robust) and sample.design is None
        is_normal = is_normal and outcome.method is not None and outcome.method.normal_theory
        return regression_intercepts(self.result.solution, group, scheme.names("y"), sample, is_normal)

    def write_standardized_effects(self, group: int) -> None:
        solution = self.result.solution
        effects = [effect for effect in solution.effects or () if effect.group == group]
        deviations = [self.view.deviations(group, bool(k)) for k in range(self.solutions)]
        for number, own in enumerate(deviations):
            if number == 0 or own != deviations[0]:
                write_standardized_effects(self.page, solution, effects, own, completely=bool(number))

    def write_details(self, group: int) -> None:
        page, view, last = self.page, self.view, group + 1 == self.view.model.groups
        if self.result.modifications is not None:
            indices.write_indices(page, view, group, self.indices, self.solutions)
        if self.result.modifications and last:
            indices.write_largest_index(page, view, self.result.modifications[0])
        if self.outcome.settings.score_regressions:
            estimates.write_score_regressions(page, view, group)
        for solution in range(self.solutions):
            estimates.write_standardized(page, view, group, bool(solution), None)
        if view.model.groups > 1 and self.outcome.moments:
            for solution in range(self.solutions):
                estimates.write_standardized(page, view, group, bool(solution), np.array(self.outcome.moments.shares))
        if self.outcome.settings.estimate_correlations and last:
            estimates.write_estimate_correlations(page, view)
