"""A document as the text of a `.out` file. Blocks are parted by empty lines, and each line starts with a blank."""

from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never

from piv_cli.base.version import VERSION
from piv_cli.report import document as blocks
from piv_cli.report.document import Block, Document, walk
from piv_cli.report.numbers import written
from piv_cli.report.text.columns import right, width, wrapped
from piv_cli.report.text.equations import equation_blocks
from piv_cli.report.text.labels import BETWEEN_PROBLEMS, CAUTION, FAILURE, SUMMARY
from piv_cli.report.text.summary import summary_blocks
from piv_cli.report.text.tables import NAME, across_blocks, matrix_blocks, statistics_lines, table_lines

COLUMNS, WIDE_COLUMNS = 79, 131  # after the blank that starts a line
HEADING = " " * 8
INDENT = 4
COMMENT = " " * 8 + "! "


def _centred(*lines: str) -> list[str]:
    return [" " * ((COLUMNS - 1 - width(line)) // 2) + line for line in lines]


class _Renderer:
    def __init__(self, document: Document) -> None:
        self.decimals = document.decimals
        self.columns = WIDE_COLUMNS if document.wide else COLUMNS
        self.titles: dict[str, str] = {}
        for _, block in walk(document.blocks):
            if isinstance(block, blocks.Section | blocks.Matrix) and block.title:
                self.titles.setdefault(block.id, block.title)

    def section(self, section: blocks.Section) -> Iterator[list[str]]:
        if section.title is not None:
            lines = {
                "chapter": _centred(section.title),
                "section": [HEADING + section.title],
                "run-in": [section.title],
            }
            yield lines[section.rank]
        for block in section.blocks:
            yield from self.runs(block)

    def matrix(self, matrix: blocks.Matrix) -> Iterator[list[str]]:
        heading = [HEADING + matrix.title, *([f"{HEADING}Note: {matrix.note}"] if matrix.note else [])]
        for lines in matrix_blocks(matrix, self.decimals, self.columns):
            yield heading
            yield lines

    def notes(self, notes: blocks.Notes) -> list[str]:
        margin = max([NAME, *(width(note.label) for note in notes.notes)])
        lines = []
        for number, note in enumerate(notes.notes):
            text, label = written(note.text, self.decimals), f"{note.label} " if note.label else ""
            if notes.style == "glossary":
                lines += wrapped(text, self.columns, f"{right(note.label, margin)}: ")
            elif notes.style == "nested":
                lines += wrapped(text, self.columns, " " * INDENT * (number > 0) + label)
            else:
                lines += wrapped(text, self.columns, label, INDENT)
        return lines + wrapped(notes.closing, self.columns)

    def listing(self, listing: blocks.Listing) -> list[str]:
        lines = []
        for statement in listing.statements:
            comment = wrapped(written(statement.comment, self.decimals), self.columns - len(COMMENT))
            lines += [" " * INDENT + statement.text, *(COMMENT + line for line in comment)]
        return lines

    def cautions(self, block: blocks.Cautions) -> list[list[str]]:
        each = [wrapped(caution.text, self.columns, f"{CAUTION} ") for caution in block.cautions]
        return [[line for lines in each for line in lines]] if block.brief else each

    def runs(self, block: Block) -> Iterable[list[str]]:
        """The runs of lines that a block takes."""
        match block:
            case blocks.Section():
                return self.section(block)
            case blocks.Paragraph():
                return [wrapped(written(block.text, self.decimals), self.columns)]
            case blocks.Lines():
                return [[written(text, self.decimals) for text in block.texts]]
            case blocks.Notes():
                return [self.notes(block)]
            case blocks.Statistics():
                return [statistics_lines(block, self.decimals, self.columns)]
            case blocks.Table():
                return across_blocks(block) if block.across else [table_lines(block, self.decimals)]
            case blocks.Matrix():
                return self.matrix(block)
            case blocks.Equation():
                return equation_blocks(block, self.decimals, self.columns)
            case blocks.Listing():
                return [self.listing(block)]
            case blocks.Alternatives():
                return [_alternatives(block)]
            case blocks.Verbatim():
                return [[line.expandtabs(4) for line in block.lines]]
            case blocks.Cautions():
                return self.cautions(block)
            case blocks.Failure():
                return [[f"{FAILURE} no estimates were obtained.", *block.lines]]
            case blocks.Summary():
                return [[HEADING + SUMMARY], *summary_blocks(block, self.titles, self.decimals)]
            case blocks.Figure():
                return []  # pictures are files of their own, beside the report
            case _:
                assert_never(block)


def _alternatives(block: blocks.Alternatives) -> list[str]:
    lines = []
    for number, (first, *others) in enumerate(block.sides):
        lines.append(f"{'or' if number else '':>{INDENT}}  {first}")
        lines += [f"{'':>{INDENT}}  {line}" for line in others]
    return lines


def _text(runs: Iterable[list[str]]) -> str:
    lines: list[str] = []
    for run in runs:
        lines += [f" {line}".rstrip() for line in run]
        if lines and lines[-1]:
            lines.append("")
    return "\n".join(lines).strip("\n") + "\n"


def document_text(document: Document) -> str:
    renderer = _Renderer(document)
    return _text(run for block in document.blocks for run in renderer.runs(block))


def report_text(documents: Sequence[Document], preface: Document | None = None) -> str:
    """A whole file: the banner, anything that concerns all problems, and each problem."""
    parts = [_text([_centred(f"P I V  {VERSION}", "Structural equation models with ordinal data")])]
    if preface:
        parts.append(document_text(preface))
    parts.append(f"\n{BETWEEN_PROBLEMS}\n\n".join(map(document_text, documents)))
    return "\n".join(parts)
