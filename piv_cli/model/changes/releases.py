"""The parameters that a model fixes or holds equal, and the change that would free each.

That depends on how the groups are written. Where each has its own statements, a line carries over to the later groups.
Where one model stands for all, a line holds in each, and Invariance gives an item up only by an exception.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from piv_cli.base.frozen import frozen
from piv_cli.model.changes.candidates import simplis_line
from piv_cli.model.changes.change import PROPOSED, Change, freeing
from piv_cli.model.changes.foreign import foreign_lines
from piv_cli.model.constraints.independent import surface_of
from piv_cli.model.lisrel_matrices import IDENTITIES, MATRICES, Element
from piv_cli.model.outline import Outline, Rule
from piv_cli.model.parameters import Key, Model, Parameter
from piv_cli.model.requests import LEVEL_OF_KIND, invariance_line
from piv_cli.model.slot import Slot, covariance_slot


@frozen
class Release:
    """Parameters that would move together if the change were made. The change may free more than these."""

    keys: tuple[Key, ...]
    change: Change


def slot_of(key: Key) -> Slot:
    kind, lhs, rhs, _ = key
    return covariance_slot(lhs, str(rhs)) if kind == "covariance" else Slot(kind, lhs, rhs)


def _in_group(key: Key, group: int) -> Key:
    return (*key[:3], group)


class Releases:
    def __init__(self, model: Model, outline: Outline) -> None:
        self.model = model
        self.outline = outline
        self.stated = {parameter.key: parameter for parameter in model.parameters if not parameter.absent}
        self.holders: dict[int, list[Parameter]] = defaultdict(list)  # of each element of θ
        for parameter in self.stated.values():
            self.holders[parameter.index].append(parameter)

    def is_absent(self, key: Key) -> bool:
        return key not in self.stated or self.stated[key].is_zero

    def _with_thresholds(self, name: str) -> str:
        """The variable that has this one's thresholds: its within part, if it is the between part of an item."""
        layout, variable = self.model.layout, self.model.position[name]
        return layout.names[layout.scaler[variable]] if variable < layout.order else name

    def _is_first_location(self, name: str, group: int) -> bool:
        """Whether an item's thresholds, or else its intercept, are free and not taken from an earlier item or group."""
        threshold = self.stated.get(("threshold", self._with_thresholds(name), 1, group))
        location = threshold or self.stated.get(("intercept", name, None, group))
        return location is not None and location.index >= 0 and location is self.holders[location.index][0]

    def _sets_origin(self, key: Key) -> bool:
        """Whether this is the fixed intercept that others are measured from.

        Unequal loadings can identify a factor's all the same, but freeing it would only move the origin.
        """
        kind, name, _, group = key
        model = self.model
        if kind != "intercept" or self._identity(key)[0] >= 0:
            return False
        if name in model.latents:
            below = [model.names[row] for row in model.indicators(group, model.position[name]).row.tolist()]
            return all(self._is_first_location(item, group) or item in model.latents for item in below) and group == 0
        threshold = self.stated.get(("threshold", self._with_thresholds(name), 1, group))
        return threshold is not None and self._is_first_location(name, group) and len(self.holders[threshold.index]) < 3

    def restricted(self) -> list[Key]:
        """All that are fixed or equal, but for paths and covariances of 0. Of two equal ones, the later is enough."""
        model = self.model
        derived = set(surface_of(model).pivots.tolist())
        keys = []
        for key, parameter in self.stated.items():
            holders = self.holders[parameter.index]
            if parameter.index < 0:
                is_link = parameter.kind in ("path", "covariance") and parameter.lhs != parameter.rhs
                if not (is_link and parameter.is_zero) and not self._sets_origin(key):
                    keys.append(key)
            elif parameter is not holders[0] or (len(holders) > 2 and parameter.index not in derived):
                keys.append(key)
        unstated: list[Key] = [
            ("intercept", name, None, group) for group in range(1, model.groups) for name in model.names
        ]
        keys += [key for key in unstated if key not in self.stated]
        if not self.outline.two_level:
            return keys
        return [key for key in keys if key[0] != "intercept" or self._has_own_mean(key[1])]

    def _has_own_mean(self, name: str) -> bool:
        """With two levels: not so a within part beside a between one, nor a within factor of such parts."""
        model = self.model
        variable, order = model.position[name], model.layout.order
        observed = np.flatnonzero(model.reach[0][:order, variable]) if variable >= order else np.array([variable])
        return bool((model.layout.locator[observed] == observed).all())

    def of(self, key: Key, pooled: bool) -> Release | None:
        """In its own group or, if `pooled`, alike in all. None if no line does that."""
        kind, lhs, rhs, _ = key
        if kind == "path" and rhs in self.model.outcomes and lhs in self.model.latents:
            return None  # the user has said which way that one runs
        if pooled and self._sets_origin(_in_group(key, 0)):
            return None
        if self.outline.lisrel:
            return self._in_matrices(key, pooled)
        if self.outline.comparison:
            return self._in_one_model(key, pooled)
        if self.outline.notation:
            return self._in_own_groups(key, pooled)
        return self._in_successive_groups(key, pooled)

    def _line(self, key: Key) -> str:
        kind, lhs, rhs, _ = key
        model, name = self.model, self.model.spelled(lhs)
        error = "Error " if lhs in model.dependent else ""
        if kind == "intercept":
            text = f"Set the {'Intercept' if error else 'Mean'} of {name} Free"
        elif kind == "threshold":
            text = f"Set Threshold {rhs} of {name} Free"
        elif lhs == rhs:
            text = f"Set the {error}Variance of {name} Free"
        elif kind == "path" and not self.is_absent(key):
            text = f"Set the Path from {model.spelled(str(rhs))} to {name} Free"
        else:
            return simplis_line(model, kind, lhs, str(rhs))
        return model.statement(text, kind, lhs)

    def _freeing(self, keys: list[Key]) -> Change:
        rules = freeing(map(slot_of, keys))
        lines = foreign_lines(self.model, rules, ()) if self.model.notation else tuple(map(self._line, keys))
        return Change(lines, rules)

    @cached_property
    def _takes_intercepts(self) -> bool:
        """The first intercept that is stated fixes all others at 0, which only continuous variables would feel."""
        layout = self.model.layout
        continuous = {name for name, unit in zip(layout.names, layout.unit) if not unit}
        if self.outline.has_constant:
            return True
        if self.outline.two_level:  # there it would hold them equal in the groups
            return (
                continuous - {layout.names[k] for k in np.flatnonzero(layout.mean_index < 0)} <= self.outline.predictors
            )
        return continuous <= self.outline.predictors and not self.model.shows_means and any(layout.thresholds)

    def _whole_item(self, key: Key) -> Change | None:
        """Thresholds of its own also set an item's scale, so its loadings must go with them."""
        item, group = self._with_thresholds(key[1]), key[3]
        if ("threshold", item, 1, group) not in self.stated:
            return None
        paths = [one for one in self.stated if one[:2] == ("path", item) and one[3] == group]
        if self.outline.two_level:  # there its within error variance keeps setting the scale
            paths = []
        loadings = self._freeing([path for path in paths if not self.is_absent(path)])
        return Change(
            (f"Set the Thresholds of {self.model.spelled(item)} Free", *loadings.lines),
            freeing([Slot("threshold", item)]) + loadings.rules,
        )

    def _identity(self, key: Key) -> tuple[int, float]:
        if self.is_absent(key):
            return -1, 0.0
        parameter = self.stated[key]
        return parameter.index, parameter.value if parameter.index < 0 else 0.0

    def _in_successive_groups(self, key: Key, pooled: bool) -> Release | None:
        """The next group needs the line too, or it would take over the freed parameter."""
        kind, lhs, _, group = key
        change: Change | None = self._freeing([key])
        only_threshold = kind == "threshold" and ("threshold", lhs, 2, group) not in self.stated
        if only_threshold or (kind == "intercept" and not self._takes_intercepts):
            change = self._whole_item(key)
        if change is None:
            return None
        every = [_in_group(key, number) for number in range(self.model.groups)]
        if len(every) == 1:
            return Release((key,), change)
        if pooled:
            alike = all(self._identity(other) == self._identity(key) for other in every)
            return Release(tuple(every), replace(change, groups=(0,))) if alike else None
        index = self._identity(key)[0]
        earlier = [one for one in self.holders[index] if one.group <= group and one.key != key]
        groups = [group] if index < 0 or earlier else []
        if group + 1 < len(every) and self._identity(every[group + 1]) == self._identity(key):
            groups.append(group + 1)
        if not groups:
            groups = [group]
        return Release((key,), replace(change, groups=tuple(groups)))

    def _item_on_its_own(self, key: Key) -> tuple[Rule, ...]:
        """Its thresholds, and if its scale is free that scale too, which is then set to 1, and its loadings."""
        model, item, group = self.model, self._with_thresholds(key[1]), key[3]
        rules = freeing([Slot("threshold", item)])
        held = {scale.group for scale in model.scales if model.names[scale.variable] == item}
        if group in held or self.stated["covariance", item, item, group].index < 0:
            return rules
        paths = [one for one in self.stated if one[:2] == ("path", item) and one[3] == group]
        scale = Rule((covariance_slot(item, item),), "fix", PROPOSED, 1.0, "scale" if held else "parameter")
        return (*rules, *freeing(slot_of(path) for path in paths if not self.is_absent(path)), scale)

    def _in_own_groups(self, key: Key, pooled: bool) -> Release | None:
        """In another program's syntax, a line can change one group and no other. Mplus's items have no intercepts."""
        kind, lhs, _, group = key
        model, item = self.model, self._with_thresholds(lhs)
        every = [_in_group(key, number) for number in range(model.groups)]
        is_item = ("threshold", item, 1, group) in self.stated
        lacks_intercept = is_item and model.notation is not None and model.notation.program == "Mplus"
        rules = freeing([slot_of(key)])
        if kind == "threshold" and ("threshold", lhs, 2, group) not in self.stated:
            rules = self._item_on_its_own(key)
        elif kind == "intercept" and (lacks_intercept or not self.outline.has_constant):
            rules = self._item_on_its_own(key) if is_item else ()
        if not rules or (pooled and any(self._identity(other) != self._identity(key) for other in every)):
            return None
        groups = tuple(range(model.groups)) if pooled else (group,)
        change = Change(foreign_lines(model, rules, groups), rules, groups, amends=True)
        return Release(tuple(every[number] for number in groups), change)

    def _exception(self, level: str, item: str) -> Change:
        comparison = self.outline.comparison
        assert comparison is not None
        excepted = frozenset((level, name) for name in self.model.occasions.over_time(item))
        wider = replace(comparison, partly_excepted=comparison.partly_excepted | excepted)
        line = invariance_line(wider, self.model.layout.names, self.model.occasions)
        return Change((self.model.notation.statement(line) if self.model.notation else line,), excepted=excepted)

    def _over_time(self, key: Key) -> list[Key]:
        """A factor needs the same items at every occasion. Empty where this loading has no counterparts."""
        kind, item, factor, group = key
        occasions = self.model.occasions
        if not self.model.item_rule.is_loading(kind, item, factor) or len(occasions.over_time(str(factor))) == 1:
            return [key]
        pairs = list(zip(occasions.over_time(item), occasions.over_time(str(factor))))
        if (item, factor) not in pairs or len(occasions.over_time(item)) != len(occasions.over_time(str(factor))):
            return []
        return [(kind, *pair, group) for pair in pairs]

    def _held_at(self, key: Key) -> str:
        """The level of invariance that holds this parameter alike, or would once it is added."""
        kind, lhs, rhs, _ = key
        comparison = self.outline.comparison
        assert comparison is not None
        of_item = lhs in self.model.layout.names and self.model.is_item[self.model.position[lhs]]
        is_own = kind in ("intercept", "threshold") or lhs == rhs
        if not (self.model.item_rule.is_loading(kind, lhs, rhs) or (of_item and is_own)):
            return ""
        return LEVEL_OF_KIND[kind] if comparison.holds_item(LEVEL_OF_KIND[kind], lhs) else ""

    def _in_one_model(self, key: Key, pooled: bool) -> Release | None:
        kind, lhs, rhs, _ = key
        level = self._held_at(key)
        is_new = kind in ("path", "covariance") and lhs != rhs and self.is_absent(key)
        if level and not is_new:
            return None if pooled else Release((key,), self._exception(level, lhs))
        if kind in ("intercept", "threshold") and not (self.outline.has_constant and self._states_means):
            return None
        versions = self._over_time(key) if is_new else [key]
        if not versions:
            return None
        change = self._freeing(versions)
        if pooled:
            keys = [_in_group(version, group) for version in versions for group in range(self.model.groups)]
            return Release(tuple(keys), change)
        if level:
            exception = self._exception(level, lhs)
            change = replace(change, lines=change.lines + exception.lines, excepted=exception.excepted)
        return Release((key,), change)

    @property
    def _states_means(self) -> bool:
        """Under Invariance no statement may."""
        return not (self.outline.comparison and self.outline.comparison.level)

    @cached_property
    def _elements(self) -> dict[Slot, Element]:
        """Where two matrices have a place for one parameter, the one that the model uses."""
        lisrel = self.outline.lisrel
        assert lisrel is not None
        forms = {matrix: lisrel.forms[0].get(matrix, "ZE") for matrix in MATRICES}

        def usable() -> Iterator[Element]:
            for matrix in sorted(forms, key=lambda matrix: forms[matrix] != "ZE"):
                shape = MATRICES[matrix]
                has_means = shape.kind != "intercept" or self.outline.has_constant
                if forms[matrix] not in IDENTITIES and has_means and (lisrel.names(shape.columns) or not shape.columns):
                    yield from lisrel.elements(0, matrix, "FU")

        return {lisrel.slot(element): element for element in usable()}

    def _in_matrices(self, key: Key, pooled: bool) -> Release | None:
        """A later group may copy a pattern or share a matrix, so it repeats the line where that would matter."""
        kind, lhs, rhs, group = key
        count = self.model.groups
        element = self._elements.get(slot_of(key))
        if element is None and kind != "path":
            return None
        if kind != "intercept" and lhs != rhs and self.is_absent(key):
            groups = tuple(range(count))
        elif pooled or (group == 0 and count > 1):
            return None
        elif self._identity(key)[0] < 0:
            groups = tuple(range(group, count))
        else:
            groups = (group,)
        keys = tuple(_in_group(key, number) for number in groups) if pooled else (key,)
        if pooled and not all(map(self.is_absent, keys)):
            return None
        line = f"FR {element}" if element else f"! No matrix of this model holds the path from {rhs} to {lhs}"
        return Release(keys, Change((line,), freeing([slot_of(key)]), groups if count > 1 else ()))
