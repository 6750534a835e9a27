"""The second derivatives of the implied moments, summed with given weights: ∂²(u'σ)/∂θ∂θ'.

They are what a derivative of Δ'u needs beyond Δ'VΔ, and they vanish where the model fits exactly. The chain runs
from θ to the joint moments (Σ, μ), to those given the covariates, and to the standard ones.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, Entries, assemble, dense, entries, scale_rows
from piv_cli.model.implied import Implied


def joint_curvature(implied: Implied, group: int, matrix: Array, means: Array) -> Entries:
    """Half of the Hessian of tr(MΣ) + w'μ over all variables: the Hessian is these entries plus their transpose.

    A path from l to k changes T by T[:, k] T[l, :], in each gradient of the form (T'X)_ij.
    """
    structure, arrays = implied.structures[group], implied.model.arrays[group]
    paths, errors, intercepts = (arrays[kind].free for kind in ("path", "covariance", "intercept"))
    total, (i, j), (k, n) = structure.total, (paths.row, paths.column), (errors.row, errors.column)
    inner, pulled = total.T @ matrix @ total, total.T @ means
    gradient = 2 * total.T @ matrix @ structure.covariances + np.outer(pulled, structure.means)
    chained = total[j][:, i] * gradient[i][:, j]
    blocks = (
        (paths, (chained + chained.T) / 2 + inner[i][:, i] * structure.covariances[j][:, j]),
        (errors, np.where(k == n, 1.0, 2.0) * (inner[i][:, k] * total[j][:, n] + inner[i][:, n] * total[j][:, k])),
        (intercepts, pulled[i, None] * total[j][:, intercepts.row]),
    )
    rows, columns, values = map(np.concatenate, zip(*(entries(block, paths.index, of.index) for of, block in blocks)))
    return rows, columns, values


def _conditioning(implied: Implied, group: int, on_means: Array, on_matrix: Array) -> tuple[Array, Array, Array]:
    """Weights on the moments given the covariates, as weights M and w on the joint ones; and the half Hessian that
    conditioning adds.

    With slopes Π, the covariates' covariances S and R = [I, -Π], the covariances given them are C = RΣR', and
        d²C = R d²Σ R' - 2 dΠ S dΠ'      d²Π = (R d²Σ - 2 dΠ dS) S⁻¹      d²ν = R d²μ - 2 dΠ dμ - d²Π μ
    """
    layout, structure = implied.model.layout, implied.structures[group]
    p, order = layout.responses, layout.order
    among, residualizer = structure.covariances[p:order, p:order], implied.residualizer(group)[:order, :order]
    on_slopes = (2 * on_matrix[:p, p:] - np.outer(on_means[:p], structure.means[p:order])) @ np.linalg.inv(among)
    matrix = on_matrix.copy()
    matrix[:p, p:], matrix[p:, :p] = on_slopes / 2, on_slopes.T / 2

    def derivatives(moments: Array) -> Array:
        rows = dense(implied.natural_jacobian[group * layout.natural_size + moments.ravel()])
        return rows.reshape(*moments.shape, -1)

    slopes = derivatives(layout.natural_index[:p, p:])
    partners = np.einsum("ab,bck,cd->adk", on_matrix[:p, :p], slopes, among, optimize=True)
    partners += np.einsum("ad,cdk->ack", on_slopes, derivatives(layout.natural_index[p:, p:]))
    partners += on_means[:p, None, None] * derivatives(layout.natural_mean[p:])
    half = -np.tensordot(slopes, partners, ((0, 1), (0, 1)))
    return residualizer.T @ matrix @ residualizer, residualizer.T @ on_means, half


def _standardizing(implied: Implied, weights: Array) -> Array:
    """The half Hessian that dividing by free scales adds. With g = d ln(scale) of a moment's two variables,

    d²σ = the part that is linear in the natural moments - 2 dσ (g₁ + g₂) - σ (g₁ + g₂)² + 2σ (g₁² + g₂²)
    """
    model, layout = implied.model, implied.model.layout
    groups, variables = np.nonzero(model.free_scale)
    rows = groups * layout.natural_size + layout.natural_index[variables, variables]
    by_log_scale = dense(implied.natural_jacobian[rows]) / (2 * np.concatenate(implied.natural)[rows, None])
    number = np.full((model.groups, layout.order + 1), -1)
    number[groups, variables] = np.arange(len(rows))
    number = number[:, layout.scaler]
    sides = [(np.arange(len(weights)), number[:, side].ravel(), np.ones(len(weights))) for side in layout.variables]
    both, weighted = assemble(sides, (len(weights), len(rows)), model.sparse), weights * implied.values
    among = np.diag(both.T @ weighted) - dense(both.T @ scale_rows(weighted, both)) / 2
    result: Array = by_log_scale.T @ (among @ by_log_scale - dense(scale_rows(weights, both).T @ implied.jacobian))
    return result


def curvature(implied: Implied, weights: Array, variances: Array) -> Array:
    """The Hessian by θ of weights'σ plus a weighted sum of variances.

    `variances` has a row per group and a column per variable. An observed variable's is given the covariates.
    """
    model, layout = implied.model, implied.model.layout
    half = _standardizing(implied, weights) if model.free_scale.any() else np.zeros((model.size, model.size))
    observed = slice(layout.order)
    for group, natural in enumerate((implied.standardizer.T @ weights).reshape(model.groups, -1)):
        matrix, means = np.diag(variances[group]), np.zeros(len(model.names))
        triangle = natural[layout.natural_index]
        matrix[observed, observed] += (triangle + np.diag(np.diagonal(triangle))) / 2
        means[observed] = natural[layout.natural_mean]
        if layout.covariates:
            matrix[observed, observed], means[observed], added = _conditioning(
                implied, group, means[observed], matrix[observed, observed]
            )
            half += added
        rows, columns, values = joint_curvature(implied, group, matrix, means)
        np.add.at(half, (rows, columns), values)
    result: Array = half + half.T
    return result
