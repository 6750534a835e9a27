"""The slope Δ'u and the curvature ∂²(u'σ)/∂θ∂θ' of the implied moments, summed with given weights u.

The curvature is what a derivative of Δ'u needs beyond Δ'VΔ, and it vanishes where the model fits exactly. The chain
runs from θ to the joint moments (Σ, μ), to those given the covariates, and to the standard ones.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, Entries, assemble, dense, entries, scale_rows
from piv_cli.model.implied import Implied
from piv_cli.moments.standardize import standard_entries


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


def _natural_weights(implied: Implied, group: int, weights: Array) -> tuple[Array, Array, Array]:
    """A group's part of the weights, as weights on its thresholds, on its means and on all over its moment matrix."""
    model, layout = implied.model, implied.model.layout
    parts = standard_entries(layout, implied.natural[group], model.free_scale[group])
    rows, columns, values = map(np.concatenate, zip(*parts))
    kept = rows >= 0
    natural = np.bincount(columns[kept], values[kept] * weights[group * layout.size + rows[kept]], layout.natural_size)
    triangle = natural[layout.natural_index]
    return natural[: len(layout.owner)], natural[layout.natural_mean], (triangle + np.diag(np.diagonal(triangle))) / 2


def _on_slopes(implied: Implied, group: int, on_means: Array, on_matrix: Array) -> Array:
    layout, structure = implied.model.layout, implied.structures[group]
    p, order = layout.responses, layout.order
    direct = 2 * on_matrix[:p, p:] - np.outer(on_means[:p], structure.means[p:order])
    result: Array = direct @ np.linalg.inv(structure.covariances[p:order, p:order])
    return result


def _joint_weights(implied: Implied, group: int, on_means: Array, on_matrix: Array) -> tuple[Array, Array]:
    """Weights on the moments given any covariates, as weights M and w on the joint ones."""
    layout = implied.model.layout
    if not layout.covariates:
        return on_matrix, on_means
    p, residualizer = layout.responses, implied.residualizer(group)[: layout.order, : layout.order]
    matrix, on_slopes = on_matrix.copy(), _on_slopes(implied, group, on_means, on_matrix)
    matrix[:p, p:], matrix[p:, :p] = on_slopes / 2, on_slopes.T / 2
    return residualizer.T @ matrix @ residualizer, residualizer.T @ on_means


def slope(implied: Implied, weights: Array) -> Array:
    """The gradient by θ of weights'σ, at a small part of the cost of the Jacobian."""
    model, order = implied.model, implied.model.layout.order
    index, terms = [], []
    for group, (arrays, structure) in enumerate(zip(model.arrays, implied.structures)):
        on_thresholds, on_means, on_matrix = _natural_weights(implied, group, weights)
        matrix, means = _joint_weights(implied, group, on_means, on_matrix)
        paths, errors, intercepts, thresholds = (parameters.free for parameters in arrays.values())
        total = structure.total[:order]
        half, pulled = total.T @ matrix, total.T @ means
        by_path = 2 * half @ structure.covariances[:order] + np.outer(pulled, structure.means)
        by_error = (half @ total)[errors.row, errors.column] * np.where(errors.row == errors.column, 1.0, 2.0)
        index += [paths.index, errors.index, intercepts.index, thresholds.index]
        terms += [by_path[paths.row, paths.column], by_error, pulled[intercepts.row], on_thresholds[thresholds.row]]
    return np.bincount(np.concatenate(index), np.concatenate(terms), model.size).astype(float, copy=False)


def _conditioning(implied: Implied, group: int, on_means: Array, on_matrix: Array) -> Array:
    """The half Hessian that conditioning on the covariates adds.

    With slopes Π, the covariates' covariances S and R = [I, -Π], the covariances given them are C = RΣR', and
        d²C = R d²Σ R' - 2 dΠ S dΠ'      d²Π = (R d²Σ - 2 dΠ dS) S⁻¹      d²ν = R d²μ - 2 dΠ dμ - d²Π μ
    """
    layout, structure = implied.model.layout, implied.structures[group]
    p, order = layout.responses, layout.order
    among, on_slopes = structure.covariances[p:order, p:order], _on_slopes(implied, group, on_means, on_matrix)

    def derivatives(moments: Array) -> Array:
        rows = dense(implied.natural_jacobian[group * layout.natural_size + moments.ravel()])
        return rows.reshape(*moments.shape, -1)

    slopes = derivatives(layout.natural_index[:p, p:])
    partners = np.einsum("ab,bck,cd->adk", on_matrix[:p, :p], slopes, among, optimize=True)
    partners += np.einsum("ad,cdk->ack", on_slopes, derivatives(layout.natural_index[p:, p:]))
    partners += on_means[:p, None, None] * derivatives(layout.natural_mean[p:])
    return -np.tensordot(slopes, partners, ((0, 1), (0, 1)))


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
    for group in range(model.groups):
        matrix, means = np.diag(variances[group]), np.zeros(len(model.names))
        _, on_means, on_matrix = _natural_weights(implied, group, weights)
        on_matrix += matrix[observed, observed]
        matrix[observed, observed], means[observed] = _joint_weights(implied, group, on_means, on_matrix)
        if layout.covariates:
            half += _conditioning(implied, group, on_means, on_matrix)
        rows, columns, values = joint_curvature(implied, group, matrix, means)
        np.add.at(half, (rows, columns), values)
    result: Array = half + half.T
    return result
