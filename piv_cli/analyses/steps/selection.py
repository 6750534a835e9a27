"""One group's variables and cases, after its missing value codes, categories, recodings and conditions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base.errors import InputError, Place, counted, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Namespace
from piv_cli.base.text import spaced
from piv_cli.data.missing import codes_among_labels, codes_among_values
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table
from piv_cli.data.transforms import COMPARISONS
from piv_cli.data.words.codes import numbered_as, with_categories, with_numbers, words_in
from piv_cli.data.words.text_cells import require_numbers
from piv_cli.languages.problem import Condition


@frozen
class Selected:
    table: Table  # the variables used, for all cases
    kept: Array  # true for the group's cases
    ungrouped: Array  # true for those that meet the conditions, but have no value of the grouping variable
    notes: list[str]
    cautions: list[str]


def has_value(column: Column) -> Array:
    known: Array = ~np.isnan(column.values)
    return known if column.word is None else known | (column.word >= 0)


def _word_holds(column: Column, condition: Condition, word: str, exactly: bool) -> Array | None:
    """None if the column has no such word. Unless `exactly`, its spacing and kind of quotes do not matter."""
    word = {label: code for code, label in column.word_labels.items() if word not in column.words}.get(word, word)
    same = [own == word or (not exactly and spaced(own) == spaced(word)) for own in column.words]
    if column.word is None or not any(same) or condition.operator not in ("=", "<>"):
        return None
    is_word: Array = np.array([*same, False])[column.word]
    if not is_word.any() and column.worded and word in column.labels.values():
        return None
    return is_word if condition.operator == "=" else ~is_word & has_value(column)


def condition_holds(table: Table, column: Column, condition: Condition, labels: bool = False) -> Array:
    """With `labels`, the column names groups, and may mix numbers and words, as in 1, 2 and other."""
    value, compare = condition.value, COMPARISONS[condition.operator]
    if isinstance(value, str):
        if (holds := _word_holds(column, condition, value, exactly=labels)) is not None:
            return holds
        codes = {label: code for code, label in column.labels.items()}
        if value not in codes:
            advice = suggestion(value, [*codes, *column.words[:1000]]) or "Words can be compared with = and <> only."
            raise InputError(f"{column.name} cannot be compared with {value}", condition.name.place, advice)
        value = codes[value]
    if not (labels or column.worded) or condition.operator not in ("=", "<>"):
        require_numbers(table, column)
    held: Array = compare(column.values, value) & has_value(column)
    return held


def _recoded(column: Column, changes: dict[float, float]) -> Column:
    values = column.values.copy()
    for old, new in changes.items():
        values[column.values == old] = new
    return replace(
        column,
        values=values,
        labels={code: label for code, label in column.labels.items() if changes.get(code, code) == code},
    )


def _check_names(data: GroupData, used: Sequence[str], tested: Sequence[str]) -> None:
    group, table = data.group, data.table
    assert table is not None
    if absent := [name for name in used if name not in data.names]:
        raise InputError(
            f"the data of this group have no variable {absent[0]}",
            group.sources["raw"].place,
            suggestion(absent[0], data.names),
        )
    for code in (code for code in group.missing_codes if code in data.names and code != "NA"):
        if not any(code in column.words for column in table.columns):
            advice = "The codes hold for all variables. To give some their own, use MI in PRELIS."
            raise InputError(f"the missing value code {code} is the name of a variable", group.place, advice)
    if shared := [table.repeated[name] for name in (*used, *tested) if name in table.repeated]:
        cause = f"{list(table.repeated.values()).count(shared[0])} columns are named {shared[0]}"
        raise InputError(cause, Place(table.source), "Give each column a name of its own.")


def _edited(data: GroupData, table: Table, numbered: Sequence[str]) -> Table:
    """In the `numbered` columns, an answer such as 4 - Strongly agree becomes its number."""
    group, space = data.group, Namespace(data.names)
    columns = {column.name: column.without(tuple(group.missing_codes)) for column in table.columns}
    orders = {name: order for names, order in group.categories for name in space.each(names, ("ALL",))}
    for name, column in columns.items():
        if name in orders:
            answers = column.without(numbered_as(words_in(column), group.missing_codes))
            columns[name] = with_categories(table, answers, orders[name])
        elif name in numbered:
            columns[name] = with_numbers(column, group.missing_codes)
    for names, changes in group.recodes:
        for name in (name for name in space.each(names, ("ALL",)) if name in columns):
            if name in numbered and np.isnan(columns[name].values).all():
                require_numbers(table, columns[name])
            columns[name] = _recoded(columns[name], changes)
    return replace(table, columns=tuple(columns.values()))


def _coded_out(as_read: Column, condition: Condition, codes: Sequence[float | str]) -> list[str]:
    """A caution where cases would meet the condition, but for a code that may have been meant for the items alone."""
    if isinstance(condition.value, str):
        return []
    meeting = as_read.values[COMPARISONS[condition.operator](as_read.values, condition.value)]
    return codes_among_labels(replace(as_read, values=meeting), codes, "If they belong to the selection")


def selected(data: GroupData, used: tuple[str, ...], grouping: str | None = None) -> Selected:
    """`grouping` is the variable of Groups by, while the groups are still to be made."""
    group, space = data.group, Namespace(data.names)
    tested = [space.one(condition.name) for condition in group.conditions]
    if group.membership:
        grouping = space.one(group.membership.name)
    labels = [grouping] if grouping else []
    _check_names(data, used, [*tested, *labels])
    as_read = data.cases_of([*used, *tested, *labels])
    by_number = [name for name, one in zip(tested, group.conditions) if not isinstance(one.value, str)]
    numbered = [name for name in (*used, *by_number) if name != grouping]
    table = _edited(data, as_read, numbered)

    notes = []
    if group.missing_codes:
        codes = [code if isinstance(code, str) else show_code(code) for code in group.missing_codes]
        notes.append(f"Missing value codes: {', '.join(codes)}.")
    kept = np.ones(table.cases, dtype=bool)
    for name, condition in zip(tested, group.conditions):
        kept &= condition_holds(table, table.column(name), condition, name == grouping)
    if not kept.any():
        advice = f"See the values with: piv screen {table.source}"
        if any(condition.value in group.missing_codes for condition in group.conditions):
            advice = "Its value is a missing value code, and those hold for all variables."
        raise InputError("no case meets this condition", group.conditions[0].name.place, advice)
    if group.conditions:
        notes.append(f"Select Cases keeps {kept.sum()} of {counted(table.cases, 'case')}.")

    ungrouped = np.zeros(table.cases, dtype=bool)
    if group.membership and grouping:
        ungrouped = kept & ~has_value(table.column(grouping))
        kept &= condition_holds(table, table.column(grouping), group.membership, labels=True)
    cautions = []
    if data.is_first_reader:
        cautions = codes_among_values(as_read, [name for name in used if name != grouping], group.missing_codes)
        for name, condition in zip(tested, group.conditions):
            if name not in used:
                cautions += _coded_out(as_read.column(name).take(np.flatnonzero(~kept)), condition, group.missing_codes)
    return Selected(table.only(list(used)), kept, ungrouped, notes, cautions)
