"""What Invariance frees, what the statements then mean, and what it says when the items do not allow it."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from tests.analyses.test_invariance import MODEL, TWO_WAVES, degrees, groups, values, waves
from tests.helpers import cut, example_data, factor_data, fit, outcome_of

MARKED = MODEL.replace("y1 - y5 = F", "y1 = 1*F\ny2 - y5 = F")


def defined(fitted, name):
    return fitted.json["defined"][name]["estimate"]


@pytest.mark.parametrize(
    ("categories", "exceptions", "expected"),
    [
        ([0] * 5, "Intercepts of y2", [10, 14, 17, 22]),
        ([0] * 5, "Loadings of y2", [10, 13, 16, 21]),
        ([0] * 5, "y1, the intercept of y2 and Error Variances of y3 - y4", [10, 13, 15, 17]),
        ([5] * 5, "Intercepts of y2 y3, Loadings of y4", [10, 20, 23, 24, 29]),
        ([5] * 5, "Thresholds of y2", [10, 18, 21, 24, 29]),
        ([2] * 5, "Intercepts of y2", [10, 12, 17]),
        ([2] * 5, "Loadings of y2", [10, 12, 16]),
    ],
)
def test_only_the_named_parameters_are_freed_and_the_fit_ignores_the_conventions(categories, exceptions, expected):
    data, line = groups(categories, cases=1500), f"Invariance: All except {exceptions}"
    fitted = fit(MODEL + line, data)
    assert list(degrees(fitted).values()) == expected
    assert all(level["difference"]["value"] is not None for level in list(fitted.json["invariance"].values())[1:])
    marked = MODEL.replace("y1 - y5 = F", "y2 = 1*F\ny1 y3 - y5 = F\nParameterization: Theta")
    assert values(fit(marked + line, data | {"g": 3 - data["g"]})) == pytest.approx(values(fitted), rel=1e-4)


def test_the_line_to_paste_keeps_the_exceptions():
    fitted = fit(MODEL + "Invariance: All except Errors of y1", groups([0] * 5, cases=1500, shift=0.5))
    assert fitted.json["invariance"]["intercepts"]["line"] == "Invariance: All except y3, Errors of y1"
    assert "These parameters are not held alike: the error variances of y1." in fitted.report


def test_a_label_follows_its_parameter_when_that_is_freed():
    lines = "Let l be the Path from F to y1\nLet e be the Error Variances of y2 y3\nDefine d = l\nDefine s = e\n"
    fitted = fit(MARKED + lines + "Parameterization: Theta\nInvariance: Loadings except y1", groups([5] * 5))
    assert (defined(fitted, "d_g1"), defined(fitted, "s_g1")) == (1, 1)
    assert defined(fitted, "d_g2") == fitted.path("y1", "F", 2) != 1
    for item in ("y2", "y3"):
        assert defined(fitted, "s_g2") == fitted.row("covariance", item, item, 2)["estimate"] != 1


def test_the_label_of_an_absent_threshold_has_no_value():
    data = groups([5] * 5)
    data["y1"] = np.where(data["g"] == 2, data["y1"].clip(max=4), data["y1"])
    fitted = fit(MODEL + "Let t be Threshold 4 of y1\nDefine top = t\nMethod: DWLS", data)
    assert defined(fitted, "top_g1") > 0 and defined(fitted, "top_g2") is None


def test_a_path_is_compared_across_groups():
    """lavaan 0.6-14 has -0.01929 (0.03726) for the gap, with N - 1 in each group."""
    data = example_data("two_schools.csv", "VISPERC", "PARCOMP", "WORDMEAN") | {"g": np.arange(301) >= 156}
    model = "WORDMEAN = a*VISPERC\nPARCOMP = b*WORDMEAN VISPERC\nGroups by g\nDefine ind = a*b\nDefine two = 2\n"
    fitted = fit(model + "Define gap = ind_g2 - ind_g1\nDefine more = two*gap\nDefine own = a - a_g1", data)
    assert list(fitted.json["defined"]) == ["ind_g1", "ind_g2", "two_g1", "two_g2", "gap", "more", "own_g1", "own_g2"]
    assert abs(defined(fitted, "gap")) == pytest.approx(0.01929, abs=1e-4)
    assert fitted.json["defined"]["more"]["se"] == pytest.approx(2 * 0.03726, rel=0.01)
    equal = fit(model + "Constrain a_g1 = a_g2", data)
    assert equal.json["tests"]["C1"]["df"] == 1 and not equal.warns("redundant")
    assert equal.path("WORDMEAN", "VISPERC") == pytest.approx(equal.path("WORDMEAN", "VISPERC", 2))
    with pytest.raises(InputError, match="there is no label a_g3"):
        fit(model + "Define gap = a_g3 - a_g1", data)


@pytest.mark.parametrize("line", ["Let r be the Correlation of F and G", "Set the Correlation of F and G to 0.5"])
@pytest.mark.parametrize("comparison", ["Occasions: F G", "Groups by g"])
def test_a_correlation_is_refused_once_a_variance_is_freed(line, comparison):
    model, data = TWO_WAVES.replace("Occasions: F G", comparison) + line, waves([0] * 4)
    assert fit(model + "\nInvariance: Configural", data).row("covariance", "F", "G")["estimate"] > 0
    with pytest.raises(InputError, match="so this is no correlation"):
        fit(model + "\nInvariance: Loadings", data)


def test_an_inherited_correlation_earns_a_caution_once_it_is_a_covariance():
    text = (
        "Group 1\nRaw Data from File data.csv\nSelect Cases: g = 1\nLatent Variables: F G\ny1 - y4 = F\ny5 - y8 = G\n"
    )
    text += "Set the Correlation of F and G to 0.5\nGroup 2\nSelect Cases: g = 2\n"
    assert not fit(text, waves([0] * 4)).warns("no correlation")
    assert fit(text + "Set the Variance of F Free", waves([0] * 4)).warns("is a covariance, and no correlation")


def test_an_error_variance_that_invariance_frees_is_not_called_fixed():
    lines = "Set the Error Variance of y5 Free\nInvariance: Loadings"
    assert not fit(TWO_WAVES + lines, waves([5] * 4)).warns("does not free")


@pytest.mark.parametrize("exceptions", ["y5 - y8", "Intercepts of y5 - y8"])
def test_a_mean_that_no_item_identifies_is_not_given(exceptions):
    model = TWO_WAVES.replace("Occasions: F G", "G = F\nGroups by g")
    fitted = fit(model + f"Invariance: Intercepts except {exceptions}", waves([5] * 4))
    means = {(mean["factor"], mean["group"]): mean for mean in fitted.json["factor_means"]}
    assert means["F", 2]["se"] > 0 and (means["G", 2]["estimate"], means["G", 2]["p"]) == (None, None)
    assert fitted.json["groups"][1]["latent"]["means"][1] is None and fitted.warns("No mean is given for G")


@pytest.mark.parametrize("missing", ["Listwise", "Pairwise"])
def test_an_item_that_was_not_asked_is_named_as_such(missing):
    data = groups([5] * 5)
    data["y4"] = np.where(data["g"] == 2, np.nan, data["y4"])
    with pytest.raises(InputError, match="y4 has no value in any of the 600 cases in Group g = 2"):
        fit(MODEL + f"Missing Values: {missing}\nInvariance: All", data)
    with pytest.raises(InputError, match="y8 has no value in any of the 900 cases"):
        fit(TWO_WAVES + f"Missing Values: {missing}", waves([5] * 4) | {"y8": np.full(900, np.nan)})


@pytest.mark.parametrize("item", ["y1", "y3"])
@pytest.mark.parametrize("level", ["Loadings", "All"])
def test_an_item_that_is_keyed_otherwise_in_one_group_or_wave_is_named(item, level):
    data = groups([5] * 5)
    data[item] = np.where(data["g"] == 2, 6 - data[item], data[item])
    warnings = outcome_of(MARKED + f"Invariance: {level}", data).warnings
    assert [one.text[:34] for one in warnings if "reversed" in one.text] == [f"{item} seems reversed in Group g = 2, "]
    data = waves([0] * 4)
    warnings = outcome_of(TWO_WAVES + f"Invariance: {level}", data | {"y6": -data["y6"]}).warnings
    assert any(one.text.startswith("y6 seems reversed, compared with y2") for one in warnings)


@pytest.mark.parametrize("parameterization", ["Delta", "Theta"])
def test_binary_items_of_one_difficulty_are_named_as_the_cause(parameterization):
    """The second group is the first with every answer turned, so the items' difficulties run the other way."""
    first = {name: cut(y, 0.5) for name, y in factor_data(np.random.default_rng(1), 600, [[0.7]] * 5).items()}
    data = {name: np.append(y, 3 - y) for name, y in first.items()} | {"g": np.repeat([1, 2], 600)}
    model = MODEL + f"Parameterization: {parameterization}\nInvariance: "
    assert "differences in their\ndifficulty" in outcome_of(model + "Intercepts", data).error.advice
    sequence = fit(model + "All", data)
    assert sequence.warns("Invariance: Errors needs no") and sequence.json["invariance"]["errors"]["status"] == "ok"


def rotated_groups(rng):
    """y2 and y7 load less in the second group."""
    loadings = np.kron(np.eye(2), np.full((5, 1), 0.7)) + 0.1 * np.kron(1 - np.eye(2), np.ones((5, 1)))
    weaker = loadings * np.where(np.isin(np.arange(10), [1, 6]), 0.4, 1)[:, None]
    first, second = (factor_data(rng, 2000, each, 0.3) for each in (loadings, weaker))
    return {name: np.append(first[name], second[name]) for name in first} | {"g": np.repeat([1, 2], 2000)}


def test_under_rotation_each_factor_has_its_worst_item_whatever_the_anchors(rng, monkeypatch):
    data = rotated_groups(rng)
    text = "Latent Variables: F G\ny1 - y5 = F\ny6 - y10 = G\nRotate F G: Target\nGroups by g\nInvariance: All"
    levels = []
    for anchors in (("y1", "y6"), ("y2", "y9")):
        monkeypatch.setattr("piv_cli.analyses.rotate._chosen", lambda *_, anchors=anchors: anchors)
        levels.append(fit(text, data).json["invariance"]["loadings"])
    assert levels[0]["line"] == "Invariance: All except y2 y7"
    assert {(one["item"], one["largest"]["rhs"]) for one in levels[0]["items"][:2]} == {("y2", "F"), ("y7", "G")}
    for one, other in zip(levels[0]["items"], levels[1]["items"]):
        assert (one["item"], one["df"]) == (other["item"], 2)
        assert (one["value"], one["effect"]) == pytest.approx((other["value"], other["effect"]), rel=1e-4)


def test_a_rotated_mean_that_rests_on_cross_loadings_earns_a_caution(rng):
    text = "Latent Variables: F G\ny1 - y5 = F\ny6 - y10 = G\nRotate F G: Target\nGroups by g\n"
    text += "Invariance: Intercepts except "
    data = rotated_groups(rng)
    assert fit(text + "Intercepts of y6 - y10", data).warns("The means of G rest on the cross-loadings")
    assert not fit(text + "Intercepts of y6 - y9", data).warns("cross-loadings")


@pytest.mark.parametrize("method", ["DWLS", "RPIV"])
def test_the_first_group_and_occasion_set_a_factors_direction(method):
    data = groups([5] * 5)
    data["y1"] = np.where(data["g"] == 2, 6 - data["y1"], data["y1"])
    fitted = fit(MODEL + "Invariance: Intercepts except y1", data, method)
    assert fitted.path("y1", "F") > 0 > fitted.path("y1", "F", 2) and fitted.json["factor_means"][1]["estimate"] > 0
    data = waves([5] * 4)
    for more in ("", "G = F\n"):
        fitted = fit(TWO_WAVES + more + "Invariance: Intercepts except y1", data | {"y5": 6 - data["y5"]}, method)
        assert fitted.path("y1", "F") > 0 and fitted.json["factor_means"][1]["estimate"] > 0


@pytest.mark.parametrize(
    ("lines", "mean", "warned"),
    [
        ("Invariance: All", 4, True),
        ("Invariance: All", 1, False),
        ("Invariance: Configural", 4, False),
        ("Invariance: Loadings\nMethod: WLS", 4, False),
    ],
)
def test_a_covariate_far_from_zero_earns_a_caution_where_thresholds_are_equal(rng, lines, mean, warned):
    data = groups([5] * 5) | {"age": rng.normal(mean, 1, 1200)}
    assert fit(MODEL + f"F = age\n{lines}", data).warns("Centre age") == warned


def test_an_exception_that_an_equality_undoes_earns_a_caution():
    model = MODEL.replace("y1 - y5 = F", "y1 - y3 = F\ny4 y5 = a*F") + "Invariance: Loadings except "
    assert fit(model + "y4", groups([0] * 5)).warns("The exception does not free y4")
    assert not fit(model + "y4 y5", groups([0] * 5)).warns("does not free")


def test_a_redundant_constraint_names_its_group():
    lines = "Let v be the Variance of F\nConstrain v = 1\nInvariance: Loadings"
    assert [text[:48] for text in fit(MODEL + lines, groups([0] * 5)).json["warnings"] if "redundant" in text] == [
        "The constraint on line 6 (v = 1, in group 1) is "
    ]
