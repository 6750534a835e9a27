"""The data that a PRELIS problem starts from."""

from collections.abc import Sequence
from functools import partial

from piv_cli.analyses.prelis.columns import label_columns, used_columns
from piv_cli.analyses.steps.sources import names_in_file
from piv_cli.base import limits
from piv_cli.base.errors import InputError, counted
from piv_cli.base.frozen import frozen
from piv_cli.base.names import declared
from piv_cli.data import verbatim
from piv_cli.data.files import Files
from piv_cli.data.readers.leading import leading_columns
from piv_cli.data.readers.tables import read_names, read_table
from piv_cli.data.readers.text.table import describe, read_text
from piv_cli.data.runs import numbering
from piv_cli.data.survey.labels import with_written_labels
from piv_cli.data.table import Table
from piv_cli.languages.options import code_page, whole_number
from piv_cli.languages.prelis.reader import Command, Script
from piv_cli.languages.problem import Source


def _count(data: Command | None, keyword: str) -> int:
    return (
        whole_number(data.number(keyword, 0), data.keywords[keyword].place) if data and keyword in data.keywords else 0
    )


def _labels(script: Script, files: Files, encoding: str | None) -> list[str]:
    if (command := script.find("LA")) is None:
        return []
    file = command.text("FI")
    names = [
        name.text
        for name in declared(names_in_file(Source(command.place, file), files, encoding) if file else command.names)
    ]
    if (count := _count(script.find("DA"), "NI")) != len(names) and (count or not names):
        raise InputError(
            f"NI={count}, but there are {counted(len(names), 'name')}",
            command.place,
            "Give NI on the DA line, and one name for each variable.",
        )
    return names


def _read(script: Script, source: Command, files: Files) -> tuple[Table, str, str]:
    """The table, any caution on columns left out, and any note on how its file was found."""
    encoding = code_page(name, source.place) if (name := source.text("EN")) else None
    names, count = _labels(script, files, encoding), _count(script.find("DA"), "NI")
    limits.COLUMNS.check(count, source.place)
    numbered, lines = [f"VAR{number + 1}" for number in range(count)], list(source.items)
    written_format = lines.pop(0).text if lines and lines[0].text.startswith("(") else None
    if "FO" in source.keywords and not written_format:
        raise InputError("a format must follow on the next line", source.keywords["FO"].place, "For example: (6F1.0)")
    if (file := source.text("FI")) is None:
        if not lines:
            raise InputError("the data must follow, or a file be named", source.place, "Write: RA=survey.dat")
        text = "\n".join(line.place.text if written_format else line.text for line in lines)
        names = names or ([] if "LF" in source.keywords else numbered)
        read = partial(read_text, text, lines[0].place, written_format=written_format, numbered=True)
        table, caution = leading_columns(read, names, count, partial(used_columns, script))
        again = partial(verbatim.from_text, text=text, start=lines[0].place)
        return with_written_labels(table, label_columns(script, table.names), again), caution, ""
    content = files.read(file, source.keywords["FI"].place)
    if not names and "LF" not in source.keywords:
        try:
            read_names(content, encoding)
        except InputError:  # no line of names: NI then says where one case ends
            names = numbered
    read = partial(
        read_table, content, code_page=encoding, written_format=written_format, numbered="LF" not in source.keywords
    )
    table, caution = leading_columns(read, names, count, partial(used_columns, script))
    again = partial(verbatim.from_file, content=content, code_page=encoding)
    return with_written_labels(table, label_columns(script, table.names), again), caution, content.note


@frozen
class Start:
    table: Table
    cases: int
    notes: Sequence[str] = ()  # on how it was read
    cautions: Sequence[str] = ()


def starting_table(script: Script, files: Files) -> Start:
    """With NO but no data, NE makes the variables."""
    data, source = script.find("DA"), script.find("RA", "SY")
    count, cases = _count(data, "NI"), _count(data, "NO")
    if source is None:
        if count or not cases or not script.find("NE"):
            raise InputError("no data are given", script.commands[0].place, "Add a line such as: RA=survey.dat")
        limits.CASES.check(cases, script.commands[0].place)
        return Start(Table(script.commands[0].place.file, ()), cases)
    table, caution, note = _read(script, source, files)
    cautions = [caution] if caution else []
    notes = [describe(table), note] if note else [describe(table)]
    if data and count and count != len(table.columns):
        raise InputError(
            f"NI={count}, but the data hold {counted(len(table.columns), 'variable')}",
            data.keywords["NI"].place,
            "Correct NI.",
        )
    rows = numbering(table, [cases])
    if cases > rows.count:
        cautions.append(f"NO={cases}, but the data hold {counted(table.cases, 'case')}. All were read.")
    if cases and (end := rows.cases(0, cases)[1]) < table.cases:
        notes.append(f"NO={cases} keeps the first {end} cases.")
        cautions += rows.cautions(0, cases)
        table = table.run(0, end)
    return Start(table, table.cases, notes, cautions)
