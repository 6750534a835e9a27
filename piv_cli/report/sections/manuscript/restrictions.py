"""The sentences on what the model fixes, holds equal or constrains, which no table of estimates shows."""

from collections.abc import Iterator

from piv_cli.base.errors import listing
from piv_cli.base.levels import level_of
from piv_cli.data.sample import show_code
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.parameters import Model, Parameter
from piv_cli.model.slot import Slot

MOST = 12  # restrictions of a kind that are named


def _named(slot: Slot, rule: Rule, plan: Outline) -> str:
    kind, lhs, rhs = slot
    error = "error " if lhs in plan.dependent and rule.subject == "parameter" else ""
    mean = "intercept" if lhs in plan.dependent else "mean"
    the = f"the {level_of(lhs)}" if plan.two_level else "the"
    lhs, other = plan.own_name(lhs), plan.own_name(str(rhs))
    if kind == "path":
        return f"{the} path from {other} to {lhs}"
    if kind == "threshold":
        return f"threshold {rhs} of {lhs}" if rhs else f"the thresholds of {lhs}"
    if kind == "intercept":
        return f"{the} {mean} of {lhs}"
    if lhs == other:
        return f"{the} {error}variance of {lhs}"
    return f"{the} {'correlation' if rule.subject == 'correlation' else error + 'covariance'} of {lhs} and {other}"


def _stated(plan: Outline) -> Iterator[tuple[Slot, Rule, str]]:
    """Each slot of each rule, with its name. A later group's says so."""
    for group, rules in enumerate(plan.rules):
        where = f" in group {group + 1}" if group else ""
        for rule in rules:
            for slot in rule.slots:
                yield slot, rule, _named(slot, rule, plan) + where


def _fixed(plan: Outline) -> Iterator[str]:
    """A later line may free what an earlier one fixed."""
    last = {name: rule for _, rule, name in _stated(plan) if rule.action not in ("label", "equal")}
    fixed = [f"{name} at {show_code(rule.value)}" for name, rule in last.items() if rule.action == "fix"]
    if fixed:
        yield f"The model fixed {listing(fixed, MOST)}."


def _equal(plan: Outline) -> Iterator[str]:
    sets: dict[object, dict[Slot, str]] = {}
    for slot, rule, name in _stated(plan):
        if rule.action in ("equal", "label"):
            sets.setdefault(rule.label or id(rule), {}).setdefault(slot, name)
    equal = [listing(list(names.values()), MOST) for names in sets.values() if len(names) > 1]
    if equal:
        more = f"; and {len(equal) - MOST} further sets" if len(equal) > MOST else ""
        yield f"These were held equal: {'; '.join(equal[:MOST])}{more}."


def _kind(parameter: Parameter, model: Model) -> str:
    if parameter.kind == "path":
        return "loadings" if model.is_loading(parameter) else "paths"
    if parameter.kind == "covariance":
        return f"{'error ' if parameter.lhs in model.dependent else ''}variances and covariances"
    return "thresholds" if parameter.kind == "threshold" else "intercepts and means"


def _across_groups(model: Model) -> str:
    groups: dict[int, set[int]] = {}
    for parameter in model.parameters:
        groups.setdefault(parameter.index, set()).add(parameter.group)
    shares: dict[str, list[int]] = {}
    for parameter in (one for one in model.parameters if one.index >= 0 and not one.absent):
        shares.setdefault(_kind(parameter, model), []).append(len(groups[parameter.index]))
    equal = [
        f"{'the' if min(counts) == model.groups else 'some of the'} {kind}"
        for kind, counts in shares.items()
        if max(counts) > 1
    ]
    if not equal:
        return "No parameter was held equal over the groups."
    return f"Over the groups, these were held equal: {'; '.join(equal)}."


def restriction_sentences(plan: Outline, model: Model) -> Iterator[str]:
    """What Invariance holds equal has a sentence of its own."""
    yield from _fixed(plan)
    yield from _equal(plan)
    constraints = list(dict.fromkeys(restriction.text for restriction in plan.restrictions))
    if constraints:
        yield f"The parameters were constrained by {listing(constraints, MOST)}."
    if model.groups > 1 and not (plan.comparison and plan.comparison.level):
        yield _across_groups(model)
