"""Two reports, line by line: words exactly, and numbers within a tolerance or a flip of the last printed digit."""

import re
from collections.abc import Iterator
from dataclasses import field
from decimal import Decimal
from difflib import SequenceMatcher
from itertools import zip_longest

from piv_cli.base.frozen import frozen
from piv_cli.report.text.labels import UNDER

NUMBER = re.compile(
    r"(?<![\w.])(?:(?<=\S )[-+] (?=\d+\.\d[\dE+-]*\*)|-)?(?:\d+\.?\d*|\.\d+)(?:[EeD][+-]?\d{1,3})?(?![\w]|\.\d)"
)
IGNORED = re.compile(r"^\s*P I V\s+\d\S*$|Number of [Ii]terations|EM-algorithm in")


@frozen
class Tolerance:
    relative: float
    absolute: float

    def allows(self, new: float, reference: float) -> bool:
        return abs(new - reference) <= self.absolute + self.relative * abs(reference)


@frozen
class Difference:
    where: str
    new: str
    reference: str
    size: float | None = None  # of a difference between two numbers

    def __str__(self) -> str:
        if self.size is not None:
            return f"{self.where}: {self.new}, was {self.reference} (difference {self.size:+.4g})"
        return f"{self.where}:\n    now: {self.new}\n    was: {self.reference}"


@frozen
class Verdict:
    differences: list[Difference] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # changes between releases, which do not fail


@frozen
class _Line:
    number: int
    text: str
    section: str
    owner: str  # the line that names its variable: itself, or for a standard error the line above
    header: str  # the column names over it, if it is in a table
    rule: str
    literal: bool  # in the echo of the input, where a number is not rounded

    @property
    def words(self) -> str:
        """Columns widen with their numbers, so runs of blanks and of dashes count as one."""
        return " ".join(
            (self.text if self.literal else re.sub(r"-{2,}|\*{2,}", "--", NUMBER.sub(" # ", self.text))).split()
        )


def _lines(text: str) -> list[_Line]:
    written, lines = [*text.splitlines(), ""], []
    section = owner = header = rule = ""
    literal = False
    for number, line in enumerate(written[:-1]):
        literal = (literal or "lines were read from file" in line) and line != "         Data"
        if not line.strip():
            header = rule = ""
        elif re.fullmatch(r"[ -]*--[ -]*", line) and not literal:
            header, rule = written[number - 1], line
        elif (
            line.startswith(" " * 9)
            and not written[number - 1].strip()
            and not written[number + 1].strip()
            and not literal
        ):
            section = line.strip()
        if line[:9].strip() and not line.lstrip().startswith(UNDER):
            owner = line
        if line.strip() and (literal or not IGNORED.search(line)):
            lines.append(
                _Line(
                    number + 1,
                    line,
                    "Input" if literal else section,
                    owner if line[:9].strip() or rule else line,
                    header,
                    rule,
                    literal,
                )
            )
    return lines


def _subject(line: _Line, match: re.Match[str]) -> str:
    """The variable that a number belongs to, from its row and its column or its term."""
    lhs, equals, _ = line.owner.partition(" = ")
    if line.rule:
        spans = [span for span in re.finditer(r"-+", line.rule) if span.end() + 1 >= match.end()]
        before = [span.end() for span in re.finditer(r"-+", line.rule) if spans and span.end() < spans[0].end()]
        column = (
            re.split(r"\s{2,}", line.header[before[-1] if before else 0 : spans[0].end()].strip())[-1] if spans else ""
        )
        row = " ".join(
            cell
            for cell in re.split(r"\s{2,}", line.owner.strip())[:2]
            if not NUMBER.fullmatch(cell.strip("()")) and cell != "- -"
        )
        return ", ".join(filter(None, [row, column]))
    if equals and ("Errorvar" in line.owner or "*" in line.owner or line.owner is not line.text):
        term = min(
            NUMBER.finditer(line.owner, len(lhs)),
            key=lambda number: abs(number.start() - match.start()),
            default=match,
        )
        name = re.match(r"\*(.+?)(?:,| [+-] |$)", line.owner[term.end() :])
        label = name[1] if name else re.split(r", | = |^", line.owner[: term.start()].rstrip("= "))[-1].strip()
        statistic = "" if line.owner is line.text else line.text.split()[0]
        return ", ".join(dict.fromkeys(filter(None, [lhs.strip(), label, statistic])))
    return " ".join(NUMBER.sub("", line.text[: match.start()]).split())[-60:].strip(" =(;")


def agree(new: str, reference: str, tolerance: Tolerance) -> tuple[bool, float]:
    one, other = (Decimal(text.replace(" ", "").replace("D", "E")) for text in (new, reference))
    units = [Decimal(1).scaleb(int(value.as_tuple().exponent)) for value in (one, other)]
    # A whole number is a count. 0.0 is an exact zero, and a small number gains at most one decimal on its neighbour.
    unit = (
        0
        if "." not in new + reference
        else max(units)
        if one and other and max(units) <= 10 * min(units)
        else min(units)
    )
    return abs(one - other) <= unit or tolerance.allows(float(one), float(other)), float(one - other)


def _numbers(new: _Line, reference: _Line, tolerance: Tolerance) -> Iterator[Difference]:
    for one, other in zip(NUMBER.finditer(new.text), NUMBER.finditer(reference.text)):
        if one[0] != other[0] and not (verdict := agree(one[0], other[0], tolerance))[0]:
            where = ": ".join(filter(None, [f"line {new.number}", new.section, _subject(new, one)]))
            yield Difference(where, one[0].replace(" ", ""), other[0].replace(" ", ""), verdict[1])


def text_differences(new: str, reference: str, tolerance: Tolerance) -> list[Difference]:
    ours, theirs, differences = _lines(new), _lines(reference), list[Difference]()
    now, was = ([line.words for line in lines] for lines in (ours, theirs))
    steps = [("equal", 0, len(now), 0, len(now))] if now == was else SequenceMatcher(None, now, was).get_opcodes()
    for _, start, stop, other_start, other_stop in steps:
        for one, other in zip_longest(ours[start:stop], theirs[other_start:other_stop]):
            if one and other and one.words == other.words:
                differences += _numbers(one, other, tolerance)
            else:
                line = one or other
                where = ": ".join(
                    filter(None, [f"line {line.number}{'' if one else ' of the reference'}", line.section])
                )
                shown = [side.text.strip() if side else "(no such line)" for side in (one, other)]
                differences.append(Difference(where, shown[0], shown[1]))
    return differences
