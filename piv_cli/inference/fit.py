"""Fit indices. Each rests on one test of the model, and on the same test of the independence model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, chndtr

from piv_cli.algebra.chisquare import ChiSquare, Test, Unavailable
from piv_cli.algebra.definite import log_determinant, normalized, solve_definite
from piv_cli.algebra.matrices import Array, assemble, dense
from piv_cli.algebra.operators import Diagonal
from piv_cli.algebra.roots import bisect
from piv_cli.estimators.weights import unit_free
from piv_cli.inference.sampling import Sampling
from piv_cli.inference.tests import adjusted
from piv_cli.moments.incomplete import independence_deviance
from piv_cli.moments.sample import Moments

CLOSE = 0.05


@dataclass(frozen=True)
class Fit:
    statistic: str  # the test that the indices rest on
    indices: dict[str, float]
    groups: list[dict[str, float]]


def _noncentrality(test: ChiSquare, probability: float) -> float:
    if chndtr(test.value, test.df, 0.0) <= probability:
        return 0.0
    return bisect(lambda x: chndtr(test.value, test.df, x) - probability, 0.0, 2 * test.value + 100)


def approximation(test: ChiSquare, cases: int, groups: int) -> dict[str, float]:
    """RMSEA = √(groups · max(T - d, 0)/(N d)), with its 90% interval."""
    indices, per_df = dict[str, float](), groups / (cases * test.df)
    ends = {
        "": max(test.value - test.df, 0.0),
        "_lower": _noncentrality(test, 0.95),
        "_upper": _noncentrality(test, 0.05),
    }
    for end, value in ends.items():
        indices |= {f"ncp{end}": value, f"f0{end}": value / cases, f"rmsea{end}": float(np.sqrt(value * per_df))}
    return indices | {"p_close": float(1 - chndtr(max(test.value, 0.0), test.df, CLOSE**2 / per_df))}


def incremental(test: ChiSquare, baseline: Test) -> dict[str, float]:
    if not isinstance(baseline, ChiSquare) or baseline.df == 0 or baseline.value <= 0:
        return {}
    (t, d), (t0, d0) = (max(test.value, 0.0), test.df), (baseline.value, baseline.df)
    indices = {"independence": t0, "independence_df": d0, "nfi": 1 - t / t0, "pnfi": d / d0 * (1 - t / t0)}
    indices["cfi"] = 1 - (t - d) / max(t0 - d0, t - d) if t > d else 1.0
    if t0 > d0 and t0 > d:  # otherwise the variables show no association for a model to explain
        indices |= {
            "nnfi": (t0 / d0 - t / d) / (t0 / d0 - 1),
            "ifi": (t0 - t) / (t0 - d),
            "rfi": 1 - (t / d) / (t0 / d0),
        }
    return indices


def _associations(moments: Moments) -> Array:
    return np.tile(moments.layout.associations, len(moments.groups))


def _least_squares_baseline(sampling: Sampling) -> Test:
    """No association between two responses, and every other moment free."""
    moments, weight = sampling.moments, sampling.estimate.weight
    chosen = _associations(moments)
    residual, df = moments.values * chosen, int(chosen.sum())
    if isinstance(weight, Diagonal):
        restricted = Diagonal(weight.values * chosen)
        return adjusted(moments.cases * restricted.quadratic(residual), df, moments.gamma.traces(restricted))[2]
    free = np.flatnonzero(~chosen)
    selection = assemble([(free, np.arange(len(free)), np.ones(len(free)))], (len(chosen), len(free)), sparse=False)
    along = weight.apply(residual)[free]
    slopes = solve_definite(dense(weight.times(selection))[free], along)
    if slopes is None:
        return Unavailable("the weight matrix is singular")
    return ChiSquare(moments.cases * (weight.quadratic(residual) - float(along @ slopes)), df)


def _likelihood_baseline(moments: Moments, scaled: bool) -> Test:
    p, chosen = moments.layout.responses, _associations(moments)
    statistic = -sum(group.cases * log_determinant(normalized(group.matrix[:p, :p])[0]) for group in moments.groups)
    if moments.incomplete:
        statistic = sum(
            independence_deviance(group_cases.patterns) - group_cases.saturated for group_cases in moments.incomplete
        )
    if not scaled:
        return ChiSquare(statistic, int(chosen.sum()))
    weight = unit_free(moments).values * chosen
    for group_cases, part in zip(
        moments.incomplete, moments.parts
    ):  # a covariance is informed by the cases that have both variables
        together = (
            group_cases.patterns.masks.T
            @ (group_cases.patterns.counts[:, None] * group_cases.patterns.masks)
            / group_cases.patterns.cases
        )
        weight[part][p:] *= together[moments.layout.triangle]
    return adjusted(statistic, int(chosen.sum()), moments.gamma.traces(Diagonal(weight)))[0]


def _residual_indices(sampling: Sampling) -> list[dict[str, float]]:
    """RMR, and SRMR on the scale of the fitted variances. Both average over the triangle with its diagonal."""
    moments, layout, weight, by_group = sampling.moments, sampling.moments.layout, sampling.estimate.weight, []
    if sampling.method.fit_weight:
        weight = sampling.method.fit_weight(moments)
    pulled, weighted = weight.apply(sampling.residual), weight.apply(moments.values)
    for group, part in zip(moments.groups, moments.parts):
        fitted = layout.joint(layout.split(sampling.estimate.implied.values[part])[2])
        residual, deviations = layout.joint(group.matrix) - fitted, np.sqrt(np.abs(np.diagonal(fitted))).clip(1e-300)
        standardized = residual / deviations / deviations[:, None]
        indices = {
            name: float(np.sqrt(np.mean(matrix[layout.triangle] ** 2)))
            for name, matrix in (("rmr", residual), ("srmr", standardized))
        }
        misfit = float(sampling.residual[part] @ pulled[part])
        if not any(layout.unit):
            indices["gfi"] = 1 - misfit / float(moments.values[part] @ weighted[part])
        by_group.append(indices | {"contribution": misfit})
    total = sum(indices["contribution"] for indices in by_group)
    return [
        indices | {"contribution": indices["contribution"] / total if total > 1e-20 else np.nan} for indices in by_group
    ]


def _likelihood_indices(sampling: Sampling, test: ChiSquare, indices: dict[str, float]) -> dict[str, float]:
    """LISREL's further indices. As there, the deviance omits the 2π term except under FIML."""
    moments, df = sampling.moments, sampling.estimate.df
    cases, size = moments.cases, len(moments.values)
    saturated = sum(group.cases * (log_determinant(group.matrix) + len(group.matrix)) for group in moments.groups)
    saturated = sum(group_cases.saturated for group_cases in moments.incomplete) if moments.incomplete else saturated
    further = information_criteria(saturated + test.value, size - df, cases)
    further |= {f"saturated_{key}": value for key, value in information_criteria(saturated, size, cases).items()}
    if df:
        further |= {
            "fit_function": test.value / cases,
            "ecvi": (test.value + 2 * (size - df)) / cases,
            "ecvi_saturated": 2 * size / cases,
        }
        further |= {f"ecvi{end}": (indices[f"ncp{end}"] + 2 * size - df) / cases for end in ("_lower", "_upper")}
        further["critical_n"] = float(chdtri(df, 0.01)) * (cases - 1) / test.value + 1 if test.value > 1e-8 else np.nan
        if "independence" in indices:
            further["ecvi_independence"] = (indices["independence"] + 2 * (size - indices["independence_df"])) / cases
    return further


def information_criteria(deviance: float, parameters: int, cases: int) -> dict[str, float]:
    return {
        "parameters": parameters,
        "deviance": deviance,
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * float(np.log(cases)),
    }


def fit_indices(sampling: Sampling, tests: dict[str, Test]) -> Fit:
    moments, df = sampling.moments, sampling.estimate.df
    likelihood = sampling.method.normal_theory
    plain = all(group.plain for group in moments.groups) and not any(moments.layout.unit)
    plain |= sampling.full_information
    name = "T_SS" if not likelihood else "C1" if plain or "C3" not in tests else "C3"
    groups, test, scaled = _residual_indices(sampling), tests[name], tests.get("C3")
    indices = {
        key: sum(share * of_group[key] for of_group, share in zip(groups, moments.shares))
        for key in groups[0]
        if key != "contribution"
    }
    if isinstance(test, ChiSquare) and df:
        baseline = _likelihood_baseline(moments, name == "C3") if likelihood else _least_squares_baseline(sampling)
        indices |= approximation(test, moments.cases, len(groups)) | incremental(test, baseline)
        if name == "C1" and isinstance(scaled, ChiSquare):
            robust = approximation(scaled, moments.cases, len(groups)) | incremental(
                scaled, _likelihood_baseline(moments, True)
            )
            indices |= {
                f"{key}_scaled": robust[key]
                for key in ("rmsea", "rmsea_lower", "rmsea_upper", "cfi", "nnfi")
                if key in robust
            }
        if "gfi" in indices:
            share = df / len(moments.values)
            indices |= {"agfi": 1 - (1 - indices["gfi"]) / share, "pgfi": share * indices["gfi"]}
    if likelihood and plain and isinstance(test, ChiSquare):
        indices |= _likelihood_indices(sampling, test, indices)
    return Fit(name, indices, groups)
