"""Modification indices: the score test of each fixed or equal parameter, and its estimate if it were freed.

With x the parameter's column of the Jacobian, less its regression on Δ in the metric of V,

    change = x'Ve / x'Vx        index = N (x'Ve)² / x'VΓVx

so that the index is a chi-square on one degree of freedom under any estimator.
"""

from dataclasses import dataclass, replace

import numpy as np

from piv_cli.algebra.matrices import Array, dense, row_dots, slices
from piv_cli.inference.parameters import parameter_values
from piv_cli.inference.sampling import Sampling
from piv_cli.model.candidates import candidates
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import KINDS, Parameter
from piv_cli.model.surface import surface_of

NOTABLE = 7.882  # chi-square on one degree of freedom at the 0.5% level


@dataclass(frozen=True)
class Modification:
    parameter: Parameter
    added: bool  # otherwise it is in the model, fixed or equal to another
    index: float
    unscaled: float  # N (x'Ve)²/x'Vx, the expected fall in N times the fit function
    change: float
    estimate: float


def _released(implied: Implied) -> tuple[Implied, list[Parameter], int]:
    """The model with a parameter of its own for every candidate, at the same values; and those, the new ones last."""
    model, theta = implied.model, implied.theta.tolist()
    derived, parameters, tried = set(surface_of(model).pivots.tolist()), list(model.parameters), list[Parameter]()
    unit_variance = {
        name for name, unit in zip(model.layout.names, model.layout.unit) if unit and name not in model.dependent
    }
    seen: set[int] = set()
    for number, (parameter, value) in enumerate(zip(model.parameters, parameter_values(implied))):
        fixed = (
            parameter.index < 0
            and not (parameter.lhs == parameter.rhs and parameter.lhs in unit_variance)
            and not (parameter.is_zero and parameter.kind != "intercept" and parameter.lhs != parameter.rhs)
        )
        if fixed or (parameter.index in seen and parameter.index not in derived):
            parameters[number] = replace(parameter, index=len(theta))
            tried.append(parameters[number])
            theta.append(value)
        seen |= {parameter.index} - {-1}
    present = len(tried)
    parameters = [parameter for parameter in parameters if not parameter.is_zero]
    for group in range(model.groups):
        for kind, open_ in zip(KINDS[:2], candidates(model, group, cycles=True)):
            for i, j in np.argwhere(open_):
                tried.append(Parameter(kind, model.names[i], model.names[j], group, len(theta), 0.0))
                theta.append(0.0)
    wider = replace(model, parameters=(*parameters, *tried[present:]))
    return Implied(wider, np.array(theta)), tried, present


def modification_indices(sampling: Sampling) -> list[Modification]:
    """The largest first. A parameter that would not be identified has none."""
    estimate, moments = sampling.estimate, sampling.moments
    wider, tried, present = _released(estimate.implied)
    surface = surface_of(estimate.implied.model).widened(wider.model)
    columns = wider.jacobian @ surface.tangent(wider)[:, len(surface.free) - len(tried) :]
    weighted, modifications = estimate.basis[0], []
    shared = None if estimate.efficient else dense(moments.gamma.times(weighted))
    for part in slices(len(tried), 4_000_000 // len(moments.values)):
        block = columns[:, part]
        pulled, across = estimate.weight.times(block), dense(block.T @ weighted)
        slopes, gross = across @ estimate.combination, row_dots(dense(block).T, dense(pulled).T)
        net: Array = gross - row_dots(slopes, across)
        score, spread = block.T @ estimate.pull - slopes @ (estimate.jacobian.T @ estimate.pull), net
        if shared is not None:
            spread = moments.gamma.sandwich_diagonal(pulled) + row_dots(
                slopes, slopes @ sampling.projection.covariance - 2 * (pulled.T @ shared)
            )
        for k in np.flatnonzero((net > 1e-8 * gross) & (spread > 0)):
            parameter, change, square = tried[part.start + k], score[k] / net[k], moments.cases * score[k] ** 2
            modifications.append(
                Modification(
                    parameter,
                    part.start + k >= present,
                    square / spread[k],
                    square / net[k],
                    change,
                    wider.theta[parameter.index] + change,
                )
            )
    return sorted(modifications, key=lambda one: -float(f"{one.index:.8g}"))
