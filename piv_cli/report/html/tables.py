"""Tables, matrices, equations and labelled statistics as HTML tables."""

import math
from collections.abc import Iterator, Sequence

from piv_cli.inference.parameters import Value
from piv_cli.report.document import Bar, Cell, Equation, Head, Matrix, Paired, Statistics, Table
from piv_cli.report.markup import escaped
from piv_cli.report.numbers import MISSING, Text, fixed_digits, significant_digits, value_digits, written

LONG = 30  # rows, beyond which a table is folded away
ACROSS = 10  # columns of a matrix, beyond which it is parted and folded away
DASH = "–"


def text_html(text: Text, decimals: int) -> str:
    shown = written(text, decimals)
    return DASH if shown == MISSING else escaped(shown)


def _head(head: Head) -> str:
    return escaped(head) if isinstance(head, str) else "<br>".join(map(escaped, head))


def _cell(content: str, is_word: bool = False, tag: str = "td") -> str:
    style = ' class="w"' if is_word else ""
    return f"<{tag}{style}>{content}</{tag}>"


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]], folds: bool = True) -> str:
    """A wide one scrolls within its own box, and not the page."""
    top = f"<thead><tr>{''.join(heads)}</tr></thead>" if heads else ""
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    box = f'<div class="box" tabindex="0"><table>{top}<tbody>\n{body}\n</tbody></table></div>'
    if folds and len(rows) > LONG:
        return f"<details><summary>A table of {len(rows)} rows</summary>{box}</details>"
    return box


def _bar(bar: Bar) -> str:
    return f'<td class="chart"><span class="bar" style="width:{100 * bar.count / bar.most:.1f}%"></span></td>'


def table_html(table: Table, decimals: int) -> str:
    heads = [_cell(_head(head), column in table.words, "th") for column, head in enumerate(table.heads)]
    rows = []
    for row in table.rows:
        cells = [
            _bar(cell) if isinstance(cell, Bar) else _cell(text_html(cell, decimals), column in table.words)
            for column, cell in enumerate(row)
        ]
        rows.append(cells + [_cell("")] * (len(heads) - len(cells)))
    return _table(heads, rows)


def _matrix_cell(cell: Cell, decimals: int) -> str:
    if isinstance(cell, Paired):
        return _cell(f"{text_html(cell.count, decimals)} <small>({text_html(cell.beside, decimals)})</small>")
    if not isinstance(cell, Value):
        return _cell(text_html(cell, decimals))
    if math.isnan(cell.se):
        return _cell(DASH if cell.estimate == 0 else text_html(fixed_digits(cell.estimate, decimals), decimals))
    estimate, error = value_digits(cell.estimate, cell.se, decimals)
    test = f"z = {fixed_digits(cell.z, decimals)}, P = {fixed_digits(cell.p, decimals)}"
    return f'<td title="{test}">{estimate} <small>({error})</small></td>'


def _matrix_part(matrix: Matrix, columns: slice, decimals: int) -> str:
    """Loadings are what a reader came for, and are never folded."""
    names = matrix.columns[columns]
    rows = []
    for name, row in zip(matrix.rows, matrix.cells):
        cells = [_matrix_cell(cell, decimals) for cell in row[columns]]
        if cells:
            rows.append([_cell(escaped(name), True, "th"), *cells, *[_cell("")] * (len(names) - len(cells))])
    heads = [_cell(""), *(_cell(escaped(name), tag="th") for name in names)]
    return _table(heads, rows, folds=len(matrix.columns) <= ACROSS and not matrix.id.startswith("loadings"))


def matrix_html(matrix: Matrix, decimals: int) -> str:
    """A wide one comes in parts, each of which fits a sheet of paper."""
    starts = range(0, len(matrix.columns), ACROSS)
    parts = "".join(_matrix_part(matrix, slice(start, start + ACROSS), decimals) for start in starts)
    if len(starts) > 1:
        parts = f"<details><summary>A matrix of {len(matrix.rows)} by {len(matrix.columns)}</summary>{parts}</details>"
    notes = [matrix.note] if matrix.note else []
    if any(isinstance(cell, Value) and not math.isnan(cell.se) for row in matrix.cells for cell in row):
        notes.append("Standard errors are in brackets.")
    note = f'<p class="note">{escaped(" ".join(notes))}</p>' if notes else ""
    return parts + note


def _value_cells(value: Value, decimals: int) -> list[str]:
    texts = [significant_digits(value.estimate, decimals), "", "", ""]
    if not math.isnan(value.se):
        texts[1:] = significant_digits(value.se, decimals), *(fixed_digits(x, decimals) for x in (value.z, value.p))
    return [_cell(text_html(text, decimals)) for text in texts]


def _equation_rows(equation: Equation, decimals: int) -> Iterator[list[str]]:
    if equation.error_variance is None and [name for name, _ in equation.terms] == [""]:
        label = f'<td class="w" colspan="2">{escaped(equation.lhs)}</td>'
        yield [label, *_value_cells(equation.terms[0][1], decimals), _cell("")]
        return
    terms = [(escaped(name) if name else "<i>intercept</i>", value) for name, value in equation.terms]
    if equation.error_variance:
        terms.append(("<i>error variance</i>", equation.error_variance))
    share = "" if equation.r_squared is None else significant_digits(round(equation.r_squared, 12), decimals)
    for number, (label, value) in enumerate(terms):
        name = _cell("" if number else escaped(equation.lhs), True, "th")
        last = _cell("" if number else text_html(share, decimals))
        yield [name, _cell(label, True), *_value_cells(value, decimals), last]


def equations_html(equations: Sequence[Equation], decimals: int) -> str:
    names = ("Variable", "Term", "Estimate", "Standerr", "Z-value", "P-value", "R²")
    heads = [_cell(name, column < 2, "th") for column, name in enumerate(names)]
    return _table(heads, [row for equation in equations for row in _equation_rows(equation, decimals)])


def statistics_html(each: Sequence[Statistics], decimals: int) -> str:
    """Several that follow each other share a table, so that their values line up."""
    rows: list[list[str]] = []
    for statistics in each:
        for number, row in enumerate(statistics.rows):
            remark = f"<br><small>{escaped(row.remark)}</small>" if row.remark else ""
            style = "label" if number or not rows else "label first"
            label = f'<td class="{style}">{text_html(row.label, decimals)}{remark}</td>'
            rows.append([label, _cell(text_html(row.value, decimals))])
    return _table((), rows, folds=False)
