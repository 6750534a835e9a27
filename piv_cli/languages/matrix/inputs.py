"""The files that one command file reads. Each stays open, so that later commands and groups read on in it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.text import physical_lines
from piv_cli.data.files import Files, is_system_file
from piv_cli.data.readers.dialect import NUMBER
from piv_cli.data.readers.leading import leading_columns
from piv_cli.data.readers.tables import read_names, read_table, text_of
from piv_cli.data.readers.text import read_text
from piv_cli.data.table import Table
from piv_cli.languages.matrix.commands import Command
from piv_cli.languages.matrix.streams import Stream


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


class Inputs:
    def __init__(self, files: Files) -> None:
        self.files = files
        self.streams: dict[str, Stream] = {}
        self.tables: dict[tuple[str, int, tuple[str, ...]], Table] = {}
        self.cases_read: dict[str, tuple[int, int]] = {}  # by file: how many, of how many
        self.reached: dict[str, int] = {}
        self.cautions: list[str] = []

    def stream(self, command: Command) -> Stream:
        """A file that is spent, or that RE rewinds, is read afresh."""
        if (file := command.file) is None:
            stream = Stream(*_own_lines(command))
        else:
            key = self.files.key(str(file.value)).casefold()
            if key not in self.streams:
                content = self.files.read(str(file.value), file.place)
                lines = physical_lines(text_of(content)[0])
                places = [Place(content.path, number, 0, line) for number, line in enumerate(lines, 1)]
                self.streams[key] = Stream(lines, places)
            stream = self.streams[key]
            stream.next = 0 if stream.is_spent() else stream.next
            if command.data and (len(command.data) > 1 or not command.data[0].text.startswith(("(", "*"))):
                raise InputError(f"{command.key} names a file, so no numbers can follow it", command.data[0].place)
            if command.data and command.data[0].text != "*":
                stream.formats[command.key] = command.data[0].text
        stream.cautions = self.cautions
        return stream

    def finish(self, command: Command, stream: Stream, what: str) -> None:
        stream.close_list()
        if command.file and command.find("RE"):
            stream.next = 0
        elif not command.file and not stream.is_spent():
            advice = "Check them against the sizes on the DA and MO lines."
            raise InputError(f"these numbers are more than {what} needs", stream.places[stream.next], advice)

    def _table(self, command: Command, count: int, labels: tuple[str, ...]) -> Table:
        lines, places = _own_lines(command)
        lines, places = (lines[1:], places[1:]) if lines[:1] == ["*"] else (lines, places)
        written = lines[0] if lines and lines[0].startswith("(") else None
        lines, places = (lines[1:], places[1:]) if written else (lines, places)
        names = labels or tuple(f"VAR {number + 1}" for number in range(count))
        if (file := command.file) is None:
            if not lines:
                raise InputError("the data must follow, or a file be named", command.place, "Write: RA=survey.dat")
            read = partial(read_text, "\n".join(lines), places[0], written_format=written, numbered=True)
        else:
            content = self.files.read(str(file.value), file.place)
            with suppress(InputError):
                names = labels if read_names(content) else names
            read = partial(read_table, content, written_format=written, numbered=True)
        try:
            table, caution = leading_columns(read, names, count)
        except InputError:
            if file is not None and is_system_file(content.data):
                raise
            if file is not None:
                lines, places = physical_lines(text_of(content)[0]), [Place(content.path, 1)]
            if written or (text := _evened(lines, count)) is None:
                raise
            table, caution = read_text(text, places[0], names), ""
            self.cautions.append(f"The lines of the raw data differ in length. Of each, {count} values were read.")
        if count and len(table.columns) != count:
            cause = f"NI={count}, but the data hold {counted(len(table.columns), 'variable')}"
            raise InputError(cause, command.place, "Correct NI.")
        if not labels and [name.replace(" ", "") for name in table.names][:1] == ["VAR1"]:
            table = table.renamed([f"VAR {number + 1}" for number in range(len(table.columns))])
        return replace(table, notes=(*table.notes, *([f"NI={count} leaves later columns unread"] if caution else [])))

    def cases(self, command: Command, count: int, labels: tuple[str, ...], wanted: int) -> Table:
        """The next `wanted` cases, or all that are left."""
        file = self.files.key(str(command.file.value)) if command.file else str(command.place)
        if (key := (file, count, labels)) not in self.tables:
            self.tables[key] = self._table(command, count, labels)
        table = self.tables[key]
        start = self.cases_read.get(file, (0,))[0] % table.cases
        end = min(start + wanted, table.cases) if wanted else table.cases
        self.cases_read[file] = 0 if command.find("RE") else end, table.cases
        if wanted > end - start:
            self.cautions.append(f"NO={wanted}, but the data hold {counted(end - start, 'case')}. All were read.")
        if end - start == table.cases:
            return table
        taken = table.take(np.arange(start, end))
        return replace(taken, notes=(*table.notes, f"these are cases {start + 1} to {end} of {table.cases}"))

    def has_read_on(self) -> bool:
        """Whether any file has been read further than it was when this was last asked."""
        reached = {key: stream.next for key, stream in self.streams.items()}
        reached |= {f"cases of {key}": read for key, (read, _) in self.cases_read.items()}
        earlier, self.reached = self.reached, reached
        return any(position > earlier.get(key, 0) for key, position in reached.items())

    def unread(self) -> list[str]:
        """Cautions on what no command has read."""
        cautions = [
            f"NO leaves the last {counted(total - read, 'case')} of the raw data unread."
            for read, total in self.cases_read.values()
            if 0 < read < total
        ]
        for stream in self.streams.values():
            if stream.next and not stream.is_spent():
                name = stream.places[0].file.replace("\\", "/").rpartition("/")[2]
                cautions.append(f"No command reads {name} from line {stream.next + 1} on. Check NI and NG.")
        return cautions
