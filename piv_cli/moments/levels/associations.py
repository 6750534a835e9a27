"""The second step: the within and between covariance of each pair, with the two regressions held fixed."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, MatrixError
from piv_cli.base.frozen import frozen
from piv_cli.moments.levels.adaptive import Adaptive, Parabolas
from piv_cli.moments.levels.cluster_pairs import cluster_pair
from piv_cli.moments.levels.columns import Rows
from piv_cli.moments.levels.item_pairs import item_pair
from piv_cli.moments.levels.maximize import Box, Likelihood, maximum
from piv_cli.moments.levels.mixed_pairs import ContinuousPair, MixedPair
from piv_cli.moments.levels.regressions import Regression
from piv_cli.moments.univariate import order_of

BOUND = 0.999  # of a correlation at either level
STEP_BOUND = 0.995  # of two items' between correlation where only the clusters have one, which is then a step
_START_BOUND = 0.9


@frozen
class Association:
    """ρ and c, in the variables' own units."""

    covariances: Array
    influence: Array
    error: float  # of the integration, in standard errors


def _perfect(first: Regression, second: Regression) -> MatrixError:
    return MatrixError(
        f"the correlation of {first.column.name} and {second.column.name} is at its boundary, 1 or -1",
        advice="No case of this pair, or hardly any, is out of order with another, as when a cell of a two-by-two\n"
        "table is empty. Look for a copied column or a rare answer, and leave one of the two out of the model.",
    )


def _check_pair(first: Regression, second: Regression, rows: Rows) -> None:
    names = f"{first.column.name} and {second.column.name}"
    values = [one.column.values[rows.index] for one in (first, second)]
    if len(rows.index) < 3 or min(np.ptp(one) for one in values) == 0:
        raise InputError(
            f"{names} do not both vary among the cases that have both",
            advice="Their correlation cannot be estimated. Leave one of them out of the model.",
        )
    if first.column.is_split and second.column.is_split and rows.sizes.max() < 2:
        raise InputError(
            f"no cluster has two cases with both {names}, so their two covariances cannot be told apart",
            advice="Leave one of them out of the model.",
        )
    if second.column.categories and order_of(values[1], values[0]):
        raise _perfect(first, second)


def _rough_between(first: Array, second: Array, chance: Array | float) -> float:
    """c from the clusters' pulls, whose covariance is about c + `chance` times the product of their variances."""
    variances = np.mean(first**2) * np.mean(second**2)
    return float(np.mean(first * second) / max(variances, 1e-300) - np.mean(chance))


def _rough(first: Regression, second: Regression, rows: Rows) -> Array:
    pulls = [one.pulls[rows.index] for one in (first, second)]
    sizes, present = rows.sizes, rows.sizes > 0
    if not (first.column.is_split and second.column.is_split):
        return np.array([_rough_between(pulls[0], pulls[1], 0.0), 0.0])
    deviations = [one - rows.means(one)[rows.cluster] for one in pulls]
    rho = _rough_between(deviations[0], deviations[1], 0.0) * (1 - present.sum() / sizes.sum())
    totals = [rows.totals(one)[present] for one in pulls]
    return np.array([rho, _rough_between(totals[0], totals[1], rho / sizes[present])])


def _of_same_units(first: Regression, second: Regression, by_cluster: bool) -> tuple[Likelihood, Array, Array]:
    """With a start and the bounds. If one is continuous, it is the first."""
    rows = Rows.each(first.column.units, first.column.seen & second.column.seen)
    _check_pair(first, second, rows)
    are_split = first.column.is_split and second.column.is_split
    largest = np.sqrt([first.within * second.within, first.between * second.between * are_split])
    start = np.clip(_rough(first, second, rows), -_START_BOUND * largest, _START_BOUND * largest)
    if first.column.categories:
        return item_pair(first, second, start, by_cluster), start, BOUND * largest
    if not second.column.categories:
        return ContinuousPair(first, second, rows), start, BOUND * largest
    rule = Adaptive(rows, second.parabolas or Parabolas.flat(rows.clusters))
    return MixedPair(first, second, rule), start, BOUND * largest


def _across_units(z: Regression, y: Regression) -> tuple[Likelihood, Array, Array]:
    """Only the clusters have z."""
    largest = np.array([0.0, np.sqrt(z.within * y.between)])
    rough = _rough_between(z.pulls, np.bincount(y.column.units.cluster, y.pulls), 0.0)
    start = np.clip([0.0, rough], -_START_BOUND * largest, _START_BOUND * largest)
    return cluster_pair(z, y), start, largest * (STEP_BOUND if z.column.categories and y.column.categories else BOUND)


def association_of(one: Regression, other: Regression, outer_product: bool) -> Association:
    """Two variables that only the clusters have get their covariance as ρ."""
    first, second = sorted(
        (one, other), key=lambda one: (len(one.column.values), bool(one.column.categories), -one.between)
    )
    if len(first.column.values) == len(second.column.values):
        likelihood, start, bounds = _of_same_units(first, second, outer_product)
    else:
        likelihood, start, bounds = _across_units(first, second)
    subject = f"{one.column.name} with {other.column.name}"
    top = maximum(likelihood, start, Box(-bounds, bounds), outer_product, subject)
    if 0 < bounds[0] <= abs(top.x[0]):
        raise _perfect(one, other)
    influence = top.own - np.column_stack([first.influence, second.influence]) @ top.passed.T
    scale = first.scale * second.scale
    return Association(scale * top.x, scale * influence, top.error)
