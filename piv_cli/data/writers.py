"""Tables and matrices as text, at full precision."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import quoted
from piv_cli.data.readers.text.dialect import FORMULA_START
from piv_cli.data.sample import show_code
from piv_cli.data.table import Column, Table, distinct

_FOREIGN = (".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt", ".xls", ".xlsx", ".xlsm")


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula. An apostrophe before it keeps it text."""
    return "'" + cell if FORMULA_START.match(cell) else cell


def _cells(column: Column, missing: str, words: list[str]) -> list[str]:
    values = distinct(column.values)
    shown = np.array([*map(show_code, values.tolist()), missing, *words], dtype=object)
    places = np.searchsorted(values, column.values)
    cells: list[str] = shown[
        places if column.word is None else np.where(column.word < 0, places, len(values) + 1 + column.word)
    ].tolist()
    return cells


def names_system_file(file: str) -> bool:
    return Path(file).suffix.lower() in (".lsf", ".psf")


def table_bytes(table: Table, file: str) -> bytes:
    """A system file, a CSV file, or text separated by tabs or blanks, as the name's ending says."""
    suffix = Path(file).suffix.lower()
    if names_system_file(file):
        from piv_cli.data.system import system_file

        return system_file(table)
    if suffix in _FOREIGN:
        raise InputError(
            f"piv does not write {suffix} files", advice="Save as .csv, which those programs open, or as .lsf."
        )
    if suffix not in (".csv", ".tsv"):
        rows = zip(
            *(
                _cells(column, "-999999", [quoted(as_text(" ".join(word.split()))) for word in column.words])
                for column in table.columns
            )
        )
        return "".join(
            " ".join(row) + "\n" for row in ([quoted(as_text(name)) for name in table.names], *rows)
        ).encode()
    return sheet_bytes(
        table.names, zip(*(_cells(column, "NA", list(map(as_text, column.words))) for column in table.columns)), file
    )


def check_sheet_name(file: str, place: Place) -> None:
    if (suffix := Path(file).suffix.lower()) in _FOREIGN or names_system_file(file):
        raise InputError(f"this is written as text, and cannot be a {suffix} file", place, "Name a .csv file.")


def sheet_bytes(names: Iterable[str], rows: Iterable[Iterable[str]], file: str) -> bytes:
    """Separated by commas in a .csv file, and otherwise by tabs. Text in the rows must have been through `as_text`."""
    separator = "," if Path(file).suffix.lower() == ".csv" else "\t"
    writer = csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n")
    writer.writerow(map(as_text, names))
    writer.writerows(rows)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def rows_bytes(rows: Iterable[Array]) -> bytes:
    return "".join(" ".join(map(repr, row.tolist())) + "\n" for row in rows).encode()


def triangle_bytes(matrix: Array) -> bytes:
    return rows_bytes(row[: number + 1] for number, row in enumerate(matrix))
