"""Text data as people save it. Each form gives the clean file's table, or an error that names the cause."""

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.coding import coded
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table

NAMES = ("a", "größe", "c", "d")
ROWS = [
    ["1", "2.5", "3", "1"],
    ["2", "-1.25", "", "2"],
    ["3", "0", "1", "2"],
    ["1", "4", "2", ""],
    ["2", "7.5", "2", "1"],
]
EXPECTED = np.array([[float(cell or "nan") for cell in row] for row in ROWS])


def saved(separator=",", cell=lambda text: text, names=NAMES, end="\n"):
    return "".join(
        separator.join(row) + end for row in [*[names] * bool(names), *([cell(text) for text in row] for row in ROWS)]
    )


def filled(text):
    return text or "NA"


def each_line(text, change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def spread(_, line):
    return " ".join(line.split()[:3]) + "\n  " + line.split()[3]


FORMS = {
    "commas": saved(),
    "tabs": saved("\t"),
    "blanks": saved("   ", filled),
    "commas and blanks": saved(", "),
    "bars": saved("|"),
    "no last line break": saved().rstrip("\n"),
    "CRLF": saved(end="\r\n"),
    "CR": saved(end="\r"),
    "UTF-8 with a mark": saved().encode("utf-8-sig"),
    "UTF-16": saved("\t", end="\r\n").encode("utf-16"),
    "UTF-16 without a mark": saved().encode("utf-16-be"),
    "Windows-1252": saved().encode("cp1252"),
    "decomposed accents": saved().replace("ö", "o\u0308"),
    "semicolons and decimal commas": saved(";", lambda text: text.replace(".", ",")),
    "blanks and decimal commas": saved(" ", lambda text: filled(text).replace(".", ",")),
    "quoted decimal commas": saved(",", lambda text: f'"{text.replace(".", ",")}"'),
    "Excel's separator line": "sep=;\n" + saved(";"),
    "quoted cells": saved(",", lambda text: f'"{text}"', [f'"{name}"' for name in NAMES]),
    "quoted names": saved(" ", filled, [f"'{name}'" for name in NAMES]),
    "curly quotes and dashes": saved(" ", lambda text: filled(text).replace("-", "–"), [f"‘{name}’" for name in NAMES]),
    "a title": "Survey of 2016\n\n" + saved(),
    "a title with a comma": "Survey, wave two\n" + saved(),
    "a padded title": "Survey,,,\n,,,\n" + saved(),
    "a title above blanks": "My survey of 2016, wave 2\n" + saved(" ", filled),
    "empty rows": saved(end="\n\n") + ",,,\n,,,\n",
    "empty trailing header cells": saved(names=[*NAMES, "", ""], end=" \r\n"),
    "trailing separators": saved(end=",\n"),
    "R's write.csv": each_line(saved(), lambda number, line: f'"{number or ""}",{line}'),
    "R's write.table": each_line(saved(" ", filled), lambda number, line: f'"{number}" {line}' if number else line),
    "a case on two lines": " ".join(NAMES) + "\n" + each_line(saved(" ", filled, ()), spread),
    "names on two lines too": each_line(saved(" ", filled), spread),
    "Fortran numbers": saved(" ", lambda text: {"1": "1.", "2": "2.0D+00", "": "."}.get(text, text)),
    "other missing marks": saved(",", lambda text: text or "-999999.000"),
    "ids and dates": each_line(
        saved(), lambda n, line: f'P-{n},{line},2020-01-0{n},"so, so\nsaid {n}"' if n else f"id,{line},day,remark"
    ),
}


def table_of(content, declared=()):
    return read_table(Content("d.txt", content if isinstance(content, bytes) else content.encode()), declared)


def values_of(table, names=NAMES):
    coded([table], names, {})
    return np.array([table.column(name).values for name in names]).T


@pytest.mark.parametrize("declared", [(), NAMES])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(form, declared):
    np.testing.assert_array_equal(values_of(table_of(FORMS[form], declared)), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        saved(names=()),
        saved(" ", filled, ()),
        each_line(saved(" ", filled, ()), spread),
        saved(names="wxyz"),
        "(F1.0,F5.2,1X,2I1)\n1  250 31\n2 -125  2\n3    0 12\n1   4. 2\n2  7.5 21\n",
    ],
)
def test_names_from_the_command_file(text):
    np.testing.assert_array_equal(values_of(table_of(text, NAMES)), EXPECTED)


def test_a_header_in_another_order_is_matched_by_name():
    np.testing.assert_array_equal(values_of(table_of(saved(), NAMES[::-1])), EXPECTED)


@pytest.mark.parametrize(
    ("text", "declared", "words"),
    [
        (saved().replace("3,0,1", "3,0,l"), (), "d.txt:4:1: c has the value 'l'"),
        (saved(" ", filled, ()).replace("2.5", "2.S"), NAMES, "d.txt:1:1: größe has the value '2.S'"),
        (saved(names=()).replace("1,2.5", "l,2.5"), NAMES, "d.txt:1:1: a has the value 'l'"),
        (saved().replace("3,0,1,2", "3,0,1"), (), "d.txt:4:1: this line has 3 values where 4 belong: d has none"),
        (saved(" ", filled).replace("1 2.5 3 1", "1 2.5 3"), (), "d.txt:2:1: this line has 3 values"),
        (saved(" ", filled, ()).replace("1 2.5 3 1", "1 2.5 3"), NAMES, "d.txt:1:1: this line has 3 values"),
        (saved(" ", filled).replace("3 0 1 2", "3 0 1 2 2"), (), "d.txt:4:1: this line has 5 values"),
        (saved(",", lambda text: text.replace(".", ",")), (), "d.txt:2:1: this line has 5 values"),
        (saved().replace("3,0,1", "3,inf,1"), (), "'inf', which is not a number"),
        (saved().replace("3,0,1", '3,"0,1'), (), "d.txt:4"),
        (saved(";").replace("2.5", "2,5"), (), "another decimal mark"),
        (saved("\t").replace("2.5", "2,500").replace("-1.25", "1").replace("7.5", "7"), (), "decimals or thousands"),
        (saved(names=()), (), "no line of names"),
        (saved(names="acca"), (), "2 columns are named a"),
        (saved(names=("größe", "x", "c", "d")), NAMES, "do not match"),
        ("Four words of title\n" + saved(" ", filled), (), "could be a title"),
        (
            saved(cell=lambda text: {"1": "low", "2": "very high", "3": "mid"}.get(text, text)),
            (),
            "Categories of a c d: ??? low 'very high' mid",
        ),
        ("a,b\n", (), "no cases"),
        ("\n \n", (), "no data"),
        (b"\x00\x01\x02\xff" * 9, (), "binary"),
    ],
)
def test_what_cannot_be_read_is_named(text, declared, words):
    with pytest.raises(InputError) as caught:
        values_of(table_of(text, declared))
    assert words in str(caught.value)


def test_line_numbers_hold_across_blocks():
    rows = ["1,2,3,4"] * 300_000
    rows[10], rows[250_000] = "", "1,2,x,4"
    with pytest.raises(InputError, match="d.txt:250002:1: c has the value 'x'"):
        values_of(table_of(",".join(NAMES) + "\n" + "\n".join(rows)))
