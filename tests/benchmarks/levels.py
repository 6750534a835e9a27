"""Two-level models by seeded simulation: python -m tests.benchmarks.levels [intervals] [diagnosis] [bootstrap]

Six items measure two factors within and one between, in clusters of 5 to 45. Their intraclass correlations run from
0.1 to 0.3. DWLS and RPIV get five skewed categories, and ML the values themselves. Inadmissible solutions count.

Prints tables, and exits with 1 if a figure for 100 clusters is out of its range.
"""

import os
import sys

import numpy as np

from piv_cli.analyses.problem import analyse
from piv_cli.base.executors import open_executor
from piv_cli.data.files import Files
from piv_cli.languages.simplis.reader import parse_simplis
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import EXAMPLES, Fitted, cut, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "500"))
NAMES = [f"y{k}" for k in range(1, 7)]
WITHIN = np.kron(np.eye(2), [[1.2], [1.0], [0.8]])  # with error variances of 1
CORRELATION = 0.4
INTRACLASS = np.array([0.1, 0.2, 0.3, 0.3, 0.2, 0.1])
VARIANCES = (1 + (WITHIN**2).sum(axis=1)) * INTRACLASS / (1 - INTRACLASS)  # between
COMMON = 0.7  # of those, the share of the factor
MODEL = """
Cluster: team
Within
Latent Variables: F1 F2
y1 - y3 = F1
y4 - y6 = F2
Between
Latent Variables: G
y1 - y6 = G
"""
TRUTH = {
    "within": {("path", NAMES[i], f"F{f + 1}"): WITHIN[i, f] for i, f in np.argwhere(WITHIN)}
    | {("covariance", "F2", "F1"): CORRELATION},
    "between": {("path", name, "G"): np.sqrt(COMMON * total) for name, total in zip(NAMES, VARIANCES)},
    "errors": {("covariance", name, name): (1 - COMMON) * total for name, total in zip(NAMES, VARIANCES)},
}
LEVEL = {"within": "within", "between": "between", "errors": "between"}


def teams(rng, clusters, ordinal, fault=""):
    """A fault is an error covariance of y1 and y4, at the level named."""
    team = np.repeat(np.arange(clusters), rng.integers(5, 46, clusters))
    errors, own = rng.standard_normal((len(team), 6)), rng.standard_normal((clusters, 6))
    for level, noise, size in (("within", errors, 0.35), ("between", own, 0.9)):
        if fault == level:
            noise[:, 3] = size * noise[:, 0] + np.sqrt(1 - size**2) * noise[:, 3]
    factors = rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], len(team), method="cholesky")
    between = (np.sqrt(COMMON) * rng.standard_normal((clusters, 1)) + np.sqrt(1 - COMMON) * own) * np.sqrt(VARIANCES)
    values = factors @ WITHIN.T + errors + between[team]
    if ordinal:
        values = cut(values / np.sqrt(VARIANCES / INTRACLASS), 0.1, 0.3, 0.6, 0.85)
    return dict(zip(NAMES, values.T)) | {"team": team}


def _errors(rows):
    """Each estimate's error, in the unit of its standard error, for each part of the truth."""
    found = {(row.parameter.kind, row.parameter.lhs, row.parameter.rhs): row.value for row in rows}
    each = {}
    for part, truth in TRUTH.items():
        suffix = " (between)" * (LEVEL[part] == "between")
        values = [found[kind, lhs + suffix, rhs + suffix] for kind, lhs, rhs in truth]
        each[part] = [(value.estimate - true) / value.se for value, true in zip(values, truth.values())]
    return each


def replicate(task):
    """RPIV's run has DWLS's fit too."""
    method, clusters, seed = task
    data = teams(np.random.default_rng([26, clusters, seed]), clusters, ordinal=method == "RPIV")
    fitted = Fitted(outcome_of(MODEL + "Robust Estimation" * (method == "Robust ML"), data, method.split()[-1]))
    result = fitted.outcome.result
    if result is None or (result.tested and result.tested.failure):
        return {}
    name = "C3" if method == "Robust ML" else result.fit.statistic
    tests = [fitted.json, *fitted.json["levels"].values()]
    common = {"p": [one["tests"].get(name, {}).get("p") or np.nan for one in tests]}
    found = {method: common | _errors(result.solution.parameters) | {"faults": bool(fitted.outcome.faults)}}
    if result.tested:
        found["RPIV"]["changes"] = bool(result.resistance.needs)
        found["DWLS"] = common | _errors(result.tested.parameters) | {"faults": bool(result.tested.faults)}
    return found


def intervals(executor):
    """Coverage is judged for each level, beside its range over the parameters. ML is quick, and gets more runs."""
    print(
        "| Clusters | Method | Fitted | Inadmissible, % | Within cover, % | Between cover | Its error variances alone "
        "| The test rejects, % | Within | Between |\n|---|---|---|---|---|---|---|---|---|---|"
    )
    for clusters in (100, 30):
        coverage, level = ((92, 97), (0, 9)) if clusters == 100 else ((0, 100), (0, 100))
        for run in ("RPIV", "ML", "Robust ML"):
            count = REPLICATIONS * (2 if run == "ML" else 1) // (1 if clusters == 100 else 2)
            results = list(filter(None, executor.map(replicate, [(run, clusters, k) for k in range(count)])))
            for method in sorted(results[0]):
                found = {key: np.array([result[method][key] for result in results]) for key in results[0][method]}
                cells = [str(clusters), method, str(len(results)), f"{100 * found['faults'].mean():.1f}"]
                covered = {part: np.abs(found[part]) < 1.959964 for part in TRUTH}
                for own in (covered["within"], np.hstack([covered["between"], covered["errors"]])):
                    cells.append(f"{rates(own.mean(axis=1), *coverage)} ({rates(own, 0, 100)})")
                cells.append(rates(covered["errors"].mean(axis=1), 0, 100))
                whole, *each = (p[~np.isnan(p)] < 0.05 for p in found["p"].T)
                cells += [rates(whole, *level), *(rates(own, 0, 100) for own in each)]
                changes = (
                    f" A change is proposed in {100 * found['changes'].mean():.1f}%." if "changes" in found else ""
                )
                print(f"| {' | '.join(cells)} |{changes}", flush=True)


def diagnosed(task):
    fault, seed = task
    data = teams(np.random.default_rng([27, seed]), 100, ordinal=True, fault=fault)
    problem = Fitted(outcome_of(MODEL, data, "RPIV")).json
    lines = [change["line"] for change in problem.get("diagnosis", {}).get("changes", [])]
    p = [one["tests"]["T_SS"]["p"] or np.nan for one in (problem, *problem.get("levels", {}).values())]
    return [lines[:1] == [f"{fault.title()}: Let the Errors of y1 and y4 Correlate"], *(np.array(p) < 0.05)]


def diagnosis(executor):
    print("| Fault | It heads the diagnosis, % | The test rejects, % | Within | Between |\n|---|---|---|---|---|")
    for fault in ("within", "between"):
        found = np.array(list(executor.map(diagnosed, [(fault, seed) for seed in range(REPLICATIONS // 5)])))
        print(f"| An error covariance {fault} | {' | '.join(f'{100 * share:.0f}' for share in found.mean(axis=0))} |")


def bootstrap(executor):
    print("| Standard errors over the bootstrap's | Within | Between | Thresholds or intercepts |\n|---|---|---|---|")
    model = (EXAMPLES / "companies.spl").read_text().replace("End of Problem", "")
    for name, lines in (
        ("DWLS", ""),
        ("DWLS, Outer Product", "Information: Outer Product"),
        ("Robust ML", "Continuous: All\nMethod: Robust ML"),
    ):
        (problem,) = parse_simplis(f"{model}{lines}\nBootstrap: {REPLICATIONS}\n", "companies.spl")
        rows = Fitted(analyse(problem, Files(EXAMPLES), executor=executor)).json["parameters"]
        ratios = {}
        for row in (row for row in rows if row["free"]):
            part = "locations" if row["kind"] in ("threshold", "intercept") else row["level"]
            ratios.setdefault(part, []).append(row["analytic_se"] / row["se"])
        each = (ratios[part] for part in ("within", "between", "locations"))
        cells = [f"{np.median(own):.2f} ({min(own):.2f} to {max(own):.2f})" for own in each]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


STUDIES = {part.__name__: part for part in (intervals, diagnosis, bootstrap)}

if __name__ == "__main__":
    with open_executor(None, None) as workers:
        for name in sys.argv[1:] or STUDIES:
            STUDIES[name](workers)
    sys.exit(bool(MISSED))
