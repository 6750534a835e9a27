import numpy as np
import pytest

from piv_cli.base.errors import IdentificationError
from piv_cli.estimators.rotation import classical
from tests.helpers import (
    assert_near,
    assert_not_rejected,
    cut,
    factor_data,
    fit,
)

# Section 3.1.2 of "Some New Features in LISREL 9" (2012), a row per factor.
UNROTATED = np.array([[764, 237, 669, 847, 234, 462, 713], [0, 817, -404, -323, 832, 716, -225]]).T / 1000
VARIMAX = np.array([[719, -54, 767, 906, -62, 192, 747], [259, 849, -153, -16, 862, 830, 30]]).T / 1000
PROMAX = np.array([[710, -86, 774, 908, -94, 161, 747], [240, 852, -175, -41, 866, 826, 10]]).T / 1000
TRUE = np.array([[0.85, 0], [0.7, 0], [0.7, 0], [0.45, 0.4], [0, 0.85], [0, 0.7], [0, 0.7]])


def population_promax():
    """Promax misses the true pattern a little even without sampling error."""
    loadings = classical.promax(classical.varimax(TRUE @ np.linalg.cholesky([[1, 0.3], [0.3, 1]])))[0]
    return loadings[:, np.argsort(-loadings[0])]


def test_rotations_of_the_guide():
    varimax = classical.varimax(UNROTATED)
    promax, correlations = classical.promax(varimax)
    assert varimax == pytest.approx(VARIMAX, abs=1.1e-3)  # the input is rounded too
    assert promax == pytest.approx(PROMAX, abs=1.1e-3)
    assert correlations[0, 1] == pytest.approx(0.064, abs=1e-3)
    assert classical.reference_variables(promax) == [3, 4]
    assert classical.echelon(varimax, [0, 1]) == pytest.approx(UNROTATED)


@pytest.mark.parametrize(
    ("ordinal", "extra", "method"),
    [
        (7, "", "ULS"),
        (7, "Method: DWLS", "DWLS"),
        (3, "", "ULS"),
        (0, "", "ML"),
        (7, "$ADAPQ(8) PROBIT", "ML"),
        (4, "$ADAPQ(5) PROBIT", "ML"),
    ],
)
def test_the_factors_are_found_and_the_printed_model_runs(ordinal, extra, method, rng):
    data = {
        name: cut(y, 0.3, 0.7) if k < ordinal else 5 * y
        for k, (name, y) in enumerate(factor_data(rng, 4000, TRUE, 0.3).items())
    }
    found = fit(f"Exploratory Factors: 2\n{extra}", data)
    own = found.json["exploratory"]
    order = np.argsort(own["references"])
    assert (found.json["method"], sorted(own["references"])) == (method, ["y1", "y5"])
    unrotated, promax = np.array(own["unrotated"]), np.array(own["promax"])
    assert promax @ own["promax_correlations"] @ promax.T == pytest.approx(unrotated @ unrotated.T)
    assert (unrotated**2).sum(axis=1) + own["unique"] == pytest.approx(1)
    assert_near(promax[:, order], population_promax(), 1.3 / np.sqrt(4000))  # the error of the least precise loading
    rows = [row[k] for row in own["reference"]["loadings"] for k in order]
    estimates, errors = (np.array([row[key] or 0 for row in rows]) for key in ("estimate", "se"))
    free = errors > 0
    assert_near(estimates[free], TRUE.ravel()[free], errors[free])
    assert estimates[~free].tolist() == TRUE.ravel()[~free].tolist()
    assert "Promax-Rotated Factor Loadings" in found.report
    assert_not_rejected(fit("\n".join(own["reference"]["lines"]), data, "DWLS").json["tests"]["T_A"]["p"])


def test_five_factors_in_the_big_five():
    found = fit("Raw Data from File bfi.csv\nExploratory Factors: 5 of A1 - O5").json
    assert sorted(name[0] for name in found["exploratory"]["references"]) == list("ACENO")
    assert found["tests"]["T_S"]["df"] == 185


def test_too_many_factors():
    with pytest.raises(IdentificationError, match="5 variables can identify at most 2 factors"):
        fit("Raw Data from File lsat6.csv\nExploratory Factors: 3")


def test_the_two_varimax_tables_have_their_own_titles():
    text = "Raw Data from File npv.dat\nExploratory Factors: 2\n"
    assert "Varimax-Rotated Factor Loadings, Not Normalized" in fit(text + "Rotation: Varimax").report
    report = fit(text).report
    assert "Varimax-Rotated Factor Loadings" in report and "Not Normalized" not in report
