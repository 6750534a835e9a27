"""Read the SIMPLIS statements that were written for another program's, so that errors point at the user's own lines."""

from collections import deque
from collections.abc import Sequence
from itertools import count

from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.languages.lines import Line
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.reader import Reader
from piv_cli.languages.simplis.statements import SimplisGroup


@frozen
class _Pinned(Place):
    """The place of the whole of a statement that was written for the user."""

    number: int = 0  # tells apart the statements that come from one place

    def shifted(self, columns: int) -> Place:
        return self


def read_into(problem: SimplisProblem, groups: Sequence[SimplisGroup], lines: Sequence[Sequence[Line]]) -> None:
    """Add the groups to the problem, each with its lines."""
    reader, numbers = Reader(deque(), problem), count()
    reader.two_level = any(line.text == "Between" for own in lines for line in own)
    for group, own in zip(groups, lines, strict=True):
        problem.groups.append(group)
        reader.level = None
        for line in own:
            at = line.place
            place = _Pinned(at.file, at.line, at.column, at.text, next(numbers))
            reader.read_line(Line(line.text.split("  ! ")[0].strip(), place))
