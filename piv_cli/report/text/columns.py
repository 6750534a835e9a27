"""Text aligned in the columns of a terminal, for any script."""

import textwrap
import unicodedata


def width(text: str) -> int:
    """East Asian letters take two columns, and combining marks none."""
    if text.isascii():
        return len(text)
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> int:
    if unicodedata.category(letter) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(letter) in "WF" else 1


def right(text: str, size: int) -> str:
    return " " * (size - width(text)) + text


def left(text: str, size: int) -> str:
    return text + " " * (size - width(text))


def wrapped(text: str, columns: int, first: str = "", indent: int | None = None) -> list[str]:
    """Later lines are indented as far as the first one's text, or by `indent`."""
    later = " " * (width(first) if indent is None else indent)
    return textwrap.wrap(
        text, columns, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
