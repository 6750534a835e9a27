"""The items that make up each factor's scale. In a rotated block every item has every loading, so those that were
written decide.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.base.frozen import frozen
from piv_cli.model.implied import Structure
from piv_cli.model.parameters import Model


@frozen
class OwnItems:
    by_factor: dict[int, list[int]]  # all by their places in the model
    by_size: bool  # some item was written on all the factors of its block, and goes where it loads most


def own_items(
    model: Model, group: int, structure: Structure, blocks: Sequence[Mapping[str, Sequence[str]]]
) -> OwnItems:
    """Each block has the items written on each of its factors. `structure` is the rotated one."""
    member = model.loads(group)
    sizes = np.abs(structure.paths) * normalized(structure.covariances)[1]
    by_size = False
    for block in blocks:
        factors = np.array([model.position[name] for name in block])
        member[:, factors] = np.transpose([np.isin(model.names, list(items)) for items in block.values()])
        for item in np.flatnonzero(member[:, factors].all(axis=1) & (len(factors) > 1)):
            member[item, factors] = factors == factors[np.argmax(sizes[item, factors])]
            by_size = True
    latents = range(model.layout.order, len(model.names))
    return OwnItems({factor: np.flatnonzero(member[:, factor]).tolist() for factor in latents}, by_size)
