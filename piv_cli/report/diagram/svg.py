"""The SVG file: one panel for each group and level of each problem that asks for a diagram."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.levels import LEVELS, Level, level_of, own_name
from piv_cli.inference.result import Result
from piv_cli.report.diagram.canvas import MARGIN, svg_file
from piv_cli.report.diagram.drawing import Drawing, draw
from piv_cli.report.diagram.printed.drawing import draw_standardized
from piv_cli.report.diagram.shapes import LABEL_SIZE, NAME_SIZE, Curve, Node, text_width
from piv_cli.report.levels import by_level, level_title
from piv_cli.report.markup import escaped
from piv_cli.report.numbers import fixed_digits, significant_digits
from piv_cli.report.text.terminal import terminal_summary

_INADMISSIBLE = "The solution is inadmissible."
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
        if label.is_flush:
            parts.append(_text(label.text, label.centre + shift - [label.half[0], 0.0], LABEL_SIZE, "start"))
            continue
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


def _working(
    outcome: Outcome, result: Result, group: int, level: Level | None, decimals: int
) -> tuple[Drawing, list[str], list[str]]:
    """The drawing, its captions, and the items to shade."""
    facts = "; ".join(text for label, text in terminal_summary(outcome) if label in ("Test", "Fit") and text)
    legend = f"{outcome.method_name} estimates; dashed lines are fixed."
    if outcome.faults:
        legend += f" {_INADMISSIBLE}"
    distrusted = result.resistance.distrusted(result.solution.model)[group] if result.resistance else []
    if level:
        distrusted = [own_name(name) for name in distrusted if level_of(name) == level]
        result = by_level(result)[level]
    if distrusted:
        legend += " Shaded items are distrusted: see the Diagnosis."
    drawing = draw(result.solution, group, partial(_shown, decimals=decimals))
    return drawing, [outcome.groups[group].title, level_title(level) if level else "", legend, facts], distrusted


def diagram_svg(outcomes: Sequence[Outcome]) -> str | None:
    """A standardized panel has no caption, but for what tells it from the others, and a warning."""
    panels = [
        (outcome, outcome.result, group, level)
        for outcome in outcomes
        if outcome.settings.diagram and outcome.result
        for group in range(len(outcome.groups))
        for level in (reversed(LEVELS) if outcome.settings.two_level else [None])
    ]
    is_one_model = len({(id(outcome), group) for outcome, _, group, _ in panels}) == 1
    parts, corner = list[str](), np.zeros(2)
    for outcome, result, group, level in panels:
        decimals = outcome.settings.decimals if "decimals" in outcome.settings.places else 2
        if outcome.settings.standardized_diagram:
            solution = (by_level(result)[level] if level else result).solution
            drawing, distrusted = draw_standardized(solution, group, decimals), list[str]()
            captions = ["" if is_one_model else outcome.groups[group].title, level_title(level) if level else ""]
            captions.append(_INADMISSIBLE if outcome.faults else "")
        else:
            drawing, captions, distrusted = _working(outcome, result, group, level, decimals)
        panel, end = _panel(drawing, list(filter(None, captions)), corner[1], distrusted)
        parts += panel
        corner = np.maximum(corner, end)
    if not parts:
        return None
    w, h = np.ceil(corner).astype(int)
    return svg_file(parts, w, h)
