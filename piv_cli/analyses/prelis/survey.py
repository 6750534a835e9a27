"""The survey design of the edited data. Cases that SC and SD have dropped keep their clusters in it."""

from dataclasses import replace

import numpy as np

from piv_cli.analyses.prelis.editing import Editor
from piv_cli.analyses.screen import Surveyed, surveyed
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.data.table import Column, Table


def _whole_column(editor: Editor, unselected: Table, role: str, column: Column) -> Column:
    """With a row for each case read. The weights of the dropped ones do not matter."""
    if role == "weight":
        values, word = np.full(unselected.cases, np.nan), np.full(unselected.cases, -1)
        values[editor.rows], word[editor.rows] = column.values, -1 if column.word is None else column.word
        return replace(column, values=values, word=word if column.words else None)
    if column.name in unselected.names:
        before = unselected.column(column.name)
        if np.array_equal(before.values[editor.rows], column.values, equal_nan=True):
            return replace(before, labels=column.labels)
    advice = "The cases left out need theirs too. Move that command above the first SC or SD."
    raise InputError(f"the {role} {column.name} is made or changed after cases are selected", advice=advice)


def survey_of(editor: Editor, codes: list[float | str]) -> Surveyed:
    table, variables, unselected = editor.result(), editor.design(), editor.table
    if editor.unselected and variables:
        roles = {name: role for role, name in variables.items()}
        columns = [
            _whole_column(editor, editor.unselected, role, unselected.column(name)) for name, role in roles.items()
        ]
        unselected = replace(editor.unselected, columns=tuple(columns))
    return surveyed(table, replace(unselected, design=variables), editor.rows, codes)


def saved_design(table: Table, survey: Surveyed, in_system_file: bool) -> tuple[list[str], list[str]]:
    """Notes and cautions on saving the cases of `table`."""
    if survey.design is None:
        return [], []
    names, cautions = listing([f"{name} as the {role}" for role, name in table.design.items()]), []
    note = (
        f"The saved system file keeps the survey design: {names}."
        if in_system_file
        else f"The saved data keep the design's columns ({names}), but not their roles: state those again."
    )
    if survey.lost and {"cluster", "stratum"} & set(table.design):
        unit = "whole cluster" if "cluster" in table.design else "case"
        cautions.append(
            f"Selection has removed {counted(survey.lost, unit)}, which the saved data lose from the design, so "
            "standard errors from them may be wrong. Save all cases, and use Select Cases in SIMPLIS."
        )
    return [note], cautions
