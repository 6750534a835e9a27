"""`Account`: what became of every row of a data file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.frozen import frozen
from piv_cli.data.origin import Reason
from piv_cli.data.table import Table

NOTABLE_LOSS = 0.1


@frozen
class Share:
    """What one group took of a table, which is the file's cases or a run of them."""

    table: Table
    rows: Array  # the table's row of each case selected
    zero_weight: int = 0
    incomplete: int = 0
    ungrouped: Array | None = None  # the rows that are selected, but have no value of the grouping variable
    repeats: Array | None = None  # under Frequency, the row of each case

    @property
    def analysed(self) -> int:
        return len(self.rows) - self.zero_weight - self.incomplete

    @property
    def loses_many(self) -> bool:
        return self.incomplete > NOTABLE_LOSS * (self.incomplete + self.analysed)


@frozen
class Account:
    """rows + repeated = not_cases + not_selected + no_group + zero_weight + incomplete + analysed"""

    file: str
    group: int  # the first that reads it
    rows: int
    skipped: Mapping[Reason, Array]  # the lines of the rows that are not cases
    zero_frequency: int  # rows that stand for no case
    repeated: int  # the cases beyond one to a row: by a frequency, or as several groups take the same
    not_selected: int
    no_group: int
    zero_weight: int
    incomplete: int
    analysed: int

    @property
    def not_cases(self) -> int:
        return sum(map(len, self.skipped.values())) + self.zero_frequency

    @property
    def cases(self) -> int:
        return self.rows - self.not_cases + self.repeated

    @property
    def lost(self) -> int:
        """The cases that missing values have cost."""
        return self.no_group + self.incomplete


def _length(table: Table) -> int:
    return table.before + table.cases + table.after


def _account(group: int, shares: Sequence[Share]) -> Account:
    table = shares[0].table
    length = _length(table)
    taken, ungrouped = np.zeros(length, dtype=bool), np.zeros(length, dtype=bool)
    sizes = np.full(length, int(shares[0].repeats is None))  # the cases that each row stands for
    for share in shares:
        before = share.table.before
        taken[before + share.rows] = True
        if share.ungrouped is not None:
            ungrouped[before + share.ungrouped] = True
        if share.repeats is not None:
            sizes = np.maximum(sizes, np.bincount(before + share.repeats, minlength=length))
    not_selected = int(sizes[~taken & ~ungrouped].sum())
    no_group = int(sizes[~taken & ungrouped].sum())
    cases = not_selected + no_group + sum(len(share.rows) for share in shares)
    case_rows = int(np.count_nonzero(sizes))
    return Account(
        file=Path(table.source).name,
        group=group,
        rows=length + sum(map(len, table.origin.skipped.values())),
        skipped=table.origin.skipped,
        zero_frequency=length - case_rows,
        repeated=cases - case_rows,
        not_selected=not_selected,
        no_group=no_group,
        zero_weight=sum(share.zero_weight for share in shares),
        incomplete=sum(share.incomplete for share in shares),
        analysed=sum(share.analysed for share in shares),
    )


def accounts(shares: Sequence[Share | None]) -> list[Account]:
    """One for each file. `shares` has one for each group, and None for a group that has no raw data."""
    readers: dict[tuple[str, int, int, int], tuple[int, list[Share]]] = {}
    for group, share in enumerate(shares):
        if share is not None:
            table = share.table
            file = (os.path.realpath(table.source), table.origin.sheet, table.origin.start, _length(table))
            readers.setdefault(file, (group, []))[1].append(share)
    return [_account(group, own) for group, own in readers.values()]


def ungrouped_cautions(all_accounts: Sequence[Account], variable: str) -> list[str]:
    no_group = sum(account.no_group for account in all_accounts)
    cases = sum(account.lost + account.analysed for account in all_accounts)
    if no_group <= NOTABLE_LOSS * cases:
        return []
    return [f"{no_group} of {cases} cases ({no_group / cases:.1%}) are left out, as they have no value of {variable}."]
