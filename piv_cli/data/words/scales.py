"""The common English answer scales, and where each answer lies on its scale."""

import itertools
import re
from collections.abc import Collection, Mapping

from piv_cli.base.text import spaced

# From lowest to highest. Questionnaires differ on where some answers go, so an answer has a span, and two answers
# can be put in order only if their spans do not meet.
Span = tuple[float, float]
Scale = Mapping[str, Span]

_DEGREES: dict[str, Span] = {
    "slightly|a little|mildly|a bit": (1, 1),
    "somewhat|partly|partially|tend to|rather": (2, 2),
    "moderately": (3, 3),
    "mostly|quite|fairly": (3, 4),
    "": (4, 4),
    "strongly|very|highly|definitely|very much": (5, 5),
    "very strongly|extremely": (6, 6),
    "completely|totally|entirely|fully|absolutely": (7, 7),
}


def _scale(levels: Mapping[str, float | Span]) -> dict[str, Span]:
    return {
        answer: level if isinstance(level, tuple) else (level, level)
        for answers, level in levels.items()
        for answer in answers.split("|")
    }


def _two_sided(positive: str, *negatives: str) -> dict[str, Span]:
    """As from Strongly disagree to Strongly agree, or from Not at all important to Extremely important."""
    scale = _scale({"neutral|neither|undecided": 0})
    for degree, (low, high) in _scale(_DEGREES).items():
        for word, span in ((positive, (low, high)), *((negative, (-high, -low)) for negative in negatives)):
            scale[f"{degree} {word}".strip()] = scale[f"{word} {degree}".strip()] = span
    for negative in negatives:
        for first, second in ((positive, negative), (negative, positive)):
            scale |= _scale({f"neither {first} nor {second}|neither {first} or {second}": 0})
    return scale


def _with_denials(scale: dict[str, Span], word: str) -> dict[str, Span]:
    denials: dict[str, float | Span] = {
        f"not at all {word}|not {word} at all": (-7, -5),
        f"not {word}": -4,
        f"not very {word}|not so {word}|not too {word}": (-3, -1),
    }
    return scale | _scale(denials)


SCALES: dict[str, Scale] = {
    "agreement": _two_sided("agree", "disagree"),
    "satisfaction": _with_denials(_two_sided("satisfied", "dissatisfied", "unsatisfied"), "satisfied"),
    "importance": _with_denials(_two_sided("important", "unimportant"), "important")
    | _scale({"of little importance|low importance": (-3, -1), "essential|absolutely essential": 8}),
    "likelihood": _with_denials(_two_sided("likely", "unlikely"), "likely"),
    "frequency": _scale(
        {
            "never|none of the time|at no time": 0,
            "almost never|hardly ever": 1,
            "very rarely|very seldom": 1.5,
            "rarely|seldom|a little of the time": 2,
            "occasionally|once in a while": 3,
            "sometimes|some of the time": 4,
            "about half the time|about half of the time|half the time|half of the time": 5,
            "fairly often|quite often": (6, 7),
            "often|frequently": 7,
            "usually|most of the time|mostly": (8, 9),
            "very often|very frequently": 9,
            "almost always|nearly always": 10,
            "always|all of the time|all the time": 11,
        }
    ),
    "days": _scale({"not at all": 0, "several days": 1, "more than half the days": 2, "nearly every day": 3}),
    "amount": _scale(
        {
            "not at all|none|none at all|nothing": 0,
            "very little|very slightly|very slightly or not at all": 1,
            "a little|a little bit|a bit|slightly|little": 2,
            "somewhat|some|to some extent": 3,
            "moderately|a moderate amount|a fair amount": 4,
            "quite a bit|quite a lot": 5,
            "a lot|much": 6,
            "very|very much": (7, 8),
            "a great deal": 8,
            "extremely": 9,
            "completely": 10,
        }
    ),
    "level": _scale({"none": 0, "very low": 1, "low": 2, "medium|moderate|average": 3, "high": 4, "very high": 5}),
    "severity": _scale({"none": 0, "very mild": 1, "mild": 2, "moderate": 3, "severe": 4, "very severe|extreme": 5}),
    "quality": _scale(
        {"very poor|very bad": 0, "poor|bad": 1, "fair|average": 2, "good": 3, "very good": 4, "excellent": 5}
    ),
    "yes and no": _scale({"no": 0, "yes": 1}),
    "true and false": _scale({"false": 0, "true": 1}),
}
# Questionnaires put "Occasionally" on either side of "Sometimes", and "Almost never" on either side of "Very rarely".
_UNSETTLED = ({"occasionally", "sometimes"}, {"almost never", "very rarely"})
_NO_ANSWER = re.compile(
    r"\b(do ?n'?o?t know|dk|refus\w+|declined?|not applicable|does ?n'?o?t apply|n/?a|no (answer|opinion|response)"
    r"|prefer not|rather not|not sure|unsure|can ?n?'?o?t (say|choose|tell|decide)|missing|skipped|unknown"
    r"|not (asked|answered|stated)|inapplicable|other)\b"
)


def folded(word: str) -> str:
    """Without its letter case, spacing and final stop."""
    return " ".join(re.sub(r"[_-]", " ", spaced(word)).casefold().split()).rstrip(".!")


def _squeezed(word: str) -> str:
    return folded(word).replace(" ", "")


_LOOKUP = {name: {_squeezed(answer): span for answer, span in scale.items()} for name, scale in SCALES.items()}


def span_of(word: str, scale: str) -> Span | None:
    return _LOOKUP[scale].get(_squeezed(word))


def is_known(word: str) -> bool:
    return any(span_of(word, scale) for scale in SCALES)


def is_no_answer(word: str) -> bool:
    """Such as Don't know, which has no place on any scale."""
    return bool(_NO_ANSWER.search(folded(word)))


def likeliest_scale(words: Collection[str], preferred: Collection[str] = ()) -> str | None:
    """The one that has most of the words, and at least half of those that are answers."""
    counts = {scale: sum(span_of(word, scale) is not None for word in words) for scale in SCALES}
    best = max(counts, key=lambda scale: (counts[scale], scale in preferred))
    answers = sum(not is_no_answer(word) for word in words)
    return best if counts[best] and 2 * counts[best] >= answers else None


def are_in_order(words: Collection[str], scale: str) -> bool:
    """Whether the scale tells, of each two of its answers among these, which is the higher."""
    spans = sorted({_squeezed(word): span for word in words if (span := span_of(word, scale))}.values())
    if scale == "frequency" and any(pair <= set(map(folded, words)) for pair in _UNSETTLED):
        return False
    # After "Not at all important", some put "Slightly important" below "Neutral" and others above it.
    is_one_sided = any(folded(word).startswith(("not ", "low ", "of little")) for word in words if span_of(word, scale))
    if is_one_sided and "neutral" in map(folded, words) and any(0 < low <= 2 for low, _ in spans):
        return False
    return all(lower[1] < higher[0] for lower, higher in itertools.pairwise(spans))
