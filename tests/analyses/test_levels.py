"""Two-level models: peers' numbers, invariances, what real data bring, and what is refused."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import piv_cli
from piv_cli.base.errors import InputError
from piv_cli.languages.simplis.reader import parse_simplis
from piv_cli.model.curvature import curvature
from piv_cli.model.implied import Implied
from tests import faults
from tests.benchmarks.levels import MODEL, TRUTH, teams
from tests.helpers import (
    EXAMPLES,
    assert_near,
    assert_not_rejected,
    assert_spread,
    bootstrap_df,
    copy_examples,
    csv_text,
    cut,
    differences,
    example_data,
    fit,
)

PEER = Path(__file__).parents[1] / "peer"
SMALL = """
Cluster: team
Within
Latent Variables: F
y1 - y4 = F
Between
Latent Variables: F
y1 - y4 = F
"""


def small(rng, ordinal=True, clusters=60, size=8, between=(0.5, 0.5, 0.5, 0.5), own=0.35):
    team = np.repeat(np.arange(clusters), size)
    shared = rng.standard_normal((clusters, 1)) + own / 0.5 * rng.standard_normal((clusters, 4))
    values = rng.standard_normal((len(team), 1)) + rng.standard_normal((len(team), 4)) + (shared * between)[team]
    return {f"y{k}": cut(y / 1.5, 0.3, 0.7) if ordinal else y for k, y in enumerate(values.T, 1)} | {"team": team}


def row(problem, level, kind, lhs, rhs=None, group=1):
    wanted = (level, kind, {lhs, rhs}, group)
    return next(
        r for r in problem["parameters"] if (r["level"], r["kind"], {r["lhs"], r.get("rhs")}, r["group"]) == wanted
    )


def pair(problem, *place):
    return row(problem, *place)["estimate"], row(problem, *place)["se"]


def soldiers(incomplete=False):
    data = example_data("lq2002.csv", "COMPID", "LEAD01", "LEAD03", "LEAD05", "LEAD10", "TSIG")
    data["size"] = np.bincount(data["COMPID"].astype(int))[data["COMPID"].astype(int)] / 10
    for name, step, first in (("LEAD01", 7, 0), ("LEAD03", 5, 1), ("LEAD10", 11, 3)) if incomplete else ():
        data[name][first::step] = np.nan
    return data


SOLDIERS = """
Cluster: COMPID
Continuous: All
Within
Latent Variables: f
LEAD01 = 1*f
LEAD03 LEAD05 LEAD10 = f
f = TSIG
Between
Latent Variables: g
LEAD01 = 1*g
LEAD03 LEAD05 LEAD10 = g
g = size
"""
PLACES = [
    ("within", "path", "LEAD03", "f"),
    ("within", "path", "f", "TSIG"),
    ("within", "covariance", "LEAD10", "LEAD10"),
    ("between", "path", "LEAD05", "g"),
    ("between", "path", "g", "size"),
    ("between", "covariance", "LEAD01", "LEAD01"),
    ("between", "intercept", "LEAD03"),
]
# From lavaan 0.6-14's sem() with cluster = "COMPID", and for the second with missing = "fiml".
LAVAAN = {
    False: [
        1.41463,
        0.06292,
        0.33880,
        0.01881,
        0.96345,
        0.03371,
        1.48485,
        0.24669,
        -0.01478,
        0.01495,
        0.00819,
        0.00691,
    ],
    True: [1.37491, 0.06730, 0.35096, 0.01998, 0.97524, 0.03635, 1.59271, 0.28624, -0.01039, 0.01455, 0.00874, 0.00734],
}
INTERCEPTS = {False: [1.23420, 0.13872], True: [1.19551, 0.14354]}


@pytest.mark.parametrize("incomplete", [False, True])
def test_ml_is_lavaans(incomplete):
    problem = fit(SOLDIERS, soldiers(incomplete)).json
    found = [value for place in PLACES for value in pair(problem, *place)]
    assert found == pytest.approx(LAVAAN[incomplete] + INTERCEPTS[incomplete], abs=2e-5)
    if not incomplete:  # lavaan's partly saturated models, and its saturated one, which it stops a little early
        tests = [one["tests"]["C1"] for one in (problem, *problem["levels"].values())]
        assert [test["value"] for test in tests] == pytest.approx([90.5144, 76.7278, 11.0055], abs=0.003)
        assert [test["df"] for test in tests] == [10, 5, 5]
        assert list(problem["icc"].values()) == pytest.approx([0.0502, 0.0941, 0.1092, 0.0256], abs=2e-4)


def test_mixed_data_are_lavaans():
    """lavaan 0.7-2, with 101 quadrature points for an item and 41 in each dimension of a pair."""
    level = "Latent Variables: f\nLEAD03 = 1*f\nLEAD05 LEAD07 HOSTILE = f\n"
    head = "Raw Data from File lq2002.csv\nCluster: COMPID\nInformation: Outer Product\n"
    fitted = fit(f"{head}Within\n{level}Between\n{level}")
    for place, (estimate, se) in {
        ("within", "path", "HOSTILE", "f"): (-0.2592, 0.0220),
        ("between", "path", "LEAD05", "f"): (0.9627, 0.2122),
        ("between", "threshold", "LEAD03", 4): (2.8237, 0.1390),
        ("between", "covariance", "LEAD07", "LEAD07"): (-0.0117, 0.0222),
        ("between", "intercept", "HOSTILE"): (0.9063, 0.0829),
    }.items():
        assert pair(fitted.json, *place) == (pytest.approx(estimate, abs=0.03 * se), pytest.approx(se, rel=0.01))
    assert fitted.test("T_SS") == pytest.approx(12.134, rel=0.01)
    assert fitted.json["status"] == "inadmissible"
    assert fitted.warns("add: Between: Set the Error Variances of LEAD07 to 0")


def test_binary_items_with_covariates_are_lavaans():
    """lavaan 0.7-2, with 41 and 13 points. The data are simulated."""
    within, between = (f"Latent Variables: f\nu1 = 1*f\nu2 u3 = f\nf = {causes}\n" for causes in ("x1 x2", "w"))
    head = f"Raw Data from File {PEER / 'binary_levels.csv'}\nCluster: clus\nInformation: Outer Product\n"
    fitted = fit(f"{head}Within\n{within}Between\n{between}")
    for place, (estimate, se) in {
        ("within", "path", "f", "x1"): (0.6000, 0.0998),
        ("between", "path", "f", "w"): (0.5079, 0.1099),
        ("between", "threshold", "u3", 1): (0.7692, 0.1706),
        ("between", "covariance", "u2", "u2"): (0.3699, 0.1322),
    }.items():
        assert pair(fitted.json, *place) == (pytest.approx(estimate, abs=0.03 * se), pytest.approx(se, rel=0.01))


@pytest.mark.parametrize("method", ["DWLS", "ULS", "RPIV", "ML"])
def test_the_truth_is_recovered(rng, method):
    problem = fit(MODEL, teams(rng, 150, ordinal=method != "ML"), method).json
    for part, truth in TRUTH.items():
        estimates, errors = zip(*(pair(problem, "within" if part == "within" else "between", *one) for one in truth))
        assert_near(estimates, list(truth.values()), np.array(errors) * 1.1)
    statistic = problem["fit"]["statistic"]
    assert_not_rejected(*(one["tests"][statistic]["p"] for one in (problem, *problem["levels"].values())))


def every_kind(rng):
    """With a variable of each type at each level, and both kinds of covariate."""
    data = small(rng, clusters=80)
    team = data["team"]
    x, z = rng.standard_normal(len(team)) + 1, rng.standard_normal(80)[team] - 1
    means = np.bincount(team, data["y1"] + data["y2"])[team] / 8
    data |= {"x": x, "z": z, "m": data["y1"] + x + rng.standard_normal(len(team))}
    data["y4"] = data["y4"] + rng.standard_normal(len(team)) + 0.3 * z
    return data | {"rank": cut(means - 4 + 1.2 * rng.standard_normal(80)[team], 0.3, 0.7)}


EVERY_KIND = SMALL + "rank = F\nF = z CONST\ny4 = 0*CONST\nWithin: m = F x\nWithin: F = x\n"


def test_the_derivatives_of_the_implied_moments(rng):
    implied = fit(EVERY_KIND, every_kind(rng)).outcome.result.solution.implied
    model, theta = implied.model, implied.theta * (1 + 0.05 * rng.standard_normal(implied.model.size))
    at, weights = Implied(model, theta), rng.standard_normal(model.layout.size)
    assert at.jacobian == pytest.approx(differences(lambda x: Implied(model, x).values, theta), abs=1e-6)
    second = differences(lambda x: Implied(model, x).jacobian.T @ weights, theta)
    assert curvature(at, weights, np.zeros((1, len(model.names)))) == pytest.approx(second, abs=1e-5)


@pytest.mark.parametrize("method", ["DWLS", "RPIV"])
def test_order_units_labels_and_scaling_do_not_matter(rng, method):
    data = every_kind(rng)
    model = EVERY_KIND.replace(" CONST\ny4 = 0*CONST", "")
    order = rng.permutation(len(data["team"]))
    other = {name: values[order] for name, values in reversed(data.items())}
    other |= {"team": 1000 - 3 * other["team"], "y2": 10 * other["y2"], "y4": 50 * other["y4"] + 7, "z": other["z"] / 9}
    first = fit(model, data, method).json
    second = fit(model.replace("y1 - y4", "y1 y2 y3 y4") + "Parameterization: Delta", other, method).json
    for path in (one for one in first["parameters"] if one["kind"] == "path"):
        same = row(second, path["level"], "path", path["lhs"], path["rhs"])
        for key in ("standardized", "standardized_se"):
            assert same[key] == pytest.approx(path[key], rel=2e-3, abs=1e-4)
    for level in ("within", "between"):
        assert first["levels"][level]["fit"] == pytest.approx(second["levels"][level]["fit"], abs=2e-3)


@pytest.mark.parametrize("ordinal", [True, False])
def test_a_level_is_tested_as_if_the_other_were_written_saturated(rng, ordinal):
    data = small(rng, ordinal, clusters=100)
    equal = SMALL.replace("y1 - y4 = F", "y1 = 1*F\ny2 = a*F\ny3 = b*F\ny4 = c*F")
    constraint = "Constrain a = 2*b - c" * (not ordinal)  # a written saturated level would give items other units
    problem = fit(equal + constraint, data).json
    _, within, between = re.split("Within|Between", equal)
    free = "\nSet the Covariances of y1 - y4 Free\n"
    for level, (first, second) in {"within": (within, free), "between": (free, between)}.items():
        written = fit(f"Cluster: team\nWithin{first}Between{second}{constraint}", data).json
        name = written["fit"]["statistic"]
        assert problem["levels"][level]["tests"][name] == pytest.approx(written["tests"][name], rel=1e-4)


def test_a_singular_between_matrix_leaves_both_levels_a_test(rng):
    fitted = fit(SMALL + "Set the Error Variances of y1 - y4 to 0", small(rng, False, clusters=12, own=0.0))
    assert fitted.warns("The between matrix of 4 variables is singular")
    within, between = (level["tests"]["C1"] for level in fitted.json["levels"].values())
    assert (within["df"], between["df"]) == (2, 6)
    assert_not_rejected(within["p"], between["p"])


@pytest.mark.parametrize("ordinal", [True, False])
def test_growth_at_both_levels(rng, ordinal):
    team, times = np.repeat(np.arange(120), 6), np.arange(4.0)
    own, shared = (rng.standard_normal((count, 2)) * [1, 0.3] for count in (720, 120))
    values = (own + 0.6 * shared[team] + [0, 0.3]) @ [np.ones(4), times] + rng.standard_normal((720, 4))
    data = {f"y{k}": cut(y / 1.6, 0.3, 0.6, 0.8) if ordinal else y for k, y in enumerate(values.T, 1)} | {"team": team}
    level = "Latent Variables: I S\n" + "".join(f"y{k + 1} = 1*I {k}*S\n" for k in range(4))
    means = "Equal Thresholds: y1 - y4\nS = CONST" if ordinal else "Set the Intercepts of y1 - y4 to 0\nI S = CONST"
    text = f"Cluster: team\nWithin\n{level}Between\n{level}Set the Error Variances of y1 - y4 to 0\n{means}"
    problem = fit(text, data).json
    truth = {("between", "intercept", "S"): 0.3, ("between", "covariance", "I", "I"): 0.36}
    truth |= {("within", "covariance", "S", "S"): 0.09, ("within", "covariance", "I", "I"): 1.0}
    estimates, errors = zip(*(pair(problem, *place) for place in truth))
    assert_near(estimates, list(truth.values()), np.array(errors))
    assert [row(problem, "within", "covariance", f"y{k}", f"y{k}")["free"] for k in (1, 4)] == [not ordinal] * 2
    name = problem["fit"]["statistic"]
    joint = 3 * ordinal  # that the thresholds and the within model agree on the variances is neither level's to test
    df = sum(level["tests"][name]["df"] for level in problem["levels"].values())
    assert df + joint == problem["tests"][name]["df"]
    assert_not_rejected(*(one["tests"][name]["p"] for one in (problem, *problem["levels"].values())))


def followed(text, fitted, opening):
    """With the line that a caution gives."""
    (caution,) = (warning for warning in fitted.json["warnings"] if opening in warning)
    return f"{text}{caution.partition('add: ')[2]}\n"


def test_an_item_without_between_variance():
    rng = np.random.default_rng(3)
    data = small(rng, own=0.6)
    ranks = np.argsort(np.argsort(data["y1"].reshape(60, 8) + 3 * rng.random((60, 8))))
    data["y4"] = np.sort(data["y4"]).reshape(8, 60)[ranks, np.arange(60)[:, None]].ravel()  # each team has each eighth
    first = fit(SMALL, data)
    assert first.json["icc"]["y4"] < 2e-4
    second = fit(followed(SMALL, first, "y4 has no between variance"), data)
    assert second.json["fit"]["srmr_between"] < 0.2
    assert not second.warns("y4")


def test_between_correlations_of_one():
    data = small(np.random.default_rng(1), own=0.0)
    first = fit(SMALL, data)
    text = followed(SMALL, first, "The between correlation is at its bound")
    assert "Between: Set the Error Variances of" in text
    fixed = [one for one in fit(text, data).json["parameters"] if one["level"] == "between" and one["estimate"] == 0]
    assert len(fixed) >= 2


def test_few_clusters_and_clusters_of_one(rng):
    data = small(rng, clusters=9, size=40)
    data["team"][:1] = 99
    fitted = fit(SMALL, data)
    for text in ("There are only 10 clusters", "1 of the 10 clusters has only one", "no more than the 10 between"):
        assert fitted.warns(text)
    assert "10 clusters leave the covariance matrix of 24 moments singular" in fitted.report
    with pytest.raises(piv_cli.PivError, match="WLS must invert"):
        fit(SMALL, data, "WLS")


def test_an_item_that_the_between_level_forgets(rng):
    data, text = small(rng, between=(0.5, 0.5, 0.5, 1.2)), SMALL.removesuffix("y1 - y4 = F\n") + "y1 - y3 = F\n"
    first = fit(text, data)
    assert "y4" in fit(followed(text, first, "The model has no between part for y4"), data).json["icc"]


def test_a_between_variable_has_one_value_in_each_cluster(rng):
    data = small(rng, ordinal=False)
    data["z"] = rng.standard_normal(60)[data["team"]].round(2)
    whole = fit(SMALL + "F = z", data)
    data["z"][np.arange(480) % 8 != 3] = np.nan
    once = fit(SMALL + "F = z\nMissing Values: Listwise", data)
    assert once.column("estimate") == pytest.approx(whole.column("estimate"))
    assert "z is missing in 420 cases whose cluster has it" in once.report
    data["z"][[19, 22]] = 1.5, 2.5
    with pytest.raises(
        InputError,
        match=r"z is named only under Between, but varies in team 2: it is 1.5 on line 21, and 2.5 on line 24",
    ) as caught:
        fit(SMALL + "F = z", data)
    assert caught.value.place.line == 24


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("Weight: w", "Weight does not go with two levels"),
        ("Stratum: w", "Stratum does not go with two levels"),
        ("Cluster: w", "Three levels are not supported"),
        ("Between w", "Three levels are not supported"),
        ("Method: PIV", "PIV does not go with two levels"),
        ("Method: GLS", "GLS does not go with two levels"),
        ("Method: ML", "ML with two levels is for continuous variables only"),
        ("$ADAPQ(5)", "ADAPQ does not go with two levels"),
        ("Analyze Correlations", "Analyze Correlations does not go with two levels"),
        ("Exploratory Factors: 2", "Exploratory Factors does not go with two levels"),
        ("Missing Values: FIML", "FIML with two levels is for continuous variables only"),
        ("Continuous: All; Missing Values: Pairwise", "Pairwise with two levels is for ordinal data"),
        ("Random Slopes: y1 = w", "random slopes are not supported"),
        ("Within; s | y1 = w", "random slopes are not supported"),
        ("Within: y1 = s*w; s = F", "random slopes are not supported"),
        ("Within: y1 = CONST", "the intercept of y1 belongs to the between level"),
        ("Latent Variables: G; y1 y2 = G; Within: F = G", "G is a between factor, and this line is for the within"),
        ("F = team", "team labels the clusters"),
        ("Groups by w", "team 0 has cases in .* a group is made of whole clusters"),
        ("Cluster Sizes: 5", "Cluster Sizes is for a population"),
    ],
)
def test_what_is_refused(change, cause):
    data = small(np.random.default_rng(0)) | {"w": 1.0 + np.arange(480) % 2}
    with pytest.raises(InputError, match=cause) as caught:
        fit(SMALL + change, data)
    assert caught.value.place.line


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SMALL.replace("Cluster: team", ""), "a two-level model needs its clusters"),
        (SMALL.partition("Between")[0], "needs a model under both Within and Between"),
        (SMALL.replace("Cluster: team", "Cluster: team\ny1 = y2"), "this line is for neither level"),
        (SMALL.replace("Cluster: team", "Cluster: team y1"), "Three levels are not supported"),
        (SMALL.partition("Between")[0] + "Between\nMethod: DWLS", "the between level has no observed variable"),
    ],
)
def test_a_mistaken_file(text, cause):
    with pytest.raises(InputError, match=cause):
        fit(text, small(np.random.default_rng(0)))


def test_the_words_can_still_be_names_and_titles():
    text = "Within\nBetween\nObserved Variables:\nWithin\nBetween\nx\nSample Size: 9\nCluster: x\nWithin = Between"
    (problem,) = parse_simplis(text, "a.spl")
    assert "two_level" not in problem.settings
    assert problem.outline(["Within", "Between", "x"]).observed == ("Within", "Between")


def test_a_statement_with_its_level_leaves_the_others_where_they_are(rng):
    data, line = small(rng, ordinal=False), "Let the Errors of y1 and y2 Correlate"
    inside = fit(SMALL.replace("Within\n", f"Within\nBetween: {line}\n"), data)
    assert inside.column("estimate") == pytest.approx(fit(SMALL + line, data).column("estimate"))
    assert row(inside.json, "between", "covariance", "y1", "y2")["free"]


@pytest.mark.parametrize("level", ["within", "between"])
def test_the_diagnosis_names_the_level(level):
    data = teams(np.random.default_rng(5), 150, ordinal=True, fault=level)
    problem = fit(MODEL, data, "RPIV").json
    changes = problem["diagnosis"]["changes"]
    assert changes[0]["line"] == f"{level.title()}: Let the Errors of y1 and y4 Correlate"
    assert (changes[0]["level"], changes[0]["lhs"]) == (level, "y4")
    faults.assert_as_shown(problem, fit(faults.pasted(MODEL, changes), data, "RPIV").json)


def test_a_modification_index_is_about_the_fall_in_the_test(rng):
    data = teams(rng, 100, ordinal=False, fault="between")
    first = fit(MODEL + "Options: MI", data).json
    (index,) = (
        one
        for one in first["modification_indices"]
        if (one["level"], one["lhs"], one.get("rhs")) == ("between", "y4", "y1")
    )
    second = fit(MODEL + "Let the Errors of y1 and y4 Correlate", data)
    assert index["index"] == pytest.approx(first["tests"]["C1"]["value"] - second.test("C1"), rel=0.25)
    assert not any("(between)" in str(one) for one in first["modification_indices"])


def test_the_bootstrap_draws_clusters(rng):
    data = small(rng, ordinal=False, clusters=100, own=0.7)
    fitted = fit(SMALL + "Method: Robust ML\nBootstrap: 60\nPrint Reliability", data)
    rows = [one for one in fitted.json["parameters"] if one["free"] and one["kind"] != "covariance"]
    assert_spread([one["se"] / one["analytic_se"] for one in rows], 1, bootstrap_df(60, 0.1))
    assert fitted.json["reliability"]["F (between)"]["omega_se"] > fitted.json["reliability"]["F"]["omega_se"]


def test_workers_give_the_same_result(piv, rng, monkeypatch):
    monkeypatch.setattr("piv_cli.moments.levels.two_steps.TASK_WORK", 1)
    Path("data.csv").write_text(csv_text(small(rng)))
    Path("a.spl").write_text(f"Raw Data from File data.csv{SMALL}Options: AD=OFF")
    for jobs in (1, 2):
        assert piv("run", "a.spl", "--jobs", jobs, "--json", f"{jobs}.json").code == 0
    assert piv("diff", "1.json", "2.json").code == 0


def test_nested_models_and_estimators_are_compared(piv, rng):
    Path("data.csv").write_text(csv_text(small(rng, ordinal=False)))
    Path("free.spl").write_text(f"Raw Data from File data.csv{SMALL}Options: AD=OFF\n")
    Path("equal.spl").write_text(Path("free.spl").read_text() + "Equal Error Variances: y1 - y4\n")
    piv("compare", "equal.spl", "free.spl", "--json", "c.json")
    result = json.loads(Path("c.json").read_text())
    general, restricted = (problem["fit"]["deviance"] for problem in result["problems"])
    test = result["differences"][0]["tests"]["likelihood_ratio"]
    assert (test["value"], test["df"]) == (pytest.approx(restricted - general), 3)
    ran = piv("compare", "free.spl", "--json", "c.json")
    assert [one["method"] for one in json.loads(Path("c.json").read_text())["problems"]] == [
        "ULS",
        "DWLS",
        "WLS",
        "RPIV",
    ]
    assert "SRMR between" in ran.out


def test_screening_has_the_intraclass_correlations(piv):
    piv("screen", EXAMPLES / "lq2002.csv", "--cluster", "COMPID", "--json", "s.json")
    clusters = json.loads(Path("s.json").read_text())["problems"][0]["screening"]["clusters"]
    assert (clusters["count"], clusters["sizes"]["largest"], clusters["of_one_case"]) == (49, 99, 0)
    found = [clusters["icc"][name] for name in ("LEAD03", "LEAD07", "HOSTILE")]
    assert found == pytest.approx([0.1190, 0.0885, 0.0537], abs=2e-4)  # lavaan 0.7-2's


def test_a_population_of_two_levels(piv):
    copy_examples(".", "studies/teams.spl")
    Path("two.spl").write_text(f"Observed Variables: y1 - y4{SMALL}")
    Path("one.spl").write_text("Observed Variables: y1 - y4\nCluster: team\nLatent Variables: F\ny1 - y4 = F\n")
    assert piv("simulate", "teams.spl", "--cases", 73, "--out", "teams.csv").code == 0
    drawn = np.genfromtxt("teams.csv", delimiter=",", names=True)
    assert np.bincount(drawn["team"].astype(int)).tolist() == [0, 5, 10, 20, 5, 10, 20, 3]
    for file, truth in (("two.spl", {"within": 1.0, "between": 0.6}), ("one.spl", {None: np.sqrt(1.36 / 2.51)})):
        flags = ("--replications", 6, "--method", "DWLS", "--jobs", 1, "--json", "s.json")
        assert piv("simulate", "teams.spl", "--fit", file, *flags).code == 0
        study = json.loads(Path("s.json").read_text())
        paths = [one for one in study["conditions"][0]["parameters"] if one["kind"] == "path"]
        assert study["holds"]
        assert [one["true"] for one in paths] == pytest.approx([truth[one.get("level")] for one in paths])
        assert_near(*([one[key] for one in paths] for key in ("mean", "true")), [one["mean_se"] / 2 for one in paths])


GROWTH = "Latent Variables: I S\ny1 = 1*I 0*S\ny2 = 1*I 1*S\ny3 = 1*I 2*S\ny4 = 1*I 3*S\n"
BENT = f"Between\n{GROWTH}I S = CONST\nSet the Intercepts of y1 - y4 to 0\n"


def bent_growth(origin):
    rng = np.random.default_rng(5)
    data = small(rng, ordinal=False)
    x = rng.standard_normal(len(data["team"]))
    return data | {f"y{k}": data[f"y{k}"] + 0.3 * k * x + 0.5 * (k == 3) for k in range(1, 5)} | {"x": x + origin}


@pytest.mark.parametrize("within", [GROWTH + "I S = x\n", "Set the Covariances of y1 - y4 x Free\n"])
def test_the_between_test_does_not_depend_on_an_origin_that_the_model_ignores(within):
    centred, far = (fit(f"Cluster: team\nWithin\n{within}{BENT}", bent_growth(origin)) for origin in (0, 10))
    between = far.json["levels"]["between"]["tests"]["C1"]
    assert between == pytest.approx(centred.json["levels"]["between"]["tests"]["C1"], rel=1e-4)
    assert between["p"] < 0.01
    assert not far.warns("Centre x")
    if "Covariances" in within:
        assert between == pytest.approx(far.json["tests"]["C1"], rel=1e-4)


def test_a_model_that_depends_on_a_far_origin_earns_a_caution():
    text = f"Cluster: team\nWithin\n{GROWTH}I S = x\ny3 = x\n{BENT}"
    assert fit(text, bent_growth(10)).warns("Centre x (mean ")
    assert not fit(text, bent_growth(0)).warns("Centre x")


def test_within_variances_that_thresholds_determine_stay_free_in_the_between_test():
    data = small(np.random.default_rng(6))
    between = "Between\nLatent Variables: F\ny1 - y4 = F\nThresholds of y1 - y4: -1 1\n"
    saturated = fit(f"Cluster: team\nWithin\nSet the Covariances of y1 - y4 Free\n{between}", data).json
    factor = fit(f"Cluster: team\nWithin\nLatent Variables: F\ny1 - y4 = F\n{between}", data).json
    for problem in (saturated, factor):
        assert problem["levels"]["between"]["tests"]["T_SS"] == pytest.approx(saturated["tests"]["T_SS"], rel=1e-3)


@pytest.mark.parametrize("share", [1.0, 0.0])
def test_a_variable_of_the_clusters_under_within_earns_a_caution(share):
    rng = np.random.default_rng(7)
    data = small(rng, ordinal=False)
    data["w"] = rng.standard_normal(60)[data["team"]] + (1 - share) * rng.standard_normal(480)
    assert fit(SMALL + "Within: F = w", data).warns("w does not vary within the clusters") == bool(share)
