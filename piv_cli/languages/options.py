"""The keywords of `Options` and `LISREL Output`, and the names of the methods."""

import codecs
import re
from collections.abc import Iterator

import pyparsing as pp

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place, suggestion
from piv_cli.base.names import Name
from piv_cli.estimators.methods import METHODS, Method, find_method
from piv_cli.languages import pieces
from piv_cli.languages.lines import Line
from piv_cli.languages.problem import Setting

METHOD_NAMES = tuple(method.name for method in METHODS)
FLAGS = {
    "RS": "residuals",
    "MI": "indices",
    "EF": "effects",
    "SS": "standardized",
    "SC": "completely_standardized",
    "WP": "wide",
    "FU": "full",
    "TB": "all_tests",
    "SO": "scaling_off",
}
_EVERYTHING = ("RS", "MI", "EF", "SS", "SC", "FU", "TB")
_WITHOUT_EFFECT = ("SE", "TV", "XM")  # standard errors are always printed, and indices only on request
_LACKING = {"VA", "MR", "FS", "PC", "PT", "NS", "XI", "RO", "RC", "AM", "SI", "GF", "EC", "PV", "SV"}
_LACKING |= {"LY", "LX", "BE", "GA", "PH", "PS", "TE", "TD"}


def method_settings(text: str, place: Place | None) -> tuple[Method, bool]:
    """The method that a name stands for, and whether the name asks for robust estimation."""
    bare = re.sub(r"(?i)^robust\s+", "", text.strip())
    if (method := find_method(bare)) is None:
        advice = suggestion(bare, [*METHOD_NAMES, *(method.title for method in METHODS)])
        raise InputError(
            f"there is no method named {text}", place, advice or f"The methods are {', '.join(METHOD_NAMES)}."
        )
    return method, bare != text.strip()


def code_page(name: str, place: Place | None) -> str:
    try:
        b"a".decode(name, "ignore")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding named {name}", place, "Try cp1250, cp1251 or shift_jis.") from None


def whole_number(value: float | str, place: Place, least: int = 0) -> int:
    if isinstance(value, str) or value != int(value) or value < least:
        raise InputError(f"a whole number of at least {least} belongs here, not {str(value).removesuffix('.0')}", place)
    return int(value)


def checked(key: str, value: float | str, place: Place) -> Setting:
    """A numeric setting, whether it came as a keyword or as a sentence."""
    if key == "admissibility":
        return Setting(
            str(value).upper() != "OFF" if str(value).upper() in ("ON", "OFF") else whole_number(value, place) >= 0,
            place,
        )
    if key == "tolerance":
        if isinstance(value, str) or not 0 < value < 1:
            raise InputError(f"the convergence criterion must lie between 0 and 1, not {value}", place)
        return Setting(value, place)
    number = whole_number(value, place, least={"decimals": 0, "seed": 0, "iterations": 1}.get(key, 2))
    if limit := {
        "decimals": limits.DECIMALS,
        "iterations": limits.ITERATIONS,
        "imputations": limits.IMPUTATIONS,
        "bootstrap": limits.REPLICATIONS,
    }.get(key):
        limit.check(number, place)
    return Setting(number, place)


def _keyword(keyword: Name, value: float | str | None) -> Iterator[tuple[str, Setting]]:
    key, place = keyword.text[:2].upper(), keyword.place
    valued = {"ND": "decimals", "IT": "iterations", "AD": "admissibility", "EP": "tolerance"}
    if value is None and (method := find_method(keyword.text)):
        yield "method", Setting(method, place)
    elif key in (*valued, "ME"):
        if value is None:
            raise InputError(f"{keyword.text} needs a value", place, f"Write {key}=... after it.")
        if key == "ME":
            yield "method", Setting(method_settings(str(value), place)[0], place)
        else:
            yield valued[key], checked(valued[key], value, place)
    elif keyword.is_word("ROBUST"):
        raise InputError("Robust is not an option", place, "Write a line of its own: Robust Estimation")
    elif key in _LACKING:
        raise InputError(
            f"LISREL's option {key} is not supported", place, "Remove it. The JSON result holds every estimate."
        )
    elif key not in (*FLAGS, *_WITHOUT_EFFECT, "AL"):
        known = [*FLAGS, *valued, "ME", "AL", *METHOD_NAMES]
        advice = suggestion(keyword.text, known, 0.5) or f"The options are {', '.join(known)}."
        raise InputError(f"there is no option {keyword.text}", place, advice)
    elif value is not None:
        raise InputError(f"the option {key} takes no value", place)
    else:
        for flag in _EVERYTHING if key == "AL" else [key] if key in FLAGS else []:
            yield FLAGS[flag], Setting(True, place)


def keywords(line: Line) -> Iterator[tuple[str, Setting]]:
    item = pp.Group(pieces.name + pp.Opt(pieces.equals - (pieces.number | pieces.word))) + pieces.comma
    for keyword, *value in pieces.parse(pp.ZeroOrMore(item), line, "Options: RS SC ND=3"):
        yield from _keyword(keyword, value[0] if value else None)
