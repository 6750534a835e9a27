"""Groups by, Occasions and Invariance."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError, PivError
from tests.helpers import (
    assert_near,
    assert_not_rejected,
    cut,
    example_data,
    fit,
    generator,
)

MODEL = "Latent Variables: F\ny1 - y5 = F\nGroups by g\n"
TWO_WAVES = "Latent Variables: F G\ny1 - y4 = F\ny5 - y8 = G\nOccasions: F G\n"
CUTS = {2: (0.45,), 3: (0.3, 0.7), 5: (0.1, 0.35, 0.65, 0.9)}


def coded(values, categories):
    """Binary items need different difficulties, to tell a factor's variance from their scales."""
    moved = [y + (count == 2) * 0.5 * (k % 4 - 1.5) for k, (y, count) in enumerate(zip(values.T, categories))]
    return {f"y{k + 1}": cut(y, *CUTS[count]) if count else y for k, (y, count) in enumerate(zip(moved, categories))}


def groups(categories, cases=600, count=2, shift=0.0, seed=1):
    """Group k has a factor with mean 0.4k and variance 1 + 0.3k. In the last, y3 is shifted."""
    rng, g = generator(seed), np.repeat(np.arange(count), cases)
    factor = 0.4 * g + np.sqrt(1 + 0.3 * g) * rng.normal(size=len(g))
    values = 0.7 * factor[:, None] + 0.714 * rng.normal(size=(len(g), len(categories)))
    values[g == count - 1, 2] += shift
    return coded(values, categories) | {"g": g + 1.0}


def waves(categories, cases=900, seed=2):
    rng = generator(seed)
    first, stable = rng.normal(size=(cases, 1)), 0.3 * rng.normal(size=(cases, 4))
    second = 0.5 + 0.6 * first + rng.normal(size=(cases, 1))
    values = np.hstack([0.7 * factor + stable + 0.65 * rng.normal(size=(cases, 4)) for factor in (first, second)])
    return coded(values, categories * 2) | {"g": 1.0 + np.arange(cases) % 2}


def degrees(fitted):
    return {name: level["test"]["df"] for name, level in fitted.json["invariance"].items()}


def values(fitted):
    return [level["test"]["value"] for level in fitted.json["invariance"].values()]


@pytest.mark.parametrize(
    ("categories", "expected"),
    [
        ([5] * 5, {"configural": 10, "thresholds": 20, "loadings": 24, "intercepts": 28, "errors": 33}),
        ([3] * 5, {"configural": 10, "loadings": 14, "intercepts": 18, "errors": 23}),
        ([2] * 5, {"configural": 10, "intercepts": 13, "errors": 18}),
        ([0] * 5, {"configural": 10, "loadings": 14, "intercepts": 18, "errors": 23}),
        ([5, 3, 2, 0, 0], {"configural": 10, "thresholds": 12, "loadings": 15, "intercepts": 19, "errors": 24}),
    ],
)
def test_every_kind_of_item_has_its_levels_and_finds_the_means(categories, expected):
    data = groups(categories, cases=4000)
    fitted = fit(MODEL + "Invariance: All", data)
    assert degrees(fitted) == expected
    assert_not_rejected(*(level["difference"]["p"] for level in list(fitted.json["invariance"].values())[1:]))
    first, second = fitted.json["factor_means"]
    assert (first["estimate"], first["se"]) == (0, None)
    errors = [second["se"], fitted.row("covariance", "F", "F", 2)["se"]]
    assert_near([second["standardized"], second["variance"]], [0.4, 1.3], errors)
    assert ("are merged into" in fitted.report) == (categories[0] in (2, 3))
    for variant in (MODEL.replace("y1 - y5 = F", "y1 = 1*F\ny2 - y5 = F"), MODEL + "Parameterization: Theta\n"):
        assert values(fit(variant + "Invariance: All", data)) == pytest.approx(values(fitted), rel=1e-5)


def test_with_no_invariance_the_groups_are_fitted_apart():
    data = groups([5] * 5, count=3)
    data["g"][:7] = np.nan
    fitted = fit(MODEL + "Method: DWLS\nLet a be the Path from F to y1\nDefine square = a^2", data)
    alone = fit("Latent Variables: F\ny1 - y5 = F\nSelect Cases: g = 3\nMethod: DWLS", data)
    assert fitted.path("y1", "F", 3) == pytest.approx(alone.path("y1", "F"), rel=1e-6)
    assert fitted.json["defined"]["square_g3"]["estimate"] == pytest.approx(alone.path("y1", "F") ** 2, rel=1e-6)
    assert fitted.json["tests"]["T_SS"]["df"] == 15
    assert "7 cases with no value of g are left out" in fitted.report and "Group g = 3" in fitted.report


def test_one_level_is_the_model_that_set_statements_give():
    data = groups([0] * 5)
    by_hand = fit(
        "Group one\nRaw Data from File data.csv\nSelect Cases: g = 1\nLatent Variables: F\ny1 - y5 = CONST F\n"
        "Group two\nSelect Cases: g = 2\nF = CONST\nSet the Variance of F Free\nSet the Error Variances of y1 - "
        "y5 Free",
        data,
    )
    fitted = fit(MODEL + "Invariance: Intercepts", data)
    assert fitted.test("C1") == pytest.approx(by_hand.test("C1"), rel=1e-7)
    assert fitted.json["factor_means"][1]["se"] == pytest.approx(by_hand.row("intercept", "F", group=2)["se"], rel=1e-5)
    stated = "Group one\nRaw Data from File data.csv\nSelect Cases: g = 1\nLatent Variables: F\ny1 - y5 = F\n"
    stated += "Invariance: Intercepts\nGroup two\nSelect Cases: g = 2"
    assert fit(stated, data).test("C1") == pytest.approx(fitted.test("C1"), rel=1e-9)


@pytest.mark.parametrize("method", ["DWLS", "RPIV", "PIV"])
def test_a_shifted_item_heads_the_list_and_its_line_mends_the_model(method):
    data = groups([5] * 5, cases=2500, shift=0.4)
    level = fit(MODEL + "Invariance: All", data, method).json["invariance"]["intercepts"]
    worst = level["items"][0]
    assert (worst["item"], level["line"]) == ("y3", "Invariance: All except y3")
    assert worst["largest"]["group"] == 2
    assert_near(worst["effect"], 0.37, np.sqrt(2 / 2500))  # a standardized difference of two means
    mended = fit(MODEL + level["line"], data, method)
    assert_not_rejected(mended.json["invariance"]["intercepts"]["difference"]["p"])
    assert degrees(mended)["errors"] == 10 + 8 + 3 + 3 + 4


def test_the_score_test_is_near_the_difference_that_freeing_the_item_makes():
    """They agree to first order in the shift, so their ratio is off by about its square."""
    data = groups([0] * 5, cases=6000, shift=0.2)
    sequence = fit(MODEL + "Invariance: All", data).json["invariance"]
    by_hand = (
        "Group one\nRaw Data from File data.csv\nSelect Cases: g = 1\nLatent Variables: F\ny1 - y5 = CONST F\n"
        "Group two\nSelect Cases: g = 2\nF y3 = CONST\nSet the Variance of F Free\n"
        "Set the Error Variances of y1 - y5 Free"
    )
    fall = sequence["intercepts"]["test"]["value"] - fit(by_hand, data).test("C1")
    assert_near(sequence["intercepts"]["items"][0]["value"] / fall, 1, 0.2 / np.sqrt(6000), bias=0.2**2)


def test_an_excepted_marker_does_not_set_the_later_scale():
    data, marked = groups([5] * 5), MODEL.replace("y1 - y5 = F", "y1 = 1*F\ny2 - y5 = F")
    one, other = (fit(model + "Invariance: All except y1", data) for model in (MODEL, marked))
    assert degrees(one) == degrees(other) and values(one) == pytest.approx(values(other), rel=1e-5)


@pytest.mark.parametrize("lacking", [1, 2])
@pytest.mark.parametrize(("category", "replaced"), [(1, 2), (3, 2)])
def test_an_empty_category_costs_one_threshold(lacking, category, replaced):
    data = groups([5] * 5)
    data["y2"] = np.where((data["g"] == lacking) & (data["y2"] == category), replaced, data["y2"])
    fitted = fit(MODEL + "Invariance: All", data)
    assert list(degrees(fitted).values()) == [10, 19, 23, 27, 32] and fitted.warns("Empty categories")


@pytest.mark.parametrize(
    ("categories", "more", "expected"),
    [
        ([5] * 4, "", [15, 23, 26, 29, 33]),
        ([2] * 4, "", [15, 17, 21]),
        ([0] * 4, "G = F\n", [15, 18, 21, 25]),
        ([5] * 4, "Groups by g\n", [30, 54, 63, 72, 84]),
    ],
)
def test_over_time(categories, more, expected):
    fitted = fit(TWO_WAVES + more + "Invariance: All", waves(categories, 3000))
    assert list(degrees(fitted).values()) == expected
    assert_not_rejected(fitted.json["invariance"]["errors"]["test"]["p"])
    later = next(mean for mean in fitted.json["factor_means"] if mean["factor"] == "G")
    assert_near(later["standardized"], 0.5, later["se"])
    assert fitted.row("covariance", "y1", "y5")["free"]


def test_an_exception_holds_at_every_occasion_and_a_wave_may_lack_a_category():
    data = waves([5] * 4)
    assert values(fit(TWO_WAVES + "Invariance: All except y6", data)) == values(
        fit(TWO_WAVES + "Invariance: All except y2", data)
    )
    data["y1"], data["y5"] = data["y1"].clip(1, 4), data["y5"].clip(2, 5)
    assert degrees(fit(TWO_WAVES + "Invariance: Thresholds", data)) == {"thresholds": 21}


def test_a_level_that_restricts_nothing_says_so():
    fitted = fit(MODEL + "Invariance: Loadings", groups([2] * 5))
    assert fitted.warns("Equal loadings restrict nothing") and degrees(fitted) == {"loadings": 10}


def test_with_a_design_pairwise_data_a_covariate_and_a_reversed_first_item():
    rng, data = generator(3), groups([5] * 5, cases=3000)
    data |= {"w": rng.uniform(0.5, 2, 6000), "psu": rng.integers(750, size=6000), "age": rng.normal(size=6000)}
    data["y1"], data["y4"] = 6 - data["y1"], np.where(rng.random(6000) < 0.2, np.nan, data["y4"])
    lines = "F = age\nWeight: w\nCluster: psu\nMissing Values: Pairwise\nInvariance: All"
    fitted = fit(MODEL + lines, data)
    assert list(degrees(fitted).values()) == [18, 28, 32, 36, 41]
    assert_not_rejected(*(level["test"]["p"] for level in fitted.json["invariance"].values()))
    second = fitted.json["factor_means"][1]
    assert_near(second["standardized"], -0.4, second["se"])


def test_five_groups_agree_with_semtools():
    """semTools 0.5-6 and lavaan 0.6-14, which count N - 1 in each group."""
    lines = "Latent Variables: F\nN1 - N5 = F\nGroups by education\nInvariance: All\nInformation: Outer Product"
    levels = fit(lines, example_data("bfi.csv")).json["invariance"].values()
    assert [level["test"]["value"] for level in levels] == pytest.approx(
        [504.33, 586.28, 478.17, 475.19, 519.40], 0.004
    )
    assert [level["difference"]["value"] for level in list(levels)[1:]] == pytest.approx(
        [53.21, 24.5, 55.08, 51.05], 0.01
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MODEL + "Invariance: All except y9", "test.spl:5:24: there is no variable named y9"),
        (MODEL + "Invariance: All except y8", "y8 belongs to no factor"),
        (MODEL + "Let the Covariance of y8 and F be Free\nInvariance: All", "y8 belongs to no factor"),
        (MODEL + "Invariance: Loading except", "ends too soon"),
        (MODEL + "Invariance: Slopes", "no level of invariance named Slopes"),
        (MODEL + "F = CONST\nInvariance: All", "sets the means, intercepts and thresholds itself"),
        (MODEL + "F = g", "cannot be in the model too"),
        (MODEL + "Invariance: All\n$ADAPQ(5)", "cannot go with"),
        (MODEL + "Select Cases: g = 1", "g has 1 value here"),
        (MODEL.replace("by g", "by few"), "Group few = 2 is too small to fit: it has 4 usable cases for 5 variables"),
        (MODEL.replace("by g", "by id"), "id has 900 values, past the limit of 100 groups"),
        ("Latent Variables: F\ny1 - y5 = F\nInvariance: All", "nothing to compare"),
        (TWO_WAVES.replace("y5 - y8", "y5 - y7"), "F has 4 items and G has 3 items"),
        (TWO_WAVES + "Continuous: y5\nInvariance: All", "y1 and y5 are one item at two occasions"),
    ],
)
def test_errors_name_their_cause(text, cause):
    data = waves([5] * 4) | {"id": np.arange(900), "few": 1.0 + (np.arange(900) < 4)}
    with pytest.raises(InputError, match=cause):
        fit(text, data)


def test_a_fault_of_the_data_names_its_group():
    data = groups([5] * 5)
    data["y2"] = np.where(data["g"] == 2, data["y1"], data["y2"])
    with pytest.raises(PivError, match="in Group g = 2, the correlation is at its boundary"):
        fit(MODEL, data)


def test_the_new_words_can_still_name_variables():
    data = dict(zip(("Rotate", "Invariance", "Occasions"), groups([0] * 5).values()))
    assert fit("Latent Variables: Rotation\nRotate = Rotation\nInvariance Occasions = Rotation", data).test("C1") < 1e-8
