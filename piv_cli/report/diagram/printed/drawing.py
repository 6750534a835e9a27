"""One group's completely standardized solution, with stars for significance."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.parameters import ParameterResult
from piv_cli.inference.result import Solution
from piv_cli.report.diagram.drawing import (
    ROOMS,
    Drawing,
    crossings,
    error_mark,
    link,
    parents_and_indicators,
    place_labels,
)
from piv_cli.report.diagram.printed.arcs import End, covers, meet, route
from piv_cli.report.diagram.printed.placement import OUTWARD, Graph, Side, arrange
from piv_cli.report.diagram.shapes import LABEL_SIZE, NAME_SIZE, Curve, Label, Node, text_width, through
from piv_cli.report.numbers import Number, stars, written
from piv_cli.report.views import GroupTable

MINUS = "−"  # a hyphen is easily overlooked beside a line
MOST_TIDIED = 80  # curves. A drawing with more is not stretched for its labels' sake.
ERROR_ARROW = 20.0
MOST_ARCS = 28  # those of eight factors. Further ones are listed.
KEY_ROWS = 12  # in one column of that list, at least


def _node(name: str, is_latent: bool) -> Node:
    half = np.array([text_width(name, NAME_SIZE) / 2, 7.0])
    half = np.maximum(half * 1.2 + 8, [44, 26]) if is_latent else np.maximum(half + np.array([6, 5]), [22, 12])
    return Node(name, [name], is_latent, half, np.zeros(2))


class _Group:
    def __init__(self, solution: Solution, group: int, decimals: int) -> None:
        self.model = solution.model
        self.decimals = decimals
        table = GroupTable(solution, group)
        present = [row for row in table.rows if not row.parameter.is_zero]
        covariances = [row for row in present if row.parameter.kind == "covariance"]
        self.paths = [row for row in present if row.parameter.kind == "path"]
        self.arcs = [row for row in covariances if row.parameter.lhs != row.parameter.rhs]
        self.errors = {
            row.parameter.lhs: self.digits(row)
            for row in covariances
            if row.parameter.lhs == row.parameter.rhs and row.parameter.lhs in self.model.dependent
        }
        parents, items = parents_and_indicators(solution, table)
        linked = frozenset(str(name) for row in self.arcs for name in (row.parameter.lhs, row.parameter.rhs))
        general = self._general(parents, items)
        others = [name for name in self.model.latents if name != general]
        owners = {item: self._owner(table.paths[item], others) for item in items}
        self.graph = Graph(parents, owners, linked, general)

    def _general(self, parents: Mapping[str, Sequence[str]], items: Sequence[str]) -> str:
        """In a model of loadings alone, the one factor that has all items, beside others that have at most half."""
        counts = Counter(parent for item in items for parent in parents[item])
        if set(parents) != set(items) or set(counts) != set(self.model.latents) or len(counts) < 3:
            return ""
        (name, most), (_, second) = counts.most_common(2)
        return name if most == len(items) and 2 * second <= most else ""

    def _owner(self, paths: Sequence[ParameterResult], factors: Sequence[str]) -> str:
        """An item of the general factor alone stands with the last of the others."""
        sizes = {
            str(row.parameter.rhs): np.nan_to_num(abs(row.standardized.estimate))
            for row in paths
            if row.parameter.rhs in factors and not row.parameter.is_zero
        }
        return max(sizes, key=sizes.__getitem__, default=factors[-1])

    def digits(self, row: ParameterResult) -> str:
        return written(Number(row.standardized.estimate, style="bounded"), self.decimals).replace("-", MINUS)

    def starred(self, row: ParameterResult) -> str:
        return self.digits(row) + (stars(row.standardized.p) if row.standardized.se else "")

    def _arrow(self, row: ParameterResult, nodes: dict[str, Node], sides: Mapping[str, Side]) -> Curve:
        """A loading ends on the side of its item that faces the factor, if that is in plain view."""
        source, target = nodes[str(row.parameter.rhs)], nodes[row.parameter.lhs]
        if target.name in sides:
            outward = OUTWARD["left" if source.name == self.graph.general else sides[target.name]]
            tip = target.centre - outward * target.half
            tail = source.rim(tip)
            curve = Curve(through(tail, (tail + tip) / 2, tip), self.starred(row), preferred=0.68)
            others = [node for node in nodes.values() if node is not source and node.name not in sides]
            if (tip - tail) @ outward > 0 and not crossings(curve, others):
                return curve
        is_mutual = target.name in self.graph.parents.get(source.name, ())
        return replace(link(row, nodes, self.starred(row), is_mutual), fixed=False)

    def _item_error(self, node: Node, side: Side) -> tuple[list[Curve], list[Label], End]:
        outward = OUTWARD[side]
        tip = node.centre + outward * node.half
        if node.name not in self.errors:
            return [], [], End(node, tip + 2 * outward, outward)
        tail = tip + ERROR_ARROW * outward
        half = Label(self.errors[node.name], tail).half
        label = Label(self.errors[node.name], tail + outward * (half + 1))
        return (
            [Curve(through(tail, (tail + tip) / 2, tip), "")],
            [label],
            End(node, tail + outward * (2 * half + 4), outward),
        )

    def _disturbances(
        self, nodes: dict[str, Node], curves: list[Curve], arcs: list[Curve]
    ) -> Iterator[tuple[Curve, Label]]:
        for name, text in self.errors.items():
            if name not in self.graph.owners:
                yield error_mark(nodes[name], text, [*curves, *arcs], list(nodes.values()))

    def _key(self, rows: Sequence[ParameterResult], corner: Array) -> list[Label]:
        """The covariances that have no arc, in columns below the drawing."""
        texts = ["Covariances not drawn:"] if rows else []
        for row in rows:
            pair = (str(row.parameter.rhs), row.parameter.lhs)
            names = [f"error of {name}" if name in self.model.dependent else name for name in pair]
            texts.append(f"{names[0]} with {names[1]}: {self.starred(row)}")
        depth = max(KEY_ROWS, -(-len(texts) // 4))
        step = max((text_width(text, LABEL_SIZE) for text in texts), default=0.0) + 20
        labels = []
        for number, text in enumerate(texts):
            start = corner + np.array([step * (number // depth), 30.0 + 16 * (number % depth)])
            labels.append(Label(text, start + np.array([text_width(text, LABEL_SIZE) / 2, 0.0]), is_flush=True))
        return labels

    def drawn(self, room: float, insist: bool) -> Drawing | None:
        """None if a label finds no place, unless it may move aside. Arcs between items on two sides would tangle."""
        nodes = {name: _node(name, name in self.model.latents) for name in self.model.latents + self.model.layout.names}
        sides = arrange(nodes, self.graph, room)
        curves = [self._arrow(row, nodes, sides) for row in self.paths]
        marks: list[Label] = []
        ends = {name: End(node) for name, node in nodes.items()}
        for name, side in sides.items():
            arrows, labels, ends[name] = self._item_error(nodes[name], "above" if self.graph.general else side)
            curves += arrows
            marks += labels
        traces, every = [curve.trace() for curve in curves], list(nodes.values())
        routed: list[tuple[ParameterResult, Curve | None]] = []
        for row in self.arcs:
            pair = ends[str(row.parameter.rhs)], ends[row.parameter.lhs]
            own = [sides[end.node.name] for end in pair if end.node.name in sides]
            is_drawn = own[0] == own[1] if len(own) == 2 else len(self.arcs) <= MOST_ARCS
            routed.append((row, route(*pair, self.starred(row), traces, every, marks) if is_drawn else None))
        disturbances = list(self._disturbances(nodes, curves, [arc for _, arc in routed if arc]))
        arcs, listed = [], []
        for row, arc in routed:
            if arc and not any(meet(arc.trace(), arrow.trace()) for arrow, _ in disturbances):
                arcs.append(arc)
            else:
                listed.append(row)
        curves += [*(arrow for arrow, _ in disturbances), *arcs]
        placed = place_labels(every, curves, [*marks, *(label for _, label in disturbances)], insist)
        if placed is None:
            return None
        low, high = Drawing(every, curves, placed).bounds()
        return Drawing(every, curves, [*placed, *self._key(listed, np.array([low[0], high[1]]))])


def _ambiguous(drawing: Drawing) -> int:
    """The labels that lie on more than one curve."""
    traces = [curve.trace() for curve in drawing.curves]
    return sum(sum(covers(trace, label) for trace in traces) > 1 for label in drawing.labels)


def draw_standardized(solution: Solution, group: int, decimals: int) -> Drawing:
    """With the least room in which each label is plainly its own curve's, or else the most are."""
    own = _Group(solution, group, decimals)
    tried: list[tuple[int, float, Drawing]] = []
    for room in ROOMS:
        drawing = own.drawn(room, insist=room == ROOMS[-1] and not tried)
        if drawing:
            tried.append((_ambiguous(drawing) if len(drawing.curves) <= MOST_TIDIED else 0, room, drawing))
            if not tried[-1][0]:
                break
    return min(tried, key=lambda one: one[:2])[2]
