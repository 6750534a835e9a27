"""Analytic derivatives against finite differences: Δ for the model, and G for each estimator."""

from dataclasses import replace

import numpy as np
import pytest

from piv_cli.estimators.estimate import Controls
from piv_cli.estimators.evidence import Evidence
from piv_cli.estimators.methods import find_method
from piv_cli.estimators.rpiv import trust
from piv_cli.inference.effects import effects, reduced_forms
from piv_cli.inference.parameters import parameter_table
from piv_cli.inference.sampling import Sampling
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.moments.sample import Moments
from tests.helpers import cut, differences, factor_data, fit

MARKED = "Latent Variables: F G\ny1 = 1*F; y2 y3 = F; y4 = 1*G; y5 y6 = G\n"
FREE = "Latent Variables: F G\ny1 - y3 = F; y4 - y6 = G\n"
MODELS = {
    "factors": MARKED + "y3 = G; Let the Errors of y2 and y5 Correlate",
    "standardized": FREE + "G = F",
    "higher order": "Latent Variables: F G H K\ny1 y2 = F; y3 y4 = G; y5 y6 = H; F G H = K",
    "equalities": MARKED + "Set Path F -> y2 = Path G -> y5; Set Path F -> y3 to 0.9",
    "impure marker": MARKED + "y1 = G",
    "covariates": MARKED + "F G = x z; G = F; y2 = x",
    "covariate beside a factor": FREE + "G = F x",
    "mediators": "y1 = x z; y3 = y1 x; y2 = y3; y4 = y2 y1",
    "feedback": "y1 = y2 x; y2 = y1 z; Let the Errors of y1 and y2 Correlate",
    "known thresholds": MARKED + "Thresholds of y1 y2: 0 1; Thresholds of y4: 2; F G y2 y3 y6 = CONST; G = F x",
    "equal thresholds": MARKED + "Equal Thresholds: y1 y4; Equal Thresholds: y2 y5",
    "two mediators": "Latent Variables: F G H\ny1 y2 = F; y4 y5 = G; y3 y6 = H; F G = z; H = F G z",
    "single indicator": (
        "Latent Variables: F G\ny1 = 1*F; y4 = 1*G; y5 y6 = G; G = F; Set the Error Variance of y1 to 0.3"
    ),
    "groups": """Group 1\nRaw Data from File data.csv\nSelect Cases: x = 0\nLatent Variables: F\ny1 y2 y4 y5 = F
        Group 2\nSelect Cases: x = 1\nF = CONST; Set the Variance of F Free; Set the Error Variances of y1 y2 Free""",
    "binary groups": """Group 1\nRaw Data from File data.csv\nSelect Cases: x = 0
        Latent Variables: F\nb1 = 1*F; b2 b4 b5 = F
        Group 2\nSelect Cases: x = 1\nF = CONST; Set the Variance of F Free""",
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    values = factor_data(rng, 900, [[0.8, 0]] * 3 + [[0, 0.75]] * 3, 0.6)
    x, z = (rng.random(900) < 0.4) * 1.0, rng.normal(3, 2, 900)
    values = {
        name: column + 0.4 * x * (name != "y2") + 0.15 * (z - 3) * (name != "y1") for name, column in values.items()
    }
    binary = {f"b{k}": cut(values[f"y{k}"], 0.2 + k / 9) for k in (1, 2, 4, 5)}
    ordinal = {f"y{k}": cut(values[f"y{k}"], 0.2, 0.55, 0.85) for k in (1, 2, 4, 5)}
    return values | ordinal | binary | {"y3": 4 * values["y3"] + 10, "x": x, "z": z}


@pytest.mark.parametrize("name", MODELS)
def test_the_shortcut_of_large_models_gives_the_same_total_effects(name, data, monkeypatch):
    implied = fit(MODELS[name], data, "DWLS").outcome.result.solution.implied
    monkeypatch.setattr("piv_cli.model.implied._MANY_VARIABLES", 0)
    for structure in Implied(implied.model, implied.theta).structures:
        assert structure.total == pytest.approx(
            np.linalg.inv(np.eye(len(structure.paths)) - structure.paths), abs=1e-12
        )


@pytest.mark.parametrize("name", MODELS)
def test_jacobian_of_the_implied_moments(name, data):
    implied = fit(MODELS[name], data, "DWLS").outcome.result.solution.implied
    model, surface = implied.model, surface_of(implied.model)
    assert implied.jacobian == pytest.approx(
        differences(lambda theta: Implied(model, theta).values, implied.theta), abs=1e-6
    )

    def completed(free):
        theta = implied.theta.copy()
        theta[surface.free] = free
        return surface.complete(theta).theta

    assert surface.tangent(implied) == pytest.approx(differences(completed, implied.theta[surface.free]), abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_slope_needs_no_jacobian(name, data, rng):
    implied = fit(MODELS[name], data, "DWLS").outcome.result.solution.implied
    surface, weights = surface_of(implied.model), rng.normal(size=len(implied.values))
    assert surface.slope(implied, weights) == pytest.approx(weights @ implied.jacobian @ surface.tangent(implied))


def estimate(method, model, moments, controls):
    return find_method(method).estimate(model, Evidence.of(moments), controls)


def with_values(moments, values):
    return Moments(tuple(replace(group, values=values[part]) for group, part in zip(moments.groups, moments.parts)))


@pytest.mark.parametrize("method", ["PIV", "RPIV", "DWLS", "ML"])
@pytest.mark.parametrize("name", MODELS)
def test_g_is_the_derivative_of_the_estimator(name, method, data, rng):
    outcome = fit(MODELS[name], data, "DWLS").outcome
    implied, controls = outcome.result.solution.implied, Controls(tolerance=1e-11)
    exact = with_values(outcome.moments, implied.values)
    found = estimate(method, implied.model, exact, controls)
    assert found.implied.theta == pytest.approx(implied.theta, abs=1e-6)
    g = found.tangent @ found.combination @ np.hstack(found.basis).T
    direction = rng.normal(size=len(exact.values)) * exact.units
    moved = differences(
        lambda t: (
            estimate(method, implied.model, with_values(exact, exact.values + t * direction), controls).implied.theta
        ),
        [0],
        1e-5,
    )
    assert g @ direction == pytest.approx(moved[:, 0], rel=2e-4, abs=2e-4)


@pytest.mark.parametrize("name", ["factors", "equalities", "covariates"])
def test_k_is_exact_also_where_the_model_misfits(name, data, rng):
    outcome = fit(MODELS[name], data).outcome
    model, moments = outcome.result.solution.model, outcome.moments
    found, direction = estimate("PIV", model, moments, Controls()), rng.normal(size=len(moments.values)) * moments.units
    paths = model.arrays[0]["path"].free.index
    moved = differences(
        lambda t: (
            estimate("PIV", model, with_values(moments, moments.values + t * direction), Controls()).implied.theta
        ),
        [0],
    )
    assert (found.tangent @ found.combination @ np.hstack(found.basis).T @ direction)[paths] == pytest.approx(
        moved[paths, 0], abs=1e-6
    )


@pytest.mark.parametrize("method", ["PIV", "RPIV", "ULS", "DWLS"])
@pytest.mark.parametrize("name", ["factors", "known thresholds", "groups"])
def test_traces_equal_those_of_the_matrix_written_out(name, method, data):
    outcome = fit(MODELS[name], data, method).outcome
    found = estimate(method, outcome.result.solution.model, outcome.moments, Controls())
    q = np.eye(len(found.jacobian)) - found.jacobian @ found.combination @ np.hstack(found.basis).T
    m = found.weight.dense() @ q @ outcome.moments.gamma.dense() @ q.T
    traces = Sampling(find_method(method), found, outcome.moments).traces
    assert (traces.first, traces.second) == pytest.approx((np.trace(m), np.trace(m @ m)), rel=1e-9)


@pytest.mark.parametrize("name", ["known thresholds", "mediators", "feedback", "groups"])
def test_delta_method(name, data):
    implied = fit(MODELS[name], data).outcome.result.solution.implied
    covariance = np.cov(np.random.default_rng(3).normal(size=(implied.model.size, 200)))

    def derived(at):
        rows, forms = parameter_table(at, covariance), reduced_forms(at, covariance, 0)
        found = [value for row in rows for value in (row.standardized, row.latent_standardized)]
        found += [value for effect in effects(at, covariance, 0) for value in (effect.total, effect.indirect) if value]
        return found + [value for form in forms for value in (form.error_variance, form.intercept) if value]

    gradient = differences(
        lambda theta: np.array([v.estimate for v in derived(Implied(implied.model, theta))]), implied.theta
    )
    expected = np.sqrt(np.einsum("ij,jk,ik->i", gradient, covariance, gradient))
    assert np.nan_to_num([value.se for value in derived(implied)]) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_curvature_is_the_derivative_of_the_weighted_jacobian(name, data, rng):
    implied = fit(MODELS[name], data, "DWLS").outcome.result.solution.implied
    surface, weights = surface_of(implied.model), rng.normal(size=len(implied.values))

    def gradient(free):
        theta = implied.theta.copy()
        theta[surface.free] = free
        moved = surface.complete(theta)
        return weights @ moved.jacobian @ surface.tangent(moved)

    expected = differences(gradient, implied.theta[surface.free])
    assert surface.curvature(implied, weights) == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_rpiv_counts_the_dependence_of_its_weights_where_the_model_misfits(name, data, rng, monkeypatch):
    """The weights of DWLS, the prior ones and the units are held, as they are in the formula."""
    outcome = fit(MODELS[name], data, "DWLS").outcome
    model, moments, controls = outcome.result.solution.model, outcome.moments, Controls(tolerance=1e-11)
    prior = trust.unexplained(moments)
    monkeypatch.setattr(trust, "unexplained", lambda _: prior)
    variances = np.tile(np.equal(*moments.layout.variables), len(moments.groups))
    direction = rng.normal(size=len(moments.values)) * moments.units * ~variances
    fitted = estimate("RPIV", model, moments, controls)
    moved = differences(
        lambda t: estimate("RPIV", model, with_values(moments, moments.values + t * direction), controls).implied.theta,
        [0],
        1e-5,
    )
    analytic = fitted.tangent @ fitted.combination @ np.hstack(fitted.basis).T @ direction
    assert analytic == pytest.approx(moved[:, 0], rel=2e-4, abs=2e-4)


def test_where_its_instruments_give_no_solution_rpiv_pools_the_moments(data):
    """The covariate predicts only one of a factor's two items, which sends the other's loading to infinity."""
    result = fit(MODELS["two mediators"], data, "RPIV")
    assert result.warns("gave no admissible solution") and list(result.json["diagnosis"]["estimated_by"]) == [
        "least_squares"
    ]
