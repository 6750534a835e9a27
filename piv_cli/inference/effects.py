"""Total and indirect effects, and the reduced form.

The total effects are T - I for T = (I - A)⁻¹, and a path from l to k moves T_ij by T_ik T_lj.
"""

import numpy as np

from piv_cli.algebra.matrices import Array, assemble, outer_entries
from piv_cli.base.frozen import frozen
from piv_cli.inference.parameters import Value, standard_errors, values
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model


@frozen
class Effect:
    lhs: str
    rhs: str
    group: int
    total: Value
    indirect: Value | None  # None if no chain of two paths or more joins them


@frozen
class ReducedForm:
    lhs: str
    group: int
    intercept: Value | None
    coefficients: dict[str, Value]
    error_variance: Value
    r_squared: float


def indicators(model: Model) -> list[str]:
    """The items: their equations are the measurement equations."""
    return [name for name, is_item in zip(model.names, model.is_item) if is_item]


def structural(model: Model) -> list[str]:
    measured = set(indicators(model))
    return [name for name in model.latents + model.layout.names if name in model.dependent and name not in measured]


def effects(implied: Implied, covariance: Array, group: int, among: list[str] | None = None) -> list[Effect]:
    model, structure, paths = implied.model, implied.structures[group], implied.model.arrays[group]["path"]
    direct = np.zeros_like(structure.paths)
    direct[paths.present.row, paths.present.column] = 1.0
    chains = direct @ model.reach[group]
    wanted = np.isin(model.names, model.names if among is None else among)
    rows, columns = np.nonzero((chains > 0) & wanted[:, None])
    number = np.full(direct.shape, -1)
    number[rows, columns] = np.arange(len(rows))
    k, i, j, value = outer_entries(structure.total.T[paths.free.row] * wanted, structure.total[paths.free.column])
    shape, through = (len(rows), model.size), (number[i, j], paths.free.index[k], value)
    itself = (number[paths.free.row, paths.free.column], paths.free.index, -np.ones(len(paths.free.row)))
    total = (structure.total - np.eye(len(direct)))[rows, columns]
    totals = values(total, standard_errors(assemble([through], shape, model.sparse), covariance))
    rest = values(
        total - structure.paths[rows, columns],
        standard_errors(assemble([through, itself], shape, model.sparse), covariance),
    )
    longer = (direct @ chains)[rows, columns] > 0
    return [
        Effect(model.names[row], model.names[column], group, overall, part if chained else None)
        for row, column, overall, part, chained in zip(rows, columns, totals, rest, longer)
    ]


def _intercept(implied: Implied, covariance: Array, group: int, row: int, dependent: Array) -> Value:
    structure, arrays = implied.structures[group], implied.model.arrays[group]
    constants, gradient = structure.total @ (structure.intercepts * dependent), np.zeros(implied.model.size)
    paths, free = arrays["path"].free, arrays["intercept"].free
    np.add.at(gradient, paths.index, structure.total[row, paths.row] * constants[paths.column])
    np.add.at(gradient, free.index, (structure.total[row] * dependent)[free.row])
    return Value(float(constants[row]), float(standard_errors(gradient[None], covariance)[0]))


def reduced_forms(implied: Implied, covariance: Array, group: int) -> list[ReducedForm]:
    """Each structural equation in the independent variables alone, if some dependent variable predicts another."""
    model, structure, names = implied.model, implied.structures[group], structural(implied.model)
    if not any(p.kind == "path" and p.lhs in names and p.rhs in model.dependent for p in model.parameters):
        return []
    dependent = np.isin(model.names, list(model.dependent))
    totals = {(effect.lhs, effect.rhs): effect.total for effect in effects(implied, covariance, group, names)}
    causes = [
        name for name in model.names if name not in model.dependent and any((lhs, name) in totals for lhs in names)
    ]
    paths, errors, forms = model.arrays[group]["path"].free, model.arrays[group]["covariance"].free, []
    for name in names:
        row = model.position[name]
        weights, gradient = structure.total[row] * dependent, np.zeros(model.size)
        spread = structure.total @ (dependent * (structure.errors @ weights))
        np.add.at(gradient, paths.index, 2 * structure.total[row, paths.row] * spread[paths.column])
        np.add.at(
            gradient,
            errors.index,
            np.where(errors.row == errors.column, 1, 2) * weights[errors.row] * weights[errors.column],
        )
        variance = Value(float(spread[row]), float(standard_errors(gradient[None], covariance)[0]))
        intercept = _intercept(implied, covariance, group, row, dependent) if model.shows_means else None
        share = (
            1 - variance.estimate / structure.covariances[row, row] if structure.covariances[row, row] > 0 else np.nan
        )
        coefficients = {cause: totals.get((name, cause), Value(0.0)) for cause in causes}
        forms.append(ReducedForm(name, group, intercept, coefficients, variance, share))
    return forms
