import numpy as np
import pytest

from piv_cli.base.levels import own_name
from piv_cli.moments.levels import information
from piv_cli.moments.levels.likelihood import likelihood_at
from piv_cli.moments.levels.saturated import independence, saturated_moments
from tests.moments.clustered import drawn, layout_of

NAMES = ("cs1", "cw", "cb", "cs2", "cs3")


def by_cluster(sample, layout, moments):
    """Each cluster's values, with their means and their whole covariance matrix."""
    _, means, matrix = layout.split(moments)
    within, between = (
        np.array([[own_name(part) == name and side for part, side in zip(layout.names, is_side)] for name in NAMES])
        for is_side in (~layout.is_between, layout.is_between)
    )
    values = np.array(sample.columns).T
    for cluster in sample.design.present:
        own = values[sample.design.clusters == cluster]
        own[1:, NAMES.index("cb")] = np.nan
        n, seen = len(own), ~np.isnan(own).ravel()
        whole = np.kron(np.eye(n), within @ matrix @ within.T) + np.kron(np.ones((n, n)), between @ matrix @ between.T)
        yield own.ravel()[seen], np.tile((within + between) @ means, n)[seen], whole[np.ix_(seen, seen)]


def direct_deviances(sample, layout, moments):
    return np.array(
        [
            np.linalg.slogdet(2 * np.pi * whole)[1] + (values - means) @ np.linalg.solve(whole, values - means)
            for values, means, whole in by_cluster(sample, layout, moments)
        ]
    )


def direct_information(sample, layout, moments):
    changes = [list(by_cluster(sample, layout, unit)) for unit in np.eye(layout.size)]
    total = 0.0
    for number, (_, _, whole) in enumerate(by_cluster(sample, layout, moments)):
        inverse = np.linalg.inv(whole)
        means = np.array([change[number][1] for change in changes])
        turned = np.array([inverse @ change[number][2] for change in changes])
        total = total + means @ inverse @ means.T + np.einsum("aij,bji->ab", turned, turned) / 2
    return total


@pytest.fixture(params=[0.0, 0.2], ids=["complete", "incomplete"])
def fitted(request, rng):
    sample = drawn(rng, NAMES, [1, 2, 2, 3, 5, 16] * 6, missing=request.param)
    layout = layout_of(sample)
    return sample, layout, saturated_moments(sample, layout, robust=False)


def test_the_deviance_and_scores_are_those_of_the_whole_matrices(fitted):
    sample, layout, moments = fitted
    x = moments.values * 1.1
    at = likelihood_at(moments.clustered.clusters, x)
    assert at.deviance == pytest.approx(direct_deviances(sample, layout, x).sum(), abs=1e-8)
    steps = 1e-5 * np.eye(layout.size)
    numeric = [
        direct_deviances(sample, layout, x - step) - direct_deviances(sample, layout, x + step) for step in steps
    ]
    assert at.cluster_scores() == pytest.approx(np.array(numeric).T / 4e-5, abs=1e-6)
    assert at.score() == pytest.approx(at.cluster_scores().sum(axis=0), abs=1e-9)


def test_the_expected_information_is_that_of_the_whole_matrices(fitted, monkeypatch):
    sample, layout, moments = fitted
    at = likelihood_at(moments.clustered.clusters, moments.values)
    direct = direct_information(sample, layout, moments.values)
    sizes = np.sqrt(np.outer(np.diagonal(direct), np.diagonal(direct)))
    assert np.abs((information.expected_information(at) - direct) / sizes).max() < 0.005
    monkeypatch.setattr(information, "_MOST_PATTERNS", 100)
    assert np.abs((information.expected_information(at) - direct) / sizes).max() < 1e-9


def test_balanced_clusters_have_the_closed_form(rng):
    """Where that is not positive semidefinite, its negative eigenvalues, relative to the within matrix, go to 0."""
    for between in (0.5, 0.0):
        sample = drawn(rng, ("cs1", "cs2", "cs3", "cs4"), [6] * 40, between=between)
        values = np.array(sample.columns).T.reshape(40, 6, 4)
        deviations = (values - values.mean(axis=1, keepdims=True)).reshape(-1, 4)
        root = np.linalg.cholesky(deviations.T @ deviations / 200)
        among = 6 * np.cov(values.mean(axis=1).T, bias=True)
        ratios, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, among).T))
        axes = root @ vectors
        matrix = saturated_moments(sample, layout_of(sample), robust=False).matrix
        assert matrix[4:, 4:] == pytest.approx((axes * np.maximum(ratios - 1, 0)) @ axes.T / 6, abs=1e-4)
        assert matrix[:4, :4] == pytest.approx((axes * np.minimum((5 + ratios) / 6, 1)) @ axes.T, abs=1e-4)


def test_independence_is_the_best_model_without_covariances(fitted):
    _, layout, moments = fitted
    deviance, values = independence(moments.clustered)
    at = likelihood_at(moments.clustered.clusters, values)
    assert at.deviance == pytest.approx(deviance)
    assert not values[layout.associations].any()
    assert np.abs(at.score() * values)[~layout.associations].max() < 1e-2
