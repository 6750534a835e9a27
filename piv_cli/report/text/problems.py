"""The `.out` report of a run's problems."""

from collections.abc import Sequence

from piv_cli.analyses.outcome import Outcome
from piv_cli.report.sections.problem import preface, problem_document
from piv_cli.report.text.render import report_text


def problems_text(outcomes: Sequence[Outcome], file: str) -> str:
    return report_text([problem_document(outcome, file) for outcome in outcomes], preface(outcomes))
