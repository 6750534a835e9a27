import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.helpers import EXAMPLES, PIV, copy_examples

REPORT = (EXAMPLES / "reference" / "npv1a.out").read_text()


def differ(piv, old, new, *flags):
    assert old in REPORT
    Path("reference.out").write_text(REPORT)
    Path("new.out").write_text(REPORT.replace(old, new, 1))
    return piv("diff", "new.out", "reference.out", *flags)


@pytest.mark.parametrize(
    ("old", "new", "flags", "code"),
    [
        ("4.678*Visual", "4.679*Visual", [], 0),
        ("4.678*Visual", "4.680*Visual", [], 1),
        ("4.678*Visual", "4.680*Visual", ["--rtol", "1e-3"], 0),
        ("4.678*Visual", "4.680*Visual", ["--atol", "0.01"], 0),
        ("4.678*Visual", "-4.678*Visual", [], 1),
        ("4.678*Visual", "4.678*Verbal", [], 1),
        ("145", "146", [], 1),
        ("P I V  1.", "P I V  22.", [], 0),
        ("Iterations = ", "Iterations = 1", [], 0),
        ("\n", "\r\n", [], 0),
    ],
)
def test_what_counts_as_a_difference(piv, old, new, flags, code):
    assert differ(piv, old, new, *flags).code == code


def test_a_difference_is_named(piv):
    assert (
        "Measurement Equations: VIS PERC, Visual: 4.778, was 4.678 (difference +0.1)"
        in differ(piv, "4.678*", "4.778*").out
    )
    assert "VIS PERC, Visual, Standerr: 0.7" in differ(piv, "(0.62", "(0.72").out


def test_json_results_are_matched_by_name(piv, tmp_path):
    copy_examples(tmp_path, "democracy.spl", "democracy.csv")
    piv("democracy.spl", "--json", "reference.json")
    results = json.loads(Path("reference.json").read_text())
    rows = results["problems"][0]["parameters"]
    rows.reverse()
    Path("new.json").write_text(json.dumps(results))
    assert piv("diff", "new.json", "reference.json").code == 0
    next(row for row in rows if row["lhs"] == "x2" and row["kind"] == "path")["se"] *= 1.0001
    Path("new.json").write_text(json.dumps(results))
    ran = piv("diff", "new.json", "reference.json")
    assert ran.code == 1 and "path/x2/Ind60/se" in ran.out


def test_folders_junit_and_update(piv):
    for folder, names in {"new": ("same", "<added>"), "reference": ("same", "lost")}.items():
        Path(folder).mkdir()
        for name in names:
            Path(folder, f"{name}.out").write_text(REPORT)
    assert piv("diff", "new", "reference", "--junit", "junit.xml").code == 1
    cases = {case.get("name"): len(case) for case in ElementTree.parse("junit.xml").iter("testcase")}
    assert cases == {"<added>.out": 1, "lost.out": 1, "same.out": 0}
    assert piv("diff", "new", "reference", "--update").code == 0
    assert piv("diff", "new", "reference").code == 0
    assert piv("diff", "new", "absent").code == 2


def test_the_examples_match_their_references(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=shutil.ignore_patterns("build", "*.LSF"))

    def make(*goals):
        environment = os.environ | {"MAKEFLAGS": ""}  # an outer make -s would silence the commands counted below
        command = ["make", "-j2", f"PIV={PIV}", *goals]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)

    assert (ran := make("check")).returncode == 0, ran.stdout + ran.stderr
    assert make("-q").returncode == 0
    data = folder / "democracy.csv"
    data.write_text("".join(data.read_text().splitlines(keepends=True)[:-1]))
    ran = make("check")
    assert ran.returncode and ran.stdout.count(" run ") == 2 and "2 with differences" in ran.stdout
    assert make("update").returncode == make("check").returncode == 0


def test_a_result_stored_in_format_1_is_still_whole(piv, tmp_path):
    """Later releases may add keys, but every stored one must keep its place and its meaning."""
    copy_examples(tmp_path, "bfi.csv")
    model = "Stored result\nRaw Data from File bfi.csv\nLatent Variables: F\nN1 = 1*F\nN2 - N4 = F\nOptions: RS EF\n"
    Path("stored.spl").write_text(model)
    piv("stored.spl", "--json", "new.json")
    ran = piv("diff", "new.json", Path(__file__).parents[1] / "stored" / "format1.json", "--all")
    assert ran.code == 0, ran.out


STORED = Path(__file__).parents[1] / "stored"


def stored(name):
    return (STORED / f"{name}-1.0.0.out").read_text()


def across(piv, reference, new, *flags):
    Path("reference.out").write_text(reference)
    Path("new.out").write_text(new.replace("P I V  1.0.0", "P I V  1.1.0"))
    return piv("diff", "new.out", "reference.out", *flags)


@pytest.mark.parametrize("name", ["neuro1", "invariance", "diagnosis"])
def test_a_fresh_run_matches_the_report_of_the_first_release(piv, tmp_path, name):
    copy_examples(tmp_path, f"{name}.spl", "bfi.csv")
    Path(f"{name}.spl").write_text(Path(f"{name}.spl").read_text().replace("Method: RPIV\n", ""))
    piv(f"{name}.spl")
    fresh = Path(f"{name}.out").read_text()
    if name == "neuro1":  # it has covariates, whose slopes the first release left free in the independence model
        incremental = re.compile(r"Chi-Square for Independence Model.*?\(RFI\) +\S+", re.DOTALL)
        fresh = incremental.sub(incremental.search(stored(name))[0], fresh)
    assert (ran := across(piv, stored(name), fresh)).code == 0, ran.out
    ran = across(piv, stored(name), fresh.replace("= 1.000*", "= 1.100*", 1))
    assert ran.code == 1 and "Measurement Equations" in ran.out and "1.100, was 1.000" in ran.out


@pytest.mark.parametrize(
    ("pattern", "replacement", "code"),
    [
        (r"( W_A_R)", r"         Summary\n\n Degrees of Freedom    19\n\n W_A_R_N_I_N_G: 3 are new.\n\n\1", 0),
        (r"(?s)( {9}Measurement Eq.*?)( {9}Instruments of.*)", r"\2\n\1", 0),
        (r"(?s) {9}Other Overid.*?(?= +Goodness)", "", 0),
        (r"(?s) The equation for y4.*?(?= {9}Changes)", " Equation  Gives\n --------  -----\n y4         0.92\n\n", 0),
        ("Confirm them on new data", "Try them\n on other data", 0),
        ("Completely Standardized Solution", "Standardized Paths", 0),
        (r"( F2       F1  .*\n)", r"\1 F3       F1       0.111    0.0345   14.153    0.000\n", 0),
        (r"(?s) +y3 = 0.800.*?\n\n", "\n", 1),
        (r"(?s) {9}Structural Eq.*?(?= {9}Covariance)", "", 1),
        (r" y3       F1 .*\n", "", 1),
        ("0.0852", "- -", 1),
        ("48.074", "   - -", 1),
        ("224.9", "234.9", 1),
        ("y2: y3 y4", "y2: y4", 1),
        ("Sample Size: 1000", "Sample Size: 1001", 1),
        (r"\(Polychoric Instrumental Variables", "(Unweighted Least Squares", 1),
        ("( W_A_R)", r" W_A_R_N_I_N_G: The solution is inadmissible. It is so.\n\n\1", 1),
        ("( W_A_R)", r" F_A_T_A_L E_R_R_O_R: no estimates were obtained.\n\n\1", 1),
    ],
)
def test_what_counts_between_releases(piv, pattern, replacement, code):
    reference = stored("diagnosis")
    new = re.sub(pattern, replacement, reference, count=1)
    assert new != reference
    assert (ran := across(piv, reference, new)).code == code, ran.out
    if code == 0:
        assert ran.out.count("note: ") > 1
        assert across(piv, reference, new.replace("0.829", "0.929")).code == 1
        assert across(piv, reference.replace("1.0.0", "1.1.0"), new).code == 1


def test_groups_and_problems_are_kept_apart(piv):
    first = stored("invariance") + "\n " + "=" * 78 + "\n\n"
    second = stored("invariance").split("\n\n", 1)[1]
    ran = across(piv, first + second, first + second.replace("Errorvar.= 0.228", "Errorvar.= 0.381"))
    assert ran.code == 1 and "Problem 2: Group Women: Measurement Equations: N1, Errorvar.: 0.381" in ran.out


def test_an_added_estimator_passes_and_is_accepted(piv):
    def widened(line):
        if line.endswith("WLS"):
            return line.ljust(92) + "  RPIV"
        if line.endswith("------"):
            return line.ljust(92) + "------"
        return line.rstrip("* ").ljust(92) + " 1.234  (0.123)" if re.search(r"  \(?\d\.\d", line) else line

    reference = stored("compare")
    new = "\n".join(map(widened, reference.splitlines())).replace("9 of 31", "11 of 31")
    assert (ran := across(piv, reference, new, "--junit", "junit.xml")).code == 0, ran.out
    assert not list(ElementTree.parse("junit.xml").iter("failure"))
    assert across(piv, reference, new.replace("(0.159)", "(0.259)")).code == 1
    assert across(piv, reference, new, "--update").code == 0 and "RPIV" in Path("reference.out").read_text()


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda problems: problems[0].update(defined=[]), 0),
        (lambda problems: problems[0]["warnings"].insert(0, "A new caution."), 0),
        (lambda problems: problems.append({"method": "RPIV"}), 0),
        (lambda problems: problems.append({"method": "PIV"}), 1),
        (lambda problems: problems[0].pop("fit"), 1),
        (lambda problems: problems[0]["parameters"].pop(), 1),
        (lambda problems: problems[0]["parameters"][1].update(estimate=9.0), 1),
        (lambda problems: problems[0].update(status="inadmissible"), 1),
    ],
)
def test_json_between_releases(piv, change, code):
    results = json.loads((STORED / "format1.json").read_text())
    change(results["problems"])
    Path("new.json").write_text(json.dumps(results | {"release": "1.1.0"}))
    assert piv("diff", "new.json", STORED / "format1.json").code == code
    Path("new.json").write_text(json.dumps(results))
    assert piv("diff", "new.json", STORED / "format1.json").code == 1
