"""One model under PIV, ULS, DWLS, WLS and RPIV, from moments computed once."""

from dataclasses import replace

import numpy as np

from piv_cli.analyses.fit import estimation
from piv_cli.analyses.outcome import Outcome, extended
from piv_cli.analyses.problem import started
from piv_cli.analyses.steps.preparation import preparation
from piv_cli.base.cautions import Caution
from piv_cli.base.errors import EstimationError, InputError, LimitError
from piv_cli.base.executors import Serial
from piv_cli.base.frozen import frozen
from piv_cli.data.files import Files
from piv_cli.estimators.methods import DWLS, PIV, RPIV, ULS, WLS
from piv_cli.languages.problem import Problem

COMPARED = (PIV, ULS, DWLS, WLS, RPIV)
APART = 2  # standard errors between the extreme estimates, from which the estimators are said to part


@frozen
class SideBySide:
    outcomes: list[Outcome]  # one for each method, failed or not
    shared_warnings: list[Caution]
    parted: list[bool]  # for each parameter


def side_by_side(problem: Problem, files: Files) -> SideBySide:
    """WLS needs a distribution-free Γ, so continuous raw data get it under all five."""
    methods = [method for method in COMPARED if method.takes_levels or "two_level" not in problem.settings]
    first = started(problem, methods[0])
    if first.settings.factors:
        raise InputError(
            "an exploratory factor analysis has no parameters to compare", first.settings.places["factors"]
        )
    settings, place = replace(first.settings, bootstrap=0), problem.groups[0].place
    first = extended(
        replace(first, settings=settings), preparation(problem, files, settings, distribution_free=True), place
    )
    if first.prepared is None:
        raise first.error or InputError("the problem has no model", place)
    outcomes = []
    for method in methods:
        steps = estimation(replace(first.prepared, method=method), Serial())
        outcomes.append(extended(replace(first, method=method, warnings=()), steps, place))
        if (error := outcomes[-1].error) and not isinstance(error, EstimationError | LimitError):
            raise error
    # RPIV is meant to part from the others where the model is wrong, and its diagnosis says how far.
    fitted = [outcome.result for outcome in outcomes if outcome.result]
    tables = [result.solution.parameters for result in fitted if not result.resistance or len(fitted) == 1]
    parted = [
        bool(np.ptp([row.value.estimate for row in rows]) > APART * np.median([row.value.se for row in rows]))
        for rows in zip(*tables)
    ]
    return SideBySide(outcomes, list(first.warnings), parted)
