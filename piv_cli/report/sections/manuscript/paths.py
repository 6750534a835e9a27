"""The tables of paths, covariances, indirect effects and defined values, each with its interval."""

from collections.abc import Iterator

from piv_cli.analyses.outcome import Outcome
from piv_cli.inference.parameters import ParameterResult
from piv_cli.report.manuscript.blocks import Exhibit
from piv_cli.report.numbers import Italic, Phrase, Text
from piv_cli.report.sections.estimates.standardized import structural_rows
from piv_cli.report.sections.manuscript.style import INTERVAL, R_SQUARED, SE, P, Tabled


def _paths(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    solution = tabled.result.solution
    each = [
        sorted(structural_rows(solution, group), key=lambda row: solution.model.position[row.parameter.lhs])
        for group in range(len(tabled.groups))
    ]

    def rows(group: int) -> Iterator[list[Text]]:
        previous = None
        for row in each[group]:
            name = row.parameter.lhs
            cells = [str(row.parameter.rhs), *tabled.inference(row.value), tabled.bounded(row.standardized.estimate)]
            yield ["", *cells] if name == previous else [name, *cells, tabled.bounded(solution.r_squared[group][name])]
            previous = name

    every = [row for own in each for row in own]
    if not every:
        return
    note = Phrase(
        Italic("b"),
        " = unstandardized coefficient. β = completely standardized coefficient. ",
        tabled.interval_note(row.value for row in every),
    )
    if any(
        outcome.roles.get(str(name)) == "ordinal" for row in every for name in (row.parameter.lhs, row.parameter.rhs)
    ):
        note = Phrase(note, " An ordinal variable enters by its underlying variable.")
    heads: list[Text] = ["Outcome", "Predictor", Italic("b"), SE, INTERVAL, P, "β", R_SQUARED]
    yield Exhibit("paths", "Path Coefficients", heads, tabled.by_group(rows), note, words=2)


def _covariances(tabled: Tabled) -> Iterator[Exhibit]:
    """Those of errors; and of observed variables, if the model has no paths."""
    solution = tabled.result.solution
    dependent = solution.model.dependent

    def is_shown(row: ParameterResult) -> bool:
        one = row.parameter
        is_between = one.kind == "covariance" and one.lhs != one.rhs and not one.is_zero
        return is_between and (not dependent or bool({one.lhs, str(one.rhs)} & dependent))

    every = list(filter(is_shown, solution.parameters))

    def rows(group: int) -> Iterator[list[Text]]:
        for row in (row for row in every if row.parameter.group == group):
            pair = f"{row.parameter.rhs} with {row.parameter.lhs}"
            yield [pair, *tabled.inference(row.value), tabled.bounded(row.standardized.estimate)]

    if not every:
        return
    meaning = "The standardized values are correlations. "
    if dependent:
        meaning = "A standardized value is divided by the variables' total standard deviations, not by their errors'. "
    note = Phrase(meaning, tabled.interval_note(row.value for row in every))
    heads = ["Variables", "Estimate", SE, INTERVAL, P, "Standardized"]
    yield Exhibit(
        "covariances", "Error Covariances" if dependent else "Covariances", heads, tabled.by_group(rows), note
    )


def _effects(tabled: Tabled) -> Iterator[Exhibit]:
    """Those on items only repeat the loadings."""
    solution = tabled.result.solution
    every = [effect for effect in solution.effects or () if effect.indirect and effect.lhs in solution.structural]

    def rows(group: int) -> Iterator[list[Text]]:
        for effect in every:
            if effect.group == group and effect.indirect:
                yield [effect.lhs, effect.rhs, "Indirect", *tabled.inference(effect.indirect)]
                yield ["", "", "Total", *tabled.inference(effect.total)]

    if every:
        note = Phrase("Effects are unstandardized. ", tabled.interval_note(effect.total for effect in every))
        heads = ["Outcome", "Predictor", "Effect", "Estimate", SE, INTERVAL, P]
        yield Exhibit("effects", "Indirect and Total Effects", heads, tabled.by_group(rows), note, words=3)


def defined_table(tabled: Tabled) -> Iterator[Exhibit]:
    defined = tabled.result.solution.defined
    if defined:
        note = tabled.interval_note(defined.values())
        if not tabled.result.resamples:
            note = Phrase("Standard errors are by the delta method. ", note)
        rows = [[name, *tabled.inference(value)] for name, value in defined.items()]
        yield Exhibit("defined", "Defined Parameters", ["Name", "Estimate", SE, INTERVAL, P], rows, note)


def path_tables(outcome: Outcome, tabled: Tabled) -> Iterator[Exhibit]:
    if tabled.result.exploration:
        return
    yield from _paths(outcome, tabled)
    yield from _covariances(tabled)
    yield from _effects(tabled)
    yield from defined_table(tabled)
