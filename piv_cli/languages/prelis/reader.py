"""Read a PRELIS file. Two letters decide a command or a keyword."""

import re
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyparsing as pp

from piv_cli.base.errors import InputError, Place, suggestion
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, declared
from piv_cli.base.text import UNSIGNED, physical_lines
from piv_cli.languages import expressions, pieces
from piv_cli.languages.lines import Line, statement_lines
from piv_cli.languages.problem import DESIGN_KEYWORDS, Setting
from piv_cli.languages.simplis import headers

# Each command's form, and the keywords that it takes: with = if they have a value.
COMMANDS = {
    "DA": ("DA NI=6 NO=0 MI=8,9 TR=LI", "NI= NO= MI= TR= WT= WE= CL= ST="),
    "WE": ("WE WEIGHT", ""),
    "SY": ("SY=survey.lsf", "FI="),
    "LA": ("LA, then the names; or LA FI=names.txt", "FI= RE"),
    "RA": ("RA=survey.dat LF", "FI= LF FO RE EN="),
    "OR": ("OR A B X1 - X9", ""),
    "CO": ("CO ALL", ""),
    "CL": ("CL A B 1=LOW 2=HIGH", ""),
    "MI": ("MI 8,9 A B", ""),
    "RE": ("RE A B OLD=1-2,3 NEW=0,1", "OL= NE="),
    "NE": ("NE Z = A + 2*B**2", ""),
    "LO": ("LO A B AL=1 BE=1", "AL= BE="),
    "PO": ("PO A B AL=0 BE=1 GA=0.5", "AL= BE= GA="),
    "SV": ("SV ALL", ""),
    "NS": ("NS A B", ""),
    "SE": ("SE A B X1 - X9", ""),
    "SD": ("SD GENDER =1", ""),
    "SC": ("SC AGE >17 <66, or SC CASE=ODD", ""),
    "ET": ("ET A1 A2", ""),
    "FT": ("FT=thresholds.txt A B", ""),
    "FI": ("FI AGE GENDER", ""),
    "RG": ("RG Y ON X1 X2 WITH Z1 Z2 Z3", ""),
    "FA": ("FA NF=2", "NF= FS FS="),
    "FS": ("FS=scores.csv ID", ""),
    "IM": ("IM (A B) (C D E) VR=0.5", "VR= XN XL"),
    "EM": ("EM", "CC= IT= TC= IX="),
    "MC": ("MC", "CC= IT= TC= IX="),
    "OU": (
        "OU MA=PM SM=items.pm AC=items.acp",
        "MA= SM= CM= KM= PM= AC= SA= SV= ME= SD= TH= RA= BS= SF= BM= ND= WI= IX= XU XB XT XM PA PK WP FU",
    ),
}
SAVED = ("SM", "CM", "KM", "PM", "AC", "SA", "SV", "ME", "SD", "TH", "RA", "BM")  # OU's files
_LACKING = {
    "CA": "censored above",
    "CB": "censored below",
    "CE": "censored",
    "PC": "principal components",
}
_LACKING |= {
    "MT": "merging",
    "HT": "homogeneity test",
    "CR": "censored regression",
    "LR": "logistic regression",
    "PR": "probit regression",
}
_START = re.compile(
    r"(?i)da\w*\s(.*\s)?n[io]\w*\s*=|da(ta)?\s+(\w+\s*=.*\s)?(w[te]|cl|st|mi|tr)\w*\s*="
    r"|(sy|ra)\w*(\s+fi\w*)?\s*=|sy\s+\S+\.[lp]sf\W*$"
)
_WITH_LISTS = ("OR", "CO", "RE", "LO", "PO", "SV", "NS", "SE", "ET", "FI")


@frozen
class Command:
    key: str
    place: Place
    names: tuple[Name, ...] = ()
    keywords: dict[str, Setting] = field(default_factory=dict)  # values are text
    items: tuple[Any, ...] = ()  # whatever else the command holds

    def text(self, keyword: str) -> str | None:
        return str(self.keywords[keyword].value) if keyword in self.keywords else None

    def ranges(self, keyword: str) -> list[tuple[float, float]]:
        setting = self.keywords.get(keyword)
        return pieces.parse(_RANGES, Line(str(setting.value), setting.place), COMMANDS[self.key][0]) if setting else []

    def number(self, keyword: str, default: float) -> float:
        setting = self.keywords.get(keyword)
        return (
            float(pieces.parse(pieces.number, Line(str(setting.value), setting.place), COMMANDS[self.key][0])[0])
            if setting
            else default
        )


@dataclass
class Script:
    title: list[str]
    commands: list[Command]
    lines: list[str] = field(default_factory=list)

    def find(self, *keys: str) -> Command | None:
        return next((command for command in reversed(self.commands) if command.key in keys), None)

    def scores_file(self) -> Setting | None:
        """FS is a command, or a keyword of FA. With no file named, it takes the command file's name."""
        command, factors = self.find("FS"), self.find("FA")
        keyword = factors.keywords.get("FS") if factors else None
        if (asking := command or keyword) is None:
            return None
        named = (stated for stated in (command and command.items[0], keyword) if stated and stated.value is not True)
        return next(named, Setting(f"{Path(asking.place.file).stem}.fsc", asking.place))

    def design(self) -> dict[str, Name]:
        """The weight, cluster and stratum that DA and WE name."""
        data, stated = self.find("DA"), dict[str, Name]()
        named = [
            (DESIGN_KEYWORDS[key], Name(str(setting.value).removesuffix(","), setting.place))
            for key, setting in (data.keywords.items() if data else ())
            if key in DESIGN_KEYWORDS
        ]
        for role, name in named + [("weight", command.names[0]) for command in self.commands if command.key == "WE"]:
            if role in stated:
                raise InputError(f"the {role} is given twice", name.place, "Keep one.")
            stated[role] = name
        return stated


_RANGE = (pieces.number + pp.Opt(pp.Regex(r"(?<=[\d.])-|-\s").suppress() + pieces.number)).set_parse_action(
    lambda t: (t[0], t[-1])
)
_RANGES = pp.OneOrMore(_RANGE + pieces.comma)
_SPAN = rf"[+-]?{UNSIGNED}(?:\s*-\s*[+-]?{UNSIGNED})?"
_VALUE = pp.Regex(rf"{pieces.QUOTED}|{_SPAN}(?:(?:\s*,\s*|\s+){_SPAN})*(?![^\s,]),?|\S+").set_name("a value")
_VALUE.set_parse_action(lambda _, at, t: Setting(pieces.unquoted(t[0]), pieces.place_of(at)))
_KEYWORDS = pp.ZeroOrMore(pp.Group(pieces.name + pp.Opt(pieces.equals - _VALUE)) + pieces.comma)
_LIST = pieces.list_of(~(pieces.name + "=") + pieces.span)
_TEST = pp.Group(pp.Regex("<=|>=|<>|[<>=]") - (pieces.number | pieces.word))
_BRACKETED = pp.Suppress("(") - pieces.names - pp.Suppress(")")
_LABEL = pp.Group(
    pieces.number
    + pieces.equals
    - pp.Regex(rf"{pieces.QUOTED}|[^\s,]+").set_parse_action(lambda t: pieces.unquoted(t[0]))
)
# An answer to be taken as missing. A quoted word that follows it without a comma is the name of a variable.
_ANSWER = pp.Regex(pieces.QUOTED).set_parse_action(lambda tokens: pieces.unquoted(tokens[0]))
_ANSWERS = _ANSWER + pp.ZeroOrMore(pp.Suppress(",") + _ANSWER) + pp.Opt(pp.Suppress(",") + _RANGES)
_GRAMMARS = {
    "CL": _LIST + pp.OneOrMore(_LABEL + pieces.comma),
    "MI": pieces.colon + pp.Group(_RANGES | _ANSWERS) + pp.Opt(pieces.names, ()),
    "SD": pieces.names + pp.ZeroOrMore(_TEST),
    "FS": pp.Opt(pieces.equals - _VALUE, None) + pp.Opt(pieces.names, ()),
    "SC": pieces.names + pp.OneOrMore(_TEST),
    "FT": pp.Opt(pieces.equals - _VALUE, None) + pieces.names,
}


def is_prelis(text: str) -> bool:
    """A PRELIS file starts its commands with DA, SY or RA, which a SIMPLIS equation may resemble."""
    lines = statement_lines(physical_lines(text), "")
    start = next((number for number, line in enumerate(lines) if _START.match(line.text)), None)
    if start is None:
        return False
    simplis = any((opening := headers.opening(line)) and opening[0].starts_problem for line in lines[:start])
    return not simplis or bool(re.match(r"(?i)ou(t(put)?)?(\s+\w+\s*(=|$|\s\w)|$)", lines[-1].text))


def _keywords(key: str, tokens: list[Any]) -> dict[str, Setting]:
    allowed, keywords = COMMANDS[key][1].split(), {}
    for word, *value in tokens:
        short = word.text[:2].upper()
        if (f"{short}=" if value else short) not in allowed:
            cause = (
                f"{short} {'takes no' if value else 'needs a'} value"
                if short in "".join(f" {a} " for a in allowed).replace("=", "").split()
                else ""
            )
            raise InputError(
                cause or f"the keyword {short} of {key} is not supported",
                word.place,
                f"{key} takes: {' '.join(allowed) or 'a list of names'}",
            )
        keywords[short] = value[0] if value else Setting(True, word.place)
    return keywords


def _command(line: Line) -> Command:
    word = re.match(r"[^\W\d]*", line.text)[0]  # type: ignore[index]
    key, rest = word[:2].upper(), Line(line.text[len(word) :], line.place.shifted(len(word)))
    if key in _LACKING:
        raise InputError(
            f"the PRELIS command {key} ({_LACKING[key]}) is not supported",
            line.place,
            "Remove it, if the analysis stands without it.",
        )
    if key not in COMMANDS:
        advice = suggestion(key, COMMANDS, 0.5) if word else "Check NI against the number of names."
        raise InputError(
            f"this is not a PRELIS command: {line.text[:60]}",
            line.place,
            f"{advice} The commands are {' '.join(COMMANDS)}.".strip(),
        )
    form = COMMANDS[key][0]
    if key == "NE":
        name, expression = expressions.assignment(rest)
        return Command(key, line.place, (name,), items=(expression,))
    if key == "WE":
        return Command(key, line.place, tuple(pieces.parse(pieces.colon + pieces.name, rest, form)))
    if key in _GRAMMARS:
        tokens = pieces.parse(_GRAMMARS[key], rest, form)
        names = next(token for token in tokens if isinstance(token, tuple))
        return Command(
            key,
            line.place,
            names,
            items=tuple(list(t) if isinstance(t, pp.ParseResults) else t for t in tokens if t is not names),
        )
    if key == "RG":
        some = pieces.list_of(pieces.span_of(pieces.name_except("on|with")))
        grammar = some + pieces.words("on", "ON") + some + pp.Opt(pieces.words("with") - some, ())
        outcomes, predictors, instruments = pieces.parse(grammar, rest, form)
        return Command(key, line.place, outcomes, items=(predictors, instruments))
    if key == "IM":
        names, matching, *keywords = pieces.parse(_BRACKETED + _BRACKETED + _KEYWORDS, rest, form)
        return Command(key, line.place, names, _keywords(key, keywords), (matching,))
    if key in _WITH_LISTS:
        names, *keywords = pieces.parse(pieces.colon + _LIST + _KEYWORDS, rest, form)
        return Command(key, line.place, names, _keywords(key, keywords))
    if key == "LA" and "=" not in rest.text:
        return Command(key, line.place, pieces.parse(pp.Opt(pieces.names, ()), rest, form)[0])
    direct = key in ("SY", "RA", "LA") and (
        rest.text.lstrip().startswith("=") or (key == "SY" and "=" not in rest.text)
    )
    tokens = pieces.parse((pieces.colon + _VALUE if direct else pp.Empty()) + _KEYWORDS, rest, form)
    return Command(key, line.place, (), ({"FI": tokens[0]} if direct else {}) | _keywords(key, tokens[direct:]))


def _joined(lines: deque[Line]) -> Line:
    """A final C continues a line, unless what follows is a command, and the C therefore a name."""
    line = lines.popleft()
    while (
        re.search(r"\s[Cc]$", line.text)
        and lines
        and not re.match(rf"(?i)({'|'.join(COMMANDS)}|output)([\s=](?![\s]*-)|$)", _bare(lines[0]))
    ):
        line = Line(f"{line.text[:-1]}{lines.popleft().text}", line.place)
    return line


def _bare(line: Line) -> str:
    """The line, unless it opens with a keyword such as SD=, which only looks like a command."""
    return "" if re.match(r"(?i)(ra|sd|sv|mi|fi|fs|ne|cl|we)\w*\s*=", line.text) else line.text


def _labels(command: Command, lines: deque[Line], count: int) -> Command:
    """Names run on until there are NI of them, or a / ends the list."""
    names = list(command.names)
    while "FI" not in command.keywords and len(declared(names)) < count and lines and "=" not in lines[0].text:
        line = lines.popleft()
        text = line.text.removesuffix("/")
        names += pieces.parse(pp.Opt(pieces.names, ()), Line(text, line.place), "NAME1 NAME2 X1 - X9")[0]
        if text != line.text:
            names += [Name(f"VAR{number + 1}", line.place) for number in range(len(declared(names)), count)]
    return Command("LA", command.place, tuple(names), command.keywords)


def _raw(command: Command, lines: deque[Line]) -> Command:
    """Its items are the lines that follow: a format, and the data if no file is named."""
    following = [lines.popleft()] if lines and lines[0].text.startswith("(") else []
    following += [lines.popleft()] if lines and "LF" in command.keywords and "FI" not in command.keywords else []
    while "FI" not in command.keywords and lines and re.match(r"[-+.\d]|NA\b", lines[0].text):
        following.append(lines.popleft())
    return Command("RA", command.place, (), command.keywords, tuple(following))


def _script(lines: deque[Line]) -> Script:
    script, first = Script([], []), lines[0].place
    while lines and not _START.match(lines[0].text):
        script.title.append(lines.popleft().text)
    if not lines:
        raise InputError(
            "this follows the OU line, and starts no new problem", first, "OU must be a problem's last command."
        )
    while lines and not script.find("OU"):
        command, data = _command(_joined(lines)), script.find("DA")
        if command.key in ("DA", "LA", "RA", "SY") and script.find(
            *(("RA", "SY") if command.key in ("RA", "SY") else (command.key,))
        ):
            raise InputError(
                f"{command.key} repeats an earlier command",
                command.place,
                "End a problem with OU before the next starts.",
            )
        if command.key == "LA":
            command = _labels(command, lines, int(data.number("NI", 0)) if data else 0)
        script.commands.append(_raw(command, lines) if command.key == "RA" else command)
    if not script.find("OU"):
        raise InputError("the problem has no OU line", script.commands[-1].place, "End it with: OU")
    return script


def parse_prelis(text: str, file: str) -> list[Script]:
    written = physical_lines(text)
    lines, scripts, echoed = deque(statement_lines(written, file)), [], 0
    while lines:
        scripts.append(_script(lines))
        end = max(lines[0].place.line - 1, echoed) if lines else len(written)
        scripts[-1].lines, echoed = written[echoed:end], end
    return scripts
