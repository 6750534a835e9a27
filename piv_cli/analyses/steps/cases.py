"""From each group's table to the cases that are analysed: types, the method, and the treatment of missing values."""

from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps import conventions, levels
from piv_cli.analyses.steps.design import check_clusters, group_designs, label_cautions, weighted_cases
from piv_cli.analyses.steps.selection import selected
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Namespace, quoted
from piv_cli.data.account import Account, Share, accounts, ungrouped_cautions
from piv_cli.data.coding import Coded, coded, with_shared_categories
from piv_cli.data.missing import usable_cases
from piv_cli.data.sample import Sample, Variable, check_answered, check_variation, show_code
from piv_cli.data.survey.design import Design
from piv_cli.data.survey.frequencies import count_cautions
from piv_cli.data.table import Table
from piv_cli.estimators.methods import Method
from piv_cli.languages.problem import Condition
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline
from piv_cli.moments.layout import Layout
from piv_cli.moments.levels.sorting import two_level_layout
from piv_cli.moments.ordinal.absent import absent_rows
from piv_cli.moments.raw import sample_layout


@frozen
class Cases:
    every_case: list[Sample]  # with the variables in the order of the file
    samples: list[Sample]  # the cases analysed, with any covariates last
    layout: Layout
    method: Method
    missing: str | None  # how incomplete cases are used, if any are
    roles: dict[str, str]
    notes: list[list[str]]  # by group
    cautions: list[list[Caution]]
    rows: list[Array]  # by group: the table's row of each of `every_case`
    accounts: list[Account]
    common_cautions: list[Caution]  # on all groups
    treatment: str  # of missing values, even if no case that is analysed has any
    settings: Settings  # with what the conventions imply for these data


def _check_quadrature(settings: Settings, method: Method, ordinal: bool) -> None:
    if not method.integrates:
        fault = f"is maximum likelihood, and cannot go with {method.name}"
    elif settings.imputation or settings.missing == "Pairwise":
        fault = "uses incomplete cases whole, or else listwise"
    elif not ordinal:
        fault = "needs an ordinal variable, and this model has none"
    else:
        return
    raise InputError(
        f"$ADAPQ {fault}", settings.places["points"], "Remove this line, or the one that it conflicts with."
    )


def _treatment(settings: Settings, method: Method, ordinal: bool) -> str:
    if settings.points:
        _check_quadrature(settings, method, ordinal)
        return settings.missing or "FIML"
    if settings.imputation:
        if settings.missing:
            raise InputError(
                "Missing Values and Multiple Imputation cannot both apply", settings.places["missing"], "Remove one."
            )
        return "Imputation"
    if settings.missing == "FIML" and ordinal:
        advice = "Add $ADAPQ(8) PROBIT, or use Multiple Imputation or Missing Values: Pairwise."
        raise InputError("FIML for ordinal variables needs adaptive quadrature", settings.places["missing"], advice)
    return settings.missing or conventions.default_treatment(settings.conventions, method, ordinal)


@frozen
class _Selection:
    table: Table
    rows: Array  # of the data file
    design: Design | None
    share: Share
    notes: list[str]
    cautions: list[str]
    on_file: list[str]  # cautions that hold for every group that reads the file


def _selections(loaded: list[GroupData], names: tuple[str, ...]) -> list[_Selection]:
    """A case that is left out keeps its cluster in the design."""
    each, selections = [selected(data, names) for data in loaded], []
    for data, chosen, design in zip(loaded, each, group_designs(loaded, [one.kept for one in each])):
        assert data.table is not None
        kept, notes, cautions = chosen.kept, chosen.notes, list[str]()
        on_file = [*data.common_cautions, *chosen.cautions]
        if design:
            kept, more_notes, more_cautions = weighted_cases(chosen.table, design, kept, data.group.missing_codes)
            notes += more_notes
            cautions += more_cautions
            if data.is_first_reader:
                on_file += label_cautions(data.table, design, data.group.missing_codes)
        cases = np.flatnonzero(kept)
        share = Share(
            data.table,
            data.rows_of(np.flatnonzero(chosen.kept)),
            zero_weight=int(chosen.kept.sum()) - len(cases),
            ungrouped=data.rows_of(np.flatnonzero(chosen.ungrouped)),
            repeats=data.repeats,
        )
        table = chosen.table if kept.all() else chosen.table.take(cases)
        selections.append(
            _Selection(
                table, data.rows_of(cases), design.take(cases) if design else None, share, notes, cautions, on_file
            )
        )
    return selections


def _typed(loaded: list[GroupData], tables: list[Table], outline: Outline, declared: dict[str, bool]) -> Coded:
    worded = {
        name for names, _ in loaded[0].group.categories for name in Namespace(loaded[0].names).each(names, ("ALL",))
    }
    plain_predictors = [name for name in outline.only_predicting if tables[0].column(name).ordinal is None]
    types = dict.fromkeys([*worded, *loaded[0].group.ordered], True) | dict.fromkeys(plain_predictors, False) | declared
    return coded(tables, outline.columns, types)


def _every_case(
    loaded: list[GroupData], selections: list[_Selection], outline: Outline, declared: dict[str, bool]
) -> Coded:
    typed = _typed(loaded, [selection.table for selection in selections], outline, declared)
    samples = [replace(sample, design=selection.design) for sample, selection in zip(typed.samples, selections)]
    for number, (data, selection) in enumerate(zip(loaded, selections) if outline.two_level else ()):
        samples[number], notes = levels.with_cluster_values(samples[number], outline, data, selection.rows)
        selection.notes.extend(notes)
    return replace(typed, samples=samples)


def _check_group_size(sample: Sample, treatment: str, title: str, membership: Condition) -> None:
    seen = sample.seen()
    usable, needed = int((seen.all(axis=0) if treatment == "Listwise" else seen.any(axis=0)).sum()), len(seen) + 2
    if usable < needed:
        value = membership.value if isinstance(membership.value, str) else show_code(membership.value)
        raise InputError(
            f"{title} is too small to fit: it has {counted(usable, 'usable case')} for {len(seen)} variables",
            membership.name.place,
            f"Merge it with another by Recode, or leave it out: Select Cases: {quoted(membership.name.text)} <> "
            f"{value}",
        )


def _alike(outline: Outline, variables: tuple[Variable, ...]) -> list[list[str]]:
    """The sets of variables that need the same categories."""
    equal = [rule.slots for rules in outline.rules for rule in rules if rule.action == "equal"]
    every = [slots for slots in equal if slots[0].kind == "threshold" and slots[0].rhs is None]
    sets = [[outline.own_name(slot.lhs) for slot in slots] for slots in every]
    by_name, comparison = {variable.name: variable for variable in variables}, outline.comparison
    if comparison is None or not comparison.level:
        return sets
    for names in outline.occasions.sets:
        if names[0] not in by_name or names[0] in comparison.excepted:
            continue
        first, *others = (by_name[name] for name in names)
        own_thresholds = comparison.frees("thresholds", first.name)
        for other in others:
            unlike_codes = first.ordinal and not own_thresholds and len(set(first.values) & set(other.values)) < 2
            if first.ordinal != other.ordinal or unlike_codes:
                cause = f"{first.name} and {other.name} are one item at two occasions, but differ in type or codes"
                raise InputError(cause, comparison.place, "Declare both Ordinal or Continuous, or Recode one.")
        if not own_thresholds:
            sets.append(list(names))
    return sets


def types_of(loaded: list[GroupData], outline: Outline, declared: dict[str, bool]) -> dict[str, bool]:
    """Of the model's variables, true for ordinal."""
    tables = [selected(data, outline.columns) for data in loaded]
    typed = _typed(loaded, [one.table.take(np.flatnonzero(one.kept)) for one in tables], outline, declared)
    return {variable.name: variable.ordinal for variable in typed.samples[0].variables}


def _remedy(treatment: str, method: Method, two_level: bool, ordinal: bool) -> str:
    """For the loss of many incomplete cases."""
    if treatment != "Listwise":
        return ""
    if method.robust:
        return " Missing Values: FIML would use them." if method.by_scores else " Method: MLR can use them."
    if two_level:
        return f" Missing Values: {'Pairwise' if ordinal else 'FIML'} would use them."
    return " Missing Values: Pairwise or Multiple Imputation would use them."


def _check_usable(samples: list[Sample], loaded: list[GroupData]) -> None:
    for sample, data in zip(samples, loaded):
        where = f" in {data.group.title}" if len(loaded) > 1 else ""
        check_variation(sample, where, data.group.sources["raw"].place)
        if sample.design:
            stated = data.group.design.get("cluster") or data.group.sources["raw"]
            check_clusters(sample.design, where, stated.place)


def _absent_cautions(rows: list[int], layout: Layout) -> list[Caution]:
    if not rows:
        return []
    thresholds = listing([layout.describe(row) for row in rows])
    return [Caution("data", f"Empty categories leave these thresholds absent, and out of any equality: {thresholds}.")]


def choose_cases(loaded: list[GroupData], outline: Outline, declared: dict[str, bool], settings: Settings) -> Cases:
    selections = _selections(loaded, outline.columns)
    typed = _every_case(loaded, selections, outline, declared)
    every_case, notes = typed.samples, [one.notes for one in selections]
    notes[0] += typed.notes
    variables = every_case[0].variables
    ordinal = any(variable.ordinal for variable in variables)
    settings = conventions.for_cases(settings, ordinal, every_case[0].design is not None)
    method = settings.chosen_method(ordinal)
    between_groups: list[str] = []
    if outline.two_level:
        levels.check_method(method, ordinal, settings)
        between_groups = levels.check_groups(loaded, every_case, [one.rows for one in selections])
    conventions.check_method(method, ordinal, settings)
    treatment = _treatment(settings, method, ordinal)
    predictors = [index for index, v in enumerate(variables) if v.name in outline.covariates and not v.ordinal]
    covariates = predictors if ordinal else []
    order = [index for index in range(len(variables)) if index not in covariates] + covariates
    fixed = set(map(outline.own_name, outline.exogenous)) if settings.conventions.fixed_covariates else set()
    needed = covariates or [index for index in predictors if variables[index].name in fixed]
    samples, cautions, shares = [], [], []
    for sample, selection, data in zip(every_case, selections, loaded):
        check_answered(sample, f" in {data.group.title}" if len(loaded) > 1 else "", data.group.sources["raw"].place)
        if data.group.membership:
            _check_group_size(sample, treatment, data.group.title, data.group.membership)
        usable, note = usable_cases(sample, treatment, needed)
        shares.append(replace(selection.share, incomplete=sample.cases - usable.cases))
        samples.append(usable.select(order))
        selection.notes.extend([note] if note else [])
        if data.table and data.repeats is None:
            selection.cautions.extend(count_cautions(sample, data.table, selection.rows))
        cautions.append(cautioned("data", selection.cautions))
        if shares[-1].loses_many:
            cautions[-1].append(Caution("lost_cases", note + _remedy(treatment, method, outline.two_level, ordinal)))
    _check_usable(samples, loaded)
    samples = with_shared_categories(samples, _alike(outline, variables), united=outline.comparison is not None)
    missing = None if all(sample.is_complete() for sample in samples) else treatment
    roles = {
        v.name: "ordinal" if v.ordinal else "covariate" if k in predictors else "continuous"
        for k, v in enumerate(variables)
    }
    has_means = conventions.models_means(
        settings.conventions, len(samples), treatment, "cluster" in loaded[0].group.design
    )
    layout = sample_layout(samples[0], len(covariates), has_means or outline.has_constant or missing == "FIML")
    if outline.two_level:
        layout = two_level_layout(samples[0], outline.observed, len(covariates))
    layout = conventions.with_conventions(layout, outline, settings, method, treatment)
    absent = [absent_rows(sample, layout) for sample in samples]
    layout = replace(layout, absent=frozenset((group, row) for group, rows in enumerate(absent) for row in rows))
    if not method.integrates:
        for rows, group_cautions in zip(absent, cautions):
            group_cautions.extend(_absent_cautions(rows, layout))
    by_file = accounts(shares)
    on_data = [*dict.fromkeys(text for one in selections for text in one.on_file), *typed.cautions]
    on_weights = conventions.weight_cautions(settings.conventions, samples)
    common = cautioned("data", [*on_data, *between_groups, *on_weights])
    if membership := loaded[0].group.membership:
        common += cautioned("lost_cases", ungrouped_cautions(by_file, membership.name.text))
    table_rows = [one.rows for one in selections]
    return Cases(
        every_case,
        samples,
        layout,
        method,
        missing,
        roles,
        notes,
        cautions,
        table_rows,
        by_file,
        common,
        treatment,
        settings,
    )
