"""From an outline that states every parameter to a `Model`. Rules with one label share a parameter."""

import numpy as np

from piv_cli.base import limits
from piv_cli.model.constraints.formulas import formulas_of
from piv_cli.model.outline import Outline
from piv_cli.model.parameters import KINDS, Model, Parameter, Scale
from piv_cli.moments.layout import Layout


def _unstated(outline: Outline, layout: Layout, group: int, first: int) -> list[Parameter]:
    """What the matrices say nothing of is free in each group: thresholds, and means if none are modelled."""
    parameters: list[Parameter] = []
    if layout.means and not outline.has_constant:
        for name in (name for name, unit in zip(layout.names, layout.unit) if not unit):
            parameters.append(Parameter("intercept", name, None, group, first + len(parameters), np.nan))
    for name, count in zip(layout.names, layout.thresholds):
        for number in range(1, count + 1):
            absent = layout.lacks(group, name, number)
            parameters.append(Parameter("threshold", name, number, group, first + len(parameters), np.nan, absent))
    return parameters


def explicit_model(outline: Outline, layout: Layout) -> Model:
    position = {name: index for index, name in enumerate(layout.names + outline.latents)}
    parameters, additional, scales = list[Parameter](), list[Parameter](), list[Scale]()
    indices = {label: k for k, label in enumerate(dict.fromkeys(r.label for g in outline.rules for r in g if r.label))}
    size = len(indices)
    for group, rules in enumerate(outline.rules):
        stated: list[Parameter] = []
        for rule in rules:
            kind, lhs, rhs = rule.slots[0]
            if rule.subject == "variance":
                scales.append(Scale(group, position[lhs], rule.value))
                continue
            if kind == "covariance" and position[lhs] < position[str(rhs)]:
                lhs, rhs = str(rhs), lhs
            parameter = Parameter(kind, lhs, rhs, group, indices.get(rule.label, -1), rule.value)
            (additional if kind == "additional" else stated).append(parameter)
        scales += [Scale(group, variable) for variable, unit in enumerate(layout.unit) if unit]
        unstated = _unstated(outline, layout, group, size)
        parameters += sorted(stated + unstated, key=lambda parameter: KINDS.index(parameter.kind))
        limits.PARAMETERS.check(size := size + len(unstated))
    return Model(
        layout=layout,
        latents=outline.latents,
        dependent=outline.dependent,
        parameters=tuple(parameters),
        scales=tuple(scales),
        free_scale=np.zeros((len(outline.rules), layout.order), dtype=bool),
        shows_means=outline.has_constant,
        cautions=outline.cautions,
        formulas=formulas_of(outline, {label: (index, np.nan) for label, index in indices.items()}),
        lisrel=outline.lisrel,
        additional=tuple(additional),
    )
