"""The files that an output would replace, and those of an earlier run that a failed one leaves standing."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from piv_cli.base.errors import InputError, PivError, Place
from piv_cli.data.files import Files, Saved, is_manuscript
from piv_cli.jobs.job import command_text
from piv_cli.jobs.named import named_files_of
from piv_cli.jobs.outputs import is_stream, same_file
from piv_cli.languages.detect import language_of
from piv_cli.languages.simplis.headers import HEADERS

_SAVING = "|".join(
    header.pattern.replace(" ", " +") for header in HEADERS if header.key in ("scores", "tables", "manuscript")
)
_STATED = re.compile(
    rf"(?im)(?:^|;)[ \t]*(?:{_SAVING})[ \t]*[:=]?[ \t]*"
    r"""(?:"(.+?)"|'(.+?)'|([^\r\n;!]{1,500}?)(?=[ \t]+with\b|[ \t]*(?:[\r;!]|$)))"""
)
_BANNER_WITHIN = 400  # bytes
_PARSED_AGAIN = 10_000  # characters of a command file, so that a refusal stays quick


def holds_results(path: Path) -> bool:
    """Whether its first line is that of piv's tables, or ends as that of its scores does."""
    if not os.path.isfile(path):
        return False
    from piv_cli.report.files.tables import COLUMNS

    with suppress(OSError, csv.Error), open(path, encoding="utf-8-sig", errors="replace") as stream:
        line = stream.readline(1_000_000)
        names = next(csv.reader([line], delimiter="," if path.suffix.lower() == ".csv" else "\t"), [])
        return tuple(names[:4]) == COLUMNS[:4] or (len(names) > 1 and names[-1] == f"{names[-2]}_se")
    return False


def _start(path: Path) -> bytes:
    with suppress(OSError):
        if not is_stream(path) and os.path.isfile(path):
            with open(path, "rb") as stream:
                return stream.read(_BANNER_WITHIN).replace(b"\0", b"")
    return b""


def _is_mplus_input(command: Path) -> bool:
    with suppress(PivError):
        return language_of(command_text(command)) == "Mplus"
    return False


def is_anothers(report: Path, command: Path, is_named: bool) -> bool:
    """Whether the report would replace another program's output. Mplus's has the name that piv's gets unasked."""
    start = _start(report)
    if not start.strip() or re.match(rb"\s*P I V\s", start):
        return False
    return bool(re.search(rb"(?m)^\W*Mplus VERSION", start)) or (not is_named and _is_mplus_input(command))


def _found(command: Path, names: dict[str, Place], saving: bool) -> dict[Path, Place]:
    paths = {}
    for name, place in names.items():
        with suppress(PivError):
            paths[Files(command.parent).resolve(name, place, saving)[0]] = place
    return paths


def check_data_survive(command: Path, saved: Sequence[Saved], run: Sequence[Path]) -> None:
    """Scores and tables may replace their like, but no other file that a problem of the run reads."""
    results = _found(command, {output.name: output.place for output in saved if output.is_result}, saving=True)
    at_risk = {path: place for path, place in results.items() if os.path.isfile(path) and not holds_results(path)}
    for path in at_risk if at_risk and _is_mplus_input(command) else ():
        cause = f"{path} is not piv's own, and will not be overwritten"
        raise InputError(cause, at_risk[path], "It may be what Mplus saved. Name another file, or move this one away.")
    for other in run if at_risk else ():
        for data, reading in _found(other, named_files_of(other).reads, saving=False).items():
            for path in (path for path in at_risk if same_file(path, data)):
                raise InputError(
                    f"{path} holds the data that line {reading.line} of {other} reads, and will not be overwritten",
                    at_risk[path],
                    "Name another output.",
                )


def stale_outputs(command: Path, run: Sequence[Path], others: Iterable[Path], current: Sequence[Path]) -> list[Path]:
    """Those of the files that the command file saves, and of the `others`, that stand there and are not `current`."""
    stated, saves = dict[str, Place](), dict[str, Place]()
    with suppress(PivError):
        # Scores, tables and manuscripts are found by their lines, as a slip elsewhere may have failed the run.
        text = command_text(command)
        stated = {"".join(match.groups("")): Place(str(command)) for match in _STATED.finditer(text)}
        if len(text) < _PARSED_AGAIN and language_of(text) != "SIMPLIS":
            saves = named_files_of(command).saves
    own = [path for path in _found(command, stated, saving=True) if holds_results(path) or is_manuscript(path)]
    if saved := [path for path in _found(command, saves, saving=True) if os.path.isfile(path)]:
        read = [path for other in run for path in _found(other, named_files_of(other).reads, saving=False)]
        own += [path for path in saved if holds_results(path) or not any(same_file(path, data) for data in read)]
    return [
        path
        for path in dict.fromkeys([*own, *others])
        if not is_stream(path) and os.path.isfile(path) and not any(same_file(path, new) for new in current)
    ]
