"""What each moment is to RPIV, read from the path graph. Indices run over the moments or variables of all groups."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.model.parameters import Model

WITHIN, CAUSED, LINKED, IMPLIED = range(4)


@frozen
class Slopes:
    """Coefficients of some variables on others. A variable that stands for itself has a fixed 1."""

    index: Array  # in θ, or -1
    fixed: Array
    effect: Array
    cause: Array


@frozen
class Strangers:
    """Each observed variable i beside each factor g that it does not load on, with an entry for each item j of g."""

    factor: Array
    pair: Array  # of each entry: its place in `factor`
    moment: Array  # of i with j
    side: Array  # 1 if i comes after j, else 0
    loading: Array  # of j on g


@frozen
class Blocks:
    """The moments between the items of two variables f and g, with an entry for each item i of f and j of g."""

    block: Array
    moment: Array
    first: Array  # the loading of i on f
    second: Array


@frozen
class Roles:
    tiers: Array  # of each moment
    sets: Array  # of each moment, the first of those that are trusted with it: an item's thresholds go together
    slopes: Slopes
    strangers: Strangers
    # Two predictors z and z' of one variable y: what the model misses of their covariance passes on to that of y and z.
    predictors: Blocks  # z' with z
    outcomes: Blocks  # y with z
    paths: Array  # from z' to y


def _tiers(model: Model, group: int, paths: Array) -> Array:
    """Two items are WITHIN if they share a factor, and LINKED if one path or covariance joins them or their factors.

    An item is CAUSED by an observed variable that is no item and has a path to its factor. A latent variable with no
    items, such as a second-order factor, is seen through those that depend on it.
    """
    layout, covariances = model.layout, model.arrays[group]["covariance"].present
    observed, identity = layout.order, np.eye(len(paths))
    latent = np.arange(len(paths)) >= observed
    loads = model.loads(group)[:observed] * 1.0
    unmeasured = latent & ~loads.any(axis=0)
    below = np.zeros_like(paths)
    for variable in np.flatnonzero(unmeasured).tolist():
        below[model.indicators(group, variable).row, variable] = 1.0
    loads += below[:observed]  # a composite's outcomes
    behind = np.linalg.matrix_power(identity + below, int(unmeasured.sum())) > 0
    stands_for = identity[:observed] + loads @ behind
    joined = identity + paths
    joined[covariances.row, covariances.column] = 1
    linked = stands_for @ (joined + joined.T) @ stands_for.T > 0
    caused = (loads @ behind @ paths[:, :observed] > 0) & ~loads.any(axis=1)
    within = loads @ loads.T + np.eye(observed) > 0
    tiers = np.select([within, caused | caused.T, linked], [WITHIN, CAUSED, LINKED], IMPLIED)
    first, second = layout.variables
    return np.where(second < 0, WITHIN, tiers[first, second])


class _Group:
    """Slopes are numbered over all groups: this group's paths from `first_slope` on, then a 1 for each observed."""

    def __init__(self, model: Model, group: int, first_slope: int) -> None:
        self.model, self.group, self.observed = model, group, model.layout.order
        self.present, order = model.arrays[group]["path"].present, len(model.names)
        self.slope = np.full((order, order), -1)
        self.slope[self.present.row, self.present.column] = first_slope + np.arange(len(self.present.row))
        self.paths = (self.slope >= 0) * 1.0
        self.loads = model.loads(group)[: self.observed]
        self.itself = first_slope + len(self.present.row) + np.arange(self.observed)
        self.moments = group * model.layout.size + model.layout.index

    def slopes(self) -> list[Array]:
        present, every, offset = self.present, np.arange(self.observed), self.group * len(self.paths)
        return [
            np.append(present.index, np.full(self.observed, -1)),
            np.append(np.where(present.index < 0, present.value, 0.0), np.ones(self.observed)),
            offset + np.append(present.row, every),
            offset + np.append(present.column, every),
        ]

    def strangers(self) -> list[Array]:
        """For each entry: i, g, the moment, the side and the loading."""
        loads = self.loads & (self.loads.sum(axis=0) > 1)
        other, factor = np.nonzero(loads)
        is_between = self.model.is_between
        item, entry = np.nonzero(~loads[:, factor] & (is_between[: self.observed, None] == is_between[factor]))
        other, factor, offset = other[entry], factor[entry], self.group * len(self.paths)
        return [
            offset + item,
            offset + factor,
            self.moments[item, other],
            1 * (item > other),
            self.slope[other, factor],
        ]

    def items(self, variable: int) -> tuple[Array, Array]:
        """The observed variables that measure this one and nothing else, and their loadings."""
        if variable < self.observed:
            return np.array([variable]), self.itself[[variable]]
        pure = np.flatnonzero(self.loads[:, variable] & (self.paths[: self.observed].sum(axis=1) == 1))
        return pure, self.slope[pure, variable]

    def _block(self, one: int, other: int) -> list[Array] | None:
        (first, on_one), (second, on_other) = self.items(one), self.items(other)
        if not len(first) or not len(second) or np.isin(first, second).any():
            return None
        return [self.moments[np.ix_(first, second)].ravel(), on_one.repeat(len(second)), np.tile(on_other, len(first))]

    def passages(self) -> Iterator[tuple[list[Array], list[Array], int]]:
        """The blocks z' with z and y with z, and the path from z' to y. Moments are given the covariates already."""
        model, free = self.model, self.model.arrays[self.group]["covariance"].free
        independent = ~self.paths.any(axis=1)
        saturated = np.zeros(self.paths.shape, dtype=bool)
        saturated[free.row, free.column] = saturated[free.column, free.row] = True
        saturated &= np.outer(independent, independent)
        for outcome in np.flatnonzero(self.paths.sum(axis=1) > 1).tolist():
            for other, predictor in permutations(np.flatnonzero(self.paths[outcome]).tolist(), 2):
                if saturated[other, predictor] or model.layout.responses <= other < self.observed:
                    continue
                if (among := self._block(other, predictor)) and (passed := self._block(outcome, predictor)):
                    yield among, passed, int(self.slope[outcome, other])


def _blocks(each: list[list[Array]]) -> Blocks:
    numbers = np.repeat(np.arange(len(each)), [len(block[0]) for block in each])
    return Blocks(numbers, *(np.concatenate([np.zeros(0, int), *(block[k] for block in each)]) for k in range(3)))


def _sets(model: Model) -> Array:
    layout = model.layout
    first = np.arange(layout.size)
    first[: len(layout.owner)] = layout.first_threshold[layout.owner]
    return np.concatenate([group * layout.size + first for group in range(model.groups)])


@lru_cache(maxsize=8)
def roles_of(model: Model) -> Roles:
    groups: list[_Group] = []
    for number in range(model.groups):
        groups.append(_Group(model, number, groups[-1].itself[-1] + 1 if groups else 0))
    item, factor, *rest = map(np.concatenate, zip(*(group.strangers() for group in groups)))
    _, first, pair = np.unique(item * model.groups * len(model.names) + factor, return_index=True, return_inverse=True)
    passages = [passage for group in groups for passage in group.passages()]
    return Roles(
        tiers=np.concatenate([_tiers(model, group.group, group.paths) for group in groups]),
        sets=_sets(model),
        slopes=Slopes(*map(np.concatenate, zip(*(group.slopes() for group in groups)))),
        strangers=Strangers(factor[first], pair, *rest),
        predictors=_blocks([among for among, _, _ in passages]),
        outcomes=_blocks([passed for _, passed, _ in passages]),
        paths=np.array([path for _, _, path in passages], dtype=int),
    )
