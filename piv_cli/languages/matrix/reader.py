"""A file in the matrix language, as problems. Its commands read their files in turn, so the data are read here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.wording import MATRIX
from piv_cli.data.files import Files
from piv_cli.languages.matrix import data as data_commands
from piv_cli.languages.matrix.commands import ELEMENT_COMMANDS, Command, GroupText, ProblemText, split
from piv_cli.languages.matrix.data import CORRELATIONS, Data, chosen_columns, group_of, unique
from piv_cli.languages.matrix.elements import Elements
from piv_cli.languages.matrix.forms import sizes_of
from piv_cli.languages.matrix.inputs import Inputs
from piv_cli.languages.matrix.outline import outline_of, scheme_of
from piv_cli.languages.matrix.output import SAVED, output_settings
from piv_cli.languages.problem import Problem, Setting
from piv_cli.model.exploration.outlines import exploratory_outline
from piv_cli.model.outline import Outline

_ELSEWHERE = {
    "PC": ("principal components", "Use FA NF=2 for factors."),
    "RG": ("regression without MO", "Write it with MO NY=1 NX=2, or run RG on the raw data in a PRELIS file."),
    "PS": ("latent variable scores", "Run piv translate on this file, and add: Factor Scores to File scores.csv"),
}


@dataclass
class MatrixProblem(Problem):
    wording = MATRIX

    model: Outline | None = None

    def outline(self, observed: Sequence[str]) -> Outline:
        assert self.model is not None
        return self.model


@dataclass
class _Reader:
    text: ProblemText
    inputs: Inputs
    settings: dict[str, Setting]
    idle: list[str]
    data: list[Data] = field(default_factory=list)
    elements: Elements | None = None
    sizes: dict[str, int] | None = None
    latents: dict[str, list[str]] = field(default_factory=dict)

    def _model_command(self, command: Command) -> None:
        if command.key == "MO":
            self.sizes = sizes_of(command, self.sizes)
            self.elements = self.elements or Elements(self.sizes, len(self.text.groups))
            if len(self.elements.declared) == len(self.data):
                raise InputError("this group has a second MO line", command.place)
            self.elements.begin(command)
            self.elements.add_parameters(self.text.groups[len(self.data) - 1].commands[0].count("AP"), command.place)
        elif command.key in ("LE", "LK"):
            side = "eta" if command.key == "LE" else "ksi"
            if count := self.sizes[side] if self.sizes else limits.LATENTS.most:
                self.latents.setdefault(side, self.inputs.stream(command).labels(command.key, count))
            else:
                line = command.place.line
                self.inputs.cautions.append(f"{command.key} on line {line} has no effect, as the model has no {side}.")
        elif self.elements is None or len(self.elements.declared) < len(self.data):
            raise InputError(f"{command.key} must follow this group's MO line", command.place)
        elif command.key in ("PA", "MA"):
            self.elements.fill(command, self.inputs)
        else:
            self.elements.apply(command, named_starts_only="NS" not in self.idle)

    def _wanted(self) -> int:
        """The number of observed variables in the model, or 0 for all."""
        return self.sizes["y"] + self.sizes["x"] if self.sizes else 0

    def read_group(self, group: GroupText) -> None:
        previous = self.data[-1] if self.data else None
        self.data.append(data := data_commands.started(group.commands[0], previous))
        for command in group.commands[1:-1]:
            if command.key in _ELSEWHERE:
                what, advice = _ELSEWHERE[command.key]
                raise InputError(
                    f"{command.key} ({what}) is not supported in the matrix language", command.place, advice
                )
            if command.key in ("PD", "RO"):
                self.settings["diagram" if command.key == "PD" else "robust"] = Setting(True, command.place)
            elif command.key == "FA":
                self.settings["factors"] = Setting(_factor_count(command), command.place)
            elif command.key == "PL":
                self.idle.append("PL")
            elif command.key in ("MO", "LE", "LK", "PA", "MA", *ELEMENT_COMMANDS):
                self._model_command(command)
            else:
                data_commands.read(data, command, self.inputs)
        if self.elements and len(self.elements.declared) < len(self.data):
            self._model_command(replace(group.commands[0], key="MO", words=()))
        carried = previous.selection if previous and not group.find("LA") else []
        data_commands.read_cases(data, group, self.inputs, data.selection or carried, self._wanted())
        data.labels = data.labels or unique([], data.count, "VAR")
        if previous and previous.selection and not data.selection and not group.find("LA"):
            data.selection = previous.selection if data.labels == previous.labels else []
        self._check_unnamed(group)

    def _check_unnamed(self, group: GroupText) -> None:
        if not self.elements or len(self.data) < 2:
            return
        model, (before, now), declared = group.find("MO"), self.elements.changed[-2:], self.elements.declared[-1]
        fresh = [name for name, one in declared.items() if name in before - now and not one.link]
        if names := [name for name in fresh if not (model and model.find(name))]:
            self.elements.cautions.append(
                f"Group {len(self.data)} does not name {listing(names)}, and so has none of the commands that the "
                f"group before gave for {'it' if len(names) == 1 else 'them'}. {names[0]}=PS repeats the pattern."
            )

    def _outline(self, observed: tuple[str, ...], place: Place) -> Outline:
        if factors := self.settings.get("factors"):
            if self.elements or len(self.data) > 1:
                raise InputError("FA takes one group and no MO line", factors.place)
            return exploratory_outline(observed, factors.value, factors.place)
        if self.elements is None or self.sizes is None:
            raise InputError("this problem has no MO line", place, "To compute a matrix alone, use PRELIS.")
        sizes, model = self.sizes, self.text.groups[0].find("MO")
        assert model is not None
        latents = {side: unique(self.latents.get(side, []), sizes[side], side.upper()) for side in ("eta", "ksi")}
        lisrel = scheme_of(self.elements, observed, sizes["y"], latents)
        standardize = "scaling_off" not in self.settings
        return outline_of(self.elements, lisrel, model.place, standardize=standardize)

    def _matrix_cautions(self) -> list[str]:
        first, cautions = self.data[0], []
        standardized = first.analysed in CORRELATIONS or (first.first(*CORRELATIONS) and not first.first("SD"))
        if "analyze_correlations" in self.settings or "factors" in self.settings:
            return []
        if standardized and not first.first("AC", "WM", "DM", "AV") and not (first.raw and first.analysed == "PM"):
            cautions.append(
                "The correlation matrix is analysed as if it held covariances, as in LISREL, which can distort "
                "standard errors. Give the standard deviations with SD and MA=CM, or an AC."
            )
        if first.first("DM", "AV") and not first.first("AC", "WM"):
            cautions.append("Standard errors and tests take the moments for uncorrelated, as DM has no covariances.")
        return cautions

    def problem(self) -> MatrixProblem:
        for written in self.text.groups:
            self.read_group(written)
        place, wanted = self.text.groups[0].commands[0].place, self._wanted()
        for later, earlier in pairwise(reversed(self.data)):
            earlier.design = later.design | earlier.design
        chosen = [
            chosen_columns(data, wanted, text.commands[0].place) for data, text in zip(self.data, self.text.groups)
        ]
        data_commands.code_words(self.data, chosen)
        observed = tuple((*self.data[0].labels, "CONST")[column] for column in chosen[0])
        outline, method = self._outline(observed, place), self.settings["method"].value
        needs = outline.has_constant, "robust" in self.settings or not method.normal_theory
        groups = [
            group_of(data, text, columns, observed, needs)
            for data, text, columns in zip(self.data, self.text.groups, chosen)
        ]
        for number, group in enumerate(groups, 1):
            if group.design.keys() != groups[0].design.keys():
                advice = "Give every group the same ones of WT, CL and ST."
                raise InputError("this group's survey design is of another kind than the first's", group.place, advice)
            group.title = group.title or (f"Group {number}" if len(groups) > 1 else "")
        if "raw" in groups[0].sources and self.data[0].analysed != "CM":
            self.settings["analyze_correlations"] = Setting(True, place)
        cautions = [*self.text.cautions, *self.inputs.cautions, *self._matrix_cautions()]
        self.inputs.cautions.clear()
        notes = [f"These keywords have no effect: {' '.join(dict.fromkeys(self.idle))}."] if self.idle else []
        title = self.text.groups[0].title
        return MatrixProblem(title, place, groups, self.settings, self.text.lines, cautions, notes, outline)


def _factor_count(command: Command) -> int:
    if (word := command.find("NF")) is None:
        raise InputError("FA needs the number of factors", command.place, "Write: FA NF=2")
    return word.whole_number(least=1)


def _raw_commands(texts: list[ProblemText]) -> list[tuple[Command, int]]:
    """Each command that reads raw data, and how many cases it asks for over all repetitions."""
    commands = []
    for written in texts:
        repetitions = max(written.groups[0].commands[0].count("RP", 1), 1)
        for group in written.groups:
            if command := group.find("RA", "SY"):
                commands.append((command, repetitions * group.commands[0].count("NO")))
    return commands


def parse_matrix(text: str, file: str, files: Files) -> list[Problem]:
    """RP repeats a problem, on the data that come next in its files."""
    texts, problems = split(text, file), list[Problem]()
    inputs = Inputs(files, _raw_commands(texts))
    for written in texts:
        start = written.groups[0].commands[0]
        limits.GROUPS.check(len(written.groups), start.place)
        limits.REPETITIONS.check(repetitions := max(start.count("RP", 1), 1), start.place)
        for turn in range(repetitions):
            inputs.problem += 1
            settings, idle = output_settings(written.groups)
            problems.append(problem := _Reader(written, inputs, settings, idle).problem())
            if not inputs.has_read_on() and turn:
                raise InputError(f"RP={repetitions}, but the files hold data for only {turn}", start.place)
            problem.lines = [] if turn else problem.lines
    problems[-1].cautions += inputs.unread()
    return problems


def named_files(text: str, file: str) -> tuple[dict[str, Place], dict[str, Place]]:
    """The files that it reads, and those that it saves."""
    commands = [command for problem in split(text, file) for group in problem.groups for command in group.commands]
    reads = [command.file for command in commands if command.key not in ("MO", "OU")]
    saves = [word for command in commands if command.key == "OU" for word in command.words if word.key in SAVED]
    return (
        {word.value: word.place for word in reads if word and word.value},
        {word.value: word.place for word in saves if word.value},
    )
