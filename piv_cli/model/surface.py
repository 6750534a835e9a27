"""The parameter values that satisfy a model's constraints, c(θ) = 0.

Each constraint is solved for one element of θ, its pivot: usually an error variance, which is then derived
rather than free. The other elements are the coordinates that estimators move.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.definite import independent_columns
from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, entries, row_dots
from piv_cli.base.errors import IdentificationError, listing
from piv_cli.model.curvature import curvature
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model

Constraints: TypeAlias = Callable[[Implied], tuple[Array, Array]]  # c and ∂c/∂θ'


@dataclass(frozen=True)
class Surface:
    model: Model
    constraints: Constraints
    pivots: Array
    linear: bool  # in the pivots, so that one Newton step is exact
    scales: list[int]  # which of the model's scales the constraints hold; any others follow from them

    @cached_property
    def free(self) -> Array:
        return np.setdiff1d(np.arange(self.model.size), self.pivots)

    def complete(self, theta: Array) -> Implied | None:
        """Solve for the pivots. None if the model has no moments there."""
        try:
            implied = Implied(self.model, theta)
            for _ in range(50 if len(self.pivots) else 0):
                gap, gradient = self.constraints(implied)
                if (np.abs(gap) <= 1e-13 * (np.abs(gradient) @ np.abs(theta))).all():
                    break
                theta = theta.copy()
                theta[self.pivots] -= np.linalg.solve(gradient[:, self.pivots], gap)
                implied = Implied(self.model, theta)
                if self.linear:
                    break
            else:
                if len(self.pivots):
                    return None
            return implied if np.isfinite(implied.values).all() else None
        except np.linalg.LinAlgError:
            return None

    def widened(self, model: Model) -> "Surface":
        """The same constraints and pivots, for a model that has further parameters after these."""
        return Surface(model, _scale_constraints(model, self.scales), self.pivots, self.linear, self.scales)

    def generic(self) -> Implied:
        """A generic point on the surface or, failing that, near it."""
        point = generic_point(self.model)
        with np.errstate(all="ignore"):
            return self.complete(point.theta) or point

    def multipliers(self, implied: Implied, gradient: Array) -> Array:
        """Lagrange's for a function with this gradient by θ, as weights on variances: group by variable."""
        weights = np.zeros((self.model.groups, len(self.model.names)))
        solved = np.linalg.solve(self.constraints(implied)[1][:, self.pivots].T, -gradient[self.pivots])
        for number, multiplier in zip(self.scales, solved):
            weights[self.model.scales[number].group, self.model.scales[number].variable] = multiplier
        return weights

    def curvature(self, implied: Implied, weights: Array) -> Array:
        """The Hessian of weights'σ by the free parameters."""
        hessian = curvature(implied, weights, self.multipliers(implied, implied.jacobian.T @ weights))
        tangent = self.tangent(implied)
        return dense(tangent.T @ (tangent.T @ hessian).T)

    def tangent(self, implied: Implied) -> Matrix:
        """∂θ/∂θ_free'."""
        columns = np.arange(len(self.free))
        parts = [(self.free, columns, np.ones(len(columns)))]
        if len(self.pivots):
            gradient = self.constraints(implied)[1]
            parts.append(
                entries(-np.linalg.inv(gradient[:, self.pivots]) @ gradient[:, self.free], self.pivots, columns)
            )
        return assemble(parts, (self.model.size, len(columns)), self.model.sparse)


def generic_point(model: Model) -> Implied:
    """Values with no coincidences, at which a matrix of derivatives has its structural rank."""
    spread = (np.arange(1, model.size + 1) ** 2 * 0.6180339887498949) % 1.0
    parents = np.bincount(
        [model.position[p.lhs] for p in model.parameters if p.kind == "path"], minlength=len(model.names)
    )
    sizes = [
        1 / max(parents[model.position[p.lhs]], 1)
        if p.kind == "path"
        else 1.0
        if p.lhs == p.rhs or p.kind != "covariance"
        else 0.1
        for p in model.first_places
    ]
    return Implied(model, (0.4 + 0.5 * spread) * np.array(sizes))


def _scale_constraints(model: Model, chosen: list[int]) -> Constraints:
    scales = [model.scales[number] for number in chosen]
    by_group = [
        (group, np.array([s.variable for s in group_scales]), np.array([s.variance for s in group_scales]))
        for group in range(model.groups)
        if (group_scales := [s for s in scales if s.group == group])
    ]

    def constraints(implied: Implied) -> tuple[Array, Array]:
        gaps, gradients = [np.zeros(0)], [np.zeros((0, model.size))]
        for group, variables, variances in by_group:
            weights = implied.residualizer(group)[variables]
            gaps.append(row_dots(weights @ implied.structures[group].covariances, weights) - variances)
            gradients.append(implied.variance_gradient(group, weights))
        return np.concatenate(gaps), np.concatenate(gradients)

    return constraints


def _own_variances(model: Model) -> list[int]:
    index = {(p.group, p.lhs): p.index for p in model.parameters if p.kind == "covariance" and p.lhs == p.rhs}
    return [index[scale.group, model.names[scale.variable]] for scale in model.scales]


@lru_cache(maxsize=8)
def surface_of(model: Model) -> Surface:
    """With a fixed or shared error variance, a constraint takes a path to the variable, or a variance above it."""
    variances, everything = _own_variances(model), list(range(len(model.scales)))
    if -1 not in variances and len(set(variances)) == len(variances):
        return Surface(model, _scale_constraints(model, everything), np.array(variances, dtype=int), True, everything)
    gradient = _scale_constraints(model, everything)(generic_point(model))[1]
    unserved = {
        model.names[s.variable] for n, s in enumerate(model.scales) if variances[n] < 0 or variances[n] in variances[:n]
    }
    kinds = [(p.kind == "path" and p.lhs in unserved, p.lhs == p.rhs, p.kind == "path") for p in model.first_places]
    order = [index for index in variances if index >= 0] + sorted(
        range(model.size), key=lambda i: kinds[i], reverse=True
    )
    pivots = independent_columns(gradient, order)
    kept = sorted(independent_columns(gradient[:, pivots].T, everything))
    linear = all(model.first_places[index].kind == "covariance" for index in pivots)
    return Surface(model, _scale_constraints(model, kept), np.array(pivots, dtype=int), linear, kept)


def check_scales(implied: Implied) -> None:
    """Constraints that no parameter can meet must hold by themselves."""
    model = implied.model
    if len(surface_of(model).pivots) < len(model.scales):
        gaps = _scale_constraints(model, list(range(len(model.scales))))(implied)[0]
        if broken := [model.names[scale.variable] for scale, gap in zip(model.scales, gaps) if abs(gap) > 1e-6]:
            raise IdentificationError(
                f"the fixed and equal parameters cannot give {listing(broken)} a variance of 1",
                advice="An ordinal or standardized variable has variance 1, so leave its error variance to be derived.",
            )
