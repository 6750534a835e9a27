"""How a survey design is read: its errors, labels and cautions."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.analyses.test_survey import COVARIATE, DESIGN, ITEMS, ONE, groups, numbers, rows, survey
from tests.helpers import csv_text, fit, outcome_of


def run_cells(piv, changes, design=DESIGN, data=None):
    """`changes` maps a column's name to a function of a case's number and cell."""
    head, *lines = (line.split(",") for line in csv_text(data or survey()).splitlines())
    lines = [
        [changes.get(name, lambda _, old: old)(k, cell) for name, cell in zip(head, line)]
        for k, line in enumerate(lines)
    ]
    Path("data.csv").write_text("\n".join(map(",".join, [head, *lines])) + "\n")
    Path("a.spl").write_text(f"Raw Data from File data.csv\n{design}{ONE}")
    return piv("a.spl", "--json", "-")


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("w", "-1", "the weight w is negative"),
        ("w", "", "the weight w is missing"),
        ("w", "-999999", "the weight w is missing"),
        ("w", "heavy", "not a number"),
        ("w", "inf", "w"),
        ("w", "1e999", "w"),
        ("psu", "", "the cluster psu is missing"),
        ("psu", "-999999", "the cluster psu is missing"),
        ("s", "NA", "the stratum s is missing"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(piv, name, cell, message):
    ran = run_cells(piv, {name: lambda case, old: cell if case == 10 else old})
    assert ran.code == 2 and "data.csv:12:" in ran.err and message in ran.err


@pytest.mark.parametrize(
    ("changes", "design", "place", "message"),
    [
        ({"w": lambda *_: "0"}, DESIGN, "data.csv:2:", "every case has weight 0"),
        ({"psu": lambda *_: "4"}, "Weight: w\nCluster: psu\n", "a.spl:3:", "one cluster"),
        ({}, "Weight: w\nCluster: school\n", "a.spl:3:", "school"),
        ({}, "Weight: w\nWeight: x\n", "a.spl:3:", "twice"),
    ],
)
def test_a_bad_design_is_named_with_its_line(piv, changes, design, place, message):
    ran = run_cells(piv, changes, design)
    assert ran.code == 2 and place in ran.err and message in ran.err


def test_a_matrix_has_no_design():
    text = "Observed Variables: a b w\nCovariance Matrix\n1 .5 1 .2 .2 1\nSample Size: 99\nWeight: w\na = b"
    error = outcome_of(text).error
    assert error.place.line == 5 and "Weight needs raw data" in error.cause


def test_labels_may_be_words_and_repeat_across_strata(piv):
    plain = json.loads(run_cells(piv, {}).out)["problems"][0]
    changes = {"psu": lambda _, old: f"school{int(old) // 3}", "s": lambda _, old: ("north", "east", "7")[int(old)]}
    worded = json.loads(run_cells(piv, changes).out)["problems"][0]
    assert numbers(worded["parameters"]) == pytest.approx(numbers(plain["parameters"]))


def test_weight_0_is_a_subpopulation():
    data = survey(4)
    kept = (data["psu"] > 5) & (data["g"] == 1)
    zero = fit(ONE + DESIGN, data | {"w": data["w"] * kept})
    chosen = fit(ONE + DESIGN + "Select Cases: psu > 5 and g = 1", data | {"w": np.where(kept, data["w"], np.nan)})
    assert zero.column("se") == pytest.approx(chosen.column("se"), nan_ok=True)
    assert f"{(~kept).sum()} cases with weight 0 are left out" in zero.report and "Clusters = 60" in zero.report


def test_few_and_lone_clusters():
    data = survey(4, clusters=12)
    data["s"] = np.where(data["psu"] == 0, 9, data["s"])
    found, counts = fit(ONE + DESIGN, data), "12 clusters in 4 strata give the covariance matrix of 14 moments"
    assert found.warns("Stratum 9 has only one cluster") and found.warns("only 9 degrees of freedom")
    assert counts in found.report and counts in outcome_of(ONE + DESIGN, data, "WLS").error.cause


@pytest.mark.parametrize("method", ["PIV", "RPIV", "DWLS", "ML"])
def test_two_clusters_give_a_report(method):
    found = fit(COVARIATE + "Cluster: psu\nOptions: MI RS", survey(2, clusters=2), method)
    assert found.warns("With 2 clusters") and found.report


def test_groups_together_can_have_too_few_clusters():
    found = fit(groups("g"), survey(clusters=18), "ULS")
    assert "18 clusters in 3 strata give the covariance matrix of 20 moments a rank of only 15" in found.report


@pytest.mark.parametrize("word", ["Weight", "Cluster", "Stratum", "Weights", "Strata"])
def test_the_words_are_still_names_and_titles(word):
    data = rows({name: survey()[name] for name in ITEMS}, slice(200))
    expected = fit(ONE, data).path("y4", "F")
    data[word], head = data.pop("y4"), f"{word} loss\n{word}\nRaw Data from File data.csv\n"
    for text in (
        f"Latent Variables: F\ny1 - y3 = F\n{word} = F",
        f"Observed Variables: y1 y2 y3\n{word}\nLatent Variables: F\ny1 - {word} = F",
        f"Continuous: {word}\nLatent Variables: F\ny1 = F\n{word} y2 y3 = F",
    ):
        found = fit(head + text, data)
        assert found.path(word, "F") == pytest.approx(expected) and not found.json["warnings"]
    assert fit(f"{head}{word} -> y1", data).path("y1", word) > 0


def test_the_design_is_not_among_the_variables_explored():
    data = {name: column for name, column in survey(4).items() if name not in ("x", "g", "h")}
    assert tuple(fit(DESIGN + "Exploratory Factors: 1", data).outcome.roles) == ITEMS
