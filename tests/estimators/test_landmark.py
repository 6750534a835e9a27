"""A resample's minimum, found from the whole sample's, is the one that the full search finds."""

import numpy as np
import pytest

from piv_cli.analyses import bootstrap
from piv_cli.estimators.minimizer.landmark import Landmark
from piv_cli.model.implied import Implied
from tests.estimators.test_derivatives import MODELS, data  # noqa: F401
from tests.helpers import cut, factor_data, fit

ONE = "Latent Variables: F\ny1 - y6 = F\n"


@pytest.fixture
def reached(monkeypatch):
    """Whether each resample that tried the landmark got its minimum that way."""
    found, minimum = [], Landmark.minimum

    def noted(*arguments):
        found.append((implied := minimum(*arguments)) is not None)
        return implied

    monkeypatch.setattr(Landmark, "minimum", noted)
    monkeypatch.setattr(bootstrap, "TRIALS", 2)
    return found


def resamples(model, cases, method="DWLS"):
    return fit(model + "\nBootstrap: 20", cases, method).outcome.result.resamples.estimates


@pytest.mark.parametrize(
    ("name", "method"),
    [("standardized", "ULS"), ("factors", "WLS"), ("covariates", "DWLS"), ("equal thresholds", "DWLS")],
)
def test_the_estimates_are_those_of_the_full_search(name, method, data, reached, monkeypatch):  # noqa: F811
    quick = resamples(MODELS[name], data, method)
    assert sum(reached) > 15
    monkeypatch.setattr(bootstrap, "landmark_of", lambda *_: None)
    assert quick == pytest.approx(resamples(MODELS[name], data, method), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("cases", "loadings", "more"),
    [
        (2000, [[0.7, 0]] * 3 + [[0, 0.7]] * 3, ""),  # either three items could make the factor
        (40, [[0.7]] * 6, ""),
        (2000, [[0.7]] * 6, "y1 = a*F\nConstrain a > 0.1"),
        (2000, [[0.7]] * 6, "Iterations = 50"),
    ],
)
def test_there_is_no_landmark_where_the_search_could_end_otherwise(cases, loadings, more, reached):
    values = factor_data(np.random.default_rng(1), cases, loadings, correlation=0.1)
    resamples(ONE + more, {name: cut(y, 0.3, 0.7) for name, y in values.items()})
    assert not reached


def test_a_landmark_that_misleads_in_the_trials_is_dropped(rng, monkeypatch):
    items = {name: cut(y, 0.3, 0.7) for name, y in factor_data(rng, 800, [[0.7]] * 6).items()}
    full = resamples(ONE, items)
    monkeypatch.setattr(bootstrap, "TRIALS", 2)
    monkeypatch.setattr(Landmark, "minimum", lambda self, *_: Implied(self.implied.model, self.implied.theta))
    assert resamples(ONE, items) == pytest.approx(full, abs=1e-12)
