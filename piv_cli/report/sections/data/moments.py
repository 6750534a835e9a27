"""The matrix analysed."""

from collections.abc import Iterator

import numpy as np

from piv_cli.moments.missing.incomplete import Incomplete
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.document import (
    Block,
    Lines,
    Matrix,
    Paragraph,
    Section,
    symmetric,
    vector,
)
from piv_cli.report.numbers import Number, Phrase, count, estimate, fixed
from piv_cli.screening.continuous import Spectrum


def matrix_title(group: GroupMoments) -> str:
    layout = group.layout
    title = "Correlation Matrix" if all(layout.unit[: layout.responses]) else "Covariance Matrix"
    return f"{title} Given the Covariates" if layout.covariates else title


def _em_algorithm(incomplete: Incomplete) -> Section:
    lines = [
        Phrase("Number of different missing-value patterns = ", count(len(incomplete.patterns.counts))),
        Phrase("Convergence of EM-algorithm in ", count(incomplete.iterations), " iterations"),
        Phrase("-2 Ln(L) = ", fixed(incomplete.saturated, 5)),
        Phrase("Percentage missing values = ", fixed(100 * incomplete.missing_share, 2)),
    ]
    return Section("em", "EM Algorithm for Missing Data", [Lines(lines)])


def _spectrum(spectrum: Spectrum) -> Iterator[Block]:
    determinant = Number(spectrum.log_determinant, 3, "logarithm")
    yield Lines([Phrase("Total Variance = ", Number(spectrum.total), " Generalized Variance = ", determinant)])
    largest, smallest = Number(spectrum.largest), estimate(spectrum.smallest)
    yield Lines([Phrase("Largest Eigenvalue = ", largest, " Smallest Eigenvalue = ", smallest)])
    yield Lines([Phrase("Condition Number = ", Number(spectrum.condition))])


def moment_blocks(group: GroupMoments, spectrum: Spectrum | None) -> Iterator[Block]:
    layout = group.layout
    _, means, matrix = group.parts
    p, names = layout.responses, layout.names
    yield Lines([Phrase("Sample Size = ", count(group.cases))])
    if group.incomplete:
        yield _em_algorithm(group.incomplete)
    yield symmetric("matrix", matrix_title(group), names[:p], matrix[:p, :p])
    if any(layout.thresholds) and not all(layout.unit[:p]):
        yield Paragraph(
            "An ordinal variable stands for its underlying variable, with variance 1, through polychoric and "
            "polyserial correlations."
        )
    elif any(layout.thresholds):
        yield Paragraph("The correlations of ordinal variables are polychoric (tetrachoric for two binary ones).")
    if layout.covariates:
        slopes = [list(map(estimate, row)) for row in matrix[:p, p:]]
        yield Matrix("slopes", "Slopes on the Covariates", names[:p], names[p:], slopes)
        yield symmetric("covariates", "Covariance Matrix of the Covariates", names[p:], matrix[p:, p:])
    shown = np.flatnonzero(layout.mean_index >= 0).tolist()
    if shown:
        title = "Intercepts, and Means of the Covariates" if layout.covariates else "Means"
        yield vector("means", title, [names[k] for k in shown], means[shown])
    if spectrum:
        yield from _spectrum(spectrum)
