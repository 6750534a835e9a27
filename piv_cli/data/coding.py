"""From a table's columns to a sample: decide each variable's type, and number its categories."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, LimitError, listing, suggestion
from piv_cli.base.names import quoted
from piv_cli.data.sample import Sample, Variable, show_code
from piv_cli.data.table import Column, Table

MOST_UNDECLARED_CATEGORIES = 15


def distinct(values: Array) -> Array:
    """The sorted values that occur. Counting is much quicker than sorting for small whole numbers."""
    present = values[~np.isnan(values)]
    if len(present) and max(-(low := present.min()), present.max()) < 1e6:
        integers = present.astype(np.int64)
        if (integers == present).all():
            result: Array = np.flatnonzero(np.bincount(integers - int(low))) + float(low)
            return result
    return np.unique(present)


def looks_ordinal(values: Array) -> bool:
    return 0 < len(values) <= MOST_UNDECLARED_CATEGORIES and bool((values == np.round(values)).all())


def with_categories(table: Table, column: Column, order: Sequence[str]) -> Column:
    """Code the words of a column 1, 2, ... in the given order. Numbers among the answers count as words."""
    codes = {word: float(number) for number, word in enumerate(order, 1)}
    folded = {word.casefold(): code for word, code in codes.items()}
    values = np.full(len(column.values), np.nan)
    answers = [(show_code(value), column.values == value) for value in distinct(column.values)[: len(order) + 1]]
    if column.word is not None:
        present = np.unique(column.word[column.word >= 0])[: 4 * len(order) + 1]
        answers += [(column.words[index], column.word == index) for index in present]
    labelled = {show_code(code): label for code, label in column.labels.items()} | column.word_labels
    for answer, cases in answers:
        code = codes.get(answer, folded.get(labelled.get(answer, answer).casefold()))
        if code is None:
            raise InputError(
                f"{column.name} has the answer {answer}, which its Categories statement does not list",
                table.place(int(np.argmax(cases))),
                suggestion(answer, order) or f"List it, or add: Missing Value Code: {quoted(answer)}",
            )
        values[cases] = code
    return Column(column.name, values, labels={code: word for word, code in codes.items()})


def is_wordy(column: Column) -> bool:
    """Whether the column is text, as opposed to numbers with a few stray cells."""
    return column.word is not None and (column.word >= 0).sum() > np.count_nonzero(~np.isnan(column.values))


def require_numbers(table: Table, column: Column) -> None:
    if column.word is None or not column.has_text():
        return
    cases = np.flatnonzero(column.word >= 0)
    first = column.words[column.word[cases[0]]]
    if first.isascii() and first.lstrip("+-").replace(",", "").replace(".", "").isdigit():
        raise InputError(
            f"{column.name} has the value {first}, in which the comma or point may mark either decimals or thousands",
            table.place(int(cases[0])),
            "Save the file with one decimal mark throughout, and no thousands separator.",
        )
    if not is_wordy(column):
        others = f" ({len(cases)} of its cells hold text)" if len(cases) > 1 else ""
        header = "If this row is a second header, remove it. " if cases[0] == 0 and len(cases) < 3 else ""
        raise InputError(
            f"{column.name} has the value {first[:60]!r}, which is not a number{others}",
            table.place(int(cases[0])),
            f"{header}Correct the cell or, if it marks a missing answer, add: Missing Value Code: {quoted(first[:60])}",
        )
    words = [column.words[index] for index in np.unique(column.word[cases])[: limits.CATEGORIES.most + 1]]
    if len(words) > limits.CATEGORIES.most:
        raise InputError(
            f"{column.name} holds text, such as {first[:60]!r}, and cannot be analysed", table.place(cases[0])
        )
    raise InputError(
        f"the answers to {column.name} are words, whose order is not known",
        table.place(int(cases[0])),
        "Add this line to a SIMPLIS file, with the answers put in order from lowest to highest:\n"
        f"Categories of {quoted(column.name)}: {' '.join(map(quoted, words))}",
    )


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


def samples_of(tables: Sequence[Table], names: Sequence[str], types: Mapping[str, bool]) -> list[Sample]:
    """A sample for each table, with types and categories decided over all of them together."""
    limits.VARIABLES.check(len(names))
    chosen = [table.only(list(names)).columns for table in tables]
    for table, columns in zip(tables, chosen):
        for column in columns:
            require_numbers(table, column)
    variables = tuple(_variable(columns, types.get(columns[0].name)) for columns in zip(*chosen))
    limits.ALL_CATEGORIES.check(sum(len(variable.values) for variable in variables))
    variables = tuple(replace(v, ordinal=False) if not v.values else v for v in variables)
    return [Sample(variables, tuple(map(_coded, columns, variables))) for columns in chosen]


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
