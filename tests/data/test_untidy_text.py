"""Tables with notes, totals, extra headers and marked numbers give the clean numbers, or a named refusal."""

import csv
import io
import os
import random

import numpy as np
import pytest

from piv_cli.base.errors import InputError, Place
from piv_cli.base.names import Name, Namespace
from piv_cli.data.files import Content
from piv_cli.data.readers.tables import read_table
from piv_cli.data.words.text_cells import require_numbers

ROUNDS = int(os.environ.get("PIV_TEST_ROUNDS", "6"))
NAMES = ["a", "größe", "c", "score", "income"]
ITEMS = [[1 + n % 5, 1 + n * n % 4, 1 + n * 7 % 3] for n in range(29)]
BODY = "".join(f"{n + 101},{a},{b},{c}\n" for n, (a, b, c) in enumerate(ITEMS))
CLEAN = "id,a,b,c\n" + BODY
SUMS = ",".join(map(str, np.sum(ITEMS, axis=0)))
MEANS = ",".join(f"{mean:.3f}" for mean in np.mean(ITEMS, axis=0))


def read(text, wanted):
    table = read_table(Content("d.csv", text if isinstance(text, bytes) else text.encode()), wanted=wanted)
    for name in wanted:
        require_numbers(table, table.column(name))
    return table, np.array([table.column(name).values for name in wanted]).T


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CLEAN.replace("\n", ",\n").replace(",\n105", ",checked\n105"), "beside the table skipped (line 5)"),
        (CLEAN.replace("\n105", ",checked\n105"), "beside"),
        (CLEAN + "\nSource: our survey, 2016\n", "below"),
        (CLEAN.replace(",", " ") + "Typed in by the two of us\n", "below"),
        (CLEAN + f"Total,{SUMS}\n", "line 31 (Total)"),
        (CLEAN + f",{SUMS}\n", "summary row"),
        (CLEAN + f"Yhteensä,{SUMS}\nKeskiarvo,{MEANS}\nSD,1.4,0.5,0.8\n", "(Keskiarvo)"),
        (f"id,a,b,c\nTotal,{SUMS}\n" + BODY, "line 2 (Total)"),
        (CLEAN.replace("id", "#"), "names from line 1"),
        (CLEAN.replace("\n", ",x,x\n"), "several columns named x"),
        ("id,a,b,c,by\n" + BODY.replace("\n", ",Email;Phone|Post\n"), "commas"),
        ('id,a,b,c\nYour id,"How\nare you, then?",Why?,When?\n' + BODY, "2 header rows"),
        ("id,a,b,c\n,(cm),(cm),(cm)\n" + BODY, "2 header rows"),
        ("id,a,Rate these,\n,Response,b,c\n" + BODY, "2 header rows"),
    ],
)
def test_an_untidy_table_gives_the_clean_numbers_and_a_note(text, note):
    table, values = read(text, ["a", "b", "c"])
    np.testing.assert_array_equal(values, ITEMS)
    assert note in "; ".join(table.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "Total,500,600,700\n", "headed Total"),
        (CLEAN.replace("id", "a"), "2 columns are named a"),
        (CLEAN.replace("\n", ",7\n").replace("c,7", "c,"), "first or the last column"),
        (CLEAN + "P130,1,2\n", "3 values where 4 belong"),
    ],
)
def test_what_is_in_doubt_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text, ["a", "b", "c"])


@pytest.mark.parametrize("last", ["Max,5,2,3", "130,3,2,2", "130,,,"])
def test_a_last_case_stays(last):
    assert read(f"{CLEAN}{last}\n", ["a"])[0].cases == 30


def test_points_mark_thousands_beside_decimal_commas():
    assert read("a;b\n1,5;21.000\n2;950\n", ["b"])[1].ravel().tolist() == [21000, 950]
    assert "21.000" in read("a;b\n1;21.000\n2;950\n", ["b"])[0].cautions[0]


def test_a_garbled_name_points_to_the_encoding():
    garbled = read_table(Content("d.csv", "満足,b\n1,2\n".encode("cp932"))).names
    for known, written in ((garbled, "満足"), (["満足"], garbled[0])):
        with pytest.raises(InputError, match="Encoding: cp932"):
            Namespace(known).one(Name(written, Place("m.spl", 1)))


def random_file(rng):
    count = rng.choice([12, 40, 260])
    values = [
        [*(rng.randint(1, 5) for _ in "abc"), rng.randint(-99, 99) / 4, rng.randint(1, 4000) * 500]
        for _ in range(count)
    ]
    decimal = rng.choice(".,")
    marks = str.maketrans({".": decimal, ",": rng.choice(["", "'", "\u00a0", "\u2009", ",."[decimal == ","]])})

    def written(row):
        return [f"{value:,}".translate(marks) for value in row]

    prefix, remark = rng.choice(["", "P-"]), rng.choice(["no", "Email;Phone", "a|b", "so, so", "two\nlines"])
    rows = [[f"{prefix}{n + 1}", *written(row), remark] for n, row in enumerate(values)]
    if rng.random() < 0.3:
        rows.append([rng.choice(["Total", "Summe", "Toplam", ""]), *written(map(sum, zip(*values))), ""])
    head = [[rng.choice(["id", "#", ""]), *NAMES, "remark"]]
    if rng.random() < 0.3:
        head.append(["Your id", *(f"Question {n},\nin full; please" for n in range(6))])
        if rng.random() < 0.5:
            head.append([f'{{"ImportId":"QID{n}"}}' for n in range(7)])
    if rng.random() < 0.3:
        rng.choice(rows).extend([*rng.choice([[], [""]]), "checked twice"])
    if rng.random() < 0.3:
        rows.insert(rng.randrange(count), [])
    rows = rng.choice([[], [["Survey, wave 2"]], [["Survey"], []]]) + head + rows
    rows += rng.choice([[], [["Source: our survey"]], [[], ["Typed in 2016"], ["* provisional"]]])
    if rng.random() < 0.5:
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", *([] if "\u2009" in text.getvalue() else ["cp1252"])]
    return text.getvalue().encode(rng.choice(encodings)), values


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_dialects_never_give_other_numbers(seed):
    rng, refusals = random.Random(seed), []
    for _ in range(25):
        data, values = random_file(rng)
        try:
            np.testing.assert_array_equal(read(data, NAMES)[1], values)
        except InputError as error:
            refusals.append(error)
    # A note straight after a column of text may be the rest of that text, and 1.500 may be either number.
    assert all("the last variable is remark" in error.cause or "or thousands" in error.cause for error in refusals)
    assert len(refusals) < 12


def test_text_is_read_as_text_under_the_ending_of_a_stata_file():
    table = read_table(Content("answers.dta", b"a b\n1 2\n3 4\n"))
    assert table.names == ("a", "b") and table.column("b").values.tolist() == [2, 4]
