"""Survey designs in PRELIS, system files, the matrix language and the other commands. SIMPLIS is the yardstick."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table
from piv_cli.data.system import system_file
from tests.helpers import (
    EXAMPLES,
    assert_spread,
    shifted_seed,
)

STORED = Path(__file__).parents[1] / "stored"
ROLES = {"weight": "weight", "cluster": "psu", "stratum": "region"}
DESIGN = "Raw Data from File s.csv\nWeight: weight\nCluster: psu\nStratum: region\n"
PRELIS = "DA WT=weight CL=psu ST=region\nRA=s.csv\n"
MODEL = "Latent Variables: F\nT1 = 1*F\nT2 T3 E1 = F\n"
MATRICES = "MO NX=4 NK=1\nLK\nF\nFR LX 2 1 LX 3 1 LX 4 1\nVA 1 LX 1 1\nOU"
ITEMS = "SE T1 T2 T3 E1\n"


def saved(name):
    return read_table(Content(str(name), Path(name).read_bytes()))


def change(column, value, rows):
    lines = [line.split(",") for line in Path("s.csv").read_text().splitlines()]
    for row in rows:
        lines[row][lines[0].index(column)] = value
    Path("s.csv").write_text("".join(",".join(line) + "\n" for line in lines))


def paths(problem):
    rows = [row for row in problem["parameters"] if row["kind"] == "path" and row["free"]]
    assert rows
    return np.array([[row["estimate"], row["se"]] for row in sorted(rows, key=lambda row: (row["group"], row["lhs"]))])


def agree(one, other):
    np.testing.assert_allclose(paths(one), paths(other), rtol=1e-5)


@pytest.fixture
def run(piv):
    Path("s.csv").write_bytes((EXAMPLES / "survey.csv").read_bytes())

    def run(text, code=0):
        Path("p.txt").write_text("Title\n" + text + "\n")
        ran = piv("run", "p.txt", "--json", "p.json")
        assert ran.code == code, ran.err
        return ran.err if code else json.loads(Path("p.json").read_text())["problems"][-1]

    return run


@pytest.mark.parametrize(
    ("commands", "kind", "statements"),
    [
        ("OU MA=PM", "Correlation", "Method: DWLS"),
        ("SC psu <15\nSC age >40\nOU MA=PM", "Correlation", "Method: DWLS\nSelect Cases: psu < 15 and age > 40"),
        ("CO ALL\nOU MA=CM", "Covariance", "Method: ML\nContinuous: All"),
        ("OU MA=KM", "Correlation", "Method: ULS\nContinuous: All\nAnalyze Correlations"),
    ],
)
def test_saved_matrices_carry_the_design(run, commands, kind, statements):
    change("weight", "0", [3, 4])
    change("T1", "NA", range(20, 70))
    first = run(f"{PRELIS}{ITEMS}{commands} SM=m AC=ac")
    assert "2 cases with weight 0 are left out." in first["groups"][0]["data"]
    assert first["screening"]["design"]["clusters"] == 100
    given = f"Observed Variables: T1 T2 T3 E1\n{kind} Matrix from File m\nAsymptotic Covariance Matrix from File ac\n"
    second = run(f"{given}Sample Size: {first['sample_size']}\n{MODEL}{statements.partition('Select')[0]}")
    agree(second, run(f"{DESIGN}{MODEL}Missing Values: Listwise\n{statements}"))


@pytest.mark.parametrize(
    "start",
    [
        "DA NI=10 WE=3, CL=2 ST=1\nRA=s.csv",
        "DA MI=9 CL=psu ST=region\nRA=s.csv\nWE weight\nMI 7\nMI 8 ALL\nOR ALL",
        "DA CL=psu ST=region\nRA=s.csv\nWE w\nNE w = 2*weight\nSD weight",
    ],
)
def test_ways_to_state_the_design(run, start):
    expected, found = run(PRELIS + "SD age\nOU"), run(start + "\nSD age\nOU")
    assert found["matrix"]["names"] == ["T1", "T2", "T3", "E1", "E2", "E3"]
    np.testing.assert_allclose(found["matrix"]["matrix"], expected["matrix"]["matrix"])
    assert found["screening"]["design"]["clusters"] == 100


def test_means_regressions_and_factors_follow_the_design(run):
    table, found = saved("s.csv"), run(PRELIS + "CO ALL\nSE T1 T2 weight\nRG T1 ON T2\nOU")
    means = [np.average(table.column(n).values, weights=table.column("weight").values) for n in ("T1", "T2", "weight")]
    np.testing.assert_allclose(found["matrix"]["means"], means)
    agree(found, run(DESIGN + "Continuous: All\nT1 = T2\nMethod: ML"))
    factors = run(PRELIS + "CO ALL\nSD age\nFA NF=2\nOU")
    same = run(DESIGN + "Continuous: All\nExploratory Factors: 2 of T1 - E3\nAnalyze Correlations")
    assert factors["tests"]["C3"] == pytest.approx(same["tests"]["C3"], rel=1e-4)


def test_resamples_draw_clusters(run):
    found = run(PRELIS + f"CO ALL\nSE T1 T2\nOU BS=700 BM=b SV=v IX={shifted_seed(1)}")
    draws = np.array(Path("b").read_text().split(), dtype=float).reshape(-1, 3)
    assert_spread(draws.std(axis=0, ddof=1), np.sqrt(np.loadtxt("v") / found["sample_size"]), df=699)


def test_imputed_data_keep_the_design(run):
    change("T1", "NA", range(1, 40))
    change("weight", "0", [2])
    run(PRELIS + "CO ALL\nSE T1 T2\nEM\nOU RA=i.lsf")
    assert saved("i.lsf").design == ROLES
    assert np.flatnonzero(np.isnan(saved("i.lsf").column("T1").values)).tolist() == [1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PRELIS + "WE age\nOU", "the weight is given twice"),
        ("RA=s.csv\nWE wieght\nOU", "wieght"),
        ("RA=s.csv\nWE region\nOU", "s.csv:2:1: the weight region is 'North'"),
        (PRELIS + "MI 1 psu\nOU", "the cluster psu is missing"),
        (PRELIS + "SC age >30\nNE psu = psu + 1\nOU", "after cases are selected"),
        (PRELIS + "OU BS=5 SF=50 BM=b", "SF cannot go with"),
        ("DA NI=4 NO=99 WT=1\nCM\n2 1 2 1 1 2 1 1 1 2\n" + MATRICES, "a weight needs raw data"),
        ("DA NI=10 MA=MM WT=3\nRA=s.csv\nSE\n5 6 7 8 /\n" + MATRICES, "MA=MM cannot go with"),
    ],
)
def test_faults(run, text, words):
    assert words in run(text, 2)


def test_a_system_file_keeps_the_design(run, piv):
    run(PRELIS + ITEMS + "OU RA=s.lsf")
    assert saved("s.lsf").names == ("T1", "T2", "T3", "E1", "weight", "psu", "region")
    expected, found = run(DESIGN + MODEL + "Method: DWLS"), run(f"Raw Data from File s.lsf\n{MODEL}Method: DWLS")
    agree(found, expected)
    assert "its survey design" in found["groups"][0]["data"][0]
    agree(run(f"Observed Variables: T1 T2 T3 E1 a b c\nRaw Data from File s.lsf\n{MODEL}Method: DWLS"), expected)
    agree(run(f"DA NI=7 MA=PM\nRA=s.lsf\n{MATRICES} ME=DW"), expected)
    assert run("SY=s.lsf\nOU")["screening"]["design"] == expected["screening"]["design"]
    assert run("Raw Data from File s.lsf\nExploratory Factors: 1")["exploratory"]["variables"] == ITEMS.split()[1:]
    assert "Survey Design" in piv("screen", "s.lsf").out
    assert "design" not in run("DA WT=0 CL=0 ST=0\nSY=s.lsf\nSE T1 T2\nOU")["screening"]
    assert "NI=4 leaves out weight" in run(f"DA NI=4\nRA=s.lsf\n{MATRICES}", 2)


def test_saving_says_what_is_lost(run):
    found = run(PRELIS + "SD psu <19\nOU RA=part.csv")
    assert saved("part.csv").names == saved("s.csv").names
    assert "but not their roles" in found["groups"][0]["data"][-1]
    assert "removed 10 whole clusters" in found["warnings"][-1]


def test_the_stored_formats():
    """Released files must open in every later release. Never rewrite these."""
    table = saved(STORED / "format2.lsf")
    assert table.design == {"weight": "w", "cluster": "psu", "stratum": "region"}
    assert table.column("w").values.tolist() == [0.5, 1, 2, 0]
    for one, version in ((table, 2), (saved(STORED / "format1.lsf"), 1)):
        assert read_table(Content("again", system_file(one))).notes[0].endswith(f"format {version}")
    with pytest.raises(InputError, match="damaged"):
        read_table(Content("bad", system_file(replace(table, design={"weight": "absent"}))))


@pytest.mark.parametrize(
    ("keywords", "statements"),
    [("MA=CM", ""), ("MA=KM", "Analyze Correlations"), ("NO=700", "")],
)
def test_the_matrix_language_and_its_translation(run, piv, keywords, statements):
    found = run(f"DA NI=10 {keywords} WT=weight CL=2 ST=region\nRA=s.csv\nSE\nT1 T2 T3 E1 /\n{MATRICES}")
    translation = piv("translate", "p.txt").out
    assert "Weight: weight\nCluster: psu\nStratum: region" in translation.replace("'", "")
    agree(found, run(translation))
    if "NO" not in keywords:
        agree(found, run(f"{DESIGN}{MODEL}Continuous: All\nMethod: ML\n{statements}"))


def test_groups_in_the_matrix_language_pass_over_the_design(run, piv):
    first = f"DA NI=10 NG=2 NO=700 CL=psu ST=region\nRA=s.csv\n{MATRICES}\n"
    found = run(f"{first}Second\nDA WT=weight\nRA=s.csv\nMO LX=IN\nOU")
    assert list(found["screening"]["variables"]) == ["age", "T1", "T2", "T3"]
    assert [group["screening"]["design"]["variables"] for group in found["groups"]] == [ROLES] * 2
    agree(found, run(piv("translate", "p.txt").out))


def test_screen_and_simulate(run, piv):
    options = [word for role, name in ROLES.items() for word in (f"--{role}", name)]
    assert piv("screen", "s.csv", *options, "--missing", "9", "--json", "s.json").code == 0
    screening = json.loads(Path("s.json").read_text())["problems"][0]["screening"]
    assert screening["design"] == run(PRELIS + "OU")["screening"]["design"]
    assert "weight" in piv("screen", "s.csv", "--weight", "wieght").err
    Path("m.spl").write_text("Title\n" + DESIGN + MODEL)
    assert "m.spl:3:9: piv simulate draws simple random samples" in piv("simulate", "m.spl").err
