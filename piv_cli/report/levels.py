"""A two-level result as one result for each level, with the variables named as the command file names them.

These are for showing. They have their level's parameters and matrices, but imply no moments.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from piv_cli.base.levels import LEVELS, Level, level_of, own_name
from piv_cli.inference.diagnosis.modification import Modification
from piv_cli.inference.measurement.reliability import Reliability, Scale
from piv_cli.inference.result import Result, Solution
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model, Parameter
from piv_cli.moments.layout import Layout

Item = TypeVar("Item")


def level_title(level: Level) -> str:
    return f"{level.title()} Level"


def residual_keys(indices: Mapping[str, float]) -> dict[str, str]:
    """The keys of SRMR among a model's fit indices, with their labels. Each of two levels has its own."""
    keys = {f"srmr_{level}": f"SRMR {level}" for level in LEVELS if f"srmr_{level}" in indices}
    return keys or {"srmr": "SRMR"}


def _names(names: Iterable[str], level: Level) -> list[str]:
    return [own_name(name) for name in names if level_of(name) == level]


def _by_name(values: Mapping[str, Item], level: Level) -> dict[str, Item]:
    return {own_name(name): value for name, value in values.items() if level_of(name) == level}


def _parameter(parameter: Parameter) -> Parameter:
    rhs = own_name(parameter.rhs) if isinstance(parameter.rhs, str) else parameter.rhs
    return replace(parameter, lhs=own_name(parameter.lhs), rhs=rhs)


def _is_at(model: Model, parameter: Parameter, level: Level) -> bool:
    return model.level(parameter.kind, parameter.lhs) == level


def _model(model: Model, level: Level) -> Model:
    layout, own = model.layout, model.layout.at(level)
    counts = np.array(layout.thresholds)[layout.scaler[own]] * (layout.locator[own] == own)
    parameters = tuple(_parameter(one) for one in model.parameters if _is_at(model, one, level))
    return Model(
        layout=Layout(
            tuple(_names(layout.names, level)),
            tuple(counts.tolist()),
            tuple(layout.is_unit[own].tolist()),
            int((own >= layout.responses).sum()),
            means=True,
        ),
        latents=tuple(_names(model.latents, level)),
        dependent=frozenset(_names(model.dependent, level)),
        parameters=parameters,
        scales=(),
        free_scale=model.free_scale[:, own],
        shows_means=any(one.kind == "intercept" and not one.is_zero for one in parameters),
        outcomes=frozenset(_names(model.outcomes, level)),
    )


def _solution(solution: Solution, level: Level) -> Solution:
    model = solution.model
    is_own = model.is_between == (level == "between")
    forms = [
        replace(form, lhs=own_name(form.lhs), coefficients=_by_name(form.coefficients, level))
        for form in solution.reduced_forms
        if level_of(form.lhs) == level
    ]
    effects = [
        replace(effect, lhs=own_name(effect.lhs), rhs=own_name(effect.rhs))
        for effect in solution.effects or ()
        if level_of(effect.lhs) == level
    ]
    structural = _names(solution.structural, level)
    view = _model(model, level)
    is_chained = any(p.kind == "path" and p.lhs in structural and p.rhs in view.dependent for p in view.parameters)
    return replace(
        solution,
        implied=Implied(view, solution.implied.theta),
        parameters=[
            replace(row, parameter=_parameter(row.parameter))
            for row in solution.parameters
            if _is_at(model, row.parameter, level)
        ],
        measured=_names(solution.measured, level),
        structural=structural,
        r_squared=[_by_name(shares, level) for shares in solution.r_squared],
        correlations=[matrix[np.ix_(is_own, is_own)] for matrix in solution.correlations],
        reduced_forms=forms if is_chained else [],
        effects=None if solution.effects is None else effects,
        defined={},
        latent_means=[means[is_own[model.layout.order :]] for means in solution.latent_means],
    )


def _modifications(model: Model, every: Sequence[Modification], level: Level) -> list[Modification]:
    return [replace(one, parameter=_parameter(one.parameter)) for one in every if _is_at(model, one.parameter, level)]


def by_level(result: Result) -> dict[Level, Result]:
    """Empty for a model of one level."""
    model = result.solution.model
    return {
        level: replace(
            result,
            solution=_solution(result.solution, level),
            modifications=result.modifications and _modifications(model, result.modifications, level),
        )
        for level in (LEVELS if model.layout.two_level else ())
    }


def _scale(scale: Scale, level: Level) -> Scale:
    items, turned = tuple(_names(scale.items, level)), tuple(_names(scale.reversed, level))
    return replace(scale, factor=own_name(scale.factor), items=items, reversed=turned, htmt=_by_name(scale.htmt, level))


def reliability_at(reliability: Reliability, level: Level) -> Reliability:
    own = [_scale(scale, level) for scale in reliability.scales if level_of(scale.factor) == level]
    return replace(reliability, scales=own)
