"""Adaptive quadrature against brute-force integration, finite differences and known parameters."""

import numpy as np
import pytest
from scipy import stats

from piv_cli.base.errors import ConvergenceError, InputError, LimitError
from piv_cli.estimators.quadrature import links, maximize
from tests.helpers import (
    assert_recovers,
    assert_spread,
    differences,
    fit,
    normal_data,
)

ERRORS = {"PROBIT": stats.norm, "LOGIT": stats.logistic, "CLL": stats.gumbel_l, "LOGLOG": stats.gumbel_r}
SLOPES, THRESHOLDS = np.array([1.2, 0.8, 1.5, 1.0, 1.4, 0.9]), [-1.0, 0.2, 1.3]
TWO = "Latent Variables: F G\ny1 - y3 = F\ny4 - y6 = G\n"


def draw(rng, cases, link="PROBIT", missing=0.1):
    x = (rng.random(cases) < 0.4) * 1.0
    f, g = normal_data(rng, [0, 0], [[1, 0.5], [0.5, 1]], cases).T
    values = SLOPES[:, None] * np.repeat([f, g], 3, axis=0) + ERRORS[link].rvs(size=(6, cases), random_state=rng)
    data = {f"y{k + 1}": np.searchsorted(THRESHOLDS, y) * 1.0 for k, y in enumerate(values)} | {
        "c": 5 + 2 * g + x + rng.normal(size=cases)
    }
    return {name: np.where(rng.random(cases) < missing, np.nan, y) for name, y in data.items()} | {"x": x}


def chances(found, link, name, predictor, answers):
    """Case by node: the probability of each case's answer, or 1 where it has none."""
    limits = np.array([-np.inf, *(found.row("threshold", name, k)["estimate"] for k in (1, 2, 3)), np.inf])
    with np.errstate(over="ignore"):
        table = np.diff(ERRORS[link].cdf(limits[:, None] - predictor), axis=0)
    return np.vstack([table, np.ones(len(predictor))])[np.nan_to_num(answers, nan=4).astype(int)]


@pytest.mark.parametrize("link", ERRORS)
def test_deviance_and_expected_counts_by_brute_force(link):
    """The seed is fixed, as some samples this small give a slope that is infinite, or too steep for 21 points."""
    data = draw(np.random.default_rng(2), 200, link)
    found = fit(TWO + f"c = G x\n$ADAPQ(21) {link}", data)
    f, g = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-7, 7, 113)] * 2))
    value = {
        place: found.row(*place)["estimate"]
        for place in [("covariance", "F", "G"), ("covariance", "c", "c"), ("intercept", "c")]
    }
    rho, variance, intercept = value.values()
    x, spread = data["x"][:, None] - data["x"].mean(), data["x"].var()
    by_f, by_g = (found.row("covariance", name, "x")["estimate"] / spread for name in "FG")
    among = np.array([[1, rho], [rho, 1]]) - spread * np.outer([by_f, by_g], [by_f, by_g])
    prior = stats.multivariate_normal(cov=among).pdf(np.stack([f - by_f * x, g - by_g * x], axis=-1)) * 0.125**2
    each = {
        name: chances(found, link, name, found.path(name, "FG"[name > "y3"]) * (g if name > "y3" else f), data[name])
        for name in list(data)[:6]
    }
    centre = intercept + found.path("c", "G") * g + found.path("c", "x") * data["x"][:, None]
    density = np.nan_to_num(stats.norm.pdf(data["c"][:, None], centre, np.sqrt(variance)), nan=1.0)
    assert found.json["fit"]["deviance"] == pytest.approx(
        -2 * np.log((prior * density * np.prod(list(each.values()), axis=0)).sum(axis=1)).sum(), abs=2e-3
    )
    table = next(own for own in found.json["quadrature"]["tables"] if own["variables"] == ["y5", "y1"])
    curves = [
        chances(found, link, name, found.path(name, factor) * nodes, np.arange(4.0))
        for name, factor, nodes in (("y5", "G", g), ("y1", "F", f))
    ]
    assert table["expected"] == pytest.approx(
        (curves[0] * prior[~np.isnan(data["y1"] + data["y5"])].sum(axis=0)) @ curves[1].T, abs=1e-4
    )


@pytest.mark.parametrize("link", ERRORS)
def test_known_parameters_are_recovered(link, rng):
    found = fit(TWO + f"$ADAPQ(7) {link} GR(5)", draw(rng, 4000, link))
    truth = {("path", f"y{k + 1}", "FG"[k // 3]): slope for k, slope in enumerate(SLOPES)} | {
        ("covariance", "F", "G"): 0.5
    }
    truth |= {("threshold", f"y{k + 1}", n + 1): value for k in range(6) for n, value in enumerate(THRESHOLDS)}
    assert_recovers(found, truth)
    z = np.array([(found.row(*place)["estimate"] - true) / found.row(*place)["se"] for place, true in truth.items()])
    wald = z @ np.linalg.solve(found.correlations([found.row(*place) for place in truth]), z)
    assert_spread(np.sqrt(wald / len(z)), 1, df=len(z))
    assert found.row("covariance", "y1", "y1")["estimate"] == pytest.approx(ERRORS[link].var())
    assert links.LINKS[link].mean == pytest.approx(ERRORS[link].mean())


@pytest.mark.parametrize(
    "model",
    [
        TWO + "G = F x; c = G; y2 = x; y3 = G; Set Path F -> y1 = Path F -> y2\n$ADAPQ(4) LOGIT",
        TWO + "c = CONST G; y6 = c; F = CONST; Thresholds of y1: -1; Set the Path from G to c to 2\n$ADAPQ(3) CLL",
        "Latent Variables: F G H\ny1 = 1*F; y2 y3 = F; y4 = 1*G; y5 y6 = G; F = 1*H; G = H; Set the Error "
        "Variance of F to 0\n$ADAPQ(4) LOGLOG",
        "Group a\nRaw Data from File data.csv\nSelect Cases: x = 0\n"
        + TWO
        + "G = F\nGroup b\nSelect Cases: x = 1\nF = CONST\n$ADAPQ(4) PROBIT",
        "y1 = x\n$ADAPQ(5) LOGIT",
    ],
)
def test_gradient_and_observed_information(model, rng):
    outcome = fit(model, draw(rng, 700)).outcome
    best, settings = outcome.result.solution.implied, outcome.settings
    likelihood = maximize.Likelihood(best.model, outcome.samples, links.LINKS[settings.link], settings.points)
    surface = likelihood.surface

    def at(free):
        theta = best.theta.copy()
        theta[surface.free] = free
        return surface.complete(theta)

    point = best.theta[surface.free] * (1 + 0.02 * rng.normal(size=len(surface.free)))
    directions = rng.normal(size=(len(point), 3))

    def adapted(t):
        likelihood.adapt(moved := at(point + directions @ t))
        return moved

    slopes = differences(lambda t: likelihood.value(adapted(t)), np.zeros(3), 1e-5)
    assert likelihood.newton(adapted(np.zeros(3))).gradient @ directions == pytest.approx(slopes, rel=1e-5, abs=2e-3)
    likelihood.points = 25 if likelihood.dimensions < 3 else 13  # Louis's identity is exact only in the limit
    bend = differences(lambda t: likelihood.newton(adapted(t)).gradient, np.zeros(3), 1e-4)
    assert (
        np.abs(likelihood.newton(adapted(np.zeros(3))).information @ directions + bend).max()
        < 1e-3 * np.abs(bend).max()
    )


def test_the_report_and_its_warning_on_too_few_points():
    text = "Raw Data from File bfi.csv\nLatent Variables: F\nN1 - N5 = F\n$ADAPQ({}) PROBIT"
    coarse, fine = fit(text.format(3)), fit(text.format(21))
    assert coarse.warns("With two more quadrature points")
    assert (fine.json["warnings"], fine.json["sample_size"], fine.json["method"]) == ([], 2800, "ML")
    for words in (
        "Errorvar.= 1.000",
        "TH5_N5",
        "Number of free parameters = 30",
        "Schwarz Criterion",
        "Bivariate Fit",
        "Standardized Solution",
    ):
        assert words in fine.report


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("Latent Variables: F G H\ny1 y2 = F; y3 y4 = G; y5 y6 = H\n$ADAPQ(50) LOGIT", LimitError, "at most 46 points"),
        (TWO + "$ADAPQ(2) LOGIT", InputError, "at least 3"),
        (TWO + "$ADAPQ(5) TOBIT", InputError, "no link named TOBIT"),
        (TWO + "$ADAPQ(5) LOGIT\nMethod: DWLS", InputError, "cannot go with DWLS"),
        (TWO + "$ADAPQ(5) LOGIT\nLet the Errors of y1 and y4 Correlate", InputError, "Add a latent variable"),
        (TWO + "$ADAPQ(5) LOGIT\ny4 = y1", InputError, "can only be a response"),
        ("Latent Variables: F\ny1 - y3 copy = F\n$ADAPQ(9) PROBIT", ConvergenceError, "y1 and copy"),
    ],
)
def test_refusals(text, error, words, rng):
    data = draw(rng, 200)
    with pytest.raises(error) as caught:
        fit(text, data | {"copy": data["y1"]})
    assert words in str(caught.value)
