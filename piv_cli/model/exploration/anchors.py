"""The ordinary, identified model that is fitted in place of one with rotated factors.

Each factor of a block gets an anchor, an item that loads on none of the others. All other items load on all of them.
The factors have variance 1, and covary freely. Any rotation of that model fits exactly as it does.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import IdentificationError, InputError, counted, listing
from piv_cli.base.frozen import frozen
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.requests import Rotated
from piv_cli.model.slot import Slot, covariance_slot

_REFUSED = {"fix": "fixed", "equal": "equal to another", "label": "labelled"}


@frozen
class Block(Rotated):
    items: tuple[str, ...]
    written: Array  # item by factor: 1 for a loading written, or -1 if with a negative starting value
    anchors: tuple[str, ...] = ()  # by factor

    def written_items(self) -> dict[str, list[str]]:
        columns = zip(self.factors, self.written.T)
        return {factor: [item for item, sign in zip(self.items, signs) if sign] for factor, signs in columns}


def _is_loading(slot: Slot, factors: Sequence[str], outline: Outline) -> bool:
    return slot.rhs in factors and outline.item_rule.is_loading(*slot)


def _check_size(block: Block) -> None:
    items, count, place = len(block.items), len(block.factors), block.rotation.place
    limits.PARAMETERS.check(items * count, place)
    if items <= count:
        raise IdentificationError(
            f"{counted(items, 'item')} cannot identify {count} rotated factors", place, "Rotate fewer."
        )
    if block.rotation.criterion != "Target":
        return
    zeros = (block.written == 0).sum(axis=0)
    for rank, factor in enumerate(np.argsort(zeros, kind="stable")):
        if zeros[factor] < (needed := rank if block.rotation.orthogonal else count - 1):
            raise IdentificationError(
                f"the target has {counted(int(zeros[factor]), 'zero')} for {block.factors[factor]}, and needs {needed}",
                place,
                "Each loading that is not written is a zero. With a general factor, write: Target Orthogonal",
            )


def block_of(outline: Outline, rotated: Rotated) -> Block:
    """With its items and the loadings written, and no anchors yet."""
    signs: dict[Slot, float] = {}
    for rule in (rule for rules in outline.rules for rule in rules):
        for slot in (slot for slot in rule.slots if _is_loading(slot, rotated.factors, outline)):
            if rule.action in _REFUSED:
                raise InputError(
                    f"the loading of {slot.lhs} on {slot.rhs} cannot be {_REFUSED[rule.action]}, as {slot.rhs} is "
                    "rotated",
                    rule.place,
                    "The rotation sets all loadings, and gives each factor a variance of 1. Write the plain "
                    "relationship.",
                )
            signs.setdefault(slot, -1.0 if rule.action == "start" and rule.value < 0 else 1.0)
    items = tuple(dict.fromkeys(slot.lhs for slot in signs))
    written = np.array([[signs.get(Slot("path", item, factor), 0.0) for factor in rotated.factors] for item in items])
    _check_size(block := Block(rotated.factors, rotated.rotation, items, written, like=rotated.like))
    return block


def _restated(outline: Outline, block: Block, group: int) -> set[str]:
    """The items whose loadings are this group's own."""
    slots = (slot for rule in outline.rules[group] for slot in rule.slots)
    return {slot.lhs for slot in slots if _is_loading(slot, block.factors, outline)}


def possible_anchors(outline: Outline, block: Block) -> list[int]:
    """Where only some loadings are equal over groups, the anchors' must be. Items with no other cause go first."""
    comparison = outline.comparison
    apart = {item for item in block.items if comparison and comparison.frees("loadings", item)}
    for group in range(1, len(outline.rules)):
        own = _restated(outline, block, group)
        apart |= own if len(own) < len(block.items) else set()
    possible = [k for k, item in enumerate(block.items) if item not in apart]
    if len(possible) < len(block.factors):
        raise IdentificationError(
            f"{listing(block.factors)} need {len(block.factors)} items with equal loadings, and have {len(possible)}",
            block.rotation.place,
            "Hold more items alike, or none.",
        )
    slots = (slot for rules in outline.rules for rule in rules for slot in rule.slots)
    mixed = {slot.lhs for slot in slots if slot.kind == "path" and slot.rhs not in block.factors}
    pure = [k for k in possible if block.items[k] not in mixed]
    return pure if block.written[pure].any(axis=0).all() and len(pure) >= len(block.factors) else possible


def first_occasion(outline: Outline, blocks: Sequence[Block], block: Block) -> Block:
    """The block that this one repeats, by Like or under Invariance, or itself."""
    if block.like:
        first = next(other for other in blocks if other.factors == block.like)
        if len(first.items) != len(block.items) or set(first.items) & set(block.items):
            cause = f"{listing(block.factors)} need items of their own, and as many as {listing(first.factors)} have"
            raise InputError(cause, block.rotation.place, "The items pair in the order written.")
        return first
    if outline.comparison is None or not outline.comparison.level:
        return block
    place = block.rotation.place
    advice = "Give each occasion a Rotate line of its own, with the constructs in one order and the same rotation."
    times = [outline.occasions.over_time(name) for name in block.factors]
    known = {other.factors: other for other in blocks}
    if len(set(map(len, times))) > 1 or any(factors not in known for factors in zip(*times)):
        raise InputError(f"the occasions of {listing(block.factors)} are not rotated alike", place, advice)
    first = known[tuple(names[0] for names in times)]
    if replace(first.rotation, place=place) != block.rotation:
        raise InputError(
            f"{listing(block.factors)} and {listing(first.factors)} have different rotations", place, advice
        )
    return first


def _block_rules(block: Block, own: set[str], starts: tuple[Array, Array] | None) -> list[Rule]:
    place, rules = block.rotation.place, []
    for row, item in enumerate(block.items):
        for column, factor in enumerate(block.factors if item in own else ()):
            slots = (Slot("path", item, factor),)
            if item in block.anchors and item != block.anchors[column]:
                rules.append(Rule(slots, "fix", place))
            else:
                rules.append(
                    Rule(slots, "start", place, float(starts[0][row, column])) if starts else Rule(slots, "free", place)
                )
    if len(own) == len(block.items) and not block.like:
        rules += [Rule((covariance_slot(name, name),), "fix", place, 1.0, "variance") for name in block.factors]
        for (j, one), (k, other) in combinations(enumerate(block.factors), 2):
            slots = (covariance_slot(one, other),)
            rules.append(Rule(slots, "start", place, float(starts[1][j, k])) if starts else Rule(slots, "free", place))
    return rules


def _equal_loadings(first: Block, block: Block, own: set[str]) -> list[Rule]:
    """The later factors' variances and covariances are free."""
    place, rules = block.rotation.place, []
    for earlier, item in zip(first.items, block.items):
        for one, other in zip(first.factors, block.factors) if item in own else ():
            rules.append(Rule((Slot("path", earlier, one), Slot("path", item, other)), "equal", place))
    if len(own) == len(block.items):
        pairs = combinations_with_replacement(block.factors, 2)
        rules.append(Rule(tuple(covariance_slot(*pair) for pair in pairs), "free", place))
    return rules


def anchored_outline(
    outline: Outline, blocks: Sequence[Block], starts: Sequence[tuple[Array, Array] | None]
) -> Outline:
    """`starts` holds each block's loadings and factor correlations, if there are any to start from."""
    factors, groups = [name for block in blocks for name in block.factors], []
    for group, stated in enumerate(outline.rules):
        rules = []
        for block, start in zip(blocks, starts):
            own = _restated(outline, block, group) if group else set(block.items)
            rules += _block_rules(block, own, start)
            if block.like:
                rules += _equal_loadings(first_occasion(outline, blocks, block), block, own)
        for rule in stated:
            if slots := tuple(slot for slot in rule.slots if not _is_loading(slot, factors, outline)):
                rules.append(replace(rule, slots=slots))
        groups.append(tuple(rules))
    return replace(outline, rules=tuple(groups), rotated=tuple(blocks))
