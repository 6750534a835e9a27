"""From the data of a problem to the result of its model, noting on the outcome what is learnt on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from piv_cli.analyses.bootstrap import bootstrap
from piv_cli.analyses.outcome import Outcome
from piv_cli.analyses.steps.cases import Cases, default_method
from piv_cli.analyses.steps.matrices import matrix_moments
from piv_cli.analyses.steps.moments import Recipe, analysed
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.errors import InputError
from piv_cli.base.executors import Executor
from piv_cli.data.files import Files
from piv_cli.data.sample import Sample
from piv_cli.estimators.dispatch import estimate
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.estimators.quadrature.maximize import estimate_by_quadrature
from piv_cli.inference.result import Result, infer, infer_quadrature, with_resamples
from piv_cli.inference.tests import Wanted
from piv_cli.languages.settings import Settings
from piv_cli.model.build import Conventions, build_model
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.model.thresholds import check_codes
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import Moments
from piv_cli.screening.continuous import matrix_fault, spectrum
from piv_cli.screening.screen import screen


@dataclass(frozen=True)
class Basis:
    """The data as estimators take them. The moments wait until a model has been found sound."""

    layout: Layout
    moments: Callable[[], Moments]
    samples: list[Sample]  # none for a matrix
    recipe: Recipe | None = None


def analysed_layout(layout: Layout, settings: Settings) -> Layout:
    return replace(layout, unit=(True,) * layout.order, means=False) if settings.analyze_correlations else layout


def from_matrices(
    outcome: Outcome, loaded: list[GroupData], plan: Outline, types: dict[str, bool], files: Files
) -> Basis:
    settings = outcome.settings
    given = matrix_moments(loaded, plan, types, settings, files)
    outcome.warnings += given.cautions
    outcome.method, outcome.sample_size = (
        settings.method or default_method(bool(given.ordinal), settings),
        given.moments.cases,
    )
    outcome.roles = {name: "ordinal" if name in given.ordinal else "continuous" for name in plan.observed}
    outcome.notes.append(
        "Standard errors and tests rest on "
        f"{'normal theory' if given.moments.normal else 'the asymptotic covariance matrix given'}."
    )
    return Basis(analysed_layout(given.moments.layout, settings), cache(lambda: analysed(given.moments, settings)), [])


def from_cases(outcome: Outcome, loaded: list[GroupData], cases: Cases, distribution_free: bool) -> Basis:
    settings, samples = outcome.settings, cases.samples
    outcome.method, outcome.roles, outcome.sample_size = (
        cases.method,
        cases.roles,
        sum(sample.cases for sample in samples),
    )
    recipe = Recipe(
        cases.layout, cases.missing, distribution_free or settings.robust or cases.method == "WLS", settings
    )
    for sample in [] if settings.points else samples:
        recipe.check(sample.cases, cases.method)
    raw = [None if settings.points else recipe.raw(sample) for sample in samples]
    for record, data, whole, sample, own in zip(outcome.groups, loaded, cases.whole, samples, raw):
        record.screening = screen(whole, sample, own.polychorics if own else None)
        outcome.warnings += [
            f"{record.title}: " * (len(raw) > 1) + text for text in (*data.cautions, *record.screening.cautions)
        ]
    outcome.notes, outcome.samples = outcome.notes + recipe.notes(), samples
    return Basis(analysed_layout(cases.layout, settings), cache(lambda: recipe.moments(samples, raw)), samples, recipe)


def model_of(plan: Outline, layout: Layout, settings: Settings) -> Model:
    if settings.analyze_correlations and (plan.has_constant or layout.covariates or settings.points):
        advice = "Remove the line, and read the completely standardized solution."
        raise InputError(
            "correlations do not go with CONST, covariates or $ADAPQ", settings.places["analyze_correlations"], advice
        )
    return build_model(
        plan, layout, Conventions(not settings.scaling_off, LINKS[settings.link].variance if settings.points else None)
    )


def controls_of(settings: Settings, method: str, plan: Outline) -> Controls:
    tolerance = min(settings.tolerance, 1e-4)
    return Controls(
        method,
        settings.iterations,
        tolerance,
        settings.variance_weights,
        settings.instruments,
        settings.spare_instruments,
        plan.instruments,
    )


def _describe(outcome: Outcome, moments: Moments) -> None:
    outcome.moments, p = moments, moments.layout.responses
    for record, group in zip(outcome.groups, moments.groups):
        record.spectrum = spectrum(group.matrix[:p, :p])
        if fault := matrix_fault(group.matrix[:p, :p], group.layout.names):
            outcome.warnings.append(
                f"{record.title}: " * (len(moments.groups) > 1) + f"The matrix analysed is {fault}."
            )


def _idle_statements(settings: Settings, method: str, plan: Outline) -> list[str]:
    instrumental = any(plan.instruments) or {"instruments", "variance_weights"} & set(settings.places)
    findings = {
        f"The statements on instruments and variance weights belong to PIV, and have no effect under {method}.": (
            method != "PIV" and instrumental
        ),
        "Imputations has no effect without a Multiple Imputation line.": (
            "imputations" in settings.places and not settings.imputation
        ),
        "There are no residuals or modification indices under $ADAPQ. The bivariate fit shows where the model fails.": (
            settings.points and (settings.indices or settings.residuals)
        ),
    }
    return [text for text, holds in findings.items() if holds]


def fit_model(outcome: Outcome, plan: Outline, basis: Basis, executor: Executor) -> Result:
    settings, method = outcome.settings, str(outcome.method)
    outcome.warnings += check_codes(sum(plan.rules, ()), basis.samples[0].variables if basis.samples else ())
    model, controls = model_of(plan, basis.layout, settings), controls_of(settings, method, plan)
    outcome.warnings += [*model.cautions, *_idle_statements(settings, method, plan)]
    if method == "PIV" and settings.indices:
        outcome.notes.append("Under PIV, the diagnosis of rejected equations takes the place of modification indices.")
    wanted = Wanted(
        settings.robust, settings.all_tests, settings.full, settings.residuals, settings.indices, settings.effects
    )
    if settings.points:
        link = LINKS[settings.link]
        try:
            found = estimate_by_quadrature(model, basis.samples, link, settings.points, controls, settings.robust)
        except InputError as error:
            raise error.at(settings.places["points"]) from None
        result = infer_quadrature(found, basis.samples, link, settings.points, wanted)
    else:
        _describe(outcome, moments := basis.moments())
        result = infer(estimate(model, moments, controls), moments, wanted)
    if settings.bootstrap and basis.recipe:
        return with_resamples(
            result, bootstrap(result.solution.implied, basis.samples, basis.recipe, controls, executor), wanted
        )
    return result
