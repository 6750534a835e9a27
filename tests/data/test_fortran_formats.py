"""Raw data and matrices under Fortran formats."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError, Place
from piv_cli.data.files import Content
from piv_cli.data.readers.fortran.fields import is_format
from piv_cli.data.readers.numbers import Numbers
from piv_cli.data.readers.tables import read_table


def read(text, names="abc"):
    return read_table(Content("d.dat", text.encode()), list(names))


@pytest.mark.parametrize(
    "text",
    [
        "(3F1.0/)\n123\n999\n450\n999",
        "(3F1.0,2/)\n123\n\n9\n450",
        "(3F1.0/3F1.0)\n123\n999\n450\n999",
        "(/3I1)\n9\n123\n9\n450",
        "(I1,1(1X,I1))\n1 2\n 3\n4 5\n 0",
        "(A2,TR1,3F1.0/A9)\nab 123\nnote\ncd 450\nnote",
        "(T3,I1,TL2,I1,TL9,I1)\n321\n054",
        "(1P,F2.0,ES6.1E1,-1PF2.0)\n102.0E+0.3\n40 50E+0 0",
        "(BZ,F2.1,BN,F3.1,BZ,I1)\n1 2 03\n4 50",
    ],
)
def test_records_reversion_and_descriptors(text):
    assert [column.values.tolist() for column in read(text).columns] == [[1, 4], [2, 5], [3, 0]]


def test_a_text_field_may_be_named():
    who, _, last = read("(A2,2I1)\nab12\ncd34").columns
    assert (who.words, last.values.tolist()) == (("ab", "cd"), [2, 4])


@pytest.mark.parametrize(
    ("written", "words"),
    [("(3Z2)", "3Z2"), ("(L1,3F1.0)", "L1"), ("(3EN9.2)", "EN9.2"), ("(I1,:,2I1)", " : "), ("(A1,9I1)", "not clear")],
)
def test_refusals_name_their_cause(written, words):
    with pytest.raises(InputError, match=words):
        read(written + "\n123")


def test_a_title_in_brackets_is_no_format():
    assert not any(map(is_format, ["(Wave 2)", "(data of 2019, form A1)", "(N 200)"]))


@pytest.mark.parametrize("blanks", ["", "BZ,"])
@pytest.mark.parametrize("width", [2, 3, 4, 9])
@pytest.mark.parametrize("square", [True, False])
@pytest.mark.parametrize("by_rows", [True, False])
def test_a_matrix_in_every_layout(blanks, width, square, by_rows):
    matrix = np.array([[4, 1, 2], [1, 5, 3], [2, 3, 6]])
    rows = [list(row if square else row[: k + 1]) for k, row in enumerate(matrix)]
    records = rows if by_rows else [[value for row in rows for value in row]]
    lines = ["".join(f"{v:4.1f}" for v in row[k : k + width]) for row in records for k in range(0, len(row), width)]
    numbers = Numbers.from_text("\n".join([f"({blanks}{width}F4.1)", *lines, *lines]), Place("m", 1))
    for _ in range(2):
        np.testing.assert_array_equal(numbers.symmetric(3, "it", Place("m")), matrix)
    assert numbers.is_spent()
