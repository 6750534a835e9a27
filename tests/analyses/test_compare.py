import json
from pathlib import Path

import pytest

from tests.estimators.test_peer import BFI, NEURO, STORED, THREE
from tests.helpers import METHODS, copy_examples, fit

BASE = BFI + NEURO + "Let the Errors of N4 and N5 Correlate\n"
GENERAL, RESTRICTED = (
    BASE + "Let the Errors of N1 and N2 Correlate\n",
    BASE + "Set Path Neuro -> N2 = Path Neuro -> N3\n",
)


@pytest.fixture
def compare(piv, tmp_path):
    copy_examples(tmp_path, "bfi.csv", "two_schools.csv")

    def run(*texts, flags=()):
        for number, text in enumerate(texts):
            Path(f"{number}.spl").write_text(text)
        ran = piv("compare", *(f"{number}.spl" for number in range(len(texts))), "--json", "found.json", *flags)
        return ran, None if ran.code else json.loads(Path("found.json").read_text())

    return run


def test_side_by_side_is_what_separate_runs_give(compare):
    ran, found = compare(BFI + NEURO)
    assert [problem["method"] for problem in found["problems"]] == [*METHODS, "RPIV"]
    for problem in found["problems"]:
        alone = fit(BFI + NEURO, method=problem["method"])
        assert [row["estimate"] for row in problem["parameters"]] == pytest.approx(alone.column("estimate"), abs=1e-9)
    marked = [line for line in ran.out.splitlines() if line.endswith("*")]
    assert 0 < len(marked) == sum(row["parted"] for row in found["problems"][0]["parameters"])


def test_scaled_difference_agrees_with_lavaan(compare):
    """The tolerance is that of test_peer.py."""
    (difference,) = compare(RESTRICTED, GENERAL, flags=["--method", "DWLS"])[1]["differences"]
    assert (difference["restricted"], difference["general"]) == ("0.spl", "1.spl")
    test = difference["tests"]["T_SS"]
    assert {"chisq": test["value"], "df": test["df"]} == pytest.approx(STORED["nested"], rel=2e-3)


def test_against_a_saturated_model_the_difference_is_the_test_of_fit(compare):
    saturated = BFI + "Latent Variables: F\nN1 = 1*F\nN2 N3 = F\nMethod: DWLS\n"
    restricted = saturated + "Set Path F -> N2 = Path F -> N3\nSet the Variance of F to 0.7\n"
    found = compare(saturated, restricted)[1]["differences"][0]["tests"]
    assert [found[name]["value"] for name in found] == pytest.approx([fit(restricted).test(name) for name in found])


def test_likelihood_ratio(compare):
    found = compare(THREE, THREE + "SCCAPS = Visual")[1]["differences"][0]["tests"]["likelihood_ratio"]
    expected = fit(THREE).test("C1") - fit(THREE + "SCCAPS = Visual").test("C1")
    assert (found["value"], found["df"]) == pytest.approx((expected, 1))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (BFI + NEURO + "Let the Errors of N2 and N3 Correlate", "not nested"),
        (BFI + NEURO + "Let the Errors of N2 and N3 Correlate\nLet the Errors of N1 and N4 Correlate", "not nested"),
        (BASE + "Select Cases: gender = 1", "not on the same data"),
        (BFI + NEURO.replace("N5", "N4"), "not on the same data"),
        (BASE + "Method: ULS", "not estimated in the same way"),
    ],
)
def test_refusals(compare, other, cause):
    ran, _ = compare(GENERAL, other)
    assert ran.code == 2 and cause in ran.err
