"""Scales, single thresholds, labels, definitions and constraints."""

import os

import numpy as np
import pytest

from piv_cli.algebra.jets import Arithmetic, Jet
from piv_cli.base.errors import IdentificationError, InputError, Place
from piv_cli.languages import expressions
from piv_cli.languages.lines import Line
from tests.helpers import (
    assert_near,
    assert_not_rejected,
    assert_recovers,
    assert_spread,
    bootstrap_df,
    cut,
    differences,
    factor_data,
    fit,
    from_population,
    normal_data,
    outcome_of,
    shifted_seed,
)

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "6"))
BFI = "Raw Data from File bfi.csv\n"
NEURO = BFI + "Latent Variables: F\nN1 = 1*F\nN2 = a*F\nN3 = b*F\nN4 = c*F\nLet v be the Variance of F\n"
GROWTH = (
    "Latent Variables: I S\n"
    + "".join(f"x{t + 1} = 1*I {t}*S\n" for t in range(4))
    + "S = CONST\nEqual Thresholds: x1 - x4\n"
)


def waves(rng, cuts, cases=20_000, errors=(1, 1, 1, 1)):
    level, slope = normal_data(rng, [0, 0.4], [[1.2, 0.1], [0.1, 0.2]], cases).T
    return {
        f"x{t + 1}": 1.0 + np.searchsorted(cuts, level + t * slope + np.sqrt(error) * rng.normal(size=cases))
        for t, error in enumerate(errors)
    }


def estimates(result, *places):
    return [result.row(*place)["estimate"] for place in places]


@pytest.mark.parametrize("method", ["DWLS", "RPIV"])
@pytest.mark.parametrize(("more", "df"), [("", 2), ("Equal Error Variances: x1 - x4", 5)])
def test_binary_growth_in_both_parameterizations(more, df, method, rng):
    data = waves(rng, [0.5])
    delta, theta = (fit(GROWTH + f"{more}\nParameterization: {kind}", data, method) for kind in ("Delta", "Theta"))
    assert delta.json["tests"]["T_SS"]["df"] == df
    assert_not_rejected(delta.json["tests"]["T_SS"]["p"])
    assert theta.test("T_SS") == pytest.approx(delta.test("T_SS"), rel=1e-4)
    assert_recovers(theta, {("intercept", "S"): 0.4, ("covariance", "I", "I"): 1.2})
    backwards = fit(
        GROWTH.replace("x1 - x4", "x4 - x1") + more.replace("x1 - x4", "x4 - x1"), dict(reversed(data.items())), method
    )
    assert backwards.test("T_SS") == pytest.approx(delta.test("T_SS"), rel=1e-4)


def test_equal_thresholds_that_restrict_nothing_earn_a_caution(rng):
    assert fit("Latent Variables: F\nx1 - x4 = F\nEqual Thresholds: x1 - x4", waves(rng, [0.5], 900), "DWLS").warns(
        "restrict nothing"
    )


def test_theta_frees_the_error_variances_of_later_waves(rng):
    result = fit(GROWTH + "Parameterization: Theta", waves(rng, [-1, 0.3, 1.5], errors=(1, 1.5, 2, 3)), "DWLS")
    assert result.row("covariance", "x1", "x1")["estimate"] == pytest.approx(1)
    assert_recovers(result, {("covariance", name, name): true for name, true in {"x2": 1.5, "x3": 2, "x4": 3}.items()})


def test_quadrature_keeps_the_links_error_variance_under_equal_thresholds(rng):
    result = fit(GROWTH + "$ADAPQ(6) PROBIT", waves(rng, [-1, 0.3, 1.5], 6000))
    assert result.row("covariance", "x4", "x4")["estimate"] == 1
    assert_recovers(result, {("intercept", "S"): 0.4})


@pytest.mark.parametrize("method", ["PIV", "RPIV", "ULS", "ML"])
def test_theta_changes_no_standardized_estimate(method):
    delta, theta = fit(NEURO, method=method), fit(NEURO + "Parameterization: Theta", method=method)
    assert theta.column("standardized", ["path"]) == pytest.approx(
        delta.column("standardized", ["path"]), abs=0.03 if method == "PIV" else 1e-6
    )
    assert theta.row("covariance", "N2", "N2")["estimate"] == 1


@pytest.mark.parametrize("method", [None, "DWLS", "RPIV"])
def test_a_fixed_weight_scales_a_composite(method, rng):
    x = rng.normal(size=(3, 12_000))
    factor = 0.5 * ([1, 0.6, -0.4] @ x) + 0.7 * rng.normal(size=12_000)
    data = {f"x{k + 1}": x[k] for k in range(3)} | {
        f"y{k}": cut(0.8 * factor + 0.6 * rng.normal(size=12_000), 0.3, 0.7) for k in range(3)
    }
    text = "Latent Variables: C F\ny0 = 1*F; y1 y2 = F; C = 1*x1 x2 x3; F = C; Set the Error Variance of C to 0"
    result = fit(text, data, method)
    assert result.json["tests"]["T_SS"]["df"] == 6
    assert_not_rejected(result.json["tests"]["T_SS"]["p"])
    assert_recovers(result, {("path", "C", "x2"): 0.6, ("path", "C", "x3"): -0.4})


def test_a_sum_needs_no_indicators():
    text = "Latent Variables: F S\nA B C = F\nS = 1*A 1*B 1*C\nSet the Error Variance of S to 0"
    result = from_population("A B C", 0.5 + 0.5 * np.eye(3), text)
    assert result.json["groups"][0]["latent"]["matrix"][1][1] == pytest.approx(6)
    with pytest.raises(InputError, match="no indicators"):
        from_population("A B C", 0.5 + 0.5 * np.eye(3), text.replace("1*B", "B"))


@pytest.mark.parametrize("method", ["ML", "ULS", "GLS", "RPIV", "PIV"])
@pytest.mark.parametrize("model", ["A = 1*F; B C = F", "A - C = F", "A = 1*F; B - D = F", "A - D = F"])
def test_a_factor_without_common_variance_is_not_identified(model, method):
    with pytest.raises(Exception, match="identif|unrelated") as caught:
        from_population("A B C D", np.diag([4.0, 9, 1, 2]), "Latent Variables: F\n" + model, method)
    assert caught.value.exit_code == 3


def shuffled_fit(rng, data, latents, lines, method):
    lines = [
        f"{' '.join(rng.permutation(line.split(' = ')[0].split()))} = {line.split(' = ')[1]}" if " = " in line else line
        for line in lines
    ]
    relations, sentences = [line for line in lines if " = " in line], [line for line in lines if " = " not in line]
    text = "\n".join(
        [
            f"Latent Variables: {' '.join(rng.permutation(latents))}",
            *rng.permutation(relations),
            *rng.permutation(sentences),
        ]
    )
    outcome = outcome_of(text, {name: data[name] for name in rng.permutation(list(data))}, method)
    assert outcome.exit_code() == 0, outcome.error
    return {name: test.value for name, test in outcome.result.tests.items()}


THREE = ["y1 y2 y3 = F", "y4 y5 y6 = G", "y7 y8 y9 = H"]
SHAPES = {
    "equal loadings": ("F G H", [*THREE, "Set Path F -> y2 Equal to Path G -> y5"]),
    "equal higher loadings": ("F G K", [*THREE[:2], "F G = K", "Set Path K -> F Equal to Path K -> G"]),
    "equal paths": ("F G H", [*THREE, "G H = F", "Set Path F -> G Equal to Path F -> H"]),
    "constraint": (
        "F G H",
        [*THREE, "Let a be the Path from F to y2", "Let b be the Path from H to y8", "Constrain a=1.2*b"],
    ),
}


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("shape", SHAPES)
def test_order_and_reversal_change_no_test(shape, seed):
    rng, (latents, lines), method = np.random.default_rng(seed), SHAPES[shape], ("DWLS", "ML", "ULS")[seed % 3]
    data = factor_data(rng, 600, np.kron(np.eye(3), rng.uniform(0.6, 0.8, (3, 1))), 0.45)
    data = data if method == "ML" else {name: cut(y, 0.2, 0.5, 0.8) for name, y in data.items()}
    first = shuffled_fit(rng, data, latents.split(), lines, method)
    for item in ("y1", "y6"):
        data[item] = 5 - data[item]
        assert shuffled_fit(rng, data, latents.split(), lines, method) == pytest.approx(first, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_intercepts_in_any_order(seed):
    rng, cases = np.random.default_rng(5), 1500
    stable, within, data = (
        normal_data(rng, [0, 0], [[0.5, 0.2], [0.2, 0.5]], cases).T,
        rng.normal(size=(2, cases)) * 0.7,
        {},
    )
    for t in (1, 2, 3):
        data |= {f"{name}{t}": cut(y, 0.2, 0.5, 0.8) for name, y in zip("xy", stable + within)}
        within = np.array([[0.3, 0.1], [0.2, 0.3]]) @ within + 0.65 * rng.normal(size=(2, cases))
    lines = [f"{v}{t} = 1*R{v} 1*w{v}{t}" for v in "xy" for t in (1, 2, 3)] + [
        f"wx{t + 1} wy{t + 1} = wx{t} wy{t}" for t in (1, 2)
    ]
    lines += [f"Let the Errors of wx{t} and wy{t} Correlate" for t in (2, 3)]
    lines += [f"Set the Error Variances of {' '.join(data)} to 0", "Set the Covariances of Rx Ry with wx1 wy1 to 0"]
    latents = ["Rx", "Ry", *(f"w{name}" for name in data)]
    first, second = (shuffled_fit(np.random.default_rng(k), data, latents, lines, "DWLS") for k in (99, seed))
    assert second == pytest.approx(first, rel=1e-4)


@pytest.mark.parametrize(
    "text", ["a*b/c - 2", "a^b^c", "SQRT(a + b**2) * EXP(-c)", "LOG(a*b) / ABS(c - 2)", "-(a - b)^3 + c**-2"]
)
def test_derivatives_of_expressions(text):
    expression, point = expressions.assignment(Line(f"y = {text}", Place("t")))[1], np.array([0.7, 1.3, 0.4])

    def jet(x):
        return Arithmetic(lambda name: Jet(x[k := "abc".index(name.text)], {k: 1.0}), True).evaluate(expression)

    def gradient(x):
        return np.array([jet(x).gradient[k] for k in range(3)])

    assert gradient(point) == pytest.approx(differences(lambda x: jet(x).value, point), abs=1e-7)
    hessian = [[jet(point).hessian.get((j, k), 0) for k in range(3)] for j in range(3)]
    assert np.array(hessian) == pytest.approx(differences(gradient, point), abs=1e-6)


@pytest.mark.parametrize("method", ["PIV", "RPIV", "DWLS", "ML"])
def test_a_defined_product_is_the_indirect_effect(method):
    text = BFI + "N1 = a*gender age; A2 = b*N1 c*gender age; Define ind = a*b; Define tot = ind + c; Options: EF"
    result = fit(text, method=method).json
    (effect,) = (row for row in result["effects"] if (row["lhs"], row["rhs"]) == ("A2", "gender"))
    assert result["defined"] == {"ind": pytest.approx(effect["indirect"]), "tot": pytest.approx(effect["total"])}


def test_defined_values_are_resampled():
    """On these real data, which the model misfits, 1,500 resamples give 5% more than the analytic error."""
    text = NEURO + f"Define d = a - b\nSeed: {shifted_seed(1)}\n"
    analytic, resampled = (fit(text + more, method="ULS") for more in ("", "Bootstrap: 200"))
    value = resampled.json["defined"]["d"]
    assert value["lower"] < value["estimate"] < value["upper"] and "95% Lower" in resampled.report
    assert_spread(value["se"], analytic.json["defined"]["d"]["se"], bootstrap_df(200, 0.05))


@pytest.mark.parametrize("method", ["DWLS", "RPIV", "ML", "$ADAPQ(5)"])
@pytest.mark.parametrize(
    ("constraint", "same"),
    [
        ("Constrain b = c", "Set Path F -> N3 = Path F -> N4"),
        ("Constrain LOG(b) = LOG(c); Constrain b^2 = c^2", "N3 N4 = d*F"),
        ("Define twice = 2*a; Constrain EXP(twice) = EXP(1.6)", "Set Path F -> N2 to 0.8"),
        ("Constrain 0 < c < 5; Constrain v > 0", ""),
    ],
)
def test_constraints_match_their_plain_forms(constraint, same, method):
    more = f"\n{method}" if method[0] == "$" else f"\nMethod: {method}"
    constrained, plain = fit(NEURO + constraint + more), fit(NEURO + same + more)
    for key in ("estimate", "se"):
        assert constrained.column(key) == pytest.approx(plain.column(key), abs=2e-4, nan_ok=True)
    assert constrained.outcome.result.fit.indices == pytest.approx(plain.outcome.result.fit.indices, rel=1e-4)
    assert constrained.warns("redundant") == ("^" in constraint) and not constrained.warns("binding")


@pytest.mark.parametrize("method", ["ML", "ULS", "RPIV"])
def test_a_binding_inequality_mends_a_heywood_case(method):
    matrix = [[1, 0.8, 0.7, 0.5], [0.8, 1, 0.5, 0.35], [0.7, 0.5, 1, 0.3], [0.5, 0.35, 0.3, 1]]
    text = "Latent Variables: F\nA - D = F\nLet e1 - e4 be the Error Variances of A - D\n"
    free, bounded, fixed = (
        from_population("A B C D", matrix, text + more, method)
        for more in ("", "Constrain e1 > 0; Constrain e2 > 0", "Set the Error Variance of A to 0")
    )
    assert (free.json["status"], bounded.json["status"]) == ("inadmissible", "ok") and bounded.warns(
        "(e1 > 0) is binding"
    )
    for key in ("estimate", "se"):
        assert bounded.column(key) == pytest.approx(fixed.column(key), abs=1e-6, nan_ok=True)
    assert bounded.json["tests"]["C2_NT"]["df"] == free.json["tests"]["C2_NT"]["df"]


@pytest.mark.parametrize(
    ("lines", "line", "words"),
    [
        ("Define d = a*bb", 8, "no label bb"),
        ("Define d = e\nDefine e = d + a", 8, "circular"),
        ("Define a = 2*b", 8, "labels a parameter"),
        ("Define d = __import__('os')", 8, "does not belong"),
        ("Constrain a = 1\nConstrain b = a\nConstrain b = 2", 10, "contradictory"),
        ("Constrain a^2 = -1", 8, "contradictory"),
        ("Constrain a > 2\nConstrain a < 1", 9, "contradictory"),
        ("N5 = N1*F", 8, "is a variable"),
        ("Let w be the Variance of N2", 8, "follows from its equation"),
        ("Let p q r be the Error Variances of N1 N2", 8, "3 labels for 2"),
        ("Set the Error Variances of N1 - N4 to 1", 8, "Parameterization: Theta"),
        ("Set Threshold 9 of N1 Free", 8, "only 5 thresholds"),
    ],
)
def test_errors_name_their_line(lines, line, words):
    with pytest.raises(InputError) as caught:
        fit(NEURO + lines, method="DWLS")
    assert caught.value.place.line == line and words in str(caught.value)


def test_piv_names_a_method_for_what_it_cannot_impose():
    for constraint in ("Constrain a = b^2", "Constrain c > 1"):
        with pytest.raises(IdentificationError, match="Method: RPIV"):
            fit(NEURO + constraint)
    assert fit(NEURO + "Constrain v = 0.7").row("covariance", "F", "F")["estimate"] == pytest.approx(0.7)


def test_variables_may_be_named_like_the_new_statements():
    result = from_population(
        "Define Constrain Parameterization",
        0.5 + 0.5 * np.eye(3),
        "Latent Variables: F\nDefine Constrain = F\nParameterization = F",
    )
    assert len(result.column("estimate", ["path"])) == 3


GROUPS = """Group 1\nRaw Data from File data.csv\nSelect Cases: g = 0\nLatent Variables: F\ny1 = 1*F; y2 - y4 = F
Group 2\nSelect Cases: g = 1\nF = CONST; Set the Variance of F Free; Set the Error Variances of y1 - y4 Free\n"""


@pytest.fixture
def two_groups(rng):
    group = np.arange(3000) % 2
    return {
        name: cut(y + 0.3 * group, 0.1, 0.3, 0.6, 0.9) for name, y in factor_data(rng, 3000, [[0.75]] * 4).items()
    } | {"g": group}


def test_single_thresholds(two_groups):
    equal = fit(GROUPS, two_groups, "DWLS")
    text = (
        "Set Threshold 2 of y2 y3 Free; Set Threshold 3 of y4 Equal to Threshold 3 of y3; Set Threshold 1 of y1 to -1.2"
    )
    result = fit(GROUPS + text, two_groups, "DWLS")
    assert result.json["tests"]["T_SS"]["df"] == equal.json["tests"]["T_SS"]["df"] - 3
    assert len(set(estimates(result, ("threshold", "y2", 2, 1), ("threshold", "y2", 2, 2)))) == 2
    assert len(set(estimates(result, ("threshold", "y3", 3, 2), ("threshold", "y4", 3, 2)))) == 1
    assert result.row("threshold", "y1", 1, 2)["estimate"] == -1.2


def test_a_new_label_in_a_later_group_frees_its_parameter(two_groups):
    text = (
        GROUPS.replace("y2 - y4 = F", "y2 - y4 = F; Let a be the Path from F to y2")
        + "Let b be the Path from F to y2; Define d = a - b"
    )
    result = fit(text, two_groups, "DWLS")
    assert (
        result.json["defined"]["d"]["estimate"]
        == pytest.approx(result.path("y2", "F") - result.path("y2", "F", 2))
        != 0
    )


@pytest.mark.parametrize(
    "more", ["Method: DWLS", "Method: PIV", "Method: RPIV; Options: AL", "Method: WLS", "Bootstrap: 10"]
)
def test_a_category_that_is_empty_in_one_group(two_groups, more):
    full = fit(GROUPS + more, two_groups)
    two_groups["y2"] = np.where(two_groups["g"] == 1, two_groups["y2"].clip(2), two_groups["y2"])
    result = fit(GROUPS + more, two_groups)
    assert result.warns("absent") and result.warns("threshold 1 of y2") and result.json["status"] == "ok"
    assert result.json["tests"]["T_SS"]["df"] == full.json["tests"]["T_SS"]["df"] - 1
    assert len(result.json["parameters"]) == len(full.json["parameters"]) - 1
    # One threshold of 16, and a remote one, holds under 1% of the information on the mean.
    mean, before = (one.row("intercept", "F", None, 2) for one in (result, full))
    assert_near(mean["estimate"], before["estimate"], np.sqrt(0.01) * before["se"])


@pytest.mark.parametrize(("more", "bias"), [("Method: DWLS; Parameterization: Theta", 0.0), ("$ADAPQ(5)", 0.015)])
def test_a_category_that_is_empty_in_one_wave(rng, more, bias):
    """Under quadrature, moving the lowest 2% of x4 up a category raises the slope by `bias` in any large sample."""
    data = waves(rng, [-3.2, 0.3, 1.5], 6000)
    data["x4"] = data["x4"].clip(2)
    slope = fit(GROWTH + more, data).row("intercept", "S")
    assert_near(slope["estimate"], 0.4, slope["se"], bias)
