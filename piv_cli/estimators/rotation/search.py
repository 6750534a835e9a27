"""The rotation that minimizes a criterion: gradient projection from several starts, and Newton's method at the end.

The loadings A are those of uncorrelated factors η. The factors Tη have loadings AT⁻¹ and correlations TT'.
"""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import ConvergenceError, IdentificationError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.rotation.criteria import Criterion, Target, conditions

STARTS = 30
_STEPS = 5000
_SAME = 0.01  # two minima are one if no loading differs by more
_FLAT = 1e-6  # the projected gradient at which Newton's method takes over
_MERGING = 1e3  # a loading so large that two factors are becoming one
_INDETERMINATE = 1e8  # the condition number at which the criterion does not fix the rotation


@frozen
class Minimum:
    value: float
    reached: int  # by how many starts
    distance: float  # the largest difference in a loading from the lowest minimum


@frozen
class Found:
    turn: Array
    minima: list[Minimum]  # the lowest first
    starts: int


def matching(scores: Array) -> Array:
    """For each column a row of its own, with the largest total score."""
    from scipy.optimize import linear_sum_assignment

    rows: Array = linear_sum_assignment(scores.T, maximize=True)[1]
    return rows


@frozen
class Search:
    criterion: Criterion
    orthogonal: bool
    loadings: Array

    def rotated(self, turn: Array) -> Array:
        result: Array = self.loadings @ np.linalg.inv(turn)
        return result

    def _allowed(self, turn: Array) -> Array:
        if self.orthogonal:
            left, _, right = np.linalg.svd(turn)
            turn = left @ right
        result: Array = turn / np.linalg.norm(turn, axis=1, keepdims=True)
        return result

    def _slope(self, turn: Array) -> tuple[float, Array]:
        """The criterion, and its gradient along the rotations allowed."""
        inverse = np.linalg.inv(turn)
        loadings = self.loadings @ inverse
        value, gradient = self.criterion.evaluate(loadings)
        slope = -loadings.T @ gradient @ inverse.T
        if self.orthogonal:
            return value, (slope - turn @ slope.T @ turn) / 2
        return value, slope - turn * (slope * turn).sum(axis=1, keepdims=True)

    def _descend(self, turn: Array) -> tuple[float, Array] | None:
        """Barzilai and Borwein's steps, which may go uphill for a while. None if no minimum is reached."""
        (value, slope), step = self._slope(turn), 0.1
        recent = [value]
        for _ in range(_STEPS):
            if (size := float(np.linalg.norm(slope))) < _FLAT:
                return value, turn
            step = min(step, 0.5 / size)
            for _ in range(40):
                trial = self._allowed(turn - step * slope)
                value, next_slope = self._slope(trial)
                if value <= max(recent) - 1e-4 * step * size**2:
                    break
                step /= 2
            else:
                return None
            if np.abs(self.rotated(trial)).max() > _MERGING:  # factors are merging
                return None
            moved, bent = trial - turn, next_slope - slope
            curvature = float(np.vdot(moved, bent))
            step = curvature / float(np.vdot(bent, bent)) if curvature > 0 else 2 * step
            turn, slope, recent = trial, next_slope, [*recent[-9:], value]
        return None

    def _polished(self, turn: Array) -> Array:
        for _ in range(2):
            stationary = conditions(self.criterion, self.orthogonal, self.rotated(turn), turn @ turn.T)
            if np.linalg.cond(stationary.by_turn, 1) > _INDETERMINATE:
                raise IdentificationError(
                    "the criterion does not determine the rotation",
                    advice="Rotate fewer factors. A target needs different zeros for each factor.",
                )
            change = np.linalg.solve(stationary.by_turn, stationary.gaps).reshape(turn.shape)
            turn = self._allowed(turn - change @ turn)
        return turn

    def _towards(self, guide: Array) -> Array:
        """A start whose loadings resemble the guide, which may have columns that are alike."""
        left, sizes, right = np.linalg.svd(np.linalg.lstsq(self.loadings, guide)[0])
        sizes = np.ones_like(sizes) if self.orthogonal else sizes.clip(0.05 * sizes[0] + 1e-12)
        return self._allowed(right.T / sizes @ left.T)

    def _facing(self, turn: Array, guide: Array, by_size: bool) -> Array:
        """The factors in the guide's order and directions. A target has set the order already."""
        loadings = self.rotated(turn)
        if not isinstance(self.criterion, Target):
            order = matching((loadings**2).T @ guide**2 if by_size else np.abs(loadings.T @ guide))
            turn, loadings = turn[order], loadings[:, order]
        result: Array = turn * np.where((loadings * guide).sum(axis=0) < 0, -1.0, 1.0)[:, None]
        return result

    def _in_item_order(self, turn: Array, written: Array) -> Array:
        """Factors that were written with the same items take the order of the items that load on them most.

        Otherwise rounding would decide which gets which name, and so would the processor.
        """
        squares = self.rotated(turn) ** 2
        centres = np.arange(len(squares)) @ squares**2 / (squares**2).sum(axis=0)
        order = np.arange(len(turn))
        kinds = np.unique(written**2, axis=1, return_inverse=True)[1].ravel()
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            order[alike] = alike[np.argsort(centres[alike], kind="stable")]
        turn = turn[order]
        result: Array = turn * np.where((self.rotated(turn) * written).sum(axis=0) < 0, -1.0, 1.0)[:, None]
        return result

    def _reached(self, starts: list[Array]) -> list[tuple[float, Array]]:
        if not (ends := [end for end in map(self._descend, starts) if end]):
            raise ConvergenceError(
                "the rotation reached no minimum from any start",
                advice="Factors may be merging. Rotate fewer, or try another criterion or constant.",
            )
        return sorted(ends, key=lambda end: end[0])

    def nearest(self, guide: Array) -> Found:
        """The minimum that continues another sample's rotated loadings."""
        value, turn = self._reached([self._towards(guide)])[0]
        return Found(self._facing(self._polished(turn), guide, by_size=False), [Minimum(value, 1, 0.0)], 1)

    def lowest(self, written: Array, seed: int) -> Found:
        """Random starts turn the principal axes, so they do not depend on how the factors were first identified."""
        count, rng = self.loadings.shape[1], np.random.default_rng([seed, 2])
        axes = np.linalg.svd(self.loadings, full_matrices=False)[2]
        axes *= np.where(((self.loadings @ axes.T) ** 3).sum(axis=0) < 0, -1.0, 1.0)[:, None]
        random = [np.linalg.qr(rng.standard_normal((count, count)))[0] @ axes for _ in range(STARTS - 1)]
        ends = self._reached([self._towards(written), *random])
        turn = self._facing(self._polished(ends[0][1]), written, by_size=True)
        turn = self._in_item_order(turn, written)
        kinds: list[tuple[float, Array, list[Array]]] = []
        for value, end in ends:
            for _, loadings, members in kinds:
                if self._distance(end, loadings) < _SAME:
                    members.append(end)
                    break
            else:
                kinds.append((value, self.rotated(end), [end]))
        best = self.rotated(turn)
        minima = [Minimum(value, len(members), self._distance(members[0], best)) for value, _, members in kinds]
        return Found(turn, [Minimum(minima[0].value, minima[0].reached, 0.0), *minima[1:]], STARTS)

    def _distance(self, turn: Array, loadings: Array) -> float:
        return float(np.abs(self.rotated(self._facing(turn, loadings, by_size=False)) - loadings).max())
