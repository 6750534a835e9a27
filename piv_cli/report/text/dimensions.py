"""The table that helps to choose the number of factors."""

from typing import Any

from piv_cli.inference.dimensions import FactorTable
from piv_cli.report.text.page import Page


def write_factor_table(page: Page, table: FactorTable) -> None:
    raise NotImplementedError


def factor_table_record(table: FactorTable) -> dict[str, Any]:
    raise NotImplementedError
