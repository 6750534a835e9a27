"""Items that are keyed the other way in one group or at one occasion, where the model holds their loadings equal.

With r and q an item's correlations with the others in two versions of a factor, Σ rq is positive unless the item is
reversed in one of them.
"""

from typing import TypeAlias

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.model.parameters import Model
from piv_cli.moments.sample import Moments

CLEAR = 3.0  # standard errors by which Σ rq must lie below 0
_Loadings: TypeAlias = dict[tuple[int, float], int]  # each item, by its loading's place in θ or its fixed value


@frozen
class Reversal:
    item: str
    group: int
    counterpart: str
    first_group: int


def _versions(model: Model) -> list[tuple[int, _Loadings]]:
    """Of each factor in each group. Items that share one loading within a factor cannot be told apart.

    The correlations of a between level are too uncertain to go by.
    """
    versions = []
    for group, loadings in enumerate(model.loadings):
        for factor in np.unique(loadings.column[~model.is_between[loadings.column]]):
            own = loadings.where(loadings.column == factor)
            keys = list(zip(own.index.tolist(), np.where(own.index < 0, own.value, 0.0).tolist()))
            versions.append((group, {key: row for key, row in zip(keys, own.row.tolist()) if keys.count(key) == 1}))
    return versions


def _reversed(first: Array, later: Array, noise: tuple[float, float]) -> list[int]:
    """One at a time, as a reversed item spoils the agreement of the others. `noise` is 1/n for each matrix."""
    apart = 1 - np.eye(len(first))
    products = first * later * apart
    variances = ((first**2 * noise[1] + later**2 * noise[0] + noise[0] * noise[1]) * apart).sum(axis=1)
    signs = np.ones(len(first))
    for _ in signs:
        z = signs * (products @ signs) / np.sqrt(variances)
        if z.min() > -CLEAR:
            break
        signs[np.argmin(z)] *= -1
    minority = -1 if signs.sum() >= 0 else 1
    return [int(item) for item in np.flatnonzero(signs == minority)]


def reversals(model: Model, moments: Moments) -> list[Reversal]:
    correlations = [normalized(group.layout.joint(group.matrix))[0] for group in moments.groups]
    references: dict[int, tuple[int, _Loadings]] = {}  # the first version to have each free loading
    found: list[Reversal] = []
    for group, own in _versions(model):
        free = [index for index, _ in own if index >= 0]
        earlier = [references[index] for index in free if index in references]
        references = dict.fromkeys(free, (group, own)) | references
        if not earlier or len(own.keys() & earlier[0][1].keys()) < 2:
            continue
        first_group, first = earlier[0]
        before = [first[key] for key in own if key in first]
        after = [own[key] for key in own if key in first]
        noise = (1 / moments.groups[first_group].cases, 1 / moments.groups[group].cases)
        matrices = correlations[first_group][np.ix_(before, before)], correlations[group][np.ix_(after, after)]
        for item in _reversed(*matrices, noise):
            found.append(Reversal(model.names[after[item]], group, model.names[before[item]], first_group))
    return list(dict.fromkeys(found))
