"""PIV from end to end: the scales, the coefficients, and then every other parameter by least squares.

The second stage minimizes over the parameter values that reproduce the first stage's coefficients b. With
D = Δ'VΔ, E the directions that keep b, and E_b those that move it, P = E(E'DE)⁻¹E' and

    G = PΔ'V + (I - PD) E_b K

which for a model scaled by its indicators is the paper's G = [K; H₂(I - Δ₁K)].
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from piv_cli.algebra.definite import independent_columns, solve_definite
from piv_cli.algebra.matrices import Array, Matrix, assemble, dense
from piv_cli.algebra.operators import Diagonal, Symmetric, block_diagonal
from piv_cli.base.errors import ConvergenceError, IdentificationError, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.wording import Advice
from piv_cli.estimators import weights
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.inequalities import broken_inequalities
from piv_cli.estimators.least_squares import fit_weighted
from piv_cli.estimators.minimizer.failures import check_common_variance, empirically_unidentified
from piv_cli.estimators.minimizer.minimize import Loss, Point, Quadratic, linearized, minimize
from piv_cli.estimators.piv.coefficients import FirstStage, first_stage
from piv_cli.estimators.piv.equation import EquationFit
from piv_cli.estimators.piv.selection import choose_instruments, title
from piv_cli.estimators.rescale import JointCovariances, Rescaled, Scales, threshold_scales
from piv_cli.estimators.start import from_coefficients, gathered, sign_choices
from piv_cli.model.constraints.independent import check_scales, surface_of
from piv_cli.model.constraints.surface import ConstraintSurface
from piv_cli.model.implied import Implied
from piv_cli.model.instruments.equations import System, equation_system
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments
from piv_cli.moments.standardize import centred, standard_entries


@frozen
class InstrumentalEstimate(Estimate):
    equations: tuple[EquationFit, ...] = ()


def _scales(model: Model, moments: Moments, controls: Controls) -> tuple[Scales, list[str]]:
    """One threshold cannot give both a mean and a scale. Such a scale rests on the whole model, so DWLS supplies it."""
    scales = threshold_scales(model, moments)
    if not len(open_ := np.flatnonzero(np.isnan(scales.values))):
        return scales, []
    dwls = fit_weighted(model, moments, weights.diagonally_weighted(moments), controls)
    keys = np.argwhere(model.free_scale)
    for number in open_:
        group, variable = keys[number]
        row = dwls.implied.residualizer(group)[[variable]]
        variance = float(row[0] @ dwls.implied.structures[group].covariances @ row[0])
        by_free = dwls.tangent.T @ dwls.implied.variance_gradient(group, row)[0] / (2 * variance)
        scales.values[number], scales.log_gradient[number] = (
            np.sqrt(variance),
            dwls.basis[0] @ (dwls.combination @ by_free),
        )
    return scales, _borrowed_scales(model, keys[open_].tolist())


def _borrowed_scales(model: Model, keys: list[list[int]]) -> list[str]:
    """Why each of these scales, given by its group and variable, does not follow from thresholds."""
    fixed_errors = {p.lhs for p in model.parameters if p.lhs == p.rhs and p.index < 0}
    names = list(dict.fromkeys(model.names[variable] for _, variable in keys))
    cautions = []
    if by_errors := [name for name in names if name in fixed_errors]:
        cautions.append(
            f"With fixed error variances, as under Theta, the scales of {listing(by_errors)} depend on their loadings. "
            "PIV needs the scales first, and takes them from a DWLS fit."
        )
    if others := [name for name in names if name not in fixed_errors]:
        cautions.append(
            f"The thresholds of {listing(others)} are too few to give their scales, which PIV takes from a DWLS fit."
        )
    return cautions


def _with_coefficients(system: System, values: Array) -> ConstraintSurface:
    """The model's surface, with a constraint for each unknown: its product of parameters, less its estimate."""
    width = max(map(len, system.unknowns), default=1)
    padded = np.array([[*unknown, *[(0, 0)] * (width - len(unknown))] for unknown in system.unknowns], dtype=int)
    index, power = padded.reshape(-1, width, 2).transpose(2, 0, 1)
    rows, others = np.arange(len(index)), ~np.eye(width, dtype=bool)

    def constraints(implied: Implied) -> tuple[Array, Array]:
        base = np.where(power == 0, 1.0, implied.theta[index])
        terms, gradient = base**power, np.zeros((len(index), system.model.size))
        for k in range(width):
            gradient[rows, index[:, k]] += (
                power[:, k] * base[:, k] ** (power[:, k] - 1) * terms[:, others[k]].prod(axis=1)
            )
        return terms.prod(axis=1) - values, gradient

    return replace(surface_of(system.model), further=constraints, linear=False)


@lru_cache(maxsize=8)
def _pivots(model: Model) -> Array:
    """The parameters that the first stage determines, after the model's own derived ones."""
    system, derived = equation_system(model), surface_of(model).pivots.tolist()
    if all(len(unknown) == 1 and unknown[0][1] == 1 and unknown[0][0] not in derived for unknown in system.unknowns):
        return np.array(derived + [unknown[0][0] for unknown in system.unknowns], dtype=int)
    gradient = _with_coefficients(system, np.zeros(len(system.unknowns))).constraints(surface_of(model).generic())[1]
    scaling = {index for markers in system.markers for kappa in markers.kappa for index, _ in kappa}
    involved = sorted(
        {index for unknown in system.unknowns for index, _ in unknown}, key=lambda index: (index in scaling, index)
    )
    variances = [index for index, parameter in enumerate(model.first_holders) if parameter.lhs == parameter.rhs]
    pivots = independent_columns(gradient, derived + involved + variances)
    if len(pivots) < len(gradient):
        kept = independent_columns(gradient.T, list(range(len(gradient))))
        surplus = {row - len(derived) for row in range(len(gradient)) if row not in kept}
        names = [title(e, model.groups) for e in system.equations if surplus & set(e.unknowns.tolist())]
        raise IdentificationError(
            f"PIV cannot impose the fixed, equal or constrained parameters in the equations for {listing(names)}",
            advice=Advice(
                "They restrict the coefficients nonlinearly, or through the variance of a standardized or ordinal "
                "variable.\nUse {method}RPIV or DWLS."
            ),
        )
    return np.array(pivots, dtype=int)


class _RescaledLoss:
    """The second stage in the model's own metric: the standard moments rescaled, then the free scales' variances."""

    def __init__(self, rescaled: Rescaled, weight: Symmetric) -> None:
        model, layout = rescaled.model, rescaled.model.layout
        groups, variables = np.nonzero(model.free_scale)
        kept = (np.arange(model.groups)[:, None] * layout.natural_size + layout.kept).ravel()
        self.rows = np.append(kept, groups * layout.natural_size + layout.natural_index[variables, variables])
        self.factors = rescaled.factors.ravel()[self.rows]
        # Dividing by the sample's scales, held as constants, lets the weight of the standard moments serve.
        self.values = rescaled.values.ravel()[self.rows] / self.factors
        self.units = np.append(rescaled.moments.units, np.ones(len(groups)))
        typical = float(np.median(weight.diagonal() * rescaled.moments.units**2))
        self.weight = block_diagonal([weight, Diagonal(np.full(len(groups), typical))], [1.0, 1.0])
        self.by_moments = assemble(
            [(np.arange(len(self.rows)), self.rows, 1 / self.factors)],
            (len(self.rows), rescaled.values.size),
            model.sparse,
        )
        unscaled = standard_entries(layout, rescaled.values[0], np.zeros(layout.order, dtype=bool))[1]
        parts = [
            (
                g * layout.size + unscaled[0],
                g * layout.natural_size + unscaled[1],
                unscaled[2] / self.factors[g * layout.size + unscaled[0]],
            )
            for g in range(model.groups)
        ]
        self.by_natural = self.by_moments + assemble(parts, self.by_moments.shape, model.sparse)

    def _residual(self, implied: Implied) -> Array:
        natural = np.concatenate([centred(implied.model.layout, moments) for moments in implied.natural])
        result: Array = self.values - natural[self.rows] / self.factors
        return result

    def value(self, implied: Implied) -> float:
        return self.weight.quadratic(self._residual(implied))

    def linearize(self, implied: Implied) -> tuple[Matrix, Symmetric, Array]:
        return self.by_natural @ implied.natural_jacobian, self.weight, self.weight.apply(self._residual(implied))


def _second_stage(first: FirstStage, loss: Loss, rescaled: Rescaled, controls: Controls) -> Point:
    model, system = rescaled.model, equation_system(rescaled.model)
    surface = replace(_with_coefficients(system, first.values), pivots=_pivots(model))
    start = None
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        matrices = from_coefficients(system, first.values, rescaled)

        @cache
        def placed(turned: tuple[int, ...]) -> Implied | None:
            return surface.complete(gathered(model, matrices, rescaled, turned))

        def badness(turned: tuple[int, ...]) -> float:
            return loss.value(implied) if (implied := placed(turned)) else np.inf

        start = placed(sign_choices(model, badness)[0])
    if start is None:
        raise ConvergenceError(
            "the coefficients from PIV's first stage leave no variances that satisfy the model's scales",
            advice=Advice(
                "The model may fit badly. Scale each latent variable by a fixed loading, or use {method}RPIV."
            ),
        )
    point = minimize(surface, loss, start, controls)
    check_scales(point.implied)
    check_common_variance(point.implied)
    for number in broken_inequalities(surface, point.implied)[:1]:
        raise IdentificationError(
            "PIV's estimates break this constraint, which it cannot impose",
            model.formulas.restrictions[number].place,
            Advice("Use {method}RPIV or DWLS."),
        )
    return point


def _combinations(second: Point, overall: Point, unknowns: int) -> tuple[Array, Array]:
    """P and (I - PD)E_b. `whole` is the second stage's loss, linearized in all of the model's free parameters."""
    surface, free = second.surface, overall.surface.free
    if (inverse := solve_definite(second.information)) is None:
        raise empirically_unidentified(surface, second.information)
    along = second.tangent[free]
    projector = dense(along @ (along @ inverse).T)
    moving = np.zeros((surface.model.size, unknowns))
    moving[surface.pivots] = np.linalg.inv(surface.constraints(second.implied)[1][:, surface.pivots])[
        :, len(surface.pivots) - unknowns :
    ]
    return projector, moving[free] - projector @ (overall.information @ moving[free])


def ridge_caution(equations: list[str]) -> str:
    return (
        f"The instruments for {listing(equations)} have a matrix that is not positive definite. A ridge was added "
        "where it weights them, which leaves the estimates consistent; the correlations themselves are unchanged."
    )


def estimate_piv(model: Model, evidence: Evidence, controls: Controls) -> InstrumentalEstimate:
    moments, system = evidence.moments, equation_system(model)
    scales, cautions = _scales(model, moments, controls)
    rescaled = Rescaled(model, moments, scales)
    covariances = [JointCovariances(rescaled, group, known) for group, known in enumerate(system.known_errors)]
    first = first_stage(system, choose_instruments(system, covariances, controls), moments.shares)
    weight = weights.VARIANCE_WEIGHTS[controls.variance_weights](model, moments)
    standard = Quadratic(moments.values, weight, moments.units)
    rescaled_loss = _RescaledLoss(rescaled, weight) if len(scales.values) else None
    second = _second_stage(first, rescaled_loss or standard, rescaled, controls)
    surface = surface_of(model).rebased(second.implied)
    point = linearized(surface, standard, second.implied, standard.value(second.implied))
    overall = linearized(surface, rescaled_loss, second.implied, second.value) if rescaled_loss else point
    projector, by_coefficients = _combinations(second, overall, len(first.values))
    basis, combination = [point.weighted], [np.zeros_like(projector) if rescaled_loss else projector]
    if rescaled_loss:
        direct, by_scales, by_thresholds = rescaled.factored_jacobian
        natural = rescaled_loss.by_moments.T @ overall.weighted
        basis += [direct.T @ natural, by_thresholds.T]
        combination += [projector, ((by_scales.T @ natural) @ projector.T).T]
    if len(first.values):
        basis.append(first.gradient(moments.shares))
        combination.append(by_coefficients)
    if ridged := [title(one.equation, model.groups) for one in first.fits if one.ridged]:
        cautions.append(ridge_caution(ridged))
    return InstrumentalEstimate(
        surface,
        point.implied,
        point.tangent,
        point.jacobian,
        weight,
        point.information,
        basis,
        np.concatenate(combination, axis=1),
        point.pull,
        point.value,
        second.iterations,
        cautions=(*cautions, *(caution for one in first.fits for caution in one.cautions)),
        equations=tuple(first.fits),
    )
