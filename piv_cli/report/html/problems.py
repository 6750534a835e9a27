"""The HTML report of a run's problems."""

from collections.abc import Sequence

from piv_cli.analyses.outcome import Outcome
from piv_cli.report.html.page import fragment, report_page
from piv_cli.report.sections.browsing import browsing_document
from piv_cli.report.sections.problem import preface


def problems_page(outcomes: Sequence[Outcome], file: str) -> str:
    parts = [
        (f"Problem {number}" + (f": {outcome.title}" if outcome.title else ""), browsing_document(outcome, file))
        for number, outcome in enumerate(outcomes, 1)
    ]
    title = outcomes[0].title if len(outcomes) == 1 else ""
    return report_page(title or f"Report on {file}", f"From {file}", parts, preface(outcomes))


def problem_fragment(outcome: Outcome, file: str) -> str:
    return fragment(outcome.title, browsing_document(outcome, file))
