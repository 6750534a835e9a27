from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from piv_cli.base.errors import InputError, MatrixError
from piv_cli.moments.levels import associations, item_pairs
from piv_cli.moments.levels.rectangles import rectangles
from piv_cli.moments.levels.regressions import likelihood_of, limits_of, regression_of, residuals_of
from piv_cli.moments.levels.sorting import sorted_cases
from piv_cli.moments.levels.two_steps import _responses, _Steps, two_step_moments
from tests.helpers import assert_near, differences
from tests.moments.clustered import CUTS, drawn, layout_of

PAIRS = [
    ("os1", "os2"),
    ("os1", "os2", "xw", "xb"),
    ("os", "ow", "xw", "xb"),
    ("ob1", "ob2", "xb"),
    ("cs1", "cs2", "xw", "xb"),
    ("cs", "cw", "xw"),
    ("cs", "os", "xw", "xb"),
    ("cw", "os", "xb"),
    ("cs", "ow"),
    ("cb", "cs", "xw", "xb"),
    ("cb", "os", "xw", "xb"),
    ("ob", "cs", "xw", "xb"),
    ("ob", "os", "xw", "xb"),
]
SIZES = [1, 2, 3, 5, 9, 30] * 8


def regressions(sample):
    layout = layout_of(sample)
    columns = _Steps(sorted_cases(sample), layout, False, None).columns(_responses(layout))
    each = [regression_of(column, False) for column in columns]
    return sorted(each, key=lambda one: (len(one.column.values), bool(one.column.categories), -one.between))


def pair_likelihood(first, second, by_cluster=True):
    """On a fine rule."""
    if len(first.column.values) == len(second.column.values):
        likelihood, start, bounds = associations._of_same_units(first, second, by_cluster)
    else:
        likelihood, start, bounds = associations._across_units(first, second)
    for _ in range(2):
        likelihood = likelihood.finer(start) or likelihood
    return likelihood, bounds


@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_the_scores_are_the_derivatives_of_the_likelihood(rng, names):
    first, second = regressions(drawn(rng, names, SIZES, missing=0.1))
    likelihood, bounds = pair_likelihood(first, second)
    x = bounds * [0.5, 0.6]
    at = likelihood.evaluate(x)
    for number in np.flatnonzero(bounds):
        unit = np.eye(2)[number]
        numeric = differences(lambda step, unit=unit: likelihood.evaluate(x + step * unit).value, np.zeros(1))
        assert at.scores.sum(axis=0)[number] == pytest.approx(numeric[0], abs=2e-3)
    given = np.concatenate([first.x, second.x])
    moving = np.flatnonzero(np.concatenate([first.influence.any(axis=0), second.influence.any(axis=0)]))

    def value(moved):
        both = given.copy()
        both[moving] = moved
        changed = replace(first, x=both[: len(first.x)]), replace(second, x=both[len(first.x) :])
        return pair_likelihood(*changed)[0].evaluate(x).value

    assert at.by_given.sum(axis=0)[moving] == pytest.approx(differences(value, given[moving], 1e-3), abs=2e-2)
    summed = pair_likelihood(first, second, by_cluster=False)[0].evaluate(x).by_given.sum(axis=0)
    assert summed[moving] == pytest.approx(at.by_given.sum(axis=0)[moving], abs=1e-8)


@pytest.mark.parametrize("names", [("os", "xw", "xb"), ("cs", "xw", "xb"), ("ob", "xb")], ids="-".join)
def test_a_regression_is_at_the_top_of_its_likelihood(rng, names):
    (regression,) = regressions(drawn(rng, names, SIZES, missing=0.1))
    likelihood = likelihood_of(regression.column, regression.column.seen)
    for _ in range(3):
        likelihood = likelihood.finer(regression.x) or likelihood
    moving = regression.influence.any(axis=0)
    slopes = differences(lambda x: likelihood.evaluate(np.append(x, regression.x[~moving])).value, regression.x[moving])
    assert np.abs(slopes * np.linalg.norm(regression.influence, axis=0)[moving]).max() < 1e-3


def person_terms(regression, index, shifts):
    """Standardized limits, or a standardized residual twice, at each shift."""
    if regression.column.categories:
        return [limit - shifts for limit in limits_of(regression.column, regression.x, index)]
    return [(residuals_of(regression.column, regression.x, index) - shifts) / np.sqrt(regression.within)] * 2


def direct_likelihood(first, second, x):
    """Of two split variables, on a plain grid of the intercepts, with the within correlation by a common part."""
    axis = np.linspace(-4.5, 4.5, 31)
    u = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    b = np.linalg.cholesky([[first.between, x[1]], [x[1], second.between]]) @ u
    rho = x[0] / np.sqrt(first.within * second.within)
    common = np.linspace(-7, 7, 41)[:, None]

    def given_common(regression, index, shifts):
        low, high = (
            (term - np.sqrt(rho) * common) / np.sqrt(1 - rho) for term in person_terms(regression, index, shifts)
        )
        if regression.column.categories:
            return ndtr(high) - ndtr(low)
        return np.exp(-(low**2) / 2) / np.sqrt(2 * np.pi * (1 - rho) * regression.within)

    total = np.zeros((first.column.units.clusters, u.shape[1])) - (u**2).sum(axis=0) / 2
    for index in np.flatnonzero(first.column.seen & second.column.seen):
        both = given_common(first, [index], b[0]) * given_common(second, [index], b[1]) * np.exp(-(common**2) / 2)
        total[first.column.units.cluster[index]] += np.log(both.sum(axis=0) + 1e-300)
    return np.log(np.exp(total).sum(axis=1)).sum()


@pytest.mark.parametrize("names", [PAIRS[0], PAIRS[1], PAIRS[4], PAIRS[6]], ids="-".join)
def test_the_likelihood_is_that_of_a_direct_integration(rng, names):
    first, second = regressions(drawn(rng, names, [1, 2, 4, 7] * 8, missing=0.1))
    likelihood, bounds = pair_likelihood(first, second)
    here, there = bounds * [0.5, 0.6], bounds * [0.2, -0.3]
    change = likelihood.evaluate(here).value - likelihood.evaluate(there).value
    direct = direct_likelihood(first, second, here) - direct_likelihood(first, second, there)
    assert change == pytest.approx(direct, abs=2e-3)


@pytest.mark.parametrize(
    ("h", "k", "rho"), [((-370, -3), (3, 370), 0.9), ((-370, 1), (7, 370), 0.3), ((6.5, 370), (-1, 370), 0.5)]
)
def test_a_remote_rectangle_keeps_its_digits(h, k, rho):
    found = rectangles(np.array([h], float), np.array([k], float), np.zeros((2, 1, 1)), rho)
    y = np.linspace(k[0], k[0] + 12, 200_001)
    spread = np.sqrt(1 - rho**2)
    inner = ndtr((h[1] - rho * y) / spread) if h[0] < -30 else ndtr((rho * y - h[0]) / spread)
    direct = np.trapezoid(inner * np.exp(-(y**2) / 2), y) / np.sqrt(2 * np.pi)
    assert direct < 1e-10
    assert found.logarithms.item() == pytest.approx(np.log(direct), abs=1e-3)


def test_a_rectangle_is_scipys():
    found = rectangles(np.array([[-0.5, 1.0]]), np.array([[0.2, 370.0]]), np.full((2, 1, 1), 0.3), -0.6)
    normal = stats.multivariate_normal(np.full(2, 0.3), [[1, -0.6], [-0.6, 1]])
    direct = normal.cdf([1, 30], lower_limit=[-0.5, 0.2])
    assert np.exp(found.logarithms.item()) == pytest.approx(direct, abs=1e-4)


@pytest.mark.parametrize("sizes", [[2] * 300, [20] * 60, [2, 400, 30] * 10], ids=["pairs", "twenty", "hundreds"])
def test_the_grid_and_the_adaptive_rules_agree(rng, monkeypatch, sizes):
    sample = drawn(rng, ("os1", "os2"), sizes, rho=0.7, between=0.6)
    each = []
    for cost in (np.inf, 0.0):
        monkeypatch.setattr(item_pairs, "_ROW_COST", cost)
        each.append(two_step_moments(sample, layout_of(sample), False, None))
    errors = [np.sqrt(moments.gamma.diagonal() / sample.cases) for moments in each]
    assert np.abs((each[0].values - each[1].values) / errors[0]).max() < 0.005
    assert errors[0] == pytest.approx(errors[1], rel=0.01)
    assert max(moments.integration_error for moments in each) < 0.01


def true_moments(layout):
    def scale(name):
        size = 1.0 if name[1] == "b" or "between" not in name else np.sqrt(0.3)
        return size * (3.0 if name[0] == "c" else 1.0)

    matrix = np.zeros((layout.order,) * 2)
    for i, row in enumerate(layout.names):
        for j, column in enumerate(layout.names[: i + 1]):
            is_between = layout.is_between[i]
            if column[0] == "x":
                value = (i == j) * (4.0 if is_between else 1.0)
            elif row[0] == "x":
                value = (0.1 if is_between else 0.3) * (3.0 if column[0] == "c" else 1.0)
            else:
                value = scale(row) * scale(column) * (1.0 if i == j else 0.6 if is_between else 0.45)
            matrix[i, j] = value
    means = [{"xw": 1.0, "xb": -1.0}.get(name[:2], 10.0) for name in layout.names]
    return layout.natural(np.tile(CUTS, sum(layout.unit)), np.array(means), matrix)[layout.kept]


@pytest.mark.parametrize("outer_product", [False, True])
def test_every_kind_of_moment_is_near_its_true_value(rng, outer_product):
    sample = drawn(rng, ("os1", "cs", "ow", "cb", "os2", "cw", "ob", "xb", "xw"), [3, 6] * 200, missing=0.05)
    layout = layout_of(sample)
    moments = two_step_moments(sample, layout, outer_product, None)
    assert_near(moments.values, true_moments(layout), np.sqrt(moments.gamma.diagonal() / sample.cases))


def test_the_influence_is_the_change_that_a_cluster_makes(rng):
    """Doubling a cluster and dropping it move the moments by about its influence, up and down."""
    sample = drawn(rng, ("os1", "cs", "os2", "cb", "xw"), [4, 8] * 100)
    layout, cluster = layout_of(sample), sample.design.clusters
    steps = _Steps(sorted_cases(sample), layout, False, None)
    steps.run()
    own = np.flatnonzero(cluster == 7)
    doubled = sample.take(np.append(np.arange(sample.cases), own))
    doubled = replace(doubled, design=replace(doubled.design, clusters=np.append(cluster, np.full(len(own), 200))))
    up, down = (two_step_moments(one, layout, False, None).values for one in (doubled, sample.take(cluster != 7)))
    typical = np.linalg.norm(steps.influence, axis=1) / np.sqrt(200)
    assert np.abs(((up - down) / 2 - steps.influence[:, 7]) / typical).max() < 0.1


def test_the_order_of_the_cases_does_not_matter(rng):
    sample = drawn(rng, ("os1", "os2", "cs", "xb"), SIZES, missing=0.1)
    shuffled = sample.take(rng.permutation(sample.cases))
    first, second = (two_step_moments(one, layout_of(sample), False, None) for one in (sample, shuffled))
    assert first.values == pytest.approx(second.values, abs=1e-7)
    assert first.gamma.diagonal() == pytest.approx(second.gamma.diagonal(), rel=1e-4)


def with_column(sample, number, values):
    return replace(sample, columns=(*sample.columns[:number], values, *sample.columns[number + 1 :]))


def test_what_has_no_moments_is_refused(rng):
    sample = drawn(rng, ("os1", "os2", "cs"), [5] * 40)
    cluster, layout = sample.design.clusters, layout_of(sample)
    centred = sample.columns[2] - np.bincount(cluster, sample.columns[2])[cluster] / 5
    for changed, error, text in (
        (with_column(sample, 0, (cluster % 4).astype(np.uint8)), InputError, "os1 does not vary within"),
        (with_column(sample, 2, centred), InputError, "cs has the same mean in every cluster"),
        (with_column(sample, 1, sample.columns[0]), MatrixError, "os1 and os2 is at its boundary"),
        (drawn(rng, sample.names, [1] * 200), InputError, "no cluster has two values of os1"),
    ):
        with pytest.raises(error, match=text):
            two_step_moments(changed, layout, False, None)
