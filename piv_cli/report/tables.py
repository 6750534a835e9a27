"""The parameters as a table for a spreadsheet."""

from piv_cli.analyses.outcome import Outcome
from piv_cli.data.files import Saved


def saved_tables(outcomes: list[Outcome]) -> list[Saved]:
    raise NotImplementedError
