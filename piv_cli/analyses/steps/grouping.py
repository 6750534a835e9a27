"""Groups by: one group for each value of a variable."""

from dataclasses import replace

import numpy as np

from piv_cli.analyses.steps.selection import has_value, selected
from piv_cli.analyses.steps.sources import GroupData
from piv_cli.base import limits
from piv_cli.base.errors import InputError, LimitError, counted
from piv_cli.base.names import Name, Namespace
from piv_cli.data.missing import codes_among_labels
from piv_cli.data.sample import show_code
from piv_cli.data.table import distinct
from piv_cli.languages.problem import Condition


def grouped(loaded: list[GroupData], variable: Name) -> list[GroupData]:
    """In the order of the values: numbers, then words. Missing codes, recodings and Select Cases apply first."""
    if len(loaded) > 1:
        raise InputError("Groups by makes the groups, so there can be no further Group line", loaded[1].group.place)
    if (data := loaded[0]).table is None:
        raise InputError("Groups by needs raw data", variable.place, "Give each group's matrix under a Group line.")
    name = Namespace(data.names).one(variable)
    selection = selected(data, (name,), name)
    kept = np.flatnonzero(selection.kept)
    column = selection.table.columns[0].take(kept)
    as_read = data.cases_of([name]).columns[0].take(kept)
    cautions = codes_among_labels(as_read, data.group.missing_codes, "If they are a group")
    labels: dict[float | str, str] = {v: column.labels.get(v) or show_code(v) for v in distinct(column.values).tolist()}
    if column.word is not None:
        words = sorted((column.words[k] for k in np.unique(column.word[column.word >= 0])), key=str.casefold)
        labels |= {word: column.word_labels.get(word, word) for word in words}
    if len(labels) > limits.GROUPS.most:
        cause = f"{name} has {len(labels):,} values, past the limit of {limits.GROUPS.most} groups"
        raise LimitError(cause, variable.place, "Merge them with Recode, or choose some with Select Cases.")
    if len(labels) < 2:
        raise InputError(
            f"{name} has {counted(len(labels), 'value')} here, so it makes no groups",
            variable.place,
            "\n".join(cautions),
        )
    lost, groups = int((~has_value(column)).sum()), list[GroupData]()
    left_out = (
        [f"{counted(lost, 'case')} with no value of {name} {'is' if lost == 1 else 'are'} left out."] if lost else []
    )
    for value, label in labels.items():
        condition = Condition(variable, "=", value)
        shared = list(labels.values()).count(label) > 1
        code = f" ({value if isinstance(value, str) else show_code(value)})" if shared else ""
        group = replace(data.group, title=f"Group {name} = {label}{code}", membership=condition)
        first = replace(data, group=group, notes=(*data.notes, *left_out), common_cautions=tuple(cautions))
        groups.append(
            replace(first, notes=(), cautions=(), common_cautions=(), is_first_reader=False) if groups else first
        )
    return groups
