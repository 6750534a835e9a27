"""ML, GLS, FIML and multiple imputation."""

import numpy as np
import pytest
from scipy import stats

from piv_cli.base.errors import InputError, MatrixError
from piv_cli.data.sample import Sample, Variable
from piv_cli.moments.layout import Layout
from piv_cli.moments.missing import incomplete
from tests.helpers import (
    EXAMPLES,
    assert_near,
    assert_recovers,
    assert_spread,
    cut,
    differences,
    factor_data,
    fit,
    shifted_seed,
)

NPV = (EXAMPLES / "npv3a.spl").read_text().replace("End of Problem", "")
ONE = "Latent Variables: F\ny1 = 1*F\ny2 - y5 = F\n"


def test_npv_to_the_digits_of_the_lisrel_9_guide():
    assert (
        "VIS PERC = 4.678*Visual, Errorvar.= 25.915, R² = 0.458 Standerr (0.622) (4.566)"
        in fit(NPV.replace("Robust Estimation", "")).report
    )
    robust = fit(NPV)
    for text in (
        "(C1) 51.542 (P = 0.0009)",
        "(C2_NT) 48.952",
        "(C2_NNT) 64.648",
        "(C3) 50.061",
        "(C4) 35.134",
        "for C4 16.844",
    ):
        assert text in robust.report
    assert (
        "-2ln(L) 6707.266 6655.724 AIC (Akaike, 1974)* 6749.266 6745.724 BIC (Schwarz, 1978)* 6811.777 6879.677"
        in robust.report
    )


def test_ml_on_correlations_is_the_standardized_solution():
    plain = NPV.replace("Robust Estimation", "")
    covariances, correlations = fit(plain), fit(plain + "Analyze Correlations")
    for key, other in (("estimate", "standardized"), ("se", "standardized_se")):
        assert correlations.column(key, ["path"]) == pytest.approx(
            covariances.column(other, ["path"]), rel=1e-6 if key == "estimate" else 0.1
        )
    assert correlations.test("C2_NT") == pytest.approx(covariances.test("C2_NT"), rel=1e-6)


def test_options_print_their_sections():
    report = fit((EXAMPLES / "democracy.spl").read_text().replace("Options: EF", "LISREL Output: AL ND=2 WP")).report
    sections = (
        "LAMBDA-Y",
        "LAMBDA-X",
        "BETA",
        "GAMMA",
        "PHI",
        "PSI",
        "THETA-EPS",
        "THETA-DELTA",
        "Standardized Residuals",
    )
    assert all(
        title in report
        for title in (*sections, "Completely Standardized Solution", "Indirect Effects on the Indicators")
    )
    assert "Measurement Equations" not in report
    assert "Dem60 1.48 (0.40)" in report


@pytest.mark.parametrize("method", ["ML", "DWLS", "WLS"])
def test_an_index_predicts_the_parameter_once_freed(method, rng):
    """The two agree to first order in the freed covariance, which is 0.12 of the error variances."""
    data = factor_data(rng, 20_000, [[0.7]] * 5)
    data["y4"] = data["y4"] + 0.12 * data["y5"]
    data = data if method == "ML" else {name: cut(y, 0.3, 0.7) for name, y in data.items()}
    best = fit(ONE + "Options: MI RS", data, method).json["modification_indices"][0]
    freed = fit(ONE + "Let the Errors of y4 and y5 Correlate", data, method).row("covariance", "y4", "y5")
    assert (best["lhs"], best["rhs"]) == ("y5", "y4")
    assert_near([best["estimate"] / freed["estimate"], best["index"] / freed["z"] ** 2], 1, 20_000**-0.5, bias=0.12)


def test_an_index_finds_the_loading_that_differs_between_groups(rng):
    data = factor_data(rng, 12_000, [[0.7]] * 5) | {"g": np.arange(12_000) % 2}
    data["y3"] = data["y3"] + 0.3 * data["g"] * (data["y1"] + data["y2"]) / 2
    text = f"Group a\nRaw Data from File data.csv\nSelect Cases: g = 0\n{ONE}Group b\nSelect Cases: g = 1\nOptions: MI"
    assert "Free a Fixed or Equal Parameter" in (found := fit(text, data)).report
    assert [found.json["modification_indices"][0][key] for key in ("kind", "lhs", "group")] == ["path", "y3", 2]


@pytest.mark.parametrize("method", ["PIV", "DWLS", "ML"])
def test_standardized_residuals_are_standard_normal(method, rng):
    data = factor_data(rng, 2000, [[0.6]] * 32)
    data = data if method == "ML" else {name: cut(y, 0.3, 0.7) for name, y in data.items()}
    found = fit("Latent Variables: F\ny1 - y32 = F\nOptions: RS", data, method).json["groups"][0]["residuals"][
        "standardized"
    ]
    values = [value for value in found if value is not None]
    assert len(values) == 496
    assert_spread(np.std(values), 1, df=496 - 32)


@pytest.fixture
def gaps(rng):
    values = np.array(list(factor_data(rng, 150, [[0.7]] * 4).values())) * [[1], [5], [0.2], [1]] + 3
    values[1:][rng.random((3, 150)) < 0.25] = np.nan
    return values


def test_incomplete_likelihood_and_its_derivatives(gaps):
    layout, cases = Layout.continuous(tuple("abcd"), means=True), incomplete.patterns_of(gaps)
    means, covariances = np.full(4, 3.1), (0.3 + 0.7 * np.eye(4)) * np.outer([1, 5, 0.2, 1], [1, 5, 0.2, 1])
    direct = sum(
        stats.multivariate_normal(means[k], covariances[k][:, k]).logpdf(row[k])
        for row, k in zip(gaps.T, ~np.isnan(gaps.T))
    )
    point, patterns = layout.natural([], means, covariances), cases.compressed()
    assert len(patterns.pattern) < 50
    assert incomplete.deviance(patterns, means, covariances) == pytest.approx(-2 * direct)
    score = incomplete.score(patterns, layout, means, covariances)
    assert score == pytest.approx(
        differences(lambda x: incomplete.deviance(patterns, *layout.split(x)[1:]) / -300, point), abs=1e-6
    )
    sample = Sample(tuple(map(Variable, layout.names)), tuple(gaps))
    [(each, _)] = incomplete.case_scores(sample, layout, means, covariances, np.eye(layout.size)).blocks()
    assert score == pytest.approx(each.mean(axis=1))
    bend = differences(lambda x: -incomplete.score(patterns, layout, *layout.split(x)[1:]), point, 1e-7)
    assert incomplete.information(patterns, layout, means, covariances, observed=True) == pytest.approx(
        bend, rel=1e-5, abs=1e-6
    )


def test_fiml_does_not_depend_on_units_or_order(gaps, rng):
    text, data = "Latent Variables: F\ny1 - y4 = F\nRobust Estimation", dict(zip(("y1", "y2", "y3", "y4"), gaps))
    order = rng.permutation(150)
    plain, changed = (
        fit(text, data),
        fit(text, {name: (y * 1000.0 ** (k - 2))[order] for k, (name, y) in enumerate(data.items())}),
    )
    assert plain.json["sample_size"] == 150
    assert changed.column("z") == pytest.approx(plain.column("z"), rel=1e-5, nan_ok=True)
    assert changed.test("C3") == pytest.approx(plain.test("C3"), rel=1e-5)


def missing_at_random(rng, cases, ordinal):
    data = factor_data(rng, cases, [[0.8]] * 5)
    data = {name: cut(y, 0.25, 0.5, 0.75) for name, y in data.items()} if ordinal else data
    high = data["y5"] > (2 if ordinal else 0)
    return data | {name: np.where(high & (rng.random(cases) < 0.7), np.nan, data[name]) for name in ("y1", "y2")}


@pytest.mark.parametrize("algorithm", ["MC", "EM"])
def test_imputation_removes_the_bias_of_deletion(algorithm, rng):
    data = missing_at_random(rng, 3000, ordinal=True)
    assert fit(ONE + "Missing Values: Pairwise", data).row("threshold", "y1", 2)["z"] > 6  # about 11, give or take 1
    imputed = fit(ONE + f"Multiple Imputation with {algorithm}\nImputations: 8", data)
    assert_recovers(imputed, {("threshold", "y1", 2): 0, ("covariance", "F", "F"): 0.64})
    assert imputed.row("threshold", "y1", 2)["se"] > imputed.row("threshold", "y3", 2)["se"]


@pytest.mark.parametrize(("algorithm", "excess"), [("MC", 0.0), ("EM", 0.07)])
def test_imputation_agrees_with_fiml_and_follows_its_seed(algorithm, excess, rng):
    """The model is saturated, as the imputer's is, so the two differ only by chance. Half the variance is between the
    imputations, whose number sets its error, and the robust standard error has a relative error of √(2/N).
    EM's standard error is larger by `excess` on average.
    """
    data = missing_at_random(rng, 2000, ordinal=False)
    model = "Latent Variables: F\ny1 = 1*F\ny2 y5 = F\n"
    text = model + f"Multiple Imputation with {algorithm}\n"
    exact = fit(model + "Robust Estimation", data).row("path", "y2", "F")
    imputed = fit(text + f"Imputations: 150\nSeed: {shifted_seed(1)}", data).row("path", "y2", "F")
    assert_near(imputed["estimate"], exact["estimate"], exact["se"] * np.sqrt(0.5 / 150 + 2 / 2000))
    assert_near(imputed["se"] / exact["se"], 1, np.sqrt(0.5**2 / (2 * 149) + 2 / 2000), bias=excess)
    few = text + "Imputations: 3\n"
    assert (
        fit(few, data).path("y2", "F") == fit(few, data).path("y2", "F") != fit(few + "Seed: 2", data).path("y2", "F")
    )


def test_what_ml_cannot_use_is_named(rng):
    data = factor_data(rng, 100, [[0.7]] * 5)
    with pytest.raises(MatrixError, match="linear dependence among y1, y2 and y5"):
        fit(ONE, data | {"y5": data["y1"] + data["y2"]})
    with pytest.raises(InputError, match="needs adaptive quadrature"):
        fit(ONE + "Missing Values: FIML", {name: cut(y, 0.5) for name, y in data.items()})
