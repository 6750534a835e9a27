import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from piv_cli.base.cautions import Caution
from piv_cli.report.text.columns import width
from piv_cli.report.text.problems import problems_text
from tests.estimators.test_properties import numbers_in, rounds_to
from tests.helpers import EXAMPLES, copy_examples, factor_data, fit

TWO = "Raw Data from File bfi.csv\nLatent Variables: F G\nN1 - N5 = F\nA1 - A5 = G\n"
HEYWOOD = (
    "Observed Variables: a b c\nCovariance Matrix\n1 .8 1 .8 .5 1\nSample Size 99\nLatent Variables: F\na - c = F\n"
)
WEAK = "Raw Data from File bfi.csv\nLatent Variables: F\nN1 - N4 O1 = F\n"
CASES = {
    "demo": ((EXAMPLES / "bfi.spl").read_text(), "2436 of 2800 cases from bfi.csv", "N1 and N2 Correlate", "is poor"),
    "piv": ((EXAMPLES / "diagnosis.spl").read_text(), "reject the equations for y4", "0.30 for y4 with y8"),
    "survey": ((EXAMPLES / "survey.spl").read_text(), "clustered by psu", "up to 3.69 for E1"),
    "invariance": (TWO + "Groups by gender\nInvariance: All", "in 2 groups", "Invariance: All except"),
    "heywood": (HEYWOOD, "1. Inadmissible estimates: The error variance of a", '"Measurement Equations"'),
    "heywood in matrices": (HEYWOOD + "LISREL Output", '"THETA-DELTA"'),
    "weak": (WEAK, "O1 is a weak item"),
    "weak in matrices": (WEAK + "LISREL Output", '"Squared Multiple Correlations for X - Variables"'),
    "quadrature": ("Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\n$ADAPQ(8)", "-2lnL = 4933."),
}


def parted(report):
    """The Summary's lines, and the rest."""
    found = re.search(r"(?ms)^ {9}Summary\n.*?(?=\n\n (W_A_R|F_A_T|The following lines))", report)
    return found[0].splitlines(), report[found.end() :]


@pytest.mark.parametrize("name", CASES)
def test_the_summary_fits_a_screen_and_says_only_what_the_report_does(name):
    found = fit(CASES[name][0])
    lines, body = parted(problems_text([found.outcome], "test.spl"))
    text = " ".join(" ".join(lines).split())
    assert len(lines) <= 25 and max(map(width, lines)) <= 80
    assert [words for words in CASES[name][1:] if words not in text] == []
    sections = re.findall(r'See "(.+?)"\.', text)
    assert len(sections) == sum(bool(re.match(r" +\d\. ", line)) for line in lines)
    assert set(sections) <= {line.strip() for line in body.splitlines()}
    values = np.array(numbers_in([json.loads(json.dumps(found.json)), body]), dtype=float)
    assert all(rounds_to(values, number) for number in re.findall(r"(?<!above )(?<!below )\b\d+\.\d+", text))


def test_long_wide_names_and_many_warnings_stay_on_the_screen(rng):
    data = factor_data(rng, 300, [[0.8, 0]] * 3 + [[0.1, 0.8]] * 3)
    names = ["質問" * 14 + str(k) for k in range(6)]
    found = fit(f"Latent Variables: F\n{' '.join(names)} = F", dict(zip(names, data.values())))
    lines, _ = parted(
        problems_text([replace(found.outcome, warnings=[Caution("data", "word " * 90)] * 30)], "test.spl")
    )
    assert len(lines) <= 25 and max(map(width, lines)) <= 80 and "30 warnings" in "".join(lines)


def test_a_failed_run_prelis_and_the_matrix_language_open_with_it(piv, tmp_path):
    copy_examples(tmp_path, "bfi.csv", "efficacy1.prl", "efficacy.dat", "schools.ls8", "two_schools.csv")
    Path("failed.spl").write_text(TWO + "Method: DWLS\nOptions: IT=1\n")
    piv("failed.spl", "efficacy1.prl", "schools.ls8")
    for name, words in {"failed": "did not converge", "efficacy1": "Screening", "schools": "in 2 groups"}.items():
        report = Path(f"{name}.out").read_text()
        assert report.splitlines()[3].strip() == "Summary" and words in "".join(parted(report)[0])


def test_diff_compares_the_summary_in_any_release(piv):
    report = problems_text([fit(CASES["piv"][0]).outcome], "test.spl")
    changed = report.replace("RMSEA = 0.129", "RMSEA = 0.229", 1)
    Path("reference.out").write_text(report)
    Path("new.out").write_text(changed)
    assert (ran := piv("diff", "new.out", "reference.out")).code == 1 and "Summary" in ran.out
    Path("new.out").write_text(re.sub(r"P I V  \S+", "P I V  9.0.0", changed))
    assert (ran := piv("diff", "new.out", "reference.out")).code == 1 and "Summary" in ran.out
