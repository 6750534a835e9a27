"""A manuscript as a Word file, through python-docx. It is imported only for this."""

import io
import zipfile
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, assert_never

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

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
    plain,
    runs,
)
from piv_cli.report.numbers import Italic, Phrase, Text

FONT = "Times New Roman"
WIDTH = 468.0  # points between the margins
PADDING = 12.0  # of a cell
NARROWEST = 45.0  # column of words
_CELL = "Table Text"
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)  # in place of the time of the run, so that it gives the same bytes twice


def _element(tag: str, **values: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in values.items()})


def _set_styles(document: Any) -> None:
    page = document.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = FONT, Pt(12)
    normal.paragraph_format.line_spacing = 1.15
    for name in ("Heading 1", "Heading 2"):
        style = document.styles[name]
        style.element.rPr.remove(style.element.rPr.rFonts)  # the theme's font would overrule the one named
        style.font.name, style.font.size = FONT, Pt(12)
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.paragraph_format.space_after = Pt(6)
    document.styles["Heading 1"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    cell = document.styles.add_style(_CELL, normal.type)
    cell.base_style = normal
    cell.font.size = Pt(10)
    cell.paragraph_format.space_before = cell.paragraph_format.space_after = Pt(1.5)
    cell.paragraph_format.line_spacing = 1


def _write(paragraph: Any, text: Text, bold: bool = False) -> Any:
    for part in runs(text):
        run = paragraph.add_run(part.text)
        if part.is_italic:
            run.italic = True
        if bold:
            run.bold = True
    return paragraph


def _rule(row: Any, *edges: str) -> None:
    for cell in row.findall(qn("w:tc")):
        borders = _element("tcBorders")
        borders.extend(_element(edge, val="single", sz="6", color="000000") for edge in edges)
        cell.get_or_add_tcPr().append(borders)


def _fill(row: Any, exhibit: Exhibit, cells: Sequence[Text] | Subhead, style: Any, stays: bool) -> None:
    """If it `stays`, it is on the page of the next row."""
    if isinstance(cells, Subhead):
        paragraphs = [_write(row.cells[0].merge(row.cells[-1]).paragraphs[0], cells.text, bold=True)]
    else:
        paragraphs = [_write(cell.paragraphs[0], text) for cell, text in zip(row.cells, exhibit.cells(cells))]
    for column, paragraph in enumerate(paragraphs):
        paragraph.style = style
        if column >= exhibit.words:
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        if stays or isinstance(cells, Subhead):
            paragraph.paragraph_format.keep_with_next = True


def _points(text: str) -> float:
    """Roughly, in the tables' font."""
    return PADDING + sum(
        7.5 if letter.isupper() or letter == "%" else 3.0 if letter in " .,-[]" else 5.2 for letter in text
    )


def _widths(exhibit: Exhibit) -> list[float]:
    """The table fills the page's width. If it needs more, its columns of words give way, and wrap."""
    widths = [max(map(_points, column)) for column in column_texts(exhibit)]
    words, numbers = widths[: exhibit.words], widths[exhibit.words :]
    if sum(widths) > WIDTH:
        words = [max((WIDTH - sum(numbers)) * width / sum(words), NARROWEST) for width in words]
    return [WIDTH * width / sum(words + numbers) for width in words + numbers]


def _exhibit(document: Any, exhibit: Exhibit) -> None:
    """APA style has rules above and below the heads, and below the last row."""
    label = _write(document.add_paragraph(), f"Table {exhibit.number}", bold=True)
    label.paragraph_format.space_before, label.paragraph_format.space_after = Pt(18), Pt(2)
    title = _write(document.add_paragraph(), Italic(exhibit.title))
    title.paragraph_format.space_after = Pt(6)
    label.paragraph_format.keep_with_next = title.paragraph_format.keep_with_next = True
    table = document.add_table(0, len(exhibit.heads))
    table.autofit = False
    for column, width in zip(table.columns, _widths(exhibit)):
        column.width = Pt(width)
    style, rows = document.styles[_CELL], [exhibit.heads, *exhibit.rows]
    for number, cells in enumerate(rows):
        _fill(table.add_row(), exhibit, cells, style, stays=number < 3 or number >= len(rows) - 2)
    elements = document.element.body.findall(qn("w:tbl"))[-1].findall(qn("w:tr"))
    elements[0].get_or_add_trPr().append(_element("tblHeader"))
    _rule(elements[0], "top", "bottom")
    _rule(elements[-1], "bottom")
    note = Phrase(Italic("Note."), " ", exhibit.note) if exhibit.note != "" else ""
    _write(document.add_paragraph(style=_CELL), note).paragraph_format.space_before = Pt(4)


def _add(document: Any, block: Block) -> None:
    match block:
        case Heading():
            document.add_heading(plain(block.text), block.level)
        case Paragraph():
            _write(document.add_paragraph(), block.text).paragraph_format.first_line_indent = Inches(0.5)
        case Alert():
            for run in _write(document.add_paragraph(), block.text, bold=True).runs:
                run.font.color.rgb = RGBColor(0xB0, 0, 0x20)
        case Bullets():
            for text in block.texts:
                _write(document.add_paragraph(style="List Bullet"), text)
        case References():
            for text in block.texts:
                layout = _write(document.add_paragraph(), text).paragraph_format
                layout.left_indent, layout.first_line_indent = Inches(0.5), Inches(-0.5)
        case Exhibit():
            _exhibit(document, block)
        case _:
            assert_never(block)


def _marked(saved: io.BytesIO) -> bytes:
    """The mark is the archive's comment, which is gone once a word processor has saved the file."""
    marked = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(marked, "w") as archive:
        for name in source.namelist():
            archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
        archive.comment = MANUSCRIPT_MARK.encode()
    return marked.getvalue()


def render(manuscript: Manuscript) -> bytes:
    document = docx.Document()
    properties = document.core_properties
    properties.title = plain(manuscript.title)[:255]
    properties.author = properties.comments = properties.last_modified_by = ""
    properties.created = properties.modified = _EPOCH
    _set_styles(document)
    _write(document.add_paragraph(), manuscript.title, bold=True).alignment = WD_ALIGN_PARAGRAPH.CENTER
    for block in manuscript.blocks:
        _add(document, block)
    saved = io.BytesIO()
    document.save(saved)
    return _marked(saved)
