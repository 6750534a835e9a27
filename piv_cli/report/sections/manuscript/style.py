"""Numbers and symbols as APA style has them, and what the tables share."""

import math
from collections.abc import Callable, Iterable, Sequence

from piv_cli.algebra.significance import Z_95
from piv_cli.base.frozen import frozen
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Result
from piv_cli.report.manuscript.blocks import Subhead
from piv_cli.report.numbers import Italic, Number, Phrase, Text, stars

MOST_DECIMALS = 10
SE, P, DF = Italic("SE"), Italic("p"), Italic("df")
R_SQUARED = Phrase(Italic("R"), "²")
INTERVAL = "95% CI"
STARS = Phrase("*", P, " < .05. **", P, " < .01. ***", P, " < .001.")
Row = Sequence[Text] | Subhead


def p_value(p: float) -> Number:
    return Number(p, 3, "p")


def index(value: float) -> Number:
    return Number(value, 3, "bounded")


def bracket(lower: Number, upper: Number) -> Text:
    return Phrase("[", lower, ", ", upper, "]") if math.isfinite(lower.value + upper.value) else lower


@frozen
class Tabled:
    """What the tables of one result are made from."""

    result: Result
    groups: Sequence[str]  # their names
    decimals: int

    def bounded(self, value: float) -> Number:
        return Number(value, self.decimals, "bounded")

    def starred(self, value: Value) -> Text:
        return Phrase(self.bounded(value.estimate), stars(value.p) if value.se else "")

    def decimals_for(self, size: float) -> int:
        """So many that a standard error or deviation of this size is not rounded to 0."""
        if not size > 0:
            return self.decimals
        return min(max(self.decimals, math.ceil(-math.log10(size))), MOST_DECIMALS)

    def inference(self, value: Value) -> list[Text]:
        """The estimate, its standard error, interval and P. A constant has dashes for these."""
        decimals = self.decimals_for(value.se)
        lower, upper = value.interval or (value.estimate - Z_95 * value.se, value.estimate + Z_95 * value.se)
        return [
            Number(value.estimate, decimals),
            Number(value.se, decimals),
            bracket(Number(lower, decimals), Number(upper, decimals)),
            p_value(value.p if value.se else math.nan),
        ]

    def interval_note(self, values: Iterable[Value]) -> Text:
        parts: list[Text] = ["CI = confidence interval."]
        if self.result.resamples:
            parts = ["CI = bootstrap percentile interval. Each ", P, " rests on the bootstrap's standard error."]
        if any(math.isnan(value.se) for value in values):
            parts.append(" A dash marks a value that was fixed, or has no standard error.")
        return Phrase(*parts)

    def by_group(self, rows_of: Callable[[int], Iterable[Sequence[Text]]]) -> list[Row]:
        rows: list[Row] = []
        for group, name in enumerate(self.groups):
            own = list(rows_of(group))
            if own and len(self.groups) > 1:
                rows.append(Subhead(name))
            rows += own
        return rows
