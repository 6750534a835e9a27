"""Labels, definitions and constraints where one model is repeated in each group.

The label a becomes a_g1, a_g2 and so on. A line that uses a plain label holds in each group. One that uses only
names with their groups, as in a_g2 - a_g1, holds once.
"""

from collections.abc import Iterator
from dataclasses import replace

from piv_cli.base import limits
from piv_cli.base.expressions import Expression, names_in, substituted
from piv_cli.model.outline import Definition, Outline, Restriction


def in_group(name: str, group: int) -> str:
    return f"{name}_g{group + 1}"


def _renamed(expression: Expression, names: dict[str, str]) -> Expression:
    return substituted(expression, lambda name: replace(name, text=names.get(name.text, name.text)))


def _resting_on(names: set[str], uses: dict[str, set[str]]) -> set[str]:
    """These names, and the definitions that use any of them, at any remove."""
    users: dict[str, list[str]] = {}
    for name, used in uses.items():
        for one in used:
            users.setdefault(one, []).append(name)
    found = set(names)
    waiting = list(names)
    while waiting:
        new = [name for name in users.get(waiting.pop(), ()) if name not in found]
        found.update(new)
        waiting += new
    return found


def _texts(*expressions: Expression) -> set[str]:
    return {name.text for expression in expressions for name in names_in(expression)}


def for_each_group(outline: Outline, labels: set[str], groups: int) -> Outline:
    uses = {one.name: _texts(one.expression) for one in outline.definitions}
    plain = labels | set(uses)
    with_groups = set().union(*uses.values()) - plain
    varying = _resting_on(labels, uses)
    once = _resting_on(with_groups, uses) - varying
    each = [{name: in_group(name, group) for name in plain - once} for group in range(groups)]
    definitions: list[Definition] = []
    for one in outline.definitions:
        # A definition that holds once may use a constant, which any group can supply.
        for names in each[:1] if one.name in once else each:
            name = names.get(one.name, one.name)
            definitions.append(replace(one, name=name, expression=_renamed(one.expression, names)))

    def in_each(lines: tuple[Restriction, ...]) -> Iterator[Restriction]:
        for line in lines:
            repeated = bool(_texts(line.left, line.right) & varying)
            for group, names in enumerate(each if repeated else each[:1]):
                text = f"{line.text}, in group {group + 1}" if repeated else line.text
                yield replace(line, left=_renamed(line.left, names), right=_renamed(line.right, names), text=text)

    restrictions, hypotheses = tuple(in_each(outline.restrictions)), tuple(in_each(outline.hypotheses))
    limits.FORMULAS.check(len(definitions) + len(restrictions) + len(hypotheses))
    return replace(outline, definitions=tuple(definitions), restrictions=restrictions, hypotheses=hypotheses)
