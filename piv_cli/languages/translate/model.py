"""The relationships and sentences that turn SIMPLIS's defaults into the model planned."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from piv_cli.base.errors import Place
from piv_cli.base.expressions import Expression
from piv_cli.base.names import Name
from piv_cli.languages.translate.plan import Plan, Value
from piv_cli.languages.translate.words import Lists, formula, number, spelled, wrapped
from piv_cli.model.building import simplis
from piv_cli.model.items import ItemRule
from piv_cli.model.slot import Slot, covariance_slot

_OWN = "a free parameter of its own"  # a default, beside fixed values and inherited labels
_UNSURE = "to be stated in any case"


def _blocks(pairs: list[tuple[str, str]]) -> Iterator[tuple[list[str], list[str]]]:
    """Cover the pairs with sets whose members all pair up, and then with each of some against each of others."""
    partners: dict[str, list[str]] = {}
    for one, other in pairs:
        partners.setdefault(one, []).append(other)
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, others in partners.items():
        if len(others) > 1 and all(b in partners.get(a, ()) for a, b in combinations(others, 2)):
            yield [name, *others], []
            for a, b in combinations(others, 2):
                partners[a].remove(b)
        elif others:
            alike.setdefault(tuple(others), []).append(name)
    yield from ((names, list(others)) for others, names in alike.items())


class ModelWriter:
    """With `standardize`, SIMPLIS's own scaling is relied on. Without, the text needs the option SO."""

    def __init__(self, plan: Plan, lists: Lists, standardize: bool) -> None:
        self.plan, self.lists, self.standardize = plan, lists, standardize
        self.position = {name: index for index, name in enumerate(plan.observed + plan.latents)}
        self.dependent, causes = plan.ends()
        self.ordinal = [name for name, count in zip(plan.layout.names, plan.layout.thresholds) if count]
        self.predictors = [n for n in plan.observed if n in causes - self.dependent and n not in self.ordinal]
        self.defaults = [self._defaults(group) for group in range(len(plan.groups))]
        self.new = [self._not_inherited(group) for group in range(len(plan.groups))]
        counts = Counter(value for new in self.new for value in new.values())
        self.labelled = {value for value in counts if isinstance(value, str) and counts[value] > 1}
        self.labelled |= {value for value in plan.in_formulas() if isinstance(value, str) and value in counts}

    def _lacks_scale(self, latent: str) -> bool:
        paths = {s.lhs: v for s, v in self.plan.groups[0].items() if s.kind == "path" and s.rhs == latent and v}
        rule = ItemRule(frozenset(self.plan.observed), frozenset(self.plan.latents), frozenset())
        return self.standardize and all(isinstance(paths[name], str) for name in rule.indicators(list(paths)))

    def _defaults(self, group: int) -> dict[Slot, Value]:
        """What a group gets if nothing is said of it."""
        plan = self.plan
        defaults: dict[Slot, Value] = {}
        if group:
            defaults |= plan.groups[group - 1]
        else:
            unscaled = [name for name in plan.latents if self._lacks_scale(name)]
            for slot, fixed in simplis.first_covariances(list(self.position), self.dependent, unscaled).items():
                defaults[slot] = _OWN if fixed is simplis.FREE else fixed
        sharing = Counter(defaults.values())
        for slot in (covariance_slot(name, name) for name in sorted(plan.held[group]) if group):
            if isinstance(defaults[slot], str):
                defaults[slot] = _OWN if sharing[defaults[slot]] == 1 else _UNSURE
        with_free_means = self.predictors if plan.has_constant else []
        defaults |= dict.fromkeys(simplis.own_in_each_group(self.predictors, with_free_means), _OWN)
        return defaults | {covariance_slot(name, name): 1.0 for name in plan.units() - plan.held[group]}

    def _not_inherited(self, group: int) -> dict[Slot, Value]:
        wanted, defaults = self.plan.groups[group], self.defaults[group]
        new = {slot: wanted.get(slot, 0.0) for slot in wanted | defaults}
        kept = {slot for slot in wanted if slot.kind == "path" and not group}  # zero paths too
        return {slot: value for slot, value in new.items() if value != defaults.get(slot, 0.0) or slot in kept}

    def _stated(self, group: int) -> dict[Slot, Value]:
        defaults = self.defaults[group]
        return {
            slot: value
            for slot, value in self.new[group].items()
            if not isinstance(value, str) or value in self.labelled or defaults.get(slot) != _OWN
        }

    def _terms(self, slot: Slot, value: Value) -> list[str]:
        cause = "CONST" if slot.rhs is None else spelled(str(slot.rhs))
        if not isinstance(value, str):
            return [f"{number(value)}*{cause}"]
        terms = [f"({number(self.plan.starts[value])})*{cause}"] if value in self.plan.starts else []
        return [*terms, f"{self.plan.label(value)}*{cause}"] if value in self.labelled else terms or [cause]

    def _relationships(self, stated: dict[Slot, Value]) -> list[str]:
        """A start and a label for one path take two lines."""
        equations: dict[tuple[str, int], list[str]] = {}
        slots = [slot for slot in stated if slot.kind != "covariance"]
        for slot in sorted(slots, key=lambda slot: (self.position[slot.lhs], slot.kind)):
            for turn, term in enumerate(self._terms(slot, stated[slot])):
                equations.setdefault((slot.lhs, turn), []).append(term)
        alike: dict[tuple[int, bool, tuple[str, ...]], list[str]] = {}
        for (name, turn), terms in equations.items():
            alike.setdefault((turn, name in self.plan.latents, tuple(terms)), []).append(name)
        return [
            f"  {left} = {right}"
            for (*_, terms), names in sorted(alike.items(), key=lambda item: item[0][0])
            for left in self.lists(names)
            for right in wrapped(terms)
        ]

    def _targets(self, slots: list[Slot]) -> Iterator[str]:
        """Phrases that together name these variances and covariances."""
        pairs = [sorted((slot.lhs, str(slot.rhs)), key=self.position.__getitem__) for slot in slots]
        pairs.sort(key=lambda pair: [self.position[name] for name in pair])
        for errors, word in ((False, ""), (True, "Error ")):
            chosen = [(a, b) for a, b in pairs if ({a, b} <= self.dependent) == errors]
            for names in self.lists(own := [a for a, b in chosen if a == b]):
                yield f"the {word}{'Variances' if len(own) > 1 else 'Variance'} of {names}"
            for some, others in _blocks([(a, b) for a, b in chosen if a != b]):
                if not others:
                    yield f"the {word}Covariances of {' '.join(self.lists(some))}"
                elif len(some) == len(others) == 1:
                    yield f"the {word}Covariance of {spelled(some[0])} and {spelled(others[0])}"
                else:
                    sides = (" ".join(self.lists(side)) for side in (some, others))
                    yield f"the {word}Covariances between {' and '.join(sides)}"

    def _must_free(self, group: int, slot: Slot, label: str) -> bool:
        """A new label alone would only name what the slot has by default."""
        if label not in self.labelled:
            return True
        known = any(label in earlier.values() for earlier in self.new[:group])
        return not known and self.defaults[group].get(slot, 0.0) not in (0.0, _OWN)

    def _sentences(self, group: int, stated: dict[Slot, Value]) -> list[str]:
        alike: dict[Value, list[Slot]] = {}
        for slot, value in stated.items():
            if slot.kind == "covariance":
                alike.setdefault(value, []).append(slot)
        free = [s for v, slots in alike.items() if isinstance(v, str) for s in slots if self._must_free(group, s, v)]
        lines = [f"Set {target} Free" for target in self._targets(free)]
        for value, slots in alike.items():
            if not isinstance(value, str):
                lines += [f"Set {target} to {number(value)}" for target in self._targets(slots)]
        for value, slots in alike.items():
            if isinstance(value, str) and value in self.labelled:
                lines += [f"Let {self.plan.label(value)} be {target}" for target in self._targets(slots)]
        return lines

    def _unmentioned(self) -> list[str]:
        """SIMPLIS leaves out a variable that no statement names, and the means unless one has CONST."""
        slots = [slot for group in range(len(self.new)) for slot in self._stated(group)]
        named = {name for slot in slots for name in slot[1:]}
        absent = [name for name in self.plan.observed if name not in named]
        lines = self._sentences(0, {(s := covariance_slot(n, n)): self.plan.groups[0][s] for n in absent})
        if self.plan.has_constant and not any(slot.kind == "intercept" for slot in slots):
            slot = Slot("intercept", self.plan.observed[0])
            lines.append(f"{spelled(slot.lhs)} = {self._terms(slot, self.plan.groups[0][slot])[-1]}")
        return lines

    def group(self, group: int) -> list[str]:
        stated, plan = self._stated(group), self.plan
        lines = ["Relationships", *equations] if (equations := self._relationships(stated)) else []
        lines += self._sentences(group, stated)
        if not self.standardize:
            held = [name for name in plan.latents if name in plan.held[group]]
            lines += [f"Set the Variance of {names} to 1" for names in self.lists(held)]
        if group:
            return lines + [f"Set the Thresholds of {names} Free" for names in self.lists(self.ordinal)]
        return lines + self._unmentioned()

    def _named(self, label: str) -> Expression:
        value = self.plan.final(label)
        return Name(self.plan.label(value), Place("")) if isinstance(value, str) else value

    def formulas(self) -> list[str]:
        lines = []
        for definition in self.plan.definitions:
            name, text = self.plan.label(definition.name), formula(definition.expression, self._named)
            lines += [f"Define {name} = {text}"] if name != text else []
        for one in self.plan.restrictions:
            sign = ">" if one.inequality else "="
            if one.inequality and isinstance(one.left, float):
                one, sign = replace(one, left=one.right, right=one.left), "<"
            lines.append(f"Constrain {formula(one.left, self._named)} {sign} {formula(one.right, self._named)}")
        return lines
