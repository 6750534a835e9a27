"""From an outline to a `Model`: SIMPLIS's defaults, its scaling rules, and what carries over between groups."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.model.outline import Outline, Rule, Slot, covariance_slot
from piv_cli.model.parameters import KINDS, Model, Parameter, Scale
from piv_cli.moments.layout import Layout


@dataclass(frozen=True, eq=False)
class _Cell:
    """One value. Slots that hold the same cell are equal."""

    fixed: bool = False
    value: float = np.nan

    @property
    def is_zero(self) -> bool:
        return self.fixed and self.value == 0


@dataclass(frozen=True)
class Conventions:
    standardize_latents: bool = True
    error_variance: float | None = None  # of each ordinal variable, in place of a total variance of 1


class _Group:
    """One group's slots, which start as the previous group's."""

    def __init__(self, outline: Outline, layout: Layout, conventions: Conventions, previous: "_Group | None") -> None:
        self.outline, self.layout, self.conventions, self.previous = outline, layout, conventions, previous
        self.cells: dict[Slot, _Cell] = dict(previous.cells) if previous else {}
        self.stated: set[Slot] = set()
        self.counts = dict(zip(layout.names, layout.thresholds))
        self.scales: dict[str, float] = {}
        self.held: set[str] = set()  # unit variables whose variance is 1
        self.cautions: list[str] = []
        self.sharing: Counter[_Cell] = Counter()  # how many of this group's slots hold each cell

    def thresholds(self, name: str) -> list[Slot]:
        return [Slot("threshold", name, number + 1) for number in range(self.counts[name])]

    def apply(self, rule: Rule) -> None:
        if rule.slots[0].kind == "threshold":
            self.apply_to_thresholds(rule)
        elif rule.action == "equal":
            self.equate(rule.slots, rule)
        else:
            for slot in rule.slots:
                self.set(slot, rule)
        limits.PARAMETERS.check(len(self.cells) // 2, rule.place)

    def set(self, slot: Slot, rule: Rule) -> None:
        if rule.action == "mention" and slot in self.stated:
            if not self.cells[slot].fixed:
                return
            self.cautions.append(
                f"Line {rule.place.line} frees the path from {slot.rhs or 'CONST'} to {slot.lhs}, "
                "which an earlier line fixed."
            )
        self.cells[slot] = _Cell(rule.action == "fix", rule.value if rule.action in ("fix", "start") else np.nan)
        self.stated.add(slot)

    def equate(self, slots: tuple[Slot, ...] | list[Slot], rule: Rule) -> None:
        cells = [self.cells[slot] for slot in slots if slot in self.cells]
        if len({cell.value for cell in cells if cell.fixed}) > 1:
            raise InputError("these parameters are fixed at different values, and cannot be equal", rule.place)
        stated_cells = [self.cells[slot] for slot in slots if slot in self.stated]
        shared = next((cell for cell in cells if cell.fixed), stated_cells[0] if stated_cells else _Cell())
        joined = [slot for slot in self.stated if self.cells[slot] in stated_cells]
        self.cells |= dict.fromkeys([*slots, *joined], shared)
        self.stated.update(slots)

    def apply_to_thresholds(self, rule: Rule) -> None:
        every = rule.slots[0].rhs is None
        slots = [slot for slot in rule.slots if slot.lhs in self.outline.observed]
        if len(slots) < len(rule.slots) and rule.action == "equal":
            raise InputError("thresholds can be equal only among observed variables of the model", rule.place)
        for slot in slots:
            if not (count := self.counts[slot.lhs]):
                raise InputError(f"{slot.lhs} is continuous, and has no thresholds", rule.place, "Declare it Ordinal.")
            if isinstance(slot.rhs, int) and slot.rhs > count:
                raise InputError(
                    f"{slot.lhs} has only {counted(count, 'threshold')}", rule.place, "Check its categories in use."
                )
        if rule.action == "equal":
            if len({self.counts[slot.lhs] for slot in slots}) > 1:
                sizes = listing([f"{slot.lhs} has {self.counts[slot.lhs] + 1}" for slot in slots])
                raise InputError(
                    f"equal thresholds need the same categories, but {sizes}", rule.place, "Merge them with Recode."
                )
            for column in zip(*(self.thresholds(slot.lhs) for slot in slots)):
                self.equate(column, rule)
        elif every and rule.action == "fix":
            raise InputError("thresholds cannot all have one value", rule.place, "Write: Thresholds of A: 0 1")
        else:
            for slot in slots:
                for one in self.thresholds(slot.lhs) if every else [slot]:
                    self.set(one, rule)

    def loadings(self, latent: str) -> list[Slot]:
        paths = [
            slot for slot, cell in self.cells.items() if slot.kind == "path" and slot.rhs == latent and not cell.is_zero
        ]
        return [slot for slot in paths if slot.lhs in self.counts] or paths

    def add_defaults(self, loadings: dict[str, list[Slot]]) -> None:
        outline, layout = self.outline, self.layout
        independent = [name for name in layout.names + outline.latents if name not in outline.dependent]
        predictors = [name for name in independent if name in outline.predictors and not self.counts[name]]
        if self.previous is None:
            limits.PARAMETERS.check(len(independent) ** 2 // 2)
            self.cells |= {covariance_slot(name, name): _Cell() for name in layout.names + outline.latents}
            self.cells |= {covariance_slot(*pair): _Cell() for pair in combinations(independent, 2)}
            self.cells |= {slot: _Cell() for name in layout.names for slot in self.thresholds(name)}
            if outline.has_constant:
                self.cells |= {Slot("intercept", name): _Cell(True, 0.0) for name in layout.names + outline.latents}
            for latent in outline.latents:
                if self.lacks_scale(loadings[latent]) and latent not in outline.dependent:
                    self.cells[covariance_slot(latent, latent)] = _Cell(True, 1.0)
        # What the model does not explain is each group's own: the predictors' moments, and means without CONST.
        self.cells |= {covariance_slot(a, b): _Cell() for a in predictors for b in predictors}
        if layout.means:
            continuous = [name for name, unit in zip(layout.names, layout.unit) if not unit]
            self.cells |= {
                Slot("intercept", name): _Cell() for name in (predictors if outline.has_constant else continuous)
            }

    def lacks_scale(self, loadings: list[Slot]) -> bool:
        return self.conventions.standardize_latents and not any(self.cells[slot].fixed for slot in loadings)

    def hold(self, name: str, variance: float = 1.0) -> None:
        """Hold a variable's variance, through an error variance of this group's own unless one was stated."""
        slot = covariance_slot(name, name)
        if slot not in self.stated and not self.cells[slot].fixed and not self.is_tied(slot):
            self.cells[slot] = _Cell()
        self.scales[name] = variance

    def is_tied(self, slot: Slot) -> bool:
        """Whether an inherited variance equals another in this group, as it did in the last."""
        return self.previous is not None and self.sharing[self.cells[slot]] > 1

    def scale_latents(self, loadings: dict[str, list[Slot]]) -> None:
        for latent in self.outline.latents:
            slot, paths = covariance_slot(latent, latent), loadings[latent]
            if latent in self.scales or latent not in self.outline.dependent or not self.lacks_scale(paths):
                continue
            cell, cells = self.cells[slot], [self.cells[path] for path in paths]
            borrowed = any(self.sharing[one] > cells.count(one) for one in cells)
            if (cell.fixed and not cell.is_zero) or (slot in self.stated and self.sharing[cell] == 1 and borrowed):
                continue
            if self.previous is None:
                self.hold(latent)
            elif not any(self.previous.cells.get(path) is self.cells[path] for path in paths):
                self.hold(latent, self.previous.scales.get(latent, 1.0))

    def scale_observed(self) -> None:
        """An underlying variable has mean 0 and variance 1, unless its thresholds give it others."""
        known = set(self.previous.cells.values()) if self.previous else set()
        earlier: set[_Cell] = set()
        for name in (name for name, unit in zip(self.layout.names, self.layout.unit) if unit):
            cells, slot = [self.cells[slot] for slot in self.thresholds(name)], covariance_slot(name, name)
            anchors = sum(cell.fixed or cell in earlier for cell in cells)
            inherited = any(cell in known and not cell.fixed for cell in cells)
            earlier.update(cells)
            if not self.outline.has_constant and anchors:
                self.cells[Slot("intercept", name)] = _Cell()
            if self.conventions.error_variance is not None:
                if anchors < 2 and not inherited and not self.cells[slot].fixed:
                    self.cells[slot] = _Cell(True, self.conventions.error_variance)
            elif anchors < 2 and not inherited:
                self.held.add(name)
                if name in self.outline.dependent or self.layout.covariates or self.cells[slot].fixed:
                    self.hold(name)
                else:
                    self.cells[slot] = _Cell(True, 1.0)

    def total_variance(self, rule: Rule) -> bool:
        """Take a rule that fixes the variance of dependent variables, as opposed to that of their errors."""
        if rule.subject != "variance" or rule.action != "fix":
            return False
        for slot in rule.slots:
            if slot.lhs not in self.outline.dependent:
                self.set(slot, rule)
            elif slot.lhs in self.outline.latents and rule.value > 0:
                self.hold(slot.lhs, rule.value)
            else:
                advice = f"Write: Set the Error Variance of {slot.lhs} to {rule.value:g}"
                raise InputError(f"the variance of {slot.lhs} follows from its equation", rule.place, advice)
        return True

    def check_correlations(self, rule: Rule) -> None:
        if rule.subject != "correlation" or rule.action == "free":
            return
        if rule.action == "fix" and rule.value == 0:
            return
        for name in (str(name) for slot in rule.slots for name in slot[1:]):
            cell = self.cells[covariance_slot(name, name)]
            if not cell.fixed or cell.value != 1:
                advice = "Speak of the covariance instead, or leave the variables standardized."
                raise InputError(
                    f"the variance of {name} is not fixed at 1, so this is no correlation", rule.place, advice
                )

    def check_freed(self, rule: Rule) -> None:
        variances = [slot for slot in rule.slots if slot.lhs == slot.rhs and rule.action == "free"]
        if names := [
            slot.lhs
            for slot in variances
            if slot.lhs in self.held or (self.cells[slot].fixed and self.counts[slot.lhs])
        ]:
            self.cautions.append(
                f"Line {rule.place.line} does not free the variance or error variance of {listing(names)}: an "
                "ordinal variable's scale is fixed, unless known or equal thresholds give it one."
            )

    def build(self, rules: tuple[Rule, ...]) -> None:
        for rule in rules:
            if rule.slots[0].kind == "path":
                self.apply(rule)
        loadings = {latent: self.loadings(latent) for latent in self.outline.latents}
        self.add_defaults(loadings)
        self.sharing = Counter(self.cells.values())
        for rule in rules:
            if rule.slots[0].kind != "path" and not self.total_variance(rule):
                self.apply(rule)
        self.sharing = Counter(self.cells.values())
        self.scale_latents(loadings)
        self.scale_observed()
        for rule in rules:
            self.check_correlations(rule)
            self.check_freed(rule)


def build_model(outline: Outline, layout: Layout, conventions: Conventions | None = None) -> Model:
    position = {name: index for index, name in enumerate(layout.names + outline.latents)}
    groups: list[_Group] = []
    parameters, indices = [], dict[_Cell, int]()
    for number, rules in enumerate(outline.rules):
        groups.append(group := _Group(outline, layout, conventions or Conventions(), groups[-1] if groups else None))
        group.build(rules)
        for kind in KINDS:
            for slot, cell in group.cells.items():
                if slot.kind == kind:
                    lhs, rhs = slot.lhs, slot.rhs
                    if kind == "covariance" and position[lhs] < position[str(rhs)]:
                        lhs, rhs = str(rhs), lhs
                    index = -1 if cell.fixed else indices.setdefault(cell, len(indices))
                    parameters.append(Parameter(kind, lhs, rhs, number, index, cell.value))
        limits.PARAMETERS.check(len(indices))
    scales = tuple(
        Scale(g, position[name], value) for g, group in enumerate(groups) for name, value in group.scales.items()
    )
    free_scale = np.array(
        [[unit and name not in group.held for name, unit in zip(layout.names, layout.unit)] for group in groups]
    )
    located = any(p.kind == "intercept" and layout.unit[position[p.lhs]] for p in parameters if p.lhs in layout.names)
    cautions = outline.cautions + tuple(caution for group in groups for caution in group.cautions)
    shows_means = outline.has_constant or located
    return Model(
        layout, outline.latents, outline.dependent, tuple(parameters), scales, free_scale, shows_means, cautions
    )
