"""A Monte Carlo study: its design, the true values, and the summary of its replications."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array, slices
from piv_cli.algebra.significance import LEVEL, Z_95
from piv_cli.analyses.simulate.population import Population, no_design
from piv_cli.analyses.simulate.replication import Design, Replicate, replicate
from piv_cli.analyses.simulate.truth import true_values
from piv_cli.analyses.steps import conventions, levels
from piv_cli.analyses.steps.setup import default_shortage, shortage_caution
from piv_cli.analyses.steps.sources import declared_types
from piv_cli.base import limits, progress
from piv_cli.base.errors import InputError
from piv_cli.base.executors import Executor
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, part_name
from piv_cli.data.sample import Variable
from piv_cli.estimators.methods import RPIV, Method
from piv_cli.estimators.minimizer.failures import check_structure
from piv_cli.languages.problem import Known, Problem
from piv_cli.languages.settings import Settings, settings_of
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Parameter

CHUNK = 25  # replications in one task
LEVELS = (0.01, 0.05, 0.1, 0.2)


@frozen
class Accuracy:
    true: float
    mean: float
    sd: float
    mean_se: float
    median_se: float
    coverage: float  # of the 95% interval

    @property
    def bias(self) -> float:
        return self.mean - self.true


@frozen
class ParameterSummary:
    parameter: Parameter
    free: bool
    accuracy: Accuracy
    level: Level | None  # if there are two


@frozen
class TestSummary:
    count: int
    mean: float
    variance: float
    df: float
    rejections: list[float]  # at each of LEVELS


@frozen
class Condition:
    method: str
    cases: int
    converged: int
    inadmissible: int
    failures: dict[str, int]
    parameters: list[ParameterSummary]
    defined: dict[str, Accuracy]
    tests: dict[str, TestSummary]
    equations: dict[tuple[str, int], float]  # rejections at 5%


@frozen
class Study:
    titles: tuple[str, str]  # of the population and the model fitted
    replications: int
    seed: int
    holds: bool  # whether the model fitted reproduces the population exactly
    has_truth: bool
    admissible_only: bool
    conditions: list[Condition]


def _is_clustered(population: Population, problem: Problem, plan: Outline, settings: Settings) -> bool:
    """Whether the model heeds the population's clusters, as a level or as a survey design."""
    stated = [group.design["cluster"].place for group in problem.groups if "cluster" in group.design]
    if not plan.two_level and not stated:
        return False
    if not population.layout.two_level:
        raise no_design("cluster", settings.places["two_level"] if plan.two_level else stated[0])
    if plan.two_level:
        levels.check_settings(settings)
        for name in plan.columns:
            if plan.parts_of(name) == [part_name(name, "between")] and name in population.layout.names:
                cause = f"{name} is named only under Between, but varies within the population's clusters"
                raise InputError(cause, settings.places["two_level"])
    return True


def design_of(population: Population, problem: Problem, methods: Sequence[Method], seed: int) -> Design:
    """The data statements of the model fitted are set aside, as the population supplies the data."""
    settings, place, thresholds = settings_of(problem), problem.groups[0].place, population.groups[0].thresholds
    if len(problem.groups) != len(population.groups):
        raise InputError(
            f"this model has {len(problem.groups)} groups, and the population {len(population.groups)}", place
        )
    for key in {"factors", "bootstrap", "imputation"} & set(settings.places):
        raise InputError("this statement cannot be part of a Monte Carlo study", settings.places[key], "Remove it.")
    if any(group.recodes or group.missing_codes for group in problem.groups):
        raise InputError("a Monte Carlo study cannot recode its data", place, "Remove Recode and Missing Value Code.")
    plan, declared = problem.outline(population.names), declared_types(problem, population.names)
    if problem.waits_for_data:
        cut = {name for name in plan.columns if declared.get(name, name in set(thresholds) - plan.only_predicting)}
        declared = {name: name in cut for name in plan.columns} | declared
        plan = problem.given(Known(len(problem.groups), frozenset(cut))).outline(population.names)
    if wrong := [name for name in plan.columns if declared.get(name) and name not in thresholds]:
        raise InputError(f"{wrong[0]} is declared Ordinal, but the population gives it no thresholds", place)
    is_clustered = _is_clustered(population, problem, plan, settings)
    settings = replace(settings, robust=True) if is_clustered and not plan.two_level else settings
    by_default = set(thresholds) - plan.only_predicting
    ordinal = {name for name in plan.columns if declared.get(name, name in by_default)}
    covariates = [name for name in plan.columns if ordinal and name in plan.covariates - ordinal]
    names = [name for name in plan.columns if name not in covariates] + covariates
    variables = tuple(
        Variable(n, True, tuple(np.arange(1.0, len(thresholds[n]) + 2))) if n in ordinal else Variable(n) for n in names
    )
    named = [replace(settings, method=method) for method in dict.fromkeys(methods)] or [settings]
    chosen = tuple(one.chosen_method(bool(ordinal)) for one in named)
    if settings.points and not all(method.integrates for method in chosen):
        raise InputError(
            "$ADAPQ goes with ML alone", settings.places["points"], "Study the other estimators in a second run."
        )
    for method in chosen:
        conventions.check_method(method, bool(ordinal), settings)
    for method in chosen if plan.two_level else ():
        levels.check_method(method, bool(ordinal), settings)
    design = Design(population, plan, variables, len(covariates), settings, chosen, seed, is_clustered)
    if not methods and (shortage := default_shortage(design.full_model, chosen[0], settings, plan)):
        return replace(design, methods=(RPIV,), cautions=(shortage_caution(shortage),))
    return design


def _accuracy(true: float, estimates: Array, errors: Array) -> Accuracy | None:
    """None for a constant."""
    if (usable := ~np.isnan(errors)).sum() < 2:
        return None
    draws, se = estimates[usable], errors[usable]
    coverage = np.nan if np.isnan(true) else np.mean(np.abs(draws - true) <= Z_95 * se)
    return Accuracy(true, *map(float, (draws.mean(), draws.std(ddof=1), se.mean(), np.median(se), coverage)))


def _parameters(design: Design, results: list[Replicate]) -> list[ParameterSummary]:
    model = design.full_model
    estimates, errors = np.array([r.estimates for r in results]).T, np.array([r.errors for r in results]).T
    free = set(surface_of(model).free.tolist())
    return [
        ParameterSummary(
            parameter,
            parameter.index in free,
            accuracy,
            model.level(parameter.kind, parameter.lhs) if design.plan.two_level else None,
        )
        for parameter, draws, se in zip(model.parameters, estimates, errors)
        if (accuracy := _accuracy(design.truth.get(parameter.key, np.nan), draws, se))
    ]


def _defined(design: Design, results: list[Replicate]) -> dict[str, Accuracy]:
    model, summaries = design.full_model, {}
    truth = model.formulas.defined(np.array([design.truth.get(p.key, np.nan) for p in model.first_holders]))[0]
    for definition, true in zip(model.formulas.definitions, truth.tolist()):
        values = [result.defined[definition.name] for result in results]
        if accuracy := _accuracy(true, np.array([v.estimate for v in values]), np.array([v.se for v in values])):
            summaries[definition.name] = accuracy
    return summaries


def _condition(
    design: Design, method: str, cases: int, answers: list[Replicate | str], admissible_only: bool
) -> Condition:
    converged = [answer for answer in answers if isinstance(answer, Replicate)]
    results, tests = [result for result in converged if not (admissible_only and result.inadmissible)], {}
    for name in dict.fromkeys(name for result in results for name in result.tests):
        value, df, p = np.array([result.tests[name] for result in results if name in result.tests]).T
        variance = float(value.var(ddof=1)) if len(value) > 1 else np.nan
        tests[name] = TestSummary(
            len(p), float(value.mean()), variance, float(df.mean()), [float(np.mean(p < level)) for level in LEVELS]
        )
    keys = dict.fromkeys(key for result in results for key in result.equations)
    equations = {key: float(np.mean([r.equations[key] < LEVEL for r in results if key in r.equations])) for key in keys}
    failures = dict(Counter(answer for answer in answers if isinstance(answer, str)).most_common())
    return Condition(
        method,
        cases,
        len(converged),
        sum(r.inadmissible for r in converged),
        failures,
        _parameters(design, results),
        _defined(design, results),
        tests,
        equations,
    )


def run_study(
    design: Design, title: str, sizes: list[list[int]], replications: int, admissible_only: bool, executor: Executor
) -> Study:
    limits.REPLICATIONS.check(replications)
    check_structure(surface_of(design.full_model))
    (truth, holds), answers = true_values(design), list[dict[str, Replicate | str]]()
    design = replace(design, truth=truth, _models={})
    for chunk in executor.map(
        replicate,
        [
            (design, group_sizes, range(replications)[part])
            for group_sizes in sizes
            for part in slices(replications, CHUNK)
        ],
    ):
        answers += chunk
        progress.report("Replications", len(answers), replications * len(sizes))
    conditions = [
        _condition(
            design, method.name, sum(group_sizes), [answer[method.name] for answer in answers[part]], admissible_only
        )
        for method in design.methods
        for group_sizes, part in zip(sizes, slices(len(answers), replications))
    ]
    return Study(
        (design.population.title, title), replications, design.seed, holds, bool(truth), admissible_only, conditions
    )
