"""The Summary that opens each problem's report."""

import math
from collections import Counter

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted, listing
from piv_cli.inference.result import Result
from piv_cli.report.document import (
    Summary,
)
from piv_cli.report.levels import residual_keys
from piv_cli.report.numbers import Phrase, Text, count, fixed, joined
from piv_cli.report.sections.attention import points

_DESIGN = {"weight": "weighted", "cluster": "clustered", "stratum": "stratified"}


def _cases(outcome: Outcome) -> str:
    screenings = [group.screening for group in outcome.groups if group.screening]
    read = sum(account.cases for account in outcome.accounts)
    used = outcome.sample_size or sum(screening.analysed for screening in screenings)
    if not used and not read:
        return ""
    text = f"{used} of {read} cases" if read > used else counted(used, "case")
    if len(outcome.groups) > 1:
        text += f" in {len(outcome.groups)} groups"
    if outcome.accounts:
        text += f" from {listing(list(dict.fromkeys(account.file for account in outcome.accounts)), 1)}"
    complete = sum(screening.missing.complete for screening in screenings)
    if screenings and complete < used:
        text += f", {complete} of them complete"
    return text


def _data(outcome: Outcome) -> str:
    roles = Counter(outcome.roles.values())
    kinds = [counted(roles[role], f"{role} variable") for role in ("ordinal", "continuous") if roles[role]]
    if roles["covariate"]:
        kinds.append(counted(roles["covariate"], "covariate"))
    parts = [_cases(outcome), listing(kinds)]
    designs = [group.screening.design for group in outcome.groups if group.screening and group.screening.design]
    clusters = [group.screening.clusters for group in outcome.groups if group.screening and group.screening.clusters]
    if clusters and outcome.settings.two_level:
        parts.append(f"two levels, with {sum(one.count for one in clusters)} clusters by {clusters[0].variable}")
    if designs:
        parts.append(listing([f"{_DESIGN[role]} by {name}" for role, name in designs[0].variables.items()]))
    return "; ".join(filter(None, parts)) or "None were analysed"


def _without_a_model(outcome: Outcome) -> str:
    done = []
    if any(group.screening for group in outcome.groups):
        done.append("screening")
    if outcome.saved:
        done.append(f"{'correlation' if outcome.saved.correlations else 'covariance'} matrix")
    if outcome.regressions:
        done.append(counted(len(outcome.regressions), "regression"))
    return "" if outcome.error else listing(done).capitalize()


def _method(outcome: Outcome) -> str:
    method, result = outcome.method, outcome.result
    if method is None:
        return _without_a_model(outcome)
    text = f"Robust {method.title}" if outcome.settings.robust and not method.distribution_free else method.title
    if method.name not in text:
        text += f" ({method.name})"
    if result and result.exploration:
        text += f"; {counted(len(result.exploration.factors), 'exploratory factor')}"
    if result and result.resamples:
        text += f"; {result.resamples.requested} bootstrap resamples"
    if outcome.invariance:
        shown = outcome.invariance.shown
        text += "; the configural model" if shown == "configural" else f"; with equal {shown}"
    return text


def _fit(result: Result) -> list[Text]:
    if result.df == 0 and not result.integration:
        return ["The model has no degrees of freedom, so its fit is not tested"]
    if result.tested and result.tested.failure:
        return [f"Not available, as {result.tested.method.name} gives no estimates"]
    lines: list[Text] = []
    fit = result.fit.leading
    test = result.tests.get(fit.statistic)
    if isinstance(test, ChiSquare):
        value = Phrase(f"{fit.statistic} = ", fixed(test.value, 2), " on ", count(test.df), " df")
        whose = f", by {result.tested.method.name}" if result.tested else ""
        lines.append(Phrase(value, ", P = ", fixed(test.p, 4), whose))
    labels, decimals = {"rmsea": "RMSEA", "cfi": "CFI", **residual_keys(fit.indices)}, 3
    if result.integration:
        labels, decimals = {"deviance": "-2lnL", "aic": "AIC", "bic": "BIC"}, 2
    indices = {label: fit.indices.get(key, math.nan) for key, label in labels.items()}
    shown = [Phrase(f"{label} = ", fixed(value, decimals)) for label, value in indices.items() if math.isfinite(value)]
    return [*lines, joined(", ", shown)]


def summary_of(outcome: Outcome) -> Summary:
    return Summary(
        data=_data(outcome),
        method=_method(outcome),
        fit=_fit(outcome.result) if outcome.result else [],
        failure=f"No estimates were obtained: {outcome.error.cause}" if outcome.error else "",
        cautions=[*outcome.faults, *outcome.warnings],
        points=points(outcome),
    )
