"""Raw data from a file of any kind, told by its content."""

from collections.abc import Sequence
from dataclasses import replace

from piv_cli.base.errors import InputError, Place
from piv_cli.data.encoding import decode, is_marked
from piv_cli.data.files import Content, is_system_file
from piv_cli.data.readers.binary import lisrel
from piv_cli.data.readers.text.dialect import choose_names
from piv_cli.data.readers.text.table import Use, header_names, read_text
from piv_cli.data.table import Table


def _binary(
    content: Content,
    declared: Sequence[str],
    code_page: str | None,
    numbered: bool,
    *,
    wanted: Sequence[str],
    sheet: str | None,
    use: Use | None = None,
) -> Table | None:
    """The modules for these kinds are imported only when a file might be one."""
    if sheet and not (content.data.startswith((b"PK\x03\x04", b"\xd0\xcf")) and not is_system_file(content.data)):
        advice = "Remove the Sheet line, or --sheet."
        raise InputError(f"this file is no Excel workbook, so it has no sheet {sheet}", Place(content.path), advice)
    if lisrel.is_asymptotic(content.data):
        raise InputError("this is an asymptotic covariance matrix, not raw data", Place(content.path))
    is_text = b"\0" not in content.data[:65536] and b"SPSSPORT" not in content.data[:512]
    if is_text and content.path.lower().endswith((".csv", ".txt", ".dat")):
        return None
    from piv_cli.data import system
    from piv_cli.data.readers.binary import foreign

    if is_system_file(content.data):
        table = system.read_system_file(content.data, content.path)
    elif not is_marked(content.data) and lisrel.is_lisrel_binary(content.data, content.path):
        table = lisrel.read_psf(content.data, content.path)
    elif (kind := foreign.foreign_kind(content)) == "xlsx":
        with foreign.reading(content, kind):
            from piv_cli.data.readers.binary.excel import read_workbook

            table = read_workbook(content, declared, numbered, wanted, sheet, use=use)
    elif kind:
        table = foreign.read_statistical(content, kind, code_page)
    else:
        return None
    if not table.cases:
        raise InputError("the file holds no cases", Place(content.path))
    names = choose_names(list(table.names), declared, Place(content.path))[0]
    notes = table.notes if tuple(names) == table.names else (*table.notes, "names from the command file")
    return replace(table.renamed(names), notes=notes)


def text_of(content: Content, code_page: str | None = None) -> tuple[str, str]:
    """The text and its encoding."""
    if lisrel.is_asymptotic(content.data):
        return lisrel.asymptotic_text(content.data, content.path), "binary"
    if not is_marked(content.data) and lisrel.is_lisrel_binary(content.data, content.path):
        raise lisrel.unreadable(content.data, content.path)
    return decode(content.data, content.path, code_page)


def read_names(
    content: Content, code_page: str | None = None, *, wanted: Sequence[str] = (), sheet: str | None = None
) -> tuple[str, ...]:
    table = _binary(content, (), code_page, False, wanted=wanted, sheet=sheet)
    return table.names if table else header_names(text_of(content, code_page)[0], Place(content.path, 1), wanted)


def read_table(
    content: Content,
    declared: Sequence[str] = (),
    code_page: str | None = None,
    written_format: str | None = None,
    numbered: bool = False,
    *,
    wanted: Sequence[str] = (),
    sheet: str | None = None,
    use: Use | None = None,
) -> Table:
    """`declared` names all the columns. `wanted` and `use` are those of `read_text`."""
    if table := _binary(content, declared, code_page, numbered, wanted=wanted, sheet=sheet, use=use):
        return table
    text, encoding = text_of(content, code_page)
    table = read_text(text, Place(content.path, 1), declared, written_format, numbered, wanted=wanted, use=use)
    return replace(table, notes=(f"{encoding} text", *table.notes), origin=replace(table.origin, encoding=encoding))
