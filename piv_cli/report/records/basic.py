"""What all records are made of: full precision, and null in place of NaN."""

import json
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.base.cautions import Caution
from piv_cli.inference.parameters import Value
from piv_cli.model.parameters import Parameter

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


def value_record(value: Value) -> dict[str, Any]:
    interval = dict(zip(("lower", "upper"), value.interval or ()))
    return {"estimate": value.estimate, "se": value.se, "z": value.z, "p": value.p} | interval


def texts(cautions: Iterable[Caution]) -> list[str]:
    return [caution.text for caution in cautions]
