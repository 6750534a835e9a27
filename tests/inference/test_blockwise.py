"""Many groups, one at a time, give what the general formulas give."""

import numpy as np
import pytest

from piv_cli.algebra.definite import solve_definite
from piv_cli.inference import blockwise
from tests.helpers import cut, factor_data, fit

MODEL = "Latent Variables: F G\ny1 = 1*F\ny2 y3 = F\ny4 = 1*G\ny5 y6 = G\nGroups by g\nInvariance: All"


def numbers(fitted):
    levels = fitted.json["invariance"].values()
    tests = [level[key]["value"] for level in levels for key in ("test", "difference") if key in level]
    return np.concatenate([tests, np.nan_to_num(fitted.column("se")), [fitted.test("C2_NNT")]])


@pytest.mark.parametrize(("method", "ordinal"), [("DWLS", True), ("PIV", True), ("RPIV", True), ("ML", False)])
def test_by_group_equals_all_at_once(method, ordinal, monkeypatch):
    values = factor_data(np.random.default_rng(4), 2000, np.repeat(0.7 * np.eye(2), 3, axis=0))
    data = {name: cut(y, 0.2, 0.5, 0.8) if ordinal else y for name, y in values.items()} | {"g": np.arange(2000) % 4}
    text = MODEL if ordinal else MODEL + "\nRobust Estimation"
    general = numbers(fit(text, data, method))
    monkeypatch.setattr(blockwise, "FEWEST_PARAMETERS", 1)
    assert numbers(fit(text, data, method)) == pytest.approx(general, rel=1e-7, abs=1e-10)


def test_a_large_matrix_is_solved_in_any_units():
    rng = np.random.default_rng(1)
    root, units = rng.normal(size=(720, 900)), 10.0 ** rng.uniform(-6, 6, 720)
    core, right = root @ root.T, rng.normal(size=720)
    inverse = solve_definite(core * units * units[:, None]) * units * units[:, None]
    assert np.abs(inverse @ core - np.eye(720)).max() < 1e-9
    assert solve_definite(core * units * units[:, None], right * units) * units == pytest.approx(inverse @ right)
    assert solve_definite(root[:, :700] @ root[:, :700].T) is None
