"""A result whose factors are rotated, and what the search for each rotation found."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import TYPE_CHECKING

from piv_cli.base.cautions import cautioned
from piv_cli.base.frozen import frozen
from piv_cli.inference.exploration.solutions import Rotating, rotatings
from piv_cli.inference.fit.tests import Wanted
from piv_cli.inference.result import Result, solution_cautions, solution_of

if TYPE_CHECKING:
    from piv_cli.estimators.rotation.mapping import Rotator


@frozen
class RotatedResult(Result):
    """Its solution is the rotated one. Its tests, and `estimate`, are those of the model as fitted, with anchors."""

    _: KW_ONLY
    rotator: "Rotator"
    rotations: Sequence[Rotating]


def _without_factors(result: Result, factors: set[str]) -> Result:
    """A suggestion that names one rotated factor would hold only for the anchors that were used."""
    if result.modifications is not None:
        kept = [one for one in result.modifications if not factors & {one.parameter.lhs, one.parameter.rhs}]
        result = replace(result, modifications=kept)
    if diagnosis := result.diagnosis:
        changes = [one for one in diagnosis.changes if not factors & {one.lhs, one.rhs}]
        result = replace(result, diagnosis=replace(diagnosis, changes=changes))
    return result


def rotated_result(result: Result, rotator: "Rotator", wanted: Wanted) -> RotatedResult:
    solution = solution_of(rotator.implied(), rotator.covariance(result.solution.covariance), wanted)
    rotations, stale = rotatings(rotator), solution_cautions(result.solution)
    cautions = [caution for caution in result.cautions if caution not in stale] + solution_cautions(solution)
    cautions += cautioned("exploration", (text for one in rotations for text in one.cautions(solution.model.groups)))
    factors = {name for one in rotations for _, names in one.members for name in names}
    result = replace(_without_factors(result, factors), solution=solution, cautions=cautions)
    return RotatedResult(**vars(result), rotator=rotator, rotations=rotations)
