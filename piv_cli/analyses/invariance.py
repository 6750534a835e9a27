"""Invariance: one level, or the whole sequence with each level tested against the one before."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from piv_cli.algebra.chisquare import Test, Unavailable
from piv_cli.analyses.fit import fitted
from piv_cli.analyses.outcome import Findings, Prepared
from piv_cli.analyses.steps.forewarnings import forewarnings, with_likely_cause
from piv_cli.analyses.steps.setup import controls_of, model_of
from piv_cli.base import progress
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import EstimationError, InputError, listing
from piv_cli.base.executors import Executor
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.fit.differences import Nested, difference
from piv_cli.inference.fit.indices import Fit
from piv_cli.inference.fit.judgement import fit_for_tests, judged
from piv_cli.inference.fit.tests import Wanted
from piv_cli.inference.measurement.invariance import (
    FactorMean,
    Invariance,
    Level,
    Turned,
    factor_means,
    item_faults,
    to_except,
)
from piv_cli.inference.measurement.own_items import own_items
from piv_cli.inference.result import Result, Solution, without_means
from piv_cli.inference.sampling import Sampling
from piv_cli.model import admissible
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.exploration.anchors import Block
from piv_cli.model.implied import Implied
from piv_cli.model.origins import scaled_by_difficulties
from piv_cli.model.parameters import Model
from piv_cli.model.requests import LEVELS, Comparison, invariance_line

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
    fit = fit.leading
    scaled = tests.get("C3") if fit.has_scaled_indices else None
    return Level(name, merged, fit.statistic, tests[fit.statistic], fit.indices, status=status, scaled=scaled)


def _briefly(prepared: Prepared, model: Model, name: str, merged: tuple[str, ...]) -> tuple[Level, Nested]:
    """A level's test and fit, without the standard errors that a report of its estimates needs."""
    method, evidence, settings = prepared.method, prepared.evidence, prepared.settings
    controls = controls_of(settings, prepared.plan)
    if "iterations" not in settings.places and name != "configural":
        controls = replace(controls, iterations=ITERATIONS)
    wanted = Wanted(robust=settings.robust, brief=True)
    tested = fit_for_tests(method, model, evidence, controls) if method.tested_by else None
    if not isinstance(tested, Sampling):
        own = method.estimate(model, evidence, controls)
        assert isinstance(own, Estimate)
        if tested:
            level = _level(name, merged, *judged(tested, model.groups, wanted), own.implied)
            untested = f"for the {name} model {tested.reason}"
            return level, Nested(f"the {name} model", method, own.implied, {}, None, evidence.moments, untested, {})
        tested = Sampling(method, own, evidence.moments)
    estimate = tested.estimate
    tests, fit = judged(tested, model.groups, wanted)
    level = _level(name, merged, tests, fit, estimate.implied)
    return level, Nested(
        f"the {name} model", tested.method, estimate.implied, level.fit, estimate, evidence.moments, "", tests
    )


def _turned(prepared: Prepared, implied: Implied) -> Turned | None:
    if not prepared.plan.rotated:
        return None
    from piv_cli.analyses.rotate import rotatable
    from piv_cli.estimators.rotation.mapping import rotate

    rotator = rotate(rotatable(prepared, implied.model), implied, prepared.settings.seed)
    factors = frozenset(name for block in prepared.plan.rotated for name in block.factors)
    return Turned(rotator.implied(), factors, rotator.scalings())


def _scales(prepared: Prepared, implied: Implied) -> dict[str, list[str]]:
    """Each factor's own items in the first group. Any rotation has been applied."""
    names = implied.model.names
    blocks = [block.written_items() for block in prepared.plan.rotated if isinstance(block, Block)]
    own = own_items(implied.model, 0, implied.structures[0], blocks)
    return {names[factor]: [names[item] for item in items] for factor, items in own.by_factor.items()}


def _tested(level: Level, restricted: Nested, general: Nested) -> Level:
    test: Test
    try:
        test = next(iter(difference(restricted, general).tests.values()))
    except (InputError, EstimationError) as error:
        test = Unavailable(error.cause)
    before = general.indices
    changes: dict[str, float] = {
        key: level.fit[key] - before[key] for key in ("cfi", "rmsea") if key in before and key in level.fit
    }
    return replace(level, difference=test, changes=changes)


def _with_faults(level: Level, prepared: Prepared, estimate: Estimate, earlier: list[Level]) -> Level:
    """The line to paste also has the items that the earlier levels named."""
    comparison = prepared.plan.comparison
    assert comparison is not None
    try:
        turned = _turned(prepared, estimate.implied)
    except EstimationError:
        return level  # factors that cannot be rotated have no items of their own
    faults = item_faults(estimate, prepared.evidence.moments, comparison, (*level.merged, level.name), turned)
    scales = [
        [item for item in items if not comparison.frees(level.name, item)]
        for items in _scales(prepared, turned.implied if turned else estimate.implied).values()
    ]
    worst = to_except(scales, faults)
    named = {name for one in earlier for name in one.worst}
    model = estimate.implied.model
    wider = replace(comparison, excepted=comparison.excepted | named | set(worst))
    line = invariance_line(wider, model.layout.names, model.occasions) if worst else ""
    line = model.notation.statement(line) if model.notation and line else line
    return replace(level, faults=faults, worst=worst, line=line)


def _cautions(levels: list[Level], known: str) -> Iterator[Caution]:
    """`known` is the level whose inadmissible estimates are reported anyway."""
    for level in levels:
        if level.test is None:
            text = f"The model with equal {level.name} has no estimates: {level.status}. {level.advice}"
            yield Caution("invariance", text.rstrip())
    unsound = [level.name for level in levels if level.status == "inadmissible" and level.name != known]
    if unsound:
        yield Caution("invariance", f"The solution is inadmissible at these levels of invariance: {listing(unsound)}.")
    rejected = [level.name for level in levels if level.fails and level.name != "errors"]
    if rejected:
        text = f"Equal {listing(rejected)} are rejected, so the factor means may not be comparable."
        yield Caution("rejected_levels", f"{text} See Measurement Invariance.")


def _levels(prepared: Prepared, restricting: dict[str, tuple[Model, tuple[str, ...]]]) -> list[Level]:
    levels, previous = list[Level](), None
    for number, (name, (model, merged)) in enumerate(restricting.items()):
        progress.report("Levels of invariance", number, len(restricting))
        try:
            level, current = _briefly(prepared, model, name, merged)
        except EstimationError as error:
            explained = with_likely_cause(error, model, prepared)
            if previous is None:
                raise explained from None
            advice = "" if explained is error else explained.advice.replace("\n", " ")
            levels.append(Level(name, merged, status=error.cause, advice=advice))
            continue
        if previous:
            level = _tested(level, current, previous)
        if level.fails and current.estimate:
            level = _with_faults(level, prepared, current.estimate, levels)
        levels.append(level)
        previous = current = replace(current, estimate=current.estimate and current.estimate.lightened())
    return levels


def _sequence(prepared: Prepared, comparison: Comparison, executor: Executor) -> Iterator[Findings]:
    """The estimates shown are those with equal intercepts or, if that model fails, the last before it."""
    restricting = _restricting(prepared, comparison, LEVELS)
    strictest, _ = list(restricting.values())[-1]
    yield Findings(warnings=cautioned("model", forewarnings(strictest, prepared)))
    levels = _levels(prepared, restricting)
    del restricting, strictest  # with many groups the models are large
    before_errors = [level for level in levels if level.name != "errors"]
    shown = [level for level in before_errors if level.test][-1]
    comparison = replace(comparison, level="intercepts" if shown is before_errors[-1] else shown.name)
    result = yield from fitted(replace(prepared, plan=replace(prepared.plan, comparison=comparison)), executor)
    yield _findings(prepared, comparison, levels, shown.name, result)


def _mean_cautions(unidentified: list[FactorMean]) -> list[str]:
    if not unidentified:
        return []
    factors = listing(list(dict.fromkeys(mean.factor for mean in unidentified)))
    return [
        f"No mean is given for {factors}, as too few items are held alike to identify one. That takes an item with "
        "equal loadings and intercept, or two binary ones."
    ]


def _cross_loading_cautions(prepared: Prepared, solution: Solution, comparison: Comparison) -> list[str]:
    """A rotated factor has a mean even if none of its own items keeps its intercept."""
    model = solution.model
    rotated = {name for block in prepared.plan.rotated for name in block.factors}
    factors = [
        factor
        for factor, items in _scales(prepared, solution.implied).items()
        if factor in rotated and items and all(comparison.frees("intercepts", item) for item in items)
    ]
    if not factors or not comparison.holds("intercepts"):
        return []
    names = listing(list(dict.fromkeys(map(model.occasions.first_of, factors))))
    return [
        f"The means of {names} rest on the cross-loadings of other factors' items alone, as none of its own keeps its "
        "intercept. Do not interpret them."
    ]


def _difficulty_cautions(solution: Solution) -> list[str]:
    factors = scaled_by_difficulties(solution.model)
    variances = [row for row in solution.parameters if row.parameter.lhs == row.parameter.rhs]
    vague = [row.parameter.lhs for row in variances if row.parameter.lhs in factors and row.value.z < 2]
    if not vague:
        return []
    return [
        f"The later variance and mean of {listing(list(dict.fromkeys(vague)))} are hardly identified, as they rest on "
        "binary items of much the same difficulty. Invariance: Errors needs no differences in difficulty."
    ]


def _findings(prepared: Prepared, comparison: Comparison, levels: list[Level], shown: str, result: Result) -> Findings:
    solution = result.solution
    means = factor_means(solution.implied, solution.covariance) if comparison.holds("intercepts") else []
    unidentified = [one for one in means if np.isnan(one.mean.estimate)]
    result = replace(result, solution=without_means(solution, {(one.group, one.factor) for one in unidentified}))
    model = solution.model
    invariance = Invariance(comparison, levels, shown, means, any(model.layout.thresholds), bool(model.occasions))
    on_means = _mean_cautions(unidentified) + _cross_loading_cautions(prepared, solution, comparison)
    cautions = [
        *cautioned("invariance", on_means + _difficulty_cautions(solution)),
        *_cautions(levels, shown if solution.faults else ""),
        *result.cautions,
    ]
    return Findings(result=result, invariance=invariance, warnings=cautions)


def invariance(prepared: Prepared, comparison: Comparison, executor: Executor) -> Iterator[Findings]:
    if comparison.sequence:
        yield from _sequence(prepared, comparison, executor)
        return
    name = comparison.level
    restricting = _restricting(prepared, comparison, LEVELS[: LEVELS.index(name) + 1])
    if name not in restricting:
        text = f"Equal {name} restrict nothing for these items: the fit is that of the {[*restricting][-1]} level."
        yield Findings(warnings=[Caution("invariance", text)])
    result = yield from fitted(prepared, executor)
    merged = restricting[name][1] if name in restricting else ()
    yield _findings(
        prepared, comparison, [_level(name, merged, result.tests, result.fit, result.solution.implied)], name, result
    )
