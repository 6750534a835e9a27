"""What the commands say. Only a terminal gets colour and progress bars, and only then is rich imported."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from piv_cli.base import progress
from piv_cli.jobs.outputs import emit

_COLOURS = {"ok": "green", "inadmissible": "yellow", "failed": "red", "bad input": "red"}


def _printable(text: str) -> str:
    """A name from a data file must not be able to drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def complain(text: str) -> None:
    if sys.stderr is not None:
        print(_printable(text), file=sys.stderr)


def say(text: str) -> None:
    """Like all that is only said, it is dropped if standard output is closed."""
    if sys.stdout is not None:
        emit(_printable(text) + "\n")


def show_rows(rows: Sequence[Sequence[str]], headers: Sequence[str] = ()) -> None:
    rows = [[_printable(cell) for cell in row] for row in rows]
    if sys.stdout is None:
        return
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


@contextmanager
def showing_progress(wanted: bool = True) -> Iterator[None]:
    """A bar on a terminal, once the work has gone on for a second."""
    started, bars = time.monotonic(), list[Any]()

    def show(task: str, done: int, total: int) -> None:
        if not bars and time.monotonic() > started + 1:
            from rich.console import Console
            from rich.progress import Progress

            bars.append(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
            bars[0].add_task(task)
            bars[0].start()
        for bar in bars:
            bar.update(bar.task_ids[0], description=task, completed=done, total=total)

    token = progress.listener.set(show if wanted and sys.stderr is not None and sys.stderr.isatty() else None)
    try:
        yield
    finally:
        progress.listener.reset(token)
        for bar in bars:
            bar.stop()
