"""The model as the likelihood sees it: items that depend on some jointly normal variables.

The normal variables are the continuous observed ones, and the latent ones on which an item depends. All
other latent variables integrate out in closed form. One with no disturbance passes its causes' effects on.
The reduced vector ρ holds the thresholds less the items' intercepts, the items' slopes, and the normal
variables' means and covariances.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, consecutive
from piv_cli.base.frozen import frozen
from piv_cli.model.implied import Implied, scatter
from piv_cli.model.parameters import Model, ParameterArrays
from piv_cli.moments.layout import Layout


@frozen
class Reduced:
    thresholds: Array
    slopes: Array  # item by normal variable
    means: Array
    covariances: Array


@frozen
class Reduction:
    model: Model
    group: int

    @cached_property
    def items(self) -> Array:
        return np.flatnonzero(self.model.layout.is_unit)

    @cached_property
    def passing(self) -> Array:
        """Marks the items, and the dependent latent variables without a disturbance."""
        model, errors = self.model, self.model.arrays[self.group]["covariance"].present
        marked = np.isin(model.names, model.latents) & ~np.isin(
            np.arange(len(model.names)), errors.row[errors.row == errors.column]
        )
        marked[self.items] = True
        return marked

    @cached_property
    def _reach(self) -> Array:
        paths, order = self.model.arrays[self.group]["path"].present, len(self.model.names)
        links = np.eye(order)
        links[paths.row, paths.column] = self.passing[paths.row]
        result: Array = np.linalg.matrix_power(links, int(self.passing.sum()) - len(self.items) + 1) > 0
        return result

    @cached_property
    def normal(self) -> Array:
        """The observed ones come first."""
        observed = np.arange(len(self.model.names)) < self.model.layout.order
        return np.flatnonzero(~self.passing & (observed | self._reach[self.items].any(axis=0)))

    @cached_property
    def slots(self) -> tuple[Array, Array]:
        """The item and the normal variable of each slope."""
        item, variable = np.nonzero(self._reach[np.ix_(self.items, self.normal)])
        return item, variable

    @cached_property
    def normal_layout(self) -> Layout:
        return Layout.continuous(tuple(self.model.names[k] for k in self.normal), means=True)

    @cached_property
    def parts(self) -> list[slice]:
        return consecutive([len(self.model.layout.owner), len(self.slots[0]), self.normal_layout.size])

    def _passed(self, implied: Implied) -> tuple[Array, Array]:
        """Total effects through passing variables alone, and the intercepts that they bring."""
        structure = implied.structures[self.group]
        total = np.linalg.inv(np.eye(len(structure.paths)) - structure.paths * self.passing[:, None])
        return total, total @ (structure.intercepts * self.passing)

    def values(self, implied: Implied) -> Reduced:
        structure, (total, constants) = implied.structures[self.group], self._passed(implied)
        thresholds = structure.thresholds - constants[self.model.layout.owner]
        return Reduced(
            thresholds,
            total[np.ix_(self.items, self.normal)],
            structure.means[self.normal],
            structure.covariances[np.ix_(self.normal, self.normal)],
        )

    def jacobian(self, implied: Implied) -> Array:
        """∂ρ/∂θ'."""
        structure, (total, constants), owner = (
            implied.structures[self.group],
            self._passed(implied),
            self.model.layout.owner,
        )
        paths, errors, intercepts, thresholds = (places.free for places in self.model.arrays[self.group].values())
        items, variables, size = self.items[self.slots[0]], self.normal[self.slots[1]], self.model.size
        through = total * self.passing
        by_threshold = scatter(np.eye(len(owner))[:, thresholds.row], thresholds.index, size)
        by_threshold -= scatter(through[owner][:, paths.row] * constants[paths.column], paths.index, size)
        by_threshold -= scatter(through[owner][:, intercepts.row], intercepts.index, size)
        by_slope = scatter(through[items][:, paths.row] * total[paths.column][:, variables].T, paths.index, size)
        by_mean = scatter(structure.total[self.normal][:, paths.row] * structure.means[paths.column], paths.index, size)
        by_mean += scatter(structure.total[self.normal][:, intercepts.row], intercepts.index, size)
        a, b = (
            side.T[self.normal]
            for side in implied.directions(self.group, (paths.row, paths.column), (errors.row, errors.column))
        )
        i, j = self.normal_layout.triangle
        return np.concatenate(
            [
                by_threshold,
                by_slope,
                by_mean,
                scatter(a[i] * b[j] + a[j] * b[i], np.append(paths.index, errors.index), size),
            ]
        )

    def curvature(self, implied: Implied, weights: Array, variances: Array) -> Array:
        """The Hessian by θ of weights'ρ + Σ variances·diag Σ: the last term of a second derivative's chain rule."""
        structure, (total, constants), order = (
            implied.structures[self.group],
            self._passed(implied),
            len(self.model.names),
        )
        paths, errors, intercepts, _ = (places.free for places in self.model.arrays[self.group].values())
        on_thresholds, on_slopes, on_normal = (weights[part] for part in self.parts)
        _, on_means, on_matrix = self.normal_layout.split(on_normal)
        matrix, slopes, (i, j) = np.diag(variances), np.zeros((order, order)), (paths.row, paths.column)
        matrix[np.ix_(self.normal, self.normal)] += (on_matrix + np.diag(np.diagonal(on_matrix))) / 2
        slopes[self.items[self.slots[0]], self.normal[self.slots[1]]] = on_slopes
        inner, through = structure.total.T @ matrix @ structure.total, total * self.passing
        pulled, shifted = structure.total[self.normal].T @ on_means, -through[self.model.layout.owner].T @ on_thresholds
        # A second path from l to k changes T by T[:, k] T[l, :], in each gradient of the form (T'X)_ij.
        overall = 2 * structure.total.T @ matrix @ structure.covariances + np.outer(pulled, structure.means)
        passed = through.T @ slopes @ total.T + np.outer(shifted, constants)
        half = structure.total[j][:, i] * overall[i][:, j] + through[j][:, i] * passed[i][:, j]
        k, n, halves = errors.row, errors.column, np.where(errors.row == errors.column, 1.0, 2.0)
        blocks = (
            (paths, half / 2 + half.T / 2 + inner[i][:, i] * structure.covariances[j][:, j]),
            (errors, halves * (inner[i][:, k] * structure.total[j][:, n] + inner[i][:, n] * structure.total[j][:, k])),
            (intercepts, (pulled[i, None] * structure.total[j] + shifted[i, None] * through[j])[:, intercepts.row]),
        )
        upper = np.asarray(sum(self._placed(block, paths, columns) for columns, block in blocks))
        result: Array = upper + upper.T
        return result

    def _placed(self, block: Array, rows: ParameterArrays, columns: ParameterArrays) -> Array:
        return scatter(scatter(block, columns.index, self.model.size).T, rows.index, self.model.size)
