"""The files that one command file reads. Each stays open, so that later commands and groups read on in it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PureWindowsPath

from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.frozen import frozen
from piv_cli.base.text import physical_lines
from piv_cli.data import verbatim
from piv_cli.data.files import Content, Files, is_system_file
from piv_cli.data.readers.binary import lisrel
from piv_cli.data.readers.leading import leading_columns
from piv_cli.data.readers.tables import read_names, read_table, text_of
from piv_cli.data.readers.text.dialect import NUMBER
from piv_cli.data.readers.text.table import Use, read_text
from piv_cli.data.runs import Numbering, numbering
from piv_cli.data.survey.labels import with_written_labels
from piv_cli.data.table import Table
from piv_cli.languages.matrix.commands import Command
from piv_cli.languages.matrix.input_lines import InputLines

_REUSABLE = ("LA", "LE", "LK", "SE", "PA", "MA")


@frozen
class Columns:
    used: Use
    labels: Use  # of clusters and strata


def _own_lines(command: Command) -> tuple[list[str], list[Place]]:
    """Under a format the lines count as they were typed, with their blanks."""
    formatted = bool(command.data) and command.data[0].text.startswith("(")
    texts = [line.place.text if formatted and number else line.text for number, line in enumerate(command.data)]
    return texts, [line.place for line in command.data]


def _evened(lines: list[str], count: int) -> str | None:
    """The first `count` values of each line, if the lines hold only numbers, at least so many, and differ in length."""
    rows = [cells for line in lines if (cells := line.split())]
    lengths = {len(cells) for cells in rows}
    if len(lengths) < 2 or not 0 < count <= min(lengths) or not all(NUMBER.fullmatch(c) for r in rows for c in r):
        return None
    return "\n".join(" ".join(line.split()[:count]) for line in lines)


@dataclass
class _Cursor:
    """How far one file of raw data has been read."""

    rows: Numbering
    next: int = 0  # among the rows that NO counts

    @property
    def cases_read(self) -> int:
        return self.rows.cases(0, self.next)[1]

    def is_spent(self) -> bool:
        return self.cases_read == len(self.rows.places)


class Inputs:
    def __init__(self, files: Files, planned: Sequence[tuple[Command, int]] = ()) -> None:
        """`planned` has each command that reads raw data, with its NO."""
        self.files, self.planned = files, planned
        self.streams: dict[object, InputLines] = {}
        self.tables: dict[tuple[object, ...], Table] = {}
        self.opened: dict[object, Content] = {}  # raw data that were looked into, until they are read
        self.cursors: dict[object, _Cursor] = {}
        self.readers: dict[object, list[int]] = {}  # by file: the problem of each command since its start
        self.problem = 0
        self.reached: dict[object, int] = {}
        self.cautions: list[str] = []

    def _file(self, command: Command) -> object:
        return self.files.identity(str(command.file.value), command.file.place) if command.file else command.place

    def _rewind(self, command: Command) -> None:
        """A file that is spent starts again for a new problem, or if it holds one list of names or one pattern."""
        assert command.file is not None
        readers, name = self.readers.pop(self._file(command), []), command.file.value
        if not readers or (command.key in _REUSABLE and len(readers) == 1):
            return
        if readers[-1] == self.problem:
            advice = "Earlier commands have read all of it. To read it again, add RE to the one before this."
            if command.key in ("RA", "SY"):
                advice += "\nTo share its cases among the groups, give each its NO."
            raise InputError(f"nothing is left to read in {name}", command.file.place, advice)
        if len(set(readers)) > 1:
            self.cautions.append(
                f"Earlier problems have read all of {PureWindowsPath(str(name)).name}, so line {command.place.line} "
                "starts again from its top."
            )

    def _note_reader(self, command: Command) -> None:
        if command.find("RE"):
            self.readers.pop(self._file(command), None)
        else:
            self.readers.setdefault(self._file(command), []).append(self.problem)

    def stream(self, command: Command) -> InputLines:
        if (file := command.file) is None:
            stream = InputLines(*_own_lines(command))
        else:
            key = self._file(command)
            if key not in self.streams:
                content = self.files.read(str(file.value), file.place)
                lines = physical_lines(text_of(content)[0])
                places = [Place(content.path, number, 0, line) for number, line in enumerate(lines, 1)]
                self.streams[key] = InputLines(lines, places)
            stream = self.streams[key]
            if stream.is_spent():
                self._rewind(command)
                stream.next = 0
            self._note_reader(command)
            if command.data and (len(command.data) > 1 or not command.data[0].text.startswith(("(", "*"))):
                raise InputError(f"{command.key} names a file, so no numbers can follow it", command.data[0].place)
            if command.data and command.data[0].text != "*":
                stream.formats[command.key] = command.data[0].text
        stream.cautions = self.cautions
        return stream

    def summary(self, command: Command) -> lisrel.Summary | None:
        """What the command's file holds, if it is LISREL's file of summary statistics."""
        if command.file is None or self._file(command) in self.cursors:
            return None
        content = self.files.read(str(command.file.value), command.file.place)
        if lisrel.is_summary(content.data):
            return lisrel.read_summary(content.data, content.path)
        self.opened[self._file(command)] = content
        return None

    def finish(self, command: Command, stream: InputLines, what: str) -> None:
        stream.close_list()
        if command.file and command.find("RE"):
            stream.next = 0
        elif not command.file and not stream.is_spent():
            advice = "Check them against the sizes on the DA and MO lines."
            raise InputError(f"these numbers are more than {what} needs", stream.places[stream.next], advice)

    def _table(self, command: Command, count: int, labels: tuple[str, ...], columns: Columns) -> Table:
        lines, places = _own_lines(command)
        lines, places = (lines[1:], places[1:]) if lines[:1] == ["*"] else (lines, places)
        written = lines[0] if lines and lines[0].startswith("(") else None
        lines, places = (lines[1:], places[1:]) if written else (lines, places)
        names = labels or tuple(f"VAR {number + 1}" for number in range(count))
        if (file := command.file) is None:
            if not lines:
                raise InputError("the data must follow, or a file be named", command.place, "Write: RA=survey.dat")
            read = partial(read_text, "\n".join(lines), places[0], written_format=written, numbered=True)
            again = partial(verbatim.from_text, text="\n".join(lines), start=places[0])
        else:
            content = self.opened.pop(self._file(command), None) or self.files.read(str(file.value), file.place)
            with suppress(InputError):
                names = labels if read_names(content) else names
            read = partial(read_table, content, written_format=written, numbered=True)
            again = partial(verbatim.from_file, content=content, code_page=None)
        try:
            table, caution = leading_columns(read, names, count, columns.used)
        except InputError:
            if file is not None and is_system_file(content.data):
                raise
            if file is not None:
                lines, places = physical_lines(text_of(content)[0]), [Place(content.path, 1)]
            if written or (text := _evened(lines, count)) is None:
                raise
            table, caution = read_text(text, places[0], names), ""
            again = partial(verbatim.from_text, text=text, start=places[0])
            self.cautions.append(f"The lines of the raw data differ in length. Of each, {count} values were read.")
        if count and len(table.columns) != count:
            cause = f"NI={count}, but the data hold {counted(len(table.columns), 'variable')}"
            raise InputError(cause, command.place, "Correct NI.")
        table = with_written_labels(table, columns.labels(table.names), again)
        if not labels and [name.replace(" ", "") for name in table.names][:1] == ["VAR1"]:
            table = table.renamed([f"VAR {number + 1}" for number in range(len(table.columns))])
        return replace(table, notes=(*table.notes, *([f"NI={count} leaves later columns unread"] if caution else [])))

    def cases(
        self, command: Command, count: int, labels: tuple[str, ...], wanted: int, *, columns: Columns, choice: object
    ) -> Table:
        """The next `wanted` cases, or all that are left. Two calls with an equal `choice` have the same `columns`."""
        file = self._file(command)
        if (key := (file, count, labels, choice)) not in self.tables:
            self.tables[key] = self._table(command, count, labels, columns)
        table = self.tables[key]
        if file not in self.cursors or len(self.cursors[file].rows.places) != table.cases:
            sizes = [size for other, size in self.planned if self._is_same(other, command)]
            self.cursors[file] = _Cursor(
                numbering(table, sizes), self.cursors[file].next if file in self.cursors else 0
            )
        cursor = self.cursors[file]
        if cursor.is_spent():
            if command.file:
                self._rewind(command)
            cursor.next = 0
        self._note_reader(command)

        first = cursor.next
        stop = min(first + wanted, cursor.rows.count) if wanted else cursor.rows.count
        cursor.next = 0 if command.find("RE") else stop
        start, end = cursor.rows.cases(first, stop)
        self.cautions += cursor.rows.cautions(first, stop)
        if wanted > stop - first:
            self.cautions.append(f"NO={wanted}, but the data hold {counted(end - start, 'case')}. All were read.")
        if end - start == table.cases:
            return table
        notes = (*table.notes, f"these are cases {start + 1} to {end} of {table.cases}")
        return replace(table.run(start, end), notes=notes)

    def _is_same(self, one: Command, other: Command) -> bool:
        if one.file is None or other.file is None:
            return one.place == other.place
        with suppress(InputError):  # a later command's file may be lacking, which that command will report
            return self._file(one) == self._file(other)
        return False

    def has_read_on(self) -> bool:
        """Whether any file has been read further than it was when this was last asked."""
        reached: dict[object, int] = {key: stream.next for key, stream in self.streams.items()}
        reached |= {("cases", key): cursor.next for key, cursor in self.cursors.items()}
        earlier, self.reached = self.reached, reached
        return any(position > earlier.get(key, 0) for key, position in reached.items())

    def unread(self) -> list[str]:
        """Cautions on what no command has read."""
        cautions = [
            f"NO leaves the last {counted(len(cursor.rows.places) - cursor.cases_read, 'case')} of the raw data unread."
            for cursor in self.cursors.values()
            if cursor.next and not cursor.is_spent()
        ]
        for stream in self.streams.values():
            if stream.next and not stream.is_spent():
                name = stream.places[0].file.replace("\\", "/").rpartition("/")[2]
                cautions.append(f"No command reads {name} from line {stream.next + 1} on. Check NI and NG.")
        return cautions
