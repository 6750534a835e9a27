"""The table that describes the variables."""

import math
from collections.abc import Iterator

import numpy as np

from piv_cli.analyses.outcome import Outcome
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.manuscript.blocks import Exhibit
from piv_cli.report.numbers import Italic, Number, Text, count, fixed
from piv_cli.report.sections.manuscript.sample import ordinal_names
from piv_cli.report.sections.manuscript.style import Tabled
from piv_cli.screening.screen import Screening

_TITLE = "Descriptive Statistics"


def _of_cases(screening: Screening, tabled: Tabled) -> Iterator[list[Text]]:
    total = screening.missing.cases
    for variable, missing in zip(screening.variables, screening.missing.per_variable.tolist()):
        cases = total - missing
        if variable.ordinal:
            counts, codes = screening.counts[variable.name], np.array(variable.values)
            mean = float(counts @ codes / cases)
            deviation = math.sqrt(counts @ (codes - mean) ** 2 / (cases - 1)) if cases > 1 else math.nan
            ends = codes[counts > 0][[0, -1]].tolist()
        else:
            summary = screening.summaries[variable.name]
            mean, deviation, ends = summary.mean, summary.deviation, [summary.minimum, summary.maximum]
        decimals = tabled.decimals_for(deviation / 10)
        extremes = [fixed(end, 0 if all(float(one).is_integer() for one in ends) else decimals) for end in ends]
        between = [tabled.bounded(screening.clusters.shares[variable.name])] if screening.clusters else []
        share = fixed(100 * missing / total, 1)
        yield [
            variable.name,
            count(cases),
            share,
            fixed(mean, decimals),
            fixed(deviation, decimals),
            *extremes,
            *between,
        ]


def _of_matrix(moments: GroupMoments, tabled: Tabled) -> Iterator[list[Text]]:
    for name, mean, variance in zip(moments.layout.names, moments.parts[1], np.diagonal(moments.matrix)):
        decimals = tabled.decimals_for(math.sqrt(variance) / 10)
        means = [Number(mean, decimals)] if moments.layout.means else []
        yield [name, *means, Number(math.sqrt(variance), decimals)]


def descriptives(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    """Correlations alone describe no variable."""
    screenings = [group.screening for group in outcome.groups if group.screening]
    moments = outcome.moments
    if screenings:
        notes = []
        if any(one.analysed != one.missing.cases for one in screenings):
            notes.append("Each row counts all cases that have the variable, also those left out for missing values.")
        if ordinal_names(outcome):
            notes.append("Ordinal variables are described by their codes.")
        if any(one.design and "weight" in one.design.variables for one in screenings):
            notes.append("These statistics are not weighted.")
        heads = ["Variable", Italic("n"), "Missing (%)", Italic("M"), Italic("SD"), "Min", "Max"]
        if outcome.settings.two_level:
            heads.append("ICC")
            notes.append("ICC = intraclass correlation in the cases analysed, without covariates.")
            notes += ["That of an ordinal variable is of its underlying variable."] if ordinal_names(outcome) else []
            notes.append("A variable of the clusters is counted once for each of their cases.")
        rows = tabled.by_group(lambda group: _of_cases(screenings[group], tabled))
        yield Exhibit("descriptives", _TITLE, heads, rows, " ".join(notes))
    elif moments and not all(np.allclose(np.diagonal(group.matrix), 1) for group in moments.groups):
        heads = ["Variable", *([Italic("M")] if moments.layout.means else []), Italic("SD")]
        yield Exhibit("descriptives", _TITLE, heads, tabled.by_group(lambda k: _of_matrix(moments.groups[k], tabled)))
