"""Where each of RPIV's equations gets its instruments, read from the path graph."""

from typing import Literal, TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.model.parameters import Model

Source: TypeAlias = Literal["own_items", "other_items", "predictors", "other_variables", "least_squares"]


class _Graph:
    def __init__(self, model: Model, group: int) -> None:
        order, arrays = len(model.names), model.arrays[group]
        self.paths, self.joined, self.reach = (
            np.zeros((order, order), bool),
            np.eye(order, dtype=bool),
            model.reach[group],
        )
        paths, covariances = arrays["path"].present, arrays["covariance"].present
        self.paths[paths.row, paths.column] = True
        self.joined[covariances.row, covariances.column] = self.joined[covariances.column, covariances.row] = True
        self.is_between = model.is_between
        self.observed = np.arange(order) < model.layout.order
        self.measures = np.zeros((order, order), bool)
        for latent in range(model.layout.order, order):
            self.measures[model.indicators(group, latent).row, latent] = True
        self.has_proxy = self.observed | self.measures[self.measures.sum(axis=1) == 1].any(axis=0)

    def source(self, variable: int) -> Source:
        predictors, factors = self.paths[variable], self.measures[variable]
        valid: Array = ~np.asarray(
            self.reach[:, self.joined[variable]].any(axis=1)
        )  # uncorrelated with this equation's error
        valid &= self.is_between == self.is_between[variable]
        if not self.has_proxy[predictors].all():
            return "least_squares"
        if factors.any():
            if (self.measures[valid][:, factors].sum(axis=0) >= 2).all():
                return "own_items"
            return "other_items" if (valid & self.observed).sum() >= 2 * factors.sum() else "least_squares"
        if valid[predictors].all():
            return "predictors"
        return "other_variables" if (valid & ~self.measures.any(axis=1)).sum() >= predictors.sum() else "least_squares"


def instrument_sources(model: Model, pooled: bool) -> dict[Source, list[str]]:
    """The left sides of the equations that have a free coefficient, by where their instruments come from."""
    sources: dict[Source, dict[str, None]] = {}
    for group, arrays in enumerate(model.arrays):
        graph = _Graph(model, group)
        for variable in np.unique(arrays["path"].free.row).tolist():
            sources.setdefault("least_squares" if pooled else graph.source(variable), {})[model.names[variable]] = None
    return {source: list(names) for source, names in sources.items()}
