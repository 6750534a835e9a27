"""What a problem's settings mean for its model, its estimator and its inference."""

from piv_cli.base.errors import InputError, InstrumentError
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.methods import Method
from piv_cli.estimators.piv.coefficients import implied_shortage
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.inference.tests import Wanted
from piv_cli.languages.settings import Settings
from piv_cli.model.build import Conventions, build_model
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout


def model_of(plan: Outline, layout: Layout, method: Method, settings: Settings) -> Model:
    if settings.analyze_correlations and (plan.has_constant or layout.covariates or method.integrates):
        advice = "Remove the line, and read the completely standardized solution."
        raise InputError(
            "correlations do not go with CONST, covariates or $ADAPQ", settings.places["analyze_correlations"], advice
        )
    error_variance = LINKS[settings.link].variance if method.integrates else None
    return build_model(plan, layout, Conventions(not settings.scaling_off, error_variance))


def controls_of(settings: Settings, plan: Outline) -> Controls:
    return Controls(
        iterations=settings.iterations,
        tolerance=min(settings.tolerance, 1e-4),
        variance_weights=settings.variance_weights,
        instruments=settings.instruments,
        spare_instruments=settings.spare_instruments,
        chosen_instruments=plan.instruments,
        points=settings.points,
        link=settings.link,
        robust=settings.robust,
    )


def wanted_by(settings: Settings) -> Wanted:
    return Wanted(
        robust=settings.robust,
        all_tests=settings.all_tests,
        full=settings.full,
        residuals=settings.residuals,
        indices=settings.indices,
        effects=settings.effects,
    )


def default_shortage(model: Model, method: Method, settings: Settings, plan: Outline) -> InstrumentError | None:
    """Why PIV must give way to RPIV: it is only the default, and has too few instruments."""
    if settings.method is None and method.instrumental and not any(plan.instruments):
        return implied_shortage(model)
    return None


def shortage_caution(shortage: InstrumentError) -> str:
    return f"The model is fitted by RPIV, as PIV, the default, has too few instruments: {shortage.cause}."
