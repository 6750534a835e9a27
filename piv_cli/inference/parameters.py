"""Every parameter with its standard error and its standardized values, all by the delta method."""

import numpy as np
from scipy.special import ndtr

from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, entries, row_dots
from piv_cli.base.frozen import frozen
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.constraints.surface import parameter_units
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import KINDS, Parameter

_CANCELLED = 1e-13  # the share of a variance's terms below which it is rounding, and there is no standard error


@frozen
class Value:
    """An estimate and its standard error, which is NaN for a constant."""

    estimate: float
    se: float = np.nan
    interval: tuple[float, float] | None = None  # from the bootstrap

    @property
    def z(self) -> float:
        return self.estimate / self.se

    @property
    def p(self) -> float:
        return float(2 * ndtr(-abs(self.z)))


@frozen
class ParameterResult:
    parameter: Parameter
    free: bool
    value: Value
    standardized: Value  # every variable has variance 1
    latent_standardized: Value  # only the latent ones have
    analytic_se: float = np.nan  # where the bootstrap's has taken its place


def standard_errors(gradient: Matrix, covariance: Array) -> Array:
    """NaN where the variance is nothing but what is left of cancelling terms."""
    variances = row_dots(gradient @ covariance, dense(gradient))
    gross = (abs(gradient) @ np.sqrt(np.abs(np.diagonal(covariance)))) ** 2
    return np.sqrt(np.where(variances > _CANCELLED * gross, variances, np.nan))


def values(estimates: Array, errors: Array) -> list[Value]:
    return [Value(*pair) for pair in zip(estimates.tolist(), errors.tolist())]


def parameter_values(implied: Implied) -> Array:
    values = np.empty(len(implied.model.parameters))
    for of_kind in (of_kind for places in implied.model.arrays for of_kind in places.values()):
        values[of_kind.number] = of_kind.values(implied.theta)
    return values


def standardized_values(implied: Implied) -> Array:
    """Every path and covariance with all variances at 1, and NaN for the other parameters."""
    values = np.full(len(implied.model.parameters), np.nan)
    for arrays, structure in zip(implied.model.arrays, implied.structures):
        variances = np.diagonal(structure.covariances)
        deviations = np.sqrt(np.where(variances > 0, variances, np.nan))
        for kind, power in zip(KINDS, (1, -1)):
            row, column = deviations[arrays[kind].row], deviations[arrays[kind].column]
            values[arrays[kind].number] = arrays[kind].values(implied.theta) * column**power / row
    return values


def _error_variances(implied: Implied, group: int, which: Array) -> tuple[Array, Array]:
    """With their gradient. Those not marked in `which` count as 1."""
    own = implied.model.arrays[group]["covariance"].free
    own = own.where((own.row == own.column) & which[own.row])
    gradient = np.zeros((len(which), implied.model.size))
    gradient[own.row, own.index] = 1.0
    return np.where(which, np.diagonal(implied.structures[group].errors), 1.0), gradient


def _standardized(implied: Implied, covariance: Array, which: Array) -> list[Value]:
    """Each value times a power of the standard deviations of its variables, for the variables marked in `which`."""
    model, raw, order = implied.model, parameter_values(implied), len(implied.model.names)
    groups, error_correlations = range(model.groups), model.layout.conventions.error_correlations
    each = [
        (np.where(which, np.diagonal(member.covariances), 1.0), implied.variance_gradient(group, np.diag(which * 1.0)))
        for group, member in enumerate(implied.structures)
    ]
    each += [_error_variances(implied, group, which) for group in groups if error_correlations]
    variances, by_theta = map(np.concatenate, zip(*each))
    variances = np.where(variances > 0, variances, np.nan)
    factor, parts, direct = np.ones(len(raw)), [], []
    for group, places in enumerate(model.arrays):
        for kind, member in places.items():
            powers = {
                "path": ((member.row, -1), (member.column, 1)),
                "covariance": ((member.row, -1), (member.column, -1)),
            }
            of_errors = (member.row != member.column) & (kind == "covariance" and error_correlations)
            of_errors &= raw[member.number] != 0
            for variable, power in powers.get(kind, ((member.column, -1),)):
                place = (group + model.groups * of_errors) * order + variable
                factor[member.number] *= variances[place] ** (power / 2)
                parts.append((member.number, place, power / (2 * variances[place])))
            direct.append((member.free.number, member.free.index))
    scaled, sparse = raw * factor, model.sparse
    by_variance = assemble(
        [(i, j, np.nan_to_num(scaled[i] * v)) for i, j, v in parts], (len(raw), len(variances)), sparse
    )
    gradient = assemble([(i, j, np.nan_to_num(factor[i])) for i, j in direct], (len(raw), model.size), sparse)
    gradient = gradient + by_variance @ assemble(
        [entries(by_theta, np.arange(len(by_theta)), np.arange(model.size))], by_theta.shape, sparse
    )
    errors = standard_errors(gradient, covariance)
    return values(scaled, np.where(np.isnan(scaled) | (errors < 1e-12 * np.abs(scaled)), np.nan, errors))


def plain_errors(implied: Implied, covariance: Array) -> Array:
    variances, sizes = np.diagonal(covariance), implied.theta
    if implied.model.formulas.restrictions:  # one may hold a parameter at 0
        sizes = np.maximum(np.abs(sizes), parameter_units(implied))
    errors = np.sqrt(np.where(variances > (1e-12 * sizes) ** 2, variances, np.nan))
    return np.append(errors, np.nan)[[parameter.index for parameter in implied.model.parameters]]


def parameter_table(implied: Implied, covariance: Array) -> list[ParameterResult]:
    model = implied.model
    free, latent = set(surface_of(model).free.tolist()), np.arange(len(model.names)) >= model.layout.order
    plain = values(parameter_values(implied), plain_errors(implied, covariance))
    complete, partial = (
        _standardized(implied, covariance, np.ones_like(latent)),
        _standardized(implied, covariance, latent),
    )
    return [
        ParameterResult(parameter, parameter.index in free, value, standardized, latent_standardized)
        for parameter, value, standardized, latent_standardized in zip(model.parameters, plain, complete, partial)
        if not parameter.absent
    ]


def explained_shares(implied: Implied, group: int) -> dict[str, float]:
    """R² of each dependent variable: one less its error's share of its variance."""
    model, structure = implied.model, implied.structures[group]
    variances = np.diagonal(structure.covariances)
    shares = 1 - np.diagonal(structure.errors) / np.where(variances > 0, variances, np.nan)
    return {name: float(share) for name, share in zip(model.names, shares) if name in model.dependent}
