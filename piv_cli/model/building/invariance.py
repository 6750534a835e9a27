"""Hold the items of one model alike over groups and occasions.

The identification is Wu and Estabrook's (2016). The first group at the first occasion keeps the model's own scales
and means of 0. Elsewhere, each equality frees what it identifies:

    thresholds    an item's intercept, and with two or more its scale
    loadings      the factor's variance, and a binary item's scale
    intercepts    the factor's mean

A version is an item, or a factor, in one group at one occasion.
"""

from collections import Counter
from collections.abc import Sequence

from piv_cli.base.errors import InputError, listing
from piv_cli.model.building.assignment import SharedValue
from piv_cli.model.building.defaults import GroupDraft
from piv_cli.model.origins import Version
from piv_cli.model.requests import Comparison
from piv_cli.model.slot import Slot, covariance_slot


class _Equalities:
    """Cells of different groups and occasions that have become one."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.merged: dict[SharedValue, SharedValue] = {}

    def final(self, value: SharedValue) -> SharedValue:
        while value in self.merged:
            value = self.merged[value]
        return value

    def equate(self, value: SharedValue, reference: SharedValue, slot: Slot) -> None:
        """A later version gives up a fixed value of its own, such as that of another marker, for the reference's."""
        taken = value in self.merged
        value = self.final(value)
        reference = self.final(reference)
        if value is reference:
            return
        if not (taken and value.fixed):
            self.merged[value] = reference
        elif not reference.fixed:
            self.merged[reference] = value
        elif value.number != reference.number:
            raise InputError(
                f"{slot.lhs} cannot be held alike, as its equalities lead to different fixed values",
                self.comparison.place,
            )


class _Versions:
    def __init__(self, groups: Sequence[GroupDraft], comparison: Comparison) -> None:
        self.groups = groups
        self.comparison = comparison
        self.occasions = groups[0].outline.occasions
        self.equalities = _Equalities(comparison)
        self.factors: dict[str, list[str]] = {}  # of each item
        for slot, value in groups[0].shared.items():
            if groups[0].outline.item_rule.is_loading(*slot) and not value.is_zero:
                self.factors.setdefault(slot.lhs, []).append(str(slot.rhs))
        items = sorted(self.factors, key=self.occasions.time_of)
        every = [(group.number, item) for group in groups for item in items]
        self.later = [version for version in every if not self.is_reference(*version)]
        self.shared_thresholds = self.share_thresholds(every)
        self.linked = self.linked_factors()

    def is_reference(self, group: int, name: str) -> bool:
        return group == 0 and self.occasions.first_of(name) == name

    def is_ordinal(self, item: str) -> bool:
        return self.groups[0].counts[item] > 0

    def counterpart(self, slot: Slot) -> Slot:
        first = self.occasions.first_of
        return Slot(slot.kind, first(slot.lhs), first(slot.rhs) if isinstance(slot.rhs, str) else slot.rhs)

    def later_factors(self, group: int, item: str) -> list[Version]:
        return [(group, factor) for factor in self.factors[item] if not self.is_reference(group, factor)]

    def share_thresholds(self, versions: list[Version]) -> Counter[Version]:
        """Makes them equal, and counts how many of each version's thresholds one taken earlier has too.

        After the first, the one that shares the most comes next. Otherwise one with empty categories would keep a
        fixed scale, though a later one ties it to the first.
        """
        by_item: dict[str, dict[Version, dict[Slot, SharedValue]]] = {}
        for number, item in versions:
            if self.comparison.holds_item("thresholds", item):
                group = self.groups[number]
                slots = [slot for slot in group.thresholds(item) if not group.is_absent(slot)]
                present = {self.counterpart(slot): group.shared[slot] for slot in slots}
                by_item.setdefault(self.occasions.first_of(item), {})[number, item] = present
        first: dict[Slot, SharedValue] = {}
        counts: Counter[Version] = Counter()
        for waiting in by_item.values():
            while waiting:
                shared = {version: sum(slot in first for slot in present) for version, present in waiting.items()}
                version = max(shared, key=lambda version: min(shared[version], 2))
                counts[version] = shared[version]
                for slot, value in waiting.pop(version).items():
                    self.equalities.equate(value, first.setdefault(slot, value), slot)
        return counts

    def keeps_origin(self, group: int, item: str) -> bool:
        """Whether its answers are on the reference's origin: so if it is continuous, or shares a threshold."""
        return not self.is_ordinal(item) or self.shared_thresholds[group, item] > 0

    def keeps_unit(self, group: int, item: str) -> bool:
        return not self.is_ordinal(item) or self.shared_thresholds[group, item] > 1

    def linked_factors(self) -> set[Version]:
        """Those whose scale the equal loadings carry over.

        That takes an item that keeps its unit. Binary items need equal intercepts too, and two of them, or else
        equal errors.
        """
        linked: set[Version] = set()
        binary: Counter[Version] = Counter()
        for group, item in self.later:
            if not self.comparison.holds_item("loadings", item):
                continue
            by_intercept = self.comparison.holds_item("intercepts", item) and self.keeps_origin(group, item)
            by_error = self.comparison.holds_item("errors", item) and not by_intercept
            if self.keeps_unit(group, item) or by_error:
                linked.update(self.later_factors(group, item))
            elif by_intercept:
                binary.update(self.later_factors(group, item))
        return linked | {factor for factor, count in binary.items() if count > 1}

    def has_equal_loadings(self, group: int, item: str) -> bool:
        linked = all(factor in self.linked for factor in self.later_factors(group, item))
        return linked and self.comparison.holds_item("loadings", item)

    def has_equal_intercept(self, group: int, item: str) -> bool:
        held = self.comparison.holds_item("intercepts", item)
        return held and self.keeps_origin(group, item) and self.has_equal_loadings(group, item)

    def has_known_scale(self, group: int, item: str) -> bool:
        return self.keeps_unit(group, item) or self.has_equal_loadings(group, item)

    def free_means(self) -> None:
        for group, item in self.later:
            values = self.groups[group].shared
            if self.is_ordinal(item) and self.keeps_origin(group, item):
                values[Slot("intercept", item)] = SharedValue()
            if self.has_equal_intercept(group, item):
                values |= {Slot("intercept", factor): SharedValue() for _, factor in self.later_factors(group, item)}

    def free_scales(self, group: GroupDraft) -> None:
        """A variance is no longer held, whether that was in total or through the error's. Nor can an excepted item's
        loading set a scale that the other items carry over.
        """
        number = group.number
        items = [item for own, item in self.later if own == number]
        scaled = [item for item in items if self.is_ordinal(item) and self.has_known_scale(number, item)]
        scaled += [factor for own, factor in self.linked if own == number]
        freed = [covariance_slot(name, name) for name in scaled if name not in group.scales]
        for item in items:
            if not self.has_equal_loadings(number, item):
                freed += [Slot("path", item, name) for name in self.factors[item] if (number, name) in self.linked]
        group.unfix(freed)
        for name in scaled:
            group.scales.pop(name, None)
            group.held.discard(name)

    def hold_item(self, group: int, item: str) -> None:
        slots = []
        if self.has_equal_loadings(group, item):
            slots += [Slot("path", item, factor) for factor in self.factors[item]]
        if self.has_equal_intercept(group, item):
            slots.append(Slot("intercept", item))
        if self.comparison.holds_item("errors", item) and self.has_known_scale(group, item):
            slots.append(covariance_slot(item, item))
        for slot in slots:
            if reference := self.groups[0].shared.get(self.counterpart(slot)):
                self.equalities.equate(self.groups[group].shared[slot], reference, slot)

    def still_equal(self) -> list[str]:
        """Excepted items with a loading or an error variance that a stated equality ties to the reference after all."""
        items = []
        for group, item in self.later:
            slots = {"loadings": [Slot("path", item, factor) for factor in self.factors[item]]}
            slots["errors"] = [covariance_slot(item, item)]
            for level in (
                level for level in slots if self.comparison.holds(level) and self.comparison.frees(level, item)
            ):
                for slot in slots[level]:
                    value = self.groups[group].shared[slot]
                    if not value.fixed and value is self.groups[0].shared.get(self.counterpart(slot)):
                        items.append(self.occasions.first_of(item))
        return list(dict.fromkeys(items))


def hold_alike(groups: Sequence[GroupDraft], comparison: Comparison) -> None:
    """Changes the groups, which were drafted apart from each other."""
    for group in groups:
        group.shared |= {Slot("intercept", name): SharedValue() for name, count in group.counts.items() if not count}
    if not comparison.holds("thresholds"):
        return
    versions = _Versions(groups, comparison)
    versions.free_means()
    for group in groups:
        versions.free_scales(group)
    for version in versions.later:
        versions.hold_item(*version)
    for group in groups:
        group.shared = {slot: versions.equalities.final(value) for slot, value in group.shared.items()}
    if items := versions.still_equal():
        groups[0].cautions.append(
            f"The exception does not free {listing(items)}, as a label or an Equal statement ties it to an item "
            "that is held alike."
        )
