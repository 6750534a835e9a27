"""The rotated solutions of an exploratory factor analysis."""

from typing import TYPE_CHECKING

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.significance import LEVEL
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import quoted
from piv_cli.estimators.rotation import classical
from piv_cli.estimators.rotation.criteria import rotation_name
from piv_cli.estimators.rotation.search import Minimum
from piv_cli.inference.parameters import ParameterResult, Value, parameter_table
from piv_cli.model.exploration.anchors import Block
from piv_cli.model.implied import Implied
from piv_cli.model.notation import Notation

if TYPE_CHECKING:
    from piv_cli.estimators.rotation.mapping import Rotator

SALIENT = 0.3


@frozen
class ReferenceSolution:
    loadings: list[list[Value]]  # variable by factor
    correlations: list[list[Value]]
    unique: list[float]
    lines: list[str]  # SIMPLIS, to start a confirmatory model from


@frozen
class Rotating:
    """One rotation, and what its starts reached."""

    block: Block
    members: list[tuple[int, tuple[str, ...]]]  # the groups and factors that share it; the first determines it
    starts: int
    minima: list[Minimum]  # the lowest first

    def cautions(self, groups: int) -> list[str]:
        where = f" in group {self.members[0][0] + 1}" if groups > 1 else ""
        name = f"the {rotation_name(self.block.rotation)} rotation of {listing(self.block.factors)}{where}"
        cautions, (best, *others) = [], self.minima
        if others:
            cautions.append(
                f"The {self.starts} starts of {name} reached {len(self.minima)} different minima, which fit alike. "
                f"The lowest is shown ({best.value:.5g}, from {best.reached} of the starts). The next "
                f"({others[0].value:.5g}, from {others[0].reached}) has loadings that differ by up to "
                f"{others[0].distance:.2f}."
            )
        if lost := self.starts - sum(minimum.reached for minimum in self.minima):
            cautions.append(f"{lost} of the {self.starts} starts of {name} reached no minimum.")
        return cautions


@frozen
class RotatedFactors:
    """What the Rotation statement asks for, standardized."""

    rotating: Rotating
    loadings: list[list[Value]]  # variable by factor
    correlations: list[list[Value]]  # the lower triangle


@frozen
class Exploration:
    variables: tuple[str, ...]
    factors: tuple[str, ...]
    unrotated: Array
    unique: Array
    varimax: Array
    promax: Array
    promax_correlations: Array
    references: list[str]
    unit_error: Array | None  # the unrotated loadings standardized as if every link's error had variance 1
    reference: ReferenceSolution | None = None
    rotated: RotatedFactors | None = None
    notation: Notation | None = None  # of the file, if that is another program's


def rotatings(rotator: "Rotator") -> list[Rotating]:
    names = rotator.fitted.model.names
    return [
        Rotating(
            unit.block,
            [(group, tuple(names[k] for k in factors)) for group, factors in unit.members],
            reached.starts,
            reached.minima,
        )
        for unit, reached in zip(rotator.widened.units, rotator.searches)
    ]


def rotated_factors(rotator: "Rotator", covariance: Array) -> RotatedFactors:
    rows, rotating = parameter_table(rotator.implied(), rotator.covariance(covariance)), rotatings(rotator)[0]
    values, block = {row.parameter.key: row.standardized for row in rows}, rotating.block
    return RotatedFactors(
        rotating,
        [[values["path", name, factor, 0] for factor in block.factors] for name in block.items],
        [
            [values["covariance", row, column, 0] for column in block.factors[: k + 1]]
            for k, row in enumerate(block.factors)
        ],
    )


def explore(implied: Implied, link_variance: float = 1.0) -> Exploration:
    model, structure = implied.model, implied.structures[0]
    order, first = model.layout.order, list(range(len(model.latents)))
    loadings, variances = (
        classical.echelon(structure.paths[:order, order:], first),
        np.diagonal(structure.covariances)[:order],
    )
    unrotated = loadings / np.sqrt(variances)[:, None]
    varimax = classical.varimax(unrotated)
    promax, correlations = classical.promax(varimax)
    references = [model.names[k] for k in classical.reference_variables(promax)]
    unit_error = (
        loadings / np.sqrt(variances + (1 - link_variance) * model.layout.is_unit)[:, None]
        if link_variance != 1
        else None
    )
    unique = np.diagonal(structure.errors)[:order] / variances
    return Exploration(
        model.layout.names,
        model.latents,
        unrotated,
        unique,
        varimax,
        promax,
        correlations,
        references,
        unit_error,
        notation=model.notation,
    )


def tabled_reference(rotated: Exploration, parameters: list[ParameterResult]) -> ReferenceSolution:
    values = {(row.parameter.kind, row.parameter.lhs, row.parameter.rhs): row.value for row in parameters}
    loadings = [
        [values.get(("path", name, factor), Value(0.0)) for factor in rotated.factors] for name in rotated.variables
    ]
    correlations = [
        [values["covariance", row, column] for column in rotated.factors[: k + 1]]
        for k, row in enumerate(rotated.factors)
    ]
    unique = [values["covariance", name, name].estimate for name in rotated.variables]
    return reference_solution(rotated, loadings, correlations, unique)


def confirmatory_lines(rotated: Exploration, loadings: list[list[Value]], references: list[str]) -> list[str]:
    """A confirmatory model keeps each variable's largest loading, and any other that is salient and significant."""
    lines = [] if rotated.notation else [f"Latent Variables: {' '.join(rotated.factors)}", "Relationships"]
    for k, (factor, reference) in enumerate(zip(rotated.factors, references)):
        kept = [
            quoted(name)
            for name, row in zip(rotated.variables, loadings)
            if name not in references
            and (
                abs(row[k].estimate) == max(abs(value.estimate) for value in row)
                or (abs(row[k].estimate) >= SALIENT and row[k].p < LEVEL)
            )
        ]
        pieces = [" ".join(kept[n : n + 6]) for n in range(0, len(kept), 6)]
        if rotated.notation:  # only an Mplus input has exploratory factors beside a notation
            lines += [f"{factor} BY {piece};" for piece in (quoted(reference), *pieces)]
        else:
            lines += [f"  {quoted(reference)} = 1*{factor}", *(f"  {piece} = {factor}" for piece in pieces)]
    return lines


def reference_solution(
    rotated: Exploration, loadings: list[list[Value]], correlations: list[list[Value]], unique: list[float]
) -> ReferenceSolution:
    lines = confirmatory_lines(rotated, loadings, rotated.references)
    return ReferenceSolution(loadings, [row[: k + 1] for k, row in enumerate(correlations)], unique, lines)
