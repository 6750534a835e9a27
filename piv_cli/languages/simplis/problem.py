"""A SIMPLIS problem: its statements as written, and the outline that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import Names, Namespace, declared
from piv_cli.languages.problem import Problem
from piv_cli.languages.simplis.resolve import resolve
from piv_cli.languages.simplis.statements import Relation, Sentence, SimplisGroup
from piv_cli.model.exploratory import exploratory_outline
from piv_cli.model.outline import Outline


@dataclass
class SimplisProblem(Problem):
    groups: list[SimplisGroup] = field(default_factory=list)
    explored: Names = ()  # the variables of an exploratory factor analysis, if not all
    run_on: set[Place] = field(default_factory=set)  # names that stand on a line with no keyword

    def outline(self, observed: Sequence[str]) -> Outline:
        if factors := self.settings.get("factors"):
            return exploratory_outline(self._explored(observed, factors.place), int(factors.value), factors.place)
        return resolve(self.groups, observed, self.run_on)

    def mentioned(self) -> tuple[str, ...]:
        names = list(self.explored)
        for group in self.groups:
            names += [*(condition.name for condition in group.conditions), *group.design.values()]
            for statement in group.model:
                if isinstance(statement, Relation):
                    names += [*statement.left, *(term.name for term in statement.right)]
                elif isinstance(statement, Sentence):
                    names += [name for target in statement.targets for name in (*target.first, *target.second)]
        ends = (end.text for name in names for end in (name, name.last) if end)
        others = {"const", "all", *(name.text.casefold() for group in self.groups for name in declared(group.latent))}
        return tuple(dict.fromkeys(text for text in ends if text.casefold() not in others))

    def _explored(self, observed: Sequence[str], place: Place) -> tuple[str, ...]:
        """Without a list, all variables take part."""
        if len(self.groups) > 1 or self.groups[0].model or self.groups[0].latent:
            raise InputError(
                "an exploratory factor analysis takes one group and no model",
                place,
                "Remove the model and any further group. To choose variables, write: Exploratory Factors: 2 of A1 - A9",
            )
        chosen = set(Namespace(observed).each(self.explored, ("ALL",)) or observed)
        return tuple(name for name in observed if name in chosen)
