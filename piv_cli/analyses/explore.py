"""Exploratory factor analysis: extract uncorrelated factors, rotate them, and re-estimate by instrumental variables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.fit import fitted
from piv_cli.analyses.outcome import Findings, Prepared
from piv_cli.base.errors import InputError, PivError
from piv_cli.base.executors import Serial
from piv_cli.estimators import rotation
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import PIV
from piv_cli.estimators.piv.stages import estimate_piv
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.estimators.quadrature.scores import rough_moments
from piv_cli.inference.factors import Exploration, explore, reference_solution
from piv_cli.inference.parameters import parameter_table
from piv_cli.inference.sampling import Sampling
from piv_cli.model.admissible import faults
from piv_cli.model.build import build_model
from piv_cli.model.exploratory import orthogonal_outline, reference_outline
from piv_cli.model.outline import Outline
from piv_cli.moments.raw import group_moments, raw_moments
from piv_cli.moments.sample import Moments


def _extraction(prepared: Prepared) -> Outline:
    """The zeros that fix the rotation go to variables that clearly mark different factors."""
    settings, evidence, integrates = prepared.settings, prepared.evidence, prepared.method.integrates
    moments = rough_moments(evidence.samples[0], evidence.layout) if integrates else evidence.moments.groups[0]
    correlations, deviations = normalized(moments.matrix)
    axes = rotation.principal_axes(correlations, len(prepared.plan.latents))
    starts = rotation.echelon(axes, rotation.reference_variables(rotation.varimax(axes)))
    if integrates:
        underlying = np.sqrt(LINKS[settings.link].variance / (1 - (starts**2).sum(axis=1)))
        starts *= np.where(evidence.layout.is_unit, underlying, deviations)[:, None]
    return orthogonal_outline(prepared.plan, starts, settings.places["factors"])


def _with_reference(prepared: Prepared, rotated: Exploration) -> tuple[Exploration, list[str]]:
    """The solution, and its cautions. Under quadrature the correlations are computed for this alone, pairwise."""
    evidence = prepared.evidence
    try:
        if prepared.method.integrates:
            correlations = group_moments(raw_moments(evidence.samples[0], evidence.layout)).as_correlations()
            evidence = Evidence.of(Moments((correlations,)))
        plan = reference_outline(prepared.plan, rotated.references, prepared.settings.places["factors"])
        estimate = estimate_piv(build_model(plan, evidence.moments.layout), evidence, Controls())
    except PivError as error:
        return rotated, [f"There is no reference variables solution: {error.cause}."]
    parameters = parameter_table(estimate.implied, Sampling(PIV, estimate, evidence.moments).covariance)
    cautions = [
        f"In the reference variables solution: {text}" for text in (*faults(estimate.implied), *estimate.cautions)
    ]
    return replace(rotated, reference=reference_solution(rotated, parameters)), cautions


def exploration(prepared: Prepared) -> Iterator[Findings]:
    settings, method = prepared.settings, prepared.method
    if not method.explores:
        advice = "Use ULS, DWLS, WLS, ML or GLS. The reference variables solution is always by instrumental variables."
        raise InputError(f"{method.name} cannot extract exploratory factors", settings.places.get("method"), advice)
    if settings.bootstrap:
        raise InputError(
            "rotated loadings cannot be resampled", settings.places["bootstrap"], "Bootstrap the confirmatory model."
        )
    result = yield from fitted(replace(prepared, plan=_extraction(prepared)), Serial())
    rotated = explore(result.solution.implied, LINKS[settings.link].variance if method.integrates else 1.0)
    rotated, cautions = _with_reference(prepared, rotated)
    yield Findings(result=replace(result, exploration=rotated), warnings=cautions + result.cautions)
