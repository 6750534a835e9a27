"""What a SIMPLIS file says, as records that know their place."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from piv_cli.errors import Place

Kind: TypeAlias = Literal["path", "covariance", "intercept", "threshold"]


@dataclass(frozen=True)
class Name:
    """A name, or with `last` a range of names."""

    text: str
    place: Place
    last: "Name | None" = None
    quoted: bool = False

    def is_word(self, *words: str) -> bool:
        return not self.quoted and self.last is None and self.text.upper() in words


Names: TypeAlias = tuple[Name, ...]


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


@dataclass(frozen=True)
class Source:
    """Numbers or names in a file, or in the lines that follow the statement."""

    place: Place
    file: str | None = None
    text: str = ""
    text_place: Place | None = None


@dataclass(frozen=True)
class Condition:
    name: Name
    operator: str
    value: float | str


@dataclass(frozen=True)
class Setting:
    value: str | float | bool
    place: Place


@dataclass
class Group:
    """One group's statements as written. What carries over from earlier groups is worked out later."""

    title: str
    place: Place
    observed: list[Name] = field(default_factory=list)
    latent: list[Name] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    sample_size: Setting | None = None
    types: list[tuple[Names, bool]] = field(default_factory=list)  # true for ordinal
    categories: list[tuple[Names, tuple[str, ...]]] = field(default_factory=list)
    recodes: list[tuple[Names, dict[float, float]]] = field(default_factory=list)
    missing_codes: list[float | str] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    model: list[ModelStatement] = field(default_factory=list)
    instruments: list[tuple[Name, Names]] = field(default_factory=list)


@dataclass
class Problem:
    title: list[str]
    place: Place
    groups: list[Group] = field(default_factory=list)
    settings: dict[str, Setting] = field(default_factory=dict)
    explored: Names = ()  # the variables of an exploratory factor analysis, if not all
    lines: list[str] = field(default_factory=list)  # the input, for the report's echo
    cautions: list[str] = field(default_factory=list)
    run_on: set[Place] = field(default_factory=set)  # names that stand on a line with no keyword
