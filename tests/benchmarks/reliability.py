"""Omega's intervals by seeded simulation: python -m tests.benchmarks.reliability

Six items load from 0.5 to 0.8 on one factor, and the last is reversed. Ordinal items are skewed. In the hierarchical
design nine items load 0.7 on three factors, which load 0.8 on a fourth. The true omega is that of the population.

Prints a table, and exits with 1 if a figure is out of its range.
"""

import os
import sys

import numpy as np
from scipy.special import ndtri

from piv_cli.base.executors import open_executor
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import Fitted, cut, outcome_of
from tests.pairs.direct import step_covariances

REPLICATIONS = int(os.environ.get("REPLICATIONS", "2000"))
LOADINGS = np.array([0.8, 0.75, 0.7, 0.6, 0.5, -0.65])
FIVE, TWO = (0.05, 0.2, 0.5, 0.8), (0.35,)
DESIGNS = {  # the cases, the items' cumulative shares, and further lines
    "Continuous, ML, N = 200": (200, (), ""),
    "Continuous, a fifth missing, FIML": (500, (), "Missing Values: FIML"),
    "Five categories, DWLS, N = 200": (200, FIVE, "Method: DWLS"),
    "Five categories, DWLS": (500, FIVE, "Method: DWLS"),
    "Five categories, PIV": (500, FIVE, "Method: PIV"),
    "Five categories, RPIV": (500, FIVE, "Method: RPIV"),
    "Five categories, `$ADAPQ`": (500, FIVE, "$ADAPQ(8)"),
    "Five categories, a fifth missing, pairwise": (500, FIVE, "Method: DWLS\nMissing Values: Pairwise"),
    "Five categories, 100 weighted clusters": (1000, FIVE, "Method: DWLS\nWeight: w\nCluster: psu"),
    "Binary, DWLS": (500, TWO, "Method: DWLS"),
    "Hierarchical omega, five categories, DWLS": (500, FIVE, "Method: DWLS\nA B C = F"),
}


def true_share(part, common, signs, shares):
    """Of the sum's variance. Both matrices are covariances of standardized items."""
    total = np.where(np.eye(len(common)), 1.0, common)
    if not shares:
        return (signs @ part @ signs) / (signs @ total @ signs)
    cuts = ndtri(shares)
    part, total = (np.vectorize(lambda rho: step_covariances(cuts, cuts, rho))(matrix) for matrix in (part, total))
    return (signs @ part @ signs) / (signs @ total @ signs)


def replicate(task):
    name, seed = task
    cases, shares, lines = DESIGNS[name]
    rng, psu = np.random.default_rng([19, seed]), np.arange(cases) % 100
    loadings, model, key = LOADINGS[:, None], "Latent Variables: F\ny1 - y6 = F\n", "omega"
    if name.startswith("Hierarchical"):
        loadings = 0.7 * np.hstack([np.full((9, 1), 0.8), np.kron(np.eye(3), np.full((3, 1), 0.6))])
        model, key = "Latent Variables: F A B C\ny1 - y3 = A\ny4 - y6 = B\ny7 - y9 = C\n", "omega_hierarchical"
    factors = rng.normal(size=(cases, loadings.shape[1]))
    if "Cluster" in lines:
        factors = np.sqrt(0.7) * factors + np.sqrt(0.3) * rng.normal(size=(100, 1))[psu]
    errors = np.sqrt(1 - (loadings**2).sum(axis=1)) * rng.normal(size=(cases, len(loadings)))
    data = {f"y{k + 1}": cut(y, *shares) if shares else y for k, y in enumerate((factors @ loadings.T + errors).T)}
    if "Missing" in lines:
        data = {item: np.where(rng.random(cases) < 0.2, np.nan, values) for item, values in data.items()}
    data |= {"psu": psu, "w": rng.uniform(0.5, 2, cases)}
    scale = Fitted(outcome_of(f"{model}Print Reliability\n{lines}", data)).json["reliability"]["F"]
    general = loadings[:, 0]
    truth = true_share(np.outer(general, general), loadings @ loadings.T, np.sign(general), shares)
    return np.array([truth, *(scale[key + end] for end in ("", "_se", "_lower", "_upper"))], dtype=float)


def table(executor):
    print("| Design | Omega | Bias | Standard error over spread | Coverage, % |\n|---|---|---|---|---|")
    for name in DESIGNS:
        results = np.array(list(executor.map(replicate, [(name, seed) for seed in range(REPLICATIONS)])))
        truth, estimates, errors, lower, upper = results.T
        bias, ratio = np.nanmean(estimates - truth), np.nanmean(errors) / np.nanstd(estimates)
        covered = rates((lower <= truth) & (truth <= upper), 92, 97)
        print(f"| {name} | {truth[0]:.3f} | {bias:.3f} | {ratio:.2f} | {covered} |", flush=True)


if __name__ == "__main__":
    with open_executor(None, None) as workers:
        table(workers)
    sys.exit(bool(MISSED))
