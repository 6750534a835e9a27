"""Bytes to text, for data and command files alike."""

import codecs
import unicodedata

from piv_cli.base.errors import InputError, Place

GUESSED = "Windows-1252"
GUESS_ADVICE = (
    f"If the names look garbled, the encoding is the likely cause: the data were taken for {GUESSED}. "
    "Name their code page, as in Encoding: cp932"
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF8, "utf-8-sig", "UTF-8"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
)
_MANY_ZEROS = 0.2  # the share of zero bytes that Latin text in UTF-16 has at every other place
_FEW_ZEROS = 0.02  # and at the places between


def _marked(data: bytes) -> tuple[str, str] | None:
    for mark, codec, label in _MARKS:
        if data.startswith(mark):
            return codec, label
    head = data[:4096]
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):  # no mark, but every other byte is zero
        zeros = head[offset::2].count(0) > _MANY_ZEROS * len(head) and head[1 - offset :: 2].count(
            0
        ) < _FEW_ZEROS * len(head)
        if zeros and any(end.encode(codec) in data for end in "\r\n"):
            return codec, "UTF-16"
    return None


def is_marked(data: bytes) -> bool:
    """Whether the bytes show themselves to be Unicode text."""
    return _marked(data) is not None


def decode(data: bytes, file: str, code_page: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding. What is not Unicode is taken for Windows-1252, or `code_page`."""
    marked = _marked(data)
    if not marked and b"\0" in data:
        raise InputError("this is a binary file, not text", Place(file), "Export it as comma-separated text (CSV).")
    choices = [marked] if marked else [("utf-8", "UTF-8"), (code_page or "cp1252", code_page or GUESSED)]
    for codec, label in choices:
        try:
            text = data.decode(codec)
            return text if text.isascii() else unicodedata.normalize("NFC", text), label
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if not marked and not code_page:
        # Five bytes have no meaning in Windows-1252. They pass, so that a later `Encoding` line can be read.
        return data.decode("cp1252", "replace"), GUESSED
    raise InputError(f"this line is not valid {label} text", Place(file, line), "Save the file as UTF-8.")
