"""System files, LISREL's binaries, and the files of other programs."""

import io
import json
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyreadstat
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.files import Content
from piv_cli.data.readers.binary.precision import from_truncated
from piv_cli.data.readers.tables import read_table
from piv_cli.data.system import system_file
from piv_cli.report.text.columns import width
from tests.helpers import cut, factor_data, fit

STORED = Path(__file__).parents[1] / "stored"


def read(path):
    return read_table(Content(str(path), Path(path).read_bytes()))


def test_a_system_file_of_format_1_opens_whole():
    """Released files must open in every later release. Never rewrite this one."""
    table = read(STORED / "format1.lsf")
    item, height, who = table.columns
    assert table.names == ("item", "Größe in m", "who")
    assert (item.ordinal, height.ordinal, who.ordinal, item.labels) == (True, False, None, {1: "low", 2: "very high"})
    np.testing.assert_array_equal([item.values, height.values], [[1, 2, np.nan, 2], [1.5, np.nan, 1.75, 0.1]])
    assert [who.words[k] for k in who.word] == ["Ann", "Bo", "Ann", "Cy"]
    assert system_file(table) == system_file(read_table(Content("again", system_file(table))))


def rewritten(change):
    with zipfile.ZipFile(STORED / "format1.lsf") as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return stream.getvalue()


def pickled(name, content):
    np.save(stream := io.BytesIO(), np.array([{}, {}, {}, {}], dtype=object))
    return stream.getvalue() if name == "values/0.npy" else content


def psf(values, extra=b""):
    head = bytearray(128)
    head[:23], head[64:72], head[112:120] = (
        b"PRELIS DATA SYSTEM FILE",
        struct.pack("<ii", *values.shape),
        struct.pack("<d", -9),
    )
    return bytes(head) + b"".join(name.ljust(268, b"\0") for name in (b"A", b"B b")) + values.tobytes() + extra


def test_a_psf_file_by_its_published_layout():
    table = read_table(Content("old.psf", psf(np.array([[1, 2.5], [-9, 3], [2, -999999]]))))
    assert table.names == ("A", "B b")
    np.testing.assert_array_equal([column.values for column in table.columns], [[1, np.nan, 2], [2.5, 3, np.nan]])


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.psf", lambda: psf(np.ones((3, 2)), b"\0"), "PRELIS system file"),
        ("a.lsf", lambda: b"\x01\x00\x00\x00junk" * 40, "LISREL 9 or later"),
        ("a.dsf", lambda: b"\x01\x00\x00\x00junk" * 40, "summary statistics"),
        ("a.xls", lambda: b"\xd0\xcf\x11\xe0\0", "Save it as .xlsx"),
        ("a.sav", lambda: b"$FL2 and no more\0", "cannot be read as SPSS"),
        ("a.lsf", lambda: (STORED / "format1.lsf").read_bytes()[:300], "damaged"),
        ("a.lsf", lambda: rewritten(pickled), "damaged"),
        (
            "a.lsf",
            lambda: rewritten(lambda n, c: json.dumps(json.loads(c) | {"format": 3}) if n == "table.json" else c),
            "Upgrade piv",
        ),
    ],
)
def test_binaries_that_cannot_be_read_say_what_they_are(name, data, words):
    with pytest.raises(InputError) as caught:
        read_table(Content(name, data()))
    assert words in str(caught.value)


@pytest.mark.parametrize("kind", ["sav", "dta", "xpt"])
def test_spss_stata_and_sas(kind, tmp_path):
    frame, labels = (
        pandas.DataFrame({"item": [1.0, 2, 9, 2], "who": ["a", "b", "", "c"]}),
        {"item": {1: "low", 2: "high"}},
    )
    path = str(tmp_path / f"d.{kind}")
    if kind == "sav":
        pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"item": [{"lo": 8, "hi": 9}]})
    elif kind == "dta":
        frame["item"] = pandas.Series([1, 2, "a", 2], dtype=object)
        pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values={"item": ["a"]})
    else:
        pyreadstat.write_xport(frame.replace({"item": {9.0: np.nan}}), path)
    item, who = read(path).columns
    np.testing.assert_array_equal(item.values, [1, 2, np.nan, 2])
    assert (item.labels, who.words) == ({} if kind == "xpt" else labels["item"], ("a", "b", "c"))


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "d.xlsx"
    for row in (["My survey"], [], ["a", "b b", "note"], [1, 0.1, "x, y"], [2, None], [], [3, "4"]):
        book.active.append(row)
    book.save(path)
    table = read(path)
    np.testing.assert_array_equal([column.values for column in table.columns[:2]], [[1, 2, 3], [0.1, np.nan, 4]])
    assert (table.names, table.lines.tolist()) == (("a", "b b", "note"), [4, 5, 7])
    book.active["B5"] = "=A5*2"
    book.save(path)
    with pytest.raises(InputError, match="formula in B5 has no saved value"):
        read(path)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        read_table(Content("d.sav", b"$FL2\0"))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("größe été naïve", "cp1252"), ("один два три", "cp1251"), ("一 二番目の質問 a_very_long_name_indeed", "utf-16")],
)
def test_names_in_any_script_and_code_page(piv, rng, names, encoding):
    values = np.array([cut(y, 0.3, 0.7) for y in factor_data(rng, 200, [[0.7]] * 3).values()]).T
    np.savetxt("d.dat", values, "%d", header=names, comments="", encoding=encoding)
    text = f"Raw Data from File d.dat\r\nLatent Variables: F\r\n{names.split()[0]} – ‘{names.split()[2]}’ = F\r\n"
    Path("m.spl").write_bytes((text + "Encoding: cp1251\r\n" * (encoding == "cp1251")).encode(encoding))
    assert piv("m.spl", "--json", "m.json").code == 0
    expected = fit("Latent Variables: F\na - c = F", dict(zip("abc", values.T))).column("estimate")
    assert [
        row["estimate"] for row in json.loads(Path("m.json").read_text())["problems"][0]["parameters"]
    ] == pytest.approx(expected)
    lines = Path("m.out").read_text().splitlines()
    start = lines.index("         Correlation Matrix")
    first = [width(line[: line.index(".")]) for line in lines[start + 4 : start + 7]]
    assert (len(set(first)), names.split()[2] in lines[start + 6]) == (1, True)


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.usefixtures("piv")  # for its working folder
def test_four_byte_floats_are_read_as_typed(kind):
    typed = [99.9, -0.1, 1234.56, 3, 0]
    frame = pandas.DataFrame({"x": np.float32(typed)})
    if kind == "dta":
        frame.to_stata("d.bin", write_index=False)
    else:
        pyreadstat.write_sav(frame.astype(float), "d.bin", variable_value_labels={"x": {float(frame.x[0]): "refused"}})
    (column,) = read("d.bin").columns
    assert (column.values.tolist(), column.labels) == (typed, {99.9: "refused"} if kind == "sav" else {})


def test_short_sas_numbers_are_read_as_typed():
    typed = np.array([99.9, -0.1, 0.5, 8191, 0])
    stored = (typed.view(np.uint64) >> np.uint64(32) << np.uint64(32)).view(float)
    assert from_truncated(stored, 4, hexadecimal=False).tolist() == typed.tolist()
    assert from_truncated(np.array([0x63E666 / 16**4]), 4, hexadecimal=True).tolist() == [99.9]


@pytest.mark.usefixtures("piv")  # for its working folder
def test_a_string_variable_keeps_its_labels():
    pyreadstat.write_sav(pandas.DataFrame({"x": ["01", "02"]}), "d.sav", variable_value_labels={"x": {"01": "low"}})
    assert read("d.sav").columns[0].labels == {1: "low"}


@pytest.mark.parametrize("name", ["d.dta", "d.sav", "d.por", "d.xpt"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_is_text_whatever_its_name(name, encoding):
    assert read_table(Content(name, "a b\n1 2\n3 4\n".encode(encoding))).cases == 2


@pytest.mark.usefixtures("piv")  # for its working folder
def test_a_portable_file_is_told_by_its_content():
    pyreadstat.write_por(pandas.DataFrame({"X": [1.0, 2]}), "d.dat")
    assert read("d.dat").column("X").values.tolist() == [1, 2]


def test_screen_reads_a_sas_catalog(piv, monkeypatch):
    """Nothing here writes SAS files, so an SPSS file stands in for each."""
    frame = pandas.DataFrame({"x": [1.0, 2, 2]})
    pyreadstat.write_sav(frame, "d.sas7bdat", variable_value_labels={"x": {1: "old"}})
    pyreadstat.write_sav(frame, "formats.sas7bcat", variable_value_labels={"x": {1: "seldom"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", pyreadstat.read_sav)
    assert piv("screen", "d.sas7bdat", "--out", "d.out").code == 0
    assert "seldom" in Path("d.out").read_text()


@pytest.mark.parametrize(("matrix", "size"), [("Correlation", 6), ("Covariance", 10)])
def test_binary_asymptotic_covariances_agree_with_text(piv, matrix, size):
    values = (np.eye(size) + 0.1)[np.tril_indices(size)]
    np.savetxt("text.acm", values)
    for name, order in (("binary", 4), ("other", 3 if size == 6 else 5)):
        Path(f"{name}.acm").write_bytes(
            struct.pack("<ddii", 123.456789012345, 2.3, len(values), order) + values.tobytes()
        )
    codes = []
    for name in ("text", "binary", "other"):
        Path("m.spl").write_text(
            f"Observed Variables: A B D E\n{matrix} Matrix\n1 .5 1 .4 .5 1 .5 .4 .6 1\nSample Size: 500\n"
            f"Asymptotic Covariance Matrix from File {name}.acm\nLatent Variables: F\nA - E = F\nMethod: WLS"
        )
        codes.append(piv("m.spl", "--json", f"{name}.json").code)
    text, binary = (json.loads(Path(f"{name}.json").read_text())["problems"][0] for name in ("text", "binary"))
    assert (codes[:2], codes[2] != 0, text["parameters"]) == ([0, 0], True, binary["parameters"])


def test_labels_stand_for_the_words_of_a_string_variable(piv, rng):
    frame = pandas.DataFrame(factor_data(rng, 200, [[0.7]] * 3)).set_axis(["a", "b", "c"], axis=1)
    frame["a"], frame["sex"] = np.where(frame["a"] > 0, "y", "n"), ["f", "m"] * 100
    pyreadstat.write_sav(frame, "d.sav", variable_value_labels={"a": {"y": "Yes", "n": "No"}, "sex": {"f": "Female"}})
    results = []
    for order, sex in (("n y", "f"), ("No Yes", "Female")):
        Path("m.spl").write_text(
            f"Raw Data from File d.sav\nCategories of a: {order}\nSelect Cases: sex = {sex}\n"
            "Latent Variables: F\na b c = F"
        )
        assert piv("m.spl", "--json", "m.json").code == 0
        results.append([row["estimate"] for row in json.loads(Path("m.json").read_text())["problems"][0]["parameters"]])
    assert results[0] == results[1]
