"""Where values are missing."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.report.document import (
    Block,
    Lines,
    Paragraph,
    Row,
    Section,
    Table,
    shortened,
    symmetric,
    vector,
)
from piv_cli.report.numbers import Phrase, count, fixed
from piv_cli.screening.missing import Missingness

SHORT = 10  # rows of a long table that are shown by default
PATTERNS = 30  # of few variables
WHOLE_MATRIX = 12  # variables up to which a table of all pairs is shown by default
SPACED = 28  # variables up to which a pattern has blanks between its marks


def _effective_sizes(missing: Missingness, names: Sequence[str], full: bool) -> list[Block]:
    lost = 100 * (1 - missing.effective / missing.cases)
    if full or len(names) <= WHOLE_MATRIX:
        title = "Effective Sample Sizes, Univariate (in Diagonal) and Pairwise"
        return [
            symmetric("effective-sizes", title, names, missing.effective, 0),
            symmetric("missing-shares", "Percentage of Missing Values", names, lost, 2),
        ]
    first, second = np.tril_indices(len(names), -1)
    order = np.argsort(missing.effective[first, second], kind="stable")[:SHORT]
    rows: list[Row] = [
        (names[i], names[j], count(missing.effective[i, j]), fixed(lost[i, j], 2))
        for i, j in zip(first[order], second[order])
    ]
    table = Table("pairs", ("Variable", "with", "Cases", "PerCent Missing"), rows, (0, 1))
    blocks: list[Block] = [table, *shortened(len(rows), len(first), "pairs", screening=True)]
    return [Section("effective-sizes", "Effective Sample Sizes: the Smallest Pairs", blocks)]


def _patterns(missing: Missingness, variables: int, full: bool) -> Section:
    shown = list(missing.patterns.items())
    if not full:
        shown = shown[: PATTERNS if variables <= WHOLE_MATRIX else SHORT]
    gap = " " if variables <= SPACED else ""
    rows: list[Row] = [
        (count(cases), fixed(100 * cases / missing.cases, 1), gap.join(pattern)) for pattern, cases in shown
    ]
    blocks: list[Block] = [
        Table("patterns", ("Frequency", "PerCent", "Pattern"), rows, (2,)),
        Paragraph("A 1 marks a missing value. The columns are the variables in the order above."),
        *shortened(len(shown), len(missing.patterns), "patterns, the commonest", screening=True),
    ]
    return Section("missing-map", "Missing Data Map", blocks)


def missing_values(missing: Missingness, names: Sequence[str], full: bool) -> Iterator[Block]:
    total = Lines([Phrase("Total Sample Size = ", count(missing.cases))])
    if missing.complete == missing.cases:
        yield total
        yield Lines(["No value is missing."])
        return
    yield vector("missing-by-variable", "Number of Missing Values per Variable", names, missing.per_variable, 0)
    rows: list[Row] = [(count(number), count(cases)) for number, cases in enumerate(missing.per_case) if cases]
    by_case = Table("counts", ("Number of Missing Values", "Number of Cases"), rows, (), across=True)
    yield Section("missing-by-case", "Distribution of Missing Values", [total, by_case])
    yield from _effective_sizes(missing, names, full)
    yield _patterns(missing, len(names), full)
