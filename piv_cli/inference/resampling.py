"""Standard errors and percentile intervals from bootstrap resamples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import listing
from piv_cli.base.frozen import frozen
from piv_cli.inference.effects import Effect
from piv_cli.inference.parameters import ParameterResult, Value
from piv_cli.model.implied import structure
from piv_cli.model.parameters import Model

PERCENTILES = (2.5, 97.5)


@frozen
class Resamples:
    estimates: Array  # θ of each resample that gave one, inadmissible or not
    failures: dict[str, int]
    inadmissible: int
    matrices: Sequence[Sequence[Array]] = ()  # by resample and group, the moment matrices, if omega needs them

    @property
    def requested(self) -> int:
        return len(self.estimates) + sum(self.failures.values())

    @property
    def covariance(self) -> Array:
        return np.atleast_2d(np.cov(self.estimates, rowvar=False))

    def cautions(self) -> list[str]:
        causes = listing([f"{kind} ({times})" for kind, times in self.failures.items()])
        text = (
            f"{sum(self.failures.values())} of {self.requested} bootstrap resamples failed, and are left out: {causes}."
        )
        return [text] if self.failures else []


def _with_interval(value: Value, draws: Array) -> Value:
    lower, upper = np.percentile(draws, PERCENTILES).tolist()
    return value if np.isnan(value.se) else replace(value, interval=(lower, upper))


def parameter_intervals(
    rows: list[ParameterResult], analytic: list[ParameterResult], resamples: Resamples
) -> list[ParameterResult]:
    return [
        replace(
            row,
            value=_with_interval(row.value, resamples.estimates[:, row.parameter.index]),
            analytic_se=before.value.se,
        )
        if row.parameter.index >= 0
        else row
        for row, before in zip(rows, analytic)
    ]


def effect_intervals(model: Model, effects: list[Effect], resamples: Resamples) -> list[Effect]:
    """An indirect effect is a product, whose skewness is the usual reason to resample."""
    group, row, column = (
        np.array([(e.group, model.position[e.lhs], model.position[e.rhs]) for e in effects], dtype=int).reshape(-1, 3).T
    )
    totals, direct = np.empty((2, len(effects), len(resamples.estimates)))
    for number, theta in enumerate(resamples.estimates):
        structures = [structure(model, g, theta) for g in range(model.groups)]
        totals[:, number] = np.array([s.total for s in structures])[group, row, column] - (row == column)
        direct[:, number] = np.array([s.paths for s in structures])[group, row, column]
    return [
        replace(
            e, total=_with_interval(e.total, total), indirect=e.indirect and _with_interval(e.indirect, total - path)
        )
        for e, total, path in zip(effects, totals, direct)
    ]


def defined_intervals(
    model: Model, defined: dict[str, Value], resamples: Resamples
) -> tuple[dict[str, Value], list[str]]:
    """Each is worked out in every resample. A caution counts the resamples in which one has no value."""
    if not defined:
        return {}, []
    resampled, cautions = {}, []
    for (name, value), draws in zip(
        defined.items(), np.array([model.formulas.defined(theta)[0] for theta in resamples.estimates]).T
    ):
        usable = draws[np.isfinite(draws)]
        if len(usable) < len(draws):
            cautions.append(
                f"{name} has no value in {len(draws) - len(usable)} of {len(draws)} resamples, which its "
                "interval leaves out."
            )
        if len(usable) > 1 and not np.isnan(value.se):
            resampled[name] = _with_interval(Value(value.estimate, float(usable.std(ddof=1))), usable)
        else:
            resampled[name] = Value(value.estimate)
    return resampled, cautions
