"""A manuscript as a whole LaTeX document, with the tables of booktabs and longtable. Any engine compiles it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import assert_never

from piv_cli.data.files import MANUSCRIPT_MARK
from piv_cli.report.document import Paragraph
from piv_cli.report.manuscript.blocks import (
    Alert,
    Block,
    Bullets,
    Exhibit,
    Heading,
    Manuscript,
    References,
    Subhead,
    column_texts,
    runs,
)
from piv_cli.report.numbers import Text

LINE = 94  # letters of a table that fit between the margins, with two between its columns
NARROWEST = 10  # letters of a column of words that is made to wrap
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "²": r"\textsuperscript{2}",
    "–": "--",
    "—": "---",
    "→": r"\ensuremath{\rightarrow}",
}
_LIGATURE = re.compile(r"([-',])(?=\1)")
_IN_T1 = re.compile(r"[ -~¡-ÿĀ-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-ž‘’“”„…€]")  # what pdfLaTeX can set
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{iftex,booktabs,longtable,array}
\usepackage[margin=2.5cm]{geometry}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}"""


def _letter(letter: str) -> str:
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name.title() if letter.isupper() else name}}}"
    return _ESCAPES.get(letter, letter)


def _text(text: Text) -> str:
    parts = []
    for run in runs(text):
        pieces = _LIGATURE.sub("\\1\0", unicodedata.normalize("NFC", run.text)).split("\0")
        escaped = "{}".join("".join(map(_letter, piece)) for piece in pieces)
        if run.is_number and run.text.startswith("-"):
            escaped = "$-$" + escaped[1:]
        parts.append(rf"\textit{{{escaped}}}" if run.is_italic else escaped)
    return "".join(parts)


def _guarded(text: Text) -> str:
    """After a row's end or an item, a bracket or a star would be taken for an option."""
    escaped = _text(text)
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*", "(")) else escaped


def _columns(exhibit: Exhibit) -> str:
    """Columns of words wrap, if the table would be too wide."""
    sizes = [max(map(len, column)) for column in column_texts(exhibit)]
    numbers = "r" * (len(sizes) - exhibit.words)
    if sum(sizes) + 2 * len(sizes) <= LINE:
        return "l" * exhibit.words + numbers
    room = LINE - sum(sizes[exhibit.words :]) - 2 * len(sizes)
    shares = [max(room * size / sum(sizes[: exhibit.words]), NARROWEST) / LINE for size in sizes[: exhibit.words]]
    return "".join(rf">{{\raggedright\arraybackslash}}p{{{share:.2f}\linewidth}}" for share in shares) + numbers


def _row(cells: Sequence[Text]) -> str:
    return " & ".join([_guarded(cells[0]), *map(_text, cells[1:])]) + r" \\"


def _across(exhibit: Exhibit, content: str) -> str:
    """A row as wide as the page. It counts as having no width, which would all go to the last column."""
    box = rf"\makebox[0pt][l]{{\parbox[t]{{\linewidth}}{{\raggedright\strut {content}\strut}}}}"
    return rf"\multicolumn{{{len(exhibit.heads)}}}{{@{{}}l@{{}}}}{{{box}}} \\"


def _exhibit(exhibit: Exhibit) -> Iterator[str]:
    """A star after a row's end keeps the next row on its page."""
    caption = rf"\normalsize\textbf{{Table {exhibit.number}}}\newline\textit{{{_text(exhibit.title)}}}"
    head = [r"\toprule", _row(exhibit.heads), r"\midrule"]
    yield r"{\small"
    yield rf"\begin{{longtable}}{{@{{\extracolsep{{\fill}}}}{_columns(exhibit)}@{{}}}}"
    yield _across(exhibit, caption) + r"*\addlinespace"
    yield from [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule"]
    if exhibit.note != "":
        yield r"\addlinespace[2pt]" + _across(exhibit, rf"\textit{{Note.}} {_text(exhibit.note)}")
    yield r"\endlastfoot"
    for number, row in enumerate(exhibit.rows, 1):
        if isinstance(row, Subhead):
            yield _across(exhibit, rf"\textbf{{{_text(row.text)}}}") + "*"
        else:
            yield _row(exhibit.cells(row)) + ("*" if number < min(3, len(exhibit.rows)) else "")
    yield r"\end{longtable}}"


def _block(block: Block) -> str:
    match block:
        case Heading():
            return rf"\{'sub' * (block.level - 1)}section*{{{_text(block.text)}}}"
        case Paragraph():
            return _text(block.text)
        case Alert():
            return rf"\noindent\fbox{{\parbox{{0.97\linewidth}}{{\bfseries {_text(block.text)}}}}}"
        case Bullets():
            return "\n".join(
                [r"\begin{itemize}", *(rf"\item {_guarded(text)}" for text in block.texts), r"\end{itemize}"]
            )
        case References():
            return "\n\n".join(rf"\noindent\hangindent=2em {_text(text)}" for text in block.texts)
        case Exhibit():
            return "\n".join(_exhibit(block))
        case _:
            assert_never(block)


def _stand_ins(body: str) -> Iterator[str]:
    lacking = sorted(letter for letter in set(body) if letter != "\n" and not _IN_T1.fullmatch(letter))
    if lacking:
        yield "  % pdfLaTeX lacks these letters. To print them, use LuaLaTeX or XeLaTeX, and a font that has them."
    for letter in lacking:
        yield rf"  \DeclareUnicodeCharacter{{{ord(letter):04X}}}{{[U+{ord(letter):04X}]}}"


def render(manuscript: Manuscript) -> bytes:
    title = rf"\begin{{center}}\Large\bfseries {_text(manuscript.title)}\end{{center}}"
    body = "\n\n".join([title, *map(_block, manuscript.blocks)])
    lines = [
        f"% {MANUSCRIPT_MARK}",
        _PREAMBLE,
        *_stand_ins(body),
        r"\fi",
        r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}\setlength{\tabcolsep}{4pt}\sloppy",
        r"\begin{document}",
        body,
        r"\end{document}",
    ]
    return ("\n".join(lines) + "\n").encode()
