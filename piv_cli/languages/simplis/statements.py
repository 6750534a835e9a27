"""What a SIMPLIS file says of its model, as records that know their place."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level
from piv_cli.base.names import Name, Names
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Group
from piv_cli.model.outline import Additional


@frozen
class Term:
    name: Name
    value: float | None = None
    fixed: bool = False  # otherwise a value is a starting value
    label: Name | None = None


@frozen
class Relation:
    left: Names
    right: tuple[Term, ...]
    place: Place


@frozen
class Target:
    """The parameters that a Set sentence speaks of.

    A path runs from `first` to `second`. A covariance joins every two names of `first`, or with `second`
    each name of one list with each of the other.
    """

    what: Literal["path", "variance", "covariance", "correlation", "intercept", "threshold", "scale"]
    first: Names
    second: Names = ()
    error: bool = False
    numbers: tuple[int, ...] = ()  # of single thresholds


@frozen
class Sentence:
    targets: tuple[Target, ...]
    action: Literal["free", "fix", "equal"]
    place: Place
    value: float = 0.0


@frozen
class Thresholds:
    names: Names
    values: tuple[float | None, ...]
    place: Place


@frozen
class Labels:
    labels: Names
    target: Target
    place: Place


@frozen
class Formula:
    """A Define, Constrain or Wald Test line. If a variable has the name of its first word, it is a relationship."""

    word: Name
    line: Line
    rest: Line


@frozen
class Excepted:
    """Items after the `except` of Invariance, which are freed at one level or, with none, at all."""

    names: Names
    level: str = ""


ModelStatement: TypeAlias = Relation | Sentence | Thresholds | Labels


@dataclass
class SimplisGroup(Group):
    latent: list[Name] = field(default_factory=list)
    model: list[ModelStatement] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)
    additional: list[Additional] = field(default_factory=list)
    instruments: list[tuple[Name, Names]] = field(default_factory=list)
    levels: dict[Place, Level] = field(default_factory=dict)  # of the statements and factors under Within or Between

    def latent_by_level(self) -> dict[Level | None, list[Name]]:
        """A name may be declared at each level."""
        by_level: dict[Level | None, list[Name]] = {}
        for name in self.latent:
            by_level.setdefault(self.levels.get(name.place), []).append(name)
        return by_level
