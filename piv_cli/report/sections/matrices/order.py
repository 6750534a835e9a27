"""The order of the sections, for a model in the matrix language."""

from collections.abc import Iterator

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.intercepts import regression_intercepts
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Result
from piv_cli.report.document import (
    Block,
    Matrix,
    Section,
    Statistic,
    Statistics,
    group_section,
)
from piv_cli.report.numbers import count
from piv_cli.report.sections.estimates.effects import standardized_effects
from piv_cli.report.sections.matrices import estimates, indices
from piv_cli.report.views import MatrixView


class MatrixSections:
    def __init__(self, outcome: Outcome, result: Result) -> None:
        self.outcome = outcome
        self.result = result
        self.view = MatrixView(result.solution)
        self.indices = {one.parameter.key: one for one in result.modifications or ()}
        settings = outcome.settings
        self.solutions = 2 if settings.completely_standardized else int(settings.standardized)  # standardized ones

    def specifications(self) -> Section:
        groups = [
            group_section(group, record.title, [self._sizes(group), estimates.specifications(self.view, group)])
            for group, record in enumerate(self.outcome.groups)
        ]
        return Section("model", None, groups)

    def _sizes(self, group: int) -> Statistics:
        sizes = {f"{side.upper()} - Variables": len(names) for side, names in self.view.lisrel.variables.items()}
        if self.outcome.moments:
            sizes["Observations"] = self.outcome.moments.groups[group].cases
        return Statistics(
            "sizes", [Statistic(f"Number of {what}", count(size)) for what, size in sizes.items()], "sizes"
        )

    def estimates(self, group: int) -> Iterator[Block]:
        yield from estimates.matrix_estimates(self.view, group)
        intercepts = self._unasked_intercepts(group)
        if intercepts:
            yield Matrix("AL", "ALPHA", [""], self.view.lisrel.shown("eta"), [intercepts])

    def _unasked_intercepts(self, group: int) -> list[Value]:
        """A regression on observed variables from raw data has intercepts, though its model has no means."""
        lisrel, outcome = self.view.lisrel, self.outcome
        is_regression = lisrel.names("x") and (self.view.side_title("eta"), self.view.side_title("ksi")) == ("Y", "X")
        if not is_regression or not outcome.samples or not outcome.moments or "AL" in self.view.printed(group):
            return []
        sample, moments = outcome.samples[group], outcome.moments.groups[group]
        if any(sample.categories) or any(moments.layout.unit):
            return []
        is_robust = bool(outcome.prepared and outcome.prepared.settings.robust) or sample.design is not None
        is_normal = not is_robust and outcome.method is not None and outcome.method.normal_theory
        return regression_intercepts(self.result.solution, group, lisrel.names("y"), sample, is_normal)

    def standardized_effects(self, group: int) -> Iterator[Block]:
        solution = self.result.solution
        effects = [effect for effect in solution.effects or () if effect.group == group]
        deviations = [self.view.deviations(group, bool(number)) for number in range(self.solutions)]
        for number, own in enumerate(deviations):
            if number == 0 or own != deviations[0]:
                yield standardized_effects(solution, effects, own, completely=bool(number))

    def details(self, group: int) -> Iterator[Block]:
        view, settings = self.view, self.outcome.settings
        is_last = group + 1 == view.model.groups
        if self.result.modifications is not None:
            yield indices.indices_section(view, group, self.indices, self.solutions)
        if self.result.modifications and is_last:
            yield indices.largest_index(view, self.result.modifications[0])
        if settings.score_regressions:
            yield from estimates.score_regressions(view, group)
        metrics: list[Array | None] = [None]
        if view.model.groups > 1 and self.outcome.moments:
            metrics.append(np.array(self.outcome.moments.shares))
        for pooled in metrics:
            for number in range(self.solutions):
                yield estimates.standardized_solution(view, group, bool(number), pooled)
        if settings.estimate_correlations and is_last:
            yield estimates.estimate_correlations(view)
