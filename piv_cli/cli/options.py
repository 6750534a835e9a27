"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from piv_cli.jobs.outputs import STANDARD_OUTPUT, descriptor_of, same_file, write_all

if TYPE_CHECKING:
    from piv_cli.estimators.methods import Method


class _Path(click.Path):
    """Every name of standard output becomes the one that the commands know."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = super().convert(value, param, ctx)
        return STANDARD_OUTPUT if isinstance(path, Path) and descriptor_of(path) == 1 else path


PATH = _Path(path_type=Path, allow_dash=True, readable=False)


def complete_method(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
    from piv_cli.languages.options import METHOD_NAMES

    return [name for name in METHOD_NAMES if name.startswith(typed.upper())]


def method_named(name: str | None) -> "Method | None":
    from piv_cli.languages.options import method_settings

    return None if name is None else method_settings(name, None)[0]


method_option = click.option(
    "--method", metavar="NAME", shell_complete=complete_method, help="Use this estimator, whatever the file says."
)
out_option = click.option("--out", type=PATH, default="-", help="Write to this file, not to standard output.")
json_option = click.option(
    "--json", "json_path", type=PATH, help="Also write the results as JSON; - is standard output."
)
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Use N local processes. The default is one per core.",
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster whose scheduler is there.")


def write_text_and_json(text: str, out: Path, json_text: str | None, json_path: Path | None, inputs: list[str]) -> None:
    """If both go to standard output, the JSON does."""
    if json_path and out != STANDARD_OUTPUT and same_file(out, json_path):
        raise click.UsageError("--out and --json name the same file.")
    write_all({out: text} | ({json_path: json_text} if json_path and json_text else {}), inputs)
