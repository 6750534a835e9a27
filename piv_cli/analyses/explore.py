"""Exploratory factor analysis: extract uncorrelated factors, rotate them, and re-estimate by instrumental variables."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.fit import Basis, fit_model
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import InputError, PivError
from piv_cli.base.executors import Serial
from piv_cli.estimators import rotation
from piv_cli.estimators.dispatch import estimate
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.estimators.quadrature.scores import rough_moments
from piv_cli.inference.factors import Exploration, explore, reference_solution
from piv_cli.inference.parameters import parameter_table
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.model.admissible import faults
from piv_cli.model.build import build_model
from piv_cli.model.exploratory import orthogonal_outline, reference_outline
from piv_cli.model.outline import Outline
from piv_cli.moments.raw import group_moments, raw_moments
from piv_cli.moments.sample import Moments


def _extraction(outcome: Outcome, plan: Outline, basis: Basis) -> Outline:
    """The zeros that fix the rotation go to variables that clearly mark different factors."""
    settings = outcome.settings
    matrix = (
        rough_moments(basis.samples[0], basis.layout).matrix if settings.points else basis.moments().groups[0].matrix
    )
    correlations, deviations = normalized(matrix)
    axes = rotation.principal_axes(correlations, settings.factors)
    starts = rotation.echelon(axes, rotation.reference_variables(rotation.varimax(axes)))
    if settings.points:
        underlying = np.sqrt(LINKS[settings.link].variance / (1 - (starts**2).sum(axis=1)))
        starts *= np.where(basis.layout.is_unit, underlying, deviations)[:, None]
    return orthogonal_outline(plan, starts, settings.places["factors"])


def _with_reference(outcome: Outcome, plan: Outline, basis: Basis, found: Exploration) -> Exploration:
    """Under quadrature the correlations are computed for this alone, pairwise."""
    try:
        if outcome.settings.points:
            moments = Moments((group_moments(raw_moments(basis.samples[0], basis.layout)).as_correlations(),))
        else:
            moments = basis.moments()
        model = build_model(
            reference_outline(plan, found.references, outcome.settings.places["factors"]), moments.layout
        )
        fitted = estimate(model, moments, Controls("PIV"))
    except PivError as error:
        outcome.warnings.append(f"There is no reference variables solution: {error.cause}.")
        return found
    outcome.warnings += [
        f"In the reference variables solution: {text}" for text in (*faults(fitted.implied), *fitted.cautions)
    ]
    return replace(
        found,
        reference=reference_solution(found, parameter_table(fitted.implied, Sampling(fitted, moments).covariance)),
    )


def explore_factors(outcome: Outcome, plan: Outline, basis: Basis) -> Result:
    settings = outcome.settings
    if outcome.method == "PIV":
        advice = "Use ULS, DWLS, WLS, ML or GLS. The reference variables solution is always by instrumental variables."
        raise InputError("PIV cannot extract exploratory factors", settings.places.get("method"), advice)
    if settings.bootstrap:
        raise InputError(
            "rotated loadings cannot be resampled", settings.places["bootstrap"], "Bootstrap the confirmatory model."
        )
    result = fit_model(outcome, _extraction(outcome, plan, basis), basis, Serial())
    found = explore(result.solution.implied, LINKS[settings.link].variance if settings.points else 1.0)
    return replace(result, exploration=_with_reference(outcome, plan, basis, found))
