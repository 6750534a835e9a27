"""The statements that other programs' models need: Wald tests, new parameters, scale factors and conventions."""

import json
from pathlib import Path

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.helpers import EXAMPLES, complete, example_data, fit

SCHOOLS = "Raw Data from File two_schools.csv\nContinuous: All\n"
TESTS = "Latent Variables: F\nPARCOMP = 1*F\nSENCOMP = a*F\nWORDMEAN = b*F\nVISPERC = c*F\nCUBES = F\n"
ITEMS = "Raw Data from File bfi.csv\nLatent Variables: F\nN1 = 1*F\nN2 - N5 = F\nMethod: DWLS\n"


def test_a_wald_test_is_its_quadratic_form():
    fitted = fit(SCHOOLS + TESTS + "Wald Test: a = b = c\nWald Test: a = c")
    rows = [fitted.row("path", name, "F") for name in ("SENCOMP", "WORDMEAN", "VISPERC")]
    errors, contrasts = np.array([row["se"] for row in rows]), np.array([[1, -1, 0], [0, 1, -1]])
    gaps = contrasts @ [row["estimate"] for row in rows]
    spread = contrasts @ (fitted.correlations(rows) * np.outer(errors, errors)) @ contrasts.T
    test = fitted.json["wald_test"]
    assert (test["value"], test["df"]) == (pytest.approx(gaps @ np.linalg.solve(spread, gaps)), 2)
    assert fitted.test("C1") == pytest.approx(fit(SCHOOLS + TESTS).test("C1")) and "Wald Chi-Square" in fitted.report


@pytest.mark.parametrize("method", ["ML", "MLR", "DWLS", "RPIV"])
def test_a_new_parameter_is_a_definition_turned_round(method):
    new = fit(SCHOOLS + TESTS + "New Parameters: (2)*k\nConstrain b = k*a", method=method)
    defined = fit(SCHOOLS + TESTS + "Define k = b/a", method=method)
    assert new.json["defined"]["k"] == pytest.approx(defined.json["defined"]["k"], rel=1e-4)
    assert new.json["fit"]["rmsea"] == pytest.approx(defined.json["fit"]["rmsea"], rel=1e-5)


def test_a_scale_factor_only_changes_an_items_unit():
    plain, scaled = fit(ITEMS), fit(ITEMS + "Set the Scale Factor of N2 to 0.5")
    assert scaled.test("T_SS") == pytest.approx(plain.test("T_SS"))
    assert scaled.path("N2", "F") == pytest.approx(2 * plain.path("N2", "F"))


def test_a_regression_has_the_likelihood_of_least_squares():
    data = complete(example_data("two_schools.csv", "WORDMEAN", "CUBES", "SCCAPS"))
    design = np.column_stack([np.ones(301), data["CUBES"], data["SCCAPS"]])
    residuals = data["WORDMEAN"] - design @ np.linalg.lstsq(design, data["WORDMEAN"])[0]
    bread = np.linalg.inv(design.T @ design)
    white = np.sqrt(np.diagonal(bread @ (design.T * residuals**2) @ design @ bread))
    fitted = fit(SCHOOLS + "WORDMEAN = CUBES SCCAPS\nMethod: MLR\nConventions: Mplus")
    assert fitted.json["fit"]["aic"] == pytest.approx(301 * (np.log(2 * np.pi * residuals.var()) + 1) + 2 * 4)
    assert fitted.row("path", "WORDMEAN", "CUBES")["se"] == pytest.approx(white[1])
    assert "The conventions are those of Mplus" in fitted.report


def test_the_report_says_where_its_own_would_be_better():
    assert "Information: Expected" in fit(ITEMS + "Conventions: Mplus").report
    assert "conventions are" not in fit(ITEMS).report


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ITEMS + "Method: MLR", "MLR is for continuous variables"),
        (ITEMS + "Information: Observed", "observed information is for ML"),
        (ITEMS + "Conventions: Amos", "Conventions cannot be Amos"),
        (ITEMS + "Set the Scale Factors of N1 N2 Equal", "only be free, or fixed"),
        (SCHOOLS + TESTS + "Method: MLM\nMissing Values: FIML", "MLM does not go with"),
        (SCHOOLS + TESTS + "Wald Test: a > b", "of equalities"),
        (SCHOOLS + TESTS + "Set the Scale Factor of CUBES Free", "not ordinal"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        fit(text)


ABILITIES = "Continuous: All\nConventions: lavaan\nv =~ VISPERC + CUBES + LOZENGES; t =~ PARCOMP + SENCOMP + WORDMEAN\n"


@pytest.mark.parametrize(
    ("line", "error", "test", "cfi"),
    [
        ("Method: GLS", 0.07166384, 22.15719, 0.9127165),
        ("Method: WLSMV", 0.0770787, 20.97543, 0.9596041),
        ("Method: ULSMV", 0.07387385, 24.07382, 0.9365451),
        ("Method: WLS", 0.07559985, 21.17526, 0.9367676),
        ("Cluster: team", 0.1017591, 24.3613, 0.9749691),
    ],
)
def test_other_methods_for_continuous_variables(line, error, test, cfi):
    """lavaan 0.6-14"""
    fitted = fit(ABILITIES + line, example_data("two_schools.csv") | {"team": np.arange(301) // 5})
    found = (
        fitted.row("path", "CUBES", "v")["se"],
        fitted.test(fitted.json["fit"]["statistic"]),
        fitted.json["fit"]["cfi"],
    )
    assert found == pytest.approx((error, test, cfi), rel=1e-5)


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [("MLM", "T_SB", 32.31076), ("MLR", "T_SB", 26.87999), ("MLMV", "T_SS", 34.77116), ("WLSMV", "T_SS", 38.33006)],
)
def test_difference_tests(piv, method, name, value):
    """lavTestLRT of lavaan 0.6-14"""
    head = f"Raw Data from File {EXAMPLES / 'two_schools.csv'}\n{ABILITIES}"
    Path("free.spl").write_text(head)
    Path("held.spl").write_text(head + "VISPERC ~~ a*VISPERC; CUBES ~~ a*CUBES; v ~~ 0*t")
    ran = piv("compare", "free.spl", "held.spl", "--method", method, "--json", "-", "--out", "report.out")
    first, test = next(iter(json.loads(ran.out)["differences"][0]["tests"].items()))
    assert (first, test["value"]) == (name, pytest.approx(value, rel=1e-5))


def test_the_scaled_test_leads_under_mlr(piv):
    text = (
        f"Raw Data from File {EXAMPLES / 'two_schools.csv'}\n{ABILITIES}Method: MLR\nGroups by SCHOOL\nInvariance: All"
    )
    Path("model.spl").write_text(text)
    ran, problem = piv("run", "model.spl", "--json", "r.json"), json.loads(Path("r.json").read_text())["problems"][0]
    assert f"C3 = {problem['tests']['C3']['value']:.3f}" in ran.out and f"{problem['fit']['cfi_scaled']:.3f}" in ran.out
    assert problem["invariance"]["intercepts"]["test"] == problem["tests"]["C3"]
    assert "Fit:      C3 = " in Path("model.out").read_text()


def test_what_the_conventions_cannot_follow_earns_a_caution():
    data = example_data("two_schools.csv") | {"w": 1.5 + np.arange(301) % 3}
    assert fit(ABILITIES + "Weight: w\nGroups by SCHOOL", data).warns("scales them over all groups")
    items = {"a": np.arange(200) % 2, "b": np.arange(200) % 4 == 1, "c": np.arange(200) % 3 == 1}
    assert fit("Ordinal: All\na ~~ b + c; b ~~ c\nConventions: lavaan", items).warns("differ from lavaan's")
