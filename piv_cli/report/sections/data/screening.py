"""The screening of one sample: its margins, and the tests of normality."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.significance import LEVEL
from piv_cli.base.errors import counted
from piv_cli.data.sample import Variable
from piv_cli.report.document import (
    Bar,
    Block,
    Head,
    Lines,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
)
from piv_cli.report.numbers import Number, Phrase, Text, count, fixed
from piv_cli.report.sections.data.design import clusters_section, survey_design
from piv_cli.report.sections.data.missing import SHORT, missing_values
from piv_cli.screening.continuous import Normality
from piv_cli.screening.ordinal import CLOSE_FIT, PairTests
from piv_cli.screening.screen import Screening
from piv_cli.screening.straightlining import FEWEST_ITEMS, StraightLining

ALL_PAIRS = 15  # up to which every pair's test is shown by default
_BOTH: tuple[Head, ...] = (("Both", "Chi-Square"), "P-Value")


def _margin(screening: Screening, variable: Variable) -> Table:
    counts = screening.counts[variable.name].tolist()
    total, most = max(sum(counts), 1), max(*counts, 1)
    heads: list[Head] = [variable.name, "Frequency", "Percentage", "Bar Chart"]
    rows: list[list[Text | Bar]] = [
        [variable.category(k), count(cases), fixed(100 * cases / total, 1), Bar(cases, most)]
        for k, cases in enumerate(counts)
    ]
    weighted = screening.weighted_counts.get(variable.name)
    if weighted is not None:
        heads.insert(3, ("Weighted", "Percentage"))
        for row, share in zip(rows, weighted / max(weighted.sum(), 1e-300)):
            row.insert(3, fixed(100 * share, 1))
    return Table(variable.name, heads, rows, (len(heads) - 1,))


def _margins(screening: Screening) -> Iterator[Block]:
    tables = [_margin(screening, variable) for variable in screening.variables if variable.ordinal]
    yield Section("margins", "Univariate Distributions for Ordinal Variables", tables)
    if screening.thresholds:
        rows: list[Row] = [[name, *map(Number, (0.0, 1.0, *values))] for name, values in screening.thresholds.items()]
        heads = ["Variable", "Mean", "St. Dev.", "Thresholds"]
        heads += [""] * (max(map(len, rows)) - len(heads))
        yield Section("marginal-parameters", "Univariate Marginal Parameters", [Table("thresholds", heads, rows)])


def _straight_lining(found: StraightLining) -> Section:
    total = int(found.counts.sum())
    blocks: list[Block] = [
        Paragraph(
            f"Of {counted(found.cases, 'case')} with {FEWEST_ITEMS} answers or more among {len(found.items)} items "
            f"that share a scale, {total} {'gives' if total == 1 else 'give'} one answer throughout."
        )
    ]
    if total:
        each = zip(found.answers, found.counts, found.expected)
        rows: list[Row] = [(answer, count(cases), fixed(expected, 1)) for answer, cases, expected in each]
        blocks.append(Table("answers", ("Answer", "Cases", "Expected"), rows))
        blocks.append(Paragraph("The expected numbers follow from the thresholds and the polychoric correlations."))
    return Section("one-answer", "One Answer Throughout", blocks)


def _pair_tests(pairs: PairTests, full: bool) -> list[Block]:
    testable = int(np.count_nonzero(~np.isnan(pairs.rmsea)))
    if not testable:
        return [Paragraph("A 2 x 2 table leaves no degrees of freedom for this test.")]
    order = pairs.worst()
    if not full:
        order = order[: testable if testable <= ALL_PAIRS else SHORT]
    rows: list[Row] = [
        [
            f"{pairs.names[pairs.first[k]]} vs. {pairs.names[pairs.second[k]]}",
            *map(Number, (pairs.correlation[k], pairs.deviance[k])),
            count(pairs.df[k]),
            *map(Number, (pairs.p[k], pairs.rmsea[k], close)),
        ]
        for k, close in zip(order, pairs.p_close(order))
    ]
    heads = ("Variables", "Correlation", "G²", "D.F.", "P-Value", "RMSEA", ("P-Value of", "Close Fit"))
    tally = (
        f"RMSEA exceeds {CLOSE_FIT} for {np.count_nonzero(pairs.rmsea > CLOSE_FIT)} of {testable} pairs, and G² is "
        f"significant at the 5% level for {np.count_nonzero(pairs.p < LEVEL)}."
    )
    cut = shortened(len(order), testable, "pairs, the worst", screening=True)
    return [Table("pairs", heads, rows), Paragraph(tally), *cut]


def _test_cells(test: Normality) -> list[Number]:
    values = (test.skewness_z, test.skewness_p, test.kurtosis_z, test.kurtosis_p, test.chi_square, test.p)
    return list(map(Number, values))


def _continuous(screening: Screening) -> Iterator[Block]:
    rows: list[Row] = [
        [
            name,
            *map(Number, (one.mean, one.deviation, one.normality.skewness, one.normality.kurtosis, one.minimum)),
            count(one.at_minimum),
            Number(one.maximum),
            count(one.at_maximum),
        ]
        for name, one in screening.summaries.items()
    ]
    heads: Sequence[Head] = (
        "Variable",
        "Mean",
        "St. Dev.",
        "Skewness",
        "Kurtosis",
        "Minimum",
        "Freq.",
        "Maximum",
        "Freq.",
    )
    yield Section(
        "summaries", "Univariate Summary Statistics for Continuous Variables", [Table("variables", heads, rows)]
    )
    heads = ("Variable", ("Skewness", "Z-Score"), "P-Value", ("Kurtosis", "Z-Score"), "P-Value", *_BOTH)
    tests = Table(
        "variables", heads, [[name, *_test_cells(one.normality)] for name, one in screening.summaries.items()]
    )
    yield Section("univariate-normality", "Test of Univariate Normality for Continuous Variables", [tests])


def _multivariate(screening: Screening, joint: Normality) -> Iterator[Block]:
    yield Lines([Phrase("Relative Multivariate Kurtosis = ", Number(screening.relative_kurtosis))])
    cells = _test_cells(joint)
    row = [Number(joint.skewness), *cells[:2], Number(joint.kurtosis), *cells[2:]]
    heads = (("Skewness", "Value"), "Z-Score", "P-Value", ("Kurtosis", "Value"), "Z-Score", "P-Value", *_BOTH)
    blocks: list[Block] = [Table("test", heads, [row], ())]
    if screening.multivariate_cases < screening.missing.cases:
        blocks.append(Paragraph(f"This test uses {screening.multivariate_cases} complete cases."))
    yield Section("multivariate-normality", "Test of Multivariate Normality for Continuous Variables", blocks)


def screening_blocks(screening: Screening, omitted: frozenset[str], full: bool) -> Iterator[Block]:
    """`omitted` holds PRELIS's keywords: XU for the univariate tables, XT and XM for the tests of normality."""
    yield from missing_values(screening.missing, [variable.name for variable in screening.variables], full)
    if screening.analysed != screening.missing.cases:
        yield Lines([Phrase("Total Effective Sample Size = ", count(screening.analysed))])
        yield Paragraph(
            "Distributions and summaries count every case. Thresholds and correlations use the effective sample."
        )
    if screening.design:
        yield survey_design(screening.design)
    if screening.clusters:
        yield clusters_section(screening.clusters, screening.design)
    if screening.counts and "XU" not in omitted:
        yield from _margins(screening)
    if screening.straight_lining:
        yield _straight_lining(screening.straight_lining)
    if screening.pairs and len(screening.pairs.first) and "XT" not in omitted:
        tests = _pair_tests(screening.pairs, full)
        yield Section("bivariate-normality", "Test of Underlying Bivariate Normality", tests)
    if screening.summaries and "XU" not in omitted:
        yield from _continuous(screening)
    if screening.multivariate and "XM" not in omitted:
        yield from _multivariate(screening, screening.multivariate)
