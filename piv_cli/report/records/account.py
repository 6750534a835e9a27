"""The account of each data file's rows, for JSON."""

from collections.abc import Sequence

from piv_cli.data.account import Account
from piv_cli.report.records.basic import Record

_COUNTS = ("rows", "not_cases", "repeated", "not_selected", "no_group", "zero_weight", "incomplete", "analysed")
_MOST_LINES = 1000


def _file_record(account: Account) -> Record:
    skipped: Record = {
        reason: {"rows": len(lines), "lines": lines[:_MOST_LINES].tolist()} for reason, lines in account.skipped.items()
    }
    if account.zero_frequency:
        skipped["zero_frequency"] = {"rows": account.zero_frequency}
    return {"file": account.file} | {key: getattr(account, key) for key in _COUNTS} | {"skipped": skipped}


def account_record(accounts: Sequence[Account]) -> Record:
    totals = {key: sum(getattr(account, key) for account in accounts) for key in _COUNTS}
    return totals | {"files": list(map(_file_record, accounts))}
