"""Tests of the whole model. With e = s - σ(θ̂):

    T = N e'Ve, adjusted by the traces of M to give T_S, T_A and T_SS
    T_B = C2_NNT = N e'Δc (Δc'ΓΔc)⁻¹ Δc'e        T_YB = T_B / (1 + N T_B/(N - 1)²)

C1 is N times the normal-theory fit function, and C2_NT is T_B under normal-theory Γ. C3 and C4 adjust C1
under ML, and otherwise C2_NT, whose traces then take the normal-theory weight whatever the estimator.
"""

import numpy as np

from piv_cli.algebra import chisquare
from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import is_definite, normalized, solve_definite
from piv_cli.algebra.matrices import Array, Matrix, dense, is_sparse, used_columns
from piv_cli.algebra.operators import Symmetric, Traces, block_diagonal, corrected_traces
from piv_cli.base import limits
from piv_cli.base.frozen import frozen
from piv_cli.estimators.factors.extract import FactorEstimate
from piv_cli.estimators.likelihood import group_discrepancy
from piv_cli.estimators.weights import normal_inverse, singular_gamma
from piv_cli.inference import likelihood
from piv_cli.inference.sampling import Sampling

ROUTINE_MOMENTS = 1000  # T_B inverts Γ, which past this size would take longer than the rest of the run


@frozen
class Wanted:
    """What is reported on request."""

    robust: bool = False
    all_tests: bool = False
    full: bool = False
    residuals: bool = False
    indices: bool = False
    effects: bool = False
    brief: bool = False  # only the tests that the fit indices can rest on


def residual_test(sampling: Sampling, regardless: bool) -> Test:
    """T_B, as the residual sum of squares of e on Δ in the metric of Γ⁻¹."""
    estimate, moments = sampling.estimate, sampling.moments
    size = moments.layout.size
    if estimate.efficient:
        return ChiSquare(moments.cases * estimate.weight.quadratic(sampling.residual), estimate.df)
    for group in sorted(moments.groups, key=lambda group: group.cases):
        if moments.layout.two_level and group.design and group.design.rank < size:
            clusters = len(group.design.present)
            return Unavailable(f"{clusters} clusters leave the covariance matrix of {size} moments singular")
        if reason := singular_gamma(size, group.cases, group.design):
            return Unavailable(reason)
    blocks = [(group.gamma, part, share) for group, part, share in zip(moments.groups, moments.parts, moments.shares)]
    if moments.linked:
        size, blocks = len(moments.values), [(moments.gamma, slice(None), 1.0)]
        if reason := singular_gamma(size, moments.cases, moments.design):
            return Unavailable(reason)
    if size > limits.FULL_WEIGHT.most * 2:
        return Unavailable(f"it would invert a matrix of order {size}, past the limit of {limits.FULL_WEIGHT.most * 2}")
    if size > ROUTINE_MOMENTS and not regardless:
        return Unavailable(f"it inverts a matrix of order {size}; ask for it with Options: TB")
    if any(group.flat.any() for group in moments.groups):
        return Unavailable("the covariance matrix of the moments is singular")
    jacobian = estimate.jacobian.tocsr() if is_sparse(estimate.jacobian) else estimate.jacobian
    products = np.zeros((jacobian.shape[1] + 1,) * 2)
    for gamma, part, share in blocks:
        columns = used_columns(jacobian[part])
        both, places = (
            np.column_stack([dense(jacobian[part][:, columns]), sampling.residual[part]]),
            np.append(columns, -1),
        )
        if (solved := solve_definite(gamma.dense(), both)) is None:
            return Unavailable("the covariance matrix of the moments is singular")
        products[np.ix_(places, places)] += share * both.T @ solved
    if (slopes := solve_definite(products[:-1, :-1], products[:-1, -1], tolerance=1e-14)) is None:
        return Unavailable("the covariance matrix of the moments is nearly singular")
    return ChiSquare(moments.cases * max(float(products[-1, -1] - products[-1, :-1] @ slopes), 0.0), estimate.df)


@frozen
class _NormalForm:
    """U = V - B information⁻¹ B' for the normal-theory weight V at the fitted matrix."""

    weight: Symmetric
    basis: list[Matrix]
    inverse: Array


def _normal_form(sampling: Sampling) -> _NormalForm | None:
    """A standardized variable's scale is not observed, so B also spans the directions that would change it."""
    estimate, moments, layout = sampling.estimate, sampling.moments, sampling.moments.layout
    if sampling.method.likelihood and isinstance(estimate, FactorEstimate):  # B'e is 0 at their maximum
        return _NormalForm(estimate.weight, [np.zeros((layout.size, 0))], np.zeros((0, 0)))
    p, units = layout.responses, np.flatnonzero(layout.is_unit)
    fitted = [layout.split(estimate.implied.values[part])[2] for part in moments.parts]
    if not all(is_definite(matrix[:p, :p]) for matrix in fitted):
        return None
    weight = block_diagonal(
        [normal_inverse(group, matrix) for group, matrix in zip(moments.groups, fitted)], moments.shares
    )
    weighted, count = dense(weight.times(estimate.jacobian)), len(units) * len(fitted)
    by_scale, among = np.zeros((weight.size, count)), np.zeros((count, count))
    for group, (matrix, share) in enumerate(zip(fitted, moments.shares)):
        precision, columns = np.linalg.inv(matrix[:p, :p]), group * len(units) + np.arange(len(units))
        unit, other = np.nonzero(units[:, None] != np.arange(p))
        by_scale[group * layout.size + layout.index[units[unit], other], columns[unit]] = (
            share * precision[units[unit], other]
        )
        among[np.ix_(columns, columns)] = share * (np.eye(p) + matrix[:p, :p] * precision)[np.ix_(units, units)]
    across = dense(estimate.jacobian.T @ by_scale)
    information = np.block([[dense(estimate.jacobian.T @ weighted), across], [across.T, among]])
    if (inverse := solve_definite(information)) is None:
        scaled, size = normalized(information)  # a free scale is in Δ already
        inverse = np.linalg.pinv(scaled, 1e-10, hermitian=True) / size / size[:, None]
    return _NormalForm(weight, [np.concatenate([weighted, by_scale], axis=1)], inverse)


def adjusted(statistic: float, df: int, traces: Traces) -> list[Test]:
    """Adjusted in the mean, in the mean and variance, and scaled and shifted."""
    if not (traces.first > 0 and traces.second > 0):
        return [Unavailable("the residuals have no sampling variance")] * 3
    return [
        chisquare.mean_adjusted(statistic, df, traces),
        chisquare.mean_variance_adjusted(statistic, traces),
        chisquare.scaled_and_shifted(statistic, df, traces),
    ]


def _normal_theory(sampling: Sampling, scaled: bool) -> dict[str, Test]:
    estimate, moments, df = sampling.estimate, sampling.moments, sampling.estimate.df
    if (form := _normal_form(sampling)) is None:
        return dict.fromkeys(
            ("C1", "C2_NT", "C3", "C4")[: 4 if scaled else 2], Unavailable("the fitted matrix is not positive definite")
        )
    along = form.basis[0].T @ sampling.residual
    browne = moments.cases * max(form.weight.quadratic(sampling.residual) - float(along @ form.inverse @ along), 0.0)
    ratio = estimate.discrepancy
    if not sampling.method.likelihood:
        each = zip(moments.groups, moments.parts, moments.shares)
        ratio = sum(share * group_discrepancy(group, estimate.implied.values[part]) for group, part, share in each)
    plain: Test = ChiSquare(moments.cases * max(ratio, 0.0), df)
    if not np.isfinite(ratio):
        plain = Unavailable("the sample matrix is not positive definite")
    tests = {"C1": plain, "C2_NT": ChiSquare(browne, df)}
    if scaled and df:
        if sampling.method.likelihood:
            statistic, traces = moments.cases * ratio, sampling.traces
        else:
            projection, kept = moments.gamma.project(form.basis), np.arange(len(form.inverse))
            statistic, traces = (
                browne,
                corrected_traces(moments.gamma.traces(form.weight), form.weight, projection, kept, -form.inverse),
            )
        tests["C3"], tests["C4"], shifted = adjusted(statistic, df, traces)
        tests |= {"T_SS": shifted} if sampling.method.shifted else {}
    return tests


def model_tests(sampling: Sampling, wanted: Wanted) -> dict[str, Test]:
    estimate, moments, df = sampling.estimate, sampling.moments, sampling.estimate.df
    tests: dict[str, Test] = {}
    if sampling.method.by_scores and sampling.sandwich:
        tests["C1"] = ratio = ChiSquare(moments.cases * max(estimate.discrepancy, 0.0), df)
        if df:
            tests["C3"] = likelihood.scaled_test(ratio, sampling.saturated_trace, sampling.sandwich.trace)
        return tests
    if sampling.full_information:
        tests["C1"] = ratio = ChiSquare(moments.cases * max(estimate.discrepancy, 0.0), df)
        return tests | (
            dict(zip(("C3", "C4"), adjusted(ratio.value, df, sampling.traces))) if df and not estimate.efficient else {}
        )
    if not sampling.method.normal_theory:
        statistic = moments.cases * estimate.discrepancy
        each = adjusted(statistic, df, sampling.traces) if df else [ChiSquare(0.0, 0)] * 3
        tests |= dict(zip(("T_S", "T_A", "T_SS"), each))
    if wanted.brief and not sampling.method.normal_theory:
        return tests
    is_wanted = sampling.method.normal_theory or wanted.robust or all(group.plain for group in moments.groups)
    if is_wanted and not moments.layout.two_level:
        tests |= _normal_theory(sampling, scaled=not moments.normal)
    if not moments.normal and not wanted.brief:
        tests["C2_NNT"] = tests["T_YB"] = browne = residual_test(sampling, wanted.all_tests)
        if not moments.counts_cases:
            del tests["T_YB"]
        elif isinstance(browne, ChiSquare):
            units = max(moments.units_sampled, 2)
            tests["T_YB"] = ChiSquare(browne.value / (1 + units * browne.value / (units - 1) ** 2), df)
    return tests
