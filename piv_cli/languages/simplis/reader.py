"""Read a SIMPLIS file: split it into problems, groups and statements."""

import re
from collections import deque
from collections.abc import Callable, Collection

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, nearest
from piv_cli.base.levels import Level
from piv_cli.base.names import Name
from piv_cli.base.text import physical_lines
from piv_cli.estimators.methods import find_method
from piv_cli.languages.lines import Line, statement_lines
from piv_cli.languages.problem import Problem, Setting
from piv_cli.languages.simplis import content, headers, levels, notations, publishing, questionnaires, sentences
from piv_cli.languages.simplis.content import Statement
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.statements import Formula, SimplisGroup

_LISTS = {"observed", "latent", "ordinal", "continuous", "categories", "instruments_for"}
_NUMBERS = {"raw", "covariances", "correlations", "means", "deviations", "asymptotic", "thresholds", "recode"}
_FLAGS = {
    "robust",
    "analyze_correlations",
    "residuals",
    "wide",
    "diagram",
    "reliability",
    "residual_plot",
    "scree_plot",
}
_READERS = content.READERS | questionnaires.READERS | publishing.READERS
_ESTIMATOR = re.compile(r"(?i)estimat(?:or|ion)(?:\s+method)?\s*[:=\s]\s*(\S.*)")
_GROUP_BY = re.compile(r"(?i)group\s+by\s+(\S+)")
_NUMERIC = re.compile(r"[-+.*(/]|\d|(?i:NA|NaN)\b")


def _is_relation(line: Line) -> bool:
    return "=" in line.text or "->" in line.text


def _nearest_header(line: Line, cutoff: float, ignored: Collection[str] = ()) -> str | None:
    """A statement added since the first release is told by its colon, as its word may be a variable's name."""
    words = re.findall(r"[^\s:=]+", line.text[:200])
    for count in (3, 2, 1):
        known = headers.NAMES if ":" in line.text or cutoff < 0.75 else headers.FIRST_NAMES
        choices = [name for name in known if len(name.split()) == count and name not in ignored]
        if len(words) >= count and (name := nearest(" ".join(words[:count]), choices, cutoff)):
            return name
    return None


def _method_meant(line: Line) -> str:
    """The statement that was meant by a line such as Estimator: WLSMV, if it is one."""
    match = _ESTIMATOR.fullmatch(line.text)
    return f"Method: {match[1]}" if match and find_method(match[1]) else ""


def unknown_statement(line: Line) -> InputError:
    if refusal := levels.refusal(line) or notations.refusal(line):
        return refusal
    name = _nearest_header(line, 0.7)
    advice = f"Did you mean {name}?" if name else "A comment starts with !, and a relationship reads Y = X."
    if name and line.text.casefold().startswith(f"{name} ".casefold()) and ":" not in line.text:
        advice = f"Did you mean {name}? It needs a colon."
    if _ESTIMATOR.fullmatch(line.text):
        advice = f"The estimator is chosen by: {_method_meant(line) or 'Method: DWLS'}"
    return InputError(f"this is not a SIMPLIS statement: {line.text[:60]}", line.place, advice)


class Reader:
    def __init__(
        self, lines: deque[Line], problem: SimplisProblem, is_first: bool = True, has_data: bool = False
    ) -> None:
        """With `has_data`, the caller supplies them, and so any statement ends the title."""
        self.lines = lines
        self.is_first = is_first
        self.has_data = has_data
        self.problem = problem
        self.two_level = False
        self.level: Level | None = None

    def pass_title_line(self, line: Line) -> None:
        opening = f"Line {line.place.line} ({line.text[:60]}) is part of the title and has no effect."
        if _is_valid(line):
            self.problem.cautions.append(f"{opening} Statements must follow Observed Variables, Raw Data or Group.")
        elif _method_meant(line):
            self.problem.cautions.append(f"{opening} After the data, write: {_method_meant(line)}")

    def ends_title(self, line: Line) -> bool:
        opening = headers.opening(line)
        if opening and opening[0].starts_problem:
            return True
        is_model = levels.level_line(line) is not None or notations.is_surely_lavaan(line)
        return self.has_data and (is_model or _looks_like_statement(line))

    def read_title(self) -> None:
        title: dict[int, Place] = {}
        while self.lines and not self.ends_title(self.lines[0]):
            line = self.lines.popleft()
            self.pass_title_line(line)
            title.setdefault(line.place.line, line.place)
            self.problem.title.append(line.text)
        if not self.lines:
            raise self.only_a_title(list(title.values()))

    def only_a_title(self, places: list[Place]) -> InputError:
        place = self.problem.place
        near = {_nearest_header(Line(text, place), 0.75): own for text, own in zip(self.problem.title, places)}
        for line in (Line(text, own) for text, own in zip(self.problem.title, places)):
            if notations.is_surely_foreign(line) and not notations.is_lavaan(line):
                return unknown_statement(line)
        starter = next((h.name for h in headers.HEADERS if h.starts_problem and h.name in near), None)
        cause = "no line starts with Observed Variables, Raw Data or Group, so all of this is read as a title"
        if starter:
            return InputError(cause, near[starter], f"Did you mean {starter}?")
        if not self.is_first:
            cause = "this follows End of Problem, so it starts a new problem, and that names no data"
            return InputError(cause, place, "Move it above End of Problem, or make it a comment with !.")
        if self.has_data:
            advice = "State a model, as in:\nLatent Variables: F\nx1 - x4 = F"
            return InputError("no line is a statement, so all of this is read as a title", place, advice)
        return InputError(cause, place, "Name the data first, as in: Raw Data from File survey.csv")

    def runs_on(self, key: str, rest: Line, taken: int) -> bool:
        """Whether the next line continues the statement."""
        line, waiting = self.lines[0], not rest.text and not taken
        if key in _FLAGS or content.FROM_FILE.match(rest.text) or self.is_of_model(line):
            return False
        if notations.is_surely_foreign(line):
            return False
        opening = headers.opening(line)
        if (
            key in ("observed", "latent")
            and opening
            and " " not in opening[0].name
            and opening[0].key != "relationships"
        ):
            # A list of names may hold such words as Weight or Method, but has no colon, and no statement's form.
            bare = opening[0].key == "design" and ":" not in line.text
            opening = None if waiting or bare or (opening[0].key == "unsupported" and line.text[0] != "$") else opening
        if opening:
            return False
        if key in _NUMBERS:
            return bool(_NUMERIC.match(line.text)) or (key == "raw" and not _is_relation(line))
        if key == "imputation":
            return waiting and line.text.upper() in ("EM", "MC", "MCMC")
        if key in _LISTS:
            return not _is_relation(line) and ":" not in line.text and (waiting or not _nearest_header(line, 0.85))
        return waiting and not (key in ("options", "lisrel_output") and not re.match(r"\w\w(\s|=|$)", line.text))

    def level_line(self, line: Line) -> levels.LevelLine | None:
        return levels.level_line(line) if self.two_level else None

    def read_at_level(self, line: Line) -> None:
        """A line of a two-level problem. What it adds to the model is marked with its level."""
        group, level = self.problem.groups[-1], self.level
        if own := self.level_line(line):
            self.problem.settings.setdefault("two_level", Setting(True, line.place))
            if own.statement is None:
                self.level = own.level
                return
            if not _is_relation(own.statement) and not headers.opening(own.statement):
                raise unknown_statement(line)
            line, level = own.statement, own.level
        if re.match(r"[^'\"=]*\s\|", line.text):
            raise InputError("random slopes are not supported", line.place, levels.RANDOM_SLOPES)
        statements, factors = len(group.model), len(group.latent)
        self.read_statement(line)
        places = [line.place, *(one.place for one in group.model[statements:])]
        if level:
            group.levels |= dict.fromkeys([*places, *(name.place for name in group.latent[factors:])], level)

    def read_statement(self, line: Line) -> None:
        group, opening = self.problem.groups[-1], headers.opening(line)
        if notations.is_surely_foreign(line):
            raise unknown_statement(line)
        if opening is None:
            if not _is_relation(line) or re.match(r"[^'\"=]*:", line.text):
                raise unknown_statement(line)
            group.model.append(sentences.relation(line))
            return
        header, rest = opening
        if header.key == "unsupported":
            word = line.text[: len(line.text) - len(rest.text)].rstrip(" :=")
            raise InputError(
                f"{word} is not supported", line.place, "Remove the line, if the analysis stands without it."
            )
        if header.key == "lavaan_defaults":
            raise InputError("lavaan Defaults goes with a model in lavaan's syntax", line.place, "Remove the line.")
        if header.key == "sentence":
            group.model.append(sentences.sentence(line))
        elif header.key == "formula":
            group.formulas.append(Formula(Name(re.split(r"[\s:]", line.text)[0], line.place), line, rest))
            limits.FORMULAS.check(len(group.formulas), line.place)
        elif header.key == "relationships":
            if rest.text:
                group.model.append(sentences.relation(rest if _is_relation(rest) else line))
        else:
            more: list[Line] = []
            while self.lines and self.runs_on(header.key, rest, len(more)):
                more.append(self.lines.popleft())
            self.read_content(Statement(header.key, header.name, line.place, rest, more), line)

    def read_content(self, statement: Statement, line: Line) -> None:
        group = self.problem.groups[-1]
        try:
            _READERS[statement.key](statement, group, self.problem)
        except InputError:
            # A variable may be named like a statement, as in `Information = Verbal`.
            right = re.findall(r"[^\s*,+]+", line.text.partition("=")[2])
            if ":" in line.text or not any(name.text in right for name in group.latent):
                raise
            group.model.append(sentences.relation(line))

    def read_line(self, line: Line) -> None:
        if self.two_level:
            self.read_at_level(line)
        else:
            self.read_statement(line)

    def is_of_model(self, line: Line) -> bool:
        """Whether it is a line of the model, though it may have no = and may start like another statement."""
        return self.level_line(line) is not None or notations.is_surely_lavaan(line)

    def read(self) -> SimplisProblem:
        self.read_title()
        problem = self.problem
        self.two_level = levels.has_levels(self.lines)
        while self.lines:
            line = self.lines.popleft()
            opening = headers.opening(line)
            key = opening[0].key if opening and not self.is_of_model(line) else ""
            if key == "end":
                break
            if key == "group" or not problem.groups:
                title = line.text if key == "group" else next(iter(problem.title), "")
                problem.groups.append(SimplisGroup(title, line.place))
                limits.GROUPS.check(len(problem.groups), line.place)
            if key == "group":
                self.level = None
                self.skip_group_title()
            else:
                self.read_line(line)
        meant = _GROUP_BY.fullmatch(problem.groups[0].title) if len(problem.groups) == 1 else None
        if meant and "groups_by" not in problem.settings:
            problem.cautions.append(
                f"{meant[0]} is only the title of one group, which has all the cases. For a group for each value, "
                f"write after the data: Groups by {meant[1]}"
            )
        return problem

    def skip_group_title(self) -> None:
        """The first group's title may run over several lines, like any title."""
        while len(self.problem.groups) == 1 and self.lines:
            line = self.lines[0]
            opening = headers.opening(line)
            if opening and _may_be_title(opening[0]):
                self.pass_title_line(line)
            elif opening or _is_relation(line) or _nearest_header(line, 0.8, headers.COMMON_IN_TITLES):
                break
            if self.is_of_model(line):
                break
            self.lines.popleft()


def _may_be_title(header: headers.Header) -> bool:
    later = header.name not in headers.FIRST_NAMES and header.key in (*questionnaires.READERS, "manuscript")
    return later or header.name in headers.COMMON_IN_TITLES


def _is_valid(line: Line) -> bool:
    opening = headers.opening(line)
    if not opening and not re.fullmatch(r"[^=:,]{1,80}=[^=:]+", line.text):
        return False
    if opening and opening[0].key == "design" and ":" not in line.text:
        return False  # as likely a title, such as Weight loss
    trial = Reader(deque([line]), SimplisProblem([], line.place))
    trial.problem.groups.append(SimplisGroup("", line.place))
    try:
        if not opening or opening[0].key != "end":
            trial.read_statement(trial.lines.popleft())
    except InputError:
        return False
    return True


def _looks_like_statement(line: Line) -> bool:
    """Also a mistaken one, which must not pass for a title."""
    opening = headers.opening(line)
    if opening and opening[0].key in ("latent", "relationships", "sentence", "formula", "missing_codes", "quadrature"):
        return True
    if _is_valid(line) or _method_meant(line) or (_is_relation(line) and ":" not in line.text):
        return True
    return ":" in line.text and bool(opening or _nearest_header(line, 0.8))


def read_problems(lines: deque[Line], written: list[str], file: str, reader: Callable[[bool], Reader]) -> list[Problem]:
    """`reader` makes the reader of the next problem, and is told whether that is the first."""
    if not lines:
        raise InputError("the file holds no commands", Place(file))
    problems: list[Problem] = []
    echoed = 0
    while lines:
        problem = reader(not problems).read()
        end = max(lines[0].place.line - 1, echoed) if lines else len(written)
        problem.lines, echoed = written[echoed:end], end
        problems.append(problem)
    return problems


def parse_simplis(text: str, file: str, has_data: bool = False) -> list[Problem]:
    """With `has_data`, the caller supplies them."""
    written = physical_lines(text)
    lines = deque(statement_lines(written, file))

    def reader(is_first: bool) -> Reader:
        return Reader(lines, SimplisProblem([], lines[0].place), is_first, has_data and is_first)

    return read_problems(lines, written, file, reader)
