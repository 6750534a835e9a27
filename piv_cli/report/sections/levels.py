"""What only a two-level report has: each level's moments, residuals and fit."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from piv_cli.algebra.chisquare import ChiSquare, Unavailable
from piv_cli.algebra.matrices import Array
from piv_cli.base.levels import LEVELS, Level, own_name
from piv_cli.inference.fit.residuals import Residuals
from piv_cli.inference.result import Result
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.document import Block, Lines, Matrix, Paragraph, Row, Section, Table, numeric, symmetric, vector
from piv_cli.report.levels import level_title
from piv_cli.report.numbers import Number, Phrase, count, fixed
from piv_cli.report.sections.fit.residuals import largest_standardized
from piv_cli.report.sections.fit.tests import chi_square_cells


def level_section(level: Level, blocks: Iterable[Block]) -> Section:
    return Section(level, level_title(level), list(blocks), "chapter")


class _Part:
    """The variables of one level."""

    def __init__(self, layout: Layout, level: Level) -> None:
        own = layout.at(level)
        self.layout = layout
        self.responses = own[own < layout.responses]
        self.covariates = own[own >= layout.responses]
        self.with_means = own[layout.mean_index[own] >= 0]
        self.items = np.flatnonzero(layout.is_unit & np.isin(layout.locator, own))

    def names(self, variables: Array) -> list[str]:
        return [own_name(self.layout.names[k]) for k in variables.tolist()]

    def matrices(self, name: str, title: str, matrix: Array) -> Iterator[Matrix]:
        responses = self.names(self.responses)
        if responses:
            yield symmetric(name, title, responses, matrix[np.ix_(self.responses, self.responses)])
        if responses and len(self.covariates):
            slopes = matrix[np.ix_(self.responses, self.covariates)]
            yield numeric(f"{name}-slopes", f"{title}: Slopes", responses, self.names(self.covariates), slopes)

    def locations(self, name: str, title: str, values: Array, shown: Array) -> Iterator[Matrix]:
        """The means and the thresholds, each if `shown` marks any of those moments."""
        layout, means = self.layout, self.layout.mean_index[self.with_means]
        if shown[means].any():
            what = "Intercepts and Means" if layout.covariates else "Means"
            yield vector(f"{name}-means", f"{title}{what}", self.names(self.with_means), values[means])
        rows = np.flatnonzero(np.isin(layout.owner, self.items))
        if shown[rows].any():
            counts = np.array(layout.thresholds)[self.items]
            table = np.full((len(counts), counts.max()), np.nan)
            table[np.arange(counts.max()) < counts[:, None]] = values[rows]
            heads = [f"TH{k + 1}" for k in range(counts.max())]
            yield numeric(f"{name}-thresholds", f"{title}Thresholds", self.names(self.items), heads, table)


def _moments_of(group: GroupMoments, level: Level, absent: Array) -> Iterator[Block]:
    part, matrix = _Part(group.layout, level), group.matrix
    kind = "Correlation" if group.layout.is_unit[part.responses].all() else "Covariance"
    given = " Given the Covariates" if len(part.covariates) else ""
    yield from part.matrices("matrix", f"{level.title()} {kind} Matrix{given}", matrix)
    usable = part.responses[~group.layout.without_variance(matrix)[part.responses]]
    if kind == "Covariance" and level == "between" and len(usable) > 1:
        deviations = np.sqrt(np.diagonal(matrix)[usable])
        correlations = matrix[np.ix_(usable, usable)] / np.outer(deviations, deviations)
        yield symmetric("correlations", f"Between Correlation Matrix{given}", part.names(usable), correlations)
    if len(part.covariates):
        among = matrix[np.ix_(part.covariates, part.covariates)]
        title = f"Covariance Matrix of the {level.title()} Covariates"
        yield symmetric("covariates", title, part.names(part.covariates), among)
    yield from part.locations("sample", f"{level.title()} ", np.where(absent, np.nan, group.values), ~absent)


def moments_of_levels(group: GroupMoments, number: int) -> Iterator[Block]:
    """`number` is the group's."""
    layout = group.layout
    absent = np.isin(np.arange(layout.size), [row for own, row in layout.absent if own == number])
    yield Lines([Phrase("Sample Size = ", count(group.cases))])
    for level in LEVELS:
        yield Section(f"{level}-moments", None, list(_moments_of(group, level, absent)))
    shares = group.intraclass_correlations
    if shares:
        yield vector("icc", "Intraclass Correlations in these Moments", list(shares), np.array(list(shares.values())))
    if any(layout.unit):
        most = fixed(max(math.ceil(100 * group.integration_error), 1) / 100, 2)
        opening = (
            "An ordinal variable stands for its underlying variable, in units of its within standard deviation. The "
            "integration over the clusters was checked on a finer grid, which moved no moment by more than "
        )
        yield Paragraph(Phrase(opening, most, " of its standard error."))


def residuals_of_level(layout: Layout, residuals: Residuals, level: Level, full: bool) -> Section:
    part = _Part(layout, level)
    standardized = np.where(layout.moment_is_between == (level == "between"), residuals.standardized, np.nan)
    blocks: list[Block] = []
    for name, title, values, diagonal in (
        ("fitted", "Fitted Matrix", residuals.fitted, 1.0),
        ("raw", "Fitted Residuals", residuals.raw, 0.0),
        ("z", "Standardized Residuals", standardized, np.nan),
    ):
        blocks += part.matrices(name, title, np.append(values, diagonal)[layout.index])
        blocks += part.locations(name, f"{title}: ", values, ~np.isnan(standardized))
    return Section("residuals", None, [*blocks, *largest_standardized(layout, standardized, full)])


def _index(indices: Mapping[str, float], key: str) -> Number:
    return fixed(indices.get(key, math.nan), 3)


def fit_of_levels(result: Result) -> Section:
    rows: list[Row] = []
    notes = []
    for level, fit in result.levels.items():
        test = fit.tests[fit.statistic]
        cells = chi_square_cells(test, 2, 4)[: 3 if isinstance(test, ChiSquare) and test.df else 2]
        cells += [Number(math.nan)] * (3 - len(cells))
        rows.append([level.title(), *cells, *(_index(fit.indices, key) for key in ("rmsea", "cfi", "nnfi", "srmr"))])
        if "C3" in fit.tests:
            rows.append([f"{level.title()} (C3)", *chi_square_cells(fit.tests["C3"], 2, 4)])
        if isinstance(test, Unavailable):
            notes.append(f"The {level} level has no test, because {test.reason}.")
    heads = ("Level", result.fit.statistic, "D.F.", "P-Value", "RMSEA", "CFI", "NNFI", "SRMR")
    notes.append(
        "The overall indices are mostly those of the within level, which has far more data. Here each level is fitted "
        "again with the other saturated, so an equality across the levels is no part of either test. A level's RMSEA "
        "rests on the clusters between, and on the cases less the clusters within. SRMR is that of the whole model."
    )
    blocks: list[Block] = [Table("levels", heads, rows), Paragraph(" ".join(notes))]
    return Section("level-fit", "Fit of Each Level, with the Other Saturated", blocks)
