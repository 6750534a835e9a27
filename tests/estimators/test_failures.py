"""Hopeless fits end soon and say why, in the file's own language. Awkward starts and weights do not stop a fit."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import piv_cli
from piv_cli.base.errors import EstimationError, RunawayError
from piv_cli.base.wording import MATRIX, PRELIS, Advice
from piv_cli.estimators.factors import descent
from piv_cli.estimators.minimizer import minimize
from piv_cli.estimators.minimizer.course import WINDOW, Course
from tests.helpers import cut, factor_data, fit, from_population, outcome_of
from tests.hopeless import CRAWLING_START, NO_MINIMUM


@pytest.fixture
def steps(monkeypatch):
    """Grows by one with each iteration."""
    taken, advance = [], minimize.Descent.advance
    monkeypatch.setattr(minimize.Descent, "advance", lambda *given: taken.append(1) or advance(*given))
    return taken


def run_matrices(folder, text):
    Path(folder, "model.ls8").write_text(text)
    return piv_cli.run(folder / "model.ls8")["problems"][0]


def test_a_start_that_cannot_win_is_dropped(tmp_path, steps):
    """lavaan 0.6-14, with sample.cov.rescale = FALSE."""
    problem = run_matrices(tmp_path, CRAWLING_START)
    assert problem["tests"]["C1"]["value"] == pytest.approx(7.9139, abs=1e-3)
    assert len(steps) < 150


def test_a_fit_with_no_minimum_names_its_runaways_as_elements(tmp_path, steps):
    error = run_matrices(tmp_path, NO_MINIMUM)["error"]
    assert "has no minimum" in error and "[TD(5,5)]" in error and "[LX(5,2)]" in error
    assert "Method:" not in error and "Options:" not in error
    assert len(steps) < 400


UNRELATED_MARKER = [[1, 0.56, 0.49, 0, 0.21], [0.56, 1, 0.52, 0, 0.26], [0.49, 0.52, 1, 0, 0.23], [0, 0, 0, 1, 0.35]]
UNRELATED_MARKER += [[0.21, 0.26, 0.23, 0.35, 1]]
TWO_FACTORS = "Latent Variables: F G\ny1 = 1*F\ny2 y3 = F\ny4 = 1*G\ny5 = G\n"


@pytest.mark.parametrize("method", ["ML", "ULS", "DWLS"])
def test_every_method_sees_that_there_is_no_minimum(method, steps):
    with pytest.raises(RunawayError, match="the error variance of y5 at -"):
        from_population("y1 - y5", UNRELATED_MARKER, TWO_FACTORS, method)
    assert len(steps) < 400


def test_more_iterations_than_the_default_are_all_taken(steps):
    with pytest.raises(EstimationError):
        from_population("y1 - y5", UNRELATED_MARKER, TWO_FACTORS + "Iterations: 2001", "ULS")
    assert len(steps) > 1000


def over_factored(items):
    """A population of two factors, but for two residuals that only an infinite loading on a third could fit."""
    loadings = np.kron(np.eye(2), np.linspace(0.5, 0.8, items // 2)[:, None])
    matrix = np.where(np.eye(items), 1.0, loadings @ np.array([[1, 0.3], [0.3, 1]]) @ loadings.T)
    for first, second, residual in ((0, 1, 0.15), (0, items - 1, 0.15), (1, items - 1, -0.03)):
        matrix[[first, second], [second, first]] += residual
    return matrix


def test_too_many_rotated_factors_are_named_as_the_cause(steps):
    with pytest.raises(RunawayError, match="more factors than the data support"):
        from_population(
            "y1 - y10", over_factored(10), "Latent Variables: F1 - F3\ny1 - y10 = F1 - F3\nRotate F1 - F3: Geomin"
        )
    assert len(steps) < 600


def test_a_large_extraction_stops_as_soon(monkeypatch):
    taken, add = [], descent.Course.add
    monkeypatch.setattr(descent.Course, "add", lambda *given: taken.append(1) or add(*given))
    with pytest.raises(RunawayError, match="the error variance of y1 at -"):
        from_population("y1 - y70", over_factored(70), "Exploratory Factors: 3", "ULS")
    assert len(taken) < 600


def test_advice_is_worded_by_language_and_keeps_the_users_text():
    advice = pickle.loads(pickle.dumps(Advice("Use {method}DWLS.\nOr {iterations}.", before=["See {a}."])))
    assert advice == "See {a}.\nUse Method: DWLS.\nOr Iterations: 5000."
    assert EstimationError("", advice=advice).worded(MATRIX).advice == "See {a}.\nUse ME=DWLS."
    assert EstimationError("", advice=advice).worded(PRELIS).advice == "See {a}."


SUMS = [[1.826], [1.254, 2.799], [0.643, 1.016, 1.569], [0.618, 0.719, 0.421, 2.217]]
SUMS += [[0.629, 1.14, 0.796, 1.654, 3.442], [0.381, 0.621, 0.46, 1.068, 1.552, 2.037]]
PHANTOMS = """
Latent Variables: Early Late Sum1 Sum2
A = a*Early 0*Sum1 0*Sum2
B = b*Early; C = c*Early; D = d*Late; E = e*Late; G = g*Late
Set the Covariances of Early Sum1 Sum2 to 0
Set the Covariances between Late and Sum1 Sum2 to 0
Set the Variances of Sum1 Sum2 Free
Let t1 - t6 be the Error Variances of A - G
Let s1 s2 be the Variances of Sum1 Sum2
"""


@pytest.mark.parametrize(
    "constraints",
    [
        "t6 = (t1 + t2 + t3)*s2/s1 - t4 - t5; s1 = (a + b + c)^2; s2 = (d + e + g)^2",
        "(t4 + t5 + t6)/s2 = (t1 + t2 + t3)/s1; (a + b + c)^2 = s1; SQRT(s2) = d + e + g",
        "LOG(t4 + t5 + t6) - LOG(s2) = LOG(t1 + t2 + t3) - LOG(s1); s1 = (a + b + c)^2; s2 - (d + e + g)^2 = 0",
    ],
)
def test_a_constraint_may_divide_by_what_another_sets(constraints):
    """Two sums with one reliability. lavaan 0.6-14, with the constraint written out."""
    matrix = [row + [0] * (6 - len(row)) for row in SUMS]
    lines = "".join(f"Constrain {line}\n" for line in constraints.split("; "))
    fitted = from_population("A B C D E G", matrix, PHANTOMS + lines, cases=300)
    assert fitted.test("C1") == pytest.approx(17.3563, abs=1e-3)
    assert fitted.path("A", "Early") == pytest.approx(0.9425, abs=1e-3)


def trial(rng, ordinal, cases=400):
    arm = np.arange(cases) % 2.0
    values = factor_data(rng, cases, [[0.8], [0.7], [0.7], [0.6], [0.6]])
    data = {name: cut(y + 0.3 * arm, 0.3, 0.7) if ordinal else y + 0.3 * arm for name, y in values.items()}
    return data | {"arm": arm, "k2": np.arange(cases) % 3 == 1, "k3": np.arange(cases) % 3 == 2}


@pytest.mark.parametrize("ordinal", [True, False])
@pytest.mark.parametrize("method", ["DWLS", "RPIV", "WLS", "ML", "GLS"])
@pytest.mark.parametrize("more", ["", "Stratum: arm", "F = k2 k3"])
def test_a_balanced_dummy_is_the_limit_of_nearly_balanced_ones(rng, ordinal, method, more):
    data, model = trial(rng, ordinal), f"Latent Variables: F\ny1 - y5 = F\nF = arm\n{more}\nWeight: w\nOptions: RS"
    exact, near = (fit(model, data | {"w": 1 + tilt * data["arm"]}, method) for tilt in (0.0, 0.002))
    for key in ("estimate", "se"):
        assert exact.row("path", "F", "arm")[key] == pytest.approx(near.row("path", "F", "arm")[key], abs=1e-3)
    statistic = exact.json["fit"]["statistic"]
    assert exact.test(statistic) == pytest.approx(near.test(statistic), rel=0.01)
    residuals = np.array(exact.json["groups"][0]["residuals"]["standardized"], dtype=float)
    assert np.nanmax(np.abs(residuals)) < 6


def test_theta_does_not_blame_the_number_of_thresholds(rng):
    warnings = outcome_of("Latent Variables: F\ny1 - y5 = F\nParameterization: Theta", trial(rng, True)).warnings
    text = " ".join(caution.text for caution in warnings)
    assert "as under Theta" in text and "too few" not in text


def test_a_fit_that_only_approaches_an_exact_one_stops_as_soon(steps):
    with pytest.raises(RunawayError):
        from_population("y1 - y3", [[1, 0.3, 0.3], [0.3, 1, 0], [0.3, 0, 1]], "Latent Variables: F\ny1 - y3 = F")
    assert len(steps) < 400


def test_an_exact_fit_whose_value_rounds_to_below_zero_comes_to_rest():
    course = Course(np.ones(2), 2000)
    for _ in range(WINDOW + 1):
        course.add(-1.8e-15, 2.6e-10, np.ones(2))
    assert course.rests_at_rounding()
