"""Changes to a model that is written in lavaan's or Mplus's syntax, with their lines in that syntax.

There a line can change what a variable is to the model, and with that its defaults. So further lines restate those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

from piv_cli.base.levels import level_of
from piv_cli.model.notation import Form, Standing, Wish
from piv_cli.model.outline import Rule
from piv_cli.model.parameters import Model, Parameter
from piv_cli.model.slot import Slot, covariance_slot


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.found = {parameter.key: parameter for parameter in model.parameters}
        self.labels = {index: label for label, (index, _) in model.formulas.labels.items() if index >= 0}
        self.paths = {(one.lhs, str(one.rhs)) for one in model.parameters if one.kind == "path" and not one.is_zero}
        self.holders: dict[int, int] = {}
        for parameter in model.parameters:
            self.holders[parameter.index] = self.holders.get(parameter.index, 0) + 1

    def _get(self, slot: Slot, group: int) -> Parameter | None:
        is_known = all(name in self.model.position for name in slot[1:] if isinstance(name, str))
        return self.found.get(self.model.key(slot, group)) if is_known else None

    def _standing(self, slot: Slot, group: int, is_scale: bool) -> Standing:
        if is_scale:
            held = (
                one for one in self.model.scales if (one.group, self.model.names[one.variable]) == (group, slot.lhs)
            )
            return next((float(one.variance**-0.5) for one in held), None)
        parameter = self._get(slot, group)
        if parameter is None or parameter.index < 0:
            return float(parameter.value) if parameter else 0.0
        return self.labels.get(parameter.index)

    def _is_item(self, name: str) -> bool:
        return name in self.model.position and bool(self.model.is_item[self.model.position[name]])

    def _is_loading(self, slot: Slot) -> bool:
        return slot.kind == "path" and slot.rhs not in self.model.layout.names and self._is_item(slot.lhs)

    def wish(self, slot: Slot, value: float | None, groups: Sequence[int], is_scale: bool = False) -> Wish:
        """With no groups, one model stands for all."""
        model, every = self.model, range(self.model.groups if groups else 1)
        now = [self._standing(slot, group, is_scale) for group in every]
        standings = tuple(value if group in groups or not groups else now[group] for group in every)
        is_between = (model.level(slot.kind, slot.lhs) if slot.kind == "threshold" else level_of(slot.lhs)) == "between"
        is_new = slot.rhs in model.position and all(self._get(slot, group) is None for group in every)
        form: Form = "scale" if is_scale else "loading" if self._is_loading(slot) else "plain"
        return Wish(slot, standings, tuple(groups) or (0,), form, is_new, is_between)

    def _restated(self, slot: Slot, groups: Sequence[int]) -> Iterator[Wish]:
        """A covariance that is free on its own in every group."""
        each = [self._get(slot, group) for group in range(self.model.groups)]
        if all(
            one and one.index >= 0 and self.holders[one.index] == 1 and one.index not in self.labels for one in each
        ):
            yield replace(self.wish(slot, None, range(self.model.groups) if groups else ()), is_new=True)

    def kept(self, slot: Slot, groups: Sequence[int]) -> Iterator[Wish]:
        """The defaults that naming this parameter would end."""
        model, names = self.model, (slot.lhs, str(slot.rhs))
        now = self._get(slot, 0)
        if not set(names) <= set(model.names) or (now and not now.is_zero):
            return
        if self._is_loading(slot):
            items = [lhs for lhs, rhs in sorted(self.paths) if rhs == slot.rhs and self._is_item(lhs)]
            for name in (slot.lhs, *(items if len(items) == 1 else ())):
                variance = self._get(covariance_slot(name, name), 0)
                if variance and variance.is_zero and model.notation and model.notation.program == "lavaan":
                    yield self.wish(covariance_slot(name, name), 0.0, range(model.groups) if groups else ())
        elif slot.kind == "path" and slot.rhs in model.dependent and not self._is_item(names[1]):
            if all(self._is_item(lhs) for lhs, rhs in self.paths if rhs == slot.rhs):
                for other in (name for name in model.names if name != slot.rhs):
                    yield from self._restated(covariance_slot(names[1], other), groups)
        elif slot.kind == "covariance":
            predictors = [name for name in model.layout.names if name not in model.dependent]
            for pair in combinations(predictors, 2) if set(names) & set(predictors) else ():
                yield from self._restated(covariance_slot(*pair), groups)

    def slots(self, rule: Rule) -> Iterator[Slot]:
        for slot in rule.slots:
            if slot.kind == "threshold" and slot.rhs is None:
                count = self.model.layout.thresholds[self.model.position[slot.lhs]]
                yield from (Slot("threshold", slot.lhs, number + 1) for number in range(count))
            else:
                yield slot


@lru_cache(maxsize=2)
def _writer(model: Model) -> _Writer:
    return _Writer(model)


def foreign_lines(model: Model, rules: Sequence[Rule], groups: Sequence[int]) -> tuple[str, ...]:
    """For rules that free or fix parameters in these groups alone or, with none, in the one model of all groups."""
    writer, wishes = _writer(model), list[Wish]()
    for rule in rules:
        value = rule.value if rule.action == "fix" else None
        for slot in writer.slots(rule):
            wishes += [writer.wish(slot, value, groups, rule.subject == "scale"), *writer.kept(slot, groups)]
    assert model.notation is not None
    return tuple(dict.fromkeys(line for wish in wishes for line in model.notation.lines(wish, model.layout.two_level)))


def as_one_line(lines: Sequence[str]) -> str:
    """Which a command file takes too."""
    return " ".join([*(line if line.endswith(";") else f"{line};" for line in lines[:-1]), *lines[-1:]])
