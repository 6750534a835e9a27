"""A model with every parameter spelled out, once another program's defaults have been applied to its statements."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, count

from piv_cli.base import limits
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, level_of, own_name, part_name
from piv_cli.model.slot import Slot, covariance_slot


@frozen
class Entry:
    """A parameter in one group. Those with one label, or else with one tie, are equal."""

    place: Place
    value: float | None = None  # None if it is free
    start: float | None = None
    label: str = ""
    tie: Hashable = None  # an equality that the user has not named

    @property
    def identity(self) -> Hashable:
        """The same for equal parameters, and None for one that is free on its own."""
        if self.value is not None:
            return "fixed", self.value
        if self.label:
            return "label", self.label
        return None if self.tie is None else ("tie", self.tie)


@dataclass
class GroupTable:
    """What has no entry is 0. A threshold with no number stands for all that have no entry of their own."""

    entries: dict[Slot, Entry] = field(default_factory=dict)
    scales: dict[str, Entry] = field(default_factory=dict)  # the scale factors of ordinal variables, under Delta


@frozen
class RotatedSet:
    factors: tuple[str, ...]
    place: Place
    rotation: str  # as Rotate names it, or empty if the user's own Rotate line does
    like: tuple[str, ...] = ()  # the factors whose loadings and rotation these share


@dataclass
class Roles:
    """What each variable is to the model. With two levels, the names are those of their parts."""

    observed: list[str]
    latents: dict[str, Place]
    loadings: list[Slot]
    regressions: list[Slot]
    two_level: bool = False

    @cached_property
    def indicators(self) -> set[str]:
        return {slot.lhs for slot in self.loadings}

    @cached_property
    def dependent(self) -> set[str]:
        return self.indicators | {slot.lhs for slot in self.regressions}

    @cached_property
    def causes(self) -> set[str]:
        """In regressions."""
        return {str(slot.rhs) for slot in self.regressions}

    @cached_property
    def predictors(self) -> list[str]:
        """The observed variables that predict, and depend on nothing."""
        return [name for name in self.observed if name in self.causes and name not in self.dependent]

    @cached_property
    def outcomes(self) -> list[str]:
        """What a factor predicts, and SIMPLIS would take for its measure."""
        measuring = set(map(own_name, self.indicators))
        measured = {slot.rhs for slot in self.loadings if slot.lhs not in self.latents}
        chosen = (
            own_name(slot.lhs)
            for slot in self.regressions
            if slot.rhs in self.latents and (slot.lhs not in self.latents or slot.rhs not in measured)
        )
        return [name for name in dict.fromkeys(chosen) if name not in measuring]

    def is_split(self, name: str) -> bool:
        """Whether it is the within part of a variable that has a between part too."""
        return self.two_level and level_of(name) == "within" and part_name(name, "between") in self._observed

    @cached_property
    def _observed(self) -> set[str]:
        return set(self.observed)

    def pairs(self, names: Sequence[str]) -> Iterator[Slot]:
        """Their covariances, of which none joins the levels."""
        limits.PARAMETERS.check(len(names) * (len(names) - 1) // 4)
        for one, other in combinations(names, 2):
            if level_of(one) == level_of(other):
                yield covariance_slot(one, other)

    def default_covariances(self) -> list[Slot]:
        """In both programs: those of the factors that depend on nothing, and of the errors of final outcomes."""
        final = self.dependent - self.indicators - self.causes
        return [
            *self.pairs([name for name in self.latents if name not in self.dependent]),
            *self.pairs([name for name in (*self.latents, *self.observed) if name in final]),
        ]


@dataclass
class ParameterTable:
    roles: Roles
    groups: list[GroupTable]
    places: dict[Level, Place]  # where the defaults of each level are said to stand
    ordinal: frozenset[str]  # by their names in the data
    covariates: frozenset[str]  # whose own moments are the sample's, and have no entries
    rotated: list[RotatedSet] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def place_of(self, name: str) -> Place:
        return self.places[level_of(name)]

    def add(self, group: int, slots: Iterable[Slot], value: float | None = None, tied: bool = False) -> None:
        """Defaults, which give way to any entry that there is. `tied` makes each equal in all groups."""
        for slot in slots:
            entry = Entry(self.place_of(slot.lhs), value, tie=slot if tied else None)
            self.groups[group].entries.setdefault(slot, entry)

    def labels(self) -> set[str]:
        return {entry.label for group in self.groups for entry in group.entries.values() if entry.label}

    def has_scale(self, name: str) -> bool:
        """Whether it is that part of an ordinal variable whose variance is its unit."""
        return own_name(name) in self.ordinal and (level_of(name) == "within" or own_name(name) not in self._observed)

    @cached_property
    def _observed(self) -> set[str]:
        return set(self.roles.observed)


class NewLabels:
    """Labels that clash with no name of the user's."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = {name.casefold() for name in taken}
        self.counters: dict[str, Iterator[int]] = {}

    def named(self, wish: str) -> str:
        while wish.casefold() in self.taken:
            wish += "_"
        self.taken.add(wish.casefold())
        return wish

    def numbered(self, stem: str) -> str:
        return self.named(f"{stem}{next(self.counters.setdefault(stem, count(1)))}")


def loose_covariates(roles: Roles, covariates: frozenset[str], group: GroupTable, program: str) -> list[str]:
    """A caution where naming one predictor's own moments has cut it off from the others."""
    for slot in roles.pairs(roles.predictors):
        named = [name for name in (slot.lhs, str(slot.rhs)) if name not in covariates]
        if named and slot not in group.entries:
            return [
                f"The predictors {own_name(slot.lhs)} and {own_name(str(slot.rhs))} are uncorrelated in this model, as "
                f"they are in {program} once a line names the mean, variance or a covariance of {own_name(named[0])}. "
                "If that is not meant, free all covariances among the predictors."
            ]
    return []


def variances(names: Iterable[str]) -> list[Slot]:
    return [covariance_slot(name, name) for name in names]


def intercepts(names: Iterable[str]) -> list[Slot]:
    return [Slot("intercept", name) for name in names]
