"""`piv_cli.fit`: frames give the numbers of files, and nothing else is touched."""

import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import piv_cli
from tests.helpers import EXAMPLES
from tests.report.papers import Page

MODEL = "Latent Variables: F\nN1 - N4 = F\nF = age\nMissing Values: Pairwise\nMethod: DWLS\n"
WORDS = ["nie", "selten", "ab und zu", "öfter", "meist", "immer"]
BFI = pd.read_csv(EXAMPLES / "bfi.csv")[["N1", "N2", "N3", "N4", "gender", "age"]][:700]
ITEMS = ["N1", "N2", "N3", "N4"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_file(text, frame=BFI):
    frame.to_csv("data.csv", index=False)
    Path("model.spl").write_text(f"Raw Data from File data.csv\n{text}")
    return piv_cli.run("model.spl")["problems"][0]


def assert_same(result, problem):
    for key in ("status", "warnings", "parameters", "tests", "fit"):
        assert getattr(result, key) == problem[key] == result.json[key]


def items_as(convert):
    return {name: convert(BFI[name]) if name in ITEMS else BFI[name].to_numpy() for name in BFI}


def worded(column):
    return [None if np.isnan(value) else WORDS[int(value) - 1] for value in column]


def with_missing(marker, convert=int):
    return items_as(lambda column: [marker if np.isnan(value) else convert(value) for value in column])


KINDS = {
    "pandas": lambda: BFI,
    "another index": lambda: BFI.set_axis(np.arange(700)[::-1] * 3),
    "nullable": lambda: BFI.convert_dtypes(),
    "singles": lambda: BFI.astype("float32"),
    "objects": lambda: BFI.astype(object),
    "categories": lambda: BFI.astype("category"),
    "ordered numbers": lambda: items_as(lambda column: pd.Categorical(column, ordered=True)),
    "ordered words": lambda: pd.DataFrame(items_as(lambda column: pd.Categorical(worded(column), WORDS, True))),
    "unused category": lambda: items_as(lambda column: pd.Categorical(worded(column), ["gar nie", *WORDS], True)),
    "falling numbers": lambda: items_as(lambda column: pd.Categorical(7 - column, [6, 5, 4, 3, 2, 1], True)),
    "intervals": lambda: items_as(lambda column: pd.cut(column, range(7))),
    "polars": lambda: pl.DataFrame(with_missing(None)),
    "polars NaN": lambda: pl.DataFrame({name: BFI[name].to_numpy() for name in BFI}),
    "polars small": lambda: pl.DataFrame(with_missing(None)).cast(pl.Int8),
    "polars enum": lambda: pl.DataFrame(items_as(lambda column: pl.Series(worded(column), dtype=pl.Enum(WORDS)))),
    "masked": lambda: items_as(lambda column: np.ma.masked_equal(column.fillna(99).to_numpy(int), 99)),
    "None": lambda: with_missing(None),
    "NA": lambda: with_missing(pd.NA),
    "NaT": lambda: with_missing(pd.NaT),
    "text": lambda: with_missing(" ", lambda value: f" {value:.0f}"),
    "decimals": lambda: with_missing(Decimal("NaN"), Decimal),
    "global code": lambda: BFI.fillna(-999999),
    "other columns": lambda: BFI.assign(when=pd.Timestamp("2020-01-01"), note="a,b", far=np.inf, pair=[(1, 2)] * 700),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_numbers_are_those_of_the_file(kind):
    assert BFI[ITEMS].isna().any().all()
    result = piv_cli.fit(MODEL, KINDS[kind]())
    assert os.listdir() == []
    assert_same(result, from_file(MODEL))


@pytest.mark.parametrize(
    "text",
    [
        "Latent Variables: F\nN1 - N4 = F\nGroups by gender\nInvariance: Loadings\nSelect Cases: age > 20",
        "Latent Variables: F\nN1 - N4 = F\nContinuous: All\nMissing Value Code: 6\nRecode N1: 1 = 2",
        "Exploratory Factors: 1 of N1 - N4\nWeight: age\nCluster: age",
    ],
)
def test_statements_on_the_data_apply(text):
    assert_same(piv_cli.fit(text, BFI), from_file(text))


def test_written_groups_share_the_frame():
    text = "Group Men\n{}Select Cases: gender = 1\nN1 = age\nGroup Women\nSelect Cases: gender = 2\n"
    BFI.to_csv("data.csv", index=False)
    assert_same(piv_cli.fit(text.format(""), BFI), piv_cli.fit(text.format("Raw Data from File data.csv\n")).json)


def test_an_ordered_category_that_means_missing_leaves_no_gap():
    text = MODEL + "Continuous: All\n"
    order = [*WORDS[:3], "weiß nicht", *WORDS[3:]]
    data = items_as(lambda column: pd.Categorical([word or order[3] for word in worded(column)], order, True))
    assert_same(piv_cli.fit(text + "Missing Value Code: 'weiß nicht'", data), from_file(text))


def test_a_missing_code_applies_to_the_number_that_a_category_carries():
    order = [*(f"{number} - {word}" for number, word in enumerate(WORDS, 1)), "9 - verweigert"]
    data = items_as(lambda column: pd.Categorical.from_codes(column.fillna(7).astype(int) - 1, order, True))
    assert_same(piv_cli.fit(MODEL + "Missing Value Code: 9", data), from_file(MODEL))
    stated = f"{MODEL}Missing Value Code: 9\nCategories of N1 - N4: {' '.join(map(repr, order))}"
    assert from_file(stated, pd.DataFrame(data))["parameters"] == from_file(MODEL)["parameters"]


def test_ordered_fractions_keep_their_values():
    data = items_as(lambda column: pd.Categorical(column / 2, ordered=True))
    result = piv_cli.fit(MODEL + "Select Cases: N4 >= 1", data)
    assert result.parameters == from_file(MODEL + "Select Cases: N4 >= 2")["parameters"]


def test_groups_follow_their_categories_and_the_text_overrules_an_order():
    data = KINDS["ordered words"]().assign(sex=pd.Categorical(BFI.gender.map({1: "m", 2: "f"}), ["m", "f"], True))
    groups = piv_cli.fit(MODEL + "Groups by sex", data).json["groups"]
    assert [group["title"] for group in groups] == ["Group sex = m", "Group sex = f"]
    turned = piv_cli.fit(MODEL + f"Categories of N2: {' '.join(map(repr, WORDS[::-1]))}", data)
    assert [row["estimate"] < 0 for row in turned.parameters if row.get("rhs") == "F"][:4] == [0, 1, 0, 0]


def test_singles_keep_their_decimals_and_long_ids_stay_apart():
    frame = BFI.assign(age=BFI.age.where(BFI.age < 50, 99.9), psu=2**60 + np.arange(700) // 10)
    text = MODEL + "Missing Value Code: 99.9\nCluster: psu"
    result = piv_cli.fit(text, frame.astype({"age": "float32"}))
    assert result.json["sample_size"] == (BFI.age < 50).sum() and result.json["screening"]["design"]["clusters"] == 70


def test_scores_have_a_value_for_each_row():
    text = "Latent Variables: F\nN1 - N4 = F\nSelect Cases: age > 20\n"
    scores = piv_cli.fit(text, BFI).scores()
    assert list(scores) == ["F", "F_se"] and os.listdir() == []
    assert (np.isnan(scores["F"]) == (BFI.age <= 20)).all()
    piv_cli.fit(text + "Factor Scores to File scores.csv with age", BFI)
    saved = pd.read_csv("scores.csv")
    assert saved.age.equals(BFI.age)
    for name, values in scores.items():
        assert values == pytest.approx(saved[name].to_numpy(), abs=1e-7, nan_ok=True)
    with pytest.warns(UserWarning, match="origin of their own"):
        piv_cli.fit(text + "Groups by gender", BFI).scores()


def test_the_result_shows_itself():
    result = piv_cli.fit(f"\n    My title\n    {MODEL.replace(chr(10), chr(10) + '    ')}", BFI, method="ULS")
    assert result.json["title"] == "My title" and "ULS, 700 cases" in repr(result)
    assert "Unweighted Least Squares" in result.report and result.html.startswith("<!DOCTYPE html>")
    fragment = Page(result._repr_html_())
    assert "Standardized Loadings" in fragment.text and not {"html", "script", "a"} & {tag for tag, _ in fragment.tags}


def test_a_failure_is_a_status():
    result = piv_cli.fit("Latent Variables: F\nN1 N2 = F\nMethod: DWLS", BFI)
    assert (result.status, result.parameters) == ("failed", []) and "not identified" in repr(result)
    with pytest.raises(piv_cli.PivError, match="not identified"):
        result.scores()


def test_other_languages_read_their_own_files(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    problem = piv_cli.run("democracy_matrices.ls8")["problems"][0]
    assert_same(piv_cli.fit(Path("democracy_matrices.ls8").read_text()), problem)
    assert piv_cli.fit(Path("efficacy1.prl").read_text()).json["screening"]["cases"] > 1000


@pytest.mark.parametrize(
    ("text", "data", "cause"),
    [
        ("Raw Data from File a.csv\n" + MODEL, BFI, "so does the argument data"),
        (MODEL, None, "Raw Data"),
        ("Missng Value Code: 6\n" + MODEL, BFI, "Did you mean Missing Value Code"),
        ("Estimator: ULS\n" + MODEL, BFI, "Method: ULS"),
        (MODEL + "End of Problem\nRaw Data from File a.csv\n" + MODEL, BFI, "one problem"),
        (MODEL + "Group by gender", BFI, "Groups by gender"),
        ("DA NI=4\nMO NX=4 NK=1\nOU", BFI, "goes with SIMPLIS"),
        ("model.spl", None, "piv_cli.run"),
        (MODEL, "data.csv", "Raw Data from File data.csv"),
        (MODEL, BFI.to_numpy(), "no named columns"),
        (MODEL, pl.DataFrame({"a": [1]}).lazy(), "collect"),
        (MODEL, BFI[:0], "no cases"),
        (MODEL, {"N1": [1, 2], "N2": [1]}, "N2 has 1"),
        (MODEL, {"N1": 3}, "not a column"),
        (MODEL, {"N1": BFI.N1, "N2": BFI.N2[::-1]}, "different indices"),
        (MODEL, pd.concat([BFI, BFI.N1], axis=1), "2 columns are named N1"),
        (MODEL, items_as(lambda column: pd.Categorical(worded(column), WORDS)), "whose order is not known"),
        (MODEL, BFI.assign(age=BFI.age.where(BFI.age < 60, np.inf)), "'inf', which is not a number"),
    ],
)
def test_what_is_refused(text, data, cause):
    with pytest.raises(piv_cli.PivError) as caught:
        piv_cli.fit(text, data)
    assert cause in str(caught.value)


def test_the_frame_is_left_as_it_was():
    frame = BFI.fillna(-999999).astype(float)
    columns = {name: frame[name].to_numpy().copy() for name in frame}
    for data in (frame, columns):
        piv_cli.fit(MODEL + "Recode N1: 1 = 2\nMissing Value Code: 6", data).scores()
        assert pd.DataFrame(data).equals(BFI.fillna(-999999).astype(float))


STATE = """
import gc, os, signal, sys, threading, warnings
import numpy as np, scipy.special, scipy.linalg, scipy.sparse, pyparsing

def state():
    settings = dict(os.environ), os.getcwd(), np.geterr(), np.get_printoptions(), list(warnings.filters)
    process = gc.get_threshold(), signal.getsignal(signal.SIGTERM), sys.getrecursionlimit(), threading.active_count()
    return settings, process, np.random.get_state()[1].tolist(), pyparsing.ParserElement.DEFAULT_WHITE_CHARS

before = state()
import piv_cli
common, *own = np.random.default_rng(1).normal(size=(5, 200))
data = {f"x{k}": np.digitize(common + error, [-1, 0, 1]) for k, error in enumerate(own)}
result = piv_cli.fit("Latent Variables: F\\nx0 - x3 = F\\nBootstrap: 20\\nPath Diagram", data)
result.html, result.scores()
assert state() == before and os.listdir() == [] and not {"pandas", "polars"} & set(sys.modules)
assert piv_cli.__all__ == ["PivError", "fit", "run"]
"""


def test_and_so_is_the_process():
    environment = os.environ | {"PYTHONPATH": str(EXAMPLES.parent)}
    ran = subprocess.run([sys.executable, "-c", STATE], capture_output=True, text=True, env=environment)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
