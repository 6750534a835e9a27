"""piv new"""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from piv_cli.base.errors import InputError, counted
from piv_cli.cli.options import PATH
from piv_cli.cli.terminal import complain, say, showing_progress
from piv_cli.jobs.outputs import STANDARD_OUTPUT, is_stream, write_all

if TYPE_CHECKING:
    from piv_cli.analyses.starter.plans import Plan


def _check_new(out: Path) -> None:
    if os.path.lexists(out) and not is_stream(out):
        raise InputError(f"{out} exists, and will not be overwritten", advice="Name another file with --out.")


def _path_from(folder: Path, data: Path) -> str:
    """Relative, so that the two files can move together. Links are followed, as .. would follow them."""
    whole = Path(os.path.realpath(data.parent), data.name)
    try:
        return Path(os.path.relpath(whole, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()


def _described(plan: "Plan") -> str:
    if plan.factors:
        return f"{counted(len(plan.factors), 'factor')} in {len(plan.items)} items"
    if plan.most_factors:
        return f"how many factors {len(plan.items)} items have"
    return f"the covariances of {counted(len(plan.items), 'variable')}"


@click.command()
@click.argument("data", type=PATH)
@click.option("--out", type=PATH, help="Write this file, not DATA's name with .spl; - is standard output.")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode.")
@click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")
def new(data: Path, out: Path | None, encoding: str | None, sheet: str | None) -> int:
    """Write a first command file for a data file.

    Items are grouped into factors by the stems of their names. Where the names say nothing, the file asks how many
    factors there are. It is tried before it is written, and never overwrites a file.
    """
    from piv_cli.analyses.starter.start import starter

    if not data.is_file():
        raise InputError(f"there is no file {data}")
    out = out or data.with_suffix(".spl")
    _check_new(out)
    folder = Path() if is_stream(out) else out.parent
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}", advice="Make it first, or name another file with --out.")
    with showing_progress():
        made = starter(_path_from(folder, data), folder, out.name, sheet, encoding)
    _check_new(out)
    write_all({out: made.text}, [str(data)])
    for caution in made.cautions:
        complain(f"{data}: caution: {caution}")
    if made.failure:
        complain(f"{data}: no model that was tried gives a result. In the one written, {made.failure}")
        return 3
    if out != STANDARD_OUTPUT:
        say(f"Wrote {out}: {_described(made.plan)}. Read it, and then run:")
        say(f"  piv {shlex.quote(str(out))} --html {shlex.quote(str(out.with_suffix('.html')))}")
    return 0
