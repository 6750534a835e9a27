"""What SIMPLIS frees and fixes unasked. Models are built on it, and translations into SIMPLIS rely on it."""

from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import Final

from piv_cli.base.levels import level_of
from piv_cli.model.slot import Slot, covariance_slot

FREE: Final = None


def _covariances(pairs: Iterable[tuple[str, str]], two_level: bool) -> list[Slot]:
    """None joins the levels."""
    return [covariance_slot(one, other) for one, other in pairs if not two_level or level_of(one) == level_of(other)]


def first_covariances(
    names: Sequence[str], dependent: Iterable[str], unscaled: Iterable[str], two_level: bool = False
) -> dict[Slot, float | None]:
    """In the first group every variance is free, as is every covariance of two independent variables.

    An independent factor that no fixed loading scales has variance 1. Later groups start as the one before.
    """
    explained = set(dependent)
    independent = [name for name in names if name not in explained]
    defaults: dict[Slot, float | None] = {covariance_slot(name, name): FREE for name in names}
    defaults |= dict.fromkeys(_covariances(combinations(independent, 2), two_level), FREE)
    defaults |= {covariance_slot(name, name): 1.0 for name in unscaled if name not in explained}
    return defaults


def own_in_each_group(predictors: Sequence[str], with_free_means: Sequence[str], two_level: bool = False) -> list[Slot]:
    """What the model does not explain is free anew in every group: the predictors' moments, and those means."""
    covariances = _covariances(product(predictors, predictors), two_level)
    return covariances + [Slot("intercept", name) for name in with_free_means]
