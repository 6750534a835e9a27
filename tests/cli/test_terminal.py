"""Progress on a terminal, and Ctrl-C. The tests wait for what is shown, never for a length of time."""

import os
import select
import signal
import subprocess

import pytest

from piv_cli.base import progress
from piv_cli.cli.terminal import showing_progress
from tests.helpers import PIV, copy_examples

LONG = "Five items\nRaw Data from File lsat6.csv\nLatent Variables: F\nQ1 - Q5 = F\nBootstrap: 100000\n"
HIDE_CURSOR, SHOW_CURSOR = b"\x1b[?25l", b"\x1b[?25h"


def read(terminal, until=None):
    """Up to the given bytes, or until the terminal is closed. The timeout only keeps a failure from hanging."""
    shown = b""
    while until is None or until not in shown:
        assert select.select([terminal], [], [], 600)[0], shown
        try:
            more = os.read(terminal, 4096)
        except OSError:
            break
        if not more:
            break
        shown += more
    return shown


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_long_job_shows_progress_and_stops_cleanly(tmp_path):
    copy_examples(tmp_path, "lsat6.csv")
    (tmp_path / "a.spl").write_text(LONG)
    (tmp_path / "a.out").write_text("the earlier report")
    terminal, other_end = os.openpty()
    job = subprocess.Popen(
        [PIV, "a.spl", "--json", "a.json", "--jobs", "1"],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=other_end,
        stderr=other_end,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    os.close(other_end)
    try:
        shown = read(terminal, b"%")
        os.killpg(job.pid, signal.SIGINT)
        shown += read(terminal)
        assert job.wait(600) == 130
    finally:
        if job.poll() is None:
            os.killpg(job.pid, signal.SIGKILL)
        os.close(terminal)
    assert b"Resampling" in shown
    assert b"Traceback" not in shown
    assert shown.rindex(SHOW_CURSOR) > shown.rindex(HIDE_CURSOR)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.out", "a.spl", "lsat6.csv"]
    assert (tmp_path / "a.out").read_text() == "the earlier report"


def test_nothing_listens_off_a_terminal(capfd):
    with showing_progress():
        assert progress.listener.get() is None
    assert capfd.readouterr().err == ""
