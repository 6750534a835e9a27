"""The diagnoses of PIV and of RPIV."""

from piv_cli.inference.diagnosis.conclusions import Finding, Refit, Sensitivity
from piv_cli.inference.diagnosis.instrumental import Diagnosis
from piv_cli.inference.diagnosis.resistance import Need, Resistance
from piv_cli.inference.result import Result
from piv_cli.report.records.basic import Record, place_record, test_record, texts, value_record


def instrumental_record(diagnosis: Diagnosis) -> Record:
    changes = [vars(change) | {"group": change.group + 1} for change in diagnosis.changes]
    sets = [{key: value for key, value in vars(suspect).items() if key != "text"} for suspect in diagnosis.suspects]
    sentences = [suspect.text for suspect in diagnosis.suspects]
    return {"changes": changes, "suspect_equations": sentences, "disagreeing_instruments": sets}


def _need(need: Need, diagnosis: Resistance) -> Record:
    record: Record = {"kind": need.kind, "lhs": need.lhs, "rhs": need.rhs, "group": need.groups[0] + 1}
    record |= {"line": need.change.text, "size": need.size, "z": need.z, "weight": need.weight}
    record |= {"rivals": diagnosis.rivals(need), "added": need.added, "items": need.items}
    record["groups"] = [group + 1 for group in need.groups]
    return record | {"paste_in": [group + 1 for group in need.change.groups if not need.change.amends]}


def _finding(finding: Finding | None) -> Record | None:
    if finding is None:
        return None
    record = value_record(finding.value)
    if finding.standardized:
        record |= {"standardized": finding.standardized.estimate, "standardized_se": finding.standardized.se}
    return record


def _version(version: Refit) -> Record:
    record: Record = {"lines": version.lines}
    if version.test is None:
        return record | {"status": "failed", "error": version.failure}
    record |= {"status": "inadmissible" if version.faults else "ok", "warnings": texts(version.faults)}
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


def resistance_record(result: Result, diagnosis: Resistance) -> Record:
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
