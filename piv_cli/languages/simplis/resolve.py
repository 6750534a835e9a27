"""From the statements of a SIMPLIS model to its outline: names and ranges become rules on parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, cycle, groupby, product

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, counted, listing
from piv_cli.base.levels import own_name, part_name
from piv_cli.base.names import Name, Names, Namespace, declared, quoted
from piv_cli.languages import expressions
from piv_cli.languages.simplis import sentences
from piv_cli.languages.simplis.parts import Parts
from piv_cli.languages.simplis.statements import (
    Formula,
    Labels,
    ModelStatement,
    Relation,
    Sentence,
    SimplisGroup,
    Target,
    Thresholds,
)
from piv_cli.model.outline import Definition, Outline, Restriction, Rule, Subject, new_label
from piv_cli.model.slot import Slot, covariance_slot


def _subject(target: Target) -> Subject:
    if target.what in ("correlation", "scale"):
        return target.what
    return "variance" if target.what == "variance" and not target.error else "parameter"


def _scale_error(place: Place) -> InputError:
    advice = "Error variances can be equal or labelled, under Parameterization: Theta."
    return InputError("a scale factor can only be free, or fixed above 0", place, advice)


class _Resolver:
    def __init__(self, space: Namespace, parts: Parts | None) -> None:
        self.space = space
        self.parts = parts
        self.errors: list[tuple[str, Place]] = []  # the variables whose errors the sentences speak of
        self.variances: list[tuple[str, Place]] = []  # those whose variances are labelled

    def check_errors(self, dependent: frozenset[str]) -> None:
        for name, place in self.errors:
            if name not in dependent:
                advice = "Give it an equation, or speak of its variance or covariance without the word Error."
                raise InputError(f"{name} depends on nothing, so it has no error", place, advice)
        for name, place in self.variances:
            if name in dependent:
                advice = f"Label the Error Variance of {own_name(name)}, and work out the total with Define."
                raise InputError(
                    f"the variance of {name} follows from its equation, and is no parameter", place, advice
                )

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
            if term.label:
                slots = self.paths(causes[:1], effects, term.name.place)
                yield Rule(slots, "label", statement.place, label=self.label(term.label, product=True))

    def label(self, name: Name, product: bool = False) -> str:
        if product and name.text in self.space.places:
            advice = "A label needs a name of its own. For a product of two variables, make a new one with PRELIS's NE."
            raise InputError(f"{name.text} is a variable, and cannot label a path", name.place, advice)
        if not name.text.replace(".", "_").isidentifier():
            raise InputError(
                f"{name.text} cannot be a label", name.place, "Use letters, digits and _, with a letter first."
            )
        return name.text

    def labels(self, statement: Labels) -> Iterator[Rule]:
        target, place = statement.target, statement.place
        if target.what == "scale":
            raise _scale_error(place)
        slots, labels = self.slots(target, place), list(map(self.label, statement.labels))
        if len(labels) not in (1, len(slots)):
            raise InputError(
                f"there are {len(labels)} labels for {counted(len(slots), 'parameter')}",
                place,
                "Give one for each, or one for all.",
            )
        if target.error:
            self.errors += [(str(name), place) for slot in slots for name in slot[1:]]
        elif target.what == "variance":
            self.variances += [(slot.lhs, place) for slot in slots]
        for slot, label in zip(slots, cycle(labels)):
            yield Rule((slot,), "label", place, subject=_subject(target), label=label)

    def slots(self, target: Target, place: Place) -> tuple[Slot, ...]:
        second = self.space.each(target.second)
        if target.what == "path":
            return self.paths(self.causes(target.first), second, place)
        first = self.space.each(target.first)
        limits.VARIABLES.check(len(first) + len(second) - limits.LATENTS.most, place)
        if target.what in ("variance", "scale"):
            return tuple(covariance_slot(name, name) for name in first)
        if target.numbers:
            return tuple(Slot("threshold", name, number) for name in first for number in target.numbers)
        if target.what in ("intercept", "threshold"):
            return tuple(Slot(target.what, name) for name in first)
        pairs = [(a, b) for a, b in (product(first, second) if second else combinations(first, 2)) if a != b]
        if not pairs:
            raise InputError("a covariance needs two different variables", place, "Write: ... of A and B")
        return tuple(dict.fromkeys(covariance_slot(*pair) for pair in pairs))

    def sentence(self, statement: Sentence) -> Iterator[Rule]:
        each = [self.slots(target, statement.place) for target in statement.targets]
        is_sound = statement.action == "free" or (statement.action == "fix" and statement.value > 0)
        if not is_sound and any(target.what == "scale" for target in statement.targets):
            raise _scale_error(statement.place)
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
        if len({slot.rhs is None for slots in each for slot in slots}) > 1:
            raise InputError(
                "one threshold cannot equal a whole set", statement.place, "Number the thresholds on both sides."
            )
        # Lists of one length pair off; otherwise everything named is one parameter.
        paired = len(each) > 1 and len({len(slots) for slots in each}) == 1
        sets = list(zip(*each)) if paired else [sum(each, ())]
        if len(each) == 1 and len(numbers := statement.targets[0].numbers) > 1:  # each number across the variables
            sets = [each[0][k :: len(numbers)] for k in range(len(numbers))]
        for slots in sets:
            yield Rule(tuple(slots), "equal", statement.place, subject=_subject(statement.targets[0]))

    def thresholds(self, statement: Thresholds) -> Iterator[Rule]:
        names = self.space.each(statement.names, everything=("ALL",))
        yield Rule(tuple(Slot("threshold", name) for name in names), "free", statement.place)
        for number, value in enumerate(statement.values, 1):
            slots = tuple(Slot("threshold", name, number) for name in names)
            yield Rule(slots, "free" if value is None else "fix", statement.place, value or 0.0)

    def rules_at_level(self, statement: ModelStatement) -> list[Rule]:
        """With the variables named as parts of the statement's level, if the problem has two."""
        errors, variances = len(self.errors), len(self.variances)
        rules = [rule for rule in self.rules(statement) if rule.slots]
        if self.parts is None:
            return rules
        rules = [self.parts.renamed(rule, statement.place) for rule in rules]
        level = self.parts.levels.get(statement.place, "within")
        self.errors[errors:] = [(part_name(name, level), place) for name, place in self.errors[errors:]]
        self.variances[variances:] = [(part_name(name, level), place) for name, place in self.variances[variances:]]
        return rules

    def rules(self, statement: ModelStatement) -> Iterator[Rule]:
        if isinstance(statement, Relation):
            return self.relation(statement)
        if isinstance(statement, Labels):
            return self.labels(statement)
        return self.sentence(statement) if isinstance(statement, Sentence) else self.thresholds(statement)


def latent_names(groups: Sequence[SimplisGroup], observed: Sequence[str]) -> dict[str, Place]:
    latents: dict[str, Place] = {}
    for name in (name for group in groups for names in group.latent_by_level().values() for name in declared(names)):
        if name.text in observed or name.text.upper() == "CONST":
            raise InputError(f"{name.text} cannot name a latent variable: the name is taken", name.place, "Rename it.")
        latents.setdefault(name.text, name.place)
        limits.LATENTS.check(len(latents), name.place)
    return latents


def _check_latents(run_on: set[Place], latents: dict[str, Place], used: set[str], determined: set[str]) -> list[str]:
    for name, place in latents.items():
        if name not in used and place in run_on:
            advice = "If it continues the list of latent variables, use each of them in the model."
            raise InputError(f"this is not a SIMPLIS statement: {place.text.strip()[:60]}", place, advice)
        if name in used and name not in determined:
            raise InputError(
                f"the latent variable {name} has no indicators",
                place,
                f"Add a line such as: A B C = {quoted(own_name(name))}",
            )
    unused = [name for name in latents if name not in used]
    return [f"Declared as latent, but not in the model: {listing(unused)}."] if unused else []


def _sums(rules: Sequence[Rule]) -> set[str]:
    """The variables whose every path is fixed, labelled or equal to another: they may do without indicators."""
    paths = [(slot, rule.action) for rule in rules for slot in rule.slots if slot.kind == "path"]
    settled = {slot for slot, action in paths if action in ("fix", "equal", "label")}
    return {slot.lhs for slot in settled} - {slot.lhs for slot, _ in paths if slot not in settled}


@dataclass
class _Formulas:
    """Those of all groups."""

    definitions: list[Definition] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    hypotheses: list[Restriction] = field(default_factory=list)

    def add(self, formula: Formula) -> None:
        place = formula.line.place
        if formula.word.is_word("DEFINE"):
            name, expression = expressions.assignment(formula.rest, "Define ind = a*b")
            self.definitions.append(Definition(name.text, expression, place))
        elif formula.word.is_word("WALD"):
            self.hypotheses += expressions.restrictions(formula.rest)
            if any(one.inequality for one in self.hypotheses):
                raise InputError("a Wald test is of equalities", place, "The form is: Wald Test: a = b")
        else:
            self.restrictions += expressions.restrictions(formula.rest)
        limits.FORMULAS.check(len(self.definitions) + len(self.restrictions) + len(self.hypotheses), place)


def _formulas(groups: Sequence[SimplisGroup], space: Namespace) -> tuple[list[list[ModelStatement]], _Formulas]:
    """With each group's statements."""
    statements, formulas = [list(group.model) for group in groups], _Formulas()
    for group, written in zip(groups, statements):
        for new in group.additional:
            formulas.definitions.append(Definition(new.name, Name(new_label(new.name), new.place), new.place))
        for formula in group.formulas:
            if formula.word.text in space.places and ":" not in formula.line.text:
                written.append(sentences.relation(formula.line))
                written.sort(key=lambda statement: (statement.place.line, statement.place.column))
            else:
                formulas.add(formula)
    return statements, formulas


def resolve(groups: Sequence[SimplisGroup], observed: Sequence[str], run_on: set[Place], two_level: bool) -> Outline:
    latents = latent_names(groups, observed)
    space = Namespace(observed, list(latents))
    parts = Parts(groups, observed) if two_level else None
    resolver = _Resolver(space, parts)
    statements, formulas = _formulas(groups, space)
    rules = tuple(tuple(rule for one in group for rule in resolver.rules_at_level(one)) for group in statements)
    if parts:
        rules, observed, latents = parts.located(rules), parts.observed(), parts.latents(latents)
    slots = [slot for group in rules for rule in group for slot in rule.slots]
    used = {name for slot in slots if slot.kind != "threshold" for name in slot[1:] if isinstance(name, str)}
    if not used & set(observed):
        raise InputError("the problem has no model", groups[0].place, "Add Relationships, or use: piv screen DATA")
    dependent = frozenset(slot.lhs for slot in slots if slot.kind == "path")
    causes = {str(slot.rhs) for slot in slots if slot.kind == "path"}
    cautions = _check_latents(run_on, latents, used, causes | _sums(sum(rules, ())))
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
        tuple(formulas.definitions),
        tuple(formulas.restrictions),
        two_level=two_level,
        additional=tuple(new for group in groups for new in group.additional),
        hypotheses=tuple(formulas.hypotheses),
    )
