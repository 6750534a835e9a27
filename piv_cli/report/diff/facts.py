"""The facts in a text: its numbers, and the names that they are about. All else is wording."""

import re
from collections.abc import Iterable

from piv_cli.report.diff.text import NUMBER, Tolerance, agree

_MATRICES = r"(?:LAMBDA|THETA|TAU)(?:-[A-Z]+)+|BETA|GAMMA|PHI|PSI|ALPHA|KAPPA"
_ITERATIONS = re.compile(r"\d+(?= iterations)")


def same_value(one: str, other: str, tolerance: Tolerance) -> bool:
    return one == other or bool(NUMBER.fullmatch(one) and NUMBER.fullmatch(other) and agree(one, other, tolerance)[0])


class Facts:
    def __init__(self, names: Iterable[str], tolerance: Tolerance) -> None:
        """`names` are those of the report's variables."""
        self.tolerance = tolerance
        spelled = sorted(
            (name for name in set(names) if not NUMBER.fullmatch(name)), key=lambda name: (-len(name), name)
        )
        words = "|".join([_MATRICES, *map(re.escape, filter(None, spelled))])
        self.pattern = re.compile(rf"(?<!\w)(?:{words})(?!\w)|{NUMBER.pattern}")

    def of(self, text: str) -> list[str]:
        """A count of iterations is none."""
        return self.pattern.findall(_ITERATIONS.sub("", text))

    def wording(self, text: str) -> str:
        return self.pattern.sub("#", _ITERATIONS.sub("", text))

    def has_numbers(self, text: str) -> bool:
        return any(map(NUMBER.fullmatch, self.of(text)))

    def first_lost(self, reference: str, new: str) -> str | None:
        """The first of the reference's facts that the new text does not have, in the same order."""
        if reference == new:
            return None
        later = iter(self.of(new))
        for fact in self.of(reference):
            if not any(same_value(other, fact, self.tolerance) for other in later):
                return fact
        return None
