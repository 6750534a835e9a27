"""Sample moments in the model's own metric.

Known or equal thresholds give an underlying variable a standard deviation σ other than 1. It is the slope
in τ_k = ν + σ τ*_k, between the model's thresholds and the sample's standardized ones (Fisher & Bollen,
2020): exact with two anchors, and by weighted least squares with more.
"""

from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, entries, outer_entries
from piv_cli.algebra.operators import Dense, Symmetric
from piv_cli.base.frozen import frozen
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import Moments


@frozen
class Scales:
    """An element for each free scale, in the order of `np.argwhere(model.free_scale)`."""

    values: Array  # NaN where the thresholds do not determine it
    log_gradient: Array  # ∂ ln σ/∂s'


def _linked_sets(model: Model) -> list[list[tuple[int, int]]]:
    """Sets of (group, variable) joined by shared thresholds, of which one at least has a free scale."""
    leader: dict[tuple[int, int], tuple[int, int]] = {}
    holder: dict[int, tuple[int, int]] = {}

    def root(key: tuple[int, int]) -> tuple[int, int]:
        while leader.setdefault(key, key) != key:
            key = leader[key]
        return key

    for group, arrays in enumerate(model.arrays):
        for variable, index in zip(arrays["threshold"].column.tolist(), arrays["threshold"].index.tolist()):
            key = (group, variable)
            leader[root(key)] = root(holder.setdefault(index, key) if index >= 0 else key)
    sets: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for key in list(leader):
        sets.setdefault(root(key), []).append(key)
    return [members for members in sets.values() if any(model.free_scale[key] for key in members)]


def threshold_scales(model: Model, moments: Moments) -> Scales:
    place = {(int(g), int(v)): number for number, (g, v) in enumerate(np.argwhere(model.free_scale))}
    values, gradient = np.full(len(place), np.nan), np.zeros((len(place), len(moments.values)))
    roots = 1 / np.sqrt(moments.gamma.diagonal().clip(1e-300)) if place else np.zeros(0)
    for members in _linked_sets(model) if place else []:
        thresholds = [(p := model.arrays[g]["threshold"]).where(p.column == v) for g, v in members]
        rows = np.concatenate([g * model.layout.size + places.row for (g, _), places in zip(members, thresholds)])
        member = np.repeat(np.arange(len(members)), [len(places.row) for places in thresholds])
        index, known = (np.concatenate([getattr(places, side) for places in thresholds]) for side in ("index", "value"))
        free, standard = np.array([model.free_scale[key] for key in members]), moments.values[rows]
        belongs = member[:, None] == np.arange(len(members))
        shared = index[:, None] == np.unique(index[index >= 0])
        design = np.hstack([belongs[:, free] * standard[:, None], belongs, -1.0 * shared]) * roots[rows, None]
        inverse = np.linalg.pinv(design, rcond=1e-10)[: free.sum()]
        slopes = inverse @ ((np.where(index < 0, known, 0.0) - standard * ~free[member]) * roots[rows])
        scale = np.ones(len(members))
        scale[free] = slopes
        determined = np.abs(np.diagonal(inverse @ design) - 1) < 1e-7
        for k, key in enumerate(key for key in members if model.free_scale[key]):
            if determined[k] and slopes[k] > 1e-8:
                values[place[key]] = slopes[k]
                gradient[place[key], rows] = -inverse[k] * roots[rows] * scale[member] / slopes[k]
    return Scales(values, gradient)


@frozen
class Rescaled:
    """The natural moments r of all groups, with thresholds less their means, and R = ∂r/∂s'."""

    model: Model
    moments: Moments
    scales: Scales

    @cached_property
    def deviations(self) -> Array:
        """Group by variable, with a last column of ones for 'no variable'."""
        deviations = np.ones((self.model.groups, self.model.layout.order + 1))
        deviations[:, :-1][self.model.free_scale] = np.nan_to_num(self.scales.values, nan=1.0)
        return deviations[:, self.model.layout.scaler]

    @cached_property
    def factors(self) -> Array:
        first, second = self.model.layout.natural_variables
        result: Array = self.deviations[:, first] * self.deviations[:, second]
        return result

    @cached_property
    def values(self) -> Array:
        """A row per group."""
        result: Array = self.factors * [self.model.layout.natural(*group.parts) for group in self.moments.groups]
        return result

    def matrix(self, group: int) -> Array:
        result: Array = self.values[group, self.model.layout.natural_index]
        return result

    @cached_property
    def factored_jacobian(self) -> tuple[Matrix, Matrix, Matrix]:
        """R = D + AL: directly, and through the logarithms of the free scales."""
        model, layout = self.model, self.model.layout
        rows = np.arange(model.groups)[:, None] * layout.natural_size + layout.kept
        size, count = model.groups * layout.natural_size, len(self.scales.values)
        direct = [(rows.ravel(), np.arange(rows.size), self.factors[:, layout.kept].ravel())]
        number = np.full((model.groups, layout.order + 1), -1)
        number[:, :-1][model.free_scale] = np.arange(count)
        number = number[:, layout.scaler]
        parts = [(np.arange(size), number[:, side].ravel(), self.values.ravel()) for side in layout.natural_variables]
        gradient = entries(self.scales.log_gradient, np.arange(count), np.arange(rows.size))
        return (
            assemble(direct, (size, rows.size), model.sparse),
            assemble(parts, (size, count), model.sparse),
            assemble([gradient], (count, rows.size), model.sparse),
        )


class JointCovariances:
    """One group's covariance matrix S of all observed variables, and derivatives of forms x'Sy by the moments."""

    def __init__(self, rescaled: Rescaled, group: int, known_errors: Array) -> None:
        self.rescaled, self.group, self.layout = rescaled, group, rescaled.model.layout
        self.moment_matrix = rescaled.matrix(group)
        self.matrix = self.layout.joint(self.moment_matrix) - np.diag(known_errors)

    def _terms(self, left: Array, right: Array) -> list[tuple[Array, Array]]:
        """x'dS y as a sum of forms in dM, the change in the moment matrix."""
        layout: Layout = self.layout
        if not layout.covariates:
            return [(left, right)]
        p, responses = layout.responses, np.arange(layout.order) < layout.responses
        slopes, among = self.moment_matrix[:p, p:], self.moment_matrix[p:, p:]
        x, y = (v[:, p:] + v[:, :p] @ slopes for v in (left, right))
        x, y, on_x, on_y = (np.pad(v, ((0, 0), (p, 0))) for v in (x, y, x @ among, y @ among))
        return [(left * responses, right * responses), (x, y), (left * responses, on_y), (right * responses, on_x)]

    @cached_property
    def _own_rows(self) -> tuple[Matrix, Matrix, Matrix]:
        """D, A and L for this group's natural moments and its own free scales."""
        direct, by_scales, scales = self.rescaled.factored_jacobian
        rows = slice(self.group * self.layout.natural_size, (self.group + 1) * self.layout.natural_size)
        own = np.flatnonzero(np.nonzero(self.rescaled.model.free_scale)[0] == self.group)
        return direct[rows], by_scales[rows][:, own], scales[own]

    def _by_moments(self, natural: Matrix) -> Matrix:
        if self.rescaled.model.groups == 1 and not len(self.rescaled.scales.values):
            return natural[self.layout.kept]
        direct, by_scales, scales = self._own_rows
        return direct.T @ natural + scales.T @ (by_scales.T @ natural)

    @cached_property
    def _natural_gamma(self) -> Symmetric:
        """RΓR' for this group. Its scales rest on the thresholds of all groups, which are summed up here once."""
        moments, (direct, by_scales, scales) = self.rescaled.moments, self._own_rows
        part, by_scales = moments.parts[self.group], dense(by_scales)
        direct, carried = direct[:, part], dense(moments.gamma.times(dense(scales).T))
        within = moments.groups[self.group].gamma.sandwich(direct.T) / moments.shares[self.group]
        across = (direct @ carried[part] + by_scales @ (scales @ carried) / 2) @ by_scales.T
        return Dense(within + across + across.T)

    def sampling_covariance(self, left: Array, right: Array) -> Array:
        """N times that of the forms x'Sy, for rows that are mostly zero."""
        if self.rescaled.model.groups > 2 and self.layout.natural_size <= 1500:
            return self._natural_gamma.sandwich(self._natural(left, right, sparse=False))
        return self.rescaled.moments.gamma.sandwich(self.sparse_gradient(left, right))

    def _natural(self, left: Array, right: Array, sparse: bool) -> Matrix:
        terms = [outer_entries(x, y) for x, y in self._terms(left, right)]
        parts = [(self.layout.natural_index[i, j], k, value) for k, i, j, value in terms]
        return assemble(parts, (self.layout.natural_size, len(left)), sparse)

    def gradient(self, left: Array, right: Array) -> Array:
        """A column for each row x of `left` and y of `right`, over the standard moments of all groups."""
        i, j = self.layout.triangle
        natural = np.zeros((self.layout.natural_size, len(left)))
        for x, y in self._terms(left, right):
            x, y = np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)
            natural[-len(i) :] += x[i] * y[j] + (i != j)[:, None] * x[j] * y[i]
        result: Array = self._by_moments(natural)
        return result

    def sparse_gradient(self, left: Array, right: Array) -> Matrix:
        """The same, for rows that are mostly zero."""
        if len(left) * self.layout.natural_size < 2000:  # too small to be worth finding them
            return self.gradient(left, right)
        return self._by_moments(self._natural(left, right, self.rescaled.model.sparse))
