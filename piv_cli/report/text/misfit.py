"""The pairs of variables whose correlation the model misses most."""

from collections.abc import Sequence

from piv_cli.inference.residual_correlations import NOTABLE_RESIDUAL, ResidualPair
from piv_cli.report.text.page import Page, fixed

RESIDUALS = "Largest Residual Correlations"


def write_largest_residuals(page: Page, pairs: Sequence[ResidualPair], groups: int) -> None:
    if not pairs:
        return
    page.heading(RESIDUALS)
    rows = [
        [
            ", ".join(pair.variables) + (f" [{pair.group + 1}]" if groups > 1 else ""),
            *(fixed(value, 2) for value in (pair.sample, pair.fitted, pair.residual)),
        ]
        for pair in pairs
    ]
    page.table(("Pair [Group]" if groups > 1 else "Pair", "Sample", "Fitted", "Residual"), rows)
    page.paragraph(f"Up to ten of {NOTABLE_RESIDUAL} or more are listed. In SIMPLIS, Plot Residuals draws them all.")
