"""Invariance by seeded simulation: python -m tests.benchmarks.invariance

Six items load 0.7 on one factor, in groups of 1,000 cases. The second group's factor has mean 0.3 and variance 1.3.
Over time, 1,000 cases answer at two occasions, and each item's errors correlate 0.2. A planted fault shifts the
thresholds of the third item by 0.4 in the second group or occasion. Binary items differ in difficulty.

Prints a table, and exits with 1 if a figure is out of its range.
"""

import os
import sys

import numpy as np

from piv_cli.base.executors import open_executor
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import Fitted, cut, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "300"))
CASES, ITEMS, LEVELS = 1000, 6, ("thresholds", "loadings", "intercepts", "errors")
CUTS = {"Five categories": (0.1, 0.35, 0.65, 0.9), "Binary": (0.45,), "Continuous": (), "Over time": (0.2, 0.5, 0.8)}


def drawn(rng, design, shift):
    over_time, first = design == "Over time", rng.normal(size=(CASES, 1))
    second = 0.3 + np.sqrt(1.3) * (
        0.6 * first + 0.8 * rng.normal(size=(CASES, 1)) if over_time else rng.normal(size=(CASES, 1))
    )
    stable = np.sqrt(0.2) * rng.normal(size=(CASES, ITEMS))
    errors = [
        stable + np.sqrt(0.8) * rng.normal(size=stable.shape) if over_time else rng.normal(size=stable.shape)
        for _ in "ab"
    ]
    values = [0.7 * factor + np.sqrt(0.51) * error for factor, error in zip((first, second), errors)]
    values[1][:, 2] -= shift
    values = [y + np.linspace(-0.75, 0.75, ITEMS) for y in values] if design == "Binary" else values
    columns = np.hstack(values).T if over_time else np.vstack(values).T
    data = {f"y{k + 1}": cut(y, *CUTS[design]) if CUTS[design] else y for k, y in enumerate(columns)}
    if over_time:
        return "Latent Variables: F G\ny1 - y6 = F\ny7 - y12 = G\nOccasions: F G\n", data
    return "Latent Variables: F\ny1 - y6 = F\nGroups by g\n", data | {"g": np.repeat([1, 2], CASES)}


def replicate(task):
    design, shift, seed = task
    model, data = drawn(np.random.default_rng([17, seed]), design, shift)
    levels = Fitted(outcome_of(model + "Invariance: All", data)).json["invariance"]
    rejected = {name: level["difference"]["p"] < 0.05 for name, level in levels.items() if "difference" in level}
    return rejected | {"first": [item["item"] for item in levels["intercepts"].get("items", [])][:1] == ["y3"]}


def table(executor):
    print(f"| Design | {' | '.join(f'{name.title()}, %' for name in LEVELS)} | The shifted item is first, % |")
    print("|---|---|---|---|---|---|")
    for design in CUTS:
        true, shifted = (
            list(executor.map(replicate, [(design, shift, seed) for seed in range(REPLICATIONS)]))
            for shift in (0.0, 0.4)
        )
        cells = [rates(np.array([one[name] for one in true]), 2, 9) if name in true[0] else "" for name in LEVELS]
        cells.append(rates(np.array([one["first"] for one in shifted]), 90, 100))
        print(f"| {design} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with open_executor(None, None) as workers:
        table(workers)
    sys.exit(bool(MISSED))
