"""Tables, matrices and labelled statistics as lines of text."""

import math
from collections.abc import Iterator

from piv_cli.inference.parameters import Value
from piv_cli.report.document import Bar, Cell, Matrix, Paired, Statistics, Table
from piv_cli.report.numbers import MISSING, Number, fixed_digits, value_digits, written
from piv_cli.report.text.columns import left, right, width, wrapped

NAME = 8  # the least room for a name
CELL = 11  # and for a matrix's cell
LABEL = 53  # the room for a statistic's label
BAR = 40  # the longest bar beside three other columns
BAR_PER_COLUMN = 10  # which each further one takes from it
ACROSS = 7  # counts to a line


def table_lines(table: Table, decimals: int) -> list[str]:
    heads = [[head] if isinstance(head, str) else list(head) for head in table.heads]
    longest = BAR - BAR_PER_COLUMN * (len(heads) - 4)
    body = []
    for row in table.rows:
        cells = [
            "*" * round(longest * cell.count / cell.most) if isinstance(cell, Bar) else written(cell, decimals)
            for cell in row
        ]
        body.append(cells + [""] * (len(heads) - len(row)))
    if table.rows and isinstance(table.rows[0][-1], Bar):  # so that the charts of most variables line up
        heads[0] = [heads[0][0].rjust(NAME)]
    depth = max(map(len, heads))
    top = [list(line) for line in zip(*([""] * (depth - len(head)) + head for head in heads))]
    sizes = [max(map(width, column)) for column in zip(*top, *body)]
    rule = ["-" * size if head else "" for size, head in zip(sizes, table.heads)]
    aligners = [left if column in table.words else right for column in range(len(sizes))]
    return [
        "  ".join(align(cell, size) for align, cell, size in zip(aligners, row, sizes)) for row in (*top, rule, *body)
    ]


def across_blocks(table: Table) -> Iterator[list[str]]:
    """The last column holds counts, whose total sets the room for each."""
    columns = list(zip(*table.rows))
    total = sum(cell.value for cell in columns[-1] if isinstance(cell, Number))
    size = max(6, len(fixed_digits(total, 0)) + 1)
    margin = max(len(head) for head in table.heads)
    for start in range(0, len(table.rows), ACROSS):
        yield [
            right(str(head), margin) + "".join(written(cell, 0).rjust(size) for cell in column[start : start + ACROSS])
            for head, column in zip(table.heads, columns)
        ]


def _stacked(cell: Cell, decimals: int) -> tuple[str, ...]:
    """An estimate has its standard error and z under it."""
    if isinstance(cell, Paired):
        return written(cell.count, decimals), f"({written(cell.beside, decimals)})"
    if not isinstance(cell, Value):
        return (written(cell, decimals),)
    if math.isnan(cell.se):
        return (MISSING if cell.estimate == 0 else fixed_digits(cell.estimate, decimals),)
    estimate, error = value_digits(cell.estimate, cell.se, decimals)
    return estimate, f"({error})", fixed_digits(cell.z, decimals)


def matrix_blocks(matrix: Matrix, decimals: int, columns: int) -> Iterator[list[str]]:
    """As many of its columns at a time as the page has room for."""
    table = [[_stacked(cell, decimals) for cell in row] for row in matrix.cells]
    margin = max(NAME, *map(width, matrix.rows))
    longest = max((len(line) for row in table for cell in row for line in cell), default=0)
    size = max(CELL, 2 + max(map(width, matrix.columns)), 2 + longest)
    count = max((columns - 1 - margin) // size, 1)
    for start in range(0, len(matrix.columns), count):
        shown = matrix.columns[start : start + count]
        lines = [
            " " * margin + "".join(right(name, size) for name in shown),
            " " * margin + ("-" * NAME).rjust(size) * len(shown),
        ]
        for name, row in zip(matrix.rows, table):
            cells = row[start : start + count]
            for depth in range(max(map(len, cells), default=0)):
                parts = [cell[depth] if depth < len(cell) else "" for cell in cells]
                line = "".join((part if part.endswith(")") else part + " ").rjust(size) for part in parts)
                lines.append(right("" if depth else name, margin) + " " + line)
        yield lines


def statistics_lines(statistics: Statistics, decimals: int, columns: int) -> list[str]:
    rows = [(written(row.label, decimals), written(row.value, decimals), row.remark) for row in statistics.rows]
    if statistics.style == "extremes":
        margin = max(len(label) for label, _, _ in rows)
        return [f"{label:>{margin}} = {value:>8}" for label, value, _ in rows]
    if statistics.style == "sizes":
        return [f"{label:<26}{value:>8}" for label, value, _ in rows]
    lines = []
    for label, value, remark in rows:
        lines += [f"{label:<{LABEL}} {value}", *wrapped(remark, columns, "    ")]
    return lines
