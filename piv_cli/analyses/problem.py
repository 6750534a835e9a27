"""One problem, from its statements to its outcome. This is where the run of a model starts."""

from collections.abc import Iterator
from dataclasses import replace

from piv_cli.analyses.fit import estimation, ready
from piv_cli.analyses.outcome import Findings, Outcome, Prepared, extended
from piv_cli.analyses.steps.outcomes import outcome_cautions
from piv_cli.analyses.steps.preparation import preparation
from piv_cli.base.cautions import cautioned
from piv_cli.base.executors import Executor, Serial
from piv_cli.data.files import Files
from piv_cli.estimators.methods import Method
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import settings_of


def analyse(problem: Problem, files: Files, method: Method | None = None, executor: Executor | None = None) -> Outcome:
    """`method` overrules the file's."""
    outcome, place = started(problem, method), problem.groups[0].place
    executor = executor or Serial()
    steps = preparation(_with_fewest(problem), files, outcome.settings, executor=executor)
    outcome = extended(outcome, steps, place)
    if outcome.prepared is None:
        return outcome
    settings = outcome.settings
    outcome = extended(outcome, _steps(outcome.prepared, executor), place)
    if outcome.result and (settings.reliability or settings.scores_file):
        from piv_cli.analyses.measures import measures

        return extended(outcome, measures(outcome, files), place)
    return outcome


def _with_fewest(problem: Problem) -> Problem:
    """A range is prepared for its first number, since one too large to identify must not stop the others."""
    fewest = problem.settings.get("fewest_factors")
    return replace(problem, settings=problem.settings | {"factors": fewest}) if fewest else problem


def _steps(prepared: Prepared, executor: Executor) -> Iterator[Findings]:
    """A generator, so that a failure to choose the anchors is part of the outcome too."""
    settings = prepared.settings
    if not settings.factors:
        yield Findings(warnings=cautioned("model", outcome_cautions(prepared.plan, prepared.evidence, settings)))
    prepared = ready(prepared)
    if settings.reliability or settings.scores_file or settings.tables_file:
        from piv_cli.analyses.measures import check_measures

        check_measures(prepared)
    if prepared.settings.factors:
        from piv_cli.analyses.explore import exploration

        yield from exploration(prepared)
    elif (comparison := prepared.plan.comparison) and comparison.level:
        from piv_cli.analyses.invariance import invariance

        yield from invariance(prepared, comparison, executor)
    else:
        yield from estimation(prepared, executor)


def started(problem: Problem, method: Method | None) -> Outcome:
    settings, warnings = settings_of(problem, method), list(problem.cautions)
    if method and not method.likelihood and settings.points:
        warnings.append(f"$ADAPQ has no effect, as the method is {method.name} in this run.")
        settings = replace(settings, points=0)
    if settings.factors:
        settings = replace(settings, analyze_correlations=not settings.chosen_method(ordinal=True).integrates)
    title = problem.title[0] if problem.title else problem.groups[0].title
    return Outcome(title, problem.lines, settings, warnings=cautioned("statements", warnings), notes=problem.notes)
