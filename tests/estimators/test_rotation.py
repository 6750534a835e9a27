import numpy as np
import pytest

from piv_cli.analyses.rotate import anchored, rotatable
from piv_cli.estimators.rotation.classical import varimax
from piv_cli.estimators.rotation.criteria import Geomin, Oblimin, Target, Varimax, conditions
from piv_cli.estimators.rotation.mapping import rotate
from piv_cli.estimators.rotation.search import Search
from piv_cli.model.implied import Implied
from tests.helpers import differences, factor_data, fit

LOADINGS = np.kron(np.eye(3), [[0.8], [0.7], [0.6]]) + 0.12 * np.cos(np.arange(27.0) ** 2).reshape(9, 3)
WRITTEN = np.kron(np.eye(3), np.ones((3, 1)))
CRITERIA = [Geomin(0.01), Oblimin(0.0), Oblimin(-0.5), Varimax(), Target(1 - WRITTEN)]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_gradients(criterion):
    numeric = differences(lambda x: criterion.evaluate(x.reshape(9, 3))[0], LOADINGS.ravel())
    assert criterion.evaluate(LOADINGS)[1].ravel() == pytest.approx(numeric, abs=1e-7)


@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_derivatives_of_the_conditions(criterion, orthogonal):
    among = 0.7 * np.eye(3) + 0.3

    def gaps(loadings, turn):
        return conditions(criterion, orthogonal, loadings @ np.linalg.inv(turn), turn @ among @ turn.T).gaps

    found = conditions(criterion, orthogonal, LOADINGS, among)
    by_loadings = differences(lambda x: gaps(x.reshape(9, 3), np.eye(3)), LOADINGS.ravel())
    assert found.by_loadings.reshape(9, -1) == pytest.approx(by_loadings, abs=1e-6)
    assert found.by_turn == pytest.approx(
        differences(lambda x: gaps(LOADINGS, x.reshape(3, 3)), np.eye(3).ravel()), abs=1e-6
    )


def test_varimax_is_kaisers_on_normalized_rows():
    rows = LOADINGS / np.linalg.norm(LOADINGS, axis=1, keepdims=True)
    search, classical = Search(Varimax(), True, rows), varimax(rows)
    assert search.rotated(search.lowest(classical, 1).turn) == pytest.approx(classical, abs=1e-8)


BLOCK = "Latent Variables: F G H\ny1 - y3 = F\ny4 - y6 = G\n"
OUTCOME = "y7 = 1*H\ny8 y9 = H\nH = F G\n"


@pytest.mark.parametrize(
    "lines",
    [
        "y7 - y9 = H\nRotate F - H: Geomin",
        "y7 - y9 = H\nRotate F - H: Target Orthogonal",
        "y7 - y9 = H\nRotate F G: Varimax",
        OUTCOME + "F G = x\nRotate F G: Oblimin",
        OUTCOME + "F G = x\nRotate F G: Geomin Orthogonal",
        OUTCOME + "F G = x\nRotate F G: Geomin\nConventions: Mplus",
        OUTCOME + "Rotate F G: Geomin\nGroups by g\nInvariance: Intercepts",
        OUTCOME + "Rotate F G: Target\nGroups by g",
    ],
)
def test_the_covariance_is_the_numerical_delta_methods(lines, rng):
    data = factor_data(rng, 800, LOADINGS, 0.25)
    data |= {"x": data["y1"] + data["y5"] + 4 * rng.normal(size=800), "g": np.arange(800) % 2}
    data["y2"] = 7 * data["y2"] + data["g"]
    outcome = fit(BLOCK + lines, data).outcome
    fitted = outcome.result.rotator.fitted
    widened = rotatable(anchored(outcome.prepared), fitted.model)
    rotator = rotate(widened, fitted, 1)
    assert rotator.implied().values == pytest.approx(fitted.values, abs=1e-9)
    guides, directions = rotator.loadings(), rng.normal(size=(fitted.model.size, 3))

    def turned(step):
        return rotate(widened, Implied(fitted.model, fitted.theta + directions @ step), 1, guides).implied().theta

    numeric = differences(turned, np.zeros(3))
    assert rotator.covariance(directions @ directions.T) == pytest.approx(numeric @ numeric.T, rel=1e-4, abs=1e-4)
