"""Model-implied instruments, their selection, and the diagnosis."""

import numpy as np
import pytest

from piv_cli.analyses.instruments import implied_system
from piv_cli.data.files import Files
from piv_cli.inference.diagnosis.equations import holm
from piv_cli.languages.simplis.reader import parse_simplis
from tests.helpers import EXAMPLES, fit, from_population

TWO = "Latent Variables: F1 F2\ny1 = 1*F1\ny2 - y4 = F1\ny5 = 1*F2\ny6 - y8 = F2\nF2 = F1\n"


def population():
    """Bollen and Maydeu-Olivares (2007), section 6: y4 and y8 load on both factors."""
    loadings = np.array([[1, 0], [0.8, 0], [0.8, 0], [0.8, 0.4], [0, 1], [0, 0.8], [0, 0.8], [0.4, 0.8]])
    return np.where(np.eye(8), 1.0, loadings @ [[0.7, 0.21], [0.21, 0.763]] @ loadings.T)


def misspecified(extra=""):
    return from_population("y1 - y8", population(), TWO + extra, "PIV", cases=5000)


@pytest.mark.parametrize(
    ("model", "lhs", "instruments"),
    [
        (TWO, "y2", "y3 y4 y5 y6 y7 y8"),
        (TWO, "F2", "y2 y3 y4"),
        (TWO + "y4 = F2", "F2", "y2 y3"),
        (TWO + "y4 = F2", "y4", "y2 y3 y6 y7 y8"),
        (TWO + "Let the Errors of y1 and y6 Correlate", "y2", "y3 y4 y5 y7 y8"),
        (TWO + "y3 = y2", "y2", "y4 y5 y6 y7 y8"),
        (TWO + "Set the Error Variance of y1 to 0", "F2", "y1 y2 y3 y4"),
        ("y1 = y2 y3\ny2 = y1 y4", "y1", "y3 y4"),
        ("y2 = y1\ny3 = y2", "y3", "y1 y2"),
        ("y2 = y1\ny3 = y2\nLet the Errors of y2 and y3 Correlate", "y3", "y1"),
        ("Latent Variables: A B C G\ny1 y2 = A\ny3 y4 = B\ny5 y6 = C\nA B C = G", "B", "y5 y6"),
        ("Latent Variables: I S\ny1 - y4 = 1*I\ny1 = 1*S; y2 = 2*S; y3 = 3*S; y4 = S\nI S = y5", "S", "y5"),
    ],
)
def test_implied_instruments(model, lhs, instruments):
    system = implied_system(parse_simplis("Observed Variables: y1 - y8\n" + model, "t.spl")[0], Files(EXAMPLES))
    equation = next(equation for equation in system.equations if equation.lhs == lhs)
    assert [system.model.names[k] for k in equation.instruments] == instruments.split()
    assert set(system.exclusions(equation)) == set(system.model.layout.names) - set(instruments.split())


def test_the_true_model_is_recovered_and_passes():
    found = misspecified("y4 = F2\ny8 = F1")
    assert (found.path("y4", "F2"), found.path("F2", "F1")) == pytest.approx((0.4, 0.3))
    assert "diagnosis" not in found.json


def test_the_omitted_loadings_head_the_diagnosis():
    found = misspecified()
    lines = [change["line"] for change in found.json["diagnosis"]["changes"]]
    assert set(lines[:2]) == {"y4 = F2", "y8 = F1"}
    assert [e["lhs"] for e in found.json["equations"] if e["rejected"]] == ["y4", "y8", "F2"]
    assert found.equation("F2")["drop_one"][0]["instrument"] == "y4"
    assert "Diagnosis (Exploratory)" in found.report
    assert misspecified("\n".join(lines[:2])).test("T_S") == pytest.approx(0, abs=1e-9)


def test_an_omitted_error_covariance_heads_the_diagnosis():
    covariances = population()
    covariances[1, 5] = covariances[5, 1] = covariances[1, 5] + 0.15
    found = from_population("y1 - y8", covariances, TWO + "y4 = F2\ny8 = F1", "PIV", cases=5000)
    assert found.json["diagnosis"]["changes"][0]["line"] == "Let the Errors of y2 and y6 Correlate"


def test_screening_drops_the_invalid_instrument_and_doubts_the_wrong_equations():
    found = misspecified("Instruments: Screened")
    assert found.path("F2", "F1") == pytest.approx(0.3)
    assert found.equation("F2")["unused_instruments"] == ["y4"]
    assert found.equation("y4")["instruments"] == ["y2", "y3"]  # y5, y6 and y7 pass too, but are weak
    assert found.warns("The equation for y4 is itself suspect")
    assert found.warns("The equation for y8 is itself suspect")


def test_strongest_keeps_the_best_few():
    assert misspecified("Instruments: Strongest 1").equation("y2")["instruments"] == ["y3", "y4"]
    assert len(misspecified("Instruments: Strongest").equation("y6")["instruments"]) == 3


def test_chosen_instruments_earn_cautions_when_weak_or_not_implied():
    found = misspecified("Instruments for y2: y6 y7\nInstruments for F2: y2 y6")
    assert found.warns("does not imply these instruments for F2: y6 (it is affected by the error of F2)")
    assert found.warns("Weak instruments")
    assert found.equation("y2")["shea_r2"]["F1"] == pytest.approx(2 * 0.168**2 / 1.48832)


def test_sargan_is_for_continuous_data_only():
    text = "Raw Data from File bfi.csv\nLatent Variables: F\nN1 - N5 = F\nMethod: PIV\n"
    assert "sargan" not in fit(text).equation("N2")["tests"]
    assert "sargan" in fit(text + "Continuous: All").equation("N2")["tests"]


def test_holm():
    assert holm(np.array([0.04, np.nan, 0.01, 0.03])) == pytest.approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)
