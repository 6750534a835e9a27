"""One group's diagram: its arrows routed round the nodes, and its labels placed clear of everything else."""

from collections.abc import Callable

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.inference.parameters import ParameterResult
from piv_cli.inference.result import Solution
from piv_cli.report.diagram.placement import arrange
from piv_cli.report.diagram.shapes import LABEL_SIZE, NAME_SIZE, Curve, Label, Node, text_width, through
from piv_cli.report.views import GroupTable

ERROR_ARROW = 26.0
ROOMS = (1.0, 1.25, 1.6, 2.0)


@frozen
class Drawing:
    nodes: list[Node]
    curves: list[Curve]
    labels: list[Label]

    def bounds(self) -> tuple[Array, Array]:
        points = [item.centre + sign * item.half for item in (*self.nodes, *self.labels) for sign in (-1, 1)]  # type: ignore[attr-defined]
        every = np.concatenate([points, *(curve.trace() for curve in self.curves)])
        return every.min(axis=0), every.max(axis=0)


def _nodes(solution: Solution, table: GroupTable, show: Callable[[float], str]) -> dict[str, Node]:
    model, nodes = solution.model, {}
    for name in model.latents + model.layout.names:
        lines, independent, oval = [name], name not in model.dependent, name in model.latents
        if independent and (variance := table.get("covariance", name, name)):
            lines.append(f"var {show(variance.value.estimate)}")
        if (
            model.shows_means
            and name not in solution.measured
            and (mean := table.get("intercept", name))
            and not mean.parameter.is_zero
        ):
            lines.append(f"{'mean' if independent else 'intercept'} {show(mean.value.estimate)}")
        wide = max(text_width(line, LABEL_SIZE if number else NAME_SIZE) for number, line in enumerate(lines))
        half = np.array([wide / 2, 7.0 * len(lines)])
        half = np.maximum(half * 1.35 + 6, [44, 26]) if oval else np.maximum(half + np.array([8, 6]), [26, 13])
        nodes[name] = Node(name, lines, oval, half, np.zeros(2))
    return nodes


def crossings(curve: Curve, nodes: list[Node]) -> int:
    points = curve.trace()
    low, high = points.min(axis=0), points.max(axis=0)
    near = [
        node
        for node in nodes
        if (node.centre + node.half + 8 > low).all() and (node.centre - node.half - 8 < high).all()
    ]
    return sum(bool(node.contains(points, 8).any()) for node in near)


def link(row: ParameterResult, nodes: dict[str, Node], text: str, reciprocal: bool) -> Curve:
    """Straight if nothing is in the way, else with the least bend that clears the other nodes."""
    source, target, both = nodes[str(row.parameter.rhs)], nodes[row.parameter.lhs], row.parameter.kind == "covariance"
    fixed, others = (
        row.parameter.index < 0,
        [node for node in nodes.values() if node is not source and node is not target],
    )
    goal = target.flank(-target.side) if target.side and not source.side else target.centre
    middle, along = (source.centre + goal) / 2, goal - source.centre
    normal, length = np.array([along[1], -along[0]]) / np.hypot(*along), float(np.hypot(*along))
    bends = [sign * size for size in (0.2, 0.35, 0.55, 0.8, 1.2) for sign in (1, -1)]
    options = []
    for bend in bends if both or reciprocal else [0.0, *bends]:
        pull = middle + normal * bend * min(length, 400)
        end = target.rim(pull) if goal is target.centre else goal
        options.append(Curve(through(source.rim(pull), pull, end), text, both, fixed, 0.66 if target.side else 0.45))
        if not crossings(options[-1], others):
            return options[-1]
    return min(options, key=lambda curve: crossings(curve, others))


def _arc(one: Node, other: Node, side: int, clearance: float, lane: int, text: str, fixed: bool) -> Curve:
    """A covariance within a column, bulging to one side. Those between errors keep apart in lanes."""
    start, end = one.flank(side, clearance), other.flank(side, clearance)
    reach = np.array([side * (30 + (50 * lane + 15 if clearance else 0.42 * abs(end[1] - start[1]))), 0.0])
    if not clearance:
        start, end = (
            node.rim(node.centre + reach + 0.3 * (far - near))
            for node, near, far in ((one, start, end), (other, end, start))
        )
    return Curve(np.array([start, start + reach, end + reach, end]), text, True, fixed)


def error_mark(node: Node, text: str, curves: list[Curve], nodes: list[Node]) -> tuple[Curve, Label]:
    """A short arrow from the error variance: from outside for an indicator, else from where there is most room."""
    half = Label(text, node.centre).half
    angles = [90 - 90 * node.side] if node.side else [-60, -120, 60, 120, -90, 90, 0, 180]
    taken = np.concatenate([np.zeros((0, 2)), *(curve.trace() for curve in curves if not node.side)])
    options = []
    for angle in np.radians(angles):
        direction = np.array([np.cos(angle), np.sin(angle)])
        tip = node.rim(node.centre + direction)
        tail = tip + ERROR_ARROW * direction
        label = Label(text, tail + direction * (2 + 1 / (np.abs(direction) / half).max()))
        crowd = int((np.abs(taken - (label.centre + tip) / 2) < half + 20).all(axis=1).sum())
        crowd += 1000 * sum(
            bool((np.abs(other.centre - label.centre) < other.half + half + 2).all())
            for other in nodes
            if other is not node
        )
        options.append((crowd, Curve(through(tail, (tail + tip) / 2, tip), ""), label))
    return min(options, key=lambda option: option[0])[1:]


def _curves(
    solution: Solution, table: GroupTable, nodes: dict[str, Node], show: Callable[[float], str]
) -> tuple[list[Curve], list[Label]]:
    rows = [row for row in table.rows if row.parameter.kind in ("path", "covariance") and not row.parameter.is_zero]
    paths = {(row.parameter.lhs, row.parameter.rhs) for row in rows if row.parameter.kind == "path"}
    errors = {
        str(r.parameter.lhs): show(r.value.estimate)
        for r in rows
        if r.parameter.lhs == r.parameter.rhs and r.parameter.lhs in solution.model.dependent
    }
    clearance = ERROR_ARROW + 10 + max((text_width(text, LABEL_SIZE) for text in errors.values()), default=0.0)
    curves, left_is_free = [], all(node.side >= 0 for node in nodes.values())
    spans = {id(r): sorted(nodes[str(name)].centre[1] for name in (r.parameter.lhs, r.parameter.rhs)) for r in rows}
    lanes: list[tuple[int, int, list[float]]] = []
    for row in sorted((r for r in rows if r.parameter.lhs != r.parameter.rhs), key=lambda r: np.ptp(spans[id(r)])):
        one, other, text = nodes[str(row.parameter.rhs)], nodes[row.parameter.lhs], show(row.value.estimate)
        if row.parameter.kind == "covariance" and one.centre[0] == other.centre[0]:
            side = one.side or (-1 if left_is_free or one.name in solution.model.dependent else 1)
            low, high = spans[id(row)]
            lane = 1 + max((n for own, n, (a, b) in lanes if own == one.side and a < high and b > low), default=-1)
            lanes.append((one.side, lane, [low, high]))
            curves.append(_arc(one, other, side, clearance * abs(one.side), lane, text, row.parameter.index < 0))
        else:
            curves.append(link(row, nodes, text, (one.name, other.name) in paths))
    marks = [error_mark(nodes[name], text, curves, list(nodes.values())) for name, text in errors.items()]
    return curves + [curve for curve, _ in marks], [label for _, label in marks]


def place_labels(nodes: list[Node], curves: list[Curve], given: list[Label], insist: bool) -> list[Label] | None:
    """Each label goes on its own curve, where it meets no node or label and few other curves.

    None if one finds no place, unless `insist` lets it move aside until it does.
    """
    boxes = np.array([[*node.centre, *node.half] for node in nodes])
    traces = [curve.trace() for curve in curves]
    points, owner = (
        np.concatenate([np.zeros((0, 2)), *traces]),
        np.repeat(np.arange(len(curves)), [len(trace) for trace in traces]),
    )
    steps, labels = np.linspace(0.12, 0.88, 39), []
    wanted = [(label.text, label.centre[None], -1) for label in given]
    for number in sorted(range(len(curves)), key=lambda number: len(traces[number])):
        if (curve := curves[number]).label:
            wanted.append(
                (curve.label, curve.at(steps[np.argsort(np.abs(steps - curve.preferred), kind="stable")]), number)
            )
    for text, spots, number in wanted:
        half, ring = Label(text, spots[0]).half, 0
        while not len(
            free := spots[~(np.abs(spots[:, None] - boxes[:, :2]) < boxes[:, 2:] + half + 1.5).all(axis=2).any(axis=1)]
        ):
            if not insist:
                return None
            ring += 1
            spots = spots + np.array([np.cos(2.4 * ring), np.sin(2.4 * ring)]) * 3 * np.sqrt(ring)
        near = points[
            (owner != number)
            & (points > free.min(axis=0) - half).all(axis=1)
            & (points < free.max(axis=0) + half).all(axis=1)
        ]
        crossed = (np.abs(free[:, None] - near) < half + 2).all(axis=2).sum(axis=1)
        labels.append(Label(text, free[np.argmin(crossed)]))
        boxes = np.vstack([boxes, [*labels[-1].centre, *half]])
    return labels


def parents_and_indicators(solution: Solution, table: GroupTable) -> tuple[dict[str, list[str]], list[str]]:
    """An item that is itself a cause does not count among the indicators."""
    parents = {
        lhs: [str(row.parameter.rhs) for row in rows if not row.parameter.is_zero] for lhs, rows in table.paths.items()
    }
    causes = {name for own in parents.values() for name in own}
    indicators = [
        name
        for name in solution.measured
        if name not in causes and set(parents.get(name, [])) & set(solution.model.latents)
    ]
    return parents, indicators


def draw(solution: Solution, group: int, show: Callable[[float], str]) -> Drawing:
    table = GroupTable(solution, group)
    parents, indicators = parents_and_indicators(solution, table)
    crowded = sum(len(parents[name]) for name in indicators) > 1.4 * len(indicators)
    for room in ROOMS[2 * crowded :]:
        nodes = _nodes(solution, table, show)
        arrange(nodes, indicators, parents, room)
        curves, given = _curves(solution, table, nodes, show)
        if (labels := place_labels(list(nodes.values()), curves, given, insist=room == ROOMS[-1])) is not None:
            break
    return Drawing(list(nodes.values()), curves, labels or [])
