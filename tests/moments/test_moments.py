import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from piv_cli.algebra.operators import Dense, Diagonal, Factored, block_diagonal
from piv_cli.data.sample import Sample, Variable
from piv_cli.moments.layout import Layout
from piv_cli.moments.normal import normal_gamma, normal_weight
from piv_cli.moments.ordinal import bivariate, cells
from piv_cli.moments.ordinal.polychoric import polychorics
from piv_cli.moments.raw import group_moments, raw_moments, sample_layout
from tests.helpers import (
    assert_near,
    cut,
    normal_data,
)


def owen(h, k, rho):
    """Φ₂ through SciPy's Owen's T, an independent road."""
    root = np.sqrt((1 - rho) * (1 + rho))
    tails = special.owens_t(h, (k - rho * h) / (h * root)) + special.owens_t(k, (h - rho * k) / (k * root))
    return (special.ndtr(h) + special.ndtr(k)) / 2 - tails - 0.5 * (h * k < 0)


@pytest.mark.parametrize("size", [0.0, 0.1, 0.299, 0.5, 0.749, 0.9, 0.9249, 0.925, 0.97, 0.999, 0.9999])
def test_bivariate_normal_to_1e12(rng, size):
    h = rng.uniform(-5, 5, 3000)
    k = np.concatenate(
        [rng.uniform(-5, 5, 1000), h[1000:2000] + rng.normal(0, 0.02, 1000), -h[2000:] + rng.normal(0, 0.02, 1000)]
    )
    for rho in (size, -size):
        found = bivariate.cdf(h, k, np.full(len(h), rho))
        assert np.abs(found - owen(h, k, rho)).max() < 1e-12
        direct = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], allow_singular=True).cdf(
            np.column_stack([h, k])[::300]
        )
        assert np.abs(found[::300] - direct).max() < 1e-12


@pytest.mark.parametrize("rho", [-0.9999, -0.5, 0.95, 0.9999])
def test_bivariate_normal_at_infinite_limits(rho):
    h, far = np.array([-1.0, 0.3, bivariate.FAR, -bivariate.FAR]), np.full(4, bivariate.FAR)
    assert bivariate.cdf(h, far, np.full(4, rho)) == pytest.approx(special.ndtr(h), abs=1e-14)
    assert bivariate.cdf(h, -far, np.full(4, rho)) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("h", "k", "rho"), [((-37, -1.5), (1.4, 37), 0.97), ((1, 1.5), (1.2, 2), -0.98), ((-2, -1), (0.5, 1), 0.995)]
)
def test_remote_cells_keep_their_digits(h, k, rho):
    spread = np.sqrt(1 - rho * rho)

    def height(x):
        return stats.norm.pdf(x) * (special.ndtr((rho * x - k[0]) / spread) - special.ndtr((rho * x - k[1]) / spread))

    exact = integrate.quad(height, max(h[0], h[1] - 2), h[1], epsabs=0, epsrel=1e-11)[0]
    found = cells.probabilities(np.array([h], dtype=float), np.array([k], dtype=float), np.array([rho]), True)
    assert exact < 1e-20
    assert found.item() == pytest.approx(exact, rel=1e-7, abs=0)


def from_table(table):
    table = np.array(table)
    codes = np.repeat(np.argwhere(table >= 0), table.ravel(), axis=0).T.astype(np.uint8)
    return polychorics(codes, np.array(table.shape))


def test_tetrachoric_with_median_splits_is_a_cosine():
    assert from_table([[40, 10], [10, 40]]).correlations[1, 0] == pytest.approx(np.cos(np.pi * 0.2), abs=1e-11)


@pytest.mark.parametrize(
    "table", [[[30, 9, 1], [12, 40, 11], [0, 7, 25], [1, 2, 9]], [[200, 4, 0], [5, 150, 3], [0, 2, 90]]]
)
def test_polychoric_maximizes_the_likelihood(table):
    fit, table = from_table(table), np.array(table)
    h, k = np.meshgrid(*(np.concatenate([[-9], own, [9]]) for own in fit.thresholds), indexing="ij")

    def deviance(rho):
        shares = np.diff(np.diff(owen(h, k, rho), axis=0), axis=1)[table > 0]
        return 2 * (table[table > 0] * np.log(table[table > 0] / table.sum() / shares)).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0, 0.9995), method="bounded", options={"xatol": 1e-10})
    assert fit.correlations[1, 0] == pytest.approx(best.x, abs=1e-7)
    assert fit.deviance[1, 0] == pytest.approx(best.fun, abs=1e-7)


def test_empty_cell_gets_half_a_case_with_margins_kept():
    fit = from_table([[20, 10], [0, 15]])
    assert fit.corrected[1, 0]
    assert fit.correlations[1, 0] == pytest.approx(from_table([[39, 21], [1, 29]]).correlations[1, 0], abs=1e-10)


@pytest.mark.parametrize(("table", "sign"), [([[9, 0], [0, 7]], 1), ([[0, 3, 9], [8, 2, 0]], -1)])
def test_perfect_order_is_at_the_boundary(table, sign):
    assert from_table(table).correlations[1, 0] == sign * cells.BOUND


def mixed_sample(rng, cases, covariates, missing):
    x = np.column_stack([rng.random(cases) < 0.3, rng.exponential(size=cases)])[:, :covariates]
    y = normal_data(rng, np.zeros(4), 0.5 + 0.5 * np.eye(4), cases) + 0.3 * x.sum(axis=1, keepdims=True)
    columns = [cut(y[:, 0], 0.3, 0.7) - 1, 3 * y[:, 1] + 5, cut(y[:, 2], 0.6) - 1, y[:, 3]]
    for column, gap in zip(columns, (3, np.nan, 2, np.nan)):
        column[rng.random(cases) < missing] = gap
    variables = [Variable("a", True, (1, 2, 3)), Variable("b"), Variable("c", True, (1, 2)), Variable("d")]
    columns = [column.astype(np.uint8) if v.ordinal else column for v, column in zip(variables, columns)]
    return Sample((*variables, *map(Variable, "xz"[:covariates])), (*columns, *x.T))


@pytest.mark.parametrize(("outer", "cases", "error"), [(False, 20_000, 1), (True, 50_000, 4)])
@pytest.mark.parametrize(("covariates", "missing"), [(0, 0), (0, 0.25), (2, 0), (2, 0.25)])
def test_influence_predicts_what_dropping_cases_does(rng, covariates, missing, outer, cases, error):
    """The prediction is off by the sampling error of the information, times the changes. That error is about 1/√N of
    the expected information, and 4/√N of the outer product, which rests on fourth moments.
    """
    sample = mixed_sample(rng, cases, covariates, missing)
    layout = sample_layout(sample, covariates, False)
    whole = raw_moments(sample, layout, outer)
    influence = np.empty((layout.size, sample.cases))
    whole.influence.fill(slice(0, sample.cases), influence)
    own = np.ones(layout.size, dtype=bool)
    if missing and outer:
        # A pairwise Pearson correlation gets the influence of the likelihood's estimate. That is another estimator,
        # whose difference from it has a standard error of under half of its own.
        pearson = layout.index[3, 1]
        own[pearson] = False
        assert_near(influence[pearson].mean(), 0, 0.5 * influence[pearson].std() / np.sqrt(cases))
    assert np.abs(influence[own].mean(axis=1)).max() < 1e-8
    change = raw_moments(sample.take(np.arange(200, sample.cases)), layout, outer).values - whole.values
    predicted = -influence[:, :200].sum(axis=1) / (cases - 200)
    typical = influence.std(axis=1) * np.sqrt(200) / cases
    largest = np.abs(predicted / typical).max()
    assert_near(change, predicted, typical * np.where(own, largest * error / np.sqrt(cases), 0.5))


def test_correlation_gamma_under_normality_has_its_closed_form(rng):
    sample = mixed_sample(rng, 500, 0, 0).select([1, 3])
    moments = group_moments(raw_moments(sample, sample_layout(sample, 0, False))).as_correlations()
    assert moments.gamma.dense().item() == pytest.approx((1 - moments.values[0] ** 2) ** 2)


def test_every_form_of_a_symmetric_operator_agrees_with_its_matrix(rng):
    layout = Layout.continuous(tuple("abcd"), means=True)
    covariances, factor = np.cov(rng.normal(size=(4, 30))), rng.normal(size=(layout.size, 9))
    normal, inverse = normal_gamma(layout, covariances), normal_weight(layout, np.linalg.inv(covariances))
    assert normal.dense() @ inverse.dense() == pytest.approx(np.eye(layout.size), abs=1e-10)
    halves = block_diagonal([Factored(factor[:6]), Dense(factor[6:] @ factor[6:].T)], [2.0, 0.5])
    diagonal, basis = Diagonal(rng.random(layout.size)), rng.normal(size=(layout.size, 3))
    pairs = [(g, w) for g in (normal, Factored(factor), Dense(factor @ factor.T)) for w in (diagonal, inverse)]
    for gamma, weight in [*pairs, (halves, diagonal)]:
        g, v, projection = gamma.dense(), weight.dense(), gamma.project([basis])
        assert gamma.diagonal() == pytest.approx(np.diagonal(g))
        assert gamma.sandwich(basis) == pytest.approx(basis.T @ g @ basis)
        assert projection.covariance == pytest.approx(basis.T @ g @ basis)
        assert projection.through(weight, np.arange(3)) == pytest.approx(basis.T @ g @ v @ g @ basis)
        assert (gamma.traces(weight).first, gamma.traces(weight).second) == pytest.approx(
            (np.trace(v @ g), np.trace(v @ g @ v @ g))
        )
