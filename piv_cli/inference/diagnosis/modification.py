"""Modification indices: the score test of each fixed or equal parameter, and its estimate if it were freed.

With x the parameter's column of the Jacobian, less its regression on Δ in the metric of V,

    change = x'Ve / x'Vx        index = N (x'Ve)² / x'VΓVx

so that the index is a chi-square on one degree of freedom under any estimator.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, column_dots, dense, is_sparse, row_dots, slices
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.parameters import parameter_values
from piv_cli.inference.sampling import Sampling
from piv_cli.model.changes.candidates import candidates
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.lisrel_matrices import LisrelMatrices
from piv_cli.model.parameters import KINDS, Key, Model, Parameter

NOTABLE = 7.882  # chi-square on one degree of freedom at the 0.5% level
_IDENTIFIED = 1e-8  # the share of its information that a parameter must keep beside the others


@frozen
class Modification:
    parameter: Parameter
    added: bool  # otherwise it is in the model, fixed or equal to another
    index: float
    unscaled: float  # N (x'Ve)²/x'Vx, the expected fall in N times the fit function
    change: float
    estimate: float


def _restricted(implied: Implied) -> list[int]:
    """The numbers of the parameters that are fixed or equal to an earlier one, and could be freed."""
    model, numbers, seen = implied.model, [], {-1}
    derived = set(surface_of(model).pivots.tolist())
    unit_variance = {
        name for name, unit in zip(model.layout.names, model.layout.unit) if unit and name not in model.dependent
    }
    for number, parameter in enumerate(model.parameters):
        if parameter.index < 0:
            variance = parameter.lhs == parameter.rhs
            absent = parameter.is_zero and parameter.kind != "intercept" and not variance
            restricted = not absent and not (variance and parameter.lhs in unit_variance)
        else:
            restricted = parameter.index in seen and parameter.index not in derived
        if restricted:
            numbers.append(number)
        seen.add(parameter.index)
    return numbers


def _new(model: Model) -> list[Key]:
    return [
        (kind, model.names[i], model.names[j], group)
        for group in range(model.groups)
        for kind, open_ in zip(KINDS, candidates(model, group, cycles=True))
        for i, j in np.argwhere(open_)
    ]


def _by_matrix(model: Model, lisrel: LisrelMatrices) -> tuple[list[int], list[Key]]:
    """Every element that is fixed or shared, whether the model has it or not."""
    numbers = {parameter.key: number for number, parameter in enumerate(model.parameters)}
    sharing, restricted, added = Counter(parameter.index for parameter in model.parameters), [], []
    for group in range(model.groups):
        for element in (element for elements in lisrel.indexed(group).values() for element in elements):
            if (key := model.key(lisrel.slot(element), group)) not in numbers:
                added.append(key)
            elif (index := model.parameters[numbers[key]].index) < 0 or sharing[index] > 1:
                restricted.append(numbers[key])
    return restricted, added


def released(estimate: Estimate, restricted: list[int], added: list[Key]) -> tuple[list[Parameter], Matrix]:
    """Those parameters with their present values, and the column that each would have in Δ if it were free."""
    implied = estimate.implied
    model, parameters, values = implied.model, list(implied.model.parameters), parameter_values(implied)
    tried = [
        replace(parameters[number], index=model.size + k, value=values[number]) for k, number in enumerate(restricted)
    ]
    for number, parameter in zip(restricted, tried):
        parameters[number] = parameter
    new = [Parameter(*key, model.size + len(tried) + k, 0.0) for k, key in enumerate(added)]
    tried += new
    wider = Implied(
        replace(model, parameters=(*(parameter for parameter in parameters if not parameter.is_zero), *new)),
        np.append(implied.theta, [parameter.value for parameter in tried]),
    )
    surface = replace(estimate.surface, model=wider.model)
    return tried, wider.jacobian @ surface.tangent(wider)[:, len(surface.free) - len(tried) :]


def modification_indices(sampling: Sampling) -> list[Modification]:
    """The largest first. A parameter that would not be identified has none."""
    estimate, moments = sampling.estimate, sampling.moments
    model = estimate.implied.model
    restricted, added = (
        _by_matrix(model, model.lisrel) if model.lisrel else (_restricted(estimate.implied), _new(model))
    )
    tried, columns = released(estimate, restricted, added)
    columns = columns.tocsc() if is_sparse(columns) else columns
    inverse, size = np.asarray(solve_definite(estimate.information)), len(estimate.information)
    weighted, modifications = estimate.basis[0], []
    shared = None if estimate.efficient else dense(moments.gamma.times(weighted))
    for part in slices(len(tried), 4_000_000 // len(moments.values)):
        block = columns[:, part]
        pulled, across = estimate.weight.times(block), dense(block.T @ weighted)
        slopes, gross = across @ inverse, column_dots(block, pulled)
        net: Array = gross - row_dots(slopes, across)
        score, spread = block.T @ estimate.pull - slopes @ (estimate.jacobian.T @ estimate.pull), net
        if shared is not None:
            spread = moments.gamma.sandwich_diagonal(pulled) + row_dots(
                slopes, slopes @ sampling.projection.covariance[:size, :size] - 2 * (pulled.T @ shared)
            )
        for k in np.flatnonzero((net > _IDENTIFIED * gross) & (spread > 0)):
            parameter, change, square = tried[part.start + k], score[k] / net[k], moments.cases * score[k] ** 2
            modifications.append(
                Modification(
                    parameter,
                    part.start + k >= len(restricted),
                    square / spread[k],
                    square / net[k],
                    change,
                    parameter.value + change,
                )
            )
    return sorted(modifications, key=lambda one: -float(f"{one.index:.8g}"))
