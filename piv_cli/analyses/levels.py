"""What a two-level run adds to a fit: cautions on the between level, with the lines to add, and each level's fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from piv_cli.algebra.definite import normalized
from piv_cli.analyses.steps.forewarnings import centring_cautions
from piv_cli.base import progress
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import listing
from piv_cli.base.levels import LEVELS, own_name
from piv_cli.estimators.methods import Method
from piv_cli.inference.fit.levels import between_axes, level_fits
from piv_cli.inference.result import Result
from piv_cli.model.changes.candidates import zeroing_line
from piv_cli.model.implied import Implied
from piv_cli.model.levels import absorbs_origins, within_covariates
from piv_cli.model.parameters import Model
from piv_cli.model.slot import Slot, covariance_slot
from piv_cli.moments.sample import GroupMoments, Moments
from piv_cli.screening.continuous import matrix_fault

AT_ONE = 0.994  # a between correlation from which it counts as at its bound
INACCURATE = 0.05  # standard errors by which the finest rule of integration may still move a moment


def _own(names: Sequence[str]) -> list[str]:
    return list(map(own_name, names))


def _without_errors(model: Model, names: Sequence[str], groups: Sequence[int]) -> str:
    simplis = f"Between: Set the Error Variances of {model.spelled(*names)} to 0"
    return zeroing_line(model, [covariance_slot(name, name) for name in names], simplis, groups)


def _without_variance(model: Model, group: GroupMoments) -> Iterator[str]:
    layout = group.layout
    for name in (layout.names[k] for k in np.flatnonzero(layout.without_variance(group.matrix))):
        own = [one for one in model.parameters if one.lhs == name and not one.is_zero]
        causes = dict.fromkeys(str(one.rhs) for one in own if one.kind == "path")
        text = f"{own_name(name)} has no between variance in these data, and so no between correlations."
        if causes:
            paths = f"{model.spelled(name)} = {' '.join(f'0*{model.spelled(cause)}' for cause in causes)}"
            line = f"Between: {paths}; Between: Set the Error Variance of {model.spelled(name)} to 0"
            slots = [*(Slot("path", name, cause) for cause in causes), covariance_slot(name, name)]
            yield f"{text} Take it out of Between, or add: {zeroing_line(model, slots, line, range(model.groups))}"
        elif any(one.rhs == name and not one.is_zero for one in model.parameters):
            yield f"{text} Take it out of Between."


def _at_one(model: Model, group: GroupMoments) -> Iterator[str]:
    layout = group.layout
    usable = layout.is_between & ~layout.without_variance(group.matrix) & (np.arange(layout.order) < layout.responses)
    is_one = (np.abs(normalized(group.matrix)[0]) > AT_ONE) & np.outer(usable, usable)
    pairs = [(layout.names[i], layout.names[j]) for i, j in np.argwhere(np.triu(is_one, 1))]
    if not pairs:
        return
    text = (
        f"The between correlation is at its bound, 1 or -1, for {listing([' with '.join(_own(p)) for p in pairs], 6)}. "
        "These clusters cannot tell such a pair's between parts apart, and the between tests tend to be lenient."
    )
    free = {one.lhs for one in model.parameters if one.lhs == one.rhs and one.index >= 0} & model.dependent
    names = [name for name in layout.names if name in free and any(name in pair for pair in pairs)]
    if names:
        text += f" If one factor makes both, add: {_without_errors(model, names, range(model.groups))}"
    yield text


def _matrices(group: GroupMoments) -> Iterator[str]:
    layout = group.layout
    for level in LEVELS:
        own = layout.at(level)[layout.at(level) < layout.responses]
        own = own[~layout.without_variance(group.matrix)[own]]
        names = tuple(_own([layout.names[k] for k in own]))
        fault = matrix_fault(group.matrix[np.ix_(own, own)], names) if len(own) else None
        if fault and level == "within":
            yield f"The within matrix is {fault}."
        elif fault and not group.clustered:
            yield f"The between matrix is {fault}. That is common, and the estimators do not need it to be."
    order, rank = between_axes(group).shape if group.clustered else (0, 0)
    if rank < order:
        yield (
            f"The between matrix of {order} variables is singular, with rank {rank}. That is common and is allowed, "
            "but it makes the tests lenient, and a between variance may come out negative."
        )


def _few_for_moments(group: GroupMoments) -> Iterator[str]:
    layout = group.layout
    count = int((layout.moment_is_between & (layout.variables[1] >= 0)).sum())
    if group.design and len(group.design.present) <= count:
        yield (
            f"The {len(group.design.present)} clusters are no more than the {count} between variances, covariances and "
            "slopes. The estimates stand, but the between level's test is only a rough guide. To check the standard "
            "errors, add: Bootstrap: 1000"
        )


def moment_cautions(model: Model, group: GroupMoments) -> list[Caution]:
    texts = [*_without_variance(model, group), *_at_one(model, group), *_matrices(group), *_few_for_moments(group)]
    if group.integration_error > INACCURATE:
        texts.append(
            f"The integration over the clusters is inaccurate: the finest rule still moves a moment by "
            f"{group.integration_error:.2f} of its standard error. Look for an item that hardly varies within clusters."
        )
    return cautioned("levels", texts)


def _negative_variances(result: Result) -> list[Caution]:
    solution, model = result.solution, result.solution.model
    faulty = {fault.variables[0] for fault in solution.faults if len(fault.variables) == 1}
    rows = [
        row
        for row in solution.parameters
        if row.parameter.lhs == row.parameter.rhs
        and row.parameter.lhs in faulty & model.dependent
        and row.value.estimate < 0
        and model.is_between[model.position[row.parameter.lhs]]
    ]
    first_groups = {row.parameter.index: row.parameter.group for row in reversed(rows)}
    texts = []
    for group in sorted(set(first_groups.values())):
        own = [row for row in rows if row.parameter.group == group == first_groups[row.parameter.index]]
        text = "Between error variances are often near 0, so that some come out negative by chance."
        if far := _own([row.parameter.lhs for row in own if row.value.z < -2]):
            text += f" But that of {listing(far)} lies more than two standard errors below 0, so check the model."
        where = f" in group {group + 1}" if model.groups > 1 else ""
        line = _without_errors(model, [row.parameter.lhs for row in own], [group])
        texts.append(f"{text} To hold them at 0{where}, add: {line}")
    return cautioned("levels", texts)


def _uncentred(implied: Implied, moments: Moments) -> list[Caution]:
    """Of continuous data. With ordinal ones the caution comes before the fit."""
    model = implied.model
    if model.layout.covariates or absorbs_origins(implied):
        return []
    return cautioned("model", centring_cautions(model, moments, within_covariates(model)))


def with_levels(result: Result, method: Method, moments: Moments) -> Result:
    """Under RPIV each level's fit is DWLS's, as the whole model's is."""
    cautions = _negative_variances(result) + _uncentred(result.solution.implied, moments)
    result = replace(result, cautions=result.cautions + cautions)
    estimate = result.tested.estimate if result.tested else result.estimate
    if estimate is None or not result.df:
        return result
    progress.stage("Fitting each level with the other saturated")
    fits = level_fits(method.tested_by or method, estimate, moments, result.fit.statistic, result.fit.indices)
    return replace(result, levels=fits)
