"""From the columns that describe a survey to its design."""

from collections.abc import Mapping, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array, consecutive
from piv_cli.base.errors import InputError, counted
from piv_cli.data.sample import show_code
from piv_cli.data.survey.design import Design, Frame
from piv_cli.data.table import GLOBAL_MISSING, Column, Table


def refuse_cases(table: Table, cases: Array, cause: str, advice: str) -> None:
    if len(at_fault := np.flatnonzero(cases)):
        first, others = int(at_fault[0]), len(at_fault) - 1
        where = f" in case {first + 1}" if table.lines is None else ""
        more = f", as in {counted(others, 'other case')}" if others else ""
        raise InputError(cause + where + more, table.place(first), advice)


def checked_amounts(role: str, table: Table, column: Column, used: Array) -> Array:
    """The weights or frequencies in a column. Each row that is `used` must have one."""
    values = column.values
    subject = f"the {role} {column.name}"
    advice = f"Every case needs a {role}. Give 0 to one that is to be left out."
    if column.word is not None and (worded := used & (column.word >= 0)).any():
        word = column.words[column.word[np.argmax(worded)]][:60]
        refuse_cases(table, worded, f"{subject} is {word!r}, which is not a number", advice)
    refuse_cases(table, used & (np.isnan(values) | (values == GLOBAL_MISSING)), f"{subject} is missing", advice)
    refuse_cases(table, used & (values < 0), f"{subject} is negative", advice)
    return values


def _labels(
    role: str, tables: Sequence[Table], columns: Sequence[Column], used: Sequence[Array], codes: Sequence[float | str]
) -> tuple[Array, list[str]]:
    """A number for each row of all the tables, or -1 where it has no label; and the labels, numbers before words.

    Of the missing value codes only words and negative numbers count, as a cluster may well have the number 9.
    """
    columns = [column.without(tuple(code for code in codes if isinstance(code, str) or code < 0)) for column in columns]
    numbers = np.unique(np.concatenate([column.values[~np.isnan(column.values)] for column in columns]))
    words = {word: k for k, word in enumerate(sorted({word for one in columns for word in one.words}), len(numbers))}
    labelled = []
    for table, column, chosen in zip(tables, columns, used):
        labels = np.where(np.isnan(column.values), -1, np.searchsorted(numbers, column.values))
        if column.word is not None:
            labels = np.maximum(labels, np.array([*map(words.get, column.words), -1])[column.word])
        advice = f"Every case needs a {role}. Fill it in, or leave such cases out with Select Cases."
        refuse_cases(table, chosen & (labels < 0), f"the {role} {column.name} is missing", advice)
        labelled.append(labels)
    names = (
        [columns[0].labels.get(value) or show_code(value) for value in numbers.tolist()] if role == "stratum" else []
    )
    return np.concatenate(labelled), [*names, *words]


def designs_of(
    tables: Sequence[Table], variables: Sequence[Mapping[str, str]], used: Sequence[Array], codes: Sequence[float | str]
) -> list[Design]:
    """One for all the rows of each table. `used` marks those that may be analysed, which must have every value.

    Equal labels in different tables are one cluster or stratum.
    """
    for table, named in zip(tables, variables):
        for name in named.values():
            table.check_own_name(name)
    parts, roles = consecutive([table.cases for table in tables]), variables[0]
    columns = {role: [table.column(named[role]) for table, named in zip(tables, variables)] for role in roles}
    strata, clusters, names = np.zeros(parts[-1].stop, dtype=int), np.arange(parts[-1].stop), [""]
    if "stratum" in roles:
        strata, names = _labels("stratum", tables, columns["stratum"], used, codes)
    if "cluster" in roles:
        clusters = _labels("cluster", tables, columns["cluster"], used, codes)[0]
    known, width = (strata >= 0) & (clusters >= 0), int(clusters.max()) + 1
    pairs, inverse = np.unique(strata[known] * width + clusters[known], return_inverse=True)
    occurring, of_cluster = np.unique(pairs // width, return_inverse=True)
    frame, places = Frame(of_cluster, dict(roles), tuple(names[k] for k in occurring)), np.zeros(len(known), dtype=int)
    places[known] = inverse
    weights = [np.ones(table.cases) for table in tables]
    if "weight" in roles:
        weights = [checked_amounts("weight", *each) for each in zip(tables, columns["weight"], used)]
    return [Design(given, places[part], frame) for given, part in zip(weights, parts)]
