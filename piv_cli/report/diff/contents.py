"""What a problem's report says, apart from its layout: each number under its group, section, row and column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from piv_cli.report.diff.text import IGNORED, NUMBER, UNDER
from piv_cli.report.text.page import width

Line = tuple[int, str]
Span = tuple[int, int]
CAUTION = "W_A_R_N_I_N_G:"
_RULE = re.compile(r"[ -]*--[ -]*")
_CELL = re.compile(r"\S(?:\S|(?<!\d\)) (?=\S))*")
_GAP = re.compile(r"(?<=\S) {2,}(?=\(?-?\.?\d|- -)")
_VALUE = re.compile(f"- -|{NUMBER.pattern}")
_EQUATION = re.compile(r"\S = .*(\d\*|Errorvar)")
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


class Paragraph(NamedTuple):
    line: int
    section: str
    text: str


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)
    paragraphs: list[Paragraph] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    estimators: list[str] = field(default_factory=list)
    headers: set[str] = field(default_factory=set)


def is_heading(line: str) -> bool:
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


def _table(block: list[Line], rule: int, shared: set[str] | None, headers: set[str]) -> Iterator[Entry]:
    spans = [dashes.span() for dashes in re.finditer("-+", block[rule][1])]
    heads = [_cells(text, spans) for _, text in block[:rule]]
    names = [" ".join(cell for head in heads for cell in head.get(k, [])) for k in range(len(spans))]
    headers.update(names)
    rows = [(number, _cells(text, spans)) for number, text in block[rule + 1 :]]
    labels = [-1]
    if spans[0][0] <= 1:
        numeric = [k for k in range(len(spans)) if any(_is_value(row[k][0]) for _, row in rows if k in row)]
        labels = list(range(max(min(numeric, default=1), 1)))
        labels = [k for k in labels if shared is None or names[k] in shared] or labels
    label, depth = [""] * len(labels), -1
    for number, cells in rows:
        written = [" ".join(cells.get(k, [])) for k in labels]
        depth = 0 if any(written) else depth + 1
        first = next((k for k, text in enumerate(written) if text), len(labels))
        label = label[:first] + written[first:]
        row = ", ".join(filter(None, label))
        if labels[0] >= 0 and _is_value(row):
            row = f"{names[labels[0]]} {row}"
        for k in (k for k in cells if k >= 0):
            values = [
                value
                for cell in cells[k][1 if k in labels else 0 :]
                if _is_value(cell)
                for value in NUMBER.findall(cell) or [cell]
            ]
            for place, value in enumerate(values):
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


def _entries(block: list[Line], section: str, shared: set[str] | None, headers: set[str]) -> list[Entry]:
    """Nothing, if the block is prose."""
    texts = [text for _, text in block]
    if texts[0].lstrip().startswith((CAUTION, "F_A_T_A_L")):
        return []
    if rule := next((k for k, text in enumerate(texts) if _RULE.fullmatch(text)), 0):
        return list(_table(block, rule, shared, headers))
    if any(_GAP.search(text) for text in texts) or not texts[-1].endswith((".", ":")):
        if _EQUATION.search(texts[0]) or any(text.lstrip().startswith(UNDER) for text in texts[1:2]):
            return list(_equations(block))
        if section == "Instruments of Each Equation" and ":" in texts[0]:
            return list(_instruments(block))
        if any(_GAP.search(text) or re.search(r"= +-?\d", text) for text in texts):
            return list(_labelled(block))
    return []


def read_contents(lines: list[Line], shared: set[str] | None = None) -> Contents:
    """`shared` are the column names of both reports. No other column helps to name a row."""
    blocks = [list(block) for filled, block in groupby(lines, lambda line: bool(line[1])) if filled]
    titles = {
        block[0][1]
        for block, following in pairwise(blocks)
        if len(block) == 1 and opens_group(following[0][1]) and not opens_group(block[0][1])
    }
    contents, group, section = Contents(), "", ""
    for block in blocks:
        number, first = block[0]
        if len(block) == 1 and first in titles and not NUMBER.fullmatch(first.rpartition("= ")[2]):
            group, section = first.strip(), ""
        elif _ESTIMATOR.fullmatch(first):
            contents.estimators.append(first.strip())
            section = "Estimates"
        elif all(is_heading(text) for _, text in block):
            section = " ".join(text.strip() for _, text in block)
            contents.sections.append(section)
        elif block := [line for line in block if not IGNORED.search(line[1])]:
            if entries := _entries(block, section, shared, contents.headers):
                contents.entries += [entry._replace(group=group, section=section) for entry in entries]
            else:
                text = " ".join(word for _, text in block for word in text.split())
                contents.paragraphs.append(Paragraph(number, "" if text.startswith(CAUTION) else section, text))
    return contents
