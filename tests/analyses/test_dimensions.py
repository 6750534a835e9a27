from itertools import islice

import numpy as np
import pytest

from piv_cli.data.sample import Sample, Variable
from piv_cli.inference.exploration import dimensions
from tests.helpers import (
    assert_near,
    cut,
    factor_data,
    fit,
    from_population,
    generator,
    shifted_seed,
)

TRUE = np.kron(np.eye(2), [[0.8], [0.7], [0.6], [0.7]])


@pytest.fixture
def data(rng):
    return {name: cut(y, 0.2, 0.5, 0.8) for name, y in factor_data(rng, 800, TRUE, 0.3).items()}


def test_a_range(data):
    found, single = (fit(f"Exploratory Factors: {count}\nOptions: IT=50", data) for count in ("1 - 6", "2"))
    table = found.json["factor_table"]
    assert (table["suggested"], table["shown"], list(table["factors"])) == (2, 2, list("123456"))
    assert table["factors"]["2"]["test"] == single.json["tests"]["T_SS"]
    assert table["factors"]["5"]["status"] == "not identified"
    assert found.json["exploratory"] == single.json["exploratory"]
    assert "factor_table" not in single.json and "rotated" not in single.json["exploratory"]
    assert "Parallel analysis suggests 2 factors. The solution below has 2 factors." in found.report
    assert "With 5, 6: 8 variables can identify at most 4 factors." in found.report


@pytest.mark.parametrize(
    ("line", "cause"), [("", "the fit has no minimum"), ("Iterations: 20", "did not converge in 20 iterations")]
)
def test_a_hopeless_number_is_given_up_early(line, cause):
    data = {name: cut(y, 0.2, 0.5, 0.8) for name, y in factor_data(np.random.default_rng(1), 800, TRUE, 0.3).items()}
    assert cause in fit(f"Exploratory Factors: 2 - 3\n{line}", data).report


def test_the_number_shown_stays_in_the_range(data):
    found = fit("Exploratory Factors: 1 - 1\nRotation: Geomin", data)
    assert "has 1 factor, the nearest number in the range" in found.report
    assert "One factor needs no rotation" in found.report


def test_quadrature_compares_by_information_criteria(data):
    found = fit("Exploratory Factors: 1 - 2\n$ADAPQ(4) PROBIT", data)
    one, two = (count["fit"]["bic"] for count in found.json["factor_table"]["factors"].values())
    assert two < one and "Deviance AIC BIC" in found.report


def test_clusters_get_a_caution(data):
    found = fit("Exploratory Factors: 1 - 2\nCluster: psu", data | {"psu": np.arange(800) // 8})
    assert found.warns("takes the cases for independent")


def test_a_matrix_gets_normal_data():
    """The largest eigenvalue of 8 unrelated variables in 1,000 cases has mean 1.133 and standard deviation 0.024."""
    matrix = np.where(np.eye(8), 1.0, TRUE @ TRUE.T)
    text = f"Exploratory Factors: 1 - 2\nSeed: {shifted_seed(1)}"
    table = from_population("y1 - y8", matrix, text).json["factor_table"]
    assert table["suggested"] == 2
    assert_near(table["random_mean"][0], 1.133, 0.024 / np.sqrt(dimensions.DRAWS))


def test_one_step_is_near_the_full_polychorics(rng, monkeypatch):
    columns = [
        np.where(rng.random(1500) < 0.1, 3, cut(y, 0.15, 0.6) - 1).astype(np.uint8) for y in rng.normal(size=(6, 1500))
    ]
    sample = Sample(tuple(Variable(f"y{k}", True, (1, 2, 3)) for k in range(6)), tuple(columns))

    def drawn():
        return np.array(list(islice(dimensions.shuffled_correlations(sample, generator(1)), 5)))

    quick = drawn()
    monkeypatch.setattr(dimensions, "_NEAR_ZERO", 0.0)
    full = drawn()
    assert (quick != full).any()
    # One step is off by the relative sampling error of the information, about 1/√N, times the correlation.
    assert_near(quick, full, (np.abs(full) + 1500**-0.5) / np.sqrt(1500))
