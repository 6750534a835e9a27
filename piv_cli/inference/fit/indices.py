"""Fit indices. Each rests on one test of the model, and on the same test of the independence model."""

import numpy as np
from scipy.special import chdtri, chndtr

from piv_cli.algebra.chisquare import ChiSquare, Test
from piv_cli.algebra.definite import log_determinant
from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Symmetric
from piv_cli.algebra.roots import bisect
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS
from piv_cli.inference.exploration.extraction import FactorSampling
from piv_cli.inference.fit.baselines import (
    given_blocks,
    independence_point,
    least_squares_baseline,
    likelihood_baseline,
    profiled,
)
from piv_cli.inference.fit.srmr import conventional_srmr
from piv_cli.inference.likelihood import linear_trace, scaled_test
from piv_cli.inference.sampling import Sampling
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import Moments

CLOSE = 0.05
_LOG_2PI = float(np.log(2 * np.pi))


@frozen
class Fit:
    statistic: str  # the test that the indices rest on
    indices: dict[str, float]
    groups: list[dict[str, float]]
    scaled: str = "C3"  # the test that the scaled indices rest on
    is_scaled_first: bool = False  # the method is named for its scaled test

    @property
    def leading(self) -> "Fit":
        """The test and the indices to go by, where there is room for only one set."""
        if not (self.is_scaled_first and self.has_scaled_indices):
            return self
        scaled = {key.removesuffix("_scaled"): value for key, value in self.indices.items() if key.endswith("_scaled")}
        return Fit(
            self.scaled,
            {key: value for key, value in self.indices.items() if "_scaled" not in key} | scaled,
            self.groups,
        )

    @property
    def has_scaled_indices(self) -> bool:
        """Robust ML has its indices twice: from the likelihood ratio, and from the scaled test."""
        return any(key.endswith("_scaled") for key in self.indices)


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


def _covariances(moments: Moments) -> Array:
    """Which moments are variances or covariances."""
    return np.tile(moments.layout.variables[1] >= 0, len(moments.groups))


def _goodness_of_fit(sampling: Sampling, weight: Symmetric) -> list[dict[str, float]]:
    """Each group's GFI, for continuous data. It is of the covariances alone, whatever the model says of the means."""
    moments = sampling.moments
    if not any(moments.layout.unit) and not moments.layout.two_level:
        residual, sample = (profiled(v, _covariances(moments), weight) for v in (sampling.residual, moments.values))
        if residual is not None and sample is not None:
            misfit, total = residual * weight.apply(residual), sample * weight.apply(sample)
            return [{"gfi": 1 - float(misfit[part].sum() / total[part].sum())} for part in moments.parts]
    return [{} for _ in moments.parts]


def _root_mean_squares(residual: Array, variances: Array) -> dict[str, float]:
    deviations, triangle = np.sqrt(variances).clip(1e-300), np.tril_indices(len(residual))
    standardized = residual / deviations / deviations[:, None]
    return {
        name: float(np.sqrt(np.mean(matrix[triangle] ** 2)))
        for name, matrix in (("rmr", residual), ("srmr", standardized))
    }


def _of_levels(layout: Layout, sample: Array, fitted: Array) -> dict[str, float]:
    """A part without variance in the sample is left out. One that has none in the model is on the sample's scale."""
    variances = np.where(layout.without_variance(fitted), np.diagonal(sample), np.abs(np.diagonal(fitted)))
    indices: dict[str, float] = {}
    for level in LEVELS:
        own = layout.at(level)[~layout.without_variance(sample)[layout.at(level)]]
        each = _root_mean_squares((sample - fitted)[np.ix_(own, own)], variances[own]) if len(own) else {}
        indices |= {f"{name}_{level}": each.get(name, np.nan) for name in ("rmr", "srmr")}
    return indices


def _residual_indices(sampling: Sampling) -> list[dict[str, float]]:
    """RMR, and SRMR on the scale of the fitted variances. Both average over the triangle with its diagonal."""
    moments, layout, weight, by_group = sampling.moments, sampling.moments.layout, sampling.estimate.weight, []
    if sampling.method.fit_weight:
        weight = sampling.method.fit_weight(moments)
    pulled = weight.apply(sampling.residual)
    for group, part, goodness in zip(moments.groups, moments.parts, _goodness_of_fit(sampling, weight)):
        fitted = layout.joint(layout.split(sampling.estimate.implied.values[part])[2])
        if layout.two_level:
            indices = _of_levels(layout, layout.joint(group.matrix), fitted)
        else:
            indices = _root_mean_squares(layout.joint(group.matrix) - fitted, np.abs(np.diagonal(fitted)))
        if layout.conventions.srmr != "fitted" and not layout.two_level:
            indices["srmr"] = conventional_srmr(layout, group.values, sampling.estimate.implied.values[part])
        misfit = float(sampling.residual[part] @ pulled[part])
        by_group.append(indices | goodness | {"contribution": misfit})
    total = sum(indices["contribution"] for indices in by_group)
    return [
        indices | {"contribution": indices["contribution"] / total if total > 1e-20 else np.nan} for indices in by_group
    ]


def _cross_validation(statistic: float, df: float, moments: Moments) -> float:
    """ECVI. The noncentrality is not taken below 0, so the index lies in its interval."""
    return (max(statistic, df) + 2 * (len(moments.values) - df)) / moments.cases


def _likelihood_indices(sampling: Sampling, test: ChiSquare, indices: dict[str, float]) -> dict[str, float]:
    """LISREL's further indices. As there, the deviance omits the 2π term except under FIML and with two levels."""
    moments, df = sampling.moments, sampling.estimate.df
    cases, size = moments.cases, len(moments.values)
    if moments.clustered:
        saturated = sum(clustered.saturated for clustered in moments.clustered)
    elif moments.incomplete:
        saturated = sum(group_cases.saturated for group_cases in moments.incomplete)
    else:
        saturated = sum(group.cases * (log_determinant(group.matrix) + len(group.matrix)) for group in moments.groups)
        if moments.layout.conventions.whole_deviance:
            saturated += cases * moments.layout.order * _LOG_2PI
    for count, matrix in (block for group in moments.groups for block in given_blocks(group)):
        saturated -= count * (log_determinant(matrix) + len(matrix) * (1 + _LOG_2PI))
    counted = size - len(moments.groups) * int(moments.layout.moment_is_given.sum())
    # A between matrix that is not positive semidefinite can fit better than the saturated model's.
    ratio = cases * sampling.estimate.discrepancy if moments.clustered else test.value
    further = information_criteria(saturated + ratio, counted - df, cases)
    further |= {f"saturated_{key}": value for key, value in information_criteria(saturated, counted, cases).items()}
    if df and not moments.clustered:
        further |= {
            "fit_function": max(sampling.estimate.discrepancy, 0.0),
            "ecvi": _cross_validation(test.value, df, moments),
            "ecvi_saturated": 2 * size / cases,
        }
        further |= {f"ecvi{end}": (indices[f"ncp{end}"] + 2 * size - df) / cases for end in ("_lower", "_upper")}
        further["critical_n"] = float(chdtri(df, 0.01)) * (cases - 1) / test.value + 1 if test.value > 1e-8 else np.nan
        if "independence" in indices:
            further["ecvi_independence"] = _cross_validation(
                indices["independence"], indices["independence_df"], moments
            )
    return further


def information_criteria(deviance: float, parameters: int, cases: int) -> dict[str, float]:
    return {
        "parameters": parameters,
        "deviance": deviance,
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * float(np.log(cases)),
    }


def _scaled_baseline(sampling: Sampling) -> Test:
    """Scaled as the model's own test is."""
    moments = sampling.moments
    if not sampling.method.by_scores:
        return likelihood_baseline(moments, True, sampling.method.shifted)
    ratio = likelihood_baseline(moments, False)
    assert isinstance(ratio, ChiSquare)
    return scaled_test(ratio, sampling.saturated_trace, linear_trace(independence_point(moments)))


def fit_indices(sampling: Sampling, tests: dict[str, Test]) -> Fit:
    moments, df = sampling.moments, sampling.estimate.df
    likelihood = sampling.method.normal_theory
    plain = all(group.plain for group in moments.groups) and not any(moments.layout.unit)
    plain |= sampling.full_information and (not moments.designed or bool(moments.clustered))
    plain |= sampling.method.by_scores
    name = "T_SS" if not likelihood else "C1" if plain or "C3" not in tests else "C3"
    scaled_name = "T_SS" if sampling.method.shifted and "T_SS" in tests else "C3"
    groups, test, scaled = _residual_indices(sampling), tests[name], tests.get(scaled_name)
    indices = {
        key: sum(share * of_group[key] for of_group, share in zip(groups, moments.shares))
        for key in groups[0]
        if key != "contribution"
    }
    if isinstance(test, ChiSquare) and df:
        known = sampling.baseline_traces if isinstance(sampling, FactorSampling) else None
        if not likelihood:
            baseline = least_squares_baseline(moments, sampling.estimate.weight, known)
        else:
            baseline = _scaled_baseline(sampling) if name == "C3" else likelihood_baseline(moments, False)
        indices |= approximation(test, moments.cases, len(groups)) if moments.counts_cases else {}
        indices |= incremental(test, baseline)
        if name == "C1" and isinstance(scaled, ChiSquare):
            robust = approximation(scaled, moments.cases, len(groups)) | incremental(scaled, _scaled_baseline(sampling))
            indices |= {
                f"{key}_scaled": robust[key]
                for key in ("rmsea", "rmsea_lower", "rmsea_upper", "cfi", "nnfi")
                if key in robust
            }
        if "gfi" in indices:
            share = df / int(_covariances(moments).sum())
            indices |= {"agfi": 1 - (1 - indices["gfi"]) / share, "pgfi": share * indices["gfi"]}
    if likelihood and plain and isinstance(test, ChiSquare):
        indices |= _likelihood_indices(sampling, test, indices)
    return Fit(name, indices, groups, scaled_name, sampling.method.robust)
