"""The options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from piv_cli.jobs.outputs import STANDARD_OUTPUT, descriptor_of, same_file, write_all

if TYPE_CHECKING:
    from piv_cli.estimators.methods import Method
    from piv_cli.report.document import Document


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
html_option = click.option("--html", "html_path", type=PATH, help="Also write the report as one HTML page.")
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Use N local processes. The default is one per core.",
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster whose scheduler is there.")


def write_report(
    text: str,
    out: Path,
    inputs: list[str],
    *,
    json: tuple[Path | None, Callable[[], str]],
    html: tuple[Path | None, Callable[[], str]],
) -> None:
    """The other formats are made if they have a path. On standard output, one of them takes the text's place."""
    outputs, options = {out: text}, {out: "--out"}
    for option, (path, content) in (("--json", json), ("--html", html)):
        if path is None:
            continue
        if path == out == STANDARD_OUTPUT and options[out] == "--out":
            del options[out]
        for other, name in options.items():
            if same_file(other, path):
                raise click.UsageError(f"{name} and {option} name the same file.")
        outputs[path], options[path] = content(), option
    write_all(outputs, inputs)


def document_page(title: str, source: str, document: "Document") -> str:
    from piv_cli.report.html.page import report_page

    return report_page(title, source, [(title, document)])
