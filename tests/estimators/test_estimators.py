"""Recovery, invariances and failures, for PIV and least squares."""

import numpy as np
import pytest

from piv_cli.base.errors import EstimationError, IdentificationError, InputError, MatrixError
from piv_cli.moments import layout, sample
from tests.helpers import (
    METHODS,
    assert_near,
    assert_not_rejected,
    assert_recovers,
    complete,
    cut,
    example_data,
    factor_data,
    fit,
    from_population,
)

ITEMS = ("A1", "A2", "A3", "A4", "A5", "C1", "C2", "C3")
MODEL = "Latent Variables: Agree Consc\nA2 = 1*Agree\nA1 A3 - A5 = Agree\nC1 = 1*Consc\nC2 C3 = Consc\n"
NEURO = "Raw Data from File bfi.csv\nLatent Variables: F\n"


@pytest.fixture(scope="module")
def items():
    return {name: column[:900] for name, column in complete(example_data("bfi.csv", *ITEMS, "age", "gender")).items()}


def same(one, other, rel=1e-6):
    for key in ("estimate", "se"):
        assert one.column(key) == pytest.approx(other.column(key), rel=rel, abs=1e-7, nan_ok=True)
    for name, test in one.json["tests"].items():
        assert other.test(name) == (test["value"] and pytest.approx(test["value"], rel=rel))


@pytest.mark.parametrize("method", METHODS)
def test_case_order_and_category_codes_do_not_matter(method, items, rng):
    order = rng.permutation(900)
    changed = {name: (column**2 * 10 - 7)[order] for name, column in items.items()}
    same(fit(MODEL, items, method), fit(MODEL, changed, method))


@pytest.mark.parametrize("method", METHODS)
def test_reversing_an_item_reverses_its_loading(method, items):
    plain, turned = fit(MODEL, items, method), fit(MODEL, items | {"A1": 7 - items["A1"]}, method)
    assert turned.path("A1", "Agree") == pytest.approx(-plain.path("A1", "Agree"))
    assert turned.test("T_A") == pytest.approx(plain.test("T_A"))


@pytest.mark.parametrize("method", ["PIV", "DWLS", "WLS", "ML"])
@pytest.mark.parametrize("types", ["Continuous: A3 C1", "Continuous: All", "Continuous: All; Robust Estimation"])
def test_results_follow_a_change_of_units(method, types, items):
    text = MODEL + "Consc Agree = age\nConsc = Agree\n" + types
    changed = items | {"A3": items["A3"] * 1e4, "C1": items["C1"] * 1e-3, "age": items["age"] * 365}
    plain, scaled = fit(text, items, method), fit(text, changed, method)
    assert scaled.path("A3", "Agree") == pytest.approx(1e4 * plain.path("A3", "Agree"), rel=1e-6)
    for key in ("z", "standardized"):
        assert scaled.column(key) == pytest.approx(plain.column(key), rel=1e-5, abs=1e-6, nan_ok=True)
    for name, test in plain.json["tests"].items():
        assert scaled.test(name) == pytest.approx(test["value"], rel=1e-6)


def test_uls_tests_survive_very_unequal_units(items):
    text = MODEL + "Continuous: All"
    first, second = (fit(text, items | {"A3": items["A3"] * unit}, "ULS").json["tests"]["T_A"] for unit in (3e3, 1e4))
    assert first == pytest.approx(second, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_standardizing_only_changes_the_scale(method, items):
    marked = fit(MODEL + "Consc = Agree", items, method)
    free = fit("Latent Variables: Agree Consc\nA2 A1 A3 - A5 = Agree\nC1 - C3 = Consc\nConsc = Agree", items, method)
    assert free.json["groups"][0]["latent"]["matrix"][1][1] == pytest.approx(1)
    for lhs, rhs in (("A1", "Agree"), ("A2", "Agree"), ("C1", "Consc"), ("Consc", "Agree")):
        row, other = free.row("path", lhs, rhs), marked.row("path", lhs, rhs)
        assert (row["estimate"], row["se"]) == pytest.approx(
            (other["standardized"], other["standardized_se"]), rel=1e-5
        )
    assert free.test("T_SS") == pytest.approx(marked.test("T_SS"), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_first_listed_indicator_loads_positively(method, items):
    found = fit("Latent Variables: F G\nA1 - A5 = F\nA1 C1 - C3 = G", items, method)
    assert found.path("A1", "F") > 0 > found.path("A2", "F")
    assert found.path("A1", "G") > 0


@pytest.mark.parametrize("method", ["PIV", "DWLS"])
@pytest.mark.parametrize("extra", ["", "Continuous: A3; Agree Consc = gender; Thresholds of A4: 0 1"])
def test_sparse_and_factored_algebra_give_the_dense_result(method, extra, items, monkeypatch):
    few = items if extra else {name: column[:64] for name, column in items.items()}  # fewer cases than moments
    dense = fit(MODEL + extra, few, method)
    for module in (layout, sample, "piv_cli.model.parameters"):
        monkeypatch.setattr(f"{getattr(module, '__name__', module)}.SPARSE_FROM", 0)
    sparse = fit(MODEL + extra, few, method)
    assert sparse.outcome.result.solution.model.sparse
    same(dense, sparse)


@pytest.mark.parametrize("method", METHODS)
def test_known_thresholds_recover_the_underlying_units(method, rng):
    data = factor_data(rng, 20_000, [[0.8]] * 4)
    years = 14 + 3 * data["y2"]
    data |= {"y1": 10 + 2 * data["y1"], "y2": np.searchsorted([12, 13, 16, 18], years), "y3": cut(data["y3"], 0.4)}
    found = fit(
        "Latent Variables: F\ny1 = 1*F\ny2 y4 = CONST F\ny3 = F\nF = CONST\nThresholds of y2: 12 * 16", data, method
    )
    rows = {("path", "y2", "F"): 1.5, ("threshold", "y2", 2): 13, ("threshold", "y2", 4): 18, ("intercept", "y2"): -1}
    assert_recovers(found, rows | {("covariance", "y2", "y2"): 9 * 0.36, ("intercept", "F"): 10})


def test_the_alternative_parameterization_changes_no_fit(items):
    plain, other = fit(MODEL, items, "DWLS"), fit(MODEL + "Thresholds of All: 0 1", items, "DWLS")
    assert other.test("T_A") == pytest.approx(plain.test("T_A"), rel=1e-6)
    piv = fit(MODEL + "Thresholds of All: 0 1", items).column("standardized", ["path"])
    assert piv == pytest.approx(fit(MODEL, items).column("standardized", ["path"]), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_equal_thresholds_measure_change_over_time(method, rng):
    data = factor_data(rng, 20_000, [[0.8, 0]] * 3 + [[0, 0.8]] * 3)
    data = {name: cut(1.2 * y + 0.4 if name > "y3" else y, 0.2, 0.5, 0.8) for name, y in data.items()}
    ties = "".join(f"Equal Thresholds: y{k} y{k + 3}\n" for k in (1, 2, 3))
    found = fit(f"Latent Variables: F G\ny1 = 1*F; y2 y3 = F; y4 = 1*G; y5 y6 = G\nG = CONST\n{ties}", data, method)
    assert_recovers(found, {("intercept", "G"): 0.4, ("covariance", "G", "G"): 1.44 * 0.64})
    assert_not_rejected(found.json["tests"]["T_SS"]["p"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loading", ["1*", ""])
def test_single_indicator_with_known_error_variance(method, loading):
    covariances = [[1.0, 0.35, 0.28], [0.35, 1.0, 0.56], [0.28, 0.56, 1.0]]
    model = f"Latent Variables: F G\nx = {loading}F\na = 1*G\nb = G\nG = F\nSet the Error Variance of x to 0.3"
    assert from_population("x a b", covariances, model, method).path("G", "F") == pytest.approx(
        0.5 if loading else 0.5 * 0.7**0.5
    )


def test_equal_error_variances_of_ordinal_items_are_a_constraint(items):
    text = MODEL + "Equal Error Variances: A3 A5"
    found = fit(text, items, "DWLS")
    assert found.path("A3", "Agree") == pytest.approx(found.path("A5", "Agree"))
    assert found.json["tests"]["T_S"]["df"] == 20
    with pytest.raises(IdentificationError, match="PIV cannot impose"):
        fit(text, items)


@pytest.mark.parametrize("weights", ["DWLS", "WLS"])
def test_variance_weights_move_only_the_second_stage(weights, items):
    plain, weighted = fit(MODEL, items), fit(MODEL + f"Variance Weights: {weights}", items)
    assert weighted.column("se", ["path"]) == pytest.approx(plain.column("se", ["path"]), nan_ok=True)
    assert (
        1e-4
        < np.abs(weighted.column("estimate", ["covariance"]) - plain.column("estimate", ["covariance"])).max()
        < 0.3
    )


def test_continuous_piv_is_two_stage_least_squares(rng):
    """White's errors leave out the sampling of the first stage, which moves ours by about 0.13/√N of their size."""
    cases = 4000
    z, u = rng.normal(size=(2, cases)), rng.normal(size=cases)
    x = z.sum(axis=0) + u + rng.normal(size=cases)
    y = 2 + 0.5 * x + u * (1 + np.abs(z[0]))
    text = "x = CONST z1 z2\ny = CONST x\nLet the Errors of x and y Correlate\nMethod: PIV\nRobust Estimation"
    found = fit(text, {"y": y, "x": x, "z1": z[0], "z2": z[1]})
    design, instruments = np.column_stack([np.ones(cases), x]), np.column_stack([np.ones(cases), *z])
    projector = np.linalg.pinv(instruments @ np.linalg.lstsq(instruments, design)[0])
    coefficients = projector @ y
    white = np.sqrt(projector**2 @ (y - design @ coefficients) ** 2)
    rows = found.row("intercept", "y"), found.row("path", "y", "x")
    assert [row["estimate"] for row in rows] == pytest.approx(coefficients)
    assert_near([row["se"] for row in rows], white, white * 0.13 / np.sqrt(cases))


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        (NEURO + "N1 N2 = F\nMethod: DWLS", IdentificationError, "the path from F to N1 and the path from F to N2"),
        (NEURO + "N1 N2 = F", IdentificationError, "N1 is ruled out: its own error"),
        (
            NEURO + "N1 - N3 = F\nLet the Errors of N2 and N3 Correlate",
            IdentificationError,
            "its error correlates with the error of N2",
        ),
        (NEURO + "N1 - N5 = CONST F\nMethod: ULS", IdentificationError, "Remove its CONST"),
        (NEURO + "N1 - N5 = F\nOptions: DWLS IT=1", EstimationError, "did not converge in 1 iterations"),
        (NEURO + "N1 - N5 = F\nThresholds of N1: 1 2 3 4 5 6", InputError, "only 5 thresholds"),
        (NEURO + "N1 - N5 = F\nSelect Cases: age > 67\nMethod: WLS", MatrixError, "DWLS"),
        (NEURO + "N1 - N5 = F\nSelect Cases: gender = 3", InputError, "no case meets"),
    ],
)
def test_failures_name_their_cause(text, error, words):
    with pytest.raises(error) as caught:
        fit(text)
    assert words in str(caught.value)


def test_a_pair_never_observed_together_is_named(items):
    half = np.arange(900) < 450
    split = items | {"A1": np.where(half, np.nan, items["A1"]), "C3": np.where(half, items["C3"], np.nan)}
    with pytest.raises(InputError, match="never observed together.*A1 and C3"):
        fit(MODEL + "Missing Values: Pairwise", split)


def test_inadmissible_solutions_are_named():
    found = from_population(
        "a b c", [[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]], "Latent Variables: F\na - c = F", "PIV"
    )
    assert (found.json["status"], found.outcome.exit_code()) == ("inadmissible", 4)
    assert found.warns("The error variance of a is negative (-0.28)")
    across = np.kron([[0.3, 0.45], [0.45, 0.3]], np.ones((2, 2))) + 0.7 * np.eye(4)
    assert from_population("a b c d", across, "Latent Variables: F G\na b = F\nc d = G", "ULS").warns(
        "of F and G is 1.5, past 1"
    )


def test_wls_takes_a_dummy_covariate():
    text = "Raw Data from File bfi.csv\nLatent Variables: F\nN3 = 1*F\nN4 N5 = F\nF = gender\n"
    wls, dwls = (fit(text, method=method).row("path", "F", "gender") for method in ("WLS", "DWLS"))
    assert abs(wls["estimate"] - dwls["estimate"]) < dwls["se"] and 0.9 * dwls["se"] < wls["se"] < 1.05 * dwls["se"]
