"""Invariance: one level, or the whole sequence with each level tested against the one before."""

from collections.abc import Generator, Iterator
from dataclasses import replace

from piv_cli.algebra.chisquare import Test, Unavailable
from piv_cli.analyses.fit import fitted
from piv_cli.analyses.outcome import Findings, Prepared
from piv_cli.analyses.steps.setup import model_of
from piv_cli.base import progress
from piv_cli.base.errors import EstimationError, InputError, listing
from piv_cli.base.executors import Executor
from piv_cli.base.names import quoted
from piv_cli.inference.differences import Nested, difference
from piv_cli.inference.invariance import Invariance, Level, factor_means, item_faults, to_except
from piv_cli.inference.result import Result
from piv_cli.model.constraints import surface_of
from piv_cli.model.requests import LEVELS, Comparison


def _at(prepared: Prepared, comparison: Comparison, level: str, shown: bool) -> Prepared:
    """A level whose estimates are not shown needs only its tests and fit."""
    plain = replace(prepared.settings, bootstrap=0, residuals=False, indices=False, effects=False)
    plan = replace(prepared.plan, comparison=replace(comparison, level=level))
    return replace(prepared, plan=plan, settings=prepared.settings if shown else plain)


def _restricting(prepared: Prepared, comparison: Comparison, levels: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """The levels that restrict anything, each with those before it that do not."""
    restricting, idle, before = {}, list[str](), None
    for level in levels:
        model = model_of(
            _at(prepared, comparison, level, False).plan, prepared.evidence.layout, prepared.method, prepared.settings
        )
        if (count := len(surface_of(model).free)) == before:
            idle.append(level)
        else:
            restricting[level], idle, before = tuple(idle), [], count
    return restricting


def _silently(steps: Generator[Findings, None, Result]) -> Result:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result


def _level(name: str, merged: tuple[str, ...], result: Result) -> Level:
    status = "inadmissible" if result.solution.faults else "ok"
    return Level(
        name, merged, result.fit.statistic, result.tests[result.fit.statistic], result.fit.indices, status=status
    )


def _tested(level: Level, restricted: Nested, general: Nested, comparison: Comparison) -> Level:
    test: Test
    try:
        test = next(iter(difference(restricted, general).tests.values()))
    except (InputError, EstimationError) as error:
        test = Unavailable(error.cause)
    before = general.result.fit.indices
    changes: dict[str, float] = {
        key: level.fit[key] - before[key] for key in ("cfi", "rmsea") if key in before and key in level.fit
    }
    level, estimate = replace(level, difference=test, changes=changes), restricted.result.estimate
    if not level.fails or estimate is None or restricted.moments is None:
        return level
    faults = item_faults(estimate, restricted.moments, comparison, (*level.merged, level.name))
    line = ""
    if worst := to_except(estimate.implied.model, comparison, faults):
        names = {*worst, *map(comparison.first_of, comparison.excepted)}
        listed = " ".join(quoted(name) for name in estimate.implied.model.layout.names if name in names)
        line = f"Invariance: All except {listed}"
    return replace(level, faults=faults, line=line)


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


def _sequence(prepared: Prepared, comparison: Comparison, executor: Executor) -> Iterator[Findings]:
    """The estimates shown are those with equal intercepts or, if that model fails, the last before it."""
    restricting = _restricting(prepared, comparison, LEVELS)
    levels, previous, shown = list[Level](), None, None
    wanted = [name for name in restricting if name != "errors"][-1]
    for number, (name, merged) in enumerate(restricting.items()):
        progress.report("Levels of invariance", number, len(restricting))
        steps = fitted(_at(prepared, comparison, name, name == wanted), executor)
        try:
            result = (yield from steps) if name == "configural" else _silently(steps)
        except EstimationError as error:
            if previous is None:
                raise
            levels.append(Level(name, merged, status=error.cause))
            continue
        current = Nested(f"the {name} model", result, prepared.method, prepared.evidence.moments)
        level = _level(name, merged, result)
        levels.append(_tested(level, current, previous, comparison) if previous else level)
        previous, shown = current, (name, result) if name != "errors" or shown is None else shown
    assert shown is not None
    yield _findings(replace(comparison, level="intercepts" if shown[0] == wanted else shown[0]), levels, *shown)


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
    yield _findings(comparison, [_level(name, restricting.get(name, ()), result)], name, result)
