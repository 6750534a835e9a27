"""Rotated factors by seeded simulation: python -m tests.benchmarks.rotation

Twelve indicators measure three factors that correlate 0.3, with six cross-loadings, in samples of 1,000. The true
values are the population's under the same rotation. DWLS gets five ordered categories, and ML the values themselves.

Prints a table, and exits with 1 if the coverage of the 95% intervals, over all loadings, is outside 92-97%.
"""

import os
import sys

import numpy as np

from piv_cli.base.executors import open_executor
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import Fitted, cut, factor_data, from_population, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "300"))
CASES, CORRELATION = 1000, 0.3
PATTERN = np.kron(np.eye(3), np.array([[0.8], [0.7], [0.6], [0.55]]))
PATTERN[[2, 3, 6, 7, 10, 11], [2, 1, 0, 2, 1, 0]] = -0.15, 0.25, 0.15, 0.3, -0.2, 0.2
MODEL = "Latent Variables: F1 F2 F3\ny1 - y4 = F1\ny5 - y8 = F2\ny9 - y12 = F3\nRotate F1 - F3: "
STUDIES = [("DWLS", "Geomin"), ("DWLS", "Oblimin"), ("DWLS", "Varimax"), ("DWLS", "Target"), ("ML", "Geomin")]


def loadings(result, key):
    return np.array([result.row("path", f"y{i + 1}", f"F{f + 1}")[key] for i, f in np.ndindex(PATTERN.shape)])


def replicate(task):
    method, rotation, seed = task
    data = factor_data(np.random.default_rng([17, seed]), CASES, PATTERN, CORRELATION)
    data = {name: y if method == "ML" else cut(y, 0.1, 0.3, 0.6, 0.85) for name, y in data.items()}
    result = Fitted(outcome_of(MODEL + rotation, data, method))
    return None if result.outcome.error else (loadings(result, "estimate"), loadings(result, "se"))


def truth(rotation):
    common = PATTERN @ np.where(np.eye(3), 1.0, CORRELATION) @ PATTERN.T
    return loadings(from_population("y1 - y12", np.where(np.eye(12), 1.0, common), MODEL + rotation), "estimate")


def table(executor):
    print("| Method | Rotation | Fitted | Largest bias | Standard error / SD | Coverage, % | By loading, % |")
    print("|---|---|---|---|---|---|---|")
    for method, rotation in STUDIES:
        results = filter(None, executor.map(replicate, [(method, rotation, seed) for seed in range(REPLICATIONS)]))
        estimates, errors = map(np.array, zip(*results))
        gaps = estimates - truth(rotation)
        covered, ratios = np.abs(gaps) < 1.959964 * errors, np.sqrt((errors**2).mean(axis=0)) / gaps.std(axis=0)
        cells = [
            method,
            rotation,
            str(len(gaps)),
            f"{np.abs(gaps.mean(axis=0)).max():.3f}",
            f"{ratios.min():.2f} to {ratios.max():.2f}",
            rates(covered.mean(axis=1), 92, 97),
            rates(covered, 0, 100),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with open_executor(None, None) as workers:
        table(workers)
    sys.exit(bool(MISSED))
