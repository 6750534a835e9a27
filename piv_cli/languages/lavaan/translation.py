"""A problem with lavaan's lines as plain SIMPLIS. Its other statements stay as they were written."""

from collections.abc import Sequence
from pathlib import Path

from piv_cli.base.levels import own_name
from piv_cli.data.files import Files
from piv_cli.languages.foreign.writer import CARRIED_OVER, lost_starts
from piv_cli.languages.lavaan.problem import LavaanProblem
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Group
from piv_cli.languages.simplis import headers
from piv_cli.languages.translate.data import name_from
from piv_cli.languages.translate.words import Lists, group_title, number, spelled


def _key(line: Line) -> str:
    opening = headers.opening(line)
    return opening[0].key if opening else ""


def _relocated(line: Line, problem: LavaanProblem, files: Files, folder: Path) -> Line:
    for source in (source for group in problem.groups for source in group.sources.values() if source.file):
        start = source.place.column - line.place.column
        if source.place.line == line.place.line and 0 < start < len(line.text):
            name = name_from(folder, files.read(str(source.file), source.place), source)
            return Line(line.text[:start] + name + " REWIND" * source.rewind, line.place)
    return line


def _by_values(lines: list[Line], groups: Sequence[Group]) -> list[list[str]]:
    """Groups by becomes one Group for each value, as the model differs between them."""
    kept, written = [line for line in lines if _key(line) not in ("groups_by", "group")], []
    for count, group in enumerate(groups):
        assert group.membership is not None
        name, value = spelled(group.membership.name.text), group.membership.value
        shown = number(value) if not isinstance(value, str) else f'"{value}"' if "'" in value else f"'{value}'"
        own = [line.text for line in kept if not count or _key(line) == "select"]
        written.append([group_title(group.title, count + 1), *own, f"Select Cases: {name} = {shown}"])
    return written


def _as_written(lines: list[Line]) -> list[list[str]]:
    groups: list[list[str]] = [[]]
    for line in lines:
        if _key(line) == "group" and groups[-1]:
            groups.append([])
        groups[-1].append(line.text)
    return groups


def simplis_text(
    problem: LavaanProblem, columns: Sequence[str], groups: Sequence[Group], files: Files, folder: Path
) -> str:
    """The problem has been given what its data tell, and `groups` are those that they have."""
    table, model = problem.translated(columns)
    lines = [_relocated(line, problem, files, folder) for line in problem.others[len(problem.title) :]]
    lines = [line for line in lines if _key(line) != "end"]
    written = _by_values(lines, groups) if "groups_by" in problem.settings and len(model) > 1 else _as_written(lines)
    loose = [own_name(name) for name in table.roles.predictors if name not in table.covariates]
    continuous = Lists(columns)(name for name in dict.fromkeys(loose) if name not in table.ordinal and table.ordinal)
    written[0] += [*(f"Continuous: {piece}" for piece in continuous), *lost_starts(table)]
    for count, (own, statements) in enumerate(zip(written, model, strict=False)):
        own += [*([CARRIED_OVER] if count else []), *(line.text for line in statements)]
    return "\n".join([*problem.title, *(text for own in written for text in own), "Options: SO", "End of Problem", ""])
