"""Workbooks: the choice of a sheet, formulas, and empty cells."""

import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import PatternFill

from piv_cli.base.errors import InputError
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table

CASES = [["a", "b"], [1, 2], [3, 4], [2, 2]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Old" else "visible"
        for row in rows:
            sheet.append(row)
    return book


def saved(book, old=b"", new=b""):
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            # How openpyxl writes an empty element depends on whether lxml is installed.
            part = source.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
            target.writestr(name, part.replace(old, new))
    return Content("d.xlsx", result.getvalue())


def test_the_visible_sheet_with_the_variables_is_read():
    content = saved(workbook(Old=CASES, Codebook=[["name", "text"], ["a", "x"], ["b", "y"]], Answers=CASES))
    assert "sheet Answers (3 of 3)" in read_table(content, wanted=["A", "b"]).notes[0]
    assert "sheet Old" in read_table(content, sheet="old").notes[0]
    with pytest.raises(InputError, match="no sheet Data") as caught:
        read_table(content, sheet="Data")
    assert "Old (hidden), Codebook, Answers" in caught.value.advice


def test_two_sheets_with_the_variables_need_a_choice(piv):
    content = saved(workbook(First=CASES, Second=CASES))
    with pytest.raises(InputError, match="more than one sheet"):
        read_table(content, wanted=["a"])
    Path("d.xlsx").write_bytes(content.data)
    assert piv("screen", "d.xlsx", "--sheet", "Second", "--out", "d.out").code == 0
    assert "sheet Second" in Path("d.out").read_text()


def test_text_has_no_sheets():
    with pytest.raises(InputError, match="no Excel workbook"):
        read_table(Content("d.csv", b"a,b\n1,2\n"), sheet="Data")


def test_an_empty_result_is_told_from_an_unsaved_one():
    book = workbook(Data=[*CASES, [5, '=IF(A5>9,1,"")']])
    for content in (saved(book), saved(book, b"<v/>", b"<v>0</v>")):
        with pytest.raises(InputError, match="formula in B5 has no saved value"):
            read_table(content)
    table = read_table(saved(book, b'<c r="B5">', b'<c r="B5" t="str">'))
    np.testing.assert_array_equal(table.column("b").values, [2, 4, 2, np.nan])


def test_coloured_empty_cells_cost_nothing():
    book, fill = workbook(Data=CASES), PatternFill("solid", fgColor="FFFF00")
    for row in range(1, 3000):
        book["Data"].cell(row, 16384).fill = fill
    content = saved(book)
    tracemalloc.start()
    table = read_table(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table.names, table.cases, peak < 20e6) == (("a", "b"), 3, True)
