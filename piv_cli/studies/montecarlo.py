"""A Monte Carlo study: its design, the true values, and the summary of its replications."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from piv_cli import limits, progress
from piv_cli.algebra.matrices import Array, slices
from piv_cli.algebra.operators import Diagonal
from piv_cli.data.sample import Variable
from piv_cli.errors import EstimationError, InputError
from piv_cli.estimators.minimize import check_structure
from piv_cli.executors import Executor
from piv_cli.inference.parameters import parameter_values
from piv_cli.model.outline import outline
from piv_cli.model.parameters import Parameter
from piv_cli.model.surface import surface_of
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.moments.standardize import standard_values
from piv_cli.pipeline.cases import default_method
from piv_cli.pipeline.sources import declared_types
from piv_cli.studies.nesting import exact_fit
from piv_cli.studies.population import Population
from piv_cli.studies.replication import Design, Replicate, replicate
from piv_cli.syntax.settings import settings_of
from piv_cli.syntax.statements import Problem

CHUNK = 25  # replications in one task
LEVELS = (0.01, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class ParameterSummary:
    parameter: Parameter
    free: bool
    true: float
    mean: float
    sd: float
    mean_se: float
    median_se: float
    coverage: float  # of the 95% interval

    @property
    def bias(self) -> float:
        return self.mean - self.true


@dataclass(frozen=True)
class TestSummary:
    count: int
    mean: float
    variance: float
    df: float
    rejections: list[float]  # at each of LEVELS


@dataclass(frozen=True)
class Condition:
    method: str
    cases: int
    converged: int
    inadmissible: int
    failures: dict[str, int]
    parameters: list[ParameterSummary]
    tests: dict[str, TestSummary]
    equations: dict[tuple[str, int], float]  # rejections at 5%


@dataclass(frozen=True)
class Study:
    titles: tuple[str, str]  # of the population and the model fitted
    replications: int
    seed: int
    holds: bool  # whether the model fitted reproduces the population exactly
    admissible_only: bool
    conditions: list[Condition]


def design_of(population: Population, problem: Problem, methods: Sequence[str], seed: int) -> Design:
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
    plan, declared = outline(problem, population.names), declared_types(problem, population.names)
    if wrong := [name for name in plan.observed if declared.get(name) and name not in thresholds]:
        raise InputError(f"{wrong[0]} is declared Ordinal, but the population gives it no thresholds", place)
    ordinal = {name for name in plan.observed if declared.get(name, name in thresholds and name not in plan.predictors)}
    covariates = [name for name in plan.observed if ordinal and name in plan.predictors - ordinal]
    names = [name for name in plan.observed if name not in covariates] + covariates
    variables = tuple(
        Variable(n, True, tuple(np.arange(1.0, len(thresholds[n]) + 2))) if n in ordinal else Variable(n) for n in names
    )
    chosen = tuple(dict.fromkeys(methods or [settings.method or default_method(bool(ordinal), settings)]))
    if settings.points and chosen != ("ML",):
        raise InputError(
            "$ADAPQ goes with ML alone", settings.places["points"], "Study the other estimators in a second run."
        )
    return Design(population, plan, variables, len(covariates), settings, chosen, seed)


def true_values(design: Design) -> tuple[Array, bool]:
    """If the model holds, its own parameters at the population's moments. If not, the population's of the same name."""
    model, population, groups = design.model(design.variables), design.population, []
    layout, order = model.layout, [population.names.index(name) for name in model.layout.names]
    for own in population.groups:
        thresholds = np.concatenate([np.zeros(0), *(own.thresholds[v.name] for v in design.variables if v.ordinal)])
        natural = layout.natural(
            thresholds, *layout.conditional(own.means[order], own.covariances[np.ix_(order, order)])
        )
        groups.append(
            GroupMoments(layout, 1, standard_values(layout, natural, layout.is_unit), Diagonal(np.ones(layout.size)))
        )
    coded = any(v.name in population.groups[0].thresholds and not v.ordinal for v in design.variables)
    with suppress(EstimationError):
        if not coded and (implied := exact_fit(model, Moments(tuple(groups)))):
            return np.round(parameter_values(implied), 10), True
    values = population.values | {
        (k, str(rhs), lhs, g): v for (k, lhs, rhs, g), v in population.values.items() if k == "covariance"
    }
    return np.array([values.get((p.kind, p.lhs, p.rhs, p.group), 0.0) for p in model.parameters]), False


def _parameters(design: Design, truth: Array, results: list[Replicate]) -> list[ParameterSummary]:
    model, found = design.model(design.variables), []
    estimates, errors, free = (
        np.array([r.estimates for r in results]),
        np.array([r.errors for r in results]),
        set(surface_of(model).free.tolist()),
    )
    for number, (parameter, true) in enumerate(zip(model.parameters, truth.tolist())):
        if len(results) > 1 and (usable := ~np.isnan(errors[:, number])).sum() > 1:
            own, se = estimates[usable, number], errors[usable, number]
            spread = map(
                float,
                (own.mean(), own.std(ddof=1), se.mean(), np.median(se), np.mean(np.abs(own - true) <= 1.959964 * se)),
            )
            found.append(ParameterSummary(parameter, parameter.index in free, true, *spread))
    return found


def _condition(
    design: Design, truth: Array, method: str, cases: int, answers: list[Replicate | str], admissible_only: bool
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
    equations = {key: float(np.mean([r.equations[key] < 0.05 for r in results if key in r.equations])) for key in keys}
    failures = dict(Counter(answer for answer in answers if isinstance(answer, str)).most_common())
    return Condition(
        method,
        cases,
        len(converged),
        sum(r.inadmissible for r in converged),
        failures,
        _parameters(design, truth, results),
        tests,
        equations,
    )


def run_study(
    design: Design, title: str, sizes: list[list[int]], replications: int, admissible_only: bool, executor: Executor
) -> Study:
    limits.REPLICATIONS.check(replications)
    check_structure(surface_of(design.model(design.variables)))
    (truth, holds), answers, bare = true_values(design), list[dict[str, Replicate | str]](), replace(design, _models={})
    for chunk in executor.map(
        replicate, [(bare, own, range(replications)[part]) for own in sizes for part in slices(replications, CHUNK)]
    ):
        answers += chunk
        progress.report("Replications", len(answers), replications * len(sizes))
    conditions = [
        _condition(design, truth, method, sum(own), [answer[method] for answer in answers[part]], admissible_only)
        for method in design.methods
        for own, part in zip(sizes, slices(len(answers), replications))
    ]
    return Study((design.population.title, title), replications, design.seed, holds, admissible_only, conditions)
