"""What lavaan's lines say of each parameter in each group, before any default."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.frozen import frozen
from piv_cli.base.levels import Level, own_name, part_name
from piv_cli.base.names import Name, Namespace
from piv_cli.languages.foreign.table import NewLabels, Roles
from piv_cli.languages.lavaan.grammar import Modifier, Parameters, Setting, Term
from piv_cli.model.slot import Slot, covariance_slot


@frozen
class Placed:
    """A line, with the block that it stands in."""

    statement: Parameters
    group: int | None  # None for all
    level: Level


@frozen
class Stated:
    place: Place
    value: float | None = None
    is_freed: bool = False  # by NA
    start: float | None = None
    label: str = ""
    equal_to: str = ""  # a label, or a parameter as lavaan names it
    lower: float | None = None
    upper: float | None = None

    def then(self, later: "Stated") -> "Stated":
        """A later line overrules. Its NA, its value or its label also ends an equality."""
        is_set = later.is_freed or later.value is not None
        kept = replace(self, value=later.value, is_freed=later.is_freed) if is_set else self
        if is_set or later.label or later.equal_to:
            kept = replace(kept, label=later.label, equal_to=later.equal_to, place=later.place)
        others = {key: getattr(later, key) for key in ("start", "lower", "upper") if getattr(later, key) is not None}
        return replace(kept, **others)


class Key(NamedTuple):
    slot: Slot
    is_scale: bool = False


@dataclass
class Statements:
    roles: Roles
    groups: list[dict[Key, Stated]]
    firsts: list[dict[str, Slot]]  # by group, each factor's first loading
    efa: dict[str, list[str]] = field(default_factory=dict)  # the factors of each set


def _is_number(name: Name, number: str) -> bool:
    return name.text == number and not name.quoted


def _with_setting(stated: Stated, modifier: Modifier, setting: Setting) -> Stated:
    kind = modifier.kind
    if kind == "efa":
        raise InputError("efa() belongs before a factor, on the left of =~", modifier.place)
    if setting is None or setting == "":
        return replace(stated, is_freed=True, value=None) if kind == "plain" and setting is None else stated
    if isinstance(setting, str):
        if kind in ("start", "lower", "upper"):
            raise InputError(f"{kind}() takes numbers", modifier.place)
        if kind == "equal" or re.search(r"[~|]", setting):
            return replace(stated, equal_to=re.sub(r"\s", "", setting))
        return replace(stated, label=_checked_label(setting, modifier.place))
    if kind in ("equal", "label"):
        raise InputError(f"{kind}() takes names in quotes", modifier.place)
    return replace(stated, value=setting, is_freed=False) if kind == "plain" else replace(stated, **{kind: setting})  # type: ignore[arg-type]


def _checked_label(label: str, place: Place) -> str:
    if re.fullmatch(r"\.p\d+\.", label):
        raise InputError(
            f"lavaan's own label {label} is not supported", place, "Give the parameter a label of your own."
        )
    if not label.replace(".", "_").isidentifier():
        raise InputError(f"{label} cannot be a label", place, "Use letters, digits, _ and points, with a letter first.")
    return label


class _Collector:
    def __init__(self, lines: Sequence[Placed], columns: Sequence[str], groups: int, two_level: bool) -> None:
        self.count, latents = groups, dict[str, Place]()
        for line in (line for line in lines if line.statement.operator == "=~"):
            for term in line.statement.left:
                latents.setdefault(part_name(term.name.text, line.level), term.name.place)
                limits.LATENTS.check(len(latents), term.name.place)
                if term.name.text in columns:
                    cause = f"{term.name.text} cannot name a factor: it is a variable of the data"
                    raise InputError(cause, term.name.place, "Rename the factor.")
        self.factors = set(map(own_name, latents))
        self.space = Namespace(columns, list(dict.fromkeys(map(own_name, latents))))
        self.found = Statements(
            Roles([], latents, [], [], two_level), [{} for _ in range(groups)], [{} for _ in range(groups)]
        )
        self.observed: list[dict[str, None]] = [{} for _ in range(groups)]
        self.paths: dict[Slot, str] = {}  # with the operator that first named each

    def named(self, name: Name, line: Placed) -> str:
        if _is_number(name, "1") or _is_number(name, "0"):
            raise InputError(f"{name.text} does not belong here", name.place, "An intercept is written: y ~ 1")
        own = self.space.one(name)
        part = part_name(own, line.level)
        if own in self.factors and part not in self.found.roles.latents:
            advice = "No path or covariance joins the levels. To hold two parameters equal, give both one label."
            raise InputError(f"{own} is no factor of the {line.level} level", name.place, advice)
        for group in self.groups_of(line):
            self.observed[group][part] = None
        return part

    def groups_of(self, line: Placed) -> Sequence[int]:
        return range(self.count) if line.group is None else [line.group]

    def _key(self, left: str, term: Term, line: Placed) -> Key | None:
        operator, name = line.statement.operator, term.name
        if operator == "|":
            if not (match := re.fullmatch(r"t([1-9]\d{0,3})", name.text)):
                raise InputError(f"{name.text} is no threshold", name.place, "Write: u | t1 + t2")
            return Key(Slot("threshold", own_name(left), int(match[1])))
        if operator == "~" and (_is_number(name, "1") or _is_number(name, "0")):
            return Key(Slot("intercept", left))
        if operator == "=~" and _is_number(name, "0"):
            return None
        right = self.named(name, line)
        if operator == "~*~" and left != right:
            raise InputError("~*~ has one variable on both sides", name.place, "Write: u ~*~ NA*u")
        if operator in ("~~", "~*~"):
            return Key(covariance_slot(left, right), operator == "~*~")
        if left == right:
            raise InputError(f"{own_name(left)} cannot depend on itself", name.place)
        slot = Slot("path", right, left) if operator == "=~" else Slot("path", left, right)
        if self.paths.setdefault(slot, operator) != operator and not term.modifiers:
            raise InputError("this path is written both with =~ and with ~", name.place, "Keep one.")
        return Key(slot)

    def _settings(self, term: Term, line: Placed) -> Iterator[tuple[int, Modifier, Setting]]:
        groups = self.groups_of(line)
        for modifier in term.modifiers:
            if len(modifier.settings) not in (1, len(groups)):
                cause = f"c() has {len(modifier.settings)} entries here, for {counted(len(groups), 'group')}"
                advice = "Name the groups, as in: Groups by school" if self.count == 1 else "Give one for each group."
                raise InputError(cause, modifier.place, advice)
            for number, group in enumerate(groups):
                yield group, modifier, modifier.settings[number % len(modifier.settings)]

    def _left(self, term: Term, line: Placed) -> str:
        name = self.named(term.name, line)
        for modifier in term.modifiers:
            if modifier.kind != "efa" or line.statement.operator != "=~":
                raise InputError("a modifier belongs on the right side", modifier.place)
            members = self.found.efa.setdefault(str(modifier.settings[0]), [])
            members += [] if name in members else [name]
        return name

    def add(self, line: Placed) -> None:
        """A term that one line repeats gathers its modifiers."""
        statement = line.statement
        limits.PARAMETERS.check(len(statement.left) * len(statement.right) // 2, statement.place)
        own: dict[tuple[int, Key], Stated] = {}
        for left in [self._left(term, line) for term in statement.left]:
            for term in statement.right:
                if (key := self._key(left, term, line)) is None:
                    continue
                plain = Stated(term.name.place, 0.0 if _is_number(term.name, "0") else None)
                for group in self.groups_of(line):
                    own.setdefault((group, key), plain)
                    if statement.operator == "=~":
                        self.found.firsts[group].setdefault(left, key.slot)
                for group, modifier, setting in self._settings(term, line):
                    own[group, key] = _with_setting(own[group, key], modifier, setting)
        for (group, key), stated in own.items():
            earlier = self.found.groups[group].get(key)
            self.found.groups[group][key] = earlier.then(stated) if earlier else stated
        limits.PARAMETERS.check(max(map(len, self.found.groups)) // 2, statement.place)

    def _check_groups(self, place: Place) -> None:
        every = {name: None for names in self.observed for name in names}
        for group, names in enumerate(self.observed):
            for name in (name for name in every if name not in names):
                advice = "Every group needs the same variables and factors."
                raise InputError(f"the block of group {group + 1} does not name {own_name(name)}", place, advice)

    def finished(self, columns: Sequence[str], place: Place) -> Statements:
        self._check_groups(place)
        roles, order = self.found.roles, {name: number for number, name in enumerate(columns)}
        observed = (name for name in self.observed[0] if name not in roles.latents)
        roles.observed = sorted(observed, key=lambda name: order[own_name(name)])
        limits.VARIABLES.check(len(set(map(own_name, roles.observed))), place)
        roles.loadings = [slot for slot, operator in self.paths.items() if operator == "=~"]
        roles.regressions = [slot for slot, operator in self.paths.items() if operator == "~"]
        return self.found


def _lavaans_names(key: Key, roles: Roles) -> list[str]:
    slot = key.slot
    lhs, rhs = own_name(slot.lhs), own_name(str(slot.rhs))
    if slot.kind == "path":
        return [f"{rhs}=~{lhs}" if slot in roles.loadings else f"{lhs}~{rhs}"]
    if slot.kind == "covariance":
        return [f"{lhs}~*~{rhs}"] if key.is_scale else [f"{lhs}~~{rhs}", f"{rhs}~~{lhs}"]
    return [f"{lhs}~1" if slot.kind == "intercept" else f"{lhs}|t{slot.rhs}"]


def _resolve_equals(found: Statements, new: NewLabels) -> None:
    """equal() names a label, or another parameter, which then gets one."""
    waiting = [(group, key) for group in found.groups for key, stated in group.items() if stated.equal_to]
    if not waiting:
        return
    labels = {stated.label for group in found.groups for stated in group.values()}
    variances = [Key(covariance_slot(name, name)) for name in (*found.roles.observed, *found.roles.latents)]
    known: dict[str, tuple[dict[Key, Stated], Key]] = {}
    for number, group in enumerate(found.groups):
        for key in (*group, *variances):
            for name in _lavaans_names(key, found.roles):
                known.setdefault(name + (f".g{number + 1}" if number else ""), (group, key))
    for group, key in waiting:
        stated = group[key]
        label = stated.equal_to
        if label not in labels:
            if label not in known:
                advice = 'Name a parameter that a line states, as in equal("F=~b"), or give both one label.'
                raise InputError(f"there is no parameter {label}", stated.place, advice)
            others, target = known[label]
            other = others.get(target, Stated(stated.place))
            label = other.label or new.named(re.sub(r"\W+", ".", label))
            others[target] = replace(other, label=label)
        if group[key].label not in ("", label):
            raise InputError("this parameter has both a label and equal()", stated.place, "Give both one label.")
        group[key] = replace(group[key], label=label)


def collected(lines: Sequence[Placed], columns: Sequence[str], groups: int, two_level: bool) -> Statements:
    collector = _Collector(lines, columns, groups, two_level)
    for line in lines:
        collector.add(line)
    found = collector.finished(columns, lines[0].statement.place)
    _resolve_equals(found, NewLabels(stated.label for group in found.groups for stated in group.values()))
    return found
