"""Questionnaires with a known fault, for the tests of the diagnosis and for its simulations.

A design takes a generator and a number of cases, and returns the data and a model that lacks the fault.
"""

import re

import numpy as np
import pytest

from tests.helpers import cut, normal_data

SHARES = (0.1, 0.3, 0.6, 0.85)
LOADINGS = np.array([0.7, 0.6, 0.8, 0.65, 0.7, 0.75])
ONE_FACTOR = "Latent Variables: F\ny1 - y6 = F\n"
BY_GROUP = ONE_FACTOR + "Groups by g\nInvariance: Intercepts\n"
STACKED = (
    "Group 1\nRaw Data from File data.csv\nSelect Cases: g = 1\nLatent Variables: F\ny1 = 1*F\ny2 - y6 = F\n"
    "Group 2\nSelect Cases: g = 2\nF = CONST\nSet the Variance of F Free\nSet the Error Variances of y1 - y6 Free\n"
)
WAVES = "Latent Variables: F1 F2\ny1 - y6 = F1\ny7 - y12 = F2\nOccasions: F1 F2\nInvariance: Intercepts\n"


def answers(values, shares=SHARES):
    """With no shares they stay continuous. Binary items differ in difficulty."""
    if shares == "binary":
        return {f"y{k + 1}": cut(column, 0.2 + 0.12 * (k % 6)) for k, column in enumerate(values.T)}
    return {f"y{k + 1}": cut(column, *shares) if shares else column for k, column in enumerate(values.T)}


def _items(rng, factor, item=2, shift=0.0, drop=0.0):
    loadings = LOADINGS - drop * (np.arange(6) == item)
    values = factor[:, None] * loadings + np.sqrt(1 - LOADINGS**2) * rng.normal(size=(len(factor), 6))
    return values + shift * (np.arange(6) == item)


def groups(rng, cases, text=BY_GROUP, count=2, shares=SHARES, **fault):
    """The later groups' factor is 0.3 higher, and the second has the fault: a `shift` or a `drop` of one `item`."""
    each = [_items(rng, rng.normal(0.3 * (g > 0), 1, cases), **(fault if g == 1 else {})) for g in range(count)]
    return answers(np.vstack(each), shares) | {"g": np.repeat(np.arange(1.0, count + 1), cases)}, text


def waves(rng, cases, text=WAVES, shares=SHARES, **fault):
    first = rng.normal(size=cases)
    second = 0.3 + 0.6 * first + 0.8 * rng.normal(size=cases)
    return answers(np.hstack([_items(rng, first), _items(rng, second, **fault)]), shares), text


def questionnaire(rng, cases, sizes, cross=(), errors=(), shared=(), correlations=0.3, written=None):
    """Factors of these sizes. `cross` has (item, factor, loading), `errors` (item, item, correlation), and `shared`
    each item's loading on a further factor. `written` are the sizes that the model gives its factors.
    """
    owner = np.repeat(range(len(sizes)), sizes)
    pattern = np.eye(len(sizes))[owner] * np.concatenate([np.resize(LOADINGS, size) for size in sizes])[:, None]
    for item, factor, value in cross:
        pattern[item - 1, factor - 1] = value
    matrix = pattern @ np.where(np.eye(len(sizes)), 1.0, correlations) @ pattern.T
    left = np.sqrt(1 - np.diagonal(matrix))
    for one, other, value in errors:
        matrix[[one - 1, other - 1], [other - 1, one - 1]] += value * left[one - 1] * left[other - 1]
    further = np.array([dict(shared).get(item + 1, 0.0) for item in range(len(owner))])
    matrix = np.where(np.eye(len(owner)), 1.0, matrix + np.outer(further, further))
    ends = np.cumsum(written or sizes)
    lines = [f"y{end - size + 1} - y{end} = F{k + 1}" for k, (size, end) in enumerate(zip(written or sizes, ends))]
    names = " ".join(f"F{k + 1}" for k in range(len(ends)))
    data = answers(normal_data(rng, np.zeros(len(owner)), matrix, cases))
    return data, "\n".join([f"Latent Variables: {names}", *lines, ""])


def mimic(rng, cases, loadings, slopes, direct=0.0):
    """The first covariate is a dummy, and acts on y2 directly too. The factor has variance 1."""
    loadings, slopes = np.array(loadings), np.array(slopes)
    covariates = np.column_stack([rng.choice([-1.0, 1.0], cases), rng.normal(size=(cases, len(slopes) - 1))])
    factor = covariates @ slopes + np.sqrt(1 - slopes @ slopes) * rng.normal(size=cases)
    values = factor[:, None] * loadings + np.sqrt(1 - loadings**2) * rng.normal(size=(cases, len(loadings)))
    values[:, 1] += direct * covariates[:, 0]
    names = [f"x{k + 1}" for k in range(len(slopes))]
    text = f"Latent Variables: F\ny1 - y{len(loadings)} = F\nF = {' '.join(names)}\n"
    return answers(values) | dict(zip(names, covariates.T)), text


def careless(rng, data, share):
    """That share of the cases gives one answer throughout."""
    cases = len(data["y1"])
    chosen, answer = rng.random(cases) < share, rng.integers(1, 6, cases)
    return {name: np.where(chosen, answer, column) for name, column in data.items()}


def pasted(text, changes):
    """With the lines of these JSON records at the end of the model, or of the groups that they name."""
    parts = re.split(r"(?m)^(?=Group \d)", text.rstrip("\n") + "\n")
    for change in changes:
        for group in change["paste_in"] or [-1]:
            parts[group] += change["line"] + "\n"
    return "".join(parts)


def assert_as_shown(problem, changed):
    """The numbers that one problem's diagnosis shows for after its changes are those of the changed problem."""
    conclusions = problem["diagnosis"]["conclusions"]
    assert conclusions["models"]["after"]["test"] == pytest.approx(changed["tests"]["T_SS"], rel=1e-5, abs=1e-7)
    rows = {(row["kind"], frozenset([row["lhs"], row.get("rhs")]), row["group"]): row for row in changed["parameters"]}
    means = {(row["factor"], row["group"]): row for row in changed.get("factor_means", [])}
    for shown in (shown for shown in conclusions["estimates"] if shown["after"]):
        kind = {"correlation": "covariance", "mean": "intercept"}.get(shown["kind"], shown["kind"])
        row = rows.get((kind, frozenset([shown["lhs"], shown["rhs"]]), shown["group"]))
        if kind == "defined":
            row = changed["defined"][shown["lhs"]]
        elif kind == "intercept" and means:
            row = means[shown["lhs"], shown["group"]]
        keys = ("standardized", "standardized_se") if kind == "covariance" else ("estimate", "se")
        found = [shown["after"]["estimate"], shown["after"]["se"] or 0]
        assert found == pytest.approx([row[key] or 0 for key in keys], rel=1e-4, abs=1e-6), shown
