"""The section on reliability."""

from typing import Any

from piv_cli.inference.reliability import Reliability
from piv_cli.report.text.page import Page


def write_reliability(page: Page, reliability: Reliability) -> None:
    raise NotImplementedError


def reliability_record(reliability: Reliability) -> dict[str, Any]:
    raise NotImplementedError
