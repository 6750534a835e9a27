"""Several problems, fitted and put in order for difference tests."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.analyses.problem import analyse
from piv_cli.base.errors import InputError
from piv_cli.base.frozen import frozen
from piv_cli.data.files import Files
from piv_cli.data.sample import Sample
from piv_cli.estimators.methods import Method
from piv_cli.inference.fit.differences import Difference, Nested, difference, nested
from piv_cli.inference.result import Result
from piv_cli.languages.problem import Problem


@frozen
class Candidate(Nested):
    result: Result
    outcome: Outcome


def candidate(name: str, problem: Problem, files: Files, method: Method | None) -> Candidate:
    settings = {key: setting for key, setting in problem.settings.items() if key != "bootstrap"}  # no test uses it
    outcome = analyse(replace(problem, settings=settings), files, method)
    if outcome.result is None or outcome.method is None:
        raise outcome.error or InputError(f"{name} has no model")
    return Candidate(
        **vars(nested(name, outcome.method, outcome.result, outcome.moments)), result=outcome.result, outcome=outcome
    )


def _case_values(sample: Sample) -> list[Array]:
    design = sample.design
    return [*sample.columns, *((design.weights, design.clusters, design.frame.strata) if design else ())]


def _same_data(one: Outcome, other: Outcome) -> bool:
    if one.moments and other.moments:
        pairs = [(a.values, b.values) for a, b in zip(one.moments.groups, other.moments.groups)]
        pairs.append((one.moments.gamma.diagonal(), other.moments.gamma.diagonal()))
    else:
        first, second = ([row for sample in each.samples for row in _case_values(sample)] for each in (one, other))
        if len(first) != len(second):
            return False
        pairs = list(zip(first, second))
    return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=1e-12, equal_nan=True) for a, b in pairs)


def _check_comparable(one: Candidate, other: Candidate) -> None:
    first, second, both = one.outcome, other.outcome, f"{one.name} and {other.name}"
    layouts = [candidate.result.solution.model.layout for candidate in (one, other)]
    if (
        set(layouts[0].names) != set(layouts[1].names)
        or first.sample_size != second.sample_size
        or len(first.groups) != len(second.groups)
    ):
        advice = "Both need the same variables, cases and groups. To drop a path but keep its variable, fix it: Y = 0*X"
        raise InputError(f"{both} are not on the same data", advice=advice)
    if (first.method, first.settings.points, first.settings.link) != (
        second.method,
        second.settings.points,
        second.settings.link,
    ):
        raise InputError(
            f"{both} are not estimated in the same way",
            advice="Give both the same Method and $ADAPQ lines, or use --method.",
        )
    if layouts[0] != layouts[1]:
        raise InputError(
            f"{both} are not fitted to the same moments",
            advice="They differ in their types, their covariates, or in having CONST.",
        )
    if not _same_data(first, second):
        raise InputError(
            f"{both} are not on the same data",
            advice="Their data, or their statements on missing values, robustness or the survey design, differ.",
        )


def differences(candidates: list[Candidate]) -> tuple[list[Candidate], list[Difference]]:
    """The models from the most general on, and each one's test against the one before."""
    for other in candidates[1:]:
        _check_comparable(candidates[0], other)
    ordered = sorted(candidates, key=lambda candidate: -candidate.parameters)
    return ordered, [difference(restricted, general) for general, restricted in pairwise(ordered)]
