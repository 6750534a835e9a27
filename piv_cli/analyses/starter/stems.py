"""Items grouped into factors by the stems of their names, such as anx1 to anx5."""

import re
from collections.abc import Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen

FEWEST_ITEMS = 3
MOST_ALONE = 12  # items of a lone stem that are still taken for one factor
LEAST_CORRELATION = 0.1  # of a stem's items on average, once all are keyed alike
CLEARLY_REVERSED = -0.1  # an item's weight in their first principal component, as a share of the largest
_REVERSAL = r"(?:[\W_]*(?:r|rev|reversed|rec))?"
# Tried in turn: Q1_2 and anx3r, anx1_t2, and anx_worry.
_PATTERNS = (
    re.compile(rf"(?i)(.*?[^\W\d_].*?)[\W_]*\d+(?:[a-z]|{_REVERSAL})"),
    re.compile(r"(\D*?[^\W\d_])[\W_]*\d+([\W_].*)"),
    re.compile(r"([^\W\d_]\w*?)[_.: -]+\D.*"),
    re.compile(r"(\D*?[^\W\d_])[\W_]*\d+\D.*"),
)
_MARKED_REVERSED = re.compile(r"(?i).*(?:\d|[\W_])(?:r|rev|reversed)")
_SAYS_NOTHING = re.compile(r"(?i)\w|var(iable)?|items?|question|col(umn)?|frage|pregunta")


@frozen
class Factor:
    stem: str
    items: list[str]  # a positively keyed one first
    reversed: list[str]


def stems_of(names: Sequence[str]) -> dict[str, list[str]]:
    """In the order of the names. Letter case does not part a stem."""
    stems: dict[str, list[str]] = {}
    left = list(names)
    for pattern in _PATTERNS:
        found: dict[str, tuple[str, list[str]]] = {}
        for name in left:
            match = pattern.fullmatch(name)
            if match:
                stem = "".join(match.groups())
                found.setdefault(stem.casefold(), (stem, []))[1].append(name)
        for stem, items in found.values():
            if len(items) >= FEWEST_ITEMS and stem not in stems:
                stems[stem] = items
                left = [name for name in left if name not in items]
    return dict(sorted(stems.items(), key=lambda item: names.index(item[1][0])))


def say_nothing(stems: dict[str, list[str]]) -> bool:
    """As when all items are called q1, q2 and so on."""
    if len(stems) != 1:
        return not stems
    ((stem, items),) = stems.items()
    return len(items) > MOST_ALONE or bool(_SAYS_NOTHING.fullmatch(stem))


def keyed(stem: str, items: list[str], correlations: Array) -> Factor | None:
    """None if the items do not go together. The factor faces as most of them do, or as those not named reversed."""
    weights = np.linalg.eigh(correlations)[1][:, -1]
    signs = np.where(weights < 0, -1.0, 1.0)
    if (signs @ correlations @ signs - len(items)) / (len(items) * (len(items) - 1)) < LEAST_CORRELATION:
        return None
    votes = signs[[not _MARKED_REVERSED.fullmatch(name) for name in items]].sum()
    weights = weights * (np.sign(votes) or signs[0]) / np.abs(weights).max()
    first = items[int(np.argmax(np.round(weights, 6)))]
    turned = [name for name, weight in zip(items, weights) if weight < CLEARLY_REVERSED]
    return Factor(stem, [first, *(name for name in items if name != first)], turned)
