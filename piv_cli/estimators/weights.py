"""The weight V of each least-squares fit function, (s - σ)'V(s - σ). Groups count by their share of the cases."""

from collections.abc import Callable

import numpy as np

from piv_cli.algebra.definite import culprits, solve_definite
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Dense, Diagonal, Symmetric, block_diagonal
from piv_cli.base import limits
from piv_cli.base.errors import MatrixError, counted, listing
from piv_cli.base.wording import Advice
from piv_cli.data.survey.design import Design
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout
from piv_cli.moments.normal import normal_weight
from piv_cli.moments.sample import FLAT, GroupMoments, Moments
from piv_cli.screening.continuous import matrix_fault

LEAST_VARIANCE = 1e-7  # that a moment of continuous variables is weighted by, in standard units


def _diagonal(moments: Moments, of_group: Callable[[GroupMoments], Array]) -> Diagonal:
    return Diagonal(np.concatenate([share * of_group(group) for group, share in zip(moments.groups, moments.shares)]))


def unweighted(moments: Moments) -> Diagonal:
    """½ tr (S - Σ)², in which a variance counts half as much as a covariance."""
    first, second = moments.layout.variables
    return _diagonal(moments, lambda _: np.where(first == second, 0.5, 1.0))


def unweighted_for(model: Model, moments: Moments) -> Diagonal:
    """The same fit function, better conditioned when the variables' units differ by orders of magnitude.

    A variance that has an error variance to itself is fitted exactly under any weight, so it gets a light one.
    """
    layout, weight = moments.layout, unweighted(moments)
    holders = np.bincount([parameter.index for parameter in model.parameters if parameter.index >= 0])
    for group, arrays in enumerate(model.arrays):
        errors = arrays["covariance"].free
        alone = (
            (errors.row == errors.column) & (holders[errors.index] == 1) & ~np.isin(errors.row, arrays["path"].column)
        )
        rows = np.diagonal(layout.index)[errors.row[alone & (errors.row < layout.order)]]
        rows = group * layout.size + rows[rows >= 0]
        weight.values[rows] *= (moments.units.min() / moments.units[rows]) ** 2
    return weight


def unit_free(moments: Moments) -> Diagonal:
    """1/(s_ii s_jj): unweighted on the correlation scale."""
    return _diagonal(moments, lambda group: 1 / group.units**2)


def _among(layout: Layout, chosen: Array) -> Array:
    """Which moments concern none but the chosen variables."""
    first, second = layout.variables
    result: Array = chosen[first] & (chosen[second] | (second < 0))
    return result


def inverse_variances(group: GroupMoments) -> Array:
    """A moment of continuous variables may be known exactly, as the variance of a dummy that splits the cases in half
    is, or the mean of one that makes the strata. It then gets a large weight in place of an infinite one.
    """
    layout = group.layout
    floor = LEAST_VARIANCE * group.units**2 * _among(layout, ~layout.is_unit)
    variances = np.maximum(group.gamma.diagonal(), floor)
    if len(flat := np.flatnonzero(variances <= FLAT * group.units**2)):
        raise MatrixError(
            f"there is no sampling variance to weight by for {listing([layout.describe(k) for k in flat.tolist()], 6)}",
            advice="The design fixes them, as when a variable makes the strata. Take it as Continuous, or use ULS.",
        )
    result: Array = 1 / variances
    return result


def diagonally_weighted(moments: Moments) -> Diagonal:
    return _diagonal(moments, inverse_variances)


def singular_gamma(size: int, cases: int, design: Design | None) -> str:
    """Why the covariance matrix of so many moments must be singular, if it must."""
    if design and design.rank < size < cases:
        strata = len(np.unique(design.frame.strata[design.present]))
        return (
            f"{counted(len(design.present), 'cluster')} in {strata} {'stratum' if strata == 1 else 'strata'} give the "
            f"covariance matrix of {size} moments a rank of only {design.rank}"
        )
    return f"{cases} cases leave the covariance matrix of {size} moments singular" if cases <= size else ""


def check_full_weight(layout: Layout, cases: int, design: Design | None = None) -> None:
    limits.FULL_WEIGHT.check(layout.size)
    if cases <= layout.size:
        raise MatrixError(
            f"WLS must invert the covariance matrix of {layout.size} moments, which {cases} cases leave singular",
            advice=Advice("It needs several times as many cases as moments.\nUse {method}DWLS, or PIV."),
        )
    if reason := singular_gamma(layout.size, cases, design):
        raise MatrixError(f"WLS must invert a matrix, but {reason}", advice=Advice("Use {method}DWLS, or RPIV."))


def _inverse_gamma(group: GroupMoments, predictors: Array) -> Symmetric:
    if group.normal_weights_fit:
        return normal_inverse(group, group.matrix, "WLS")
    limits.FULL_WEIGHT.check(group.layout.size)
    gamma = group.gamma.dense().copy()
    # The moments of dummies follow from their means. The predictors' are free, so a ridge on them moves nothing else.
    given = np.flatnonzero(_among(group.layout, predictors))
    gamma[given, given] += LEAST_VARIANCE * group.units[given] ** 2
    if (inverse := solve_definite(gamma)) is None:
        involved = listing([group.layout.describe(moment) for moment in culprits(gamma, share=0.3)], most=5)
        raise MatrixError(
            "WLS must invert the covariance matrix of the moments, which is singular in "
            f"{group.cases} cases: see {involved}",
            advice=Advice("Merge rare categories.\nOr use {method}DWLS, or PIV."),
        )
    return Dense(inverse)


def fully_weighted(model: Model, moments: Moments) -> Symmetric:
    predictors = ~np.isin(model.layout.names, list(model.dependent)) & ~model.layout.is_unit
    return block_diagonal([_inverse_gamma(group, predictors) for group in moments.groups], moments.shares)


def require_definite(group: GroupMoments, matrix: Array, method: str) -> None:
    p = group.layout.responses
    if fault := matrix_fault(matrix[:p, :p], group.layout.names):
        raise MatrixError(
            f"{method} needs a positive definite matrix, and this one is {fault}",
            advice="Leave out a variable that the others determine, or use ULS, DWLS or PIV.",
        )


def normal_inverse(group: GroupMoments, matrix: Array, method: str = "") -> Symmetric:
    """The inverse of normal-theory Γ at a moment matrix. Moments outside that theory are weighted as in DWLS."""
    if method:
        require_definite(group, matrix, method)
    p, layout = group.layout.responses, group.layout
    precision = solve_definite(matrix[:p, :p], tolerance=0.0)
    if precision is None:
        raise MatrixError("the fitted covariance matrix is not positive definite")
    return normal_weight(layout, precision, inverse_variances(group) if len(layout.owner) else None)


def generalized(moments: Moments) -> Symmetric:
    return block_diagonal([normal_inverse(group, group.matrix, "GLS") for group in moments.groups], moments.shares)


VARIANCE_WEIGHTS: dict[str, Callable[[Model, Moments], Symmetric]] = {  # of PIV's second stage
    "ULS": lambda _, moments: unit_free(moments),
    "DWLS": lambda _, moments: diagonally_weighted(moments),
    "WLS": fully_weighted,
}
