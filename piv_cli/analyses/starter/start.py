"""Read a data file, and find the first of its plans that runs."""

from pathlib import Path

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.outcome import Outcome
from piv_cli.analyses.problem import analyse
from piv_cli.analyses.starter.columns import sort_columns
from piv_cli.analyses.starter.layouts import fixed_widths, format_of, is_triangle, own_fields
from piv_cli.analyses.starter.plans import Plan, Variables, plans, variables_of
from piv_cli.analyses.starter.text import DataFile, code_cautions, command_file
from piv_cli.base import progress
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.text import physical_lines
from piv_cli.data.files import Content, Files
from piv_cli.data.readers.binary import lisrel
from piv_cli.data.readers.numbers import from_triangle
from piv_cli.data.readers.tables import read_table
from piv_cli.data.table import Table
from piv_cli.data.words.text_cells import order_advice
from piv_cli.languages.options import code_page
from piv_cli.languages.simplis.reader import parse_simplis

HEAD = 1_000_000  # bytes of a file, in which its layout is looked for


@frozen
class Starter:
    text: str
    plan: Plan
    cautions: list[str]  # on missing value codes
    failure: str = ""  # if no plan runs


def _numbered(count: int) -> list[str]:
    return [f"VAR{number + 1}" for number in range(count)]


def _table(content: Content, sheet: str | None, encoding: str | None) -> tuple[Table, str | None]:
    """With the format that the command file must state, if any."""
    place = Place(content.path)
    try:
        return read_table(content, (), encoding, numbered=True, sheet=sheet), None
    except InputError:
        lines = physical_lines(content.data[:HEAD].decode("ascii", "replace"))
        lines = lines[:-1] if len(content.data) > HEAD else lines
        if not lines or sheet:
            raise
        if is_triangle(lines):
            advice = "Write Observed Variables, Covariance Matrix from File and Sample Size lines for it."
            raise InputError("this is a matrix, and piv new takes a table of cases", place, advice) from None
        fields, widths = own_fields(lines, place), fixed_widths(lines)
        if fields:
            return read_table(content, _numbered(fields), encoding), None
        if not widths:
            raise
        return read_table(content, _numbered(len(widths)), encoding, format_of(widths)), format_of(widths)


def _read(path: str, files: Files, sheet: str | None, encoding: str | None) -> tuple[DataFile, Variables]:
    content = files.read(path, Place(path))
    stem = Path(path).stem
    if lisrel.is_summary(content.data):
        summary = lisrel.read_summary(content.data, content.path)
        correlations = normalized(from_triangle(summary.triangle, len(summary.names)))[0]
        return DataFile(path, stem, summary.names, is_summary=True), Variables(list(summary.names), {}, correlations)
    table, written = _table(content, sheet, encoding and code_page(encoding, None))
    found = sort_columns(table)
    variables = variables_of(found)
    if not variables.names:
        worded = [table.column(name) for name, reason in found.left_out.items() if reason == "words"]
        advice = order_advice(worded) if worded else "piv screen shows what was read."
        raise InputError("no column holds answers that can be analysed as they are", Place(content.path), advice)
    return DataFile(
        path, stem, table.names, table.origin.has_names, written_format=written, sheet=sheet, encoding=encoding
    ), variables


def _fault(outcome: Outcome) -> str:
    if outcome.error:
        return outcome.error.cause
    return f"its solution is inadmissible. {outcome.faults[0].text}" if outcome.faults else ""


def starter(path: str, folder: Path, name: str, sheet: str | None, encoding: str | None) -> Starter:
    """The command file is to be `name` in the `folder`, from which `path` leads to the data.

    Each plan is run, so that the file is known to give a result. If none does, the first is kept.
    """
    file, variables = _read(path, Files(folder), sheet, encoding)
    tried = []
    for plan in plans(variables):
        progress.stage("Trying the model")
        text = command_file(file, plan, variables)
        (problem,) = parse_simplis(text, name)
        tried.append(Starter(text, plan, code_cautions(plan), _fault(analyse(problem, Files(folder)))))
        if not tried[-1].failure:
            return tried[-1]
    return tried[0]
