"""Read an Mplus input file as one problem, or under EFA as several."""

import re

from piv_cli.base.errors import InputError, Place
from piv_cli.base.text import physical_lines
from piv_cli.base.wording import MPLUS
from piv_cli.data.files import Files
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.commands import Command, commands_of
from piv_cli.languages.mplus.data.cases import file_of
from piv_cli.languages.mplus.input_file import InputFile, scores_file
from piv_cli.languages.mplus.options import options_of
from piv_cli.languages.mplus.problem import MplusProblem
from piv_cli.languages.problem import Problem
from piv_cli.languages.translate.words import Lists


def _as_rotated_set(given: InputFile, count: int) -> MplusProblem:
    """Mplus's EFA is this model."""
    place, stem = given.analysis.options.place_of("TYPE"), "F"
    while any(re.fullmatch(rf"(?i){stem}\d+", name) for name in given.columns):
        stem += "_"
    statement = Line(f"{stem}1-{stem}{count} BY {' '.join(given.variables.used)} (*1)", place)
    mentions = given.mentions_in([Command("MODEL", place, statements=[statement])])
    return given.with_model(mentions, ["SC"], f"{count} factor{'s' * (count > 1)}")


def _explorations(given: InputFile) -> list[MplusProblem]:
    """First the table of all numbers of factors, and then the solution for each."""
    analysis, numbers = given.analysis, given.analysis.factors
    by_cases = analysis.method.by_scores or (given.uses_fiml and not analysis.rotation.is_classical)
    if by_cases or len(given.labels) > 1 or "BOOTSTRAP" in analysis.options:
        return [_as_rotated_set(given, count) for count in numbers]
    place, problems = analysis.options.place_of("TYPE"), []
    listed = " ".join(Lists(given.columns)(given.variables.used))
    for span in dict.fromkeys([numbers, *(range(count, count + 1) for count in numbers)]):
        counts = f"{span[0]} - {span[-1]}" if len(span) > 1 else f"{span[0]}"
        lines = [Line(f"Exploratory Factors: {counts} of {listed}", place)]
        if span[-1] > 1 and not analysis.rotation.is_classical:
            text = analysis.rotation.text(0 if len(span) > 1 else span[0])
            lines.append(Line(f"Rotation: {text}", analysis.rotation.place))
        subtitle = f"{counts.replace('-', 'to')} factor{'s' * (span[-1] > 1)}"
        problems.append(given.problem([lines], span[-1], [], subtitle if len(numbers) > 1 else ""))
    return problems


def parse_mplus(text: str, file: str, files: Files) -> list[Problem]:
    try:
        given = InputFile(text, file, files)
        problems = _explorations(given) if given.analysis.factors else [given.with_model(given.mentions, [])]
    except InputError as error:
        raise error.at(Place(file)).worded(MPLUS) from None
    problems[0].lines = physical_lines(text)
    return [*problems]


def named_files(text: str, file: str) -> tuple[dict[str, Place], dict[str, Place]]:
    """Those that it reads, and those that it saves."""
    commands, place = commands_of(text, file), Place(file)
    data, saving = file_of(options_of(commands, "DATA", place)), options_of(commands, "SAVEDATA", place)
    scores = scores_file(saving)
    return {str(data.file): data.place}, {scores: saving.place_of("FILE")} if scores else {}
