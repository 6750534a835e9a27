"""Invariance: one level, or the whole sequence with each level tested against the one before."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from piv_cli.algebra.chisquare import Test, Unavailable
from piv_cli.analyses.fit import fitted
from piv_cli.analyses.outcome import Findings, Prepared
from piv_cli.analyses.steps.setup import controls_of, model_of
from piv_cli.base import progress
from piv_cli.base.errors import EstimationError, InputError, listing
from piv_cli.base.executors import Executor
from piv_cli.base.names import quoted
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.differences import Nested, difference
from piv_cli.inference.fit import Fit, fit_indices
from piv_cli.inference.invariance import Invariance, Level, factor_means, item_faults, to_except
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.inference.tests import Wanted, model_tests
from piv_cli.model import admissible
from piv_cli.model.constraints import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.requests import LEVELS, Comparison

ITERATIONS = 300  # for a later level, so that one that is hardly identified does not hold up the rest


def _model_at(prepared: Prepared, comparison: Comparison, level: str) -> Model:
    plan = replace(prepared.plan, comparison=replace(comparison, level=level))
    return model_of(plan, prepared.evidence.layout, prepared.method, prepared.settings)


def _restricting(
    prepared: Prepared, comparison: Comparison, levels: tuple[str, ...]
) -> dict[str, tuple[Model, tuple[str, ...]]]:
    """The levels that restrict anything, each with its model and the levels before it that do not."""
    restricting, idle, before = {}, list[str](), None
    for level in levels:
        model = _model_at(prepared, comparison, level)
        if (count := len(surface_of(model).free)) == before:
            idle.append(level)
        else:
            restricting[level], idle, before = (model, tuple(idle)), [], count
    return restricting


def _level(name: str, merged: tuple[str, ...], tests: dict[str, Test], fit: Fit, implied: Implied) -> Level:
    status = "inadmissible" if admissible.faults(implied) else "ok"
    return Level(name, merged, fit.statistic, tests[fit.statistic], fit.indices, status=status)


def _briefly(prepared: Prepared, model: Model, name: str, merged: tuple[str, ...]) -> tuple[Level, Nested]:
    """A level's test and fit, without the standard errors that a report of its estimates needs."""
    method, evidence, settings = prepared.method, prepared.evidence, prepared.settings
    controls = controls_of(settings, prepared.plan)
    if "iterations" not in settings.places and name != "configural":
        controls = replace(controls, iterations=ITERATIONS)
    estimate = method.estimate(model, evidence, controls)
    assert isinstance(estimate, Estimate)
    sampling = Sampling(method, estimate, evidence.moments)
    tests = model_tests(sampling, Wanted(robust=settings.robust, brief=True))
    level = _level(name, merged, tests, fit_indices(sampling, tests), estimate.implied)
    return level, Nested(f"the {name} model", method, estimate.implied, level.fit, estimate, evidence.moments)


def _lightened(general: Nested) -> Nested:
    """Without the large matrices, which a test against it does not need."""
    assert general.estimate is not None
    return replace(
        general, estimate=replace(general.estimate, information=np.zeros(0), combination=np.zeros(0), basis=())
    )


def _tested(level: Level, restricted: Nested, general: Nested, comparison: Comparison, earlier: list[Level]) -> Level:
    """The line to paste also has the items that the earlier levels named."""
    test: Test
    try:
        test = next(iter(difference(restricted, general).tests.values()))
    except (InputError, EstimationError) as error:
        test = Unavailable(error.cause)
    before = general.indices
    changes: dict[str, float] = {
        key: level.fit[key] - before[key] for key in ("cfi", "rmsea") if key in before and key in level.fit
    }
    level, estimate = replace(level, difference=test, changes=changes), restricted.estimate
    if not level.fails or estimate is None or restricted.moments is None:
        return level
    faults = item_faults(estimate, restricted.moments, comparison, (*level.merged, level.name))
    line = ""
    if worst := to_except(estimate.implied.model, comparison, faults):
        names = {
            *worst,
            *map(comparison.first_of, comparison.excepted),
            *(name for one in earlier for name in one.worst),
        }
        listed = " ".join(quoted(name) for name in estimate.implied.model.layout.names if name in names)
        line = f"Invariance: All except {listed}"
    return replace(level, faults=faults, worst=worst, line=line)


def _cautions(levels: list[Level], shown: str) -> list[str]:
    cautions = [
        f"The model with equal {level.name} has no estimates: {level.status}." for level in levels if level.test is None
    ]
    if names := [level.name for level in levels if level.status == "inadmissible" and level.name != shown]:
        cautions.append(f"The solution is inadmissible at these levels of invariance: {listing(names)}.")
    if names := [level.name for level in levels if level.fails and level.name != "errors"]:
        cautions.append(
            f"Equal {listing(names)} are rejected, so the factor means may not be comparable. See Measurement "
            "Invariance."
        )
    return cautions


def _levels(prepared: Prepared, comparison: Comparison) -> list[Level]:
    restricting, levels, previous = _restricting(prepared, comparison, LEVELS), list[Level](), None
    for number, (name, (model, merged)) in enumerate(restricting.items()):
        progress.report("Levels of invariance", number, len(restricting))
        try:
            level, current = _briefly(prepared, model, name, merged)
        except EstimationError as error:
            if previous is None:
                raise
            levels.append(Level(name, merged, status=error.cause))
            continue
        levels.append(_tested(level, current, previous, comparison, levels) if previous else level)
        previous = current = _lightened(current)
    return levels


def _sequence(prepared: Prepared, comparison: Comparison, executor: Executor) -> Iterator[Findings]:
    """The estimates shown are those with equal intercepts or, if that model fails, the last before it."""
    levels = _levels(prepared, comparison)
    before_errors = [level for level in levels if level.name != "errors"]
    shown = [level for level in before_errors if level.test][-1]
    comparison = replace(comparison, level="intercepts" if shown is before_errors[-1] else shown.name)
    result = yield from fitted(replace(prepared, plan=replace(prepared.plan, comparison=comparison)), executor)
    yield _findings(comparison, levels, shown.name, result)


def _findings(comparison: Comparison, levels: list[Level], shown: str, result: Result) -> Findings:
    solution, means = result.solution, []
    if comparison.holds("intercepts"):
        means = factor_means(solution.implied, solution.covariance, solution.parameters, comparison)
    invariance = Invariance(comparison, levels, shown, means, any(solution.model.layout.thresholds))
    return Findings(result=result, invariance=invariance, warnings=[*_cautions(levels, shown), *result.cautions])


def invariance(prepared: Prepared, comparison: Comparison, executor: Executor) -> Iterator[Findings]:
    if comparison.sequence:
        yield from _sequence(prepared, comparison, executor)
        return
    name = comparison.level
    restricting = _restricting(prepared, comparison, LEVELS[: LEVELS.index(name) + 1])
    if name not in restricting:
        yield Findings(
            warnings=[
                f"Equal {name} restrict nothing for these items: the fit is that of the {[*restricting][-1]} level."
            ]
        )
    result = yield from fitted(prepared, executor)
    merged = restricting[name][1] if name in restricting else ()
    yield _findings(comparison, [_level(name, merged, result.tests, result.fit, result.solution.implied)], name, result)
