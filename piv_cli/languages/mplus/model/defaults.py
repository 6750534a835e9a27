"""Mplus's defaults, applied to what MODEL says."""

from collections.abc import Hashable, Sequence

from piv_cli.base.errors import InputError, listing, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import level_of, own_name, part_name
from piv_cli.languages.foreign.table import (
    Entry,
    GroupTable,
    ParameterTable,
    RotatedSet,
    intercepts,
    loose_covariates,
    variances,
)
from piv_cli.languages.foreign.writer import Writing
from piv_cli.languages.mplus.analysis import Rotation
from piv_cli.languages.mplus.model.mentions import Mention, Mentions
from piv_cli.languages.mplus.options import unsupported
from piv_cli.model.slot import Slot


@frozen
class Choices:
    ordinal: frozenset[str]
    groups: Sequence[str]  # their labels. One group has an empty one.
    writing: Writing
    rotation: Rotation
    means: bool = True
    covariances: bool = True
    saturated: bool = False  # every variable covaries with every other


def _rotated_sets(found: Mentions, rotation: Rotation) -> list[RotatedSet]:
    sets, tied = [], dict[str, tuple[str, ...]]()
    for one in (one for one in found.sets.values() if len(one.factors) > 1):
        if found.roles.two_level:
            raise unsupported("a rotated set with two levels", one.place)
        factors = tuple(one.factors)
        like = tied.setdefault(one.tie, factors) if one.tie else factors
        sets.append(RotatedSet(factors, one.place, rotation.text(len(factors)), () if like == factors else like))
    return sets


class _Builder:
    def __init__(self, found: Mentions, choices: Choices) -> None:
        self.found, self.choices, self.roles = found, choices, found.roles
        groups, rotated = [GroupTable() for _ in choices.groups], _rotated_sets(found, choices.rotation)
        self.table = ParameterTable(self.roles, groups, found.places, choices.ordinal, found.covariates(), rotated)
        self.explored = {factor for one in found.sets.values() for factor in one.factors}
        self.rotated = {factor for one in rotated for factor in one.factors}
        self.items = set(map(own_name, self.roles.indicators - set(self.roles.latents)))
        self.times = {own_name(name): curve for curve in reversed(found.curves) for name in curve.outcomes}

    def _check(self, mention: Mention) -> None:
        slot, writing, place = mention.slot, self.choices.writing, mention.place
        name, is_variance = own_name(slot.lhs), slot.kind == "covariance" and slot.lhs == slot.rhs
        if slot.kind == "intercept" and name in self.table.ordinal:
            raise InputError(f"{name} is categorical, and has thresholds for its mean", place, f"Write: [{name}$1];")
        if slot.kind == "intercept" and not self.choices.means:
            raise InputError("this model has no means", place, "Summary data need MEANS, and NOMEANSTRUCTURE must go.")
        if mention.is_scale and (not self.table.has_scale(slot.lhs) or writing.theta or writing.link):
            raise InputError("scale factors are for CATEGORICAL variables under least squares and DELTA", place)
        if mention.is_scale and mention.label and mention.mark != "@":
            raise unsupported(
                "a label on scale factors", place, "Use PARAMETERIZATION = THETA, and label the variances."
            )
        if (
            is_variance
            and not mention.is_scale
            and self.table.has_scale(slot.lhs)
            and (writing.link or not writing.theta)
        ):
            advice = "It is a parameter under least squares with PARAMETERIZATION = THETA."
            raise InputError(f"the variance of the categorical {name} is no parameter", place, advice)

    def _default_tie(self, mention: Mention) -> Hashable:
        """What the MODEL for all groups holds equal in them."""
        slot = mention.slot
        is_loading = mention.is_loading and slot.lhs not in self.roles.latents
        is_location = slot.kind in ("intercept", "threshold") and own_name(slot.lhs) in self.items
        return slot if is_loading or is_location else None

    def _entry(self, mention: Mention, earlier: Entry | None, for_all: bool) -> Entry:
        if mention.mark == "@":
            value = mention.value if mention.value is not None or earlier is None else earlier.start
            if value is None:
                raise InputError("@ needs a value, as no earlier statement gives this a starting value", mention.place)
            return Entry(mention.place, value)
        if mention.label[:1].isdigit():
            return Entry(mention.place, None, mention.value, tie=mention.label)
        return Entry(mention.place, None, mention.value, mention.label, self._default_tie(mention) if for_all else None)

    def add_stated(self, number: int) -> None:
        group, measured = self.table.groups[number], set(self.explored)
        for label in dict.fromkeys(["", self.choices.groups[number].casefold()]):
            for mention in self.found.by_group.get(label, ()):
                self._check(mention)
                slot = mention.slot
                if mention.is_scale:
                    group.scales[slot.lhs] = self._entry(mention, group.scales.get(slot.lhs), not label)
                    continue
                group.entries[slot] = self._entry(mention, group.entries.get(slot), not label)
                if mention.is_loading and not label and slot.rhs not in measured:
                    measured.add(str(slot.rhs))
                    if not mention.mark:
                        group.entries[slot] = Entry(mention.place, 1.0)

    def _has_own_loadings(self, number: int, factors: Sequence[str]) -> bool:
        entries = self.table.groups[number].entries
        return number == 0 or all(
            entries[s].tie is None for s in self.roles.loadings if s.rhs in factors and s in entries
        )

    def add_explored(self, number: int) -> None:
        """A set has variances of 1 wherever its loadings are new. piv's rotation sees to those."""
        table, entries = self.table, self.table.groups[number].entries
        following = {factor for one in table.rotated if one.like for factor in one.factors}
        for factors in (one.factors for one in self.found.sets.values()):
            if not self._has_own_loadings(number, factors) or factors[0] in following:
                table.add(number, [*variances(factors), *self.roles.pairs(factors)])
            elif len(factors) == 1:
                table.add(number, variances(factors), 1.0)
            else:
                for slot in (slot for slot in variances(factors) if slot in entries and entries[slot].value == 1):
                    del entries[slot]

    def _has_free_scale(self, number: int, name: str) -> bool:
        if self.roles.two_level or self.choices.writing.compared:
            return False
        is_later_time = name in self.times and name != self.times[name].outcomes[0]
        return is_later_time or (number > 0 and name in self.items)

    def add_variances(self, number: int) -> None:
        table, writing = self.table, self.choices.writing
        scaled = [name for name in self.roles.observed if table.has_scale(name)]
        settled = {*scaled, *table.covariates, *self.explored}
        table.add(number, variances(n for n in (*self.roles.observed, *self.roles.latents) if n not in settled))
        for name in () if writing.link else scaled:
            value = None if self._has_free_scale(number, name) else 1.0
            if writing.theta:
                table.add(number, variances([name]), value)
            else:
                table.groups[number].scales.setdefault(name, Entry(table.place_of(name), value))

    def add_covariances(self, number: int) -> None:
        table, roles = self.table, self.roles
        if self.choices.saturated:
            table.add(number, roles.pairs(roles.observed))
        if not self.choices.covariances:
            return
        among = {slot for one in table.rotated for slot in roles.pairs(one.factors)}
        linked = table.ordinal if self.choices.writing.link else frozenset()
        table.add(number, (s for s in roles.default_covariances() if s not in among and not {s.lhs, s.rhs} & linked))
        table.add(number, roles.pairs([name for name in roles.predictors if name not in table.covariates]))

    def _located(self, name: str) -> str:
        """The part of a variable that has its mean."""
        return part_name(name, "between") if self.roles.is_split(name) else name

    def _add_curves(self, number: int) -> None:
        for curve in self.found.curves:
            is_within = self.roles.two_level and level_of(curve.factors[0]) == "within"
            if is_within and any(self.roles.is_split(name) or name in self.roles.latents for name in curve.outcomes):
                continue
            first = curve.outcomes[0]
            self.table.add(number, intercepts(map(self._located, curve.outcomes)), 0.0)
            if number == 0 and (first in self.roles.latents or own_name(first) in self.table.ordinal):
                self.table.add(number, intercepts(curve.factors[:1]), 0.0)
            self.table.add(number, intercepts(curve.factors))

    def add_means(self, number: int) -> None:
        table, roles = self.table, self.roles
        self._add_curves(number)
        located = [name for name in roles.observed if not roles.is_split(name) and name not in table.covariates]
        table.add(number, intercepts(name for name in located if own_name(name) in table.ordinal), 0.0)
        table.add(number, intercepts(name for name in located if own_name(name) in self.items), tied=True)
        table.add(number, intercepts(located))
        with_means = [name for name in roles.latents if level_of(name) == "between" or not roles.two_level]
        table.add(number, intercepts(with_means), None if number else 0.0)

    def models_means(self) -> bool:
        """With categorical variables alone, and all intercepts 0, there is nothing to say of them."""
        table = self.table
        if self.choices.writing.compared or not (self.choices.means or table.ordinal):
            return False
        is_stated = any(one.slot.kind in ("intercept", "threshold") for one in self.found.every())
        continuous = set(map(own_name, set(self.roles.observed) - table.covariates)) - table.ordinal
        return bool(is_stated or self.found.curves or len(table.groups) > 1 or continuous)

    def _threshold_tie(self, name: str) -> Hashable:
        if self.choices.writing.compared:
            return None
        if name in self.times:
            return "curve", own_name(self.times[name].outcomes[0])
        return ("item", name) if name in self.items and len(self.table.groups) > 1 else None

    def add_thresholds(self) -> None:
        """Where one threshold leaves a set of equal ones, the others of its number need entries to stay equal."""
        table = self.table
        ties = {name: self._threshold_tie(name) for name in self.choices.writing.columns if name in table.ordinal}
        stated = {(ties[one.slot.lhs], one.slot.rhs) for one in self.found.every() if one.slot.kind == "threshold"}
        for group in table.groups:
            for name, tie in ties.items():
                place = table.places["between" if self.roles.two_level else "within"]
                group.entries[Slot("threshold", name)] = Entry(place, tie=tie)
                for rank in sorted(int(rank or 0) for own, rank in stated if own == tie and tie is not None):
                    slot = Slot("threshold", name, rank)
                    group.entries.setdefault(slot, Entry(place, tie=(tie, rank) if name in self.times else slot))

    def cautions(self) -> list[str]:
        named = {own_name(name) for one in self.found.every() for name in one.slot[1:] if isinstance(name, str)}
        unnamed = [name for name in dict.fromkeys(map(own_name, self.roles.observed)) if name not in named]
        cautions = loose_covariates(self.roles, self.table.covariates, self.table.groups[0], "Mplus")
        if unnamed and not self.choices.saturated:
            cautions.append(
                f"MODEL never names {listing(unnamed)}. As in Mplus, such a variable is analysed all the same, and is "
                "uncorrelated with all others. If that is not meant, leave it out of USEVARIABLES."
            )
        return cautions


def _check_whole(found: Mentions, choices: Choices) -> None:
    labels = {label.casefold() for label in choices.groups}
    for label, place in found.group_places.items():
        if label and choices.writing.compared:
            raise InputError("a group's own MODEL does not go with CONFIGURAL, METRIC or SCALAR", place)
        if label and label.casefold() not in labels:
            advice = suggestion(label, choices.groups) or "GROUPING gives the groups their labels."
            raise InputError(f"there is no group {label}", place, advice)
    for name in (name for name in found.roles.predictors if own_name(name) in choices.ordinal):
        if not any(own_name(other) == own_name(name) for other in found.roles.dependent):
            place = next(one.place for one in found.every() if one.slot.rhs == name)
            raise InputError(f"{own_name(name)} only predicts, and CATEGORICAL is for dependent variables", place)
    if found.curves and not choices.means:
        raise InputError("a growth model needs means", found.roles.latents[found.curves[0].factors[0]])


def table_of(found: Mentions, choices: Choices) -> ParameterTable:
    _check_whole(found, choices)
    builder = _Builder(found, choices)
    for number in range(len(choices.groups)):
        builder.add_stated(number)
        builder.add_explored(number)
        builder.add_variances(number)
        builder.add_covariances(number)
        if builder.models_means():
            builder.add_means(number)
    builder.add_thresholds()
    builder.table.cautions += builder.cautions()
    return builder.table
