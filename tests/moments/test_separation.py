"""An item that is a cut of another variable has no finite likelihood maximum, so no run may pass with it."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError, MatrixError
from tests.helpers import cut, factor_data, fit

MODEL = "Latent Variables: F\ny1 - y4 = F\n"
SHARES = [(0.5,), (0.9,), (0.3, 0.7), (0.1, 0.3, 0.6, 0.9)]


def drawn(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=200)
    return rng, {name: y + 0.4 * x for name, y in factor_data(rng, 200, [[0.7]] * 4).items()} | {"x": x}


@pytest.mark.parametrize("shares", SHARES)
@pytest.mark.parametrize("kind", ["plain", "reversed", "skewed", "pairwise", "covariate", "with the covariate"])
def test_a_cut_of_a_continuous_variable_is_at_the_boundary(kind, shares):
    for seed in range(6):
        rng, data = drawn(seed)
        source = {"reversed": -data["y1"], "with the covariate": data["y1"] - data["x"]}.get(kind, data["y1"])
        data["y4"], more = cut(source, *shares), "F = x" if "covariate" in kind else ""
        if kind == "skewed":
            data["y1"] = np.exp(2 * data["y1"])
        if kind == "pairwise":
            more = "Missing Values: Pairwise"
            for name in ("y1", "y4"):
                data[name][rng.random(200) < 0.15] = np.nan
        with pytest.raises(MatrixError, match="boundary, 1 or -1, for y1 with y4"):
            fit(MODEL + more, data, "DWLS")


@pytest.mark.parametrize("shares", SHARES)
def test_a_cut_of_a_covariate_has_no_regression(shares):
    for seed in range(6):
        _, data = drawn(seed)
        with pytest.raises(MatrixError, match="regression of y4 on the covariates has no finite solution"):
            fit(MODEL + "F = x", data | {"y4": cut(data["x"], *shares)}, "DWLS")


def test_a_cut_of_an_item_is_at_the_boundary_given_covariates():
    for seed in range(6):
        _, data = drawn(seed)
        data |= {"y1": cut(data["y1"], 0.2, 0.5, 0.8), "y4": cut(data["y1"], 0.5)}
        with pytest.raises(MatrixError, match="boundary, 1 or -1, for y1 with y4"):
            fit(MODEL + "F = x", data, "DWLS")


@pytest.mark.parametrize("more", ["", "F = x"])
def test_a_strong_correlation_is_not_separation(more):
    rng, data = drawn(0)
    assert fit(MODEL + more, data | {"y4": cut(data["y1"] + 0.3 * rng.normal(size=200), 0.5)}, "DWLS").json[
        "parameters"
    ]


def test_a_variable_seen_with_only_one_answer_has_no_correlation():
    _, data = drawn(0)
    data["y4"] = cut(data["y4"], 0.5)
    data["y1"][data["y4"] == 1] = np.nan
    with pytest.raises(InputError, match="y4 or y1 is constant among the cases that have both"):
        fit(MODEL + "Missing Values: Pairwise", data, "DWLS")
