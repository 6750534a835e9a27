"""A few lines on each problem, for the terminal."""

import math

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted


def summary(outcome: Outcome) -> list[tuple[str, str]]:
    """Labels and their values."""
    rows = [("Problem", outcome.title)] if outcome.title else []
    if outcome.sample_size is not None:
        rows.append(
            (
                "Analysis",
                ", ".join(
                    filter(
                        None, [outcome.method_name, f"{outcome.sample_size} cases", f"{len(outcome.roles)} variables"]
                    )
                ),
            )
        )
    if result := outcome.result:
        if isinstance(test := result.tests.get(result.fit.statistic), ChiSquare):
            rows.append(
                (
                    "Test",
                    f"{result.fit.statistic} = {test.value:.3f} on {test.df:.0f} df"
                    + (f", P = {test.p:.4f}" if test.df > 0 else ""),
                )
            )
        indices = result.fit.indices
        shown = ("rmsea", "cfi", "srmr") if "srmr" in indices else ("deviance", "aic", "bic")
        rows.append(
            (
                "Fit",
                ", ".join(
                    f"{key.upper()} = {indices[key]:.3f}" for key in shown if math.isfinite(indices.get(key, math.nan))
                ),
            )
        )
        if tested := [equation for equation in result.equations if equation.tests]:
            rows.append(("Equations", f"{sum(equation.rejected for equation in tested)} of {len(tested)} rejected"))
        if result.resistance:
            count = len(result.resistance.changes)
            more = ", and more would qualify" if result.resistance.more else ""
            rows.append(("Diagnosis", f"{counted(count, 'change')} proposed{more}" if count else "no change proposed"))
    return [*rows, ("Status", outcome.status)]
