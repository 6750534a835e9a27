"""Two levels with each other feature: the numbers of the longhand, or a refusal by name."""

import csv

import numpy as np
import pytest

import piv_cli
from piv_cli.model.requests import LEVELS
from tests import faults
from tests.helpers import cut
from tests.pairs.study import FEATURES, ROWS, Study
from tests.report import papers

REFUSED = {
    **{level: (f"Groups by g\nInvariance: {level}", "Invariance") for level in LEVELS},
    "partial": ("Groups by g\nInvariance: All except a2", "Invariance"),
    "occasions": ("Occasions: A B", "Occasions"),
    "rotation": ("Rotate A B: Geomin", "Rotate"),
    "imputation": ("Multiple Imputation", "Multiple Imputation"),
    "weights": ("Weight: w", "Weight"),
    "scores": ("Factor Scores to File scores.csv", "Factor Scores to File"),
}
BUNDLES = [
    ({"groups", "labels", "outcomes", "reliability", "untidy"}, True),
    ({"covariates", "pairwise", "theta", "reliability"}, True),
    ({"frequencies", "method", "labels", "reliability"}, True),
    ({"groups", "covariates", "frequencies", "method", "reliability"}, False),
    ({"labels", "outcomes", "pairwise", "untidy", "reliability"}, False),
]
ITEMS = ["a1", "a2", "a3", "a4"]
SIGNS = np.array([1.0, 1.0, -1.0, -1.0])
TEAMS = 90


def test_every_feature_is_here():
    assert set(REFUSED).union(*(features for features, _ in BUNDLES)) == set(FEATURES)


def data(study):
    """The study's own, with a part for each team. A team lies in one group."""
    rng = np.random.default_rng(26)
    columns, _ = Study(study.features, False).data(rng)
    team = np.arange(ROWS) % TEAMS
    shared = 0.5 * rng.standard_normal((TEAMS, 1)) * [*SIGNS, 15] + 0.35 * rng.standard_normal((TEAMS, 5)) * [
        1,
        1,
        1,
        1,
        15,
    ]
    for name, part in zip([*ITEMS, "income"], shared.T):
        columns[name] = columns[name] + part[team]
    for name in list(columns)[:16] if study.ordinal else ():
        columns[name] = np.where(np.isnan(columns[name]), np.nan, cut(columns[name] - 3, 0.2, 0.5, 0.8))
    return columns | {"team": team + 1.0, "z": rng.standard_normal(TEAMS)[team]}


def level_lines(study, level, marker):
    lines = [level, "Latent Variables: A" + " M" * ("method" in study and level == "Within")]
    lines += ["a1 = 1*A", "a2 - a4 = A"] if marker else ["a1 - a4 = A"]
    if "method" in study and level == "Within":
        lines += ["a1 - a4 = 1*M", "Set the Covariance of M and A to 0", "Set the Variance of M to 0.05"]
    if "covariates" in study:
        lines.append("A = x" if level == "Within" else "A = z")
    return lines + ["income = A"] * ("outcomes" in study)


def settings(study):
    lines = ["Cluster: team", "Print Reliability", "Outcomes: income" * ("outcomes" in study)]
    return [*lines, f"Missing Values: {'Pairwise' if study.ordinal else 'FIML'}" * ("pairwise" in study)]


def shorthand(study):
    lines = ["Raw Data from File data.csv", *settings(study)]
    lines += [*level_lines(study, "Within", False), *level_lines(study, "Between", False)]
    statements = {
        "groups": "Groups by g",
        "frequencies": "Frequency: n",
        "theta": "Parameterization: Theta",
        "labels": "Within: Let w be the Path from A to a2\nLet b be the Path from A to a2\nDefine ratio = b/w",
    }
    return "\n".join([*lines, *(line for feature, line in statements.items() if feature in study)]) + "\n"


def longhand(study, group):
    """One group alone, with markers, and with Delta in place of Theta where that is the same model."""
    lines = [*settings(study), *level_lines(study, "Within", True), *level_lines(study, "Between", True)]
    lines += [f"Select Cases: g = {group + 1}"] * ("groups" in study)
    return "\n".join(lines + ["Parameterization: Delta"] * ("theta" in study)) + "\n"


def rows(problem, group, kind):
    own = (row for row in problem["parameters"] if (row["group"], row["kind"]) == (group + 1, kind))
    return {(row["level"], row["lhs"], row["rhs"]): row for row in own}


def omega(problem, group, level):
    """From the parameters. An ordinal item's weight is 1 over its within standard deviation."""
    record = problem["groups"][group]
    paths, errors = rows(problem, group, "path"), rows(problem, group, "covariance")
    suffix = " (between)" * (level == "between")
    own = np.array([errors[level, item, item]["estimate"] for item in ITEMS])
    weights = SIGNS.copy()
    if ("between", "a1", 1) in rows(problem, group, "threshold"):
        loadings = np.array([paths["within", item, "A"]["estimate"] for item in ITEMS])
        weights /= np.sqrt(
            loadings**2 * errors["within", "A", "A"]["estimate"] + 1 + 0.05 * ("M" in record["latent"]["variables"])
        )
    factors = [name for name in ("A", "M") if name + suffix in record["latent"]["variables"]]
    places = [record["latent"]["variables"].index(name + suffix) for name in factors]
    sums = weights @ [[paths[level, item, name]["estimate"] for name in factors] for item in ITEMS]
    true = sums @ np.array(record["latent"]["matrix"])[np.ix_(places, places)] @ sums
    return true / (true + weights**2 @ own), record["reliability"]["A" + suffix]


def check_outputs(result, problem, groups):
    text, tables = papers.read("paper.md")
    assert f"{TEAMS} clusters (team)" in text
    assert "(between)" not in text.partition("## Results")[2]
    assert [title for title, _ in papers.Page(result.html).tables].count("Standardized Loadings") == 2 * groups
    with open("table.csv", encoding="utf-8-sig", newline="") as file:
        saved = [row for row in csv.DictReader(file) if row["kind"] != "defined"]
    expected = [(row["level"], row["lhs"], row["estimate"]) for row in problem["parameters"]]
    assert [(row["level"], row["lhs"], float(row["estimate"])) for row in saved] == expected
    assert len(tables) > 5


@pytest.mark.parametrize(("features", "ordinal"), BUNDLES)
def test_with(features, ordinal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study(frozenset(features), ordinal)
    columns = data(study)
    (tmp_path / "data.csv").write_text(study.data_file(columns))
    outputs = "Manuscript to File paper.md\nTables to File table.csv\nPath Diagram: Standardized\nPlot Residuals\n"
    result = piv_cli.fit(shorthand(study) + outputs + "LISREL Output: AL\n" * ordinal + "Options: RS MI EF\n")
    problem = result.json
    assert problem["status"] == "ok", (problem.get("error"), problem["warnings"])
    repeats = columns["n"].astype(int) if "frequencies" in study else 1
    repeated = {name: np.repeat(values, repeats) for name, values in columns.items()}
    degrees, statistic = 0, problem["fit"]["statistic"]
    for group in range(study.groups):
        alone = piv_cli.fit(longhand(study, group), repeated).json
        degrees += alone["tests"][statistic]["df"]
        assert problem["groups"][group]["icc"] == pytest.approx(alone["icc"], abs=1e-6)
        for place, row in rows(problem, group, "path").items():
            for key in ("standardized", "standardized_se"):
                assert row[key] == pytest.approx(rows(alone, 0, "path")[place][key], rel=1e-3, abs=1e-6), place
        for level in ("within", "between"):
            direct, scale = omega(problem, group, level)
            assert scale["omega"] == pytest.approx(direct, abs=1e-6)
            assert scale["omega_lower"] < scale["omega"] < scale["omega_upper"]
        if "labels" in study:
            within, between = (rows(problem, group, "path")[level, "a2", "A"] for level in ("within", "between"))
            ratio = problem["defined"]["ratio" + f"_g{group + 1}" * ("groups" in study)]
            assert ratio["estimate"] == pytest.approx(between["estimate"] / within["estimate"])
    assert problem["tests"][statistic]["df"] == degrees
    assert sum(level["tests"][statistic]["df"] for level in problem["levels"].values()) == degrees
    assert "Between Level" in result.report
    check_outputs(result, problem, study.groups)


@pytest.mark.parametrize("ordinal", [True, False])
def test_the_diagnosis_of_written_groups(ordinal):
    """An item is shifted in the second group, whose thresholds or intercepts are those of the first."""
    study = Study(frozenset(), False)
    columns = data(study)
    columns["a2"] = columns["a2"] + 1.2 * (columns["g"] == 2)
    for name in ITEMS if ordinal else ():
        columns[name] = cut(columns[name] - 3, 0.2, 0.5, 0.8)
    model = "\n".join([*level_lines(study, "Within", True), *level_lines(study, "Between", True)])
    model = model.replace("a2 - a4 = A", "a2 = l2*A\na3 = l3*A\na4 = l4*A")
    text = f"Group 1\nCluster: team\nMethod: RPIV\nSelect Cases: g = 1\n{model}\n"
    text += "Group 2\nSelect Cases: g = 2\nBetween: A = CONST\n"
    problem = piv_cli.fit(text, columns).json
    changes = problem["diagnosis"]["changes"]
    assert changes[0]["line"] == "Between: Set the Intercept of a2 Free"
    faults.assert_as_shown(problem, piv_cli.fit(faults.pasted(text, changes), columns).json)


@pytest.mark.parametrize("feature", REFUSED)
def test_refused(feature):
    study, (lines, name) = Study(frozenset(), True), REFUSED[feature]
    text = "\n".join(
        [*settings(study), *level_lines(study, "Within", False), *level_lines(study, "Between", False), lines]
    )
    with pytest.raises(piv_cli.PivError, match=f"{name} does not go with two levels"):
        piv_cli.fit(text, data(study))
