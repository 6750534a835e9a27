"""The names of a two-level model's variables.

Such a model is one model of twice the variables. A within part or factor keeps its name, and a between one is called
"y1 (between)". No variable of the data may be named so, which makes the name tell the level.
"""

from typing import Literal, TypeAlias

Level: TypeAlias = Literal["within", "between"]
LEVELS: tuple[Level, Level] = ("within", "between")
_BETWEEN = " (between)"


def part_name(name: str, level: Level) -> str:
    return name + _BETWEEN if level == "between" else name


def level_of(name: str) -> Level:
    return "between" if name.endswith(_BETWEEN) else "within"


def own_name(name: str) -> str:
    """As the command file and the data have it."""
    return name.removesuffix(_BETWEEN)
