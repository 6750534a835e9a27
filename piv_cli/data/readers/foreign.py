"""SPSS, Stata and SAS files through pyreadstat, and Excel through openpyxl. Both are optional."""

import csv
import importlib
import io
import tempfile
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from piv_cli.base import limits
from piv_cli.base.errors import InputError, PivError, Place
from piv_cli.data.files import Content
from piv_cli.data.readers.cells import ColumnBuilder
from piv_cli.data.readers.text import read_text
from piv_cli.data.table import GLOBAL_MISSING, Column, Table

_PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "xlsx": "Excel"}
_SIGNATURES = {b"$FL2": "sav", b"$FL3": "sav", b"<stata_dta>": "dta", b"HEADER RECORD*******LIB": "xport"}
_SUFFIXES = {".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport"}


def foreign_kind(content: Content) -> str | None:
    if content.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old Excel file, or one with a password", Place(content.path), "Save it as .xlsx or CSV."
        )
    if content.data.startswith(b"PK\x03\x04") and b"xl/workbook" in content.data:
        return "xlsx"
    signed = next((kind for start, kind in _SIGNATURES.items() if content.data.startswith(start)), None)
    return signed or _SUFFIXES.get(Path(content.path).suffix.lower())


def _library(name: str, extra: str, kind: str, file: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        advice = f"Install it with: pip install {name}\nor, in piv's own folder: pip install '.[{extra}]'"
        raise InputError(f"reading {_PROGRAMS[kind]} files needs {name}", Place(file), advice) from None


def _column(name: str, cells: Sequence[Any], labels: dict[Any, Any]) -> Column:
    if any(isinstance(cell, str) for cell in cells):
        builder = ColumnBuilder(1, len(cells))
        builder.add_cells([(cell.strip() if isinstance(cell, str) else "",) for cell in cells], range(len(cells)))
        return builder.columns([name])[0]
    values = np.array(cells, dtype=float)
    values[(values == GLOBAL_MISSING) | np.isinf(values)] = np.nan
    return Column(
        name, values, labels={float(code): str(text) for code, text in labels.items() if not isinstance(code, str)}
    )


def _statistical(content: Content, kind: str) -> Table:
    library = _library("pyreadstat", "stats", kind, content.path)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(content.data)
        reader = getattr(library, f"read_{kind}")
        size = reader(str(path), metadataonly=True, output_format="dict")[1]
        limits.COLUMNS.check(size.number_columns, Place(content.path))
        limits.CELLS.check(size.number_columns * (size.number_rows or 0), Place(content.path))
        cells, about = reader(str(path), output_format="dict", disable_datetime_conversion=True)
        labels = about.variable_value_labels
        if content.catalog is not None:
            path.write_bytes(content.catalog)
            formats = library.read_sas7bcat(str(path), output_format="dict")[1].value_labels
            labels = {name: formats.get(own, {}) for name, own in about.variable_to_label.items()}
    columns = tuple(_column(name, list(own), labels.get(name, {})) for name, own in cells.items())
    return Table(
        content.path, columns, notes=(f"{_PROGRAMS[kind]} data", "with their value labels and declared missing values")
    )


def _workbook(content: Content, declared: Sequence[str], numbered: bool) -> Table:
    """The first sheet that holds anything, read as the text that it would be saved as."""
    library, place = _library("openpyxl", "excel", "xlsx", content.path), Place(content.path)
    limits.DATA_BYTES.check(
        sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content.data)).infolist()), place
    )
    books = [
        library.load_workbook(io.BytesIO(content.data), read_only=True, data_only=values) for values in (True, False)
    ]
    for sheet, formulas in zip(*(book.worksheets for book in books)):
        sheet.reset_dimensions()
        formulas.reset_dimensions()
        rows = [list(row) for row in sheet.iter_rows(values_only=True)]
        if not any(cell is not None for row in rows for cell in row):
            continue
        for line, (row, written) in enumerate(zip(rows, formulas.iter_rows()), 1):
            if unsaved := [
                cell
                for value, cell in zip(row, written)
                if value is None and cell.data_type == "f" and '""' not in str(cell.value)
            ]:
                raise InputError(
                    f"the formula in {unsaved[0].coordinate} has no saved value",
                    Place(content.path, line),
                    "Open the file in a spreadsheet and save it.",
                )
        width, text = max(map(len, rows)), io.StringIO()
        cells = (
            [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row] + [None] * (width - len(row))
            for row in rows
        )
        csv.writer(text, lineterminator="\n").writerows(cells)
        table = read_text("sep=,\n" + text.getvalue(), place, declared, numbered=numbered)
        return replace(
            table,
            notes=(
                f"Excel, sheet {sheet.title} ({books[0].sheetnames.index(sheet.title) + 1} of "
                f"{len(books[0].sheetnames)})",
                *table.notes[1:],
            ),
        )
    raise InputError("the workbook holds no data", place)


def read_foreign(content: Content, kind: str, declared: Sequence[str], numbered: bool) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _workbook(content, declared, numbered) if kind == "xlsx" else _statistical(content, kind)
    except (PivError, MemoryError):
        raise
    except Exception as error:  # the two libraries signal a damaged file in many ways
        raise InputError(
            f"this cannot be read as {_PROGRAMS[kind]} data: {error}",
            Place(content.path),
            "Save it again, or export it as CSV.",
        ) from None
