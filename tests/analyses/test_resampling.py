"""The bootstrap, simulated data and Monte Carlo studies."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.benchmarks.calibration import groups, pairwise, skewed_incomplete
from tests.helpers import (
    EXAMPLES,
    assert_bootstrap_agrees,
    assert_near,
    assert_recovers,
    assert_share,
    assert_spread,
    bootstrap_df,
    copy_examples,
    cut,
    factor_data,
    fit,
    shifted_seed,
)

STUDIES = EXAMPLES / "studies"
MODEL = "Latent Variables: F\ny1 = 1*F\ny2 - y4 = F\n"
SEED = f"Seed: {shifted_seed(1)}\n"
SEED_OPTION = ("--seed", shifted_seed(1))


@pytest.fixture
def items(rng):
    return {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 600, [[0.8], [0.7], [0.6], [0.7]]).items()}


@pytest.mark.parametrize("method", ["PIV", "ULS", "DWLS", "WLS", "ML", "GLS"])
def test_bootstrap_errors_are_near_the_analytic_ones(rng, items, method):
    data = factor_data(rng, 600, [[0.8], [0.7], [0.6], [0.7]]) if method in ("ML", "GLS") else items
    found = fit(MODEL + SEED + "Robust Estimation\nBootstrap: 200", data, method)
    rows = [row for row in found.json["parameters"] if row["free"]]
    assert_bootstrap_agrees(found, resamples=200)
    assert all(row["se"] != row["analytic_se"] and row["lower"] < row["estimate"] < row["upper"] for row in rows)


def test_bootstrap_under_quadrature(items):
    row = fit(MODEL + SEED + "$ADAPQ(5)\nBootstrap: 20", items).row("path", "y2", "F")
    assert_spread(row["se"], row["analytic_se"], df=19)
    assert row["se"] != row["analytic_se"]


def test_failed_resamples_are_counted(items):
    items["y4"][0] = 4
    found = fit(MODEL + SEED + "Bootstrap: 60", items)
    lost = found.json["bootstrap"]["failures"]["an empty category"]
    assert_share(lost / 60, (1 - 1 / 600) ** 600, 60)
    assert found.warns(f"{lost} of 60")


def test_the_seed_decides_and_the_workers_do_not(piv, tmp_path):
    copy_examples(tmp_path, "lsat6.csv")

    def errors(seed, jobs):
        Path("a.spl").write_text(
            f"Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nBootstrap: 45\nSeed: {seed}"
        )
        return piv("a.spl", "--json", "-", "--jobs", jobs, "--method", "DWLS").out

    assert errors(1, 1) == errors(1, 2) != errors(2, 2)


def test_simulated_data_give_back_their_model(piv):
    assert piv("simulate", STUDIES / "fisher2020.spl", "--cases", 30_000, *SEED_OPTION, "--out", "drawn.csv").code == 0
    table = np.genfromtxt("drawn.csv", delimiter=",", names=True)
    assert_share(np.bincount(table["y7"].astype(int))[1:] / len(table), [0.3, 0.4, 0.2, 0.06, 0.04], len(table))
    model = (STUDIES / "fisher2020_standard.spl").read_text().split("\n", 2)[2]
    found = fit(model, {name: table[name] for name in table.dtype.names})
    paths = {("y2", "F1"): 0.4, ("y7", "F3"): 0.8, ("F3", "F1"): 0.5, ("F5", "F4"): 0.4}
    assert_recovers(found, {("path", *ends): true for ends, true in paths.items()})


def test_a_population_must_be_fully_given(piv):
    Path("a.spl").write_text((STUDIES / "bollen2007.spl").read_text().replace("0.3*F1", "F1"))
    ran = piv("simulate", "a.spl")
    assert ran.code == 2 and "F2" in ran.err and not ran.out


def test_the_2007_study_agrees_with_table_5(piv):
    """Bollen and Maydeu-Olivares's means and variances at N = 1,000, from 1,000 replications."""
    files = (STUDIES / "bollen2007.spl", "--fit", STUDIES / "bollen2007_correct.spl")
    ran = piv("simulate", *files, *SEED_OPTION, "--replications", 500, "--json", "study.json")
    (condition,) = json.loads(Path("study.json").read_text())["conditions"]
    assert ran.code == 0 and condition["converged"] == 500
    table = {"C2_NNT": (17.2, 33.7), "T_YB": (16.9, 31.2), "T_S": (16.6, 71.2), "T_A": (7.6, 17.7)}
    means, variances = np.transpose(list(table.values()))
    assert_near([condition["tests"][name]["mean"] for name in table], means, np.sqrt(variances * (1 / 500 + 1 / 1000)))
    column = {
        key: np.array([row[key] for row in condition["parameters"]]) for key in ("bias", "sd", "mean_se", "coverage")
    }
    # The estimator's own bias is of order 1/N, and so of order 1/√N in standard deviations.
    assert_near(column["bias"] / column["sd"], 0, 500**-0.5, bias=3 / np.sqrt(1000))
    assert_share(column["coverage"], 0.95, 500)
    assert_spread(column["sd"], column["mean_se"], df=499)


@pytest.mark.parametrize("cases", [50, 100])
def test_small_samples_end_in_a_result_or_a_named_cause(piv, cases):
    """The paper's PIV converged in 94.5% at N = 50. Ours fails in under 1 of 1,000, so chance cannot reach that."""
    files = (STUDIES / "bollen2007.spl", "--fit", STUDIES / "bollen2007_correct.spl")
    ran = piv("simulate", *files, *SEED_OPTION, "-n", cases, "--replications", 200, "--json", "study.json")
    (condition,) = json.loads(Path("study.json").read_text())["conditions"]
    assert ran.err == "" and condition["converged"] > 0.945 * 200
    assert condition["converged"] + sum(condition["failures"].values()) == 200
    assert not any(value is None for row in condition["parameters"] for key, value in row.items() if key != "rhs")


def test_a_weak_first_indicator_does_not_turn_resamples_round(rng):
    data = factor_data(rng, 300, [[0.05], [0.8], [0.8], [0.8]])
    row = fit("Latent Variables: F\ny1 - y4 = F\nBootstrap: 100\n" + SEED, data).row("path", "y3", "F")
    assert_spread(row["se"], row["analytic_se"], df=bootstrap_df(100, 1 / np.sqrt(300)))


def test_a_weak_indicator_in_large_units_does_not_turn_resamples_round(rng):
    data = factor_data(rng, 300, [[0.8], [0.8], [0.8], [0.05]])
    text = "Latent Variables: F\ny1 - y4 = F\nBootstrap: 40\n" + SEED
    plain, scaled = (fit(text, data | {"y4": unit * data["y4"]}).row("path", "y2", "F") for unit in (1, 1000))
    assert (scaled["se"], scaled["lower"]) == pytest.approx((plain["se"], plain["lower"]), rel=1e-5)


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
    found = fit(text + "\nBootstrap: 60\nOptions: EF\n" + SEED, data)
    assert_bootstrap_agrees(found, resamples=60)
    assert all(own["total"]["lower"] < own["total"]["upper"] for own in found.json["effects"] if own["total"]["se"])


def test_a_study_summarizes_defined_values(piv):
    Path("true.spl").write_text(
        "Observed Variables: X M Y\nM = 0.5*X; Y = 0.4*M 0.1*X\nSet the Variance of X to 1\nSet the Error "
        "Variances of M Y to 1"
    )
    Path("model.spl").write_text("Observed Variables: X M Y\nM = a*X; Y = b*M X\nDefine ind = a*b")
    files = ("true.spl", "--fit", "model.spl")
    ran = piv("simulate", *files, *SEED_OPTION, "-n", 400, "--replications", 400, "--json", "-", "-j", 1)
    summary = json.loads(ran.out)["conditions"][0]["defined"]["ind"]
    assert summary["true"] == pytest.approx(0.2)
    assert_near(summary["bias"], 0, summary["sd"] / np.sqrt(400))
    assert_share(summary["coverage"], 0.95, 400)
