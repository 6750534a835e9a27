"""Features used together."""

import json
from pathlib import Path

import numpy as np
import pytest

from piv_cli.estimators.minimizer import minimize
from tests.analyses.test_invariance import MODEL, TWO_WAVES, degrees, groups, values
from tests.helpers import csv_text, cut, fit


@pytest.mark.parametrize(
    ("line", "cases"), [("", 300), ("Select Cases: g <> 10", 200), ("Select Cases: g <> other", 200)]
)
def test_groups_may_be_labelled_by_numbers_and_words_together(piv, line, cases):
    data = groups([0] * 5, cases=100, count=3)
    header, *rows = csv_text(data).splitlines()
    labels = {"1": "other", "2": "10", "3": "2"}
    Path("d.csv").write_text("\n".join([header, *(row[:-1] + labels[row[-1]] for row in rows)]) + "\n")
    Path("a.spl").write_text(f"Raw Data from File d.csv\n{MODEL}{line}\n")
    assert piv("a.spl", "--json", "a.json").code == 0
    assert json.loads(Path("a.json").read_text())["problems"][0]["sample_size"] == cases
    if not line:
        report = Path("a.out").read_text()
        assert report.index("Group g = 2") < report.index("Group g = 10") < report.index("Group g = other")


def test_thresholds_that_only_a_later_group_links_leave_the_scale_free():
    """y1 has thresholds 2 and 3 in one group, 1 and 2 in the next and all three in the last: 7, for 3 + 2 * 2."""
    data = groups([5] * 5, cases=300, count=3)
    data["y1"] = np.clip(data["y1"], np.where(data["g"] == 1, 2, 1), np.where(data["g"] == 2, 3, 4))
    fitted, reordered = (fit(MODEL + "Invariance: All", data | {"g": g}) for g in (data["g"], 4 - data["g"]))
    assert degrees(fitted)["thresholds"] == 15 + 4 * 2 * 2
    assert degrees(fitted) == degrees(reordered)
    assert values(fitted)[1] == pytest.approx(values(reordered)[1], rel=1e-4)
    assert fitted.json["invariance"]["loadings"]["difference"]["df"] == 8


def test_a_start_with_the_wrong_signs_is_soon_dropped(rng, monkeypatch):
    age, common = rng.normal(size=600), rng.normal(size=600)
    factors = [0.7 * common + 0.7 * rng.normal(size=600) + 0.2 * age for _ in range(2)]
    data = {f"y{k + 1}": cut(0.8 * factors[k // 4] + 0.6 * rng.normal(size=600), 0.25, 0.6, 0.85) for k in range(8)}
    steps, advance = [], minimize.Descent.advance
    monkeypatch.setattr(minimize.Descent, "advance", lambda *given: steps.append(1) or advance(*given))
    model = TWO_WAVES + "F G = age\nLet the Errors of F and G Correlate\nInvariance: Loadings"
    shifted = fit(model, data | {"age": 47 + 10 * age})
    assert len(steps) < 500
    assert values(shifted) == pytest.approx(values(fit(model + "\nIterations: 50", data | {"age": 47 + 10 * age})))


@pytest.mark.parametrize(("method", "size", "warned"), [("WLS", 10, True), ("WLS", 2, False), ("DWLS", 10, False)])
def test_wls_with_few_clusters_earns_a_caution(method, size, warned):
    data = groups([3] * 5, cases=400, count=1) | {"psu": np.arange(400) // size}
    fitted = fit(f"Latent Variables: F\ny1 - y5 = F\nCluster: psu\nMethod: {method}", data)
    assert fitted.warns("estimated from only") == warned


def test_groups_with_one_value_label_are_told_apart_by_their_codes(piv):
    pandas, pyreadstat = pytest.importorskip("pandas"), pytest.importorskip("pyreadstat")
    frame = pandas.DataFrame(groups([0] * 5, cases=100, count=3))
    pyreadstat.write_sav(frame, "d.sav", variable_value_labels={"g": {1: "City", 2: "Other", 3: "Other"}})
    Path("a.spl").write_text("Raw Data from File d.sav\n" + MODEL)
    assert piv("a.spl").code == 0
    assert all(f"Group g = {label}\n" in Path("a.out").read_text() for label in ("City", "Other (2)", "Other (3)"))
