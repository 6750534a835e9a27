import numpy as np
import pytest
from scipy import stats

from piv_cli.screening.continuous import summarize
from tests.helpers import (
    assert_share,
    cut,
    factor_data,
    fit,
)

ONE = "Latent Variables: F\ny1 - y4 = F\n"


def test_efficacy_tables_of_the_lisrel_9_guide():
    found = fit("""
        Observed Variables: NOSAY VOTING COMPLEX NOCARE TOUCH INTEREST
        Raw Data from File EFFICACY.DAT
        Missing Value Code 8 9
        Latent Variable Efficacy
        NOSAY - INTEREST = Efficacy""")
    for text in ("39 37 21 37 77 81", "Number of Cases 1554 106 26 18 4 2 9", "INTEREST 1619 1621 1632 1622 1598 1638"):
        assert text in found.report
    assert "INTEREST 5.82 5.70 5.06 5.64 7.04 4.71" in found.report
    assert found.json["screening"]["patterns"]["000011"] == 14


def test_npv_normality_tables_of_the_lisrel_9_guide():
    report = fit("Raw Data from File npv.dat\nContinuous All\nLatent Variables: F\n'VIS PERC' - SCCAPS = F").report
    assert "COUNTDOT 109.766 20.995 0.698 2.283 61.000 1 200.000 1" in report
    assert "LOZENGES 2.958 0.003 -1.320 0.187 10.491 0.005" in report
    assert "11.733 5.426 0.000 106.098 3.023 0.003 38.579 0.000" in report
    assert "Total Variance = 2610.906 Generalized Variance = 1.06203E+16" in report


def test_normality_tests_agree_with_scipy(rng):
    values = rng.gamma(5, size=80)
    found = summarize(values).normality
    assert (found.skewness_z, found.kurtosis_z) == pytest.approx(
        (stats.skewtest(values)[0], stats.kurtosistest(values)[0])
    )


def test_bivariate_normality_test_holds_its_level(rng):
    data = {name: cut(y, 0.25, 0.5, 0.8) for name, y in factor_data(rng, 3000, [[0.5]] * 45).items()}
    p = np.array([pair["p"] for pair in fit("Latent Variables: F\ny1 - y45 = F", data).json["screening"]["pairs"]])
    assert_share(np.mean(p < 0.05), 0.05, len(p))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda y: np.where(y == 3, 2, y), "Unused categories, which get no threshold: y2 (3)"),
        (lambda y: np.where(np.arange(len(y)) < 5, 9, y), "Codes far from the others in 1 variable: y2 (9)"),
        (lambda y: np.where(np.arange(len(y)) < 40, np.nan, y), "40 of 300 cases (13.3%) are left out"),
    ],
)
def test_cautions_name_their_variables(rng, change, words):
    data = {name: cut(y, 0.2, 0.5, 0.8) for name, y in factor_data(rng, 300, [[0.7]] * 4).items()}
    assert fit(ONE, data | {"y2": change(data["y2"])}).warns(words)


def test_small_samples_are_flagged_not_hidden():
    values = factor_data(np.random.default_rng(4), 40, [[0.85]] * 8)
    binary = fit("Latent Variables: F\ny1 - y8 = F", {name: cut(y, 0.3) for name, y in values.items()})
    assert binary.warns("The matrix analysed is not positive definite")
    assert binary.warns("A ridge was added")
    assert fit(ONE, {name: cut(y, *np.arange(1, 9) / 9) for name, y in values.items()}).warns("Sparse tables")


def test_a_linear_dependence_names_its_variables(rng):
    data = factor_data(rng, 200, [[0.7]] * 4)
    found = fit(ONE, data | {"y4": data["y1"] - 2 * data["y3"]}, "ULS")
    assert found.warns("linear dependence among y1, y3 and y4")
