"""Standardized residuals are z values, also where the likelihood's equations are not linear in the moments."""

import numpy as np

from tests.helpers import assert_spread, fit, generator

MIMIC = "Latent Variables: F\ny1 = 1*F\ny2 - y4 = F\nF = x w\nOptions: RS"


def incomplete(rng):
    x, w, own = rng.standard_normal((3, 400))
    items = 0.5 * x + 0.5 * w + own + rng.standard_normal((4, 400))
    items[rng.random(items.shape) < 0.1] = np.nan
    return {f"y{k}": y for k, y in enumerate(items, 1)} | {"x": np.where(rng.random(400) < 0.05, np.nan, x), "w": w}


def test_every_moments_residual_has_unit_spread_under_fiml():
    rng = generator(3)
    found = np.array([fit(MIMIC, incomplete(rng)).outcome.result.residuals[0].standardized for _ in range(60)])
    found = found[:, ~np.isnan(found).any(axis=0)]
    assert found.shape[1] > 15  # the others are now and then fitted exactly
    assert_spread(np.sqrt(np.mean(found**2, axis=0)), 1, 60)
