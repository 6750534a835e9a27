"""The cases of an Mplus input: the file as it is read, then its missing values, DEFINE, selection and groups."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.base.names import Name
from piv_cli.data import verbatim
from piv_cli.data.files import Content, Files
from piv_cli.data.readers.fortran.fields import is_format
from piv_cli.data.readers.tables import read_table
from piv_cli.data.readers.text.table import describe
from piv_cli.data.survey.labels import with_written_labels
from piv_cli.data.table import Column, Table, distinct
from piv_cli.data.transforms import within
from piv_cli.data.words.text_cells import require_numbers
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.data import define
from piv_cli.languages.mplus.data.editing import Editor
from piv_cli.languages.mplus.data.variables import Variables
from piv_cli.languages.mplus.options import Options
from piv_cli.languages.problem import Source
from piv_cli.languages.translate.words import number, spelled

ROUNDS = 5  # of finding the cases analysed, which may depend on a centred value


@dataclass
class Cases:
    source: Source  # with the table that is analysed
    format: str
    selection: list[Line] = field(default_factory=list)  # the Select Cases lines of all groups
    groups: dict[float, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def file_of(options: Options) -> Source:
    if not options.given.get("FILE", Line("", options.place)).text:
        raise InputError("DATA needs a FILE", options.place_of("FILE"), "Write: DATA: FILE = survey.dat;")
    line = options.given["FILE"]
    if "=" in line.text and '"' not in line.text:
        raise InputError("a semicolon is missing before this option", line.place.shifted(line.text.index("=")))
    return Source(line.place, pieces.unquoted(line.text))


def _format(options: Options) -> str:
    if "FORMAT" not in options or options.given["FORMAT"].text.upper() == "FREE":
        return ""
    text = re.sub(r"(?<=[\dXx)])\s+(?=[\dA-Za-z])", ",", options.given["FORMAT"].text)
    for written in (text, f"({text})"):
        if is_format(written):
            return written
    raise InputError("this is no Fortran format", options.place_of("FORMAT"), "For example: FORMAT = 3X, 8F9.2;")


def _read(content: Content, names: Sequence[str], written: str) -> Table:
    """Mplus passes over any values after the last name's, so the table may have more columns than names."""
    try:
        return read_table(content, names, None, written or None)
    except InputError as error:
        if not written and b"," in content.data and not re.search(rb"(?m)^\s*,|,\s*,|[A-Za-z]{2}", content.data):
            with suppress(InputError):  # commas and blanks may be mixed
                return read_table(replace(content, data=content.data.replace(b",", b" ")), names)
        try:
            wide = None if written else read_table(content, numbered=True)
        except InputError:
            wide = None
        if wide is None or len(wide.columns) <= len(names) or wide.origin.has_names:
            raise error from None
    return wide


def _without_codes(table: Table, variables: Variables) -> Table:
    columns = []
    for column in table.columns:
        column = column.without(("*",)) if variables.flag == "*" else column
        if ranges := variables.missing.get(column.name):
            column = replace(column, values=np.where(within(column.values, ranges), np.nan, column.values))
        columns.append(replace(column, ordinal=None))
    return table.with_columns(columns)


def _unflagged(table: Table, variables: Variables) -> list[str]:
    """Mplus would stop at such cells, or read them as numbers."""
    used = [column for column in table.columns if column.name in variables.used and not column.has_text()]
    gaps = [column.name for column in used if np.isnan(column.values).any()]
    codes = [one for ranges in variables.missing.values() for one in ranges]
    if not gaps or variables.flag or any(low <= -999999 <= high for low, high in codes):
        return []
    return [
        f"Cells that are blank, or hold a point, NA or -999999, count as missing in {listing(gaps, 6)}, "
        "though MISSING does not say so. Mplus reads a blank field as 0, unless MISSING = BLANK."
    ]


def _plain_tests(condition: define.Condition, variables: Variables) -> list[str] | None:
    """As Select Cases writes them, if it can."""
    if isinstance(condition, define.Logic):
        parts = [_plain_tests(part, variables) for part in condition.parts]
        return [test for part in parts for test in part or ()] if condition.word == "AND" and all(parts) else None
    left, right = condition.left, condition.right
    if variables.definitions or type(left) is not Name or left.is_word("_MISSING") or not isinstance(right, float):
        return None
    return [f"{spelled(variables.space.one(left))} {condition.sign} {number(right)}"]


def _groups(table: Table, variables: Variables, chosen: Array) -> dict[float, str]:
    if (grouping := variables.grouping) is None:
        return {}
    require_numbers(table, column := table.column(grouping.name))
    values = distinct(column.values[chosen]).tolist()
    if not grouping.labels and len(values) != grouping.count:
        raise InputError(f"{grouping.name} has {counted(len(values), 'value')}, not {grouping.count}", grouping.place)
    limits.GROUPS.check(grouping.count, grouping.place)
    for value, label in grouping.labels.items():
        if value not in values:
            raise InputError(
                f"the group {label} has no cases: none has {grouping.name} = {number(value)}", grouping.place
            )
    return grouping.labels or {value: f"g{count}" for count, value in enumerate(values, 1)}


class _Preparer:
    def __init__(self, variables: Variables, covariates: set[str], is_listwise: bool) -> None:
        self.variables, self.covariates, self.is_listwise = variables, covariates, is_listwise

    def in_groups(self, table: Table, chosen: Array) -> Array:
        if (grouping := self.variables.grouping) is None:
            return chosen
        result: Array = chosen & np.isin(
            table.column(grouping.name).values, list(_groups(table, self.variables, chosen))
        )
        return result

    def analysed(self, table: Table, chosen: Array) -> Array:
        used = self.variables.used
        seen = np.array([~np.isnan(table.column(name).values) for name in used])
        is_given = np.isin(used, list(self.covariates))
        usable = seen.all(axis=0) if self.is_listwise else seen[is_given].all(axis=0) & seen[~is_given].any(axis=0)
        result: Array = self.in_groups(table, chosen) & usable
        return result

    def edited(self, table: Table, chosen: Array) -> tuple[Table, list[str]]:
        """A mean is that of the cases that are analysed in the end."""
        rescalings = [one for one in self.variables.definitions if isinstance(one, define.Rescaling)]
        analysed = chosen
        for _ in range(ROUNDS):
            editor = Editor(table, self.variables, analysed)
            edited = editor.edited()
            if not self.variables.definitions or np.array_equal(analysed, analysed := self.analysed(edited, chosen)):
                return edited, editor.cautions
        raise InputError("the cases that are analysed depend on their own mean", rescalings[0].place)


def _unused(stem: str, table: Table) -> str:
    while stem.casefold() in map(str.casefold, table.names):
        stem += "_"
    return stem


def _select(cases: Cases, table: Table, variables: Variables, option: str, meeting: Array) -> tuple[Table, list[str]]:
    """The table, with any column that the selection needs, and the names of those that it tests."""
    line = variables.options.given[option]
    if tests := _plain_tests(define.condition(line), variables):
        cases.selection.append(Line(f"Select Cases: {' and '.join(tests)}", line.place))
        return table, [pieces.unquoted(test.rsplit(" ", 2)[0]) for test in tests]
    name = _unused(option.title(), table)
    cases.selection.append(Line(f"Select Cases: {name} = 1", line.place))
    return table.with_columns([Column(name, 1.0 * meeting)]), [name]


def _left_out(table: Table, variables: Variables, chosen: Array, grouped: Array) -> list[str]:
    if (grouping := variables.grouping) is None or not (count := int(np.count_nonzero(chosen & ~grouped))):
        return []
    values = [number(value) for value in distinct(table.column(grouping.name).values[chosen & ~grouped]).tolist()]
    which = f"is missing, or is {listing(values, 5)}" if values else "is missing"
    return [f"{counted(count, 'case')} in no group {'is' if count == 1 else 'are'} left out: {grouping.name} {which}."]


def cases_of(data: Options, variables: Variables, covariates: set[str], is_listwise: bool, files: Files) -> Cases:
    source, written, options = file_of(data), _format(data), variables.options
    content = files.read(str(source.file), source.place)
    as_read, named = _read(content, variables.columns, written), len(variables.columns)
    if len(as_read.columns) > named and not as_read.origin.has_names:
        caution = f"The data have {len(as_read.columns)} columns, and NAMES has {named}. The first {named} are read."
        as_read = replace(as_read.renamed(variables.columns), cautions=(*as_read.cautions, caution))
    if "NOBSERVATIONS" in data and (count := data.whole_number("NOBSERVATIONS")) < as_read.cases:
        as_read = replace(as_read.run(0, count), notes=(*as_read.notes, f"the first {count} of {as_read.cases} cases"))
    labels = [variables.design[option] for option in ("CLUSTER", "STRATIFICATION") if option in variables.design]
    as_read = with_written_labels(as_read, labels, partial(verbatim.from_file, content=content, code_page=None))
    cases = Cases(source, written, notes=[describe(as_read), *filter(None, [content.note])])
    table = _without_codes(replace(as_read, design={}), variables)
    every = np.ones(table.cases, dtype=bool)
    stated = [option for option in ("USEOBSERVATIONS", "SUBPOPULATION") if option in options]
    meeting = {one: Editor(table, variables, every).meeting(define.condition(options.given[one])) for one in stated}
    chosen = np.all([every, *meeting.values()], axis=0)
    if not chosen.any():
        raise InputError("no case meets this condition", options.place_of(stated[0]))
    preparer = _Preparer(variables, covariates, is_listwise)
    table, cautions = preparer.edited(table, chosen)
    cases.groups = _groups(table, variables, chosen)
    cases.cautions = [*_unflagged(as_read, variables), *cautions]
    cases.cautions += _left_out(table, variables, chosen, preparer.in_groups(table, chosen))
    needed = {*variables.used, *variables.design.values(), *variables.carried}
    needed |= {variables.grouping.name} if variables.grouping else set()
    for option in stated:
        table, tested = _select(cases, table, variables, option, meeting[option])
        needed.update(tested)
    if labels and "USEOBSERVATIONS" in stated and not (kept := meeting["USEOBSERVATIONS"]).all():
        cases.notes.append(
            f"USEOBSERVATIONS takes {counted(int((~kept).sum()), 'case')} out of the data and the design."
        )
        table = table.take(np.flatnonzero(kept))
    for name in variables.used:
        require_numbers(table, table.column(name))
    cases.source = replace(source, table=table.only([name for name in table.names if name in needed]))
    return cases
