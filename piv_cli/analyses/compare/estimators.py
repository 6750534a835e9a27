"""One model under PIV, ULS, DWLS and WLS, from moments computed once."""

from dataclasses import dataclass, replace

import numpy as np

from piv_cli.analyses.fit import fit_model
from piv_cli.analyses.outcome import Outcome
from piv_cli.analyses.problem import prepare, started
from piv_cli.base.errors import EstimationError, InputError, LimitError
from piv_cli.base.executors import Serial
from piv_cli.data.files import Files
from piv_cli.languages.problem import Problem

METHODS = ("PIV", "ULS", "DWLS", "WLS")
APART = 2.0  # standard errors between the extreme estimates, from which the estimators are said to part


@dataclass(frozen=True)
class SideBySide:
    outcomes: list[Outcome]  # one for each method, failed or not
    shared_warnings: list[str]
    parted: list[bool]  # for each parameter


def side_by_side(problem: Problem, files: Files) -> SideBySide:
    """WLS needs a distribution-free Γ, so continuous raw data get it under all four."""
    first = started(problem, "PIV")
    if first.settings.factors:
        raise InputError(
            "an exploratory factor analysis has no parameters to compare", first.settings.places["factors"]
        )
    first.settings = replace(first.settings, bootstrap=0)
    plan, basis = prepare(first, problem, files, distribution_free=True)
    outcomes = []
    for method in METHODS:
        outcomes.append(own := replace(first, method=method, warnings=[]))
        try:
            own.result = fit_model(own, plan, basis, Serial())
            own.warnings += own.result.cautions
        except (EstimationError, LimitError) as error:
            own.error = error.at(problem.groups[0].place)
    tables = [own.result.solution.parameters for own in outcomes if own.result]
    parted = [
        bool(np.ptp([row.value.estimate for row in rows]) > APART * np.median([row.value.se for row in rows]))
        for rows in zip(*tables)
    ]
    return SideBySide(outcomes, first.warnings, parted)
