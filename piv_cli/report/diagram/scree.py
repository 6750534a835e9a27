"""The scree plot: the eigenvalues against those of random data."""

import math
from collections.abc import Sequence

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted
from piv_cli.base.frozen import frozen
from piv_cli.inference.exploration.dimensions import FactorTable
from piv_cli.report.diagram.canvas import Panel, label, line, stacked

LEFT, WIDTH, HEIGHT = 46, 640, 360
FEWEST_SHOWN = 40
BLUE, ORANGE = "#1b5899", "#b34700"
_MIDDLE = 'text-anchor="middle"'
_UPPER, _MEAN = 'stroke-width="1.6"', 'stroke-dasharray="4 3"'


@frozen
class _Axes:
    count: int
    low: float
    high: float
    step: float

    def x(self, number: float) -> float:
        return round(LEFT + WIDTH * (number - 0.5) / self.count, 1)

    def y(self, value: float) -> float:
        return round(HEIGHT * (self.high - float(value)) / (self.high - self.low), 1)

    def path(self, values: Array) -> str:
        return "M" + " ".join(f"{self.x(k):g},{self.y(value):g}" for k, value in enumerate(values[: self.count], 1))


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _axes(table: FactorTable) -> _Axes:
    """A long tail is cut, as it would crowd the place where the curves cross."""
    count = min(len(table.eigenvalues), max(FEWEST_SHOWN, 2 * table.suggested))
    high, low = max(table.eigenvalues[0], table.random_upper[0]), min(table.eigenvalues[count - 1], 0.0)
    step = _round_step((high - low) / 9)
    return _Axes(count, step * math.floor(low / step + 1e-9), step * math.ceil(1.02 * high / step), step)


def _frame(axes: _Axes) -> list[str]:
    parts = []
    for k in range(round(axes.low / axes.step), round(axes.high / axes.step) + 1):
        y = axes.y(k * axes.step)
        parts += [
            line(f"M{LEFT} {y:g}h{WIDTH}", "#e4e4e4"),
            label(f"{k * axes.step:g}", LEFT - 6, y, 'text-anchor="end"'),
        ]
    every = 1 if axes.count <= 25 else int(_round_step(axes.count / 15))
    for number in sorted({1, *range(every, axes.count + 1, every)}):
        x = axes.x(number)
        parts += [line(f"M{x:g} {HEIGHT}v4", "black"), label(str(number), x, HEIGHT + 13, _MIDDLE)]
    return [
        *parts,
        line(f"M{LEFT} 0V{HEIGHT}h{WIDTH}", "black"),
        label("Eigenvalue", -HEIGHT / 2, 6, f'{_MIDDLE} transform="rotate(-90)"'),
    ]


def _dot(x: float, y: float, filled: bool) -> str:
    return f'<circle cx="{x:g}" cy="{y:g}" r="3.2" fill="{BLUE if filled else "white"}" stroke="{BLUE}"/>'


def _legend() -> list[str]:
    x = LEFT + WIDTH - 216
    parts = [f'<rect x="{x - 8}" y="6" width="220" height="62" fill="white" stroke="#bbb"/>']
    keys = (
        ("The data", BLUE, ""),
        ("Random data: 95th percentile", ORANGE, _UPPER),
        ("Random data: mean", ORANGE, _MEAN),
    )
    for k, (text, colour, style) in enumerate(keys):
        parts += [line(f"M{x} {19 + 18 * k}h26", colour, style), label(text, x + 32, 19 + 18 * k)]
    return [*parts, _dot(x + 13, 19, True)]


def scree_plot(table: FactorTable, headings: Sequence[str]) -> Panel:
    axes, total = _axes(table), len(table.eigenvalues)
    cut, verdict = axes.x(table.suggested + 0.5), f"{counted(table.suggested, 'factor')} suggested"
    side = (cut + 6, "") if cut < LEFT + WIDTH - 140 else (cut - 6, 'text-anchor="end" ')
    shown = f" (the first {axes.count} of {total})" if axes.count < total else ""
    parts = [
        *_frame(axes),
        label(f"Number of the eigenvalue{shown}", LEFT + WIDTH / 2, HEIGHT + 32, _MIDDLE),
        line(f"M{cut:g} 0V{HEIGHT}", "#444", 'stroke-dasharray="2 3"'),
        label(verdict, side[0], 88, side[1] + 'font-weight="bold"'),
        line(axes.path(table.random_mean), ORANGE, _MEAN),
        line(axes.path(table.random_upper), ORANGE, _UPPER),
        line(axes.path(table.eigenvalues), BLUE),
        *(
            _dot(axes.x(k), axes.y(value), k <= table.suggested)
            for k, value in enumerate(table.eigenvalues[: axes.count], 1)
        ),
        *_legend(),
    ]
    return Panel(headings, parts, LEFT + WIDTH, HEIGHT + 40)


def scree_svg(outcomes: Sequence[Outcome]) -> str | None:
    panels = []
    for number, outcome in enumerate(outcomes, 1):
        if outcome.factor_table and (outcome.settings.scree_plot or outcome.settings.fewest_factors):
            title = (f"Problem {number}: " if len(outcomes) > 1 else "") + "Scree plot with parallel analysis"
            panels.append(scree_plot(outcome.factor_table, [title, outcome.title]))
    return stacked(panels)
