"""The quick roads give what the plain ones do."""

import pickle

import numpy as np
import pytest
from scipy import special

from piv_cli.algebra.definite import solve_definite
from piv_cli.algebra.thin import along_tangent, symmetric_product
from piv_cli.base.executors import Serial
from piv_cli.data.sample import Sample, Variable
from piv_cli.estimators import fiml
from piv_cli.estimators.quadrature import integral, sharing
from piv_cli.moments.layout import Layout
from piv_cli.moments.missing import incomplete, pooling
from piv_cli.moments.missing.imputation import imputations
from piv_cli.moments.ordinal.tabulated import normal_cdf
from piv_cli.moments.raw import group_moments, raw_moments, sample_layout
from tests.helpers import cut, factor_data, fit

TWO = "Latent Variables: F G\ny1 = 1*F\ny2 y3 = F\ny4 = 1*G\ny5 y6 = G\n"
LOADINGS = [[0.7, 0]] * 3 + [[0, 0.7]] * 3


def as_workers_would(_, function, tasks):
    for task in tasks:
        sent, argument = pickle.loads(pickle.dumps((function, task)))
        yield pickle.loads(pickle.dumps(sent(argument)))


def incomplete_sample(continuous=True):
    rng = np.random.default_rng(5)
    values, gaps = rng.normal(size=(4, 200)) + rng.normal(size=200), rng.random((4, 200)) < 0.2
    cuts = ([0.2], [-1, 0.5], [-2, -1, 0, 1.5])
    variables = [Variable(f"y{k}", True, tuple(range(len(own) + 1))) for k, own in enumerate(cuts)]
    columns = [np.where(gaps[k], len(own) + 1, np.searchsorted(own, values[k])) for k, own in enumerate(cuts)]
    sample = Sample((*variables, Variable("x")), (*columns, np.where(gaps[3], np.nan, values[3])))
    return sample if continuous else sample.select(range(3))


def test_the_table_of_the_normal_distribution():
    x = np.linspace(-36.9, 9, 200_001)
    assert np.abs(normal_cdf(x) - special.ndtr(x)).max() < 2e-15
    assert (np.abs(normal_cdf(x) / special.ndtr(x) - 1) < 1e-14 * np.maximum(x**4, 1)).all()
    assert normal_cdf(np.array([-np.inf, -1e4, 1e4, np.inf])) == pytest.approx([0, 0, 1, 1], abs=1e-299)


@pytest.mark.parametrize(
    ("algorithm", "sums"),
    [
        ("MC", [72, 231, 474, 18.996822122189588]),
        ("EM", [78, 237, 469, 6.405037534861453]),
    ],
)
def test_a_seed_imputes_what_it_did_in_the_first_release(algorithm, sums):
    *_, last = imputations(incomplete_sample(), algorithm, 3, np.random.default_rng(1))
    assert [column.sum() for column in last.columns] == pytest.approx(sums, abs=1e-8)


@pytest.mark.parametrize("outer_product", [False, True])
def test_variances_from_the_tables_are_those_from_the_cases(outer_product):
    sample = incomplete_sample(continuous=False)
    raw = raw_moments(sample, sample_layout(sample, 0, False), outer_product)
    assert raw.influence.squares
    assert group_moments(raw, deferred=True).gamma.diagonal() == pytest.approx(group_moments(raw).gamma.diagonal())


@pytest.mark.parametrize("collinear", [0.0, np.inf])
def test_the_information_of_patterns_that_lack_little_or_nearly_all(rng, monkeypatch, collinear):
    monkeypatch.setattr(incomplete, "_COLLINEAR", collinear)
    values, layout = rng.normal(size=(6, 80)), Layout.continuous(tuple("abcdef"), means=True)
    values[1:][rng.random((5, 80)) < np.linspace(0, 1, 80)] = np.nan
    covariances, (i, j), expected = np.cov(rng.normal(size=(6, 9))), layout.triangle, np.zeros((27, 27))
    halves = np.where(i == j, 0.5, 1.0)
    for seen in ~np.isnan(values.T):
        own = np.zeros((6, 6))
        own[np.ix_(seen, seen)] = np.linalg.inv(covariances[np.ix_(seen, seen)])
        expected[:6, :6] += own
        expected[6:, 6:] += (own[i][:, i] * own[j][:, j] + own[i][:, j] * own[j][:, i]) * np.outer(halves, halves)
    found = incomplete.information(incomplete.patterns_of(values), layout, np.zeros(6), covariances)
    assert found == pytest.approx(expected / 80)


def assert_same_fit(one, other):
    for place in (("path", "y2", "F"), ("path", "y6", "G"), ("covariance", "F", "G")):
        for key in ("estimate", "se"):
            assert one.row(*place)[key] == pytest.approx(other.row(*place)[key], rel=1e-6)


@pytest.mark.parametrize("robust", ["", "Robust Estimation"])
def test_fiml_that_keeps_its_information(rng, monkeypatch, robust):
    data = {name: np.where(rng.random(300) < 0.2, np.nan, y) for name, y in factor_data(rng, 300, LOADINGS).items()}
    plain = fit(TWO + robust, data, "ML")
    monkeypatch.setattr(fiml, "_COSTLY", 2)
    assert_same_fit(fit(TWO + robust, data, "ML"), plain)


def test_quadrature_does_not_depend_on_its_blocks(rng, monkeypatch):
    data = {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 150, LOADINGS).items()}
    whole = fit(TWO + "$ADAPQ(4)", data)
    monkeypatch.setattr(integral, "BLOCK", 2000)
    monkeypatch.setattr(integral, "NODES", 5)
    assert_same_fit(fit(TWO + "$ADAPQ(4)", data), whole)


@pytest.mark.parametrize("design", ["", "Cluster: team"])
def test_quadrature_in_parts_by_workers(rng, monkeypatch, design):
    data = {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 150, LOADINGS).items()}
    data |= {
        "y3": np.where(rng.random(150) < 0.2, np.nan, data["y1"] + rng.normal(size=150)),
        "team": np.arange(150) // 3,
    }
    whole = fit(f"{TWO}$ADAPQ(4) LOGLOG\n{design}", data)
    monkeypatch.setattr(sharing, "PART", 300)
    monkeypatch.setattr(Serial, "map", as_workers_would)
    assert_same_fit(fit(f"{TWO}$ADAPQ(4) LOGLOG\n{design}", data), whole)


@pytest.mark.parametrize("more", ["", "Cluster: team", "Groups by g", "Print Reliability"])
def test_imputations_pooled_by_workers(rng, monkeypatch, more):
    values = factor_data(rng, 300, LOADINGS)
    data = {name: np.where(rng.random(300) < 0.1, np.nan, cut(y, 0.3, 0.7)) for name, y in values.items()}
    data |= {"y3": values["y3"], "team": np.arange(300) // 3, "g": np.arange(300) // 150}
    text = f"{TWO}Multiple Imputation\nImputations: 3\n{more}"
    plain = fit(text, data, "DWLS")
    monkeypatch.setattr(pooling, "WORTH_A_WORKER", 0)
    monkeypatch.setattr(Serial, "map", as_workers_would)
    shared = fit(text, data, "DWLS")
    assert shared.outcome.moments.gamma.dense() == pytest.approx(plain.outcome.moments.gamma.dense(), abs=1e-11)
    assert shared.report == plain.report


@pytest.mark.parametrize("linked", [0, 1, 30, 700])
def test_large_matrices_are_solved_as_small_ones_are(rng, linked):
    matrix, right = np.diag(rng.uniform(1, 2, 700)), rng.normal(size=700)
    matrix[:linked, :linked] += np.outer(*[rng.normal(size=linked)] * 2)
    assert matrix @ solve_definite(matrix, right) == pytest.approx(right)
    assert np.abs(matrix @ solve_definite(matrix) - np.eye(700)).max() < 1e-10
    for fault in (np.nan, 1e3):
        matrix[0, 1] = matrix[1, 0] = fault
        assert solve_definite(matrix, right) is None


def test_products_that_skip_thin_columns(rng):
    full, weight = rng.normal(size=(200, 130)) * (rng.random((200, 130)) < 0.008), np.cov(rng.normal(size=(200, 9)))
    pivots, free = np.split(rng.permutation(130), [10])
    tangent = np.eye(130)[:, free]
    tangent[pivots] = rng.normal(size=(10, 120))
    assert along_tangent(full, tangent, free, pivots) == pytest.approx(full @ tangent)
    assert symmetric_product(full, weight @ full) == pytest.approx(full.T @ weight @ full)


def test_a_case_that_lacks_one_of_two_near_copies_loses_no_digits():
    covariances, layout = np.array([[1, 1 - 1e-9], [1 - 1e-9, 1]]), Layout.continuous(("a", "b"), means=True)
    patterns = incomplete.patterns_of(np.array([[2.0, np.nan], [np.nan, 0.5]]))
    score = incomplete.score(patterns, layout, np.zeros(2), covariances)
    assert score == pytest.approx([1, 0.25, 0.75, 0, -0.1875], abs=1e-12)
