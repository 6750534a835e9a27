"""ANALYSIS, OUTPUT, SAVEDATA and PLOT: what is to be done, and the SIMPLIS statements that ask for it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from piv_cli.base import limits
from piv_cli.base.conventions import MPLUS
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.text import to_number
from piv_cli.estimators.estimate import ITERATIONS
from piv_cli.estimators.methods import DWLS, METHODS, ML, MLR, ULS, Method
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.commands import Commands, shortens
from piv_cli.languages.mplus.names import NUMBER
from piv_cli.languages.mplus.options import Options, setting, unsupported
from piv_cli.languages.translate.words import number

_TYPES = ("GENERAL", "BASIC", "EFA", "COMPLEX", "TWOLEVEL", "MISSING", "MEANSTRUCTURE", "H1")
_REFUSED_TYPES = ("MIXTURE", "RANDOM", "THREELEVEL", "CROSSCLASSIFIED", "LOGISTIC")
_METHODS = {method.name: method for method in METHODS} | {"WLSMV": DWLS, "WLSM": DWLS, "ULSMV": ULS}
_ROTATIONS = {
    "GEOMIN": "Geomin",
    "OBLIMIN": "Oblimin",
    "QUARTIMIN": "Oblimin",
    "VARIMAX": "Varimax",
    "CF-VARIMAX": "Varimax",
    "TARGET": "Target",
    "PROMAX": "",
}
_LEVELS = {"CONFIGURAL": "Configural", "METRIC": "Loadings", "SCALAR": "Intercepts"}
_PRINTED = {"STANDARDIZED": "SC", "STDYX": "SC", "STDY": "SC", "STD": "SS", "RESIDUAL": "RS", "MODINDICES": "MI"}
_ALWAYS_PRINTED = ("SAMPSTAT", "PATTERNS")
_POINTS = (15, 15, 15, 9, 5)  # by the number of factors, and 3 beyond


@frozen
class Rotation:
    name: str  # Mplus's
    place: Place
    is_orthogonal: bool = False
    constant: float | None = None

    @property
    def is_classical(self) -> bool:
        """Mplus normalizes the rows for these two, as piv's four exploratory solutions do."""
        return self.name in ("VARIMAX", "PROMAX")

    def text(self, factors: int) -> str:
        """As SIMPLIS names it. With 0 for the number of factors, the conventions are left to choose the constant."""
        if self.name == "PROMAX":
            raise unsupported("ROTATION = PROMAX outside TYPE = EFA by ML or least squares", self.place)
        constant = self.constant
        if self.name == "GEOMIN" and constant is None and factors:
            constant = MPLUS.geomin_constant(factors)
        words = [_ROTATIONS[self.name], *([] if constant is None else [number(constant)])]
        if self.is_orthogonal or self.name == "CF-VARIMAX":
            words.append("Orthogonal" if self.is_orthogonal else "Oblique")
        return " ".join(words)


@dataclass
class Analysis:
    options: Options
    types: set[str]
    factors: range  # of EFA
    model: set[str]  # the settings of the option MODEL
    rotation: Rotation
    theta: bool
    method: Method = ML  # once the variables are known
    link: bool = False  # likewise: categorical variables are fitted by full information
    cautions: list[str] = field(default_factory=list)

    @property
    def two_level(self) -> bool:
        return "TWOLEVEL" in self.types

    @property
    def invariance(self) -> str:
        """The level of piv's Invariance, if any."""
        levels = [level for word, level in _LEVELS.items() if word in self.model]
        return "All" if len(levels) > 1 else "".join(levels)


def _types(options: Options) -> tuple[set[str], range]:
    place, types, numbers = options.place_of("TYPE"), set[str](), list[int]()
    for word in options.given["TYPE"].text.replace(",", " ").split() if "TYPE" in options else ():
        if "EFA" in types and re.fullmatch(r"\d{1,9}", word):
            numbers.append(int(word))
        elif refused := next((name for name in _REFUSED_TYPES if shortens(word, name, 3)), None):
            raise unsupported(f"TYPE = {refused}", place, "piv fits models of one or two levels, with fixed slopes.")
        elif not ("EFA" in types and word.upper().rstrip("*") in ("UW", "UB")):
            types.add(setting(word, _TYPES, "TYPE", place))
    for other in ("EFA", "COMPLEX"):
        if {other, "TWOLEVEL"} <= types:
            raise unsupported(f"TYPE = TWOLEVEL with {other}", place)
    if "EFA" not in types or "BASIC" in types:
        return types, range(0)
    if len(numbers) != 2 or not 0 < numbers[0] <= numbers[1]:
        raise InputError("EFA takes the smallest and the largest number of factors", place, "Write: TYPE = EFA 1 4;")
    limits.FACTOR_MODELS.check(numbers[1] - numbers[0] + 1, place)
    limits.LATENTS.check(numbers[1], place)
    return types, range(numbers[0], numbers[1] + 1)


def _rotation(options: Options) -> Rotation:
    place = options.place_of("ROTATION")
    word, _, inside = options.given["ROTATION"].text.partition("(") if "ROTATION" in options else ("GEOMIN", "", "")
    name = setting(word.strip(), _ROTATIONS, "ROTATION", place)
    is_orthogonal, constant = name == "VARIMAX", None
    for part in inside.rstrip(") ").replace(",", " ").split():
        if re.fullmatch(NUMBER, part) and name in ("GEOMIN", "OBLIMIN"):
            constant = to_number(part)
        else:
            is_orthogonal = setting(part, ("OBLIQUE", "ORTHOGONAL"), "ROTATION", place) == "ORTHOGONAL"
    return Rotation(name, place, is_orthogonal or name == "VARIMAX", constant)


def analysis_of(options: Options) -> Analysis:
    types, factors = _types(options)
    if "ESTIMATOR" in options:
        options.choice("ESTIMATOR", _METHODS, "")
    options.choice("MATRIX", ["COVARIANCE"], "")
    options.choice("ROWSTANDARDIZATION", ["CORRELATION"], "")
    words = options.given["MODEL"].text.replace(",", " ").split() if "MODEL" in options else []
    choices = ("NOMEANSTRUCTURE", "NOCOVARIANCES", *_LEVELS)
    model = {setting(word, choices, "MODEL", options.place_of("MODEL")) for word in words}
    theta = options.choice("PARAMETERIZATION", ("DELTA", "THETA"), "DELTA") == "THETA"
    return Analysis(options, types, factors, model, _rotation(options), theta or "TWOLEVEL" in types)


def choose_estimator(analysis: Analysis, is_categorical: bool, is_weighted: bool) -> None:
    options = analysis.options
    robust = is_weighted or bool({"TWOLEVEL", "COMPLEX"} & analysis.types)
    takes_least_squares = is_categorical and (not analysis.two_level or "BASIC" in analysis.types)
    word = options.choice("ESTIMATOR", _METHODS, "WLSMV" if takes_least_squares else "MLR" if robust else "ML")
    analysis.method = _METHODS[word]
    analysis.link = is_categorical and analysis.method in (ML, MLR)
    if analysis.link and analysis.two_level:
        what = f"{word} for two levels with CATEGORICAL variables"
        raise unsupported(what, options.place_of("ESTIMATOR"), "Write: ESTIMATOR = WLSMV;")
    if word == "WLSM":
        analysis.cautions.append(
            "WLSM's test is the report's T_S. The fit indices rest on T_SS, which is WLSMV's test."
        )
    if "DIFFTEST" in options:
        analysis.cautions.append("DIFFTEST has no effect. For that test, name both input files after: piv compare")


def _quadrature(options: Options, factors: int) -> Line:
    points = _POINTS[factors] if factors < len(_POINTS) else 3
    if "INTEGRATION" in options:
        given = re.fullmatch(r"(?i)(?:(?:stand|gauss)\w*\s*\(\s*)?(\d{1,9})\s*\)?", options.given["INTEGRATION"].text)
        points = int(given[1]) if given else points
    link = options.choice("LINK", ("LOGIT", "PROBIT"), "LOGIT")
    return Line(
        f"$ADAPQ({points}) {link}", options.place_of("INTEGRATION" if "INTEGRATION" in options else "ESTIMATOR")
    )


def estimation_lines(analysis: Analysis, factors: int, is_categorical: bool) -> Iterator[Line]:
    options, place = analysis.options, analysis.options.place_of("ESTIMATOR")
    yield Line(f"Method of Estimation: {(ML if analysis.link else analysis.method).name}", place)
    if analysis.link:
        yield _quadrature(options, factors)
        yield from [Line("Robust Estimation", place)] if analysis.method.robust else []
    elif analysis.theta and is_categorical:
        yield Line("Parameterization: Theta", options.place_of("PARAMETERIZATION"))
    if "INFORMATION" in options:
        information = options.choice("INFORMATION", ("EXPECTED", "OBSERVED"), "")
        if not (is_categorical and information == "OBSERVED"):
            yield Line(f"Information: {information.title()}", options.place_of("INFORMATION"))
    if "BOOTSTRAP" in options:
        count, _, kind = options.given["BOOTSTRAP"].text.partition("(")
        if kind:
            setting(kind.rstrip(") "), ["STANDARD"], "BOOTSTRAP", options.place_of("BOOTSTRAP"))
        yield Line(f"Bootstrap: {count.strip()}", options.place_of("BOOTSTRAP"))
    if "ITERATIONS" in options and (iterations := options.whole_number("ITERATIONS")) > ITERATIONS:
        yield Line(f"Iterations: {min(iterations, limits.ITERATIONS.most)}", options.place_of("ITERATIONS"))
    if analysis.invariance:
        yield Line(f"Invariance: {analysis.invariance}", options.place_of("MODEL"))


@dataclass
class Output:
    keywords: dict[str, None] = field(default_factory=dict)  # of Options
    idle: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def output_of(commands: Commands) -> Output:
    """None of its words changes an estimate."""
    output = Output()
    for line in commands.statements("OUTPUT"):
        for word, inside in re.findall(r"(\w+)\s*(\([^()]*\))?", line.text):
            name = next((one for one in (*_PRINTED, *_ALWAYS_PRINTED) if one == word.upper()), None)
            name = name or next((one for one in (*_PRINTED, *_ALWAYS_PRINTED) if shortens(word, one, 3)), None)
            if name in _PRINTED:
                output.keywords[_PRINTED[name]] = None
            elif name is None:
                output.idle.append(word.upper()[:30])
            if name == "STDY" or "STDY" in re.findall(r"\w+", inside.upper()):
                output.cautions.append(
                    "The report has no STDY. For a path from a covariate, that is the completely standardized path "
                    "(STDYX) over the covariate's standard deviation. For all else the two are the same."
                )
            if name == "MODINDICES" and re.search(r"\d", inside):
                output.idle.append("the minimum of MODINDICES")
            if re.match(r"(?i)\(\s*bcb", inside):
                output.cautions.append("Bootstrap intervals are percentile ones, and not bias-corrected.")
    output.idle += ["PLOT"] if commands.named("PLOT") else []
    return output
