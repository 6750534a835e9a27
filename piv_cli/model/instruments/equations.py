"""Each equation in observed variables, and its model-implied instruments, found on the path graph.

Replacing every latent variable by its scaling indicator less that indicator's error leaves an equation
among observed variables, with a composite error. Its instruments are the observed variables whose implied
covariance with that error is zero (Bollen, 1996).
"""

from dataclasses import field
from functools import lru_cache

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.model.instruments.markers import Markers, Monomial, find_markers
from piv_cli.model.parameters import Model


@frozen
class Equation:
    """outcome'y = Σ b_k predictors[:, k]'y + u, where y holds the observed variables."""

    group: int
    lhs: str
    rhs: tuple[str, ...]
    outcome: Array
    predictors: Array
    unknowns: Array  # for each predictor, its place among the system's unknowns
    errors: Array  # the variables whose errors make up u
    instruments: Array
    rank: int  # of the instruments' covariances with the predictors, for generic parameter values

    @property
    def coefficients(self) -> int:
        return len(set(self.unknowns.tolist()))

    @property
    def is_identified(self) -> bool:
        return self.rank >= self.coefficients


@frozen
class System:
    model: Model
    markers: list[Markers]
    unknowns: list[Monomial]
    equations: list[Equation]
    known_errors: list[Array]  # by group: fixed error variances of scaling indicators, taken out of S
    generic: list[Array]  # by group: Σ at parameter values with no coincidences
    _ranks: dict[tuple[str, int, bytes], int] = field(default_factory=dict)  # every replication asks for the same

    def rank(self, equation: Equation, instruments: Array) -> int:
        if (key := (equation.lhs, equation.group, instruments.tobytes())) not in self._ranks:
            self._ranks[key] = _rank(self.generic[equation.group], instruments, equation.predictors)
        return self._ranks[key]

    def exclusions(self, equation: Equation) -> dict[str, str]:
        """Why each other observed variable is no instrument."""
        model, names = self.model, self.model.names
        reach, linked = (
            model.reach[equation.group],
            _error_pattern(model, equation.group, self.known_errors[equation.group]),
        )

        def error(variable: int) -> str:
            return f"the error of {names[variable]}" if names[variable] in model.dependent else names[variable]

        reasons = {}
        for variable in np.setdiff1d(np.arange(model.layout.order), equation.instruments).tolist():
            direct = [source for source in equation.errors.tolist() if reach[variable, source]]
            if variable in direct:
                reasons[names[variable]] = "its own error is part of the equation's"
            elif direct:
                reasons[names[variable]] = f"it is affected by {error(direct[0])}"
            else:
                cause, which = np.argwhere(linked[:, equation.errors] & reach[variable, :, None])[0]
                is_its_error = cause == variable and names[variable] in model.dependent
                subject = (
                    "its error"
                    if is_its_error
                    else "it"
                    if cause == variable
                    else f"it is affected by {error(cause)}, which"
                )
                reasons[names[variable]] = f"{subject} correlates with {error(equation.errors[which])}"
        return reasons


def _rank(generic: Array, instruments: Array, predictors: Array) -> int:
    related = generic[instruments] @ predictors
    lengths = np.linalg.norm(related, axis=0)
    if len(instruments) == 0 or predictors.shape[1] == 1:
        return int((lengths > 1e-10).any())
    return int(np.linalg.matrix_rank(related / np.maximum(lengths, 1e-10), tol=1e-9))


def _error_pattern(model: Model, group: int, known_errors: Array) -> Array:
    covariances, linked = model.arrays[group]["covariance"].present, np.zeros((len(model.names),) * 2, dtype=bool)
    linked[covariances.row, covariances.column] = linked[covariances.column, covariances.row] = True
    removed = np.flatnonzero(known_errors)
    linked[removed, removed] = False
    return linked


def _known_errors(model: Model, group: int, markers: Markers) -> Array:
    """A scaling indicator's fixed error variance is subtracted, so a single indicator can be its own instrument."""
    covariances, known = model.arrays[group]["covariance"].present, np.zeros(model.layout.order)
    for row, column, index, value in zip(covariances.row, covariances.column, covariances.index, covariances.value):
        if (
            row == column < len(known)
            and index < 0
            and row in markers.marker.values()
            and row not in markers.paths.column
        ):
            known[row] = value if np.count_nonzero((covariances.row == row) | (covariances.column == row)) == 1 else 0.0
    return known


def _generic_covariances(markers: Markers, linked: Array, unknowns: dict[Monomial, int], observed: int) -> Array:
    order, paths = len(linked), markers.paths

    def draw(count: int, shift: int) -> Array:
        return 0.4 + 0.5 * (((shift + np.arange(count)) ** 2 * 0.6180339887498949) % 1.0)

    values = np.append(draw(len(unknowns), 1), 1.0)[[unknowns.get(unknown, -1) for unknown in markers.unknowns]]
    matrix = np.zeros((order, order))
    matrix[paths.row, paths.column] = markers.factors * values
    errors = np.tril(draw(order * order, 7).reshape(order, order), -1) * 0.2
    total = np.linalg.inv(np.eye(order) - matrix)[:observed]
    result: Array = total @ ((errors + errors.T + np.diag(draw(order, 3))) * linked) @ total.T
    return result


def _substitution(markers: Markers, order: int, observed: int) -> tuple[Array, Array]:
    """Every variable as a sum of observed variables, and of errors: two matrices of weights."""
    rows = list(markers.marker.values())
    residual = (np.eye(order) - markers.known(order))[rows]
    by_observed, by_error = np.eye(order, observed), np.zeros((order, order))
    if rows:
        inverse = np.linalg.inv(residual[:, observed:])
        inverse[np.abs(inverse) < 1e-13 * np.abs(inverse).max(axis=1, keepdims=True)] = 0.0
        by_observed[observed:], by_error[observed:, rows] = -inverse @ residual[:, :observed], inverse
    return by_observed, by_error


def _group_equations(
    model: Model, group: int, markers: Markers, unknowns: dict[Monomial, int], linked: Array, generic: Array
) -> list[Equation]:
    order, observed, paths = len(model.names), model.layout.order, markers.paths
    by_observed, by_error = _substitution(markers, order, observed)
    residual = np.eye(order) - markers.known(order)
    tainted = model.reach[group][:observed].astype(np.float32) @ linked.astype(np.float32) > 0
    open_paths = np.array([bool(unknown) for unknown in markers.unknowns], dtype=bool)
    equations = []
    for row in sorted(set(paths.row[open_paths].tolist())):
        terms = np.flatnonzero(open_paths & (paths.row == row))
        columns = paths.column[terms]
        part = np.abs(np.eye(1, order, row)[0] - residual[row] @ by_error) + np.abs(by_error[columns]).sum(axis=0)
        errors = np.flatnonzero((part > 1e-12) & linked.any(axis=0))
        instruments = np.flatnonzero(~tainted[:, errors].any(axis=1))
        predictors = by_observed[columns].T * markers.factors[terms]
        places = np.array([unknowns[markers.unknowns[k]] for k in terms])
        rhs, rank = tuple(model.names[column] for column in columns), _rank(generic, instruments, predictors)
        outcome = residual[row] @ by_observed
        equations.append(Equation(group, model.names[row], rhs, outcome, predictors, places, errors, instruments, rank))
    return equations


@lru_cache(maxsize=8)
def equation_system(model: Model) -> System:
    markers = [find_markers(model, group) for group in range(model.groups)]
    distinct = dict.fromkeys(unknown for group_markers in markers for unknown in group_markers.unknowns if unknown)
    unknowns = {unknown: place for place, unknown in enumerate(distinct)}
    known = [_known_errors(model, group, group_markers) for group, group_markers in enumerate(markers)]
    equations, generic = [], []
    for group, group_markers in enumerate(markers):
        linked = _error_pattern(model, group, known[group])
        generic.append(_generic_covariances(group_markers, linked, unknowns, model.layout.order))
        equations += _group_equations(model, group, group_markers, unknowns, linked, generic[-1])
    return System(model, markers, list(unknowns), equations, known, generic)
