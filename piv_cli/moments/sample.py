"""`Moments`: the sample moments of any kind of data, with their sampling covariance Γ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from piv_cli.algebra.matrices import Array, Matrix, assemble, consecutive, row_dots, slices
from piv_cli.algebra.operators import Dense, Factored, Mapped, Symmetric, block_diagonal
from piv_cli.base import limits
from piv_cli.moments.incomplete import Incomplete
from piv_cli.moments.layout import SPARSE_FROM, Layout
from piv_cli.moments.standardize import standard_entries, standard_values


@dataclass(frozen=True)
class Influence:
    """Each case's influence on each moment. `fill(cases, out)` writes a row per moment, a column per case."""

    cases: int
    moments: int
    fill: Callable[[slice, Array], None]

    def blocks(self) -> Iterator[Array]:
        for part in slices(self.cases, 4096):
            self.fill(part, block := np.empty((self.moments, part.stop - part.start)))
            yield block


@dataclass(frozen=True)
class GroupMoments:
    layout: Layout
    cases: int
    values: Array
    gamma: Symmetric  # N times the covariance matrix of the values
    normal: bool = False  # Γ is that of complete, multivariate normal data
    plain: bool = False  # ordinary covariances or correlations of complete cases
    incomplete: Incomplete | None = None  # their likelihood, if the values maximize it

    @cached_property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.layout.split(self.values)

    @property
    def matrix(self) -> Array:
        return self.parts[2]

    @property
    def normal_weights_fit(self) -> bool:
        """Whether normal theory's weight is the inverse of Γ: so for normal covariances, but not for correlations."""
        return self.normal and not any(self.layout.unit)

    @cached_property
    def units(self) -> Array:
        result: Array = self.layout.natural_units(self.matrix)[self.layout.kept]
        return result

    def as_correlations(self) -> "GroupMoments":
        """Every variable standardized, with Γ by the delta method."""
        old = self.layout
        new = replace(old, unit=(True,) * old.order, means=False)
        natural = old.natural(self.parts[0], np.zeros(old.order), self.matrix)
        parts = [(i, old.standard[j], value) for i, j, value in standard_entries(new, natural, ~old.is_unit)]
        jacobian = assemble(parts, (new.size, old.size), old.size > SPARSE_FROM)
        gamma: Symmetric
        if isinstance(self.gamma, Factored):
            gamma = Factored(jacobian @ self.gamma.factor)
        else:
            gamma = Mapped(jacobian, self.gamma)
            gamma = Dense(gamma.dense()) if new.size <= SPARSE_FROM else gamma
        return replace(
            self, layout=new, values=standard_values(new, natural, ~old.is_unit), gamma=gamma, incomplete=None
        )


@dataclass(frozen=True)
class Moments:
    """All groups as one vector. Γ is scaled so that Γ/N, with N over all groups, is its covariance matrix."""

    groups: tuple[GroupMoments, ...]

    @property
    def layout(self) -> Layout:
        return self.groups[0].layout

    @cached_property
    def cases(self) -> int:
        return sum(group.cases for group in self.groups)

    @cached_property
    def shares(self) -> list[float]:
        return [group.cases / self.cases for group in self.groups]

    @cached_property
    def parts(self) -> list[slice]:
        return consecutive([self.layout.size] * len(self.groups))

    @cached_property
    def values(self) -> Array:
        return np.concatenate([group.values for group in self.groups])

    @cached_property
    def units(self) -> Array:
        return np.concatenate([group.units for group in self.groups])

    @cached_property
    def gamma(self) -> Symmetric:
        return block_diagonal([group.gamma for group in self.groups], [1 / share for share in self.shares])

    @property
    def counts_cases(self) -> bool:
        """A meta-analysis gives each group one case, and its sampling covariances as Γ."""
        return self.cases > len(self.groups)

    @property
    def incomplete(self) -> list[Incomplete]:
        return [group.incomplete for group in self.groups if group.incomplete]

    @property
    def normal_weights_fit(self) -> bool:
        return all(group.normal_weights_fit for group in self.groups)

    @property
    def normal(self) -> bool:
        return all(group.normal for group in self.groups)


def check_size(cases: int, moments: int) -> None:
    limits.INFLUENCE.check(moments * min(cases, moments))


def sampling_covariance(terms: Sequence[tuple[Influence, float]]) -> Symmetric:
    """Γ = Σ weight · UU' over the terms: as that product where it is the smaller form, else as the factor U."""
    size, total = terms[0][0].moments, sum(influence.cases for influence, _ in terms)
    check_size(total, size)
    if total < size and size > SPARSE_FROM:
        factor = np.empty((size, total))
        for (influence, weight), part in zip(terms, consecutive([influence.cases for influence, _ in terms])):
            influence.fill(slice(0, influence.cases), factor[:, part])
            factor[:, part] *= np.sqrt(weight)
        return Factored(factor)
    gamma = np.zeros((size, size))
    for influence, weight in terms:
        for block in influence.blocks():
            product = block @ block.T
            product *= weight
            gamma += product
    return Dense(gamma)


class Deferred(Symmetric):
    """Γ for a resample, whose estimates mostly need none of it, or its diagonal alone."""

    def __init__(self, influence: Influence) -> None:
        self.influence, self.size = influence, influence.moments

    @cached_property
    def _whole(self) -> Symmetric:
        return sampling_covariance([(self.influence, 1 / self.influence.cases)])

    @cached_property
    def _diagonal(self) -> Array:
        return np.asarray(sum(row_dots(block, block) for block in self.influence.blocks()) / self.influence.cases)

    def times(self, matrix: Matrix) -> Matrix:
        return self._whole.times(matrix)

    def diagonal(self) -> Array:
        return self._diagonal
