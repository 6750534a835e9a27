"""The geometry of a diagram: nodes, curves and the room that text takes."""

from dataclasses import dataclass

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.report.text.columns import width

NAME_SIZE = 13
LABEL_SIZE = 11


def text_width(text: str, size: float) -> float:
    """Generous for Helvetica and Arial, so that a wider fallback font still fits."""

    def ems(letter: str) -> float:
        if not letter.isascii():
            return 0.05 + 0.5 * width(letter) + 0.25 * (width(letter) == 1)
        return 0.98 if letter in "MWmw@%&" else 0.76 if letter.isupper() else 0.36 if letter in " .,:'-ijlt*" else 0.63

    return size * sum(map(ems, text))


@dataclass
class Node:
    name: str
    lines: list[str]  # the name, then any notes under it
    oval: bool
    half: Array  # half its width and height
    centre: Array
    side: int = 0  # -1 or 1 for an indicator in the left or right column

    def contains(self, points: Array, margin: float = 0.0) -> Array:
        scaled = np.abs(points - self.centre) / (self.half + margin)
        result: Array = (scaled**2).sum(axis=-1) < 1 if self.oval else scaled.max(axis=-1) < 1
        return result

    def rim(self, towards: Array) -> Array:
        """Where a line from the centre leaves the node."""
        scaled = np.abs(towards - self.centre) / self.half
        result: Array = self.centre + (towards - self.centre) / max(
            np.hypot(*scaled) if self.oval else scaled.max(), 1e-9
        )
        return result

    def flank(self, side: int, offset: float = 0.0) -> Array:
        result: Array = self.centre + np.array([side * (self.half[0] + offset), 0.0])
        return result


@frozen
class Curve:
    """A cubic Bézier curve."""

    points: Array
    label: str
    both_ends: bool = False
    fixed: bool = False
    preferred: float = 0.5  # where along it the label is best

    def at(self, t: Array) -> Array:
        t = t[:, None]
        result: Array = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3]) @ self.points
        return result

    def trace(self) -> Array:
        length = float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())
        return self.at(np.linspace(0, 1, int(np.clip(length / 5, 8, 400))))


def through(start: Array, bend: Array, end: Array) -> Array:
    """The control points of a curve drawn towards `bend`; straight if that lies between the ends."""
    return np.array([start, start + (bend - start) * 2 / 3, end + (bend - end) * 2 / 3, end])


@frozen
class Label:
    text: str
    centre: Array
    is_flush: bool = False  # it starts at its left edge, to line up with others

    @property
    def half(self) -> Array:
        return np.array([text_width(self.text, LABEL_SIZE) / 2 + 2, LABEL_SIZE / 2 + 1.5])
