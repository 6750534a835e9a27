"""The pipeline for one SIMPLIS problem, from its statements to its result."""

from dataclasses import replace

from piv_cli.analyses.explore import explore_factors
from piv_cli.analyses.fit import Basis, fit_model, from_cases, from_matrices
from piv_cli.analyses.outcome import GroupRecord, Outcome
from piv_cli.analyses.steps.cases import choose_cases
from piv_cli.analyses.steps.sources import declared_types, load
from piv_cli.base.errors import PivError
from piv_cli.base.executors import Executor, Serial
from piv_cli.data.files import Files
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import settings_of
from piv_cli.model.outline import Outline


def analyse(problem: Problem, files: Files, method: str | None = None, executor: Executor | None = None) -> Outcome:
    """A failure is part of the outcome, so that what was learnt before it can still be reported."""
    outcome = started(problem, method)
    try:
        plan, basis = prepare(outcome, problem, files)
        if outcome.settings.factors:
            outcome.result = explore_factors(outcome, plan, basis)
        else:
            outcome.result = fit_model(outcome, plan, basis, executor or Serial())
        outcome.warnings += outcome.result.cautions
    except PivError as error:
        outcome.error = error.at(problem.groups[0].place)
    return outcome


def started(problem: Problem, method: str | None) -> Outcome:
    """`method` overrules the file's."""
    settings, warnings = settings_of(problem), list(problem.cautions)
    if method:
        warnings += [f"$ADAPQ has no effect, as the method is {method} in this run."] * bool(
            settings.points and method != "ML"
        )
        settings = replace(settings, method=method, points=settings.points if method == "ML" else 0)
    if settings.factors:
        settings = replace(settings, analyze_correlations=not settings.points)
    return Outcome(problem.title[0] if problem.title else problem.groups[0].title, problem.lines, settings, warnings)


def prepare(outcome: Outcome, problem: Problem, files: Files, distribution_free: bool = False) -> tuple[Outline, Basis]:
    """Read the data, resolve the model's names, choose the cases and screen them."""
    settings = outcome.settings
    loaded = load(problem, files, settings.encoding)
    outcome.groups = [GroupRecord(data.group.title, data.notes) for data in loaded]
    names, types = loaded[0].names, declared_types(problem, loaded[0].names)
    plan = problem.outline(names)
    if loaded[0].table is None:
        return plan, from_matrices(outcome, loaded, plan, types, files)
    return plan, from_cases(outcome, loaded, choose_cases(loaded, plan, types, settings), distribution_free)
