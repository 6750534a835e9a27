"""A table of parameters as SIMPLIS statements, each with the place of the line that it comes from.

They go with the option SO, so that no factor is standardized unasked.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level, level_of, own_name
from piv_cli.languages.foreign.table import Entry, NewLabels, ParameterTable, variances
from piv_cli.languages.lines import Line
from piv_cli.languages.translate.words import Lists, number, spelled
from piv_cli.model.slot import Slot

CARRIED_OVER = "! Each parameter that no line restates equals that of the group before."


@frozen
class Writing:
    """What else decides the statements."""

    columns: Sequence[str]  # of the data, whose order ranges follow
    theta: bool = False
    link: bool = False  # a link function sets the ordinal variables' scales
    compared: bool = False  # Invariance repeats the model, and sets its means and scales
    taken: Sequence[str] = ()  # names that no new label may have


def _action(entry: Entry) -> str:
    return "Free" if entry.value is None else f"to {number(entry.value)}"


def _plural(noun: str, names: str) -> str:
    return f"{noun}s" if " " in names else noun


def _with_labels(table: ParameterTable, writing: Writing) -> list[dict[Slot, Entry]]:
    """A tie needs a label unless each group just takes the parameter over from the one before."""
    holders: dict[Hashable, list[tuple[int, Slot]]] = {}
    for count, group in enumerate(table.groups):
        for slot, entry in group.entries.items():
            if entry.tie is not None and entry.value is None and not entry.label and not _is_whole_set(slot):
                holders.setdefault(entry.tie, []).append((count, slot))
    new = NewLabels([*writing.columns, *writing.taken, *table.roles.latents, *table.labels()])
    groups = [dict(group.entries) for group in table.groups]
    for tied in holders.values():
        is_run = tied == [(tied[0][0] + step, tied[0][1]) for step in range(len(tied))]
        if not is_run or (len(tied) > 1 and tied[0][1].lhs in table.roles.predictors):
            label = new.numbered("eq")
            for count, slot in tied:
                groups[count][slot] = replace(groups[count][slot], label=label)
    return groups


def _is_whole_set(slot: Slot) -> bool:
    return slot.kind == "threshold" and slot.rhs is None


class _GroupWriter:
    """One group's statements. A later group has only what it does not take over from the one before."""

    def __init__(self, writer: "ModelWriter", count: int) -> None:
        self.writer, self.table, self.roles, self.count = writer, writer.table, writer.table.roles, count
        self.entries = writer.groups[count]
        before = writer.groups[count - 1] if count else {}
        ended = {
            slot: Entry(entry.place, 0.0)
            for slot, entry in before.items()
            if slot not in self.entries and slot.kind != "threshold" and slot not in writer.among_rotated
        }
        self.stated = {
            slot: entry
            for slot, entry in (self.entries | ended).items()
            if not self._carries_over(slot, entry, before.get(slot)) and not self._goes_without_saying(slot, entry)
        }

    def _carries_over(self, slot: Slot, entry: Entry, before: Entry | None) -> bool:
        if before is None or entry.identity is None or (entry.identity, entry.label) != (before.identity, before.label):
            return False
        if slot.kind == "threshold" and slot.rhs:  # a statement on the whole set would undo it
            return self.entries[Slot("threshold", slot.lhs)].identity is not None
        return slot.kind == "path" or not {slot.lhs, slot.rhs or slot.lhs} <= self.writer.always_anew

    def _goes_without_saying(self, slot: Slot, entry: Entry) -> bool:
        if self.count or entry.identity is not None or slot.kind == "path":
            return False
        if slot.kind != "covariance":
            return _is_whole_set(slot)
        is_default = slot.lhs == slot.rhs or not {slot.lhs, slot.rhs} & self.writer.dependent
        return is_default and self.writer.writing.compared

    def _lists(self, names: Iterable[str]) -> list[str]:
        return self.writer.lists(map(own_name, names))

    def _alike(self, chosen: Iterable[tuple[str, Entry]]) -> Iterator[tuple[str, Entry]]:
        """Lists of the variables that one line of the file treats alike."""
        sets: dict[tuple[float | None, int], tuple[list[str], Entry]] = {}
        for name, entry in chosen:
            sets.setdefault((entry.value, entry.place.line), ([], entry))[0].append(name)
        for names, entry in sets.values():
            yield from ((piece, entry) for piece in self._lists(names))

    def _of(self, kind: str, level: Level) -> dict[Slot, Entry]:
        return {slot: one for slot, one in self.stated.items() if slot.kind == kind and level_of(slot.lhs) == level}

    def _modifier(self, entry: Entry) -> str:
        if entry.value is not None:
            return f"{number(entry.value)}*"
        if entry.start is not None:
            return f"({number(entry.start)})*"
        return f"{entry.label}*" if self.writer.can_precede(entry.label) else ""

    def _paths(self, level: Level) -> Iterator[Line]:
        paths = self._of("path", level)
        loadings = [(slot, entry) for slot, entry in paths.items() if slot in self.writer.loadings]
        for (factor, modifier, _), run in groupby(
            loadings, lambda one: (one[0].rhs, self._modifier(one[1]), one[1].place.line)
        ):
            members = list(run)
            for piece in self._lists(slot.lhs for slot, _ in members):
                yield Line(f"{piece} = {modifier}{spelled(own_name(str(factor)))}", members[0][1].place)
        equations: dict[tuple[str, int], list[tuple[Slot, Entry]]] = {}
        for slot, entry in paths.items():
            if slot not in self.writer.loadings:
                equations.setdefault((slot.lhs, entry.place.line), []).append((slot, entry))
        for (name, _), members in equations.items():
            terms = [self._modifier(entry) + spelled(own_name(str(slot.rhs))) for slot, entry in members]
            yield Line(f"{spelled(own_name(name))} = {' '.join(terms)}", members[0][1].place)
        for name, effect in self.writer.unconditioned.items() if self.count == 0 else ():
            if level_of(name) == level:
                text = f"{spelled(own_name(name))} = 0*{spelled(own_name(effect))}"
                yield Line(f"{text}  ! so that it is no fixed covariate", self.table.place_of(name))

    def _is_usual_scale(self, name: str, entry: Entry) -> bool:
        """Whether SIMPLIS gives it this scale unasked. One that depends on nothing needs a line to be analysed."""
        is_usual = self.table.has_scale(name) and entry.value == 1 and name in self.writer.dependent
        return is_usual and not self.writer.states_scales

    def _scale_factors(self, level: Level) -> Iterator[Line]:
        """Under Theta, a free scale factor is what lets an error variance be free."""
        scales = self.table.groups[self.count].scales
        if self.writer.writing.theta:
            own = {slot.lhs: entry for slot, entry in self._of("covariance", level).items() if slot.lhs == slot.rhs}
            scales = {name: one for name, one in own.items() if self.table.has_scale(name) and one.value is None}
        else:
            scales = {name: entry for name, entry in scales.items() if not self._is_usual_scale(name, entry)}
        for names, entry in self._alike((name, one) for name, one in scales.items() if level_of(name) == level):
            yield Line(f"Set the {_plural('Scale Factor', names)} of {names} {_action(entry)}", entry.place)

    def _variances(self, level: Level) -> Iterator[Line]:
        own = [(slot.lhs, entry) for slot, entry in self._of("covariance", level).items() if slot.lhs == slot.rhs]
        own = [(name, entry) for name, entry in own if not self._is_usual_scale(name, entry)]
        for noun, is_dependent in (("Variance", False), ("Error Variance", True)):
            for names, entry in self._alike(one for one in own if (one[0] in self.writer.dependent) == is_dependent):
                yield Line(f"Set the {_plural(noun, names)} of {names} {_action(entry)}", entry.place)

    def _unstated_zeros(self, level: Level) -> dict[Slot, Entry]:
        """SIMPLIS lets all that depends on nothing covary, and frees that anew in each group for predictors."""
        names = [name for name in (*self.roles.latents, *self.roles.observed) if name not in self.writer.dependent]
        names = [
            name for name in names if level_of(name) == level and (not self.count or name in self.writer.always_anew)
        ]
        zero = Entry(self.table.places[level], 0.0) if names else None
        return {
            slot: zero
            for slot in self.roles.pairs(names)
            if zero
            and slot not in self.entries
            and not {slot.lhs, slot.rhs} <= self.table.covariates
            and slot not in self.writer.among_rotated
        }

    def _covariances(self, level: Level) -> Iterator[Line]:
        position, partners = self.writer.position, dict[tuple[str, bool], list[tuple[str, Entry]]]()
        for slot, entry in (self._of("covariance", level) | self._unstated_zeros(level)).items():
            if slot.lhs != slot.rhs:
                first, second = sorted((slot.lhs, str(slot.rhs)), key=position.__getitem__)
                partners.setdefault((first, {first, second} <= self.writer.dependent), []).append((second, entry))
        for (name, of_errors), others in partners.items():
            for names, entry in self._alike(others):
                noun = _plural("Error Covariance" if of_errors else "Covariance", names)
                yield Line(f"Set the {noun} of {spelled(own_name(name))} with {names} {_action(entry)}", entry.place)

    def _intercepts(self, level: Level) -> Iterator[Line]:
        own = [(slot.lhs, entry) for slot, entry in self._of("intercept", level).items()]
        for noun, is_dependent in (("Mean", False), ("Intercept", True)):
            for names, entry in self._alike(one for one in own if (one[0] in self.writer.dependent) == is_dependent):
                yield Line(f"Set the {_plural(noun, names)} of {names} {_action(entry)}", entry.place)

    def _thresholds(self) -> Iterator[Line]:
        own = {slot: entry for slot, entry in self.stated.items() if slot.kind == "threshold"}
        sets = {slot.lhs: entry for slot, entry in own.items() if slot.rhs is None}
        for names, entry in self._alike(sets.items() if self.count else ()):
            yield Line(f"Set the Thresholds of {names} Free", entry.place)
        for tie, size in Counter(entry.tie for entry in sets.values()).items():
            if tie is not None and size > 1:
                equal = [name for name, entry in sets.items() if entry.tie == tie]
                yield Line(f"Equal Thresholds: {' '.join(self._lists(equal))}", sets[equal[0]].place)
        for rank in sorted({slot.rhs for slot in own if isinstance(slot.rhs, int)}):
            for names, entry in self._alike((slot.lhs, one) for slot, one in own.items() if slot.rhs == rank):
                yield Line(f"Set Threshold {rank} of {names} {_action(entry)}", entry.place)

    def _described(self, slot: Slot) -> str:
        name, is_dependent = spelled(own_name(slot.lhs)), slot.lhs in self.writer.dependent
        if slot.kind == "threshold":
            return f"Threshold {slot.rhs} of {name}"
        if slot.kind == "intercept":
            return f"the {'Intercept' if is_dependent else 'Mean'} of {name}"
        other = spelled(own_name(str(slot.rhs)))
        if slot.kind == "path":
            return f"the Path from {other} to {name}"
        error = "Error " if is_dependent and slot.rhs in self.writer.dependent else ""
        return f"the {error}Variance of {name}" if name == other else f"the {error}Covariance of {name} and {other}"

    def _labels(self, entries: dict[Slot, Entry]) -> Iterator[Line]:
        for slot, entry in entries.items():
            if entry.label and not (slot.kind == "path" and self._modifier(entry) == f"{entry.label}*"):
                yield Line(f"Let {spelled(entry.label)} be {self._described(slot)}", entry.place)

    def _at(self, level: Level) -> Iterator[Line]:
        for piece in self._lists(name for name in self.roles.latents if level_of(name) == level and not self.count):
            yield Line(f"Latent Variables: {piece}", self.table.places[level])
        yield from self._paths(level)
        yield from self._scale_factors(level)
        yield from self._variances(level)
        yield from self._covariances(level)
        yield from self._intercepts(level)
        for kind in ("path", "covariance", "intercept"):
            yield from self._labels(self._of(kind, level))

    def lines(self) -> list[Line]:
        lines = []
        for level in LEVELS if self.roles.two_level else LEVELS[:1]:
            own = list(self._at(level))
            if own and self.roles.two_level:
                own = [Line(level.title(), self.table.places[level]), *(replace(o, text=f"  {o.text}") for o in own)]
            lines += own
        thresholds = {slot: entry for slot, entry in self.stated.items() if slot.kind == "threshold"}
        return [*lines, *self._thresholds(), *self._labels(thresholds)]


class ModelWriter:
    def __init__(self, table: ParameterTable, writing: Writing) -> None:
        self.table, self.writing, roles = table, writing, table.roles
        self.groups = _with_labels(table, writing)
        self.lists = Lists(writing.columns, list(dict.fromkeys(map(own_name, roles.latents))))
        self.position = {name: count for count, name in enumerate((*roles.latents, *roles.observed))}
        self.loadings = set(roles.loadings)
        self.variables = {*writing.columns, *map(own_name, roles.latents)}
        self.unconditioned = self._unconditioned()
        self.dependent = roles.dependent | set(self.unconditioned)
        # The predictors, whose moments SIMPLIS frees in each group.
        self.always_anew = {name for name in roles.predictors if own_name(name) not in table.ordinal} - self.dependent
        self.among_rotated = {
            slot for one in table.rotated for slot in (*variances(one.factors), *roles.pairs(one.factors))
        }
        restricted = any(
            slot.kind == "threshold" and entry.identity for group in self.groups for slot, entry in group.items()
        )
        self.states_scales = (len(self.groups) > 1 or restricted) and not writing.link

    def _unconditioned(self) -> dict[str, str]:
        """Beside ordinal variables, SIMPLIS takes the predictors as given. A path of 0 to one prevents that."""
        roles, table = self.table.roles, self.table
        parts = Counter(map(own_name, roles.observed))
        effects = {str(slot.rhs): slot.lhs for slot in reversed(roles.regressions)}
        return {
            name: effects[name]
            for name in roles.predictors
            if table.ordinal and name not in table.covariates
            if own_name(name) not in table.ordinal and parts[own_name(name)] == 1
        }

    def can_precede(self, label: str) -> bool:
        """Whether it can stand before a star, as in Y = a*X."""
        return bool(label) and label not in self.variables and spelled(label) == label

    def _requests(self) -> Iterator[Line]:
        place = self.table.places["within"]
        for piece in self.lists(self.table.roles.outcomes):
            yield Line(f"Outcomes: {piece}", place)
        for one in (one for one in self.table.rotated if one.rotation):
            rotation = f"Like {' '.join(self.lists(one.like))}" if one.like else one.rotation
            yield Line(f"Rotate {' '.join(self.lists(one.factors))}: {rotation}", one.place)

    def lines(self) -> list[list[Line]]:
        """By group."""
        groups = [_GroupWriter(self, count).lines() for count in range(len(self.groups))]
        groups[0] += self._requests()
        return groups


def lost_starts(table: ParameterTable) -> list[str]:
    """A comment, where there are starting values that SIMPLIS cannot state."""
    entries = (one for group in table.groups for slot, one in group.entries.items() if slot.kind != "path")
    is_lost = any(entry.start is not None and entry.value is None for entry in entries)
    return ["! Starting values are kept for paths only. The others are left to piv."] if is_lost else []
