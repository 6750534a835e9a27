"""One untidy table gives the same sample in each language, and the account of its rows adds up."""

import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import csv_text, cut, factor_data, fit

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "12"))
ITEMS = ["a", "b", "c", "d"]
WORDS = ["Never", "Rarely", "Sometimes", "Often"]
OUTCOMES = ("not_cases", "not_selected", "no_group", "zero_weight", "incomplete", "analysed")
MATRIX = "DA NI=6 MI=9 MA={}\nRA FI=d.csv\nSE\na b c d /\nMO NX=4 NK=1 LX=FR PH=ST\nOU\n"
FILES = {
    "m.spl": "Raw Data from File d.csv\nMissing Value Code: 9\nMissing Values: Listwise\nContinuous: a - d\n"
    "Latent Variables: F\na - d = F\n",
    "p.prl": "DA MI=9\nRA=d.csv\nSE a - d\nCO ALL\nOU MA=CM\n",
    "k.ls8": MATRIX.format("KM"),
    "u.ls8": MATRIX.format("CM").replace("\nOU", "\nOU ME=UL"),
}


def results(piv, name, text):
    Path(name).write_text(text)
    ran = piv(name, "--json", "r.json", "--lenient")
    assert ran.code == 0, ran.err
    problem = json.loads(Path("r.json").read_text())["problems"][-1]
    for account in (problem["account"], *problem["account"]["files"]):
        assert account["rows"] + account["repeated"] == sum(account[key] for key in OUTCOMES)
    assert problem["account"]["analysed"] == problem["sample_size"]
    return problem


def counts(problem):
    return {key: count for key, count in problem["account"].items() if count and key != "files"}


def items(rng, cases=90):
    return np.array(list(factor_data(rng, cases, [[0.8]] * 4).values())).T


def untidy(rng, unused):
    """The file, its values, and the number of its rows. `unused` makes the cells of a column that no one uses."""
    form = rng.choice(["decimals", "codes", "words", "numbered"])
    values = (items(rng) + 5).round(3).clip(1.001, 8.9) if form == "decimals" else cut(items(rng), 0.25, 0.5, 0.75)
    values[rng.random(values.shape) < 0.03] = np.nan
    separator = str(rng.choice([",", ";", "\t"]))
    decimal = "," if separator == ";" and rng.random() < 0.5 else "."

    def cell(value):
        if np.isnan(value):
            return "" if form == "words" else str(rng.choice(["", "NA", "9"] if not subtotals else ["", "NA"]))
        if form == "decimals":
            return f"{value:.3f}".replace(".", decimal)
        if form == "codes":
            return f"{value:g}"
        return WORDS[int(value) - 1] if form == "words" else f"{value:g} - {WORDS[int(value) - 1]}"

    subtotals = form in ("decimals", "codes") and rng.random() < 0.6
    rows = [[f"P{k}", *map(cell, case), unused(k)] for k, case in enumerate(values)]
    for end in (90, 60, 30) if subtotals else ():
        rows.insert(end, ["Subtotal", *map(cell, np.nansum(values[end - 30 : end], axis=0)), ""])
    for _ in range(rng.integers(3)):
        rows.insert(rng.integers(1, len(rows)), [""] * 6 if rng.random() < 0.6 else [])
    head = [["Our survey"], []] if rng.random() < 0.4 else []
    foot = [[], ["Source: our own survey"]] if rng.random() < 0.4 else []
    rows = [*head, ["id", *ITEMS, "other"], *rows, *foot]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    return text.getvalue().encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))), values, len(rows)


UNUSED = [
    lambda k: str(1 + k % 4),
    lambda k: ["1", "2", "1,3", "3", "2,3"][k % 5],
    lambda k: f"{k},25",
    lambda k: f"1.{k:03}.500",
    lambda k: ["Yes", "No", "Don't know"][k % 3],
    lambda k: 'said "no",\ntwice' if k % 7 == 3 else "fine",
]


def correlations(problem):
    matrix = np.array((problem.get("matrix") or problem["groups"][0]["moments"])["matrix"])
    return matrix / np.sqrt(np.outer(np.diagonal(matrix), np.diagonal(matrix)))


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_one_untidy_table_gives_one_sample(piv, seed):
    for unused in (UNUSED[0], UNUSED[1 + seed % 5]):
        data, values, rows = untidy(np.random.default_rng(seed), unused)
        Path("d.csv").write_bytes(data)
        complete = values[~np.isnan(values).any(axis=1)]
        expected = {"rows": rows, "not_cases": rows - 90, "incomplete": 90 - len(complete), "analysed": len(complete)}
        for name, text in FILES.items():
            problem = results(piv, name, text)
            assert counts(problem) == expected
            np.testing.assert_allclose(correlations(problem), np.corrcoef(complete.T), atol=1e-10)
            if name == "p.prl":
                np.testing.assert_allclose(problem["matrix"]["means"], complete.mean(axis=0))


def survey(cases=300):
    answers = cut(items(np.random.default_rng(3), cases), 0.25, 0.5, 0.75)
    order = np.arange(cases)
    return dict(zip(ITEMS, answers.T)) | {"g": np.array([1.0, 2, 9])[order % 3], "wave": order // 50, "n": order % 4}


MODEL = "Latent Variables: F\na - d = F\nMethod: DWLS\n"


def test_every_way_to_lose_a_case_is_counted_once(piv):
    data = survey()
    data["a"][::10] = np.nan
    Path("d.csv").write_text(csv_text(data))
    text = f"Raw Data from File d.csv\nMissing Value Code: 9\nSelect Cases: wave > 0\nWeight: n\nGroups by g\n{MODEL}"
    problem = results(piv, "m.spl", text)
    grouped = (data["wave"] > 0) & (data["g"] < 9)
    weighted = grouped & (data["n"] > 0)
    assert counts(problem) == {
        "rows": 301,
        "not_cases": 1,
        "not_selected": 50,
        "no_group": 250 - grouped.sum(),
        "zero_weight": grouped.sum() - weighted.sum(),
        "incomplete": np.isnan(data["a"][weighted]).sum(),
        "analysed": np.isfinite(data["a"][weighted]).sum(),
    }
    assert any("code 9 is also a value of g, which leaves out 84 cases" in text for text in problem["warnings"])
    assert any("as they have no value of g" in text for text in problem["warnings"])
    assert f"{problem['sample_size']} of 300 cases in 2 groups from d.csv" in Path("m.out").read_text()


def test_frequencies_and_groups_that_overlap_add_cases(piv):
    Path("d.csv").write_text(csv_text(survey()))
    problem = results(piv, "m.spl", f"Raw Data from File d.csv\nFrequency: n\n{MODEL}")
    assert counts(problem) == {"rows": 301, "not_cases": 76, "repeated": 225, "analysed": 450}
    text = (
        f"Group 1\nRaw Data from File d.csv\nSelect Cases: wave < 3\n{MODEL}Group 2\nSelect Cases: wave > 1, wave < 5"
    )
    expected = {"rows": 301, "not_cases": 1, "repeated": 50, "not_selected": 50, "analysed": 300}
    assert counts(results(piv, "m.spl", text)) == expected


def test_prelis_counts_what_no_and_its_selections_leave(piv):
    Path("d.csv").write_text(csv_text(survey()))
    problem = results(piv, "p.prl", "DA NO=200 WT=n\nRA=d.csv\nSC wave >1\nSE a - d\nOU MA=PM\n")
    assert counts(problem) == {"rows": 301, "not_cases": 1, "not_selected": 200, "zero_weight": 25, "analysed": 75}


@pytest.mark.parametrize(
    ("line", "caution"),
    [
        ("Select Cases: g > 1", "code 9 is also a value of g, which leaves out 100 cases"),
        ("Stratum: g", "code 9 stands as the stratum g of 100 cases"),
        ("F = age", "code 9 lies among the values of age"),
    ],
)
def test_a_missing_code_that_may_be_a_value_earns_a_caution(line, caution):
    data = survey() | {"age": 7 + np.arange(300) % 5, "psu": np.arange(300) % 60}
    assert fit(f"Missing Value Code: 9\n{MODEL}{line}", data).warns(caution)
    assert not fit(f"Missing Value Code: 9\n{MODEL}Cluster: psu", data).warns("missing value code")


TWO_GROUPS = {
    "m.ls8": "DA NG=2 NI=4 NO={}\nRA FI=d.csv\nMO NX=4 NK=1 LX=FR PH=ST\nOU\nDA NO={}\nRA FI=d.csv\nMO LX=PS\nOU\n",
    "m.spl": "Group 1\nRaw Data from File d.csv\nSample Size: {}\nLatent Variables: F\na - d = F\n"
    "Group 2\nRaw Data from File ./d.csv\nSample Size: {}\n",
}


@pytest.mark.parametrize("name", TWO_GROUPS)
@pytest.mark.parametrize(
    ("empty", "stated", "sizes"),
    [(10, (50, 41), [49, 41]), (0, (50, 41), [49, 41]), (50, (50, 41), [50, 40]), (50, (50, 40), [50, 40])],
)
def test_an_empty_row_counts_unless_the_sizes_add_up_without_it(piv, name, empty, stated, sizes):
    lines = csv_text(dict(zip(ITEMS, items(np.random.default_rng(5)).T))).splitlines()
    lines.insert(1 + empty, ",,,")
    Path("d.csv").write_text("\n".join(lines))
    problem = results(piv, name, TWO_GROUPS[name].format(*stated))
    assert [group["sample_size"] for group in problem["groups"]] == sizes and not problem["warnings"]


def test_an_empty_row_that_no_may_not_have_counted_earns_a_caution(piv):
    lines = csv_text(dict(zip(ITEMS, items(np.random.default_rng(5)).T))).splitlines()
    Path("d.csv").write_text("\n".join([*lines[:10], ",,,", *lines[10:]]))
    problem = results(piv, "p.prl", "DA NO=50\nRA=d.csv\nOU MA=CM\n")
    assert problem["sample_size"] == 49 and "NO=50 includes the empty row on line 11." in problem["warnings"]


def test_scores_keep_their_rows_beside_subtotals(piv):
    values = cut(items(np.random.default_rng(6)), 0.25, 0.5, 0.75).astype(int)
    rows = [[f"P{k}", *case] for k, case in enumerate(values)]
    for end in (90, 45):
        rows.insert(end, ["Total", *values[end - 45 : end].sum(axis=0)])
    Path("d.csv").write_text("\n".join(",".join(map(str, row)) for row in [["id", *ITEMS], *rows]))
    results(piv, "m.spl", f"Raw Data from File d.csv\n{MODEL}Factor Scores to File s.csv with id\n")
    ids = [line.split(",")[0] for line in Path("s.csv").read_text().splitlines()[1:]]
    assert ids == [row[0].replace("Total", "") for row in rows[:-1]]


def test_km_of_undeclared_ordinal_items_names_pm(piv):
    Path("d.csv").write_text(csv_text(survey()))
    for declared, cautions in (("", 1), ("CO ALL\n", 0)):
        problem = results(piv, "p.prl", f"RA=d.csv\nSE a b\n{declared}OU MA=KM\n")
        assert problem["matrix"]["matrix"][0][1] == pytest.approx(np.corrcoef(survey()["a"], survey()["b"])[0, 1])
        assert sum("MA=PM" in text for text in problem["warnings"]) == cautions


def test_a_grouping_variable_may_start_with_an_equals_sign():
    data = survey()
    data["=g"] = data.pop("g")
    assert len(fit(f"Groups by '=g'\n{MODEL}", data).json["groups"]) == 3


def test_empty_rows_that_pad_a_table_do_not_make_up_a_size(piv):
    Path("d.csv").write_text(csv_text(survey(90)) + ",,,,,,\n" * 40)
    assert "NO=100, but the data hold 90" in results(piv, "p.prl", "DA NO=100\nRA=d.csv\nSE a b\nOU\n")["warnings"][0]


def test_saving_an_id_that_is_too_long_earns_a_caution(piv):
    Path("d.csv").write_text("id,a\n" + "".join(f"{10**17 + k},{k % 3}\n" for k in range(20)))
    Path("p.prl").write_text("RA=d.csv\nOU RA=e.csv\n")
    assert "only the first 15 digits of id" in piv("p.prl").err
