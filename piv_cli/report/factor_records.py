"""The JSON records of exploratory and rotated factors."""

from typing import Any

from piv_cli.estimators.rotated.criteria import constant_of
from piv_cli.inference.factors import Exploration, ReferenceSolution, RotatedFactors, Rotating
from piv_cli.inference.parameters import Value


def value_record(value: Value) -> dict[str, Any]:
    interval = dict(zip(("lower", "upper"), value.interval or ()))
    return {"estimate": value.estimate, "se": value.se, "z": value.z, "p": value.p} | interval


def _search(rotating: Rotating) -> dict[str, Any]:
    rotation = rotating.block.rotation
    record = {"criterion": rotation.criterion, "constant": constant_of(rotation), "orthogonal": rotation.orthogonal}
    return record | {"starts": rotating.starts, "minima": list(map(vars, rotating.minima))}


def rotation_record(rotating: Rotating) -> dict[str, Any]:
    block, members = rotating.block, [{"group": group + 1, "factors": names} for group, names in rotating.members]
    return {"factors": block.factors, "items": block.items, "anchors": block.anchors, "applies_to": members} | _search(
        rotating
    )


def _matrices(solution: ReferenceSolution | RotatedFactors) -> dict[str, Any]:
    return {
        key: [list(map(value_record, row)) for row in getattr(solution, key)] for key in ("loadings", "correlations")
    }


def exploration_record(explored: Exploration) -> dict[str, Any]:
    record = {key: value for key, value in vars(explored).items() if key != "rotated"}
    if explored.reference:
        record["reference"] = vars(explored.reference) | _matrices(explored.reference)
    if explored.rotated:
        record["rotated"] = _search(explored.rotated.rotating) | _matrices(explored.rotated)
    return record
