"""Print Reliability: against true scores that a simulation knows, and under changes that must not matter."""

import numpy as np
import pytest
from scipy.special import expit, ndtr

from tests.helpers import (
    assert_near,
    cut,
    factor_data,
    fit,
    from_population,
    generator,
    outcome_of,
)

ONE = "Latent Variables: F\ny1 - y4 = F\nPrint Reliability\n"
TWO = "Latent Variables: F G\ny1 - y3 = F\ny4 - y6 = G\nPrint Reliability\n"
CUTS, CODES = np.array([-0.9, 0.2, 1.3]), np.array([1.0, 2, 3, 5])


def two_factors(cases=600, seed=1):
    data = factor_data(generator(seed), cases, [[0.8, 0], [0.7, 0], [0.6, 0], [0, 0.8], [0, 0.7], [0, 0.6]])
    return {name: cut(values, 0.2, 0.5, 0.8) for name, values in data.items()}


def figures(fitted, factor="F"):
    scale = fitted.json["reliability"][factor]
    return [scale["omega"], scale["alpha"], scale["ave"], *scale["htmt"].values()]


def squared_correlation(one, other):
    return np.corrcoef(one, other)[0, 1] ** 2


@pytest.mark.parametrize(
    ("lines", "continuous"),
    [
        ("Method: DWLS", 0),
        ("", 2),
        ("Continuous: All", 4),
        ("Method: DWLS\nParameterization: Theta", 1),
        ("Method: DWLS\nLet the errors of y1 and y2 correlate", 1),
        ("Method: DWLS\nF = x", 0),
        ("$ADAPQ(12) LOGIT", 0),
    ],
)
def test_omega_is_the_squared_correlation_of_the_sum_with_its_true_score(lines, continuous):
    rng, cases, logit = generator(2), 12_000, "LOGIT" in lines
    x = rng.normal(size=cases)
    true = np.outer(0.6 * x + 0.8 * rng.normal(size=cases), [1.2, 0.9, 1.5, -0.8])
    errors = rng.logistic(size=true.shape) if logit else rng.normal(size=true.shape)
    if "correlate" in lines:
        errors[:, 1] = 0.5 * errors[:, 0] + np.sqrt(0.75) * errors[:, 1]
    answers = CODES[np.searchsorted(CUTS, true + errors)]
    expected = (expit if logit else ndtr)(true[:, :, None] - CUTS) @ np.diff(CODES)
    answers[:, :continuous], expected[:, :continuous] = (true + errors)[:, :continuous], true[:, :continuous]
    data = {f"y{k + 1}": column for k, column in enumerate(answers.T)} | {"x": x}
    scale, signs = fit(ONE + lines, data).json["reliability"]["F"], np.array([1, 1, 1, -1])
    assert scale["reversed"] == ["y4"]
    true_share = squared_correlation(answers @ signs, expected @ signs)
    se = 2 * np.sqrt(true_share) * (1 - true_share) / np.sqrt(cases)  # of a squared correlation
    assert_near(scale["omega"], true_share, se)
    assert_near(scale["omega_implied"], scale["omega"], se / 4)


def test_order_and_reversed_codes_change_nothing():
    data = two_factors()
    turned = {name: (5 - values if name in ("y2", "y6") else values)[::-1] for name, values in data.items()}
    plain, other = fit(TWO + "Method: DWLS", data), fit(TWO + "Method: DWLS", turned)
    assert figures(other) == pytest.approx(figures(plain), abs=1e-6)
    assert "F: y1 y2 y3; reversed first: y2" in other.report


def test_whole_weights_count_as_repeated_cases_with_pairwise_data():
    data, weights = two_factors(), np.tile([1, 2, 3], 200)
    data["y1"][::7] = np.nan
    text = TWO + "Method: ULS\nMissing Values: Pairwise\n"
    repeated = fit(text, {name: np.repeat(values, weights) for name, values in data.items()})
    assert figures(fit(text + "Weight: w", data | {"w": weights})) == pytest.approx(figures(repeated), abs=1e-5)


def test_a_later_group_with_free_scales_and_an_empty_category_has_its_own_figures():
    first, second = two_factors(500), two_factors(500, 2)
    second["y1"] = second["y1"].clip(2)
    data = {name: np.append(first[name], second[name]) for name in first} | {"g": np.repeat([1, 2], 500)}
    groups = fit(TWO + "Groups by g\nInvariance: Thresholds", data).json["groups"]
    alone = fit(TWO + "Method: DWLS", second).json["reliability"]["F"]
    # Equal thresholds barely touch the correlations, so the figures differ only in the second order, 1/N.
    for key in ("omega", "alpha", "ave"):
        assert_near(groups[1]["reliability"]["F"][key], alone[key], 1 / 500)


def population(loadings):
    common = loadings @ loadings.T
    return np.where(np.eye(len(common)), 1.0, common)


NINE = "Print Reliability\nMethod: ML\nLatent Variables: G A B C\ny1 - y3 = A\ny4 - y6 = B\ny7 - y9 = C\n"


def test_a_second_order_factor_from_a_matrix():
    first = np.kron(np.eye(3), [[0.8], [0.7], [0.6]])
    loadings = np.column_stack([first.sum(axis=1) * 0.8, first * 0.6])
    matrix = population(loadings)
    scale = from_population("y1 - y9", matrix, NINE + "A B C = G").json["reliability"]["G"]
    assert scale["omega_hierarchical"] == pytest.approx(loadings[:, 0].sum() ** 2 / matrix.sum(), abs=1e-5)
    assert scale["omega"] == pytest.approx((loadings.sum(axis=0) ** 2).sum() / matrix.sum(), abs=1e-5)
    assert scale["ave"] is None


def test_a_bifactor_model():
    loadings = np.column_stack([np.linspace(0.4, 0.7, 9), np.kron(np.eye(3), [[0.6], [0.5], [-0.3]])])
    zeros = "".join(f"Set the covariance of {a} and {b} to 0\n" for a, b in ("GA", "GB", "GC", "AB", "AC", "BC"))
    fitted = from_population("y1 - y9", matrix := population(loadings), NINE + "y1 - y9 = G\n" + zeros)
    general, specific = (fitted.json["reliability"][name] for name in "GA")
    assert general["omega_hierarchical"] == pytest.approx(loadings[:, 0].sum() ** 2 / matrix.sum(), abs=1e-4)
    assert specific["omega_hierarchical"] == pytest.approx(0.8**2 / matrix[:3, :3].sum(), abs=1e-4)
    assert specific["reversed"] == []
    assert "There is no HTMT of G with A, G with B and G with C, as the factors share items." in fitted.report


def test_an_inadmissible_solution_has_no_omega():
    matrix = [[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]]
    fitted = from_population("y1 - y3", matrix, "Latent Variables: F\ny1 - y3 = F\nPrint Reliability")
    assert "F has no omega or AVE, as the error variance of y1 is negative." in fitted.report
    assert fitted.json["reliability"]["F"]["alpha"] == pytest.approx(0.875)


def test_exploratory_factors_take_the_items_that_load_most():
    scales = fit("Exploratory Factors: 2\nPrint Reliability", two_factors()).json["reliability"]
    assert sorted(scale["items"] for scale in scales.values()) == [["y1", "y2", "y3"], ["y4", "y5", "y6"]]


def test_a_model_without_factors_is_refused():
    assert "no latent variable" in outcome_of("y1 = y2\nPrint Reliability", two_factors()).error.cause
