"""The parameter values that satisfy a model's constraints, c(θ) = 0: its scales, and the restrictions stated.

Each constraint is solved for one element of θ, its pivot. The other elements are the coordinates that estimators
move. A scale whose error variance is its own is always solved for that. The other pivots move with the estimates,
to wherever the constraints are well conditioned.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.definite import largest_columns, normalized
from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, entries, used_columns
from piv_cli.base.errors import IdentificationError
from piv_cli.base.frozen import frozen
from piv_cli.model.curvature import curvature, slope
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import KINDS, Model

Constraints: TypeAlias = Callable[[Implied], tuple[Array, Array]]  # c and ∂c/∂θ'


def scale_gaps(implied: Implied, chosen: Sequence[int]) -> tuple[Array, Array]:
    """The scales must be in the order of their groups."""
    model = implied.model
    gaps, gradients = [np.zeros(0)], [np.zeros((0, model.size))]
    for group, members in groupby((model.scales[number] for number in chosen), key=lambda scale: scale.group):
        scales = list(members)
        variables = [scale.variable for scale in scales]
        gaps.append(implied.given_variances(group)[variables] - [scale.variance for scale in scales])
        gradients.append(implied.variance_gradient(group, implied.residualizer(group)[variables]))
    return np.concatenate(gaps), np.concatenate(gradients)


def parameter_units(implied: Implied) -> Array:
    """The size of one standard unit of each element of θ."""
    units = np.ones(implied.model.size)
    for arrays, structure in zip(implied.model.arrays, implied.structures):
        deviations = normalized(structure.covariances)[1]
        for kind, of_column in zip(KINDS, (-1, 1, 0)):
            free = arrays[kind].free
            units[free.index] = deviations[free.row] * deviations[free.column] ** of_column
    return units


@frozen
class ConstraintSurface:
    model: Model
    scales: Sequence[int]  # which of the model's scales it holds; any others follow from them
    restrictions: Sequence[int]  # likewise: the equalities, and the inequalities that bind
    pivots: Array
    linear: bool = False  # in the pivots, so that one Newton step is exact
    settled: int = 0  # how many of the first pivots never move
    further: Constraints | None = None  # an estimator's own

    @cached_property
    def free(self) -> Array:
        return np.setdiff1d(np.arange(self.model.size), self.pivots)

    @cached_property
    def is_plain(self) -> bool:
        """Whether each scale is met by its own error variance, on which no other variable depends."""
        if not self.linear or self.restrictions or self.further or not len(self.pivots):
            return False
        model = self.model
        holders = np.bincount([parameter.index for parameter in model.parameters if parameter.index >= 0])
        for number, pivot in zip(self.scales, self.pivots.tolist()):
            scale, holder = model.scales[number], model.first_holders[pivot]
            name = model.names[scale.variable]
            if holders[pivot] > 1 or holder.key != ("covariance", name, name, scale.group):
                return False
            if model.reach[scale.group][:, scale.variable].sum() > 1 or scale.variable >= model.layout.responses:
                return False
        return True

    @cached_property
    def _held(self) -> tuple[Array, Array]:
        """Each scale's place among the variables of all groups, and its variance."""
        scales, order = [self.model.scales[number] for number in self.scales], len(self.model.names)
        places = [scale.group * order + scale.variable for scale in scales]
        return np.array(places), np.array([scale.variance for scale in scales])

    @property
    def binding(self) -> list[int]:
        return [number for number in self.restrictions if self.model.formulas.restrictions[number].inequality]

    def constraints(self, implied: Implied) -> tuple[Array, Array]:
        parts = [scale_gaps(implied, self.scales)]
        if self.restrictions:
            parts.append(self.model.formulas.gaps(implied.theta, self.restrictions))
        if self.further:
            parts.append(self.further(implied))
        gaps, gradient = map(np.concatenate, zip(*parts)) if len(parts) > 1 else parts[0]
        return gaps, gradient

    def _plainly_completed(self, implied: Implied) -> Implied:
        places, wanted = self._held
        variances = np.concatenate([implied.given_variances(group) for group in range(self.model.groups)])
        theta = implied.theta.copy()
        theta[self.pivots] -= variances[places] - wanted
        return Implied(self.model, theta, implied)

    def complete(self, theta: Array) -> Implied | None:
        """Solve for the pivots. None if the model has no moments there."""
        try:
            implied = Implied(self.model, theta)
            if self.is_plain:
                implied = self._plainly_completed(implied)
                return implied if np.isfinite(implied.theta).all() and np.isfinite(implied.values).all() else None
            for turn in range(50 if len(self.pivots) else 0):
                gap, gradient = self.constraints(implied)
                if (np.abs(gap) <= 1e-13 * (np.abs(gradient) @ np.abs(theta)) + (1e-15 if turn > 4 else 0.0)).all():
                    break
                if not np.isfinite(gap).all():
                    return None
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

    def nearest(self, theta: Array) -> Implied | None:
        """A point on the surface, by Newton steps that move all parameters as little as they can."""
        try:
            implied = Implied(self.model, theta)
            units = parameter_units(implied)
            units[[parameter.index for parameter in self.model.additional]] *= 30  # the data gave these no start
            gap, gradient = self.constraints(implied)
            sizes = np.linalg.norm(gradient * units, axis=1).clip(1e-300)
            for _ in range(100):
                distance = float(np.linalg.norm(gap / sizes))
                if not np.isfinite(distance) or not np.isfinite(gradient).all():
                    return None
                if distance < 1e-12:
                    return implied if np.isfinite(implied.values).all() else None
                step = units * np.linalg.lstsq(gradient * units / sizes[:, None], gap / sizes, rcond=1e-10)[0]
                for length in 0.5 ** np.arange(12):
                    trial = Implied(self.model, implied.theta - length * step)
                    gap, gradient = self.constraints(trial)
                    if np.linalg.norm(gap / sizes) < distance:
                        break
                else:
                    return None
                implied = trial
        except np.linalg.LinAlgError:
            pass
        return None

    def entered(self, theta: Array) -> Implied | None:
        """The nearest point or, if the restrictions have no value at θ, one near the first place where they have.

        A start from the data leaves a phantom variable's variance at 0, by which a restriction may divide.
        """
        if (point := self.nearest(theta)) or not self.restrictions:
            return point
        formulas = self.model.formulas
        if point := self.nearest(formulas.assigned(theta, self.restrictions)):
            return point
        generic = self.generic().theta
        gaps, gradient = formulas.gaps(theta, self.restrictions)
        undefined = ~np.isfinite(gaps) | ~np.isfinite(gradient).all(axis=1)
        involved = (formulas.gaps(generic, self.restrictions)[1][undefined] != 0).any(axis=0)
        for moved in (involved & (np.abs(theta) < 1e-8), involved):
            if moved.any() and (point := self.nearest(np.where(moved, generic, theta))):
                return point
        return None

    def rebased(self, implied: Implied) -> "ConstraintSurface":
        """The same surface with pivots that are well conditioned at this point: itself, if its own nearly are."""
        if self.settled == len(self.scales) + len(self.restrictions) or self.further:
            return self
        gradient, settled = self.constraints(implied)[1] * parameter_units(implied), self.pivots[: self.settled]
        gradient = np.nan_to_num(gradient / np.linalg.norm(gradient, axis=1, keepdims=True).clip(1e-300))
        # What the settled pivots cannot reach, with a preference for variances, in which the scales are linear.
        rest = np.linalg.qr(gradient[:, settled], mode="complete")[0][:, self.settled :].T @ gradient
        rest *= [3.0 if parameter.kind == "covariance" else 1.0 for parameter in self.model.first_holders]
        best, present = largest_columns(rest), self.pivots[self.settled :]
        if len(present) == len(best):
            least = [np.linalg.svd(rest[:, columns], compute_uv=False)[-1] for columns in (present, best)]
            if least[0] > 0.3 * least[1]:
                return self
        return replace(self, pivots=np.append(settled, best).astype(int), linear=False)

    def holding(self, restrictions: Sequence[int]) -> "ConstraintSurface":
        """With other restrictions. It must be rebased before it is used."""
        return replace(self, restrictions=restrictions, pivots=self.pivots[: self.settled], linear=False)

    def generic(self) -> Implied:
        """A generic point on the surface or, failing that, near it."""
        with np.errstate(all="ignore"):
            for draw in range(8 if self.restrictions else 1):
                theta = generic_point(self.model, draw).theta
                if point := (self.complete(theta) if self.linear else self.nearest(theta)):
                    return point
        return generic_point(self.model)

    def multipliers(self, implied: Implied, gradient: Array) -> Array:
        """Lagrange's, for a function with this gradient by θ: with them, its gradient by the pivots is zero."""
        result: Array = np.linalg.solve(self.constraints(implied)[1][:, self.pivots].T, -gradient[self.pivots])
        return result

    def bends(self, implied: Implied, gradient: Array) -> tuple[Array, Array | float]:
        """What the constraints add to such a function's Hessian: weights on the variances, group by variable, and
        the restrictions' own part.
        """
        model, multipliers = self.model, self.multipliers(implied, gradient)
        weights = np.zeros((model.groups, len(model.names)))
        for number, multiplier in zip(self.scales, multipliers):
            weights[model.scales[number].group, model.scales[number].variable] = multiplier
        if not self.restrictions:
            return weights, 0.0
        return weights, model.formulas.curvature(implied.theta, self.restrictions, multipliers[len(self.scales) :])

    def slope(self, implied: Implied, weights: Array) -> Array:
        """The gradient of weights'σ by the free parameters."""
        gradient = slope(implied, weights)
        if gradient[self.pivots].any():
            by_theta = self.constraints(implied)[1]
            gradient -= np.linalg.solve(by_theta[:, self.pivots].T, gradient[self.pivots]) @ by_theta
        result: Array = gradient[self.free]
        return result

    def curvature(self, implied: Implied, weights: Array, of_restrictions: bool = True) -> Array:
        """The Hessian of weights'σ by the free parameters. The stated restrictions' own part can be left out."""
        variances, stated = self.bends(implied, implied.jacobian.T @ weights)
        hessian, tangent = curvature(implied, weights, variances) + stated * of_restrictions, self.tangent(implied)
        return dense(tangent.T @ (tangent.T @ hessian).T)

    def tangent(self, implied: Implied) -> Matrix:
        """∂θ/∂θ_free'."""
        columns = np.arange(len(self.free))
        parts = [(self.free, columns, np.ones(len(columns)))]
        if len(self.pivots):
            gradient = self.constraints(implied)[1]
            try:
                inverse = np.linalg.inv(gradient[:, self.pivots])
            except np.linalg.LinAlgError:
                raise IdentificationError(
                    "the model's scales and constraints conflict at the values reached",
                    advice="Check the fixed values and constraints, or give starting values.",
                ) from None
            involved = used_columns(gradient[:, self.free])
            parts.append(entries(-inverse @ gradient[:, self.free[involved]], self.pivots, involved))
        return assemble(parts, (self.model.size, len(columns)), self.model.sparse)


def generic_point(model: Model, draw: int = 0) -> Implied:
    """Values with no coincidences, at which a matrix of derivatives has its structural rank."""
    spread = ((np.arange(1, model.size + 1) + 37 * draw) ** 2 * 0.6180339887498949) % 1.0
    parents = np.bincount(
        [model.position[p.lhs] for p in model.parameters if p.kind == "path"], minlength=len(model.names)
    )
    sizes = [
        1 / max(parents[model.position[p.lhs]], 1)
        if p.kind == "path"
        else 1.0
        if p.lhs == p.rhs or p.kind != "covariance"
        else 0.1
        for p in model.first_holders
    ]
    return Implied(model, (0.4 + 0.5 * spread) * np.array(sizes))
