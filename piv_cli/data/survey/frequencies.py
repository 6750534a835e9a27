"""Rows that each stand for several cases."""

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import quoted
from piv_cli.data.coding import MOST_UNDECLARED_CATEGORIES
from piv_cli.data.sample import Sample
from piv_cli.data.survey.columns import checked_amounts, refuse_cases
from piv_cli.data.table import Table, distinct


def repeated_rows(table: Table, name: str, place: Place) -> Array:
    """The row of each case, in the order of the file."""
    table.check_own_name(name)
    counts = checked_amounts("frequency", table, table.column(name), np.ones(table.cases, dtype=bool))
    advice = "A frequency counts cases. For sampling weights, write Weight in its place."
    refuse_cases(table, counts != np.round(counts), f"the frequency {name} is no whole number", advice)
    limits.CASES.check(int(min(counts.sum(), 1e18)), place)
    if not counts.any():
        raise InputError(f"the frequency {name} is 0 in every row", place)
    return np.repeat(np.arange(table.cases), counts.astype(int))


def _are_distinct(columns: list[Array]) -> bool:
    rows = np.nan_to_num(np.column_stack(columns).astype(float), nan=np.inf)
    return len(np.unique(rows, axis=0)) == len(rows)


def _looks_counted(sample: Sample, table: Table, rows: Array) -> bool:
    """Whether the weights are whole numbers on distinct patterns of answers, as in a table of counts.

    `sample` has these `rows` of the table. The patterns may be of more variables than the model has.
    """
    design = sample.design
    if design is None or set(design.frame.variables) != {"weight"}:
        return False
    if (design.given != np.round(design.given)).any() or design.given.max() < 2:
        return False
    if _are_distinct(list(sample.columns)):
        return True
    others = [column.take(rows) for column in table.columns if column.name != design.frame.variables["weight"]]
    codes = [column.values for column in others] + [column.word for column in others if column.word is not None]
    is_coded = all(len(distinct(values.astype(float))) <= MOST_UNDECLARED_CATEGORIES for values in codes)
    return is_coded and _are_distinct(codes)


def count_cautions(sample: Sample, table: Table, rows: Array) -> list[str]:
    if sample.design is None or not _looks_counted(sample, table, rows):
        return []
    name = sample.design.frame.variables["weight"]
    return [
        f"The weight {name} holds whole numbers on rows that all differ, as in a table of counts. Weights leave N at "
        f"{sample.cases}. If each row stands for so many cases, N is {sample.design.given.sum():.0f}, and the line "
        f"to use in SIMPLIS is: Frequency: {quoted(name)}"
    ]
