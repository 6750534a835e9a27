"""Single cells that could change other numbers: marks, quotes, typed numbers, formulas and code pages."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pyreadstat
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.coding import coded
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table
from tests.data.test_excel import CASES, saved, workbook

TIMES = np.random.default_rng(4).uniform(2, 9, 40).round(3)
PICKS = ["1", "2", "3", "4"] * 10


def table_of(columns, separator=",", used=None):
    rows = [list(columns), *zip(*columns.values())]
    text = "\n".join(separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows)
    return read_table(Content("d.txt", text.encode()), use=used and (lambda names: used))


def with_cells(cells, **changes):
    return [changes.get(f"at{k}", cell) for k, cell in enumerate(cells)]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("used", [["time"], None])
@pytest.mark.parametrize("cells", [{"at5": "1,3"}, {"at1": "1,3", "at2": "2,4", "at7": "1,2"}, {"at3": "1,5"}])
def test_a_list_of_choices_multiplies_no_other_column(cells, used, separator):
    table = table_of({"time": [f"{t:.3f}" for t in TIMES], "pick": with_cells(PICKS, **cells)}, separator, used)
    np.testing.assert_array_equal(table.column("time").values, TIMES)


@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize("other", ["{:.2f}", "1.234.567", "1.234,5"])
def test_the_marks_of_an_unused_column_change_nothing(other, separator):
    unused = [other.format(t).replace(".", ",") if "{" in other else other for t in TIMES]
    table = table_of({"time": [f"{t:.3f}" for t in TIMES], "other": unused}, separator, ["time"])
    np.testing.assert_array_equal(table.column("time").values, TIMES)


def test_a_column_that_needs_thousands_follows_any_decimal_comma():
    table = table_of({"pay": ["21.500", "950", "1.200"] * 4, "other": ["0,5", "2,25", "3,1"] * 4}, ";", ["pay"])
    assert table.column("pay").values[:3].tolist() == [21500, 950, 1200]


def test_between_semicolons_only_plain_decimal_commas_make_thousands_of_another_column():
    pay = [f"{t:.3f}" for t in TIMES]
    table = table_of({"pay": pay, "other": ["0,5", "2,25", "3,1", "4"] * 10}, ";", ["pay"])
    np.testing.assert_allclose(table.column("pay").values, 1000 * TIMES)
    assert "as other has decimal commas" in table.cautions[0]
    table = table_of({"pay": pay, "other": ["1,2", "2,4", "1,3", "3,6"] * 10}, ";", ["pay"])
    np.testing.assert_array_equal(table.column("pay").values, TIMES)


def test_two_answers_in_a_cell_are_refused_where_commas_separate():
    table = table_of({"a": PICKS, "b": with_cells(PICKS, at5="1,3")})
    with pytest.raises(InputError, match="b has the value 1,3") as caught:
        coded([table], ["a", "b"], {})
    assert caught.value.place.line == 7


def test_a_whole_column_of_quoted_decimal_commas_is_read():
    table = table_of({"a": PICKS, "b": [f"{t:.2f}".replace(".", ",") for t in TIMES]})
    np.testing.assert_allclose(table.column("b").values, TIMES, atol=0.0051)


@pytest.mark.parametrize("other", ["1,3", "2,25"])
def test_a_typed_number_is_never_reinterpreted(other):
    table = read_table(saved(workbook(Data=[["time", "note"], *([float(t), other] for t in TIMES)])))
    np.testing.assert_array_equal(table.column("time").values, TIMES)


@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize("column", [0, 1, 2])
@pytest.mark.parametrize("closing", ["5'11\"", '"ok"', "ok"])
@pytest.mark.parametrize("answers", [PICKS, ["Agree", "Disagree"] * 20])
def test_a_stray_quote_is_refused_at_its_line(answers, closing, column, separator):
    rows = [[answer, answer] for answer in answers]
    for number, row in enumerate(rows):
        row.insert(column, {20: '"fine', 21: closing}.get(number, f"note {number}"))
    text = "\n".join(map(separator.join, [["a", "b", "c"], *rows]))
    with pytest.raises(InputError, match="quotation mark") as caught:
        read_table(Content("d.txt", text.encode()))
    assert caught.value.place.line == 22


def test_a_cell_of_several_lines_with_commas_is_no_stray_quote():
    notes = with_cells(["ok"] * 40, at9="long, slow\nand, as ever, dull")
    assert table_of({"a": PICKS, "b": PICKS, "note": notes}).cases == 40


@pytest.mark.parametrize(("cells", "cautions"), [({"at5": "2.5"}, 1), ({f"at{k}": f"{k % 3}.5" for k in range(15)}, 0)])
def test_a_stray_fraction_is_named(cells, cautions):
    table = table_of({"a": PICKS, "b": with_cells(PICKS, **cells)})
    typed = coded([table], ["a", "b"], {})
    assert not typed.samples[0].variables[1].ordinal and len(typed.cautions) == cautions
    assert all("b is analysed as continuous only because of the value 2.5 on line 7" in one for one in typed.cautions)
    assert not coded([table], ["a", "b"], {"b": False}).cautions


def with_formulas(first, second):
    """As a program saves them that cannot calculate, and was given these values."""
    book = workbook(Data=[["a", "b"], *([f"={k}+100", f"={k}+200"] for k in range(len(first)))])
    data = saved(book).data
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = source.read(name).decode()
            for base, values in ((100, first), (200, second)):
                for k, value in enumerate(values):
                    part = part.replace(f">{k}+{base}</f><v/>", f">{k}+{base}</f><v>{value}</v>")
            target.writestr(name, part)
    return Content("d.xlsx", result.getvalue())


@pytest.mark.parametrize(("first", "second", "cell"), [([1, 2, 3], [0, 0, 0], "B2"), ([7, 0, 0], [1, 2, 3], "A3")])
def test_one_calculated_formula_lets_no_placeholder_in(first, second, cell):
    with pytest.raises(InputError, match=f"formula in {cell} has no saved value"):
        read_table(with_formulas(first, second))


def test_a_zero_among_given_values_earns_a_caution():
    assert "formula in B3" in read_table(with_formulas([1, 2, 3], [4, 0, 5])).cautions[0]


def test_escapes_in_a_workbook_become_their_characters():
    content = saved(workbook(Data=[["ONE", "b"], [1, 2], [3, 4]]), b">ONE<", b">Q_x005F_x0031__x000D_a<")
    assert read_table(content).names == ("Q_x0031_ a", "b")


def test_the_workbook_part_may_lie_anywhere():
    moved = {"xl/workbook.xml": "xl/Book1.xml", "xl/_rels/workbook.xml.rels": "xl/_rels/Book1.xml.rels"}
    data = saved(workbook(Data=CASES), b"xl/workbook.xml", b"xl/book1.xml").data
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(moved.get(name, name), source.read(name))
    assert read_table(Content("d.xlsx", result.getvalue())).column("b").values.tolist() == [2, 4, 2]


@pytest.mark.parametrize(("word", "code_page"), [("女性", "cp932"), ("жена", "cp1251"), ("женщина", "utf-8")])
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_the_code_page_reaches_statistical_files(kind, word, code_page, tmp_path):
    stand_in, path = "Z" * len(word.encode(code_page)), Path(tmp_path, f"d.{kind}")
    frame = pandas.DataFrame({"a": [1.0, 2.0], "sex": [stand_in, "m"]})
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), **({"version": 12} if kind == "dta" else {}))
    content = Content(str(path), path.read_bytes().replace(stand_in.encode(), word.encode(code_page)))
    assert read_table(content, code_page=code_page.replace("utf-8", "cp1251")).column("sex").words == (word, "m")


@pytest.mark.parametrize("other", ["1", "1.26"])
def test_commas_beside_hundreds_are_not_taken_for_decimals(other):
    table = table_of({"pay": ["844", "1,044", "770", "1,376"] * 5, "other": [other] * 20}, ";", ["pay"])
    with pytest.raises(InputError, match="decimals or thousands"):
        coded([table], ["pay"], {})


def test_an_unused_column_settles_what_would_be_refused():
    table = table_of({"pay": ["844", "1,044"] * 5, "other": ["1.26"] * 10}, "\t", ["pay"])
    assert table.column("pay").values[:2].tolist() == [844, 1044]


def test_a_missing_value_code_may_be_a_label(tmp_path):
    path = str(tmp_path / "d.sav")
    frame = pandas.DataFrame({"a": [1.0, 6, 2], "b": ["x", "d", "y"]})
    pyreadstat.write_sav(frame, path, variable_value_labels={"a": {6: "Don't know"}, "b": {"d": "Don't know"}})
    a, b = (column.without(("Don't know",)) for column in read_table(Content(path, Path(path).read_bytes())).columns)
    assert np.isnan(a.values).tolist() == (b.word < 0).tolist() == [False, True, False]
