"""Frequency: every result is that of the file with its rows repeated."""

import csv
from pathlib import Path

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.helpers import csv_text, cut, factor_data, fit

MODEL = "Latent Variables: F\ny1 - y5 = F\n"


@pytest.fixture
def rows(rng):
    data = {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 300, [[0.8], [0.7], [0.7], [0.6], [0.6]]).items()}
    data["y2"][::9] = np.nan
    data |= {"g": np.arange(300) // 150, "psu": np.arange(300) % 50, "w": rng.uniform(0.5, 2, 300)}
    data["n"] = rng.choice([0.0, 1, 2, 9], 300)
    data["y1"][data["n"] == 0] = 7  # a code that no case has
    return data


def repeated(data):
    return {name: np.repeat(values, data["n"].astype(int)) for name, values in data.items() if name != "n"}


def results(fitted):
    """Without the notes on the file, and the counts of its rows."""
    cases = [
        fitted.json["account"][key] for key in ("not_selected", "no_group", "zero_weight", "incomplete", "analysed")
    ]
    return fitted.json | {"account": cases, "groups": [group | {"data": None} for group in fitted.json["groups"]]}


@pytest.mark.parametrize(
    "lines",
    [
        MODEL + "Missing Value Code: 9\nSelect Cases: psu > 3",
        MODEL + "Method: RPIV\nWeight: w\nPrint Reliability",
        MODEL + "Method: DWLS\nCluster: psu\nStratum: g\nMissing Values: Pairwise",
        MODEL + "Method: DWLS\nBootstrap: 10",
        MODEL + "Multiple Imputation\nImputations: 2",
        MODEL + "Continuous: All\nRobust Estimation",
        MODEL + "$ADAPQ(5)",
        MODEL + "Groups by g\nInvariance: All\nWeight: w",
        "Exploratory Factors: 1 - 2 of y1 - y5",
    ],
)
def test_every_result_is_that_of_the_repeated_rows(rows, lines):
    assert results(fit(lines + "\nFrequency: n", rows)) == results(fit(lines, repeated(rows)))


def test_groups_that_read_the_file_in_turn_count_cases(rows):
    def text(first):
        head = "Raw Data from File data.csv\nSample Size:"
        return f"Group 1\n{head} {first}\n{MODEL}Method: DWLS\nGroup 2\n{head} {rows['n'].sum() - first:.0f}\n"

    rows["n"][150] = 2
    first = int(rows["n"][:150].sum())
    assert results(fit(text(first) + "Frequency: n", rows)) == results(fit(text(first), repeated(rows)))
    with pytest.raises(InputError, match="end within a row"):
        fit(text(first + 1) + "Frequency: n", rows)


def test_an_exploratory_analysis_of_all_variables_passes_over_it(rows):
    data = {name: values for name, values in rows.items() if name[0] in "yn"}
    assert "n" not in fit("Exploratory Factors: 1\nFrequency: n", data).json["exploratory"]["variables"]


def test_scores_have_a_row_for_each_row_of_the_file(rows, piv):
    scores = []
    for data, line in ((rows, "Frequency: n\n"), (repeated(rows), "")):
        Path("d.csv").write_text(csv_text(data))
        Path("a.spl").write_text(f"Raw Data from File d.csv\n{MODEL}{line}Factor Scores to File s.csv with psu\n")
        assert piv("a.spl").code == 0
        scores.append(list(csv.reader(Path("s.csv").read_text(encoding="utf-8-sig").splitlines()))[1:])
    assert [row for row, count in zip(scores[0], rows["n"]) for _ in range(int(count))] == scores[1]
    assert [row[1] == "" for row in scores[0]] == list(rows["n"] == 0)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (1.5, "data.csv:4:1: the frequency n is no whole number"),
        (-1, "is negative"),
        (np.nan, "is missing"),
        (1e30, "limit"),
    ],
)
def test_a_frequency_must_be_a_count(rows, value, cause):
    rows["n"][2] = value
    with pytest.raises(InputError, match=cause):
        fit(MODEL + "Frequency: n", rows)


def test_counts_given_as_weights_earn_a_caution(rows, piv):
    items = np.nan_to_num(np.transpose([repeated(rows)[f"y{k}"] for k in range(1, 6)]), nan=2)
    patterns, counts = np.unique(items, axis=0, return_counts=True)
    table = {f"y{k + 1}": column for k, column in enumerate(patterns.T)} | {"n": counts}
    for model in (MODEL, MODEL.replace("y5", "y4")):
        fitted = fit(model + "Weight: n", table)
        assert fitted.warns("Frequency: n") and not fitted.warns("clusters")
    assert not fit(MODEL + "Weight: n", table | {"n": counts + 0.5}).warns("Frequency")
    assert not fit(MODEL + "Weight: n", rows).warns("Frequency")
    Path("d.csv").write_text(csv_text(table))
    ran = piv("screen", "d.csv", "--weight", "n")
    assert "Frequency: n" in " ".join((ran.out + ran.err).split())
