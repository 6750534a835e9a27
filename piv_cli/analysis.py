"""The pipeline for one SIMPLIS problem, from its statements to its result."""

from dataclasses import replace

from piv_cli.data.files import Files
from piv_cli.errors import PivError
from piv_cli.model.exploratory import exploratory_outline, explored_names
from piv_cli.model.outline import Outline, outline
from piv_cli.outcome import GroupRecord, Outcome
from piv_cli.pipeline import exploration, fitting
from piv_cli.pipeline.cases import choose_cases
from piv_cli.pipeline.sources import declared_types, load
from piv_cli.syntax.settings import Settings, settings_of
from piv_cli.syntax.statements import Problem


def analyse(problem: Problem, files: Files, method: str | None = None) -> Outcome:
    """A failure is part of the outcome, so that what was learnt before it can still be reported."""
    title = problem.title[0] if problem.title else problem.groups[0].title
    outcome = Outcome(title, problem.lines, settings_of(problem), list(problem.cautions))
    if method:
        _overrule(outcome, method)
    try:
        _run(outcome, problem, files)
    except PivError as error:
        outcome.error = error.at(problem.groups[0].place)
    return outcome


def _overrule(outcome: Outcome, method: str) -> None:
    if outcome.settings.points and method != "ML":
        outcome.warnings.append(f"$ADAPQ has no effect, as the method was set to {method} for this run.")
    outcome.settings = replace(outcome.settings, method=method, points=outcome.settings.points if method == "ML" else 0)


def _plan(problem: Problem, names: tuple[str, ...], settings: Settings) -> Outline:
    if settings.factors:
        place = settings.places["factors"]
        return exploratory_outline(explored_names(problem, names, place), settings.factors, place)
    return outline(problem, names)


def _run(outcome: Outcome, problem: Problem, files: Files) -> None:
    settings = outcome.settings
    loaded = load(problem, files, settings.encoding)
    outcome.groups = [GroupRecord(data.group.title, data.notes) for data in loaded]
    plan, types = _plan(problem, loaded[0].names, settings), declared_types(problem, loaded[0].names)
    if settings.factors:
        outcome.settings = settings = replace(settings, analyze_correlations=not settings.points)
    if loaded[0].table is None:
        basis = fitting.from_matrices(outcome, loaded, plan, types, files)
    else:
        basis = fitting.from_cases(outcome, loaded, choose_cases(loaded, plan, types, settings))
    outcome.result = (exploration.explore_factors if settings.factors else fitting.fit_model)(outcome, plan, basis)
    outcome.warnings += outcome.result.cautions
