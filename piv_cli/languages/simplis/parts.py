"""The rules of a two-level problem, with each variable named as its within or its between part."""

from collections.abc import Sequence
from dataclasses import replace

from piv_cli.base.errors import InputError, Place
from piv_cli.base.levels import LEVELS, Level, level_of, own_name, part_name
from piv_cli.base.names import declared, quoted
from piv_cli.languages.simplis.statements import SimplisGroup
from piv_cli.model.outline import Rule
from piv_cli.model.slot import Slot, covariance_slot


def _slot_at(slot: Slot, level: Level) -> Slot:
    lhs = part_name(slot.lhs, level)
    if slot.kind == "covariance":
        return covariance_slot(lhs, part_name(str(slot.rhs), level))
    return Slot(slot.kind, lhs, part_name(slot.rhs, level) if isinstance(slot.rhs, str) else slot.rhs)


class Parts:
    def __init__(self, groups: Sequence[SimplisGroup], columns: Sequence[str]) -> None:
        self.columns = columns
        self.levels = {place: level for group in groups for place, level in group.levels.items()}
        self.factors: dict[str, set[Level]] = {}  # the levels that each is declared for
        for group in groups:
            for level, names in group.latent_by_level().items():
                for name in declared(names):
                    self.factors.setdefault(name.text, set()).update([level] if level else LEVELS)
        self.named: set[str] = set()

    def _check_name(self, name: str, level: Level, place: Place) -> None:
        if name != own_name(name):
            raise InputError(f"{name} is named like the between part of {own_name(name)}", place, "Rename it.")
        if level not in self.factors.get(name, LEVELS):
            (own,) = self.factors[name]
            raise InputError(
                f"{name} is a {own} factor, and this line is for the {level} level",
                place,
                "No path or covariance joins the levels. To hold two parameters equal, give both one label.",
            )

    def renamed(self, rule: Rule, place: Place) -> Rule:
        """`place` is that of its statement. Thresholds may be stated anywhere."""
        if rule.slots[0].kind == "threshold":
            return rule
        level = self.levels.get(place)
        if level is None:
            raise InputError("this line is for neither level", place, "Move it below Within or Between.")
        names = dict.fromkeys(name for slot in rule.slots for name in slot[1:] if isinstance(name, str))
        for name in names:
            self._check_name(name, level, place)
        self.named.update(part_name(name, level) for name in names)
        return replace(rule, slots=tuple(_slot_at(slot, level) for slot in rule.slots))

    def _located(self, rule: Rule) -> Rule:
        if rule.slots[0].kind == "threshold":
            slots = (slot if slot.lhs in self.named else _slot_at(slot, "between") for slot in rule.slots)
            return replace(rule, slots=tuple(slots))
        for slot in rule.slots:
            is_split = slot.lhs in self.columns and part_name(slot.lhs, "between") in self.named
            if slot.kind == "intercept" and is_split:
                raise InputError(
                    f"the intercept of {slot.lhs} belongs to the between level",
                    rule.place,
                    f"It is free unless stated. To state it, write under Between: {quoted(slot.lhs)} = CONST",
                )
        return rule

    def located(self, rules: tuple[tuple[Rule, ...], ...]) -> tuple[tuple[Rule, ...], ...]:
        """Once all are renamed. Thresholds go with the part whose variance is the variable's unit."""
        for level in LEVELS:
            if not any(level_of(name) == level and own_name(name) in self.columns for name in self.named):
                place = next((place for place, own in self.levels.items() if own == level), None)
                advice = "For one level with clustered standard errors, keep Cluster and remove Within and Between."
                raise InputError(f"the {level} level has no observed variable", place, advice)
        return tuple(tuple(map(self._located, group)) for group in rules)

    def observed(self) -> list[str]:
        parts = (part_name(name, level) for name in self.columns if name == own_name(name) for level in LEVELS)
        return [part for part in parts if part in self.named]

    def latents(self, declared_at: dict[str, Place]) -> dict[str, Place]:
        """The within ones first. One that is not in the model keeps its name."""
        parts = {part_name(name, level): place for level in LEVELS for name, place in declared_at.items()}
        in_use = {own_name(name) for name in self.named}
        return {
            name: place for name, place in parts.items() if name in self.named or name in declared_at.keys() - in_use
        }
