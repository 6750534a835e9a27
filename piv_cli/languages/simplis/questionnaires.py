"""The statements that validate a questionnaire: groups, invariance, rotations, scores and tables."""

import re
from collections.abc import Callable
from functools import cache, partial

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, suggestion
from piv_cli.languages import options, pieces
from piv_cli.languages.problem import Setting
from piv_cli.languages.simplis.content import Statement
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.statements import Excepted, SimplisGroup
from piv_cli.model.requests import LEVELS, Rotation

_CRITERIA = ("Geomin", "Oblimin", "Varimax", "Target")
_OTHER_NAMES = {
    "metric": "loadings",
    "weak": "loadings",
    "scalar": "intercepts",
    "strong": "intercepts",
    "strict": "errors",
}
_EXCEPTED = {
    "thresholds": "thresholds?",
    "loadings": "loadings?",
    "intercepts": "intercepts?",
    "errors": "(?:error|residual) variances?|errors?",
}
_FILE = pp.Regex(rf"{pieces.QUOTED}|.+?(?=\s+with(?:\s|$)|$)", re.IGNORECASE).set_name("the name of a file")


def _once(statement: Statement, problem: SimplisProblem, key: str, value: object) -> None:
    if key in problem.settings:
        raise InputError(f"{statement.name} is given twice", statement.place, "Keep one.")
    problem.settings[key] = Setting(value, statement.place)


def _groups_by(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    _once(statement, problem, "groups_by", statement.parse(pieces.name, " country")[0])


def _occasions(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    problem.occasions.append(statement.names())


def _outcomes(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    problem.outcomes += statement.names()


@cache
def _exceptions() -> pp.ParserElement:
    """Bare items come first, as a list runs on until the next kind of parameter is named."""
    any_kind = "|".join(_EXCEPTED.values()).replace(" ", r"\s+")
    items = pieces.list_of(pieces.span_of(pieces.name_except(rf"(?:and\s+)?(?:the\s+)?(?:{any_kind})\s+of")))
    parts = [
        (pieces.words(f"(?:and )?(?:the )?(?:{pattern}) of") - items).set_parse_action(partial(_excepted, level))
        for level, pattern in _EXCEPTED.items()
    ]
    whole = pp.Group(items).set_parse_action(lambda tokens: Excepted(tokens[0][0]))
    return (pp.MatchFirst(parts) | whole).set_name("a name") + pp.ZeroOrMore(pp.MatchFirst(parts))


def _excepted(level: str, _: str, __: int, tokens: pp.ParseResults) -> Excepted:
    return Excepted(tokens[0], level)


def _invariance(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    grammar = pieces.name + pieces.comma + pp.Opt(pieces.words("except(?: for)?") - _exceptions())
    word, *exceptions = statement.parse(grammar, ": All except A3, Intercepts of A5 N5, Loadings of E1")
    choices = {name.rstrip("s"): name for name in (*LEVELS, "all")} | _OTHER_NAMES
    if (level := choices.get(word.text.lower().rstrip("s"))) is None:
        known = [name.title() for name in (*LEVELS, "all")]
        advice = suggestion(word.text, known) or f"The levels are {', '.join(known)}."
        raise InputError(f"there is no level of invariance named {word.text}", word.place, advice)
    earlier = problem.settings.get("invariance")
    if not (earlier and earlier.value == level and exceptions):  # a further line may add exceptions
        _once(statement, problem, "invariance", level)
    problem.excepted += exceptions


def _criterion(tokens: list[object], statement: Statement) -> Rotation:
    words = [token.title() for token in tokens if isinstance(token, str)]
    numbers = [token for token in tokens if isinstance(token, float)]
    named = [word for word in words if word not in ("Orthogonal", "Oblique")]
    if len(named) != 1 or named[0] not in _CRITERIA:
        advice = (named and suggestion(named[0], _CRITERIA)) or f"The rotations are {', '.join(_CRITERIA)}."
        raise InputError(f"there is no rotation named {' '.join(named) or 'so'}", statement.place, advice)
    if numbers and (len(numbers) > 1 or named[0] not in ("Geomin", "Oblimin")):
        raise InputError("only Geomin and Oblimin take a number, and only one", statement.place)
    if numbers and not (0 < numbers[0] <= 10 if named[0] == "Geomin" else -10 <= numbers[0] <= 0.8):
        cause = "Geomin's constant must be above 0 and at most 10, and Oblimin's from -10 to 0.8"
        raise InputError(cause, statement.place)
    orthogonal = "Orthogonal" in words or (named[0] == "Varimax" and "Oblique" not in words)
    return Rotation(named[0], statement.place, orthogonal, numbers[0] if numbers else None)


_CRITERION = pp.OneOrMore((pieces.number | pieces.word) + pieces.comma)


def _rotate(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    names, tokens = statement.subject(pieces.words("like") - pieces.names | _CRITERION, "F1 - F4: Geomin 0.01")
    problem.settings["rotates"] = Setting(True, statement.place)
    is_like = bool(tokens) and isinstance(tokens[0], tuple)
    rotation = Rotation("", statement.place, like=tokens[0]) if is_like else _criterion(tokens, statement)
    problem.rotations.append((names, rotation))


def _rotation(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    _once(statement, problem, "rotation", _criterion(statement.parse(_CRITERION, ": Geomin"), statement))


def _factors(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    count = pp.Regex(r"\d{1,9}(?=\s*-)").set_parse_action(lambda tokens: float(tokens[0]))
    counts = pp.Group(
        count + pp.Suppress("-") - pieces.number | pieces.number + pp.Opt(pieces.words("to") - pieces.number)
    )
    given, *names = statement.parse(counts + pp.Opt(pieces.words("of|for|in") - pieces.names), ": 2 of A1 - A9")
    fewest, most = (options.whole_number(given[end], statement.lines[0].place, least=1) for end in (0, -1))
    if fewest > most:
        raise InputError("this range of factors runs backwards", statement.lines[0].place)
    problem.settings["factors"], problem.explored = Setting(most, statement.place), names[0] if names else ()
    if len(given) > 1:
        limits.FACTOR_MODELS.check(most - fewest + 1, statement.place)
        problem.settings["fewest_factors"] = Setting(fewest, statement.place)


def _scores(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    file, *names = statement.parse(_FILE + pp.Opt(pieces.words("with") - pieces.names), " scores.csv with id")
    _once(statement, problem, "scores_file", pieces.unquoted(file))
    problem.settings["scores_with"] = Setting(names[0] if names else (), statement.place)


def _tables(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    _once(statement, problem, "tables_file", pieces.unquoted(statement.parse(_FILE, " tables.csv")[0]))


READERS: dict[str, Callable[[Statement, SimplisGroup, SimplisProblem], None]] = {
    "groups_by": _groups_by,
    "occasions": _occasions,
    "outcomes": _outcomes,
    "invariance": _invariance,
    "rotate": _rotate,
    "rotation": _rotation,
    "factors": _factors,
    "scores": _scores,
    "tables": _tables,
}
