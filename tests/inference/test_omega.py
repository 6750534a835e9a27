"""Omega's derivatives against finite differences, and its standard error against resampling."""

from dataclasses import replace

import numpy as np
import pytest

from piv_cli.analyses.measures import measurements_of
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.inference.measurement.omega import Omega
from piv_cli.inference.measurement.sums import item_sum
from piv_cli.model.implied import structure
from tests.analyses.test_scores import numbers, run, sheet
from tests.helpers import assert_spread, bootstrap_df, cut, differences, example_data, factor_data, fit

TWO = "Latent Variables: F G\ny1 - y4 = F\ny4 - y7 = G\nPrint Reliability\n"
LOADINGS = [[0.8, 0], [0.7, 0], [-0.6, 0], [0.4, 0.4], [0, 0.8], [0, 0.7], [0, 0.6]]


def answers(rng, continuous, cases=500):
    data = factor_data(rng, cases, LOADINGS)
    x = 3 + 0.5 * data["y1"] + 0.5 * data["y5"] + rng.normal(size=cases)
    coded = {name: y if name in continuous else cut(y, 0.2, 0.5, 0.9) ** 2 for name, y in data.items()}
    return coded | {"x": x, "g": np.arange(cases) % 2}


@pytest.mark.parametrize("hierarchical", [False, True])
@pytest.mark.parametrize(
    ("lines", "continuous"),
    [
        ("Method: DWLS\nLet the Errors of y1 and y2 Correlate", ""),
        ("Method: DWLS\nF G = x\ny2 = x", "y2 y3"),
        ("Method: DWLS\nF G = x g\nParameterization: Theta", ""),
        ("Groups by g\nInvariance: Intercepts\nParameterization: Theta", "y3"),
        ("Analyze Correlations\nMethod: ULS", "y1 y2"),
        ("G = F", "y1 y2 y3 y4 y5 y6 y7"),
        ("$ADAPQ(4) LOGIT", "y2"),
        ("$ADAPQ(8) CLL", ""),
    ],
)
def test_the_derivatives(rng, lines, continuous, hierarchical):
    outcome = fit(TWO + lines, answers(rng, continuous.split())).outcome
    link = LINKS[outcome.settings.link] if outcome.settings.points else None
    measurement = measurements_of(outcome.result, outcome.prepared.evidence, link)[-1]
    model, theta = measurement.model, outcome.result.solution.implied.theta
    total = item_sum(measurement, np.arange(4), np.array([1.0, 1, -1, 1]))
    values = None if link else outcome.moments.groups[-1].values

    def parts(theta, values):
        moved = replace(measurement, structure=structure(model, measurement.group, theta))
        omega = Omega(moved if link else replace(moved, matrix=model.layout.split(values)[2]), total)
        return omega, omega.due_to(model.position["G"]) if hierarchical else omega.true

    def share(theta, values):
        omega, part = parts(theta, values)
        return part.value / omega.observed.value

    omega, part = parts(theta, values)
    by_theta, by_moments = omega.gradients(part)
    assert by_theta == pytest.approx(differences(lambda point: share(point, values), theta), abs=2e-6)
    if not link:
        assert by_moments == pytest.approx(differences(lambda point: share(theta, point), values), abs=2e-6)


@pytest.mark.parametrize("lines", ["Method: DWLS\nGroups by g", "Method: PIV"])
def test_the_bootstrap_agrees(rng, lines):
    data = answers(rng, [], 1200)
    analytic, resampled = (fit(TWO + lines + more, data).json["reliability"] for more in ("", "\nBootstrap: 100"))
    for factor in "FG":
        assert_spread(resampled[factor]["omega_se"], analytic[factor]["omega_se"], bootstrap_df(100, 600**-0.5))
        assert resampled[factor]["omega_lower"] < analytic[factor]["omega"] < resampled[factor]["omega_upper"]


def test_a_rotation_changes_neither_omega_nor_its_standard_error(rng):
    data, model = answers(rng, []), "Latent Variables: F G\ny1 - y4 = F\ny5 - y7 = G\nPrint Reliability\n"
    one, other = (fit(f"{model}Rotate F G: {name}", data).json["reliability"]["G"] for name in ("Geomin", "Varimax"))
    explored = fit("Exploratory Factors: 2 of y1 - y3 y5 - y7 y4\nMethod: DWLS\nPrint Reliability", data)
    scales = [scale for scale in explored.json["reliability"].values() if scale["items"] == one["items"]]
    for scale in (other, *scales):
        assert (scale["omega"], scale["omega_se"]) == pytest.approx((one["omega"], one["omega_se"]), rel=1e-5)


@pytest.mark.parametrize("method", ["ULS", "ML"])
def test_many_exploratory_factors_give_the_standard_errors_of_the_general_estimator(rng, method):
    data = factor_data(rng, 600, np.kron(np.eye(6), np.full((7, 1), 0.7)), 0.2)
    text = "Exploratory Factors: 6\nPrint Reliability\nRobust Estimation\n"
    quick, general = (fit(text + more, data, method).json["reliability"] for more in ("", "Options: RS"))
    assert [one["omega_se"] for one in quick.values()] == pytest.approx([one["omega_se"] for one in general.values()])


def test_continuous_omega_has_the_standard_error_of_its_definition():
    """Three items fit exactly, so the sum's variance is the model's."""
    lines = "VISPERC = a*F\nCUBES = b*F\nLOZENGES = c*F\nLet e1 - e3 be the Error Variances of VISPERC - LOZENGES\n"
    lines += "Define w = (a + b + c)^2/((a + b + c)^2 + e1 + e2 + e3)\nPrint Reliability"
    fitted = fit("Latent Variables: F\n" + lines, example_data("two_schools.csv", "VISPERC", "CUBES", "LOZENGES"))
    assert fitted.json["reliability"]["F"]["omega_se"] == pytest.approx(fitted.json["defined"]["w"]["se"], rel=1e-6)
    assert "Precision of Omega" in fitted.report


def test_a_method_factor_does_not_decide_how_items_are_keyed():
    """Alpha by hand, with A1, E1 and E2 turned round."""
    lines = (
        "Latent Variables: Agree Extra Style\nA2 - A5 A1 = Agree\nE3 - E5 E1 E2 = Extra\nA1 - A5 E1 - E5 = 1*Style\n"
    )
    lines += "Set the Covariances between Style and Agree Extra to 0\nMethod: DWLS\nPrint Reliability"
    scales = fit(lines, example_data("bfi.csv")).json["reliability"]
    assert [scales[name]["reversed"] for name in ("Agree", "Extra", "Style")] == [["A1"], ["E1", "E2"], []]
    assert [scales[name]["alpha"] for name in ("Agree", "Extra")] == pytest.approx([0.7073, 0.7613], abs=1e-4)


@pytest.mark.parametrize(
    "lines", ["Method: DWLS", "Method: PIV", "Method: WLS", "Method: ULS\nParameterization: Theta"]
)
def test_a_covariates_origin_changes_neither_omega_nor_the_scores(rng, tmp_path, lines):
    data, found = answers(rng, ["y2"], 1000), []
    for origin in (-3, 500):
        text = f"Raw Data from File data.csv\n{TWO}F G = x\n{lines}\nFactor Scores to File s.csv"
        products = run(tmp_path, text, data | {"x": data["x"] + origin})
        assert not products.failures, products.failures[0]
        scale, scores = products.results["problems"][0]["reliability"]["F"], numbers(sheet(products), "F")[:, 0]
        found.append([scale["omega"], scale["omega_se"], *(scores - scores.mean())])
    assert found[1] == pytest.approx(found[0], rel=1e-4, abs=1e-5)
