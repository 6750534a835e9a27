"""What Outcomes, Occasions, Invariance and Rotate add to an outline."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from piv_cli.base.conventions import Conventions
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.names import Names, Namespace, quoted
from piv_cli.languages.simplis.statements import Excepted
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.requests import Comparison, Occasions, Rotated, Rotation
from piv_cli.model.slot import covariance_slot

_OUTCOMES = "A variable that depends on a factor without measuring it belongs in a line such as: Outcomes: {}"


def with_outcomes(outline: Outline, space: Namespace, names: Names) -> Outline:
    outcomes: set[str] = set()
    for written in names:
        for name in space.span(written):
            parts = outline.dependent & set(outline.parts_of(name))
            if not parts:
                advice = f"Give it an equation, such as {quoted(name)} = F, or take it out of this list."
                raise InputError(f"{name} depends on nothing, so it is no outcome", written.place, advice)
            outcomes |= parts
    return replace(outline, outcomes=frozenset(outcomes))


def _factors(names: Names, space: Namespace, items: dict[str, list[str]], statement: str) -> list[str]:
    factors = space.each(names)
    for name in factors:
        if not items.get(name):
            raise InputError(
                f"{name} is no factor with items in this model", names[0].place, f"{statement} takes those."
            )
    if len(factors) < 2:
        raise InputError(f"{statement} needs two factors or more", names[0].place)
    return factors


def _paired(written: Sequence[Names], space: Namespace, outline: Outline) -> Occasions:
    """The factors, and then the items. One that loads on two constructs must pair alike in both."""
    items = outline.items()
    sets: dict[tuple[str, ...], None] = {}
    for names in written:
        factors = _factors(names, space, items, "Occasions")
        place = names[0].place
        if len({len(items[name]) for name in factors}) > 1:
            sizes = listing([f"{name} has {counted(len(items[name]), 'item')}" for name in factors])
            longest = max((items[name] for name in factors), key=len)
            advice = "Items pair in the order written, so each occasion needs the same ones.\n"
            advice += _OUTCOMES.format(quoted(longest[-1]))
            raise InputError(f"the occasions have different numbers of items: {sizes}", place, advice)
        for members in (tuple(factors), *zip(*(items[name] for name in factors))):
            taken = {name for other in sets if other != members for name in other}
            if clash := [name for name in members if name in taken or members.count(name) > 1]:
                advice = "Write each construct's items in the same order at every occasion."
                if clash[0] in outline.observed:
                    advice += "\n" + _OUTCOMES.format(quoted(clash[0]))
                raise InputError(f"{clash[0]} would stand for two different things over time", place, advice)
            sets[members] = None
    return Occasions(tuple(sets))


def with_occasions(outline: Outline, space: Namespace, written: Sequence[Names]) -> Outline:
    """An item's errors covary over time, unless a statement says otherwise."""
    if not written:
        return outline
    occasions = _paired(written, space, outline)
    stated = {slot for rule in outline.rules[0] for slot in rule.slots}
    items = [names for names in occasions.sets if names[0] in outline.observed]
    pairs = [covariance_slot(*pair) for names in items for pair in combinations(names, 2)]
    added = tuple(Rule((slot,), "free", written[0][0].place) for slot in pairs if slot not in stated)
    later = [rules + added if outline.notation else rules for rules in outline.rules[1:]]  # there nothing carries over
    return replace(outline, rules=(outline.rules[0] + added, *later), occasions=occasions)


def _excepted_items(names: Names, space: Namespace, outline: Outline) -> list[str]:
    """With their counterparts at the other occasions."""
    items = {name for listed in outline.items().values() for name in listed}
    chosen: list[str] = []
    for written in names:
        for name in space.span(written):
            if name in outline.outcomes:
                raise InputError(f"{name} is an outcome, which is never held alike", written.place, "Name an item.")
            if name not in items:
                raise InputError(
                    f"{name} belongs to no factor, so it cannot be excepted", written.place, "Name an item."
                )
            chosen += outline.occasions.over_time(name)
    return chosen


def _check_invariance(outline: Outline, place: Place) -> None:
    rules = [rule for group in outline.rules for rule in group]
    if not any(outline.items().values()):
        raise InputError("Invariance needs a factor with items", place, "Add a line such as: A B C = F")
    for rule in (rule for rule in rules if rule.slots[0].kind in ("intercept", "threshold")):
        raise InputError("Invariance sets the means, intercepts and thresholds itself", rule.place, "Remove this line.")
    for rule in (rule for rule in rules if rule.subject == "scale"):
        raise InputError("Invariance sets the scale factors itself", rule.place, "Remove this line.")
    related = {name for rule in rules for slot in rule.slots if slot.kind == "path" for name in slot[1:]}
    for name in (name for name in outline.observed if name not in related):
        raise InputError(f"{name} belongs to no factor", place, f"Add a line such as: {quoted(name)} = F")
    for rule in (rule for rules in outline.rules[1:] for rule in rules):
        advice = "Invariance repeats the first group's model. For a partial one, write: Invariance: All except A3"
        raise InputError("a later group cannot change the model", rule.place, advice)


def with_invariance(
    outline: Outline, space: Namespace, place: Place, level: str, exceptions: Sequence[Excepted]
) -> Outline:
    _check_invariance(outline, place)
    freed = {(one.level, item) for one in exceptions for item in _excepted_items(one.names, space, outline)}
    wholly = frozenset(item for freed_at, item in freed if not freed_at)
    comparison = Comparison(
        place,
        groups=len(outline.rules),
        level="intercepts" if level == "all" else level,
        sequence=level == "all",
        excepted=wholly,
        partly_excepted=frozenset((freed_at, item) for freed_at, item in freed if item not in wholly),
    )
    return replace(outline, rules=outline.rules[:1], has_constant=True, comparison=comparison)


def _followed(rotation: Rotation, factors: Sequence[str], space: Namespace, blocks: Sequence[Rotated]) -> Rotated:
    like = tuple(space.each(rotation.like))
    first = next((block for block in blocks if block.factors == like and not block.like), None)
    if first is None or len(like) != len(factors):
        advice = "Like names the factors of an earlier Rotate line, which must be as many, in their order."
        raise InputError(f"{listing(factors)} cannot be rotated like {listing(like)}", rotation.place, advice)
    return Rotated(tuple(factors), replace(first.rotation, place=rotation.place), like=like)


def with_rotations(
    outline: Outline, space: Namespace, written: Sequence[tuple[Names, Rotation]], conventions: Conventions
) -> Outline:
    blocks: list[Rotated] = []
    for names, rotation in written:
        factors = _factors(names, space, outline.items(), "Rotate")
        if outline.additional:
            raise InputError("New Parameters does not go with Rotate", outline.additional[0].place, "Use Define.")
        if twice := [name for name in factors if any(name in block.factors for block in blocks)]:
            raise InputError(f"{twice[0]} is rotated twice", rotation.place)
        if rotation.like and outline.comparison:
            raise InputError("Like does not go with Invariance", rotation.place, "Pair the factors by Occasions.")
        if rotation.like:
            blocks.append(_followed(rotation, factors, space, blocks))
        else:
            blocks.append(Rotated(tuple(factors), rotation.of_factors(len(factors), conventions)))
    return replace(outline, rotated=tuple(blocks))
