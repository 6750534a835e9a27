"""The independence model, and the indices that follow LISREL's formulas."""

import csv
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import complete, cut, example_data, factor_data, fit, from_population

# lavaan 0.6-14's test of the independence model, stated as a model in store.R
STORED = {
    row["case"]: row for row in csv.DictReader(Path(__file__).with_name("baselines.csv").read_text().splitlines())
}
HEAD = (
    "Raw Data from File data.csv\nInformation: Outer Product\nLatent Variables: Neuro\nN1 = 1*Neuro\nN2 - N4 = Neuro\n"
)
MIMIC = HEAD + "Neuro = age gender\n"
FILES = {
    "DWLS": MIMIC + "Method: DWLS",
    "WLS": MIMIC + "Method: WLS",
    "ULS": MIMIC + "Method: ULS",
    "mixed": MIMIC + "Continuous: N4\nMethod: DWLS",
    "groups": f"Group 1\n{HEAD}Neuro = age\nSelect Cases: gender = 1\nGroup 2\nSelect Cases: gender = 2\nMethod: DWLS",
}
SCHOOLS = ("VISPERC", "CUBES", "LOZENGES", "PARCOMP", "SENCOMP", "WORDMEAN")
TWO = "Continuous: All\nLatent Variables: Visual Verbal\nVISPERC - LOZENGES = Visual\nPARCOMP - WORDMEAN = Verbal\n"


def bfi():
    return {name: column[:600] for name, column in example_data("bfi.csv").items()}


@pytest.mark.parametrize("case", FILES)
def test_the_independence_model_has_no_slopes(case):
    indices = fit(FILES[case], bfi()).json["fit"]
    assert indices["independence_df"] == float(STORED[case]["df"])
    assert indices["independence"] == pytest.approx(float(STORED[case]["stat"]), rel=0.01)


@pytest.mark.parametrize("method", ["PIV", "RPIV", "ULS", "DWLS", "WLS", "ML", "GLS"])
def test_every_independence_test_is_a_chi_square_that_sees_slopes(method, rng):
    """Four items and two covariates leave 6 + 8 degrees of freedom, and a slope of 1 far exceeds the correlations."""
    items = factor_data(rng, 1500, [[0.6]] * 4)
    x1, x2 = rng.normal(size=(2, 1500))
    model = "Latent Variables: F\ny1 = 1*F\ny2 - y4 = F\nF = x1 x2"
    without, with_slopes = (
        fit(model, {n: cut(y + slope * x1, 0.3, 0.7) for n, y in items.items()} | {"x1": x1, "x2": x2}, method).json[
            "fit"
        ]
        for slope in (0, 1)
    )
    assert without["independence_df"] == with_slopes["independence_df"] == 14
    assert with_slopes["independence"] > 1.5 * without["independence"]


def test_continuous_predictors_are_independent_too():
    """LISREL's -N ln|R|."""
    data = example_data("two_schools.csv", *SCHOOLS[:4])
    indices = fit("Continuous: All\nVISPERC = CUBES LOZENGES\nPARCOMP = VISPERC", data).json["fit"]
    values = np.array(list(data.values()))
    assert indices["independence_df"] == 6
    assert indices["independence"] == pytest.approx(-values.shape[1] * np.linalg.slogdet(np.corrcoef(values))[1])


def test_the_minimum_under_gls_is_of_its_own_function():
    """½ tr (I - S⁻¹Σ)²."""
    data = example_data("two_schools.csv", *SCHOOLS)
    ours = fit(TWO, data, "GLS")
    fitted = ours.outcome.result.estimate.implied.moment_matrix(0)[1]
    gap = np.eye(6) - np.linalg.solve(np.cov(list(data.values())), fitted)
    assert ours.json["fit"]["fit_function"] == pytest.approx(np.trace(gap @ gap) / 2)


def test_ecvi_takes_no_chi_square_below_its_degrees_of_freedom():
    """LISREL's (max(χ², df) + 2t)/N, here with χ² = 0, df = 2 and t = 8."""
    indices = from_population("a b c d", 0.5 + 0.5 * np.eye(4), "Latent Variables: F\na - d = F").json["fit"]
    assert indices["ecvi"] == pytest.approx(18 / 1000) == indices["ecvi_lower"]


@pytest.mark.parametrize("method", ["ML", "GLS", "ULS", "DWLS", "WLS", "PIV"])
def test_free_intercepts_leave_gfi_alone(method):
    """As in LISREL, where it is of the covariances."""
    data = complete(example_data("two_schools.csv", *SCHOOLS))
    plain, with_means = (fit(TWO + more, data, method).json["fit"] for more in ("", "VISPERC - WORDMEAN = CONST"))
    for index in ("gfi", "agfi", "pgfi"):
        assert with_means[index] == pytest.approx(plain[index], rel=1e-6)
