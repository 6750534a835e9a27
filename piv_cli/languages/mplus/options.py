"""The options of DATA, VARIABLE, ANALYSIS and SAVEDATA: which are read, which change nothing, and which are refused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from piv_cli.base.errors import InputError, Place, listing, suggestion
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.commands import Commands, shortens

_READ = {
    "DATA": "FILE FORMAT TYPE NOBSERVATIONS NGROUPS LISTWISE",
    "VARIABLE": "NAMES USEVARIABLES USEOBSERVATIONS MISSING CATEGORICAL GROUPING CLUSTER STRATIFICATION WEIGHT "
    "FREQWEIGHT IDVARIABLE AUXILIARY WITHIN BETWEEN SUBPOPULATION CENTERING",
    "ANALYSIS": "TYPE ESTIMATOR PARAMETERIZATION INFORMATION ROTATION BOOTSTRAP MODEL LINK INTEGRATION DIFFTEST "
    "ITERATIONS MATRIX ROWSTANDARDIZATION",
    "SAVEDATA": "FILE SAVE DIFFTEST",
}
_IDLE = {
    "DATA": "VARIANCES",
    "VARIABLE": "",
    "ANALYSIS": "CONVERGENCE H1CONVERGENCE H1ITERATIONS SDITERATIONS MITERATIONS MCONVERGENCE MUCONVERGENCE "
    "MUITERATIONS LOGCRITERION RLOGCRITERION PROCESSORS COVERAGE STARTS STITERATIONS STSEED OPTSEED ALGORITHM "
    "ADAPTIVE CHOLESKY RSTARTS RITERATIONS RCONVERGENCE PARALLEL",
    "SAVEDATA": "FORMAT MISSFLAG RECORDLENGTH SAMPLE RESULTS ESTIMATES TECH3 TECH4 SIGBETWEEN SWMATRIX TYPE COVARIANCE",
}
_REFUSED = {
    "DATA": "SWMATRIX",
    "VARIABLE": "CLASSES KNOWNCLASS COUNT CENSORED NOMINAL CONSTRAINT SURVIVAL DSURVIVAL TIMECENSORED TSCORES TRAINING "
    "PATTERN COHORT COPATTERN TIMEMEASURES WTSCALE BWEIGHT BWTSCALE REPWEIGHTS FINITE LAGGED TINTERVAL",
    "ANALYSIS": "ALIGNMENT DISTRIBUTION ADDFREQUENCY REPSE BASEHAZARD BITERATIONS FBITERATIONS BCONVERGENCE CHAINS "
    "BSEED THIN POINT NESTED MULTIPLIER",
    "SAVEDATA": "NESTED",
}
_HEAD = re.compile(r"(?i)(\w+)\s*(?:=|(?:is|are)\b\s*=?)?\s*")


def unsupported(what: str, place: Place, advice: str = "") -> InputError:
    return InputError(f"{what} is not supported", place, advice)


@dataclass
class Options:
    """Of one command, by their full names."""

    place: Place
    given: dict[str, Line] = field(default_factory=dict)
    idle: list[str] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def place_of(self, name: str) -> Place:
        return self.given[name].place if name in self.given else self.place

    def choice(self, name: str, choices: Iterable[str], default: str) -> str:
        return setting(self.given[name].text, choices, name, self.place_of(name)) if name in self else default

    def whole_numbers(self, name: str) -> list[int]:
        line = self.given[name]
        words = line.text.replace(",", " ").split()
        if not words or not all(re.fullmatch(r"0*[1-9]\d{0,11}", word) for word in words):
            raise InputError(f"{name} takes whole numbers above 0", line.place)
        return list(map(int, words))

    def whole_number(self, name: str) -> int:
        first, *others = self.whole_numbers(name)
        if others:
            raise InputError(f"{name} takes one number", self.place_of(name))
        return first


def setting(word: str, choices: Iterable[str], option: str, place: Place) -> str:
    """The whole word, or else the only one that it starts."""
    known = list(choices)
    fitting = [word.upper()] if word.upper() in known else [one for one in known if shortens(word, one, 3)]
    if len(fitting) != 1:
        advice = suggestion(word, known) or f"The settings are {listing(known, 30)}."
        raise unsupported(f"{option} = {word[:60]}".rstrip(), place, advice)
    return fitting[0]


def _refusal(name: str, place: Place) -> InputError:
    if name in ("CLASSES", "KNOWNCLASS"):
        return unsupported(f"{name}, and with it TYPE = MIXTURE,", place, "piv fits no latent classes.")
    advice = {
        "ADDFREQUENCY": "piv adds half a case to an empty cell of a 2 x 2 table, and nothing to larger tables.",
    }.get(name, "Remove it, if the analysis stands without it.")
    return unsupported(name, place, advice)


def options_of(commands: Commands, command: str, place: Place) -> Options:
    """`place` is the file's."""
    stated = commands.named(command)
    options = Options(stated[0].place if stated else place)
    read, idle, refused = (table[command].split() for table in (_READ, _IDLE, _REFUSED))
    for line in commands.statements(command):
        head = _HEAD.match(line.text)
        name = head and next((one for one in (*read, *idle, *refused) if shortens(head[1], one)), None)
        if not head or not name:
            word = line.text.split()[0][:60]
            advice = suggestion(word, [*read, *idle, *refused]) or "Is a semicolon out of place?"
            raise InputError(f"{command} has no option {word} that piv knows", line.place, advice)
        if name in refused:
            raise _refusal(name, line.place)
        rest = Line(line.text[head.end() :], line.place.shifted(head.end()))
        if name in idle and "=" not in rest.text:
            options.idle.append(name)
        elif name in options:
            raise InputError(f"{name} is given twice", line.place, "Keep one.")
        elif name in idle or (
            name not in ("FILE", "USEOBSERVATIONS", "SUBPOPULATION", "GROUPING") and "=" in rest.text
        ):
            raise InputError("a semicolon is missing before this option", rest.place.shifted(rest.text.index("=")))
        else:
            options.given[name] = rest
    return options
