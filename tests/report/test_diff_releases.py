"""`piv diff` between releases: every number of the reference is found again, and only additions and wording pass."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.helpers import EXAMPLES, copy_examples, generator
from tests.report.mutations import as_later_release, misjudged, numbers

STORED = Path(__file__).parents[1] / "stored"


def stored(name):
    return next(STORED.glob(f"{name}-*.out")).read_text()


def across(piv, reference, new, *flags):
    Path("reference.out").write_text(reference)
    Path("new.out").write_text(as_later_release(new))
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
        (r"(?s) {9}Other Overid.*?(?= +Goodness)", "", 1),
        (r"(?s) The equation for y4.*?(?= {9}Changes)", " Equation  Gives\n --------  -----\n y4         0.92\n\n", 1),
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
        assert across(piv, as_later_release(reference), new).code == 1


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
    new = "\n".join(map(widened, reference.splitlines()))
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


@pytest.mark.parametrize("name", ["diagnosis", "words", "nested"])
def test_no_number_can_be_changed_dropped_or_swapped(name):
    assert len(list(numbers(stored(name)))) > 15
    assert misjudged(stored(name), generator(24)) == []


SCHOOLS = (EXAMPLES / "reference" / "schools.out").read_text()
PRELIS = (EXAMPLES / "reference" / "efficacy2.out").read_text()
STUDY = stored("montecarlo")


@pytest.mark.parametrize(
    ("reference", "edits", "named"),
    [
        (stored("neuro1"), [(r"(?s) +Goodness-of-Fit.*", "")], "Degrees of Freedom"),
        (stored("mediation"), [(r"(?s) +Defined Parameters.*?(?= +Goodness)", "")], "indirect"),
        (stored("diagnosis"), [("Completely Standardized Solution", "Standardized"), ("0.859 ", "0.959 ")], "0.959"),
        (stored("neuro1"), [("0 of 10 pairs", "7 of the 10 pairs")], "7 of the 10"),
        (
            stored("diagnosis"),
            [
                (
                    r"\(y2 and y3 give 0.92; y5, y6 and y7 give 2.25\)",
                    "(by y2 and y3 it is 2.25; by y5, y6 and y7, 0.92)",
                )
            ],
            "2.25",
        ),
        (SCHOOLS, [(r"Element \( 9, 1\)", "Element ( 7, 1)")], "7, was 9"),
        (SCHOOLS, [("of LAMBDA-X in Group", "of THETA-DELTA in Group")], "THETA-DELTA"),
        (stored("diagnosis"), [("     y8 = F1\n", "     Let the Errors of y4 and y8 Correlate\n")], "y8 = F1"),
        (stored("words"), [(r"RMSEA( = \S+ CFI = \S+ )SRMR", r"SRMR\1RMSEA")], "was: RMSEA"),
        (stored("nested"), [("by DWLS", "by ULS")], "was: DWLS"),
        (stored("nested"), [("neuro1.spl against neuro2.spl", "neuro2.spl against neuro1.spl")], "neuro1.spl"),
        (stored("diagnosis"), [("Covariance Matrix of Ind", "Correlation Matrix of Ind")], "a title"),
        (STUDY, [("PIV, N =", "GLS, N ="), ("ULS, N =", "PIV, N ="), ("GLS, N =", "ULS, N =")], "ULS, N = 500"),
        (PRELIS, [("VOTING in Rows, NOSAY in", "TOUCH in Rows, NOCARE in")], "VOTING in Rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_changed_result_does_not_pass_for_wording(piv, reference, edits, named):
    new = reference
    for pattern, replacement in edits:
        new, count = re.subn(pattern, replacement, new, count=1)
        assert count
    ran = across(piv, reference, new, "--all")
    assert ran.code == 1
    assert named in "\n".join(line for line in ran.out.splitlines() if "note: " not in line)


def test_a_fresh_run_matches_the_report_of_the_second_release(piv, tmp_path):
    copy_examples(tmp_path, "words.spl", "cnes.csv")
    piv("words.spl")
    assert (ran := across(piv, stored("words"), Path("words.out").read_text())).code == 0, ran.out


def test_a_simulation_of_the_first_release_still_compares(piv):
    studies = EXAMPLES / "studies"
    design = ["--fit", studies / "bollen2007_omitted.spl", "--replications", 8, "-n", 500, "--method", "PIV,ULS"]
    piv("simulate", studies / "bollen2007.spl", *design, "--out", "new.out", "--json", "new.json")
    assert "release" in json.loads(Path("new.json").read_text())
    assert (ran := piv("diff", "new.json", STORED / "montecarlo-1.0.0.json")).code == 0, ran.out


def warned(text, release):
    return json.dumps({"release": release, "problems": [{"warnings": [text]}]})


@pytest.mark.parametrize(
    ("now", "code"),
    [
        ("In group 2 the fit has no minimum, as these estimates run away: the variance of y7 at 4.22e+07.", 0),
        ("In group 1 the fit has no minimum, as these estimates run away: the variance of y7 at 4.22e+07.", 1),
        ("In group 2 the model is not identified.", 1),
    ],
)
def test_a_fit_that_ran_out_of_iterations_may_now_have_no_minimum(piv, now, code):
    was = "In group 2 the estimates did not converge in 300 iterations; still moving are the path to y3 and y7."
    Path("reference.json").write_text(warned(was, "1.1.0"))
    Path("new.json").write_text(warned(now, "1.2.0"))
    assert piv("diff", "new.json", "reference.json").code == code


@pytest.mark.parametrize(("line", "screened"), [("Groups by education", 2577), ("Select Cases: gender = 1", 919)])
def test_cases_that_were_not_chosen_may_have_joined_the_count_of_all_cases(piv, tmp_path, line, screened):
    copy_examples(tmp_path, "bfi.csv")
    model = f"Raw Data from File bfi.csv\n{line}\nLatent Variables: F\nN1 - N3 = F\nMethod: DWLS\n"
    Path("groups.spl").write_text(model)
    piv("groups.spl")
    new = Path("groups.out").read_text()
    reference = re.sub(r"(?s) +Account of the Rows.*?(?= {9}Number of Missing)", "", new)
    assert " of 2800 cases" in reference
    assert across(piv, reference.replace("of 2800 cases", f"of {screened} cases", 1), new).code == 0
    assert across(piv, reference.replace("of 2800 cases", f"of {screened + 1} cases", 1), new).code == 1
