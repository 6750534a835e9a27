"""A SIMPLIS problem whose model is in lavaan's lines. The data's types and groups decide what the lines mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.levels import Level
from piv_cli.base.names import Name, Namespace
from piv_cli.base.wording import LAVAAN, Wording
from piv_cli.languages.foreign.formulas import written
from piv_cli.languages.foreign.reading import read_into
from piv_cli.languages.foreign.table import NewLabels, ParameterTable
from piv_cli.languages.foreign.writer import ModelWriter, Writing
from piv_cli.languages.lavaan.defaults import Choices, table_of
from piv_cli.languages.lavaan.grammar import Formula
from piv_cli.languages.lavaan.stated import Placed, Statements, collected
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Known
from piv_cli.languages.settings import settings_of
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.statements import SimplisGroup
from piv_cli.languages.translate.words import number
from piv_cli.model.notation import Notation
from piv_cli.model.outline import Outline


def _formula_line(formula: Formula) -> Line:
    word = "Define" if formula.operator == ":=" else "Constrain"
    sign = "=" if formula.operator in (":=", "==") else formula.operator
    return Line(f"{word} {written(formula.left)} {sign} {written(formula.right)}", formula.place)


def _bounds(found: Statements) -> Iterator[Line]:
    """lower() and upper() become constraints, on a label that the parameter gets if it has none."""
    new = NewLabels(stated.label for group in found.groups for stated in group.values())
    for group in found.groups:
        for key, stated in group.items():
            if stated.value is None and (stated.lower is not None or stated.upper is not None):
                group[key] = replace(stated, label=stated.label or new.numbered("bounded"))
                for sign, bound in ((">", stated.lower), ("<", stated.upper)):
                    if bound is not None:
                        yield Line(f"Constrain {group[key].label} {sign} {number(bound)}", stated.place)


@dataclass
class LavaanProblem(SimplisProblem):
    wording: ClassVar[Wording] = LAVAAN
    waits_for_data: ClassVar[bool] = True

    stated: list[Placed] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)
    blocks: dict[str, Place] = field(default_factory=dict)  # of groups, by their labels
    level_places: dict[Level, Place] = field(default_factory=dict)
    defaults: set[str] = field(default_factory=set)  # growth, std.lv and none
    others: list[Line] = field(default_factory=list)  # all its lines that are not in lavaan's syntax
    known: Known | None = None

    def given(self, known: Known) -> "LavaanProblem":
        return replace(self, known=known)

    def _mentions(self) -> list[Name]:
        terms = [term for line in self.stated for term in line.statement.left]
        terms += [term for line in self.stated if line.statement.operator != "|" for term in line.statement.right]
        factors = {
            term.name.text for line in self.stated if line.statement.operator == "=~" for term in line.statement.left
        }
        return super()._mentions() + [term.name for term in terms if term.name.text not in (*factors, "0", "1")]

    def _declared_ordinal(self, observed: Sequence[str]) -> frozenset[str]:
        """Where there are no data to look at. Thresholds and scale factors count as declarations."""
        space, types = Namespace(observed), dict[str, bool]()
        for names, is_ordinal in (one for group in self.groups for one in group.types):
            types |= dict.fromkeys(space.each(names, ("ALL",)), is_ordinal)
        lines = [line.statement for line in self.stated if line.statement.operator in ("|", "~*~")]
        with_thresholds = space.known(term.name for line in lines for term in line.left)
        return frozenset(with_thresholds | {name for name, is_ordinal in types.items() if is_ordinal})

    def _groups_written(self) -> int:
        if "groups_by" not in self.settings:
            return len(self.groups)
        lists = (m.settings for line in self.stated for term in line.statement.right for m in term.modifiers)
        return max(1, len(self.blocks), *map(len, lists))

    def differs_by_group(self) -> bool:
        lists = (m.settings for line in self.stated for term in line.statement.right for m in term.modifiers)
        return bool(self.blocks) or any(len(set(settings)) > 1 for settings in lists)

    def _check_compared(self, found: Statements, groups: int) -> None:
        """There a label holds within each group, and in lavaan across them."""
        for stated in (stated for stated in found.groups[0].values() if stated.label and groups > 1):
            advice = "Remove the label, or remove Invariance and write all equalities with labels."
            raise InputError("lavaan's labels do not go with Invariance over groups", stated.place, advice)

    def _collected(self, observed: Sequence[str], groups: int) -> Statements:
        is_compared, places = "invariance" in self.settings, list(self.blocks.values())
        if is_compared and self.differs_by_group():
            advice = "Invariance repeats one model in each group."
            raise InputError("c() and group: do not go with Invariance", self.settings["invariance"].place, advice)
        if self.blocks and len(self.blocks) != groups:
            advice = "Name the groups, as in: Groups by school" if groups == 1 else "Give one for each group."
            raise InputError(
                f"there are {counted(len(places), 'block')} for {counted(groups, 'group')}", places[-1], advice
            )
        found = collected(self.stated, observed, 1 if is_compared else groups, "two_level" in self.settings)
        if is_compared:
            self._check_compared(found, groups)
        return found

    def _choices(self, observed: Sequence[str], found: Statements, known: Known) -> Choices:
        settings = settings_of(self)
        writing = Writing(
            observed, settings.parameterization == "Theta", bool(settings.points), bool(settings.invariance)
        )
        space = Namespace(observed, list(found.roles.latents))
        rotated = [tuple(space.each(names)) for names, _ in self.rotations]
        return Choices(
            self._declared_ordinal(observed) if known.ordinal is None else known.ordinal,
            writing,
            growth="growth" in self.defaults,
            unit_factors="std.lv" in self.defaults,
            automatic="none" not in self.defaults,
            has_means=settings.missing == "FIML" or "cluster" in self.groups[0].design,
            rotated=tuple(factors for factors in rotated if set(factors) <= set(found.roles.latents)),
        )

    def translated(self, observed: Sequence[str]) -> tuple[ParameterTable, list[list[Line]]]:
        """With each group's model in SIMPLIS."""
        known = self.known or Known(self._groups_written(), None)
        found = self._collected(observed, known.groups)
        bounds = list(dict.fromkeys(_bounds(found)))
        choices = self._choices(observed, found, known)
        places: dict[Level, Place] = {"within": self.stated[0].statement.place}
        table = table_of(found, choices, places | self.level_places)
        lines = ModelWriter(table, choices.writing).lines()
        lines[-1] += [*map(_formula_line, self.formulas), *bounds]
        return table, lines

    def outline(self, observed: Sequence[str]) -> Outline:
        table, lines = self.translated(observed)
        plain = SimplisProblem(self.title, self.place, settings=dict(self.settings))
        plain.occasions, plain.outcomes, plain.excepted = self.occasions, self.outcomes, self.excepted
        plain.rotations, plain.explored = list(self.rotations), self.explored
        count = len(self.groups) if "invariance" in self.settings else len(lines)
        groups = [
            replace(group, latent=[], model=[], formulas=list(group.formulas), levels={}) for group in self.groups
        ]
        groups += [SimplisGroup("", self.place) for _ in range(count - len(groups))]
        read_into(plain, groups, lines + [[] for _ in range(count - len(lines))])
        plain.notation = Notation("lavaan", tuple(self.blocks), "invariance" not in self.settings)
        outline = plain.outline(observed)
        return replace(outline, cautions=(*outline.cautions, *table.cautions))
