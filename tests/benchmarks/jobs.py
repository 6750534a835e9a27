"""The jobs around a fit, for the benchmark: each with its command file, and its limits in time and memory."""

import numpy as np

from tests.benchmarks.designs import equal_groups_model, groups_file
from tests.benchmarks.timing import inventory, simplis
from tests.helpers import csv_text, cut, factor_data

GROUPS = 30


def group_jobs(folder):
    """Times are in units of lavaan's run on 25 items, and memory in GB."""
    factors = groups_file(folder / "groups.csv", GROUPS)
    model = equal_groups_model("groups.csv", factors, GROUPS)
    for method, most in (("DWLS", 2), ("PIV", 3), ("RPIV", 4)):
        yield f"{method}, {GROUPS} groups of 2,000 cases, 25 items", f"{model}Method: {method}\n", most, 0.6
    yield "`Invariance: All` on those groups", simplis("groups.csv", factors, "Groups by g", "Invariance: All"), 10, 0.8


def inventory_jobs():
    data, factors = inventory(135)
    items = " ".join(item for listed in factors.values() for item in listed)
    yield (
        "`Exploratory Factors: 27` of 135 items",
        f"Raw Data from File {data}\nExploratory Factors: 27 of {items}\n",
        4,
        1.5,
    )
    yield "`Bootstrap: 1000`, 25 items, DWLS", simplis(*inventory(25), "Method: DWLS", "Bootstrap: 1000"), 5, None
    yield "`Multiple Imputation`, 25 items", simplis(*inventory(25), "Multiple Imputation"), 1.5, None
    yield "`$ADAPQ(3)`, 25 items, 5 factors", simplis(*inventory(25), "$ADAPQ(3)"), 5, None


def incomplete_file(path, cases=1000):
    """60 continuous items on six factors, with a tenth of the values missing at random. Returns the factors."""
    rng = np.random.default_rng(1)
    data = factor_data(rng, cases, np.repeat(0.7 * np.eye(6), 10, axis=0))
    path.write_text(csv_text({name: np.where(rng.random(cases) < 0.1, np.nan, y.round(4)) for name, y in data.items()}))
    return {f"F{k}": list(data)[10 * k : 10 * k + 10] for k in range(6)}


def two_level_jobs(folder):
    """25 five-point items on five factors at each level, in clusters of 20. A fifth of all variance lies between."""
    rng, pattern = np.random.default_rng(1), np.repeat(0.7 * np.eye(5), 5, axis=0)
    items = [f"y{5 * k + 1} - y{5 * k + 5} = F{k}" for k in range(5)]
    level = "\n".join(["Latent Variables: F0 - F4", *items])
    for clusters, most, memory in ((200, 5, 0.6), (2000, 25, 1.5)):
        team = np.repeat(np.arange(clusters), 20)
        within, between = (factor_data(rng, count, pattern) for count in (len(team), clusters))
        values = {name: np.sqrt(0.8) * within[name] + np.sqrt(0.2) * between[name][team] for name in within}
        answers = {name: cut(y, 0.1, 0.3, 0.6, 0.85) for name, y in values.items()}
        (folder / f"teams{clusters}.csv").write_text(csv_text(answers | {"team": team}))
        text = f"Raw Data from File teams{clusters}.csv\nCluster: team\nWithin\n{level}\nBetween\n{level}\n"
        yield f"Two levels, 25 items, {clusters:,} clusters of 20", text, most, memory
