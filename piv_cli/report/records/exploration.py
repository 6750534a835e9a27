"""The number of factors, and exploratory and rotated solutions."""

from piv_cli.estimators.rotation.criteria import constant_of
from piv_cli.inference.exploration.dimensions import FactorCount, FactorTable
from piv_cli.inference.exploration.solutions import Exploration, ReferenceSolution, RotatedFactors, Rotating
from piv_cli.report.records.basic import Record, test_record, value_record


def _search(rotating: Rotating) -> Record:
    rotation = rotating.block.rotation
    record = {"criterion": rotation.criterion, "constant": constant_of(rotation), "orthogonal": rotation.orthogonal}
    return record | {"starts": rotating.starts, "minima": list(map(vars, rotating.minima))}


def rotation_record(rotating: Rotating) -> Record:
    block, members = rotating.block, [{"group": group + 1, "factors": names} for group, names in rotating.members]
    return {"factors": block.factors, "items": block.items, "anchors": block.anchors, "applies_to": members} | _search(
        rotating
    )


def _matrices(solution: ReferenceSolution | RotatedFactors) -> Record:
    return {
        key: [list(map(value_record, row)) for row in getattr(solution, key)] for key in ("loadings", "correlations")
    }


def exploration_record(explored: Exploration) -> Record:
    record = {key: value for key, value in vars(explored).items() if key not in ("rotated", "notation")}
    if explored.reference:
        record["reference"] = vars(explored.reference) | _matrices(explored.reference)
    if explored.rotated:
        record["rotated"] = _search(explored.rotated.rotating) | _matrices(explored.rotated)
    return record


def _count_record(count: FactorCount) -> Record:
    record: Record = {"status": count.status, "reason": count.reason or None}
    if count.test:
        record["test"] = test_record(count.test)
    if count.statistic:
        record["fit"] = {"statistic": count.statistic, **count.fit}
    return record


def factor_table_record(table: FactorTable) -> Record:
    return {
        "eigenvalues": table.eigenvalues,
        "random_mean": table.random_mean,
        "random_upper": table.random_upper,
        "suggested": table.suggested,
        "shown": table.shown or None,
        "factors": {str(count.factors): _count_record(count) for count in table.counts},
    }
