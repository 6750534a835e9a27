"""Modification indices and expected changes, matrix by matrix."""

from collections.abc import Mapping
from functools import partial

from piv_cli.inference.modification import Modification
from piv_cli.model.parameters import Key
from piv_cli.model.scheme import MATRICES, Element
from piv_cli.report.matrix.view import View
from piv_cli.report.text.page import Page, fixed


def write_indices(page: Page, view: View, group: int, indices: Mapping[Key, Modification], standardized: int) -> None:
    """`standardized` counts the standardized solutions that were asked for."""

    def cell(scales: Mapping[str, float] | None, change: bool, element: Element) -> tuple[str, ...]:
        if (one := indices.get(view.key(element))) is None:
            return ("- -",)
        factor = view.factor(element, scales) if scales else 1.0
        return (page.number(one.change * factor if change else one.index),)

    page.block("Modification Indices and Expected Change")
    for matrix, elements in view.scheme.indexed(group).items():
        shape = MATRICES[matrix]
        if not any(view.key(element) in indices for element in elements):
            page.block(f"No Non-Zero Modification Indices for {shape.title}")
            continue
        tables: list[tuple[str, Mapping[str, float] | None]] = [
            ("Modification Indices", None),
            ("Expected Change", None),
        ]
        if standardized and shape.kind != "intercept" and (shape.kind == "path" or shape.rows in ("eta", "ksi")):
            tables.append(("Standardized Expected Change", view.deviations(group, completely=False)))
        if standardized > 1 and shape.kind != "intercept" and shape.rows in ("y", "x"):
            tables.append(("Completely Standardized Expected Change", view.deviations(group, completely=True)))
        for number, (title, scales) in enumerate(tables):
            view.write(page, f"{title} for {shape.title}", group, matrix, partial(cell, scales, number > 0), "FU")


def write_largest_index(page: Page, view: View, largest: Modification) -> None:
    group = largest.parameter.group
    elements = (element for listed in view.scheme.indexed(group).values() for element in listed)
    element = next(element for element in elements if view.key(element) == largest.parameter.key)
    place = f"{element.row:2},{element.column:2}" if element.column else f"{element.row:2}"
    where = f" in Group {group + 1}" if view.model.groups > 1 else ""
    page.block(
        f"Maximum Modification Index is {fixed(largest.index, 2)} for Element ({place}) of "
        f"{MATRICES[element.matrix].title}{where}"
    )
