"""What `piv compare` gives as JSON."""

from piv_cli.analyses.compare.estimators import SideBySide
from piv_cli.analyses.compare.nesting import Candidate
from piv_cli.inference.fit.differences import Difference
from piv_cli.report.records.basic import Record, plain, test_record, texts
from piv_cli.report.records.problem import result_record


def estimators_record(comparison: SideBySide) -> Record:
    document = result_record(comparison.outcomes)
    for problem in document["problems"]:
        problem["warnings"] = texts(comparison.shared_warnings) + problem["warnings"]
        for row, parted in zip(problem["parameters"], comparison.parted):
            row["parted"] = parted
    return document


def nested_record(models: list[Candidate], tests: list[Difference]) -> Record:
    document = result_record([entry.outcome for entry in models])
    for problem, entry in zip(document["problems"], models):
        problem["file"] = entry.name
    each = [vars(entry) | {"tests": {name: test_record(test) for name, test in entry.tests.items()}} for entry in tests]
    return document | {"differences": plain(each)}
