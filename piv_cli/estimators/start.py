"""Parameter values in closed form: from instrumental-variable coefficients, or roughly from the correlations."""

from collections.abc import Callable, Collection
from itertools import combinations

import numpy as np

from piv_cli.algebra.definite import normalized, solve_definite
from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, scale_rows, stack_rows
from piv_cli.base.errors import MatrixError
from piv_cli.estimators.rescale import Rescaled
from piv_cli.model.implied import Implied
from piv_cli.model.instruments.equations import System
from piv_cli.model.instruments.markers import Markers, Monomial
from piv_cli.model.parameters import Model
from piv_cli.model.signs import tied_latents


def monomial_value(monomial: Monomial, theta: Array) -> float:
    product = 1.0
    for index, power in monomial:
        product *= theta[index] ** power
    return product


def _directions(model: Model, matrices: list[tuple[Array, Array]], turned: Collection[int]) -> list[Array]:
    """By group, -1 for each variable to be reflected: those `turned`, and any factor that faces away from the first
    group's.
    """
    observed, each = model.layout.order, []
    for arrays, (paths, _) in zip(model.arrays, matrices):
        present = arrays["path"].present
        oriented = np.isin(np.arange(len(paths)), [*range(observed), *present.column[present.index < 0]])
        signs = np.where(~oriented & ((paths * matrices[0][0])[:observed].sum(axis=0) < 0), -1.0, 1.0)
        signs[list(turned)] *= -1
        each.append(signs)
    return each


def gathered(
    model: Model, matrices: list[tuple[Array, Array]], rescaled: Rescaled, turned: Collection[int] = ()
) -> Array:
    """θ from each group's A and Ω. A shared parameter gets the mean of those arrays where it has any effect."""
    sums, counts = np.zeros(model.size), np.zeros(model.size)
    each = zip(model.arrays, matrices, rescaled.moments.shares, _directions(model, matrices, turned))
    for group, (arrays, (paths, errors), share, signs) in enumerate(each):
        seen = np.asarray(model.reach[group][: model.layout.order].any(axis=0))
        for every, matrix in ((arrays["path"].free, paths), (arrays["covariance"].free, errors)):
            free = every.where(seen[every.row] & seen[every.column])
            values = matrix[free.row, free.column] * signs[free.row] * signs[free.column]
            sums += share * np.bincount(free.index, values, model.size)
            counts += share * np.bincount(free.index, minlength=model.size)
    return with_locations(model, sums / np.where(counts > 0, counts, 1.0), rescaled)


def _linear_covariances(model: Model, group: int, total: Array, sample: Array, loose: Array) -> Array:
    """The Ω that brings TΩT' nearest S on the correlation scale. `loose` variables' fixed values are freed too."""
    present = model.arrays[group]["covariance"].present
    errors, open_ = np.zeros((len(total),) * 2), (present.index >= 0) | loose[present.row] | loose[present.column]
    errors[present.row, present.column] = errors[present.column, present.row] = np.where(open_, 0.0, present.value)
    correlations, scale = normalized(sample)
    loadings, i, j = total[: len(sample)] / scale[:, None], present.row[open_], present.column[open_]
    inner = loadings.T @ loadings
    right = (loadings.T @ correlations @ loadings - inner @ errors @ inner)[i, j]
    products, size = normalized(inner[i][:, i] * inner[j][:, j] + inner[i][:, j] * inner[j][:, i])
    solution = np.linalg.solve(products + 1e-12 * np.eye(len(size)), right / size) / size
    errors[i, j] = errors[j, i] = solution * np.where(i == j, 2.0, 1.0)
    return errors


def _marker_loadings(model: Model, group: int, markers: Markers, working: tuple[Array, Array], theta: Array) -> None:
    """Give each scaling indicator's free loading, if it has no value yet, the one that the model's scale asks for."""
    (paths, covariances), variances = working, model.arrays[group]["covariance"]
    held = {scale.variable: scale.variance for scale in model.scales if scale.group == group}
    for latent, child in markers.marker.items():
        loadings = markers.paths.where(markers.paths.column == latent)
        index = loadings.index[loadings.row == child]
        if not len(index) or index[0] < 0 or not np.isnan(theta[index[0]]):
            continue
        theta[index[0]] = 1.0
        below = np.nan_to_num([monomial_value(markers.kappa[row], theta) for row in loadings.row], nan=1.0)
        fixed, kappa = np.flatnonzero(loadings.index < 0), monomial_value(markers.kappa[latent], theta)
        listed = np.flatnonzero(loadings.row == model.indicators(group, latent).row[0])[0]
        causes = markers.paths.where((markers.paths.row == latent) & (markers.paths.index < 0))
        variance = variances.where((variances.row == latent) & (variances.column == latent))
        if latent in held or (variance.index[0] < 0 < variance.value[0]):
            ratio = covariances[latent] / held.get(latent, variance.value[0])
            if not ratio[int(latent in held)] > 0:
                raise MatrixError(
                    f"the variance of {model.names[latent]} is estimated as negative, so it cannot be standardized",
                    advice="Its indicators do not correlate as one factor's would. To see the inadmissible solution,\n"
                    f"fix a loading: {model.names[child]} = 1*{model.names[latent]}",
                )
            sign = -1.0 if paths[loadings.row[listed], latent] * below[listed] < 0 else 1.0
            theta[index[0]] = sign * np.sqrt(ratio[int(latent in held)]) / kappa
        elif len(fixed) and paths[loadings.row[fixed[0]], latent] != 0:
            theta[index[0]] = loadings.value[fixed[0]] * below[fixed[0]] / paths[loadings.row[fixed[0]], latent] / kappa
        elif len(causes.row) and paths[latent, causes.column[0]] != 0:  # a composite, scaled by a fixed weight
            above = np.nan_to_num(monomial_value(markers.kappa[causes.column[0]], theta), nan=1.0)
            theta[index[0]] = paths[latent, causes.column[0]] * above / causes.value[0] / kappa


def from_coefficients(system: System, coefficients: Array, rescaled: Rescaled) -> list[tuple[Array, Array]]:
    """Each group's A and Ω from the first-stage unknowns. For most models this is the PIV estimate already."""
    model, order = system.model, len(system.model.names)
    value = dict(zip(system.unknowns, coefficients.tolist())) | {(): 1.0}
    markers_theta, matrices = np.full(model.size, np.nan), []
    for group, markers in enumerate(system.markers):
        paths = np.zeros((order, order))
        paths[markers.paths.row, markers.paths.column] = markers.factors * [value[key] for key in markers.unknowns]
        total, loose = np.linalg.inv(np.eye(order) - paths), np.array([bool(kappa) for kappa in markers.kappa])
        errors = _linear_covariances(model, group, total, model.layout.joint(rescaled.matrix(group)), loose)
        if loose.any():
            variances = np.stack([np.diagonal(errors), np.diagonal(total @ errors @ total.T)], axis=1)
            _marker_loadings(model, group, markers, (paths, variances), markers_theta)
            kappa = np.array([monomial_value(monomial, markers_theta) for monomial in markers.kappa])
            paths, errors = paths * kappa / kappa[:, None], errors / kappa / kappa[:, None]
        matrices.append((paths, errors))
    return matrices


def _latent_correlations(model: Model, group: int, sample: Array) -> tuple[Array, Array, Array]:
    """Correlations and standard deviations of all variables, and loadings, taking each latent variable for
    the first principal component of its indicators."""
    order, observed = len(model.names), len(sample)
    correlations, deviations, loadings = np.eye(order), np.ones(order), np.zeros((order, order))
    correlations[:observed, :observed], deviations[:observed] = normalized(sample)
    below = model.reach[group][:, observed:].sum(axis=0)
    for latent in (observed + np.argsort(below, kind="stable")).tolist():
        indicators = model.indicators(group, latent)
        indicators = indicators.where(np.asarray(model.reach[group][:observed, indicators.row].any(axis=0)))
        if not len(indicators.row):
            continue
        values, vectors = np.linalg.eigh(correlations[np.ix_(indicators.row, indicators.row)])
        pattern = 0.85 * vectors[:, -1] * np.sqrt(abs(values[-1]))
        pattern = np.where(np.abs(pattern) < 0.1, np.copysign(0.1, pattern), pattern)
        anchor = int(np.argmax(indicators.index < 0))
        pattern *= np.sign(pattern[anchor] * (indicators.value[anchor] if indicators.index[anchor] < 0 else 1.0))
        if indicators.index[anchor] < 0:
            largest = np.argmax(np.where(indicators.index < 0, np.abs(indicators.value), 0.0))
            deviations[latent] = abs(pattern[largest] * deviations[indicators.row[largest]] / indicators.value[largest])
        row = np.clip(0.8 * pattern @ correlations[indicators.row] / (pattern @ pattern), -0.7, 0.7)
        row[latent], loadings[indicators.row, latent] = 1.0, pattern
        correlations[latent] = correlations[:, latent] = row
    return correlations, deviations, loadings


def rough(model: Model, rescaled: Rescaled) -> list[tuple[Array, Array]]:
    """A start that needs no instruments, and whose implied matrix is positive definite."""
    matrices = []
    for group, arrays in enumerate(model.arrays):
        correlations, deviations, loadings = _latent_correlations(
            model, group, model.layout.joint(rescaled.matrix(group))
        )
        paths, present = np.zeros_like(loadings), arrays["path"].present
        for row in set(present.row.tolist()):
            parents = present.column[present.row == row]
            among = correlations[np.ix_(parents, parents)] + 0.2 * np.eye(len(parents))
            slopes = np.clip(np.linalg.lstsq(among, correlations[parents, row])[0], -0.7, 0.7)
            uneven = 1 + 0.2 * np.cos(row + 2.0 * parents) * (len(parents) > 1)  # parallel columns would be a saddle
            measured = loadings[row, parents] * uneven / max(int(np.count_nonzero(loadings[row])), 1) ** 0.5
            paths[row, parents] = np.where(measured != 0, measured, slopes)
        independent = np.array([name not in model.dependent for name in model.names])
        errors = correlations * np.outer(independent, independent) * 0.5
        np.fill_diagonal(errors, np.maximum(1 - (paths**2).sum(axis=1), 0.25))
        errors += np.diag(np.maximum(0.05 - np.linalg.eigvalsh(errors)[0], 0.0) * independent)
        matrices.append((paths * deviations[:, None] / deviations, errors * deviations * deviations[:, None]))
    return matrices


def with_locations(model: Model, theta: Array, rescaled: Rescaled) -> Array:
    """Add the intercepts and thresholds, which are linear in the means and the sample thresholds."""
    layout, theta = model.layout, theta.copy()
    count = len(layout.owner)
    holders = np.concatenate([arrays["threshold"].index for arrays in model.arrays])
    if not any(len(arrays["intercept"].row) for arrays in model.arrays) and (holders >= 0).all():
        sums = np.bincount(
            holders,
            np.concatenate([rescaled.values[g, p["threshold"].row] for g, p in enumerate(model.arrays)]),
            model.size,
        )
        theta[holders] = sums[holders] / np.bincount(holders)[holders]
        return theta
    implied = Implied(model, theta)
    columns = np.array(
        [k for k, p in enumerate(model.first_holders) if p.kind in ("intercept", "threshold")], dtype=int
    )
    rows = layout.kept[layout.kept < count + layout.order]
    design, gaps = [], []
    shifted, means, signs = layout.mean_shifts  # a threshold less its variable's mean
    centring = [(np.arange(len(rows)), rows, np.ones(len(rows))), (layout.standard[shifted], means, signs)]
    chosen = assemble(centring, (len(rows), layout.natural_size), model.sparse)
    for group, natural in enumerate(implied.natural):
        block = implied.natural_jacobian[group * layout.natural_size : (group + 1) * layout.natural_size]
        units = layout.natural_units(rescaled.matrix(group))[rows]
        design.append(scale_rows(1 / units, (chosen @ block)[:, columns]))
        gaps.append((rescaled.values[group, rows] - chosen @ natural) / units)
    stacked = stack_rows(design)
    theta[columns] += _least_squares(stacked.T @ stacked, stacked.T @ np.concatenate(gaps))
    return theta


def _least_squares(products: Matrix, right: Array) -> Array:
    """From the normal equations, which may be singular. An unknown that has its equation to itself is divided out."""
    solution, diagonal = np.zeros(len(right)), products.diagonal()
    linked = np.bincount(products.nonzero()[0], minlength=len(right)) > 1
    np.divide(right, diagonal, out=solution, where=~linked & (diagonal > 0))
    chosen = np.flatnonzero(linked)
    among = dense(products[chosen][:, chosen])
    if (solved := solve_definite(among, right[chosen], tolerance=1e-8)) is None:
        among, size = normalized(among)
        solved = np.linalg.solve(among + 1e-13 * np.eye(len(size)), right[chosen] / size) / size
    solution[chosen] = solved
    return solution


def sign_choices(model: Model, badness: Callable[[tuple[int, ...]], float]) -> list[tuple[int, ...]]:
    """The sets of latent variables to reflect that are worth a full fit, the best start first.

    All are tried where few signs are tied, and otherwise one sign at a time for as long as that helps.
    """
    if not (tied := tied_latents(model)):
        return [()]
    if len(tied) <= 5:
        tried = {turned: badness(turned) for size in range(len(tied) + 1) for turned in combinations(tied, size)}
    else:
        tried = {(): badness(())}
        for latent in [*tied, *tied]:
            best = min(tried, key=tried.__getitem__)
            for choice in ({latent}, *({latent, other} for other in tied if other == latent + 1)):
                if (turned := tuple(sorted(set(best) ^ choice))) not in tried:
                    tried[turned] = badness(turned)
    distinct = {f"{value:.6g}": turned for turned, value in reversed(tried.items())}  # mirror images fit alike
    least = min(tried.values())
    return sorted((turned for turned in distinct.values() if tried[turned] <= 5 * least), key=tried.__getitem__)[:4]
