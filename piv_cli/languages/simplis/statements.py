"""What a SIMPLIS file says of its model, as records that know their place."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from piv_cli.base.errors import Place
from piv_cli.base.names import Name, Names
from piv_cli.languages.problem import Group


@dataclass(frozen=True)
class Term:
    name: Name
    value: float | None = None
    fixed: bool = False  # otherwise a value is a starting value


@dataclass(frozen=True)
class Relation:
    left: Names
    right: tuple[Term, ...]
    place: Place


@dataclass(frozen=True)
class Target:
    """The parameters that a Set sentence speaks of.

    A path runs from `first` to `second`. A covariance joins every two names of `first`, or with `second`
    each name of one list with each of the other.
    """

    what: Literal["path", "variance", "covariance", "correlation", "intercept", "threshold"]
    first: Names
    second: Names = ()
    error: bool = False


@dataclass(frozen=True)
class Sentence:
    targets: tuple[Target, ...]
    action: Literal["free", "fix", "equal"]
    place: Place
    value: float = 0.0


@dataclass(frozen=True)
class Thresholds:
    names: Names
    values: tuple[float | None, ...]
    place: Place


ModelStatement: TypeAlias = Relation | Sentence | Thresholds


@dataclass
class SimplisGroup(Group):
    latent: list[Name] = field(default_factory=list)
    model: list[ModelStatement] = field(default_factory=list)
    instruments: list[tuple[Name, Names]] = field(default_factory=list)
