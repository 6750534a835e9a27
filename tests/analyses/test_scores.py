"""Factor Scores to File, PRELIS's FS, and Tables to File."""

import csv
import io
import subprocess

import numpy as np
import pytest

from piv_cli.jobs.job import Job, Request, files_of, run_job
from tests.analyses.test_reliability import two_factors
from tests.helpers import (
    PIV,
    assert_near,
    csv_text,
    factor_data,
    fit,
    generator,
    normal_data,
)

READ = "Raw Data from File data.csv\n"
MODEL = "Latent Variables: F G\ny1 - y3 = F\ny4 - y6 = G\n"
SCORES = READ + MODEL + "Factor Scores to File s.csv"


def run(folder, text, data=None, name="test.spl"):
    if data is not None:
        (folder / "data.csv").write_text(data if isinstance(data, str) else csv_text(data))
    (path := folder / name).write_text(text + "\n")
    return run_job(Job(path, Request(json=True), files_of(path)))


def sheet(products, separator=","):
    assert products.saved, products.failures
    return list(csv.DictReader(io.StringIO(products.saved[0].data.decode("utf-8-sig")), delimiter=separator))


def numbers(rows, *names):
    return np.array([[float(row[name] or "nan") for name in names or ("F", "F_se", "G", "G_se")] for row in rows])


def said(products):
    return " ".join(products.report.split())


@pytest.mark.parametrize(
    ("lines", "continuous"),
    [
        ("Method: DWLS", 0),
        ("Method: DWLS\nParameterization: Theta", 2),
        ("Method: DWLS\nLet the errors of y1 and y4 correlate", 0),
        ("Method: DWLS\nLet the errors of y1 and y4 correlate", 1),
        ("Method: ML\nLet the errors of y1 and y4 correlate", 6),
        ("Method: DWLS\nF G = x\nLet the errors of F and G correlate", 1),
        ("$ADAPQ(5) CLL", 0),
    ],
)
def test_standard_errors_describe_the_distance_from_the_true_factors(tmp_path, lines, continuous):
    rng, cases = generator(3), 8000
    x = rng.normal(size=cases)
    factors = 0.6 * x[:, None] + 0.8 * rng.normal(size=(cases, 2))
    errors = -rng.gumbel(size=(cases, 6)) if "CLL" in lines else rng.normal(size=(cases, 6))
    if "y1 and y4" in lines:
        errors[:, 3] = 0.6 * errors[:, 0] + 0.8 * errors[:, 3]
    values = np.repeat(factors, 3, axis=1) * [1.4, 1, 0.8, 1.4, 1, -0.8] + errors
    answers = np.where(np.arange(6) < continuous, 50 + 10 * values, np.searchsorted([-1.2, -0.3, 0.5, 1.3], values))
    answers[rng.random(answers.shape) < 0.04] = np.nan
    data = {f"y{k + 1}": column for k, column in enumerate(answers.T)} | {"x": np.where(x == x[0], np.nan, x)}
    scores = numbers(sheet(run(tmp_path, f"{SCORES}\n{lines}", data)))
    z = (scores[:, ::2] - factors) / scores[:, 1::2]
    # The scores are centred on the sample, whose factors have means of about 1/√N.
    skew = 0.17 if "CLL" in lines else 0.0  # a skewed posterior's mode is not its mean
    assert_near(z.mean(axis=0), 0, np.mean(1 / scores[:, 1::2], axis=0) / np.sqrt(cases), bias=skew)
    # The curvature at the mode understates the posterior's spread by 0 to 3%. The estimated loadings add 2/N to the
    # variance 1/(2N) of each factor's standard deviation.
    se = np.sqrt(2.5 / cases)
    assert_near(z.std(axis=0), 1.015, se, bias=0.015)
    assert_near(z.std(axis=0).mean(), 1.015, se / np.sqrt(2), bias=0.015)


def test_continuous_scores_are_the_regression_scores(tmp_path):
    data = factor_data(generator(1), 300, np.kron(np.eye(2), [[0.8], [0.7], [0.6]]))
    text = f"{SCORES}\nMethod: ML\nLet the errors of y1 and y4 correlate"
    scores = numbers(sheet(run(tmp_path, text, data)))
    sigma = fit(text, data).outcome.result.solution.implied.structures[0].covariances
    weights, values = np.linalg.solve(sigma[:6, :6], sigma[:6, 6:]), np.array(list(data.values())).T
    assert scores[:, ::2] == pytest.approx((values - values.mean(axis=0)) @ weights, abs=1e-6)
    assert scores[0, 1::2] ** 2 == pytest.approx(np.diagonal(sigma[6:, 6:] - sigma[6:, :6] @ weights), abs=1e-6)


def test_order_and_reversed_codes_change_nothing(tmp_path):
    data, text = two_factors(), f"{SCORES}\nMethod: DWLS\nLet the errors of y2 and y5 correlate"
    data["y3"][::5] = np.nan
    turned = {name: (5 - values if name == "y2" else values)[::-1] for name, values in data.items()}
    plain = numbers(sheet(run(tmp_path, text, data)))
    assert numbers(sheet(run(tmp_path, text, turned)))[::-1] == pytest.approx(plain, abs=1e-4)


def test_each_group_is_scored_by_its_own_parameters(tmp_path):
    data = two_factors(900) | {"g": np.tile([2, 1, np.nan], 300)}
    data["y1"][::3] = data["y1"][::3].clip(2)
    products = run(tmp_path, f"{SCORES}\nMethod: DWLS\nGroups by g", data)
    alone = numbers(sheet(run(tmp_path, f"{SCORES}\nMethod: DWLS\nSelect Cases: g = 2")))
    scores = numbers(sheet(products))
    assert scores[::3] == pytest.approx(alone[::3], abs=1e-4)
    assert np.isnan(scores[2::3]).all()
    assert "900 rows, 600 with factor scores" in said(products)


def untidy(cases=200):
    head, *lines = csv_text(two_factors(cases)).splitlines()
    lines[1], lines[2], lines[3] = "-9,-9,-9,,,", "7,1,1,-9,1,1", "4,4,4,4,4,4"
    ids = ["007", "12345678901234567890", "=1+1", '"Ng, Zoë"', "-9", *map(str, range(cases - 5))]
    lines = [f"{one},{line}" for one, line in zip(ids, lines)]
    return "\n".join([f"id,{head}", *lines[:5], ",,,,,,", *lines[5:]]) + "\n"


def test_every_row_is_kept_with_its_columns_as_they_stand(tmp_path):
    products = run(tmp_path, f"{SCORES} with id y1\nMissing Value Code: -9", untidy())
    rows = sheet(products)
    assert [row["id"] for row in rows[:7]] == ["007", "12345678901234567890", "'=1+1", "Ng, Zoë", "-9", "", "0"]
    assert (len(rows), rows[1]["y1"]) == (201, "-9")
    assert [bool(row["F"]) for row in rows[:7]] == [True, False, True, True, True, False, True]
    assert "empty for 1 case with no item" in said(products)
    assert "no case analysed has: y1 (1)" in said(products)


def test_ids_in_a_workbook_keep_their_zeros(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    data = two_factors(100)
    for row in (["id", *data], *([f"{k:04d}", *row] for k, row in enumerate(zip(*data.values())))):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert sheet(run(tmp_path, SCORES.replace("data.csv", "data.xlsx") + " with id"))[7]["id"] == "0007"


def test_an_inadmissible_solution_has_empty_scores(tmp_path):
    values = normal_data(generator(1), [0] * 3, [[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]], 2000)
    text = READ + "Latent Variables: F\na b c = F\nFactor Scores to File s.csv"
    products = run(tmp_path, text, dict(zip("abc", values.T)))
    assert {row["F"] for row in sheet(products)} == {""}
    assert "left empty, as the error variance of a is negative" in said(products)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{SCORES} with idd", "no variable named idd"),
        (SCORES.replace("s.csv", "s.xlsx"), "cannot be a .xlsx file"),
        (SCORES.replace("G", "F_se"), "two columns named F_se"),
        (f"{SCORES}\nTables to File s.csv", "is named for two outputs"),
        (
            "Observed Variables: a b c\nCovariance Matrix\n1 .5 1 .5 .5 1\nSample Size: 99\nLatent Variables: F\n"
            "a b c = F\nFactor Scores to File s.csv",
            "need raw data",
        ),
    ],
)
def test_refusals(tmp_path, text, cause):
    assert cause in run(tmp_path, text, two_factors(200)).failures[0].cause


@pytest.mark.parametrize("statement", ["Factor Scores", "Tables"])
def test_the_data_are_not_overwritten(tmp_path, statement):
    run(tmp_path, f"{READ}{MODEL}{statement} to File data.csv", data := csv_text(two_factors(200)))
    done = subprocess.run([PIV, "run", "test.spl"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "will not be overwritten" in done.stderr
    assert (tmp_path / "data.csv").read_text() == data


def test_prelis_gives_the_scores_of_exploratory_factors(tmp_path):
    """Exploratory and confirmatory scores correlate about 1 - 1/N. The gap is a square, so its tail is long."""
    text = READ + "Missing Value Code: -9\nExploratory Factors: 2 of y1 - y6\nFactor Scores to File s.csv with id"
    simplis = sheet(run(tmp_path, text, untidy(2000)))
    prelis = sheet(run(tmp_path, "DA MI=-9\nRA=data.csv\nSD id\nFA NF=2\nFS=s.csv id\nOU", name="a.prl"))
    assert [row["id"] for row in prelis] == [row["id"] for row in simplis]
    names = ("Factor1", "Factor2_se")
    assert numbers(prelis, *names) == pytest.approx(numbers(simplis, *names), abs=1e-4, nan_ok=True)
    confirmed = numbers(sheet(run(tmp_path, f"{SCORES}\nMissing Value Code: -9")))[6:, 0]
    assert np.corrcoef(confirmed, numbers(prelis, "Factor1", "Factor2")[6:].T)[0, 1:].max() > 1 - 20 / 2000


def test_fs_as_a_keyword_names_its_own_file(tmp_path):
    products = run(tmp_path, "RA=data.csv\nSC CASE=ODD\nFA NF=1 FS\nOU", two_factors(200), "a.prl")
    assert products.saved[0].name == "a.fsc"
    assert [bool(row["Factor1"]) for row in sheet(products, "\t")] == [True, False] * 100
    assert "FS needs a factor analysis" in run(tmp_path, "RA=data.csv\nFS\nOU", name="a.prl").failures[0].cause


def test_tables_of_several_problems_follow_each_other(tmp_path):
    one = f"=First\n{READ}Latent Variables: '@F'\ny1 - y3 = '@F'\nTables to File t.csv\nEnd of Problem\n"
    two = f"Second\n{READ}{MODEL}Groups by g\nTables to File ./t.csv"
    products = run(tmp_path, one + two, two_factors() | {"g": np.tile([1, 2], 300)})
    rows, records = sheet(products), [row for one in products.results["problems"] for row in one["parameters"]]
    assert (rows[0]["title"], rows[0]["rhs"], rows[-1]["group_title"]) == ("'=First", "'@F", "Group g = 2")
    keys = ("estimate", "se", "z", "p", "standardized", "standardized_se", "latent_standardized")
    expected = np.array([[row[key] for key in keys] for row in records], dtype=float)
    assert numbers(rows, *keys) == pytest.approx(expected, nan_ok=True)
    assert numbers(rows, "upper")[:, 0] == pytest.approx(expected[:, 0] + 1.96 * expected[:, 1], abs=1e-4, nan_ok=True)


def test_exploratory_scores_and_tables_follow_the_rotation_asked_for(tmp_path):
    saves = "Factor Scores to File s.csv\nTables to File t.csv\nMethod: ULS\nPrint Reliability\n"
    explored = run(tmp_path, f"{READ}{saves}Exploratory Factors: 2\nRotation: Geomin", two_factors())
    modelled = run(tmp_path, f"{READ}{saves}{MODEL}Rotate F G: Geomin")
    scores = numbers(sheet(explored), "Factor1", "Factor2")
    assert np.sort(scores) == pytest.approx(np.sort(numbers(sheet(modelled), "F", "G")), abs=1e-3)
    assert modelled.results["problems"][0]["reliability"]["G"]["items"] == ["y4", "y5", "y6"]
    assert explored.saved[1].data.count(b"rotated_loading") == 12


def test_ids_and_missing_codes_in_an_spss_file(tmp_path):
    frame = pytest.importorskip("pandas").DataFrame(two_factors(100))
    frame["id"], frame["sex"] = [f"{k:04d}" for k in range(100)], [1, 9] * 50
    pytest.importorskip("pyreadstat").write_sav(frame, tmp_path / "data.sav", missing_ranges={"sex": [9]})
    row = sheet(run(tmp_path, SCORES.replace("data.csv", "data.sav") + " with id sex"))[7]
    assert (row["id"], row["sex"]) == ("0007", "9")


@pytest.mark.parametrize(
    "lines", ["Multiple Imputation", "Analyze Correlations", "Multiple Imputation\nAnalyze Correlations"]
)
def test_scores_are_centred_as_the_missing_values_are_treated(tmp_path, rng, lines):
    """y2 and y3 are lost where y1 is high, which puts their available means 0.4 too low."""
    data = factor_data(rng, 2000, np.kron(np.eye(2), [[0.8], [0.8], [0.8]]))
    data |= {name: np.where(data["y1"] > 0.2, np.nan, data[name]) for name in ("y2", "y3")}
    full, other = (numbers(sheet(run(tmp_path, f"{SCORES}\n{more}", data)), "F") for more in ("", lines))
    # Fifty imputations leave a mean a Monte Carlo error of about a seventh of its standard error.
    assert_near(np.mean(other - full), 0, 0.2 / np.sqrt(1000))
