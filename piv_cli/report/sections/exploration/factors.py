"""The solutions of an exploratory factor analysis, and the loadings of a model's rotated factors."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.estimators.rotation.classical import reference_variables
from piv_cli.estimators.rotation.criteria import rotation_name
from piv_cli.inference.exploration.rotated import RotatedResult
from piv_cli.inference.exploration.solutions import (
    SALIENT,
    Exploration,
    ReferenceSolution,
    RotatedFactors,
    confirmatory_lines,
)
from piv_cli.report.document import (
    Block,
    Cell,
    Listing,
    Matrix,
    Paragraph,
    Section,
    Statement,
    numeric,
    symmetric,
)
from piv_cli.report.numbers import Number


def _loadings(name: str, title: str, exploration: Exploration, loadings: Array) -> Matrix:
    columns = (*exploration.factors, "Unique Var")
    return numeric(name, title, exploration.variables, columns, np.column_stack([loadings, exploration.unique]))


def _starting_model(lines: Sequence[str]) -> Section:
    text = (
        f"These lines keep each variable's largest loading, and any other that is significant and at least {SALIENT}."
    )
    blocks: list[Block] = [Paragraph(text), Listing("lines", list(map(Statement, lines)))]
    return Section("confirmatory", "A Confirmatory Model to Start From", blocks)


def _rotated(exploration: Exploration, rotated: RotatedFactors) -> Iterator[Block]:
    rotating, factors, variables = rotated.rotating, exploration.factors, exploration.variables
    rotation = rotating.block.rotation
    title = f"{rotation.criterion}-Rotated Factor Loadings" if len(factors) > 1 else "Factor Loadings"
    if rotation.criterion == "Varimax" and len(factors) > 1:
        title += ", Not Normalized"  # the table of a run without Rotation has Kaiser's normalization
    loadings = np.array([[value.estimate for value in row] for row in rotated.loadings])
    yield _loadings("rotated", title, exploration, loadings)
    yield Matrix("rotated-errors", "The Loadings with Their Standard Errors", variables, factors, rotated.loadings)
    if len(factors) == 1:
        yield Paragraph("One factor needs no rotation. Under each loading are its standard error and z-value.")
    else:
        if not rotation.orthogonal:
            yield Matrix("rotated-correlations", "Factor Correlations", factors, factors, rotated.correlations)
        yield Paragraph(
            f"The rotation is {rotation_name(rotation)}, of the standardized loadings without Kaiser's normalization. "
            f"{rotating.minima[0].reached} of {rotating.starts} starts reached this minimum. Under each estimate are "
            "its standard error, which accounts for the rotation, and its z-value."
        )
    largest = [variables[k] for k in reference_variables(loadings)]
    yield _starting_model(confirmatory_lines(exploration, rotated.loadings, largest))


def _reference(exploration: Exploration, reference: ReferenceSolution) -> Iterator[Block]:
    factors = exploration.factors
    cells: list[list[Cell]] = [[*row, Number(unique)] for row, unique in zip(reference.loadings, reference.unique)]
    title = "Reference Variables Factor Loadings"
    yield Matrix("reference", title, exploration.variables, (*factors, "Unique Var"), cells)
    if len(factors) > 1:
        yield Matrix("reference-correlations", "Factor Correlations", factors, factors, reference.correlations)
    yield Paragraph(
        "This solution is by instrumental variables, from the correlations. Its reference variables are "
        f"{listing(exploration.references, 200)}."
    )
    yield _starting_model(reference.lines)


def exploration_blocks(exploration: Exploration) -> Iterator[Block]:
    if exploration.rotated:
        yield from _rotated(exploration, exploration.rotated)
        return
    factors = exploration.factors
    yield _loadings("unrotated", "Unrotated Factor Loadings", exploration, exploration.unrotated)
    if len(factors) > 1:
        yield _loadings("varimax", "Varimax-Rotated Factor Loadings", exploration, exploration.varimax)
        yield _loadings("promax", "Promax-Rotated Factor Loadings", exploration, exploration.promax)
        yield symmetric("promax-correlations", "Factor Correlations", factors, exploration.promax_correlations)
    if exploration.unit_error is not None:
        yield Paragraph(
            "The loadings above are standardized with the error variance of the link. LISREL takes it for 1, "
            "which gives:"
        )
        title = "Unrotated Factor Loadings with Unit Error Variance"
        yield numeric("unit-error", title, exploration.variables, factors, exploration.unit_error)
    if exploration.reference:
        yield from _reference(exploration, exploration.reference)


def rotation_blocks(result: RotatedResult, group: int) -> Iterator[Block]:
    model = result.solution.model
    values = {row.parameter.key: row.standardized.estimate for row in result.solution.parameters}
    for rotating in result.rotations:
        first, names = rotating.members[0]
        for number, (own, factors) in enumerate(rotating.members):
            if own != group:
                continue
            items = [name for name in model.layout.names if ("path", name, factors[0], group) in values]
            loadings = np.array([[values["path", item, factor, group] for factor in factors] for item in items])
            yield numeric(
                f"rotated {factors[0]}", "Rotated Loadings, Completely Standardized", items, factors, loadings
            )
            source = f"{rotating.minima[0].reached} of {rotating.starts} starts reached this minimum."
            if number:
                where = f" in group {first + 1}" if model.groups > 1 else ""
                source = f"It is that of {listing(names)}{where}, as the loadings are equal."
            yield Paragraph(f"The rotation is {rotation_name(rotating.block.rotation)}. {source}")
