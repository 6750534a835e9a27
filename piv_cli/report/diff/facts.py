"""The facts in a text: its numbers, and the names that they are about. All else is wording."""

import re
from collections.abc import Iterable

from piv_cli.estimators.methods import METHODS
from piv_cli.report.diff.text import NUMBER, Tolerance, agree

_MATRICES = r"(?:LAMBDA|THETA|TAU)(?:-[A-Z]+)+|BETA|GAMMA|PHI|PSI|ALPHA|KAPPA"
# Rewording may drop such a term. But in a sentence that is otherwise the same, another one says something else.
_TERMS = "|".join(
    [
        *sorted((re.escape(method.title) for method in METHODS), key=lambda title: (-len(title), title)),
        r"[\w-]+\.(?:spl|ls8|lis|prl)",
        r"[A-Z][A-Z\d]*(?:_[A-Z]+)+|[A-Z][A-Z\d]+",
        r"Maximum|Minimum|Covariance|Correlation|(?:Completely )?Standardized|Unstandardized",
        r"good|poor|(?:above|below)(?= \d)",
    ]
)
_LIST = re.compile(r"#(?:,? (?:and )?#)+")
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
        self.with_terms = re.compile(rf"(?<!\w)(?:{words}|{_TERMS})(?!\w)|{NUMBER.pattern}")

    def of(self, text: str) -> list[str]:
        """A count of iterations is none."""
        return self.pattern.findall(_ITERATIONS.sub("", text))

    def wording(self, text: str) -> str:
        """With a mark for each fact or term, or list of them."""
        return _LIST.sub("#", self.with_terms.sub("#", _ITERATIONS.sub("", text)))

    def changes(self, reference: str, new: str) -> list[tuple[str, str]]:
        """Between two texts of one wording. A list may have grown."""
        before, after = (self.with_terms.findall(_ITERATIONS.sub("", text)) for text in (reference, new))
        if len(before) == len(after):
            return [(was, now) for was, now in zip(before, after) if not same_value(now, was, self.tolerance)]
        return [(reference, new)] if self._first_absent(before, after) else []

    def has_numbers(self, text: str) -> bool:
        return any(map(NUMBER.fullmatch, self.of(text)))

    def first_lost(self, reference: str, new: str) -> str | None:
        """The first of the reference's facts that the new text does not have, in the same order."""
        if reference == new:
            return None
        return self._first_absent(self.of(reference), self.of(new))

    def _first_absent(self, before: list[str], after: list[str]) -> str | None:
        later = iter(after)
        for fact in before:
            if not any(same_value(other, fact, self.tolerance) for other in later):
                return fact
        return None
