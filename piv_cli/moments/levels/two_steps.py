"""The moments of two levels by Asparouhov and Muthén's (2007) two steps, with Γ from the clusters' influence."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from piv_cli.algebra.definite import culprits, is_definite
from piv_cli.algebra.matrices import Array, slices
from piv_cli.algebra.operators import Dense, Factored, Symmetric
from piv_cli.base import progress
from piv_cli.base.errors import MatrixError, listing
from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level, own_name
from piv_cli.data.sample import Sample
from piv_cli.moments.layout import SPARSE_FROM, Layout
from piv_cli.moments.levels.associations import Association, association_of
from piv_cli.moments.levels.columns import Column, Rows, Units
from piv_cli.moments.levels.regressions import Regression, regression_of
from piv_cli.moments.levels.sorting import Sorted, sorted_cases
from piv_cli.moments.products import products
from piv_cli.moments.sample import GroupMoments

TASK_WORK = 120_000  # cases times pairs: about a second's, so that a small model starts no worker
COVARIATE_WORK = 8  # how many times as long a pair takes with covariates
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@frozen
class _Response:
    """A variable's parts, as places in the layout, with -1 for one that it lacks."""

    within: int
    between: int

    @property
    def own(self) -> int:
        """The part that varies over the variable's own units."""
        return self.within if self.within >= 0 else self.between

    @property
    def is_split(self) -> bool:
        return min(self.within, self.between) >= 0


def _responses(layout: Layout) -> list[_Response]:
    within, between = layout.twins
    other = dict(zip(within.tolist(), between.tolist()))
    return [
        _Response(-1, k) if layout.is_between[k] else _Response(k, other.get(k, -1))
        for k in range(layout.responses)
        if k not in between
    ]


def _regressions(task: tuple[Sequence[Column], bool]) -> list[Regression]:
    columns, outer_product = task
    return [regression_of(column, outer_product) for column in columns]


def _associations(task: tuple[Sequence[tuple[Regression, Regression]], bool]) -> list[Association]:
    pairs, outer_product = task
    return [association_of(first, second, outer_product) for first, second in pairs]


class _Steps:
    def __init__(self, cases: Sorted, layout: Layout, outer_product: bool, executor: Executor | None) -> None:
        self.cases = cases
        self.layout = layout
        self.outer_product = outer_product
        self.executor = executor
        self.values = np.zeros(layout.size)
        self.influence = np.zeros((layout.size, cases.clusters))
        self.error = 0.0
        self.covariates = {level: layout.at(level)[layout.at(level) >= layout.responses] for level in LEVELS}

    def shared_out(
        self, function: Callable[[tuple[Sequence[Item], bool]], list[Answer]], items: list[Item], what: str
    ) -> Iterator[Answer]:
        """A resample or a replication is a task itself, and has no executor."""
        work = max(self.cases.sample.cases, 3000) * (COVARIATE_WORK if self.layout.covariates else 1)
        size = max(TASK_WORK // work, 3)
        tasks = [(items[part], self.outer_product) for part in slices(len(items), size)]
        done = 0
        for answers in self.executor.map(function, tasks) if self.executor else map(function, tasks):
            yield from answers
            done += len(answers)
            if self.executor:
                progress.report(what, done, len(items))

    def stacked(self, level: Level) -> Array:
        """The level's covariates, with a column for each."""
        columns = [self.cases.column(self.layout.names[k]) for k in self.covariates[level]]
        return np.reshape(columns, (len(columns), self.cases.units(level))).T

    def add_covariates(self, level: Level) -> None:
        layout, places, values = self.layout, self.covariates[level], self.stacked(level)
        own = products(values.T)
        if len(places) and not is_definite(own.covariances):
            names = listing([own_name(layout.names[places[k]]) for k in culprits(own.covariances)])
            raise MatrixError(f"the {level} covariates {names} are linearly dependent", advice="Leave one out.")
        cluster = self.cases.cluster if level == "within" else np.arange(len(values))
        rows = Rows(np.arange(len(values)), np.full(len(values), 1 / len(values)), cluster, self.cases.clusters)
        self.values[layout.mean_index[places]] = own.means
        self.influence[layout.mean_index[places]] = rows.totals(own.deviations.T).T
        for number, place in enumerate(places):
            moments = layout.index[place, places[: number + 1]]
            self.values[moments] = own.covariances[number, : number + 1]
            self.influence[moments] = rows.totals(own.row_influence(number, slice(None)).T).T

    def columns(self, responses: list[_Response]) -> list[Column]:
        cluster, layout = self.cases.cluster, self.layout
        within, between = self.stacked("within"), self.stacked("between")
        of_split = Units.of(cluster, np.column_stack([within, between[cluster]]))
        of_one_level = Units.of(cluster, within), Units.of(np.arange(len(between)), between)
        columns = []
        for response in responses:
            name, thresholds = layout.names[response.own], layout.thresholds[response.own]
            units = of_split if response.is_split else of_one_level[response.within < 0]
            categories = thresholds + 1 if thresholds else 0
            columns.append(Column(own_name(name), self.cases.column(name), categories, units, response.is_split))
        return columns

    def add_regression(self, response: _Response, regression: Regression) -> None:
        layout, own = self.layout, response.own
        moments = list(range(*layout.first_threshold[own : own + 2])) or [layout.mean_index[layout.locator[own]]]
        for part, level in zip((response.within, response.between), LEVELS):
            if part >= 0:
                moments += layout.index[part, self.covariates[level]].tolist()
        if not layout.unit[own]:
            moments.append(layout.index[own, own])
        if response.is_split:
            moments.append(layout.index[response.between, response.between])
        values, influence = regression.in_own_units()
        self.values[moments] = values[: len(moments)]
        self.influence[moments] = influence[:, : len(moments)].T
        self.error = max(self.error, regression.error)

    def add_association(self, first: _Response, second: _Response, association: Association) -> None:
        moments = [self.layout.index[first.own, second.own], -1]
        if min(first.between, second.between) >= 0 and (first.is_split or second.is_split):
            moments[1] = self.layout.index[first.between, second.between]
        for moment, value, influence in zip(moments, association.covariances, association.influence.T):
            if moment >= 0:
                self.values[moment], self.influence[moment] = value, influence
        self.error = max(self.error, association.error)

    def run(self) -> None:
        for level in LEVELS:
            self.add_covariates(level)
        responses = _responses(self.layout)
        regressions = list(self.shared_out(_regressions, self.columns(responses), "Two-level variances"))
        for response, regression in zip(responses, regressions):
            self.add_regression(response, regression)
        pairs = [
            (i, j)
            for (i, first), (j, second) in combinations(enumerate(responses), 2)
            if min(first.within, second.within) >= 0 or min(first.between, second.between) >= 0
        ]
        fitted = [(regressions[i], regressions[j]) for i, j in pairs]
        for (i, j), association in zip(pairs, self.shared_out(_associations, fitted, "Two-level covariances")):
            self.add_association(responses[i], responses[j], association)


def gamma_of(influence: Array, cases: int) -> Symmetric:
    """From each cluster's part in the moments' error, as a column."""
    factor = influence * np.sqrt(cases)
    return Factored(factor) if len(factor) > max(factor.shape[1], SPARSE_FROM) else Dense(factor @ factor.T)


def two_step_moments(sample: Sample, layout: Layout, outer_product: bool, executor: Executor | None) -> GroupMoments:
    steps = _Steps(sorted_cases(sample), layout, outer_product, executor)
    steps.run()
    gamma = gamma_of(steps.influence, sample.cases)
    return GroupMoments(layout, sample.cases, steps.values, gamma, design=sample.design, integration_error=steps.error)
