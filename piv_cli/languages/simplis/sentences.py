"""The grammar of the model: relationships, paths, and the Set, Let and Equal sentences."""

import re
from functools import cache
from typing import Any

import pyparsing as pp

from piv_cli.base.errors import InputError, suggestion
from piv_cli.base.names import declared
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.options import whole_number
from piv_cli.languages.pieces import words
from piv_cli.languages.simplis.statements import Labels, Relation, Sentence, Target, Term

_STOP = "and|to|free|equal|correlate|covary|be|with|at"
_KEYWORDS = [
    "Error",
    "Errors",
    "Variance",
    "Variances",
    "Covariance",
    "Covariances",
    "Correlation",
    "Path",
    "Thresholds",
]
_KEYWORDS += ["Intercept", "Mean", "Correlate", "Free", "Equal", "Between"]
_SENTENCE_FORMS = (
    "Set the Error Variance of A to 0.1\n"
    "or: Let the Errors of A and B Correlate\n"
    "or: Set the Path from F to A Equal to the Path from G to B"
)
_LABELLING = re.compile(r"(?i)let\s.*\sbe\s+(?!free|equal|correlate|covary|to\b|at\b|=)")
_arrow = pp.Regex("-+>").set_name("->").suppress()


@cache
def _relation() -> pp.ParserElement:
    star = pp.Suppress("*")
    fixed = (pieces.number + star - pieces.span).set_parse_action(lambda t: Term(t[1], t[0], fixed=True))
    start = pp.Suppress("(") - pieces.number - pp.Suppress(")") - star - pieces.span
    start.set_parse_action(lambda t: Term(t[1], t[0]))
    labelled = (pieces.name + star - pieces.span).set_parse_action(lambda t: Term(t[1], label=t[0]))
    free = pp.Group(pieces.span).set_parse_action(lambda t: Term(t[0][0]))
    return pieces.names + pieces.equals - pieces.list_of((fixed | start | labelled | free).set_name("a name"))


def relation(line: Line) -> Relation:
    if re.search("-+>", line.text) and "=" not in line.text:
        causes, effects = pieces.parse(pieces.names + _arrow - pieces.names, line, "causes -> effects")
        return Relation(effects, tuple(map(Term, causes)), line.place)
    left, right = pieces.parse(_relation(), line, "Y1 Y2 = F 1*G (0.5)*H")
    return Relation(left, right, line.place)


def _numbered_thresholds(_: str, location: int, tokens: pp.ParseResults) -> Target:
    numbers = tuple(whole_number(number, pieces.place_of(location), least=1) for number in tokens[0])
    return Target("threshold", tokens[1], numbers=numbers)


@cache
def _target() -> pp.ParserElement:
    some = pieces.list_of(pieces.span_of(pieces.name_except(_STOP)))
    the = pp.Opt(words("the"))
    of = pp.Opt(words("of|on|for|among|between")) + the + pieces.colon
    joined = (some + pp.ZeroOrMore(words("and|with") + some)).set_parse_action(lambda t: [sum(t, ())])
    across = words("between") + some + words("and") + some + ~words("and") | of + some + words("with") + some

    def target(what: Any, opening: str, lists: pp.ParserElement, error: bool = False) -> pp.ParserElement:
        return (words(opening) - lists).set_parse_action(lambda t: Target(what, *t, error=error))  # type: ignore[misc]

    source = pp.Opt(words("from")) + pieces.colon + joined + (words("to") | _arrow).set_name("to") + joined
    numbered = (
        words("thresholds?")
        + pp.Group(pp.OneOrMore(pieces.number + pp.Opt(words("and") | pp.Suppress(","))))
        + words("of|for")
        - joined
    )
    kinds = [
        target("variance", "(?:error|residual|disturbance) variances?", of + joined, error=True),
        target("covariance", "(?:error|residual|disturbance) covariances?", across | of + joined, error=True),
        target("correlation", "(?:error|residual|disturbance) correlations?", across | of + joined, error=True),
        target("covariance", "errors?", across | of + joined, error=True),
        target("variance", "variances?", of + joined),
        target("covariance", "covariances?", across | of + joined),
        target("correlation", "correlations?", across | of + joined),
        target("scale", "scale factors?", of + joined),
        target("path", "paths?", source),
        target("intercept", "intercepts?|means?", of + joined),
        numbered.set_parse_action(_numbered_thresholds),
        target("threshold", "thresholds?", of + joined),
    ]
    return the + pp.MatchFirst(kinds).set_name("Path, Variance, Covariance, Error Variance or the like")


@cache
def _sentence() -> pp.ParserElement:
    target = _target()
    equal_to = words("equal to|equal|to|at") | pieces.equals
    action = (
        (words("free|correlate|covary")).add_parse_action(lambda: "free")
        | (equal_to + pieces.number).set_parse_action(lambda t: ["fix", t[0]])
        | (equal_to + words("zero")).set_parse_action(lambda: ["fix", 0.0])
        | pp.OneOrMore(equal_to + target).set_parse_action(lambda t: ["equal", *t])
        | words("equal").add_parse_action(lambda: "equal")
    ).set_name("Free, Equal, Correlate or to a number")
    pair = pieces.list_of(pieces.span_of(pieces.name_except(_STOP + "|the|of")))
    bare = (pair + pp.Opt(words("and") + pair) + words("correlate|covary")).set_parse_action(
        lambda t: [Target("covariance", sum(t, ())), "free"]
    )
    targets = target + pp.ZeroOrMore(words("and") + target)
    return words("set|let") - (targets + pp.Opt(words("to be|be")) - action | bare) + pp.Opt(pp.Suppress("."))


@cache
def _labels() -> pp.ParserElement:
    labels = pieces.list_of(pieces.span_of(pieces.name_except("be")))
    return words("let") + labels + words("be") - _target() + pp.Opt(pp.Suppress("."))


def sentence(line: Line) -> Sentence | Labels:
    if _LABELLING.match(line.text):
        labels, target = pieces.parse(_labels(), line, "Let v be the Variance of F")
        return Labels(tuple(declared(labels)), target, line.place)
    try:
        if line.text[:5].lower() == "equal":
            tokens = [*pieces.parse(words("equal") - _target(), line, "Equal Error Variances: A B C"), "equal"]
        else:
            tokens = pieces.parse(_sentence(), line, _SENTENCE_FORMS)
    except InputError as error:
        known = {word.lower() for word in _KEYWORDS}
        odd = [word for word in re.findall(r"[A-Za-z]{4,}", line.text) if word.lower() not in known]
        hints = [hint for word in odd for hint in [suggestion(word, _KEYWORDS, cutoff=0.75)] if hint]
        raise InputError(error.cause, error.place, "\n".join([*hints[:1], error.advice])) from None
    targets = tuple(token for token in tokens if isinstance(token, Target))
    action: Any = next(token for token in tokens if isinstance(token, str))
    return Sentence(targets, action, line.place, float(tokens[-1]) if action == "fix" else 0.0)
