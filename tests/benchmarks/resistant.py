"""RPIV by seeded simulation: python -m tests.benchmarks.resistant [NAME]...

Prints tables, and exits with 1 if a figure is out of its range.
"""

import os
import sys

import numpy as np

from piv_cli.analyses.problem import analyse
from piv_cli.base.executors import open_executor
from piv_cli.data.files import Files
from piv_cli.languages.simplis.reader import parse_simplis
from tests import faults as faults_of
from tests.benchmarks import calibration
from tests.benchmarks.calibration import MISSED, rates
from tests.helpers import EXAMPLES, Fitted, cut, factor_data, outcome_of

REPLICATIONS = int(os.environ.get("REPLICATIONS", "500"))
SKEWED = (0.04, 0.11, 0.26, 0.58)
SIX = [0.7, 0.6, 0.7, 0.5, 0.8, 0.6]


def questionnaire(rng, cases, pattern, written=None, correlation=0.3, cuts=SKEWED, more=""):
    """`written` marks the loadings that the model has, if not all. Items with an omitted one are not judged."""
    pattern = np.array(pattern, dtype=float)
    written = pattern != 0 if written is None else written
    data = {name: cut(y, *cuts) for name, y in factor_data(rng, cases, pattern, correlation).items()}
    paths = [(f"y{i + 1}", f"F{f + 1}", i, f) for i, f in np.argwhere(written)]
    text = "\n".join([f"Latent Variables: F1 - F{pattern.shape[1]}", *(f"{y} = {f}" for y, f, _, _ in paths), more])
    truth = {("path", y, name, 1): pattern[i, f] for y, name, i, f in paths if not pattern[i, ~written[i]].any()}
    if correlation:
        truth |= {
            ("covariance", f"F{f + 1}", f"F{g + 1}", 1): correlation for f in range(pattern.shape[1]) for g in range(f)
        }
    return data, text, truth


def simple(loadings, factors):
    return np.kron(np.eye(factors), np.array(loadings)[:, None])


def thirty_items(rng):
    return questionnaire(rng, 200, simple(SIX, 5))


def weak_first_item(rng):
    return questionnaire(rng, 300, simple([0.35, *SIX[1:]], 4))


def cross_loadings(rng):
    pattern = simple(SIX[:4], 3)
    pattern[3, 1], pattern[8, 0] = 0.35, 0.3
    return questionnaire(rng, 1000, pattern)


def two_item_factors(rng):
    return questionnaire(rng, 1000, simple([0.8, 0.65], 4), correlation=0.45)


def bifactor(rng):
    pattern = np.hstack([np.tile([0.6, 0.7, 0.5, 0.6], 3)[:, None], simple([0.5, 0.35, 0.55, 0.45], 3)])
    return questionnaire(rng, 1000, pattern, correlation=0.0, more="Set the Covariances of F1 - F4 to 0")


def omitted_cross_loading(rng):
    pattern = simple(SIX[:5], 3)
    written = pattern != 0
    pattern[7, 0] = 0.35
    return questionnaire(rng, 1000, pattern, written)


def omitted_error_covariance(rng):
    shared = np.zeros((15, 1))
    shared[:2] = 0.5
    values = factor_data(rng, 1000, simple(SIX[:5], 3) / np.sqrt(1 - shared**2), 0.3)
    nuisance, (_, text, truth) = rng.normal(size=1000), questionnaire(rng, 10, simple(SIX[:5], 3))
    data = {name: cut(np.sqrt(1 - s**2) * y + s * nuisance, *SKEWED) for (name, y), (s,) in zip(values.items(), shared)}
    return data, text, truth


def doublet_in_four(rng):
    data, text = faults_of.questionnaire(rng, 2000, [4, 4], errors=[(1, 2, 0.5)])
    truth = {("path", f"y{k + 1}", f"F{k // 4 + 1}", 1): faults_of.LOADINGS[k % 4] for k in range(8)}
    return data, text, truth | {("covariance", "F2", "F1", 1): 0.3}


def paper_of_2007(rng):
    """Its right model, with binary items."""
    pattern = simple([0.837, 0.669, 0.669, 0.669], 2) * [1, 1.044]
    pattern[3, 1], pattern[7, 0] = 0.349, 0.335
    return questionnaire(rng, 1000, pattern, correlation=0.287, cuts=(0.5,))


def replicate(task):
    design, method, seed = task
    data, text, truth = design(np.random.default_rng([11, seed]))
    result = Fitted(outcome_of(text, data, method))
    if result.outcome.error:
        return None
    rows = [result.row(*place) for place in truth]
    errors = np.array([row["estimate"] - true for row, true in zip(rows, truth.values())])
    return {
        "errors": errors,
        "covered": np.abs(errors) < 1.959964 * np.array([row["se"] for row in rows]),
        "rejected": result.json["tests"]["T_SS"]["p"] < 0.05,
        "changed": bool(result.json.get("diagnosis", {}).get("changes")),
        "cautioned": result.warns("Method: RPIV"),
    }


def study(design, method):
    with open_executor(None, None) as executor:
        results = list(filter(None, executor.map(replicate, [(design, method, seed) for seed in range(REPLICATIONS)])))
    return {key: np.array([result[key] for result in results]) for key in results[0]}


def table(designs, right):
    print(
        "| Design | Fitted | RMSE/DWLS | Largest bias | DWLS's | Coverage, % | T_SS rejects, % | Changes proposed, % |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for design in designs:
        ours, peer = study(design, "RPIV"), study(design, "DWLS")
        cells = [
            design.__name__,
            str(len(ours["errors"])),
            f"{np.sqrt(np.mean(ours['errors'] ** 2) / np.mean(peer['errors'] ** 2)):.2f}",
            *(f"{np.abs(side['errors'].mean(axis=0)).max():.3f}" for side in (ours, peer)),
            rates(ours["covered"].mean(axis=1), 92 if right else 88, 97),
            rates(ours["rejected"], 0, 10 if right else 100),
            rates(ours["changed"], *((0, 10) if right else (90, 100))),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def coverage():
    kinds = (calibration.covariates, calibration.mixed, calibration.pairwise, calibration.groups)
    table((*kinds, cross_loadings, two_item_factors, bifactor, thirty_items, weak_first_item), right=True)


def faults():
    table((omitted_cross_loading, omitted_error_covariance, doublet_in_four), right=False)


def caution():
    print("| Design | PIV's caution names RPIV, % |\n|---|---|")
    for design, low, high in ((thirty_items, 90, 100), (weak_first_item, 90, 100), (paper_of_2007, 0, 10)):
        print(f"| {design.__name__} | {rates(study(design, 'PIV')['cautioned'], low, high)} |", flush=True)


def bootstrap():
    """The demo's standard errors over those of 1,000 resamples."""
    with open_executor(None, None) as executor:
        text = (EXAMPLES / "bfi.spl").read_text().replace("Path Diagram", "Bootstrap: 1000")
        result = Fitted(analyse(parse_simplis(text, "bfi.spl")[0], Files(EXAMPLES), None, executor))
    ratios = np.array([row["analytic_se"] / row["se"] for row in result.json["parameters"] if "analytic_se" in row])
    print(f"Analytic over bootstrap: {ratios.min():.2f} to {ratios.max():.2f}, median {np.median(ratios):.2f}")
    MISSED.extend(ratios[np.abs(ratios - 1) > 0.15])


STUDIES = {job.__name__: job for job in (coverage, faults, caution, bootstrap)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
    sys.exit(bool(MISSED))
