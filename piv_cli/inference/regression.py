"""One equation by least squares or two-stage least squares, as PRELIS's RG asks for.

With A = (S_vz'S_vv⁻¹S_vz)⁻¹, complete continuous data get the textbook covariance σ²A/(N - 1), where σ² divides by
N - q - 1. Other data, and all under a survey design, get the delta method, from Γ.
"""

from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.base.errors import IdentificationError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rescale import JointCovariances
from piv_cli.inference.parameters import Value, values


@frozen
class Regression:
    lhs: str
    instruments: tuple[str, ...]  # none for least squares
    intercept: Value | None  # None if a variable is ordinal, and so has no mean
    slopes: dict[str, Value]
    standardized: dict[str, float]
    error_variance: Value
    r_squared: float


def regression(joint: JointCovariances, lhs: str, predictors: Sequence[str], instruments: Sequence[str]) -> Regression:
    (group,), layout, matrix = joint.rescaled.moments.groups, joint.layout, joint.matrix
    y, z = layout.names.index(lhs), [layout.names.index(name) for name in predictors]
    v, identity = [layout.names.index(name) for name in instruments] or z, np.eye(layout.order)
    weight = solve_definite(matrix[np.ix_(v, v)])
    inverse = None if weight is None else solve_definite(matrix[np.ix_(z, v)] @ weight @ matrix[np.ix_(v, z)])
    if weight is None or inverse is None or group.cases <= len(z) + 1:
        raise IdentificationError(
            f"the regression of {lhs} cannot be estimated",
            advice="Its predictors or instruments are linearly dependent, or unrelated to each other.",
        )
    projection = inverse @ matrix[np.ix_(z, v)] @ weight
    slopes = projection @ matrix[v, y]
    residual = identity[y] - slopes @ identity[z]
    unexplained, spare = float(residual @ matrix @ residual), group.cases - len(z) - 1
    intercept, variance = None, Value(unexplained)
    if group.plain and not group.design:
        variance = Value(estimate := unexplained * (group.cases - 1) / spare, estimate * float(np.sqrt(2 / spare)))
        covariance, means = estimate * inverse / (group.cases - 1), group.parts[1]
        intercept = Value(
            float(residual @ means), float(np.sqrt(estimate / group.cases + means[z] @ covariance @ means[z]))
        )
    else:
        misfit = np.tile(weight @ matrix[v] @ residual @ identity[v], (len(z), 1))
        gradient = joint.gradient(projection @ identity[v], residual - misfit) + joint.gradient(
            inverse @ identity[z], misfit
        )
        covariance = group.gamma.sandwich(gradient) / group.cases
        if not layout.is_unit[[y, *z]].any():
            intercept = Value(float(residual @ layout.joint_means(*group.parts[1:])))
    standardized = slopes * np.sqrt(np.diagonal(matrix)[z] / matrix[y, y])
    return Regression(
        lhs=lhs,
        instruments=tuple(instruments),
        intercept=intercept,
        slopes=dict(zip(predictors, values(slopes, np.sqrt(np.diagonal(covariance))))),
        standardized=dict(zip(predictors, standardized.tolist())),
        error_variance=variance,
        r_squared=1 - unexplained / float(matrix[y, y]),
    )
