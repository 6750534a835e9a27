"""The fitted moments and the residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.fit.residual_correlations import NOTABLE_RESIDUAL, ResidualPair
from piv_cli.inference.fit.residuals import Residuals
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.document import (
    Block,
    Matrix,
    Paragraph,
    Row,
    Section,
    Statistic,
    Statistics,
    Table,
    numeric,
    shortened,
    symmetric,
    vector,
)
from piv_cli.report.labels import with_group
from piv_cli.report.numbers import Number, fixed
from piv_cli.report.sections.data.moments import matrix_title

LARGE_RESIDUAL = 2.576  # a standardized one that is significant at 1%
SHORT = 30


def largest_correlations(pairs: Sequence[ResidualPair], groups: int) -> Section:
    rows: list[Row] = [
        [
            with_group(", ".join(pair.variables), pair.group, groups),
            *(fixed(value, 2) for value in (pair.sample, pair.fitted, pair.residual)),
        ]
        for pair in pairs
    ]
    blocks: list[Block] = [
        Table("pairs", ("Pair [Group]" if groups > 1 else "Pair", "Sample", "Fitted", "Residual"), rows),
        Paragraph(f"Up to ten of {NOTABLE_RESIDUAL} or more are listed. In SIMPLIS, Plot Residuals draws them all."),
    ]
    return Section("residual-correlations", "Largest Residual Correlations", blocks)


def _moment_matrices(
    name: str, title: str, layout: Layout, values: Array, diagonal: float, restricted: Array
) -> Iterator[Matrix]:
    """The matrix, then the means and thresholds, unless the model leaves all of those free."""
    matrix = np.append(values, diagonal)[layout.index]
    responses, covariates = layout.names[: layout.responses], layout.names[layout.responses :]
    yield symmetric(name, title, responses, matrix)
    if covariates:
        yield numeric(f"{name}-slopes", f"{title}: Slopes", responses, covariates, matrix[:, layout.responses :])
    means = np.flatnonzero(layout.mean_index >= 0)
    if restricted[layout.mean_index[means]].any():
        names = [layout.names[k] for k in means]
        yield vector(f"{name}-means", f"{title}: Means", names, values[layout.mean_index[means]])
    if restricted[: len(layout.owner)].any():
        ordinal, most = np.unique(layout.owner), max(layout.thresholds)
        table = np.full((layout.order, most), np.nan)
        table[np.arange(most) < np.array(layout.thresholds)[:, None]] = values[: len(layout.owner)]
        rows, columns = [layout.names[k] for k in ordinal], [f"TH{k + 1}" for k in range(most)]
        yield numeric(f"{name}-thresholds", f"{title}: Thresholds", rows, columns, table[ordinal])


def _extremes(kind: str, residuals: Residuals) -> Iterator[Block]:
    ends = residuals.summaries.get(kind)
    if ends:
        rows = [Statistic(f"{label.title()} {kind.title()} Residual", Number(value)) for label, value in ends.items()]
        title = f"Summary Statistics for {kind.title()} Residuals"
        yield Section(f"{kind}-extremes", title, [Statistics("values", rows, "extremes")], "run-in")


def _largest(word: str, sign: int, layout: Layout, standardized: Array, full: bool) -> Iterator[Block]:
    signed = np.nan_to_num(sign * standardized)
    large = np.argsort(-signed, kind="stable")[: np.count_nonzero(signed > LARGE_RESIDUAL)]
    rows: list[Row] = [(layout.describe(k), Number(standardized[k])) for k in large[: None if full else SHORT].tolist()]
    if rows:
        blocks: list[Block] = [
            Table("moments", ("Residual for", "Value"), rows),
            *shortened(len(rows), len(large), "residuals"),
        ]
        yield Section(f"largest-{word}", f"Largest {word.title()} Standardized Residuals", blocks)


def largest_standardized(layout: Layout, standardized: Array, full: bool) -> Iterator[Block]:
    yield from _largest("negative", -1, layout, standardized, full)
    yield from _largest("positive", 1, layout, standardized, full)


def residuals_section(group: GroupMoments, residuals: Residuals, full: bool) -> Section:
    layout, standardized = group.layout, residuals.standardized
    restricted = ~np.isnan(standardized)
    blocks = [
        *_moment_matrices("fitted", f"Fitted {matrix_title(group)}", layout, residuals.fitted, 1.0, restricted),
        *_moment_matrices("raw", "Fitted Residuals", layout, residuals.raw, 0.0, restricted),
        *_extremes("fitted", residuals),
        *_moment_matrices("z", "Standardized Residuals", layout, standardized, np.nan, restricted),
        *_extremes("standardized", residuals),
        *largest_standardized(layout, standardized, full),
    ]
    return Section("residuals", None, blocks)
