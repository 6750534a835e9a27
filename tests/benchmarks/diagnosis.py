"""RPIV where a model is wrong, and its diagnosis, by seeded simulation: python -m tests.benchmarks.diagnosis [NAME]...

Prints tables, and exits with 1 if a figure is out of its range.
"""

import os
import sys
from functools import partial

import numpy as np

from piv_cli.base.executors import open_executor
from tests import faults
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import Fitted, complete, example_data, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "200"))
CASES = 1000
BIG_FIVE = "Latent Variables: A C E N O\nA2 A1 A3 - A5 = A\nC1 - C5 = C\nE4 E1 - E3 E5 = E\nN1 - N5 = N\nO1 - O5 = O"


def replicate(task):
    design, method, seed = task
    data, text = design(np.random.default_rng([23, seed]))
    problem = Fitted(outcome_of(text, data, method)).json
    return {key: problem.get(key) for key in ("status", "warnings", "parameters", "diagnosis")}


def study(design, method="RPIV", cases=CASES):
    """A sample that gives no estimates counts as one with no diagnosis."""
    tasks = [(partial(design, cases=cases), method, seed) for seed in range(REPLICATIONS)]
    with open_executor(None, None) as executor:
        return list(executor.map(replicate, tasks))


def changes_of(problem):
    return (problem["diagnosis"] or {}).get("changes", [])


def header(*heads):
    print(f"| {' | '.join(heads)} |\n|{'---|' * len(heads)}")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def judged(value, low, high, decimals=2):
    met = low <= value <= high
    MISSED.extend([value] * (not met))
    return f"{value:.{decimals}f}" + " MISSED" * (not met)


def estimates(problems, places):
    def of(problem):
        rows = {(row["kind"], row["lhs"], row.get("rhs"), row["group"]): row for row in problem["parameters"]}
        return [rows[place]["standardized"] for place in places]

    return np.array([of(problem) for problem in problems if problem["parameters"]], dtype=float)


def equalities():
    header("Design", "Fault", "It heads the diagnosis, %", "Any change, %", "Thresholds out of order, %")
    designs = {
        "Two groups": faults.groups,
        "Two groups, each with its own lines": partial(faults.groups, text=faults.STACKED),
        "Two waves": faults.waves,
        "Two groups, close thresholds": partial(faults.groups, shares=(0.3, 0.35, 0.4, 0.8)),
    }
    planted = {
        "None": ("", {}),
        "Shifted by 0.5": ("intercept", {"shift": 0.5}),
        "Loading 0.4 lower": ("path", {"drop": 0.4}),
    }
    for name, design in designs.items():
        for fault, (kind, keywords) in planted.items():
            problems = study(partial(design, **keywords))
            firsts = [changes_of(problem)[:1] for problem in problems]
            heads = [any(one["kind"] == kind and one["lhs"] in ("y3", "y9") for one in first) for first in firsts]
            disordered = [any("out of order" in text for text in problem["warnings"]) for problem in problems]
            proposed = rates(list(map(bool, firsts)), *((90, 100) if kind else (0, 10)))
            row(name, fault, rates(heads, 90, 100) if kind else "", proposed, rates(disordered, 0, 0))


def mimic():
    header("Design", "Error of the loadings over DWLS's", "Bias of the first slope", "DWLS's", "Direct effect named, %")
    designs = {
        "Three items, four covariates, 500 cases": ([0.5, 0.6, 0.5], [0.4, 0.4, 0.3, 0.3], 0.0, 500),
        "Six items, three covariates, 500 cases": (faults.LOADINGS, [0.5, 0.5, 0.4], 0.0, 500),
        "Four items, a direct effect of 0.25": (faults.LOADINGS[:4], [0.3, 0.3], 0.25, 1000),
    }
    for name, (loadings, slopes, direct, cases) in designs.items():
        design = partial(faults.mimic, loadings=loadings, slopes=slopes, direct=direct)
        ours, peer = (study(design, method, cases) for method in ("RPIV", "DWLS"))
        items = [k for k in range(len(loadings)) if k != 1 or not direct]
        places = [("path", f"y{k + 1}", "F", 1) for k in items]
        errors = [np.sqrt(np.mean((estimates(side, places) - np.take(loadings, items)) ** 2)) for side in (ours, peer)]
        biases = [estimates(side, [("path", "F", "x1", 1)]).mean() - slopes[0] for side in (ours, peer)]
        named = [any(one["line"] == "y2 = x1" for one in changes_of(problem)[:1]) for problem in ours]
        shown = rates(named, *((90, 100) if direct else (0, 10)))
        row(name, judged(errors[0] / errors[1], 0, 1.1), judged(biases[0], -0.02, 0.02, 3), f"{biases[1]:.3f}", shown)


def _lines(problem):
    """All that are proposed or named as rivals."""
    return {line for one in changes_of(problem) for text in (one["line"], *one["rivals"]) for line in text.split("; ")}


def choices():
    header("Fault", "The true lines are shown, %", "With a rival, %", "A new factor is shown, %", "Changes")
    two = [[1, 0.6, 0.3], [0.6, 1, 0.3], [0.3, 0.3, 1]]
    wording = {1: 0.4, 2: 0.5, 7: 0.3, 8: 0.4, 13: -0.4, 14: 0.4}
    doublet, crossing = {"Let the Errors of y1 and y2 Correlate"}, {"y1 = F2", "y2 = F2"}
    designs = {
        "A doublet in a lone factor of four": ({"sizes": [4], "errors": [(1, 2, 0.4)]}, doublet),
        "The same beside a second factor": ({"sizes": [4, 4], "errors": [(1, 2, 0.4)]}, doublet),
        "Two of four items cross-load": ({"sizes": [4, 4], "cross": [(1, 2, 0.35), (2, 2, 0.35)]}, crossing),
        "Four of eight items share a factor": ({"sizes": [8, 6], "shared": dict.fromkeys((1, 2, 3, 4), 0.45)}, None),
        "Six items of three factors share one": ({"sizes": [6, 6, 6], "shared": wording}, None),
        "One factor is two": ({"sizes": [4, 4, 5], "correlations": two, "written": [8, 5]}, None),
    }
    for name, (keywords, true) in designs.items():
        problems = study(partial(faults.questionnaire, **keywords))
        shown = [_lines(problem) for problem in problems]
        rivalled = [any(one["rivals"] for one in changes_of(problem)) for problem in problems]
        factors = [any(line.startswith("Latent Variables") for line in lines) for lines in shown]
        found = rates([true <= lines for lines in shown], 90, 100) if true else ""
        count = np.mean([len(changes_of(problem)) for problem in problems])
        row(name, found, rates(rivalled, 0, 100), rates(factors, *((0, 10) if true else (90, 100))), f"{count:.1f}")


def _half(rng, cases, side):
    data = complete(example_data("bfi.csv", *(f"{scale}{k}" for scale in "ACENO" for k in range(1, 6))))
    chosen = rng.permutation(cases)[side::2]
    return {name: column[chosen] for name, column in data.items()}, BIG_FIVE


def halves():
    header("Method", "Loadings differ by", "Coverage, %", "Correlations differ by", "Coverage, %", "Cautioned, %")
    spreads = {}
    for method in ("DWLS", "RPIV"):
        sides = [study(partial(_half, side=side), method, 2436) for side in (0, 1)]
        cells = []
        for kind in ("path", "covariance"):
            rows = [
                [[r for r in p["parameters"] if r["kind"] == kind and r["lhs"] != r["rhs"]] for p in s] for s in sides
            ]
            values, errors = (
                np.array([[[one[key] for one in own] for own in side] for side in rows])
                for key in ("standardized", "standardized_se")
            )
            gaps = values[0] - values[1]
            spreads[method, kind] = np.sqrt(np.mean(gaps**2))
            covered = (np.abs(gaps) < 1.959964 * np.hypot(*errors)).mean(axis=1)
            cells += [f"{spreads[method, kind]:.3f}", rates(covered, *((92, 97) if method == "RPIV" else (0, 100)))]
        row(method, *cells, rates([bool((p["diagnosis"] or {}).get("unstable")) for p in sides[0]], 0, 100))
    print("RPIV's loadings differ", judged(spreads["RPIV", "path"] / spreads["DWLS", "path"], 0, 1.2), "times as much")


def _careless(rng, cases, share):
    data, text = faults.questionnaire(rng, cases, [6, 6])
    return faults.careless(rng, data, share), text


def careless():
    header("Cases with one answer, %", "Largest bias of a loading", "Of the correlation", "Cautioned, %")
    places = [("path", f"y{k + 1}", f"F{k // 6 + 1}", 1) for k in range(12)]
    for share in (0.0, 0.02, 0.05):
        problems = study(partial(_careless, share=share))
        bias = np.abs(estimates(problems, places).mean(axis=0) - np.tile(faults.LOADINGS, 2)).max()
        between = estimates(problems, [("covariance", "F2", "F1", 1)]).mean() - 0.3
        cautioned = [any("one answer" in text for text in problem["warnings"]) for problem in problems]
        limits = {0.0: (0, 1), 0.05: (95, 100)}.get(share, (0, 100))
        row(f"{100 * share:.0f}", f"{bias:.3f}", f"{between:.3f}", rates(cautioned, *limits))


STUDIES = {job.__name__: job for job in (equalities, mimic, choices, halves, careless)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
        print()
    sys.exit(bool(MISSED))
