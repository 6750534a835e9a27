"""What a problem's settings mean for its model, its estimator and its inference."""

from dataclasses import replace

from piv_cli.base.errors import InputError, InstrumentError
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.failures import is_identified
from piv_cli.estimators.piv.coefficients import implied_shortage
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.inference.fit.tests import Wanted
from piv_cli.languages.settings import Settings
from piv_cli.model.building.build import build_model
from piv_cli.model.building.defaults import Scaling
from piv_cli.model.building.explicit import explicit_model
from piv_cli.model.constraints.independent import constraint_cautions, surface_of
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout


def model_of(plan: Outline, layout: Layout, method: Method, settings: Settings) -> Model:
    if settings.analyze_correlations and settings.invariance:
        advice = "Invariance compares scales and means, which correlations do not have."
        raise InputError("correlations do not go with Invariance", settings.places["analyze_correlations"], advice)
    if settings.analyze_correlations and (plan.has_constant or layout.covariates or method.integrates):
        advice = "Remove the line, and read the completely standardized solution."
        raise InputError(
            "correlations do not go with CONST, covariates or $ADAPQ", settings.places["analyze_correlations"], advice
        )
    if plan.comparison and plan.comparison.level and method.integrates:
        raise InputError(
            "Invariance cannot go with $ADAPQ, whose link fixes every scale", plan.comparison.place, "Use DWLS."
        )
    model = explicit_model(plan, layout) if plan.lisrel else _with_defaults(plan, layout, method, settings)
    return replace(model, cautions=(*model.cautions, *cautions)) if (cautions := constraint_cautions(model)) else model


def _with_defaults(plan: Outline, layout: Layout, method: Method, settings: Settings) -> Model:
    scaling = Scaling(standardize_latents=not settings.scaling_off)
    if method.integrates:
        scaling = replace(scaling, error_variance=LINKS[settings.link].variance, link=True)
    elif settings.parameterization == "Theta":
        scaling = replace(scaling, error_variance=1.0)
    model = build_model(plan, layout, scaling)
    sets_thresholds = any(rule.slots[0].kind == "threshold" for rules in plan.rules for rule in rules)
    if 1 in layout.thresholds and plan.has_constant and sets_thresholds:
        # Scales of their own need enough equal loadings. Without those, binary items keep the unit scale.
        plain = build_model(plan, layout, replace(scaling, binary_scales=False))
        if len(surface_of(plain).free) < len(surface_of(model).free) and not is_identified(surface_of(model)):
            caution = (
                "The binary items with equal thresholds all keep one scale, as scales of their own would not be "
                "identified."
            )
            return replace(plain, cautions=(*plain.cautions, caution))
    return model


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
