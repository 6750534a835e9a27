"""Modification indices and expected changes, matrix by matrix."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from piv_cli.inference.diagnosis.modification import Modification
from piv_cli.model.lisrel_matrices import MATRICES, Element
from piv_cli.model.parameters import Key
from piv_cli.report.document import (
    ABSENT,
    Block,
    Cell,
    Lines,
    Matrix,
    Section,
)
from piv_cli.report.numbers import Number, Phrase, fixed, joined
from piv_cli.report.sections.matrices.estimates import by_element
from piv_cli.report.views import MatrixView


def _of_matrix(
    view: MatrixView, group: int, matrix: str, indices: Mapping[Key, Modification], standardized: int
) -> Iterator[Matrix]:
    shape = MATRICES[matrix]

    def index(element: Element) -> Cell:
        one = indices.get(view.key(element))
        return Number(one.index) if one else ABSENT

    def change(deviations: Mapping[str, float], element: Element) -> Cell:
        one = indices.get(view.key(element))
        if one is None:
            return ABSENT
        return Number(one.change * view.factor(element, deviations) if deviations else one.change)

    tables: dict[str, tuple[str, Callable[[Element], Cell]]] = {
        "indices": ("Modification Indices", index),
        "changes": ("Expected Change", partial(change, {})),
    }
    if standardized and shape.kind != "intercept" and (shape.kind == "path" or shape.rows in ("eta", "ksi")):
        cell = partial(change, view.deviations(group, completely=False))
        tables["standardized-changes"] = ("Standardized Expected Change", cell)
    if standardized > 1 and shape.kind != "intercept" and shape.rows in ("y", "x"):
        cell = partial(change, view.deviations(group, completely=True))
        tables["complete-changes"] = ("Completely Standardized Expected Change", cell)
    for name, (title, cells) in tables.items():
        block = by_element(view, group, matrix, cells, "FU")
        yield replace(block, id=f"{matrix}-{name}", title=f"{title} for {shape.title}")


def indices_section(view: MatrixView, group: int, indices: Mapping[Key, Modification], standardized: int) -> Section:
    """`standardized` counts the standardized solutions that were asked for."""
    blocks: list[Block] = []
    for matrix, elements in view.lisrel.indexed(group).items():
        if any(view.key(element) in indices for element in elements):
            blocks += _of_matrix(view, group, matrix, indices, standardized)
        else:
            blocks.append(Lines([f"No Non-Zero Modification Indices for {MATRICES[matrix].title}"]))
    return Section("modification-indices", "Modification Indices and Expected Change", blocks, "run-in")


def largest_index(view: MatrixView, largest: Modification) -> Lines:
    group = largest.parameter.group
    elements = (element for listed in view.lisrel.indexed(group).values() for element in listed)
    element = next(element for element in elements if view.key(element) == largest.parameter.key)
    place = joined(",", [Number(number, 0, "subscript") for number in (element.row, element.column) if number])
    where = f" in Group {group + 1}" if view.model.groups > 1 else ""
    ending = f") of {MATRICES[element.matrix].title}{where}"
    return Lines([Phrase("Maximum Modification Index is ", fixed(largest.index, 2), " for Element (", place, ending)])
