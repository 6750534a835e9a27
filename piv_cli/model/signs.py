"""The direction of a latent variable that no fixed loading orients."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.algebra.matrices import Array
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model, ParameterArrays


def _reflection(model: Model, latents: set[tuple[int, int]]) -> Array | None:
    """The signs that θ takes when these (group, latent) turn round, if fixed and equal parameters allow it."""
    signs = np.zeros(model.size)
    for group, arrays in enumerate(model.arrays):
        turned = np.ones(len(model.names))
        turned[[latent for latent_group, latent in latents if latent_group == group]] = -1.0
        for kind in ("path", "covariance", "intercept"):
            parameters = arrays[kind].present
            sign = turned[parameters.row] * (1.0 if kind == "intercept" else turned[parameters.column])
            earlier = signs[parameters.free.index]
            signs[parameters.free.index] = wanted = sign[parameters.index >= 0]
            if (
                (sign[parameters.index < 0] < 0).any()
                or (earlier * wanted < 0).any()
                or (signs[parameters.free.index] != wanted).any()
            ):
                return None
    return np.where(signs < 0, -1.0, 1.0)


def _keeps_restrictions(model: Model, theta: Array) -> bool:
    return not model.formulas.broken(theta, range(len(model.formulas.restrictions)))


@lru_cache(maxsize=8)
def tied_latents(model: Model) -> list[int]:
    """Those that no fixed loading orients, and whose direction matters, as an equality or a constraint ties it."""
    restricted = (
        {model.formulas.labels[name][0] for name in model.formulas.labels} if model.formulas.restrictions else set()
    )
    tied = []
    for latent in range(model.layout.order, len(model.names)):
        loadings = [model.indicators(group, latent).index for group in range(model.groups)]
        if all(len(index) and (index >= 0).all() for index in loadings):
            signs = _reflection(model, {(group, latent) for group in range(model.groups)})
            if signs is None or restricted & set(np.flatnonzero(signs < 0).tolist()):
                tied.append(latent)
    return tied


def _turned(implied: Implied, backwards: Callable[[ParameterArrays, Implied, int], bool]) -> Implied:
    """The same fit, with those such variables turned round whose loadings are `backwards`. Lower orders turn first.

    Of those that equal loadings tie together, the first group and occasion decides, as it sets the scale.
    """
    model = implied.model
    loadings = {
        (g, f): model.indicators(g, f) for g in range(model.groups) for f in range(model.layout.order, len(model.names))
    }
    for group, latent in sorted(loadings, key=lambda key: (key[0], model.reach[key[0]][:, key[1]].sum())):
        index = loadings[group, latent].index
        if not len(index) or not backwards(loadings[group, latent], implied, group):
            continue
        together = {key for key, places in loadings.items() if np.isin(places.free.index, index).any()}
        earliest = min(
            together, key=lambda key: (key[0], model.occasions.time_of(model.names[key[1]]), key[1]), default=None
        )
        if earliest != (group, latent):
            continue
        signs = _reflection(model, together)
        if signs is not None and _keeps_restrictions(model, implied.theta * signs):
            implied = Implied(model, implied.theta * signs)
    return implied


def with_positive_loadings(implied: Implied) -> Implied:
    """Each first-listed indicator loads positively."""

    def backwards(loadings: ParameterArrays, at: Implied, _: int) -> bool:
        return bool(loadings.index[0] >= 0 and at.theta[loadings.index[0]] < 0)

    return _turned(implied, backwards)


def facing(implied: Implied, guide: Array) -> Implied:
    """The loadings point the way of the guide, which has a value for each parameter.

    Over many samples a weak first indicator changes sign, which would otherwise turn its whole factor round. So
    would a weak indicator in large units, and the loadings are therefore compared as standardized.
    """

    def backwards(loadings: ParameterArrays, at: Implied, group: int) -> bool:
        deviations = normalized(at.structures[group].covariances)[1][loadings.row]
        return bool(loadings.values(at.theta) / deviations @ (guide[loadings.number] / deviations) < 0)

    return _turned(implied, backwards)


def facing_with_covariance(implied: Implied, covariance: Array, reference: Array) -> tuple[Implied, Array]:
    """`facing`, with the covariance matrix of θ turned likewise."""
    turned = facing(implied, reference)
    if turned is implied:
        return implied, covariance
    signs = np.where(turned.theta == implied.theta, 1.0, -1.0)
    return turned, covariance * signs * signs[:, None]
