"""What an outline can ask for beyond its own rules: a comparison over groups or time, and rotated factors."""

from dataclasses import dataclass

from piv_cli.base.errors import Place

LEVELS = ("configural", "thresholds", "loadings", "intercepts", "errors")  # each adds to those before it


@dataclass(frozen=True)
class Comparison:
    """One group's model, repeated in each group. With no level nothing is equal, and no means are modelled."""

    place: Place
    groups: int = 1
    level: str = ""
    sequence: bool = False  # all the levels are fitted
    excepted: frozenset[str] = frozenset()  # items, with their counterparts at other occasions
    occasions: tuple[tuple[str, ...], ...] = ()  # each a factor or an item, by its names over time

    def holds(self, level: str) -> bool:
        return bool(self.level) and LEVELS.index(self.level) >= LEVELS.index(level)

    def first_of(self, name: str) -> str:
        """Its counterpart at the first occasion."""
        return next((names[0] for names in self.occasions if name in names), name)


@dataclass(frozen=True)
class Rotation:
    criterion: str  # Geomin, Oblimin, Varimax or Target
    place: Place
    orthogonal: bool = False
    constant: float | None = None  # geomin's epsilon, or oblimin's gamma


@dataclass(frozen=True)
class Rotated:
    """Factors whose items load on all of them. The outline's rules hold only the loadings that were written."""

    factors: tuple[str, ...]
    rotation: Rotation
