"""From the statements of a SIMPLIS model to its outline: names and ranges become rules on parameters."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby, product

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.names import Names, Namespace, declared, quoted
from piv_cli.languages.simplis.statements import ModelStatement, Relation, Sentence, SimplisGroup, Target, Thresholds
from piv_cli.model.outline import Outline, Rule, Slot, Subject, covariance_slot


def _subject(target: Target) -> Subject:
    if target.what == "correlation":
        return "correlation"
    return "variance" if target.what == "variance" and not target.error else "parameter"


class _Resolver:
    def __init__(self, space: Namespace) -> None:
        self.space = space
        self.errors: list[tuple[str, Place]] = []  # the variables whose errors the sentences speak of

    def check_errors(self, dependent: frozenset[str]) -> None:
        for name, place in self.errors:
            if name not in dependent:
                advice = "Give it an equation, or speak of its variance or covariance without the word Error."
                raise InputError(f"{name} depends on nothing, so it has no error", place, advice)

    def causes(self, names: Names) -> list[str | None]:
        """None stands for CONST."""
        constant = [name for name in names if name.is_word("CONST") and name.text not in self.space.places]
        variables = self.space.each(name for name in names if name not in constant)
        return [None, *variables] if constant else [*variables]

    def paths(self, causes: Sequence[str | None], effects: Sequence[str], place: Place) -> tuple[Slot, ...]:
        limits.PARAMETERS.check(len(causes) * len(effects), place)
        if looped := [name for name in effects if name in causes]:
            raise InputError(f"{looped[0]} cannot depend on itself", place, "Check the ranges on this line.")
        return tuple(Slot("path", e, c) if c else Slot("intercept", e) for e, c in product(effects, causes))

    def relation(self, statement: Relation) -> Iterator[Rule]:
        effects = self.space.each(statement.left)
        for term in statement.right:
            causes = self.causes((term.name,))
            if term.value is not None:  # the number belongs to the next name only
                slots = self.paths(causes[:1], effects, term.name.place)
                yield Rule(slots, "fix" if term.fixed else "start", statement.place, term.value)
            yield Rule(
                self.paths(causes[term.value is not None :], effects, term.name.place), "mention", statement.place
            )

    def slots(self, target: Target, place: Place) -> tuple[Slot, ...]:
        second = self.space.each(target.second)
        if target.what == "path":
            return self.paths(self.causes(target.first), second, place)
        first = self.space.each(target.first)
        limits.VARIABLES.check(len(first) + len(second) - limits.LATENTS.most, place)
        if target.what == "variance":
            return tuple(covariance_slot(name, name) for name in first)
        if target.what in ("intercept", "threshold"):
            return tuple(Slot(target.what, name) for name in first)
        pairs = [(a, b) for a, b in (product(first, second) if second else combinations(first, 2)) if a != b]
        if not pairs:
            raise InputError("a covariance needs two different variables", place, "Write: ... of A and B")
        return tuple(dict.fromkeys(covariance_slot(*pair) for pair in pairs))

    def sentence(self, statement: Sentence) -> Iterator[Rule]:
        each = [self.slots(target, statement.place) for target in statement.targets]
        for slots, target in zip(each, statement.targets):
            if target.error or (statement.action == "equal" and statement.targets[0].error):
                pairs = [slot for slot in slots if slot.kind == "covariance"]
                self.errors += [(str(name), statement.place) for slot in pairs for name in slot[1:]]
        if statement.action != "equal":
            for slots, target in zip(each, statement.targets):
                for _, alike in groupby(sorted(slots, key=lambda slot: slot.kind), key=lambda slot: slot.kind):
                    yield Rule(tuple(alike), statement.action, statement.place, statement.value, _subject(target))
            return
        if len({slot.kind for slots in each for slot in slots}) > 1 or sum(map(len, each)) < 2:
            raise InputError("an equality needs two or more parameters of one kind", statement.place)
        # Lists of one length pair off; otherwise everything named is one parameter.
        paired = len(each) > 1 and len({len(slots) for slots in each}) == 1
        for slots in zip(*each) if paired else [sum(each, ())]:
            yield Rule(tuple(slots), "equal", statement.place, subject=_subject(statement.targets[0]))

    def thresholds(self, statement: Thresholds) -> Iterator[Rule]:
        names = self.space.each(statement.names, everything=("ALL",))
        yield Rule(tuple(Slot("threshold", name) for name in names), "free", statement.place)
        for number, value in enumerate(statement.values, 1):
            slots = tuple(Slot("threshold", name, number) for name in names)
            yield Rule(slots, "free" if value is None else "fix", statement.place, value or 0.0)

    def rules(self, statement: ModelStatement) -> Iterator[Rule]:
        if isinstance(statement, Relation):
            return self.relation(statement)
        return self.sentence(statement) if isinstance(statement, Sentence) else self.thresholds(statement)


def latent_names(groups: Sequence[SimplisGroup], observed: Sequence[str]) -> dict[str, Place]:
    latents: dict[str, Place] = {}
    for name in (name for group in groups for name in declared(group.latent)):
        if name.text in observed or name.text.upper() == "CONST":
            raise InputError(f"{name.text} cannot name a latent variable: the name is taken", name.place, "Rename it.")
        latents.setdefault(name.text, name.place)
        limits.LATENTS.check(len(latents), name.place)
    return latents


def _check_latents(run_on: set[Place], latents: dict[str, Place], used: set[str], causes: set[str]) -> list[str]:
    for name, place in latents.items():
        if name not in used and place in run_on:
            advice = "If it continues the list of latent variables, use each of them in the model."
            raise InputError(f"this is not a SIMPLIS statement: {place.text.strip()[:60]}", place, advice)
        if name in used and name not in causes:
            raise InputError(
                f"the latent variable {name} has no indicators", place, f"Add a line such as: A B C = {quoted(name)}"
            )
    unused = [name for name in latents if name not in used]
    return [f"Declared as latent, but not in the model: {listing(unused)}."] if unused else []


def resolve(groups: Sequence[SimplisGroup], observed: Sequence[str], run_on: set[Place]) -> Outline:
    latents = latent_names(groups, observed)
    resolver = _Resolver(space := Namespace(observed, list(latents)))
    rules = tuple(tuple(r for s in group.model for r in resolver.rules(s) if r.slots) for group in groups)
    slots = [slot for group in rules for rule in group for slot in rule.slots]
    used = {name for slot in slots if slot.kind != "threshold" for name in slot[1:] if isinstance(name, str)}
    if not used & set(observed):
        raise InputError("the problem has no model", groups[0].place, "Add Relationships, or use: piv screen DATA")
    dependent = frozenset(slot.lhs for slot in slots if slot.kind == "path")
    causes = {str(slot.rhs) for slot in slots if slot.kind == "path"}
    cautions = _check_latents(run_on, latents, used, causes)
    resolver.check_errors(dependent)
    instruments: list[dict[str, tuple[tuple[str, ...], Place]]] = []
    for group in groups:
        instruments.append(dict(instruments[-1]) if instruments else {})
        for left, names in group.instruments:
            chosen = tuple(space.each(names))
            if outside := [name for name in chosen if name not in used or name in latents]:
                advice = "An instrument must be an observed variable of the model."
                raise InputError(f"{outside[0]} cannot be an instrument", left.place, advice)
            instruments[-1] |= dict.fromkeys(space.span(left), (chosen, left.place))
    kept = tuple(name for name in observed if name in used)
    limits.VARIABLES.check(len(kept), groups[0].place)
    return Outline(
        kept,
        tuple(name for name in latents if name in used),
        dependent,
        frozenset(causes & set(kept) - dependent),
        rules,
        tuple(instruments),
        any(slot.kind == "intercept" for slot in slots),
        tuple(cautions),
    )
