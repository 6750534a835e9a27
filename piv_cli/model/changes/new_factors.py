"""The two changes for a set of items that covary beyond their factors: a factor of their own, or a factor split."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from piv_cli.base.levels import level_of, part_name
from piv_cli.model.changes.change import PROPOSED, Change, freeing
from piv_cli.model.changes.foreign import foreign_lines
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.parameters import Model
from piv_cli.model.slot import Slot, covariance_slot

FEWEST_ITEMS = 3  # on each side of a split. Two need only an error covariance.


def _unused(stem: str, item: str, model: Model) -> str:
    """A name for a factor of this item, at its level."""
    taken = {model.own_name(name).casefold() for name in model.names}
    names = (f"{stem}_{model.own_name(item)}" + "_" * extra for extra in count())
    return part_name(next(name for name in names if name.casefold() not in taken), model.level("path", item))


def _beside(item: str, lines: Sequence[str], model: Model) -> tuple[str, ...]:
    return tuple(model.statement(line, "path", item) for line in lines)


def _in_notation(model: Model, change: Change, is_standardized: bool) -> Change:
    """There no default gives the factor a variance of 1, or a covariance with an observed variable."""
    factor, rules = change.factor, list(change.rules)
    if is_standardized:
        rules.append(Rule((covariance_slot(factor, factor),), "fix", PROPOSED, 1.0))
    observed = [name for name in model.layout.names if name not in model.dependent]
    apart = {covariance_slot(factor, name) for name in observed if level_of(name) == level_of(factor)}
    last = {slot: replace(rule, slots=(slot,)) for rule in rules for slot in rule.slots if slot not in apart}
    rules += [Rule(tuple(sorted(apart)), "fix", PROPOSED)] if apart else []
    return replace(change, lines=foreign_lines(model, list(last.values()), ()), rules=tuple(rules))


def shared_factor(model: Model, outline: Outline, items: Sequence[str]) -> Change | None:
    """It is uncorrelated with all that the model takes as given. None where each group would need lines of its own."""
    if model.notation and model.groups > 1:
        return None
    factor = _unused("Shared", items[0], model)
    level = model.level("path", items[0])
    independent = [name for name in model.names if name not in model.dependent and model.level("path", name) == level]
    lines = (
        f"Latent Variables: {model.spelled(factor)}",
        f"{model.spelled(*items)} = {model.spelled(factor)}",
        f"Set the Covariances of {model.spelled(factor)} with {model.spelled(*independent)} to 0",
    )
    apart = Rule(tuple(covariance_slot(factor, name) for name in independent), "fix", PROPOSED)
    rules = (*freeing(Slot("path", item, factor) for item in items), apart)
    change = Change(_beside(items[0], lines, model), rules, (0,) if len(outline.rules) > 1 else (), factor=factor)
    return _in_notation(model, change, True) if model.notation else change


def split_factor(model: Model, outline: Outline, factor: str, items: Sequence[str]) -> Change | None:
    """These items, or else the others, go to a second factor with the same causes and effects as the first.

    The item that sets the factor's scale stays. None where later groups or occasions would need lines of their own.
    """
    if len(outline.rules) > 1 or len(model.occasions.over_time(factor)) > 1:
        return None
    stated = [parameter for parameter in model.parameters if parameter.group == 0 and not parameter.is_zero]
    loadings = [parameter for parameter in stated if parameter.rhs == factor and model.is_loading(parameter)]
    markers = [parameter.lhs for parameter in loadings if parameter.index < 0]
    staying = markers[0] if markers else loadings[0].lhs
    moved = [parameter.lhs for parameter in loadings if (parameter.lhs in items) != (staying in items)]
    if min(len(moved), len(loadings) - len(moved)) < FEWEST_ITEMS:
        return None
    second = _unused(model.own_name(factor), moved[0], model)
    name = model.spelled(second)
    lines = [f"Latent Variables: {name}", f"{model.spelled(*moved)} = 0*{model.spelled(factor)} {name}"]
    rules = [Rule(tuple(Slot("path", item, factor) for item in moved), "fix", PROPOSED)]
    rules += freeing(Slot("path", item, second) for item in moved)
    if markers:
        lines.append(f"{model.spelled(moved[0])} = 1*{name}")
        rules.append(Rule((Slot("path", moved[0], second),), "fix", PROPOSED, 1.0))
    paths = [parameter for parameter in stated if parameter.kind == "path" and not model.is_loading(parameter)]
    effects = [path.lhs for path in paths if path.rhs == factor]
    if effects:
        lines.append(f"{model.spelled(*effects)} = {name}")
        rules += freeing(Slot("path", effect, second) for effect in effects)
    causes = [str(path.rhs) for path in paths if path.lhs == factor]
    if causes:
        pairs = [(one.lhs, str(one.rhs)) for one in stated if one.kind == "covariance"]
        partners = [
            second_name if first == factor else first for first, second_name in pairs if factor in (first, second_name)
        ]
        lines.append(f"{name} = {model.spelled(*causes)}")
        lines.append(f"Let the Errors of {name} with {model.spelled(*partners)} Correlate")
        rules += freeing(Slot("path", second, cause) for cause in causes)
        rules += freeing(covariance_slot(second, partner) for partner in partners)
    change = Change(_beside(factor, lines, model), tuple(rules), factor=second)
    return _in_notation(model, change, not markers) if model.notation else change
