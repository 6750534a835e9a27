"""Difference tests between nested models.

A model is nested in another if that one can reproduce its fitted moments exactly (Bentler & Satorra, 2010).
With both Jacobians taken there and H = VΔ(Δ'VΔ)⁻¹Δ'V for each, the difference is distributed as a quadratic
form in U = H₁ - H₀, and the traces of UΓ adjust it (Satorra, 2000). The statistic is N(F₀ - F₁). PIV
minimizes no F, so for it the statistic is N e'Ue, in the restricted model's residuals.
"""

from collections.abc import Mapping

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.matrices import Array, Matrix, consecutive, dense
from piv_cli.algebra.operators import Diagonal, Symmetric, Traces
from piv_cli.base.errors import EstimationError, InputError
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Controls, Estimate
from piv_cli.estimators.fitting import best_minimum
from piv_cli.estimators.methods import Method
from piv_cli.estimators.minimizer.minimize import Quadratic
from piv_cli.estimators.weights import unit_free
from piv_cli.inference import blockwise
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.fit.tests import adjusted
from piv_cli.inference.result import Result
from piv_cli.model.constraints.independent import check_scales, surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import GroupMoments, Moments

_REPRODUCED = 1e-13  # the loss at which one model reproduces another's moments, and so nests it


@frozen
class Nested:
    name: str
    method: Method
    implied: Implied  # as it was fitted, before any rotation
    indices: dict[str, float]
    estimate: Estimate | None  # none under quadrature
    moments: Moments | None
    untested: str  # why it has no tests, if it has none
    tests: Mapping[str, Test]

    @property
    def parameters(self) -> int:
        return len(surface_of(self.implied.model).free)


def nested(name: str, method: Method, result: Result, moments: Moments | None) -> Nested:
    implied = result.rotator.fitted if isinstance(result, RotatedResult) else result.solution.implied
    tested = result.tested
    if tested is None:
        return Nested(name, method, implied, result.fit.leading.indices, result.estimate, moments, "", result.tests)
    if tested.estimate:
        implied = tested.estimate.implied
    untested = f"for {name} {tested.failure.reason}" if tested.failure else ""
    return Nested(name, tested.method, implied, result.fit.indices, tested.estimate, moments, untested, result.tests)


@frozen
class Difference:
    restricted: str
    general: str
    tests: dict[str, Test]  # the one to go by comes first


def exact_fit(model: Model, moments: Moments) -> Implied | None:
    loss = Quadratic(moments.values, unit_free(moments), moments.units)
    point = best_minimum(surface_of(model), loss, moments, Controls(tolerance=1e-10))
    check_scales(point.implied)
    return point.implied if point.value < _REPRODUCED else None


def _embedded(restricted: Nested, general: Nested) -> Implied:
    implied, embedded = restricted.implied, None
    layout = implied.model.layout
    groups = tuple(
        GroupMoments(layout, 1 + layout.conventions.one_less, values, Diagonal(np.ones(layout.size)))
        for values in implied.values.reshape(-1, layout.size)
    )
    if restricted.parameters == general.parameters:
        raise InputError(f"{restricted.name} and {general.name} are not nested: they have the same degrees of freedom")
    try:
        embedded = exact_fit(general.implied.model, Moments(groups))
    except EstimationError as error:
        raise InputError(
            f"{restricted.name} is not regularly nested in {general.name}: at its fitted moments {error.cause}"
        ) from None
    if embedded is None:
        raise InputError(
            f"{restricted.name} is not nested in {general.name}, which cannot reproduce its fitted moments"
        )
    return embedded


def _ratio_tests(ratio: float, df: int, restricted: Nested, general: Nested) -> dict[str, Test]:
    """Under a design, Satorra and Bentler's (2001) scaling by the difference of the two models' design effects."""
    plain: dict[str, Test] = {"likelihood_ratio": ChiSquare(ratio, df)}
    if "design_effects" not in general.indices:
        return plain
    scale = (general.indices["design_effects"] - restricted.indices["design_effects"]) / df
    return {"T_S": ChiSquare(ratio / scale, df) if scale > 0 else Unavailable("its scaling factor is negative")} | plain


def _traces(moments: Moments, weight: Symmetric, jacobians: list[Matrix]) -> Traces | None:
    """Those of UΓ, from the general and the restricted model's Jacobians."""
    if blockwise.suits(moments, jacobians[0].shape[1]):
        return blockwise.residual_traces(moments, weight, list(zip((-1.0, 1.0), jacobians)))
    basis, parts = list(map(weight.times, jacobians)), consecutive([jacobian.shape[1] for jacobian in jacobians])
    core = np.zeros((parts[-1].stop,) * 2)
    for part, sign, jacobian, weighted in zip(parts, (1, -1), jacobians, basis):
        if (inverse := solve_definite(dense(jacobian.T @ weighted), tolerance=1e-14)) is None:
            return None
        core[part, part] = sign * inverse
    product = core @ moments.gamma.project(basis).covariance
    return Traces(float(np.trace(product)), float(np.vdot(product, product.T)))


def _projected(restricted: Matrix, general: Matrix) -> Array:
    """The restricted model's directions among the general one's, by least squares."""
    shares = solve_definite(dense(general.T @ general), dense(general.T @ restricted), tolerance=0.0)
    if shares is None:
        raise InputError("the general model is not identified at its estimates, so there is no difference test")
    return dense(general @ shares)


def _explained(jacobian: Matrix, weight: Symmetric, residual: Array) -> float:
    """e'He."""
    along = jacobian.T @ weight.apply(residual)
    return float(along @ np.asarray(solve_definite(weight.sandwich(jacobian), along, tolerance=0.0)))


def _scaled_df(model: Nested) -> float:
    """The degrees of freedom times the scaling factor."""
    plain, scaled = model.tests.get("C1"), model.tests.get("C3")
    if isinstance(plain, ChiSquare) and not plain.df:
        return 0.0
    if isinstance(plain, ChiSquare) and isinstance(scaled, ChiSquare) and scaled.value > 0:
        return plain.df * plain.value / scaled.value
    return np.nan


def _from_scaled_tests(statistic: float, df: int, restricted: Nested, general: Nested) -> dict[str, Test]:
    """Satorra and Bentler's (2001), which users of MLM and MLR know. Its scaling factor can be negative."""
    scale = (_scaled_df(restricted) - _scaled_df(general)) / df
    is_wanted = restricted.method.robust and not restricted.method.shifted
    return {"T_SB": ChiSquare(statistic / scale, df)} if is_wanted and scale > 0 else {}


def difference(restricted: Nested, general: Nested) -> Difference:
    embedded, df = _embedded(restricted, general), general.parameters - restricted.parameters
    null, other, moments = restricted.estimate, general.estimate, restricted.moments
    method = restricted.method
    if untested := restricted.untested or general.untested:
        return Difference(restricted.name, general.name, {"T_SS": Unavailable(untested)})
    if null is None or other is None or moments is None:
        ratio = restricted.indices["deviance"] - general.indices["deviance"]
        return Difference(restricted.name, general.name, _ratio_tests(max(ratio, 0.0), df, restricted, general))
    if null.surface.binding or other.surface.binding:
        reason = "an inequality binds, so the difference is no chi-square"
        return Difference(
            restricted.name, general.name, {"likelihood_ratio" if method.likelihood else "T_SS": Unavailable(reason)}
        )
    statistic = moments.cases * max(null.discrepancy - other.discrepancy, 0.0)
    plain: dict[str, Test] = {"likelihood_ratio" if method.likelihood else "difference": ChiSquare(statistic, df)}
    if null.efficient:
        return Difference(restricted.name, general.name, dict(plain))
    jacobians = [embedded.jacobian @ surface_of(embedded.model).rebased(embedded).tangent(embedded), null.jacobian]
    weight = null.weight
    if moments.layout.conventions.general_jacobian and method.minimizes:
        jacobians, weight = [other.jacobian, _projected(null.jacobian, other.jacobian)], other.weight
    if (traces := _traces(moments, weight, jacobians)) is None:
        raise InputError(
            f"{restricted.name} is not regularly nested in {general.name}, which is not identified at its fitted "
            "moments"
        )
    if not method.minimizes:
        residual = moments.values - null.implied.values
        wide, narrow = (_explained(jacobian, null.weight, residual) for jacobian in jacobians)
        statistic = moments.cases * max(wide - narrow, 0.0)
    tests = dict(zip(("T_S", "T_A", "T_SS"), adjusted(statistic, df, traces)))
    names = ("T_S", "T_SS", "T_A") if method.likelihood and not method.shifted else ("T_SS", "T_S", "T_A")
    ordered = _from_scaled_tests(statistic, df, restricted, general) | {name: tests[name] for name in names}
    return Difference(restricted.name, general.name, ordered | (plain if method.likelihood else {}))
