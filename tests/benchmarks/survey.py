"""Survey designs by seeded simulation: python -m tests.benchmarks.survey

Eight indicators measure two factors. A fifth of the variance of every factor and error lies between clusters, so
the model holds in the population, with an intraclass correlation of 0.2. Each of 100 clusters has 40 people. One is
sampled with probability 0.8 if y1 + y5 is positive, and otherwise 0.2, and weighted by the inverse of that.
DWLS and RPIV get five ordered categories, and ML the values themselves.

Prints a table, and exits with 1 if a figure under the design is out of its range.
"""

import os
import sys

import numpy as np

from piv_cli.base.executors import open_executor
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import Fitted, cut, factor_data, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "400"))
CLUSTERS, PEOPLE, INTRACLASS, CORRELATION = 100, 40, 0.2, 0.4
PATTERN = np.kron(np.eye(2), np.array([[0.8], [0.7], [0.6], [0.7]]))
MODEL = "Latent Variables: F1 F2\ny1 - y4 = F1\ny5 - y8 = F2\n"
TRUTH = {("path", f"y{i + 1}", f"F{f + 1}"): PATTERN[i, f] for i, f in np.argwhere(PATTERN)}
TRUTH["covariance", "F1", "F2"] = CORRELATION
STATEMENTS = {"Declared": "Weight: w\nCluster: psu", "Ignored": "Robust Estimation"}


def survey(rng, ordinal):
    psu = np.repeat(np.arange(CLUSTERS), PEOPLE)
    between, within = (factor_data(rng, count, PATTERN, CORRELATION) for count in (CLUSTERS, len(psu)))
    values = {y: np.sqrt(INTRACLASS) * between[y][psu] + np.sqrt(1 - INTRACLASS) * within[y] for y in within}
    chance = np.where(values["y1"] + values["y5"] > 0, 0.8, 0.2)
    sampled = rng.random(len(psu)) < chance
    answers = {name: cut(y, 0.1, 0.3, 0.6, 0.85) if ordinal else y for name, y in values.items()}
    return {name: column[sampled] for name, column in (answers | {"w": 1 / chance, "psu": psu}).items()}


def replicate(task):
    method, design, seed = task
    data = survey(np.random.default_rng([16, seed]), ordinal=method != "ML")
    result = Fitted(outcome_of(MODEL + STATEMENTS[design], data, method))
    if result.outcome.error:
        return None
    rows = [result.row(*place) for place in TRUTH]
    errors = np.array([row["estimate"] - true for row, true in zip(rows, TRUTH.values())])
    return {
        "errors": errors,
        "covered": np.abs(errors) < 1.959964 * np.array([row["se"] for row in rows]),
        "rejected": result.json["tests"]["C3" if method == "ML" else "T_SS"]["p"] < 0.05,
    }


def study(executor, method, design):
    results = list(filter(None, executor.map(replicate, [(method, design, seed) for seed in range(REPLICATIONS)])))
    return {key: np.array([result[key] for result in results]) for key in results[0]}


def table(executor):
    print("| Method | Design | Fitted | Largest bias | Coverage, % | By parameter, % | The test rejects, % |")
    print("|---|---|---|---|---|---|---|")
    for method in ("DWLS", "RPIV", "ML"):
        for design in STATEMENTS:
            found = study(executor, method, design)
            coverage, level = ((92, 97), (2, 9)) if design == "Declared" else ((0, 100), (0, 100))
            cells = [
                method,
                design,
                str(len(found["errors"])),
                f"{np.abs(found['errors'].mean(axis=0)).max():.3f}",
                rates(found["covered"].mean(axis=1), *coverage),
                rates(found["covered"], *coverage),
                rates(found["rejected"], *level),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with open_executor(None, None) as workers:
        table(workers)
    sys.exit(bool(MISSED))
