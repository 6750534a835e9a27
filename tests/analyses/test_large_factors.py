"""The solvers that use the structure of exploratory factors give what the general ones do."""

import numpy as np
import pytest

from piv_cli.analyses import explore
from piv_cli.base import progress
from piv_cli.base.errors import EstimationError
from piv_cli.estimators.factors import extract
from piv_cli.estimators.factors.descent import Extraction, Trial
from piv_cli.estimators.factors.linear import ProductSolver, WeightedSolver, moved, off_diagonal
from piv_cli.moments import influence
from tests.helpers import cut, factor_data, fit, from_population

TRUE = np.kron(np.eye(3), [[0.8], [0.7], [0.6], [0.7]])


def leaves(value, path=""):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key != "iterations":
                yield from leaves(item, f"{path}/{key}")
    else:
        yield path, value


def both_ways(monkeypatch, run):
    """The structured result, which must equal the general one and must have taken the structured steps."""
    tasks = set()
    with monkeypatch.context() as patch:
        patch.setattr(extract, "LARGE", 0)
        token = progress.listener.set(lambda task, *_: tasks.add(task))
        try:
            quick = run()
        finally:
            progress.listener.reset(token)
    monkeypatch.setattr(explore, "closed_reference", lambda *_: None)
    found, general = dict(leaves(quick.json)), dict(leaves(run().json))
    assert found.keys() == general.keys()
    for key, value in general.items():
        assert found[key] == (pytest.approx(value, rel=1e-5, abs=1e-6) if isinstance(value, float) else value), key
    assert "Extracting factors" in tasks and ("Reference variables" in tasks) != bool(quick.outcome.settings.rotation)
    return quick


def items(rng, cases, ordinal, loadings=TRUE):
    each = enumerate(factor_data(rng, cases, loadings, 0.3).items())
    return {name: cut(y, 0.2, 0.5, 0.8) if k < ordinal else (1 + k) * y for k, (name, y) in each}


@pytest.mark.parametrize("method", ["ULS", "DWLS", "ML"])
@pytest.mark.parametrize("ordinal", [12, 5, 0])
def test_each_method_and_kind_of_data(method, ordinal, rng, monkeypatch):
    data = items(rng, 600, ordinal)
    both_ways(monkeypatch, lambda: fit("Exploratory Factors: 3", data, method))


@pytest.mark.parametrize("method", ["ULS", "DWLS", "ML"])
@pytest.mark.parametrize("ordinal", [24, 10, 0])
def test_fewer_cases_than_moments(method, ordinal, rng, monkeypatch):
    monkeypatch.setattr(influence, "SPARSE_FROM", 0)
    data = items(rng, 280, ordinal, np.tile(TRUE, (2, 1)))
    both_ways(monkeypatch, lambda: fit("Exploratory Factors: 3\nRobust Estimation", data, method))


@pytest.mark.parametrize("extra", ["Rotation: Geomin", "Options: RS MI", "Cluster: psu", "Robust Estimation"])
def test_other_statements(extra, rng, monkeypatch):
    data = items(rng, 600, 12) | {"psu": np.arange(600) // 5}
    both_ways(monkeypatch, lambda: fit(f"Exploratory Factors: 3 of y1 - y12\n{extra}", data))


@pytest.mark.parametrize("method", ["ULS", "ML"])
def test_a_heywood_case(method, monkeypatch):
    loadings = np.kron(np.eye(2), [[0.6], [0.5], [0.6], [0.5]])
    loadings[0, 0] = 1.05
    matrix = np.where(np.eye(8), 1.0, loadings @ loadings.T + 0.01 * np.cos(np.outer(range(8), range(8))))
    found = both_ways(monkeypatch, lambda: from_population("y1 - y8", matrix, "Exploratory Factors: 2", method))
    assert found.warns("The error variance of y1 is negative")


def test_instruments_that_need_a_ridge(rng, monkeypatch):
    data = items(rng, 60, 24, np.tile(TRUE, (2, 1)))
    data = {name: 1 + (values > 2) for name, values in data.items()}
    assert both_ways(monkeypatch, lambda: fit("Exploratory Factors: 3", data)).warns("A ridge was added")


def test_a_failure_names_what_still_moves(rng, monkeypatch):
    monkeypatch.setattr(extract, "LARGE", 0)
    with pytest.raises(EstimationError, match="did not converge in 1 iterations; still moving"):
        fit("Exploratory Factors: 3\nOptions: IT=1", items(rng, 600, 12))


def test_the_solvers_undo_the_information(rng):
    anchors, loadings, change = [4, 0, 7], *rng.normal(size=(2, 12, 3))
    loadings[anchors], change[anchors] = np.tril(loadings[anchors]), np.tril(change[anchors])
    roots, other = rng.uniform(1, 3, 12), rng.uniform(1, 3, (12, 12))
    for weights in map(off_diagonal, (np.outer(roots, roots), other + other.T)):
        right = Trial(Extraction(np.eye(12), anchors, weights), loadings).information_times(change)
        assert WeightedSolver(loadings, anchors, weights).solve(right[:, :, None])[:, :, 0] == pytest.approx(change)
    with pytest.raises(np.linalg.LinAlgError):
        ProductSolver(np.ones((12, 3)), np.eye(12))
    assert not moved(loadings, change).diagonal().any()
