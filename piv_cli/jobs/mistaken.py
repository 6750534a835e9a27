"""A data file that is given in place of a command file."""

import os
import re
import shlex
from contextlib import suppress
from pathlib import Path

from piv_cli.base.errors import InputError, Place

_COMMAND_ENDINGS = (".spl", ".prl", ".pr2", ".ls8", ".lis", ".inp")
_DATA_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt", ".lsf", ".psf")
_NUMBERS = re.compile(rb"[\s\d.,;|+\-eENA]+")


def is_data_file(path: Path) -> bool:
    """Asked only of a file that has failed as a command file."""
    if not os.path.isfile(path) or path.suffix.lower() in _COMMAND_ENDINGS:
        return False
    if path.suffix.lower() in _DATA_ENDINGS:
        return True
    with suppress(OSError), open(path, "rb") as stream:
        rows = [line for line in stream.read(20_000).splitlines()[1:-1] if line.strip()]
        return len(rows) > 2 and all(map(_NUMBERS.fullmatch, rows))
    return False


def not_commands(path: Path) -> InputError:
    name = shlex.quote(str(path))
    advice = f"To write a command file for it: piv new {name}\nTo look at it: piv screen {name}"
    return InputError("this is a data file, not a command file", Place(str(path)), advice)
