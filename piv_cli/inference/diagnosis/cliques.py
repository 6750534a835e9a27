"""Sets of three items or more whose errors all covary, as they do where the model lacks a factor.

A set's column in Δ raises all its correlations alike, each in the direction of its two items' signs. Sets are grown
from the pairs with the largest residuals, rid of the items that add little, and kept if that one
column explains most of what their pairs would.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, assemble, dense, is_sparse, row_dots, used_columns
from piv_cli.base.frozen import frozen
from piv_cli.estimators.estimate import Estimate
from piv_cli.inference.diagnosis.probes import Probe, critical_z
from piv_cli.model.changes.new_factors import shared_factor, split_factor
from piv_cli.model.outline import Outline
from piv_cli.moments.sample import Moments

SEEDS = 12  # pairs from which sets are grown
MOST = 20  # items in a set
RIVALS_A_PAIR = 4  # the most items whose covarying is offered in place of that of their factor's other two
OUTSIDE = 2  # items that a factor must keep outside a set, which would otherwise stand in for that factor
EVENNESS = 0.75  # the share of its pairs' misfit that a set must explain. Two doublets in a chain reach 2/3.
OWN_PART = 0.25  # of the part that an item has in an even set, which each must contribute to the fall
STANDS_OUT = 2.2  # times the set's mean covariance: such a pair is a doublet, which the set must not hide
Clique: TypeAlias = tuple[tuple[int, int], ...]  # items in the order of the data, each with its sign


def _clique(items: Array, signs: Array) -> Clique:
    return tuple(zip(items.tolist(), (signs * signs[0]).astype(int).tolist()))


@frozen
class _Evidence:
    """On the pairs of a set. Each has a column x of its own, in the direction of its items' signs."""

    first: Array
    second: Array
    places: Array  # of the moments, by group
    units: Array  # the elements of x there
    gross: Array  # x'Vx
    scores: Array  # x'Ve
    products: Array  # of the columns, less their regression on Δ

    def falls(self, inside: Array) -> Array:
        """Of the fit function, if the pairs among the items that a row marks rise alike."""
        pairs = 1.0 * (inside[:, self.first] & inside[:, self.second])
        left = row_dots(pairs @ self.products, pairs)
        is_distinct = left > 1e-6 * (pairs @ self.gross)
        return np.where(is_distinct, (pairs @ self.scores) ** 2 / np.where(is_distinct, left, 1.0), 0.0)

    def is_even(self, cases: int) -> bool:
        values, vectors = np.linalg.eigh(self.products)
        kept = values > 1e-6 * self.gross.mean()
        by_pairs = np.sum((self.scores @ vectors[:, kept]) ** 2 / values[kept])
        by_chance = (kept.sum() - 1) / cases
        mean = self.scores.sum() / self.products.sum()
        if mean * self.scores.sum() < EVENNESS * (by_pairs - by_chance):
            return False
        left = np.diagonal(self.products).clip(1e-6 * self.gross)
        beyond = (self.scores - mean * self.products.sum(axis=1)) / left
        return bool((beyond < (STANDS_OUT - 1) * mean + 2 / np.sqrt(left * cases)).all())


class _Pairs:
    def __init__(self, estimate: Estimate, moments: Moments, inverse: Array) -> None:
        """`inverse` is that of Δ'VΔ."""
        self.estimate = estimate
        self.moments = moments
        self.inverse = inverse
        self.model = estimate.implied.model
        layout = self.model.layout
        self.loads = self.model.loads(0)[: layout.order]
        causes = estimate.implied.structures[0].paths[:, : layout.order].any(axis=0)
        self.items = np.asarray(self.loads.any(axis=1) & ~causes)
        self.weights = estimate.weight.diagonal()

    def places(self, first: Array, second: Array) -> Array:
        """The moments of these pairs, with a row for each group."""
        layout = self.model.layout
        result: Array = np.add.outer(layout.size * np.arange(self.model.groups), layout.index[first, second])
        return result

    def pooled(self, values: Array) -> Array:
        """A matrix of the items, with the sum of the values over the groups."""
        first, second = np.meshgrid(np.arange(len(self.items)), np.arange(len(self.items)))
        usable = np.outer(self.items, self.items) & (first != second) & (self.model.layout.index >= 0)
        return np.where(usable, values[self.places(first, second)].sum(axis=0), 0.0)

    def may_join(self, inside: Array) -> Array:
        counts = self.loads[inside].sum(axis=0)
        full = (counts > 0) & (self.loads.sum(axis=0) - counts <= OUTSIDE)
        result: Array = self.items & ~inside & ~self.loads[:, full].any(axis=1)
        result &= self.model.layout.is_between == self.model.layout.is_between[inside].any()
        return result

    def grown(self, residual: Array) -> Iterator[Clique]:
        """From each seed on, the pair too. Each step adds the item that most raises (x'Ve)²/x'Vx."""
        pulls = self.pooled(self.weights * self.moments.units * residual)
        masses = self.pooled(self.weights * self.moments.units**2)
        scores = np.triu(pulls**2 / (masses + 1e-300))
        for seed in np.argsort(-scores.round(12), axis=None, kind="stable")[:SEEDS]:
            first, second = np.unravel_index(seed, scores.shape)
            signs = np.zeros(len(pulls))
            signs[first] = 1.0
            if not scores[first, second] or not self.may_join(signs != 0)[second]:
                continue
            signs[second] = np.sign(pulls[first, second])
            yield _clique(np.flatnonzero(signs), signs[signs != 0])
            while np.count_nonzero(signs) < MOST:
                inside = signs != 0
                pull, mass = signs @ pulls @ signs / 2, inside @ masses @ inside / 2
                gains = (pull + np.abs(pulls @ signs)) ** 2 / (mass + masses @ inside) * self.may_join(inside)
                best = int(np.argmax(gains))
                if gains[best] <= pull**2 / mass:
                    break
                signs[best] = np.sign(pulls[best] @ signs)
                yield _clique(np.flatnonzero(signs), signs[signs != 0])

    def rest_of_factor(self, clique: Clique) -> Iterator[Clique]:
        """The other items of a set's factor, which could be the ones that covary just as well."""
        if factor := self.sole_factor(clique):
            column = self.model.position[factor]
            others = np.setdiff1d(np.flatnonzero(self.loads[:, column] & self.items), [item for item, _ in clique])
            if 2 < len(others) <= MOST:
                yield _clique(others, np.sign(self.estimate.implied.structures[0].paths[others, column]))

    def _against_model(self, places: Array, units: Array) -> Matrix:
        """x'VΔ for each pair."""
        weighted = self.estimate.basis[0]
        if not is_sparse(weighted):
            return np.einsum("gp,gpk->pk", units, weighted[places])
        pairs = np.tile(np.arange(places.shape[1]), len(places))
        shape = places.shape[1], weighted.shape[0]
        return assemble([(pairs, places.ravel(), units.ravel())], shape, sparse=True) @ weighted

    def evidence(self, clique: Clique, residual: Array) -> _Evidence:
        """`residual` is orthogonal to Δ."""
        items, signs = np.array(clique).T
        first, second = np.triu_indices(len(items), 1)
        places = self.places(items[first], items[second])
        units = self.moments.units[places] * signs[first] * signs[second]
        across = self._against_model(places, units)
        if 2 * len(used := used_columns(across)) < len(self.inverse):
            across, inverse = dense(across)[:, used], self.inverse[np.ix_(used, used)]
        else:
            across, inverse = dense(across), self.inverse
        gross = (self.weights[places] * units**2).sum(axis=0)
        scores = (self.weights[places] * units * residual[places]).sum(axis=0)
        products = np.diag(gross) - across @ inverse @ across.T
        return _Evidence(first, second, places, units, gross, scores, products)

    def pruned(self, clique: Clique, residual: Array) -> Clique | None:
        """In an even set of k items, each has the part 2/k of the fall."""
        evidence = self.evidence(clique, residual)
        inside = np.ones(len(clique), dtype=bool)
        while (count := int(inside.sum())) > 2:
            members = np.flatnonzero(inside)
            without = evidence.falls(inside & (np.arange(len(inside)) != members[:, None]))
            if without.max() < (1 - OWN_PART * 2 / count) * evidence.falls(inside[None])[0]:
                return _clique(*np.array(clique)[inside].T)
            inside[members[np.argmax(without)]] = False
        return None

    def sole_factor(self, clique: Clique) -> str:
        """The one factor of all these items, if they covary in the direction of their loadings."""
        items, signs = np.array(clique).T
        factors = np.flatnonzero(self.loads[items].any(axis=0))
        if len(factors) > 1:
            return ""
        loadings = self.estimate.implied.structures[0].paths[items, factors[0]]
        return self.model.names[factors[0]] if len(set(np.sign(loadings) * signs)) == 1 else ""


def clique_probes(
    estimate: Estimate, moments: Moments, outline: Outline, residuals: Sequence[Array], inverse: Array
) -> list[Probe]:
    """The last of the residuals is orthogonal to Δ."""
    pairs = _Pairs(estimate, moments, inverse)
    model, probes = pairs.model, []
    groups = tuple(range(model.groups))
    grown = {clique for residual in residuals for clique in pairs.grown(residual)}
    pruned = set(filter(None, (pairs.pruned(clique, residuals[-1]) for clique in grown)))
    pruned |= {rest for clique in pruned for rest in pairs.rest_of_factor(clique)}
    doublets = {clique for clique in grown if len(clique) == 2}
    pruned |= {rest for pair in doublets for rest in pairs.rest_of_factor(pair) if len(rest) <= RIVALS_A_PAIR}
    for clique in sorted(pruned):
        evidence = pairs.evidence(clique, residuals[-1])
        if not evidence.falls(np.ones((1, len(clique)), dtype=bool))[0] or not evidence.is_even(moments.cases):
            continue
        column = np.zeros(len(moments.values))
        column[evidence.places] = evidence.units
        items = tuple(model.names[item] for item, _ in clique)
        critical = critical_z(math.comb(int(pairs.items.sum()), len(items)) * 2.0 ** (len(items) - 1), moments)
        factor = pairs.sole_factor(clique)
        split = split_factor(model, outline, factor, items) if factor else None
        if split:
            probes.append(Probe("split", split.factor, factor, groups, split, column, critical, items=items))
        if shared := shared_factor(model, outline, items):
            probes.append(Probe("factor", shared.factor, None, groups, shared, column, critical, items=items))
    return probes
