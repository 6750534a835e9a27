"""`Moments`: the sample moments of any kind of data, with their sampling covariance Γ."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from piv_cli.algebra.linked import Link, Linked
from piv_cli.algebra.matrices import Array, assemble, consecutive
from piv_cli.algebra.operators import Blocks, Dense, Factored, Mapped, Symmetric, block_diagonal
from piv_cli.base.frozen import frozen
from piv_cli.data.survey.design import Design, joined
from piv_cli.moments.answers import AnswerMoments
from piv_cli.moments.layout import SPARSE_FROM, Layout
from piv_cli.moments.missing.incomplete import Incomplete
from piv_cli.moments.normal import normal_gamma
from piv_cli.moments.standardize import standard_entries, standard_values

if TYPE_CHECKING:  # it loads SciPy's sparse matrices, which a run of one level may not need
    from piv_cli.moments.levels.likelihood import Clustered

FLAT = 1e-14  # a sampling variance, in standard units, that is nothing but rounding


@frozen
class GroupMoments:
    layout: Layout
    cases: int
    values: Array
    gamma: Symmetric  # N times the covariance matrix of the values
    normal: bool = False  # Γ is that of complete, multivariate normal data
    plain: bool = False  # ordinary covariances or correlations of complete cases, with no survey design
    incomplete: Incomplete | None = None  # their likelihood, if the values maximize it
    design: Design | None = None
    link: Link | None = None  # to the other groups, if the design makes them dependent
    answers: AnswerMoments | None = None  # where imputation or FIML makes them differ from the available cases'
    clustered: "Clustered | None" = None  # the likelihood of two levels, if the values maximize it
    integration_error: float = 0.0  # in standard errors, where the values needed numerical integration

    @cached_property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.layout.split(self.values)

    @property
    def counted(self) -> int:
        return self.cases - self.layout.conventions.one_less

    @property
    def matrix(self) -> Array:
        return self.parts[2]

    @property
    def intraclass_correlations(self) -> dict[str, float]:
        """Of the variables that have two parts. What the covariates explain is left in."""
        variances, (within, between) = np.diagonal(self.layout.joint(self.matrix)), self.layout.twins
        shares = variances[between] / (variances[within] + variances[between])
        return {self.layout.names[k]: share for k, share in zip(within.tolist(), shares.tolist())}

    @property
    def normal_weights_fit(self) -> bool:
        """Whether normal theory's weight is the inverse of Γ: so for normal covariances, but not for correlations."""
        return self.normal and not any(self.layout.unit)

    @cached_property
    def units(self) -> Array:
        result: Array = self.layout.natural_units(self.matrix)[self.layout.kept]
        return result

    @cached_property
    def flat(self) -> Array:
        """Which moments have no sampling variance, as the variance of a dummy that splits the cases in half."""
        result: Array = self.gamma.diagonal() <= FLAT * self.units**2
        return result

    def with_divisor_n(self) -> "GroupMoments":
        """Moments that maximize a likelihood have it already, and so has a Γ from fourth moments."""
        if self.incomplete or self.clustered or any(self.layout.unit):
            return self
        values = self.values * np.where(self.layout.variables[1] >= 0, 1 - 1 / self.cases, 1.0)
        gamma = normal_gamma(self.layout, self.layout.split(values)[2]) if self.normal else self.gamma
        return replace(self, values=values, gamma=gamma)

    def as_correlations(self) -> "GroupMoments":
        """Every variable standardized, with Γ by the delta method."""
        old = self.layout
        new = replace(old, unit=(True,) * old.order, means=False)
        if all(old.unit):  # they are correlations already
            return replace(self, layout=new, incomplete=None)
        natural = old.natural(self.parts[0], np.zeros(old.order), self.matrix)
        parts = [(i, old.standard[j], value) for i, j, value in standard_entries(new, natural, ~old.is_unit)]
        jacobian = assemble(parts, (new.size, old.size), old.size > SPARSE_FROM)
        gamma: Symmetric
        if isinstance(self.gamma, Factored):
            gamma = Factored(jacobian @ self.gamma.factor)
        else:
            gamma = Mapped(jacobian, self.gamma)
            gamma = Dense(gamma.dense()) if new.size <= SPARSE_FROM else gamma
        values, link = standard_values(new, natural, ~old.is_unit), self.link
        link = replace(link, columns=jacobian @ link.columns) if link else None
        return replace(self, layout=new, values=values, gamma=gamma, incomplete=None, link=link)


@frozen
class Moments:
    """All groups as one vector. Γ is scaled so that Γ/N, with N over all groups, is its covariance matrix."""

    groups: tuple[GroupMoments, ...]

    @property
    def layout(self) -> Layout:
        return self.groups[0].layout

    @cached_property
    def cases(self) -> int:
        """As the formulas count them."""
        return sum(group.counted for group in self.groups)

    @cached_property
    def shares(self) -> list[float]:
        return [group.counted / self.cases for group in self.groups]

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
        blocks, factors = [group.gamma for group in self.groups], [1 / share for share in self.shares]
        if links := [group.link for group in self.groups if group.link]:
            return Linked(Blocks(blocks, factors), links, self.cases)
        return block_diagonal(blocks, factors)

    @property
    def designed(self) -> bool:
        return self.groups[0].design is not None

    @cached_property
    def design(self) -> Design | None:
        """Of all groups together."""
        designs = [group.design for group in self.groups if group.design]
        return joined(designs) if designs else None

    @property
    def units_sampled(self) -> int:
        """The cases or, under a design, the clusters that have any."""
        return len(self.design.present) if self.design else self.cases

    @property
    def linked(self) -> bool:
        return self.groups[0].link is not None

    @property
    def counts_cases(self) -> bool:
        """A meta-analysis gives each group one case, and its sampling covariances as Γ."""
        return self.cases > len(self.groups)

    @property
    def incomplete(self) -> list[Incomplete]:
        return [group.incomplete for group in self.groups if group.incomplete]

    @property
    def clustered(self) -> list["Clustered"]:
        return [group.clustered for group in self.groups if group.clustered]

    @property
    def normal_weights_fit(self) -> bool:
        return all(group.normal_weights_fit for group in self.groups)

    @property
    def normal(self) -> bool:
        return all(group.normal for group in self.groups)
