"""How each level of a two-level model fits with the other saturated, as the within level swamps the overall indices.

A level's RMSEA rests on its own size: the clusters between, and the cases less the clusters within.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import EstimationError, PivError
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.fitting import bounded_minimum, least_squares_estimate
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.minimize import Loss, Quadratic, linearized
from piv_cli.inference.fit.baselines import least_squares_baseline
from piv_cli.inference.fit.indices import approximation, incremental
from piv_cli.inference.fit.tests import Wanted, model_tests
from piv_cli.inference.sampling import Sampling
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.levels import Independent, Saturated, reshaped
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import GroupMoments, Moments

_CONTROLS = Controls(iterations=300, tolerance=1e-5)  # only the minimum's value is wanted
_SINGULAR = 1e-7  # an eigenvalue of the between matrix, in units of the variables' whole variances


@frozen
class LevelFit:
    statistic: str  # the test that the indices rest on
    tests: dict[str, Test]
    indices: dict[str, float]


def between_axes(group: GroupMoments) -> Array:
    """Columns that span the between matrix. They are fewer than its order if it is singular."""
    layout, variances = group.layout, np.diagonal(group.matrix).copy()
    variances[layout.twins[1]] += variances[layout.twins[0]]
    between = layout.at("between")
    deviations = np.sqrt(variances[between])
    values, vectors = np.linalg.eigh(group.matrix[np.ix_(between, between)] / np.outer(deviations, deviations))
    result: Array = vectors[:, values > _SINGULAR] * deviations[:, None]
    return result


def _start(model: Model) -> Implied:
    start = surface_of(model).complete(model.given_starts)
    if start is None:
        raise EstimationError("its constraints cannot be met")
    return start


class _Refits:
    def __init__(self, method: Method, estimate: Estimate, moments: Moments) -> None:
        self.method = method
        self.estimate = estimate
        self.moments = moments
        self.loss: Loss = Quadratic(moments.values, estimate.weight, moments.units)
        self.axes: list[Array] = []
        if method.likelihood:
            from piv_cli.estimators.clusters import ClusterLikelihood

            self.loss = ClusterLikelihood(moments)
            axes = [between_axes(group) for group in moments.groups]
            self.axes = axes if any(one.shape[1] < len(one) for one in axes) else []

    def tests(self, level: Level, own: Independent | None = None) -> dict[str, Test]:
        """A saturated between matrix is held to the span of the sample's, past which the likelihood has no bound."""
        other: Level = "between" if level == "within" else "within"
        forms: dict[Level, Saturated | Independent] = {level: own} if own else {}
        axes = self.axes if other == "between" else []
        start = _start(reshaped(self.estimate.implied, {**forms, other: Saturated(axes)}))
        if not np.isfinite(self.loss.value(start)):
            raise EstimationError("the likelihood has no value at the fitted moments")
        point = bounded_minimum(surface_of(start.model), self.loss, start, _CONTROLS)
        if axes:
            whole = _start(reshaped(point.implied, {other: Saturated()}))
            point = linearized(surface_of(whole.model), self.loss, whole, point.value)
        estimate = least_squares_estimate(point, point.iterations, self.estimate.efficient)
        return model_tests(Sampling(self.method, estimate, self.moments), Wanted(brief=True))

    def fit(self, level: Level, statistic: str) -> LevelFit:
        moments = self.moments
        try:
            tests = self.tests(level)
        except PivError as error:
            return LevelFit(statistic, {statistic: Unavailable(f"with the other level saturated, {error.cause}")}, {})
        test = tests[statistic]
        if not isinstance(test, ChiSquare) or not test.df:
            return LevelFit(statistic, tests, {})
        clusters = sum(len(group.design.present) for group in moments.groups if group.design)
        size = clusters if level == "between" else moments.cases - clusters
        indices = approximation(test, size, len(moments.groups)) | incremental(test, self.baseline(level, statistic))
        wanted = ("rmsea", "rmsea_lower", "rmsea_upper", "cfi", "nnfi")
        return LevelFit(statistic, tests, {key: indices[key] for key in wanted if key in indices})

    def baseline(self, level: Level, statistic: str) -> Test:
        if not self.method.likelihood:
            return least_squares_baseline(self.moments, self.estimate.weight, level=level)
        try:
            return self.tests(level, Independent())[statistic]
        except PivError as error:
            return Unavailable(error.cause)


def level_fits(
    method: Method, estimate: Estimate, moments: Moments, statistic: str, indices: Mapping[str, float]
) -> dict[Level, LevelFit]:
    """`statistic` and `indices` are those of the whole model, whose SRMR of each level is taken over."""
    refits = _Refits(method, estimate, moments)
    fits = {level: refits.fit(level, statistic) for level in LEVELS}
    return {
        level: replace(fit, indices=fit.indices | {"srmr": indices[f"srmr_{level}"]}) for level, fit in fits.items()
    }
