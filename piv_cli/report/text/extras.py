"""The sections that options ask for: residuals, modification indices and effects."""

from collections.abc import Mapping

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.inference.effects import Effect
from piv_cli.inference.modification import NOTABLE, Modification
from piv_cli.inference.parameters import Value
from piv_cli.inference.residuals import Residuals
from piv_cli.inference.result import Solution
from piv_cli.model.parameters import Model
from piv_cli.moments.layout import Layout
from piv_cli.moments.sample import GroupMoments
from piv_cli.report.text.equations import stacked
from piv_cli.report.text.moments import matrix_title
from piv_cli.report.text.page import Page, fixed

LARGE_RESIDUAL = 2.576
SHORT = 30


def _moment_tables(page: Page, title: str, layout: Layout, values: Array, diagonal: float, restricted: Array) -> None:
    """The matrix, then the means and thresholds, unless the model leaves all of those free."""
    matrix = np.append(values, diagonal)[layout.index]
    page.symmetric(title, layout.names[: layout.responses], matrix)
    if layout.covariates:
        page.matrix(
            f"{title}: Slopes",
            layout.names[: layout.responses],
            layout.names[layout.responses :],
            matrix[:, layout.responses :],
        )
    means = np.flatnonzero(layout.mean_index >= 0)
    if restricted[layout.mean_index[means]].any():
        page.vector(f"{title}: Means", [layout.names[k] for k in means], values[layout.mean_index[means]])
    if restricted[: len(layout.owner)].any():
        ordinal, most = np.unique(layout.owner), max(layout.thresholds)
        table = np.full((layout.order, most), np.nan)
        table[np.arange(most) < np.array(layout.thresholds)[:, None]] = values[: len(layout.owner)]
        page.matrix(
            f"{title}: Thresholds",
            [layout.names[k] for k in ordinal],
            [f"TH{k + 1}" for k in range(most)],
            table[ordinal],
        )


def _summary(page: Page, kind: str, residuals: Residuals) -> None:
    if ends := residuals.summaries.get(kind.lower()):
        page.block(f"Summary Statistics for {kind} Residuals")
        page.block(*(f"{label.title():>8} {kind} Residual = {page.number(value):>8}" for label, value in ends.items()))


def write_residuals(page: Page, group: GroupMoments, residuals: Residuals) -> None:
    layout, restricted = group.layout, ~np.isnan(residuals.standardized)
    _moment_tables(page, f"Fitted {matrix_title(group)}", layout, residuals.fitted, 1.0, restricted)
    _moment_tables(page, "Fitted Residuals", layout, residuals.raw, 0.0, restricted)
    _summary(page, "Fitted", residuals)
    _moment_tables(page, "Standardized Residuals", layout, residuals.standardized, np.nan, restricted)
    _summary(page, "Standardized", residuals)
    for word, sign in (("Negative", -1), ("Positive", 1)):
        signed = np.nan_to_num(sign * residuals.standardized)
        large = np.argsort(-signed, kind="stable")[: np.count_nonzero(signed > LARGE_RESIDUAL)]
        if len(shown := large[: None if page.full else SHORT].tolist()):
            page.heading(f"Largest {word} Standardized Residuals")
            page.table(
                ("Residual for", "Value"), [(layout.describe(k), page.number(residuals.standardized[k])) for k in shown]
            )
            page.shortened(len(shown), len(large), "residuals")


def write_modifications(page: Page, model: Model, modifications: list[Modification], scaled: bool) -> None:
    notable = [one for one in modifications if one.index > NOTABLE]
    if not notable:
        page.paragraph(f"No modification index exceeds {NOTABLE}.")
    errors = [one for one in notable if one.added and one.parameter.kind == "covariance"]
    sections = (
        ("Add the", ("Path to", "from"), [one for one in notable if one.added and one.parameter.kind == "path"]),
        (
            "Add an Error Covariance",
            ("Between", "and"),
            [one for one in errors if one.parameter.lhs in model.dependent],
        ),
        ("Add a Covariance", ("Between", "and"), [one for one in errors if one.parameter.lhs not in model.dependent]),
        ("Free a Fixed or Equal Parameter", ("Parameter",), [one for one in notable if not one.added]),
    )
    for title, heads, indices in (section for section in sections if section[2]):
        rows = [
            [
                *((one.parameter.lhs, str(one.parameter.rhs)) if one.added else (model.describe(one.parameter),)),
                fixed(one.index, 1),
                fixed(one.estimate, 2) if abs(one.estimate) >= 0.1 else page.estimate(one.estimate),
            ]
            for one in indices[: None if page.full else SHORT]
        ]
        page.block(f"The Modification Indices Suggest to {title}")
        page.table((*heads, "Decrease in Chi-Square", "New Estimate"), rows, range(len(heads)))
        page.shortened(len(rows), len(indices), "indices, the largest")
    if notable and scaled:
        page.paragraph(
            "Each index is a score test on one degree of freedom, made robust in the same way as the standard errors."
        )


def _effect_tables(
    page: Page, solution: Solution, effects: list[Effect], deviations: Mapping[str, float], word: str
) -> None:
    """With `deviations` they are standardized, and have no standard errors."""
    labels = solution.model.scheme.labels if solution.model.scheme else {}

    def cell(row: str, column: str, value: Value | None) -> tuple[str, ...]:
        if value is None or not deviations:
            return stacked(page, value)
        return (page.number(value.estimate * deviations[column] / deviations[row]),)

    for names, what in ((solution.structural, "Dependent Variables"), (solution.measured, "Indicators")):
        for kind in ("total", "indirect"):
            by_pair = {(e.lhs, e.rhs): value for e in effects if e.lhs in names and (value := getattr(e, kind))}
            causes = {rhs for _, rhs in by_pair}
            rows = [name for name in names if any((name, cause) in by_pair for cause in causes)]
            columns = [name for name in solution.model.latents + solution.model.layout.names if name in causes]
            if by_pair:
                cells = [[cell(row, column, by_pair.get((row, column))) for column in columns] for row in rows]
                shown = [[labels.get(name, name) for name in side] for side in (rows, columns)]
                page.grid(f"{word}{kind.title()} Effects on the {what}", shown[0], shown[1], cells)


def write_standardized_effects(
    page: Page, solution: Solution, effects: list[Effect], deviations: Mapping[str, float], completely: bool
) -> None:
    word = "Completely Standardized " if completely else "Standardized "
    page.heading(f"{word}Total and Indirect Effects")
    _effect_tables(page, solution, effects, deviations, word)


def write_effects(page: Page, solution: Solution, effects: list[Effect]) -> None:
    page.heading("Total and Indirect Effects")
    _effect_tables(page, solution, effects, {}, "")
    if stability := max(solution.stability):
        page.block(f"Largest Eigenvalue of the Feedback Loops (Stability Index) is {page.number(stability)}")
