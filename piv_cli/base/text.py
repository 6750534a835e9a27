"""Lines and numbers as people type them, in command files and data files alike."""

import re

UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"

# What a word processor puts in place of quotes, hyphens and blanks. Each is one character, so columns hold.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("‘’‚‛′´", "'")
    | dict.fromkeys("“”„‟″", '"')
    | dict.fromkeys("‐‑‒–—−", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff\x1a\x0c", " ")
)
LARGEST = 1e100  # of any number that a user writes or computes, so that its square and cube are finite


def plain(text: str) -> str:
    return text.translate(_TYPOGRAPHY)


def spaced(word: str) -> str:
    """With single blanks, and plain quotes and hyphens, as a command file has them."""
    return " ".join(plain(word).split())


def physical_lines(text: str) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", text)
    return lines[:-1] if not lines[-1] else lines


def to_number(text: str) -> float:
    return float(text.replace(" ", "").upper().replace("D", "E"))
