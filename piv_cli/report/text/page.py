"""The building blocks of a report: headings, paragraphs, tables and matrices, aligned for any script."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from piv_cli.algebra.matrices import Array

CELL = 11


def width(text: str) -> int:
    """In the columns of a terminal: East Asian letters take two, and combining marks none."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.category(c) in ("Mn", "Me", "Cf") else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def right(text: str, size: int) -> str:
    return " " * (size - width(text)) + text


def left(text: str, size: int) -> str:
    return text + " " * (size - width(text))


def fixed(value: float, decimals: int) -> str:
    """`- -` for a number that does not exist. Zero has no sign."""
    if not math.isfinite(value):
        return "- -"
    if abs(value) >= 1e12:
        return f"{value:.{max(decimals, 3)}E}"
    text = f"{value:.{decimals}f}"
    return text[1:] if text[0] == "-" and not text.strip("-0.") else text


def significant(value: float, decimals: int) -> str:
    """A small number gains decimals, so that it keeps as many digits as a larger one."""
    if value == 0:
        return "0.0"
    if not math.isfinite(value) or abs(value) >= 0.1 or decimals == 0:
        return fixed(value, decimals)
    scientific = f"{value:.{decimals - 1}E}"
    exponent = int(scientific.partition("E")[2])
    return scientific if exponent < -6 else fixed(value, decimals - 1 - exponent)


class Page:
    """Lines of text. Each starts with one blank, as LISREL's do."""

    def __init__(self, decimals: int = 3, wide: bool = False, full: bool = False) -> None:
        self.decimals, self.width, self.full = decimals, 132 if wide else 80, full
        self.lines: list[str] = []

    def text(self) -> str:
        return "\n".join(self.lines).strip("\n") + "\n"

    def add(self, *lines: str) -> None:
        self.lines += [f" {line}".rstrip() for line in lines]

    def blank(self) -> None:
        if self.lines and self.lines[-1]:
            self.lines.append("")

    def block(self, *lines: str) -> None:
        self.blank()
        self.add(*lines)
        self.blank()

    def heading(self, text: str) -> None:
        self.block(*(" " * 8 + line for line in text.split("\n")))

    def centred(self, *lines: str) -> None:
        self.block(*(" " * ((78 - width(line)) // 2) + line for line in lines))

    def wrapped(self, text: str, first: str = "", indent: int | None = None) -> None:
        later = " " * (width(first) if indent is None else indent)
        self.add(
            *textwrap.wrap(
                text,
                self.width - 1,
                initial_indent=first,
                subsequent_indent=later,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )

    def paragraph(self, text: str) -> None:
        self.blank()
        self.wrapped(text)
        self.blank()

    def number(self, value: float) -> str:
        return fixed(value, self.decimals)

    def estimate(self, value: float) -> str:
        return significant(value, self.decimals)

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[str]], flush_left: Sequence[int] = (0,)) -> None:
        """A header may have two lines, parted by a line break."""
        heads = [header.split("\n") for header in headers]
        depth = max(map(len, heads))
        top = [list(line) for line in zip(*([""] * (depth - len(head)) + head for head in heads))]
        body = [[*row, *[""] * (len(headers) - len(row))] for row in rows]
        sizes = [max(map(width, column)) for column in zip(*top, *body)]
        rule = ["-" * size if header else "" for size, header in zip(sizes, headers)]
        self.block(
            *(
                "  ".join(
                    (left if k in flush_left else right)(cell, size) for k, (cell, size) in enumerate(zip(row, sizes))
                )
                for row in (*top, rule, *body)
            )
        )

    def grid(
        self, title: str, rows: Sequence[str], columns: Sequence[str], table: Sequence[Sequence[Sequence[str]]]
    ) -> None:
        """A matrix in blocks of columns, each under the title. A cell is a few lines: estimate, (error), z."""
        margin = max(8, *map(width, rows)) + 1
        size = max(
            CELL,
            2 + max(map(width, columns)),
            2 + max((len(line) for row in table for cell in row for line in cell), default=0),
        )
        count = max((self.width - 1 - margin) // size, 1)
        for start in range(0, len(columns), count):
            shown = columns[start : start + count]
            self.heading(title)
            self.add(
                " " * (margin - 1) + "".join(right(name, size) for name in shown),
                " " * (margin - 1) + "--------".rjust(size) * len(shown),
            )
            for name, row in zip(rows, table):
                shown_cells = row[start : start + count]
                for depth in range(max(map(len, shown_cells), default=0)):
                    parts = [cell[depth] if depth < len(cell) else "" for cell in shown_cells]
                    line = "".join((part if part.endswith(")") else part + " ").rjust(size) for part in parts)
                    self.add(right("" if depth else name, margin - 1) + " " + line)
        self.blank()

    def symmetric(self, title: str, names: Sequence[str], matrix: Array, decimals: int | None = None) -> None:
        self.matrix(title, names, names, matrix, decimals, lower=True)

    def matrix(
        self,
        title: str,
        rows: Sequence[str],
        columns: Sequence[str],
        matrix: Array,
        decimals: int | None = None,
        lower: bool = False,
    ) -> None:
        numbers, places = matrix.tolist(), self.decimals if decimals is None else decimals
        cells = [
            [(fixed(value, places),) for value in row[: k + 1 if lower else len(columns)]]
            for k, row in enumerate(numbers[: len(rows)])
        ]
        self.grid(title, rows, columns, cells)

    def vector(self, title: str, names: Sequence[str], values: Array, decimals: int | None = None) -> None:
        self.matrix(title, [""], names, values[None], decimals)

    def shortened(self, shown: int, total: int, what: str, screening: bool = False) -> None:
        if shown < total:
            other = " (or piv screen --full)" if screening else ""
            self.paragraph(f"These are {shown} of {total} {what}. Options: FU{other} lists all.")
