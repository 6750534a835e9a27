"""PRELIS as real files use it."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import (
    assert_near,
    assert_spread,
    cut,
    factor_data,
    shifted_seed,
)


@pytest.fixture
def data(rng, tmp_path):
    values = np.array([cut(y, 0.2, 0.5, 0.8) for y in factor_data(rng, 300, [[0.75]] * 5).values()]).T
    np.savetxt(tmp_path / "five.dat", values, "%d")
    return values


@pytest.fixture
def run(piv, data):
    def run(commands, head="DA NI=5\nLA\nA B D E F\nRA=five.dat\n"):
        Path("a.prl").write_text(head + commands)
        ran = piv("a.prl", "--json", "a.json")
        assert ran.code == 0, ran.err
        return json.loads(Path("a.json").read_text())["problems"][0]

    return run


@pytest.mark.parametrize(
    ("declared", "kind"), [("CO ALL", "continuous"), ("CO A B", "continuous"), ("CO A", "ordinal")]
)
def test_the_type_of_a_new_variable(run, declared, kind):
    assert run(f"{declared}\nNE Z = A - B\nOU")["screening"]["variables"]["Z"]["type"] == kind


@pytest.mark.parametrize("labels", ["LA\nP Q R\n", ""])
def test_fewer_variables_than_columns_and_more_cases_than_rows(run, data, labels):
    problem = run("CO ALL\nOU", f"DA NI=3 NO=400\n{labels}RA=five.dat\n")
    assert problem["matrix"]["matrix"] == pytest.approx(np.cov(data[:, :3].T))
    assert [text[:6] for text in problem["warnings"]] == ["NI=3 k", "NO=400"]


@pytest.mark.parametrize("instruments", ["", "WITH D E F"])
def test_regression_is_the_textbooks(run, data, instruments):
    rows = run(f"CO ALL\nRG A ON B D {instruments}\nOU")["parameters"]
    x = np.column_stack([data[:, 1:3], np.ones(300)])
    z = np.column_stack([data[:, 2:], np.ones(300)]) if instruments else x
    fitted = z @ np.linalg.lstsq(z, x)[0]
    slopes = np.linalg.lstsq(fitted, data[:, 0])[0]
    errors = np.sqrt(np.diag(np.linalg.inv(fitted.T @ fitted)) * ((data[:, 0] - x @ slopes) ** 2).sum() / 297)
    rows = [row for row in rows if row["kind"] != "covariance"]
    assert [row["estimate"] for row in rows] == pytest.approx(slopes) and [row["se"] for row in rows] == pytest.approx(
        errors
    )


def test_regression_of_ordinal_variables_is_pivs(run, piv):
    (slope, _) = run("RG A ON B WITH D E F\nOU")["parameters"]
    Path("a.spl").write_text(
        "Observed Variables: A B D E F\nRaw Data from File five.dat\nLatent Variables: G\nB = 1*G\nA D E F = G"
    )
    rows = json.loads(piv("a.spl", "--json", "-").out)["problems"][0]["parameters"]
    same = next(row for row in rows if (row["kind"], row["lhs"]) == ("path", "A"))
    assert (slope["estimate"], slope["se"]) == pytest.approx((same["estimate"], same["se"]))


def test_bootstrap_matrices(run):
    """Resamples of half the 300 cases have twice the sample's variance."""
    problem = run(f"OU MA=PM BS=200 SF=50 BM=boot.pm AC=a.ac IX={shifted_seed(3)}")
    se = np.sqrt(float(Path("a.ac").read_text().split()[0]) / 150)
    drawn = np.array(Path("boot.pm").read_text().split(), float).reshape(200, 15)[:, 1]
    assert_near(drawn.mean(), problem["matrix"]["matrix"][1][0], se / np.sqrt(200), bias=1 / 150)
    assert_spread(drawn.std(ddof=1), se, df=199)


def test_a_pair_at_the_boundary_withholds_only_what_rests_on_it(run):
    run("OU MA=PM AC=plain.ac")
    problem = run("NE Z = A\nRG B ON D\nRG B ON A Z\nFA NF=1\nOU MA=PM AC=a.ac RA=a.csv")
    assert sum("withheld" in text for text in problem["warnings"]) == 2 and "A with Z" in problem["warnings"][0]
    assert problem["parameters"][0]["rhs"] == "D" and Path("a.csv").exists()
    saved, plain = (np.array(Path(name).read_text().split(), float) for name in ("a.ac", "plain.ac"))
    assert saved[: len(plain)] == pytest.approx(plain) and np.isnan(saved).sum() == 15
