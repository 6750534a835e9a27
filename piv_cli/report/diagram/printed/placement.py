"""Where the nodes go: causes left of their effects, and each factor's items on a side that no path or arc needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.report.diagram.placement import depths_of
from piv_cli.report.diagram.shapes import Node

Side: TypeAlias = Literal["left", "right", "above", "below"]
OUTWARD: Mapping[Side, Array] = {
    "left": np.array([-1.0, 0.0]),
    "right": np.array([1.0, 0.0]),
    "above": np.array([0.0, -1.0]),
    "below": np.array([0.0, 1.0]),
}
ROW = 32.0  # from one item to the next, in a column
PITCH = 58.0  # and at least in a row
RISE = 80.0  # from a factor to a row of its items
REACH = 115.0  # and to a column of them
ERRORS = 50.0  # the room beyond an item, for its error
GAP = 56.0  # between the nodes of a column
COLUMN = 135.0  # between columns
FLANKED_ROW = 70.0  # from one item to the next, where loadings come from both sides and the error from above
SHARED = 1.4  # factors for each item on average, beyond which the items of a column form one stack


@frozen
class Graph:
    parents: Mapping[str, Sequence[str]]
    owners: Mapping[str, str]  # each item's main factor
    linked: frozenset[str]  # the variables that have a covariance with another
    general: str = ""  # a bifactor model's general factor, which stands on the other side of the items


@dataclass
class _Unit:
    """A variable with its items, which move with it."""

    node: Node
    items: list[Node]
    room: float
    side: Side = "right"
    row: float = ROW

    @property
    def is_row(self) -> bool:
        return bool(self.items) and self.side in ("above", "below")

    @property
    def step(self) -> float:
        """From one item to the next."""
        if not self.is_row:
            return self.row * self.room
        return max(PITCH * self.room, 2 * float(self.items[0].half[0]) + 8)

    @property
    def half_width(self) -> float:
        return max(float(self.node.half[0]), self.step * len(self.items) / 2 if self.is_row else 0.0)

    def extent(self, side: Side) -> float:
        """How far it reaches above or below the variable's centre."""
        own = float(self.node.half[1])
        if not self.is_row:
            return max(own + GAP * self.room / 2, self.step * len(self.items) / 2 + 8)
        if side == self.side:
            return own + RISE * self.room + 2 * float(self.items[0].half[1]) + ERRORS
        return own + GAP * self.room

    def place_items(self, flank: float) -> None:
        """`flank` is how far the column's variables reach to either side."""
        offsets = self.step * (np.arange(len(self.items)) - (len(self.items) - 1) / 2)
        for item, offset in zip(self.items, offsets):
            if self.is_row:
                distance = self.node.half[1] + RISE * self.room + item.half[1]
                item.centre = self.node.centre + OUTWARD[self.side] * distance + [offset, 0.0]
            else:
                distance = flank + REACH * self.room + item.half[0]
                item.centre = self.node.centre + OUTWARD[self.side] * distance + [0.0, offset]


def _columns(core: list[str], graph: Graph) -> list[list[str]]:
    """A final outcome stands in the last column."""
    depths = depths_of(core, {name: list(graph.parents.get(name, ())) for name in core})
    deepest = max(depths.values())
    causes = {parent for name in core for parent in graph.parents.get(name, ())}
    columns: list[list[str]] = [[] for _ in range(deepest + 1)]
    for name in core:
        columns[deepest if depths[name] and name not in causes else depths[name]].append(name)
    return [column for column in columns if column]


def _first_column(units: list[_Unit], graph: Graph) -> list[_Unit]:
    """Arcs that pass a variable need the left side free. The outer factors then have their items above and below."""
    factors = [unit for unit in units if unit.items]
    for unit in factors:
        unit.side = "left"
    if sum(unit.node.name in graph.linked for unit in units) < 3 or not factors:
        return units
    factors[-1].side = "below"
    factors[0].side = "above"
    others = [unit for unit in units if not unit.items]
    return [*factors[:-1], *others, factors[-1]] if len(factors) > 1 else [*factors, *others]


def _stack(units: Sequence[_Unit]) -> float:
    """From height 0 down. Returns the whole height."""
    height = 0.0
    for unit in units:
        unit.node.centre[1] = height + unit.extent("above")
        height = float(unit.node.centre[1]) + unit.extent("below")
    return height


def _shift(units: Sequence[_Unit], by: float) -> None:
    for unit in units:
        unit.node.centre[1] += by


def _centre(units: Sequence[_Unit]) -> None:
    _stack(units)
    _shift(units, -float(units[0].node.centre[1] + units[-1].node.centre[1]) / 2)


def _passing(units: Sequence[_Unit], nodes: Mapping[str, Node], placed: set[str], graph: Graph) -> list[float]:
    """The heights at which paths between the variables already placed pass this column."""
    x, heights = units[0].node.centre[0], []
    for name in placed:
        for parent in placed.intersection(graph.parents.get(name, ())):
            (x0, y0), (x1, y1) = nodes[parent].centre, nodes[name].centre
            if min(x0, x1) < x < max(x0, x1):
                heights.append(float(y0 + (y1 - y0) * (x - x0) / (x1 - x0)))
    return heights


def _middle_column(units: Sequence[_Unit], passing: Sequence[float], room: float) -> None:
    """It parts to let the passing paths through, or stands above them."""
    if not passing:
        _centre(units)
        return
    upper = [unit for unit in units if unit.side == "above"]
    lower = [unit for unit in units if unit.side == "below"]
    _shift(upper, min(passing) - _stack(upper) - GAP * room)
    _stack(lower)
    _shift(lower, max(passing) + GAP * room)


def _share_items(units: Sequence[_Unit], order: Sequence[str]) -> None:
    """As in a growth model: the items stand in their own order, and the factors evenly beside them."""
    items = sorted((item for unit in units for item in unit.items), key=lambda item: order.index(item.name))
    if not items:
        return
    room, x = units[0].room, max(float(item.centre[0]) for item in items) + REACH / 2
    for item, height in zip(items, 1.5 * ROW * room * (np.arange(len(items)) - (len(items) - 1) / 2)):
        item.centre = np.array([x, height])
    span = max(1.5 * ROW * room * len(items), (len(units) - 1) * (GAP + 70) * room)
    for unit, height in zip(units, np.linspace(-span / 2, span / 2, len(units)) if len(units) > 1 else [0.0]):
        unit.node.centre[1] = height


def _flank(general: Node, items: Sequence[Node], room: float) -> None:
    heights = [float(item.centre[1]) for item in items]
    reach = max(REACH * room, 0.45 * (max(heights) - min(heights)))
    general.centre = np.array([items[0].centre[0] + items[0].half[0] + reach + general.half[0], np.mean(heights)])


def _set_widths(columns: Sequence[Sequence[_Unit]], room: float) -> None:
    """Rows of items may overhang the gap beside their column, as they stand clear of the paths."""
    x = 0.0
    for number, units in enumerate(columns):
        if number:
            bare = [max(float(unit.node.half[0]) for unit in column) for column in columns[number - 1 : number + 1]]
            whole = [max(unit.half_width for unit in column) for column in columns[number - 1 : number + 1]]
            x += max(sum(bare) + COLUMN * room, sum(whole) + 20)
        for unit in units:
            unit.node.centre[0] = x


def arrange(nodes: dict[str, Node], graph: Graph, room: float) -> dict[str, Side]:
    """Returns the side of each item. `room` stretches every gap."""
    columns = [
        [
            _Unit(nodes[name], [nodes[item] for item, owner in graph.owners.items() if owner == name], room)
            for name in names
        ]
        for names in _columns([name for name in nodes if name not in (*graph.owners, graph.general)], graph)
    ]
    for unit in columns[0] if graph.general else ():
        unit.row = FLANKED_ROW
    if len(columns) > 1:
        columns[0] = _first_column(columns[0], graph)
    for units in columns:
        items = [item for unit in units for item in unit.items]
        widest = max((item.half[0] for item in items), default=0.0)
        for item in items:
            item.half[0] = widest
    for units in columns[1:-1]:
        stay_together = not any(unit.items for unit in units) and all(unit.node.name in graph.linked for unit in units)
        for number, unit in enumerate(units):
            unit.side = "above" if stay_together or 2 * number < len(units) else "below"
    _set_widths(columns, room)
    placed = set()
    for units in (columns[0], columns[-1]):
        _centre(units)
        placed |= {unit.node.name for unit in units}
    for units in columns[1:-1]:
        _middle_column(units, _passing(units, nodes, placed, graph), room)
        placed |= {unit.node.name for unit in units}
    for units in columns:
        for unit in units:
            unit.place_items(max(float(one.node.half[0]) for one in units))
    last = {unit.node.name for unit in columns[-1]}
    counts = [len(last.intersection(graph.parents[item.name])) for unit in columns[-1] for item in unit.items]
    if graph.general:
        _flank(nodes[graph.general], [nodes[name] for name in graph.owners], room)
    elif sum(counts) > SHARED * len(counts):
        _share_items(columns[-1], list(nodes))
    return {item.name: unit.side for units in columns for unit in units for item in unit.items}
