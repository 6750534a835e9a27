"""Robust FIML's standard errors against lavaan 0.6-14's MLR, which store.R stored."""

import csv
from pathlib import Path

import pytest

from tests.helpers import example_data, fit

STORED = list(csv.DictReader(Path(__file__).with_name("sandwiches.csv").read_text().splitlines()))
HEAD = "Raw Data from File data.csv\nContinuous: All\nLatent Variables: Agree Consc\n"
MARKED = "A2 = 1*Agree\nA1 A3 - A5 = Agree\nC1 = 1*Consc\nC2 - C5 = Consc\n"
FILES = {
    "marker": HEAD + MARKED,
    "standardized": HEAD + "A2 A1 A3 - A5 = Agree\nC1 - C5 = Consc\n",
    "equal": HEAD + MARKED + "Set Path Agree -> A3 = Path Agree -> A4\n",
    "groups": f"""Group 1\n{HEAD}Select Cases: gender = 1\n{MARKED}A1 - C5 = CONST
        Group 2\nSelect Cases: gender = 2\nA1 - C5 = CONST\nSet the Error Variances of A1 - C5 Free
        Set the Variances of Agree Consc Free\nSet the Covariance of Agree and Consc Free\n""",
}


@pytest.mark.parametrize("case", FILES)
def test_robust_fiml_is_mlr(case):
    data = {name: column[:600] for name, column in example_data("bfi.csv").items()}
    ours, stored = fit(FILES[case] + "Method: Robust ML", data), [row for row in STORED if row["case"] == case]
    assert stored
    for theirs in stored:
        row = ours.row("path", theirs["rhs"], theirs["lhs"], int(theirs["group"]))
        assert (abs(row["estimate"]), row["se"]) == pytest.approx(
            (abs(float(theirs["est"])), float(theirs["se"])), rel=1e-3
        )
