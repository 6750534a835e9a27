"""A whole manuscript: the order of its parts, the numbers of its tables, and the warnings that head it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import listing
from piv_cli.base.version import VERSION
from piv_cli.inference.measurement.reliability import Reliability
from piv_cli.inference.result import Result
from piv_cli.report.document import Paragraph
from piv_cli.report.levels import by_level, level_title, reliability_at
from piv_cli.report.manuscript.blocks import DECIMALS, Alert, Block, Bullets, Exhibit, Heading, Manuscript, References
from piv_cli.report.numbers import joined
from piv_cli.report.sections.manuscript import factors
from piv_cli.report.sections.manuscript.descriptives import descriptives
from piv_cli.report.sections.manuscript.fit import fit_sentence, fit_tables
from piv_cli.report.sections.manuscript.method import method_paragraph
from piv_cli.report.sections.manuscript.paths import defined_table, path_tables
from piv_cli.report.sections.manuscript.sample import group_names
from piv_cli.report.sections.manuscript.sources import Citations
from piv_cli.report.sections.manuscript.style import Tabled

_FLAGS = {"failed": "FAILED RUN", "inadmissible": "INADMISSIBLE SOLUTION"}


def _estimates(outcome: Outcome, tabled: Tabled, reliability: Sequence[Reliability]) -> Iterator[Exhibit]:
    yield from factors.loadings(outcome, tabled)
    yield from factors.correlations(tabled)
    yield from path_tables(outcome, tabled)
    yield from factors.reliability(reliability, tabled)
    yield from factors.means(outcome, tabled)


def _tables(outcome: Outcome, result: Result) -> Iterator[Exhibit]:
    settings = outcome.settings
    tabled = Tabled(result, group_names(outcome), settings.decimals if "decimals" in settings.places else DECIMALS)
    yield from descriptives(outcome, tabled)
    estimates = list(fit_tables(outcome, result))
    for level, own in by_level(result).items():
        reliability = [reliability_at(one, level) for one in outcome.reliability]
        for table in _estimates(outcome, replace(tabled, result=own), reliability):
            estimates.append(replace(table, id=f"{level}-{table.id}", title=f"{table.title}, {level_title(level)}"))
    estimates += defined_table(tabled) if settings.two_level else _estimates(outcome, tabled, outcome.reliability)
    for table in estimates:  # each says so itself, as it may be copied alone
        yield replace(table, title=f"{table.title} (Inadmissible Solution)") if outcome.faults else table


def _cautions(outcome: Outcome, level: int) -> Iterator[Block]:
    texts = [caution.text for caution in outcome.warnings if caution.kind != "pictures"]
    if texts:
        yield Heading("Cautions", level)
        yield Paragraph("The run gave these cautions. Each needs to be resolved, or reported with the results.")
        yield Bullets(texts)


def _problem(outcome: Outcome, level: int, numbers: Iterator[int], cite: Citations) -> Iterator[Block]:
    prepared, result = outcome.prepared, outcome.result
    if outcome.error or prepared is None or result is None:
        cause = f": {outcome.error.cause}" if outcome.error else ""
        yield Alert(f"The run failed, and there are no estimates to report{cause}. (piv {VERSION})")
        yield from _cautions(outcome, level)
        return
    if outcome.faults:
        faults = " ".join(fault.text for fault in outcome.faults)
        yield Alert(f"The solution is inadmissible, and its estimates must not be interpreted. {faults}")
    tables = [replace(table, number=next(numbers)) for table in _tables(outcome, result)]
    yield Heading("Method", level)
    yield method_paragraph(outcome, prepared, result, cite)
    yield from _cautions(outcome, level)
    yield Heading("Results", level)
    ends = list(dict.fromkeys(str(table.number) for table in (*tables[:1], *tables[-1:])))
    where = f"{'Tables' if len(ends) > 1 else 'Table'} {' to '.join(ends) if len(tables) > 2 else listing(ends)}"
    yield Paragraph(joined(" ", [fit_sentence(result), f"The results are in {where}." if tables else ""]))
    yield from tables


def _flagged(title: str, outcomes: Sequence[Outcome]) -> str:
    flags = [flag for status, flag in _FLAGS.items() if any(outcome.status == status for outcome in outcomes)]
    return ": ".join([*flags, title])


def manuscript_of(outcomes: Sequence[Outcome]) -> Manuscript:
    cite, numbers = Citations(), count(1)
    blocks: list[Block] = []
    for number, outcome in enumerate(outcomes, 1):
        if len(outcomes) > 1:
            blocks.append(Heading(_flagged(outcome.title or f"Model {number}", [outcome])))
        blocks += _problem(outcome, 1 if len(outcomes) == 1 else 2, numbers, cite)
    if any(isinstance(block, Exhibit) for block in blocks) or cite.cited:
        blocks += [Heading("References"), References(cite.references())]
    title = outcomes[0].title if len(outcomes) == 1 else "Structural Equation Models"
    return Manuscript(_flagged(title or "A Structural Equation Model", outcomes), blocks)
