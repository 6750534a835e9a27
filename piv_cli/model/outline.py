"""The model as plain records, which every language hands on. It needs no data beyond the variables' names."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias

from piv_cli.base.errors import Place
from piv_cli.base.expressions import Expression
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, level_of, own_name, part_name
from piv_cli.model.items import ItemRule
from piv_cli.model.lisrel_matrices import LisrelMatrices
from piv_cli.model.notation import Notation
from piv_cli.model.requests import NO_OCCASIONS, Comparison, Occasions, Rotated
from piv_cli.model.slot import Slot, covariance_slot

# What a statement called a covariance slot. The variance of a dependent variable is its total one, not its error's.
# An ordinal variable's scale factor is 1 over its standard deviation, given the covariates.
Subject: TypeAlias = Literal["parameter", "variance", "correlation", "scale"]


@frozen
class Rule:
    """`mention` is a relationship's way to free a path: unlike `free`, it leaves an equality standing."""

    slots: tuple[Slot, ...]
    action: Literal["mention", "free", "start", "fix", "equal", "label"]
    place: Place
    value: float = 0.0
    subject: Subject = "parameter"
    label: str = ""


@frozen
class Definition:
    name: str
    expression: Expression  # of labels and other definitions
    place: Place


@frozen
class Restriction:
    """left = right, or else left > right. Where `left` is one label, that is the parameter to be derived."""

    left: Expression
    right: Expression
    inequality: bool
    place: Place
    text: str


@frozen
class Additional:
    """A free parameter that only constraints bring into the model."""

    name: str
    start: float
    place: Place


def new_label(name: str) -> str:
    """What an additional parameter's definition refers to, so that it is reported among the defined values."""
    return f"new {name}"


@frozen
class Outline:
    observed: tuple[str, ...]  # those in the model, in the order of the data
    latents: tuple[str, ...]
    dependent: frozenset[str]
    predictors: frozenset[str]  # observed variables that only predict
    rules: tuple[tuple[Rule, ...], ...]  # by group
    instruments: tuple[dict[str, tuple[tuple[str, ...], Place]], ...]
    has_constant: bool
    cautions: tuple[str, ...]
    definitions: tuple[Definition, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    lisrel: LisrelMatrices | None = None  # with one, the rules state every parameter, and no default applies
    comparison: Comparison | None = None  # with one, the rules are those of a single group
    rotated: tuple[Rotated, ...] = ()
    outcomes: frozenset[str] = frozenset()  # they depend on a factor, but do not measure it
    occasions: Occasions = NO_OCCASIONS
    two_level: bool = False  # the variables are then within and between parts
    additional: tuple[Additional, ...] = ()
    hypotheses: tuple[Restriction, ...] = ()  # that one Wald test is of, and which restrict nothing
    notation: Notation | None = None  # of the file, if that is another program's
    amendments: tuple[tuple[int, Rule], ...] = ()  # rules for one group each, which carry over to no other

    def own_name(self, name: str) -> str:
        return own_name(name) if self.two_level else name

    def parts_of(self, name: str) -> list[str]:
        """The variables of the model that stand for one of the command file."""
        parts = [part_name(name, level) for level in LEVELS] if self.two_level else [name]
        return [part for part in parts if part in self.observed or part in self.latents]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The variables of the data that the model uses."""
        return tuple(dict.fromkeys(map(self.own_name, self.observed)))

    @cached_property
    def only_predicting(self) -> frozenset[str]:
        """Those of them that predict, and depend on nothing at any level."""
        return frozenset(map(self.own_name, self.predictors)) - frozenset(map(self.own_name, self.dependent))

    @cached_property
    def covariates(self) -> frozenset[str]:
        """Those again that are not split into two levels. Unless it is ordinal, the others can be taken given one."""
        return frozenset(name for name in self.only_predicting if len(self.parts_of(name)) == 1)

    @cached_property
    def exogenous(self) -> frozenset[str]:
        """The covariates, as parts, of whose own moments the model says nothing, and which covary only with each other.

        The likelihood then splits into theirs, and that of the rest given them.
        """
        chosen = {name for name in self.observed if self.own_name(name) in self.covariates}
        zeros: set[Slot] = set()
        for rule in (rule for rules in self.rules for rule in rules if rule.slots[0].kind != "path"):
            if rule.action == "fix" and rule.value == 0 and rule.slots[0].kind == "covariance":
                zeros.update(rule.slots)
            else:
                chosen -= {name for slot in rule.slots for name in slot[1:]}
        independent = [name for name in (*self.observed, *self.latents) if name not in self.dependent]

        def stands_apart(name: str) -> bool:
            others = [other for other in independent if not self.two_level or level_of(other) == level_of(name)]
            return all((covariance_slot(name, other) in zeros) != (other in chosen) for other in others)

        while odd := {name for name in chosen if not stands_apart(name)}:
            chosen -= odd
        return frozenset(chosen)

    @cached_property
    def item_rule(self) -> ItemRule:
        return ItemRule(frozenset(self.observed), frozenset(self.latents), self.outcomes)

    def items(self, group: int | None = None) -> dict[str, list[str]]:
        """Each factor's items in the order written: those that it has in one group, or else in any."""
        present: dict[Slot, bool] = {}
        for rules in self.rules[: None if group is None else group + 1]:
            own = {
                slot: rule.action != "fix" or rule.value != 0
                for rule in rules
                for slot in rule.slots
                if self.item_rule.is_loading(*slot)
            }
            if group is None:
                own = {slot: loads or present.get(slot, False) for slot, loads in own.items()}
            present |= own
        items: dict[str, list[str]] = {name: [] for name in self.latents}
        for slot, loads in present.items():
            if loads:
                items[str(slot.rhs)].append(slot.lhs)
        return items

    def without_thresholds(self) -> "Outline":
        return replace(
            self,
            rules=tuple(
                tuple(rule for rule in group if rule.slots[0].kind != "threshold" and rule.subject != "scale")
                for group in self.rules
            ),
            additional=(),
            hypotheses=(),
            definitions=(),
            restrictions=(),
            comparison=None,
        )
