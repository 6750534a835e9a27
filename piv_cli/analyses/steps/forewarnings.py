"""What the data and the kind of model say about a fit, of which the estimators know nothing."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Prepared
from piv_cli.base.errors import ConvergenceError, EstimationError, RunawayError, UndeterminedError, listing
from piv_cli.inference.measurement.keying import reversals
from piv_cli.model.origins import scaled_by_difficulties
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments

# Standard deviations between a covariate's mean and 0, which triple a threshold's sampling variance.
FAR_FROM_ZERO = 1.5
MEAN_AWAY, MEAN_Z = 0.25, 5.0  # standard deviations and standard errors, past both of which a mean is plainly not 0


def _keying_cautions(model: Model, moments: Moments, titles: Sequence[str]) -> list[str]:
    places: dict[tuple[str, str], list[str]] = {}
    for one in reversals(model, moments):
        reference = [one.counterpart] if one.counterpart != one.item else []
        reference += [titles[one.first_group]] if one.first_group != one.group else []
        places.setdefault((one.item, " in ".join(reference)), []).append(titles[one.group])
    return [
        f"{item} seems reversed{f' in {listing(groups)}' if len(titles) > 1 else ''}, compared with {reference}: its "
        "correlations with the other items have the other sign. Equal loadings cannot fit that, and the fit may have "
        "no minimum. Key it alike throughout, or leave it free."
        for (item, reference), groups in places.items()
    ]


def _restricts_locations(model: Model) -> bool:
    """Whether any response's thresholds or intercept cannot simply follow the sample's."""
    layout = model.layout
    responses = dict(zip(layout.names[: layout.responses], layout.unit))
    owners = {name: layout.names[layout.scaler[model.position[name]]] for name in responses}
    located = {layout.names[k] for k in layout.locator[: layout.responses]}
    locations = [p for p in model.parameters if p.kind == "threshold" or (p.kind == "intercept" and p.lhs in located)]
    holders = Counter(p.index for p in locations if p.index >= 0)
    fixed = Counter((p.group, owners[p.lhs]) for p in locations if p.index < 0)
    # An underlying variable's origin and unit take up to two fixed thresholds, or one beside a fixed intercept.
    overfixed = any(count > 2 * responses[name] for (_, name), count in fixed.items())
    return overfixed or max(holders.values(), default=0) > 1


def centring_cautions(model: Model, moments: Moments, given: Array) -> list[str]:
    """Thresholds and intercepts are moments at covariates of 0. Far from the cases, they are mostly error."""
    layout = model.layout
    if not len(given) or not _restricts_locations(model):
        return []
    means = np.array([group.parts[1][given] for group in moments.groups])
    deviations = np.sqrt([np.diagonal(group.matrix)[given] for group in moments.groups])
    centres = np.average(means, axis=0, weights=moments.shares)
    far = np.abs(centres) > FAR_FROM_ZERO * np.sqrt(
        np.average(deviations**2 + (means - centres) ** 2, 0, moments.shares)
    )
    names = [f"{layout.names[k]} (mean {centre:.4g})" for k, centre in zip(given[far], centres[far])]
    if not names:
        return []
    return [
        f"Centre {listing(names)} before trusting these results. Equal or fixed thresholds and intercepts are fitted "
        "where the covariates are 0, which lies far from the cases. There they are so uncertain that tests miss real "
        "differences, and factor means can be far off."
    ]


def _zero_mean_cautions(model: Model, moments: Moments) -> list[str]:
    """Of continuous variables whose means are far from 0, and which no intercept or mean in the model reaches."""
    layout, far = model.layout, dict[str, float]()
    if not layout.means or layout.two_level:
        return []
    for number, group in enumerate(moments.groups):
        sources = model.arrays[number]["intercept"].present.row
        is_held = ~model.reach[number][: layout.order, sources].any(axis=1) & ~layout.is_unit
        means = layout.joint_means(group.parts[1], group.matrix)
        least = max(MEAN_AWAY, MEAN_Z / np.sqrt(group.cases)) * np.sqrt(np.abs(np.diagonal(layout.joint(group.matrix))))
        for variable in np.flatnonzero(is_held & (np.abs(means) > least)).tolist():
            far.setdefault(layout.names[variable], float(means[variable]))
    if not far:
        return []
    named = listing([f"{name} (mean {mean:.3g})" for name, mean in far.items()], 6)
    return [
        f"The model holds the mean of {named} at 0, which distorts the fit and the other estimates. Free the "
        "intercept, or the mean of a factor above it. In SIMPLIS, once any mean is modelled, those not written are 0."
    ]


def _two_stage_cautions(prepared: Prepared) -> list[str]:
    settings = prepared.settings
    if not (prepared.recipe and prepared.recipe.missing == "FIML" and settings.analyze_correlations):
        return []
    direct = " For that, write the factors as a model with Rotate." if settings.factors else ""
    return [
        "The correlations are estimated by FIML, and the model is then fitted to them. The standard errors and the "
        f"scaled tests allow for that, but they and the fit indices are not those of a direct fit by FIML.{direct}"
    ]


def forewarnings(model: Model, prepared: Prepared) -> list[str]:
    """WLS weights the moments by their covariances, and so does not depend on where a covariate's 0 lies."""
    moments = prepared.evidence.moments
    covariates = np.arange(model.layout.responses, model.layout.order)
    centring = [] if prepared.method.distribution_free else centring_cautions(model, moments, covariates)
    keying = _keying_cautions(model, moments, prepared.titles)
    return [*keying, *centring, *_zero_mean_cautions(model, moments), *_two_stage_cautions(prepared)]


def with_likely_cause(error: EstimationError, model: Model, prepared: Prepared) -> EstimationError:
    """With the advice that suits the kind of model, if there is any."""
    comparison = prepared.plan.comparison
    if not isinstance(error, ConvergenceError | UndeterminedError):
        return error
    if comparison and (factors := scaled_by_difficulties(model)):
        advice = (
            f"Binary items give {listing(factors)} a variance in a later group or occasion only through differences "
            "in their\ndifficulty, which may be too small here. Invariance: Errors needs no such differences."
        )
    elif (
        isinstance(error, RunawayError)
        and len(model.latents) > 1
        and (prepared.plan.rotated or prepared.settings.factors)
    ):
        advice = "This happens with more factors than the data support, when one item takes a factor over. Use fewer."
        if comparison and (comparison.excepted or comparison.partly_excepted):
            advice += "\nIt also happens when the exceptions leave a factor too few items that are held alike."
    else:
        return error
    return type(error)(error.cause, error.place, advice)
