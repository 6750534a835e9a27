"""One group's parameters: SIMPLIS's defaults, its scaling rules, and what carries over from the group before."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

from piv_cli.base import limits
from piv_cli.base.errors import InputError, listing
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.places import Slot, covariance_slot
from piv_cli.model.slots import Cell, Slots
from piv_cli.moments.layout import Layout


@dataclass(frozen=True)
class Conventions:
    standardize_latents: bool = True
    error_variance: float | None = None  # of each ordinal variable, in place of a total variance of 1
    link: bool = False  # a link function sets that variance, so equal thresholds do not free it
    binary_scales: bool = True  # equal thresholds can give a binary item a scale of its own


class GroupDraft(Slots):
    def __init__(
        self, outline: Outline, layout: Layout, conventions: Conventions, number: int, previous: "GroupDraft | None"
    ) -> None:
        super().__init__(layout, previous)
        self.outline, self.layout, self.conventions = outline, layout, conventions
        self.number = number
        self.earlier_scales: dict[str, float] = previous.scales if previous else {}
        self.scales: dict[str, float] = {}
        self.held: set[str] = set()  # unit variables whose variance is 1
        self.sharing: Counter[Cell] = Counter()  # how many of this group's slots hold each cell

    def is_absent(self, slot: Slot) -> bool:
        if slot.kind != "threshold" or self.conventions.link:
            return False
        return self.layout.lacks(self.number, slot.lhs, int(slot.rhs or 0))

    def causes(self, name: str) -> dict[str, Cell]:
        return {
            str(slot.rhs): cell
            for slot, cell in self.cells.items()
            if slot.kind == "path" and slot.lhs == name and not cell.is_zero
        }

    def loadings(self, latent: str) -> list[Slot]:
        paths = [
            slot for slot, cell in self.cells.items() if slot.kind == "path" and slot.rhs == latent and not cell.is_zero
        ]
        indicators = self.outline.item_rule.indicators([slot.lhs for slot in paths])
        return [Slot("path", name, latent) for name in indicators]

    def add_defaults(self, loadings: dict[str, list[Slot]]) -> None:
        outline, layout = self.outline, self.layout
        independent = [name for name in layout.names + outline.latents if name not in outline.dependent]
        predictors = [name for name in independent if name in outline.predictors and not self.counts[name]]
        if self.previous is None:
            limits.PARAMETERS.check(len(independent) ** 2 // 2)
            self.cells |= {covariance_slot(name, name): Cell() for name in layout.names + outline.latents}
            self.cells |= {covariance_slot(*pair): Cell() for pair in combinations(independent, 2)}
            self.cells |= {slot: Cell() for name in layout.names for slot in self.thresholds(name)}
            if outline.has_constant:
                self.cells |= {Slot("intercept", name): Cell(True, 0.0) for name in layout.names + outline.latents}
            for latent in outline.latents:
                if self.lacks_scale(loadings[latent]) and latent not in outline.dependent:
                    self.cells[covariance_slot(latent, latent)] = Cell(True, 1.0)
        # What the model does not explain is each group's own: the predictors' moments, and means without CONST.
        self.cells |= {covariance_slot(a, b): Cell() for a in predictors for b in predictors}
        if layout.means:
            continuous = [name for name, unit in zip(layout.names, layout.unit) if not unit]
            self.cells |= {
                Slot("intercept", name): Cell() for name in (predictors if outline.has_constant else continuous)
            }

    def lacks_scale(self, loadings: list[Slot]) -> bool:
        return self.conventions.standardize_latents and not any(self.cells[slot].fixed for slot in loadings)

    def hold(self, name: str, variance: float = 1.0) -> None:
        """Hold a variable's variance, through an error variance of this group's own unless one was stated."""
        slot = covariance_slot(name, name)
        if slot not in self.stated and not self.cells[slot].fixed and not self.is_tied(slot):
            self.cells[slot] = Cell()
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
            if cell.is_zero and self.takes_scale_from_cause(latent, loadings):
                continue
            if self.previous is None:
                self.hold(latent)
            elif not any(self.previous.cells.get(path) is self.cells[path] for path in paths):
                self.hold(latent, self.earlier_scales.get(latent, 1.0))

    def takes_scale_from_cause(self, latent: str, loadings: dict[str, list[Slot]]) -> bool:
        """Whether a fixed path leads into it from a variable that does not itself get its scale by that path."""
        for cause, cell in self.causes(latent).items():
            fixed = [slot.lhs for slot in loadings.get(cause, []) if self.cells[slot].fixed]
            if cell.fixed and (fixed[:1] != [latent] or self.cells[covariance_slot(cause, cause)].fixed):
                return True
        return False

    def follows_a_mean(self, name: str) -> bool:
        """Whether its intercept is fixed, and a factor that it depends on has a free mean."""
        if not self.outline.has_constant or not self.cells[Slot("intercept", name)].fixed:
            return False
        above, waiting = set[str](), [name]
        while waiting:
            causes = set(self.causes(waiting.pop())) & set(self.outline.latents) - above
            above |= causes
            waiting += causes
        return any(not self.cells[Slot("intercept", factor)].fixed for factor in above)

    def binary_scales(self) -> set[str]:
        """Among binary items with one threshold, those that follow a free mean get scales of their own. If all do,
        the first keeps the unit scale.
        """
        sets: dict[Cell, list[str]] = {}
        for name in (name for name, count in self.counts.items() if count == 1):
            if not (cell := self.cells[Slot("threshold", name, 1)]).fixed:
                sets.setdefault(cell, []).append(name)
        scaled, idle = set[str](), []
        for names in (names for names in sets.values() if len(names) > 1):
            following = [name for name in names if self.follows_a_mean(name)] if self.conventions.binary_scales else []
            scaled.update(following[1:] if following == names else following)
            if self.previous is None and not self.outline.has_constant:
                idle += names
            elif self.previous is None and sum(self.cells[Slot("intercept", name)].fixed for name in names) < 2:
                idle += [name for name in names if self.sharing[self.cells[Slot("intercept", name)]] == 1]
        if idle:
            self.cautions.append(
                f"The equal thresholds of {listing(idle)} restrict nothing, as a binary item's one threshold only "
                "gives it a mean of its own. To model the means, give a factor CONST."
            )
        return set() if self.conventions.link else scaled

    def scale_observed(self) -> None:
        """An underlying variable has mean 0 and a set scale, unless its thresholds give it others."""
        known = set(self.previous.cells.values()) if self.previous else set()
        earlier, binary = set[Cell](), self.binary_scales()
        for name in (name for name, unit in zip(self.layout.names, self.layout.unit) if unit):
            cells = [self.cells[slot] for slot in self.thresholds(name) if not self.is_absent(slot)]
            anchors = sum(cell.fixed or cell in earlier for cell in cells)
            inherited = any(cell in known and not cell.fixed for cell in cells)
            earlier.update(cells)
            if not self.outline.has_constant and anchors:
                self.cells[Slot("intercept", name)] = Cell()
            stated = covariance_slot(name, name) in self.stated
            if self.conventions.link and not stated and sum(cell.fixed for cell in cells) < 2:
                anchors = 0
            if anchors < 2 and not inherited and name not in binary:
                self.set_scale(name)

    def set_scale(self, name: str) -> None:
        slot, variance = covariance_slot(name, name), self.conventions.error_variance
        if variance is not None and (name in self.outline.dependent or self.conventions.link):
            if not self.cells[slot].fixed:
                self.fix_all(slot, variance)
            return
        self.held.add(name)
        if name in self.outline.dependent or self.layout.covariates or self.cells[slot].fixed:
            self.hold(name)
        else:
            self.cells[slot] = Cell(True, 1.0)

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
