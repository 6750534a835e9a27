"""A SIMPLIS problem: its statements as written, and the outline that they make."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from piv_cli.base.conventions import OWN
from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import GarbledNameError, Name, Names, Namespace, UnknownNameError, declared, quoted
from piv_cli.languages.problem import Problem
from piv_cli.languages.simplis.comparisons import with_invariance, with_occasions, with_outcomes, with_rotations
from piv_cli.languages.simplis.levels import RANDOM_SLOPES
from piv_cli.languages.simplis.resolve import latent_names, resolve
from piv_cli.languages.simplis.statements import Excepted, Relation, Sentence, SimplisGroup
from piv_cli.model.exploration.outlines import exploratory_outline
from piv_cli.model.notation import Notation
from piv_cli.model.outline import Outline
from piv_cli.model.requests import Rotation


@dataclass
class SimplisProblem(Problem):
    groups: list[SimplisGroup] = field(default_factory=list)
    explored: Names = ()  # the variables of an exploratory factor analysis, if not all
    run_on: set[Place] = field(default_factory=set)  # names that stand on a line with no keyword
    occasions: list[Names] = field(default_factory=list)
    outcomes: Names = ()
    excepted: list[Excepted] = field(default_factory=list)  # from invariance
    rotations: list[tuple[Names, Rotation]] = field(default_factory=list)
    notation: Notation | None = None  # of the file, if these statements were written for another program's

    def outline(self, observed: Sequence[str]) -> Outline:
        two_level = "two_level" in self.settings
        if two_level:
            self._check_levels()
        if factors := self.settings.get("factors"):
            outline = exploratory_outline(self._explored(observed, factors.place), int(factors.value), factors.place)
            return replace(outline, notation=self.notation)
        for key, name in (("rotation", "Rotation"), ("scree_plot", "Scree Plot")):
            if stray := self.settings.get(key):
                advice = "To rotate factors within a model, write: Rotate F1 - F4: Geomin"
                raise InputError(
                    f"{name} goes with Exploratory Factors", stray.place, advice if key == "rotation" else ""
                )
        try:
            outline = replace(resolve(self.groups, observed, self.run_on, two_level), notation=self.notation)
        except GarbledNameError:
            raise
        except UnknownNameError as error:
            raise UnknownNameError(error.cause, error.place, self._advice(error, observed)) from None
        space = Namespace(observed, list(latent_names(self.groups, observed)))
        outline = with_occasions(with_outcomes(outline, space, self.outcomes), space, self.occasions)
        if level := self.settings.get("invariance"):
            outline = with_invariance(outline, space, level.place, level.value, self.excepted)
        conventions = self.settings["conventions"].value if "conventions" in self.settings else OWN
        return with_rotations(outline, space, self.rotations, conventions)

    def _check_levels(self) -> None:
        """What a model of two levels cannot have."""
        groups = (
            "Write each group with its own statements, in which all is equal unless restated, or give equal\n"
            "parameters one label. Then test the models against each other with piv compare."
        )
        rotation = "Give each level's factors their items."
        stated = {key: setting.place for key, setting in self.settings.items()}
        for place, name, advice in (
            (stated.get("factors"), "Exploratory Factors", rotation),
            (stated.get("rotates"), "Rotate", rotation),
            (stated.get("invariance"), "Invariance", groups),
            (self.occasions[0][0].place if self.occasions else None, "Occasions", "Let the errors covary by name."),
        ):
            if place:
                raise InputError(f"{name} does not go with two levels", place, advice)

    def _advice(self, error: UnknownNameError, observed: Sequence[str]) -> str:
        """An unknown name that several variables depend on is likely a factor that was not declared."""
        latents = list(latent_names(self.groups, observed))
        known = {name.casefold() for name in (*observed, *latents, "const")}
        relations = [one for group in self.groups for one in group.model if isinstance(one, Relation)]
        for relation in relations:
            if relation.left[0].place == error.place and relation.left[0].is_word("ESTIMATOR"):
                return f"The estimator is chosen by: Method: {relation.right[0].name.text}"
        labels = {term.label.text for relation in relations for term in relation.right if term.label}
        effects = [name for relation in relations for name in relation.left if name.place == error.place]
        if "two_level" in self.settings and any(name.text in labels for name in effects):
            return f"It labels a path, and random slopes are not supported. {RANDOM_SLOPES}"
        causes = [term.name for relation in relations for term in relation.right]
        unknown = dict.fromkeys(name.text for name in causes if name.text.casefold() not in known and not name.last)
        names = [name for relation in relations for name in (*relation.left, *(term.name for term in relation.right))]
        if not any(name.place == error.place and name.text in unknown for name in names):
            return error.advice
        line = " ".join(map(quoted, [*latents, *unknown]))
        return f"{error.advice}\nA factor must be declared, as in: Latent Variables: {line}"

    def saved_files(self) -> dict[str, Place]:
        stated = (self.settings.get(key) for key in ("scores_file", "tables_file"))
        manuscripts = self.settings["manuscripts"].value if "manuscripts" in self.settings else ()
        return {setting.value: setting.place for setting in stated if setting} | dict(manuscripts)

    def _mentions(self) -> list[Name]:
        names = [*self.explored, *([by.value] if (by := self.settings.get("groups_by")) else [])]
        for group in self.groups:
            names += [*(condition.name for condition in group.conditions), *group.design.values()]
            names += [group.frequency] if group.frequency else []
            for statement in group.model:
                if isinstance(statement, Relation):
                    names += [*statement.left, *(term.name for term in statement.right)]
                elif isinstance(statement, Sentence):
                    names += [name for target in statement.targets for name in (*target.first, *target.second)]
        return names

    def used(self, names: Sequence[str]) -> Collection[str]:
        if "factors" in self.settings and not self.explored:
            return names
        return Namespace(names).known(self._mentions(), ("ALL",))

    def mentioned(self) -> tuple[str, ...]:
        ends = (end.text for name in self._mentions() for end in (name, name.last) if end)
        lists = [names for group in self.groups for names in group.latent_by_level().values()]
        others = {"const", "all", *(name.text.casefold() for names in lists for name in declared(names))}
        return tuple(dict.fromkeys(text for text in ends if text.casefold() not in others))

    def _explored(self, observed: Sequence[str], place: Place) -> tuple[str, ...]:
        """Without a list, all variables take part."""
        compared = {"groups_by", "invariance", "rotates"} & set(self.settings) or self.occasions
        if len(self.groups) > 1 or self.groups[0].model or self.groups[0].latent or compared:
            raise InputError(
                "an exploratory factor analysis takes one group and no model",
                place,
                "Remove the model and any further group. To choose variables, write: Exploratory Factors: 2 of A1 - A9",
            )
        diagram = self.settings.get("standardized_diagram")
        if diagram:
            advice = "Write the factors as a model, with a line such as: Rotate F1 - F4: Geomin"
            raise InputError("Path Diagram: Standardized does not go with Exploratory Factors", diagram.place, advice)
        if self.outcomes:
            advice = "Write the factors as a model, with a line such as: Rotate F1 - F4: Geomin"
            raise InputError("Exploratory Factors has no Outcomes", self.outcomes[0].place, advice)
        chosen = set(Namespace(observed).each(self.explored, ("ALL",)) or observed)
        return tuple(name for name in observed if name in chosen)
