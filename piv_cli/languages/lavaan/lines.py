"""The statements of a file that holds lavaan's lines: their comments removed, and continued lines joined."""

import re
from collections import deque
from dataclasses import replace

from piv_cli.base.text import plain
from piv_cli.languages.lines import Line, joined, statement_lines
from piv_cli.languages.simplis import notations

_HASH = re.compile(r"""'[^']*'|"[^"]*"|(#)""")
_CONSTRAINT = re.compile(r"[\w.\s()+*/^-]+(?:==|[<>]=?)[\w.\s()+*/^-]*")
_APART = re.compile(r"[\w.)]\s+[\w.]|->")
_OPEN = re.compile(r"(?:[-+*/^,(|~<>]|:=|==)$")
_BLOCK = re.compile(r"(?i)(group|level|block|class)\s*:\s*(\S.*)")


def is_constraint(line: Line) -> bool:
    """Unlike Constrain a > 0 and Select Cases age > 18, it has an operator between any two words."""
    text = line.text[:2_000]
    return bool(_CONSTRAINT.fullmatch(text)) and not _APART.search(text)


def is_model_line(line: Line) -> bool:
    return notations.is_lavaan(line) or is_constraint(line)


def block_of(line: Line) -> tuple[str, str] | None:
    """The kind and the label, if the line is like group: 1."""
    match = _BLOCK.fullmatch(line.text[:200])
    return (match[1].lower(), match[2].strip("'\"")) if match else None


def _without_comment(written: str) -> str:
    """In a SIMPLIS statement, a # that is part of a word may be a missing value code, or be in a file's name."""
    text = plain(written)
    for match in _HASH.finditer(text) if "#" in text else ():
        before, after = text[: match.start()], text[match.end() :]
        if not match[1]:
            continue
        is_lavaan = re.search(r"[~+|]|:=|==|^\s*(?:group|level)\s*:", before) and not re.search(r"(?i)\bfile\b", before)
        if is_lavaan or not before.strip() or (before[-1].isspace() and after[:1] in ("", " ", "\t", "#")):
            return before
        if not re.search(r"(?i):|\bfile\b|\bcodes?\b", before) and re.search(r"[<>*]|^\s*[^\W\d][\w.]*\s*$", before):
            return before
    return text


def _continued(first: Line, lines: deque[Line]) -> Line:
    parts, depth = [first], first.text.count("(") - first.text.count(")")
    while lines and (depth > 0 or _OPEN.search(parts[-1].text[-2:]) or lines[0].text[0] in "+*/^-"):
        if notations.is_surely_lavaan(lines[0]) or re.match(r"[^'\"]*:", lines[0].text):
            break
        parts.append(lines.popleft())
        depth += parts[-1].text.count("(") - parts[-1].text.count(")")
    return joined(parts)


def _starts_on_the_left(line: Line, lines: deque[Line]) -> list[Line]:
    """The further lines up to the operator, where a left side runs on, as that of an efa() set often does."""
    more: list[Line] = []
    for following in lines:
        if not (more[-1] if more else line).text.endswith("+") or len(more) > 200:
            break
        more.append(following)
        if notations.is_lavaan(following):
            return more
    return []


def lavaan_lines(written: list[str], file: str) -> deque[Line]:
    pieces = statement_lines(list(map(_without_comment, written)), file)
    waiting = deque(Line(one.text, replace(one.place, text=written[one.place.line - 1])) for one in pieces)
    statements: deque[Line] = deque()
    while waiting:
        line = waiting.popleft()
        if not is_model_line(line) and (more := _starts_on_the_left(line, waiting)):
            line = joined([line, *(waiting.popleft() for _ in more)])
        statements.append(_continued(line, waiting) if is_model_line(line) else line)
    return statements
