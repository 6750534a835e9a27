"""Exploratory factor analysis: extract uncorrelated factors, rotate them, and re-estimate by instrumental variables."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.fit import fitted
from piv_cli.analyses.outcome import Findings, Prepared
from piv_cli.base import progress
from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import EstimationError, IdentificationError, InputError, LimitError, PivError
from piv_cli.base.executors import Serial
from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.factors.extract import extracting, implied_by
from piv_cli.estimators.methods import PIV
from piv_cli.estimators.piv.stages import estimate_piv, ridge_caution
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.estimators.quadrature.scores import rough_moments
from piv_cli.estimators.rotation import classical
from piv_cli.inference.exploration.dimensions import FactorCount, FactorTable, parallel_analysis
from piv_cli.inference.exploration.reference import closed_reference
from piv_cli.inference.exploration.solutions import (
    Exploration,
    ReferenceSolution,
    explore,
    reference_solution,
    rotated_factors,
    tabled_reference,
)
from piv_cli.inference.parameters import parameter_table, values
from piv_cli.inference.result import Result
from piv_cli.inference.sampling import Sampling
from piv_cli.model.admissible import faults
from piv_cli.model.building.build import build_model
from piv_cli.model.exploration.anchors import Block
from piv_cli.model.exploration.outlines import exploratory_outline, orthogonal_outline, reference_outline
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.moments.raw import group_moments, raw_moments
from piv_cli.moments.sample import Moments

# For each number in a range, unless Iterations is given. With too many factors a loading often grows without end,
# while a fit that has a minimum seldom takes more than 30.
RANGE_ITERATIONS = 100


def _extraction(prepared: Prepared) -> Outline:
    """The zeros that fix the rotation go to variables that clearly mark different factors."""
    settings, evidence, integrates = prepared.settings, prepared.evidence, prepared.method.integrates
    moments = rough_moments(evidence.samples[0], evidence.layout) if integrates else evidence.moments.groups[0]
    correlations, deviations = normalized(moments.matrix)
    axes = classical.principal_axes(correlations, len(prepared.plan.latents))
    starts = classical.echelon(axes, classical.reference_variables(classical.varimax(axes)))
    if integrates:
        underlying = np.sqrt(LINKS[settings.link].variance / (1 - (starts**2).sum(axis=1)))
        starts *= np.where(evidence.layout.is_unit, underlying, deviations)[:, None]
    return orthogonal_outline(prepared.plan, starts, settings.places["factors"])


def _fitted(prepared: Prepared) -> Generator[Findings, None, Result]:
    method = extracting(prepared.method, whole=prepared.settings.residuals or prepared.settings.indices)
    return fitted(replace(prepared, plan=_extraction(prepared), method=method), Serial())


def _correlations(prepared: Prepared) -> Moments:
    """Under quadrature they are computed apart from the fit, pairwise."""
    evidence = prepared.evidence
    if not prepared.method.integrates:
        return evidence.moments
    return Moments((group_moments(raw_moments(evidence.samples[0], evidence.layout)).as_correlations(),))


def _reference(model: Model, moments: Moments, explored: Exploration) -> tuple[ReferenceSolution, list[str]]:
    order = model.layout.order
    if (closed := closed_reference(moments, [model.position[name] for name in explored.references])) is None:
        estimate = estimate_piv(model, Evidence.of(moments), Controls())
        parameters = parameter_table(estimate.implied, Sampling(PIV, estimate, moments).covariance)
        return tabled_reference(explored, parameters), [
            *(fault.text for fault in faults(estimate.implied)),
            *estimate.cautions,
        ]
    implied = implied_by(model, moments, closed.loadings, closed.correlations)
    loadings = list(map(values, closed.loadings, closed.loading_errors))
    correlations = list(map(values, closed.correlations, closed.correlation_errors))
    unique = np.diagonal(implied.structures[0].errors)[:order].tolist()
    cautions = [fault.text for fault in faults(implied)]
    if closed.ridged:
        cautions.append(ridge_caution([model.names[variable] for variable in closed.ridged]))
    return reference_solution(explored, loadings, correlations, unique), cautions


def _with_reference(prepared: Prepared, rotated: Exploration) -> tuple[Exploration, list[str]]:
    """The solution, and its cautions."""
    try:
        moments = _correlations(prepared)
        plan = reference_outline(prepared.plan, rotated.references, prepared.settings.places["factors"])
        solution, cautions = _reference(build_model(plan, moments.layout), moments, rotated)
    except PivError as error:
        return rotated, [f"There is no reference variables solution: {error.cause}."]
    return replace(rotated, reference=solution), [f"In the reference variables solution: {text}" for text in cautions]


def _with_rotation(prepared: Prepared, result: Result, explored: Exploration) -> tuple[Exploration, list[str]]:
    """The factors take the order and directions of the promax solution, so that a name means one thing."""
    if (wanted := prepared.settings.rotation) is None:
        return explored, []
    from piv_cli.estimators.rotation.mapping import rotate
    from piv_cli.model.exploration.blocks import widen

    implied, wanted = result.solution.implied, wanted.of_factors(len(explored.factors), prepared.settings.conventions)
    block = Block(
        explored.factors, wanted, explored.variables, explored.promax, explored.variables[: len(explored.factors)]
    )
    rotated = rotated_factors(
        rotate(widen(implied.model, [block]), implied, prepared.settings.seed), result.solution.covariance
    )
    return replace(explored, rotated=rotated), rotated.rotating.cautions(1)


def _explored(prepared: Prepared, result: Result) -> Findings:
    link_variance = LINKS[prepared.settings.link].variance if prepared.method.integrates else 1.0
    explored, starts = _with_rotation(prepared, result, explore(result.solution.implied, link_variance))
    explored, cautions = (explored, []) if explored.rotated else _with_reference(prepared, explored)
    return Findings(
        result=replace(result, exploration=explored),
        warnings=cautioned("exploration", starts + cautions) + result.cautions,
    )


def _parallel(prepared: Prepared) -> tuple[FactorTable, list[str]]:
    group, samples = _correlations(prepared).groups[0], prepared.evidence.samples
    sample, cautions = samples[0] if samples else None, []
    if sample and sample.design and "cluster" in sample.design.frame.variables:
        cautions.append(
            "Parallel analysis takes the cases for independent, so with clusters it may suggest too many factors. "
            "The tests of fit do allow for the clusters."
        )
    if sample is None and not group.normal:
        cautions.append(
            "With no raw data, parallel analysis draws normal variables. Polychoric correlations vary more than "
            "theirs, so it may suggest too many factors."
        )
    return parallel_analysis(group.matrix, sample, group.cases, prepared.settings.seed), cautions


def _extracted(prepared: Prepared, count: int) -> tuple[Prepared, list[Findings], Result]:
    plan = exploratory_outline(prepared.plan.observed, count, prepared.settings.places["factors"])
    prepared, findings = replace(prepared, plan=replace(plan, notation=prepared.plan.notation)), []
    steps = _fitted(prepared)
    try:
        while True:
            findings.append(next(steps))
    except StopIteration as end:
        return prepared, findings, end.value


def _count(number: int, result: Result) -> FactorCount:
    fit, faults = result.fit, result.solution.faults
    status = "inadmissible" if faults else "ok"
    return FactorCount(
        number,
        status,
        " ".join(fault.text for fault in faults[:3]),
        fit.statistic,
        result.tests.get(fit.statistic),
        fit.indices,
    )


def _each_number(prepared: Prepared, table: FactorTable) -> Iterator[Findings]:
    """The solution shown is that of the number nearest the suggested one that has estimates."""
    settings = prepared.settings
    if "iterations" not in settings.places:
        settings = replace(settings, iterations=RANGE_ITERATIONS)
        prepared = replace(prepared, settings=settings)
    numbers = sorted(range(settings.fewest_factors, settings.factors + 1), key=lambda k: (abs(k - table.suggested), k))
    plain = replace(prepared, settings=replace(settings, residuals=False, indices=False, effects=False))
    counts, shown, failures = list[FactorCount](), None, []
    for number in numbers:
        progress.report("Numbers of factors", len(counts), len(numbers))
        try:
            extracted = _extracted(plain if shown else prepared, number)
        except (EstimationError, LimitError) as error:
            status = "not identified" if isinstance(error, IdentificationError) else "failed"
            counts.append(FactorCount(number, status, error.cause))
            failures.append(error)
            continue
        counts.append(_count(number, extracted[2]))
        shown = shown or extracted
    counts.sort(key=lambda count: count.factors)
    yield Findings(factor_table=replace(table, counts=counts, shown=len(shown[0].plan.latents) if shown else 0))
    if shown is None:
        raise failures[0]
    yield from shown[1]
    yield _explored(shown[0], shown[2])


def _check(prepared: Prepared) -> None:
    settings, method = prepared.settings, prepared.method
    if not method.explores:
        advice = "Use ULS, DWLS, WLS, ML or GLS. The reference variables solution is always by instrumental variables."
        raise InputError(f"{method.name} cannot extract exploratory factors", settings.places.get("method"), advice)
    if settings.bootstrap and settings.rotation:
        advice = "Write the factors as a model, with a line such as: Rotate F1 - F4: Geomin"
        raise InputError("Exploratory Factors cannot be resampled", settings.places["bootstrap"], advice)
    if settings.bootstrap:
        raise InputError(
            "rotated loadings cannot be resampled", settings.places["bootstrap"], "Bootstrap the confirmatory model."
        )
    if settings.rotation and settings.rotation.criterion == "Target":
        advice = "Write the relationships expected, and then: Rotate F1 - F4: Target"
        raise InputError(
            "Exploratory Factors has no relationships to make a target of", settings.rotation.place, advice
        )


def exploration(prepared: Prepared) -> Iterator[Findings]:
    _check(prepared)
    settings, table = prepared.settings, None
    if settings.fewest_factors or settings.scree_plot:
        table, cautions = _parallel(prepared)
        yield Findings(factor_table=table, warnings=cautioned("exploration", cautions))
    if table and settings.fewest_factors:
        yield from _each_number(prepared, table)
        return
    result = yield from _fitted(prepared)
    yield replace(_explored(prepared, result), factor_table=table and replace(table, shown=settings.factors))
