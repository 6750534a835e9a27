"""How the data were read, and what became of the rows of each file."""

from collections.abc import Mapping, Sequence

from piv_cli.base.names import quoted
from piv_cli.data.account import Account
from piv_cli.data.origin import Reason
from piv_cli.report.document import (
    Note,
    Notes,
    Row,
    Section,
    Table,
)
from piv_cli.report.numbers import Number, count

_ROLES = {
    "ordinal": "Ordinal variables:",
    "continuous": "Continuous variables:",
    "covariate": "Covariates (continuous):",
}
_NOT_CASES: dict[Reason, str] = {
    "title": "title or format",
    "names": "names",
    "empty": "empty rows",
    "blank": "blank lines",
    "note": "notes",
    "summary": "sums or means",
}


def reading(notes: Sequence[str], roles: Mapping[str, str]) -> Section:
    every = list(map(Note, notes))
    for role, label in _ROLES.items():
        names = [quoted(name) for name, played in roles.items() if played == role]
        if names:
            every.append(Note(" ".join(names), label))
    return Section("reading", "Data", [Notes(every)])


def account_of_rows(account: Account, shared: bool) -> Section:
    """`shared` says whether several groups may read the file."""
    changes = {f"Not cases: {label}": -len(account.skipped.get(reason, ())) for reason, label in _NOT_CASES.items()}
    changes |= {
        "Not cases: frequency 0": -account.zero_frequency,
        "Further cases, by a frequency or another group": account.repeated,
        "Cases not selected": -account.not_selected,
        "Cases with no group": -account.no_group,
        "Cases with weight 0": -account.zero_weight,
        "Incomplete cases": -account.incomplete,
    }
    rows: list[Row] = [
        ("Rows in the file", count(account.rows)),
        *((label, Number(change, 0, "change")) for label, change in changes.items() if change),
        ("Cases analysed" + (", in the groups that read it" if shared else ""), count(account.analysed)),
    ]
    return Section("account", "Account of the Rows", [Table("rows", ("", "Number"), rows)])
