"""Outputs never replace a run's data, and a failed run names what an earlier one left."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import csv_text, factor_data

MODEL = "Raw Data from File d.csv\nLatent Variables: F\ny1 - y4 = F\n"


@pytest.fixture
def data(piv):
    text = csv_text(factor_data(np.random.default_rng(1), 80, [[0.8]] * 4))
    Path("d.csv").write_text(text)
    return text


@pytest.mark.parametrize("statement", ["Factor Scores to File", "Tables to File"])
@pytest.mark.parametrize("together", [True, False])
def test_results_do_not_replace_data_that_the_run_reads(piv, data, statement, together):
    Path("e.csv").write_text(data)
    saving, reading = f"{MODEL}{statement} e.csv\nEnd of Problem\n", MODEL.replace("d.csv", "e.csv")
    Path("a.spl").write_text(saving + reading * together)
    Path("b.spl").write_text(reading)
    ran = piv("a.spl", *([] if together else ["b.spl"]))
    assert ran.code == 2 and "will not be overwritten" in ran.err and "not renewed: e.csv" not in ran.err
    assert Path("e.csv").read_text() == data


def test_prelis_scores_do_not_replace_data_either(piv, data):
    Path("e.csv").write_text(data)
    Path("a.prl").write_text("RA=d.csv\nFA NF=1\nFS=e.csv\nOU\nRA=e.csv\nOU\n")
    assert piv("a.prl").code == 2 and Path("e.csv").read_text() == data


def test_scores_that_a_later_problem_reads_can_be_made_twice(piv, data):
    Path("a.spl").write_text(
        f"{MODEL}Factor Scores to File s.csv with y1\nEnd of Problem\nRaw Data from File s.csv\ny1 = F"
    )
    assert [piv("a.spl").code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("slip", ["y1 = G", "Rubbish here", "Iterations: 1\nSet the Variance of F Free"])
def test_a_failed_rerun_names_the_outputs_of_the_run_before(piv, data, slip):
    text = f"{MODEL}Factor Scores to File s.csv\nTables to File 't 1.csv'\nPath Diagram\nPlot Residuals\n"
    Path("a.spl").write_text(text)
    assert "earlier run" not in piv("a.spl").err
    Path("a.spl").write_text(text + slip)
    ran = piv("a.spl", "--quiet")
    named = ran.err.partition("not renewed: ")[2].strip().split(", ")
    assert ran.code in (2, 3) and {"s.csv", "t 1.csv", "a.svg", "a.residuals.svg"} <= set(named)
    assert ("a.out" in named) == (ran.code == 2)
