"""The screening sections."""

import numpy as np

from piv_cli.base.errors import counted
from piv_cli.report.text.page import Page, fixed
from piv_cli.screening.continuous import Normality
from piv_cli.screening.design import DesignSummary
from piv_cli.screening.ordinal import CLOSE_FIT
from piv_cli.screening.screen import Screening
from piv_cli.screening.straightlining import FEWEST_ITEMS, StraightLining

SHORT = 10  # rows of a long table that are shown by default
PATTERNS = 30
WHOLE_MATRIX = 12  # variables up to which a table of all pairs is shown by default
BAR = 40
_TEST_HEADS = ("Skewness\nZ-Score", "P-Value", "Kurtosis\nZ-Score", "P-Value", "Both\nChi-Square", "P-Value")


def _missing_values(page: Page, screening: Screening) -> None:
    missing, names = screening.missing, [variable.name for variable in screening.variables]
    if missing.complete == missing.cases:
        page.block(f"Total Sample Size = {missing.cases}", "", "No value is missing.")
        return
    page.vector("Number of Missing Values per Variable", names, missing.per_variable, 0)
    page.heading("Distribution of Missing Values")
    page.add(f"Total Sample Size = {missing.cases}")
    counts = [(str(number), str(count)) for number, count in enumerate(missing.per_case) if count]
    for start in range(0, len(counts), 7):
        size = max(6, len(str(missing.cases)) + 1)
        top, bottom = ("".join(cell.rjust(size) for cell in side) for side in zip(*counts[start : start + 7]))
        page.block("Number of Missing Values" + top, "         Number of Cases" + bottom)
    lost = 100 * (1 - missing.effective / missing.cases)
    if page.full or len(names) <= WHOLE_MATRIX:
        detail = ", Univariate (in Diagonal) and Pairwise"
        page.symmetric("Effective Sample Sizes" + detail, names, missing.effective, 0)
        page.symmetric("Percentage of Missing Values", names, lost, 2)
    else:
        i, j = np.tril_indices(len(names), -1)
        order = np.argsort(missing.effective[i, j], kind="stable")[:SHORT]
        page.heading("Effective Sample Sizes: the Smallest Pairs")
        rows = [
            (names[a], names[b], str(missing.effective[a, b]), fixed(lost[a, b], 2)) for a, b in zip(i[order], j[order])
        ]
        page.table(("Variable", "with", "Cases", "PerCent Missing"), rows, (0, 1))
        page.shortened(len(rows), len(i), "pairs", screening=True)
    page.heading("Missing Data Map")
    shown = list(missing.patterns.items())[: None if page.full else PATTERNS if len(names) <= WHOLE_MATRIX else SHORT]
    gap = " " if len(names) <= 28 else ""
    page.table(
        ("Frequency", "PerCent", "Pattern"),
        [(str(n), fixed(100 * n / missing.cases, 1), gap.join(p)) for p, n in shown],
        (2,),
    )
    page.wrapped("A 1 marks a missing value. The columns are the variables in the order above.")
    page.shortened(len(shown), len(missing.patterns), "patterns, the commonest", screening=True)


def _margins(page: Page, screening: Screening) -> None:
    page.heading("Univariate Distributions for Ordinal Variables")
    bar = BAR - 10 if screening.weighted_counts else BAR
    for variable in screening.variables:
        if variable.ordinal:
            counts = screening.counts[variable.name].tolist()
            total, most = max(sum(counts), 1), max(*counts, 1)
            rows = [
                [variable.category(k), str(n), fixed(100 * n / total, 1), "*" * round(bar * n / most)]
                for k, n in enumerate(counts)
            ]
            heads = [variable.name.rjust(8), "Frequency", "Percentage", "Bar Chart"]
            if (weighted := screening.weighted_counts.get(variable.name)) is not None:
                heads.insert(3, "Weighted\nPercentage")
                for row, share in zip(rows, weighted / max(weighted.sum(), 1e-300)):
                    row.insert(3, fixed(100 * share, 1))
            page.table(heads, rows, (len(heads) - 1,))
    if screening.thresholds:
        page.heading("Univariate Marginal Parameters")
        lines = [(name, *map(page.number, (0.0, 1.0, *values))) for name, values in screening.thresholds.items()]
        page.table(("Variable", "Mean", "St. Dev.", "Thresholds", *[""] * (max(map(len, lines)) - 4)), lines)


def _bivariate_normality(page: Page, screening: Screening) -> None:
    pairs = screening.pairs
    if pairs is None or not len(pairs.first):
        return
    page.heading("Test of Underlying Bivariate Normality")
    if not (testable := int(np.count_nonzero(~np.isnan(pairs.rmsea)))):
        page.paragraph("A 2 x 2 table leaves no degrees of freedom for this test.")
        return
    order = pairs.worst()[: None if page.full else min(testable, 15 if testable <= 15 else SHORT)]
    rows = [
        (
            f"{pairs.names[pairs.first[k]]} vs. {pairs.names[pairs.second[k]]}",
            *map(page.number, (pairs.correlation[k], pairs.deviance[k])),
            str(pairs.df[k]),
            *map(page.number, (pairs.p[k], pairs.rmsea[k], close)),
        )
        for k, close in zip(order, pairs.p_close(order))
    ]
    page.table(("Variables", "Correlation", "G²", "D.F.", "P-Value", "RMSEA", "P-Value of\nClose Fit"), rows)
    page.wrapped(
        f"RMSEA exceeds {CLOSE_FIT} for {np.count_nonzero(pairs.rmsea > CLOSE_FIT)} of "
        f"{testable} pairs, and G² is significant "
        f"at the 5% level for {np.count_nonzero(pairs.p < 0.05)}."
    )
    page.shortened(len(order), testable, "pairs, the worst", screening=True)


def _straight_lining(page: Page, found: StraightLining) -> None:
    page.heading("One Answer Throughout")
    total = int(found.counts.sum())
    page.paragraph(
        f"Of {counted(found.cases, 'case')} with {FEWEST_ITEMS} answers or more among {len(found.items)} items that "
        f"share a scale, {total} {'gives' if total == 1 else 'give'} one answer throughout."
    )
    if total:
        rows = zip(found.answers, map(str, found.counts), (fixed(count, 1) for count in found.expected))
        page.table(("Answer", "Cases", "Expected"), rows)
        page.paragraph("The expected numbers follow from the thresholds and the polychoric correlations.")


def _test_cells(test: Normality, page: Page) -> list[str]:
    return list(
        map(page.number, (test.skewness_z, test.skewness_p, test.kurtosis_z, test.kurtosis_p, test.chi_square, test.p))
    )


def _continuous(page: Page, screening: Screening) -> None:
    page.heading("Univariate Summary Statistics for Continuous Variables")
    rows = [
        (
            name,
            *map(page.number, (s.mean, s.deviation, s.normality.skewness, s.normality.kurtosis, s.minimum)),
            str(s.at_minimum),
            page.number(s.maximum),
            str(s.at_maximum),
        )
        for name, s in screening.summaries.items()
    ]
    page.table(("Variable", "Mean", "St. Dev.", "Skewness", "Kurtosis", "Minimum", "Freq.", "Maximum", "Freq."), rows)
    page.heading("Test of Univariate Normality for Continuous Variables")
    page.table(
        ("Variable", *_TEST_HEADS), [(name, *_test_cells(s.normality, page)) for name, s in screening.summaries.items()]
    )


def _multivariate(page: Page, screening: Screening) -> None:
    if (joint := screening.multivariate) is None:
        return
    page.block(f"Relative Multivariate Kurtosis = {page.number(screening.relative_kurtosis)}")
    page.heading("Test of Multivariate Normality for Continuous Variables")
    cells = _test_cells(joint, page)
    row = [page.number(joint.skewness), *cells[:2], page.number(joint.kurtosis), *cells[2:]]
    page.table(
        ("Skewness\nValue", "Z-Score", "P-Value", "Kurtosis\nValue", "Z-Score", "P-Value", *_TEST_HEADS[4:]), [row], ()
    )
    if screening.multivariate_cases < screening.missing.cases:
        page.paragraph(f"This test uses {screening.multivariate_cases} complete cases.")


def _design(page: Page, design: DesignSummary) -> None:
    page.heading("Survey Design")
    named, (least, median, most) = design.variables, design.cluster_sizes
    page.block(*(f"{role.title()} Variable: {name}" for role, name in named.items()))
    lines = [f"Number of Strata = {design.strata}"] if "stratum" in named else []
    if "cluster" in named:
        some = (
            f", with cases analysed in {design.clusters_analysed}" if design.clusters_analysed < design.clusters else ""
        )
        lines.append(f"Number of Clusters = {design.clusters}{some}")
        lines.append(f"Cases per Cluster: Smallest = {least}, Median = {median:g}, Largest = {most}")
    lines.append(f"Design Degrees of Freedom = {design.df}")
    if "weight" in named:
        lines.append(
            "Weights, Scaled to Mean 1: Smallest = {}, Largest = {}".format(*map(page.estimate, design.weights))
        )
        lines.append(f"Kish's Effective Sample Size, from the Weights Alone = {fixed(design.effective_size, 1)}")
    page.block(*lines)
    rows = [
        (name, page.number(margin.mean), page.number(margin.weighted_mean), fixed(margin.design_effect, 2))
        for name, margin in design.margins.items()
    ]
    if "weight" in named:
        page.table(("Variable", "Unweighted\nMean", "Weighted\nMean", "Design\nEffect"), rows)
    else:
        page.table(("Variable", "Mean", "Design\nEffect"), [(name, mean, effect) for name, mean, _, effect in rows])
    page.wrapped(
        "A design effect of 2 says that the mean has twice the sampling variance that it would have in a simple random "
        "sample of this size. An ordinal variable's mean is that of its codes."
    )
    weighted = "Thresholds, correlations and two-way tables are weighted. Frequencies and summary statistics are not. "
    page.paragraph(
        (weighted if "weight" in named else "")
        + "The tests of normality assume a simple random sample, so their P-values are only a rough guide."
    )


def write_screening(page: Page, screening: Screening, omitted: frozenset[str]) -> None:
    """`omitted` holds PRELIS's keywords: XU for the univariate tables, XT and XM for the tests of normality."""
    _missing_values(page, screening)
    if screening.analysed != screening.missing.cases:
        page.block(f"Total Effective Sample Size = {screening.analysed}")
        page.paragraph(
            "Distributions and summaries count every case. Thresholds and correlations use the effective sample."
        )
    if screening.design:
        _design(page, screening.design)
    if screening.counts and "XU" not in omitted:
        _margins(page, screening)
    if screening.straight_lining:
        _straight_lining(page, screening.straight_lining)
    if "XT" not in omitted:
        _bivariate_normality(page, screening)
    if screening.summaries and "XU" not in omitted:
        _continuous(page, screening)
    if "XM" not in omitted:
        _multivariate(page, screening)
