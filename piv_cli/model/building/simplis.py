"""What SIMPLIS frees and fixes unasked. Models are built on it, and translations into SIMPLIS rely on it."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Final

from piv_cli.model.slot import Slot, covariance_slot

FREE: Final = None


def first_covariances(
    names: Sequence[str], dependent: Iterable[str], unscaled: Iterable[str]
) -> dict[Slot, float | None]:
    """In the first group every variance is free, as is every covariance of two independent variables.

    An independent factor that no fixed loading scales has variance 1. Later groups start as the one before.
    """
    explained = set(dependent)
    independent = [name for name in names if name not in explained]
    defaults: dict[Slot, float | None] = {covariance_slot(name, name): FREE for name in names}
    defaults |= {covariance_slot(*pair): FREE for pair in combinations(independent, 2)}
    defaults |= {covariance_slot(name, name): 1.0 for name in unscaled if name not in explained}
    return defaults


def own_in_each_group(predictors: Sequence[str], with_free_means: Sequence[str]) -> list[Slot]:
    """What the model does not explain is free anew in every group: the predictors' moments, and those means."""
    covariances = [covariance_slot(one, other) for one in predictors for other in predictors]
    return covariances + [Slot("intercept", name) for name in with_free_means]
