"""VARIABLE: the names, and what each variable is for."""

import re
from dataclasses import dataclass, field

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Names, Namespace
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus import names
from piv_cli.languages.mplus.analysis import Analysis
from piv_cli.languages.mplus.data import define
from piv_cli.languages.mplus.options import Options, unsupported

DESIGN = {"WEIGHT": "Weight", "CLUSTER": "Cluster", "STRATIFICATION": "Stratum", "FREQWEIGHT": "Frequency"}


@frozen
class Grouping:
    name: str
    place: Place
    labels: dict[float, str]  # in the order of the values; empty if only their number is given
    count: int


@dataclass
class Variables:
    options: Options
    columns: list[str]  # of the file
    definitions: list[define.Definition]
    made: list[str]  # by those
    used: list[str] = field(default_factory=list)  # the analysis variables
    categorical: list[str] = field(default_factory=list)
    within: list[str] = field(default_factory=list)
    between: list[str] = field(default_factory=list)
    carried: list[str] = field(default_factory=list)  # to saved files
    design: dict[str, str] = field(default_factory=dict)  # by the option that names each
    grouping: Grouping | None = None
    missing: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # ranges of codes
    flag: str = ""  # a point, a star or BLANK

    @property
    def set_apart(self) -> list[str]:
        """Those that have another role, and so are not analysed."""
        return [*self.carried, *self.design.values(), *([self.grouping.name] if self.grouping else [])]

    @property
    def space(self) -> Namespace:
        return Namespace([*self.columns, *self.made])


def _list(options: Options, option: str) -> Names:
    line = options.given[option]
    if "(" in line.text:
        what = " ".join(re.findall(r"\([^()]*\)?", line.text)[:1])
        raise unsupported(f"{option} with {what[:60]}", line.place.shifted(line.text.index("(")))
    found: Names = pieces.parse(names.names, line, f"{option} = a b y1-y9;")[0]
    return found


def _columns(options: Options) -> list[str]:
    if "NAMES" not in options:
        raise InputError("VARIABLE needs the NAMES of the data's columns", options.place, "Write: NAMES = a b y1-y9;")
    spellings = names.Spellings()
    for name in names.made(_list(options, "NAMES")):
        if name.text in spellings:
            raise InputError(f"{name.text} is named twice", name.place, "Letter case does not tell names apart.")
        spellings(name.text)
    return spellings.every()


def _grouping(variables: Variables) -> Grouping:
    line = variables.options.given["GROUPING"]
    label = pp.Regex(r"[\w.]+")
    labelled = pp.OneOrMore(pp.Group(names.number + pieces.equals - label) + names.comma)
    listed = pp.OneOrMore(pp.Regex(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", as_group_list=True) + names.comma)
    grammar = names.name + pp.Suppress("(") + (labelled | listed) + pp.Suppress(")")
    name, *groups = pieces.parse(grammar, line, "GROUPING = sex (1 = men 2 = women);")
    if isinstance(groups[0], tuple):
        if len(groups) == 1 and not groups[0][1]:
            return Grouping(variables.space.one(name), line.place, {}, int(groups[0][0]))
        limits.GROUPS.check(sum(int(last or first) - int(first) + 1 for first, last in groups), line.place)
        values = [value for first, last in groups for value in range(int(first), int(last or first) + 1)]
        groups = [(float(value), f"g{count}") for count, value in enumerate(sorted(values), 1)]
    limits.GROUPS.check(len(groups), line.place)
    labels = dict(sorted((value, text) for value, text in groups))
    if len({text.casefold() for text in labels.values()}) < max(len(groups), 2):
        raise InputError("GROUPING needs two groups or more, each with a value and a label of its own", line.place)
    return Grouping(variables.space.one(name), line.place, labels, len(labels))


def _missing(variables: Variables, line: Line) -> None:
    """7-9 is a range, and 7 -9 two codes."""
    if flag := re.fullmatch(r"(?i)(?:all\s*)?\(?\s*(\.|\*|blank)\s*\)?", line.text):
        variables.flag = flag[1].upper()
        return
    code = pp.Regex(names.NUMBER).set_parse_action(pieces.number_action)
    codes = pp.OneOrMore(
        pp.Group(code + pp.Opt(pp.Regex(r"-|\s+-\s+").leave_whitespace().suppress() + code)) + names.comma
    )
    grammar = pp.OneOrMore(pp.Group(names.names + pp.Suppress("(") - codes - pp.Suppress(")")) + names.comma)
    for listed, *ranges in pieces.parse(grammar, line, "MISSING = ALL (-99);\nor: MISSING = a b (8 9) c (0);"):
        if any(one[0] > one[-1] for one in ranges):
            advice = "Put a comma before a negative code, as in (9, -1)."
            raise InputError("a range of codes runs backwards", listed[0].place, advice)
        for name in Namespace(variables.columns).each(listed, ("ALL",)):
            variables.missing.setdefault(name, []).extend((one[0], one[-1]) for one in ranges)


def _one(variables: Variables, option: str) -> str:
    first, *others = variables.space.each(_list(variables.options, option))
    if others:
        three = " Three levels are not supported." if option == "CLUSTER" else ""
        raise InputError(f"{option} takes one variable.{three}".rstrip("."), variables.options.place_of(option))
    return first


def _used(variables: Variables) -> list[str]:
    options, chosen = variables.options, dict.fromkeys(variables.columns)
    if "USEVARIABLES" in options:
        chosen = {}
        for name in _list(options, "USEVARIABLES"):
            is_all = name.is_word("ALL") and "all" not in map(str.casefold, variables.columns)
            chosen |= dict.fromkeys(variables.columns if is_all else variables.space.span(name))
    set_apart = set(variables.set_apart)
    used = [name for name in chosen if name not in set_apart]
    limits.VARIABLES.check(len(used), options.place_of("USEVARIABLES"))
    if not used:
        raise InputError("no variable is left to analyse", options.place_of("USEVARIABLES"))
    return used


def _among_used(variables: Variables, option: str) -> list[str]:
    """A run follows USEVARIABLES if both its ends are there, and else NAMES."""
    used, chosen = Namespace(variables.used), set[str]()
    for name in _list(variables.options, option) if option in variables.options else ():
        chosen.update(used.known([name], ("ALL",)) or variables.space.span(name))
    return [name for name in variables.used if name in chosen]


def _check_design(variables: Variables, analysis: Analysis) -> None:
    options, types = variables.options, analysis.types
    needs = {
        "CLUSTER": ("COMPLEX", "TWOLEVEL"),
        "STRATIFICATION": ("COMPLEX",),
        "SUBPOPULATION": ("COMPLEX",),
        "WITHIN": ("TWOLEVEL",),
        "BETWEEN": ("TWOLEVEL",),
    }
    for option, kinds in needs.items():
        if option in options and not types & set(kinds):
            raise InputError(f"{option} goes with TYPE = {' or '.join(kinds)}", options.place_of(option))
    if "TWOLEVEL" in types and "CLUSTER" not in options:
        raise InputError("TYPE = TWOLEVEL needs a CLUSTER", analysis.options.place_of("TYPE"))
    if "COMPLEX" in types and not {"CLUSTER", "STRATIFICATION", "WEIGHT"} & set(variables.design):
        raise InputError("TYPE = COMPLEX needs a CLUSTER, STRATIFICATION or WEIGHT", analysis.options.place_of("TYPE"))
    if both := [name for name in variables.within if name in variables.between]:
        raise InputError(f"{both[0]} is listed under both WITHIN and BETWEEN", options.place_of("BETWEEN"))


def _old_centring(line: Line) -> list[define.Definition]:
    grammar = pp.OneOrMore(pp.Group(names.name + pp.Suppress("(") - names.names - pp.Suppress(")")))
    return [define.centring(listed, kind) for kind, listed in pieces.parse(grammar, line, "CENTERING = GRANDMEAN (x);")]


def variables_of(options: Options, definitions: list[define.Definition], analysis: Analysis) -> Variables:
    columns = _columns(options)
    spellings = names.Spellings(columns)
    for one in definitions:
        if isinstance(one, define.Assignment):
            spellings(one.name.text)
    centring = _old_centring(options.given["CENTERING"]) if "CENTERING" in options else []
    variables = Variables(options, columns, definitions + centring, spellings.every()[len(columns) :])
    variables.design = {option: _one(variables, option) for option in DESIGN if option in options}
    variables.grouping = _grouping(variables) if "GROUPING" in options else None
    for option in (option for option in ("IDVARIABLE", "AUXILIARY") if option in options):
        variables.carried += variables.space.each(_list(options, option))
    if "MISSING" in options:
        _missing(variables, options.given["MISSING"])
    variables.used = _used(variables)
    variables.categorical = _among_used(variables, "CATEGORICAL")
    variables.within, variables.between = _among_used(variables, "WITHIN"), _among_used(variables, "BETWEEN")
    _check_design(variables, analysis)
    return variables
