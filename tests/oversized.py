"""Inputs past the stated limits, each written into a folder as model.spl and its data."""

import resource
import subprocess

from tests.benchmarks.timing import likert_file, simplis
from tests.helpers import PIV

RAW = "Raw Data from File data.csv\n"
MATRIX = "DA NI=6\nRA=data.csv\n"
MPLUS = "DATA: FILE = data.csv;\nVARIABLE: NAMES = q0-q5;\n"
ONE_FACTOR = RAW + "Latent Variables: F\nq0 - q5 = F\n"


def _items(factors, *more, cases=50):
    return lambda folder: simplis("data.csv", likert_file(folder / "data.csv", cases, factors, 5), *more)


def _text(text, data="q0,q1,q2,q3,q4,q5\n" + "1,2,1,2,1,2\n2,1,2,1,2,1\n" * 5):
    def write(folder):
        (folder / "data.csv").write_text(data)
        return text

    return write


def _huge_file(folder):
    with open(folder / "data.csv", "wb") as stream:
        stream.truncate(3_000_000_000)  # a hole, which takes no disk
    return ONE_FACTOR


def _numbered(cases):
    return "q0,q1,q2,q3,q4,q5,id\n" + "".join(f"1,2,1,2,1,{k % 3},{k}\n" for k in range(cases))


def _paired(folder):
    """Strata of two cases each, under 200 items."""
    factors = likert_file(folder / "data.csv", 10_000, 40, 5)
    head, *rows = (folder / "data.csv").read_text().splitlines()
    (folder / "data.csv").write_text("\n".join([f"{head},s", *(f"{row},{k // 2}" for k, row in enumerate(rows))]))
    return simplis("data.csv", factors, "Stratum: s")


OVERSIZED = {
    "range": _text("Observed Variables: X1 - X999999999\n"),
    "range of latent variables": _text(RAW + "Latent Variables: F1 - F999999999\nq0 = F1"),
    "latent variables": _text(RAW + "Latent Variables: F1 - F5000\nq0 - q5 = F1 - F5000"),
    "variables": _items(120),
    "parameters": lambda folder: _items(80)(folder) + "q0 - q399 = F0 - F79",
    "WLS weights": _items(40, "Method: WLS", cases=4000),
    "PIV with full weights": _items(40, "Variance Weights: WLS", cases=4000),
    "FIML": _text(
        RAW + "Continuous: All\nLatent Variables: F\nq0 - q199 = F",
        ",".join(f"q{k}" for k in range(200)) + "\n" + "".join(f"{k or ''}{f',{k}' * 199}\n" for k in range(300)),
    ),
    "quadrature grid": _items(8, "$ADAPQ(20)"),
    "categories": _text(RAW + "Ordinal: A\nA = B", "A,B\n" + "".join(f"{k},{k % 7}\n" for k in range(5000))),
    "columns": _text(ONE_FACTOR, ",".join(f"q{k}" for k in range(100_000)) + "\n" + "1," * 99_999 + "1\n"),
    "groups": _text("Group 1\n" + ONE_FACTOR + "Group next\n" * 5000),
    "cases": _text("Observed Variables: A B\nCovariance Matrix\n1 0 1\nSample Size: 1e15\nA = B"),
    "nesting": _text(f"DA NI=6\nRA=data.csv LF\nNE Z = {'(' * 5000}q0{')' * 5000}\nOU"),
    "statement": _text(RAW + "q0 = " + "q1 " * 500_000),
    "resamples": _text(ONE_FACTOR + "Bootstrap: 1e12"),
    "data file": _huge_file,
    "groups by a variable": _text(ONE_FACTOR + "Groups by id", _numbered(5000)),
    "strata": _paired,
    "constraints": _text(ONE_FACTOR + "q0 = a*F\n" + "Constrain a > 0\n" * 10_000),
    "nesting of a constraint": _text(ONE_FACTOR + f"q0 = a*F\nConstrain a = {'(' * 5000}1{')' * 5000}"),
    "nesting in CO": _text(f"{MATRIX}MO NX=6 NK=1\nCO LX(1,1) = {'(' * 5000}1{')' * 5000}\nOU"),
    "range of factors": _text(RAW + "Exploratory Factors: 1 - 999999"),
    "lavaan's nesting": _text(f"{RAW}F =~ q0 + a*q1 + q2\nb := {'(' * 5000}a{')' * 5000}"),
    "lavaan's modifier": _text(f"{RAW}F =~ q0 + {'(' * 5000}1{')' * 5000}*q1"),
    "lavaan's continued line": _text(
        RAW + "F =~ q0 +\n" + "q1 + q2 + q3 + q4 + q5 + q1 + q2 + q3 + q4 + q5 +\n" * 5000
    ),
    "lavaan's factors": _text(RAW + " + ".join(f"F{k}" for k in range(500)) + " =~ q0"),
    "lavaan's constraints": _text(RAW + "F =~ q0 + a*q1\n" + "a > 0\n" * 10_000),
    "Mplus's names": _text(MPLUS.replace("q5", "q999999999")),
    "Mplus's factors": _text(MPLUS + "MODEL: f1-f9999 BY q0-q5;"),
    "Mplus's labels": _text(MPLUS + "MODEL: f BY q0-q5 (a1-a999999999);"),
    "Mplus's loop": _text(MPLUS + "DEFINE: DO ($, 1, 2000) DO (1, 2000) z$_# = q0;"),
    "Mplus's condition": _text(MPLUS + f"USEOBS = {'(' * 5000}q0 > 1{')' * 5000};"),
    "Mplus's nesting": _text(MPLUS + f"MODEL: q0 ON q1 (a); MODEL CONSTRAINT: 0 = {'(' * 5000}a{')' * 5000};"),
    "Mplus's statement": _text(MPLUS + "MODEL: f BY\n" + "q0 q1 q2 q3 q4 q5 q0 q1 q2 q3 q4 q5\n" * 10_000),
    "Mplus's groups": _text(MPLUS + "GROUPING = q0 (1-999999999);"),
    "Mplus's range of factors": _text(MPLUS + "ANALYSIS: TYPE = EFA 1 999999;"),
    "input variables": _text("DA NI=999999999 NO=10\nCM\n1\nMO NX=1\nOU"),
    "matrix": _text("DA NI=19000 NO=10\nCM\n1\nMO NX=1\nOU"),
    "matrix sizes": _text(f"{MATRIX}MO NX=6 NK=99999999\nOU"),
    "elements": _text("DA NG=60 NI=6\nRA=data.csv\nMO NY=400 NE=200\nOU\n" + "DA\nMO\nOU\n" * 59),
    "additional parameters": _text(f"{MATRIX}MO NX=6 NK=1 AP=999999999\nOU"),
    "repeats": _text(f"{MATRIX}MO NX=6 NK=1\nPA LX\n999999999(1 0)\nOU"),
    "repetitions": _text("DA NI=6 RP=999999999\nRA=data.csv\nMO NX=6\nOU"),
}


def run_capped(folder):
    """Under a 2 GB cap on memory."""
    return subprocess.run(
        [PIV, "model.spl"],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2),
    )
