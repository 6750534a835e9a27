"""One group's parameters as the rules free, fix, equate and label them."""

from dataclasses import dataclass

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, counted, listing
from piv_cli.model.outline import Rule
from piv_cli.model.slot import Slot
from piv_cli.moments.layout import Layout


@dataclass(frozen=True, eq=False)
class SharedValue:
    """One value, free or fixed. Slots that hold the same one are equal."""

    fixed: bool = False
    number: float = np.nan

    @property
    def is_zero(self) -> bool:
        return self.fixed and self.number == 0


class Assignment:
    """The value that each of a group's slots holds. They start as the previous group's."""

    def __init__(self, layout: Layout, previous: "Assignment | None") -> None:
        self.previous = previous
        self.shared: dict[Slot, SharedValue] = dict(previous.shared) if previous else {}
        self.labels: dict[str, tuple[Assignment, Slot]] = dict(previous.labels) if previous else {}
        self.stated: set[Slot] = set()
        self.counts = dict(zip(layout.names, layout.thresholds))
        self.cautions: list[str] = []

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
        limits.PARAMETERS.check(len(self.shared) // 2, rule.place)

    def set(self, slot: Slot, rule: Rule) -> None:
        if rule.action == "label":
            self.label(slot, rule)
            return
        if rule.action == "mention" and slot in self.stated:
            if not self.shared[slot].fixed:
                return
            self.cautions.append(
                f"Line {rule.place.line} frees the path from {slot.rhs or 'CONST'} to {slot.lhs}, "
                "which an earlier line fixed."
            )
        self.shared[slot] = SharedValue(rule.action == "fix", rule.value if rule.action in ("fix", "start") else np.nan)
        self.stated.add(slot)

    def equate(self, slots: tuple[Slot, ...] | list[Slot], rule: Rule) -> None:
        values = [self.shared[slot] for slot in slots if slot in self.shared]
        if len({value.number for value in values if value.fixed}) > 1:
            raise InputError("these parameters are fixed at different values, and cannot be equal", rule.place)
        stated_values = [self.shared[slot] for slot in slots if slot in self.stated]
        common = next((value for value in values if value.fixed), stated_values[0] if stated_values else SharedValue())
        joined = [slot for slot in self.stated if self.shared[slot] in stated_values]
        self.shared |= dict.fromkeys([*slots, *joined], common)
        self.stated.update(slots)

    def apply_to_thresholds(self, rule: Rule) -> None:
        every = rule.slots[0].rhs is None
        slots = [slot for slot in rule.slots if slot.lhs in self.counts]
        if len(slots) < len(rule.slots) and rule.action in ("equal", "label"):
            raise InputError(
                "thresholds can be equal or labelled only among observed variables of the model", rule.place
            )
        for slot in slots:
            if not (count := self.counts[slot.lhs]):
                raise InputError(f"{slot.lhs} is continuous, and has no thresholds", rule.place, "Declare it Ordinal.")
            if isinstance(slot.rhs, int) and slot.rhs > count:
                raise InputError(
                    f"{slot.lhs} has only {counted(count, 'threshold')}", rule.place, "Check its categories in use."
                )
        if rule.action == "equal" and not every:
            self.equate(slots, rule)
        elif rule.action == "equal":
            if len({self.counts[slot.lhs] for slot in slots}) > 1:
                sizes = listing([f"{slot.lhs} has {self.counts[slot.lhs] + 1}" for slot in slots])
                raise InputError(
                    f"equal thresholds need the same categories, but {sizes}", rule.place, "Merge them with Recode."
                )
            for column in zip(*(self.thresholds(slot.lhs) for slot in slots)):
                self.equate(column, rule)
        elif every and rule.action == "label" and any(self.counts[slot.lhs] > 1 for slot in slots):
            raise InputError("a label belongs to one threshold", rule.place, "Write: Let t be Threshold 1 of A")
        elif every and rule.action == "fix":
            raise InputError("thresholds cannot all have one value", rule.place, "Write: Thresholds of A: 0 1")
        else:
            for slot in slots:
                for one in self.thresholds(slot.lhs) if every else [slot]:
                    self.set(one, rule)

    def labelled(self, label: str) -> SharedValue:
        group, slot = self.labels[label]
        return group.shared[slot]

    def label(self, slot: Slot, rule: Rule) -> None:
        """A parameter that was absent is freed, as is one that an earlier group has under another label."""
        value = self.shared.get(slot)
        renamed = any(group is not self and group.shared[held] is value for group, held in self.labels.values())
        if slot not in self.stated and (value is None or value.is_zero or (renamed and not value.fixed)):
            self.shared[slot] = SharedValue()
            self.stated.add(slot)
        group, first = self.labels.setdefault(rule.label, (self, slot))
        if group is not self:
            joined = [other for other in self.stated if self.shared[other] is self.shared[slot]]
            self.shared |= dict.fromkeys([slot, *joined], group.shared[first])
            self.stated.add(slot)
        elif first != slot:
            self.equate([first, slot], rule)

    def fix_all(self, slot: Slot, number: float) -> None:
        """Fix a slot, and those of this group that equal it."""
        value = self.shared[slot]
        fixed = SharedValue(True, number)
        self.shared |= {other: fixed for other, held in self.shared.items() if held is value}

    def unfix(self, slots: list[Slot]) -> None:
        """Free those that are fixed at a value other than 0. Equal ones stay equal, and so are freed all or none."""
        others = {self.shared[slot] for slot in self.shared.keys() - set(slots)}
        values = {self.shared[slot] for slot in slots} - others
        freed = {value: SharedValue() for value in values if value.fixed and not value.is_zero}
        self.shared |= {slot: freed[self.shared[slot]] for slot in slots if self.shared[slot] in freed}
