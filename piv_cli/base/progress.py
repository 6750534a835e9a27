"""How long work says where it has got to, without knowing who listens."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def report(task: str, done: int, total: int) -> None:
    if show := listener.get():
        show(task, done, total)


def stage(task: str) -> None:
    """Work whose length is not known."""
    report(task, 0, 0)


def pause() -> None:
    """Something is about to be printed."""
    report("", 0, 0)
