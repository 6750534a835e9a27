"""No file is harmed: those that the user did not name, permissions, logs, and awkward terminals."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from piv_cli.base.executors import Processes
from tests.helpers import PIV, copy_examples

MODEL = "Cronbach's α\nRaw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nPath Diagram\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_examples(tmp_path, "lsat6.csv")
    Path("a.spl").write_text(MODEL, "utf-8")


def prelis(piv, output, source="lsat6.csv"):
    Path("a.prl").write_text(f"RA={source}\nOU {output}")
    return piv("a.prl")


def test_a_windows_path_never_overwrites_another_file(piv):
    Path("result.csv").write_text("mine")
    ran = prelis(piv, r"RA=C:\clean\result.csv")
    assert ran.code == 2 and "will not be overwritten" in ran.err and Path("result.csv").read_text() == "mine"
    assert [prelis(piv, r"RA=C:\clean\new.csv").code for _ in range(2)] == [0, 0] and Path("new.csv").exists()
    Path("clean").mkdir()
    assert prelis(piv, r"RA=C:\clean\result.csv").code == 0 and Path("clean/result.csv").exists()


def test_a_folder_that_exists_is_used(piv, tmp_path):
    Path("there").mkdir()
    assert prelis(piv, f"RA=/{tmp_path}/there/new.csv".replace("/", "\\")).code == 0
    assert Path("there/new.csv").exists() and not Path("new.csv").exists()


def test_two_paths_with_one_last_part_are_two_files(piv):
    assert "both be saved" in prelis(piv, r"ME=C:\one\x.txt SD=C:\two\x.txt").err
    assert prelis(piv, r"RA=C:\clean\lsat6.csv", r"C:\raw\lsat6.csv").code == 2
    Path("b.spl").write_text(
        "Group 1\nRaw Data from File C:\\one\\lsat6.csv\nQ1 = Q2\nGroup 2\nRaw Data from File C:\\two\\lsat6.csv"
    )
    assert "cannot stand in for both" in piv("b.spl").err
    for name in ("one", "two"):
        Path(name).mkdir()
        copy_examples(name, "lsat6.csv")
    assert piv("b.spl").code == 0 and "two/lsat6.csv was taken" in Path("b.out").read_text()


def test_permissions_are_kept_and_a_read_only_file_is_refused(piv):
    (report := Path("a.out")).write_text("earlier")
    report.chmod(0o440)
    ran = piv("a.spl")
    assert ran.code == 2 and "read-only" in ran.err and report.read_text() == "earlier"
    report.chmod(0o600)
    assert piv("a.spl").code == 0 and report.stat().st_mode & 0o777 == 0o600 and "Estimates" in report.read_text()


@pytest.mark.parametrize(("name", "redirection"), [("/dev/stdout", ">>"), ("/dev/stderr", "2>>"), ("/dev/fd/5", "5>>")])
def test_a_log_is_added_to(name, redirection):
    Path("log").write_text("earlier\n")
    subprocess.run(["bash", "-c", f"{PIV} a.spl --out {name} {redirection} log"], check=True)
    assert Path("log").read_text().startswith("earlier\n") and "Estimates" in Path("log").read_text()
    assert Path("a.svg").exists()


@pytest.mark.parametrize(("flags", "code"), [(">&-", 0), ("2>&- >&-", 0), ("--out - >&-", 2)])
def test_closed_standard_output(flags, code):
    ran = subprocess.run(["bash", "-c", f"{PIV} a.spl {flags}"], capture_output=True, text=True)
    assert ran.returncode == code and "internal error" not in ran.stderr and Path("a.out").exists() == (not code)


def test_a_terminal_that_lacks_a_letter():
    ours, theirs = pty.openpty()
    ran = subprocess.run([PIV, "a.spl"], stdout=theirs, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert ran.returncode == 0 and b"Cronbach's ?" in os.read(ours, 4096)


def test_windows_takes_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert Processes(128).jobs == 61
