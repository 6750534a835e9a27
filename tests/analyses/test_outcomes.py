"""Outcomes: what depends on a factor without measuring it."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.helpers import cut, example_data, factor_data, fit

NEURO = "Latent Variables: Neuro\nN1 - N5 = Neuro\nage = Neuro\nMethod: DWLS\nPrint Reliability\n"
SECOND_ORDER = "Latent Variables: G A B C\ny1 - y3 = A\ny4 - y6 = B\ny7 - y9 = C\nA = 1*G\nB C = G\nPrint Reliability\n"


def nine_items(rng, ordinal=False):
    values = factor_data(rng, 800, np.vstack([np.kron(np.eye(3), [[0.8], [0.7], [0.6]]), [[-0.2] * 3]]), 0.5)
    outcome = values.pop("y10")
    data = {name: cut(y, 0.2, 0.5, 0.8) if ordinal else y for name, y in values.items()}
    return data | {"z": 40 + 10 * outcome, "yes": cut(outcome, 0.4), "g": np.arange(800) % 2}


def test_omega_leaves_an_outcome_out():
    """semTools 0.5-6's compRelSEM, with age ~ Neuro."""
    fitted = fit(NEURO + "Outcomes: age\nInformation: Outer Product", example_data("bfi.csv"))
    scale = fitted.json["reliability"]["Neuro"]
    assert scale["items"] == ["N1", "N2", "N3", "N4", "N5"] and scale["omega"] == pytest.approx(0.839, abs=0.005)
    assert not fitted.warns("Outcomes") and "Structural Equations age =" in fitted.report


@pytest.mark.parametrize("outcome", ["z", "yes"])
@pytest.mark.parametrize("ordinal", [True, False])
@pytest.mark.parametrize("use", ["Print Reliability", "Groups by g\nInvariance: Configural", ""])
def test_an_undeclared_outcome_earns_a_caution_where_items_matter(rng, outcome, ordinal, use):
    fitted = fit(f"Latent Variables: A\ny1 - y3 {outcome} = A\nMethod: DWLS\n{use}", nine_items(rng, ordinal))
    assert fitted.warns(f"add: Outcomes: {outcome}") == bool(use)


def test_the_outcome_of_a_second_order_factor_sets_neither_its_scale_nor_its_items(rng):
    data = nine_items(rng)
    plain, fitted = fit(SECOND_ORDER, data), fit(SECOND_ORDER + "z = G\nOutcomes: z", data)
    assert fitted.row("covariance", "G", "G")["free"] and fitted.path("z", "G") < 0
    assert fitted.json["reliability"]["G"]["items"] == plain.json["reliability"]["G"]["items"]
    assert fit(SECOND_ORDER + "z = G", data).warns("Outcomes: z")


def test_a_latent_outcome_is_no_part_of_a_second_order_factor(rng):
    model = SECOND_ORDER.replace("G A B C", "G A B C Z") + "z = 1*Z\nSet the Error Variance of z to 0\nZ = G\n"
    assert len(fit(model + "Outcomes: Z", nine_items(rng)).json["reliability"]["G"]["items"]) == 9


@pytest.mark.parametrize("method", ["PIV", "RPIV", "DWLS", "ML"])
def test_an_outcome_is_fitted_as_under_a_factor_of_its_own(rng, method):
    data, items = nine_items(rng, ordinal=method != "ML"), "y1 - y3 = A\ny4 - y6 = B\n"
    declared = fit(f"Latent Variables: A B\nz = A\n{items}Outcomes: z", data, method)
    apart = fit(f"Latent Variables: A B Z\n{items}z = 1*Z\nZ = A\nSet the Error Variance of z to 0", data, method)
    assert declared.path("y1", "A") == pytest.approx(apart.path("y1", "A"), rel=1e-5)
    assert declared.path("z", "A") == pytest.approx(apart.path("Z", "A"), rel=1e-5)


def test_an_outcome_of_both_occasions():
    """lavaan 0.6-14, with equal loadings, each item's errors covarying, and x1 regressed on both factors."""
    model = "Latent Variables: Early Late\ny1 - y4 = Early\ny5 - y8 = Late\nx1 = Early Late\nOccasions: Early Late\n"
    test = fit(model + "Invariance: Loadings\nOutcomes: x1", example_data("democracy.csv")).json["tests"]["C1"]
    assert (test["value"], test["df"]) == pytest.approx((44.085, 24), abs=1e-3)
    with pytest.raises(InputError, match="Outcomes: x1"):
        fit(model, example_data("democracy.csv"))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("Latent Variables: A\ny1 - y3 = A\nOutcomes: z", "z depends on nothing"),
        ("Exploratory Factors: 1 of y1 - y4\nOutcomes: y4", "Exploratory Factors has no Outcomes"),
        ("Latent Variables: A\ny1 - y3 z = A\nOutcomes: z\nGroups by g\nInvariance: All except z", "never held alike"),
    ],
)
def test_refusals(rng, lines, cause):
    with pytest.raises(InputError, match=cause):
        fit(lines, nine_items(rng))


def test_the_new_words_can_still_name_variables_and_stand_in_titles(rng):
    data = dict(zip(("Outcomes", "Frequency", "Intercepts"), nine_items(rng).values()))
    text = "Group one\nOutcome measures: none\nFrequency: daily\nRaw Data from File data.csv\nLatent Variables: F\n"
    assert fit(text + "Outcomes = F\nFrequency Intercepts = F", data).json["sample_size"] == 800
