"""The moments that a model implies at given parameter values, and their one analytic Jacobian.

With T = (I - A)⁻¹ the covariances are Σ = TΩT' and the means μ = Tα. Every parameter moves Σ by ab' + ba':
a path from j to i has a = T[:, i] and b = Σ[:, j], and a covariance has a = T[:, i] and b = T[:, j].
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, Entries, Matrix, assemble, entries, outer_entries, row_dots
from piv_cli.base.frozen import frozen
from piv_cli.model.parameters import Model
from piv_cli.moments.standardize import centred, standard_entries, standard_values

_MANY_VARIABLES = 50


@frozen
class Structure:
    """One group's matrices, over all variables."""

    paths: Array
    errors: Array
    intercepts: Array
    thresholds: Array
    total: Array
    covariances: Array
    means: Array


def _total_effects(paths: Array) -> Array:
    """(I - A)⁻¹. In a large model most variables cause nothing, and only the others' block needs inverting."""
    total = np.eye(len(paths))
    if len(paths) < _MANY_VARIABLES:
        return np.linalg.inv(total - paths)
    causes = np.flatnonzero(paths.any(axis=0))
    total[:, causes] += paths[:, causes] @ np.linalg.inv((total - paths)[np.ix_(causes, causes)])
    return total


def structure(model: Model, group: int, theta: Array, total: Array | None = None) -> Structure:
    """Raises LinAlgError where a feedback loop makes I - A singular. `total` is T, if that is known."""
    order, arrays = len(model.names), model.arrays[group]
    paths, errors, intercepts = np.zeros((order, order)), np.zeros((order, order)), np.zeros(order)
    thresholds, error_places = np.zeros(len(model.layout.owner)), arrays["covariance"]
    paths[arrays["path"].row, arrays["path"].column] = arrays["path"].values(theta)
    rows, columns = error_places.row, error_places.column
    errors[rows, columns] = errors[columns, rows] = error_places.values(theta)
    intercepts[arrays["intercept"].row] = arrays["intercept"].values(theta)
    thresholds[arrays["threshold"].row] = arrays["threshold"].values(theta)
    if total is None:
        total = _total_effects(paths) * model.reach[group]
    return Structure(paths, errors, intercepts, thresholds, total, total @ errors @ total.T, total @ intercepts)


class Implied:
    def __init__(self, model: Model, theta: Array, same_paths: "Implied | None" = None) -> None:
        self.model, self.theta = model, theta
        self.structures: list[Structure] = [
            structure(model, group, theta, same_paths.structures[group].total if same_paths else None)
            for group in range(model.groups)
        ]

    @cached_property
    def _regressions(self) -> list[tuple[Array, Array]]:
        """By group: the slopes of the responses on the covariates, and the covariates' inverse covariances."""
        p, order = self.model.layout.responses, self.model.layout.order
        inverses = [np.linalg.inv(s.covariances[p:order, p:order]) for s in self.structures]
        return [(s.covariances[:p, p:order] @ inverse, inverse) for s, inverse in zip(self.structures, inverses)]

    def residualizer(self, group: int) -> Array:
        """A row per variable: the weights that take the covariates out of an observed response."""
        layout, weights = self.model.layout, np.eye(len(self.model.names))
        if layout.covariates:
            weights[: layout.responses, layout.responses : layout.order] = -self._regressions[group][0]
        return weights

    def given_variances(self, group: int) -> Array:
        """Of all variables: the observed responses' given the covariates, and the others' in total."""
        if not self.model.layout.covariates:
            return np.diagonal(self.structures[group].covariances)
        weights = self.residualizer(group)
        return row_dots(weights @ self.structures[group].covariances, weights)

    def moment_matrix(self, group: int) -> tuple[Array, Array]:
        """The means and moment matrix of the observed variables, in the sense of `Layout`."""
        order, structure = self.model.layout.order, self.structures[group]
        return self.model.layout.conditional(structure.means[:order], structure.covariances[:order, :order])

    @cached_property
    def natural(self) -> list[Array]:
        return [self.model.layout.natural(s.thresholds, *self.moment_matrix(g)) for g, s in enumerate(self.structures)]

    @cached_property
    def values(self) -> Array:
        """σ(θ): the standard moments of all groups."""
        each = zip(self.natural, self.model.free_scale)
        return np.concatenate([standard_values(self.model.layout, natural, scaled) for natural, scaled in each])

    def directions(self, group: int, paths: tuple[Array, Array], errors: tuple[Array, Array]) -> tuple[Array, Array]:
        """The vectors a and b, a row for each of the paths and then the covariances, given as rows and columns."""
        structure, halves = self.structures[group], np.where(errors[0] == errors[1], 0.5, 1.0)[:, None]
        a = structure.total.T[np.concatenate([paths[0], errors[0]])]
        return a, np.concatenate([structure.covariances[paths[1]], halves * structure.total.T[errors[1]]])

    def derivative_entries(
        self, group: int, paths: tuple[Array, Array], errors: tuple[Array, Array], columns: Array
    ) -> list[Entries]:
        """The derivatives of a group's natural moments by any paths and covariances, in or out of the model."""
        layout, structure = self.model.layout, self.structures[group]
        p, order = layout.responses, layout.order
        a, b = (side[:, :order] for side in self.directions(group, paths, errors))
        by_mean = a * np.append(structure.means[paths[1]], np.zeros(len(errors[0])))[:, None]
        terms = [(a, b)]
        if layout.covariates:
            slopes, inverse = self._regressions[group]
            responses = np.arange(order) < p
            rest_a, rest_b = (np.pad(v[:, :p] - v[:, p:] @ slopes.T, ((0, 0), (0, order - p))) for v in (a, b))
            on_a, on_b = (np.pad(v[:, p:] @ inverse, ((0, 0), (p, 0))) for v in (a, b))
            terms = [(rest_a, rest_b), (rest_a, on_b), (rest_b, on_a), (a * ~responses, b * ~responses)]
            by_mean = by_mean @ self.residualizer(group)[:order, :order].T
            by_mean -= (
                rest_a * (on_b @ structure.means[:order])[:, None] + rest_b * (on_a @ structure.means[:order])[:, None]
            )
        offset = group * layout.natural_size
        parts = [entries(by_mean.T, offset + layout.natural_mean, columns)]
        for left, right in terms:
            k, i, j, value = outer_entries(left, right)
            parts.append((offset + layout.natural_index[i, j], columns[k], np.where(i == j, 2 * value, value)))
        return parts

    @cached_property
    def natural_jacobian(self) -> Matrix:
        model, layout, parts = self.model, self.model.layout, []
        for group, arrays in enumerate(model.arrays):
            paths, errors, intercepts, thresholds = (arrays[kind].free for kind in arrays)
            columns, offset = np.concatenate([paths.index, errors.index]), group * layout.natural_size
            parts += self.derivative_entries(group, (paths.row, paths.column), (errors.row, errors.column), columns)
            parts.append((offset + thresholds.row, thresholds.index, np.ones(len(thresholds.row))))
            if len(intercepts.row):
                by_mean = self.residualizer(group)[: layout.order] @ self.structures[group].total[:, intercepts.row]
                parts.append(entries(by_mean, offset + layout.natural_mean, intercepts.index))
        return assemble(parts, (model.groups * layout.natural_size, model.size), model.sparse)

    @cached_property
    def standardizer(self) -> Matrix:
        """The Jacobian of the standard moments by the natural ones."""
        model, layout = self.model, self.model.layout
        parts = [
            (rows + group * layout.size, columns + group * layout.natural_size, values)
            for group, natural in enumerate(self.natural)
            for rows, columns, values in standard_entries(layout, natural, model.free_scale[group])
        ]
        return assemble(parts, (model.groups * layout.size, model.groups * layout.natural_size), model.sparse)

    @cached_property
    def jacobian(self) -> Matrix:
        """∂σ/∂θ', before any constraint on θ."""
        model, layout = self.model, self.model.layout
        if model.sparse or model.groups > 1 or model.free_scale.any():
            return self.standardizer @ self.natural_jacobian
        natural = self.natural_jacobian  # the same follows, without a product of dense matrices
        return (centred(layout, natural) if natural[layout.natural_mean].any() else natural)[layout.kept]

    def variance_gradient(self, group: int, weights: Array) -> Array:
        """∂(w'Σw)/∂θ' for each row w of the weights."""
        paths, errors = self.model.arrays[group]["path"].free, self.model.arrays[group]["covariance"].free
        structure = self.structures[group]
        total, covariances = weights @ structure.total, weights @ structure.covariances
        by_path = 2 * total[:, paths.row] * covariances[:, paths.column]
        by_error = np.where(errors.row == errors.column, 1.0, 2.0) * total[:, errors.row] * total[:, errors.column]
        return scatter(
            np.concatenate([by_path, by_error], axis=1), np.concatenate([paths.index, errors.index]), self.model.size
        )


def scatter(block: Array, index: Array, size: int) -> Array:
    """Columns of derivatives by parameters, summed into the elements of θ that they hold."""
    flat = (np.arange(len(block))[:, None] * size + index).ravel()
    return np.bincount(flat, block.ravel(), len(block) * size).astype(float, copy=False).reshape(len(block), size)
