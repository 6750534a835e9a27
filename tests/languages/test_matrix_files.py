"""The matrix language's files, equalities and the parts of its report that follow from the estimates."""

import json
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import csv_text

MATRIX = np.array([[2, 0.9, 0.8, 0.7], [0.9, 1.8, 0.7, 0.75], [0.8, 0.7, 1.5, 0.5], [0.7, 0.75, 0.5, 1.6]])
MO = "MO NX=4 NK=1 LX=FR PH=ST\n"
SIMPLIS = "Latent Variables: F\nA B C D = F\n"


def triangle(scale=1):
    return "".join(" ".join(map(str, scale * row[: k + 1])) + "\n" for k, row in enumerate(MATRIX))


def run(piv, text, name="m.ls8"):
    Path(name).write_text(text)
    ran = piv(name, "--json", "m.json")
    ran.problems = json.loads(Path("m.json").read_text())["problems"] if ran.code == 0 else None
    return ran


def groups(*commands, language="matrix"):
    if language == "matrix":
        return "".join(f"DA NG={len(commands)} NI=4 NO=200\n{one}\n{MO}OU\n" for one in commands)
    parts = [f"Group {k}\nCovariance Matrix from File {one}\nSample Size: 200\n" for k, one in enumerate(commands)]
    return parts[0].replace("\n", "\nObserved Variables: A B C D\n", 1) + SIMPLIS + "".join(parts[1:])


def first_variances(problem):
    return [group["moments"]["matrix"][0][0] for group in problem["groups"]]


def test_a_spent_file_is_not_rewound_unasked(piv):
    Path("two.cov").write_text(triangle() + triangle(2))
    for text in (groups(*["CM FI=two.cov"] * 3), groups(*["two.cov"] * 3, language="SIMPLIS")):
        ran = run(piv, text)
        assert ran.code == 2 and "left" in ran.err and "two.cov" in ran.err
    ran = run(piv, groups("CM FI=two.cov", "CM FI=two.cov RE", "CM FI=two.cov"))
    assert first_variances(ran.problems[0]) == [2, 4, 2]


def test_spent_raw_data_are_not_rewound_unasked(piv):
    Path("d.csv").write_text(csv_text(dict(zip("ABCD", np.random.default_rng(1).normal(size=(4, 30))))))
    ran = run(piv, groups("RA FI=d.csv", "RA FI=d.csv"))
    assert ran.code == 2 and "nothing is left to read in d.csv" in ran.err


def test_names_may_be_read_again_and_a_new_problem_starts_afresh(piv):
    Path("one.cov").write_text(triangle())
    Path("names.txt").write_text("A B C D\n")
    ran = run(piv, groups("LA FI=names.txt\nCM FI=one.cov RE", "LA FI=names.txt\nCM FI=one.cov") + groups("CM=one.cov"))
    assert [first_variances(problem) for problem in ran.problems] == [[2, 2], [2]]


def test_simplis_reads_one_matrix_again_with_a_caution(piv):
    Path("one.cov").write_text(triangle())
    assert "reads the same numbers" in run(piv, groups("one.cov", "one.cov", language="SIMPLIS")).err
    assert "same numbers" not in run(piv, groups("one.cov REWIND", "one.cov", language="SIMPLIS")).err


def test_names_that_differ_in_letter_case_are_two_files(piv):
    Path("G.cov").write_text(triangle())
    Path("g.cov").write_text(triangle(2))
    if Path("G.cov").read_text() != triangle():
        pytest.skip("this file system ignores letter case")
    for text in (groups("CM FI=G.cov", "CM FI=g.cov"), groups("G.cov", "g.cov", language="SIMPLIS")):
        assert first_variances(run(piv, text).problems[0]) == [2, 4]


def loadings(piv, commands):
    ran = run(piv, f"DA NI=4 NO=200\nCM\n{triangle()}{MO}{commands}\nOU\n")
    return [ran.problems[0]["elements"]["1"][f"LX({k},1)"]["estimate"] for k in range(1, 5)]


@pytest.mark.parametrize("fixing", ["", "FI LX(1,1)\nVA 1 LX(1,1)\n", "FI LX(3,1)\nVA 1 LX(3,1)\n"])
def test_equalities_that_share_an_element_join(piv, fixing):
    first, other = ("LX(3,1)", "LX(1,1)") if "LX(3,1)" in fixing else ("LX(1,1)", "LX(3,1)")
    joined = loadings(piv, f"{fixing}EQ LX(1,1) LX(2,1)\nEQ LX(3,1) LX(2,1)")
    assert joined == pytest.approx(loadings(piv, f"{fixing}EQ {first} LX(2,1) {other}"), abs=1e-6)


def test_an_element_cannot_equal_two_fixed_values(piv):
    commands = "FI LX(1,1) LX(3,1)\nVA 1 LX(1,1)\nVA 2 LX(3,1)\nEQ LX(1,1) LX(2,1)\nEQ LX(3,1) LX(2,1)"
    assert "cannot equal LX(3,1) too" in run(piv, f"DA NI=4 NO=200\nCM\n{triangle()}{MO}{commands}\nOU\n").err


def test_the_data_line_may_name_the_method(piv):
    for line, output, method in (("NI=4 NO=200 ME=UL", "", "ULS"), ("ME=UL NI=4 NO=200", "ME=GL", "GLS")):
        assert run(piv, f"DA {line}\nCM\n{triangle()}{MO}OU {output}\n").problems[0]["method"] == method


def summary_file(flag=0):
    records = [b"LISREL SYSTEM DATA FILE".ljust(64), struct.pack("<i", 200), struct.pack("<i", 4)]
    records += [name.encode().rjust(8) for name in "ABCD"]
    records += [struct.pack("<d", value) for value in (*MATRIX[np.tril_indices(4)], 0, 0, 0, 0)]
    records += [struct.pack("<i", flag), b" " * 192]
    return b"".join(struct.pack("<i", len(one)) + one + struct.pack("<i", len(one)) for one in records)


def test_a_file_of_summary_statistics_is_its_matrix(piv):
    Path("s.dsf").write_bytes(summary_file())
    typed = run(piv, f"DA NI=4 NO=200\nCM\n{triangle()}{MO}OU\n").problems[0]
    for text in (f"System File from File s.dsf\n{SIMPLIS}", f"SY=s.dsf\n{MO}OU\n"):
        (problem,) = run(piv, text).problems
        assert problem["sample_size"] == 200 and problem["groups"][0]["moments"]["variables"] == list("ABCD")
        assert problem["tests"]["C1"]["value"] == pytest.approx(typed["tests"]["C1"]["value"])


@pytest.mark.parametrize(("data", "words"), [(summary_file(1), "asymptotic"), (summary_file()[:-30], "damaged")])
def test_a_summary_file_that_cannot_be_read_whole_is_refused(piv, data, words):
    Path("s.dsf").write_bytes(data)
    assert words in run(piv, f"System File from File s.dsf\n{SIMPLIS}").err


def numbers_under(title, count):
    text = Path("m.out").read_text().partition(f"         {title}\n")[2]
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)[:count]]


@pytest.mark.parametrize("missing", [False, True])
def test_what_follows_from_a_chain_of_regressions(piv, missing):
    rng = np.random.default_rng(2)
    x = rng.normal(3, 2, 200)
    m = 1 + 0.5 * x + rng.normal(size=200)
    y = 2 + 0.7 * m + rng.normal(size=200)
    data = {"M": m, "Y": y, "X": x}
    if missing:  # a case with only x adds nothing to either regression
        data = {name: np.append(values, 3.0 if name == "X" else np.nan) for name, values in data.items()}
    Path("d.csv").write_text(csv_text(data))
    run(piv, "DA NI=3\nRA FI=d.csv\nMO NY=2 NX=1 BE=FU,FI GA=FU,FI\nFR GA(1,1) BE(2,1)\nOU EF SS ND=6\n")
    lines = [np.polyfit(source, outcome, 1, cov="unscaled") for source, outcome in ((x, m), (m, y))]
    errors = [
        np.sqrt(np.var(outcome - np.polyval(line, source)) * spread[1, 1])
        for (line, spread), source, outcome in zip(lines, (x, m), (m, y))
    ]
    assert numbers_under("ALPHA", 2) == pytest.approx([line[1] for line, _ in lines], abs=1e-4)
    assert numbers_under("ALPHA", 4)[2:] == pytest.approx(errors, rel=0.01)
    first, second = np.corrcoef(x, m)[0, 1], np.corrcoef(m, y)[0, 1]
    for title, expected in {
        "Squared Multiple Correlations for Reduced Form": [first**2, (first * second) ** 2],
        "Regression Matrix Y on X (Standardized)": [first, first * second],
        "Standardized Total Effects on the Dependent Variables": [first, second, first * second],
        "Standardized Indirect Effects on the Dependent Variables": [first * second],
    }.items():
        assert numbers_under(title, len(expected)) == pytest.approx(expected, abs=0.003 if missing else 1e-5)
