"""One problem of an Mplus input file as the text of a SIMPLIS problem."""

from pathlib import Path

from piv_cli.base import limits
from piv_cli.base.errors import InputError
from piv_cli.data.files import Files
from piv_cli.data.readers.tables import read_table
from piv_cli.data.table import Table
from piv_cli.languages.foreign.writer import CARRIED_OVER
from piv_cli.languages.mplus.data.cases import Cases
from piv_cli.languages.mplus.data.variables import Variables
from piv_cli.languages.mplus.problem import MplusProblem
from piv_cli.languages.translate import words
from piv_cli.languages.translate.data import DataWriter, case_lines, is_same, name_from


def _codes(variables: Variables, table: Table) -> list[float | str] | None:
    """Those of the variables that are used, if SIMPLIS can list them."""
    codes: dict[float | str, None] = {"*": None} if variables.flag == "*" else {}
    for low, high in dict.fromkeys(one for name in table.names for one in variables.missing.get(name, ())):
        if low < high and not (low.is_integer() and high.is_integer() and high - low < limits.CODES.most):
            return None
        codes |= dict.fromkeys([low] if low == high else map(float, range(int(low), int(high) + 1)))
    return list(codes)


def _from_file(problem: MplusProblem, cases: Cases, files: Files, folder: Path) -> list[str] | None:
    """None unless SIMPLIS finds the very cases in the file, with one list of missing value codes for all variables."""
    table, variables, source = cases.source.table, problem.variables, cases.source
    assert table is not None and variables is not None
    codes, factors = _codes(variables, table), {name.text for group in problem.groups for name in group.latent}
    if codes is None or factors & set(variables.columns) or not set(table.names) <= set(variables.columns):
        return None
    content = files.read(str(source.file), source.place)
    try:
        found = read_table(content, variables.columns, None, cases.format or None)
    except InputError:  # SIMPLIS is stricter
        return None
    if not all(is_same(found.column(column.name).without(tuple(codes)), column) for column in table.columns):
        return None
    lines = [f"Observed Variables: {piece}" for piece in words.Lists(found.names)(found.names)]
    lines += [f"Raw Data from File {name_from(folder, content, source)}"]
    lines += [f"Format: {cases.format}"] if cases.format else []
    shown = " ".join(f"'{code}'" if isinstance(code, str) else words.number(code) for code in codes)
    return lines + ([f"Missing Value Code: {shown}"] if codes else [])


def _data(problem: MplusProblem, files: Files, folder: Path) -> list[list[str]]:
    if problem.cases is None:
        writer = DataWriter(files, folder, [])
        return [writer.group(group) for group in problem.groups]
    lines, table = _from_file(problem, problem.cases, files, folder), problem.cases.source.table
    assert table is not None
    if lines is None:
        lines = [f"Observed Variables: {piece}" for piece in words.Lists(table.names)(table.names)]
        lines += ["! These are the data after MISSING and DEFINE.", "Raw Data", *case_lines(table)]
    return [lines, *([] for _ in problem.groups[1:])]


def simplis_text(problem: MplusProblem, files: Files, folder: Path) -> str:
    lines, several = list(map(words.title, problem.title)), len(problem.groups) > 1
    for count, (group, data) in enumerate(zip(problem.groups, _data(problem, files, folder))):
        lines += [words.group_title(group.title, count + 1)] if several else []
        lines += [
            *data,
            *([CARRIED_OVER] if count else problem.comments),
            *(line.text for line in problem.statements[count]),
        ]
    return "\n".join([*lines, "End of Problem", ""])
