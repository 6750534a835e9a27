"""Statistics with no outside reference, checked by seeded simulation.

    python -m tests.benchmarks.calibration [NAME]...

Designs have 1,000 replications, and imputation 250. Prints tables, and exits with 1 if a figure is out of its range.
"""

import os
import re
import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np

from piv_cli.analyses.compare.nesting import Candidate, differences
from piv_cli.analyses.simulate.population import population_of
from piv_cli.base.executors import open_executor
from piv_cli.jobs.job import files_of, only_problem
from tests.helpers import EXAMPLES, Fitted, cut, fit, normal_data, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "1000"))
CASES = 1000
MODEL = "Latent Variables: F G\ny1 = 1*F\ny2 - y4 = F\ny5 = 1*G\ny6 - y8 = G\nG = F\n"
LOADINGS = np.array([1, 0.8, 0.9, 0.7, 1, 0.8, 0.9, 0.7])
TRUE = {("path", f"y{k + 1}", "FG"[k // 4], 1): LOADINGS[k] for k in (1, 2, 3, 5, 6, 7)}
TRUE |= {("path", "G", "F", 1): 0.5, ("covariance", "F", "F", 1): 0.6, ("covariance", "G", "G", 1): 0.45}
CUTS = [(0.2, 0.5, 0.8), (0.4,), (0.3, 0.7), (0.1, 0.4, 0.7, 0.9)] * 2
MISSED = []


def underlying(rng, cases=CASES, shift=0.0, spread=1.0, push=0.0):
    """Eight indicators of two factors, with variance 1 unless the first factor is moved or spread."""
    f = shift + spread * np.sqrt(0.6) * rng.normal(size=cases)
    g = 0.5 * f + push + np.sqrt(0.45) * rng.normal(size=cases)
    values = LOADINGS * np.repeat([f, g], 4, axis=0).T + np.sqrt(1 - 0.6 * LOADINGS**2) * rng.normal(size=(cases, 8))
    return {f"y{k + 1}": column for k, column in enumerate(values.T)}


def answers(values, continuous=()):
    return {
        name: 10 + 3 * y if name in continuous else cut(y, *shares) for (name, y), shares in zip(values.items(), CUTS)
    }


def scaled(truth, *names):
    return {place: value * (3 if place[0] == "path" and place[1] in names else 1) for place, value in truth.items()}


def mixed(rng):
    return answers(underlying(rng), ("y3", "y6", "y8")), MODEL, scaled(TRUE, "y3", "y6", "y8")


def known_thresholds(rng):
    values = underlying(rng)
    data = answers(values) | {"y3": 1.0 * np.searchsorted([8, 10, 12], 10 + 3 * values["y3"])}
    truth = scaled(TRUE, "y3") | {("threshold", "y3", 2, 1): 10, ("intercept", "y3", None, 1): 10}
    return data, MODEL + "Thresholds of y3: 8 * 12", truth


def covariates(rng):
    dummy, skewed = 1.0 * (rng.random(CASES) < 0.3), rng.poisson(1.5, CASES) - 1.5
    data = answers(underlying(rng, shift=0.5 * dummy + 0.2 * skewed, push=-0.3 * dummy), ("y3",))
    truth = scaled(TRUE, "y3") | {
        ("path", "F", "x1", 1): 0.5,
        ("path", "F", "x2", 1): 0.2,
        ("path", "G", "x1", 1): -0.3,
    }
    return data | {"x1": dummy, "x2": skewed}, MODEL + "F = x1 x2\nG = x1", truth


def pairwise(rng):
    data = answers(underlying(rng), ("y3", "y6"))
    data = {
        name: np.where(rng.random(CASES) < 0.1 + 0.1 * (k % 3), np.nan, y) for k, (name, y) in enumerate(data.items())
    }
    return data, MODEL + "Missing Values: Pairwise", scaled(TRUE, "y3", "y6")


def groups(rng):
    second = np.arange(CASES) >= 450
    data = answers(underlying(rng, shift=0.3 * second, spread=1 + 0.2 * second)) | {"g": 1.0 + second}
    text = f"Group 1\nRaw Data from File data.csv\nSelect Cases: g = 1\n{MODEL}Group 2\nSelect Cases: g = 2\n"
    text += "F = CONST\nSet the Variance of F Free\nSet the Error Variances of y1 y4 y5 y8 Free"
    return data, text, TRUE | {("intercept", "F", None, 2): 0.3, ("covariance", "F", "F", 2): 0.6 * 1.44}


def replicate(task):
    design, method, seed = task
    data, text, truth = design(np.random.default_rng([7, seed]))
    found = Fitted(outcome_of(text, data, method))
    if found.outcome.error:
        return None
    rows = [found.row(*place) for place in truth]
    errors = np.array([row["estimate"] - true for row, true in zip(rows, truth.values())])
    equations = [e["tests"]["mean_variance"]["p"] for e in found.json["equations"] if e["tests"]]
    return {
        "errors": errors,
        "covered": np.abs(errors) < 1.959964 * np.array([row["se"] for row in rows]),
        "equations": np.array(equations) < 0.05,
        "path": found.path("G", "F"),
        "changes": [change["line"] for change in found.json.get("diagnosis", {}).get("changes", [])],
        **{name: test["p"] is not None and test["p"] < 0.05 for name, test in found.json["tests"].items()},
    }


def repeated(function, design, method, replications=REPLICATIONS):
    with open_executor(None, None) as executor:
        return list(executor.map(function, [(design, method, seed) for seed in range(replications)]))


def study(design, method, replications=REPLICATIONS):
    results = list(filter(None, repeated(replicate, design, method, replications)))
    return {key: [result[key] for result in results] for key in results[0]}


def rates(events, low, high):
    """The range of the percentages over the columns."""
    shares = np.atleast_1d(100 * np.mean(events, axis=0))
    if not len(shares):
        return ""
    met = low <= shares.min() and shares.max() <= high
    MISSED.extend([shares] * (not met))
    return " to ".join(dict.fromkeys(f"{share:.1f}" for share in (shares.min(), shares.max()))) + " MISSED" * (not met)


def coverage():
    print(
        "| Design | Method | Results | Coverage, % | T_A rejects, % | Equation tests reject, "
        "% |\n|---|---|---|---|---|---|"
    )
    for design in (mixed, known_thresholds, covariates, pairwise, groups):
        for method in ("PIV", "DWLS"):
            found = study(design, method)
            cells = rates(found["covered"], 93, 97), rates(found["T_A"], 3, 8), rates(found["equations"], 3, 8)
            print(
                f"| {design.__name__.replace('_', ' ')} | {method} | {len(found['T_A'])} | {' | '.join(cells)} |",
                flush=True,
            )


def omitted(rng, extra=""):
    """The misspecified model of Bollen and Maydeu-Olivares (2007): y4 and y8 load on both factors."""
    loadings = np.array([[1, 0], [0.8, 0], [0.8, 0], [0.8, 0.4], [0, 1], [0, 0.8], [0, 0.8], [0.4, 0.8]])
    covariances = np.where(np.eye(8), 1.0, loadings @ [[0.7, 0.21], [0.21, 0.763]] @ loadings.T)
    values = normal_data(rng, np.zeros(8), covariances, CASES)
    return {f"y{k + 1}": 1.0 * (y > 0) for k, y in enumerate(values.T)}, MODEL + extra, {}


def omitted_screened(rng):
    return omitted(rng, "Instruments: Screened")


def diagnosis():
    print(
        "| Estimator | Results | Mean path (true 0.3) | Both omitted loadings in the top three, % |\n|---|---|---|---|"
    )
    for name, design, method in (
        ("PIV, All", omitted, "PIV"),
        ("PIV, Screened", omitted_screened, "PIV"),
        ("DWLS", omitted, "DWLS"),
    ):
        found = study(design, method)
        both = 100 * np.mean([{"y4 = G", "y8 = F"} <= set(lines[:3]) for lines in found["changes"]])
        print(
            f"| {name} | {len(found['path'])} | {np.mean(found['path']):.3f} | "
            f"{f'{both:.1f}' * (name == 'PIV, All')} |",
            flush=True,
        )


def skewed(rng):
    """Continuous indicators that share a heavy-tailed scale, which normal theory gets wrong."""
    scale = np.sqrt(8 / rng.chisquare(10, CASES))
    return {name: y * scale for name, y in underlying(rng).items()}, MODEL + "Robust Estimation", TRUE


def ordinal(rng):
    return answers(underlying(rng)), MODEL + "Robust Estimation", TRUE


def skewed_incomplete(rng):
    data, text, truth = skewed(rng)
    return at_random(rng, data, data["y4"] > 0), text, truth


def robust_tests():
    print(
        "| Data | Method | Coverage, % | C2_NT or C1 rejects, % | C3 rejects, % | C4 rejects, "
        "% |\n|---|---|---|---|---|---|"
    )
    designs = [(ordinal, m) for m in ("PIV", "ULS", "DWLS", "ML")] + [
        (skewed, "ML"),
        (skewed, "DWLS"),
        (skewed_incomplete, "ML"),
    ]
    for design, method in designs:
        found = study(design, method)
        plain = found["C1" if method == "ML" else "C2_NT"]
        cells = (
            rates(found["covered"], 92, 97),
            rates(plain, 0, 100),
            rates(found["C3"], 3, 8),
            rates(found["C4"], 3, 8),
        )
        print(f"| {design.__name__.replace('_', ' ')} | {method} | {' | '.join(cells)} |", flush=True)


def at_random(rng, data, high):
    """Three items are missing for 70% of those who are high on a fourth, and for 5% of the others."""
    return data | {
        name: np.where(rng.random(CASES) < np.where(high, 0.7, 0.05), np.nan, data[name]) for name in ("y1", "y2", "y6")
    }


def incomplete_answers(statement, rng):
    data = answers(underlying(rng))
    truth = {
        place: TRUE[place] for place in (("covariance", "F", "F", 1), ("path", "y4", "F", 1), ("path", "G", "F", 1))
    }
    return at_random(rng, data, data["y4"] > 3), MODEL + statement, truth | {("threshold", "y1", 2, 1): 0.0}


def imputation():
    print(
        "| Treatment | Bias: variance of F | loading of y4 | path | threshold of y1 | Coverage, % | T_A "
        "rejects, % |\n|---|---|---|---|---|---|---|"
    )
    for statement in (
        "Missing Values: Listwise",
        "Missing Values: Pairwise",
        "Multiple Imputation with MC",
        "Multiple Imputation with EM",
    ):
        imputed = "Imputation" in statement
        found = study(partial(incomplete_answers, statement + "\nImputations: 20" * imputed), "PIV", REPLICATIONS // 4)
        biases = [f"{bias:.3f}" for bias in np.mean(found["errors"], axis=0)]
        cells = (
            rates(found["covered"], *((91, 99) if imputed else (0, 100))),
            rates(found["T_A"], 0, 9 if imputed else 100),
        )
        print(f"| {statement} | {' | '.join([*biases, *cells])} |", flush=True)


def difference(task):
    """Two true restrictions: a pair of equal loadings, and an error covariance of zero."""
    design, method, seed = task
    data, text, _ = design(np.random.default_rng(seed))
    texts = [f"{text}\nLet the Errors of y1 and y7 Correlate", f"{text}\nSet Path F -> y2 = Path G -> y6"]
    models = [fit(own, data, method).outcome for own in texts]
    tests = differences([Candidate("", own, own.result) for own in models])[1][0].tests
    return next(iter(tests.values())).p < 0.05


def nested():
    print("| Data | Method | Difference test rejects, % |\n|---|---|---|")
    for design, method in ((ordinal, "PIV"), (ordinal, "DWLS"), (skewed, "ML"), (skewed_incomplete, "ML")):
        print(
            f"| {design.__name__.replace('_', ' ')} | {method} | {rates(repeated(difference, design, method), 3, 8)} |",
            flush=True,
        )


def small_run(task):
    """A whole run, report included, in which any NumPy warning is an error."""
    cases, method, seed = task
    population = population_of(only_problem(file := EXAMPLES / "studies/bollen2007.spl"), files_of(file))
    (data,) = population.draw(np.random.default_rng([cases, seed]), [cases])
    text = "\n".join(file.with_name("bollen2007_correct.spl").read_text().splitlines()[3:])
    with warnings.catch_warnings(action="error"):
        found = Fitted(outcome_of(text, data, method))
        assert not re.search(r"\b(nan|inf)\b", found.report)
    assert all(row["estimate"] is not None and (row["se"] or not row["free"]) for row in found.json["parameters"])
    return found.outcome.error.kind if found.outcome.error else found.json["status"]


def small():
    print("| Cases | Outcomes of PIV |\n|---|---|")
    for cases in (50, 100):
        outcomes = Counter(repeated(small_run, cases, "PIV"))
        MISSED.extend([cases] * (outcomes["ok"] + outcomes["inadmissible"] <= 0.945 * REPLICATIONS))
        print(f"| {cases} | {', '.join(f'{count} {kind}' for kind, count in outcomes.most_common())} |", flush=True)


STUDIES = {
    "small": small,
    "nested": nested,
    "robust": robust_tests,
    "imputation": imputation,
    "coverage": coverage,
    "diagnosis": diagnosis,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or STUDIES:
        STUDIES[chosen]()
        print()
    sys.exit(bool(MISSED))
