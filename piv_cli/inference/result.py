"""`Result`: everything that follows from one estimate."""

import math
from collections.abc import Collection, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level
from piv_cli.data.sample import Sample
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.factors.extract import FactorEstimate
from piv_cli.estimators.methods import Method
from piv_cli.estimators.piv.stages import InstrumentalEstimate
from piv_cli.estimators.quadrature.maximize import QuadratureEstimate
from piv_cli.inference.defined import defined_values, undefined_cautions, wald_test
from piv_cli.inference.diagnosis.equations import EquationResult, bias_cautions, equation_cautions, equation_results
from piv_cli.inference.diagnosis.instrumental import Diagnosis, diagnose
from piv_cli.inference.diagnosis.modification import Modification, modification_indices
from piv_cli.inference.diagnosis.resistance import Resistance
from piv_cli.inference.effects import Effect, ReducedForm, effects, indicators, reduced_forms, structural
from piv_cli.inference.exploration.solutions import Exploration
from piv_cli.inference.fit.indices import Fit, information_criteria
from piv_cli.inference.fit.item_tables import TableFit, table_fits
from piv_cli.inference.fit.judgement import Failure, fit_for_tests, judged, without_likelihood_ratio
from piv_cli.inference.fit.residuals import Residuals, residuals
from piv_cli.inference.fit.tests import Wanted
from piv_cli.inference.parameters import ParameterResult, Value, explained_shares, parameter_table, parameter_values
from piv_cli.inference.resampling import Resamples, defined_intervals, effect_intervals, parameter_intervals
from piv_cli.inference.sampling import Sampling
from piv_cli.model import admissible
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing_with_covariance

if TYPE_CHECKING:
    from piv_cli.inference.fit.levels import LevelFit

REJECTS = 0.05
NOTICEABLE = 0.5  # a change in the deviance that could sway a likelihood ratio test


@frozen
class Solution:
    """The estimates, and what the delta method makes of them."""

    implied: Implied
    parameters: list[ParameterResult]
    measured: list[str]  # the left sides of the measurement equations
    structural: list[str]
    r_squared: list[dict[str, float]]
    correlations: list[Array]  # of all variables
    reduced_forms: list[ReducedForm]
    effects: list[Effect] | None
    stability: list[float]
    faults: list[Caution]
    defined: dict[str, Value]
    covariance: Array  # of θ
    latent_means: list[Array]  # by group
    wald: Test | None

    @property
    def model(self) -> Model:
        return self.implied.model


@frozen
class Integration:
    points: int
    dimensions: int
    tables: list[list[TableFit]]  # by group


@frozen
class TestedFit:
    """Another method's fit of the same model, on which the tests rest."""

    method: Method
    estimate: Estimate | None = None  # without G
    parameters: Sequence[ParameterResult] = ()  # with the factors facing as the reported ones do
    faults: Sequence[Caution] = ()  # that make it inadmissible
    failure: Failure | None = None


@frozen
class Result:
    solution: Solution
    iterations: int
    df: int
    tests: dict[str, Test]
    fit: Fit
    cautions: list[Caution]
    equations: list[EquationResult] = field(default_factory=list)
    diagnosis: Diagnosis | None = None
    resistance: Resistance | None = None
    residuals: list[Residuals] | None = None
    modifications: list[Modification] | None = None
    integration: Integration | None = None
    exploration: Exploration | None = None
    resamples: Resamples | None = None
    estimate: Estimate | None = None  # if it was fitted to moments
    tested: TestedFit | None = None
    levels: "dict[Level, LevelFit]" = field(default_factory=dict)

    @property
    def is_rejected(self) -> bool:
        """By the leading test."""
        test = self.tests.get(self.fit.leading.statistic)
        return isinstance(test, ChiSquare) and self.df > 0 and test.p < REJECTS

    @property
    def rejected_levels(self) -> list[Level]:
        """Each by its own test, which is the scaled one if there is any."""
        tests = {level: fit.tests.get("C3") or fit.tests[fit.statistic] for level, fit in self.levels.items()}
        return [level for level, test in tests.items() if isinstance(test, ChiSquare) and test.df and test.p < REJECTS]


def solution_of(implied: Implied, covariance: Array, wanted: Wanted) -> Solution:
    model, groups = implied.model, range(implied.model.groups)
    return Solution(
        implied,
        parameter_table(implied, covariance),
        indicators(model),
        structural(model),
        [explained_shares(implied, group) for group in groups],
        [normalized(structure.covariances)[0] for structure in implied.structures],
        [form for group in groups for form in reduced_forms(implied, covariance, group)],
        [effect for group in groups for effect in effects(implied, covariance, group)] if wanted.effects else None,
        [admissible.instability(implied, group) for group in groups],
        admissible.faults(implied),
        defined_values(implied, covariance),
        covariance,
        [structure.means[model.layout.order :] for structure in implied.structures],
        wald_test(implied, covariance),
    )


def without_means(solution: Solution, factors: Collection[tuple[int, str]]) -> Solution:
    """With NaN for the means of these factors, each given with its group."""
    means = [
        np.where([(group, name) in factors for name in solution.model.latents], np.nan, own)
        for group, own in enumerate(solution.latent_means)
    ]
    forms = [
        replace(form, intercept=Value(np.nan)) if (form.group, form.lhs) in factors else form
        for form in solution.reduced_forms
    ]
    return replace(solution, latent_means=means, reduced_forms=forms)


def solution_cautions(solution: Solution) -> list[Caution]:
    texts = undefined_cautions(solution.defined)
    largest = max(solution.stability)
    if largest >= 1:
        texts.insert(
            0, f"A feedback loop is unstable (largest eigenvalue {largest:.3g}), so total effects have no meaning."
        )
    return cautioned("estimation", texts)


def _tested_fit(tested: Sampling | Failure, reported: Implied) -> TestedFit:
    if isinstance(tested, Failure):
        return TestedFit(tested.method, failure=tested)
    estimate = tested.estimate
    parameters = parameter_table(
        *facing_with_covariance(estimate.implied, tested.covariance, parameter_values(reported))
    )
    return TestedFit(tested.method, estimate.lightened(), parameters, admissible.faults(estimate.implied))


def _from_moments(sampling: Sampling, evidence: Evidence, controls: Controls, wanted: Wanted) -> Result:
    estimate = sampling.estimate
    model = estimate.implied.model
    if sampling.method.tested_by:
        other = fit_for_tests(sampling.method, model, evidence, controls)
        tests, fit = judged(other, model.groups, wanted)
        tests = without_likelihood_ratio(tests)
        tested = _tested_fit(other, estimate.implied)
        del other  # it is as large as the estimate
    else:
        tests, fit = judged(sampling, model.groups, wanted)
        tested = None
    solution = solution_of(estimate.implied, sampling.covariance, wanted)
    cautions = [*cautioned("estimation", estimate.cautions), *solution_cautions(solution)]
    if tested and tested.failure:
        cautions.append(Caution("tests", f"There are no tests or fit indices, because {tested.failure.reason}."))
    result = Result(solution, estimate.iterations, estimate.df, tests, fit, cautions, estimate=estimate, tested=tested)
    if isinstance(estimate, InstrumentalEstimate):
        equations = equation_results(estimate.equations)
        cautions += equation_cautions(estimate.equations, equations, solution.model.groups)
        cautions += cautioned("instruments", bias_cautions(estimate, sampling.moments))
        result = replace(
            result, equations=equations, diagnosis=diagnose(estimate, equations, wanted.full or wanted.indices)
        )
    elif wanted.indices:
        result = replace(result, modifications=modification_indices(sampling))
    return replace(result, residuals=residuals(sampling)) if wanted.residuals else result


def _from_quadrature(estimate: QuadratureEstimate, samples: Sequence[Sample], wanted: Wanted) -> Result:
    solution = solution_of(estimate.implied, estimate.covariance, wanted)
    change, cautions = abs(estimate.finer_deviance - estimate.deviance), list(estimate.cautions)
    if change > NOTICEABLE:
        cautions.append(
            f"With two more quadrature points the deviance changes by {change:.2f}. Use more points: "
            f"$ADAPQ({estimate.points + 2}) or above."
        )
    if math.isnan(change):
        cautions.append("The accuracy of the quadrature was not checked, as a grid with two more points is too large.")
    indices = information_criteria(estimate.deviance, estimate.parameters, sum(sample.cases for sample in samples))
    if not math.isnan(estimate.design_effects):
        indices["design_effects"] = estimate.design_effects
    tables = [table_fits(estimate.implied, group, sample, estimate.link) for group, sample in enumerate(samples)]
    return Result(
        solution,
        estimate.iterations,
        df=0,
        tests={},
        fit=Fit("deviance", indices | {"finer_deviance": estimate.finer_deviance}, [{} for _ in samples]),
        cautions=cautioned("estimation", cautions) + solution_cautions(solution),
        integration=Integration(estimate.points, estimate.dimensions, tables),
    )


def infer(
    method: Method, estimate: Estimate | QuadratureEstimate, evidence: Evidence, controls: Controls, wanted: Wanted
) -> Result:
    if isinstance(estimate, QuadratureEstimate):
        return _from_quadrature(estimate, evidence.samples, wanted)
    if isinstance(estimate, FactorEstimate):
        from piv_cli.inference.exploration.extraction import FactorSampling

        return _from_moments(FactorSampling(method, estimate, evidence.moments), evidence, controls, wanted)
    return _from_moments(Sampling(method, estimate, evidence.moments), evidence, controls, wanted)


def with_resamples(result: Result, resamples: Resamples, wanted: Wanted) -> Result:
    """The bootstrap's covariance of the estimates takes the place of the analytic one, in all that follows from it."""
    solution = solution_of(result.solution.implied, resamples.covariance, wanted)
    parameters = parameter_intervals(solution.parameters, result.solution.parameters, resamples)
    defined, cautions = defined_intervals(solution.model, solution.defined, resamples)
    solution = replace(
        solution,
        defined=defined,
        parameters=parameters,
        effects=solution.effects and effect_intervals(solution.model, solution.effects, resamples),
    )
    return replace(
        result,
        solution=solution,
        resamples=resamples,
        cautions=result.cautions + cautioned("standard_errors", resamples.cautions() + cautions),
    )
