"""What the commands say. Only a terminal gets colour and progress bars, and only then is rich imported."""

import sys
import threading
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


class _Bar:
    """It appears once the work has gone on for a second, and goes while a job's results are printed."""

    def __init__(self) -> None:
        self.lock, self.display = threading.Lock(), list[Any]()
        self.state: tuple[str, int, int] = ("Working", 0, 0)
        self.timer: threading.Timer | None = None

    def show(self, task: str, done: int, total: int) -> None:
        if not task:
            self.hide()
            return
        with self.lock:
            self.state = task, done, total
            self._update()
            if self.timer is None:
                self.timer = threading.Timer(1.0, self._appear)
                self.timer.daemon = True
                self.timer.start()

    def _update(self) -> None:
        task, done, total = self.state
        for bar in self.display:
            if (bar.tasks[0].total is None) != (not total):
                bar.remove_task(bar.task_ids[0])
                bar.add_task(task, total=total or None)
            bar.update(bar.task_ids[0], description=task, completed=done, total=total or None)

    def _appear(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        with self.lock:
            if self.timer is threading.current_thread():
                self.display.append(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
                self.display[0].add_task("", total=None)
                self._update()
                self.display[0].start()

    def hide(self) -> None:
        with self.lock:
            if self.timer:
                self.timer.cancel()
            for bar in self.display:
                bar.stop()
            self.timer, self.display = None, []


@contextmanager
def showing_progress(wanted: bool = True) -> Iterator[None]:
    bar = _Bar()
    token = progress.listener.set(bar.show if wanted and sys.stderr is not None and sys.stderr.isatty() else None)
    try:
        progress.stage("Reading")
        yield
    finally:
        progress.listener.reset(token)
        bar.hide()
