from dataclasses import dataclass

import pytest

from piv_cli.base.process import tune_memory
from piv_cli.cli.main import exit_code
from tests.helpers import generator

tune_memory()  # as the command does, which makes thousands of small fits quicker


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def rng():
    return generator(2007)


@pytest.fixture
def piv(tmp_path, monkeypatch, capfd):
    """The command, run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PIV_TRACEBACK", "1")

    def run(*arguments):
        code = exit_code([str(argument) for argument in arguments])
        return Ran(code, *capfd.readouterr())

    return run
