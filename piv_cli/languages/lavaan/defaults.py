"""The defaults of lavaan's sem() and growth(), applied to what the lines state."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, level_of, own_name
from piv_cli.languages.foreign.table import (
    Entry,
    GroupTable,
    ParameterTable,
    Roles,
    RotatedSet,
    intercepts,
    loose_covariates,
    variances,
)
from piv_cli.languages.foreign.writer import Writing
from piv_cli.languages.lavaan.stated import Key, Stated, Statements
from piv_cli.model.slot import Slot, covariance_slot

GEOMIN = "Geomin 0.001"


@frozen
class Choices:
    """What the call of lavaan would have said."""

    ordinal: frozenset[str]
    writing: Writing
    growth: bool = False
    unit_factors: bool = False  # std.lv
    automatic: bool = True  # false for lavaan(), which adds no marker, variance or covariance
    has_means: bool = False  # by FIML or clusters
    rotated: tuple[tuple[str, ...], ...] = ()  # the factors of each Rotate line


def _covariates(found: Statements, ordinal: frozenset[str]) -> frozenset[str]:
    """A predictor is fixed unless a line names its mean, its variance or a covariance."""
    named = {name for group in found.groups for key in group if key.slot.kind != "path" for name in key.slot[1:]}
    return frozenset(name for name in found.roles.predictors if name not in named and own_name(name) not in ordinal)


def _rotated_sets(found: Statements, choices: Choices) -> list[RotatedSet]:
    places = found.roles.latents
    sets = [RotatedSet(factors, places[factors[0]], "") for factors in choices.rotated]
    for name, factors in found.efa.items():
        if len(factors) > 1 and not any(set(factors) == set(other) for other in choices.rotated):
            sets.append(RotatedSet(tuple(factors), places[factors[0]], GEOMIN))
        if found.roles.two_level:
            raise InputError(f'efa("{name}") does not go with two levels', places[factors[0]])
    return sets


class _Builder:
    def __init__(self, found: Statements, choices: Choices, places: dict[Level, Place]) -> None:
        self.found, self.choices, self.roles = found, choices, found.roles
        ordinal = choices.ordinal & set(map(own_name, found.roles.observed))
        groups = [GroupTable() for _ in found.groups]
        covariates, rotated = _covariates(found, ordinal), _rotated_sets(found, choices)
        self.table = ParameterTable(found.roles, groups, places, ordinal, covariates, rotated)
        self.rotated = {name for one in rotated for name in one.factors}
        self.explored = self.rotated | {name for factors in found.efa.values() for name in factors}
        self.idle: list[str] = []

    def _is_derived(self, key: Key) -> bool:
        """Whether it follows from the other parameters, as one of an ordinal variable's two scales does."""
        slot, writing = key.slot, self.choices.writing
        if slot.kind != "covariance" or slot.lhs != slot.rhs or not self.table.has_scale(slot.lhs):
            return False
        return writing.link or key.is_scale == writing.theta

    def _check(self, key: Key, stated: Stated) -> None:
        name = own_name(key.slot.lhs)
        if (key.is_scale or key.slot.kind == "threshold") and name not in self.table.ordinal:
            what = "scale factor" if key.is_scale else "thresholds"
            raise InputError(f"{name} is continuous, and has no {what}", stated.place, "Declare it Ordinal.")
        if self._is_derived(key) and stated.value is None:
            other = "Delta" if key.is_scale else "Theta"
            what = "scale factor" if key.is_scale else "variance"
            advice = f"Remove this term, or write: Parameterization: {other}"
            raise InputError(f"the {what} of the ordinal {name} follows from other parameters", stated.place, advice)
        if key.is_scale and stated.label and stated.value is None:
            advice = "Write the model with Parameterization: Theta, and label the error variances."
            raise InputError("scale factors cannot be labelled or equal", stated.place, advice)

    def _is_marker(self, group: int, slot: Slot) -> bool:
        is_first = self.found.firsts[group].get(str(slot.rhs)) == slot
        return is_first and self.choices.automatic and not self.choices.unit_factors and slot.rhs not in self.explored

    def add_stated(self, number: int) -> None:
        group = self.table.groups[number]
        for key, stated in self.found.groups[number].items():
            self._check(key, stated)
            entry = Entry(stated.place, stated.value, stated.start, stated.label)
            if stated.value is None and not stated.is_freed and self._is_marker(number, key.slot):
                entry = replace(entry, value=1.0 if stated.start is None else stated.start)
            if self._is_derived(key):
                self.idle.append(own_name(key.slot.lhs))
            elif key.is_scale:
                group.scales[key.slot.lhs] = replace(entry, label="")
            elif not (key.slot.kind == "intercept" and self.roles.is_split(key.slot.lhs) and entry.value == 0):
                group.entries[key.slot] = entry

    def _own_roles(self, group: int) -> Roles:
        """A block may give one group paths that another lacks."""
        stated = self.table.groups[group].entries
        loadings = [slot for slot in self.roles.loadings if slot in stated]
        return replace(self.roles, loadings=loadings, regressions=[s for s in self.roles.regressions if s in stated])

    def _sole_indicators(self, roles: Roles) -> Collection[str]:
        items, factors = Counter(slot.rhs for slot in roles.loadings), Counter(slot.lhs for slot in roles.loadings)
        sole = [slot.lhs for slot in roles.loadings if items[slot.rhs] == factors[slot.lhs] == 1]
        return [name for name in sole if own_name(name) not in self.table.ordinal]

    def add_covariances(self, group: int) -> None:
        table, roles, writing = self.table, self._own_roles(group), self.choices.writing
        scaled = [name for name in roles.observed if table.has_scale(name)]
        table.add(group, variances(self._sole_indicators(roles)), 0.0)
        standard = [name for name in roles.latents if self.choices.unit_factors or name in self.explored]
        table.add(group, variances(name for name in standard if name not in self.rotated), 1.0)
        settled = {*scaled, *table.covariates, *self.rotated}
        variable = variances(name for name in (*roles.observed, *roles.latents) if name not in settled)
        table.add(group, variable, None if self.choices.automatic else 0.0)
        if writing.theta and not writing.link:
            table.add(group, variances(scaled), 1.0)
        for name in scaled if not (writing.theta or writing.link) else ():
            table.groups[group].scales.setdefault(name, Entry(table.place_of(name), 1.0))
        among = {slot for one in table.rotated for slot in roles.pairs(one.factors)}
        table.add(group, (slot for slot in roles.default_covariances() if self.choices.automatic and slot not in among))
        ordinal_predictors = [name for name in roles.predictors if own_name(name) in table.ordinal]
        for name in ordinal_predictors:
            others = [other for other in (*ordinal_predictors, *table.covariates) if level_of(other) == level_of(name)]
            table.add(group, (covariance_slot(name, other) for other in others if other != name))

    def add_means(self, group: int) -> None:
        table, roles, growth = self.table, self.roles, self.choices.growth
        located = [name for name in roles.observed if not roles.is_split(name) and name not in table.covariates]
        table.add(group, intercepts(name for name in located if own_name(name) in table.ordinal), 0.0)
        table.add(group, intercepts(located), 0.0 if growth else None)
        has_means = [name for name in roles.latents if level_of(name) == "between" or not roles.two_level]
        table.add(group, intercepts(has_means), None if growth else 0.0)

    def models_means(self) -> bool:
        """With ordinal variables alone, and all intercepts 0, there is nothing to say of them."""
        choices, table = self.choices, self.table
        if choices.writing.compared:
            return False
        is_stated = any(key.slot.kind in ("intercept", "threshold") for group in self.found.groups for key in group)
        continuous = set(map(own_name, set(self.roles.observed) - table.covariates)) - table.ordinal
        is_implied = choices.has_means or self.roles.two_level or bool(table.ordinal)
        return is_stated or choices.growth or len(table.groups) > 1 or (is_implied and bool(continuous))

    def fix_by_labels(self) -> None:
        """One fixed parameter fixes all that have its label."""
        fixed: dict[str, float] = {}
        for entry in (entry for group in self.table.groups for entry in group.entries.values() if entry.label):
            if entry.value is not None and fixed.setdefault(entry.label, entry.value) != entry.value:
                raise InputError(f"the parameters labelled {entry.label} are fixed at different values", entry.place)
        for group in self.table.groups:
            group.entries |= {
                slot: replace(entry, value=fixed[entry.label])
                for slot, entry in group.entries.items()
                if entry.label in fixed
            }

    def cautions(self) -> list[str]:
        table, cautions = self.table, []
        if self.idle:
            what = "scale factor" if self.choices.writing.theta else "variance"
            cautions.append(
                f"Fixing the {what} of {listing(list(dict.fromkeys(self.idle)))} has no effect, here as in lavaan: "
                "in this parameterization it follows from the other parameters."
            )
        if names := [own_name(name) for name in self.roles.predictors if own_name(name) in table.ordinal]:
            cautions.append(
                f"The predictors {listing(names)} count as ordinal, each with an underlying variable. lavaan would "
                "take their codes as numbers. For that, declare them Continuous."
            )
        return cautions + loose_covariates(self.roles, table.covariates, table.groups[0], "lavaan")


def table_of(found: Statements, choices: Choices, places: dict[Level, Place]) -> ParameterTable:
    builder = _Builder(found, choices, places)
    table = builder.table
    for group in range(len(table.groups)):
        builder.add_stated(group)
        builder.add_covariances(group)
        if builder.models_means():
            builder.add_means(group)
        table.add(group, (Slot("threshold", name) for name in choices.writing.columns if name in table.ordinal))
    builder.fix_by_labels()
    table.cautions += builder.cautions()
    return table
