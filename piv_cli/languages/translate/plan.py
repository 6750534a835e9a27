"""A model in matrices, recast as one that SIMPLIS can hold and that has the same fit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from math import isnan

from piv_cli.base.expressions import Expression, names_in
from piv_cli.base.names import Name
from piv_cli.model.outline import Definition, Outline, Restriction
from piv_cli.model.slot import Slot, covariance_slot
from piv_cli.moments.layout import Layout

Value = float | str  # a fixed value, or the label of a free parameter
_PHANTOM_START = 0.5


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _short(label: str) -> str:
    """LY(2,1) of group 2 is ly21_g2."""
    element, _, group = label.partition(" of group ")
    indices = re.findall(r"\d+", element)
    joined = ("" if all(len(index) == 1 for index in indices) else "_").join(indices)
    return element.partition("(")[0].lower() + joined + (f"_g{group}" if group else "")


@dataclass
class Plan:
    layout: Layout
    observed: list[str]
    latents: list[str]
    has_constant: bool
    definitions: list[Definition]
    restrictions: list[Restriction]
    groups: list[dict[Slot, Value]] = field(default_factory=list)  # what is absent is zero
    held: list[set[str]] = field(default_factory=list)  # by group, the variables with a total variance of 1
    starts: dict[str, float] = field(default_factory=dict)
    replaced: dict[str, Value] = field(default_factory=dict)  # labels that are gone, and what stands for each
    comments: list[str] = field(default_factory=list)

    def ends(self) -> tuple[set[str], set[str]]:
        """The variables that paths lead to, and those that they lead from."""
        paths = [slot for group in self.groups for slot in group if slot.kind == "path"]
        return {slot.lhs for slot in paths}, {str(slot.rhs) for slot in paths}

    def units(self) -> set[str]:
        return {name for name, unit in zip(self.layout.names, self.layout.unit) if unit}

    def final(self, label: str) -> Value:
        value = self.replaced.get(label, label)
        return self.final(value) if isinstance(value, str) and value != label else value

    def label(self, label: str) -> str:
        return _unused(_short(label), (*self.observed, *self.latents))

    def in_formulas(self) -> set[Value]:
        sides: list[Expression] = [one.expression for one in self.definitions]
        sides += [side for one in self.restrictions for side in (one.left, one.right)]
        return {self.final(name.text) for side in sides for name in names_in(side)}


def _fix_variances(plan: Plan) -> None:
    """A total variance of 1 is a plain fixed variance where the variable depends on nothing."""
    dependent, units = plan.ends()[0], plan.units()
    for group, held in zip(plan.groups, plan.held):
        for name in held - dependent - (units if plan.layout.covariates else set()):
            if isinstance(label := group[covariance_slot(name, name)], str):
                plan.replaced[label] = 1.0
                held.remove(name)
    for group in plan.groups:
        group.update({slot: plan.final(value) for slot, value in group.items() if isinstance(value, str)})


def _drop_idle_latents(plan: Plan) -> None:
    used = set[object]().union(*plan.ends())
    used |= {name for g in plan.groups for slot, value in g.items() if isinstance(value, str) for name in slot[1:]}
    if idle := [name for name in plan.latents if name not in used]:
        plan.comments.append(f"Left out, as they have no paths and nothing free: {', '.join(idle)}.")
        plan.latents = [name for name in plan.latents if name in used]
        plan.groups = [{s: v for s, v in group.items() if not {s.lhs, s.rhs} & set(idle)} for group in plan.groups]


def _place_additional(plan: Plan, label: str) -> None:
    """It becomes a parameter that equals it, or else the path into a variable that leads nowhere."""
    in_model = {value for group in plan.groups for value in group.values()}
    if label in in_model:
        return
    for one in plan.restrictions:
        if not one.inequality and isinstance(one.left, Name) and isinstance(one.right, Name):
            sides = {plan.final(one.left.text), plan.final(one.right.text)}
            if label in sides and (others := [side for side in sides & in_model if isinstance(side, str)]):
                plan.replaced[label] = others[0]
                plan.restrictions.remove(one)
                if label in plan.starts:
                    plan.starts[others[0]] = plan.starts.pop(label)
                return
    phantom = _unused(f"Phantom_{_short(label)}", (*plan.observed, *plan.latents))
    linked = set[str]().union(*plan.ends())
    cause = next((name for name in plan.observed if name in linked), plan.observed[0])
    plan.latents.append(phantom)
    plan.starts.setdefault(label, _PHANTOM_START)
    plan.comments.append(f"{phantom} leads nowhere. The path into it holds the free parameter {label.strip()}.")
    for group in plan.groups:
        group |= {Slot("path", phantom, cause): label, covariance_slot(phantom, phantom): 1.0}


def _add_zero_paths(plan: Plan) -> None:
    """In SIMPLIS the paths written decide a variable's role, even if they are zero."""
    (dependent, causes), layout, first = plan.ends(), plan.layout, plan.groups[0]
    covariates = layout.names[len(layout.names) - layout.covariates :]
    free = {
        slot.lhs for g in plan.groups for slot, value in g.items() if slot.kind == "path" and isinstance(value, str)
    }
    sums = dependent - free | {name for name in plan.latents if name.startswith("Phantom_par")}
    targets = sorted((name for name in plan.observed if name not in covariates), key=lambda n: n not in dependent)
    for name in (name for name in (*plan.latents, *covariates) if name not in causes | sums):
        first[Slot("path", targets[0], name)] = 0.0
        plan.comments.append(f"The zero path from {name} keeps it in the model.")
    if any(layout.thresholds):
        dependent, causes = plan.ends()
        ordinal = [name for name, count in zip(layout.names, layout.thresholds) if count]
        for name in (name for name in targets if name in causes - dependent and name not in ordinal):
            first[Slot("path", name, ordinal[0])] = 0.0
            plan.comments.append(f"The zero path into {name} keeps it from being taken for a fixed covariate.")


def plan_of(outline: Outline, layout: Layout) -> Plan:
    formulas = list(outline.definitions), list(outline.restrictions)
    plan = Plan(layout, list(outline.observed), list(outline.latents), outline.has_constant, *formulas)
    additional = []
    for rules in outline.rules:
        plan.groups.append({})
        plan.held.append(plan.units())
        for rule in rules:
            slot = rule.slots[0]
            if rule.label and not isnan(rule.value):
                plan.starts[rule.label] = rule.value
            if rule.subject == "variance":
                plan.held[-1].add(slot.lhs)
            elif slot.kind == "additional":
                additional.append(rule.label)
            else:
                plan.groups[-1][slot] = rule.label or float(rule.value)
    _drop_idle_latents(plan)
    for label in additional:
        _place_additional(plan, label)
    _add_zero_paths(plan)
    _fix_variances(plan)
    return plan
