"""The pipeline for one SIMPLIS problem, from its statements to its result."""

from dataclasses import replace

from piv_cli.data.files import Files
from piv_cli.errors import InputError, PivError
from piv_cli.estimators.dispatch import estimate
from piv_cli.estimators.estimate import Controls
from piv_cli.inference.result import infer
from piv_cli.inference.tests import Wanted
from piv_cli.model.build import Conventions, build_model
from piv_cli.model.instruments import System, equation_system
from piv_cli.model.outline import Outline, outline
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import Moments
from piv_cli.outcome import GroupRecord, Outcome
from piv_cli.pipeline.cases import Cases, choose_cases, default_method
from piv_cli.pipeline.matrices import matrix_moments
from piv_cli.pipeline.moments import Recipe, analysed
from piv_cli.pipeline.sources import GroupData, declared_types, load, observed_names
from piv_cli.screening.continuous import matrix_fault, spectrum
from piv_cli.screening.screen import screen
from piv_cli.syntax.settings import settings_of
from piv_cli.syntax.statements import Problem


def analyse(problem: Problem, files: Files, method: str | None = None) -> Outcome:
    """A failure is part of the outcome, so that what was learnt before it can still be reported."""
    settings = settings_of(problem)
    settings = replace(settings, method=method or settings.method)
    title = problem.title[0] if problem.title else problem.groups[0].title
    outcome = Outcome(title, problem.lines, settings, list(problem.cautions))
    try:
        loaded = load(problem, files, settings.encoding)
        outcome.groups = [GroupRecord(data.group.title, data.notes) for data in loaded]
        plan, types = outline(problem, loaded[0].names), declared_types(problem, loaded[0].names)
        if loaded[0].table is None:
            model, moments = _from_matrices(outcome, loaded, plan, types, files)
        else:
            model, moments = _from_cases(outcome, loaded, plan, choose_cases(loaded, plan, types, settings))
        _describe(outcome, moments)
        wanted = Wanted(
            settings.robust, settings.all_tests, settings.full, settings.residuals, settings.indices, settings.effects
        )
        outcome.result = infer(estimate(model, moments, _controls(outcome, plan)), moments, wanted)
        outcome.warnings += outcome.result.cautions
    except PivError as error:
        outcome.error = error.at(problem.groups[0].place)
    return outcome


def implied_system(problem: Problem, files: Files) -> System:
    """The equations and their instruments, which depend on the paths and covariances alone."""
    settings = settings_of(problem)
    plan = outline(problem, observed_names(problem, files, settings.encoding))
    rules = tuple(tuple(rule for rule in group if rule.slots[0].kind != "threshold") for group in plan.rules)
    layout = Layout.continuous(plan.observed, plan.has_constant)
    try:
        return equation_system(build_model(replace(plan, rules=rules), layout, Conventions(not settings.scaling_off)))
    except PivError as error:
        raise error.at(problem.groups[0].place) from None


def _model(outcome: Outcome, plan: Outline, layout: Layout) -> Model:
    settings = outcome.settings
    if settings.analyze_correlations:
        if plan.has_constant or layout.covariates:
            advice = "Remove the line, and read the completely standardized solution."
            raise InputError(
                "correlations have no means or covariates to analyse", settings.places["analyze_correlations"], advice
            )
        layout = replace(layout, unit=(True,) * layout.order, means=False)
    model = build_model(plan, layout, Conventions(standardize_latents=not settings.scaling_off))
    outcome.warnings += model.cautions
    return model


def _from_matrices(
    outcome: Outcome, loaded: list[GroupData], plan: Outline, types: dict[str, bool], files: Files
) -> tuple[Model, Moments]:
    given = matrix_moments(loaded, plan, types, outcome.settings, files)
    outcome.warnings += given.cautions
    outcome.method, outcome.sample_size = (
        outcome.settings.method or default_method(bool(given.ordinal)),
        given.moments.cases,
    )
    outcome.roles = {name: "ordinal" if name in given.ordinal else "continuous" for name in plan.observed}
    outcome.notes.append(
        "Standard errors and tests rest on "
        f"{'normal theory' if given.moments.normal else 'the asymptotic covariance matrix given'}."
    )
    return _model(outcome, plan, given.moments.layout), analysed(given.moments, outcome.settings)


def _from_cases(outcome: Outcome, loaded: list[GroupData], plan: Outline, cases: Cases) -> tuple[Model, Moments]:
    settings, layout = outcome.settings, cases.layout
    outcome.method, outcome.roles, outcome.sample_size = (
        cases.method,
        cases.roles,
        sum(sample.cases for sample in cases.samples),
    )
    model = _model(outcome, plan, layout)
    recipe = Recipe(layout, cases.missing, settings.robust or cases.method == "WLS", settings)
    for sample in cases.samples:
        recipe.check(sample.cases, cases.method)
    raw = [recipe.raw(sample) for sample in cases.samples]
    for record, data, whole, sample, own in zip(outcome.groups, loaded, cases.whole, cases.samples, raw):
        record.screening = screen(whole, sample, own.polychorics if own else None)
        outcome.warnings += [
            f"{record.title}: " * (len(raw) > 1) + text for text in (*data.cautions, *record.screening.cautions)
        ]
    outcome.notes += recipe.notes()
    return model, recipe.moments(cases.samples, raw)


def _describe(outcome: Outcome, moments: Moments) -> None:
    outcome.moments, p = moments, moments.layout.responses
    for record, group in zip(outcome.groups, moments.groups):
        record.spectrum = spectrum(group.matrix[:p, :p])
        if fault := matrix_fault(group.matrix[:p, :p], group.layout.names):
            outcome.warnings.append(
                f"{record.title}: " * (len(moments.groups) > 1) + f"The matrix analysed is {fault}."
            )


def _controls(outcome: Outcome, plan: Outline) -> Controls:
    settings, method = outcome.settings, str(outcome.method)
    if method != "PIV" and (any(plan.instruments) or {"instruments", "variance_weights"} & set(settings.places)):
        outcome.warnings.append(
            f"The statements on instruments and variance weights belong to PIV, and have no effect under {method}."
        )
    return Controls(
        method,
        settings.iterations,
        min(settings.tolerance, 1e-4),
        settings.variance_weights,
        settings.instruments,
        settings.spare_instruments,
        plan.instruments,
    )
