"""The models behind an exploratory factor analysis, written as outlines like any other."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import IdentificationError, Place, counted
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.slot import Slot, covariance_slot


def exploratory_outline(chosen: tuple[str, ...], count: int, place: Place) -> Outline:
    """The variables and factors, with no rules yet."""
    limits.VARIABLES.check(len(chosen), place)
    limits.LATENTS.check(count, place)
    most = max((k for k in range(len(chosen)) if (len(chosen) - k) ** 2 >= len(chosen) + k), default=0)
    if count > most:
        raise IdentificationError(
            f"{counted(len(chosen), 'variable')} can identify at most {counted(most, 'factor')}",
            place,
            "Ask for fewer.",
        )
    stem = "Factor"
    while any(name.casefold().startswith(stem.casefold()) for name in chosen):
        stem += "_"
    return Outline(
        chosen, tuple(f"{stem}{k + 1}" for k in range(count)), frozenset(chosen), frozenset(), ((),), ({},), False, ()
    )


def orthogonal_outline(plan: Outline, starts: Array, place: Place) -> Outline:
    """Uncorrelated factors, with a loading wherever its starting value is not zero."""
    rules = [
        Rule((Slot("path", name, factor),), "start", place, float(value))
        for name, row in zip(plan.observed, starts)
        for factor, value in zip(plan.latents, row)
        if value
    ]
    rules += [Rule((covariance_slot(*pair),), "fix", place) for pair in combinations(plan.latents, 2)]
    return replace(plan, rules=(tuple(rules),))


def reference_outline(plan: Outline, references: Sequence[str], place: Place) -> Outline:
    """Correlated factors, each the only one that its reference variable loads on."""
    slots = [Slot("path", name, factor) for name, factor in zip(references, plan.latents)]
    slots += [Slot("path", name, factor) for name in plan.observed if name not in references for factor in plan.latents]
    return replace(plan, rules=((Rule(tuple(slots), "mention", place),),))
