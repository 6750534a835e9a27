"""The lines Within and Between, which say which level the statements after them are for."""

import re
from collections.abc import Iterable
from itertools import takewhile

from piv_cli.base.errors import InputError
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis import headers

_LEVEL = re.compile(r"(?i)(within|between)\s*(?::\s*|$)")
_THIRD_LEVEL = re.compile(r"(?i)(?:between|within)[\s:]+\S+$|level\s*:?\s*\d\s*:?$")
_RANDOM_SLOPE = re.compile(r"(?i)random\s*(?:slopes?|effects?|coefficients?|:)")
RANDOM_SLOPES = "A path has one value in all clusters. Only the intercepts vary between them."


@frozen
class LevelLine:
    level: Level
    statement: Line | None  # after a colon. The level then holds for it alone.


def level_line(line: Line) -> LevelLine | None:
    match = _LEVEL.match(line.text)
    if match is None:
        return None
    rest = Line(line.text[match.end() :], line.place.shifted(match.end()))
    return LevelLine("within" if match[1].lower() == "within" else "between", rest if rest.text else None)


def _is_statement(line: Line) -> bool:
    return bool(headers.opening(line)) or "=" in line.text or "->" in line.text


def _continues(line: Line) -> bool:
    opening = headers.opening(line)
    return opening is None or opening[0].key != "end"


def has_levels(lines: Iterable[Line]) -> bool:
    """Whether the problem that starts here has both lines, each before a statement. One alone may be a name."""
    found: set[Level] = set()
    waiting: Level | None = None
    remaining = list(lines)
    if not any(map(level_line, remaining)):
        return False
    for line in takewhile(_continues, remaining):
        own = level_line(line)
        if own is None:
            found.update([waiting] if waiting and _is_statement(line) else [])
            waiting = None
        elif own.statement is None:
            waiting = own.level
        elif _is_statement(own.statement):
            found.add(own.level)
    return found == set(LEVELS)


def refusal(line: Line) -> InputError | None:
    """For a line that is no statement, if it seems to be meant for a model with levels."""
    if _RANDOM_SLOPE.match(line.text):
        return InputError("random slopes are not supported", line.place, RANDOM_SLOPES)
    if _THIRD_LEVEL.match(line.text):
        advice = "The two levels are Within and Between, each alone on its line. Three levels are not supported."
        return InputError(f"this is not a SIMPLIS statement: {line.text[:60]}", line.place, advice)
    if level_line(line):
        advice = "Write Within and then its model, and Between and then its model. Cluster names the clusters."
        return InputError("a two-level problem needs a model under both Within and Between", line.place, advice)
    return None
