"""The commands of an Mplus input file, put together into the SIMPLIS statements of a problem."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import InputError, Place, listing
from piv_cli.base.levels import LEVELS, own_name
from piv_cli.base.names import Name
from piv_cli.data.files import Files
from piv_cli.estimators.methods import ML, MLR
from piv_cli.languages.foreign.reading import read_into
from piv_cli.languages.foreign.table import NewLabels
from piv_cli.languages.foreign.writer import ModelWriter, Writing, lost_starts
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.analysis import analysis_of, choose_estimator, estimation_lines, output_of
from piv_cli.languages.mplus.commands import Command, Commands, commands_of, shortens, unrolled
from piv_cli.languages.mplus.data import define, summaries
from piv_cli.languages.mplus.data.cases import cases_of, file_of
from piv_cli.languages.mplus.data.variables import DESIGN, variables_of
from piv_cli.languages.mplus.model import formulas
from piv_cli.languages.mplus.model.defaults import Choices, table_of
from piv_cli.languages.mplus.model.indirect import indirect_lines
from piv_cli.languages.mplus.model.mentions import Mentions, mentions_of, placed_statements
from piv_cli.languages.mplus.names import Spellings
from piv_cli.languages.mplus.options import Options, options_of, unsupported
from piv_cli.languages.mplus.problem import MplusProblem
from piv_cli.languages.problem import Setting
from piv_cli.languages.simplis import headers
from piv_cli.languages.simplis.statements import SimplisGroup
from piv_cli.languages.translate.words import Lists, number, spelled
from piv_cli.model.notation import Notation

_OF_MODELS = ("MODEL", "MODEL CONSTRAINT", "MODEL INDIRECT", "MODEL TEST")
_KNOWN = ("TITLE", "DATA", "VARIABLE", "DEFINE", "ANALYSIS", "OUTPUT", "SAVEDATA", "PLOT", *_OF_MODELS)
# The statements that may follow !piv:. Mplus has its own words for the data, the model and the estimator.
_OWN = {"options", "lisrel_output", "decimals", "residuals", "wide", "diagram", "residual_plot", "scree_plot"}
_OWN |= {"reliability", "scores", "tables", "manuscript", "invariance", "occasions", "outcomes"}
_OWN |= {"seed", "admissibility", "instruments", "instruments_for", "variance_weights", "imputation", "imputations"}


def _own_keys(commands: Commands) -> list[str]:
    keys = []
    for line in commands.own:
        opening = headers.opening(line)
        if not opening or opening[0].key not in _OWN or re.search(r"(?i)\bme\w*\s*=", line.text):
            advice = (
                "It takes SIMPLIS statements on the output, such as Print Reliability. The estimator is ANALYSIS's."
            )
            raise InputError("this cannot follow !piv:", line.place, advice)
        keys.append(opening[0].key)
    return keys


def _check_commands(commands: Commands, place: Place) -> None:
    for command in (command for command in commands.commands if command.name not in _KNOWN):
        advice = "piv simulate draws data from a model." if command.name == "MONTECARLO" else ""
        raise unsupported(f"the command {command.name}", command.place, advice)
    for name in (name for name in ("DATA", "VARIABLE") if not commands.named(name)):
        raise InputError(f"an Mplus input file needs the command {name}", place)


def scores_file(saving: Options) -> str:
    """Empty unless scores are saved. Mplus's users end a text file's name in .sav, which means SPSS's format to piv."""
    words = saving.given["SAVE"].text.split() if "SAVE" in saving and "FILE" in saving else []
    if not any(shortens(word, "FSCORES", 2) for word in words):
        return ""
    name = str(file_of(saving).file)
    return f"{name}.csv" if name.lower().endswith(".sav") else name


class InputFile:
    """All but the model, which EFA writes anew for each number of factors."""

    def __init__(self, text: str, file: str, files: Files) -> None:
        self.place = place = Place(file)
        self.commands = commands = commands_of(text, file)
        self.analysis = analysis = analysis_of(options_of(commands, "ANALYSIS", place))
        _check_commands(commands, place)
        self.data, self.saving = options_of(commands, "DATA", place), options_of(commands, "SAVEDATA", place)
        self.types, self.own_keys = summaries.data_types(self.data), _own_keys(commands)
        options = options_of(commands, "VARIABLE", place)
        definitions = list(map(define.definition, unrolled(commands.statements("DEFINE"))))
        self.variables = variables = variables_of(options, definitions, analysis)
        choose_estimator(analysis, bool(variables.categorical), "WEIGHT" in variables.design)
        self.is_listwise = self.data.choice("LISTWISE", ("ON", "OFF"), "OFF") == "ON"
        self.has_model = not analysis.factors and "BASIC" not in analysis.types
        self.output, self.idle = output_of(commands), [*analysis.options.idle, *self.data.idle, *self.saving.idle]
        self.mentions = self.mentions_in(commands.named("MODEL") if self.has_model else [])
        self.cases, self.sizes = None, summaries.sizes_of(self.data, variables) if self.types else []
        if self.types:
            self.sources = summaries.summaries_of(self.data, self.types, len(variables.columns), len(self.sizes), files)
            self.labels = [f"g{count + 1}" for count in range(len(self.sizes))] if len(self.sizes) > 1 else [""]
            self.columns = variables.columns
            return
        is_complete = self.is_listwise or not (variables.categorical or analysis.method in (ML, MLR))
        covariates = set(map(own_name, self.mentions.covariates()))
        self.cases = cases_of(self.data, variables, covariates, is_complete, files)
        self.labels = list(self.cases.groups.values()) or [""]
        self.sources = [{"raw": self.cases.source} for _ in self.labels]
        assert self.cases.source.table is not None
        self.columns = list(self.cases.source.table.names)

    def mentions_in(self, models: list[Command]) -> Mentions:
        analysis = self.analysis
        placed, places = placed_statements(models, analysis.two_level)
        start = models[0].place if models else analysis.options.place_of("TYPE")
        places = dict.fromkeys(LEVELS, start) | places
        return mentions_of(placed, places, self.variables, analysis.two_level, analysis.rotation.name == "TARGET")

    @property
    def is_compared(self) -> bool:
        return bool(self.analysis.invariance) or "invariance" in self.own_keys

    @property
    def uses_fiml(self) -> bool:
        """Whether continuous variables with missing values are fitted by ML."""
        table = self.cases.source.table if self.cases else None
        if table is None or self.analysis.method != ML or self.variables.categorical:
            return False
        if self.is_listwise or "imputation" in self.own_keys:
            return False
        return any(np.isnan(column.values).any() for column in table.columns if column.name in self.variables.used)

    @property
    def has_means(self) -> bool:
        return "MEANS" in self.types if self.types else "NOMEANSTRUCTURE" not in self.analysis.model

    def _of_cases(self, count: int) -> Iterator[Line]:
        variables, options, lists = self.variables, self.variables.options, Lists(self.columns)
        if self.cases is None:
            return
        yield from self.cases.selection
        if grouping := variables.grouping:
            value = list(self.cases.groups)[count]
            yield Line(f"Select Cases: {spelled(grouping.name)} = {number(value)}", grouping.place)
        if count:
            return
        for option, name in variables.design.items():
            yield Line(f"{DESIGN[option]}: {spelled(name)}", options.place_of(option))
        for word, is_ordinal in (("Ordinal", True), ("Continuous", False)):
            for piece in lists(name for name in variables.used if (name in variables.categorical) == is_ordinal):
                yield Line(f"{word}: {piece}", options.place_of("CATEGORICAL"))
        if self.is_listwise:
            yield Line("Missing Values: Listwise", self.data.place_of("LISTWISE"))

    def _saved(self) -> Iterator[Line]:
        variables, name = self.variables, scores_file(self.saving)
        carried = " ".join(map(spelled, dict.fromkeys([*variables.used, *variables.set_apart])))
        if name:
            yield Line(f'Factor Scores to File "{name}" with {carried}', self.saving.place_of("FILE"))

    def _settings(self, factors: int, keywords: list[str]) -> Iterator[Line]:
        place = self.analysis.options.place
        yield from estimation_lines(self.analysis, factors, bool(self.variables.categorical))
        yield Line(f"Conventions: Mplus{'' if self.has_means else ' without Means'}", place)
        if keywords := list(dict.fromkeys([*keywords, *self.output.keywords])):
            yield Line(f"Options: {' '.join(keywords)}", place)
        yield from self._saved() if self.has_model else ()
        yield from self.commands.own

    def _group(self, count: int, title: str) -> SimplisGroup:
        label, place = self.labels[count], self.data.place_of("FILE")
        group = SimplisGroup(f"Group {label}" if label else title, place, sources=self.sources[count])
        if self.cases is None:
            group.observed = [Name(name, place) for name in self.columns]
            group.sample_size = Setting(self.sizes[count], self.data.place_of("NOBSERVATIONS"))
        elif count == 0:
            group.notes, group.cautions = self.cases.notes, cautioned("data", self.cases.cautions)
        return group

    def _remarks(self, problem: MplusProblem) -> None:
        idle = [*self.idle, *self.output.idle]
        scores = scores_file(self.saving) if self.has_model else ""
        idle += [f"SAVEDATA's {name}" for name in self.saving.given if name == "DIFFTEST" or not scores]
        if idle:
            problem.notes.append(f"These have no effect here: {listing(list(dict.fromkeys(idle)), 30)}.")
        problem.notes.append(
            "A statement that this report names, and that Mplus lacks, goes on a line of its own after the mark !piv: "
            "in the input file."
        )
        problem.cautions += [*self.analysis.cautions, *self.output.cautions]
        if scores and scores != file_of(self.saving).file:
            problem.cautions.append(f"The scores are saved as {scores}, since they are text and no SPSS file.")
        if not self.has_model and any(self.commands.named(name) for name in _OF_MODELS):
            problem.cautions.append("Under TYPE = BASIC or EFA, MODEL has no effect.")
        if self.analysis.invariance and self.variables.categorical:
            problem.cautions.append(
                "For categorical items piv holds the thresholds equal before the loadings, and identifies the levels "
                "otherwise than Mplus. The tests of the metric and scalar models can differ from its tests."
            )

    def problem(self, model: list[list[Line]], factors: int, keywords: list[str], subtitle: str = "") -> MplusProblem:
        title = list(self.commands.title)
        title[:1] = [f"{title[0]}: {subtitle}" if title else subtitle] if subtitle else title[:1]
        lines = [[*self._of_cases(count), *own] for count, own in enumerate(model)]
        lines[-1] += self._settings(factors, keywords)
        problem = MplusProblem(title, self.place, statements=lines, variables=self.variables, cases=self.cases)
        blocks = tuple(self.labels) if len(self.labels) > 1 and not self.is_compared else ()
        problem.notation = Notation("Mplus", blocks, not self.is_compared)
        groups = [self._group(count, next(iter(title), "")) for count in range(len(self.labels))]
        read_into(problem, groups, lines)
        self._remarks(problem)
        return problem

    def with_model(self, mentions: Mentions, keywords: list[str], subtitle: str = "") -> MplusProblem:
        analysis, commands = self.analysis, self.commands
        is_compared = self.is_compared
        groups = self.labels[:1] if is_compared else self.labels
        for one in (one for one in mentions.every() if one.label and is_compared and len(self.labels) > 1):
            raise unsupported("a label beside CONFIGURAL, METRIC or SCALAR", one.place, "Write each level as a model.")
        writing = Writing(self.columns, analysis.theta, analysis.link, is_compared)
        choices = Choices(frozenset(self.variables.categorical), groups, writing, analysis.rotation, self.has_means)
        choices = replace(
            choices, covariances="NOCOVARIANCES" not in analysis.model, saturated="BASIC" in analysis.types
        )
        table = table_of(mentions, choices)
        labels, more = Spellings(table.labels()), list[Line]()
        if self.has_model:
            more, idle = formulas.constraint_lines(unrolled(commands.statements("MODEL CONSTRAINT")), labels)
            more += formulas.wald_lines(unrolled(commands.statements("MODEL TEST")), labels)
            self.idle += idle
            new = NewLabels([*labels.every(), *self.columns, *table.roles.latents])
            if effects := commands.statements("MODEL INDIRECT"):
                more += indirect_lines(effects, table, [""] if is_compared else groups, new)
                keywords = [*keywords, *([] if analysis.link else ["EF"])]
        lines = ModelWriter(table, replace(writing, taken=labels.every())).lines()
        lines += [[] for _ in self.labels[len(lines) :]]
        lines[-1] += more
        problem = self.problem(lines, len(table.roles.latents), ["SO", *keywords], subtitle)
        problem.cautions += table.cautions
        problem.comments = lost_starts(table)
        return problem
