"""The kinds of parameter, and the places that they can take."""

from typing import Literal, NamedTuple, TypeAlias

# An additional parameter has no place in the model's equations, and acts only through constraints.
Kind: TypeAlias = Literal["path", "covariance", "intercept", "threshold", "additional"]


class Slot(NamedTuple):
    """A place for a parameter. A threshold counts from 1; with no number it stands for all of a variable's."""

    kind: Kind
    lhs: str
    rhs: str | int | None = None


def covariance_slot(one: str, other: str) -> Slot:
    return Slot("covariance", *sorted((one, other)))
