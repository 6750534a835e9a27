"""Read a SIMPLIS file in which a model is written in lavaan's lines."""

import re
from collections import deque
from itertools import islice, takewhile

from piv_cli.base import limits
from piv_cli.base.errors import InputError, suggestion
from piv_cli.base.levels import LEVELS, Level
from piv_cli.languages.lavaan import grammar
from piv_cli.languages.lavaan.lines import block_of, is_constraint, is_model_line, lavaan_lines
from piv_cli.languages.lavaan.problem import LavaanProblem
from piv_cli.languages.lavaan.stated import Placed
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Problem, Setting
from piv_cli.languages.simplis import headers, levels, notations
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.reader import Reader, read_problems

_DEFAULTS = ("growth", "std.lv", "none")
_OF_THE_MODEL = {"latent", "sentence", "thresholds", "relationships"}
_LEVELS: dict[str, Level] = {"1": "within", "within": "within", "2": "between", "between": "between"}


def _key(line: Line) -> str:
    opening = headers.opening(line)
    return opening[0].key if opening and not notations.is_lavaan(line) else ""


def _is_simplis_model(line: Line) -> bool:
    if is_model_line(line):
        return False
    opening = headers.opening(line)
    if opening is None:
        return levels.level_line(line) is not None or bool(re.match(r"[^'\":]*(?:=|->)", line.text))
    header, rest = opening
    if header.key == "formula":
        return header.name != "Wald Test"
    return header.key in _OF_THE_MODEL and (header.key != "relationships" or bool(rest.text))


class _LavaanReader(Reader):
    problem: LavaanProblem

    def __init__(self, lines: deque[Line], is_first: bool, has_data: bool) -> None:
        super().__init__(lines, LavaanProblem([], lines[0].place), is_first, has_data)
        self.spent: set[Line] = set()  # the lines in lavaan's syntax
        self.formula_lines: list[Line] = []  # parsed last, so that too many are refused at once
        self.block: int | None = None
        self.under: int | None = None  # the Group line that the model stands under

    def is_block(self, line: Line) -> bool:
        """`Group: men` also starts a group in SIMPLIS, where its data follow."""
        if block_of(line) is None:
            return False
        following = [other for other in islice(self.lines, 2) if other is not line][:1]
        return not line.text.lower().startswith("group") or any(is_model_line(o) or block_of(o) for o in following)

    def is_of_model(self, line: Line) -> bool:
        return is_model_line(line) or self.is_block(line)

    def ends_title(self, line: Line) -> bool:
        if self.is_of_model(line):
            return self.has_data
        return super().ends_title(line)

    def pass_title_line(self, line: Line) -> None:
        if "=~" in line.text and notations.is_lavaan(line):
            advice = "Name the data above the model, as in: Raw Data from File survey.csv"
            raise InputError("this line of the model stands in the title", line.place, advice)
        if notations.is_lavaan(line):
            self.problem.cautions.append(
                f"Line {line.place.line} ({line.text[:60]}) is part of the title and has no effect. The model must "
                "follow the line that names the data."
            )
        else:
            super().pass_title_line(line)

    def _read_block(self, line: Line, kind: str, label: str) -> None:
        problem = self.problem
        if kind == "group":
            if problem.stated and not problem.blocks:
                raise InputError("this block follows lines that are in none", line.place, "Put every line in a block.")
            problem.blocks.setdefault(label, line.place)
            limits.GROUPS.check(len(problem.blocks), line.place)
            self.block, self.level = list(problem.blocks).index(label), None
        elif kind == "level" and label.lower() in _LEVELS:
            self.level = _LEVELS[label.lower()]
            problem.level_places.setdefault(self.level, line.place)
            problem.settings.setdefault("two_level", Setting(True, line.place))
        else:
            advice = "The blocks are group:, level: 1 and level: 2. Three levels and mixtures are not supported."
            raise InputError(f"{line.text[:60]} is not supported", line.place, advice)

    def _read_model_line(self, line: Line) -> None:
        if grammar.is_formula(line):
            self.formula_lines.append(line)
            limits.FORMULAS.check(len(self.formula_lines), line.place)
            return
        problem, statement = self.problem, grammar.parameters(line)
        if self.under not in (None, len(problem.groups)):
            advice = (
                "lavaan's lines hold for all groups, so put them together. Groups differ by c(), or by group: blocks."
            )
            raise InputError("the model has lines under an earlier Group too", line.place, advice)
        if self.level is None and problem.level_places:
            raise InputError("this line is for neither level", line.place, "Move it below level: 1 or level: 2.")
        self.under = len(problem.groups)
        problem.stated.append(Placed(statement, self.block, self.level or "within"))

    def _read_defaults(self, rest: Line) -> None:
        for word in rest.text.replace(",", " ").split() or [""]:
            if word.lower() not in (*_DEFAULTS, "sem", "cfa"):
                advice = suggestion(word, _DEFAULTS) or "The words are growth, std.lv and none."
                raise InputError(f"lavaan Defaults cannot be {word[:60] or 'empty'}", rest.place, advice)
            self.problem.defaults.add(word.lower())

    def read_line(self, line: Line) -> None:
        opening = headers.opening(line)
        if self.is_block(line) and (block := block_of(line)):
            self._read_block(line, *block)
        elif is_model_line(line):
            self._read_model_line(line)
        elif opening and opening[0].key == "lavaan_defaults":
            self._read_defaults(opening[1])
        elif _is_simplis_model(line) and not notations.refusal(line):
            advice = "Write the whole model in one notation. piv translate shows lavaan's lines as SIMPLIS."
            raise InputError(
                "this line is in SIMPLIS, and the rest of the model in lavaan's syntax", line.place, advice
            )
        else:
            self.read_statement(line)
            return
        self.spent.add(line)

    def read(self) -> SimplisProblem:
        problem, every = self.problem, list(self.lines)
        super().read()
        problem.formulas.extend(map(grammar.formula, self.formula_lines))
        problem.others = [line for line in every[: len(every) - len(self.lines)] if line not in self.spent]
        if not problem.stated:
            raise InputError("the problem has no model", problem.groups[0].place, "Add a line such as: F =~ a + b + c")
        first = problem.stated[0].statement.place
        if problem.level_places:
            if first.line < min(place.line for place in problem.level_places.values()):
                raise InputError("this line is for neither level", first, "Move it below level: 1 or level: 2.")
            if {line.level for line in problem.stated} != set(LEVELS):
                place = problem.settings["two_level"].place
                raise InputError("a two-level model needs lines under both level: 1 and level: 2", place)
        problem.settings["scaling_off"] = Setting(True, first)
        if any(m.kind == "efa" for line in problem.stated for term in line.statement.left for m in term.modifiers):
            problem.settings.setdefault("rotates", Setting(True, first))
        return problem


def _is_in_lavaan(lines: deque[Line], has_data: bool) -> bool:
    """Of the problem that starts here. The first line of its model decides."""
    own = list(takewhile(lambda line: _key(line) != "end", lines))
    starts = (
        k for k, line in enumerate(own) if _key(line) and (one := headers.opening(line)) and one[0].starts_problem
    )
    start = 0 if has_data else next(starts, len(own))
    if any("=~" in line.text and notations.is_lavaan(line) for line in own[:start]):
        return True
    has_simplis = any(map(_is_simplis_model, own[start:]))
    for line in own[start:]:
        if notations.is_surely_lavaan(line) or (notations.is_lavaan(line) and not has_simplis):
            return True
        if _is_simplis_model(line) and not is_constraint(line):
            return False
    return False


def parse_with_lavaan(written: list[str], file: str, has_data: bool) -> list[Problem] | None:
    """None if no problem of the file is in lavaan's syntax after all."""
    lines = lavaan_lines(written, file)
    rest, is_first = lines.copy(), True
    while rest and not _is_in_lavaan(rest, has_data and is_first):
        while rest and _key(rest.popleft()) != "end":
            pass
        is_first = False
    if not rest:
        return None

    def reader(is_first: bool) -> Reader:
        if _is_in_lavaan(lines, has_data and is_first):
            return _LavaanReader(lines, is_first, has_data and is_first)
        return Reader(lines, SimplisProblem([], lines[0].place), is_first, has_data and is_first)

    return read_problems(lines, written, file, reader)
