"""Rotate within a model: choose the anchors from the data, and rotate the model that is fitted with them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from piv_cli.algebra.definite import largest_columns, normalized
from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Prepared
from piv_cli.base.errors import InputError, listing
from piv_cli.estimators.quadrature.links import LINKS
from piv_cli.estimators.quadrature.scores import rough_moments
from piv_cli.estimators.rotation.classical import principal_axes
from piv_cli.estimators.rotation.criteria import rotation_name
from piv_cli.estimators.rotation.mapping import rotate
from piv_cli.estimators.rotation.search import STARTS, matching
from piv_cli.inference.exploration.rotated import rotated_result
from piv_cli.inference.fit.tests import Wanted
from piv_cli.inference.result import Result
from piv_cli.model.exploration.anchors import Block, anchored_outline, block_of, first_occasion, possible_anchors
from piv_cli.model.exploration.blocks import Widened, check_rotatable, widen
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model

_WORST_ANCHORS = 1e6  # the condition number of their loadings, beyond which they give no start


def _pooled(prepared: Prepared) -> tuple[Array, Array]:
    """The correlations averaged over the groups, and the first group's standard deviations."""
    evidence = prepared.evidence
    if prepared.method.integrates:
        groups = tuple(rough_moments(sample, evidence.layout) for sample in evidence.samples)
    else:
        groups = evidence.moments.groups
    each = [normalized(evidence.layout.joint(group.matrix)) for group in groups]
    return np.average([one[0] for one in each], axis=0, weights=[group.cases for group in groups]), each[0][1]


def _chosen(block: Block, axes: Array, possible: list[int]) -> tuple[str, ...]:
    """The items that span the factors best, each given to the factor whose written items it is most like."""
    rows = np.array(possible)[largest_columns(axes[possible].T)]
    order = matching((np.linalg.lstsq(axes[rows].T, axes.T)[0] ** 2) @ block.written**2)
    return tuple(block.items[row] for row in rows[order])


def _starts(prepared: Prepared, block: Block, axes: Array, deviations: Array) -> tuple[Array, Array] | None:
    """Only for factors with no causes, whose covariances are parameters."""
    layout, settings = prepared.evidence.layout, prepared.settings
    turn = axes[[block.items.index(name) for name in block.anchors]]
    if prepared.plan.dependent & set(block.factors) or np.linalg.cond(turn) > _WORST_ANCHORS:
        return None
    turn = turn / np.linalg.norm(turn, axis=1, keepdims=True)
    if prepared.method.integrates or settings.parameterization == "Theta":
        error = LINKS[settings.link].variance if prepared.method.integrates else 1.0
        ordinal = [layout.thresholds[layout.names.index(name)] > 0 for name in block.items]
        deviations = np.where(ordinal, np.sqrt(error / (1 - (axes**2).sum(axis=1))), deviations)
    loadings = axes @ np.linalg.inv(turn) * deviations[:, None]
    # The closed-form starts of the other parameters take each factor's first loading for positive.
    signs = np.sign(loadings[np.argmax(np.abs(loadings) > 1e-9 * deviations[:, None], axis=0), np.arange(len(turn))])
    return loadings * signs, turn @ turn.T * signs * signs[:, None]


def anchored(prepared: Prepared) -> Prepared:
    """With a plan that can be fitted. One that is so already stays as it is."""
    plan, names = prepared.plan, prepared.evidence.layout.names
    if all(isinstance(block, Block) for block in plan.rotated):
        return prepared
    if prepared.method.resistant:
        raise InputError(
            f"{prepared.method.name} cannot fit rotated factors, as it judges each item by the one factor that "
            "it measures",
            plan.rotated[0].rotation.place,
            "Use DWLS, ULS, WLS, ML, GLS or PIV.",
        )
    written = [block_of(plan, rotated) for rotated in plan.rotated]
    firsts = {block.factors: first_occasion(plan, written, block).factors for block in written}
    (correlations, deviations), blocks, starts = _pooled(prepared), dict[tuple[str, ...], Block](), []
    for block in sorted(written, key=lambda one: firsts[one.factors] != one.factors):
        rows = [names.index(item) for item in block.items]
        axes = principal_axes(correlations[np.ix_(rows, rows)], len(block.factors))
        if first := blocks.get(firsts[block.factors]):
            earlier = first.items if block.like else map(plan.occasions.first_of, block.items)
            later = dict(zip(earlier, block.items))
            block = replace(block, anchors=tuple(later[item] for item in first.anchors))
        else:
            block = replace(block, anchors=_chosen(block, axes, possible_anchors(plan, block)))
        blocks[block.factors] = block
        starts.append(_starts(prepared, block, axes, deviations[rows]))
    return replace(prepared, plan=anchored_outline(plan, list(blocks.values()), starts))


def _blocks(prepared: Prepared) -> list[Block]:
    return [block for block in prepared.plan.rotated if isinstance(block, Block)]


def rotatable(prepared: Prepared, model: Model) -> Widened:
    """Refuses a model that a rotation would change."""
    check_rotatable(model, widened := widen(model, _blocks(prepared)))
    return widened


def _following(widened: Widened, guides: list[Array], implied: Implied) -> Implied:
    return rotate(widened, implied, 0, guides).implied()


def rotated(result: Result, widened: Widened, seed: int, wanted: Wanted) -> tuple[Result, Callable[[Implied], Implied]]:
    """The result, and the function that rotates a resample to match it."""
    rotator = rotate(widened, result.solution.implied, seed)
    return rotated_result(result, rotator, wanted), partial(_following, widened, rotator.loadings())


def rotation_notes(prepared: Prepared) -> list[str]:
    blocks = _blocks(prepared)
    notes = [
        f"{listing(block.factors, 200)} are rotated by {rotation_name(block.rotation)}, from {STARTS} starts (seed "
        f"{prepared.settings.seed})."
        for block in blocks
    ]
    notes.append(
        "Loadings are rotated in units of their item's standard deviation, and the standard errors account for "
        "the rotation."
    )
    if prepared.method.instrumental:
        anchors = listing([name for block in blocks for name in block.anchors], 200)
        notes.append(
            f"The equations and their instruments are those before rotation, where {anchors} each load on one factor."
        )
    if prepared.settings.indices:
        notes.append("No change that involves a rotated factor is suggested.")
    return notes
