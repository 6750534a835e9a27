"""What the process takes from its surroundings: limits on threads, and wildcards that the shell left."""

import os
import sys
from pathlib import Path

import click
import pytest

from piv_cli.base.executors import THREAD_LIMITS
from piv_cli.cli import main, threads


@pytest.fixture
def no_limits(monkeypatch):
    monkeypatch.setattr(os, "environ", {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS})


def test_a_limit_for_one_library_holds_for_the_others(no_limits, piv):
    Path("large.csv").write_text("1\n" * threads.SMALL)
    threads.limit_threads(["large*.csv"])
    assert "OPENBLAS_NUM_THREADS" not in os.environ and "OPENBLAS_THREAD_TIMEOUT" in os.environ
    os.environ["MKL_NUM_THREADS"] = "1"
    threads.limit_threads(["large.csv"])
    assert [os.environ[name] for name in THREAD_LIMITS] == ["1"] * len(THREAD_LIMITS)


def test_click_reads_the_arguments_itself(no_limits, monkeypatch):
    """Only then does it expand wildcards on Windows."""
    given = []
    monkeypatch.setattr(click.Group, "main", lambda self, arguments, *others, **options: given.append(arguments))
    monkeypatch.setattr(sys, "argv", ["piv", "*.spl"])
    for module, name in ((main.signal, "signal"), (main.gc, "set_threshold"), (main.gc, "freeze")):
        monkeypatch.setattr(module, name, lambda *arguments: None)
    with pytest.raises(SystemExit):
        main.main()
    assert given == [None]
