"""The bootstrap, simulated data and Monte Carlo studies."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.benchmarks.calibration import groups, pairwise, skewed_incomplete
from tests.helpers import EXAMPLES, copy_examples, cut, factor_data, fit

STUDIES = EXAMPLES / "studies"
MODEL = "Latent Variables: F\ny1 = 1*F\ny2 - y4 = F\n"


@pytest.fixture
def items(rng):
    return {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 600, [[0.8], [0.7], [0.6], [0.7]]).items()}


@pytest.mark.parametrize("method", ["PIV", "ULS", "DWLS", "WLS", "ML", "GLS"])
def test_bootstrap_errors_are_near_the_analytic_ones(rng, items, method):
    """With 200 resamples a standard error is itself uncertain by 5%, so 20% is four standard deviations."""
    data = factor_data(rng, 600, [[0.8], [0.7], [0.6], [0.7]]) if method in ("ML", "GLS") else items
    rows = [
        row for row in fit(MODEL + "Robust Estimation\nBootstrap: 200", data, method).json["parameters"] if row["free"]
    ]
    assert [row["se"] for row in rows] == pytest.approx([row["analytic_se"] for row in rows], rel=0.2)
    assert all(row["se"] != row["analytic_se"] and row["lower"] < row["estimate"] < row["upper"] for row in rows)


def test_bootstrap_under_quadrature(items):
    row = fit(MODEL + "$ADAPQ(5)\nBootstrap: 10", items).row("path", "y2", "F")
    assert 0.4 < row["se"] / row["analytic_se"] < 2 and row["se"] != row["analytic_se"]


def test_failed_resamples_are_counted(items):
    items["y4"][0] = 4
    found = fit(MODEL + "Bootstrap: 60", items)
    lost = found.json["bootstrap"]["failures"]["an empty category"]
    assert 10 < lost < 35 and found.warns(f"{lost} of 60")


def test_the_seed_decides_and_the_workers_do_not(piv, tmp_path):
    copy_examples(tmp_path, "lsat6.csv")

    def errors(seed, jobs):
        Path("a.spl").write_text(
            f"Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nBootstrap: 45\nSeed: {seed}"
        )
        return piv("a.spl", "--json", "-", "--jobs", jobs, "--method", "DWLS").out

    assert errors(1, 1) == errors(1, 2) != errors(2, 2)


def test_simulated_data_give_back_their_model(piv):
    assert piv("simulate", STUDIES / "fisher2020.spl", "--cases", 20_000, "--out", "drawn.csv").code == 0
    table = np.genfromtxt("drawn.csv", delimiter=",", names=True)
    assert np.bincount(table["y7"].astype(int))[1:] / len(table) == pytest.approx(
        [0.3, 0.4, 0.2, 0.06, 0.04], abs=0.012
    )
    model = (STUDIES / "fisher2020_standard.spl").read_text().split("\n", 2)[2]
    found = fit(model, {name: table[name] for name in table.dtype.names})
    for (lhs, rhs), true in {("y2", "F1"): 0.4, ("y7", "F3"): 0.8, ("F3", "F1"): 0.5, ("F5", "F4"): 0.4}.items():
        assert abs(found.path(lhs, rhs) - true) < 3.5 * found.row("path", lhs, rhs)["se"]


def test_a_population_must_be_fully_given(piv):
    Path("a.spl").write_text((STUDIES / "bollen2007.spl").read_text().replace("0.3*F1", "F1"))
    ran = piv("simulate", "a.spl")
    assert ran.code == 2 and "F2" in ran.err and not ran.out


def test_the_2007_study_agrees_with_table_5(piv):
    """Bollen and Maydeu-Olivares's means and variances at N = 1,000, from 1,000 replications."""
    files = (STUDIES / "bollen2007.spl", "--fit", STUDIES / "bollen2007_correct.spl")
    ran = piv("simulate", *files, "--replications", 300, "--json", "study.json")
    (condition,) = json.loads(Path("study.json").read_text())["conditions"]
    assert ran.code == 0 and condition["converged"] == 300
    table = {"C2_NNT": (17.2, 33.7), "T_YB": (16.9, 31.2), "T_S": (16.6, 71.2), "T_A": (7.6, 17.7)}
    for name, (mean, variance) in table.items():
        assert condition["tests"][name]["mean"] == pytest.approx(mean, abs=3 * (variance * (1 / 300 + 1 / 1000)) ** 0.5)
    for row in condition["parameters"]:
        assert abs(row["bias"]) < 0.25 * row["sd"] and 0.9 < row["coverage"] < 0.99
        assert row["mean_se"] == pytest.approx(row["sd"], rel=0.15)


@pytest.mark.parametrize("cases", [50, 100])
def test_small_samples_end_in_a_result_or_a_named_cause(piv, cases):
    files = (STUDIES / "bollen2007.spl", "--fit", STUDIES / "bollen2007_correct.spl")
    ran = piv("simulate", *files, "-n", cases, "--replications", 200, "--json", "study.json")
    (condition,) = json.loads(Path("study.json").read_text())["conditions"]
    assert ran.err == "" and condition["converged"] > 0.945 * 200
    assert condition["converged"] + sum(condition["failures"].values()) == 200
    assert not any(value is None for row in condition["parameters"] for key, value in row.items() if key != "rhs")


def test_a_weak_first_indicator_does_not_turn_resamples_round(rng):
    data = factor_data(rng, 300, [[0.05], [0.8], [0.8], [0.8]])
    row = fit("Latent Variables: F\ny1 - y4 = F\nBootstrap: 100", data).row("path", "y3", "F")
    assert row["se"] == pytest.approx(row["analytic_se"], rel=0.3)


def study(piv, model):
    Path("fit.spl").write_text("Observed Variables: y1 - y8\n" + model)
    piv("simulate", STUDIES / "bollen2007.spl", "--fit", "fit.spl", "--replications", 3, "--json", "study.json", "-j1")
    rows = json.loads(Path("study.json").read_text())["conditions"][0]["parameters"]
    return {(row["lhs"], row["rhs"]): row["true"] for row in rows}


def test_true_values_are_in_the_scaling_of_a_wrong_model(piv):
    true = study(piv, "Latent Variables: F1 F2\ny1 - y4 = F1\ny6 = 1*F2\ny5 y7 y8 = F2\nF2 = F1")
    assert (true["y2", "F1"], true["y5", "F2"]) == pytest.approx((0.8 * 0.7**0.5, 1 / 0.8))
    assert set(study(piv, "Latent Variables: G\ny1 - y8 = G").values()) == {None}


@pytest.mark.parametrize("design", [groups, pairwise, skewed_incomplete])
def test_bootstrap_of_groups_and_incomplete_cases(rng, design):
    data, text, _ = design(rng)
    found = fit(text + "\nBootstrap: 60\nOptions: EF", data)
    ratios = [row["se"] / row["analytic_se"] for row in found.json["parameters"] if row["free"]]
    assert np.mean(ratios) == pytest.approx(1, abs=0.1) and 0.6 < min(ratios) < max(ratios) < 1.4
    assert all(own["total"]["lower"] < own["total"]["upper"] for own in found.json["effects"] if own["total"]["se"])


def test_a_study_summarizes_defined_values(piv):
    Path("true.spl").write_text(
        "Observed Variables: X M Y\nM = 0.5*X; Y = 0.4*M 0.1*X\nSet the Variance of X to 1\nSet the Error "
        "Variances of M Y to 1"
    )
    Path("model.spl").write_text("Observed Variables: X M Y\nM = a*X; Y = b*M X\nDefine ind = a*b")
    ran = piv("simulate", "true.spl", "--fit", "model.spl", "-n", 400, "--replications", 200, "--json", "-", "-j", 1)
    summary = json.loads(ran.out)["conditions"][0]["defined"]["ind"]
    assert summary["true"] == pytest.approx(0.2) and abs(summary["bias"]) < 0.01 and 0.9 < summary["coverage"] < 0.99
