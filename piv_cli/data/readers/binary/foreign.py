"""SPSS, Stata and SAS files through pyreadstat, and Excel through openpyxl. Both are optional."""

import importlib
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.errors import InputError, PivError, Place
from piv_cli.data.encoding import is_marked
from piv_cli.data.files import Content
from piv_cli.data.origin import Origin
from piv_cli.data.readers.binary import precision
from piv_cli.data.readers.text.cells import ColumnBuilder
from piv_cli.data.table import GLOBAL_MISSING, Column, Table

_PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "xlsx": "Excel"}
_SIGNATURES = {
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "por": rb"(?s:.{440,480})SPSSPORT",
}
_SUFFIXES = {".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport"}


def foreign_kind(content: Content) -> str | None:
    """Told by content. The name's ending counts only for a binary file with no known signature."""
    if content.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old Excel file, or one with a password", Place(content.path), "Save it as .xlsx or CSV."
        )
    if content.data.startswith(b"PK\x03\x04") and re.search(rb"(?i)xl/workbook|_rels[/\\]\.rels", content.data):
        return "xlsx"
    if signed := next((kind for kind, start in _SIGNATURES.items() if re.match(start, content.data)), None):
        return signed
    is_text = b"\0" not in content.data[:65536] or is_marked(content.data)
    return None if is_text else _SUFFIXES.get(Path(content.path).suffix.lower())


@contextmanager
def reading(content: Content, kind: str) -> Iterator[Any]:
    """Gives the optional library, and turns what it raises into an error that names the file."""
    name, extra = ("openpyxl", "excel") if kind == "xlsx" else ("pyreadstat", "stats")
    try:
        library = importlib.import_module(name)
    except ImportError:
        advice = f"Install it with: pip install {name}\nor, in piv's own folder: pip install '.[{extra}]'"
        raise InputError(f"reading {_PROGRAMS[kind]} files needs {name}", Place(content.path), advice) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield library
    except (PivError, MemoryError):
        raise
    except Exception as error:  # the two libraries signal a damaged file in many ways
        advice = "Save it again, or export it as CSV."
        if kind not in ("xlsx", "por") and re.search(r"(?i)encoding|codec|character set", str(error)):
            advice = f"If its text is not Unicode, name the right code page, as in Encoding: cp932\n{advice}"
        cause = f"this cannot be read as {_PROGRAMS[kind]} data: {error}"
        raise InputError(cause, Place(content.path), advice) from None


def _text_column(name: str, cells: Sequence[Any]) -> Column:
    builder = ColumnBuilder(1, len(cells))
    builder.add_cells([(cell.strip() if isinstance(cell, str) else "",) for cell in cells], range(len(cells)))
    return builder.columns([name])[0]


def _labelled_text(name: str, cells: Sequence[Any], labels: dict[Any, Any]) -> Column:
    """The codes of a string variable are read as its cells are, so that the label of "01" is that of 1."""
    codes = _text_column(name, [str(code) for code in labels]).values.tolist() if labels else []
    numbered = {code: str(label) for code, label in zip(codes, labels.values()) if not np.isnan(code)}
    worded = {str(word).strip(): str(label) for code, (word, label) in zip(codes, labels.items()) if np.isnan(code)}
    return replace(_text_column(name, cells), labels=numbered, word_labels=worded)


def _as_typed(values: Array, name: str, kind: str, about: Any) -> Array:
    if kind in ("sas7bdat", "xport") and 2 <= (width := about.variable_storage_width.get(name, 8)) < 8:
        return precision.from_truncated(values, width, hexadecimal=kind == "xport")
    if about.readstat_variable_types.get(name) == "float" or precision.were_single(values):
        return precision.from_single(values)
    return values


def _column(name: str, cells: Sequence[Any], labels: dict[Any, Any], kind: str, about: Any) -> Column:
    if any(isinstance(cell, str) for cell in cells):
        return _labelled_text(name, cells, labels)
    stored = np.array(cells, dtype=float)
    values = _as_typed(stored, name, kind, about)
    values[(values == GLOBAL_MISSING) | np.isinf(values)] = np.nan
    numbered = {float(code): str(label) for code, label in labels.items() if not isinstance(code, str)}
    changed = np.isin(stored, list(numbered)) & (stored != values) & ~np.isnan(values)
    typed = dict(zip(stored[changed].tolist(), values[changed].tolist()))
    return Column(name, values, labels={typed.get(code, code): label for code, label in numbered.items()})


def _encoded(encoding: str) -> dict[str, str]:
    """Python's names for code pages are not all known to the library's converter."""
    name = {"shift_jis": "cp932", "mac-roman": "macintosh"}.get(encoding, encoding.replace("_", "-"))
    return {"encoding": name} if encoding else {}


def stored_cells(content: Content, kind: str, encoding: str, **options: bool) -> tuple[dict[str, Any], Any]:
    """Each variable's cells, and what the file says about them. With no `encoding`, the file's own is taken."""
    with reading(content, kind) as library, tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(content.data)
        reader = getattr(library, f"read_{kind}")
        size = reader(str(path), metadataonly=True, output_format="dict", **_encoded(encoding))[1]
        limits.COLUMNS.check(size.number_columns, Place(content.path))
        limits.CELLS.check(size.number_columns * (size.number_rows or 0), Place(content.path))
        cells, about = reader(
            str(path), output_format="dict", disable_datetime_conversion=True, **_encoded(encoding), **options
        )
    return cells, about


def _decoded(content: Content, kind: str, code_page: str | None) -> tuple[dict[str, Any], Any, str]:
    """As in a text file, the code page holds only for what is not UTF-8."""
    if not code_page or kind == "por":
        return *stored_cells(content, kind, ""), ""
    with suppress(InputError):
        return *stored_cells(content, kind, "utf-8"), "utf-8"
    return *stored_cells(content, kind, code_page), code_page


def _catalog_labels(content: Content, catalog: bytes, about: Any, encoding: str) -> dict[str, Any]:
    with reading(content, "sas7bdat") as library, tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "formats")).write_bytes(catalog)
        formats = library.read_sas7bcat(str(path), output_format="dict", **_encoded(encoding))[1].value_labels
    return {name: formats.get(label_set, {}) for name, label_set in about.variable_to_label.items()}


def read_statistical(content: Content, kind: str, code_page: str | None) -> Table:
    cells, about, encoding = _decoded(content, kind, code_page)
    labels = about.variable_value_labels
    if content.catalog is not None:
        labels = _catalog_labels(content, content.catalog, about, encoding)
    with reading(content, kind):
        columns = [_column(name, list(values), labels.get(name, {}), kind, about) for name, values in cells.items()]
    notes = (f"{_PROGRAMS[kind]} data", "with their value labels and declared missing values")
    return Table(content.path, tuple(columns), notes=notes, origin=Origin("statistical", encoding))
