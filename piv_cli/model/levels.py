"""A two-level model with one level saturated, which tests the other level alone (Ryu & West, 2009).

The new parameters start where they reproduce the fitted moments. An ordinal variable whose within level is saturated
keeps its fitted within variance, so that the between level keeps its units, unless the data tell that variance.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, count

import numpy as np

from piv_cli.algebra.definite import independent_columns
from piv_cli.algebra.matrices import Array, dense
from piv_cli.base.expressions import Expression, names_in
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, part_name
from piv_cli.model.constraints.formulas import Formulas
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.implied import Implied
from piv_cli.model.parameters import Model, Parameter
from piv_cli.model.slot import Kind

_ROUNDING = 1e-7


@frozen
class Saturated:
    """With `axes`, a matrix for each group, the covariance matrix stays in the span of their columns."""

    axes: Sequence[Array] = ()


@frozen
class Independent:
    """Nothing covaries."""


def within_covariates(model: Model) -> Array:
    """The variables that exist only within, and depend on nothing. Beside ordinal ones, see `Layout.covariates`."""
    layout = model.layout
    return np.flatnonzero(~np.isin(layout.names, list(model.dependent)) & (layout.mean_index >= 0) & ~layout.is_between)


def absorbs_origins(implied: Implied) -> bool:
    """Whether the between intercepts can make up for any shift of the within covariates."""
    model, layout = implied.model, implied.model.layout
    within, between = layout.twins
    within, between = within[layout.mean_index[between] >= 0], between[layout.mean_index[between] >= 0]
    slopes = np.concatenate([one.total[np.ix_(within, within_covariates(model))] for one in implied.structures])
    rows = np.concatenate([group * layout.size + layout.mean_index[between] for group in range(model.groups)])
    own = [one for one in model.parameters if one.kind == "intercept" and model.level(one.kind, one.lhs) == "between"]
    directions = dense(implied.jacobian[rows])[:, sorted({one.index for one in own} - {-1})]
    rest = slopes - directions @ np.linalg.pinv(directions) @ slopes
    return bool((np.abs(rest) <= _ROUNDING * np.abs(slopes).max(axis=0, initial=0.0)).all())


class _Level:
    """The parameters that take the place of one level's model. A free one has the index 0 for now."""

    def __init__(self, implied: Implied, level: Level, form: Saturated | Independent) -> None:
        self.implied = implied
        self.model = model = implied.model
        self.form = form
        self.axes = form.axes if isinstance(form, Saturated) else ()
        self.factors = [part_name(f" {k}", level) for k in range(max((one.shape[1] for one in self.axes), default=0))]
        layout, own = model.layout, model.layout.at(level)
        is_given = np.arange(layout.order) >= layout.responses
        if not absorbs_origins(implied):  # otherwise free slopes would move the means, and loosen the between model
            is_given[within_covariates(model)] = True
        is_given &= isinstance(form, Saturated)
        self.given, self.others = own[is_given[own]], own[~is_given[own]]
        self.thresholds = np.flatnonzero(np.isin(layout.locator[layout.owner], own))

    @property
    def dependent(self) -> list[str]:
        return [self.model.names[k] for k in self.others] if len(self.given) or self.factors else []

    def _spanned(self, group: int, covariances: Array) -> Iterator[Parameter]:
        axes, names = self.axes[group], [self.model.names[k] for k in self.others]
        inverse = np.linalg.pinv(axes)
        core = inverse @ covariances @ inverse.T
        for (row, column), value in np.ndenumerate(axes):
            yield Parameter("path", names[row], self.factors[column], group, -1, float(value))
        for j, i in combinations_with_replacement(range(len(core)), 2):
            yield Parameter("covariance", self.factors[i], self.factors[j], group, 0, core[i, j])

    def parameters(self, group: int) -> Iterator[Parameter]:
        layout, structure, names = self.model.layout, self.implied.structures[group], self.model.names
        given, others, covariances = self.given, self.others, structure.covariances
        slopes = np.linalg.solve(covariances[np.ix_(given, given)], covariances[np.ix_(given, others)]).T
        errors, intercepts = covariances.copy(), structure.means.copy()
        errors[np.ix_(others, others)] -= slopes @ covariances[np.ix_(given, others)]
        intercepts[others] -= slopes @ intercepts[given]

        def parameter(kind: Kind, lhs: int, rhs: str | int | None, value: float, free: bool = True) -> Parameter:
            return Parameter(kind, names[lhs], rhs, group, 0 if free else -1, float(value))

        for (row, column), slope in np.ndenumerate(slopes):
            yield parameter("path", int(others[row]), names[given[column]], slope)
        if self.axes:
            yield from self._spanned(group, errors[np.ix_(others, others)])
        for variables in (given, others[:0] if self.axes else others):
            for j, i in combinations_with_replacement(variables.tolist(), 2):
                if i == j or isinstance(self.form, Saturated):
                    is_free = i != j or not layout.unit[i] or self.model.free_scale[group, i]
                    yield parameter("covariance", i, names[j], errors[i, j], is_free)
        for variable in (*given, *others):
            yield parameter("intercept", variable, None, intercepts[variable], free=layout.mean_index[variable] >= 0)
        for row in self.thresholds.tolist():
            owner = layout.owner[row]
            yield parameter("threshold", owner, int(row - layout.first_threshold[owner]) + 1, structure.thresholds[row])


def _formulas(formulas: Formulas, places: Mapping[int, int]) -> Formulas:
    """Those that use no parameter that has gone."""
    labels = {name: (places[index], value) for name, (index, value) in formulas.labels.items() if index in places}
    known = set(labels)

    def is_known(*expressions: Expression) -> bool:
        return all(name.text in known for expression in expressions for name in names_in(expression))

    order = []
    for definition in formulas.order:
        if is_known(definition.expression):
            known.add(definition.name)
            order.append(definition)
    restrictions = tuple(one for one in formulas.restrictions if is_known(one.left, one.right))
    return Formulas(labels, tuple(order), restrictions, tuple(order))


def _with_fixed(model: Model, fixed: Sequence[int]) -> Model:
    """These elements of θ are held at their starting values."""
    starts = model.given_starts
    places = {index: place for place, index in enumerate(np.setdiff1d(np.arange(model.size), fixed).tolist())}
    labels = {
        name: (places[index], value) if index in places else (-1, value if index < 0 else starts[index])
        for name, (index, value) in model.formulas.labels.items()
    }
    parameters = tuple(replace(one, index=places.get(one.index, -1)) for one in model.parameters)
    additional = tuple(replace(one, index=places[one.index]) for one in model.additional if one.index in places)
    return replace(model, parameters=parameters, additional=additional, formulas=replace(model.formulas, labels=labels))


def _idle(model: Model, ranks: Array, moments: Array) -> Array:
    """The elements of θ that these moments do not determine, beside those of a lower rank."""
    point = surface_of(model).generic()
    surface = surface_of(model).rebased(point)
    jacobian = dense(point.jacobian @ surface.tangent(point))[moments]
    order = np.argsort(ranks[surface.free], kind="stable").tolist()
    return np.delete(surface.free, independent_columns(jacobian, order))


def _identified(model: Model, stated: int, whole: Model) -> Model:
    """The level that is gone may have given the other a scale or an origin. Holding those costs no fit.

    The first `stated` elements of θ are the `whole` model's own. An ordinal variable's new variance stays free if its
    error variance was free there, or if the thresholds alone determine it.
    """
    layout = model.layout
    units = {name for name, unit in zip(layout.names, layout.unit) if unit}
    scales = [one for one in model.parameters if one.lhs == one.rhs and one.lhs in units and one.index >= stated]
    were_free = {one.key for one in whole.parameters if one.index >= 0}
    ranks = 1 * (np.arange(model.size) < stated)
    ranks[[one.index for one in scales]] = 2
    is_threshold = np.tile(np.arange(layout.size) < len(layout.owner), model.groups)
    doubted = [one.index for one in scales if one.key not in were_free]
    held = np.intersect1d(doubted, _idle(model, ranks, is_threshold)).astype(int) if doubted else np.zeros(0, int)
    model, ranks = _with_fixed(model, held.tolist()), np.delete(ranks, held)
    return _with_fixed(model, _idle(model, ranks, np.ones_like(is_threshold)).tolist())


def reshaped(implied: Implied, forms: Mapping[Level, Saturated | Independent]) -> Model:
    """The model with these levels replaced. Every free parameter has a starting value."""
    model = implied.model
    levels = [_Level(implied, level, form) for level, form in forms.items()]
    kept = [one for one in model.parameters if model.level(one.kind, one.lhs) not in forms]
    kept += model.additional
    places = {index: place for place, index in enumerate(dict.fromkeys(one.index for one in kept if one.index >= 0))}
    parameters = [
        replace(one, index=places[one.index], value=float(implied.theta[one.index])) if one.index >= 0 else one
        for one in kept
    ]
    indices = count(len(places))
    new = [one for level in levels for group in range(model.groups) for one in level.parameters(group)]
    parameters += [replace(one, index=next(indices)) if one.index == 0 else one for one in new]
    staying = [name for name in model.names if model.level("path", name) not in forms]
    latents = (*(name for name in model.latents if name in staying), *(f for level in levels for f in level.factors))
    names = model.layout.names + latents
    scales = [scale for scale in model.scales if model.names[scale.variable] in staying]
    changed = replace(
        model,
        latents=latents,
        dependent=model.dependent.intersection(staying).union(*(level.dependent for level in levels)),
        parameters=tuple(one for one in parameters if one.kind != "additional"),
        additional=tuple(one for one in parameters if one.kind == "additional"),
        scales=tuple(replace(scale, variable=names.index(model.names[scale.variable])) for scale in scales),
        free_scale=np.where(np.isin(model.layout.names, staying), model.free_scale, model.layout.is_unit),
        formulas=_formulas(model.formulas, places | {-1: -1}),
    )
    return _identified(changed, len(places), model)
