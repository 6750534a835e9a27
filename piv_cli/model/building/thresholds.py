"""Statements count thresholds among the categories in use, so those must be the ones that the user has in mind."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from piv_cli.base.errors import InputError, listing
from piv_cli.base.levels import part_name
from piv_cli.data.sample import Variable, show_code
from piv_cli.model.outline import Rule


def _constraints(rules: Iterable[Rule], variables: Sequence[Variable]) -> Iterator[tuple[Rule, dict[str, list[float]]]]:
    """Each rule that fixes or equates thresholds, and by variable the codes up to the last one that it bears on."""
    codes = {variable.name: list(variable.values) for variable in variables if variable.ordinal}
    codes = {part_name(name, "between"): own for name, own in codes.items()} | codes
    for rule in rules:
        whole_sets = rule.action == "equal" and rule.slots[0].rhs is None
        if rule.slots[0].kind == "threshold" and (rule.action == "fix" or whole_sets):
            stop = rule.slots[0].rhs + 1 if isinstance(rule.slots[0].rhs, int) else None
            yield rule, {slot.lhs: codes[slot.lhs][:stop] for slot in rule.slots if slot.lhs in codes}


def _described(codes: dict[str, list[float]]) -> str:
    return listing([f"{name} has {' '.join(map(show_code, values))}" for name, values in codes.items()])


def check_codes(rules: Iterable[Rule], variables: Sequence[Variable]) -> list[str]:
    """Equal thresholds between unlike codes are an error. Known ones that may have slipped earn a caution."""
    cautions = {}
    for rule, codes in _constraints(rules, variables):
        unlike = len(set(map(tuple, codes.values()))) > 1
        if rule.action == "equal" and unlike:
            cause = f"equal thresholds need the same categories, but {_described(codes)}"
            raise InputError(cause, rule.place, "Recode them, so that each has the same codes in use.")
        if rule.action == "fix" and (
            unlike or any(len(set(np.diff(values).round(9))) > 1 for values in codes.values())
        ):
            cautions[rule.place.line] = (
                f"The known thresholds of line {rule.place.line} lie between the categories in use, of which "
                f"{_described(codes)}. If a category is unused, they fall in the wrong places."
            )
    return list(cautions.values())


def keeps_meaning(rules: Sequence[Rule], intended: Sequence[Variable], observed: Sequence[Variable]) -> bool:
    """Whether fixed and equal thresholds lie between the same categories, though some are empty."""
    return list(_constraints(rules, intended)) == list(_constraints(rules, observed))
