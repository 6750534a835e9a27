"""The Summary that opens each problem's report, on one screen."""

import math
import textwrap
from collections import Counter
from collections.abc import Collection, Sequence

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted, listing
from piv_cli.report.text.attention import Point, points
from piv_cli.report.text.labels import ATTENTION, LABELS, SUMMARY
from piv_cli.report.text.page import Page, fixed, width

LINES, COLUMNS, MARGIN = 25, 79, 10
_DESIGN = {"weight": "weighted", "cluster": "clustered", "stratum": "stratified"}


def _wrapped(text: str, first: str, most: int) -> list[str]:
    """At most so many lines, which fit the screen in any script."""
    for columns in range(COLUMNS, 30, -4):
        lines = textwrap.wrap(
            text,
            columns,
            initial_indent=first,
            subsequent_indent=" " * len(first),
            break_on_hyphens=False,
            max_lines=most,
            placeholder=" ...",
        )
        if all(width(line) <= COLUMNS for line in lines):
            break
    return lines


def _data(outcome: Outcome) -> str:
    screenings = [group.screening for group in outcome.groups if group.screening]
    read = sum(account.cases for account in outcome.accounts)
    complete = sum(one.missing.complete for one in screenings)
    used, parts = outcome.sample_size or sum(one.analysed for one in screenings), []
    if used or read:
        text = f"{used} of {read} cases" if read > used else counted(used, "case")
        text += f" in {len(outcome.groups)} groups" if len(outcome.groups) > 1 else ""
        files = [account.file for account in outcome.accounts]
        text += f" from {listing(list(dict.fromkeys(files)), 1)}" if files else ""
        parts.append(text + (f", {complete} of them complete" if screenings and complete < used else ""))
    roles = Counter(outcome.roles.values())
    kinds = [counted(roles[role], f"{role} variable") for role in ("ordinal", "continuous") if roles[role]]
    if roles["covariate"]:
        kinds.append(counted(roles["covariate"], "covariate"))
    parts.append(listing(kinds))
    if design := next((one.design for one in screenings if one.design), None):
        parts.append(listing([f"{_DESIGN[role]} by {name}" for role, name in design.variables.items()]))
    return "; ".join(filter(None, parts)) or "None were analysed"


def _method(outcome: Outcome) -> str:
    method, result = outcome.method, outcome.result
    if method is None:
        done = ["screening"] if any(group.screening for group in outcome.groups) else []
        done += [f"{'correlation' if outcome.saved.correlations else 'covariance'} matrix"] if outcome.saved else []
        done += [counted(len(outcome.regressions), "regression")] if outcome.regressions else []
        return "" if outcome.error or not done else listing(done).capitalize()
    text = f"Robust {method.title}" if outcome.settings.robust and not method.distribution_free else method.title
    text += "" if method.name in text else f" ({method.name})"
    if result and result.exploration:
        text += f"; {counted(len(result.exploration.factors), 'exploratory factor')}"
    if result and result.resamples:
        text += f"; {result.resamples.requested} bootstrap resamples"
    if invariance := outcome.invariance:
        text += "; the configural model" if invariance.shown == "configural" else f"; with equal {invariance.shown}"
    return text


def _fit(outcome: Outcome) -> list[str]:
    if (result := outcome.result) is None:
        return []
    indices, lines = result.fit.indices, []
    if result.df == 0 and not result.integration:
        return ["The model has no degrees of freedom, so its fit is not tested"]
    if result.tested and result.tested.failure:
        return [f"Not available, as {result.tested.method.name} gives no estimates"]
    if isinstance(test := result.tests.get(result.fit.statistic), ChiSquare):
        whose = f", by {result.tested.method.name}" if result.tested else ""
        lines.append(f"{result.fit.statistic} = {fixed(test.value, 2)} on {test.df:.0f} df, P = {test.p:.4f}{whose}")
    keys, decimals = (("deviance", "aic", "bic"), 2) if result.integration else (("rmsea", "cfi", "srmr"), 3)
    shown = [
        f"{'-2lnL' if key == 'deviance' else key.upper()} = {fixed(indices[key], decimals)}"
        for key in keys
        if math.isfinite(indices.get(key, math.nan))
    ]
    return [*lines, ", ".join(shown)]


def _cautions(outcome: Outcome, named: Sequence[Point]) -> list[str]:
    """Their number, and the opening words of those that no point below stands for."""
    if not (count := len(outcome.faults) + len(outcome.warnings)):
        return ["None"]
    others = [text for text in outcome.warnings if not any(point.covers and point.covers in text for point in named)]
    lead = f"{counted(count, 'warning')}, in full after this summary"
    lead += "" if not others else ":" if len(others[:2]) == count else ", among them:"
    return [lead, *(text.partition(". ")[0].rstrip(".") for text in others[:2])]


def _point_lines(number: int, point: Point, headings: Collection[str]) -> list[str]:
    section = next((title for title in point.sections if title in headings), "")
    see, first = f'See "{section}".' if section else "", f"{number:>2}. "
    indent = " " * len(first)
    if point.line:
        return [*_wrapped(point.text, first, 2), *_wrapped(point.line, indent * 2, 2), indent + see]
    lines = _wrapped(point.text, first, 2)
    if width(joined := f"{lines[-1]} {see}") <= COLUMNS:
        return [*lines[:-1], joined]
    return [*lines, indent + see]


def _facts(outcome: Outcome, named: Sequence[Point]) -> list[str]:
    failure = [f"No estimates were obtained: {outcome.error.cause}"] if outcome.error else []
    texts = ([_data(outcome)], [_method(outcome)], _fit(outcome), failure, _cautions(outcome, named))
    return [
        line
        for label, rows, most in zip(LABELS, texts, (2, 2, 1, 3, 1))
        for number, text in enumerate(filter(None, rows))
        for line in _wrapped(text, ("" if number else label).ljust(MARGIN), most)
    ]


def write_summary(page: Page, outcome: Outcome, body: Sequence[str]) -> None:
    """`body` is the rest of the report, whose headings the points name. The last points give way if room is short."""
    headings, named = {line.strip() for line in body if line.startswith(" " * 9)}, points(outcome)
    while True:
        facts = _facts(outcome, named)
        ranked = [line for k, point in enumerate(named, 1) for line in _point_lines(k, point, headings)]
        if len(facts) + len(ranked) + 4 <= LINES:
            break
        named = named[:-1]
    page.heading(SUMMARY)
    page.block(*facts)
    if ranked:
        page.block(ATTENTION, *ranked)
