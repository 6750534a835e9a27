"""The rules of the matrix language, as tables of small files. Nothing is estimated here."""

import struct
from pathlib import Path

import numpy as np
import pytest

from piv_cli.base.errors import InputError
from piv_cli.data.files import Files
from piv_cli.languages.detect import language_of
from piv_cli.languages.matrix.reader import parse_matrix

NUMBERS = "4\n2 9\n1 3 1\n2 6 1 16\n"
TRIANGLE = [4, 2, 9, 1, 3, 1, 2, 6, 1, 16]
KM = "1\n.5 1\n.25 .5 1\n.5 .25 .5 1\n"
DA, CM, MO, FREE = "DA NI=4 NO=100\n", "CM\n" + NUMBERS, "MO NX=4 NK=1\n", "FR LX(2,1) LX(3,1) LX(4,1)\nVA 1 LX(1,1)\n"
DATA, MODEL = DA + CM, MO + FREE + "OU\n"
CASES = "1 2 3 4\n2 1 5 3\n4 4 1 1\n3 7 2 9\n5 1 1 2\n"
FILES = {
    "x.cov": NUMBERS,
    "data.c": NUMBERS,
    "two words.cov": NUMBERS,
    "star.cov": "*\n" + NUMBERS,
    "packed.cov": " 4 2 9 1 3\n 1 2 6 116\n",
    "names.txt": "a b\nc d\n",
    "all.txt": 2 * ("a b c d\n1 2 3 4\n2 3 1 4\n" + KM),
    "twice.cov": NUMBERS + KM,
    "plain.raw": CASES,
    "wide.raw": CASES.replace("\n", " 7 8\n"),
    "ragged.raw": CASES.replace("3\n", "3 7 8\n"),
    "folded.raw": "1 2 3\n4\n2 1 5\n3\n4 4 1\n1\n3 7 2\n9\n5 1 1\n2\n",
    "packed.raw": CASES.replace(" ", ""),
}


@pytest.fixture(autouse=True, scope="module")
def _files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


def problems(text):
    assert language_of(text) == "matrix"
    return parse_matrix(text, "t.ls8", Files(Path.cwd()))


def pattern(problem, matrix, group=1):
    """By rows: a letter for each parameter, in order of appearance over the groups, and a number for a fixed value."""
    lisrel, letters, shown = problem.model.lisrel, {}, []
    for number, stated in enumerate(problem.model.rules[:group]):
        rules, rows = {rule.slots[0]: rule for rule in stated if rule.subject != "variance"}, {}
        for element in lisrel.elements(number, matrix, "FU"):
            rule = rules.get(lisrel.slot(element))
            cell = f"{rule.value:g}" if rule else "0"
            if rule and rule.label:
                cell = letters.setdefault(rule.label, chr(ord("a") + len(letters)))
            rows.setdefault(element.row, []).append(cell)
        shown.append("/".join(" ".join(row) for row in rows.values()))
    return shown[-1]


def meaning(text):
    (problem,) = problems(text)
    numbers = [
        np.round(source.numbers if source.table is None else [c.values for c in source.table.columns], 9).tolist()
        for group in problem.groups
        for source in group.sources.values()
    ]
    return numbers, {matrix: pattern(problem, matrix) for matrix in problem.model.lisrel.forms[0]}


SAME_AS_PLAIN = [
    "TI\n" + DATA + MODEL,
    "MO NX=9 NK=3\nFR LX(1,1)\nOU\nCM\nSE\n1 2 /\n" + DATA + MODEL,
    "Model C\n" + DATA + MODEL,
    "Data from Smith's study; wave 2\n" + DATA + MODEL,
    "Data ninput=4 nobs = 100 matrix=cmatrix\ncmatrix symmetric\n" + NUMBERS + MODEL,
    "DA NI=4, NO=100, MA=CM\n" + CM + MODEL,
    "DA C\nNI=4 continue\nNO=100\n" + CM + MODEL,
    ("\n\t" + DATA + "\n" + MODEL).replace(" ", "\t").replace("\n", "\r\n  "),
    DATA + "model nx=4 nk=1\nfree lx 2 1 lx 3 1 lx 4 1\nvalue 1.0 lx 1 1\noutput iter= 200 adm=of\n",
    DATA + "MOdel NX[manifest_variables]=4 NK[factors]=1 LX=FIxed,FUll\n" + FREE + "OU ND=3!IM=3\n",
    DATA + "MO NX=4 NK=1 LX = FU, FI, PH=SY,FR\n" + FREE + "Path Diagram\nOU ND=3, SC, MI\n",
    DATA + MO + "FRee[factor-loadings] LX(2,1)LX(3,1),LX( 4 , 1 )\nSTart_Error 1 LX(1,1)\nOU\n",
    DATA + "MO NX=4 C ! sizes\n\nNK=1; FR LX(2,1) - LX(4,1) /* loadings\nVA 1 LX(1,1); OU\n",
    DATA + MO + "FR LX(2,1) COntinue\nLX(3,1) c\nLX(1,4,1)\nVA 1 LX(1,1)\nOU\nFR TD(2,1)\nPD\n",
    DATA + MO + "FR LX(1,1)-LX(4,1)\nST 1 ALL\nFI LX(1,1)\nOU\n",
    DATA + MO + "PA LX\n0\n3(1)\nMA LX\n1 /\nOU\n",
    DATA + MO + "PA LX\n*\n0 1 1 1\nMA LX\n(4F1.0)\n1000\nOU\n",
    DATA + MO + "LE\nnone such\nLK\nf\n" + FREE + "OU\n",
    DATA + MO + "LK\nf\nLE\n'none'\n" + FREE + "OU\n",
    DATA + MO + "LE\nLK\nf\n" + FREE + "OU\n",
    DATA + MO + FREE + "LE\nStress Fear\nPD\nOU\n",
    DATA + "MO NX=4 NK=1 NY=0 NE=0 LY=FU,FI TE=ZE PS=ZE BE=FU,FI TY=FR\n" + FREE + "OU\n",
    DATA + MO + FREE + "OU ML SE TV PT PC FD XM WP XO IM=3 NS EP=1D-6 AD=50 LY=a LY=a GA=b\n",
    *(
        DA + data + "\n" + MODEL
        for data in (
            "CM=x.cov",
            "CM = X.COV",
            "cm file=x.cov",
            "CM SY FI=x.cov RE",
            "CM FI=x.cov, SY",
            "CM=data.c",
            "CM='two words.cov'",
            r"CM FI=C:\My Documents\Study 1\X.COV",
            r"CM=D:\work\two words.cov SY",
            "CM=/home/nobody/study/x.cov",
            "CM=star.cov",
            "CM FI=packed.cov FO\n(5F2.0)",
            "CM\n*\n" + NUMBERS,
            "CM\n" + NUMBERS + "/",
            "CM SY\n4, 2, 9, 1, .3D1, 1, 2, 6, 1, 16/",
            "CM\n(5F2.0)\n 4 2 9 1 3\n 1 2 6 116",
            "CM\n(4F2.0)\n 4\n 2 9\n 1 3 1\n 2 6 116",
            "CM FU\n4 2 1 2\n2 9 3 6\n1 3 1 1\n2 6 1 16",
            CM + "mean\n1 2 3 4\nSD\n9 9 9 9",
            CM + "SE\n1 2 3 4",
            CM + "SE\n1 2 3 4\n/",
            CM + "SE\n1 2\n3 4/",
            "LA\nA B D C\n/\n" + CM + "SE\na b d c",
        )
    ),
]


@pytest.mark.parametrize("text", SAME_AS_PLAIN)
def test_spellings_mean_the_same(text):
    assert meaning(text) == ([TRIANGLE], {"LX": "1/a/b/c", "PH": "a", "TD": "a/0 b/0 0 c/0 0 0 d"})


@pytest.mark.parametrize(
    ("data", "plain"),
    [
        (DA + "KM\n" + KM + "SD\n2 2 2 2\n", DA + "CM\n4 2 4 1 2 4 2 1 2 4\n"),
        ("DA NI=4 NO=100 MA=KM\nCM\n4 2 4 1 2 4 2 1 2 4\nSD\n1 2 3 4\n", DA + "CM\n" + KM),
        ("DA NI=4 NO=100 MA=MM\nCM\n1 0 1 0 0 1 0 0 0 0\nME\n1 2 3 1\n", DA + "CM\n2 2 5 3 6 10 1 2 3 1\n"),
        (DATA + "LA\na b c d\nSE\nd c b a\n", DA + "CM\n16 1 1 6 3 9 2 1 2 4\n"),
        ("DA NI=5 NO=9\nCM\n" + NUMBERS + "0 0 0 0 1\nSE\n4 3 2 1 /\n", DA + "CM\n16 1 1 6 3 9 2 1 2 4\n"),
        (DA + "LA=all.txt\nME=all.txt\nSD=all.txt\nKM=all.txt\n", DA + "KM\n" + KM + "SD\n2 3 1 4\n"),
        ("DA NI=4\nRA=wide.raw\n", "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4\nLA\na b c d\nRA=wide.raw\n", "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4\nRA\n" + CASES.replace("\n", " 5 6 7 8\n"), "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4\nRA=ragged.raw\n", "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4 NO=0\nRA=folded.raw\n", "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4 NO=5\nRA FI=packed.raw FO\n(4F1.0)\n", "DA NI=4\nRA=plain.raw\n"),
        ("DA NI=4\nRA\n" + CASES, "DA NI=4\nRA=plain.raw\n"),
    ],
)
def test_data_give_the_same_numbers(data, plain):
    assert meaning(data + MODEL) == meaning(plain + MODEL)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("", "VAR 1|VAR 2|VAR 3|VAR 4"),
        ("LA\nV[1] y[0]* Q-Memory Y[0]*", "V[1]|y[0]*|Q-Memory|Y[0]*"),
        ("Labels\n'a b', 'c',d,\ne surplus names", "a b|c|d|e"),
        ("LA\n*\nA B\nD C", "A|B|D|C"),
        ("LA\nmodel\ndata\nmean\nsex", "model|data|mean|sex"),
        ("LA\nincome\noutput\nOU\ncost", "income|output|OU|cost"),
        ("LA\nRACE SEX\n1st 2nd", "RACE|SEX|1st|2nd"),
        ("LA FI=NAMES.TXT", "a|b|c|d"),
        ("LA\n(4A2)\na1b1c1d1", "a1|b1|c1|d1"),
        ("LA\nY[0] y[0] a b\nSE\ny[0] Y[0] B A", "y[0]|Y[0]|b|a"),
        ("LA\nselfesteem b c d\nSE\nb selfeste c d/", "b|selfesteem|c|d"),
    ],
)
def test_labels(labels, names):
    assert "|".join(problems(f"{DA}{labels}\n{CM}{MODEL}")[0].model.observed) == names


@pytest.mark.parametrize(
    ("model", "matrix", "expected"),
    [
        ("NY=2 NX=2", "GA", "a b/c d"),
        ("NY=2 NX=2", "BE", "0 0/0 0"),
        ("NY=2 NX=2", "PH", "a/b c"),
        ("NY=2 NX=2 PS=DI", "PS", "a/0 b"),
        ("NY=2 NX=2 PS=SY", "PS", "a/b c"),
        ("NY=2 NX=2 GA=DI", "GA", "a 0/0 b"),
        ("NY=3 NX=1 BE=SD", "BE", "0 0 0/a 0 0/b c 0"),
        ("NY=3 NX=1 BE=FI\nFR BE 1 3", "BE", "0 0 a/0 0 0/0 0 0"),
        ("NY=4 NE=2 NK=1 LY=IZ", "LY", "1 0/0 1/0 0/0 0"),
        ("NY=2 NE=3 LY=ZI", "LY", "0 1 0/0 0 1"),
        ("NY=2 NE=2 LY=ID,FI TE=ZE\nLE\n'VAR 1' 'VAR 2'", "LY", "1 0/0 1"),
        ("NY=2 NE=1 NK=1 LX=ZE,FI TD=ZE", "GA", "a"),
        ("NX=4 NK=2 NE=1 PS=ZE GA=FI\nVA 1 GA(1,2)", "GA", "0 1"),
        ("NX=2 NK=2 LX=DI,FR PH=ST", "PH", "1/a 1"),
        ("NX=2 NK=2 LX=ID PH=ST,FR", "PH", "a/b c"),
        ("NX=2 NK=1 TD=SY", "TD", "a/0 b"),
        ("NX=2 NK=1 TD=SY\nFR TD(1,2)", "TD", "a/b c"),
        ("NX=2 NK=1\nFI TD(2)\nVA .3 TD(2)", "TD", "a/0 0.3"),
        ("NX=3 NK=3 PH=SY,FI\nFR PHI(1,1)-PHI(2,2)", "PH", "a/b c/0 0 0"),
        ("NX=3 NK=1 TD=DI,FI\nFR TD(1,1)-TD(3,3)", "TD", "a/0 b/0 0 c"),
        ("NX=3 NK=1 TD=DI,FI\nMA TD\n.1 .2 .3", "TD", "0.1/0 0.2/0 0 0.3"),
        ("NX=2 NK=2 PH=FI\nMA PH\n1\n.5 2", "PH", "1/0.5 2"),
        ("NX=4 NK=2\nPA LX\n2(1 0)\n0 1 /", "LX", "a 0/b 0/0 c/0 0"),
        ("NX=2 NK=1\nVA 2 TD(1,1)", "TD", "a/0 b"),
        ("NX=2 NK=1\nST 2 TD(1,1)\nFI TD(1,1)", "TD", "2/0 a"),
        ("NX=2 NK=1\nFR LX 1 1\nST .5 ALL", "LX", "a/0"),
        ("NX=2 NK=1\nFR LX 1 1\nEQ LX 1 1 LX 2 1", "LX", "a/a"),
        ("NX=2 NK=1\nFR LX 2 1\nVA -2 LX 1 1\nEQ LX 1 1 LX 2 1", "LX", "-2/-2"),
        ("NX=3 NK=1\nEQ TD(1,1)-TD(3,3)\nFR TD(3,3)", "TD", "a/0 a/0 0 b"),
        ("NX=2 NK=1\nCO LX(2,1) = TD(1,1)**-1 +C\nTD(2,2)^-.5*2", "LX", "0/a"),
        ("NX=2 NK=1 AP=3\nCO LX(1,1)=PAR(1)\nEQ PAR(1) - PAR(3)\nEQ PAR(2) LX(2,1)", "LX", "a/b"),
        ("NY=1 NX=2 NE=1 NK=1\nFR TH(2,1)", "TH", "0/a"),
        ("NX=3 NK=3 TX=FR KA=FI\nFR KA(3)", "KA", "0/0/a"),
        ("NX=3 NK=3 KA=FR\nFI ka 1 3", "KA", "a/b/0"),
        ("NY=2 NE=1 NK=1 TX=FR TY=FR", "KA", "0"),
    ],
)
def test_patterns(model, matrix, expected):
    assert pattern(problems(f"{DATA}ME\n1 2 3 4\nMO {model}\nOU")[0], matrix) == expected


FIRST = "DA NI=4 NO=100 NG=3\nCM=x.cov RE\nMO NX=4 NK=1\n" + FREE + "EQ LX(2,1) LX(3,1)\nOU\n"


@pytest.mark.parametrize(
    ("second", "third", "matrix", "expected"),
    [
        ("LX=IN", "LX=IN", "LX", "1/a/a/b"),
        ("LX=IN\nFR LX 4 1", "LX=IN", "LX", "1/a/a/b"),
        ("LX=IN", "LX=IN\nFR LX 2 1", "LX", "1/c/a/b"),
        ("LX=IN", "LX=IN\nEQ LX 2 1 LX 4 1", "LX", "1/a/a/a"),
        ("LX=IN", "LX=IN\nVA 2 LX 1 1", "LX", "2/a/a/b"),
        ("LX=IN", "", "LX", "1/a/a/b"),
        ("LX=IN", "LX=FU,FI\nFR LX 1 1", "LX", "c/0/0/0"),
        ("LX=IN\nFI LX 4 1", "LX=SP", "LX", "1/c/d/0"),
        ("LX=IN", "LX=PS", "LX", "1/c/d/e"),
        ("LX=IN", "LX=SS", "LX", "1/0/0/0"),
        ("", "", "PH", "c"),
        ("", "NX=4 NK=1\nEQ ph 2 1 1 PH(3,1,1)", "PH", "b"),
    ],
)
def test_later_groups(second, third, matrix, expected):
    text = FIRST + "".join(f"Group C\nFR LX(1,1)\nDA\nCM=x.cov RE\nMO {model}\nOU\n" for model in (second, third))
    assert pattern(problems(text)[0], matrix, 3) == expected


@pytest.mark.parametrize("later", ["DA NO=50", "DA NI=4 NO=50 NG=2"])
def test_groups_past_ng_are_not_run(later):
    text = "DA NI=4 NO=9 NG=2\nCM=twice.cov\n" + MODEL + 4 * f"{later}\nCM=twice.cov\nMO LX=IN\nOU\n"
    (problem,) = problems(text)
    assert [group.sources["covariances"].numbers[0] for group in problem.groups] == [4, 1]
    assert "from line 11 on were not run" in problem.cautions[0]


def test_later_groups_read_on_in_one_file():
    data = "LA=all.txt\nME=all.txt\nSD=all.txt\nKM=all.txt\n"
    (problem,) = problems(f"DA NI=4 NO=9 NG=2\n{data}{MODEL}DA\n{data}MO LX=IN\nOU")
    assert not problem.cautions
    assert problem.groups[1].sources["covariances"].numbers[:3].tolist() == [4, 3, 9]


def test_stacked_problems_echo_their_own_lines():
    first, second = problems(DATA + MO + FREE + "OU C\nND=3\nAgain\n" + DATA + MO + FREE + "OU C\nSC\n")
    assert (first.lines[-1], second.lines[0], second.lines[-1]) == ("ND=3", "Again", "SC")


@pytest.mark.parametrize("analysed", ["CM", "KM"])
def test_binary_and_text_asymptotic_covariances_agree(analysed):
    order = 10 if analysed == "CM" else 6
    values = (np.eye(order) + 0.125)[np.tril_indices(order)]
    Path("b.acm").write_bytes(struct.pack("<ddii", 123.456789012345, 2.3, len(values), 4) + values.tobytes())
    rows = ("".join(f"{value:5.3f}" for value in values[k : k + 6]) for k in range(0, len(values), 6))
    Path("t.acm").write_text("\n".join(["(6F5.3)", *rows]))
    binary, text = (meaning(f"DA NI=4 NO=99 MA={analysed}\nKM\n{KM}AC={name}.acm\n{MODEL}") for name in "bt")
    assert binary == text
    assert max(binary[0][1]) == 1.125


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (DATA + MO + FREE + "VA 1 TD(1,1)\nOU", "TD(1,1) (line 10)"),
        (DATA + "MO NY=2 NX=2 PS=SY\nOU", "PS=SY on line 7"),
        (DATA + MODEL + "FR TD(2,1)", "from 11 on follow the last OU"),
        (DATA + "MO NY=4 NE=1 LY=FU,FR\nOU", "given variance 1"),
        (DATA + "MO NX=4 NK=1 AP=1\n" + FREE + "OU", "No command uses PAR(1)"),
        (DA + "CM=twice.cov\n" + MODEL, "twice.cov from line 5"),
        (DA + "LA\na b c d e\n" + CM + MODEL, "leaves out e"),
        ("DA NI=4\nRA=ragged.raw\n" + MODEL, "differ in length"),
        (DA + "LA\na b\n" + CM + MODEL, "LA on line 2"),
        (DATA + MO + "LK\nf\nLE\nsome names\n" + FREE + "OU", "LE on line 10"),
    ],
)
def test_cautions(text, caution):
    (problem,) = problems(text)
    assert caution in " ".join([*problem.cautions, *problem.model.cautions])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (DATA + MO + "FR LX(5,1)\nOU", 8, "outside LX"),
        (DATA + MO + "FR ph 28\nOU", 8, "outside PH"),
        (DATA + MO + "FR LY(1,1)\nOU", 8, "in no matrix"),
        (DATA + MO + "FR LX(2,1,1)\nOU", 8, "names group 2"),
        (DATA + MO + "FR LX(4,1)-LX(1,1)\nOU", 8, "forwards"),
        (DATA + MO + "CO LX(1,1)=PAR(1)\nOU", 8, "AP=0"),
        (DATA + MO + "IR LX(1,1) >1\nOU", 8, "outside these bounds"),
        (DATA + MO + "XY 1\nOU", 8, "no command"),
        (DATA + MO + FREE, 1, "no OU"),
        (DATA + "MO NX=4 NK=1 LX=IN\nOU", 7, "earlier group"),
        (DATA + "MO NX=4 NK=1 LX=SY\nOU", 7, "no form and mode"),
        (DATA + "MO NX=5 NK=1\nOU", 1, "only 4"),
        (DATA + "SE\n1 2 3 nine /\n" + MODEL, 8, "no variable named nine"),
        (DA + "CM\n1 2 3\n" + MODEL, 2, "needs 10 numbers"),
        (DATA + "5\n" + MODEL, 7, "more than"),
        (DA + "CM=absent.cov\n" + MODEL, 2, "no file"),
        (FIRST, 1, "ends after group 1"),
        (FIRST + 2 * "DA\nCM=x.cov RE\nMO NX=3\nOU\n", 10, "same in every group"),
        ("DA NI=4 NO=9 RP=3\nCM=twice.cov\n" + MODEL, 1, "only 2"),
        *((DATA + MO + f"OU {word}", 8, word[:2]) for word in ("AM", "RO", "RC=.1", "IT=0", "QQ")),
        *((DATA + MO + f"{word}\nOU", 8, "not supported") for word in ("PC", "RG 1 ON 2", "PSFfile a.psf")),
    ],
)
def test_errors_name_their_line(text, line, cause):
    with pytest.raises(InputError) as raised:
        problems(text)
    assert cause in raised.value.cause
    assert raised.value.place.line == line
