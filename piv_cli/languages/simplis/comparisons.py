"""What Occasions, Invariance and Rotate add to an outline."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.names import Names, Namespace, quoted
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.places import covariance_slot
from piv_cli.model.requests import Comparison, Rotated, Rotation


def items_of(outline: Outline) -> dict[str, list[str]]:
    """Each factor's observed indicators, in the order written."""
    items: dict[str, dict[str, None]] = {name: {} for name in outline.latents}
    observed = set(outline.observed)
    for rule in (rule for rules in outline.rules for rule in rules):
        for kind, lhs, rhs in rule.slots:
            if kind == "path" and rhs in items and lhs in observed and (rule.action != "fix" or rule.value):
                items[str(rhs)][lhs] = None
    return {name: list(listed) for name, listed in items.items()}


def _factors(names: Names, space: Namespace, outline: Outline, statement: str) -> list[str]:
    factors, items = space.each(names), items_of(outline)
    for name in factors:
        if not items.get(name):
            raise InputError(
                f"{name} is no factor with items in this model", names[0].place, f"{statement} takes those."
            )
    if len(factors) < 2:
        raise InputError(f"{statement} needs two factors or more", names[0].place)
    return factors


def _occasions(written: Sequence[Names], space: Namespace, outline: Outline) -> list[tuple[str, ...]]:
    """The factors, and then the items. One that loads on two constructs must pair alike in both."""
    items, sets = items_of(outline), dict[tuple[str, ...], None]()
    for names in written:
        factors, place = _factors(names, space, outline, "Occasions"), names[0].place
        if len({len(items[name]) for name in factors}) > 1:
            sizes = listing([f"{name} has {counted(len(items[name]), 'item')}" for name in factors])
            advice = "Items pair in the order written, so each occasion needs the same ones."
            raise InputError(f"the occasions have different numbers of items: {sizes}", place, advice)
        for members in (tuple(factors), *zip(*(items[name] for name in factors))):
            taken = {name for other in sets if other != members for name in other}
            if clash := [name for name in members if name in taken or members.count(name) > 1]:
                advice = "Write each construct's items in the same order at every occasion."
                raise InputError(f"{clash[0]} would stand for two different things over time", place, advice)
            sets[members] = None
    return list(sets)


def _excepted(names: Names, space: Namespace, outline: Outline, occasions: list[tuple[str, ...]]) -> frozenset[str]:
    items, chosen = {name for listed in items_of(outline).values() for name in listed}, set[str]()
    for written in names:
        for name in space.span(written):
            if name not in items:
                raise InputError(
                    f"{name} belongs to no factor, so it cannot be excepted", written.place, "Name an item."
                )
            chosen.update(next((members for members in occasions if name in members), (name,)))
    return frozenset(chosen)


def _check_invariance(outline: Outline, place: Place) -> None:
    rules = [rule for group in outline.rules for rule in group]
    if not any(items_of(outline).values()):
        raise InputError("Invariance needs a factor with items", place, "Add a line such as: A B C = F")
    for rule in (rule for rule in rules if rule.slots[0].kind in ("intercept", "threshold")):
        raise InputError("Invariance sets the means, intercepts and thresholds itself", rule.place, "Remove this line.")
    related = {name for rule in rules for slot in rule.slots if slot.kind == "path" for name in slot[1:]}
    for name in (name for name in outline.observed if name not in related):
        raise InputError(f"{name} belongs to no factor", place, f"Add a line such as: {quoted(name)} = F")


def with_comparison(
    outline: Outline, space: Namespace, place: Place, level: str, statements: tuple[Sequence[Names], Names]
) -> Outline:
    """`statements` holds the Occasions lines and the names after `except`."""
    occasions = _occasions(statements[0], space, outline)
    stated = {slot for rule in outline.rules[0] for slot in rule.slots}
    pairs = [
        covariance_slot(*pair) for names in occasions if names[0] in outline.observed for pair in combinations(names, 2)
    ]
    added = tuple(Rule((slot,), "free", place) for slot in pairs if slot not in stated)
    outline = replace(outline, rules=(outline.rules[0] + added, *outline.rules[1:]))
    if not level:
        return outline
    _check_invariance(outline, place)
    for rule in (rule for rules in outline.rules[1:] for rule in rules):
        advice = "Invariance repeats the first group's model. For a partial one, write: Invariance: All except A3"
        raise InputError("a later group cannot change the model", rule.place, advice)
    excepted, every = _excepted(statements[1], space, outline, occasions), level == "all"
    comparison = Comparison(
        place, len(outline.rules), "intercepts" if every else level, every, excepted, tuple(occasions)
    )
    return replace(outline, rules=outline.rules[:1], has_constant=True, comparison=comparison)


def with_rotations(outline: Outline, space: Namespace, written: Sequence[tuple[Names, Rotation]]) -> Outline:
    blocks: list[Rotated] = []
    for names, rotation in written:
        factors = _factors(names, space, outline, "Rotate")
        if twice := [name for name in factors if any(name in block.factors for block in blocks)]:
            raise InputError(f"{twice[0]} is rotated twice", rotation.place)
        blocks.append(Rotated(tuple(factors), rotation))
    return replace(outline, rotated=tuple(blocks))
