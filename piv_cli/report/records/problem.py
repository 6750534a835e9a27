"""The record of each problem, and of its groups."""

from collections.abc import Sequence

from piv_cli.analyses.outcome import GroupRecord, Outcome
from piv_cli.base.version import VERSION
from piv_cli.inference.fit.residual_correlations import largest_residuals
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.labels import portable
from piv_cli.report.records.account import account_record
from piv_cli.report.records.basic import FORMAT, Record, plain, texts
from piv_cli.report.records.exploration import factor_table_record
from piv_cli.report.records.levels import with_levels
from piv_cli.report.records.measurement import invariance_records, reliability_record
from piv_cli.report.records.result import estimates_record, regression_rows
from piv_cli.report.records.screening import all_groups_record, screening_record


def _moments(group: GroupMoments) -> Record:
    layout = group.layout
    means = {name: mean for name, mean, place in zip(layout.names, group.parts[1], layout.mean_index) if place >= 0}
    return {
        "variables": layout.names,
        "covariates": layout.names[layout.responses :],
        "matrix": group.matrix,
        "means": means,
    }


def _group(outcome: Outcome, number: int, group: GroupRecord) -> Record:
    record: Record = {"title": group.title, "data": group.notes}
    if group.screening and len(outcome.groups) > 1:
        record["screening"] = screening_record(group.screening)
    if outcome.samples:
        record["sample_size"] = outcome.samples[number].cases
    if outcome.moments:
        record |= {
            "sample_size": outcome.moments.groups[number].cases,
            "moments": _moments(outcome.moments.groups[number]),
        }
    if group.spectrum:
        record["spectrum"] = vars(group.spectrum) | {
            "condition": group.spectrum.condition,
            "determinant": group.spectrum.determinant,
        }
    if result := outcome.result:
        model, structure = result.solution.model, result.solution.implied.structures[number]
        order = model.layout.order
        latents = {
            "variables": model.latents,
            "matrix": structure.covariances[order:, order:],
            "correlations": result.solution.correlations[number][order:, order:],
            "means": result.solution.latent_means[number],
        }
        if outcome.settings.lisrel_output:
            matrices = {"matrix": structure.covariances, "correlations": result.solution.correlations[number]}
            record["implied"] = {"variables": model.names} | matrices
        record |= {"r2": result.solution.r_squared[number], "latent": latents, "fit": result.fit.groups[number]}
        if result.residuals:
            names = list(map(model.layout.describe, range(model.layout.size)))
            record["residuals"] = {"moments": names, **vars(result.residuals[number])}
    return record


def _questionnaire(outcome: Outcome) -> Record:
    record = invariance_records(outcome.invariance) if outcome.invariance else {}
    if pairs := largest_residuals(outcome.result, outcome.moments):
        record["residual_correlations"] = [vars(pair) | {"group": pair.group + 1} for pair in pairs]
    if outcome.factor_table:
        record["factor_table"] = factor_table_record(outcome.factor_table)
    if outcome.reliability:
        record["reliability"] = reliability_record(outcome.reliability[0])
    return record


def problem_record(outcome: Outcome) -> Record:
    record: Record = {"title": outcome.title, "method": outcome.method_name, "status": outcome.status}
    record |= {"sample_size": outcome.sample_size, "warnings": texts([*outcome.faults, *outcome.warnings])}
    if outcome.error:
        record["error"] = portable(outcome.error)
    if outcome.accounts:
        record["account"] = account_record(outcome.accounts)
    if screenings := [group.screening for group in outcome.groups if group.screening]:
        record["screening"] = all_groups_record(screenings)
    if outcome.saved:
        record["matrix"] = {key: value for key, value in vars(outcome.saved).items() if key != "gamma"}
    record |= (
        estimates_record(outcome.result)
        if outcome.result
        else {"parameters": [], "equations": [], "tests": {}, "fit": {}}
    )
    record["parameters"] += [row for regression in outcome.regressions for row in regression_rows(regression)]
    groups = [_group(outcome, number, entry) for number, entry in enumerate(outcome.groups)]
    for group, reliability in zip(groups, outcome.reliability):
        group["reliability"] = reliability_record(reliability)
    record |= _questionnaire(outcome) | {"groups": groups}
    return with_levels(record, outcome) if outcome.settings.two_level else record


def result_record(outcomes: Sequence[Outcome]) -> Record:
    result: Record = plain({"format": FORMAT, "release": VERSION, "problems": list(map(problem_record, outcomes))})
    return result
