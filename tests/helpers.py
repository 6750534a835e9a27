"""What the tests share: running a command file given as text, drawing data, and allowing for sampling error."""

import os
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

import numpy as np
from scipy.special import bdtr, bdtrc, chdtri, ndtr, ndtri

from piv_cli.analyses.problem import analyse
from piv_cli.data.files import Files
from piv_cli.estimators.methods import find_method
from piv_cli.languages.detect import parse_simplis_file
from piv_cli.report.records.problem import result_record
from piv_cli.report.text.problems import problems_text

EXAMPLES = Path(__file__).parents[1] / "examples"
PIV = Path(sys.executable).with_name("piv")
METHODS = ("PIV", "ULS", "DWLS", "WLS")
SEED_SHIFT = 10_000 * int(os.environ.get("PIV_TEST_SEED", "0"))
RARE = 2 * ndtr(-4)  # the chance that a right program fails a statistical assertion: that of 4 standard errors


class Fitted:
    """One problem's outcome, its JSON record and its report."""

    def __init__(self, outcome):
        self.outcome = outcome
        self.json = result_record([outcome])["problems"][0]

    @property
    def report(self):
        return " ".join(problems_text([self.outcome], "test.spl").split())

    def row(self, kind, lhs, rhs=None, group=1):
        wanted = {(lhs, rhs), (rhs, lhs)} if kind == "covariance" else {(lhs, rhs)}
        rows = self.json["parameters"]
        return next(r for r in rows if r["kind"] == kind and r["group"] == group and (r["lhs"], r.get("rhs")) in wanted)

    def path(self, lhs, rhs, group=1):
        return self.row("path", lhs, rhs, group)["estimate"]

    def column(self, key, kinds=("path", "covariance", "intercept", "threshold")):
        return np.array([row[key] for row in self.json["parameters"] if row["kind"] in kinds], dtype=float)

    def correlations(self, rows):
        """Among the estimates of these free rows of the parameters."""
        solution = self.outcome.result.solution
        places = [solution.model.parameters[self.json["parameters"].index(row)].index for row in rows]
        covariance = solution.covariance[np.ix_(places, places)]
        errors = np.sqrt(np.diagonal(covariance))
        return covariance / np.outer(errors, errors)

    def test(self, name):
        return self.json["tests"][name]["value"]

    def equation(self, lhs):
        return next(equation for equation in self.json["equations"] if equation["lhs"] == lhs)

    def warns(self, text):
        return any(text in warning for warning in self.json["warnings"])


def csv_text(data):
    rows = zip(*(np.asarray(column, dtype=float).tolist() for column in data.values()))
    return (
        "\n".join(
            [",".join(data), *(",".join("" if v != v else repr(v).removesuffix(".0") for v in row) for row in rows)]
        )
        + "\n"
    )


def outcome_of(text, data=None, method=None):
    """`data` is a dict of columns, which the text need not name. Without it, files are those of the examples."""
    text, method = textwrap.dedent(text).strip(), method and find_method(method)
    if data is None:
        return analyse(parse_simplis_file(text, "test.spl")[0], Files(EXAMPLES), method)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.csv").write_text(csv_text(data))
        text = text if "data.csv" in text else "Raw Data from File data.csv\n" + text
        return analyse(parse_simplis_file(text, "test.spl")[0], Files(Path(folder)), method)


def fit(text, data=None, method=None):
    outcome = outcome_of(text, data, method)
    if outcome.error:
        raise outcome.error
    return Fitted(outcome)


def from_population(names, covariances, model, method=None, cases=1000):
    triangle = "\n".join(" ".join(map(repr, row[: k + 1])) for k, row in enumerate(np.asarray(covariances).tolist()))
    head = f"Observed Variables: {names}\nCovariance Matrix\n{triangle}\nSample Size: {cases}\n"
    return fit(head + textwrap.dedent(model), method=method)


def example_data(name, *columns):
    table = np.genfromtxt(EXAMPLES / name, delimiter=",", names=True)
    return {column: table[column] for column in columns or table.dtype.names}


def complete(data):
    keep = ~np.isnan(np.array(list(data.values()))).any(axis=0)
    return {name: column[keep] for name, column in data.items()}


def cut(values, *shares):
    """Codes from 1, for thresholds at the given quantiles of the standard normal."""
    return 1.0 + np.searchsorted(ndtri(shares), values)


def shifted_seed(seed):
    """The seed, moved by PIV_TEST_SEED. A test that needs one particular draw does not use this."""
    return seed + SEED_SHIFT


def generator(seed):
    return np.random.default_rng(shifted_seed(seed))


def normal_data(rng, means, covariances, cases):
    """A row per case. The Cholesky factor is unique, so a seed gives the same data on every processor."""
    return rng.multivariate_normal(means, covariances, cases, method="cholesky")


def factor_data(rng, cases, loadings, correlation=0.4):
    """Unit-variance indicators y1, y2, ... of equally correlated factors."""
    loadings = np.array(loadings, dtype=float)
    among = np.where(np.eye(loadings.shape[1]), 1.0, correlation)
    common = loadings @ among @ loadings.T
    values = normal_data(rng, np.zeros(len(loadings)), np.where(np.eye(len(loadings)), 1.0, common), cases)
    return {f"y{number + 1}": column for number, column in enumerate(values.T)}


def assert_near(estimate, truth, se, bias=0.0):
    """Within 4 standard errors, beyond a known bias. Several values share the chance of failing: 4.5 for ten."""
    z = (np.abs(np.subtract(estimate, truth)) - bias) / se
    limit = -ndtri(RARE / 2 / z.size)
    assert z.max() < limit, f"{estimate} is {z.max():.1f} standard errors from {truth}"


def assert_recovers(fitted, truth):
    """`truth` maps the arguments of `Fitted.row` to true values. The standard errors are the reported ones."""
    rows = [fitted.row(*place) for place in truth]
    assert_near([row["estimate"] for row in rows], list(truth.values()), [row["se"] for row in rows])


def assert_spread(found, truth, df):
    """Standard deviations with `df` degrees of freedom each. 4 standard errors are about 4/√(2 df) of the truth."""
    ratios = np.divide(found, truth)
    tail = RARE / 2 / ratios.size
    low, high = np.sqrt(chdtri(df, [1 - tail, tail]) / df)
    assert low < ratios.min() and ratios.max() < high, f"{ratios} is not within {low:.3f} to {high:.3f}"


def bootstrap_df(resamples, gap):
    """Of a bootstrap standard error over the analytic one. With endless resamples they would still differ by `gap`."""
    return 1 / (1 / (resamples - 1) + 2 * gap**2)


def assert_bootstrap_agrees(fitted, resamples):
    """Its standard errors are near the analytic ones, each and on average."""
    rows = [row for row in fitted.json["parameters"] if row["free"]]
    ratios = [row["se"] / row["analytic_se"] for row in rows]
    df = bootstrap_df(resamples, 1 / np.sqrt(fitted.json["sample_size"]))
    assert_spread(ratios, 1, df)
    # Two standard deviations correlate as the square of their variables' correlation.
    assert_near(np.mean(ratios), 1, np.sqrt(np.mean(fitted.correlations(rows) ** 2) / (2 * df)))


def assert_share(found, truth, trials):
    """Shares of independent trials, by the binomial's own tails, which are skewed where the truth is near 0 or 1."""
    counts = np.rint(np.multiply(found, trials)).astype(int)
    tails = np.minimum(bdtr(counts, trials, truth), bdtrc(counts - 1, trials, truth))
    assert tails.min() > RARE / 2 / tails.size, f"{found} of {trials} is too far from {truth}"


def assert_not_rejected(*p_values):
    """P-values of true hypotheses."""
    assert np.min(p_values) > RARE / len(p_values), f"a true hypothesis is rejected: P = {p_values}"


def differences(function, point, step=1e-6):
    """A central-difference Jacobian, with a column per element of the point."""
    point = np.asarray(point, dtype=float)
    return np.array([(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(len(point))]).T


def copy_examples(folder, *names):
    for name in names:
        shutil.copy(EXAMPLES / name, folder)
