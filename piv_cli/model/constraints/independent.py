"""Which of a model's constraints are independent, and which parameters are reported as derived from them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from piv_cli.algebra.definite import independent_columns
from piv_cli.base.errors import IdentificationError, InputError, listing
from piv_cli.base.names import Name
from piv_cli.base.wording import Advice
from piv_cli.model.constraints.surface import ConstraintSurface, generic_point, scale_gaps
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model

_SCALE_BROKEN = 1e-6  # the gap at which a variance is not the one that it is held at


def _error_variances(model: Model) -> list[int]:
    index = {(p.group, p.lhs): p.index for p in model.parameters if p.kind == "covariance" and p.lhs == p.rhs}
    return [index[scale.group, model.names[scale.variable]] for scale in model.scales]


def _scale_surface(model: Model) -> ConstraintSurface:
    """With a fixed or shared error variance, a scale takes a path to the variable, or a variance above it."""
    variances, everything = _error_variances(model), list(range(len(model.scales)))
    if -1 not in variances and len(set(variances)) == len(variances):
        return ConstraintSurface(
            model, everything, (), np.array(variances, dtype=int), linear=True, settled=len(variances)
        )
    gradient = scale_gaps(generic_point(model), everything)[1]
    unserved = {
        model.names[scale.variable]
        for number, scale in enumerate(model.scales)
        if variances[number] < 0 or variances[number] in variances[:number]
    }
    kinds = [(p.kind == "path" and p.lhs in unserved, p.lhs == p.rhs, p.kind == "path") for p in model.first_holders]
    first = [index for index in variances if index >= 0]
    pivots = independent_columns(gradient, first + sorted(range(model.size), key=lambda k: kinds[k], reverse=True))
    kept = sorted(independent_columns(gradient[:, pivots].T, everything))
    linear = all(model.first_holders[index].kind == "covariance" for index in pivots)
    return ConstraintSurface(
        model, kept, (), np.array(pivots, dtype=int), linear, settled=len(set(pivots) & set(first))
    )


def _rank(surface: ConstraintSurface, point: Implied) -> int:
    gradient = surface.constraints(point)[1]
    if not np.isfinite(gradient).all():
        return len(gradient)
    return len(independent_columns(gradient.T, list(range(len(gradient))), tolerance=1e-6))


def _holds(surface: ConstraintSurface, point: Implied) -> bool:
    return not surface.model.formulas.broken(point.theta, surface.restrictions)


def _independent_equalities(scales: ConstraintSurface) -> list[int]:
    """An equality whose gradient the earlier ones span either follows from them or contradicts them."""
    formulas = scales.model.formulas
    every = scales.holding(formulas.numbers(inequality=False))
    if _holds(every, point := every.generic()) and _rank(every, point) == len(every.scales) + len(every.restrictions):
        return list(every.restrictions)
    kept: list[int] = []
    point = scales.generic()
    for number in every.restrictions:
        wider = scales.holding([*kept, number])
        if _holds(wider, point) and _rank(wider, point) == len(scales.scales) + len(kept):
            continue
        if not _holds(wider, point := wider.generic()):
            others = " together with those before it, and the fixed values" if kept else ""
            raise InputError(
                f"no parameter values meet this constraint{others}",
                formulas.restrictions[number].place,
                "It is contradictory. Correct or remove it.",
            )
        kept.append(number)
    return kept


@lru_cache(maxsize=8)
def surface_of(model: Model) -> ConstraintSurface:
    """Its pivots are the parameters that the report calls derived."""
    scales, formulas = _scale_surface(model), model.formulas
    if not formulas.numbers(inequality=False):
        return scales
    surface = scales.holding(_independent_equalities(scales))
    lefts = [formulas.restrictions[number].left for number in surface.restrictions]
    named = [formulas.labels.get(left.text, (-1, 0.0))[0] for left in lefts if isinstance(left, Name)]
    order = [*scales.pivots.tolist(), *(index for index in named if index >= 0), *reversed(range(model.size))]
    pivots = independent_columns(surface.constraints(surface.generic())[1], order)
    return replace(surface, pivots=np.array(pivots, dtype=int))


def constraint_cautions(model: Model) -> list[str]:
    """Equalities that follow from the others."""
    formulas = model.formulas
    if not formulas.restrictions:
        return []
    surface = surface_of(model)
    return [
        f"The constraint on line {formulas.restrictions[number].place.line} ({formulas.restrictions[number].text}) is "
        "redundant: it follows from the rest of the model, and adds no degree of freedom."
        for number in formulas.numbers(inequality=False)
        if number not in surface.restrictions
    ]


def check_scales(implied: Implied) -> None:
    """Scales that no parameter can meet must hold by themselves."""
    model = implied.model
    if len(surface_of(model).scales) < len(model.scales):
        gaps = scale_gaps(implied, range(len(model.scales)))[0]
        if broken := [
            model.names[scale.variable] for scale, gap in zip(model.scales, gaps) if abs(gap) > _SCALE_BROKEN
        ]:
            raise IdentificationError(
                f"the fixed and equal parameters cannot give {listing(broken)} a variance of 1",
                advice=Advice(
                    "An ordinal or standardized variable has variance 1, so leave its error variance to be "
                    "derived.\nTo scale ordinal variables by their error variances, add: {theta}"
                ),
            )
