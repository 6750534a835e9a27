"""A change to a model: the lines that a user would add, and what those lines make of the outline."""

from collections.abc import Iterable
from dataclasses import replace

from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.model.changes.foreign import as_one_line
from piv_cli.model.outline import Outline, Restriction, Rule
from piv_cli.model.requests import FREED_WITH
from piv_cli.model.slot import Slot

PROPOSED = Place("the diagnosis")


@frozen
class Change:
    lines: tuple[str, ...]
    rules: tuple[Rule, ...] = ()
    groups: tuple[int, ...] = ()  # whose statements get the lines; none where one model stands for all groups
    excepted: frozenset[tuple[str, str]] = frozenset()  # levels of invariance, each with an item to be free at it
    factor: str = ""  # a new one
    removed: int = 0  # the line of a constraint that is to go
    amends: bool = False  # the rules hold for its groups alone, and the lines name those groups themselves

    @property
    def text(self) -> str:
        """All the lines as one, which a command file takes too."""
        return as_one_line(self.lines)

    def includes(self, other: "Change") -> bool:
        """Whether the other only excepts intercepts that go with this one's exceptions anyway."""
        freed = {("intercepts", item) for level, item in self.excepted if level in FREED_WITH["intercepts"]}
        return bool(other.excepted) and not other.rules and other.excepted <= freed


def freeing(slots: Iterable[Slot]) -> tuple[Rule, ...]:
    return tuple(Rule((slot,), "free", PROPOSED) for slot in slots)


def removing(restriction: Restriction) -> Change:
    """No line undoes a constraint, so this one is a comment."""
    line = restriction.place.line
    return Change((f"! Remove line {line}: {restriction.place.text.strip()}",), removed=line)


def _added(outline: Outline, rules: tuple[Rule, ...], change: Change, group: int) -> tuple[Rule, ...]:
    if outline.lisrel is None:
        return rules + change.rules
    # In matrices each parameter has one rule, and a label of its own makes it free.
    slots = [rule.slots[0] for rule in change.rules]
    kept = [rule for rule in rules if rule.slots[0] not in slots or rule.subject == "variance"]
    labelled = [Rule((slot,), "label", PROPOSED, float("nan"), label=f"{group} {slot}") for slot in slots]
    return (*kept, *labelled)


def changed(outline: Outline, changes: Iterable[Change]) -> Outline:
    for change in changes:
        rules = list(outline.rules)
        for group in () if change.amends else change.groups or (0,):
            rules[group] = _added(outline, rules[group], change, group)
        if change.amends:
            amendments = tuple((group, rule) for group in change.groups for rule in change.rules)
            outline = replace(outline, amendments=outline.amendments + amendments)
        slots = [slot for rule in change.rules for slot in rule.slots]
        outline = replace(
            outline,
            rules=tuple(rules),
            dependent=outline.dependent | {slot.lhs for slot in slots if slot.kind == "path"},
            has_constant=outline.has_constant or any(slot.kind == "intercept" for slot in slots),
        )
        if change.removed:
            kept = tuple(one for one in outline.restrictions if one.place.line != change.removed)
            outline = replace(outline, restrictions=kept)
        if change.factor:
            outline = replace(outline, latents=(*outline.latents, change.factor))
        if outline.comparison and change.excepted:
            excepted = outline.comparison.partly_excepted | change.excepted
            outline = replace(outline, comparison=replace(outline.comparison, partly_excepted=excepted))
    return outline
