"""The bootstrap: cases are drawn within each group, or clusters within strata, and everything is estimated afresh."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array, slices
from piv_cli.analyses.steps.moments import Recipe
from piv_cli.base import progress
from piv_cli.base.errors import EstimationError, PivError, listing
from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample, check_variation
from piv_cli.data.survey.design import drawn_clusters, resampled, whole_clusters
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.landmark import Landmark, can_guide
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.estimators.quadrature.maximize import QuadratureEstimate
from piv_cli.inference.parameters import parameter_values
from piv_cli.inference.resampling import Resamples
from piv_cli.model.admissible import faults
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing

CHUNK = 20  # resamples in one task


@frozen
class _Task:
    model: Model
    estimates: Array  # of every parameter, in the whole sample
    method: Method
    samples: Sequence[Sample]
    categories: list[tuple[int, ...]]  # by group, how many of each variable's have cases
    recipe: Recipe
    controls: Controls
    numbers: range
    turned: Callable[[Implied], Implied] | None
    landmark: Landmark | None


@frozen
class _Fit:
    theta: Array
    inadmissible: bool
    matrices: list[Array]  # by group, the moment matrix, if omega needs it


def _drawn(samples: Sequence[Sample], rng: np.random.Generator, two_level: bool) -> list[Sample]:
    if two_level:
        drawn = [(sample, *whole_clusters(sample.design, rng)) for sample in samples if sample.design]
        return [replace(sample.take(cases), design=design) for sample, cases, design in drawn]
    if samples[0].design is None:
        return [sample.take(rng.integers(sample.cases, size=sample.cases)) for sample in samples]
    clusters = drawn_clusters(samples[0].design.frame, rng)
    each = [(sample, *resampled(sample.design, clusters)) for sample in samples if sample.design]
    return [replace(sample.take(cases), design=design) for sample, cases, design in each]


def _estimated(task: _Task, evidence: Evidence) -> Implied:
    if task.landmark and task.method.weight:
        moments = evidence.moments
        loss = Quadratic(moments.values, task.method.weight(task.model, moments), moments.units)
        if implied := task.landmark.minimum(loss, task.controls):
            return implied
    return task.method.estimate(task.model, evidence, task.controls).implied


def _resample(task: _Task, number: int) -> _Fit | str:
    """The fit, or the kind of failure."""
    rng = np.random.default_rng([task.recipe.settings.seed, 1, number])
    samples = _drawn(task.samples, rng, task.model.layout.two_level)
    if min(sample.cases for sample in samples) < 3:
        return "a group without cases"
    if [sample.compacted().categories for sample in samples] != task.categories:
        return "an empty category"
    try:
        for sample in samples:
            check_variation(sample)
        evidence = Evidence(task.model.layout, lambda: task.recipe.moments(samples, stream=number + 1), samples)
        implied = facing(_estimated(task, evidence), task.estimates)
        implied = task.turned(implied) if task.turned else implied
    except PivError as error:
        return error.kind
    kept = task.recipe.settings.reliability and not task.method.integrates and not task.model.layout.two_level
    return _Fit(
        implied.theta, bool(faults(implied)), [group.matrix for group in evidence.moments.groups] if kept else []
    )


def _chunk(task: _Task) -> list[_Fit | str]:
    return [_resample(task, number) for number in task.numbers]


def bootstrap(
    estimate: Estimate | QuadratureEstimate,
    method: Method,
    samples: Sequence[Sample],
    recipe: Recipe,
    *,
    controls: Controls,
    executor: Executor,
    turned: Callable[[Implied], Implied] | None = None,
) -> Resamples:
    """`turned` rotates a resample's factors to match those of the whole sample."""
    count, answers = recipe.settings.bootstrap, list[_Fit | str]()
    implied, landmark = estimate.implied, None
    if method.weight and isinstance(estimate, Estimate) and can_guide(estimate, controls):
        landmark = Landmark(estimate)
    every = _Task(
        implied.model,
        parameter_values(implied),
        method,
        samples,
        [sample.compacted().categories for sample in samples],
        replace(recipe, deferred=True),
        replace(controls, estimates_only=True),
        range(count),
        turned,
        landmark,
    )
    for chunk in executor.map(_chunk, [replace(every, numbers=range(count)[part]) for part in slices(count, CHUNK)]):
        answers += chunk
        progress.report("Resampling", len(answers), count)
    fitted = [answer for answer in answers if not isinstance(answer, str)]
    failures = Counter(answer for answer in answers if isinstance(answer, str))
    if len(fitted) < max(2, count / 10):
        causes = listing([f"{kind} ({times})" for kind, times in failures.most_common()])
        raise EstimationError(
            f"only {len(fitted)} of {count} resamples gave estimates: {causes}",
            advice="Merge rare categories, or remove the Bootstrap line.",
        )
    return Resamples(
        estimates=np.array([fit.theta for fit in fitted]),
        failures=dict(failures.most_common()),
        inadmissible=sum(fit.inadmissible for fit in fitted),
        matrices=[fit.matrices for fit in fitted if fit.matrices],
    )
