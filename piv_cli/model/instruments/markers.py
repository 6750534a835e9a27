"""Scaling indicators, through which the instrumental variable estimator sees the latent variables.

The estimator works in a *marker metric*, where each latent variable f is κ_f times the model's, so that a
free loading of its scaling indicator becomes 1. Each κ is a product of such loadings. A path from j to i
is there its value times κ_i/κ_j: known if no parameter is left in that product, else a first-stage unknown.
"""

from collections import Counter
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.definite import independent_columns
from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InstrumentError, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.wording import Advice
from piv_cli.model.parameters import Model, ParameterArrays

Monomial: TypeAlias = tuple[tuple[int, int], ...]  # elements of θ, each with its exponent


def times(*factors: Monomial, over: Monomial = ()) -> Monomial:
    powers: Counter[int] = Counter()
    for index, power in (term for factor in factors for term in factor):
        powers[index] += power
    for index, power in over:
        powers[index] -= power
    return tuple(sorted((index, power) for index, power in powers.items() if power))


@frozen
class Markers:
    """One group's. `paths` are its paths that are not zero, and the next two have an element for each."""

    marker: dict[int, int]  # latent variable: its scaling indicator, lower orders first
    kappa: list[Monomial]
    paths: ParameterArrays
    factors: Array
    unknowns: list[Monomial]  # in the marker metric a path is its factor times its unknown

    def known(self, order: int) -> Array:
        matrix, certain = np.zeros((order, order)), np.array([not unknown for unknown in self.unknowns], dtype=bool)
        matrix[self.paths.row[certain], self.paths.column[certain]] = self.factors[certain]
        return matrix


class _Search:
    def __init__(self, model: Model, group: int) -> None:
        self.model, self.group = model, group
        self.paths = paths = model.arrays[group]["path"].present
        order = len(model.names)
        self.parents = np.bincount(paths.row, minlength=order)
        self.free_parents = np.bincount(paths.free.row, minlength=order)
        self.marker: dict[int, int] = {}
        self.kappa: dict[int, Monomial] = dict.fromkeys(range(model.layout.order), ())

    def take_pure(self, latent: int, candidates: ParameterArrays, fixed_only: bool) -> bool:
        """Take the first indicator that depends on nothing else, a fixed one if there is one."""
        usable = (self.parents[candidates.row] == 1) & np.isin(candidates.row, list(self.kappa))
        eligible = np.flatnonzero(usable & (candidates.index < 0)).tolist() + (
            [] if fixed_only else np.flatnonzero(usable).tolist()
        )
        if eligible:
            child, index = int(candidates.row[eligible[0]]), int(candidates.index[eligible[0]])
            self.marker[latent] = child
            self.kappa[latent] = times(self.kappa[child], ((index, 1),) if index >= 0 else ())
        return bool(eligible)

    def take_jointly(self, latents: list[int]) -> None:
        """Latent variables whose indicators share fixed loadings, as in a growth curve, are solved for together."""
        order, paths = len(self.model.names), self.paths
        loadings = np.zeros((order, order))
        loadings[paths.row, paths.column] = np.where(paths.index < 0, paths.value, 0.0)
        latents = [latent for latent in latents if loadings[self.free_parents == 0, latent].any()]
        settled = np.isin(np.arange(order), [*self.kappa, *latents])
        taken = set(self.marker.values())
        rows = [
            r for r in self.kappa if not self.free_parents[r] and r not in taken and settled[loadings[r] != 0].all()
        ]
        chosen = [rows[k] for k in independent_columns(loadings[np.ix_(rows, latents)].T, list(range(len(rows))))]
        if chosen and len(chosen) == len(latents):
            kappas = {
                self.kappa.get(v, self.kappa[chosen[0]])
                for row in chosen
                for v in (row, *np.flatnonzero(loadings[row]))
            }
            if len(kappas) == 1:
                self.marker |= dict(zip(latents, chosen))
                self.kappa |= dict.fromkeys(latents, kappas.pop())

    def run(self) -> None:
        model, paths = self.model, self.paths
        latents = range(model.layout.order, len(model.names))
        while waiting := [latent for latent in latents if latent not in self.marker]:
            indicators = {latent: model.indicators(self.group, latent) for latent in waiting}
            if any([self.take_pure(latent, indicators[latent], fixed_only=True) for latent in waiting]):  # noqa: C419
                continue
            self.take_jointly(waiting)
            if any(latent in self.marker for latent in waiting):
                continue
            if any([self.take_pure(latent, indicators[latent], fixed_only=False) for latent in waiting]):  # noqa: C419
                continue
            if not any(self.take_pure(latent, paths.where(paths.column == latent), False) for latent in waiting):
                raise InstrumentError(
                    f"PIV finds no scaling indicator for {listing([model.names[latent] for latent in waiting])}",
                    advice=Advice(
                        "It needs, for each latent variable, an indicator that depends on nothing else.\n"
                        "Remove a cross-loading, or use {method}RPIV."
                    ),
                )


def find_markers(model: Model, group: int) -> Markers:
    search = _Search(model, group)
    search.run()
    paths, kappa = search.paths, [search.kappa[variable] for variable in range(len(model.names))]
    unknowns = [
        times(kappa[row], ((index, 1),) if index >= 0 else (), over=kappa[column])
        for row, column, index in zip(paths.row.tolist(), paths.column.tolist(), paths.index.tolist())
    ]
    return Markers(search.marker, kappa, paths, np.where(paths.index < 0, paths.value, 1.0), unknowns)
