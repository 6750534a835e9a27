"""Agreement with lavaan's stored numbers (see peer/store.R).

lavaan counts N - 1 cases under least squares, and with ordinal variables divides variances by N. Both are
worth 1/N, about 4e-4 here, which sets the tolerances.
"""

import json
from pathlib import Path

import pytest

from tests.helpers import fit

STORED = json.loads((Path(__file__).parents[1] / "peer" / "lavaan.json").read_text())["cases"]
BFI = "Raw Data from File bfi.csv\nInformation: Outer Product\n"
TWO = "Latent Variables: Agree Consc\nA2 = 1*Agree\nA1 A3 - A5 = Agree\nC1 = 1*Consc\nC2 - C5 = Consc\n"
NEURO = "Latent Variables: Neuro\nN1 = 1*Neuro\nN2 - N5 = Neuro\n"
THREE = """Raw Data from File two_schools.csv\nContinuous: All\nLatent Variables: Visual Verbal Speed
VISPERC = 1*Visual; CUBES LOZENGES = Visual; PARCOMP = 1*Verbal; SENCOMP WORDMEAN = Verbal
ADDITION = 1*Speed; COUNTDOT SCCAPS = Speed\n"""
DEMOCRACY = """Raw Data from File democracy.csv\nContinuous: All\nLatent Variables: Ind Early Late
x1 = 1*Ind; x2 x3 = Ind; y1 = 1*Early; y2 - y4 = Early; y5 = 1*Late; y6 - y8 = Late; Early = Ind; Late = Ind Early\n"""
FILES = {
    "dwls": BFI + TWO + "Method: DWLS",
    "uls": BFI + TWO + "Method: ULS",
    "wls": BFI + TWO + "Method: WLS",
    "mixed": BFI + TWO + "Continuous: C1 - C3 C5\nMethod: DWLS",
    "covariates": BFI + NEURO + "Neuro = gender age\nN5 = gender\nContinuous: N3 N4\nMethod: DWLS",
    "mediator": BFI + "A2 = gender age\nA3 = A2 age\nA5 = A3\nMethod: DWLS",
    "equal": BFI
    + NEURO
    + "Set Path Neuro -> N2 = Path Neuro -> N3\nLet the Errors of N4 and N5 Correlate\nMethod: DWLS",
    "groups": f"""Group 1\n{BFI}Select Cases: gender = 1\nLatent Variables: Consc\nC1 = 1*Consc\nC2 - C5 = Consc
        Group 2\nSelect Cases: gender = 2\nConsc = CONST\nSet the Variance of Consc Free
        Set the Error Variances of C1 - C5 Free\nMethod: DWLS""",
    "ml": THREE,
    "effects": DEMOCRACY,
    "fiml": "Raw Data from File bfi.csv\nContinuous: All\n" + TWO,
}
INDICES = {"rmsea.ci.lower": "rmsea_lower", "rmsea.ci.upper": "rmsea_upper", "tli": "nnfi"}


def place(lhs, op, rhs):
    if op == "|":
        return "threshold", lhs, int(rhs[1:])
    return {
        "=~": ("path", rhs, lhs),
        "~": ("path", lhs, rhs),
        "~~": ("covariance", lhs, rhs),
        "~1": ("intercept", lhs, None),
    }.get(op)


@pytest.mark.parametrize("case", FILES)
def test_estimates_errors_and_fit(case):
    ours, compared = fit(FILES[case]), 0
    for lhs, op, rhs, group, estimate, se, standardized, standardized_se, *_ in STORED[case]["parameters"]:
        if place(lhs, op, rhs) is None or not se:
            continue
        row, compared = ours.row(*place(lhs, op, rhs), group), compared + 1
        assert row["estimate"] == pytest.approx(estimate, rel=1e-3, abs=2e-4), row
        if case == "mediator":  # lavaan converges here only on numerical derivatives, yet takes errors from its own
            continue
        assert row["se"] == pytest.approx(se, rel=2e-3), row
        if op == "=~" and case != "covariates":  # lavaan takes the covariates' variances as known
            assert (row["standardized"], row["standardized_se"]) == pytest.approx(
                (standardized, standardized_se), rel=2e-3
            )
    assert compared >= 10
    test = ours.json["tests"][ours.json["fit"]["statistic"]]
    for key, value in STORED[case]["fit"].items() if case != "mediator" else []:
        key = key.removesuffix(".scaled")
        found = {"chisq": test["value"], "df": test["df"], "logl": -ours.json["fit"].get("deviance", 0) / 2}.get(
            key
        ) or ours.json["fit"][INDICES.get(key, key)]
        assert found == pytest.approx(value, rel=2e-3), key


@pytest.mark.parametrize("case", ["ml", "effects"])
def test_modification_indices(case):
    ours = {
        (m["kind"], frozenset((m["lhs"], m["rhs"])) if m["kind"] == "covariance" else (m["lhs"], m["rhs"])): m
        for m in fit(FILES[case] + "Options: MI").json["modification_indices"]
    }
    for lhs, op, rhs, index, change in STORED[case]["indices"]:
        kind, *names = place(lhs, op, rhs)
        found = ours[kind, frozenset(names) if kind == "covariance" else tuple(names)]
        assert (found["index"], found["change"]) == pytest.approx((index, change), rel=1e-3)


def test_effects():
    ours = {(effect["lhs"], effect["rhs"]): effect for effect in fit(DEMOCRACY + "Options: EF").json["effects"]}
    found = {
        "indirect": ours["Late", "Ind"]["indirect"],
        "total": ours["Late", "Ind"]["total"],
        "item": ours["y8", "Ind"]["total"],
    }
    stored = {row[0]: row[4:6] for row in STORED["effects"]["parameters"] if row[1] == ":="}
    assert {name: [v["estimate"], v["se"]] for name, v in found.items()} == {
        name: pytest.approx(v, rel=1e-4) for name, v in stored.items()
    }


def test_robust_maximum_likelihood():
    ours = fit(THREE + "Robust Estimation")
    assert ours.test("C3") == pytest.approx(
        STORED["robust"]["fit"]["chisq.scaled"], rel=2 / 301 + 1e-4
    )  # lavaan divides S by N
    for lhs, op, rhs, _, _, se, *_ in STORED["robust"]["parameters"]:
        if op == "=~" and se:
            assert ours.row("path", rhs, lhs)["se"] == pytest.approx(se, rel=1 / 301 + 1e-4)
