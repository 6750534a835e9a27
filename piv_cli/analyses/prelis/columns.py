"""Which of the data's columns a PRELIS problem names, and so which columns of words it takes as answers."""

from collections.abc import Sequence
from dataclasses import replace

from piv_cli.base.expressions import names_in
from piv_cli.base.names import Name, Namespace
from piv_cli.data.table import Table
from piv_cli.data.words.codes import holds_answers
from piv_cli.data.words.text_cells import is_wordy
from piv_cli.languages.prelis.reader import Command, Script

EVERYTHING = ("ALL", "A11")  # the second is how a scanned copy of the LISREL guide has it


def numbered(name: Name, names: Sequence[str]) -> Name:
    """A variable may be given by its number."""
    text = name.text
    if text not in names and text.isascii() and text.isdigit() and len(text) < 6 and 0 < int(text) <= len(names):
        text = names[int(text) - 1]
    return replace(name, text=text, last=name.last and numbered(name.last, names))


def _mentions(command: Command) -> list[Name]:
    if command.key == "NE":
        return list(names_in(command.items[0]))
    if command.key in ("IM", "RG"):
        return [*command.names, *(name for listed in command.items for name in listed)]
    return [] if command.key in ("LA", "FS") else list(command.names)


def _named(mentions: Sequence[Name], names: Sequence[str]) -> set[str]:
    """Without ALL, and the variables that NE makes."""
    return Namespace(names).known(numbered(name, names) for name in mentions)


def used_columns(script: Script, names: Sequence[str]) -> set[str]:
    """Without SE, all are analysed."""
    chosen = [name for command in script.commands if command.key == "SE" for name in command.names]
    if not chosen or any(name.is_word(*EVERYTHING) for name in chosen):
        return set(names)
    mentions = [name for command in script.commands for name in _mentions(command)]
    return _named([*mentions, *script.design().values()], names)


def label_columns(script: Script, names: Sequence[str]) -> set[str]:
    return _named([name for role, name in script.design().items() if role != "weight"], names)


def answer_columns(script: Script, table: Table) -> list[str]:
    """The columns whose words are to be coded: those that a command names, and all if they outnumber the numbers.

    A stray Yes or No column thus stays out of a matrix that does not ask for it.
    """
    analysing = [command for command in script.commands if command.key not in ("SC", "SD")]
    named = _named([name for command in analysing for name in _mentions(command)], table.names)
    design = _named(list(script.design().values()), table.names) | set(table.design.values())
    columns = [column for column in table.columns if column.name not in design]
    worded = [column for column in columns if column.has_text() and holds_answers(column)]
    numeric = [column for column in columns if not column.has_text()]
    takes_all = len(worded) > len(numeric)
    return [column.name for column in worded if takes_all or column.name in named or not is_wordy(column)]
