"""Cases that give one answer to every item, and how many would do so by chance.

The chance is that of normal variables with the items' thresholds and polychoric correlations, which any model of them
approximates. It is integrated item by item over fixed points (Geweke, Hajivassiliou and Keane's method).
"""

import math
from collections import Counter

import numpy as np
from scipy.special import ndtr, ndtri

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.data.sample import Sample, Variable
from piv_cli.moments.ordinal.polychoric import Polychorics

FEWEST_ITEMS = 10
POINTS = 1000
LEAST_EIGENVALUE = 0.05  # to which the correlations are lifted, as those of a small sample may be indefinite
FAR_MORE = 2.0  # times the expected number, and beyond that
BY_CHANCE = 4.0  # standard deviations of a count
NOTABLE_SHARE = 0.01  # of the cases. So many move loadings by about 0.03.


@frozen
class StraightLining:
    items: tuple[str, ...]
    cases: int  # that answered enough of the items
    answers: tuple[str, ...]  # those that some case gives throughout
    counts: Array  # for each of those
    expected: Array

    @property
    def is_suspect(self) -> Array:
        result: Array = self.counts > FAR_MORE * self.expected + BY_CHANCE * np.sqrt(self.expected + 1)
        return result

    @property
    def excess(self) -> float:
        return float((self.counts - self.expected)[self.is_suspect].sum())


def _battery(variables: tuple[Variable, ...]) -> list[int]:
    """The variables with the commonest set of answers. If they are few, those that lack an answer or two join them."""
    answers = [frozenset(zip(one.values, one.labels or ("",) * len(one.values))) for one in variables]
    counts = Counter(answers)
    commonest = max(counts, key=lambda own: (counts[own], len(own), sorted(own)))
    if counts[commonest] >= FEWEST_ITEMS:
        return [k for k, own in enumerate(answers) if own == commonest]

    def within(whole: frozenset[tuple[float, str]]) -> list[int]:
        return [k for k, own in enumerate(answers) if own <= whole and len(own) >= max(len(whole) - 2, 3)]

    return max((within(whole) for whole in sorted(counts, key=sorted)), key=len)


def _root(correlations: Array) -> Array:
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations))
    lifted = vectors * values.clip(LEAST_EIGENVALUE) @ vectors.T
    deviations = np.sqrt(np.diagonal(lifted))
    return np.linalg.cholesky(lifted / deviations / deviations[:, None])


def _chance(root: Array, lower: Array, upper: Array, answered: Array) -> float:
    """That each answered item falls between its bounds. `answered` has a column for each point."""
    draws, chances = np.zeros(answered.shape), np.ones(POINTS)
    steps = np.sqrt(np.arange(len(root)) + math.pi)  # irrational, so that the points spread evenly
    for item, row in enumerate(root):
        centre = row[:item] @ draws[:item]
        below = np.where(answered[item], ndtr((lower[item] - centre) / row[item]), 0.0)
        share = np.where(answered[item], ndtr((upper[item] - centre) / row[item]), 1.0) - below
        chances *= share
        uniform = np.arange(1, POINTS + 1) * steps[item] % 1.0
        draws[item] = ndtri((below + share * uniform).clip(1e-15, 1 - 1e-15))
    return float(chances.mean())


def _typical_patterns(answered: Array) -> Array:
    """As many patterns of answered items as there are points, whatever the order of the cases."""
    if answered.all():
        return np.ones((len(answered), POINTS), dtype=bool)
    keys = answered.sum(axis=0, dtype=float)
    for item, row in enumerate(answered):
        keys += row * (math.sqrt(item + math.pi) % 1.0 / len(answered))
    evenly = ((np.arange(POINTS) + 0.5) * len(keys) / POINTS).astype(int)
    return answered[:, np.argsort(keys)[evenly]]


def _bounds(variable: Variable, thresholds: Array, code: float) -> tuple[float, float]:
    if code not in variable.values:
        return 0.0, 0.0
    edges = [-np.inf, *thresholds, np.inf]
    number = variable.values.index(code)
    return edges[number], edges[number + 1]


def straight_lining(items: Sample, tables: Polychorics) -> StraightLining | None:
    """`items` are the ordinal variables that `tables` describe. None unless ten of them share their answers."""
    battery = _battery(items.variables)
    if len(battery) < FEWEST_ITEMS:
        return None
    battery.sort(key=lambda k: items.names[k])
    variables = [items.variables[k] for k in battery]
    widest = max(variables, key=lambda variable: len(variable.values))
    lowest, highest = np.full(items.cases, 255, np.uint8), np.zeros(items.cases, np.uint8)
    for k, variable in zip(battery, variables):
        places = np.searchsorted(widest.values, variable.values)
        np.minimum(lowest, np.append(places, 255).astype(np.uint8)[items.columns[k]], out=lowest)
        np.maximum(highest, np.append(places, 0).astype(np.uint8)[items.columns[k]], out=highest)
    answered = items.select(battery).seen()
    enough = answered.sum(axis=0, dtype=np.int16) >= FEWEST_ITEMS
    cases = int(enough.sum())
    if not cases:
        return None
    counts = np.bincount(lowest[enough & (lowest == highest)], minlength=len(widest.values))
    given = np.flatnonzero(counts).tolist()
    expected = []
    if given:
        root = _root(tables.correlations[np.ix_(battery, battery)])
        patterns = _typical_patterns(answered[:, enough])
        for number in given:
            bounds = [_bounds(items.variables[k], tables.thresholds[k], widest.values[number]) for k in battery]
            lower, upper = np.transpose(bounds)
            expected.append(cases * _chance(root, lower, upper, patterns))
    names = tuple(items.names[k] for k in sorted(battery))
    return StraightLining(names, cases, tuple(map(widest.category, given)), counts[given], np.array(expected))


def straight_lining_cautions(found: StraightLining | None) -> list[str]:
    if found is None or found.excess < NOTABLE_SHARE * found.cases:
        return []
    suspect = found.is_suspect
    count = int(found.counts[suspect].sum())
    answers = listing([answer for answer, chosen in zip(found.answers, suspect) if chosen])
    return [
        f"{counted(count, 'case')} ({count / found.cases:.1%}) give one answer to all {len(found.items)} items, where "
        f"the items' margins and correlations would give {found.expected[suspect].sum():.1f}. The answers are: "
        f"{answers}. Careless answers bias every estimator, RPIV too: check these cases, and refit without them."
    ]
