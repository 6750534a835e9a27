"""PRELIS: its commands, the files that it saves, and the classic two steps."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table
from tests.helpers import (
    EXAMPLES,
    assert_near,
    copy_examples,
    fit,
    shifted_seed,
)

SMALL = "A,B,C\n1,10,2\n2,20,2\n3,,1\n4,40,9\n5,80,1\n"
NAN = np.nan


def saved(name):
    return read_table(Content(name, Path(name).read_bytes()))


@pytest.fixture
def prelis(piv):
    def run(text, code=0):
        Path("p.prl").write_text(text)
        ran = piv("p.prl", "--json", "p.json")
        assert ran.code == code, ran.err
        return ran.err if code else json.loads(Path("p.json").read_text())["problems"][-1]

    return run


@pytest.mark.parametrize(
    ("commands", "name", "expected"),
    [
        ("MI 9 C", "C", [2, 2, 1, NAN, 1]),
        ("Missing 3-4, 80 A B", "A", [1, 2, NAN, NAN, 5]),
        ("RE A OLD=1-2,3,4-9 NEW=0,1,-1", "A", [0, 0, 1, -1, -1]),
        ("Recode 1 old=1 2 new=2 1", "A", [2, 1, 3, 4, 5]),
        ("NE Z = A + 2*C**2", "Z", [9, 10, 5, 166, 7]),
        ("NEW Z=-A^2/2 - (B-10)/10", "Z", [-0.5, -3, NAN, -11, -19.5]),
        ("NE Z = 2**A**0.5 * sqrt(abs(-4)) + B**0", "Z", 2 * 2 ** np.sqrt([1, 2, NAN, 4, 5]) + 1),
        ("NE A = A - 1 - 1; NE A = A/2/2", "A", [-0.25, 0, 0.25, 0.5, 0.75]),
        ("LO A AL=1 BE=2", "A", np.log([3, 5, 7, 9, 11])),
        ("PO A GA=2 AL=-1", "A", [0, 1, 4, 9, 16]),
        ("SV A", "A", np.arange(-2, 3) / np.sqrt(2.5)),
        ("NS A", "A", 3 + np.array([-1.39981, -0.53190, 0, 0.53190, 1.39981]) * np.sqrt(10 / 4.48478)),
        ("SC A >1 <5", "A", [2, 3, 4]),
        ("SC CASE=ODD", "A", [1, 3, 5]),
        ("SD C =1 =9", "A", [3, 4, 5]),
        ("CO B\nIM (B) (C)", "B", [10, 20, 80, 40, 80]),
        ("CO B\nIM (B) (A) VR=0.5", "B", [10, 20, 30, 40, 80]),
        ("CO B\nIM (B) (A) VR=0.1", "B", [10, 20, NAN, 40, 80]),
        ("MI 1 A C\n  B", "A", [NAN, 2, 3, 4, 5]),
    ],
)
def test_commands_that_change_the_data(prelis, commands, name, expected):
    Path("d.csv").write_text(SMALL)
    prelis(f"Data screening\nData Ninputvars = 3\nRawdata = d.csv\n{commands}\nOutput RA=x.lsf")
    assert saved("x.lsf").column(name).values == pytest.approx(np.array(expected, dtype=float), nan_ok=True, rel=1e-5)


@pytest.mark.parametrize("target", ["x.lsf", "x.csv", "x.dat", "x.tsv"])
@pytest.mark.parametrize(
    "source",
    [
        "DA NI=3\nLA\nOU 'B b'\nRA\nRA=plain.dat",
        "DA NI=3 NO=2; LA FI=names.txt\nRA FI=fixed.dat FO\n(F1.0,F2.1,I1)",
        "DA NI=3\nLA\nOU 'B b' RA\nRA\n1 2.5 9\n3 0.5 4",
    ],
)
def test_sources_and_targets(prelis, source, target):
    for name, text in {
        "plain.dat": "1 2.5\n9\n3 .5\n4",
        "fixed.dat": "1259\n3054\n7777",
        "names.txt": "OU 'B b' RA",
    }.items():
        Path(name).write_text(text)
    prelis(f"{source}\nMI 9 RA\nSE RA 'B b'\nOU RA={target}")
    assert saved(target).names == ("RA", "B b")
    np.testing.assert_array_equal([column.values for column in saved(target).columns], [[NAN, 4], [2.5, 0.5]])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("PC", "p.prl:3:1: the PRELIS command PC (principal components) is not supported"),
        ("XY A", "not a PRELIS command"),
        ("OU MA=TM", "MA=TM is not supported"),
        ("OU BS=100", "BS= and BM= go together"),
        ("OR D", "no variable named D"),
        ("NE Z = __import__('os')", "does not belong here"),
        ("NE Z = A +", "ends too soon"),
        ("NE Z = " + "(" * 500 + "A" + ")" * 500, "limit of 25"),
        ("NE Z = LOG(A - 2)", "Z has no finite value in 2 cases"),
        ("RE A OLD=1,2 NEW=1", "one NEW value for each"),
        ("OU RA=d.csv", "will not be overwritten"),
        ("OU RA=p.prl", "will not be overwritten"),
        ("OU RA=theirs.lsf", "will not be overwritten"),
    ],
)
def test_refusals_write_nothing(prelis, line, words):
    Path("d.csv").write_text(SMALL)
    Path("theirs.lsf").write_bytes(b"\x00\x01" * 9)
    assert words in prelis(f"DA NI=3\nRA=d.csv\n{line}" + "\nOU RA=x.lsf" * (line[:2] != "OU"), code=2)
    assert sorted(path.name for path in Path().iterdir()) == ["d.csv", "p.prl", "theirs.lsf"]
    assert Path("d.csv").read_text() == SMALL


ITEMS = "Latent Variables: F\nN1 = 1*F\nN2 - N5 = F\n"


@pytest.mark.parametrize("method", [None, "DWLS", "WLS"])
@pytest.mark.parametrize(
    ("first", "kind", "direct"),
    [
        ("", "PM", ""),
        ("DA NI=28 TR=PA", "PM", "Missing Values: Pairwise"),
        ("CO N3 N4", "PM", "Continuous: N3 N4; Analyze Correlations"),
        ("CO N3 N4", "CM", "Continuous: N3 N4"),
    ],
)
def test_two_steps_give_the_numbers_of_one(prelis, tmp_path, first, kind, direct, method):
    copy_examples(tmp_path, "bfi.csv")
    cases = prelis(f"RA=bfi.csv\n{first}\nSE N1 - N5\nOU MA={kind} SM=m.txt AC=a.txt")["sample_size"]
    title = "Correlation" if kind == "PM" else "Covariance"
    head = f"Observed Variables: N1 - N5\n{title} Matrix from File {tmp_path}/m.txt\nSample Size: {cases}\n"
    two = fit(f"{head}Asymptotic Covariance Matrix from File {tmp_path}/a.txt\n{ITEMS}", method=method)
    one = fit(f"Raw Data from File bfi.csv\n{ITEMS}{direct}", method=method)
    for key in ("estimate", "se"):
        assert two.column(key, ["path", "covariance"]) == pytest.approx(
            one.column(key, ["path", "covariance"]), rel=1e-6, nan_ok=True
        )
    assert (two.json["method"], two.test("T_A")) == (one.json["method"], pytest.approx(one.test("T_A"), rel=1e-6))


def test_equal_and_fixed_thresholds(prelis, tmp_path):
    copy_examples(tmp_path, "bfi.csv")
    head = "RA=bfi.csv\nSE N1 N2\n"
    equal = prelis(head + "ET N1 N2\nOU MA=CM TH=t.txt ME=m.txt SD=s.txt")["matrix"]
    assert equal["thresholds"]["N1"] == equal["thresholds"]["N2"] == np.loadtxt("t.txt")[0].tolist()
    assert np.loadtxt("m.txt") == pytest.approx([0, 0.38], abs=0.02)
    prelis(head + "OU TH=t.txt")
    np.savetxt("t.txt", [[10], [-1]] + [[2], [0.5]] * np.loadtxt("t.txt"))
    fixed = prelis(head + "FT=t.txt N1\nFT N2\nOU MA=CM")["matrix"]
    assert [*fixed["means"], *fixed["deviations"]] == pytest.approx([10, -1, 2, 0.5])


def test_covariates_factors_scores_and_imputation(prelis, tmp_path):
    copy_examples(tmp_path, "bfi.csv")
    given = prelis("RA=bfi.csv\nSE gender N1 N5\nFI gender\nOU MA=CM")["matrix"]["matrix"]
    direct = fit("Raw Data from File bfi.csv\nN1 N5 = gender\nLet the Errors of N1 and N5 Correlate")
    assert given[2][0] / given[0][0] == pytest.approx(direct.path("N5", "gender"))
    assert sorted(
        name[0] for name in prelis("RA=bfi.csv\nSE C1 - C5 N1 - N5\nFA\nOU")["exploratory"]["references"]
    ) == ["C", "N"]
    assert prelis("RA=bfi.csv\nSE N1 N2\nOU MA=KM")["matrix"]["matrix"][1][0] == pytest.approx(0.7071, abs=1e-3)
    for command in ("EM", "MC"):
        assert (
            prelis(f"DA NI=28 NO=300\nRA=bfi.csv\nSE N1 N4 education\n{command}\nOU RA=full.lsf")["sample_size"] == 300
        )
        assert set(saved("full.lsf").column("education").values) == {1, 2, 3, 4, 5}


def test_a_later_problem_reads_what_an_earlier_one_saved(prelis):
    found = prelis(f"DA NO=5000\nNE X=NRAND\nNE Y=X+NRAND\nOU RA=r.lsf IX={shifted_seed(5)}\nSY=R.LSF\nOU MA=KM")
    assert_near(found["matrix"]["matrix"][1][0], np.sqrt(0.5), (1 - 0.5) / np.sqrt(5000))


def test_the_report_of_the_guide_s_first_efficacy_file(prelis, tmp_path):
    copy_examples(tmp_path, "efficacy.dat")
    prelis((EXAMPLES / "efficacy1.prl").read_text())
    report = " ".join(Path("p.out").read_text().split())
    assert all(
        text in report
        for text in ("AS 175 10.2", "DK 29 1.7", "VOTING in Rows, NOSAY in Columns", "Correlation Matrix")
    )


def test_text_in_a_csv_stays_text(prelis):
    Path("d.csv").write_text('=1+1,"@who, me",x\n-1,=HYPERLINK("a"),1\n2,+a,2\n3,-b,4\n')
    prelis("RA=d.csv\nOU RA=o.csv")
    rows = list(csv.reader(Path("o.csv").read_text().splitlines()))
    assert rows[:2] == [["'=1+1", "'@who, me", "x"], ["-1", '\'=HYPERLINK("a")', "1"]]
    assert (saved("o.csv").names, saved("o.csv").columns[1].words) == (
        saved("d.csv").names,
        saved("d.csv").columns[1].words,
    )
