"""Manuscript to File: its numbers are the JSON's, its prose is true, and a bad run never looks clean."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import piv_cli
from piv_cli.report.sections.manuscript.sources import SOURCES
from tests.helpers import EXAMPLES, copy_examples, example_data, factor_data, generator
from tests.report import papers

ENDINGS = (".docx", ".tex", ".html", ".md")
ALL_FORMATS = "".join(f"Manuscript to File paper{ending}\n" for ending in ENDINGS)
BFI = "Raw Data from File bfi.csv\n"
NEURO = BFI + "Latent Variables: N\nN1 - N5 = N\n"
TWO = BFI + "Latent Variables: C N\nC1 - C4 = C\nN1 - N4 = N\n"
MODELS = {
    "mediation": TWO + "C = a*age gender\nN = b*C age\nDefine ind = a*b\nLet the Errors of N1 and N2 Correlate\n"
    "Options: EF\nPrint Reliability\nMethod: RPIV\n",
    "invariance": TWO + "Groups by gender\nInvariance: All\nPrint Reliability\n",
    "growth": (EXAMPLES / "growth.spl").read_text().replace("End of Problem", ""),
    "robust": TWO + "Continuous: All\nRobust Estimation\nMissing Values: Listwise\nNumber of Decimals: 3\n",
    "bootstrap": NEURO + "Continuous: All\nN = a*age\nDefine twice = 2*a\nBootstrap: 40\nMissing Values: Listwise\n",
    "rotated": TWO + "Rotate C N: Geomin\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_examples(tmp_path, "bfi.csv", "growth.csv", "survey.csv")


def run(piv, text, *flags):
    Path("model.spl").write_text(text, "utf-8")
    return piv("model.spl", "--json", "model.json", "--jobs", 1, *flags)


def prose(text, data=None):
    piv_cli.fit(text + "\nManuscript to File paper.md", data)
    return papers.read("paper.md")[0]


@pytest.mark.parametrize("name", MODELS)
def test_every_format_has_the_numbers_of_the_json(piv, name):
    assert run(piv, MODELS[name] + ALL_FORMATS).code == 0
    problem = json.loads(Path("model.json").read_text())["problems"][0]
    each = [papers.read(f"paper{ending}")[1] for ending in ENDINGS]
    assert all(tables == each[0] for tables in each)
    papers.assert_agrees(each[0], problem)
    wanted = {"mediation": 9, "invariance": 7, "growth": 6, "robust": 4, "bootstrap": 5, "rotated": 4}
    assert len(each[0]) == wanted[name]
    text = papers.read("paper.md")[0]
    assert "TLI" in text and "NNFI" not in text
    assert all(warning in text for warning in problem["warnings"])


def test_under_robust_ml_the_levels_of_invariance_are_scaled_too():
    result = piv_cli.fit(MODELS["robust"] + "Groups by gender\nInvariance: All\nManuscript to File p.md")
    tables = papers.read("p.md")[1]
    papers.assert_agrees(tables, result.json)
    (shown,) = [row for row in tables["Tests of Measurement Invariance"] if row[0] == "Intercepts"]
    scaled = tables["Model Fit"][1]
    assert scaled[0] == "Scaled" and shown[1:5] == [scaled[k] for k in (1, 2, 4, 6)]


def test_exploratory_factors_are_the_rotated_ones():
    result = piv_cli.fit(
        BFI + "Exploratory Factors: 1 - 3 of C1 - C4 N1 - N4\nRotation: Geomin\nManuscript to File p.md"
    )
    text, tables = papers.read("p.md")
    explored = result.json["exploratory"]
    assert "Parallel analysis (Horn, 1965) suggested 2 factors" in text and "oblique Geomin (0.01)" in text
    for row, values, unique in zip(
        tables["Standardized Factor Loadings"][1:], explored["rotated"]["loadings"], explored["unique"], strict=True
    ):
        for cell, value in zip(row[1:], [*(one["estimate"] for one in values), 1 - unique], strict=True):
            papers.assert_rounded(cell, value)
    papers.assert_rounded(tables["Factor Correlations"][2][1], explored["rotated"]["correlations"][1][0]["estimate"])
    for row in tables["Fit of Each Number of Factors"][1:3]:
        papers.assert_rounded(row[1], result.json["factor_table"]["factors"][row[0]]["test"]["value"])


SURVEY = "Raw Data from File survey.csv\nWeight: weight\nCluster: psu\nLatent Variables: F\nT1 - E1 = F\n"
MATRIX = (
    "Observed Variables: a b c d\nCovariance Matrix\n2 1 2 1 1 2 .8 .9 1 2\nSample Size: 300\nLatent Variables: F\n"
)


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        (NEURO, ["2800 cases", "106 had missing values (listwise", "2694 cases were", "polychoric", "PIV ("], ["DWLS"]),
        (NEURO + "Missing Values: Pairwise\nMethod: DWLS", ["All 2800", "106 had", "pairwise", "WLSMV"], ["listwise"]),
        (
            NEURO + "Method: RPIV",
            ["not been peer reviewed", "separate fit of the same model by", "diagnosis"],
            ["WLSMV"],
        ),
        (
            NEURO + "Continuous: All",
            ["full-information", "assume multivariate", "likelihood ratio"],
            ["polych", "scaled"],
        ),
        (
            NEURO + "Continuous: All\nRobust Estimation",
            ["robust to non-normality", "Yuan & Bentler"],
            ["assume multivariate"],
        ),
        (NEURO + "Continuous: N1\nN = age\nParameterization: Theta", ["polyserial", "given age", "theta"], ["delta p"]),
        (NEURO + "Multiple Imputation\nImputations: 5\nMethod: ULS", ["imputed 5 times", "(ULS)"], ["listwise"]),
        (NEURO + "Select Cases: gender = 1\nMethod: WLS", ["1881 did not meet", "Browne, 1984"], ["sandwich"]),
        (NEURO + "Groups by education\nMethod: DWLS", ["223 had no value of the grouping", "5 groups"], ["invariance"]),
        (
            NEURO + "Groups by gender\nInvariance: Loadings except N5",
            ["assumed and not tested", "alike: N5"],
            ["sequence"],
        ),
        (NEURO + "Recode N1 - N5: 1 2 3 = 0, 4 5 6 = 1\nMethod: DWLS", ["tetrachoric"], ["polychoric correlations ("]),
        (
            NEURO + "Select Cases: age > 45\n$ADAPQ(5) LOGIT",
            ["5 points", "logit link", "no chi-square"],
            ["RMSEA", "polych"],
        ),
        (BFI + "N1 = age\nContinuous: All", ["no degrees of freedom"], ["RMSEA", "Factor"]),
        (NEURO + "Recode N1 N2: 5 6 = 4", ["recoded for N1 and N2 (5 to 4, 6 to 4)"], ["held equal", "fixed"]),
        (NEURO + "Continuous: All\nMethod: GLS", ["taken at the GLS estimates"], ["by the likelihood ratio"]),
        (
            TWO
            + "N1 = a*N\nN2 = a*N\nC1 = b*C\nConstrain b = 2*a\nSet the Correlation of C and N to -0.3\nMethod: ULS",
            ["fixed the correlation of C and N at -0.3", "N to N1 and the path from N to N2", "by b = 2*a"],
            ["groups"],
        ),
        (
            f"Group Men\n{NEURO}Select Cases: gender = 1\nGroup Women\nSelect Cases: gender = 2\nN5 = N\nMethod: DWLS",
            ["held equal: some of the loadings", "the thresholds"],
            ["some of the thresholds"],
        ),
        (SURVEY + "Method: DWLS", ["sampling weights (weight) and 20 clusters (psu)", "not weighted"], ["strata"]),
        (MATRIX + "a - d = F", ["summary statistics of 300 cases", "covariances of 4 variables"], ["missing"]),
    ],
)
def test_the_method_says_what_was_done_and_cites_just_that(text, said, unsaid):
    body, references = prose(text).split("## References")
    assert [words for words in said if words not in body] == []
    assert [words for words in unsaid if words in body] == []
    for source in SOURCES.values():
        assert (source.cited in body) == (source.opening in references), source.cited
    assert re.search(r"piv \d+\.\d+\.\d+", body)


HEYWOOD = (
    "Observed Variables: a b c\nCovariance Matrix\n1 .8 1 .8 .5 1\nSample Size: 200\nLatent Variables: F\na b c = F\n"
)


@pytest.mark.parametrize("more", ["", "Admissibility Check: Off\n"])
def test_an_inadmissible_solution_is_marked_in_every_table(piv, more):
    run(piv, HEYWOOD + more + ALL_FORMATS, "--lenient")
    for ending in ENDINGS:
        text, tables = papers.read(f"paper{ending}")
        assert "INADMISSIBLE SOLUTION" in text and "must not be interpreted" in text and "negative" in text
        assert tables and all("(Inadmissible Solution)" in title for title in tables)


def test_a_failed_run_replaces_the_earlier_manuscript(piv):
    assert run(piv, NEURO + ALL_FORMATS).code == 0
    ran = run(piv, NEURO + "Lattent Variables: G\n" + ALL_FORMATS)
    assert ran.code == 2 and all(f"paper{ending}" in ran.err.partition("not renewed")[2] for ending in ENDINGS)
    assert run(piv, BFI + "Latent Variables: N\nN1 N2 = N\nMethod: DWLS\n" + ALL_FORMATS).code == 3
    for ending in ENDINGS:
        text, tables = papers.read(f"paper{ending}")
        assert "FAILED RUN" in text and "not identified" in text and not tables


def test_problems_that_share_a_file_number_their_tables_on(piv):
    line = "Manuscript to File paper.md\nEnd of Problem\n"
    assert run(piv, f"One\n{NEURO}{line}Two\n{HEYWOOD}{line}Three\n{TWO}{line}").code == 4
    text = Path("paper.md").read_text("utf-8")
    assert re.findall(r"\*\*Table (\d+)", text) == [str(number) for number in range(1, 9)]
    assert re.findall(r"(?m)^## (.*)", text) == ["One", "INADMISSIBLE SOLUTION: Two", "Three", "References"]


NAMES = ("a_1_", "b & c", "50%", "<b>x</b>", "$y^2$ #{~}\\", "[z](u) *é|--")


def write_odd_names():
    data = dict(zip(NAMES, factor_data(generator(3), 200, [[0.7]] * 6).values()))
    piv_cli.fit(f"<i>A</i> & 5%_b\nLatent Variables: F_1\n'{NAMES[0]}' - '{NAMES[-1]}' = F_1\n{ALL_FORMATS}", data)


def test_names_come_out_as_typed():
    write_odd_names()
    for ending in ENDINGS:
        text, tables = papers.read(f"paper{ending}")
        assert [row[1] for row in tables["Standardized Factor Loadings"][1:]] == list(NAMES), ending
        assert "<i>A</i> & 5%_b" in text
    assert "<b>x" not in Path("paper.html").read_text("utf-8") + Path("paper.md").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles():
    write_odd_names()
    ran = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], capture_output=True)
    assert ran.returncode == 0, ran.stdout


def test_small_units_keep_their_digits():
    data = example_data("bfi.csv", "N1", "N2", "N3", "age")
    data["age"] = np.asarray(data["age"]) * 365
    result = piv_cli.fit("Latent Variables: N\nN1 - N3 = N\nN = age\nManuscript to File p.md", data)
    tables = papers.read("p.md")[1]
    papers.assert_agrees(tables, result.json)
    assert float(tables["Path Coefficients"][1][2]) < 0


def test_it_gives_the_same_bytes_twice(piv):
    run(piv, NEURO + ALL_FORMATS)
    first = [Path(f"paper{ending}").read_bytes() for ending in ENDINGS]
    assert run(piv, NEURO + ALL_FORMATS).code == 0
    assert first == [Path(f"paper{ending}").read_bytes() for ending in ENDINGS]


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_authors_own_file_is_not_overwritten(piv, ending):
    Path(f"paper{ending}").write_text("Three years of work")
    ran = run(piv, NEURO + ALL_FORMATS)
    assert ran.code == 2 and "will not be overwritten" in ran.err and not Path("model.out").exists()
    assert Path(f"paper{ending}").read_text() == "Three years of work"


def test_nor_is_a_word_file_that_was_saved_again(piv):
    run(piv, NEURO + ALL_FORMATS)
    papers.docx.Document("paper.docx").save("paper.docx")
    assert run(piv, NEURO + ALL_FORMATS).code == 2 and not zipfile.ZipFile("paper.docx").comment


@pytest.mark.parametrize(
    ("lines", "flags", "cause"),
    [
        ("Manuscript to File paper.pdf", [], "in no format of a manuscript"),
        ("Manuscript to File", [], "the name of a file"),
        ("Manuscript to File a.md\nManuscript to File a.md", [], "named twice"),
        ("Manuscript to File a.html", ["--html", "a.html"], "another output"),
        ("Manuscript to File a.md\nTables to File a.md", [], "a.md"),
    ],
)
def test_what_is_refused(piv, lines, flags, cause):
    ran = run(piv, NEURO + lines, *flags)
    assert ran.code == 2 and cause in ran.err


def test_word_names_its_extra(piv, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    ran = run(piv, NEURO + "Manuscript to File paper.docx")
    assert ran.code == 2 and "'.[word]'" in ran.err
