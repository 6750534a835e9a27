"""The words that head a row of statistics, and the arithmetic that proves it to be one."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array

CHANCE = 1e-6  # a row with no label is a summary if a case is less likely than this to agree so well
SAMPLE = 500  # cases that show what a column holds
FOOT_ROWS = 8  # at the end of a table, that may be grand totals
_RARE = 0.03  # the share of the cases that may have a number which is new
TOTALS = re.compile(
    "(grand|sub|sous|teil|zwischen|tussen)?-?(total[set]?|totaal|totaux|sums?|summ[ea])|suma|somm[ea]|soma"
    "|(ins)?gesamt|razem|итого|всего|[合小][計计]"
    "|means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|平均"
)
OTHERS = re.compile("sd|std|stdd?ev|standard|var|variance|median|min|minimum|max|maximum|n|count")

Statistic = Callable[[Array], float]
CENTRAL: tuple[Statistic, ...] = (np.sum, np.mean)
FURTHER: tuple[Statistic, ...] = (
    np.std,
    lambda values: float(np.std(values, ddof=1)),
    lambda values: float(np.var(values, ddof=1)),
    np.median,
    np.min,
    np.max,
    len,
)


def is_label(text: str, vocabulary: re.Pattern[str], most_words: int = 3) -> bool:
    words = text.casefold().split()
    return len(words) <= most_words and any(vocabulary.fullmatch(word.strip(".:=()")) for word in words)


def _rounding(value: float) -> float:
    decimals = next((places for places in range(9) if round(value, places) == value), 8)
    return float(0.5001 * 10.0**-decimals + 1e-9 * abs(value))


def chance(columns: Sequence[Array], row: int, cases: slice | Array, statistic: Statistic) -> float | None:
    """Roughly how likely a case is to agree with the statistic as well as this row does. None if it does not.

    A few columns may disagree, such as an id or the number of a class, which no one adds up.
    """
    filled = [column for column in columns if not np.isnan(column[row])]
    product, matches, misses = 1.0, 0, 0
    for column in filled:
        value, values = float(column[row]), column[cases]
        # Far from both the sum and the mean of a long column, as its first cases show: no need to add it up.
        sample = values[:SAMPLE][~np.isnan(values[:SAMPLE])]
        ordinary = statistic is np.sum and len(values) > 20 * SAMPLE and 0 < value <= sample.max(initial=0)
        if not ordinary and len(values := values[~np.isnan(values)]) > (statistic not in (*CENTRAL, len)):
            rounding = _rounding(value)
            if abs(statistic(values) - value) <= rounding:
                near = np.count_nonzero(np.abs(values - value) <= rounding) / len(values)
                inside = values.min() <= value <= values.max()
                product *= min(1.0, max(near, rounding / (float(values.std()) or rounding) if inside else 1e-3))
                matches += 1
                continue
        misses += 1
        if misses > min(len(filled) // 3, 3):
            return None
    return product if matches else None


def least_chance(
    columns: Sequence[Array], row: int, cases: slice | Array, statistics: Sequence[Statistic]
) -> float | None:
    chances = [chance(columns, row, cases, statistic) for statistic in statistics]
    return min((one for one in chances if one is not None), default=None)


def is_new(columns: Sequence[Array], row: int, cases: slice | Array, share: float = 0.5) -> bool:
    """Whether this share of its numbers are rare among the first cases, unlike those of one who gave every item a 3."""
    samples = [(column[row], column[cases][:SAMPLE]) for column in columns if not np.isnan(column[row])]
    rare = sum(bool(np.count_nonzero(sample == value) <= _RARE * len(sample)) for value, sample in samples)
    return rare >= share * len(samples) > 0
