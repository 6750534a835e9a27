"""The bootstrap: cases are drawn within each group, or clusters within strata, and everything is estimated afresh."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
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
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.landmark import Landmark, landmark_of
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.inference.parameters import parameter_values
from piv_cli.inference.resampling import Resamples
from piv_cli.inference.result import Result
from piv_cli.model.admissible import faults
from piv_cli.model.constraints.surface import parameter_units
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing

CHUNK = 20  # resamples in one task
TRIALS = 50  # resamples that get the full search in any case, and show whether a landmark leads to the same minima
TRIAL_CHUNK = 5
_SAME = 1e-5  # standard units, within which two sets of estimates are one minimum
_NO_CASES, _EMPTY_CATEGORY = "a group without cases", "an empty category"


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
    is_trial: bool = False


@frozen
class _Fit:
    theta: Array
    inadmissible: bool
    matrices: list[Array]  # by group, the moment matrix, if omega needs it
    misled: bool = False  # in a trial, the landmark led to another minimum


def _drawn(samples: Sequence[Sample], rng: np.random.Generator, two_level: bool) -> list[Sample]:
    if two_level:
        drawn = [(sample, *whole_clusters(sample.design, rng)) for sample in samples if sample.design]
        return [replace(sample.take(cases), design=design) for sample, cases, design in drawn]
    if samples[0].design is None:
        return [sample.take(rng.integers(sample.cases, size=sample.cases)) for sample in samples]
    clusters = drawn_clusters(samples[0].design.frame, rng)
    each = [(sample, *resampled(sample.design, clusters)) for sample in samples if sample.design]
    return [replace(sample.take(cases), design=design) for sample, cases, design in each]


def _from_landmark(task: _Task, evidence: Evidence) -> Implied | None:
    if task.landmark is None or task.method.weight is None:
        return None
    moments = evidence.moments
    loss = Quadratic(moments.values, task.method.weight(task.model, moments), moments.units)
    implied = task.landmark.minimum(loss, task.controls)
    return implied and facing(implied, task.estimates)


def _estimated(task: _Task, evidence: Evidence) -> tuple[Implied, bool]:
    """With whether the landmark would have misled."""
    near = _from_landmark(task, evidence)
    if near and not task.is_trial:
        return near, False
    implied = facing(task.method.estimate(task.model, evidence, task.controls).implied, task.estimates)
    if near is None:
        return implied, False
    return implied, bool((np.abs(near.theta - implied.theta) > _SAME * parameter_units(near)).any())


def _resample(task: _Task, number: int) -> _Fit | str:
    """The fit, or the kind of failure."""
    rng = np.random.default_rng([task.recipe.settings.seed, 1, number])
    samples = _drawn(task.samples, rng, task.model.layout.two_level)
    if min(sample.cases for sample in samples) < 3:
        return _NO_CASES
    if [sample.compacted().categories for sample in samples] != task.categories:
        return _EMPTY_CATEGORY
    try:
        for sample in samples:
            check_variation(sample)
        evidence = Evidence(task.model.layout, lambda: task.recipe.moments(samples, stream=number + 1), samples)
        implied, misled = _estimated(task, evidence)
        implied = task.turned(implied) if task.turned else implied
    except PivError as error:
        return error.kind
    kept = task.recipe.settings.reliability and not task.method.integrates and not task.model.layout.two_level
    matrices = [group.matrix for group in evidence.moments.groups] if kept else []
    return _Fit(implied.theta, bool(faults(implied)), matrices, misled)


def _chunk(task: _Task) -> list[_Fit | str]:
    return [_resample(task, number) for number in task.numbers]


def _shared_out(task: _Task, size: int, executor: Executor) -> Iterator[_Fit | str]:
    parts = [replace(task, numbers=task.numbers[part]) for part in slices(len(task.numbers), size)]
    for part, answers in zip(parts, executor.map(_chunk, parts)):
        progress.report("Resampling", part.numbers.stop, task.recipe.settings.bootstrap)
        yield from answers


def _bears_out(answer: _Fit | str) -> bool:
    if isinstance(answer, str):
        return answer in (_NO_CASES, _EMPTY_CATEGORY)
    return not answer.misled and not answer.inadmissible


def _answers(every: _Task, executor: Executor) -> list[_Fit | str]:
    if every.landmark is None:
        return list(_shared_out(every, CHUNK, executor))
    first = list(_shared_out(replace(every, numbers=every.numbers[:TRIALS], is_trial=True), TRIAL_CHUNK, executor))
    landmark = every.landmark if all(map(_bears_out, first)) else None
    return [*first, *_shared_out(replace(every, numbers=every.numbers[TRIALS:], landmark=landmark), CHUNK, executor)]


def bootstrap(
    result: Result,
    method: Method,
    samples: Sequence[Sample],
    recipe: Recipe,
    *,
    controls: Controls,
    executor: Executor,
    turned: Callable[[Implied], Implied] | None = None,
) -> Resamples:
    """`result` is the whole sample's, unrotated. `turned` rotates a resample's factors as that one's were."""
    count = recipe.settings.bootstrap
    implied, landmark = result.solution.implied, None
    if method.weight and result.estimate and count > TRIALS:
        landmark = landmark_of(result.estimate, result.solution.covariance, controls)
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
    answers = _answers(every, executor)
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
