"""What two levels add to a problem's record."""

from typing import Any

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.levels import level_of, own_name
from piv_cli.model.parameters import Model
from piv_cli.report.records.basic import Record, test_record


def named_by_level(value: Any, model: Model) -> Any:
    """Whatever has an `lhs` gets its `level`, and names its variables as the command file does."""
    if isinstance(value, list | tuple):
        return [named_by_level(item, model) for item in value]
    if not isinstance(value, dict):
        return value
    record = {key: named_by_level(item, model) for key, item in value.items()}
    lhs, kind = record.get("lhs"), record.get("kind")
    if not isinstance(lhs, str) or kind == "defined":
        return record
    record["level"] = model.level(str(kind), lhs) if lhs in model.position else level_of(lhs)
    record |= {key: own_name(record[key]) for key in ("lhs", "rhs") if isinstance(record.get(key), str)}
    if "coefficients" in record:
        record["coefficients"] = {own_name(name): item for name, item in record["coefficients"].items()}
    if "items" in record:
        record["items"] = list(map(own_name, record["items"]))
    return record


def with_levels(record: Record, outcome: Outcome) -> Record:
    if outcome.result:
        record = named_by_level(record, outcome.result.solution.model)
        record["levels"] = {
            level: {
                "tests": {name: test_record(test) for name, test in fit.tests.items()},
                "fit": {"statistic": fit.statistic, **fit.indices},
            }
            for level, fit in outcome.result.levels.items()
        }
    if outcome.moments:
        for group, moments in zip(record["groups"], outcome.moments.groups):
            group["icc"] = moments.intraclass_correlations
        record["icc"] = record["groups"][0]["icc"]
    return record
