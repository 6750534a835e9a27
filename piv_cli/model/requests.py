"""What an outline can ask for beyond its own rules: a comparison over groups or time, and rotated factors."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property

from piv_cli.base.conventions import Conventions
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Names, quoted

LEVELS = ("configural", "thresholds", "loadings", "intercepts", "errors")  # each adds to those before it
LEVEL_OF_KIND = {"threshold": "thresholds", "path": "loadings", "intercept": "intercepts", "covariance": "errors"}
# With a loading or thresholds of its own, an item's equal intercept would mean one thing for each origin of the factor,
# so the fit would depend on which group comes first.
FREED_WITH = {"intercepts": ("thresholds", "loadings")}


@frozen
class Occasions:
    sets: tuple[tuple[str, ...], ...] = ()  # each a factor or an item, by its names over time

    def __bool__(self) -> bool:
        return bool(self.sets)

    @cached_property
    def _members(self) -> dict[str, tuple[str, ...]]:
        return {name: names for names in self.sets for name in names}

    def over_time(self, name: str) -> tuple[str, ...]:
        return self._members.get(name, (name,))

    def first_of(self, name: str) -> str:
        """Its counterpart at the first occasion."""
        return self.over_time(name)[0]

    def time_of(self, name: str) -> int:
        return self.over_time(name).index(name)


NO_OCCASIONS = Occasions()


@frozen
class Comparison:
    """One group's model, repeated in each group. With no level nothing is equal, and no means are modelled."""

    place: Place
    groups: int = 1
    level: str = ""
    sequence: bool = False  # all the levels are fitted
    excepted: frozenset[str] = frozenset()  # items that are free in everything, at all their occasions
    partly_excepted: frozenset[tuple[str, str]] = frozenset()  # a level, and an item that is free at that one

    def holds(self, level: str) -> bool:
        return bool(self.level) and LEVELS.index(self.level) >= LEVELS.index(level)

    def frees(self, level: str, item: str) -> bool:
        levels = (level, *FREED_WITH.get(level, ()))
        return item in self.excepted or any((one, item) in self.partly_excepted for one in levels)

    def holds_item(self, level: str, item: str) -> bool:
        return self.holds(level) and not self.frees(level, item)


def invariance_line(comparison: Comparison, observed: Sequence[str], occasions: Occasions) -> str:
    """The statement that asks for this comparison, which must have exceptions."""
    firsts = [name for name in observed if occasions.first_of(name) == name]
    wholly = [name for name in firsts if name in comparison.excepted]
    parts = [" ".join(map(quoted, wholly))] if wholly else []
    for level in LEVELS:
        names = [name for name in firsts if (level, name) in comparison.partly_excepted and name not in wholly]
        if names:
            parts.append(f"{level.title()} of {' '.join(map(quoted, names))}")
    return f"Invariance: {'All' if comparison.sequence else comparison.level.title()} except {', '.join(parts)}"


@frozen
class Rotation:
    criterion: str  # Geomin, Oblimin, Varimax or Target
    place: Place
    orthogonal: bool = False
    constant: float | None = None  # geomin's epsilon, or oblimin's gamma
    like: Names = ()  # in place of a criterion, the factors whose loadings and rotation are shared

    def of_factors(self, count: int, conventions: Conventions) -> "Rotation":
        """With geomin's constant, if none was stated."""
        is_open = self.criterion == "Geomin" and self.constant is None
        return replace(self, constant=conventions.geomin_constant(count)) if is_open else self


@frozen
class Rotated:
    """Factors whose items load on all of them. The outline's rules hold only the loadings that were written."""

    factors: tuple[str, ...]
    rotation: Rotation
    like: tuple[str, ...] = field(default=(), kw_only=True)  # earlier factors with the same loadings, item by item
