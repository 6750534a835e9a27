"""Variables that count as a factor's items, though they look like its outcomes."""

from collections.abc import Sequence

import numpy as np

from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import quoted
from piv_cli.estimators.evidence import Evidence
from piv_cli.languages.settings import Settings
from piv_cli.model.outline import Outline

# How many times wider or narrower than the median item a variable must be, to stand apart.
RANGE_RATIO = 2.0  # for the range of ordinal codes
DEVIATION_RATIO = 3.0  # for standard deviations
FEWEST = 3  # variables, among which one can stand apart


@frozen
class _Spread:
    ordinal: bool
    size: float  # the range of the codes, or else the standard deviation


def _spreads(evidence: Evidence) -> dict[str, _Spread]:
    """In the first group."""
    if not evidence.samples:
        deviations = np.sqrt(np.diagonal(evidence.moments.groups[0].matrix))
        return {name: _Spread(False, size) for name, size in zip(evidence.layout.names, deviations.tolist())}
    spreads = {}
    for variable, column in zip(evidence.samples[0].variables, evidence.samples[0].columns):
        size = np.ptp(variable.values) if variable.ordinal else np.nanstd(column)
        spreads[variable.name] = _Spread(variable.ordinal, float(size))
    return spreads


def _stands_apart(own: _Spread, every: Sequence[_Spread]) -> bool:
    alike = [spread.size for spread in every if spread.ordinal == own.ordinal]
    if 2 * len(alike) < len(every):
        return True
    ratio = own.size / float(np.median(alike))
    return len(alike) >= FEWEST and max(ratio, 1 / ratio) >= (RANGE_RATIO if own.ordinal else DEVIATION_RATIO)


def _apart(plan: Outline, spreads: dict[str, _Spread]) -> list[str]:
    """A fixed loading marks a variable as an item. A factor with few items may be of a higher order, so those of the
    factors below it are compared too.
    """
    items = plan.items()
    rules = [rule for group in plan.rules for rule in group if rule.slots[0].kind == "path"]
    fixed = {(slot.lhs, slot.rhs) for rule in rules if rule.action == "fix" for slot in rule.slots}
    paths = {(slot.lhs, slot.rhs) for rule in rules for slot in rule.slots}
    apart = set()
    for factor, own in items.items():
        compared = set(own)
        if len(own) < FEWEST:
            compared.update(item for lower in items if (lower, factor) in paths for item in items[lower])
        every = [spreads[plan.own_name(name)] for name in compared]
        free = [plan.own_name(name) for name in own if (name, factor) not in fixed]
        apart |= {name for name in free if _stands_apart(spreads[name], every)}
    return [name for name in plan.columns if name in apart]


def outcome_cautions(plan: Outline, evidence: Evidence, settings: Settings) -> list[str]:
    """Only where it matters which variables are items."""
    uses = {
        "reliability": settings.reliability,
        "invariance": settings.invariance,
        "the pairing of occasions": plan.occasions,
        "the rotation": plan.rotated,
    }
    affected = [name for name, used in uses.items() if used]
    if not affected or not (names := _apart(plan, _spreads(evidence))):
        return []
    subject = "counts as an item" if len(names) == 1 else "count as items"
    return [
        f"{listing(names)} {subject} in {listing(affected)}, though unlike the other items in type or spread. For "
        f"what depends on a factor without measuring it, add: Outcomes: {' '.join(map(quoted, names))}"
    ]
