"""What became of the rows of a data file."""

from piv_cli.data.account import Account
from piv_cli.data.origin import Reason
from piv_cli.report.text.page import Page

_NOT_CASES: dict[Reason, str] = {
    "title": "title or format",
    "names": "names",
    "empty": "empty rows",
    "blank": "blank lines",
    "note": "notes",
    "summary": "sums or means",
}


def write_account(page: Page, account: Account, shared: bool) -> None:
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
    rows = [
        ("Rows in the file", str(account.rows)),
        *((label, f"{change:+d}") for label, change in changes.items() if change),
        ("Cases analysed" + (", in the groups that read it" if shared else ""), str(account.analysed)),
    ]
    page.heading("Account of the Rows")
    page.table(("", "Number"), rows)
