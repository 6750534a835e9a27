"""The normal-theory likelihood of complete data: F = ln|Σ| + tr SΣ⁻¹ - ln|S| - p + (m - μ)'Σ⁻¹(m - μ)."""

import numpy as np

from piv_cli.algebra.definite import log_determinant, solve_definite
from piv_cli.algebra.matrices import Array, Matrix
from piv_cli.algebra.operators import Symmetric, block_diagonal
from piv_cli.estimators.weights import inverse_variances, normal_inverse
from piv_cli.model.implied import Implied
from piv_cli.moments.sample import GroupMoments, Moments


def _has_normal_means(group: GroupMoments) -> bool:
    return group.layout.means and not any(group.layout.unit)


def group_discrepancy(group: GroupMoments, fitted: Array) -> float:
    """Thresholds and slopes lie outside this likelihood, and add their DWLS discrepancy."""
    layout, p = group.layout, group.layout.responses
    _, means, matrix = layout.split(fitted)
    precision = solve_definite(matrix[:p, :p], tolerance=0.0)
    if precision is None:
        return np.inf
    sample = group.matrix[:p, :p]
    value = log_determinant(matrix[:p, :p]) - log_determinant(sample) + float(np.vdot(precision, sample)) - p
    if _has_normal_means(group):
        value += float((group.parts[1] - means) @ precision @ (group.parts[1] - means))
    if len(layout.owner):
        first, second = layout.variables
        value += float(((group.values - fitted) ** 2 * inverse_variances(group))[(second < 0) | (first >= p)].sum())
    return value


class NormalLikelihood:
    def __init__(self, moments: Moments) -> None:
        self.moments, self.units = moments, moments.units

    def value(self, implied: Implied) -> float:
        each = zip(self.moments.groups, self.moments.parts, self.moments.shares)
        return sum(share * group_discrepancy(group, implied.values[part]) for group, part, share in each)

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        """The residual of a covariance is taken about the fitted means, which makes this the exact gradient."""
        moments, layout = self.moments, self.moments.layout
        residual, blocks = moments.values - implied.values, []
        for group, part in zip(moments.groups, moments.parts):
            _, means, matrix = layout.split(implied.values[part])
            blocks.append(normal_inverse(group, matrix))
            if _has_normal_means(group):
                gap = group.parts[1] - means
                residual[part][layout.order :] += np.outer(gap, gap)[layout.triangle]
        weight = block_diagonal(blocks, moments.shares)
        return implied.jacobian, weight, weight.apply(residual)
