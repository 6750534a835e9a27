"""The route of a covariance's arc: the simplest that crosses no path and no node."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.report.diagram.drawing import crossings
from piv_cli.report.diagram.shapes import Curve, Label, Node, through

_LEFT, _RIGHT, _UP, _DOWN = np.array([[-1.0, 0.0], [1.0, 0.0], [0.0, -1.0], [0.0, 1.0]])
_WIDENINGS = (1.0, 1.6, 2.4)  # of a bulge, to get round whatever is in its way
CLEAR = 6.0  # the least distance from an arc to a path. The points of a trace are closer than that.
_BENDS = (0.18, -0.18, 0.0, 0.4, -0.4)


@frozen
class End:
    """An item's arcs start beyond its error, and leave in one direction. Another variable's start on its rim."""

    node: Node
    point: Array | None = None
    outward: Array | None = None


def meet(one: Array, other: Array) -> bool:
    """Whether two lines of points cross."""
    if (one.min(axis=0) > other.max(axis=0)).any() or (other.min(axis=0) > one.max(axis=0)).any():
        return False

    def sides(line: Array, points: Array) -> Array:
        """Element ij is true if segment j of `points` has its ends on both sides of segment i of the `line`."""
        along, offsets = np.diff(line, axis=0)[:, None], points - line[:-1, None]
        turns = along[..., 0] * offsets[..., 1] - along[..., 1] * offsets[..., 0]
        result: Array = (turns[:, :-1] > 0) != (turns[:, 1:] > 0)
        return result

    return bool((sides(one, other) & sides(other, one).T).any())


def _bulge(one: End, other: End, directions: tuple[Array, Array], widening: float) -> Array:
    gap = other.node.centre - one.node.centre
    is_outside = one.point is not None and other.point is not None
    reach = widening * (26 + (0.25 if is_outside else 0.42) * float(np.hypot(*gap)))
    ends = []
    for end, direction, towards in zip((one, other), directions, (gap, -gap)):
        ends.append(
            end.node.rim(end.node.centre + reach * direction + 0.3 * towards) if end.point is None else end.point
        )
    return np.array([ends[0], ends[0] + reach * directions[0], ends[1] + reach * directions[1], ends[1]])


def _bows(one: Node, other: Node) -> Iterator[Array]:
    along = other.centre - one.centre
    for bend in _BENDS:
        pull = (one.centre + other.centre) / 2 + bend * np.array([-along[1], along[0]]) * np.sign(along[1] or 1.0)
        yield through(one.rim(pull), pull, other.rim(pull))


def _routes(one: End, other: End) -> Iterator[Array]:
    if one.outward is None and other.outward is None:
        yield _bulge(one, other, (_LEFT, _LEFT), 1.0)
        yield from _bows(one.node, other.node)
    for widening in _WIDENINGS:
        for direction in (_LEFT, _RIGHT, _UP, _DOWN):
            first, second = (direction if end.outward is None else end.outward for end in (one, other))
            yield _bulge(one, other, (first, second), widening)


def _is_near(one: Array, other: Array) -> bool:
    """So near that the two could be confused."""
    if (one.min(axis=0) > other.max(axis=0) + CLEAR).any() or (other.min(axis=0) > one.max(axis=0) + CLEAR).any():
        return False
    return bool((np.linalg.norm(one[:, None] - other, axis=2) < CLEAR).any())


def covers(points: Array, label: Label) -> bool:
    return bool((np.abs(points - label.centre) < label.half).all(axis=1).any())


def route(
    one: End, other: End, text: str, paths: Sequence[Array], nodes: Sequence[Node], labels: Sequence[Label]
) -> Curve | None:
    """`paths` are the traces of the arrows. None if there is no way."""
    others = [node for node in nodes if node is not one.node and node is not other.node]
    for points in _routes(one, other):
        curve = Curve(points, text, both_ends=True)
        trace = curve.trace()
        if crossings(curve, others) or any(end.node.contains(trace, -2).any() for end in (one, other)):
            continue
        if not any(_is_near(trace, path) or meet(trace, path) for path in paths) and not any(
            covers(trace, label) for label in labels
        ):
            return curve
    return None
