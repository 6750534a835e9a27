"""Many files in one run, make rules, and what is left when a run is stopped."""

import json
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

import piv_cli
from tests.helpers import PIV, copy_examples

LSAT = "Raw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\n"
SLOW = LSAT + "Bootstrap: 1000000\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_examples(tmp_path, "lsat6.csv", "npv.dat", "npv1.prl", "npv1a.spl")
    Path("good.spl").write_text(LSAT)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_one_bad_file_does_not_stop_the_rest(piv):
    Path("bad.spl").write_text(LSAT.replace("Q5", "Q9"))
    Path("unidentified.spl").write_text(LSAT.replace("Q5", "Q2"))
    ran = piv("run", "bad.spl", "absent.spl", "unidentified.spl", "good.spl", "--out-dir", "out", "--json", "out")
    assert ran.code == 3
    assert set(contents("out")) == {"good.out", "good.json", "unidentified.out", "unidentified.json"}
    assert [" ".join(line.split()[:3]) for line in ran.out.splitlines()[1:]] == [
        "bad.spl bad input",
        "absent.spl bad input",
        "unidentified.spl failed 3",
        "good.spl ok 0",
    ]
    assert "bad.spl:3:6: " in ran.err


def test_a_file_waits_for_what_it_reads_and_workers_do_not_matter(piv):
    for jobs in (2, 1):
        files = ("npv1.prl", "npv1a.spl", "good.spl")
        assert piv("run", *files, "-j", jobs, "--out-dir", jobs, "--json", jobs, "--method", "ULS").code == 0
    assert contents("1") == contents("2")
    assert json.loads(Path("1/npv1a.json").read_text())["problems"][0]["method"] == "ULS"


def test_two_files_may_not_share_a_report(piv):
    Path("other").mkdir()
    Path("other/good.spl").write_text(LSAT)
    ran = piv("run", "good.spl", "other/good.spl", "--out-dir", "out")
    assert ran.code == 2 and "another output" in ran.err


@pytest.mark.parametrize(
    "name", ["a b", "a#b", "$(shell touch ran)b", "a:b", "100%", "a;touch ran", "a=b", "a|b", "a*b", "~a", "a[1]", "é"]
)
def test_make_understands_the_depfile(piv, name):
    data, report = Path(f"{name}.csv"), Path(f"{name}.out")
    Path("lsat6.csv").rename(data)
    Path("model.spl").write_text(LSAT.replace("lsat6.csv", f'"{data}"'))
    assert piv("run", "model.spl", "--out", f"./{report}", "--depfile", "model.d").code == 0
    Path("Makefile").write_text("include model.d\n%.out:\n\t@echo again\n")

    goals = [report] * ("%" in name)  # make never takes such a name for its default goal

    def make():
        return subprocess.run(["make", "-s", *goals], capture_output=True, text=True, check=True).stdout

    assert make() == ""
    os.utime(data, (report.stat().st_mtime + 5,) * 2)
    assert "again" in make()
    assert not Path("ran").exists()


def children(pid):
    return [int(own) for task in Path(f"/proc/{pid}/task").iterdir() for own in (task / "children").read_text().split()]


def alive(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def is_working(pid):
    """A worker loads NumPy only when it has been sent a task."""
    return "numpy" in Path(f"/proc/{pid}/maps").read_text()


def wait_until(condition):
    """The deadline only ends a hang. No outcome depends on how soon the condition holds."""
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.skipif(not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="finds workers through /proc")
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_stopped_run_keeps_the_earlier_report_and_leaves_no_workers(stop, code):
    Path("good.spl").write_text(SLOW.replace("1000000", "100000"))
    Path("good.out").write_text("earlier")
    before = contents(".")
    process = subprocess.Popen(
        [PIV, "good.spl", "-j", "2"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: sum(map(is_working, children(process.pid))) == 2)
    workers = children(process.pid)
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    complaints = process.communicate(timeout=600)[1]
    assert process.returncode == code and b"Traceback" not in complaints
    assert contents(".") == before
    wait_until(lambda: not any(map(alive, workers)))


def test_a_full_disk_keeps_the_earlier_outputs():
    for name in ("good.out", "good.json"):
        Path(name).write_text("earlier")
    before = contents(".")
    ran = subprocess.run(
        [PIV, "good.spl", "--json", "good.json"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert ran.returncode == 2 and "cannot write" in ran.stderr
    assert contents(".") == before


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([PIV, "good.spl", "--out", "-", "-q"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, b"")


def test_python_gets_what_json_gets(piv):
    results = piv_cli.run("good.spl", method="DWLS")
    assert not Path("good.out").exists()
    piv("run", "good.spl", "--method", "DWLS", "--json", "good.json")
    assert results == json.loads(Path("good.json").read_text())
    with pytest.raises(piv_cli.PivError, match="absent.spl"):
        piv_cli.run("absent.spl")
    assert piv_cli.__all__ == ["PivError", "fit", "run"]


@pytest.mark.parametrize(("typed", "offered"), [("piv si", "simulate"), ("piv run x --method D", "DWLS")])
def test_completion_in_bash(piv, typed, offered):
    script = piv("completion", "bash").out
    script += f"COMP_WORDS=({typed}); COMP_CWORD={len(typed.split()) - 1}; _piv_completion {PIV}; echo $COMPREPLY"
    assert subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout.strip() == offered
