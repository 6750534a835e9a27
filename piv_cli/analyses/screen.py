"""Screen a data file that no model comes with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Findings, GroupRecord, Outcome, extended
from piv_cli.analyses.steps.design import check_clusters, label_cautions, weighted_cases
from piv_cli.base import limits
from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Namespace, declared, quoted
from piv_cli.base.text import spaced, to_number
from piv_cli.data import verbatim
from piv_cli.data.account import Share, accounts
from piv_cli.data.coding import coded
from piv_cli.data.files import Content, Files, read_file
from piv_cli.data.missing import codes_among_values
from piv_cli.data.readers.tables import read_table
from piv_cli.data.readers.text.dialect import NUMBER
from piv_cli.data.readers.text.table import describe
from piv_cli.data.sample import Sample
from piv_cli.data.survey.columns import designs_of
from piv_cli.data.survey.design import ROLES, Design
from piv_cli.data.survey.frequencies import count_cautions
from piv_cli.data.survey.labels import with_written_labels
from piv_cli.data.table import Table
from piv_cli.data.words.codes import holds_answers, with_meanings, with_numbers, words_in
from piv_cli.data.words.text_cells import is_wordy, order_advice
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.options import code_page
from piv_cli.languages.settings import Settings
from piv_cli.screening.clusters import describe_clusters
from piv_cli.screening.continuous import matrix_fault
from piv_cli.screening.screen import screen


@frozen
class Surveyed:
    """A table's cases, less those of weight 0, and their design if they have one."""

    table: Table
    kept: Array  # their rows in the table given
    design: Design | None = None
    lost: int = 0  # clusters that have no row in the table given
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()


def surveyed(table: Table, unselected: Table, rows: Array, codes: list[float | str]) -> Surveyed:
    """`unselected` has the design and its columns for all who were sampled, of whom `table` has these rows."""
    if not unselected.design:
        return Surveyed(table, np.arange(table.cases))
    used = np.zeros(unselected.cases, dtype=bool)
    used[rows] = True
    design = designs_of([unselected], [unselected.design], [used], codes)[0].take(rows)
    positive, notes, cautions = weighted_cases(table, design, used[rows], codes)
    cautions += label_cautions(unselected, design, codes)
    kept, lost = np.flatnonzero(positive), len(design.frame.strata) - len(design.present)
    check_clusters(design := design.take(kept), "")
    return Surveyed(table if positive.all() else table.take(kept), kept, design, lost, notes, cautions)


def numeric_names(table: Table) -> list[str]:
    names = [column.name for column in table.columns if column.worded or not is_wordy(column)]
    if not names:
        few = [column for column in table.columns if len(words_in(column)) <= limits.CATEGORIES.most]
        advice = order_advice(few) if few else ""
        raise InputError(f"every column holds text: {listing(table.names)}", Place(table.source), advice)
    return names


def _with_answers(table: Table, codes: Sequence[float | str]) -> tuple[Table, list[str]]:
    """Words that can be put in order are coded. Others among them are screened as missing, with a caution."""
    names = [column.name for column in table.columns if column.has_text() and holds_answers(column)]
    table = table.with_columns([with_numbers(table.column(name), codes) for name in names])
    (table,) = with_meanings([table], names)
    left = [table.column(name) for name in names if table.column(name).has_text()]
    if not left:
        return table, []
    unknown = list(dict.fromkeys(word for column in left for word in words_in(column)))
    caution = (
        f"The answers to {listing([column.name for column in left])} include {listing(list(map(quoted, unknown)))}, "
        "which this screening takes as missing. A model must list each under Missing Value Code or Categories of."
    )
    return table.with_columns([replace(column, word=None, words=()) for column in left]), [caution]


def screen_table(survey: Surveyed, record: GroupRecord, types: Mapping[str, bool]) -> tuple[Sample, Findings]:
    """Every case takes part, each pair of variables with the cases that have both."""
    table = survey.table
    typed = coded([table], numeric_names(table), types)
    sample = replace(typed.samples[0], design=survey.design)
    screening, warnings = screen(sample, sample), [*table.cautions, *survey.cautions, *typed.cautions]
    if words := [name for name in table.names if name not in sample.names]:
        warnings.append(f"Columns of text are not screened: {listing(words)}.")
    if answers := [name for name in words if holds_answers(table.column(name))]:
        warnings.append(
            f"To analyse the words of {listing(answers)} as answers, name them under OR or SE, and ask for a matrix."
        )
    warnings += [*count_cautions(sample, table, np.arange(table.cases)), *screening.cautions]
    if (pairs := screening.pairs) is not None and not np.isnan(pairs.correlation).any():
        matrix = np.eye(len(pairs.names))
        matrix[pairs.first, pairs.second] = matrix[pairs.second, pairs.first] = pairs.correlation
        if fault := matrix_fault(matrix, pairs.names):
            warnings.append(f"The matrix of polychoric correlations is {fault}.")
    continuous = [
        k for k, variable in enumerate(sample.variables) if not variable.ordinal and not sample.is_constant(k)
    ]
    values = sample.stacked(continuous)
    values = values[:, ~np.isnan(values).any(axis=0)]
    if 1 < len(values) < values.shape[1] and (fault := matrix_fault(np.cov(values), sample.select(continuous).names)):
        warnings.append(f"The covariance matrix of the continuous variables is {fault}.")
    roles = {variable.name: "ordinal" if variable.ordinal else "continuous" for variable in sample.variables}
    groups = [replace(record, notes=[*record.notes, *survey.notes, *typed.notes], screening=screening)]
    return sample, Findings(
        warnings=cautioned("screening", warnings), groups=groups, roles=roles, sample_size=sample.cases
    )


def _missing_codes(given: Sequence[str], table: Table) -> list[str]:
    """Commas and blanks part the codes, except within an answer that the table has, such as Don't know."""
    columns = table.columns if given else ()
    answers = {spaced(word) for column in columns for word in (*words_in(column), *column.labels.values())}
    codes = []
    for text in given:
        for part in [text] if spaced(text) in answers else text.split(","):
            codes += [spaced(part)] if spaced(part) in answers else part.split()
    return codes


def screen_file(
    path: Path,
    missing: Sequence[str],
    names: str,
    encoding: str | None,
    full: bool,
    sheet: str | None = None,
    *,
    design: Mapping[str, str | None] | None = None,
) -> Outcome:
    """`names` is a list as a command file would give it. Unnamed variables become VAR1, VAR2, ..."""
    listed = pieces.parse(pieces.names, Line(names, Place("--names", 1, 1, names)))[0] if names.strip() else ()
    content = Content(str(path), read_file(path, limits.DATA_BYTES))
    if path.suffix.lower() == ".sas7bdat":
        content = Files(path.parent).read(path.name, Place(str(path)))  # with its catalog
    encoding = encoding and code_page(encoding, None)
    table = read_table(content, [name.text for name in declared(listed)], encoding, numbered=True, sheet=sheet)
    stated = {role: Name(name, Place(f"--{role}")) for role, name in (design or {}).items() if name is not None}
    named = table.design | {role: Namespace(table.names).one(name) for role, name in stated.items()}
    labels = [name for role, name in named.items() if role != "weight"]
    table = with_written_labels(table, labels, partial(verbatim.from_file, content=content, code_page=encoding))
    missing = _missing_codes(missing, table)
    codes = tuple(to_number(code) if NUMBER.fullmatch(code) else code for code in missing)
    outcome = Outcome(f"Screening of {path.name}", [], Settings(full=full))
    notes = [describe(table)]
    if codes:
        notes.append(f"Missing value codes: {', '.join(missing)}.")
    unselected = replace(table, design={role: named[role] for role in ROLES if role in named})
    columns = tuple(column.without(codes) for column in table.columns if column.name not in named.values())
    if not columns:
        raise InputError("the file holds no variable but those of the design", Place(table.source))
    answers, cautions = _with_answers(replace(table, columns=columns), codes)
    cautions += codes_among_values(table, answers.names, codes)
    rows = np.arange(table.cases)
    survey = surveyed(answers, unselected, rows, list(codes))
    sample, findings = screen_table(survey, GroupRecord(outcome.title, notes), {})
    (record,) = findings.groups
    if "cluster" in named and record.screening:
        screening = replace(record.screening, clusters=describe_clusters(sample))
        findings = replace(findings, groups=[replace(record, screening=screening)])
    account = accounts([Share(table, rows, zero_weight=table.cases - len(survey.kept))])
    return extended(
        outcome, [Findings(warnings=cautioned("data", cautions), accounts=account), findings], Place(str(path))
    )
