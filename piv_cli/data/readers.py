"""Raw data from a file of any kind."""

from collections.abc import Sequence
from dataclasses import replace

from piv_cli.data.encoding import decode
from piv_cli.data.files import Content
from piv_cli.data.table import Table
from piv_cli.data.text import header_names, read_text
from piv_cli.errors import Place


def read_names(content: Content, code_page: str | None = None) -> tuple[str, ...]:
    return header_names(decode(content.data, content.path, code_page)[0], Place(content.path, 1))


def read_table(
    content: Content,
    declared: Sequence[str] = (),
    code_page: str | None = None,
    written_format: str | None = None,
    numbered: bool = False,
) -> Table:
    text, encoding = decode(content.data, content.path, code_page)
    table = read_text(text, Place(content.path, 1), declared, written_format, numbered)
    return replace(table, notes=(f"{encoding} text", *table.notes))
