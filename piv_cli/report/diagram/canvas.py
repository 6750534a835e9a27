"""What the plots share: text, lines, and a file of panels one under another."""

import math
from collections.abc import Sequence

from piv_cli.base.frozen import frozen
from piv_cli.report.diagram.shapes import LABEL_SIZE, NAME_SIZE, text_width
from piv_cli.report.markup import escaped

MARGIN = 20.0


@frozen
class Panel:
    headings: Sequence[str]  # the first is bold
    parts: Sequence[str]
    width: float
    height: float


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def label(text: str, x: float, y: float, style: str = "", size: float = LABEL_SIZE) -> str:
    """`y` is the middle of the letters' height. `size` must be the font size that the text inherits."""
    return f'<text x="{round(x, 1):g}" y="{round(y + 0.35 * size, 1):g}"{style and " " + style}>{escaped(text)}</text>'


def line(path: str, colour: str, style: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}"{style and " " + style}/>'


def svg_file(parts: Sequence[str], width: int, height: int) -> str:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="Helvetica, Arial, sans-serif" style="background:white">'
    )
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', head, *parts, "</svg>", ""])


def stacked(panels: Sequence[Panel]) -> str | None:
    if not panels:
        return None
    parts, top, right = ['<rect width="100%" height="100%" fill="white"/>'], MARGIN, 0.0
    for panel in panels:
        for number, text in enumerate(clipped(text, 110) for text in panel.headings if text):
            size = LABEL_SIZE if number else NAME_SIZE
            style = f'font-size="{size}"' + ("" if number else ' font-weight="bold"')
            parts.append(label(text, MARGIN, top + 6, style, size))
            top, right = top + 18, max(right, text_width(text, size))
        parts += [f'<g transform="translate({MARGIN:g} {top + 10:g})" font-size="{LABEL_SIZE}">', *panel.parts, "</g>"]
        top, right = top + 10 + math.ceil(panel.height) + MARGIN, max(right, panel.width)
    return svg_file(parts, math.ceil(right + 2 * MARGIN), math.ceil(top))
