"""RPIV: exact on right models, near the truth when one part is wrong, and free of the order of writing."""

import os

import numpy as np
import pytest

from piv_cli.report.diagram.svg import diagram_svg
from tests import faults
from tests.helpers import cut, factor_data, fit, from_population, outcome_of

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "6"))
LOADINGS = [0.7, 0.6, 0.8, 0.5, 0.7]


def population(factors, cross=(), errors=()):
    """Five items to a factor, given the factors' correlations."""
    pattern = np.kron(np.eye(len(factors)), np.array(LOADINGS)[:, None])
    for item, factor, value in cross:
        pattern[item - 1, factor - 1] = value
    matrix = pattern @ np.array(factors) @ pattern.T
    for one, other, value in errors:
        matrix[[one - 1, other - 1], [other - 1, one - 1]] += value
    np.fill_diagonal(matrix, 1)
    return matrix


def fitted(matrix, structure="", method="RPIV", cases=5000):
    count = len(matrix) // 5
    lines = [f"Latent Variables: F1 - F{count}", *(f"y{5 * k + 1} - y{5 * k + 5} = F{k + 1}" for k in range(count))]
    return from_population(f"y1 - y{len(matrix)}", matrix, "\n".join([*lines, structure]), method, cases)


def lines(result):
    return [change["line"] for change in result.json["diagnosis"]["changes"]]


EVEN = 0.3 + 0.7 * np.eye(3)


def test_a_right_model_is_recovered_and_gets_no_change():
    result = fitted(population(EVEN), "F3 = F1 F2")
    assert [result.path(f"y{k + 1}", "F1") for k in range(5)] == pytest.approx(LOADINGS)
    assert result.path("F3", "F1") == pytest.approx(0.3 / 1.3)
    assert lines(result) == [] and result.json["warnings"] == []
    assert result.json["diagnosis"]["conclusions"] is None and not result.json["diagnosis"]["test_rejects"]


def test_an_omitted_cross_loading_is_resisted_and_sized():
    matrix = population(EVEN, cross=[(12, 1, 0.35)])
    result, true = fitted(matrix, "F3 = F1 F2\nPath Diagram"), 0.3 / 1.3
    assert (
        abs(result.path("F3", "F1") - true)
        < 0.01
        < 0.08
        < abs(fitted(matrix, "F3 = F1 F2", "DWLS").path("F3", "F1") - true)
    )
    (change,) = result.json["diagnosis"]["changes"]
    assert (change["line"], change["size"]) == ("y12 = F1", pytest.approx(0.35, abs=0.02))
    assert change["weight"] < 0.1 and result.json["diagnosis"]["distrusted"] == [["y12"]]
    assert result.json["diagnosis"]["from_dwls"]["relations"]["rms"] > 0.05
    assert diagram_svg([result.outcome]).count("#ffe0b2") == 1


@pytest.mark.parametrize(("one", "other", "value"), [(1, 2, 0.25), (2, 4, -0.2), (1, 7, 0.25)])
def test_an_omitted_error_covariance_is_resisted_and_sized(one, other, value):
    result = fitted(population(EVEN, errors=[(one, other, value)]))
    assert [result.path(f"y{k + 1}", "F1") for k in range(5)] == pytest.approx(LOADINGS, abs=0.01)
    assert lines(result) == [f"Let the Errors of y{one} and y{other} Correlate"]
    errors = np.sqrt((1 - LOADINGS[one - 1] ** 2) * (1 - LOADINGS[(other - 1) % 5] ** 2))
    assert result.json["diagnosis"]["changes"][0]["size"] == pytest.approx(value / errors, abs=0.02)


@pytest.mark.parametrize("cases", [2000, 1_000_000])
@pytest.mark.parametrize(("pair", "correlation"), [((0, 1), 0.5), ((0, 2), 0.35), ((1, 3), -0.4)])
def test_one_doublet_among_four_items_does_not_widen_its_own_tolerance(pair, correlation, cases):
    loadings = np.array([0.7, 0.6, 0.8, 0.65])
    pattern = np.kron(np.eye(2), loadings[:, None])
    matrix = np.where(np.eye(8), 1.0, pattern @ [[1, 0.4], [0.4, 1]] @ pattern.T)
    matrix[pair, pair[::-1]] += correlation * np.sqrt(np.prod(1 - loadings[list(pair)] ** 2))
    result = from_population("y1 - y8", matrix, "Latent Variables: F G\ny1 - y4 = F\ny5 - y8 = G", "RPIV", cases)
    assert [result.path(f"y{k + 1}", "F") for k in range(4)] == pytest.approx(loadings, abs=0.02)


def test_a_real_doublet_loses_its_weight():
    text = "Raw Data from File bfi.csv\nLatent Variables: N C\nN1 - N5 = N\nC1 - C5 = C\n"
    result, mended = fit(text, method="RPIV"), fit(text + "Let the Errors of N1 and N2 Correlate", method="DWLS")
    for item in ("N1", "N2"):
        assert result.path(item, "N") == pytest.approx(mended.path(item, "N"), abs=0.04)
    assert result.json["diagnosis"]["changes"][0]["weight"] < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_an_items_thresholds_are_trusted_together(seed):
    data, text = faults.groups(np.random.default_rng(seed), 3000, shares=(0.3, 0.35, 0.4, 0.8), drop=0.5, item=1)
    result = fit(text, data, "RPIV")
    kept = result.outcome.result.estimate.kept.reshape(2, -1)[:, :24].reshape(2, 6, 4)
    assert np.ptp(kept, axis=2).max() == 0 and result.json["status"] == "ok"


def test_covariates_inform_the_loadings_and_a_direct_effect_is_still_resisted():
    data, text = faults.mimic(np.random.default_rng(1), 2000, [0.5, 0.6, 0.5], [0.4, 0.4, 0.3, 0.3])
    ours, theirs = (fit(text, data, method) for method in ("RPIV", "DWLS"))
    for item in ("y1", "y2", "y3"):
        assert ours.row("path", item, "F")["se"] < 1.1 * theirs.row("path", item, "F")["se"]
    data, text = faults.mimic(np.random.default_rng(1), 4000, [0.7] * 5, [0.2], direct=0.4)
    ours, theirs = (fit(text, data, method) for method in ("RPIV", "DWLS"))
    true = fit(text + "y2 = x1", data, "DWLS").path("F", "x1")
    assert abs(ours.path("F", "x1") - true) < 0.01 < 0.08 < abs(theirs.path("F", "x1") - true)
    assert lines(ours) == ["y2 = x1"]


def test_a_fault_in_one_structural_equation_stays_there():
    """Two mediators whose disturbances correlate, which the model lacks."""
    paths, errors = np.zeros((4, 4)), np.diag([1, 0.75, 0.84, 0.0])
    paths[1:3, 0], paths[3, 1:3], errors[[1, 2], [2, 1]] = [0.5, 0.4], [0.4, 0.3], 0.3
    total = np.linalg.inv(np.eye(4) - paths)
    factors = total @ errors @ total.T
    factors[3, 3] = 1
    result = fitted(population(factors), "F2 F3 = F1; F4 = F2 F3")
    estimates = [result.path(*pair) for pair in (("F2", "F1"), ("F3", "F1"), ("F4", "F2"), ("F4", "F3"))]
    assert estimates == pytest.approx([0.5, 0.4, 0.4, 0.3], abs=0.005)
    (change,) = result.json["diagnosis"]["changes"]
    assert "Let the Errors of F2 and F3 Correlate" in [change["line"], *change["rivals"]]


def test_a_small_fault_gets_no_change_however_large_the_sample():
    assert lines(fitted(population(EVEN, cross=[(12, 1, 0.08)]), cases=1_000_000)) == []


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_order_scaling_and_reversal_change_nothing(seed):
    rng = np.random.default_rng(seed)
    pattern = np.kron(np.eye(3), rng.uniform(0.5, 0.8, (4, 1)))
    pattern[9, 0], pattern[1, 1] = 0.3, 0.25
    data = {name: cut(y, 0.2, 0.5, 0.85) for name, y in factor_data(rng, 700, pattern, 0.3).items()}
    factors = {f"F{k + 1}": list(data)[4 * k : 4 * k + 4] for k in range(3)}
    structure = ["F2 = F1", "F3 = F2"] if seed % 2 else ["F3 = F1 F2"]
    plain = [f"{' '.join(items)} = {name}" for name, items in factors.items()]
    first = fit("\n".join(["Latent Variables: F1 - F3", *plain, *structure]), data, "RPIV")

    marked = [
        f"{item} = {'' if k else '1*'}{name}"
        for name, items in factors.items()
        for k, item in enumerate(rng.permutation(items))
    ]
    reversed_item = rng.choice(list(data))
    shuffled = {name: 5 - data[name] if name == reversed_item else data[name] for name in rng.permutation(list(data))}
    text = [f"Latent Variables: {' '.join(rng.permutation(list(factors)))}", *rng.permutation(marked + structure)]
    second = fit("\n".join(text), shuffled, "RPIV")

    assert second.test("T_SS") == pytest.approx(first.test("T_SS"), rel=1e-5)
    for row in first.json["parameters"]:
        if row["kind"] == "path":
            other = second.row("path", row["lhs"], row["rhs"])
            assert abs(other["standardized"]) == pytest.approx(abs(row["standardized"]), abs=1e-6)
            assert other["standardized_se"] == pytest.approx(row["standardized_se"], rel=1e-4)
    changes = [[{need["lhs"], need["rhs"]} for need in side.json["diagnosis"]["changes"]] for side in (first, second)]
    assert changes[0] == changes[1]


def test_too_few_instruments_and_no_method_named(rng):
    pattern = np.hstack([np.full((12, 1), 0.6), np.kron(np.eye(3), [[0.5], [0.4], [0.55], [0.45]])])
    data = {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 1500, pattern, 0.0).items()}
    text = "Latent Variables: G A B C\ny1 - y12 = G; y1 - y4 = A; y5 - y8 = B; y9 - y12 = C"
    text += "\nSet the Covariances of G - C to 0"
    result = fit(text, data)
    assert result.json["method"] == "RPIV" and result.warns("too few instruments")
    assert result.json["diagnosis"]["estimated_by"] == {"least_squares": list(data)}
    assert "as they have no instruments" in result.report
    assert "Method: RPIV" in outcome_of(text, data, "PIV").error.advice


def test_the_report_says_where_the_instruments_come_from():
    text = """Raw Data from File bfi.csv
        Latent Variables: N E
        N1 - N4 = N; E1 E2 = E; N = E age; E = gender; Let the Errors of N and E Correlate"""
    assert fit(text, method="RPIV").json["diagnosis"]["estimated_by"] == {
        "own_items": ["N1", "N2", "N3", "N4"],
        "other_items": ["E1", "E2"],
        "predictors": ["E"],
        "other_variables": ["N"],
    }


@pytest.mark.parametrize(
    "more", ["Missing Values: Pairwise", "Multiple Imputation; Imputations: 3", "Bootstrap: 20", "Options: AL"]
)
def test_it_goes_with(more):
    text = "Raw Data from File bfi.csv\nLatent Variables: N\nN1 - N5 = N\nMethod: Resistant PIV\n"
    plain, result = fit(text), fit(text + more)
    assert result.column("estimate") == pytest.approx(plain.column("estimate"), abs=0.03)
    assert lines(result)[0] == "Let the Errors of N1 and N2 Correlate"


@pytest.mark.parametrize(("first", "cases", "cautioned"), [(0.7, 150, True), (0.3, 4000, True), (0.7, 4000, False)])
def test_piv_names_rpiv_where_it_is_biased(first, cases, cautioned, rng):
    pattern = np.kron(np.eye(5), [[first], [0.6], [0.7], [0.6], [0.8]])
    data = {name: cut(y, 0.2, 0.5, 0.8) for name, y in factor_data(rng, cases, pattern, 0.3).items()}
    text = "Latent Variables: F0 - F4\n" + "".join(f"y{5 * k + 1} - y{5 * k + 5} = F{k}\n" for k in range(5))
    assert fit(text, data).warns("Method: RPIV") == cautioned


def test_screening_points_to_the_bootstrap():
    text = "Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nInstruments: Screened\n"
    assert fit(text).warns("Add Bootstrap") and not fit(text + "Bootstrap: 10").warns("Add Bootstrap")
