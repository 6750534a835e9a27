"""piv run"""

from pathlib import Path

import click

from piv_cli.cli.outputs import STANDARD_OUTPUT, write_all
from piv_cli.cli.terminal import complain, show_rows, showing_progress

PATH = click.Path(path_type=Path, allow_dash=True)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option("--out", type=PATH, help="Write the report here; - is standard output.")
@click.option("--json", "json_path", type=PATH, help="Also write the results as JSON.")
@click.option("--method", metavar="NAME", help="Use this estimator, whatever the file says.")
@click.option("--lenient", is_flag=True, help="Exit with 0 when a solution is inadmissible.")
@click.option("--quiet", "-q", is_flag=True, help="Print errors only.")
def run(
    files: tuple[Path, ...], out: Path | None, json_path: Path | None, method: str | None, lenient: bool, quiet: bool
) -> int:
    """Run command files, and write FILE.out beside each."""
    from piv_cli.report.records import dumps
    from piv_cli.runner import Request, run_file
    from piv_cli.syntax.options import method_settings

    if len(files) > 1 and (out or json_path):
        raise click.UsageError("--out and --json take one command file.")
    request, code = Request(method and method_settings(method, None)[0], lenient, json_path is not None), 0
    for file in files:
        with showing_progress(not quiet):
            products = run_file(file, request)
        for text in (*([] if quiet else products.cautions), *products.errors):
            complain(text)
        if products.report is not None:
            target = out or file.with_suffix(".out")
            outputs = {target: products.report} | (
                {json_path: dumps(products.results)} if json_path and products.results else {}
            )
            if products.diagram:
                outputs[(file if target == STANDARD_OUTPUT else target).with_suffix(".svg")] = products.diagram
            write_all(outputs | {Path(name): content for name, content in products.saved.items()}, products.inputs)
            if not quiet and STANDARD_OUTPUT not in outputs:
                show_rows([*(row for rows in products.summaries for row in rows), ("Report", str(target))])
        code = max(code, products.exit_code)
    return code
