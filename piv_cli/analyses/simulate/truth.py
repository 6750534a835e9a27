"""The true values of a fitted model's parameters, in that model's own scaling."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.algebra.operators import Diagonal
from piv_cli.analyses.simulate.population import Values
from piv_cli.analyses.simulate.replication import Design
from piv_cli.base.errors import PivError
from piv_cli.base.levels import own_name
from piv_cli.inference.fit.differences import exact_fit
from piv_cli.inference.parameters import parameter_values
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.slot import Slot, covariance_slot
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.moments.standardize import standard_values


def _sums(design: Design) -> Array | None:
    """The model's variables as sums of the population's. None if the two have different parts at their two levels."""
    population, names = design.population, design.full_model.layout.names
    if not design.plan.two_level:
        return population.sums[[population.names.index(name) for name in names]]
    parts = population.layout.names
    if {part for part in parts if own_name(part) in design.plan.columns} - set(names):
        return None
    return np.array([[part == name for part in parts] for name in names], dtype=float)


def _recovered(design: Design) -> Values:
    """The parameters at which the model reproduces the population's moments. There are none if it cannot."""
    model, population, groups = design.full_model, design.population, []
    layout, sums = model.layout, _sums(design)
    if sums is None:
        return {}
    for group in population.groups:
        thresholds = np.concatenate([np.zeros(0), *(group.thresholds[v.name] for v in design.variables if v.ordinal)])
        moments = layout.conditional(sums @ group.means, sums @ group.covariances @ sums.T)
        values = standard_values(layout, layout.natural(thresholds, *moments), layout.is_unit)
        groups.append(GroupMoments(layout, 1, values, Diagonal(np.ones(layout.size))))
    with suppress(PivError):
        if implied := exact_fit(model, Moments(tuple(groups))):
            return dict(zip((p.key for p in model.parameters), np.round(parameter_values(implied), 10).tolist()))
    return {}


def _completed(design: Design) -> Outline:
    """The model, with the population's paths and covariances that it leaves out. No variable changes its role."""
    plan, present = design.plan, {p.key[:3] for p in design.full_model.parameters}
    names, place, slots = {*plan.observed, *plan.latents}, plan.rules[0][0].place, dict[Slot, None]()
    for (kind, lhs, rhs, _), value in design.population.values.items():
        if value and {lhs, rhs} <= names and (kind, lhs, rhs) not in present:
            if kind == "path" and lhs in plan.dependent:
                slots[Slot("path", lhs, rhs)] = None
            elif kind == "covariance" and (kind, rhs, lhs) not in present:
                slots[covariance_slot(lhs, str(rhs))] = None
    return replace(plan, rules=((*plan.rules[0], *(Rule((slot,), "free", place) for slot in slots)), *plan.rules[1:]))


def true_values(design: Design) -> tuple[Values, bool]:
    """The values, and whether the model holds. Ordinal items come from a normal variable, so no model holds that
    takes their codes for numbers, or has another link.
    """
    coded = any(v.name in design.population.groups[0].thresholds and not v.ordinal for v in design.variables)
    if coded or design.settings.link != "PROBIT":
        return {}, False
    if truth := _recovered(design):
        return truth, True
    return _recovered(replace(design, plan=_completed(design), _models={})), False
