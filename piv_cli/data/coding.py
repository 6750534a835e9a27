"""From a table's columns to a sample: decide each variable's type, and number its categories."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, LimitError, counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.names import quoted
from piv_cli.data.sample import Sample, Variable, show_code
from piv_cli.data.table import Column, Table, distinct, is_fraction
from piv_cli.data.words.codes import gap_cautions, order_notes, with_meanings
from piv_cli.data.words.text_cells import require_answers

MOST_UNDECLARED_CATEGORIES = 15
_STRAY_SHARE = 0.05  # of a variable's cells, that may be slips in an item of whole numbers
_IMPUTED_SHARE = 0.2  # likewise if they all have one value, as where a mean has been filled in


def looks_ordinal(values: Array) -> bool:
    return 0 < len(values) <= MOST_UNDECLARED_CATEGORIES and bool((values == np.round(values)).all())


def _variable(columns: Sequence[Column], declared: bool | None) -> Variable:
    first = columns[0]
    declared = first.ordinal if declared is None else declared
    if declared is False:
        return Variable(first.name)
    values = np.unique(np.concatenate([distinct(column.values) for column in columns]))
    if not declared and not looks_ordinal(values):
        return Variable(first.name)
    try:
        limits.CATEGORIES.check(len(values))
    except LimitError as error:
        raise LimitError(f"{first.name} has {len(values)} distinct values: {error.cause}", None, error.advice) from None
    labels = tuple(first.labels.get(value, "") for value in values.tolist())
    return Variable(first.name, True, tuple(values.tolist()), labels if any(labels) else ())


def _coded(column: Column, variable: Variable) -> Array:
    if not variable.ordinal:
        return column.values
    return np.searchsorted(np.array(variable.values), column.values).astype(np.uint8)  # NaN sorts last


def _stray_fractions(tables: Sequence[Table], name: str) -> list[str]:
    """A caution if a few cells alone keep a variable from being ordinal."""
    columns = [table.column(name).values for table in tables]
    strays = [np.flatnonzero(is_fraction(values)) for values in columns]
    count, answers = sum(map(len, strays)), sum(np.count_nonzero(~np.isnan(values)) for values in columns)
    if not 0 < count <= _IMPUTED_SHARE * answers:
        return []
    fractions = np.concatenate([values[cases] for values, cases in zip(columns, strays)])
    whole = distinct(np.concatenate([np.delete(values, cases) for values, cases in zip(columns, strays)]))
    if not looks_ordinal(whole) or (count > _STRAY_SHARE * answers and len(set(fractions.tolist())) > 1):
        return []
    table, case = next((table, int(cases[0])) for table, cases in zip(tables, strays) if len(cases))
    where = f"in case {table.before + case + 1}" if table.lines is None else f"on line {table.lines[case]}"
    others = f" and {counted(count - 1, 'other fraction')}" if count > 1 else ""
    return [
        f"{name} is analysed as continuous only because of the value {show_code(fractions[0])} {where}{others}. Its "
        f"other {answers - count} values are whole numbers from {show_code(whole[0])} to {show_code(whole[-1])}. "
        "Correct the data, or declare the variable's type."
    ]


@frozen
class Coded:
    samples: list[Sample]
    notes: list[str]
    cautions: list[str]


def coded(tables: Sequence[Table], names: Sequence[str], types: Mapping[str, bool]) -> Coded:
    """A sample for each table, with words, types and categories decided over all of them together."""
    limits.VARIABLES.check(len(names))
    ordered = [table.only(list(names)) for table in tables]
    worded = {column.name for table in ordered for column in table.columns if column.worded or column.has_text()}
    with_words = [name for name in names if name in worded]
    ordered = with_meanings(ordered, with_words)
    require_answers(ordered, with_words)
    chosen = [table.columns for table in ordered]
    variables = tuple(_variable(columns, types.get(columns[0].name)) for columns in zip(*chosen))
    limits.ALL_CATEGORIES.check(sum(len(variable.values) for variable in variables))
    cautions = []
    for variable, column in zip(variables, chosen[0]):
        if not variable.ordinal and types.get(variable.name, column.ordinal) is None:
            cautions += _stray_fractions(ordered, variable.name)
    cautions += gap_cautions(ordered, with_words, [variable.name for variable in variables if not variable.ordinal])
    variables = tuple(replace(v, ordinal=False) if not v.values else v for v in variables)
    samples = [Sample(variables, tuple(map(_coded, columns, variables))) for columns in chosen]
    return Coded(samples, order_notes(ordered, with_words), cautions)


def without_empty_categories(samples: Sequence[Sample], titles: Sequence[str]) -> list[Sample]:
    """Drop the categories that deleting cases left empty. One that is empty in some groups only is an error."""
    kept, faults = {}, []
    for index, variable in enumerate(samples[0].variables):
        if not variable.ordinal:
            continue
        used = np.array([sample.counts(index) > 0 for sample in samples])
        anywhere = np.asarray(used.any(axis=0))
        if not anywhere.all():
            kept[index] = anywhere
        for category in np.flatnonzero(anywhere & ~used.all(axis=0)):
            full = np.flatnonzero(used.all(axis=0))
            target = int(full[np.argmin(np.abs(full - category))]) if len(full) else None
            groups = [title for title, row in zip(titles, used) if not row[category]]
            faults.append((variable, int(category), target, groups))
    if faults:
        causes = [f"category {v.category(c)} of {v.name} is empty in {listing(groups)}" for v, c, _, groups in faults]
        mends = [
            f"Recode {quoted(v.name)}: {show_code(v.values[c])} = {show_code(v.values[target])}"
            for v, c, target, _ in faults
            if target is not None
        ]
        advice = "Every group needs cases in every category. To merge each with a neighbour, add to the first group:"
        raise InputError("; ".join(causes[:10]), advice="\n".join([advice, *mends]) if mends else "")
    return [sample.keeping_categories(kept) for sample in samples]


def with_shared_categories(
    samples: Sequence[Sample], sets: Sequence[Sequence[str]], united: bool = False
) -> list[Sample]:
    """Drop the categories that no group uses. Within each set of variables, one that lacks some of the categories of
    the fullest gets them back, empty. If `united`, each gets those of all the others.
    """
    used = {
        index: np.any([sample.counts(index) > 0 for sample in samples], axis=0)
        for index, variable in enumerate(samples[0].variables)
        if variable.ordinal
    }
    samples = [sample.keeping_categories({k: keep for k, keep in used.items() if not keep.all()}) for sample in samples]
    for names in sets:
        members = {
            k: variable
            for k, variable in enumerate(samples[0].variables)
            if variable.name in names and variable.ordinal
        }
        fullest = max(members.values(), key=lambda variable: len(variable.values), default=None)
        if united and fullest:
            values = tuple(sorted({value for variable in members.values() for value in variable.values}))
            fullest = fullest if values == fullest.values else replace(fullest, values=values, labels=())
        for index, variable in members.items():
            if fullest and set(variable.values) < set(fullest.values):
                samples = [sample.with_categories(index, fullest) for sample in samples]
    return list(samples)
