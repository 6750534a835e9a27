"""From an outline to a `Model`: draft each group, expand any comparison, check the statements, and number it all."""

from collections.abc import Sequence

import numpy as np

from piv_cli.base import limits
from piv_cli.model.building.assignment import SharedValue
from piv_cli.model.building.checks import checked_statements
from piv_cli.model.building.defaults import GroupDraft, Scaling
from piv_cli.model.building.group_labels import for_each_group, in_group
from piv_cli.model.building.invariance import hold_alike
from piv_cli.model.constraints.formulas import formulas_of
from piv_cli.model.outline import Outline, new_label
from piv_cli.model.parameters import KINDS, Model, Parameter, Scale
from piv_cli.model.requests import Comparison
from piv_cli.moments.layout import Layout


def _successive(outline: Outline, layout: Layout, scaling: Scaling) -> list[GroupDraft]:
    """Each group starts from the one before."""
    groups: list[GroupDraft] = []
    for number, rules in enumerate(outline.rules):
        groups.append(GroupDraft(outline, layout, scaling, number, groups[-1] if groups else None))
        groups[-1].build(rules)
        limits.PARAMETERS.check(len({value for value in groups[-1].shared.values() if not value.fixed}))
    return groups


def _repeated(outline: Outline, layout: Layout, scaling: Scaling, comparison: Comparison) -> list[GroupDraft]:
    """Each group has the same rules, and shares with the others only what the comparison holds alike."""
    groups = [GroupDraft(outline, layout, scaling, number, None) for number in range(comparison.groups)]
    for group in groups:
        group.build(outline.rules[0])
        size = len({value for value in group.shared.values() if not value.fixed})
        limits.PARAMETERS.check(size * comparison.groups // 4, comparison.place)
    if comparison.level:
        hold_alike(groups, comparison)
    return groups


def _parameters(
    groups: Sequence[GroupDraft], position: dict[str, int]
) -> tuple[list[Parameter], dict[SharedValue, int]]:
    """With the place in θ of each value that is not fixed."""
    parameters: list[Parameter] = []
    indices: dict[SharedValue, int] = {}
    for group in groups:
        for slot, value in sorted(group.shared.items(), key=lambda item: KINDS.index(item[0].kind)):
            kind, lhs, rhs = slot
            if kind == "covariance" and position[lhs] < position[str(rhs)]:
                lhs, rhs = str(rhs), lhs
            absent = group.is_absent(slot)
            if absent:
                value = SharedValue()
            index = -1 if value.fixed else indices.setdefault(value, len(indices))
            parameters.append(Parameter(kind, lhs, rhs, group.number, index, value.number, absent))
        limits.PARAMETERS.check(len(indices), group.outline.comparison.place if group.outline.comparison else None)
    return parameters, indices


def build_model(outline: Outline, layout: Layout, scaling: Scaling | None = None) -> Model:
    scaling = scaling or Scaling()
    comparison = outline.comparison
    if comparison:
        groups = _repeated(outline, layout, scaling, comparison)
        checked = checked_statements(groups, outline.rules * len(groups))
    else:
        groups = _successive(outline, layout, scaling)
        checked = checked_statements(groups, outline.rules)
    labelled = {label: groups[-1].labelled(label) for label in groups[-1].labels}
    if comparison and len(groups) > 1:
        outline = for_each_group(outline, set(labelled), len(groups))
        labelled = {in_group(label, group.number): group.labelled(label) for group in groups for label in group.labels}
    for number, rule in outline.amendments:
        groups[number].amend(rule)
    position = {name: index for index, name in enumerate(layout.names + outline.latents)}
    parameters, indices = _parameters(groups, position)
    labels = {label: (indices.get(value, -1), value.number) for label, value in labelled.items()}
    additional = [
        Parameter("additional", one.name, None, 0, index, one.start)
        for index, one in enumerate(outline.additional, len(indices))
    ]
    labels |= {new_label(one.lhs): (one.index, one.value) for one in additional}
    scales = [Scale(group.number, position[name], value) for group in groups for name, value in group.scales.items()]
    free_scale = [
        [unit and name not in group.held for name, unit in zip(layout.names, layout.unit)] for group in groups
    ]
    located = any(p.kind == "intercept" and layout.unit[position[p.lhs]] for p in parameters if p.lhs in layout.names)
    cautions = [*outline.cautions, *(caution for group in groups for caution in group.cautions), *checked]
    return Model(
        layout=layout,
        latents=outline.latents,
        dependent=outline.dependent,
        parameters=tuple(parameters),
        scales=tuple(scales),
        free_scale=np.array(free_scale),
        shows_means=outline.has_constant or located or outline.two_level,
        cautions=tuple(dict.fromkeys(cautions)),
        formulas=formulas_of(outline, labels),
        additional=tuple(additional),
        outcomes=outline.outcomes,
        occasions=outline.occasions,
        notation=outline.notation,
    )
