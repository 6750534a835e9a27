"""The independence model, which the incremental fit indices compare a model with.

No two responses are associated, and none has a slope on a covariate. Thresholds, means, variances and the
covariances among the covariates are free. Other conventions also free those of continuous models' covariates, or the
slopes.
"""

from collections.abc import Iterator

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import log_determinant, normalized, solve_definite
from piv_cli.algebra.matrices import Array, assemble, dense
from piv_cli.algebra.operators import Diagonal, Symmetric, Traces
from piv_cli.base.levels import LEVELS, Level
from piv_cli.estimators.weights import diagonally_weighted, unit_free
from piv_cli.inference import normal_weight
from piv_cli.inference.fit.tests import adjusted
from piv_cli.inference.likelihood import Point
from piv_cli.moments.layout import SPARSE_FROM
from piv_cli.moments.missing.incomplete import independence_deviance
from piv_cli.moments.sample import GroupMoments, Moments


def _associations(moments: Moments) -> Array:
    return np.tile(moments.layout.associations & ~moments.layout.moment_is_given, len(moments.groups))


def _slopes(moments: Moments) -> Array:
    (first, second), responses = moments.layout.variables, moments.layout.responses
    slopes = (first >= responses) & (second >= 0) & (second < responses)
    return np.tile(slopes & (not moments.layout.conventions.baseline_slopes), len(moments.groups))


def given_blocks(group: GroupMoments) -> Iterator[tuple[int, Array]]:
    """The covariance matrix of the fixed covariates of each level, with the number of cases or clusters it is of."""
    layout = group.layout
    for level in LEVELS:
        own = np.intersect1d(layout.at(level), layout.given).astype(int)
        if len(own):
            count = len(group.design.present) if level == "between" and group.design else group.cases
            yield count, group.matrix[np.ix_(own, own)]


def _among_given(moments: Moments) -> float:
    """What the covariances of fixed covariates would add to the likelihood ratio, if they were held at 0."""
    if moments.layout.covariates:
        return 0.0
    blocks = [block for group in moments.groups for block in given_blocks(group)]
    return -sum(count * log_determinant(normalized(matrix)[0]) for count, matrix in blocks)


def _independent_values(group: GroupMoments) -> Array:
    layout, values = group.layout, group.values
    if group.clustered:
        from piv_cli.moments.levels.saturated import independence

        values = independence(group.clustered)[1]
    elif group.incomplete:
        patterns = group.incomplete.patterns
        variances = (patterns.values**2).sum(axis=0) / (patterns.counts @ patterns.masks)
        values = layout.natural(np.zeros(0), patterns.centre, np.diag(variances))
    return np.where(layout.moment_is_given, group.values, values * ~layout.associations)


def independence_point(moments: Moments) -> Point:
    """Of continuous variables. The parameters are the moments that are free."""
    free = np.flatnonzero(~_associations(moments))
    shape = (len(moments.values), len(free))
    selection = assemble([(free, np.arange(len(free)), np.ones(len(free)))], shape, shape[0] > SPARSE_FROM)
    return Point(moments, np.concatenate(list(map(_independent_values, moments.groups))), selection)


def profiled(values: Array, restricted: Array, weight: Symmetric) -> Array | None:
    """The residuals of a model that holds the restricted moments at 0, and fits the others freely under the weight."""
    residual, free = np.where(restricted, values, 0.0), np.flatnonzero(~restricted)
    if isinstance(weight, Diagonal) or not len(free):
        return residual
    selection = assemble([(free, np.arange(len(free)), np.ones(len(free)))], (len(values), len(free)), sparse=False)
    shift = solve_definite(dense(weight.times(selection))[free], weight.apply(residual)[free])
    if shift is None:
        return None
    residual[free] = -shift
    return residual


def least_squares_baseline(
    moments: Moments, weight: Symmetric, traces: Traces | None = None, level: Level | None = None
) -> Test:
    """T_SS under a diagonal weight. A full weight is the inverse of Γ, and its T needs no adjustment.

    With a `level`, the other one is saturated.
    """
    restricted = _associations(moments) | _slopes(moments)
    if level:
        restricted &= np.tile(moments.layout.moment_is_between == (level == "between"), len(moments.groups))
    if (residual := profiled(moments.values, restricted, weight)) is None:
        return Unavailable("the weight matrix is singular")
    statistic, df = moments.cases * weight.quadratic(residual), int(restricted.sum())
    if isinstance(weight, Diagonal):
        return adjusted(statistic, df, traces or moments.gamma.traces(Diagonal(weight.values * restricted)))[2]
    return Unavailable("the weight is not the inverse of Γ") if moments.linked else ChiSquare(statistic, df)


def _cluster_baseline(moments: Moments, scaled: bool) -> Test:
    """Where nothing covaries, the information on the covariances has no part in that on the other moments."""
    from piv_cli.moments.levels.information import expected_information
    from piv_cli.moments.levels.likelihood import likelihood_at
    from piv_cli.moments.levels.saturated import independence

    associations = _associations(moments)[: moments.layout.size]
    statistic, trace, df = -_among_given(moments), 0.0, int(associations.sum()) * len(moments.groups)
    for group, clustered in zip(moments.groups, moments.clustered):
        deviance, values = independence(clustered)
        statistic += deviance - clustered.saturated
        at = likelihood_at(clustered.clusters, values)
        if scaled and at:
            products = expected_information(at) * group.gamma.dense() / group.cases
            trace += products[np.ix_(associations, associations)].sum()
    return ChiSquare(statistic * df / trace if trace else statistic, df)


def likelihood_baseline(moments: Moments, scaled: bool, shifted: bool = False) -> Test:
    """C1, or if scaled C3, which may be shifted too.

    Slopes lie outside the likelihood and add their DWLS discrepancy, as they do in a model.
    """
    if moments.clustered:
        return _cluster_baseline(moments, scaled)
    p, associations, slopes = moments.layout.responses, _associations(moments), _slopes(moments)
    if moments.incomplete:
        statistic = sum(independence_deviance(cases.patterns) - cases.saturated for cases in moments.incomplete)
    else:
        statistic = -sum(group.cases * log_determinant(normalized(group.matrix[:p, :p])[0]) for group in moments.groups)
    statistic -= _among_given(moments)
    weight, df = unit_free(moments).values * associations, int((associations | slopes).sum())
    if slopes.any():
        weight[slopes] = diagonally_weighted(moments).values[slopes]
        statistic += moments.cases * float(weight[slopes] @ moments.values[slopes] ** 2)
    if not scaled:
        return ChiSquare(statistic, df)
    if normal_weight.is_needed(moments):
        point = independence_point(moments)
        traces = normal_weight.NormalWeighted(moments, point.values, point.jacobian).traces
        return adjusted(statistic, df, traces)[2 if shifted else 0]
    for cases, part in zip(moments.incomplete, moments.parts):
        patterns = cases.patterns  # a covariance is informed by the cases that have both variables
        together = patterns.masks.T @ (patterns.counts[:, None] * patterns.masks) / patterns.cases
        weight[part][p:] *= together[moments.layout.triangle]
    return adjusted(statistic, df, moments.gamma.traces(Diagonal(weight)))[2 if shifted else 0]
