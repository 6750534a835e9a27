"""Total and indirect effects."""

from collections.abc import Iterator, Mapping

from piv_cli.inference.effects import Effect
from piv_cli.inference.parameters import Value
from piv_cli.inference.result import Solution
from piv_cli.report.document import (
    ABSENT,
    Block,
    Cell,
    Lines,
    Matrix,
    Section,
)
from piv_cli.report.numbers import Number, Phrase


def _matrices(
    solution: Solution, effects: list[Effect], deviations: Mapping[str, float], word: str
) -> Iterator[Matrix]:
    """With `deviations` they are standardized, and have no standard errors."""
    model = solution.model
    labels = model.lisrel.labels if model.lisrel else {}

    def cell(row: str, column: str, value: Value | None) -> Cell:
        if value is None or not deviations:
            return value or ABSENT
        return Number(value.estimate * deviations[column] / deviations[row])

    sides = {
        "structural": (solution.structural, "Dependent Variables"),
        "indicators": (solution.measured, "Indicators"),
    }
    for side, (names, what) in sides.items():
        own = [effect for effect in effects if effect.lhs in names]
        totals = {(effect.lhs, effect.rhs): effect.total for effect in own}
        indirect = {(effect.lhs, effect.rhs): effect.indirect for effect in own if effect.indirect}
        for kind, by_pair in (("total", totals), ("indirect", indirect)):
            if not by_pair:
                continue
            affected, causes = (set(names) for names in zip(*by_pair))
            rows = [name for name in names if name in affected]
            columns = [name for name in model.latents + model.layout.names if name in causes]
            cells = [[cell(row, column, by_pair.get((row, column))) for column in columns] for row in rows]
            rows, columns = ([labels.get(name, name) for name in shown] for shown in (rows, columns))
            yield Matrix(f"{kind}-{side}", f"{word}{kind.title()} Effects on the {what}", rows, columns, cells)


def standardized_effects(
    solution: Solution, effects: list[Effect], deviations: Mapping[str, float], completely: bool
) -> Section:
    name, word = "standardized-effects", "Standardized "
    if completely:
        name, word = "completely-standardized-effects", "Completely Standardized "
    return Section(name, f"{word}Total and Indirect Effects", list(_matrices(solution, effects, deviations, word)))


def effects_section(solution: Solution, effects: list[Effect]) -> Section:
    blocks: list[Block] = list(_matrices(solution, effects, {}, ""))
    stability = max(solution.stability)
    if stability:
        blocks.append(
            Lines([Phrase("Largest Eigenvalue of the Feedback Loops (Stability Index) is ", Number(stability))])
        )
    return Section("effects", "Total and Indirect Effects", blocks)
