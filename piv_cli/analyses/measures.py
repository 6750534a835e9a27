"""What a fitted measurement model gives on request: reliability, and factor scores."""

from collections.abc import Iterator

from piv_cli.analyses.outcome import Findings, Outcome
from piv_cli.data.files import Files


def measures(outcome: Outcome, files: Files) -> Iterator[Findings]:
    raise NotImplementedError
