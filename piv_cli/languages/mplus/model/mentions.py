"""What MODEL says of each parameter, with runs, labels and growth bars written out, and before any default."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import LEVELS, Level, own_name, part_name
from piv_cli.base.names import Name, Namespace, UnknownNameError
from piv_cli.languages.foreign.table import Roles
from piv_cli.languages.mplus.commands import Command, unrolled
from piv_cli.languages.mplus.data.variables import Variables
from piv_cli.languages.mplus.model import grammar
from piv_cli.languages.mplus.model.grammar import Item, Label, Statement
from piv_cli.languages.mplus.names import Spellings, made
from piv_cli.languages.mplus.options import unsupported
from piv_cli.model.slot import Slot, covariance_slot


@frozen
class Mention:
    slot: Slot
    place: Place
    mark: str = ""
    value: float | None = None
    label: str = ""  # or a number
    is_scale: bool = False
    is_loading: bool = False


@frozen
class Placed:
    statement: Statement
    group: str  # as MODEL names it, or empty
    level: Level


@frozen
class Growth:
    factors: list[str]
    outcomes: list[str]


@dataclass
class ExploratorySet:
    place: Place
    factors: list[str] = field(default_factory=list)
    tie: str = ""  # the number that makes its loadings another set's


@dataclass
class Mentions:
    roles: Roles
    places: dict[Level, Place]
    by_group: dict[str, list[Mention]] = field(default_factory=dict)  # in small letters. "" has those for all groups.
    group_places: dict[str, Place] = field(default_factory=dict)
    curves: list[Growth] = field(default_factory=list)
    sets: dict[str, ExploratorySet] = field(default_factory=dict)
    labels: Spellings = field(default_factory=Spellings)

    def every(self) -> Iterator[Mention]:
        return (mention for mentions in self.by_group.values() for mention in mentions)

    def covariates(self) -> frozenset[str]:
        """Naming a predictor's mean, variance or covariance makes those parameters of the model."""
        named = {name for one in self.every() if one.slot.kind != "path" for name in one.slot[1:]}
        return frozenset(name for name in self.roles.predictors if name not in named)


def placed_statements(commands: Sequence[Command], two_level: bool) -> tuple[list[Placed], dict[Level, Place]]:
    """With the place of each level's first heading."""
    placed, places = [], dict[Level, Place]()
    for command in commands:
        level: Level | None = None if two_level else "within"
        for line in unrolled(command.statements):
            if line.text.startswith("%"):
                level = next((one for one in LEVELS if line.text.strip("% ").lower() == one), None)
                if level is None:
                    raise unsupported(f"{line.text}, as for a MIXTURE or a third level,", line.place)
                if not two_level:
                    raise InputError(f"{line.text} goes with TYPE = TWOLEVEL", line.place)
                places.setdefault(level, line.place)
            elif level is None:
                raise InputError(
                    "this statement is for neither level", line.place, "Put %WITHIN% or %BETWEEN% above it."
                )
            else:
                placed.append(Placed(grammar.statement(line), command.group, level))
    return placed, places


def _latents(placed: Sequence[Placed], variables: Variables) -> dict[str, Place]:
    """In the order of their definition."""
    spellings, observed, latents = Spellings(), Spellings(variables.used), dict[str, Place]()
    for one in sorted((one for one in placed if one.statement.word in ("BY", "|")), key=lambda one: bool(one.group)):
        known = Namespace(spellings.every())
        for written in one.statement.left:
            names = (
                [Name(text, written.place) for text in known.span(written)]
                if known.known([written])
                else made([written])
            )
            for name in names:
                if name.text in observed:
                    raise InputError(f"{name.text} is an observed variable, and cannot name a factor", name.place)
                part = part_name(spellings(name.text), one.level)
                if one.group and part not in latents:
                    raise InputError(f"the factor {name.text} must be defined in the MODEL for all groups", name.place)
                latents.setdefault(part, name.place)
                limits.LATENTS.check(len(latents), name.place)
    return latents


class _Collector:
    def __init__(self, variables: Variables, found: Mentions, is_target: bool) -> None:
        self.variables, self.found, self.is_target = variables, found, is_target
        self.parts = {*found.roles.observed, *found.roles.latents}
        self.space = Namespace(variables.used, list(dict.fromkeys(map(own_name, found.roles.latents))))
        self.level: Level = "within"

    def _span(self, name: Name) -> list[str]:
        try:
            return self.space.span(name)
        except UnknownNameError as error:
            for end in (end for end in (name, name.last) if end and end.place == error.place):
                if self.variables.space.known([replace(end, last=None)]):
                    raise InputError(
                        f"{end.text} is no analysis variable", end.place, "List it under USEVARIABLES."
                    ) from None
                hint = (
                    suggestion(end.text, self.space.places) or "A factor is defined by BY, and a variable under NAMES."
                )
                raise InputError(error.cause, error.place, hint) from None
            raise

    def names(self, name: Name) -> list[str]:
        parts = [part_name(own, self.level) for own in self._span(name)]
        for part in (part for part in parts if part not in self.parts):
            other = "BETWEEN" if self.level == "within" else "WITHIN"
            raise InputError(
                f"{own_name(part)} belongs to {other} alone, and this is the {self.level} level", name.place
            )
        return parts

    def _thresholds(self, item: Item) -> list[Slot]:
        names, (first, last) = self._span(item.name), (item.thresholds[0], item.thresholds[-1])
        if item.bracket != "[":
            raise InputError("a threshold stands in square brackets", item.name.place, "Write: [a$1];")
        if first > last or (first != last and len(names) > 1):
            raise InputError("this run of thresholds is not clear", item.name.place, "Write [a$1-d$1] or [a$1-a$3].")
        for name in (name for name in names if name not in self.variables.categorical):
            raise InputError(f"{name} has no thresholds", item.name.place, "List it under CATEGORICAL.")
        return [Slot("threshold", name, number) for name in names for number in range(first, last + 1)]

    def _own(self, item: Item) -> list[Mention]:
        """A variance, mean, threshold or scale factor."""
        if item.thresholds:
            slots = self._thresholds(item)
        else:
            names = self.names(item.name)
            slots = [Slot("intercept", name) if item.bracket == "[" else covariance_slot(name, name) for name in names]
        return [Mention(slot, item.name.place, item.mark, item.value, is_scale=item.bracket == "{") for slot in slots]

    def _related(self, statement: Statement) -> list[Mention]:
        """For each name on the left in turn, all those on the right."""
        word, left = statement.word, [part for name in statement.left for part in self.names(name)]
        items = [item for item in statement.right if isinstance(item, Item)]
        for item in (item for item in items if item.thresholds):
            raise InputError(f"a threshold does not go with {word}", item.name.place)
        right = [(part, item) for item in items for part in self.names(item.name)]
        limits.PARAMETERS.check(len(left) * len(right) // 2 if word[0] != "P" else 0, statement.place)
        if word[0] == "P" and len(left) != len(right):
            cause = f"{word} pairs {counted(len(left), 'variable')} on the left with {len(right)} on the right"
            raise InputError(cause, statement.place)
        mentions: dict[tuple[Slot, int], Mention] = {}
        for one, (other, item) in zip(left, right) if word[0] == "P" else product(left, right):
            if one == other and not word.endswith("WITH"):
                raise InputError(f"{own_name(one)} cannot depend on itself", item.name.place)
            slot = Slot("path", other, one) if word == "BY" else Slot("path", one, other)
            slot = covariance_slot(one, other) if word.endswith("WITH") else slot
            if one != other:
                mention = Mention(slot, item.name.place, item.mark, item.value, is_loading=word == "BY")
                mentions.setdefault((slot, id(item)), mention)
        return list(mentions.values())

    def _growth(self, statement: Statement) -> list[Mention]:
        """The loadings of the second factor come last, and are all that a label can be for."""
        factors = [part for name in statement.left for part in self.names(name)]
        items = [item for item in statement.right if isinstance(item, Item)]
        times = [(part, item) for item in items for part in self.names(item.name)]
        self.found.curves.append(Growth(factors, [part for part, _ in times]))
        mentions = []
        for power, factor in enumerate(factors):
            for name, item in times:
                is_fixed = item.mark == "@" and item.value is not None
                if name == factor or item.thresholds or item.mark == "~" or (item.mark == "@" and not is_fixed):
                    raise InputError("a time score reads y@1 or y*", item.name.place)
                if power > 1 and not is_fixed:
                    raise unsupported("a free time score in a curve of higher degree", item.name.place)
                mark, value = ("*", item.value) if power and not is_fixed else ("@", (item.value or 0.0) ** power)
                mentions.append(Mention(Slot("path", name, factor), item.name.place, mark, value, is_loading=True))
        return mentions

    def _label(self, mentions: list[Mention], label: Label, statement: Statement) -> None:
        """It is for its statement's parameters on its own line. A list may leave out those that are fixed."""
        line = label.place.line
        on_line = [k for k, mention in enumerate(mentions) if mention.place.line == line]
        if statement.word == "|":
            on_line = [k for k in on_line if mentions[k].slot.rhs in self.found.curves[-1].factors[1:2]]
        texts = [self.found.labels(name.text.lstrip("0") or "0") for name in made(label.names)]
        first = statement.word == "BY" and not mentions[0].mark if mentions else False
        free = [k for k in on_line if mentions[k].mark != "@" and not (first and k == 0)]
        chosen = free if len(texts) == len(free) != len(on_line) and len(texts) > 1 else on_line
        if not chosen:
            raise InputError("this label has no parameter on its line", label.place, "A label holds for its own line.")
        if len(texts) not in (1, len(chosen)):
            cause = f"there are {len(texts)} labels for the {counted(len(chosen), 'parameter')} on this line"
            raise InputError(cause, label.place, "Give one for each, or one for all.")
        for number, k in enumerate(chosen):
            mentions[k] = replace(mentions[k], label=texts[number % len(texts)])

    def _add_set(self, label: Label, statement: Statement) -> None:
        if statement.word != "BY" or len(label.names) > 2 or any(name.last for name in label.names):
            raise InputError("a rotated set reads: f1-f2 BY y1-y9 (*1);", label.place)
        chosen = self.found.sets.setdefault(label.names[0].text.casefold(), ExploratorySet(label.place))
        chosen.tie = label.names[-1].text.casefold() if len(label.names) > 1 else chosen.tie
        factors = [part for name in statement.left for part in self.names(name)]
        chosen.factors += [factor for factor in factors if factor not in chosen.factors]

    def _mentions(self, statement: Statement) -> list[Mention]:
        if statement.word:
            mentions = self._growth(statement) if statement.word == "|" else self._related(statement)
        else:
            mentions = [one for item in statement.right if isinstance(item, Item) for one in self._own(item)]
        for number, label in enumerate(statement.right):
            if not isinstance(label, Label):
                continue
            for after in statement.right[number + 1 : number + 2]:
                place = after.place if isinstance(after, Label) else after.name.place
                if place.line == label.place.line:
                    raise InputError("Mplus ignores what follows a label on its line", place, "Start a new line here.")
            if label.is_set:
                self._add_set(label, statement)
            else:
                self._label(mentions, label, statement)
        return mentions

    def _targeted(self, mentions: list[Mention]) -> list[Mention]:
        """piv's Target takes each loading that is not written for a 0."""
        for one in (one for one in mentions if one.mark == "~"):
            if not (self.is_target and one.is_loading):
                raise InputError("a target goes with a rotated set, and ROTATION = TARGET", one.place)
            if one.value != 0:
                raise unsupported("a target other than 0", one.place)
        zeros = {one.slot for one in mentions if one.mark == "~"}
        return [one for one in mentions if one.slot not in zeros]

    def add(self, placed: Placed) -> None:
        self.level = placed.level
        own = self.found.by_group.setdefault(placed.group.casefold(), [])
        self.found.group_places.setdefault(placed.group, placed.statement.place)
        own += self._targeted(self._mentions(placed.statement))
        limits.PARAMETERS.check(len(own) // 4, placed.statement.place)

    def finish(self) -> None:
        roles = self.found.roles
        paths = [one for one in self.found.every() if one.slot.kind == "path"]
        loadings = dict.fromkeys(one.slot for one in paths if one.is_loading)
        roles.loadings = list(loadings)
        roles.regressions = [slot for slot in dict.fromkeys(one.slot for one in paths) if slot not in loadings]


def mentions_of(
    placed: Sequence[Placed], places: dict[Level, Place], variables: Variables, two_level: bool, is_target: bool
) -> Mentions:
    observed = [
        part_name(name, level)
        for name in variables.used
        for level in (LEVELS if two_level else LEVELS[:1])
        if name not in (variables.between if level == "within" else variables.within)
    ]
    found = Mentions(Roles(observed, _latents(placed, variables), [], [], two_level), places, {"": []})
    collector = _Collector(variables, found, is_target)
    for one in placed:
        collector.add(one)
    collector.finish()
    return found
