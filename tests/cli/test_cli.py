"""The commands, as a shell sees them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import copy_examples

LSAT = "Five items\nRaw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\n"
HEYWOOD = "Observed Variables: a b c\nCovariances: 1 .8 1 .8 .5 1\nSample Size: 300\nLatent Variables: F\na - c = F\n"


@pytest.fixture(autouse=True)
def folder(tmp_path):
    copy_examples(tmp_path, "lsat6.csv", "efficacy.dat")
    (tmp_path / "a.spl").write_text(LSAT)


def test_a_run_writes_the_same_report_twice(piv, tmp_path):
    ran = piv(tmp_path / "a.spl", "--json", "a.json")
    first = Path("a.out").read_text()
    assert (ran.code, "T_SS = " in ran.out, "\x1b" in ran.out) == (0, True, False)
    assert piv("run", "a.spl", "--out", "-").out == first
    assert str(tmp_path) not in first
    result = json.loads(Path("a.json").read_text())
    assert (result["format"], result["problems"][0]["method"], result["problems"][0]["sample_size"]) == (1, "PIV", 1000)


@pytest.mark.parametrize(
    ("text", "flags", "code", "written"),
    [
        (HEYWOOD, [], 4, "W_A_R_N_I_N_G: The solution is inadmissible"),
        (HEYWOOD, ["--lenient"], 0, "W_A_R_N_I_N_G"),
        (HEYWOOD + "Options: AD=OFF", [], 0, "W_A_R_N_I_N_G"),
        (LSAT.replace("Q5", "Q2"), [], 3, "F_A_T_A_L E_R_R_O_R"),
        (LSAT.replace("Q5", "Q9"), [], 2, "earlier"),
        (LSAT + "End of Problem\n" + HEYWOOD, [], 4, "Problem 2 has an inadmissible solution"),
        (LSAT, ["--method", "uls"], 0, "(Unweighted Least Squares)"),
        (LSAT, ["--method", "none"], 2, "earlier"),
    ],
)
def test_exit_codes(piv, text, flags, code, written):
    Path("b.spl").write_text(text)
    Path("b.out").write_text("earlier")
    assert piv("run", "b.spl", *flags).code == code
    assert written in Path("b.out").read_text()
    assert code != 3 or "Standerr" not in Path("b.out").read_text()


@pytest.mark.parametrize("target", ["a.spl", "lsat6.csv"])
def test_an_input_is_never_overwritten(piv, target):
    before = Path(target).read_bytes()
    ran = piv("run", "a.spl", "--out", target)
    assert (ran.code, "will not be overwritten" in ran.err, Path(target).read_bytes()) == (2, True, before)


@pytest.mark.parametrize("name", ["sub\\..\\LSAT6.CSV", "'C:\\My Data\\lsat6.csv'"])
def test_windows_file_names(piv, name):
    Path("sub").mkdir()
    Path("b.spl").write_text(LSAT.replace("lsat6.csv", name))
    assert piv("b.spl").code == 0


def test_screen(piv):
    ran = piv("screen", "efficacy.dat", "--missing", "8,9", "--json", "s.json")
    assert (ran.code, "Missing Data Map" in ran.out, "Test of Underlying Bivariate Normality" in ran.out) == (
        0,
        True,
        True,
    )
    assert json.loads(Path("s.json").read_text())["problems"][0]["screening"]["variables"]["VAR1"]["missing"] == 39


def test_screen_names_constants_and_boundaries(piv):
    Path("d.csv").write_text("id,a,b,c\n" + "".join(f"p{k},{k % 3},{k % 3},4\n" for k in range(30)))
    report = " ".join(piv("screen", "d.csv").out.split())
    assert all(
        text in report for text in ("not screened: id", "Constant, or without any value: c", "1 or -1, for a with b")
    )


def test_instruments_reads_names_only(piv):
    Path("lsat6.csv").write_text("Q1,Q2,Q3,Q4,Q5\n")
    Path("a.spl").write_text(LSAT + "Let the Errors of Q2 and Q3 Correlate")
    ran = piv("instruments", "a.spl")
    assert ran.code == 0
    assert "Q2 = F Instruments: Q4 Q5 Not Q1 Q2: its own error is part of the equation's Not Q3: its error" in " ".join(
        ran.out.split()
    )


def test_a_run_imports_only_what_it_needs(tmp_path):
    code = "import sys; from piv_cli.cli.main import exit_code; exit_code(['a.spl']); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout.split()
    assert "scipy.special" in modules
    assert not {"scipy.stats", "scipy.optimize", "scipy.sparse", "rich", "numpy.f2py.rules"} & set(modules)


def test_a_run_leaves_the_callers_scipy_whole(tmp_path):
    script = "import piv_cli; piv_cli.run('a.spl'); import scipy.special; scipy.special.seterr(all='warn')"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
