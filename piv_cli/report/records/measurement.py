"""Invariance, factor means and reliability."""

from piv_cli.inference.measurement.invariance import Invariance
from piv_cli.inference.measurement.reliability import Reliability, Scale
from piv_cli.report.records.basic import Record, place_record, test_record, value_record


def _levels(invariance: Invariance) -> Record:
    record: Record = {}
    for level in invariance.levels:
        entry = record[level.name] = {"status": level.status if level.test else "failed", "merged": level.merged}
        entry |= (
            {"test": test_record(level.test), "fit": {"statistic": level.statistic, **level.fit}} if level.test else {}
        )
        if level.scaled:
            entry["scaled_test"] = test_record(level.scaled)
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


def invariance_records(invariance: Invariance) -> Record:
    means = [
        {"factor": one.factor, "group": one.group + 1, **value_record(one.mean)}
        | {"variance": one.variance, "standardized": one.standardized}
        for one in invariance.means
    ]
    return {"invariance": _levels(invariance), "invariance_shown": invariance.shown, "factor_means": means}


def _scale_record(scale: Scale) -> Record:
    coefficients = scale.coefficients
    reasons = coefficients | {f"htmt/{other}": coefficient for other, coefficient in scale.htmt.items()}
    record: Record = {key: coefficient.value for key, coefficient in coefficients.items()}
    for key in ("omega", "omega_hierarchical"):
        if coefficient := coefficients.get(key):
            record |= {
                f"{key}_se": coefficient.se,
                f"{key}_lower": coefficient.interval[0],
                f"{key}_upper": coefficient.interval[1],
            }
    return record | {
        "omega_implied": scale.implied.value,
        "htmt": {other: coefficient.value for other, coefficient in scale.htmt.items()},
        "items": list(scale.items),
        "reversed": list(scale.reversed),
        "unavailable": {key: coefficient.reason for key, coefficient in reasons.items() if coefficient.reason},
    }


def reliability_record(reliability: Reliability) -> Record:
    return {scale.factor: _scale_record(scale) for scale in reliability.scales}
