"""Where the nodes go: causes to the left of their effects, and indicators in a column on either side."""

import itertools

import numpy as np

from piv_cli.report.diagram.shapes import Node

ROW = 40.0
COLUMN = 150.0


def depths_of(core: list[str], parents: dict[str, list[str]]) -> dict[str, int]:
    """The longest chain of causes above each variable. A path that closes a loop is not counted."""
    depths: dict[str, int] = {}

    def visit(name: str, trail: frozenset[str]) -> int:
        if name not in depths:
            above = [
                visit(parent, trail | {name})
                for parent in parents.get(name, [])
                if parent in core and parent not in trail | {name}
            ]
            depths[name] = 1 + max(above, default=-1)
        return depths[name]

    for name in reversed(core):
        visit(name, frozenset())
    return depths


def _spread(nodes: list[Node], gap: float) -> None:
    """Part a column's nodes, keeping their order and their mean height."""
    nodes = sorted(nodes, key=lambda node: node.centre[1])
    before = np.mean([node.centre[1] for node in nodes])
    for upper, lower in itertools.pairwise(nodes):
        lower.centre[1] = max(lower.centre[1], upper.centre[1] + upper.half[1] + lower.half[1] + gap)
    shift = before - np.mean([node.centre[1] for node in nodes])
    for node in nodes:
        node.centre[1] += shift


def _stack(nodes: list[Node], owners: list[str], room: float) -> None:
    """One column of indicators about height 0, with a gap between those of different latent variables."""
    heights = np.cumsum(
        [ROW * room * (1.0 + 0.5 * (owner != before)) for owner, before in zip(owners, [*owners[:1], *owners])]
    )
    widest = max((node.half[0] for node in nodes), default=0.0)
    for node, height in zip(nodes, heights):
        node.centre[1], node.half[0] = height - (heights[0] + heights[-1]) / 2, widest


def arrange(nodes: dict[str, Node], indicators: list[str], parents: dict[str, list[str]], room: float) -> None:
    """`room` stretches every gap, for a diagram whose labels found no place."""
    core = [name for name in nodes if name not in indicators]
    depths = depths_of(core, parents)
    deepest = max(depths.values())
    rank = {name: (depths[name], number) for number, name in enumerate(core)}
    owner = {name: next((p for p in parents.get(name, []) if nodes[p].oval), core[0]) for name in indicators}
    for name in indicators:
        nodes[name].side = -1 if deepest and all(depths.get(parent) == 0 for parent in parents.get(name, [])) else 1
    columns = [
        [nodes[name] for name in sorted(indicators, key=lambda name: rank[owner[name]]) if nodes[name].side == side]
        for side in (-1, 1)
    ]
    for column in columns:
        _stack(column, [owner[node.name] for node in column], room)
    layers = [[nodes[name] for name in core if depths[name] == depth] for depth in range(deepest + 1)]
    for layer in reversed(layers):
        for node in layer:
            own = [nodes[name] for name in indicators if owner[name] == node.name]
            children = own or [
                nodes[name]
                for name in nodes
                if node.name in parents.get(name, []) and depths.get(name, deepest + 1) > depths[node.name]
            ]
            node.centre[1] = np.mean([child.centre[1] for child in children]) if children else 0.0
        _spread(layer, 1.4 * ROW * room)
    edge = 0.0
    for column in filter(None, [columns[0], *layers, columns[1]]):
        half = max(node.half[0] for node in column)
        for node in column:
            node.centre[0] = edge + half
        edge += 2 * half + COLUMN * room
