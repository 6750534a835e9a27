"""Every pair of features gives the right numbers, or is refused by name.

Reliability, scores, the manuscript, the HTML report and the diagram are checked with every pair, and each longhand
takes its data from Python. So most pairs are really many features. A new feature goes into
 `study.FEATURES`, with its shorthand and its longhand. Two levels meet each in `test_levels`, and lavaan's and
Mplus's syntax in `test_notations`.
"""

import csv
import os
from itertools import combinations

import numpy as np
import pytest

import piv_cli
from piv_cli.model.requests import LEVELS
from piv_cli.report.diagram.printed.drawing import draw_standardized
from tests.pairs import direct
from tests.pairs.study import FEATURES, ROWS, Study
from tests.report import papers
from tests.report.drawings import assert_printable

REFUSED = {
    frozenset({"pairwise", "imputation"}): "Missing Values and Multiple Imputation cannot both apply",
    **{frozenset(pair): "Invariance is given twice" for pair in combinations(LEVELS, 2)},
}
ALWAYS = {"reliability", "scores"}
SIGNS = np.array([1.0, 1.0, -1.0, -1.0])


def studies():
    """Ordinal and continuous items take turns, unless PIV_TEST_ROUNDS asks for more."""
    pairs = dict.fromkeys(frozenset(pair) - ALWAYS for pair in combinations(FEATURES, 2))
    both = "PIV_TEST_ROUNDS" in os.environ
    kinds = [(pair, ordinal) for k, pair in enumerate(pairs) for ordinal in (False, True) if both or ordinal == k % 2]
    return list(dict.fromkeys(Study.of(pair, ordinal) for pair, ordinal in kinds))


def name_of(study):
    return "-".join([*(one for one in FEATURES if one in study), "ordinal" if study.ordinal else "continuous"])


def fitted(text, data=None):
    result = piv_cli.fit(text, data)
    assert result.status == "ok", (result.json.get("error"), result.warnings)
    return result


def run(folder, text):
    (folder / "model.spl").write_text(text)
    problem = piv_cli.run(folder / "model.spl")["problems"][0]
    assert problem["status"] == "ok", (problem.get("error"), problem["warnings"])
    return problem


def row_of(problem, kind, lhs, rhs, group):
    wanted = {(lhs, rhs), (rhs, lhs)} if kind == "covariance" else {(lhs, rhs)}
    rows = (row for row in problem["parameters"] if (row["kind"], row["group"]) == (kind, group + 1))
    return next(row for row in rows if (row["lhs"], row.get("rhs")) in wanted)


def leading_test(problem):
    return problem["tests"][problem["fit"]["statistic"]]


def check_longhand(study, short, long):
    assert short["sample_size"] == long["sample_size"]
    assert leading_test(short)["df"] == leading_test(long)["df"]
    assert leading_test(short)["value"] == pytest.approx(leading_test(long)["value"], rel=1e-4)
    for group in range(study.groups):
        for trait in study.traits:
            one, other = (problem["groups"][group]["reliability"][trait] for problem in (short, long))
            if "rotation" in study:
                continue
            for key in ("omega", "omega_se", "omega_lower", "alpha", "ave"):
                assert one[key] == pytest.approx(other[key], rel=1e-4), key
            for item in study.items_of(trait):
                one, other = (row_of(problem, "path", item, trait, group) for problem in (short, long))
                assert one["standardized"] == pytest.approx(other["standardized"], rel=1e-4)
                assert one["standardized_se"] == pytest.approx(other["standardized_se"], rel=1e-4)
    if "rotation" in study or not study.holds("intercepts"):
        return
    for mean in (mean for mean in short["factor_means"] if mean["factor"] in "AB"):
        first, own = (direct.Solution(long, group) for group in (0, mean["group"] - 1))
        k = first.place[mean["factor"]]
        shift = (own.means[k] - first.means[k]) / np.sqrt(first.covariances[k, k])
        assert mean["standardized"] == pytest.approx(shift, abs=1e-5)


def check_labels(study, problem):
    for label, (_, place) in study.labelled().items():
        for group in range(study.groups):
            defined = problem["defined"][f"{label}_twice" + f"_g{group + 1}" * ("groups" in study)]
            parameter = row_of(problem, *place, group)
            assert defined["estimate"] == pytest.approx(2 * parameter["estimate"], rel=1e-9)
            assert (defined["se"] or 0) == pytest.approx(2 * (parameter["se"] or 0), rel=1e-6)
    if "groups" in study:
        first, second = (row_of(problem, *study.labelled()["v"][1], group)["estimate"] for group in (0, 1))
        assert problem["defined"]["gap"]["estimate"] == pytest.approx(second - first, abs=1e-9)


def case_weights(study, columns, group):
    weights = columns["w"] if "weights" in study else np.ones(ROWS)
    weights = weights * columns["n"] if "frequencies" in study else weights
    return weights * (columns["g"] == group + 1) if "groups" in study else weights


def solution_of(study, problem, group):
    solution = direct.Solution(problem, group)
    solution.take_sample_slopes(study.items * (not study.holds("thresholds")) + ["income"] * ("outcomes" in study))
    return solution


def check_reliability(study, problem, columns, whole):
    for group in range(study.groups):
        solution, weights = solution_of(study, problem, group), case_weights(study, columns, group)
        for trait in study.traits:
            scale, items = problem["groups"][group]["reliability"][trait], study.items_of(trait)
            assert (scale["items"], scale["reversed"]) == (items, items[2:])
            assert scale["omega"] == pytest.approx(direct.omega(solution, items, SIGNS), abs=1e-6)
            assert scale["omega_lower"] < scale["omega"] < scale["omega_upper"]
            alpha = direct.alpha(
                [whole[name] if "imputation" in study else columns[name] for name in items], SIGNS, weights
            )
            if "imputation" in study:  # what the lost values add is less than the sampling error of it all
                assert scale["alpha"] == pytest.approx(alpha, abs=3 * scale["omega_se"])
            else:  # continuous covariances divide by n - 1 for each pair
                assert scale["alpha"] == pytest.approx(alpha, abs=1e-9 if study.ordinal else 1e-3)


def read_scores(folder, study):
    """Without the row that stands for a subtotal."""
    with (folder / "scores.csv").open(encoding="utf-8-sig", newline="") as file:
        scores = np.array([[float(row[name] or "nan") for name in study.latents] for row in csv.DictReader(file)])
    return np.delete(scores, ROWS // 2, axis=0) if "untidy" in study and not study.ordinal else scores


def check_scores(study, problem, columns, whole, scores):
    assert len(scores) == ROWS
    assert (np.isnan(scores[:, 0]) == ((columns["n"] == 0) & ("frequencies" in study))).all()
    apart = (study.groups > 1 or "occasions" in study) and not study.holds("intercepts")
    assert any("origin of their own" in text for text in problem["warnings"]) == apart
    for group in range(study.groups):
        solution, weights = solution_of(study, problem, group), case_weights(study, columns, group)
        cases = np.flatnonzero(weights)
        if study.ordinal and "occasions" in study:  # correlated errors: the scores must at least follow the sums
            sums = SIGNS @ [whole[name][cases] for name in study.items_of("C")]
            assert np.corrcoef(sums, scores[cases, 2])[0, 1] > 0.9
            continue
        centres = {}
        for name in solution.observed:
            seen = ~np.isnan(columns[name])
            centres[name] = np.average(columns[name][seen], weights=weights[seen])
        if "imputation" in study and not solution.has_means:
            continue  # `check_constant` compares these with a model that has the pooled means
        for case in cases[:4]:
            answers = {name: columns[name][case] for name in solution.observed}
            assert scores[case] == pytest.approx(direct.scores(solution, answers, centres), abs=2e-4)


def check_constant(study, folder, problem, scores):
    """Free intercepts change no test, and move the scores only by the factors' means."""
    continuous = study.items * (not study.ordinal) + ["income"] * ("outcomes" in study)
    if not continuous or study.holds("configural"):
        return
    other = run(folder, study.shorthand() + f"{' '.join(continuous)} = CONST\n")
    assert leading_test(other)["df"] == leading_test(problem)["df"]
    assert leading_test(other)["value"] == pytest.approx(leading_test(problem)["value"], rel=1e-5)
    moved = read_scores(folder, study) - scores
    for group in range(study.groups):
        shift = np.subtract(*(one["groups"][group]["latent"]["means"] for one in (other, problem)))
        assert np.nanmax(np.abs(moved[group :: study.groups] - shift)) < 1e-5


def check_outputs(study, result):
    text, tables = papers.read("paper.md")
    papers.assert_agrees(tables, result.json)
    assert f"{result.json['sample_size']} cases" in text
    said = {
        "pairwise": "pairwise deletion",
        "imputation": "were imputed",
        "weights": "sampling weights",
        "rotation": "rotation (Browne",
    }
    assert {
        feature for feature, words in said.items() if words in text.partition("## Cautions")[0]
    } == said.keys() & study.features
    page = papers.Page(result.html)
    assert [title for title, _ in page.tables].count("Standardized Loadings") == study.groups
    assert [tag for tag, _ in page.tags].count("svg") == 1
    assert_printable(draw_standardized(result._outcome.result.solution, study.groups - 1, 2), result.json, study.groups)


@pytest.mark.parametrize("study", studies(), ids=name_of)
def test_a_pair_of_features(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns, whole = study.data(np.random.default_rng(21))
    repeats = columns["n"].astype(int) if "frequencies" in study else 1
    (tmp_path / "data.csv").write_text(study.data_file(columns))
    repeated = {name: np.repeat(values, repeats) for name, values in columns.items()}
    for pair, cause in REFUSED.items():
        if pair <= study.features:
            with pytest.raises(piv_cli.PivError, match=cause):
                run(tmp_path, study.shorthand())
            return
    result = fitted(study.shorthand() + "Manuscript to File paper.md\nPath Diagram: Standardized\n")
    problem = result.json
    scores = read_scores(tmp_path, study)
    assert not any("Outcomes:" in text or "reversed" in text for text in problem["warnings"])
    check_longhand(study, problem, fitted(study.longhand().replace("Raw Data from File long.csv\n", ""), repeated).json)
    check_outputs(study, result)
    check_reliability(study, problem, columns, whole)
    check_scores(study, problem, columns, whole, scores)
    check_constant(study, tmp_path, problem, scores)
    if "labels" in study:
        check_labels(study, problem)
