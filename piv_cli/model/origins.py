"""Whether a factor has one origin in all groups and at all occasions, so that its means and scores can be compared.

It has if some item keeps its place: an equal intercept and, if the item is ordinal, an equal threshold.
"""

from typing import TypeAlias

from piv_cli.model.parameters import Model, Parameter

Version: TypeAlias = tuple[int, str]  # a variable, in one group at one occasion
_Identity: TypeAlias = tuple[int, float]  # the same for equal parameters
_ZERO = (-1, 0.0)


def _identity(parameter: Parameter) -> _Identity:
    return (parameter.index, 0.0) if parameter.index >= 0 else (-1, parameter.value)


class _Origins:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.intercepts: dict[Version, _Identity] = {}
        self.thresholds: dict[Version, set[tuple[object, _Identity]]] = {}
        for parameter in model.parameters:
            version = (parameter.group, parameter.lhs)
            if parameter.kind == "intercept":
                self.intercepts[version] = _identity(parameter)
            elif parameter.kind == "threshold" and not parameter.absent:
                self.thresholds.setdefault(version, set()).add((parameter.rhs, _identity(parameter)))

    def earlier(self, group: int, name: str) -> list[Version]:
        names = self.model.occasions.over_time(name)
        versions = [(number, other) for number in range(group + 1) for other in names]
        return versions[: versions.index((group, name))]

    def is_alike(self, one: Version, other: Version) -> bool:
        if self.intercepts.get(one, _ZERO) != self.intercepts.get(other, _ZERO):
            return False
        if one in self.thresholds:
            return bool(self.thresholds[one] & self.thresholds.get(other, set()))
        # Without means, a continuous variable is analysed as deviations from each group's own.
        return one in self.intercepts or one[1] in self.model.latents

    def keeps_origin(self, group: int, factor: str, above: frozenset[str] = frozenset()) -> bool:
        """`above` holds the factors that this one was reached through, which a feedback loop would lead back to."""
        model = self.model
        for row in model.indicators(group, model.position[factor]).row.tolist():
            name = model.names[row]
            if name in above or not any(self.is_alike((group, name), one) for one in self.earlier(group, name)):
                continue
            if name not in model.latents or self.keeps_origin(group, name, above | {factor}):
                return True
        return False


def own_origins(model: Model) -> list[Version]:
    """The later versions of factors that nothing ties to the origin of an earlier one."""
    origins = _Origins(model)
    return [
        (group, factor)
        for factor in model.latents
        for group in range(model.groups)
        if origins.earlier(group, factor)
        and len(model.indicators(group, model.position[factor]).row)
        and not origins.keeps_origin(group, factor)
    ]


def scaled_by_difficulties(model: Model) -> list[str]:
    """The factors whose later variance rests on nothing but the equal intercepts of binary items.

    Such an item has a scale of its own, so only the spacing of the items' thresholds is left to carry the factor's.
    """
    origins = _Origins(model)
    errors = {(p.group, p.lhs): _identity(p) for p in model.parameters if p.lhs == p.rhs}
    factors = []
    for group, loadings in enumerate(model.loadings):
        for factor in dict.fromkeys(loadings.column.tolist()):
            items = [(group, model.names[row]) for row in loadings.row[loadings.column == factor].tolist()]
            pairs = [(item, one) for item in items for one in origins.earlier(*item) if origins.is_alike(item, one)]
            binary = all(len(origins.thresholds.get(item, ())) == 1 for item, _ in pairs)
            if pairs and binary and all(errors[item] != errors[one] for item, one in pairs):
                factors.append(model.names[factor])
    return list(dict.fromkeys(factors))
