"""Which changes to the model would explain the pattern of the equation tests.

A path or error covariance that the model lacks moves each equation's moment conditions g along a direction
x = ∂g/∂θ, taken at the estimates. With R the equation's Wald weight, the best single value for it lowers
the sum of the Wald statistics by (Σ x'Rg)²/Σ x'Rx. Changes are ranked greedily: each is judged on the
misfit that those above it leave.
"""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.estimators.piv.equation import EquationFit
from piv_cli.estimators.piv.selection import disagreement, passing_sets, suspect_caution, title
from piv_cli.estimators.piv.stages import InstrumentalEstimate
from piv_cli.inference.diagnosis.equations import EquationResult
from piv_cli.inference.diagnosis.modification import NOTABLE
from piv_cli.model.changes.candidates import added_line, candidates
from piv_cli.model.implied import Implied
from piv_cli.model.slot import Kind

MOST = 5
ROUTINE_VARIABLES = 40  # past this, the search for disagreeing sets of instruments waits for Options: FU
_ALIKE = 0.9  # the share of the best change's effect that makes another its equal
_CHIEFLY = 0.05  # the share of a change's effect for which an equation is named


@frozen
class Suggestion:
    kind: Kind
    lhs: str
    rhs: str
    group: int
    line: str
    fall: float  # in the sum of the equations' Wald statistics
    explains: list[str]  # the rejected equations that it relieves most
    rivals: list[str]  # other lines that would explain nearly the same misfit


@frozen
class Suspect:
    """An equation for which two sets of instruments each pass, but disagree."""

    equation: str
    instruments: list[list[str]]
    coefficients: list[list[float]]
    text: str


@frozen
class Diagnosis:
    changes: list[Suggestion]
    suspects: list[Suspect]
    searched: bool  # for sets of instruments that disagree


class _Equation:
    """An equation's directions: t_i α_j + s_j β_i for a path from j to i, and t_i β_j + t_j β_i for a covariance."""

    def __init__(self, fit: EquationFit, implied: Implied) -> None:
        structure, residual = implied.structures[fit.equation.group], fit.residual_weights(fit.coefficients)
        assert fit.wald_weight is not None
        self.name, self.weight, self.misfit = fit.equation.lhs, fit.wald_weight, fit.misfit
        self.t, self.s = structure.total[fit.instruments], structure.covariances[fit.instruments]
        self.alpha, self.beta = (
            residual @ structure.covariances[: len(residual)],
            residual @ structure.total[: len(residual)],
        )

    def products(self, vector: Array) -> Array:
        """x'R·vector for every path and every covariance."""
        pulled = self.weight @ vector
        t, s = pulled @ self.t, pulled @ self.s
        return np.array(
            [np.outer(t, self.alpha) + np.outer(self.beta, s), np.outer(t, self.beta) + np.outer(self.beta, t)]
        )

    def squares(self) -> Array:
        """x'Rx."""
        weighted = self.t.T @ self.weight
        tt, ts, ss = weighted @ self.t, weighted @ self.s, np.einsum("ij,ij->j", self.s, self.weight @ self.s)
        diagonal, alpha, beta = np.diagonal(tt), self.alpha, self.beta
        paths = np.outer(diagonal, alpha**2) + 2 * ts * np.outer(beta, alpha) + np.outer(beta**2, ss)
        return np.array(
            [paths, np.outer(diagonal, beta**2) + 2 * tt * np.outer(beta, beta) + np.outer(beta**2, diagonal)]
        )

    def direction(self, kind: int, i: int, j: int) -> Array:
        first, second = (self.alpha[j], self.s[:, j]) if kind == 0 else (self.beta[j], self.t[:, j])
        result: Array = self.t[:, i] * first + second * self.beta[i]
        return result


def _group_changes(implied: Implied, group: int, equations: list[_Equation], rejected: set[str]) -> list[Suggestion]:
    model, changes = implied.model, list[Suggestion]()
    squares = np.asarray(sum(equation.squares() for equation in equations))
    scores = np.asarray(sum(equation.products(equation.misfit) for equation in equations))
    deviations = np.sqrt(np.abs(np.diagonal(implied.structures[group].covariances))).clip(1e-150)
    units = np.array([deviations[:, None] / deviations, np.outer(deviations, deviations)])
    open_ = np.array(candidates(model, group, cycles=False)) & (squares * units**2 > 1e-6)
    rest, earlier = squares.copy(), list[Array]()
    misfits = [equation.misfit for equation in equations]
    taken: list[list[Array]] = []

    def line(kind: int, i: int, j: int) -> str:
        return added_line(model, "covariance" if kind else "path", model.names[i], model.names[j], group)

    while len(changes) < MOST:
        usable = open_ & (rest > 1e-4 * squares)
        falls = np.where(usable, scores**2 / np.where(usable, rest, 1.0), 0.0)
        if falls.max() < NOTABLE:
            break
        best = tuple(int(k) for k in np.unravel_index(np.argmax(falls >= falls.max() * (1 - 1e-6)), falls.shape))
        root, unit = np.sqrt(rest[best]), [equation.direction(*best) for equation in equations]
        for shared, vectors in zip(earlier, taken):
            unit = [vector - shared[best] * other for vector, other in zip(unit, vectors)]
        unit = [vector / root for vector in unit]
        shared, step = np.asarray(sum(e.products(vector) for e, vector in zip(equations, unit))), scores[best] / root
        after = [misfit - step * vector for misfit, vector in zip(misfits, unit)]
        relief = {e.name: old @ e.weight @ old - new @ e.weight @ new for e, old, new in zip(equations, misfits, after)}
        explains = sorted(
            (name for name in rejected if relief[name] > _CHIEFLY * step**2),
            key=lambda name: (-round(relief[name], 6), name),
        )
        alike = np.argwhere(usable & (shared**2 > _ALIKE * rest) & (falls > _ALIKE * falls.max()))
        rivals = [line(*key) for key in alike.tolist() if tuple(key) != best][:3]
        kind: Kind = "covariance" if best[0] else "path"
        changes.append(
            Suggestion(
                kind, model.names[best[1]], model.names[best[2]], group, line(*best), float(step**2), explains, rivals
            )
        )
        scores, rest, misfits = scores - step * shared, rest - shared**2, after
        earlier.append(shared)
        taken.append(unit)
    return changes


def diagnose(estimate: InstrumentalEstimate, results: list[EquationResult], thorough: bool) -> Diagnosis | None:
    if not any(result.rejected for result in results):
        return None
    implied, model, changes = estimate.implied, estimate.implied.model, []
    for group in range(model.groups):
        fits = [
            fit
            for fit in estimate.equations
            if fit.equation.group == group and fit.is_testable and fit.wald_weight is not None
        ]
        rejected = {r.lhs for r in results if r.group == group and r.rejected} & {fit.equation.lhs for fit in fits}
        if rejected:
            changes += _group_changes(implied, group, [_Equation(fit, implied) for fit in fits], rejected)
    searched, suspects = thorough or model.layout.order <= ROUTINE_VARIABLES, []
    for fit, result in zip(estimate.equations, results):
        if searched and result.rejected and not fit.cautions and (pair := disagreement(passing_sets(fit))):
            name, coefficients = title(fit.equation, model.groups), [side.coefficients.tolist() for side in pair]
            suspects.append(Suspect(name, [side.names() for side in pair], coefficients, suspect_caution(name, pair)))
    return Diagnosis(sorted(changes, key=lambda change: change.group), suspects, searched)
