"""Under RPIV the tests, fit indices and difference tests are those of DWLS."""

import json

import numpy as np
import pytest

from piv_cli.base.errors import ConvergenceError
from piv_cli.estimators import least_squares
from tests import faults
from tests.helpers import copy_examples, fit

NEURO = "Raw Data from File bfi.csv\nLatent Variables: N C\nN1 - N5 = N\nC1 - C5 = C\n"


@pytest.fixture
def failing_dwls(monkeypatch):
    def fail(*_):
        raise ConvergenceError("its fit has no minimum")

    monkeypatch.setattr(least_squares, "fit_weighted", fail)


@pytest.mark.parametrize("more", ["", "Continuous: ALL", "Groups by gender\nInvariance: All"])
def test_the_tests_and_indices_are_the_same(more):
    ours, theirs = (fit(NEURO + more, method=method) for method in ("RPIV", "DWLS"))
    if theirs.json["tests"].pop("C1", None):
        assert "maximize the likelihood" in ours.json["tests"].pop("C1")["reason"]
    for key in ("tests", "fit", "invariance"):
        assert ours.json.get(key) == theirs.json.get(key)
    assert [group["fit"] for group in ours.json["groups"]] == [group["fit"] for group in theirs.json["groups"]]
    assert ours.json["tested_by"] == "DWLS" and "tested_by" not in theirs.json
    assert "indices of DWLS's fit of the same model" in ours.report
    assert ours.json["residual_correlations"] != theirs.json["residual_correlations"]


def differences(piv, folder, method):
    copy_examples(folder, "bfi.csv")
    (folder / "a.spl").write_text(NEURO)
    (folder / "b.spl").write_text(NEURO + "Let the Errors of N1 and N2 Correlate")
    assert piv("compare", "a.spl", "b.spl", "--method", method, "--json", "c.json").code == 0
    return json.loads((folder / "c.json").read_text())["differences"][0]["tests"]


def test_so_are_the_difference_tests(piv, tmp_path):
    assert differences(piv, tmp_path, "RPIV") == differences(piv, tmp_path, "DWLS")


@pytest.mark.usefixtures("failing_dwls")
def test_if_dwls_fails_there_are_estimates_and_no_tests(piv, tmp_path):
    result = fit(NEURO, method="RPIV")
    assert result.json["fit"] == {"statistic": "T_SS"} and result.warns("no tests or fit indices")
    assert all(test["value"] is None and "no minimum" in test["reason"] for test in result.json["tests"].values())
    assert "not available, because the fit is judged by DWLS" in result.report
    assert result.json["diagnosis"]["conclusions"]["models"]["after"]["status"] == "ok"
    assert "no minimum" in differences(piv, tmp_path, "RPIV")["T_SS"]["reason"]


@pytest.mark.usefixtures("failing_dwls")
def test_nor_do_the_levels_of_invariance_have_any():
    data, text = faults.groups(np.random.default_rng(0), 400)
    result = fit(text.replace("Intercepts", "All"), data, "RPIV")
    levels = list(result.json["invariance"].values())
    assert all(level["test"]["value"] is None for level in levels)
    assert all("no minimum" in level["difference"]["reason"] for level in levels[1:])
    assert "the model is not tested" in result.report


def test_a_standard_error_far_above_that_of_dwls_is_named():
    text = "Raw Data from File bfi.csv\nLatent Variables: A C E N O\n" + "".join(
        f"{f}1 - {f}5 = {f}\n" for f in "ACENO"
    )
    ours, theirs = (fit(text, method=method) for method in ("RPIV", "DWLS"))
    (unstable,) = ours.json["diagnosis"]["unstable"]
    first, second = (side.row("covariance", "N", "C")["standardized_se"] for side in (ours, theirs))
    assert (unstable["lhs"], unstable["rhs"], unstable["se_ratio"]) == ("N", "C", pytest.approx(first / second))
    assert ours.warns(f"the covariance of C and N ({first / second:.1f} times)")
