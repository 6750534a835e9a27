"""From the elements as the commands leave them to an outline that states every parameter."""

from collections import Counter
from dataclasses import replace

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.expressions import Expression, names_in, substituted
from piv_cli.base.names import Name
from piv_cli.languages.matrix.elements import Elements, label
from piv_cli.languages.matrix.forms import MEANS
from piv_cli.model.lisrel_matrices import ADDITIONAL, Element, LisrelMatrices
from piv_cli.model.outline import Definition, Outline, Restriction, Rule
from piv_cli.model.slot import Slot, covariance_slot


def scheme_of(
    elements: Elements, observed: tuple[str, ...], y_count: int, latents: dict[str, tuple[str, ...]]
) -> LisrelMatrices:
    """A latent variable with another variable's label gets a name of its own, and keeps the label in the report."""
    variables, labels, taken = {"y": observed[:y_count], "x": observed[y_count:]}, {}, {"CONST", *observed}
    for side, stand_in in (("eta", "y"), ("ksi", "x")):
        names = []
        for written in latents[side]:
            name = written
            while name in taken:
                name += f"_{side}"
                labels[name] = written
            taken.add(name)
            names.append(name)
        variables[side] = tuple(names) or variables[stand_in]
    matrices = [name for name in elements.extents if elements.has_means or name not in MEANS]
    forms = tuple({name: elements.final_form(g, name) for name in matrices} for g in range(len(elements.declared)))
    derived = {element for element, entry in elements.entries.items() if entry.formula is not None}
    return LisrelMatrices(variables, labels, forms, frozenset(derived), frozenset(elements.unindexed))


class _Formulas:
    """An additional parameter that CO gives, and that no element equals, is a definition and no part of θ."""

    def __init__(self, elements: Elements, place: Place) -> None:
        self.elements, self.place = elements, place
        entries = elements.entries
        followed = {elements.root(element) for element, entry in entries.items() if entry.follows}
        given = [element for element, entry in entries.items() if entry.formula is not None]
        self.defined = {element for element in given if element.matrix == ADDITIONAL and element not in followed}
        self.restrictions = [
            Restriction(
                Name(label(one), entries[one].place), self.formula(one), False, entries[one].place, entries[one].text
            )
            for one in given
            if one not in self.defined
        ]
        for element, lower, bound, command in elements.bounds:
            if not isinstance(term := self.term(element, command.place), float):
                sides = (term, bound) if lower else (bound, term)
                text = f"{element} {'>' if lower else '<'} {bound:g}"
                self.restrictions.append(Restriction(sides[0], sides[1], True, command.place, text))
            elif (term < bound) if lower else (term > bound):
                raise InputError(f"{element} is fixed at {term:g}, outside these bounds", command.place)
        limits.FORMULAS.check(len(self.restrictions) + elements.additional, place)

    def term(self, element: Element, place: Place) -> Expression:
        root, entry = self.elements.root(element), self.elements.entry(element, place)
        if not entry.free:
            return float(entry.value)
        return Name(str(root) if root in self.defined else label(root), place)

    def formula(self, element: Element) -> Expression:
        formula = self.elements.entries[element].formula
        assert formula is not None
        return substituted(formula, lambda name: self.term(self.elements.named[name.text], name.place))

    def restricted(self) -> set[str]:
        """The labels that the restrictions use, directly or through definitions."""
        uses = {str(element): self.formula(element) for element in self.defined}
        waiting, used = [side for one in self.restrictions for side in (one.left, one.right)], set[str]()
        while waiting:
            names = {name.text for name in names_in(waiting.pop())} - used
            used |= names
            waiting += [uses[name] for name in names if name in uses]
        return used

    def additional(self, in_use: set[str]) -> tuple[list[Rule], list[Definition], list[str]]:
        """The rules for those in θ, the definitions that report them all, and the names of those that do nothing."""
        rules, definitions, idle = [], [], []
        for element in self.elements.stored(ADDITIONAL, 0):
            root, entry = self.elements.root(element), self.elements.entry(element, self.place)
            if element in self.defined:
                definitions.append(Definition(str(element), self.formula(element), entry.place))
            elif entry.free and label(root) not in in_use:
                idle.append(str(element))
            else:
                definitions.append(Definition(str(element), self.term(element, entry.place), entry.place))
                if entry.free and root == element:
                    start = entry.value if entry.started else np.nan
                    rules.append(
                        Rule((Slot("additional", str(element)),), "label", entry.place, start, label=label(root))
                    )
        unset = {name.text for one in definitions for name in names_in(one.expression)}
        if names := [name for name in idle if label(Element(0, ADDITIONAL, int(name[4:-1]))) in unset]:
            cause = f"nothing in the model determines {listing(names)}"
            raise InputError(cause, self.place, "Give each a CO line, or use it in the CO line of an element.")
        return rules, definitions, idle


def _group_rules(elements: Elements, lisrel: LisrelMatrices, group: int, place: Place) -> dict[Slot, Rule]:
    """Paths and covariances of zero are left out. Every variable has a variance, and with means an intercept."""
    names = list(dict.fromkeys(name for side in lisrel.variables.values() for name in side))
    slots = [covariance_slot(name, name) for name in names]
    slots += [Slot("intercept", name) for name in names if elements.has_means]
    rules = {slot: Rule((slot,), "fix", place) for slot in slots}
    for element in (element for matrix in lisrel.forms[group] for element in lisrel.elements(group, matrix)):
        if (entry := elements.entries.get(root := elements.root(element))) and (entry.free or entry.value):
            slot = lisrel.slot(element)
            if entry.free:
                value = entry.value if entry.started and entry.value else np.nan
                rules[slot] = Rule((slot,), "label", entry.place, value, label=label(root))
            else:
                rules[slot] = Rule((slot,), "fix", entry.place, entry.value)
    return rules


def _unscaled(groups: list[dict[Slot, Rule]], latents: tuple[str, ...], restricted: set[str]) -> list[tuple[int, str]]:
    """The latent variables, by group, that no fixed, equal or constrained parameter gives a scale."""
    scaled, open_ = set[str](), []
    for number, rules in enumerate(groups):
        leaving: dict[str, list[Rule]] = {name: [] for name in latents}
        entered = Counter(slot.lhs for slot, rule in rules.items() if slot.kind == "path" and not rule.label)
        for slot, rule in rules.items():
            if slot.kind == "path" and slot.rhs in leaving:
                leaving[str(slot.rhs)].append(rule)
        for name, paths in leaving.items():
            variance = rules[covariance_slot(name, name)]
            labels = {rule.label for rule in (*paths, variance) if rule.label}
            anchored = not variance.label and (variance.value or entered[name])
            if anchored or any(not rule.label for rule in paths) or labels & restricted:
                scaled |= labels
            elif paths:
                open_.append((number, name, labels))
    unscaled = []
    for number, name, labels in open_:
        if not labels & scaled:
            unscaled.append((number, name))
        scaled |= labels
    return unscaled


def _cautions(elements: Elements, idle: list[str], unscaled: list[tuple[int, str]]) -> list[str]:
    cautions = list(elements.cautions)
    loose = [(one, place) for one, place in elements.valued.items() if elements.entry(one, place).free]
    if loose := [(one, place) for one, place in loose if elements.entry(one, place).formula is None]:
        cautions.append(
            f"VA only gives a starting value to {listing([f'{one} (line {place.line})' for one, place in loose])}, "
            "as it never fixes a free element. FI does."
        )
    if idle:
        cautions.append(
            f"No command uses {listing(idle)}, so the model leaves {'it' if len(idle) == 1 else 'them'} out."
        )
    if names := list(dict.fromkeys(name for _, name in unscaled)):
        cautions.append(f"No fixed element gives a scale to {listing(names)}, so each is given variance 1.")
    return cautions


def outline_of(elements: Elements, lisrel: LisrelMatrices, place: Place, *, standardize: bool) -> Outline:
    variables = lisrel.variables
    observed = variables["y"] + variables["x"]
    latents = tuple(name for name in variables["eta"] + variables["ksi"] if name not in observed)
    groups = [_group_rules(elements, lisrel, group, place) for group in range(len(lisrel.forms))]
    formulas = _Formulas(elements, place)
    restricted = formulas.restricted()
    in_model = {rule.label for rules in groups for rule in rules.values()}
    additional, definitions, idle = formulas.additional(restricted | in_model)
    dependent = frozenset(slot.lhs for rules in groups for slot in rules if slot.kind == "path")
    unscaled = _unscaled(groups, latents, restricted) if standardize else []
    stated = [list(rules.values()) for rules in groups]
    for number, name in unscaled:
        stated[number].append(Rule((covariance_slot(name, name),), "fix", place, 1.0, subject="variance"))
    stated[0] += additional
    if not any(rule.label for rules in stated for rule in rules):
        raise InputError("the model has no free parameter", place, "Free one with FR.")
    outline = Outline(
        observed,
        latents,
        dependent,
        frozenset(),
        tuple(map(tuple, stated)),
        ({},) * len(groups),
        elements.has_means,
        tuple(_cautions(elements, idle, unscaled)),
    )
    return replace(outline, definitions=tuple(definitions), restrictions=tuple(formulas.restrictions), lisrel=lisrel)
