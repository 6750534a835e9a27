"""Statements that could be misread, or that would do nothing, are never passed over in silence."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.helpers import cut, factor_data, fit

NEURO = "Raw Data from File bfi.csv\nLatent Variables: F\nN1 = 1*F\nN2 - N4 = F\n"


@pytest.mark.parametrize(
    ("lines", "caution"),
    [
        ("Set the Error Variance of N2 Free", "does not free the variance or error variance of N2"),
        ("Set the Error Variance of N2 Free\n$ADAPQ(5)", "does not free the variance or error variance of N2"),
        ("$ADAPQ(5)\nOptions: RS", "no residuals"),
        ("Imputations: 5", "without a Multiple Imputation line"),
        ("Instruments: Screened\nMethod: ULS", "no effect under ULS"),
        ("Recode N2: 2 = 1\nThresholds of N2: 0 1", "N2 has 1 3 4"),
        ("Recode N2: 1 = 2\nThresholds of N1 N2: 0 1", "N1 has 1 2 3 and N2 has 2 3 4"),
    ],
)
def test_cautions(lines, caution):
    assert fit(NEURO + lines).warns(caution)
    assert not fit(NEURO + "Thresholds of N1 N2: 0 1").warns(caution)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Missing Value Code: 6 N1", "N1 is the name of a variable"),
        ("Missing Value Code: 6-4", "a range of codes"),
        ("Missing Values: 8 9", "Missing Value Code: 8 9"),
        ("Options: Robust", "Robust Estimation"),
    ],
)
def test_errors(line, message):
    with pytest.raises(InputError, match=message):
        fit(NEURO + line)


@pytest.mark.parametrize(
    ("codes", "left"), [("4-6", "123"), ("4 - 6", "123"), ("4 -6", "12356"), ("-9--7, 6", "12345")]
)
def test_a_range_of_missing_codes(codes, left):
    assert list(fit(f"{NEURO}Missing Value Code: {codes}").json["screening"]["variables"]["N1"]["counts"]) == list(left)


def test_equal_thresholds_need_the_same_codes(rng):
    data = {name: cut(y, 0.2, 0.5, 0.8) for name, y in factor_data(rng, 300, np.full((4, 1), 0.7)).items()}
    with pytest.raises(InputError, match="y1 has 1 2 3 4 and y2 has 2 3 4 5"):
        fit("Latent Variables: F\ny1 - y4 = F\nEqual Thresholds: y1 y2", data | {"y2": data["y2"] + 1})


GROWTH = "Latent Variables: L S\ny1 - y4 = 1*L\ny2 = 1*S\ny3 = 2*S\ny4 = 3*S\n"
FACTOR = "Latent Variables: F\ny1 - y4 = F\n"


@pytest.mark.parametrize(
    ("model", "shift", "named"),
    [
        (FACTOR + "Set the Intercept of y1 Free", 3, "y2 (mean"),
        (FACTOR + "Set the Intercept of y1 Free", 0, None),
        (FACTOR + "y1 - y4 = CONST", 3, None),
        (FACTOR + "Missing Values: FIML", 3, None),
        (GROWTH + "S = CONST", 3, "y1 (mean"),
        (GROWTH + "L S = CONST", 3, None),
    ],
)
def test_a_mean_that_is_held_at_zero_far_from_the_data(rng, model, shift, named):
    data = {name: y + shift for name, y in factor_data(rng, 200, [[0.7]] * 4).items()}
    found = fit(model, data)
    assert found.warns(f"holds the mean of {named}") if named else not found.warns("holds the mean")


def test_correlations_by_fiml_are_no_direct_fit(rng):
    data = factor_data(rng, 200, [[0.7]] * 4)
    assert not fit("Exploratory Factors: 1", data).warns("FIML")
    data["y1"][:20] = np.nan
    assert fit("Exploratory Factors: 1", data).warns("not those of a direct fit by FIML")
    assert not fit(FACTOR, data).warns("FIML")
