"""Statements whose meaning depends on the scales, checked against the finished model.

A shorthand such as Invariance frees variances that the statements alone would leave fixed, so it is expanded first.
"""

from collections.abc import Sequence

from piv_cli.base.errors import InputError, listing
from piv_cli.base.names import quoted
from piv_cli.model.building.defaults import GroupDraft
from piv_cli.model.outline import Rule
from piv_cli.model.slot import Slot, covariance_slot


def _states_correlation(rule: Rule) -> bool:
    """A correlation that is free or 0 is the same thing as such a covariance."""
    is_zero = rule.action == "fix" and rule.value == 0
    return rule.subject == "correlation" and rule.action != "free" and not is_zero


def _unstandardized(group: GroupDraft, slots: Sequence[Slot]) -> list[str]:
    names = dict.fromkeys(str(name) for slot in slots for name in slot[1:])
    variances = {name: group.shared[covariance_slot(name, name)] for name in names}
    return [name for name, value in variances.items() if not value.fixed or value.number != 1]


def _check_correlation(group: GroupDraft, rule: Rule, where: str) -> None:
    if not _states_correlation(rule) or not (names := _unstandardized(group, rule.slots)):
        return
    advice = "Speak of the covariance instead, or leave the variables standardized."
    if group.outline.comparison and group.outline.comparison.holds("loadings"):
        advice = (
            "Equal loadings free a factor's variance after the first group and occasion. Label the covariance and\n"
            f"the variances, as in Let v1 be the Variance of {quoted(names[0])}, and then: Define r = c/SQRT(v1*v2)"
        )
    raise InputError(
        f"the variance of {names[0]} is not fixed at 1{where}, so this is no correlation", rule.place, advice
    )


def _check_room(group: GroupDraft, rule: Rule) -> None:
    """An error variance of 1 or more leaves nothing of a total variance of 1."""
    if rule.action != "fix" or rule.value < 1 or rule.subject == "scale":
        return
    held = group.held & group.outline.dependent
    if names := [slot.lhs for slot in rule.slots if slot.lhs == slot.rhs and slot.lhs in held]:
        raise InputError(
            f"an error variance of {rule.value:g} leaves nothing to explain in {listing(names)}, as an ordinal "
            "variable's total variance is 1",
            rule.place,
            "To scale ordinal variables by their error variances, add: Parameterization: Theta",
        )


def _not_freed(group: GroupDraft, rule: Rule) -> list[str]:
    if rule.action != "free":
        return []
    names = [
        slot.lhs
        for slot in rule.slots
        if slot.lhs == slot.rhs
        and (slot.lhs in group.held or (group.shared[slot].fixed and group.counts.get(slot.lhs)))
    ]
    if not names:
        return []
    return [
        f"Line {rule.place.line} does not free the variance or error variance of {listing(names)}: an "
        "ordinal variable's scale is fixed, unless known or equal thresholds give it one."
    ]


def _carried_correlations(group: GroupDraft, rule: Rule, later: Sequence[GroupDraft]) -> list[str]:
    """A later group inherits the covariance, which is no correlation once it has variances of its own."""
    if not _states_correlation(rule) or rule.action == "label":
        return []
    for other in later:
        inherited = [slot for slot in rule.slots if other.shared[slot] is group.shared[slot]]
        if names := _unstandardized(other, inherited):
            return [
                f"In group {other.number + 1} the variance of {names[0]} is not fixed at 1, so what it inherits from "
                f"line {rule.place.line} is a covariance, and no correlation."
            ]
    return []


def checked_statements(groups: Sequence[GroupDraft], rules: Sequence[Sequence[Rule]]) -> list[str]:
    """Raises for a statement that cannot mean what it says, and returns the cautions about others."""
    cautions = []
    for group, own in zip(groups, rules):
        where = f" in group {group.number + 1}" if group.number else ""
        for rule in own:
            _check_correlation(group, rule, where)
            _check_room(group, rule)
            cautions += _not_freed(group, rule)
            cautions += _carried_correlations(group, rule, groups[group.number + 1 :])
    return cautions
