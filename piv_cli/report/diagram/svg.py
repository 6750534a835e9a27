"""The SVG file: one panel for each group of each problem that asks for a diagram."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.report.diagram.canvas import MARGIN, svg_file
from piv_cli.report.diagram.drawing import Drawing, draw
from piv_cli.report.diagram.shapes import LABEL_SIZE, NAME_SIZE, Curve, Node, text_width
from piv_cli.report.markup import escaped
from piv_cli.report.numbers import fixed_digits, significant_digits
from piv_cli.report.text.terminal import terminal_summary

_DISTRUSTED = 'fill="#ffe0b2" stroke="#b34700" stroke-width="2.4"'


def _text(text: str, at: Array, size: int, anchor: str = "middle") -> str:
    """`at` is the middle of the letters' height."""
    safe = escaped(text)
    return (
        f'<text x="{at[0]:.1f}" y="{at[1] + 0.35 * size:.1f}" font-size="{size}" text-anchor="{anchor}">{safe}</text>'
    )


def _rectangle(centre: Array, half: Array, style: str) -> str:
    (x, y), (w, h) = centre - half, 2 * half
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{w:.1f}" height="{h:.1f}" {style}/>'


def _node(node: Node, shift: Array, distrusted: bool) -> list[str]:
    x, y = centre = node.centre + shift
    style = _DISTRUSTED if distrusted else 'fill="white" stroke="black" stroke-width="1.2"'
    oval = f'<ellipse cx="{x:.1f}" cy="{y:.1f}" rx="{node.half[0]:.1f}" ry="{node.half[1]:.1f}" {style}/>'
    heights = y + 14 * (np.arange(len(node.lines)) - (len(node.lines) - 1) / 2)
    lines = [
        _text(line, np.array([x, height]), LABEL_SIZE if k else NAME_SIZE)
        for k, (line, height) in enumerate(zip(node.lines, heights))
    ]
    return [oval if node.oval else _rectangle(centre, node.half, style), *lines]


def _head(tip: Array, before: Array) -> str:
    along = (tip - before) / max(float(np.hypot(*(tip - before))), 1e-9)
    corners = [tip, *(tip - 8 * along + sign * 3 * np.array([along[1], -along[0]]) for sign in (1, -1))]
    return f'<polygon points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in corners)}"/>'


def _curve(curve: Curve, shift: Array) -> list[str]:
    points = curve.points + shift
    start, *rest = (f"{x:.1f},{y:.1f}" for x, y in points)
    dashes = ' stroke-dasharray="5 3"' if curve.fixed else ""
    line = f'<path d="M{start} C{" ".join(rest)}" fill="none" stroke="black" stroke-width="0.9"{dashes}/>'
    parts = [line, _head(points[3], points[2])]
    return [*parts, _head(points[0], points[1])] if curve.both_ends else parts


def _panel(drawing: Drawing, captions: list[str], top: float, distrusted: list[str]) -> tuple[list[str], Array]:
    """The elements, and the panel's lower right corner."""
    low, high = drawing.bounds()
    shift = np.array([MARGIN, top + MARGIN]) - low
    parts = [part for curve in drawing.curves for part in _curve(curve, shift)]
    parts += [part for node in drawing.nodes for part in _node(node, shift, node.name in distrusted)]
    for label in drawing.labels:
        parts += [
            _rectangle(label.centre + shift, label.half, 'fill="white"'),
            _text(label.text, label.centre + shift, LABEL_SIZE),
        ]
    right, bottom = high + shift + [0, 10]
    for caption in captions:
        bottom, right = bottom + 16, max(right, MARGIN + text_width(caption, LABEL_SIZE))
        parts.append(_text(caption, np.array([MARGIN, bottom]), LABEL_SIZE, "start"))
    return parts, np.array([right, bottom]) + MARGIN


def _shown(value: float, decimals: int) -> str:
    return (
        significant_digits(value, 2)
        if 0 < abs(value) < 10.0**-decimals and abs(value) > 1e-12
        else fixed_digits(value, decimals)
    )


def diagram_svg(outcomes: Sequence[Outcome]) -> str | None:
    parts, corner = list[str](), np.zeros(2)
    for outcome in outcomes:
        if not outcome.settings.diagram or outcome.result is None:
            continue
        show = partial(_shown, decimals=outcome.settings.decimals if "decimals" in outcome.settings.places else 2)
        facts = "; ".join(text for label, text in terminal_summary(outcome) if label in ("Test", "Fit") and text)
        for group, record in enumerate(outcome.groups):
            legend = f"{outcome.method_name} estimates; dashed lines are fixed."
            if outcome.faults:
                legend += " The solution is inadmissible."
            diagnosis = outcome.result.resistance
            distrusted = diagnosis.distrusted(outcome.result.solution.model)[group] if diagnosis else []
            if distrusted:
                legend += " Shaded items are distrusted: see the Diagnosis."
            captions = list(filter(None, [record.title, legend, facts]))
            panel, end = _panel(draw(outcome.result.solution, group, show), captions, corner[1], distrusted)
            parts, corner = parts + panel, np.maximum(corner, end)
    if not parts:
        return None
    w, h = np.ceil(corner).astype(int)
    return svg_file(parts, w, h)
