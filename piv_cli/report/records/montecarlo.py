"""A Monte Carlo study as JSON."""

from piv_cli.analyses.simulate.montecarlo import LEVELS, Accuracy, Condition, ParameterSummary, Study
from piv_cli.base.levels import own_name
from piv_cli.base.version import VERSION
from piv_cli.report.records.basic import FORMAT, Record, place_record, plain


def _accuracy_record(accuracy: Accuracy) -> Record:
    return vars(accuracy) | {"bias": accuracy.bias}


def _place(summary: ParameterSummary) -> Record:
    record = place_record(summary.parameter)
    if summary.level:
        record |= {key: own_name(record[key]) for key in ("lhs", "rhs") if isinstance(record.get(key), str)}
        record["level"] = summary.level
    return record


def _condition_record(condition: Condition) -> Record:
    parameters = [
        _place(summary) | {"free": summary.free} | _accuracy_record(summary.accuracy)
        for summary in condition.parameters
    ]
    defined = {name: _accuracy_record(accuracy) for name, accuracy in condition.defined.items()}
    tests = {
        name: vars(test) | {"rejections": dict(zip(map(str, LEVELS), test.rejections))}
        for name, test in condition.tests.items()
    }
    equations = [
        {"lhs": lhs, "group": group + 1, "rejections": rate} for (lhs, group), rate in condition.equations.items()
    ]
    return vars(condition) | {"parameters": parameters, "defined": defined, "tests": tests, "equations": equations}


def study_record(study: Study) -> Record:
    head = {"format": FORMAT, "release": VERSION, "population": study.titles[0], "model": study.titles[1]}
    rest = {key: value for key, value in vars(study).items() if key != "titles"} | {
        "conditions": list(map(_condition_record, study.conditions))
    }
    result: Record = plain(head | rest)
    return result
