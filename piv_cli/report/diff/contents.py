"""What a problem's report says, apart from its layout: each number under its group, section, row and column."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from piv_cli.report.diff.text import IGNORED, NUMBER
from piv_cli.report.text.columns import width
from piv_cli.report.text.labels import CAUTION, FAILURE, UNDER

Line = tuple[int, str]
Span = tuple[int, int]
_RULE = re.compile(r"[ -]*--[ -]*")
_CELL = re.compile(r"\S(?:\S|(?<!\d\)) (?=\S))*")
_GAP = re.compile(r"(?<=\S) {2,}(?=\(?-?\.?\d|- -)")
_VALUE = re.compile(f"- -|{NUMBER.pattern}")
_EQUATION = re.compile(r"\S = .*(\d\*|Errorvar)")
_STATEMENT = re.compile(r" {5,7}\S| {3}or  ")  # to be pasted into a command file
_ROLES = re.compile(r" (?:Ordinal variables|Continuous variables|Covariates \(continuous\)): ")
_NAME = re.compile(r"""'[^']*'|"[^"]*"|\S+""")
_NO_NAMES = ("Errorvar.", "R²", "intercept")  # among an equation's terms
_CONDITION = re.compile(r" {9}[A-Z]+, N = \d+")  # of a simulation
_ESTIMATOR = re.compile(r" Estimates \(.*\)")


class Entry(NamedTuple):
    line: int
    group: str
    section: str
    row: str
    column: str
    value: str
    part: str = ""  # of a cell that holds several numbers
    after: str = ""  # the column to the left, which tells one P-Value from another
    tabular: bool = False
    digits: int = 0  # the significant ones, if it was not printed to a number of decimals


class Paragraph(NamedTuple):
    line: int
    group: str
    section: str
    text: str

    @property
    def place(self) -> tuple[str, str]:
        return self.group, self.section


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)
    paragraphs: list[Paragraph] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    estimators: list[str] = field(default_factory=list)
    headers: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)  # of the variables


def blocks_of(lines: list[Line]) -> list[list[Line]]:
    return [list(block) for filled, block in groupby(lines, lambda line: bool(line[1])) if filled]


def is_heading(line: str) -> bool:
    if _CONDITION.fullmatch(line):
        return True
    return bool(re.match(r" {9,}[^\W\d]", line)) and not re.search(r" = |\d\.\d|\S {2,}\S", line)


def opens_group(line: str) -> bool:
    """Whether a group's title stands over this line."""
    return line == "         Data" or line.startswith(" Number of Iterations") or bool(_ESTIMATOR.fullmatch(line))


def _words(text: str) -> str:
    return " ".join(NUMBER.sub("", text).split()).strip(" =,;:")


def _is_value(cell: str) -> bool:
    return cell == "- -" or bool(NUMBER.search(cell) and not re.search(r"[^\W\d]", NUMBER.sub("", cell)))


def _cells(line: str, spans: list[Span]) -> dict[int, list[str]]:
    """By column. What stands left of the rule is in column -1, and what has no rule joins the column before it."""
    cells: dict[int, list[str]] = {}
    for cell in _CELL.finditer(line):
        end = width(line[: cell.end()])
        cells.setdefault(sum(start < end for start, _ in spans) - 1, []).append(cell[0])
    return cells


def _label_columns(spans: list[Span], rows: Sequence[dict[int, list[str]]], is_shared: Sequence[bool]) -> list[int]:
    """Those that name a row: in a matrix what stands left of the rule, and in a table those before the numbers."""
    if spans[0][0] > 1:
        return [-1]
    numeric = [k for k in range(len(spans)) if any(_is_value(row[k][0]) for row in rows if k in row)]
    labels = list(range(max(min(numeric, default=1), 1)))
    return [k for k in labels if is_shared[k]] or labels


def _values(cells: Sequence[str]) -> list[str]:
    """Words count as a value too, as they may be advice or a verdict. A bar only repeats the count beside it."""
    values = []
    for cell in cells:
        if _is_value(cell):
            values += NUMBER.findall(cell) or [cell]
        elif cell.strip("*"):
            values.append(cell)
    return values


def _table(block: list[Line], rule: int, shared: set[str] | None, contents: Contents) -> Iterator[Entry]:
    spans = [dashes.span() for dashes in re.finditer("-+", block[rule][1])]
    heads = [_cells(text, spans) for _, text in block[:rule]]
    names = [" ".join(cell for head in heads for cell in head.get(k, [])) for k in range(len(spans))]
    contents.headers.update(names)
    for name in names:
        for place, value in enumerate(NUMBER.findall(name), 1):
            yield Entry(block[0][0], "", "", "", _words(name), value, f"number {place} of the head", "", True)
    rows = [_cells(text, spans) for _, text in block[rule + 1 :]]
    labels = _label_columns(spans, rows, [shared is None or name in shared for name in names])
    if labels == [-1]:
        contents.names.update(names, (" ".join(cells.get(-1, [])) for cells in rows))
    label, depth = [""] * len(labels), -1
    for (number, _), cells in zip(block[rule + 1 :], rows):
        written = [" ".join(cells.get(k, [])) for k in labels]
        depth = 0 if any(written) else depth + 1
        first = next((k for k, text in enumerate(written) if text), len(labels))
        label = label[:first] + written[first:]
        row = ", ".join(filter(None, label))
        if labels[0] >= 0 and _is_value(row):
            row = f"{names[labels[0]]} {row}"
        for k in (k for k in cells if k >= 0):
            for place, value in enumerate(_values(cells[k][1:] if k in labels else cells[k])):
                parts = [f"line {depth + 1} of the cell" if depth else "", f"value {place + 1}" if place else ""]
                after = names[k - 1] if k else ""
                yield Entry(number, "", "", row, names[k], value, ", ".join(filter(None, parts)), after, True)


def _equations(block: list[Line]) -> Iterator[Entry]:
    lhs, terms = "", dict[int, str]()
    for number, text in block:
        if terms and (text.lstrip().startswith(UNDER) or not re.search(r"[^\W\d]", NUMBER.sub("", text))):
            statistic = _words(text).strip("() ")
            for value in NUMBER.finditer(text):
                nearest = min((abs(start - value.start()), term) for start, term in terms.items())[1]
                yield Entry(number, "", "", lhs, nearest, value[0], statistic or "below")
            continue
        start, terms = 0, {}
        if " = " in text and not re.match(r"\s*([-+,] |Errorvar|R² =|-?[\d.]+\*)", text):
            start = text.index(" = ")
            lhs = text[:start].strip()
        for value in NUMBER.finditer(text, start):
            if value.start() < start:
                continue
            name = re.match(r"\*(.+?)(?:,| [+-] | [+-]$|$)", text[value.end() :])
            label = re.search(r"(Errorvar\.|R²) ?= *$", text[: value.start()])
            terms[value.start()] = name[1].strip() if name else label[1] if label else "intercept"
            start = value.start() + (len(value[0]) + name.end(1) if name else 0)
            yield Entry(number, "", "", lhs, terms[value.start()], value[0])


def _labelled(block: list[Line]) -> Iterator[Entry]:
    """Lines such as `Degrees of Freedom   19` and `Sample Size = 75`, and any bare numbers below them."""
    label, depth = "", 0
    for number, text in block:
        gap = _GAP.search(text) or re.search(" = ", text)
        if _is_value(text.strip()):
            depth, end = depth + 1, 0
        else:
            depth, end = 0, gap.start() if gap else len(text)
            label = " ".join(text[:end].split()).strip(" =") if " = " in text[end : end + 3] else _words(text[:end])
        for place, value in enumerate(NUMBER.findall(text[:end]), 1):
            yield Entry(number, "", "", label, "", value, f"number {place} of the label")
        for place, match in enumerate(_VALUE.finditer(text, end)):
            column = _words(text[end : match.start()]).strip("(); ")
            parts = [f"line {depth + 1}" if depth else "", f"value {place + 1}" if place and not column else ""]
            yield Entry(number, "", "", label, column, match[0], ", ".join(filter(None, parts)))


def _instruments(block: list[Line]) -> Iterator[Entry]:
    lists: list[Line] = []
    for number, text in block:
        if ":" in text or not lists:
            lists.append((number, text))
        else:
            lists[-1] = (lists[-1][0], f"{lists[-1][1]} {text}")
    for number, text in lists:
        equation, _, instruments = text.partition(":")
        yield Entry(number, "", "", equation.strip(), "", " ".join(instruments.split()))


def _entries(block: list[Line], section: str, shared: set[str] | None, contents: Contents) -> list[Entry]:
    """Nothing, if the block is prose."""
    texts = [text for _, text in block]
    if texts[0].lstrip().startswith((CAUTION, FAILURE)):
        return []
    rule = next((k for k, text in enumerate(texts) if _RULE.fullmatch(text)), 0)
    if rule:
        return list(_table(block, rule, shared, contents))
    has_gaps = any(_GAP.search(text) for text in texts)
    if texts[-1].endswith((".", ":")) and not has_gaps:
        return []
    if _EQUATION.search(texts[0]) or any(text.lstrip().startswith(UNDER) for text in texts[1:2]):
        entries = list(_equations(block))
        terms = [entry for entry in entries if _EQUATION.search(texts[0]) and entry.column not in _NO_NAMES]
        contents.names.update(name for entry in terms for name in (entry.row, entry.column))
        return entries
    if section == "Instruments of Each Equation" and ":" in texts[0]:
        return list(_instruments(block))
    if has_gaps or any(re.search(r"= +-?\d", text) for text in texts):
        return list(_labelled(block))
    return []


def _runs(block: list[Line], starts: Callable[[str], bool]) -> list[list[Line]]:
    runs: list[list[Line]] = []
    for line in block:
        if not runs or starts(line[1]):
            runs.append([])
        runs[-1].append(line)
    return runs


def _prose(lines: Sequence[Line]) -> str:
    return " ".join(word for _, text in lines for word in text.split())


class _Reader:
    def __init__(self, shared: set[str] | None) -> None:
        self.shared = shared
        self.contents = Contents()
        self.group = ""
        self.section = ""

    @property
    def has_equations(self) -> bool:
        """A line that continues one is indented like a statement."""
        return self.section.endswith(("Equations", "Equation", "Least Squares"))

    def title(self, block: list[Line]) -> None:
        """Its numbers must be kept like any others."""
        if NUMBER.search(_prose(block)):
            self.contents.paragraphs.append(Paragraph(block[0][0], self.group, self.section, _prose(block)))

    def statements(self, block: list[Line]) -> None:
        """A line to paste is no wording, but its comment is."""
        for (number, text), *comment in _runs(block, lambda text: not text.lstrip().startswith("!")):
            statement = " ".join(text.split())
            self.contents.entries.append(
                Entry(number, self.group, self.section, "", "a line to paste", statement, tabular=True)
            )
            if comment:
                words = _prose(comment).replace("! ", "")
                self.contents.paragraphs.append(Paragraph(comment[0][0], self.group, self.section, words))

    def prose(self, block: list[Line]) -> None:
        for lines in _runs(block, lambda text: text.lstrip().startswith(CAUTION) or bool(_ROLES.match(text))):
            text = _prose(lines)
            section = "" if text.startswith(CAUTION) else self.section
            self.contents.paragraphs.append(Paragraph(lines[0][0], self.group, section, text))
            if _ROLES.match(lines[0][1]):
                self.contents.names.update(name.strip("'\"") for name in _NAME.findall(text.partition(": ")[2]))

    def body(self, block: list[Line]) -> None:
        texts = [text for _, text in block]
        is_laid_out = "Errorvar" in texts[0] or any(
            _RULE.fullmatch(text) or text[1:].startswith(UNDER) for text in texts
        )
        if _STATEMENT.match(texts[0]) and not is_laid_out and not self.has_equations:
            self.statements(block)
            return
        entries = _entries(block, self.section, self.shared, self.contents)
        self.contents.entries += [entry._replace(group=self.group, section=self.section) for entry in entries]
        if not entries:
            self.prose(block)


def read_contents(lines: list[Line], shared: set[str] | None = None) -> Contents:
    """`shared` are the column names of both reports. No other column helps to name a row."""
    blocks, reader = blocks_of(lines), _Reader(shared)
    titles = {
        block[0][1]
        for block, following in pairwise(blocks)
        if len(block) == 1 and opens_group(following[0][1]) and not opens_group(block[0][1])
    }
    for block in blocks:
        first = block[0][1]
        if len(block) == 1 and first in titles and not NUMBER.fullmatch(first.rpartition("= ")[2]):
            reader.group, reader.section = first.strip(), ""
            reader.title(block)
        elif _ESTIMATOR.fullmatch(first):
            reader.contents.estimators.append(first.strip())
            reader.section = "Estimates"
        elif all(is_heading(text) for _, text in block):
            reader.section = " ".join(text.strip() for _, text in block)
            reader.contents.sections.append(reader.section)
            reader.title(block)
        else:
            kept = [line for line in block if not IGNORED.search(line[1])]
            if kept:
                reader.body(kept)
    return reader.contents
