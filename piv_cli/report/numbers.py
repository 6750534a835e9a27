"""Numbers as a document holds them, and the digits that every renderer shows for them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Style: TypeAlias = Literal["fixed", "estimate", "index", "change", "general", "logarithm", "subscript", "bounded", "p"]
MISSING = "- -"
_PLAIN_BELOW = 1e12  # a larger number gets an exponent
_FEWEST_EXPONENT = -6  # and so does a smaller estimate
_ROUNDING_ERROR = 1e-9  # a fit index below this is zero
_SMALL_INDEX = 1e-4  # and below this it gains no further digits


@dataclass(frozen=True, slots=True)
class Number:
    """NaN is a number that does not exist."""

    value: float
    decimals: int | None = None  # else the document's
    style: Style = "fixed"


def fixed(value: float, decimals: int) -> Number:
    return Number(value, decimals)


def count(value: float) -> Number:
    return Number(value, 0)


def estimate(value: float) -> Number:
    """A small one gains decimals, so that it keeps as many digits as a larger one."""
    return Number(value, style="estimate")


class Italic(str):
    """Words that are set in italics, in a format that has them."""


class Phrase:
    """Words with numbers among them."""

    def __init__(self, *parts: "Text") -> None:
        self.parts: tuple[str | Number, ...] = tuple(
            piece for part in parts for piece in (part.parts if isinstance(part, Phrase) else (part,))
        )


Text: TypeAlias = str | Number | Phrase


def joined(separator: str, texts: Sequence[Text]) -> Phrase:
    """Empty ones are left out."""
    parts = [part for text in texts if text != "" for part in (separator, text)]
    return Phrase(*parts[1:])


def listed(texts: Sequence[Text], most: int = 12) -> Phrase:
    """'a, b and c', with a count in place of a long tail."""
    if len(texts) > most + 1:
        return Phrase(joined(", ", texts[:most]), f" and {len(texts) - most} more")
    if len(texts) > 1:
        return Phrase(joined(", ", texts[:-1]), " and ", texts[-1])
    return Phrase(*texts)


def fixed_digits(value: float, decimals: int) -> str:
    """Zero has no sign."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) >= _PLAIN_BELOW:
        return f"{value:.{max(decimals, 3)}E}"
    text = f"{value:.{decimals}f}"
    return text[1:] if text[0] == "-" and not text.strip("-0.") else text


def significant_digits(value: float, decimals: int) -> str:
    if value == 0:
        return "0.0"
    if not math.isfinite(value) or abs(value) >= 0.1 or decimals == 0:
        return fixed_digits(value, decimals)
    scientific = f"{value:.{decimals - 1}E}"
    exponent = int(scientific.partition("E")[2])
    return scientific if exponent < _FEWEST_EXPONENT else fixed_digits(value, decimals - 1 - exponent)


def value_digits(estimate: float, error: float, decimals: int) -> tuple[str, str]:
    """Both gain decimals if the standard error would be all but rounded away."""
    digits = significant_digits if error < 5 * 10.0**-decimals / 2 else fixed_digits
    return digits(estimate, decimals), digits(error, decimals)


def _index_digits(value: float, decimals: int) -> str:
    if abs(value) >= _SMALL_INDEX:
        return significant_digits(value, decimals)
    if abs(value) < _ROUNDING_ERROR:
        return "0.0"
    return fixed_digits(value, decimals + 1)


def _digits_from_logarithm(logarithm: float, decimals: int) -> str:
    """Of a number that may be too large or too small for a float."""
    if not math.isfinite(logarithm) or -12 < logarithm < 14:
        return significant_digits(math.exp(logarithm), decimals)
    exponent = math.floor(logarithm / math.log(10))
    return f"{math.exp(logarithm - exponent * math.log(10)):.5f}E{exponent:+03d}"


def _bounded_digits(value: float, decimals: int) -> str:
    """APA style gives no leading zero to a number that cannot usually exceed 1."""
    return re.sub(r"^(-?)0\.", r"\1.", fixed_digits(value, decimals))


def _p_digits(value: float, decimals: int) -> str:
    least = 10.0**-decimals
    if value < least:
        return f"< {_bounded_digits(least, decimals)}"
    if round(value, decimals) == 1:
        return f"> {_bounded_digits(1 - least, decimals)}"
    return _bounded_digits(value, decimals)


_DIGITS: dict[Style, Callable[[float, int], str]] = {
    "fixed": fixed_digits,
    "estimate": significant_digits,
    "index": _index_digits,
    "change": lambda value, decimals: f"{value:+.{decimals}f}",
    "general": lambda value, decimals: f"{round(value, decimals):g}",
    "logarithm": _digits_from_logarithm,
    "bounded": _bounded_digits,
    "p": _p_digits,
    "subscript": lambda value, _: f"{value:2.0f}",
}


def written(text: Text, decimals: int) -> str:
    """`decimals` are those of a number that has none of its own."""
    if isinstance(text, str):
        return text
    if isinstance(text, Number):
        return _DIGITS[text.style](text.value, decimals if text.decimals is None else text.decimals)
    return "".join(written(part, decimals) for part in text.parts)


def stars(p: float) -> str:
    """One, two or three for a P below .05, .01 or .001."""
    return "*" * sum(p < level for level in (0.05, 0.01, 0.001))
