import numpy as np
import pytest

from piv_cli.base.errors import PivError
from tests.helpers import (
    assert_near,
    assert_recovers,
    assert_spread,
    bootstrap_df,
    cut,
    factor_data,
    fit,
    from_population,
    shifted_seed,
)

TRUE = np.array([[0.8, 0], [0.7, 0.1], [0.6, 0], [0.5, 0.3], [0, 0.8], [0.1, 0.7], [0, 0.6], [-0.2, 0.7]])
MODEL = "Latent Variables: F G\ny1 - y4 = F\ny5 - y8 = G\n"
ROTATED = MODEL + "Rotate F G: Geomin\n"


@pytest.fixture
def data(rng):
    values = factor_data(rng, 1200, TRUE, 0.3)
    return values | {
        "x": values["y1"] + 3 * rng.normal(size=1200),
        "z": rng.normal(size=1200),
        "g": np.arange(1200) % 2,
    }


def ordinal(data):
    return {name: cut(y, 0.2, 0.5, 0.8) if name[0] == "y" else y for name, y in data.items()}


def loadings(found, key="estimate", group=1, factors="FG", stem="y"):
    return np.array([[found.row("path", f"{stem}{k + 1}", f, group)[key] for f in factors] for k in range(8)])


@pytest.fixture(scope="module")
def geomin():
    """The population's own rotation, which misses the true pattern a little."""
    common = TRUE @ [[1, 0.3], [0.3, 1]] @ TRUE.T
    found = loadings(from_population("y1 - y8", np.where(np.eye(8), 1.0, common), ROTATED))
    assert found == pytest.approx(TRUE, abs=0.05)
    return found


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "Method: ULS",
        "Method: WLS",
        "Method: PIV",
        "Parameterization: Theta",
        "$ADAPQ(5) PROBIT",
        "F G = x",
        "Cluster: psu\nWeight: w",
    ],
)
def test_the_factors_are_found(extra, geomin, rng):
    data = factor_data(rng, 4000, [*TRUE, [0.25, 0]], 0.3)
    data["x"] = data.pop("y9")
    data = ordinal(data) | {"psu": np.arange(4000) // 10, "w": 1 + np.arange(4000) % 2}
    found = fit(ROTATED + extra, data)
    errors = loadings(found, "standardized_se")
    assert_near(loadings(found, "standardized"), geomin, errors)
    assert errors.max() < 2.5 / np.sqrt(4000)
    assert np.diagonal(found.json["groups"][0]["latent"]["matrix"]) == pytest.approx(1)
    assert "oblique Geomin (0.01)" in found.report


def test_order_units_and_direction_of_items_do_not_matter(data):
    first = fit(ROTATED, data)
    changed = {name: data[name] for name in reversed(data)} | {"y1": -100 * data["y1"]}
    second = fit("Latent Variables: G F\ny8 y6 y5 y7 = G\ny1 y3 y2 y4 = F\nRotate G F: Geomin", changed)
    units = np.array([-100, *[1] * 7])[:, None]
    assert loadings(second) / units == pytest.approx(loadings(first), abs=1e-6)
    assert loadings(second, "se") / abs(units) == pytest.approx(loadings(first, "se"), abs=1e-6)


@pytest.mark.parametrize("rotation", ["Geomin", "Oblimin", "Varimax", "Varimax Oblique"])
def test_exploratory_factors_agree_with_the_model(rotation, data):
    data = ordinal(data)
    data["y2"][:100] = np.nan
    model = fit(MODEL + f"Rotate F G: {rotation}", data)
    explored = fit(f"Exploratory Factors: 2 of y1 - y8\nRotation: {rotation}\nMethod: DWLS", data)
    rows = explored.json["exploratory"]["rotated"]["loadings"]
    order = np.argsort([-value["estimate"] for value in rows[0]])
    for key in ("estimate", "se"):
        assert np.array([[row[k][key] for k in order] for row in rows]) == pytest.approx(loadings(model, key), abs=1e-5)
    assert explored.test("T_SS") == pytest.approx(model.test("T_SS"))


def test_the_bootstrap_aligns_its_resamples(data):
    lines = "F = a*x\nG = b*x\nDefine d = a - b\nOptions: EF\n"
    found = fit(ROTATED + lines + f"Bootstrap: 60\nSeed: {shifted_seed(1)}", data | {"y1": -data["y1"]})
    df = bootstrap_df(60, 2 / np.sqrt(1200))  # twice the usual gap, as a rotation is far from linear
    assert_spread(loadings(found, "se"), loadings(found, "analytic_se"), df)
    assert found.json["defined"]["d"]["estimate"] == pytest.approx(found.path("F", "x") - found.path("G", "x"))


def test_no_modification_index_names_a_rotated_factor(data):
    indices = fit(ROTATED + "Options: MI", data).json["modification_indices"]
    assert indices and not any({"F", "G"} & {one["lhs"], one.get("rhs")} for one in indices)


def test_groups_share_a_rotation_where_they_share_loadings(data):
    data = ordinal(data)
    apart = fit(ROTATED + "Groups by g", data)
    alone = fit(ROTATED, {name: column[1::2] for name, column in data.items()})
    assert loadings(apart, group=2) == pytest.approx(loadings(alone), abs=1e-5)
    assert len(apart.json["rotations"]) == 2
    shared = fit(ROTATED + "Groups by g\nInvariance: All except y1", data)
    assert loadings(shared, group=2)[1:] == pytest.approx(loadings(shared)[1:])
    assert len(shared.json["rotations"]) == 1
    assert shared.json["invariance"]["loadings"]["difference"]["df"] == 10


GROUPS = (
    "Group A\nRaw Data from File data.csv\nSelect Cases: g = 0\n"
    + ROTATED
    + "Group B\nRaw Data from File data.csv\nSelect Cases: g = 1\n"
)


@pytest.mark.parametrize(
    ("lines", "rotations"),
    [
        ("", 1),
        ("y1 - y4 = F\ny5 - y8 = G", 2),
        ("y1 = F\nSet the Variances of F G Free\nSet the Covariance of F and G Free", 1),
    ],
)
def test_group_lines(lines, rotations, geomin, rng):
    found = fit(GROUPS + lines, factor_data(rng, 6000, TRUE, 0.3) | {"g": np.arange(6000) % 2})
    assert len(found.json["rotations"]) == rotations
    assert_near(loadings(found, group=2), geomin, loadings(found, "se", group=2))


def test_occasions_share_a_rotation(rng):
    values = list(factor_data(rng, 4000, np.kron(np.eye(2), TRUE), 0.3).values())
    data = {f"{'yw'[k // 8]}{k % 8 + 1}": column * (1 + 0.5 * (k // 8)) for k, column in enumerate(values)}
    model = (
        MODEL.replace("F G", "F G H K")
        + "w1 - w4 = H\nw5 - w8 = K\nOccasions: F H\nOccasions: G K\nInvariance: Intercepts\n"
    )
    found = fit(model + "Rotate F G: Geomin\nRotate H K: Geomin", data)
    assert loadings(found, factors="HK", stem="w") == pytest.approx(loadings(found))
    assert_recovers(found, {("covariance", "H", "H"): 2.25})
    with pytest.raises(PivError, match="not rotated alike"):
        fit(model + "Rotate F - K: Geomin", data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROTATED + "y1 = 1*F", "loading of y1 on F cannot be fixed"),
        (ROTATED + "y1 = a*F", "loading of y1 on F cannot be labelled"),
        (ROTATED + "Set the Path from F to y1 Equal to the Path from F to y2", "cannot be equal"),
        (ROTATED + "F = x", "has the path from x to F and not the path from x to G"),
        (ROTATED + "F = a*x\nG = a*x", "the path from x to F equals the path from x to G"),
        (ROTATED + "F = a*x\nG = b*x\nConstrain a = 2*b", "cannot be constrained"),
        (ROTATED + "G = F", "there is the path from F to G"),
        (ROTATED + "Set the Covariance of F and G to 0", "covariance of F and G is fixed"),
        (ROTATED + "Set the Variance of F to 2", "sets the variance of F"),
        (ROTATED + "Method: RPIV", "RPIV cannot fit rotated factors"),
        (MODEL + "y5 - y8 = F\nRotate F G: Target", "0 zeros for F"),
        (GROUPS + "Set the Variance of F Free", "rotated together, but"),
        ("Exploratory Factors: 2 of y1 - y8\nRotation: Target", "no relationships to make a target of"),
    ],
)
def test_refusals(text, message, data):
    with pytest.raises(PivError, match=message):
        fit(text, data)


def test_starts_that_disagree_are_reported():
    found = fit("Raw Data from File bfi.csv\nExploratory Factors: 7 of A1 - O5\nRotation: Geomin 0.0001")
    assert found.warns("different minima")
    values = [minimum["value"] for minimum in found.json["exploratory"]["rotated"]["minima"]]
    assert values == sorted(values)


def test_the_table_of_rotated_loadings(data):
    text = fit(ROTATED + "Groups by g\nInvariance: Loadings", data).report
    assert "30 of 30 starts reached this minimum" in text
    assert "It is that of F and G in group 1, as the loadings are equal" in text
