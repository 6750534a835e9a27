"""The cells of an .xlsx file that hold values, streamed from its XML.

openpyxl's rows are padded out to the last formatted cell, and do not tell an empty result from an unsaved one.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format  # type: ignore[import-untyped]
from openpyxl.utils.cell import column_index_from_string, get_column_letter  # type: ignore[import-untyped]
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel  # type: ignore[import-untyped]

from piv_cli.base import limits
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.data.readers.text.marks import EITHER_WAY

_TRUE = ("1", "true")


@frozen
class Sheet:
    name: str
    visible: bool
    member: str


@frozen
class SheetRow:
    line: int
    cells: dict[int, str]  # by column, counted from 1
    formulas: dict[str, str | None]  # the saved value by address, or None


def _unescaped(text: str) -> str:
    """A workbook writes a control character as _x000D_, and the underscore of such a text itself as _x005F_."""
    if "_x" not in text:
        return text
    text = re.sub(r"_x([0-9A-Fa-f]{4})_", lambda escape: chr(max(int(escape[1], 16), ord(" "))), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _text(element: Element) -> str:
    """Plain or rich text, without phonetic guides."""
    parts = [*element.findall("{*}t"), *element.findall("{*}r/{*}t")]
    return " ".join("".join(_unescaped(part.text or "") for part in parts).split())


class Workbook:
    def __init__(self, data: bytes, file: str, guard_numbers: bool = False) -> None:
        """With `guard_numbers` the number 6.374 is given as 6.3740, which cannot pass for thousands."""
        self.archive, self.file = zipfile.ZipFile(io.BytesIO(data)), file
        self.guard_numbers = guard_numbers
        limits.DATA_BYTES.check(sum(member.file_size for member in self.archive.infolist()), Place(file))
        self.members = {name.replace("\\", "/").lstrip("/").casefold(): name for name in self.archive.namelist()}
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        book = self._part(main)
        if not book.tag.endswith("workbook"):
            raise ValueError("it holds another kind of document")
        links = self._links(main)
        self.sheets = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, member = links.get(next((v for key, v in sheet.items() if key.endswith("}id")), ""), ("", ""))
            if kind == "worksheet":
                self.sheets.append(
                    Sheet(_unescaped(sheet.attrib["name"]), sheet.get("state", "visible") == "visible", member)
                )
        members = dict(links.values())
        self.strings = []
        if "sharedStrings" in members:
            self.strings = [_text(item) for item in self._stream(members["sharedStrings"], "sst", "si")]
        self.date_styles = self._date_styles(members["styles"]) if "styles" in members else set()
        self.epoch = MAC_EPOCH if any(part.get("date1904") in _TRUE for part in book) else WINDOWS_EPOCH
        self.awaits_calculation = any(part.get("fullCalcOnLoad") in _TRUE for part in book)

    def _stored(self, member: str) -> str:
        """The names of parts ignore letter case."""
        return self.members.get(member.casefold(), member)

    def _part(self, member: str) -> Element:
        return ElementTree.fromstring(self.archive.read(self._stored(member)))

    def _links(self, member: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that this one refers to. With no name, of the whole file."""
        folder, name = posixpath.split(member)
        listed = posixpath.join(folder, "_rels", f"{name}.rels")
        if not member and listed not in self.members:
            return {}
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._part(listed)
        }

    def _stream(self, member: str, parent_tag: str, tag: str) -> Iterator[Element]:
        """Each element is dropped once it has been seen."""
        parent, parent_tag, tag = None, "}" + parent_tag, "}" + tag
        with self.archive.open(self._stored(member)) as stream:
            for event, element in ElementTree.iterparse(stream, ("start", "end")):
                if parent is None:
                    parent = element if element.tag.endswith(parent_tag) else None
                elif event == "end" and element.tag.endswith(tag):
                    yield element
                    parent.clear()
                elif element is parent:
                    return

    def _date_styles(self, member: str) -> set[int]:
        styles = self._part(member)
        formats = BUILTIN_FORMATS | {
            int(entry.attrib["numFmtId"]): entry.get("formatCode") for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return {
            number
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if is_date_format(formats.get(int(style.get("numFmtId", 0))))
        }

    def _value(self, cell: Element, namespace: str) -> str | None:
        kind, saved = cell.get("t", "n"), cell.findtext(namespace + "v")
        if kind == "inlineStr" and (inline := cell.find(namespace + "is")) is not None:
            return _text(inline)
        if not saved:
            return saved if kind == "str" else None
        if kind == "s":
            return self.strings[int(saved)]
        if kind == "b":
            return str(saved in _TRUE)
        if kind == "n" and int(cell.get("s", 0)) in self.date_styles:
            try:
                return str(from_excel(float(saved), self.epoch))
            except (OverflowError, ValueError):
                return "#VALUE!"
        if kind == "n" and self.guard_numbers and EITHER_WAY.fullmatch(saved.strip()):
            return saved.strip() + "0"
        return " ".join(_unescaped(saved).split())

    def rows(self, sheet: Sheet) -> Iterator[SheetRow]:
        """Only the rows that hold a value or a formula."""
        line = 0
        for element in self._stream(sheet.member, "sheetData", "row"):
            line, column, namespace = int(element.get("r", line + 1)), 0, element.tag.removesuffix("row")
            row = SheetRow(line, {}, {})
            for cell in element.findall(namespace + "c"):
                address = cell.get("r")
                column = column_index_from_string(address.rstrip("0123456789")) if address else column + 1
                if value := self._value(cell, namespace):
                    row.cells[column] = value
                if cell.find(namespace + "f") is not None:
                    row.formulas[f"{get_column_letter(column)}{line}"] = value
            if row.cells or row.formulas:
                limits.CASES.check(line, Place(self.file))
                yield row
