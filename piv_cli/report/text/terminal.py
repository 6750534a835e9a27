"""A few lines on each problem, for the terminal."""

import math

from piv_cli.algebra.chisquare import ChiSquare
from piv_cli.analyses.outcome import Outcome
from piv_cli.base.errors import counted
from piv_cli.inference.diagnosis.resistance import Resistance
from piv_cli.inference.result import Result
from piv_cli.report.levels import residual_keys


def _fit(result: Result) -> list[tuple[str, str]]:
    if result.tested and result.tested.failure:
        return [("Test", f"not available, as {result.tested.method.name} gives no estimates")]
    rows = []
    fit = result.fit.leading
    test = result.tests.get(fit.statistic)
    if isinstance(test, ChiSquare):
        text = f"{fit.statistic} = {test.value:.3f} on {test.df:.0f} df"
        if test.df > 0:
            text += f", P = {test.p:.4f}"
        if result.tested:
            text += f", by {result.tested.method.name}"
        rows.append(("Test", text))
    indices = fit.indices
    keys = {"rmsea": "RMSEA", "cfi": "CFI", **residual_keys(indices)}
    if result.integration:
        keys = {"deviance": "DEVIANCE", "aic": "AIC", "bic": "BIC"}
    shown = [f"{name} = {indices[key]:.3f}" for key, name in keys.items() if math.isfinite(indices.get(key, math.nan))]
    return [*rows, ("Fit", ", ".join(shown))]


def _diagnosis(result: Result, diagnosis: Resistance) -> str:
    if not diagnosis.needs:
        rejected = ["model"] if result.is_rejected else [f"{level} level" for level in result.rejected_levels]
        return "no change proposed" + (f", but the test rejects the {rejected[0]}" if rejected else "")
    text = f"{counted(len(diagnosis.needs), 'change')} proposed"
    return text + (", and more would qualify" if diagnosis.more else "")


def terminal_summary(outcome: Outcome) -> list[tuple[str, str]]:
    """Labels and their values."""
    rows = [("Problem", outcome.title)] if outcome.title else []
    if outcome.sample_size is not None:
        facts = [outcome.method_name, f"{outcome.sample_size} cases", f"{len(outcome.roles)} variables"]
        rows.append(("Analysis", ", ".join(filter(None, facts))))
    if result := outcome.result:
        rows += _fit(result)
        tested = [equation for equation in result.equations if equation.tests]
        if tested:
            rows.append(("Equations", f"{sum(equation.rejected for equation in tested)} of {len(tested)} rejected"))
        if result.resistance:
            rows.append(("Diagnosis", _diagnosis(result, result.resistance)))
    return [*rows, ("Status", outcome.status)]
