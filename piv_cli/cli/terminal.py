"""What the commands say. Only a terminal gets colour and progress bars, and only then is rich imported."""

import sys
from collections.abc import Sequence

from piv_cli.cli.outputs import emit

_COLOURS = {"ok": "green", "inadmissible": "yellow", "failed": "red", "bad input": "red"}


def _printable(text: str) -> str:
    """A name from a data file must not be able to drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def complain(text: str) -> None:
    print(_printable(text), file=sys.stderr)


def show_rows(rows: Sequence[Sequence[str]], headers: Sequence[str] = ()) -> None:
    rows = [[_printable(cell) for cell in row] for row in rows]
    if not sys.stdout.isatty():
        lines = [headers, *rows] if headers else rows
        sizes = [max(map(len, column)) for column in zip(*lines)]
        emit("".join("  ".join(cell.ljust(size) for cell, size in zip(line, sizes)).rstrip() + "\n" for line in lines))
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*headers, show_header=bool(headers), box=None, pad_edge=False)
    for first, *rest in rows:
        table.add_row(Text(first, "bold"), *(Text(cell, _COLOURS.get(cell, "")) for cell in rest))
    for column in table.columns:
        column.overflow = "fold"
    Console(highlight=False).print(table)
