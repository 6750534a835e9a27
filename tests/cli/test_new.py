"""piv new, piv examples, and the messages for a beginner's slips."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from piv_cli.analyses.starter.stems import stems_of
from tests.helpers import EXAMPLES, copy_examples, cut, factor_data, generator

AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
SIGNS = np.array([-1, 1, 1, 1])


def questionnaire(names, cases=400, seed=1):
    """Two factors of four five-point items, the first of which is keyed the other way."""
    loadings = np.kron(np.eye(2), 0.75 * SIGNS[:, None])
    columns = factor_data(generator(seed), cases, loadings).values()
    return pd.DataFrame({name: cut(y, 0.1, 0.3, 0.6, 0.85).astype(float) for name, y in zip(names, columns)}).apply(
        lambda column: column - column.min() + 1
    )


def started(piv, file, *flags):
    """The command file without its comments, the whole of it, and its result."""
    made = piv("new", file, *flags)
    assert made.code == 0, made.err
    path = Path(file).with_suffix(".spl")
    ran = piv(path, "--json", "result.json")
    assert ran.code == 0, ran.err
    text = path.read_text("utf-8")
    active = "\n".join(line for line in text.splitlines() if not line.startswith("!"))
    return (
        active,
        " ".join(text.replace("\n! ", " ").split()),
        json.loads(Path("result.json").read_text())["problems"][0],
    )


def loadings(problem):
    found = {}
    for row in (row for row in problem["parameters"] if row["kind"] == "path"):
        found.setdefault(row["rhs"], {})[row["lhs"]] = np.sign(row["estimate"])
    return found


NAMES = [f"{stem}_{number}" for stem in ("anx", "dep") for number in range(1, 5)]


def test_an_untidy_survey(piv):
    frame = questionnaire(NAMES)
    frame.loc[:9, "anx_2"], frame.loc[10:14, "dep_3"], frame.loc[15:17, "anx_3"] = 9, -99, np.nan
    frame = frame.astype({"dep_2": object})
    frame.loc[20:23, "dep_2"] = "n/a"
    frame.insert(0, "ResponseId", [f"R_{k}" for k in range(400)])
    frame.insert(1, "nr", np.arange(400) + 100)
    frame = frame.assign(
        anx=frame[NAMES[:4]].sum(axis=1),
        comment=[f"I think {k}" for k in range(400)],
        country=np.resize(["NL", "DE"], 400),
        version=2,
        weight=generator(2).uniform(0.5, 2, 400),
    )
    frame.to_csv("my survey.csv", index=False)
    active, text, problem = started(piv, "my survey.csv")
    assert loadings(problem) == {"F_anx": dict(zip(NAMES[:4], SIGNS)), "dep": dict(zip(NAMES[4:], SIGNS))}
    assert (problem["method"], problem["sample_size"]) == ("RPIV", 400)
    assert "Missing Value Code: -99 9 'n/a'" in active and "9 in anx_2" in text and "check your codebook" in text
    assert problem["screening"]["variables"]["anx_2"]["missing"] == 10
    for said in ("Ids: ResponseId and nr", "Free text: comment", "The same for all: version", "Weight: 'weight'"):
        assert said in text and said not in active
    assert "9 in anx_2" in piv("new", "my survey.csv", "--out", "-").err


def test_a_code_that_is_an_answer_elsewhere_costs_no_answer(piv):
    frame = questionnaire(NAMES)
    frame.loc[:9, NAMES[:4]] = 9
    common = frame[NAMES[5:]].sum(axis=1)
    for k in range(3):
        frame[f"life{k}"] = np.clip(np.round(common - 4 + generator(k).normal(size=400)), 0, 10)
    frame.to_csv("data.csv", index=False)
    active, text, problem = started(piv, "data.csv")
    assert "Missing Value Code: 9" in active and "left out: life0, life1 and life2" in text
    assert list(loadings(problem)) == ["anx", "dep"]


def stretched(frame, names, top):
    """These items get a scale from 1 to `top`."""
    noise = generator(5).uniform(0, 1, (len(frame), len(names)))
    return frame.assign(**dict(zip(names, np.ceil((frame[names].to_numpy() - noise) * top / 5).T)))


@pytest.mark.parametrize(
    ("top", "codes", "line", "named"),
    [
        (5, [7], "Missing Value Code: 7", "7 in anx_1"),
        (7, [9], "Missing Value Code: 9", "9 in anx_1"),
        (7, [8, 9], "", "taken for answers here: 8 in anx_1, anx_2, anx_3 and anx_4; 9 in anx_1"),
        (7, [9] * 19 + [8], "Missing Value Code: 9", "taken for answers here: 8 in anx_1"),
        (100, [-1], "", "taken for answers here: -1 in anx_1"),
        (100, [999], "Missing Value Code: 999", "999 in anx_1"),
        (10, [10], "", ""),
    ],
)
def test_codes_are_named_whether_or_not_they_are_taken(piv, top, codes, line, named):
    frame = stretched(questionnaire(NAMES), NAMES[:4], top)
    frame.loc[:19, NAMES[:4]] = np.resize(codes, 20)[:, None] * np.ones(4)
    frame.to_csv("data.csv", index=False)
    ran = piv("new", "data.csv", "--out", "-")
    assert named in ran.err and bool(named) == bool(ran.err)
    assert [text for text in ran.out.splitlines() if text.startswith("Missing Value Code")] == [line][: len(line)]


def test_a_code_is_not_hidden_by_a_longer_scale(piv):
    frame = stretched(questionnaire(NAMES), NAMES[4:], 10)
    frame.loc[:19, NAMES[:4]] = np.resize([8, 9], 20)[:, None] * np.ones(4)
    frame.to_csv("data.csv", index=False)
    active, text, problem = started(piv, "data.csv")
    assert "Missing Value Code: 8 9" in active and list(loadings(problem)) == ["anx"] and "left out: dep_1" in text


@pytest.mark.parametrize("word", ["Extremely", "5+"])
def test_a_word_at_the_end_of_a_scale_is_no_missing_code(piv, word):
    questionnaire(NAMES).astype(int).replace({5: word}).to_csv("data.csv", index=False)
    ran = piv("new", "data.csv")
    assert ran.code == 2 and "Categories of" in ran.err


def test_curly_quotes(piv):
    names = [f"{stem}{number}" for stem in ("anx", "I’m sad ") for number in range(1, 5)]
    frame = questionnaire(names).astype(object)
    frame.loc[:7, "anx1"] = "Don’t know"
    frame.to_csv("Ann’s data.csv", index=False)
    problem = started(piv, "Ann’s data.csv")[2]
    assert problem["screening"]["variables"]["anx1"]["missing"] == 8 and len(problem["screening"]["variables"]) == 8


def test_strays_and_blocks_that_exclude_each_other_do_not_spoil_the_rest(piv):
    frame = questionnaire([f"{stem}{number}" for stem in ("weight", "dep") for number in range(1, 5)])
    blocks = questionnaire([f"{stem}{number}" for stem in ("job", "school") for number in range(1, 5)], seed=2)
    blocks.iloc[:150, :4] = blocks.iloc[150:, 4:] = np.nan
    frame.assign(dep5=np.resize([1, 2, 3, 4], 400), **blocks).to_csv("data.csv", index=False)
    _, text, problem = started(piv, "data.csv")
    assert [len(items) for items in loadings(problem).values()] == [4, 4, 4]
    assert "Unrelated to the other items: dep5" in text and "together with the other items: school1" in text


def test_answers_as_words(piv):
    frame = questionnaire(NAMES).map(lambda code: AGREEMENT[int(code) - 1])
    frame.loc[:5, "dep_1"] = "Don't know"
    frame.to_csv("data.csv", index=False, sep=";")
    active, _, problem = started(piv, "data.csv")
    assert "Don't know" in active and loadings(problem)["dep"] == dict(zip(NAMES[4:], SIGNS))


def test_value_labels_and_sheets(piv):
    frame = questionnaire(NAMES)
    with pd.ExcelWriter("book.xlsx") as book:
        frame[:50].to_excel(book, sheet_name="Pilot", index=False)
        frame.to_excel(book, sheet_name="Main study", index=False)
    assert started(piv, "book.xlsx", "--sheet", "Main study")[2]["sample_size"] == 400
    frame.loc[:9, "anx_1"] = 6
    pyreadstat.write_sav(frame, "data.sav", variable_value_labels={"anx_1": {6: "Refused"}})
    assert started(piv, "data.sav")[2]["screening"]["variables"]["anx_1"]["missing"] == 10


@pytest.mark.parametrize(
    "names",
    [
        [f"{stem} {number}" for stem in ("Größe", "it's-a") for number in range(1, 5)],
        [f"{stem}{number}" for stem in ("DA", "Set") for number in range(1, 5)],
        [f"{stem}_{word}" for stem in ("Group", "all") for word in ("a!", "b;", "c=", "d(")],
        [f"Q{block}_{number}" for block in (1, 2) for number in range(1, 5)],
    ],
)
def test_awkward_names(piv, names):
    questionnaire(names).to_csv("data.csv", index=False)
    found = loadings(started(piv, "data.csv")[2])
    assert [sorted(items) for items in found.values()] == [sorted(names[:4]), sorted(names[4:])]


@pytest.mark.parametrize("names", [[f"q{k}" for k in range(8)], ["method", "to", "set", "a b", "Seed", "x", "y", "z"]])
def test_names_that_say_nothing_ask_for_the_number_of_factors(piv, names):
    questionnaire(names).assign(gender=np.resize([1, 2], 400), age=np.resize(np.arange(20, 60), 400)).to_csv("d.csv")
    problem = started(piv, "d.csv")[2]
    assert problem["factor_table"]["shown"] == 2 and problem["exploratory"]["variables"] == names


@pytest.mark.parametrize(
    ("names", "stems"),
    [
        ("a1 a2r a3_rev b1 b2", {"a": 3}),
        ("s1_t1 s2_t1 s3_t1 s1_t2 s2_t2 s3_t2", {"s_t1": 3, "s_t2": 3}),
        ("anx.worry anx.fear anx.panic age", {"anx": 3}),
        ("PHQ9_1 PHQ9_2 phq9_3 GAD7_1 GAD7_2 GAD7_3", {"PHQ9": 3, "GAD7": 3}),
    ],
)
def test_stems(names, stems):
    assert {stem: len(items) for stem, items in stems_of(names.split()).items()} == stems


@pytest.mark.parametrize("name", ["cnes.csv", "efficacy.dat", "npv.dat", "lsat6.csv", "survey.csv", "schooling.csv"])
def test_the_examples_data(piv, tmp_path, name):
    copy_examples(tmp_path, name)
    assert started(piv, name)[2]["status"] == "ok"


@pytest.mark.parametrize("head", ["", "(F3.0,8F2.0)\n"])
def test_fixed_columns(piv, head):
    rows = (2 * questionnaire(NAMES)).astype(int).to_numpy()
    Path("data.dat").write_text(
        head + "".join(f"{k:03d}{''.join(f'{x:2d}' for x in row)}\n" for k, row in enumerate(rows))
    )
    active, _, problem = started(piv, "data.dat")
    assert ("Format: (F3.0,8F2.0)" in active) == (not head)
    assert problem["screening"]["variables"]["VAR9"]["counts"]["10"] == (rows[:, 7] == 10).sum()


@pytest.mark.parametrize("seed", range(int(os.environ.get("PIV_TEST_ROUNDS", "8"))))
def test_any_table_gives_a_file_that_runs(piv, seed):
    rng = generator(seed)
    cases = int(rng.choice([30, 200]))
    factors, frame = rng.normal(size=(2, cases)), pd.DataFrame({"v": rng.normal(size=cases)})
    for k in range(rng.integers(1, 12)):
        values = rng.choice([0, 1, -1]) * factors[k % 2] + rng.normal(size=cases)
        values = values.round(2) if rng.random() < 0.3 else np.clip(np.round(values + 2), 1, rng.integers(2, 6))
        frame[f"{rng.choice(['a', 'b'])}{k}"] = np.where(rng.random(cases) < rng.choice([0, 0.1]), np.nan, values)
    frame.to_csv("data.csv", index=False)
    assert started(piv, "data.csv")[2]["status"] == "ok"


def test_it_never_overwrites_and_finds_the_data_from_another_folder(piv):
    questionnaire(NAMES).to_csv("data.csv", index=False)
    Path("data.spl").write_text("Mine")
    assert piv("new", "data.csv").code == piv("new", "data.csv", "--out", "data.csv").code == 2
    assert Path("data.spl").read_text() == "Mine"
    Path("models").mkdir()
    assert piv("new", "data.csv", "--out", "models/a.spl").code == piv("models/a.spl").code == 0
    assert "File ../data.csv" in Path("models/a.spl").read_text()


@pytest.mark.parametrize(
    ("content", "cause"),
    [("1\n.5 1\n.4 .3 1\n", "this is a matrix"), ("a,b\n" + "ja,nie\nnein,oft\n" * 9, "Categories of")],
)
def test_what_it_cannot_start_from(piv, content, cause):
    Path("data.txt").write_text(content)
    ran = piv("new", "data.txt")
    assert ran.code == 2 and cause in ran.err and not Path("data.spl").exists()


def test_examples_are_copied_once_and_never_over_a_change(piv):
    assert piv("examples", "here").code == piv("examples", "here").code == 0
    assert Path("here/studies/bollen2007.spl").read_bytes() == (EXAMPLES / "studies/bollen2007.spl").read_bytes()
    assert not list(Path("here").glob("*.out")) and Path("here/reference/bfi.out").exists()
    Path("here/bfi.spl").write_text("Mine")
    assert piv("examples", "here").code == 2 and Path("here/bfi.spl").read_text() == "Mine"


@pytest.mark.parametrize("name", ["bfi.csv", "efficacy.dat"])
def test_a_data_file_points_to_piv_new(piv, tmp_path, name):
    copy_examples(tmp_path, name)
    ran = piv(name)
    assert ran.code == 2 and f"piv new {name}" in ran.err


DATA = "Raw Data from File bfi.csv\n"
MODEL = "Latent Variables: F\nN1 - N3 = F\n"


@pytest.mark.parametrize(
    ("text", "code", "advice"),
    [
        (DATA + MODEL + "Group by gender", 2, "write: Groups by gender"),
        (DATA + "Group: gender\n" + MODEL, 2, "write: Groups by gender"),
        ("Group by gender\n" + DATA + MODEL, 0, "write after the data: Groups by gender"),
        (DATA + "N1 - N3 = F\nC1 - C3 = G\nG = F age", 2, "Latent Variables: F G"),
        (DATA + MODEL + "G -> C1 - C3", 2, "Latent Variables: F G"),
        (DATA + MODEL + "End of Problem\nMethod: DWLS", 2, "Move it above End of Problem"),
        (DATA + MODEL + "Estimator: WLSMV", 2, "Method: WLSMV"),
        (DATA + MODEL + "Estimator = ULS", 2, "Method: ULS"),
        ("Estimator: ULS\n" + DATA + MODEL, 0, "After the data, write: Method: ULS"),
        (DATA + MODEL + "Path Diagram: Pretty", 2, "Path Diagram: Standardized"),
        (DATA + "Exploratory Factors: 1 of N1 - N4\nPath Diagram: Standardized", 2, "Rotate"),
        (DATA + MODEL + "Format: (3Q1)", 2, "format"),
    ],
)
def test_slips(piv, tmp_path, text, code, advice):
    copy_examples(tmp_path, "bfi.csv")
    Path("model.spl").write_text(text)
    ran = piv("model.spl")
    assert ran.code == code and advice in ran.err
