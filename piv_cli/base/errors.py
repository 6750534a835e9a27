"""The one error hierarchy: each error carries its cause, its place, advice and an exit code."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from piv_cli.base.frozen import frozen
from piv_cli.base.wording import Advice, Wording

SHOWN_WIDTH = 160


@frozen
class Place:
    """A position in a file, counted from 1. Line 0 stands for the whole file."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""

    def shifted(self, columns: int) -> "Place":
        return replace(self, column=self.column + columns)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{max(self.column, 1)}" if self.line else self.file

    def excerpt(self) -> list[str]:
        """The line, cut to the part around the column, with a caret under the column."""
        if not self.text:
            return []
        start = max(0, self.column - SHOWN_WIDTH // 2) if len(self.text) > SHOWN_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + SHOWN_WIDTH])
        return [shown, " " * (self.column - 1 - start) + "^"] if self.column else [shown]


class PivError(Exception):
    """A failure with a cause that the user can act on."""

    exit_code = 2
    kind = "data that cannot be analysed"  # how a count of failed resamples or replications names it

    def __init__(self, cause: str, place: Place | None = None, advice: str = "") -> None:
        super().__init__(cause, place, advice)
        self.cause = cause
        self.place = place
        self.advice = advice

    def at(self, place: Place) -> "PivError":
        """Give the error a place, unless it has one."""
        self.place = self.place or place
        return self

    def worded(self, wording: Wording) -> "PivError":
        """Put its advice into the language of the command file."""
        if isinstance(self.advice, Advice):
            self.advice = wording.filled(self.advice.template)
        self.advice = "\n".join(map(wording.restated, self.advice.splitlines()))
        self.args = (self.cause, self.place, self.advice)
        return self

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.cause}" if self.place else self.cause]
        lines += ["    " + line for line in (self.place.excerpt() if self.place else [])]
        lines += ["  " + line for line in self.advice.splitlines()]
        return "\n".join(lines)


class InputError(PivError):
    """Bad usage, command file or data."""


class LimitError(InputError):
    """Input past one of the stated limits."""


class EstimationError(PivError):
    """Valid input that yields no estimates."""

    exit_code = 3


class IdentificationError(EstimationError):
    """The data cannot tell some parameters apart."""

    kind = "not identified"


class UndeterminedError(IdentificationError):
    """Other data could tell the parameters apart, but these cannot."""


class InstrumentError(IdentificationError):
    """The model implies too few instruments, or has no scaling indicator."""


class ConvergenceError(EstimationError):
    """The iterations did not reach a minimum."""

    kind = "not converged"


class RunawayError(ConvergenceError):
    """The fit function has no minimum."""


class MatrixError(EstimationError):
    """A matrix of moments or weights cannot be used."""

    kind = "a matrix that cannot be used"


def unexpected(error: Exception) -> EstimationError:
    """What the user is told in place of a traceback."""
    if isinstance(error, MemoryError):
        return EstimationError(
            "there is not enough memory for this run", advice="Analyse fewer variables, or use fewer --jobs."
        )
    advice = "Please report it, with the command file and what PIV_TRACEBACK=1 then prints."
    return EstimationError(f"an internal error stopped the run: {error!r}", advice=advice)


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice most like the word, in any letter case."""
    from difflib import get_close_matches

    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:200].casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    closest = nearest(word, choices, cutoff)
    return f"Did you mean {closest}?" if closest else ""


def listing(items: Sequence[str], most: int = 12) -> str:
    """'a, b and c', with a count in place of a long tail."""
    if len(items) > most + 1:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
