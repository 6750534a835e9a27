"""One replication of a Monte Carlo study: draw a sample, and fit it by each estimator."""

from dataclasses import field, replace

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.algebra.matrices import Array
from piv_cli.analyses.simulate.population import Population, Values
from piv_cli.analyses.steps import conventions
from piv_cli.analyses.steps.moments import Recipe, analysed_layout
from piv_cli.analyses.steps.setup import controls_of, model_of, wanted_by
from piv_cli.base.errors import EstimationError, PivError
from piv_cli.base.frozen import frozen
from piv_cli.data.coding import without_empty_categories
from piv_cli.data.sample import Sample, Variable, check_variation
from piv_cli.data.survey import design as survey
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import Method
from piv_cli.estimators.piv.stages import InstrumentalEstimate
from piv_cli.estimators.quadrature.maximize import QuadratureEstimate
from piv_cli.inference.defined import defined_values
from piv_cli.inference.fit.judgement import fit_for_tests
from piv_cli.inference.fit.tests import model_tests
from piv_cli.inference.parameters import Value, parameter_values, plain_errors
from piv_cli.inference.sampling import Sampling
from piv_cli.languages.settings import Settings
from piv_cli.model.admissible import faults
from piv_cli.model.building.thresholds import keeps_meaning
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model
from piv_cli.model.signs import facing_with_covariance
from piv_cli.moments.layout import Layout
from piv_cli.moments.levels.sorting import two_level_layout
from piv_cli.moments.raw import sample_layout


class _EmptyCategory(EstimationError):
    kind = "an empty category"


@frozen
class Design:
    population: Population
    plan: Outline
    variables: tuple[Variable, ...]  # as they are analysed, with any covariates last
    covariates: int
    settings: Settings
    methods: tuple[Method, ...]
    seed: int
    is_clustered: bool = False  # the model heeds the population's clusters
    truth: Values = field(default_factory=dict)  # empty if there is none
    cautions: tuple[str, ...] = ()
    _models: dict[Layout, Model] = field(default_factory=dict)

    def settings_for(self, method: Method) -> Settings:
        settings = replace(self.settings, method=method, robust=self.settings.robust or method.robust)
        return conventions.for_cases(settings, any(one.ordinal for one in self.variables), is_designed=False)

    def layout(self, variables: tuple[Variable, ...], method: Method) -> Layout:
        sample, settings = Sample(variables, ()), self.settings_for(method)
        if self.plan.two_level:
            layout = two_level_layout(sample, self.plan.observed, self.covariates)
        else:
            has_means = conventions.models_means(
                settings.conventions, len(self.population.groups), "Listwise", self.is_clustered
            )
            layout = sample_layout(sample, self.covariates, has_means or self.plan.has_constant)
        return conventions.with_conventions(layout, self.plan, settings, method, "Listwise")

    def model(self, variables: tuple[Variable, ...], method: Method) -> Model:
        """A sample with an empty category has a model of its own, with one threshold less."""
        if (layout := self.layout(variables, method)) not in self._models:
            self._models[layout] = model_of(
                self.plan, analysed_layout(layout, self.settings), self.methods[0], self.settings
            )
        return self._models[layout]

    @property
    def full_model(self) -> Model:
        return self.model(self.variables, self.methods[0])

    def _with_clusters(self, samples: list[Sample]) -> list[Sample]:
        each = [self.population.clusters(sample.cases) for sample in samples]
        firsts = np.cumsum([0, *(clusters[-1] + 1 for clusters in each)])
        frame = survey.Frame(np.zeros(firsts[-1], dtype=int), {"cluster": self.population.cluster})
        return [
            replace(sample, design=survey.Design(np.ones(sample.cases), first + clusters, frame))
            for sample, first, clusters in zip(samples, firsts, each)
        ]

    def samples(self, sizes: list[int], number: int) -> list[Sample]:
        drawn = self.population.draw(np.random.default_rng([self.seed, *sizes, number]), sizes)
        shift = {v.name: 1.0 * (v.name in self.population.groups[0].thresholds) for v in self.variables}
        samples = [
            Sample(
                self.variables,
                tuple(
                    columns[v.name].astype(np.uint8) if v.ordinal else columns[v.name] + shift[v.name]
                    for v in self.variables
                ),
            )
            for columns in drawn
        ]
        if self.is_clustered:
            samples = self._with_clusters(samples)
        if all(sample.counts(k).all() for sample in samples for k, v in enumerate(self.variables) if v.ordinal):
            return samples
        for sample in samples:
            check_variation(sample)
        samples = without_empty_categories(samples, [""] * len(samples))
        if not keeps_meaning(sum(self.plan.rules, ()), self.variables, samples[0].variables):
            raise _EmptyCategory("an empty category moves a known or equal threshold")
        return samples


@frozen
class Replicate:
    """Arrays run over the parameters of the design's own model, with NaN for one that this sample lacks."""

    estimates: Array
    errors: Array
    defined: dict[str, Value]
    inadmissible: bool
    tests: dict[str, tuple[float, float, float]]  # value, df and p
    equations: dict[tuple[str, int], float]  # p


def _aligned(design: Design, model: Model, values: Array) -> Array:
    full_model = design.full_model
    if model is full_model:
        return values
    intact = {
        name
        for name, count, full in zip(model.layout.names, model.layout.thresholds, full_model.layout.thresholds)
        if count == full
    }
    by_key = {p.key: v for p, v in zip(model.parameters, values) if p.kind != "threshold" or p.lhs in intact}
    return np.array([by_key.get(p.key, np.nan) for p in full_model.parameters])


def _fit(
    design: Design, samples: list[Sample], method: Method, shared: dict[tuple[bool, Layout], Evidence]
) -> Replicate:
    """`shared` keeps the sample's moments for the next method, by whether Γ is distribution-free, and by layout."""
    settings, variables = design.settings_for(method), samples[0].variables
    model, layout = design.model(variables, method), design.layout(variables, method)
    free = settings.robust or method.distribution_free or any(layout.unit)
    evidence = shared.setdefault(
        (free, layout), Evidence(model.layout, lambda: Recipe(layout, None, free, settings).moments(samples), samples)
    )
    controls = controls_of(settings, design.plan)
    estimate = method.estimate(model, evidence, controls)
    implied, tests, equations = estimate.implied, {}, {}
    if isinstance(estimate, QuadratureEstimate):
        covariance = estimate.covariance
    else:
        sampling = Sampling(method, estimate, evidence.moments)
        covariance = sampling.covariance
        tested = fit_for_tests(method, model, evidence, controls) if method.tested_by else sampling
        each = model_tests(tested, wanted_by(settings)) if isinstance(tested, Sampling) else {}
        tests = {
            name: (one.value, one.df, one.p) for name, one in each.items() if isinstance(one, ChiSquare) and one.df
        }
    if isinstance(estimate, InstrumentalEstimate):
        equations = {(fit.equation.lhs, fit.equation.group): fit.p for fit in estimate.equations if fit.is_testable}
    truth = np.array([design.truth.get(p.key, 0.0) for p in model.parameters])
    implied, covariance = facing_with_covariance(implied, covariance, truth)
    estimates, errors = (
        _aligned(design, model, values) for values in (parameter_values(implied), plain_errors(implied, covariance))
    )
    return Replicate(estimates, errors, defined_values(implied, covariance), bool(faults(implied)), tests, equations)


def replicate(task: tuple[Design, list[int], range]) -> list[dict[str, Replicate | str]]:
    """For each replication and method, its result or the kind of its failure."""
    design, sizes, numbers = task
    design, answers = replace(design, _models={}), []
    for number in numbers:
        results: dict[str, Replicate | str] = {}
        shared: dict[tuple[bool, Layout], Evidence] = {}
        for method in design.methods:
            try:
                results[method.name] = _fit(design, design.samples(sizes, number), method, shared)
            except PivError as error:
                results[method.name] = error.kind
        answers.append(results)
    return answers
