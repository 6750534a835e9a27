"""piv translate"""

from pathlib import Path

import click

from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.cli.options import PATH, out_option
from piv_cli.cli.terminal import complain
from piv_cli.jobs.outputs import is_stream, write_all


@click.command()
@click.argument("file", type=PATH)
@out_option
def translate(file: Path, out: Path) -> int:
    """Write a model as plain SIMPLIS, with every default that its own program would apply.

    It takes an Mplus input file, a SIMPLIS file with lavaan's lines, or a file in LISREL's matrix language.

    Data files are named relative to the output, or to the current folder if that is standard output.
    """
    from piv_cli.analyses.translation import is_plain, translation
    from piv_cli.jobs.job import command_text, files_of
    from piv_cli.languages.detect import language_of, parse_models

    language = language_of(text := command_text(file))
    files, folder = files_of(file), Path() if is_stream(out) else out.parent
    problems = [] if language == "PRELIS" else parse_models(language, text, str(file), files)
    if all(map(is_plain, problems)):
        advice = "Name an Mplus input file, one with lavaan's lines, or one in LISREL's matrix language."
        raise InputError(
            f"this is read as a {language} file, so there is nothing to translate", Place(str(file)), advice
        )
    texts, cautions = zip(*(translation(problem, files, folder) for problem in problems))
    limits.COMMAND_BYTES.check(len("\n".join(texts).encode(errors="replace")), Place(str(file)))
    write_all({out: "\n".join(texts)}, files.inputs)
    for caution in dict.fromkeys(caution for own in cautions for caution in own):
        complain(f"{file}: caution: {caution}")
    return 0
