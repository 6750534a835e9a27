"""One group's parameters: the defaults, the scaling rules, and what carries over from the group before."""

from collections import Counter

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import own_name
from piv_cli.model.building import simplis
from piv_cli.model.building.assignment import Assignment, SharedValue
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.slot import Slot, covariance_slot
from piv_cli.moments.layout import Layout


@frozen
class Scaling:
    standardize_latents: bool = True
    error_variance: float | None = None  # of each ordinal variable, in place of a total variance of 1
    link: bool = False  # a link function sets that variance, so equal thresholds do not free it
    binary_scales: bool = True  # equal thresholds can give a binary item a scale of its own


class GroupDraft(Assignment):
    def __init__(
        self, outline: Outline, layout: Layout, scaling: Scaling, number: int, previous: "GroupDraft | None"
    ) -> None:
        super().__init__(layout, previous)
        self.outline, self.layout, self.scaling = outline, layout, scaling
        self.number = number
        self.earlier_scales: dict[str, float] = previous.scales if previous else {}
        self.scales: dict[str, float] = {}
        self.scale_factors: dict[str, float | None] = dict(previous.scale_factors) if previous else {}  # None if free
        self.held: set[str] = set()  # unit variables whose variance is 1
        self.sharing: Counter[SharedValue] = Counter()  # how many of this group's slots hold each value

    @property
    def with_means(self) -> list[str]:
        """The variables whose means are moments."""
        return [name for name, moment in zip(self.layout.names, self.layout.mean_index) if moment >= 0]

    def intercept(self, name: str) -> Slot:
        """Of an observed variable. With two levels, its between part has it."""
        return Slot("intercept", self.layout.names[self.layout.locator[self.layout.names.index(name)]])

    def is_absent(self, slot: Slot) -> bool:
        if slot.kind != "threshold" or self.scaling.link:
            return False
        return self.layout.lacks(self.number, slot.lhs, int(slot.rhs or 0))

    def causes(self, name: str) -> dict[str, SharedValue]:
        return {
            str(slot.rhs): value
            for slot, value in self.shared.items()
            if slot.kind == "path" and slot.lhs == name and not value.is_zero
        }

    def loadings(self, latent: str) -> list[Slot]:
        paths = [
            slot
            for slot, value in self.shared.items()
            if slot.kind == "path" and slot.rhs == latent and not value.is_zero
        ]
        indicators = self.outline.item_rule.indicators([slot.lhs for slot in paths])
        return [Slot("path", name, latent) for name in indicators]

    def add_first_defaults(self, loadings: dict[str, list[Slot]]) -> None:
        outline = self.outline
        names = self.layout.names + outline.latents
        limits.PARAMETERS.check(len(set(names) - outline.dependent) ** 2 // 2)
        unscaled = [latent for latent in outline.latents if self.lacks_scale(loadings[latent])]
        for slot, number in simplis.first_covariances(names, outline.dependent, unscaled, outline.two_level).items():
            self.shared[slot] = SharedValue() if number is simplis.FREE else SharedValue(True, number)
        self.shared |= {slot: SharedValue() for name in self.layout.names for slot in self.thresholds(name)}
        if outline.has_constant:
            self.shared |= {Slot("intercept", name): SharedValue(True, 0.0) for name in names}
        if outline.has_constant and outline.two_level:
            self.shared |= {Slot("intercept", name): SharedValue() for name in self.with_means}

    def add_defaults(self, loadings: dict[str, list[Slot]]) -> None:
        outline, layout = self.outline, self.layout
        if self.previous is None:
            self.add_first_defaults(loadings)
        is_ordinal = np.array(layout.thresholds)[layout.scaler[:-1]] > 0
        continuous = [name for name, ordinal in zip(layout.names, is_ordinal) if not ordinal]
        predictors = [name for name in continuous if name in outline.predictors - outline.dependent]
        with_free_means = [name for name in self.with_means if name in predictors or not outline.has_constant]
        own = simplis.own_in_each_group(predictors, with_free_means, outline.two_level)
        self.shared |= {slot: SharedValue() for slot in own}

    def lacks_scale(self, loadings: list[Slot]) -> bool:
        return self.scaling.standardize_latents and not any(self.shared[slot].fixed for slot in loadings)

    def hold(self, name: str, variance: float = 1.0) -> None:
        """Hold a variable's variance, through an error variance of this group's own unless one was stated."""
        slot = covariance_slot(name, name)
        if slot not in self.stated and not self.shared[slot].fixed and not self.is_tied(slot):
            self.shared[slot] = SharedValue()
        self.scales[name] = variance

    def is_tied(self, slot: Slot) -> bool:
        """Whether an inherited variance equals another in this group, as it did in the last."""
        return self.previous is not None and self.sharing[self.shared[slot]] > 1

    def scale_latents(self, loadings: dict[str, list[Slot]]) -> None:
        for latent in self.outline.latents:
            slot, paths = covariance_slot(latent, latent), loadings[latent]
            if latent in self.scales or latent not in self.outline.dependent or not self.lacks_scale(paths):
                continue
            value, values = self.shared[slot], [self.shared[path] for path in paths]
            borrowed = any(self.sharing[one] > values.count(one) for one in values)
            if (value.fixed and not value.is_zero) or (slot in self.stated and self.sharing[value] == 1 and borrowed):
                continue
            if value.is_zero and self.takes_scale_from_cause(latent, loadings):
                continue
            if self.previous is None:
                self.hold(latent)
            elif not any(self.previous.shared.get(path) is self.shared[path] for path in paths):
                self.hold(latent, self.earlier_scales.get(latent, 1.0))

    def takes_scale_from_cause(self, latent: str, loadings: dict[str, list[Slot]]) -> bool:
        """Whether a fixed path leads into it from a variable that does not itself get its scale by that path."""
        for cause, value in self.causes(latent).items():
            fixed = [slot.lhs for slot in loadings.get(cause, []) if self.shared[slot].fixed]
            if value.fixed and (fixed[:1] != [latent] or self.shared[covariance_slot(cause, cause)].fixed):
                return True
        return False

    def follows_a_mean(self, name: str) -> bool:
        """Whether its intercept is fixed, and a factor that it depends on has a free mean."""
        if not self.outline.has_constant or not self.shared[self.intercept(name)].fixed:
            return False
        above, waiting = set[str](), [self.intercept(name).lhs]
        while waiting:
            causes = set(self.causes(waiting.pop())) & set(self.outline.latents) - above
            above |= causes
            waiting += causes
        return any(not self.shared[Slot("intercept", factor)].fixed for factor in above)

    def binary_scales(self) -> set[str]:
        """Among binary items with one threshold, those that follow a free mean get scales of their own. If all do,
        the first keeps the unit scale.
        """
        sets: dict[SharedValue, list[str]] = {}
        for name in (name for name, count in self.counts.items() if count == 1 and name not in self.scale_factors):
            if not (value := self.shared[Slot("threshold", name, 1)]).fixed:
                sets.setdefault(value, []).append(name)
        scaled, idle = set[str](), []
        for names in (names for names in sets.values() if len(names) > 1):
            following = [name for name in names if self.follows_a_mean(name)] if self.scaling.binary_scales else []
            scaled.update(following[1:] if following == names else following)
            if self.previous is None and not self.outline.has_constant:
                idle += names
            elif self.previous is None and sum(self.shared[self.intercept(name)].fixed for name in names) < 2:
                idle += [name for name in names if self.sharing[self.shared[self.intercept(name)]] == 1]
        if idle:
            self.cautions.append(
                f"The equal thresholds of {listing(idle)} restrict nothing, as a binary item's one threshold only "
                "gives it a mean of its own. To model the means, give a factor CONST."
            )
        return set() if self.scaling.link else scaled

    def scale_observed(self) -> None:
        """An underlying variable has mean 0 and a set scale, unless its thresholds give it others."""
        known = set(self.previous.shared.values()) if self.previous else set()
        earlier, binary = set[SharedValue](), self.binary_scales()
        for name in (name for name, unit in zip(self.layout.names, self.layout.unit) if unit):
            values = [self.shared[slot] for slot in self.thresholds(name) if not self.is_absent(slot)]
            anchors = sum(value.fixed or value in earlier for value in values)
            inherited = any(value in known and not value.fixed for value in values)
            earlier.update(values)
            if not self.outline.has_constant and anchors:
                self.shared[self.intercept(name)] = SharedValue()
            stated = covariance_slot(name, name) in self.stated
            keeps_variance = self.scaling.link or self.outline.two_level
            if keeps_variance and not stated and sum(value.fixed for value in values) < 2:
                anchors = 0
                binary.discard(name)
            if name in self.scale_factors:
                self.set_scale_factor(name)
            elif anchors < 2 and not inherited and name not in binary:
                self.set_scale(name)

    def state_scale_factors(self, rule: Rule) -> None:
        for slot in rule.slots:
            if not self.counts.get(slot.lhs):
                raise InputError(f"{slot.lhs} is not ordinal, and has no scale factor", rule.place)
            if self.scaling.link:
                raise InputError("there are no scale factors under $ADAPQ, whose link sets each scale", rule.place)
            self.scale_factors[slot.lhs] = rule.value if rule.action == "fix" else None
            if slot not in self.stated:
                self.shared[slot] = SharedValue()

    def set_scale_factor(self, name: str) -> None:
        factor = self.scale_factors[name]
        if factor == 1:
            self.hold_at_one(name)
        elif factor is not None:
            self.hold(name, factor**-2)

    def set_scale(self, name: str) -> None:
        slot, variance = covariance_slot(name, name), self.scaling.error_variance
        if variance is not None and (name in self.outline.dependent or self.scaling.link):
            if not self.shared[slot].fixed:
                self.fix_all(slot, variance)
            return
        self.hold_at_one(name)

    def hold_at_one(self, name: str) -> None:
        slot = covariance_slot(name, name)
        self.held.add(name)
        if name in self.outline.dependent or self.layout.covariates or self.shared[slot].fixed:
            self.hold(name)
        else:
            self.shared[slot] = SharedValue(True, 1.0)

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
                advice = f"Write: Set the Error Variance of {own_name(slot.lhs)} to {rule.value:g}"
                raise InputError(f"the variance of {slot.lhs} follows from its equation", rule.place, advice)
        return True

    def amend(self, rule: Rule) -> None:
        """Once all groups are built."""
        if rule.subject != "scale":
            self.apply(rule)
            return
        self.state_scale_factors(rule)
        for slot in rule.slots:
            self.set_scale_factor(slot.lhs)

    def build(self, rules: tuple[Rule, ...]) -> None:
        for rule in rules:
            if rule.slots[0].kind == "path":
                self.apply(rule)
        loadings = {latent: self.loadings(latent) for latent in self.outline.latents}
        self.add_defaults(loadings)
        self.sharing = Counter(self.shared.values())
        for rule in rules:
            if rule.subject == "scale":
                self.state_scale_factors(rule)
            elif rule.slots[0].kind != "path" and not self.total_variance(rule):
                self.apply(rule)
        self.sharing = Counter(self.shared.values())
        self.scale_latents(loadings)
        self.scale_observed()
