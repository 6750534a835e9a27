"""What follows the header of each SIMPLIS statement, and where it goes in the problem."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.conventions import PROGRAMS
from piv_cli.base.errors import InputError, Place, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name
from piv_cli.base.text import UNSIGNED
from piv_cli.data.readers.fortran.fields import is_format
from piv_cli.data.words.text_cells import UNORDERED
from piv_cli.languages import options, pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Condition, Setting, Source
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.statements import SimplisGroup, Thresholds
from piv_cli.model.outline import Additional

FROM_FILE = re.compile(r"(?i)(?:from\s+file|from|file)(?![^\s:='\"])\s*[:=]?\s*")
NEW_START = 0.5
_LINKS = ("LOGIT", "PROBIT", "LOGLOG", "CLL")
_CHOICES = {
    "missing": {"Listwise": "listwise(?: deletion)?", "Pairwise": "pairwise(?: deletion)?", "FIML": "fiml"},
    "imputation": {"MC": "mc|mcmc|", "EM": "em"},
    "information": {"Expected": "expected", "Observed": "observed", "Outer Product": r"outer[\s-]*product"},
    "parameterization": {"Delta": "delta", "Theta": "theta"},
    "variance_weights": {"ULS": "uls", "DWLS": "dwls", "WLS": "wls"},
    "instruments": {"All": "all", "Strongest": "strongest", "Screened": "screened"},
}


@frozen
class Statement:
    """A header, the rest of its line, and the lines that run on from it."""

    key: str
    name: str
    place: Place
    rest: Line
    more: list[Line]

    @property
    def lines(self) -> list[Line]:
        return [self.rest, *self.more] if self.rest.text or not self.more else self.more

    def parse(self, grammar: pp.ParserElement, form: str) -> list[Any]:
        return [token for line in self.lines for token in pieces.parse(grammar, line, f"{self.name}{form}")]

    def names(self) -> tuple[Name, ...]:
        return sum(self.parse(pieces.names, ": A B X1 - X9"), ())

    def subject(self, items: pp.ParserElement, form: str) -> tuple[tuple[Name, ...], list[Any]]:
        """A statement of the form `names: items`, whose items may run on."""
        form = f"{self.name} {form}"
        names, *tokens = pieces.parse(pieces.names + pp.Opt(pp.Regex("[:=]").suppress() + items), self.rest, form)
        return names, tokens + [token for line in self.more for token in pieces.parse(items, line, form)]


def _source(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    if statement.key in group.sources:
        raise InputError(f"{statement.name} is given twice", statement.place, "Start a new group with a Group line.")
    text = statement.rest.text
    if (opening := FROM_FILE.match(text)) or (statement.name == "System File" and text):
        file = pieces.unquoted(re.sub(r"(?i)\s+rewind$", "", text[opening.end() if opening else 0 :]))
        if not file:
            raise InputError("the name of a file must follow", statement.rest.place.shifted(len(text)))
        place = statement.rest.place.shifted(opening.end() if opening else 0)
        group.sources[statement.key] = Source(place, file, rewind=bool(re.search(r"(?i)\srewind$", text)))
        return
    lines = statement.lines
    if not lines[0].text:
        raise InputError(
            f"{statement.name} needs a file or numbers", statement.place, f"Write: {statement.name} from File NAME"
        )
    written = lines[0].text
    for earlier, line in itertools.pairwise(lines):
        written += "\n" * (line.place.line - earlier.place.line) + " " * (line.place.column - 1) + line.text
    group.sources[statement.key] = Source(statement.place, None, written, lines[0].place)


def _observed(statement: Statement, group: SimplisGroup, problem: SimplisProblem) -> None:
    if re.match(r"(?i)from\s+file", statement.rest.text):
        _source(statement, group, problem)
        return
    names = statement.names()
    (group.observed if statement.key == "observed" else group.latent).extend(names)
    problem.run_on |= {name.place for name in names if name.place.line > statement.lines[0].place.line}


def _types(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    group.types.append((statement.names(), statement.key == "ordinal"))


def _categories(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    answer = pp.Regex(rf"{pieces.QUOTED}|[^\s,'\"]+").set_parse_action(lambda t: pieces.unquoted(t[0]))
    names, answers = statement.subject(pp.ZeroOrMore(answer + pieces.comma), "A B: Low Mid High")
    if any(UNORDERED in line.text.split() for line in statement.lines):
        advice = (
            f"Put them in order from lowest to highest, and then remove {UNORDERED}. Move any that is no answer, such "
            "as Don't know, to a Missing Value Code line."
        )
        raise InputError("these answers are not yet in order", statement.place, advice)
    if len(answers) < 2 or len({answer.casefold() for answer in answers}) < len(answers):
        advice = "The form is: Categories of A B: Low Mid High"
        raise InputError("at least two answers must follow, each listed once", statement.place, advice)
    group.categories.append((names, tuple(answers)))


def _recode(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    change = pp.Group(pp.OneOrMore(pieces.number) + pieces.equals - pieces.number) + pieces.comma
    names, changes = statement.subject(pp.ZeroOrMore(change), "A B: 1 2 = 1, 6 = 5")
    if not changes:
        raise InputError(
            "the old and new codes must follow", statement.place, "The form is: Recode A B: 1 2 = 1, 6 = 5"
        )
    group.recodes.append((names, {old: change[-1] for change in changes for old in change[:-1]}))


def _thresholds(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    values = pp.ZeroOrMore((pieces.number | pp.Literal("*")) + pieces.comma)
    if re.search("[:=]", statement.rest.text):
        names, given = statement.subject(values, "A B: 12 * 16 *")
    else:
        single = pieces.name_except(UNSIGNED)
        subject = pieces.list_of(single + pp.FollowedBy(pieces.number) | pieces.span_of(single))
        names, *given = pieces.parse(subject + values, statement.rest, "Thresholds of A B: 12 * 16 *")
    known = [value for value in given if value != "*"]
    if any(low >= high for low, high in itertools.pairwise(known)):
        raise InputError("known thresholds must increase", statement.place)
    group.model.append(Thresholds(names, tuple(None if value == "*" else value for value in given), statement.place))


def _instruments_for(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    if re.search("[:=]", statement.rest.text):
        left, lists = statement.subject(pp.Opt(pieces.names), "Y: A B C")
    else:
        first, *others = statement.names()
        left, lists = (first,), [tuple(others)]
    if not (instruments := sum(lists, ())):
        raise InputError("the instruments must follow", statement.place, "The form is: Instruments for Y: A B C")
    group.instruments += [(name, instruments) for name in left]


def _sample_size(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    (size,) = statement.parse(pieces.number, ": 500")
    group.sample_size = Setting(options.whole_number(size, statement.lines[0].place, least=2), statement.place)


def _missing_codes(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    text = pp.Regex(rf"{pieces.QUOTED}|[^\s,'\"]+").set_parse_action(lambda t: pieces.unquoted(t[0]))
    span = pp.Regex(
        r"([+-]?\d{1,9}(?:\.\d+)?)(?:-|\s+-\s+)([+-]?\d{1,9}(?:\.\d+)?)(?![^\s,])", as_group_list=True
    )  # but 8 -9 is two codes
    for code in statement.parse(pp.OneOrMore((span | pieces.number | text) + pieces.comma), ": 8 9"):
        if isinstance(code, str | float | int):
            group.missing_codes.append(code)
            continue
        low, high = map(float, code)
        if not (low < high and low.is_integer() and high.is_integer()):
            raise InputError("a range of codes runs from a whole number up to another", statement.rest.place)
        limits.CODES.check(int(high - low) + 1, statement.rest.place)
        group.missing_codes += map(float, range(int(low), int(high) + 1))


def _select(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    operator = pp.Regex("<=|>=|<>|==?|<|>").set_name("=, <, >, <=, >= or <>")
    test = pieces.name + operator + (pieces.number | pieces.word)
    test.set_parse_action(lambda t: Condition(t[0], t[1].replace("==", "="), t[2]))
    group.conditions += statement.parse(
        test + pp.ZeroOrMore((pieces.words("and") | pp.Suppress(",")) - test), ": gender = 1"
    )


def _method(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    line = statement.lines[0]
    if not line.text:
        raise InputError(
            "the name of a method must follow", statement.place, f"The methods are {', '.join(options.METHOD_NAMES)}."
        )
    method, robust = options.method_settings(line.text, line.place)
    problem.settings["method"] = Setting(method, line.place)
    if robust:
        problem.settings["robust"] = Setting(True, line.place)


def _choice(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    line, choices = statement.lines[0], _CHOICES[statement.key]
    for name, pattern in choices.items():
        if match := re.fullmatch(rf"(?:{pattern})(?:\s+(\d{{1,6}}))?".replace(" ", r"\s+"), line.text, re.IGNORECASE):
            problem.settings[statement.key] = Setting(name, line.place)
            if name == "Strongest":
                problem.settings["spare_instruments"] = Setting(int(match[1] or 2), line.place)
            if name == "Strongest" or not match[1]:
                return
    advice = suggestion(line.text, choices) or f"The choices are {', '.join(choices)}."
    if statement.key == "missing" and re.match(r"-?\d", line.text):
        advice = f"To name codes, write: Missing Value Code: {line.text[:60]}"
    raise InputError(f"{statement.name} cannot be {line.text[:60] or 'empty'}", line.place, advice)


def _conventions(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    line = statement.lines[0]
    match = re.fullmatch(r"(\w+)(\s+without\s+means)?", line.text.lower())
    if not match or match[1] not in PROGRAMS:
        raise InputError(
            f"Conventions cannot be {line.text[:60] or 'empty'}", line.place, "The choices are lavaan, Mplus and piv."
        )
    conventions = replace(PROGRAMS[match[1]], means="stated") if match[2] else PROGRAMS[match[1]]
    problem.settings["conventions"] = Setting(conventions, line.place)


def _additional(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    start = pp.Suppress("(") - pieces.number - pp.Suppress(")") - pp.Suppress("*")
    one = pp.Group(pp.Opt(start, default=NEW_START) + pieces.name) + pieces.comma
    for value, name in statement.parse(pp.OneOrMore(one), ": rho (0.3)*k"):
        group.additional.append(Additional(name.text, value, name.place))
    limits.FORMULAS.check(len(group.additional), statement.place)


def _value(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    (value,) = statement.parse(pieces.number | pieces.word, " = VALUE")
    problem.settings[statement.key] = options.checked(statement.key, value, statement.lines[0].place)


def _encoding(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    line = statement.lines[0]
    problem.settings["encoding"] = Setting(options.code_page(line.text, line.place), line.place)


def _sheet(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    line = statement.lines[0]
    if not line.text:
        raise InputError("the name of a sheet must follow", statement.place, "The form is: Sheet: Answers")
    group.sheet = pieces.unquoted(line.text)


def _format(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    if not is_format(statement.rest.text):
        raise InputError("this is no Fortran format", statement.rest.place, "For example: Format: (F3.0,11F9.2)")
    group.format = Setting(statement.rest.text, statement.place)


def _design(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    role = statement.name.lower()
    three_levels = " Three levels are not supported." if role == "cluster" else ""
    if role in group.design:
        raise InputError(f"{statement.name} is given twice", statement.place, f"Keep one.{three_levels}")
    group.design[role], *others = statement.parse(pp.OneOrMore(pieces.name + pieces.comma), ": NAME")
    if others:
        advice = f"The form is: {statement.name}: NAME.{three_levels}\nA name with a blank needs quotes."
        raise InputError(f"{statement.name} takes one variable", others[0].place, advice)


def _cluster_sizes(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    given = statement.parse(pp.OneOrMore(pieces.number + pieces.comma), ": 5 10 20")
    sizes = tuple(options.whole_number(size, statement.lines[0].place, least=1) for size in given)
    problem.settings["cluster_sizes"] = Setting(sizes, statement.place)


def _frequency(statement: Statement, group: SimplisGroup, _: SimplisProblem) -> None:
    if group.frequency:
        raise InputError("Frequency is given twice", statement.place, "Keep one.")
    (group.frequency,) = statement.parse(pieces.name, ": NAME")


def _quadrature(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    """GR(n) tunes LISREL's starting values, which need no tuning here."""
    count, tuning = pp.Suppress("(") - pieces.number - pp.Suppress(")"), pieces.words("gr")
    grammar = count + pp.Opt((tuning - count).suppress()) + pp.Opt(pieces.name) + pp.Opt((tuning - count).suppress())
    points, *link = statement.parse(grammar, "(8) PROBIT")
    limits.POINTS.check(points := options.whole_number(points, statement.rest.place, least=3), statement.rest.place)
    problem.settings["points"] = Setting(points, statement.place)
    for name in link:
        if not name.is_word(*_LINKS):
            raise InputError(f"there is no link named {name.text}", name.place, f"The links are {', '.join(_LINKS)}.")
        problem.settings["link"] = Setting(name.text.upper(), name.place)


def _flag(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    pieces.parse(pp.Empty(), statement.rest, statement.name)
    problem.settings[statement.key] = Setting(True, statement.place)


def _options(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    if statement.key == "lisrel_output":
        problem.settings["lisrel_output"] = Setting(True, statement.place)
    for line in statement.lines:
        for key, setting in options.keywords(line):
            problem.settings[key] = setting


READERS: dict[str, Callable[[Statement, SimplisGroup, SimplisProblem], None]] = {
    **dict.fromkeys(("observed", "latent"), _observed),
    **dict.fromkeys(("raw", "covariances", "correlations", "means", "deviations", "asymptotic"), _source),
    **dict.fromkeys(("ordinal", "continuous"), _types),
    **dict.fromkeys(_CHOICES, _choice),
    **dict.fromkeys(("decimals", "iterations", "admissibility", "seed", "imputations", "bootstrap"), _value),
    **dict.fromkeys(("robust", "analyze_correlations", "residuals", "wide"), _flag),
    **dict.fromkeys(("reliability", "residual_plot", "scree_plot"), _flag),
    **dict.fromkeys(("options", "lisrel_output"), _options),
    "categories": _categories,
    "recode": _recode,
    "thresholds": _thresholds,
    "instruments_for": _instruments_for,
    "sample_size": _sample_size,
    "missing_codes": _missing_codes,
    "select": _select,
    "method": _method,
    "conventions": _conventions,
    "additional": _additional,
    "encoding": _encoding,
    "sheet": _sheet,
    "format": _format,
    "design": _design,
    "cluster_sizes": _cluster_sizes,
    "frequency": _frequency,
    "quadrature": _quadrature,
}
