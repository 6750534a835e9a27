"""The order of the sections, for a model in the matrix language."""

import numpy as np

from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.result import Result
from piv_cli.report.matrix import estimates, indices
from piv_cli.report.matrix.view import View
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
