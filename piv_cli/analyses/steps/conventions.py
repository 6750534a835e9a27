"""What a problem's conventions come to for its method and data, and what the report must say of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from piv_cli.base.conventions import Conventions
from piv_cli.base.errors import InputError
from piv_cli.data.sample import Sample
from piv_cli.estimators.methods import DWLS, ML, MLR, ULS, Method
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.moments.layout import Layout
from piv_cli.moments.ordinal.polychoric import Polychorics


def check_method(method: Method, ordinal: bool, settings: Settings) -> None:
    """MLM and MLR are defined by the likelihood of continuous cases."""
    place = settings.places.get("method")
    if settings.information == "Observed" and not (method.integrates or (method.likelihood and not ordinal)):
        raise InputError("observed information is for ML with continuous variables", settings.places["information"])
    if not method.robust:
        return
    if ordinal:
        advice = "Use Method: DWLS. Or take the answers as numbers, with Continuous: All."
        raise InputError(f"{method.name} is for continuous variables", place, advice)
    if settings.imputation or settings.missing == "Pairwise" or (settings.missing == "FIML" and not method.by_scores):
        treatment = "Multiple Imputation" if settings.imputation else f"Missing Values: {settings.missing}"
        advice = "Method: MLR takes FIML, and Method: Robust ML any treatment of missing values."
        raise InputError(f"{method.name} does not go with {treatment}", place, advice)
    if method.by_scores and settings.analyze_correlations:
        name = "Exploratory Factors" if settings.factors else "Analyze Correlations"
        advice = "Use Method: MLM. Or write the factors as a model, with a line such as: Rotate F1 - F4: Geomin"
        raise InputError(f"{method.name} does not go with {name}", place, advice if settings.factors else "")


def default_treatment(conventions: Conventions, method: Method, ordinal: bool) -> str:
    if ordinal:
        return conventions.ordinal_missing
    takes_incomplete = method.likelihood and (method.by_scores or not method.robust)
    return conventions.continuous_missing if takes_incomplete else "Listwise"


def models_means(conventions: Conventions, groups: int, treatment: str, is_clustered: bool) -> bool:
    """Even without CONST."""
    is_implied = groups > 1 or treatment == "FIML" or is_clustered
    return conventions.means == "always" or (conventions.means == "groups" and is_implied)


def for_cases(settings: Settings, ordinal: bool, is_designed: bool) -> Settings:
    """With the method and the robustness that the program would use for raw data."""
    own, method = settings.conventions, settings.chosen_method(ordinal)
    if ordinal or settings.two_level:
        return settings
    if own.robust_least_squares and (method.tested_by or method) in (DWLS, ULS):
        return replace(settings, robust=True)
    takes_scores = not (settings.analyze_correlations or settings.imputation or settings.missing == "Pairwise")
    if own.scores_for_designs and is_designed and method == ML and takes_scores and not settings.robust:
        return replace(settings, method=MLR, robust=True)
    return settings


def weight_cautions(conventions: Conventions, samples: Sequence[Sample]) -> list[str]:
    if not conventions.weights_across_groups or len(samples) < 2 or samples[0].weights is None:
        return []
    return [
        f"The weights are scaled within each group. {conventions.name} scales them over all groups, and so gives other "
        'numbers unless it is called with sampling.weights.normalization = "group".'
    ]


def _of_run(settings: Settings, method: Method, treatment: str, ordinal: bool) -> Conventions:
    own = settings.conventions
    observed = own.observed_under_fiml if treatment == "FIML" else own.observed_information
    if settings.robust:
        observed = method.by_scores
    if "information" in settings.places:
        observed = settings.information == "Observed"
    is_expected = method.likelihood and not observed and not method.by_scores
    return replace(
        own,
        divisor_n=own.divisor_n and (method.likelihood or ordinal),
        one_less=own.one_less and not method.likelihood and not settings.two_level,
        observed_information=observed and method.likelihood,
        srmr="sample" if own.srmr == "correlations" and is_expected else own.srmr,
    )


def with_conventions(layout: Layout, outline: Outline, settings: Settings, method: Method, treatment: str) -> Layout:
    conventions = _of_run(settings, method, treatment, any(layout.thresholds))
    fixed = outline.exogenous if conventions.fixed_covariates else ()
    given = [k for k, name in enumerate(layout.names) if name in fixed and not layout.unit[k]]
    return replace(layout, conventions=conventions, given=tuple(given))


def _differences(layout: Layout, method: Method, settings: Settings) -> Iterator[str]:
    own = layout.conventions
    if own.divisor_n and not layout.two_level and not all(layout.unit):
        yield "covariances have the divisor N"
    if own.one_less:
        yield "each group counts one case less"
    if layout.given:
        yield "the covariates are fixed, and their moments count as no parameters"
    if own.srmr != "fitted" and not layout.two_level and not method.integrates and not settings.factors:
        yield "SRMR is that program's"
    if layout.two_level:
        yield "each level's SRMR stays piv's own"
    if own.error_correlations:
        yield "a standardized error covariance is the errors' correlation"


def empty_cell_cautions(layout: Layout, polychorics: Polychorics | None) -> list[str]:
    if not layout.conventions.name or polychorics is None or not polychorics.corrected.any():
        return []
    return [
        f"Where a 2 x 2 table has an empty cell, the standard errors and tests differ from "
        f"{layout.conventions.name}'s. That program takes such a correlation for several times more precise than "
        "simulations show it to be."
    ]


def convention_notes(layout: Layout, method: Method, settings: Settings) -> list[str]:
    name = layout.conventions.name
    if not name:
        return []
    notes = [f"The conventions are those of {name}: {'; '.join(_differences(layout, method, settings))}."]
    if any(layout.thresholds) and settings.information == "Outer Product" and not method.integrates:
        notes.append(
            "On real items the outer product gives standard errors that can be a quarter too small, and tests that "
            "reject too often. piv's own default does not, and is had by: Information: Expected"
        )
    return notes
