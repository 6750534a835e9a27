"""A report with one of its numbers changed, dropped or swapped with another."""

import re

from piv_cli.report.diff.releases import compare_reports
from piv_cli.report.diff.text import Tolerance

# Written apart from the product's own pattern, so that a number which it overlooks is still tried.
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:E[-+]\d+)?(?!\w|\.\d)")
ITERATIONS = re.compile(r"Number of [Ii]terations|EM-algorithm in")


def as_later_release(report):
    return re.sub(r"P I V  \S+", "P I V  9.0.0", report, count=1)


def numbers(report):
    """Each with whether it counts iterations."""
    for match in NUMBER.finditer(report, report.index("\n")):
        line = report[report.rfind("\n", 0, match.start()) : match.end()]
        yield match, bool(ITERATIONS.search(line))


def replaced(report, *changes):
    for match, text in sorted(changes, key=lambda change: -change[0].start()):
        report = report[: match.start()] + text + report[match.end() :]
    return report


def changed(match, rng):
    """By more than a flip of the last digit, and in the same width."""
    text = match[0]
    digits = [k for k, letter in enumerate(text.partition("E")[0]) if letter.isdigit()]
    k = rng.choice(digits[-5:])
    return text[:k] + str((int(text[k]) + rng.integers(3, 8)) % 10) + text[k + 1 :]


def partner(match, others, rng):
    """One of the nearest numbers of its width that are plainly another."""
    unit = 10.0 ** -len(match[0].partition(".")[2])
    apart = [
        other
        for other in others
        if len(other[0]) == len(match[0]) and abs(float(other[0]) - float(match[0])) > 15 * unit * ("." in match[0])
    ]
    nearest = sorted(apart, key=lambda other: abs(other.start() - match.start()))[:4]
    return nearest[rng.integers(len(nearest))] if nearest else None


def mutations(report, rng):
    """What was done, the new report, and whether only a count of iterations was touched."""
    found = list(numbers(report))
    results = [match for match, is_count in found if not is_count]
    for match, is_count in found:
        line = report.count("\n", 0, match.start()) + 1
        text = changed(match, rng)
        yield f"line {line}: {match[0]} to {text}", replaced(report, (match, text)), is_count
        yield f"line {line}: {match[0]} dropped", replaced(report, (match, " " * len(match[0]))), is_count
        other = partner(match, results, rng)
        if other and not is_count:
            yield (
                f"line {line}: {match[0]} swapped with {other[0]}",
                replaced(report, (match, other[0]), (other, match[0])),
                False,
            )


def misjudged(report, rng):
    wrong = []
    for what, new, is_count in mutations(report, rng):
        verdict = compare_reports(as_later_release(new), report, Tolerance(1e-6, 1e-8))
        if bool(verdict.differences) == is_count:
            wrong.append(what)
    return wrong
