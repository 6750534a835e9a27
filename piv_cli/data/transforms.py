"""New values from old ones: recoding, standardizing, normal scores, arithmetic and imputation by matching."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtri

from piv_cli.algebra.matrices import Array, slices
from piv_cli.base.expressions import Call, Chain, Expression
from piv_cli.base.names import Name

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "LOG": np.log,
    "LN": np.log,
    "EXP": np.exp,
    "SQRT": np.sqrt,
    "ABS": np.abs,
    "-": np.negative,
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def within(values: Array, ranges: Sequence[tuple[float, float]]) -> Array:
    result: Array = reduce(
        operator.or_, ((values >= low) & (values <= high) for low, high in ranges), np.zeros(len(values), dtype=bool)
    )
    return result


def standardized(values: Array) -> Array:
    result: Array = (values - np.nanmean(values)) / np.nanstd(values, ddof=1)
    return result


def normal_scores(values: Array) -> Array:
    """Each value becomes the mean of its slice of the normal curve, rescaled to the variable's mean and deviation."""
    seen = ~np.isnan(values)
    _, which, counts = np.unique(values[seen], return_inverse=True, return_counts=True)
    heights = np.exp(-(ndtri(np.append(0, np.cumsum(counts)) / counts.sum()) ** 2) / 2)
    scores = np.full(len(values), np.nan)
    scores[seen] = (-np.diff(heights) / counts)[which]
    result: Array = standardized(scores) * np.nanstd(values, ddof=1) + np.nanmean(values)
    return result


def evaluated(expression: Expression, lookup: Callable[[Name], Array]) -> Array:
    if isinstance(expression, Name):
        return lookup(expression)
    if isinstance(expression, Call):
        return _FUNCTIONS[expression.function](evaluated(expression.argument, lookup))
    if not isinstance(expression, Chain):
        return np.array([expression])
    powers = expression.operators[0] == "**"
    total, *rest = expression.operands[:: -1 if powers else 1]
    result = evaluated(total, lookup)
    for sign, operand in zip(expression.operators, rest):
        result = (
            evaluated(operand, lookup) ** result if powers else _OPERATORS[sign](result, evaluated(operand, lookup))
        )
    return result


def matched(values: Array, matching: Array, ratio: float, categories: Array | None) -> Array:
    """Fill each missing value from the cases nearest to it on the standardized matching variables.

    Where several are equally near, their mean serves (for an ordinal variable, the nearest category), if
    their variance is less than `ratio` times the variable's.
    """
    usable, filled = ~np.isnan(matching).any(axis=0), values.copy()
    donors, takers = usable & ~np.isnan(values), usable & np.isnan(values)
    if donors.sum() < 2 or not takers.any():
        return filled
    z = (matching / np.where((spread := matching[:, usable].std(axis=1)) > 0, spread, 1.0)[:, None]).T
    places, which = np.unique(z[donors], axis=0, return_inverse=True)
    sums = np.column_stack([np.bincount(which.ravel(), values[donors] ** power) for power in (0, 1, 2)])
    wanted, whose = np.unique(z[takers], axis=0, return_inverse=True)
    matches = np.empty(len(wanted))
    for part in slices(len(wanted), 4_000_000 // places.size):
        distances = ((wanted[part, None] - places) ** 2).sum(axis=2)
        count, total, squares = ((distances <= distances.min(axis=1, keepdims=True) + 1e-9) @ sums).T
        variance = (squares - total**2 / count) / np.maximum(count - 1, 1)
        matches[part] = np.where(variance < ratio * values[donors].var(ddof=1) + 1e-12, total / count, np.nan)
    if categories is not None:
        matches = np.where(
            np.isnan(matches), np.nan, categories[np.abs(np.nan_to_num(matches)[:, None] - categories).argmin(axis=1)]
        )
    filled[takers] = matches[whose.ravel()]
    return filled
