"""piv translate"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.cli.options import PATH, out_option
from piv_cli.cli.terminal import complain
from piv_cli.jobs.outputs import is_stream, write_all

if TYPE_CHECKING:
    from piv_cli.data.files import Files
    from piv_cli.languages.problem import Problem


def _translation(problem: "Problem", files: "Files", folder: Path) -> str:
    """The data are prepared as for a run, since which variables are ordinal decides what must be said."""
    from piv_cli.analyses.problem import started
    from piv_cli.analyses.steps.preparation import preparation
    from piv_cli.languages.translate.writer import simplis_text

    *_, findings = preparation(problem, files, started(problem, None).settings)
    assert findings.prepared is not None
    outline = problem.outline([name.text for name in problem.groups[0].observed])
    return simplis_text(problem, outline, findings.prepared.evidence.layout, files, folder)


@click.command()
@click.argument("file", type=PATH)
@out_option
def translate(file: Path, out: Path) -> int:
    """Write a file in LISREL's matrix language as SIMPLIS, with the same model and data.

    Data files are named relative to the output, or to the current folder if that is standard output.
    """
    from piv_cli.jobs.job import command_text, files_of
    from piv_cli.languages.detect import language_of, parse_models

    if (language := language_of(text := command_text(file))) != "matrix":
        advice = "Name a file in LISREL's matrix language, with DA, MO and OU lines."
        raise InputError(
            f"this is read as a {language} file, so there is nothing to translate", Place(str(file)), advice
        )
    files, folder = files_of(file), Path() if is_stream(out) else out.parent
    problems = parse_models(language, text, str(file), files)
    translation = "\n".join(_translation(problem, files, folder) for problem in problems)
    limits.COMMAND_BYTES.check(len(translation.encode(errors="replace")), Place(str(file)))
    write_all({out: translation}, files.inputs)
    for caution in dict.fromkeys(c for one in problems for c in (*one.cautions, *one.outline(()).cautions)):
        complain(f"{file}: caution: {caution}")
    return 0
