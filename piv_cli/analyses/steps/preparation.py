"""Make a problem ready to be fitted: read its data, resolve the model's names, choose the cases and screen them."""

from collections.abc import Iterator
from dataclasses import replace

from piv_cli.analyses.outcome import Findings, GroupRecord, Prepared, in_group
from piv_cli.analyses.steps import conventions, levels
from piv_cli.analyses.steps.cases import Cases, choose_cases
from piv_cli.analyses.steps.design import design_variables
from piv_cli.analyses.steps.grouping import grouped
from piv_cli.analyses.steps.matrices import matrix_moments
from piv_cli.analyses.steps.moments import Recipe, analysed, analysed_layout, naming_group
from piv_cli.analyses.steps.settling import order_cautions, settled
from piv_cli.analyses.steps.setup import controls_of
from piv_cli.analyses.steps.sources import GroupData, declared_types, load
from piv_cli.base import progress
from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import InputError
from piv_cli.base.executors import Executor
from piv_cli.base.names import GarbledNameError, Namespace, UnknownNameError
from piv_cli.data.account import accounts
from piv_cli.data.encoding import GUESS_ADVICE, GUESSED
from piv_cli.data.files import Files
from piv_cli.data.sample import Sample
from piv_cli.estimators.evidence import Evidence
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.model.requests import Comparison
from piv_cli.moments.influence import check_links
from piv_cli.moments.raw import RawMoments
from piv_cli.moments.sample import Moments
from piv_cli.screening.screen import screen


def preparation(
    problem: Problem,
    files: Files,
    settings: Settings,
    distribution_free: bool = False,
    executor: Executor | None = None,
) -> Iterator[Findings]:
    """The last findings hold the `Prepared` problem."""
    if settings.cluster_sizes:
        advice = "Remove it. The clusters of data that are read are named by a line such as: Cluster: school"
        raise InputError("Cluster Sizes is for a population of piv simulate", settings.places["cluster_sizes"], advice)
    if settings.two_level:
        levels.check_settings(settings)
    loaded = load(problem, files, settings.encoding)
    loaded = grouped(loaded, settings.groups_by) if settings.groups_by else loaded
    yield Findings(groups=[GroupRecord(data.group.title, data.notes) for data in loaded])
    try:
        types = declared_types(problem, loaded[0].names)
        unexplored = _describing(loaded) if settings.factors else []
        if problem.waits_for_data:
            problem, types = settled(problem, loaded, types, settings, files)
            yield Findings(warnings=cautioned("data", order_cautions(problem, loaded, settings)))
        plan = problem.outline([name for name in loaded[0].names if name not in unexplored])
    except UnknownNameError as error:
        table = loaded[0].table
        guessed = table is not None and table.origin.encoding == GUESSED and not "".join(table.names).isascii()
        if guessed and not isinstance(error, GarbledNameError):
            raise UnknownNameError(error.cause, error.place, f"{error.advice}\n{GUESS_ADVICE}") from None
        raise
    plan = _for_groups(plan, loaded, settings)
    if plan.two_level:
        levels.check_design(loaded, plan, settings)
    if loaded[0].table is None:
        yield _from_matrices(loaded, plan, types, settings, files)
        return
    progress.stage("Screening the data")
    cases = choose_cases(loaded, plan, types, settings)
    is_designed = cases.samples[0].design is not None and not plan.two_level
    settings = replace(cases.settings, robust=cases.settings.robust or is_designed)
    yield Findings(
        groups=[GroupRecord(notes=notes) for notes in cases.notes],
        method=cases.method,
        roles=cases.roles,
        accounts=cases.accounts,
        sample_size=sum(sample.cases for sample in cases.samples),
    )
    yield _from_cases(loaded, plan, cases, settings, distribution_free, executor)


def _describing(loaded: list[GroupData]) -> list[str]:
    """The variables that say how the cases count."""
    names = list(design_variables(loaded)[0].values())
    if frequency := loaded[0].group.frequency:
        names.append(Namespace(loaded[0].names).one(frequency))
    return names


def _for_groups(plan: Outline, loaded: list[GroupData], settings: Settings) -> Outline:
    if (variable := settings.groups_by) and Namespace(loaded[0].names).one(variable) in plan.columns:
        raise InputError(f"{variable.text} makes the groups, so it cannot be in the model too", variable.place)
    if len(plan.rules) > 1:  # the model has spelled out each group
        return plan
    if not (comparison := plan.comparison or (Comparison(variable.place) if variable else None)):
        return plan
    if len(loaded) == 1 and not plan.occasions:
        advice = "Add a line such as Groups by sex, or Occasions: F1 F2."
        raise InputError("Invariance has nothing to compare", comparison.place, advice)
    return replace(
        plan, comparison=replace(comparison, groups=len(loaded)), instruments=plan.instruments[:1] * len(loaded)
    )


def _from_matrices(
    loaded: list[GroupData], plan: Outline, types: dict[str, bool], settings: Settings, files: Files
) -> Findings:
    given = matrix_moments(loaded, plan, types, settings, files)
    method = settings.chosen_method(bool(given.ordinal))
    if method.by_scores:
        raise InputError(f"{method.name} needs raw data", settings.places.get("method"), "Use Method: ML, or MLM.")
    conventions.check_method(method, bool(given.ordinal), settings)
    layout = conventions.with_conventions(given.moments.layout, plan, settings, method, "Listwise")
    moments = Moments(tuple(replace(group, layout=layout) for group in given.moments.groups))
    evidence = Evidence(analysed_layout(layout, settings), lambda: analysed(moments, settings))
    basis = "normal theory" if given.moments.normal else "the asymptotic covariance matrix given"
    warnings = []
    for data in loaded:
        warnings += in_group(data.group.title, len(loaded), data.cautions)
    return Findings(
        warnings=[*warnings, *cautioned("moments", given.cautions)],
        accounts=accounts([data.group.share for data in loaded]),
        notes=[f"Standard errors and tests rest on {basis}.", *conventions.convention_notes(layout, method, settings)],
        method=method,
        roles={name: "ordinal" if name in given.ordinal else "continuous" for name in plan.observed},
        sample_size=given.moments.cases,
        prepared=Prepared(plan, evidence, method, settings, titles=[data.group.title for data in loaded]),
    )


def _few_clusters(sample: Sample, moments: int) -> list[str]:
    """For an estimator that inverts Γ, whose precision depends on the number of clusters."""
    design = sample.design
    if design is None or len(design.present) >= sample.cases or design.rank >= 5 * moments:
        return []
    return [
        f"WLS weights {moments} moments by a matrix estimated from only {len(design.present)} clusters, so its "
        "standard errors are too small and its tests reject too often. Use Method: DWLS."
    ]


def _from_cases(
    loaded: list[GroupData],
    plan: Outline,
    cases: Cases,
    settings: Settings,
    distribution_free: bool,
    executor: Executor | None,
) -> Findings:
    method, samples, titles = cases.method, cases.samples, [data.group.title for data in loaded]
    recipe = Recipe(
        cases.layout, cases.missing, distribution_free or settings.robust or method.distribution_free, settings
    )
    raw: list[RawMoments | None] = [None] * len(samples)
    full_weight = method.inverts_gamma(controls_of(settings, plan))
    if not method.integrates:
        for sample in samples:
            recipe.check(sample, full_weight)
        if not plan.two_level:
            check_links([sample.design for sample in samples], cases.layout.size)
        for number, sample in enumerate(samples):
            with naming_group(titles, number):
                raw[number] = recipe.raw(sample)
    groups, warnings = [], list(cases.common_cautions)
    for number, (data, moments) in enumerate(zip(loaded, raw)):
        tables = moments.polychorics if moments else None
        screening = screen(cases.every_case[number], samples[number], tables, plan.two_level)
        groups.append(GroupRecord(screening=screening))
        few = _few_clusters(samples[number], cases.layout.size) if full_weight else []
        own = [*data.cautions, *cases.cautions[number], *cautioned("screening", screening.cautions)]
        own += cautioned("standard_errors", conventions.empty_cell_cautions(cases.layout, tables))
        if screening.clusters:
            covariates = [name for name, role in cases.roles.items() if role == "covariate"]
            own += cautioned("levels", levels.cluster_cautions(screening.clusters, plan, covariates))
        warnings += in_group(titles[number], len(titles), own + cautioned("standard_errors", few))
    shared_out = replace(recipe, executor=executor)
    evidence = Evidence(
        analysed_layout(cases.layout, settings),
        lambda: shared_out.moments(samples, raw, titles=titles),
        samples,
        executor,
    )
    return Findings(
        warnings=warnings,
        notes=[
            *recipe.notes(method, designed=samples[0].design is not None),
            *conventions.convention_notes(cases.layout, method, settings),
        ],
        groups=groups,
        prepared=Prepared(plan, evidence, method, settings, recipe, titles, loaded, cases),
    )
