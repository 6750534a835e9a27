"""RPIV's diagnosis names the fault, and its lines, once pasted, give the numbers that it shows for them."""

from functools import partial

import numpy as np
import pytest

import piv_cli
from tests import faults
from tests.helpers import fit, from_population, normal_data

THIRD = "Group 3\nSelect Cases: g = 3\nF = CONST\nSet the Variance of F Free\nSet the Error Variances of y1 - y6 Free\n"
ALL_EQUAL = faults.STACKED.partition("F = CONST")[0]
BY_HAND = "Latent Variables: F1 F2\ny1 = 1*F1\ny7 = 1*F2\nF2 = CONST\n" + "".join(
    f"Equal Thresholds: y{k} y{k + 6}\n" + (f"y{k} = l{k}*F1\ny{k + 6} = l{k}*F2\n" if k > 1 else "")
    for k in range(1, 7)
)
TWO_AS_ONE = [[1, 0.55, 0.3], [0.55, 1, 0.4], [0.3, 0.4, 1]]
EXCEPT = "Invariance: Intercepts except "


def diagnosed(design, cases=1500, more=""):
    data, text = design(np.random.default_rng(3), cases)
    return fit(text + more, data, "RPIV"), data, text + more


def changes(result):
    return result.json["diagnosis"]["changes"]


def sides(result):
    """The lines proposed, and those of each rival."""
    proposed = frozenset(change["line"] for change in changes(result))
    return {proposed, *(frozenset(rival.split("; ")) for change in changes(result) for rival in change["rivals"])}


def check_pasted(result, data, text):
    pasted = fit(faults.pasted(text, changes(result)), data, "RPIV")
    faults.assert_as_shown(result.json, pasted.json)
    assert changes(pasted) == [] and pasted.json["tests"]["T_SS"]["p"] > 1e-3


@pytest.mark.parametrize(
    ("design", "line", "where"),
    [
        (partial(faults.groups, shift=0.5), EXCEPT + "Intercepts of y3", []),
        (partial(faults.groups, shift=0.5, count=3), EXCEPT + "Intercepts of y3", []),
        (partial(faults.groups, shift=0.5, shares="binary"), EXCEPT + "Intercepts of y3", []),
        (partial(faults.groups, shift=-0.5, shares=(), item=0), EXCEPT + "Intercepts of y1", []),
        (partial(faults.groups, drop=0.4), EXCEPT + "Loadings of y3", []),
        (partial(faults.waves, shift=0.5), EXCEPT + "Intercepts of y3", []),
        (partial(faults.waves, drop=0.4), EXCEPT + "Loadings of y3", []),
        (partial(faults.waves, text=BY_HAND, shift=0.5), "Set the Intercept of y9 Free", []),
        (partial(faults.waves, text=BY_HAND, drop=0.4), "Set the Path from F2 to y9 Free", []),
        (partial(faults.groups, text=faults.STACKED, drop=0.4, item=0), "Set the Path from F to y1 Free", [2]),
        (
            partial(faults.groups, text=faults.STACKED + THIRD, shift=0.5, count=3),
            "Set the Intercept of y3 Free",
            [2, 3],
        ),
    ],
)
def test_an_equality_that_fails_is_released(design, line, where):
    result, data, text = diagnosed(design)
    assert [(change["line"], change["paste_in"], change["rivals"]) for change in changes(result)] == [(line, where, [])]
    check_pasted(result, data, text)


def test_the_size_of_a_shift_is_in_standard_deviations():
    result, _, _ = diagnosed(partial(faults.groups, shift=0.5, count=3), 5000)
    (change,) = changes(result)
    assert (change["kind"], change["group"], change["size"]) == ("intercept", 2, pytest.approx(0.5, abs=0.06))
    assert result.json["diagnosis"]["distrusted"] == [[], ["y3"], []]


def test_groups_that_were_taken_as_all_alike_get_their_factor_mean():
    result, data, text = diagnosed(partial(faults.groups, text=ALL_EQUAL, shift=0.5))
    assert {change["line"] for change in changes(result)} == {"Set the Mean of F Free", "Set the Intercept of y3 Free"}
    assert "Set the Mean of F Free ! in group 2" in result.report
    check_pasted(result, data, text)


@pytest.mark.parametrize(
    ("text", "line"), [(faults.BY_GROUP, EXCEPT + "Thresholds of y3"), (faults.STACKED, "Set Threshold 2 of y3 Free")]
)
def test_one_threshold_that_moves(text, line):
    rng = np.random.default_rng(2)
    data, _ = faults.groups(rng, 2000)
    data["y3"] = np.where((data["g"] == 2) & (data["y3"] == 3) & (rng.random(4000) < 0.6), 2, data["y3"])
    result = fit(text, data, "RPIV")
    assert [change["line"] for change in changes(result)] == [line]
    check_pasted(result, data, text)


def test_the_mean_that_sets_the_origin_is_never_freed():
    """Unequal loadings would identify it, and it would then stand in for the items' intercepts."""
    data, _ = faults.groups(np.random.default_rng(1), 2000, shift=0.5, drop=0.3, shares=())
    text = faults.STACKED.replace("Group 2", "y1 - y6 = CONST\nGroup 2") + "y3 = F\n"
    result = fit(text, data, "RPIV")
    assert sides(result) == {frozenset(["Set the Intercept of y3 Free"])}
    check_pasted(result, data, text)


def test_a_mean_does_not_move_with_its_unit():
    design = partial(faults.groups, text=faults.BY_GROUP + "y1 = 1*F\n", drop=0.4, item=0, shares=())
    result, data, text = diagnosed(design, 4000)
    (mean,) = result.json["diagnosis"]["conclusions"]["estimates"]
    assert (mean["verdict"], mean["after"]["standardized"]) == ("holds", pytest.approx(0.3, abs=0.08))
    check_pasted(result, data, text)


def test_a_lower_loading_does_not_bring_a_false_error_variance():
    data, _ = faults.groups(np.random.default_rng(1), 2000, drop=0.5, shares=())
    assert sides(fit(ALL_EQUAL, data, "RPIV")) == {frozenset(["Set the Path from F to y3 Free"])}


def test_a_constraint_that_fails_is_named():
    data, text = faults.questionnaire(np.random.default_rng(1), 3000, [6])
    text += "y2 = l*F1\ny3 = m*F1\n"
    result = fit(text + "Constrain l = m", data, "RPIV")
    assert sides(result) == {frozenset(["! Remove line 6: Constrain l = m"])}
    faults.assert_as_shown(result.json, fit(text, data, "RPIV").json)


def test_a_split_takes_the_place_of_its_items_intercepts():
    rng = np.random.default_rng(1)
    factors = normal_data(rng, [0, 0], [[1, 0.5], [0.5, 1]], 3000) + np.outer(np.arange(3000) % 2, [0.4, -0.3])
    values = 0.75 * factors.repeat(4, axis=1) + 0.66 * rng.normal(size=(3000, 8))
    data, text = faults.answers(values) | {"g": 1.0 + np.arange(3000) % 2}, faults.BY_GROUP.replace("y6", "y8")
    result = fit(text, data, "RPIV")
    assert [change["kind"] for change in changes(result)] == ["split"]
    check_pasted(result, data, text)


def test_a_further_invariance_line_adds_to_the_exceptions():
    data, text = faults.groups(np.random.default_rng(2), 500)
    twice = fit(f"{text}{EXCEPT}y1\n{EXCEPT}Loadings of y3", data, "DWLS")
    once = fit(text.replace("Intercepts", "Intercepts except y1, Loadings of y3"), data, "DWLS")
    assert twice.json["tests"] == once.json["tests"]
    with pytest.raises(piv_cli.PivError, match="given twice"):
        fit(text + "Invariance: Loadings except y1", data)


def test_of_four_items_either_pair_could_covary():
    result, _, _ = diagnosed(partial(faults.questionnaire, sizes=[4], errors=[(1, 2, 0.4)]))
    assert sides(result) == {frozenset([f"Let the Errors of {pair} Correlate"]) for pair in ("y1 and y2", "y3 and y4")}
    assert "The data cannot choose" in result.report and result.warns("cannot choose")


def test_of_four_items_either_two_could_cross_load():
    pattern = np.kron(np.eye(2), [[0.7], [0.6], [0.7], [0.6]])
    pattern[:2, 1] = 0.35, 0.3
    matrix = np.where(np.eye(8), 1.0, pattern @ [[1, 0.3], [0.3, 1]] @ pattern.T)
    result = from_population("y1 - y8", matrix, "Latent Variables: F G\ny1 - y4 = F\ny5 - y8 = G", "RPIV", 2000)
    assert sides(result) == {frozenset(["y1 = G", "y2 = G"]), frozenset(["y3 = G", "y4 = G"])}
    (row,) = result.json["diagnosis"]["conclusions"]["estimates"]
    other = 0.8 / np.sqrt(1.55)  # the correlation of G with F + G/2
    assert sorted(row[key]["estimate"] for key in ("after", "with_rivals")) == pytest.approx([0.3, other], abs=1e-4)


def test_other_factors_can_decide_between_the_pairs():
    design = partial(faults.questionnaire, sizes=[4, 6], errors=[(1, 2, 0.5)], correlations=0.5)
    assert sides(diagnosed(design, 4000)[0]) == {frozenset(["Let the Errors of y1 and y2 Correlate"])}


def test_items_of_several_factors_that_all_covary_get_a_factor():
    shared = {1: 0.4, 2: 0.5, 7: 0.3, 8: 0.4, 13: -0.4, 14: 0.4}
    result, data, text = diagnosed(partial(faults.questionnaire, sizes=[6, 6, 6], shared=shared))
    assert [(change["kind"], change["items"]) for change in changes(result)] == [("factor", [f"y{k}" for k in shared])]
    check_pasted(result, data, text)


@pytest.mark.parametrize("more", ["", "y6 = 1*F1\nF2 = F1\n", "F1 = F2\n"])
def test_one_factor_that_is_two_is_split(more):
    design = partial(faults.questionnaire, sizes=[4, 4, 5], correlations=TWO_AS_ONE, written=[8, 5])
    result, data, text = diagnosed(design, more=more)
    assert [change["kind"] for change in changes(result)] == ["split"] and "F1 looks like two factors" in result.report
    check_pasted(result, data, text)


def test_two_doublets_in_a_chain_are_no_factor():
    result, _, _ = diagnosed(partial(faults.questionnaire, sizes=[8], errors=[(1, 2, 0.35), (2, 3, 0.35)]))
    assert [change["kind"] for change in changes(result)] == ["covariance"] * 2


def test_where_nothing_is_proposed_a_rejection_is_added(piv, tmp_path):
    noise = np.triu(np.random.default_rng(0).uniform(-0.02, 0.02, (8, 8)), 1)
    matrix = np.where(np.eye(8), 1.0, 0.45 + noise + noise.T)
    result = from_population("y1 - y8", matrix, "Latent Variables: F\ny1 - y8 = F", "RPIV", 50_000)
    assert changes(result) == [] and result.json["diagnosis"]["test_rejects"]
    assert "But the test rejects the model" in result.report and "no single change stands out" in result.report
    (tmp_path / "m.spl").write_text("\n".join(result.outcome.lines))
    assert "no change proposed, but the test rejects" in piv("m.spl", "--method", "RPIV").out


def test_an_omitted_path_shows_in_the_conclusions():
    """The mediator has no effect of its own, and only seems to carry that of the cause."""
    factors = np.array([[1, 0.6, 0.5], [0.6, 1, 0.3], [0.5, 0.3, 1]])
    pattern = np.kron(np.eye(3), faults.LOADINGS[:4, None])
    text = "Latent Variables: X M Y\ny1 - y4 = X\ny5 - y8 = M\ny9 - y12 = Y\nM = a*X\nY = b*M\nDefine indirect = a*b\n"
    result = from_population("y1 - y12", np.where(np.eye(12), 1.0, pattern @ factors @ pattern.T), text, "RPIV", 2000)
    assert {"Y = X", "Let the Errors of M and Y Correlate"} == set().union(*sides(result))
    rows = {(row["lhs"], row["rhs"]): row for row in result.json["diagnosis"]["conclusions"]["estimates"]}
    assert rows["Y", "M"]["after"]["standardized"] == pytest.approx(0, abs=1e-6)
    verdicts = {("M", "X"): "holds", ("Y", "M"): "lost", ("indirect", None): "lost", ("Y", "X"): "new"}
    assert {key: row["verdict"] for key, row in rows.items()} == verdicts
    assert "The changes would affect" in result.report and "Do the Conclusions Survive? (Exploratory)" in result.report


def test_a_file_in_matrices_gets_lines_in_matrices(tmp_path):
    rng = np.random.default_rng(3)

    def triangle(loadings):
        truth = np.outer(loadings, loadings) + 0.5 * np.eye(5)
        truth[[0, 1], [1, 0]] += 0.2
        matrix = np.cov(normal_data(rng, np.zeros(5), truth, 3000).T)
        return "\n".join(" ".join(map(str, row[: k + 1])) for k, row in enumerate(matrix))

    text = (
        f"One\nDA NI=5 NO=3000 NG=2\nCM\n{triangle([0.7] * 5)}\nMO NX=5 NK=1 LX=FR TD=SY\nFI LX 1 1\nVA 1 LX 1 1\n{{}}"
        f"\nOU ME=RPIV\nTwo\nDA NO=3000\nCM\n{triangle([0.7, 0.7, 0.7, 0.3, 0.7])}\nMO LX=IN\n{{}}\nOU ME=RPIV\n"
    )

    def run(*lines):
        (tmp_path / "m.ls8").write_text(text.format(*lines))
        return piv_cli.run(tmp_path / "m.ls8")["problems"][0]

    problem = run("", "")
    found = {change["line"]: change["paste_in"] for change in problem["diagnosis"]["changes"]}
    assert found == {"FR TD(2,1)": [1, 2], "FR LX(4,1)": [2]}
    faults.assert_as_shown(problem, run("FR TD(2,1)", "FR TD(2,1) LX(4,1)"))
