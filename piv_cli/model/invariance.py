"""One group's model repeated over groups, with its items held alike over groups and occasions.

The identification is Wu and Estabrook's (2016). The first group at the first occasion keeps the model's own scales
and means of 0. Elsewhere, each equality frees what it identifies:

    thresholds    an item's intercept, and with two or more its scale
    loadings      the factor's variance, and a binary item's scale
    intercepts    the factor's mean
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from piv_cli.base import limits
from piv_cli.base.expressions import Expression, substituted
from piv_cli.model.formulas import formulas_of
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import Model, Parameter, Scale
from piv_cli.model.places import Slot
from piv_cli.model.requests import Comparison
from piv_cli.model.slots import Cell
from piv_cli.moments.layout import Layout


class _Groups:
    def __init__(self, single: Model, layout: Layout, comparison: Comparison) -> None:
        self.single, self.layout, self.comparison = single, layout, comparison
        self.cells: list[dict[Slot, Cell]] = []
        for _ in range(comparison.groups):
            free = [Cell(False, start) for start in single.given_starts.tolist()]
            self.cells.append(
                {
                    Slot(p.kind, p.lhs, p.rhs): Cell(True, p.value) if p.index < 0 else free[p.index]
                    for p in single.parameters
                }
            )
        self.scales = {(g, s.variable): s.variance for g in range(comparison.groups) for s in single.scales}
        self.free_scale = np.repeat(single.free_scale, comparison.groups, axis=0)
        self.merged: dict[Cell, Cell] = {}
        self.factors: dict[str, list[str]] = {}  # of each item
        for p in single.parameters:
            if p.kind == "path" and p.rhs in single.latents and p.lhs in layout.names:
                self.factors.setdefault(p.lhs, []).extend([] if p.is_zero else [str(p.rhs)])
        self.factors = {item: factors for item, factors in self.factors.items() if factors}

    def final(self, cell: Cell) -> Cell:
        while cell in self.merged:
            cell = self.merged[cell]
        return cell

    def equate(self, group: int, slot: Slot, other: Cell) -> None:
        cell, other = self.final(self.cells[group][slot]), self.final(other)
        if cell.fixed:
            self.cells[group][slot] = other
        elif cell is not other:
            self.merged[cell] = other

    def is_absent(self, group: int, slot: Slot) -> bool:
        return slot.kind == "threshold" and self.layout.lacks(group, slot.lhs, int(slot.rhs or 0))

    def counterpart(self, slot: Slot) -> Slot:
        first = self.comparison.first_of
        return Slot(slot.kind, first(slot.lhs), first(slot.rhs) if isinstance(slot.rhs, str) else slot.rhs)

    def is_reference(self, group: int, name: str) -> bool:
        return group == 0 and self.comparison.first_of(name) == name

    def release_scale(self, group: int, name: str) -> None:
        """The variance is no longer held, whether that was in total or through the error's."""
        variable, slot = self.single.position[name], Slot("covariance", name, name)
        held = self.scales.pop((group, variable), None) is not None
        if not held and self.cells[group][slot].fixed and not self.cells[group][slot].is_zero:
            self.cells[group][slot] = Cell()
        if variable < self.layout.order:
            self.free_scale[group, variable] = True

    def share_thresholds(self, items: list[tuple[int, str]]) -> dict[tuple[int, str], int]:
        """For each item in each group, how many of its thresholds one taken earlier has too.

        After the first, the one that shares the most comes next. Otherwise one with empty categories would keep a
        fixed scale, though a later one ties it to the first.
        """
        first, anchors = dict[Slot, Cell](), {}
        versions: dict[str, dict[tuple[int, str], dict[Slot, Slot]]] = {}
        for group, item in items:
            slots = [Slot("threshold", item, k + 1) for k in range(self.layout.thresholds[self.single.position[item]])]
            present = {self.counterpart(slot): slot for slot in slots if not self.is_absent(group, slot)}
            versions.setdefault(self.comparison.first_of(item), {})[group, item] = present
        for waiting in versions.values():
            while waiting:
                shared = {key: sum(slot in first for slot in present) for key, present in waiting.items()}
                group, item = max(shared, key=lambda key: min(shared[key], 2))
                anchors[group, item] = shared[group, item]
                for counterpart, slot in waiting.pop((group, item)).items():
                    self.equate(group, slot, first.setdefault(counterpart, self.cells[group][slot]))
        return anchors

    def linked_factors(self, anchors: dict[tuple[int, str], int]) -> set[tuple[int, str]]:
        """Those whose scale the equal loadings carry over. Binary items need equal intercepts too, and two of them."""
        strong, weak = set[tuple[int, str]](), Counter[tuple[int, str]]()
        for (group, item), count in anchors.items():
            if self.is_reference(group, item):
                continue
            for factor in self.factors[item]:
                if count > 1 or not self.layout.unit[self.single.position[item]]:
                    strong.add((group, factor))
                weak[group, factor] += count
        both = strong | {key for key, count in weak.items() if count > 1 and self.comparison.holds("intercepts")}
        return {key for key in both if self.comparison.holds("loadings") and not self.is_reference(*key)}

    def hold_item(self, group: int, item: str, anchors: int, linked: bool) -> None:
        ordinal, holds, first = self.layout.unit[self.single.position[item]], self.comparison.holds, self.cells[0]
        intercept, variance = Slot("intercept", item), Slot("covariance", item, item)
        if ordinal and anchors:
            self.cells[group][intercept] = Cell()
        if ordinal and (anchors > 1 or (anchors and linked)):
            self.release_scale(group, item)
        if not linked or (ordinal and not anchors):
            return
        for slot in (Slot("path", item, factor) for factor in self.factors[item]):
            if self.counterpart(slot) in first:
                self.equate(group, slot, first[self.counterpart(slot)])
        if holds("intercepts"):
            self.equate(group, intercept, first[self.counterpart(intercept)])
        if holds("errors"):
            self.equate(group, variance, first[self.counterpart(variance)])

    def hold_alike(self) -> None:
        comparison, names = self.comparison, self.layout.names
        for cells in self.cells:
            cells |= {Slot("intercept", name): Cell() for name, unit in zip(names, self.layout.unit) if not unit}
        if not comparison.holds("thresholds"):
            return
        times = {name: time for members in comparison.occasions for time, name in enumerate(members)}
        ordered = sorted(self.factors, key=lambda item: times.get(item, 0))
        every = [(group, item) for group in range(comparison.groups) for item in ordered]
        anchors = self.share_thresholds([(group, item) for group, item in every if item not in comparison.excepted])
        linked = self.linked_factors(anchors)
        for group, item in (pair for pair in every if not self.is_reference(*pair)):
            factors = [factor for factor in self.factors[item] if not self.is_reference(group, factor)]
            if item not in comparison.excepted:
                self.hold_item(
                    group,
                    item,
                    anchors[group, item],
                    all((group, f) in linked for f in factors) and comparison.holds("loadings"),
                )
            else:  # its loading cannot set a scale that the other items carry over
                paths = [Slot("path", item, factor) for factor in factors if (group, factor) in linked]
                self.cells[group] |= {slot: Cell() for slot in paths if self.cells[group][slot].fixed}
        for group, factor in linked:
            self.release_scale(group, factor)
            if comparison.holds("intercepts"):
                self.cells[group][Slot("intercept", factor)] = Cell()


def _renamed(expression: Expression, names: dict[str, str]) -> Expression:
    return substituted(expression, lambda name: replace(name, text=names.get(name.text, name.text)))


def _for_each_group(outline: Outline, labels: set[str], groups: int) -> Outline:
    """Each group has its own labels, definitions and constraints."""
    if groups == 1:
        return outline
    names = labels | {definition.name for definition in outline.definitions}
    each = [{name: f"{name}_g{group + 1}" for name in names} for group in range(groups)]
    definitions = [
        replace(one, name=new[one.name], expression=_renamed(one.expression, new))
        for one in outline.definitions
        for new in each
    ]
    restrictions = [
        replace(one, left=_renamed(one.left, new), right=_renamed(one.right, new))
        for one in outline.restrictions
        for new in each
    ]
    limits.FORMULAS.check(len(definitions) + len(restrictions))
    return replace(outline, definitions=tuple(definitions), restrictions=tuple(restrictions))


def compared_model(single: Model, layout: Layout, outline: Outline, comparison: Comparison) -> Model:
    limits.PARAMETERS.check(single.size * comparison.groups // 4, comparison.place)
    groups = _Groups(single, layout, comparison)
    if comparison.level:
        groups.hold_alike()
    parameters, indices, labels = list[Parameter](), dict[Cell, int](), {}
    for group, cells in enumerate(groups.cells):
        start = len(parameters)
        for slot, held in cells.items():
            cell = Cell() if (absent := groups.is_absent(group, slot)) else groups.final(held)
            index = -1 if cell.fixed else indices.setdefault(cell, len(indices))
            parameters.append(Parameter(*slot, group, index, cell.value, absent))
        place = {old.index: new for old, new in zip(single.parameters, parameters[start:])}
        for name, (index, value) in single.formulas.labels.items():
            label = f"{name}_g{group + 1}" if comparison.groups > 1 else name
            labels[label] = (index, value) if index < 0 else (place[index].index, place[index].value)
    limits.PARAMETERS.check(len(indices), comparison.place)
    return replace(
        single,
        layout=layout,
        parameters=tuple(parameters),
        scales=tuple(Scale(*key, variance) for key, variance in groups.scales.items()),
        free_scale=groups.free_scale,
        formulas=formulas_of(_for_each_group(outline, set(single.formulas.labels), comparison.groups), labels),
    )
