"""Weights, clusters and strata, against repeated rows, direct formulas and the jackknife."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from piv_cli.algebra.linked import Linked
from piv_cli.algebra.matrices import dense
from piv_cli.algebra.operators import Blocks, Dense, Diagonal, Factored
from piv_cli.data.survey.design import Design, Frame, drawn_clusters, resampled
from piv_cli.moments import influence
from piv_cli.moments.influence import Deferred, Influence, sampling_covariance, summed_spread
from tests.helpers import (
    assert_bootstrap_agrees,
    csv_text,
    cut,
    factor_data,
    fit,
    generator,
    shifted_seed,
)

ONE = "Latent Variables: F\ny1 - y4 = F\n"
COVARIATE = "Latent Variables: F\ny1 = 1*F\ny2 - y4 = F\nF = x\n"
DESIGN = "Weight: w\nCluster: psu\nStratum: s\n"
PAIRWISE, ADAPQ = "Missing Values: Pairwise\n", "$ADAPQ(7)\n"
ITEMS = ("y1", "y2", "y3", "y4")


def survey(ordinal=0, missing=False, cases=480, clusters=60, seed=1):
    """Three strata. Group g cuts across the clusters, and group h takes whole ones from every stratum."""
    rng = generator(seed)
    psu, pattern = np.arange(cases) % clusters, [[0.8], [0.7], [0.6], [0.7]]
    between, within = factor_data(rng, clusters, pattern), factor_data(rng, cases, pattern)
    data = {name: 0.5 * between[name][psu] + 0.85 * within[name] for name in ITEMS}
    data["x"] = 0.3 * data["y1"] + 0.3 * data["y2"] + rng.normal(size=cases)
    data["w"] = rng.integers(1, 3, cases) + (data["y1"] > 0)
    data |= {name: cut(data[name], 0.3, 0.7) for name in ITEMS[:ordinal]}
    for name in ("y2", "y4") * missing:
        data[name] = np.where(rng.random(cases) < 0.15, np.nan, data[name])
    return data | {"psu": psu, "s": psu % 3, "g": rng.integers(1, 3, cases), "h": 1 + psu % 2}


def rows(data, chosen):
    return {name: column[chosen] for name, column in data.items()}


def repeated(data):
    return rows(data, np.repeat(np.arange(len(data["w"])), data["w"]))


def groups(by, model=ONE, design=DESIGN):
    return (
        f"Group A\nRaw Data from File data.csv\nSelect Cases: {by} = 1\n{design}{model}Group B\nSelect Cases: {by} = "
        "2\n"
    )


def formula(values, clusters, strata):
    """The covariance of the sum of the columns. `strata` has an element for every cluster, even an empty one."""
    sums, total = values @ (clusters[:, None] == np.arange(len(strata))), 0.0
    for stratum in np.unique(strata):
        own = sums[:, strata == stratum]
        count = own.shape[1]
        own = (own - own.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1)) if count > 1 else own
        total = total + own @ own.T
    return total


def influence_of(values, design):
    def fill(cases, out):
        out[:] = values[:, cases]

    return Influence(values.shape[1], len(values), fill, design)


KINDS = {
    "ordinal": (4, False, ONE),
    "mixed": (2, False, ONE),
    "continuous": (0, False, ONE),
    "ordinal pairwise": (4, True, ONE + PAIRWISE),
    "mixed pairwise": (2, True, ONE + PAIRWISE),
    "covariate": (4, False, COVARIATE),
    "mixed covariate pairwise": (2, True, COVARIATE + PAIRWISE),
}


@pytest.mark.parametrize("information", ["Expected", "Outer Product"])
@pytest.mark.parametrize("kind", KINDS)
def test_whole_weights_give_the_moments_of_repeated_rows(kind, information):
    """A cluster of a case's copies has that case's weighted influence, so Γ agrees too."""
    ordinal, missing, model = KINDS[kind]
    data, text = survey(ordinal, missing), f"{model}Information: {information}\nCluster: psu\nStratum: s\n"
    ours = fit(text + "Weight: w", data, "DWLS").outcome.moments
    theirs = fit(text, repeated(data), "DWLS").outcome.moments
    tolerance = 1e-7 if ordinal == 4 and model != COVARIATE else 3e-3
    assert ours.values == pytest.approx(theirs.values, rel=tolerance, abs=1e-8)
    expected = theirs.gamma.dense() / theirs.cases
    assert ours.gamma.dense() / ours.cases == pytest.approx(expected, abs=tolerance * expected.max())


@pytest.mark.parametrize(
    ("method", "ordinal", "missing", "model", "tolerance"),
    [
        *((method, 4, False, ONE, 1e-5) for method in ("PIV", "RPIV", "ULS", "DWLS", "WLS", "ML")),
        *((method, 0, False, ONE, 3e-3) for method in ("PIV", "ULS", "ML", "GLS")),
        ("PIV", 2, True, COVARIATE + PAIRWISE, 5e-3),
        ("ML", 0, True, ONE, 1e-5),
        (None, 4, True, ONE + ADAPQ, 1e-4),
        (None, 2, True, COVARIATE + ADAPQ, 1e-4),
    ],
)
def test_whole_weights_give_the_results_of_repeated_rows(method, ordinal, missing, model, tolerance):
    data, text = survey(ordinal, missing, cases=300), model + "Cluster: psu\nStratum: s\n"
    ours, theirs = fit(text + "Weight: w", data, method), fit(text, repeated(data), method)
    for key in ("estimate", "se"):
        assert ours.column(key) == pytest.approx(theirs.column(key), rel=tolerance, abs=tolerance / 10, nan_ok=True)


@pytest.mark.parametrize(
    ("method", "ordinal", "more"), [("RPIV", 2, PAIRWISE), ("DWLS", 4, ""), ("ML", 0, ""), (None, 4, ADAPQ)]
)
def test_scale_and_order_change_nothing(method, ordinal, more, rng):
    data = survey(ordinal, missing=True)
    moved = rows(data | {"w": data["w"] * 1e6 / 7, "psu": 500 - data["psu"]}, rng.permutation(480))
    one, other = (fit(ONE + more + DESIGN, each, method) for each in (data, moved))
    for key in ("estimate", "se"):
        assert one.column(key) == pytest.approx(other.column(key), rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("method", "ordinal", "missing", "more"),
    [
        ("PIV", 4, False, ""),
        ("DWLS", 2, True, PAIRWISE),
        ("GLS", 0, False, ""),
        ("ML", 0, True, ""),
        (None, 4, True, ADAPQ),
    ],
)
def test_clusters_of_one_case_give_the_robust_results(method, ordinal, missing, more):
    data = survey(ordinal, missing, cases=300, clusters=300)
    ours, robust = (fit(ONE + more + line, data, method) for line in ("Cluster: psu", "Robust Estimation"))
    assert ours.column("estimate") == pytest.approx(robust.column("estimate"), abs=1e-6)
    assert ours.column("se") == pytest.approx(robust.column("se") * np.sqrt(300 / 299), rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(("moments", "form"), [(5, Dense), (720, Factored)])
def test_every_form_of_gamma_is_the_formula(moments, form, rng, monkeypatch):
    """Cluster 3 spans several blocks, 5 is alone in its stratum, and 1, 6, 7 and 11 are empty."""
    monkeypatch.setattr(influence, "CASES", 16)
    strata = np.array([0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 3, 3])
    clusters = rng.permutation(np.repeat([0, 2, 3, 4, 5, 8, 9, 10], [16, 3, 50, 1, 9, 1, 20, 7]))
    design, values = Design(rng.exponential(size=107), clusters, Frame(strata)), rng.normal(size=(moments, 107))
    expected, own = formula(values * design.weights, clusters, strata) / 107, influence_of(values, design)
    gamma = sampling_covariance([(own, 1 / 107)])
    assert isinstance(gamma, form)
    for each in (gamma, Deferred(own)):
        assert np.allclose(each.dense(), expected) and np.allclose(each.diagonal(), np.diagonal(expected))


@pytest.mark.parametrize("strata", [[0] * 8, [0] * 6, [0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 2, 2, 2], [0, 1, 2, 3, 4, 5]])
def test_the_rank_is_that_of_gamma(strata, rng):
    design, values = Design(np.ones(6), np.arange(6), Frame(np.array(strata))), rng.normal(size=(9, 6))
    gamma = sampling_covariance([(influence_of(values - values.mean(axis=1, keepdims=True), design), 1.0)])
    assert design.rank == np.linalg.matrix_rank(gamma.dense(), 1e-9)


@pytest.mark.parametrize(
    ("ordinal", "more", "tolerance"),
    [(4, "Method: ULS\n", 16_000**-0.5), (2, PAIRWISE, 16_000**-0.5), (0, "Method: ML\n", 0.001)],
)
def test_gamma_is_near_the_infinitesimal_jackknife(ordinal, more, tolerance):
    """Two groups share their clusters, of which one is left empty. Ordinal Γ rests on the information identity, which
    a sample meets to order 1/√N. The mean error is under a quarter of that, and the largest about twice that.
    """
    data = survey(ordinal, missing=True, cases=16_000 if ordinal else 600, clusters=16_000 if ordinal else 600)
    data["psu"] %= 9
    data["g"] = np.where(data["psu"] == 0, 3, data["g"])
    outcome, changes = fit(groups("g", ONE + more), data).outcome, []
    for cluster in range(9):
        moved = []
        for sample in outcome.samples:
            weights = sample.design.given * (1 + 0.001 * (sample.design.clusters == cluster))
            moved.append(replace(sample, design=replace(sample.design, given=weights)))
        changes.append((outcome.prepared.recipe.moments(moved).values - outcome.moments.values) / 0.001)
    expected = formula(np.transpose(changes), np.arange(9), np.arange(9) // 3)
    scale = np.sqrt(np.diagonal(expected))
    error = np.abs(outcome.moments.gamma.dense() / outcome.moments.cases - expected) / scale / scale[:, None]
    assert error.mean() < tolerance and error.max() < 10 * tolerance


def test_a_rare_pattern_may_have_a_small_weight():
    data = survey(2)
    data["y4"][0], data["w"] = np.nan, np.append(0.01, data["w"][1:])
    ours, without = (fit(ONE + ADAPQ + DESIGN, each) for each in (data, rows(data, slice(1, None))))
    assert ours.column("se") == pytest.approx(without.column("se"), rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("missing", [False, True])
def test_ml_leaves_out_what_assumes_independent_cases(missing):
    data = survey(missing=missing)
    assert "aic" not in fit(ONE + DESIGN, data, "ML").outcome.result.fit.indices
    assert fit("y1 = y2 y3\n" + DESIGN, data, "ML").report
    assert "Sargan" not in fit(ONE + DESIGN, data, "PIV").report


@pytest.mark.parametrize("by", ["g", "h"])
def test_groups_have_the_joint_formula(by):
    data = survey(missing=True)
    moments = fit(groups(by), data, "ULS").outcome.moments
    values, parts, (i, j) = np.array([data[name] for name in ITEMS]), [], moments.layout.triangle
    for group in (1, 2):
        weights = data["w"] * (data[by] == group) * ~np.isnan(values).any(axis=0)
        weights = weights / weights.sum()
        deviations = np.nan_to_num(values) - (np.nan_to_num(values) @ weights)[:, None]
        products = deviations[i] * deviations[j]
        parts.append((products - (products @ weights)[:, None]) * weights)
    expected = formula(np.concatenate(parts), data["psu"], np.arange(60) % 3)
    assert isinstance(moments.gamma, Linked) and np.allclose(moments.gamma.dense() / moments.cases, expected)


@pytest.mark.parametrize("strata", [np.zeros(12, dtype=int), np.arange(12) // 4])
@pytest.mark.parametrize("shift", [3, 6])
def test_scores_of_groups_have_the_joint_formula(strata, shift, rng):
    frame, clusters, values = Frame(strata), np.arange(30) % 6, 1 + rng.normal(size=(2, 4, 30))
    scores = [influence_of(values[k], Design(np.ones(30), clusters + k * shift, frame)) for k in (0, 1)]
    assert np.allclose(summed_spread(scores), formula(np.hstack(values), np.append(clusters, clusters + shift), strata))


@pytest.mark.parametrize("kind", ["narrow", "wide", "FIML", "imputation", "empty category", "correlations"])
def test_linked_is_its_dense_matrix(kind, rng):
    data = survey(4 * (kind in ("imputation", "empty category")), missing=True)
    if kind == "empty category":
        data["y3"] = np.where(data["g"] == 2, np.minimum(data["y3"], 2), data["y3"])
    more = {
        "FIML": "Missing Values: FIML\n",
        "imputation": "Multiple Imputation with MC\nImputations: 3\n",
        "empty category": "Equal Thresholds: y1 - y4\n",
        "correlations": "Analyze Correlations\n",
    }.get(kind, "")
    found = fit(groups("h" if kind == "narrow" else "g", ONE + more), data, "ML" if kind == "FIML" else "DWLS")
    gamma = found.outcome.moments.gamma
    whole, size, half = Dense(gamma.dense()), gamma.size, gamma.size // 2
    assert isinstance(gamma, Linked) and np.abs(whole.matrix[:half, half:]).max() > 0.01
    assert np.allclose(whole.matrix, whole.matrix.T) and np.linalg.eigvalsh(whole.matrix).min() > -1e-9
    assert np.allclose(gamma.diagonal(), whole.diagonal())
    matrix, root = rng.normal(size=(size, 5)) * (rng.random((size, 5)) < 0.4), rng.normal(size=(half, half))
    matrix[half:, 0] = 0.0
    for columns in (matrix, sparse.csr_array(matrix), sparse.csc_array(matrix)):
        assert np.allclose(dense(gamma.times(columns)), whole.matrix @ matrix)
        assert np.allclose(gamma.sandwich(columns), whole.sandwich(matrix))
        assert np.allclose(gamma.project([columns]).covariance, whole.sandwich(matrix))
    for weight in (Diagonal(rng.random(size)), Blocks([Dense(root @ root.T)] * 2, [0.3, 0.7])):
        product, traces = weight.dense() @ whole.matrix, gamma.traces(weight)
        assert (traces.first, traces.second) == pytest.approx((np.trace(product), np.trace(product @ product)))
        through = gamma.project([matrix]).through(weight, np.arange(5))
        assert np.allclose(through, matrix.T @ whole.matrix @ product @ matrix)


def copies(data):
    """Three of every case, which tell no more than the one if they are declared a cluster."""
    return rows(data | {"psu": np.arange(len(data["w"]))}, np.repeat(np.arange(len(data["w"])), 3))


def numbers(record):
    if isinstance(record, dict):
        return [number for value in record.values() for number in numbers(value)]
    if isinstance(record, list):
        return [number for value in record for number in numbers(value)]
    return [record] if isinstance(record, float) else []


@pytest.mark.parametrize(("method", "ordinal"), [("PIV", 4), ("PIV", 0), ("RPIV", 4), ("DWLS", 4), ("ML", 0)])
def test_all_inference_follows_the_design(method, ordinal):
    data = survey(ordinal, cases=600, clusters=600)
    data["x"] = data["x"] + data["y2"]
    model = "Latent Variables: F\ny1 = 1*F\ny2 = a*F\ny3 = b*F\ny4 = F\nF = x\nDefine d = a - b\nOptions: MI EF\n"
    once, thrice = (fit(model + "Cluster: psu", each, method) for each in (data, copies(data)))
    leading = "C3" if method == "ML" else "T_SS"
    assert once.test(leading) == pytest.approx(thrice.test(leading), rel=0.01)
    for key in ("defined", "effects", *(("equations", "diagnosis") if method == "PIV" else ())):
        assert numbers(once.json[key]) and numbers(once.json[key]) == pytest.approx(
            numbers(thrice.json[key]), rel=0.02, abs=2e-3
        )
    if method in ("DWLS", "ML"):
        first, second = ([row["index"] for row in one.json["modification_indices"]] for one in (once, thrice))
        assert first and first == pytest.approx(second, rel=0.01)


def compared(piv, data, *texts):
    Path("data.csv").write_text(csv_text(data))
    for number, text in enumerate(texts):
        Path(f"{number}.spl").write_text("Raw Data from File data.csv\n" + text)
    return piv("compare", "0.spl", "1.spl", "--json", "found.json")


EQUAL = "Set Path F -> y2 = Path F -> y3\n"


@pytest.mark.parametrize(
    ("ordinal", "more"), [(4, "Method: DWLS\n"), (4, "Method: PIV\n"), (0, "Method: ML\n"), (4, ADAPQ)]
)
def test_difference_tests_follow_the_design(piv, ordinal, more):
    data, text, found = survey(ordinal, missing=True, cases=300, clusters=300), ONE + more + "Cluster: psu\n", []
    for each in (data, copies(data)):
        assert compared(piv, each, text, text + EQUAL).code == 0
        found.append(json.loads(Path("found.json").read_text())["differences"][0]["tests"]["T_S"]["value"])
    assert found[0] == pytest.approx(found[1], rel=1e-3)


@pytest.mark.parametrize("more", ["", ADAPQ])
@pytest.mark.parametrize("other", ["", "Weight: w\n"])
def test_models_under_different_designs_are_not_compared(piv, more, other):
    ran = compared(piv, survey(4), ONE + more + DESIGN, ONE + more + other + EQUAL)
    assert ran.code == 2 and "not on the same data" in ran.err


def test_a_resample_has_whole_clusters_within_strata(rng):
    frame, clusters = Frame(np.array([0, 0, 0, 1, 1, 1, 1])), rng.permutation(np.arange(35) % 7)
    drawn = drawn_clusters(frame, rng)
    cases, design = resampled(Design(np.ones(35), clusters, frame), drawn)
    assert frame.strata[drawn].tolist() == [0, 0, 1, 1, 1] and np.array_equal(clusters[cases], np.repeat(drawn, 5))
    assert np.bincount(design.frame.strata[design.clusters], design.given) == pytest.approx([15, 20])


def test_the_bootstrap_is_near_the_analytic_errors():
    found = fit(groups("g", ONE + f"Bootstrap: 150\nSeed: {shifted_seed(1)}\n"), survey(cases=1200), "ML")
    assert_bootstrap_agrees(found, resamples=150)


def test_the_bootstrap_does_not_depend_on_the_workers(piv):
    data = survey(4)
    Path("data.csv").write_text(csv_text(data | {"s": np.where(data["psu"] == 0, 9, data["s"])}))
    Path("a.spl").write_text(f"Raw Data from File data.csv\n{ONE}{DESIGN}Bootstrap: 25\nMethod: DWLS")
    one, two = (piv("a.spl", "--json", "-", "--jobs", jobs) for jobs in (1, 2))
    assert one.code == 0 and one.out == two.out
