"""The residual correlations as a heat map: a lower triangle for each group, in blocks by factor."""

import math
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.fit.residual_correlations import residual_correlations
from piv_cli.inference.result import Result
from piv_cli.report.diagram.canvas import Panel, clipped, label, line, stacked
from piv_cli.report.diagram.shapes import LABEL_SIZE, text_width
from piv_cli.report.levels import by_level, level_title
from piv_cli.report.numbers import fixed_digits

BREAKS = (0.05, 0.1, 0.2, 0.3)
# From blue to red, which differ under each common kind of colour blindness. Darker is larger.
COLOURS = ("#1b5899", "#5ba3cf", "#a7d0e4", "#dcebf2", "#f7f7f7", "#fde3d3", "#f7b799", "#e27b62", "#a51429")
NEUTRAL = len(BREAKS)
MOST_WITH_VALUES = 40
Block = tuple[str, list[int]]


def factor_blocks(result: Result) -> list[Block]:
    """Each variable goes with its largest loading in the first group. A general factor gets only those left over."""
    model, structure = result.solution.model, result.solution.implied.structures[0]
    order, names = model.layout.order, model.latents
    loadings = (structure.paths * model.loads(0))[:order, order:]
    sizes = np.abs(loadings) * np.sqrt(np.abs(np.diagonal(structure.covariances)[order:]))
    if exploration := result.exploration:
        names, sizes = exploration.factors, np.abs(exploration.promax)
        if exploration.rotated:
            sizes = np.abs([[value.estimate for value in row] for row in exploration.rotated.loadings])
    else:
        general = (sizes[sizes.any(axis=1)] > 0).all(axis=0)
        sizes[np.ix_(sizes[:, ~general].any(axis=1), general)] = 0
    owners = [int(row.round(9).argmax()) if row.any() else len(names) for row in sizes]
    titles = (*names, "Other variables" if names else "")
    blocks = [(title, [k for k, owner in enumerate(owners) if owner == own]) for own, title in enumerate(titles)]
    return [block for block in blocks if block[1]]


def shades(residuals: Array) -> Array:
    """Places in COLOURS, of the values as they are printed."""
    rounded = np.nan_to_num(residuals).round(2)
    places: Array = NEUTRAL + np.sign(rounded).astype(int) * np.digitize(np.abs(rounded), BREAKS)
    return places


def _cells(places: Array, cell: int) -> list[str]:
    """One path for each colour, of short relative strokes, keeps a large map small."""
    count = len(places)
    stairs = "M0 1" + "h1v1" * (count - 1) + "H0z"
    parts = [f'<g transform="scale({cell})">', f'<path d="{stairs}" fill="{COLOURS[NEUTRAL]}"/>']
    for shade, colour in enumerate(COLOURS):
        rows, columns = np.nonzero(np.tril(places == shade, -1))
        if shade != NEUTRAL and len(rows):
            steps = zip(np.diff(columns, prepend=-1) - 1, np.diff(rows, prepend=0))
            strokes = "".join(f"m{across} {down}h1" if across or down else "h1" for across, down in steps)
            parts.append(line("M0 .5" + strokes, colour, 'shape-rendering="crispEdges"'))
    return [*parts, "</g>"]


def _values(residuals: Array, places: Array, cell: int) -> list[str]:
    parts = ['<g font-size="10" text-anchor="middle">']
    for row, column in zip(*np.tril_indices(len(residuals), -1)):
        text = fixed_digits(residuals[row, column], 2).replace("0.", ".").replace("-", "\N{MINUS SIGN}")
        style = {0: 'fill="#767676"', NEUTRAL: 'fill="white"'}.get(abs(places[row, column] - NEUTRAL), "")
        parts.append(label(text, (column + 0.5) * cell, (row + 0.5) * cell, style, 10))
    return [*parts, "</g>"]


def _names(names: Sequence[str], cell: int, size: int) -> list[str]:
    rows = [label(name, -5, (k + 0.5) * cell, size=size) for k, name in enumerate(names)]
    columns = [label(name, -len(names) * cell - 5, (k + 0.5) * cell, size=size) for k, name in enumerate(names)]
    return [f'<g font-size="{size}" text-anchor="end">', *rows, '<g transform="rotate(-90)">', *columns, "</g></g>"]


def _outlines(blocks: Sequence[Block], cell: int, side: int) -> tuple[list[str], float]:
    """Each factor's rows and columns, with its name at the diagonal, and how far right the names reach."""
    parts, start, right = [], 0, float(side)
    for title, members in blocks:
        end, name = start + len(members) * cell, clipped(title, 30)
        parts.append(line(f"M0 {end}H{end}V{side}M{start} {end}V{start}H{end}V{end}", "#444", 'stroke-width="0.8"'))
        parts += [label(name, end + 6, (start + end) / 2, 'font-weight="bold"')] if name else []
        start, right = end, max(right, end + 6 + text_width(name, LABEL_SIZE))
    return [*parts, line(f"M0 0V{side}", "#444", 'stroke-width="0.8"')], right


def _legend(left: float) -> list[str]:
    step, parts = 40, []
    for k, colour in enumerate(COLOURS):
        parts.append(f'<rect x="{left + k * step:g}" width="{step}" height="12" fill="{colour}"/>')
    for k, value in enumerate([-value for value in BREAKS[::-1]] + list(BREAKS), 1):
        parts.append(label(f"{value:g}".replace("-", "\N{MINUS SIGN}"), left + k * step, 22, 'text-anchor="middle"'))
    parts.append(label("Fitted too high", left, 37))
    return [*parts, label("Fitted too low", left + len(COLOURS) * step, 37, 'text-anchor="end"')]


def heat_map(residuals: Array, names: Sequence[str], blocks: Sequence[Block], headings: Sequence[str]) -> Panel:
    order = [k for _, members in blocks for k in members]
    residuals, names = residuals[np.ix_(order, order)], [clipped(names[k], 30) for k in order]
    roomy, places = len(order) <= MOST_WITH_VALUES, shades(residuals)
    cell, size = (30, LABEL_SIZE) if roomy else (14, 10) if len(order) <= 80 else (10, 8)
    margin, side, top = math.ceil(max(text_width(name, size) for name in names)) + 6, cell * len(order), 56
    outlines, right = _outlines(blocks, cell, side)
    parts = [
        *_legend(0),
        f'<g transform="translate({margin} {top})">',
        *_cells(places, cell),
        *(_values(residuals, places, cell) if roomy else []),
        *_names(names, cell, size),
        *outlines,
        "</g>",
    ]
    return Panel(headings, parts, max(margin + right, 360), top + side + margin)


def _of_result(residuals: Array, result: Result, headings: Sequence[str]) -> Panel:
    return heat_map(residuals, result.solution.model.layout.names, factor_blocks(result), headings)


def residuals_svg(outcomes: Sequence[Outcome]) -> str | None:
    panels = []
    for number, outcome in enumerate(outcomes, 1):
        if not outcome.settings.residual_plot or outcome.result is None:
            continue
        title = (f"Problem {number}: " if len(outcomes) > 1 else "") + "Residual correlations, sample less fitted"
        note = f"{outcome.method_name} estimates." + (" The solution is inadmissible." if outcome.faults else "")
        for group, residuals in zip(outcome.groups, residual_correlations(outcome.result, outcome.moments)):
            for level, result in by_level(outcome.result).items():
                own = outcome.result.solution.model.layout.at(level)
                headings = [title, group.title, f"{level_title(level)}. {note}"]
                panels.append(_of_result(residuals[np.ix_(own, own)], result, headings))
            if not outcome.settings.two_level:
                panels.append(_of_result(residuals, outcome.result, [title, group.title, note]))
    return stacked(panels)
