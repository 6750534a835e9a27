"""The JSON result: full precision, and null in place of NaN."""

import json
import math
from typing import Any, TypeAlias

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.analyses.outcome import GroupRecord, Outcome
from piv_cli.base.version import VERSION
from piv_cli.inference.diagnosis.conclusions import Finding, Sensitivity, Version
from piv_cli.inference.diagnosis.instrumental import Diagnosis
from piv_cli.inference.diagnosis.resistance import Need, Resistance
from piv_cli.inference.equations import EquationResult
from piv_cli.inference.invariance import Invariance
from piv_cli.inference.margins import TableFit
from piv_cli.inference.parameters import ParameterResult
from piv_cli.inference.regression import Regression
from piv_cli.inference.residual_correlations import largest_residuals
from piv_cli.inference.result import Result
from piv_cli.inference.rotated import RotatedResult
from piv_cli.model.parameters import Parameter
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.account import account_record
from piv_cli.report.factor_records import exploration_record, rotation_record, value_record
from piv_cli.report.matrix.view import element_records
from piv_cli.report.screening import all_groups_record, screening_record
from piv_cli.report.text.dimensions import factor_table_record
from piv_cli.report.text.document import portable
from piv_cli.report.text.reliability import reliability_record

FORMAT = 1
Record: TypeAlias = dict[str, Any]


def plain(value: Any) -> Any:
    """Python's own types all the way down."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value


def dumps(document: Record) -> str:
    return json.dumps(document, ensure_ascii=False, allow_nan=False, indent=1) + "\n"


def test_record(test: Test) -> Record:
    if isinstance(test, ChiSquare):
        return {"value": test.value, "df": test.df, "p": test.p}
    return {"value": None, "df": None, "p": None, "reason": test.reason}


def place_record(parameter: Parameter) -> Record:
    return (
        {"kind": parameter.kind, "lhs": parameter.lhs}
        | ({} if parameter.rhs is None else {"rhs": parameter.rhs})
        | {"group": parameter.group + 1}
    )


def _parameter(row: ParameterResult) -> Record:
    parameter = row.parameter
    record = (
        place_record(parameter)
        | {"free": row.free, "derived": parameter.index >= 0 and not row.free}
        | value_record(row.value)
    )
    for key, value in {"standardized": row.standardized, "latent_standardized": row.latent_standardized}.items():
        record |= {key: value.estimate, f"{key}_se": value.se, f"{key}_z": value.z, f"{key}_p": value.p}
    return record | ({"analytic_se": row.analytic_se} if row.value.interval else {})


def _equation(equation: EquationResult) -> Record:
    drops = [
        {"instrument": d.instrument, "fall": test_record(d.fall), "rest": test_record(d.rest)} for d in equation.drops
    ]
    return {
        "lhs": equation.lhs,
        "rhs": equation.rhs,
        "group": equation.group + 1,
        "instruments": equation.instruments,
        "unused_instruments": equation.unused,
        "shea_r2": dict(zip(equation.rhs, equation.shea)),
        "tests": {name: test_record(test) for name, test in equation.tests.items()},
        "p_holm": equation.holm,
        "rejected": equation.rejected,
        "drop_one": drops,
    }


def _diagnosis(diagnosis: Diagnosis) -> Record:
    changes = [vars(change) | {"group": change.group + 1} for change in diagnosis.changes]
    sets = [{key: value for key, value in vars(suspect).items() if key != "text"} for suspect in diagnosis.suspects]
    texts = [suspect.text for suspect in diagnosis.suspects]
    return {"changes": changes, "suspect_equations": texts, "disagreeing_instruments": sets}


def _need(need: Need, diagnosis: Resistance) -> Record:
    record: Record = {"kind": need.kind, "lhs": need.lhs, "rhs": need.rhs, "group": need.groups[0] + 1}
    record |= {"line": need.change.text, "size": need.size, "z": need.z, "weight": need.weight}
    record |= {"rivals": diagnosis.rivals(need), "added": need.added, "items": need.items}
    record["groups"] = [group + 1 for group in need.groups]
    return record | {"paste_in": [group + 1 for group in need.change.groups]}


def _finding(finding: Finding | None) -> Record | None:
    if finding is None:
        return None
    record = value_record(finding.value)
    if finding.standardized:
        record |= {"standardized": finding.standardized.estimate, "standardized_se": finding.standardized.se}
    return record


def _version(version: Version) -> Record:
    record: Record = {"lines": version.lines}
    if version.test is None:
        return record | {"status": "failed", "error": version.failure}
    record |= {"status": "inadmissible" if version.faults else "ok", "warnings": version.faults}
    return record | {"test": test_record(version.test), "fit": version.indices}


def _sensitivity(sensitivity: Sensitivity) -> Record:
    names = ("before", "after", "with_rivals")
    estimates = []
    for conclusion in sensitivity.conclusions:
        subject = conclusion.subject
        record = vars(subject) | {"group": None if subject.group is None else subject.group + 1}
        record |= dict(zip(names, map(_finding, conclusion.findings)))
        estimates.append(record | {"verdict": conclusion.verdict})
    return {"models": dict(zip(names, map(_version, sensitivity.versions))), "estimates": estimates}


def _resistance(result: Result, diagnosis: Resistance) -> Record:
    gaps = {
        kind: {"rms": gap.typical, "largest": place_record(gap.parameter) | {"rpiv": gap.rpiv, "dwls": gap.dwls}}
        for kind, gap in diagnosis.gaps.items()
    }
    return {
        "changes": [_need(need, diagnosis) for need in diagnosis.needs],
        "more": diagnosis.more,
        "test_rejects": result.is_rejected,
        "distrusted": diagnosis.distrusted(result.solution.model),
        "estimated_by": diagnosis.sources,
        "from_dwls": gaps,
        "unstable": [place_record(one.parameter) | {"se_ratio": one.ratio} for one in diagnosis.unstable],
        "conclusions": diagnosis.sensitivity and _sensitivity(diagnosis.sensitivity),
    }


def _table_fit(fit: TableFit) -> Record:
    counts = {
        "variables": [variable.name for variable in fit.variables],
        "observed": fit.observed,
        "expected": fit.expected,
    }
    return counts | {"likelihood_ratio": fit.likelihood_ratio, "pearson": fit.pearson}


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


def _result(result: Result) -> Record:
    solution = result.solution
    record: Record = {
        "iterations": result.iterations,
        "parameters": list(map(_parameter, solution.parameters)),
        "equations": list(map(_equation, result.equations)),
        "tests": {name: test_record(test) for name, test in result.tests.items()},
        "fit": {"statistic": result.fit.statistic, **result.fit.indices},
        "reduced_form": [
            {"lhs": form.lhs, "group": form.group + 1, "intercept": form.intercept and value_record(form.intercept)}
            | {"coefficients": {name: value_record(value) for name, value in form.coefficients.items()}}
            | {"error_variance": value_record(form.error_variance), "r2": form.r_squared}
            for form in solution.reduced_forms
        ],
    }
    if solution.defined:
        record["defined"] = {name: value_record(value) for name, value in solution.defined.items()}
    if solution.model.scheme:
        record["elements"] = {
            group: {name: value_record(value) for name, value in elements.items()}
            for group, elements in element_records(solution).items()
        }
    if solution.effects is not None:
        record["effects"] = [
            {
                "lhs": e.lhs,
                "rhs": e.rhs,
                "group": e.group + 1,
                "total": value_record(e.total),
                "indirect": e.indirect and value_record(e.indirect),
            }
            for e in solution.effects
        ]
    if result.modifications is not None:
        record["modification_indices"] = [
            place_record(one.parameter)
            | {"index": one.index, "unscaled": one.unscaled, "change": one.change, "estimate": one.estimate}
            for one in result.modifications
        ]
    if integration := result.integration:
        tables = [
            _table_fit(fit) | {"group": number + 1} for number, fits in enumerate(integration.tables) for fit in fits
        ]
        record["quadrature"] = {"points": integration.points, "dimensions": integration.dimensions, "tables": tables}
    if drawn := result.resamples:
        counts = {
            "resamples": drawn.requested,
            "failed": drawn.requested - len(drawn.estimates),
            "inadmissible": drawn.inadmissible,
        }
        record["bootstrap"] = counts | {"failures": drawn.failures}
    if result.exploration:
        record["exploratory"] = exploration_record(result.exploration)
    if isinstance(result, RotatedResult):
        record["rotations"] = list(map(rotation_record, result.rotations))
    if result.resistance:
        record["diagnosis"] = _resistance(result, result.resistance)
    if result.tested:
        record["tested_by"] = result.tested.method.name
    if result.diagnosis:
        record["diagnosis"] = _diagnosis(result.diagnosis)
    return record


def _regression_rows(regression: Regression) -> list[Record]:
    rows = [("path", name, value) for name, value in regression.slopes.items()]
    rows += [("covariance", regression.lhs, regression.error_variance)]
    rows += [("intercept", "", regression.intercept)] if regression.intercept else []
    return [
        {"kind": kind, "lhs": regression.lhs}
        | ({"rhs": rhs} if rhs else {})
        | {"group": 1, "free": True, "derived": False}
        | value_record(value)
        | ({"standardized": regression.standardized[rhs]} if kind == "path" else {})
        for kind, rhs, value in rows
    ]


def _invariance(invariance: Invariance) -> Record:
    record: Record = {}
    for level in invariance.levels:
        entry = record[level.name] = {"status": level.status if level.test else "failed", "merged": level.merged}
        entry |= (
            {"test": test_record(level.test), "fit": {"statistic": level.statistic, **level.fit}} if level.test else {}
        )
        if level.difference:
            entry |= {"difference": test_record(level.difference), "changes": level.changes}
        if level.faults:
            entry["line"] = level.line or None
            entry["items"] = [
                {
                    "item": one.item,
                    **test_record(one.test),
                    "effect": one.effect,
                    "largest": place_record(one.parameter),
                }
                for one in level.faults
            ]
    return record


def _questionnaire(outcome: Outcome) -> Record:
    record: Record = {}
    if invariance := outcome.invariance:
        record |= {"invariance": _invariance(invariance), "invariance_shown": invariance.shown}
        record["factor_means"] = [
            {"factor": one.factor, "group": one.group + 1, **value_record(one.mean)}
            | {"variance": one.variance, "standardized": one.standardized}
            for one in invariance.means
        ]
    if pairs := largest_residuals(outcome.result, outcome.moments):
        record["residual_correlations"] = [vars(pair) | {"group": pair.group + 1} for pair in pairs]
    if outcome.factor_table:
        record["factor_table"] = factor_table_record(outcome.factor_table)
    if outcome.reliability:
        record["reliability"] = reliability_record(outcome.reliability[0])
    return record


def problem_record(outcome: Outcome) -> Record:
    record: Record = {"title": outcome.title, "method": outcome.method_name, "status": outcome.status}
    record |= {"sample_size": outcome.sample_size, "warnings": [*outcome.faults, *outcome.warnings]}
    if outcome.error:
        record["error"] = portable(outcome.error)
    if outcome.accounts:
        record["account"] = account_record(outcome.accounts)
    if screenings := [group.screening for group in outcome.groups if group.screening]:
        record["screening"] = all_groups_record(screenings)
    if outcome.saved:
        record["matrix"] = {key: value for key, value in vars(outcome.saved).items() if key != "gamma"}
    record |= _result(outcome.result) if outcome.result else {"parameters": [], "equations": [], "tests": {}, "fit": {}}
    record["parameters"] += [row for regression in outcome.regressions for row in _regression_rows(regression)]
    groups = [_group(outcome, number, entry) for number, entry in enumerate(outcome.groups)]
    for group, reliability in zip(groups, outcome.reliability):
        group["reliability"] = reliability_record(reliability)
    return record | _questionnaire(outcome) | {"groups": groups}


def document(outcomes: list[Outcome]) -> Record:
    result: Record = plain({"format": FORMAT, "release": VERSION, "problems": list(map(problem_record, outcomes))})
    return result
