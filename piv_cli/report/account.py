"""The account of each data file's rows, for JSON."""

from collections.abc import Sequence
from typing import Any

from piv_cli.data.account import Account

_COUNTS = ("rows", "not_cases", "repeated", "not_selected", "no_group", "zero_weight", "incomplete", "analysed")
_MOST_LINES = 1000


def _file_record(account: Account) -> dict[str, Any]:
    skipped: dict[str, Any] = {
        reason: {"rows": len(lines), "lines": lines[:_MOST_LINES].tolist()} for reason, lines in account.skipped.items()
    }
    if account.zero_frequency:
        skipped["zero_frequency"] = {"rows": account.zero_frequency}
    return {"file": account.file} | {key: getattr(account, key) for key in _COUNTS} | {"skipped": skipped}


def account_record(accounts: Sequence[Account]) -> dict[str, Any]:
    totals = {key: sum(getattr(account, key) for account in accounts) for key in _COUNTS}
    return totals | {"files": list(map(_file_record, accounts))}
