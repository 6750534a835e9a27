"""piv screen"""

from pathlib import Path

import click

from piv_cli.cli.outputs import STANDARD_OUTPUT, write_all
from piv_cli.cli.run import PATH


@click.command()
@click.argument("data", type=PATH)
@click.option("--missing", metavar="CODES", multiple=True, help="Missing value codes, such as 8,9.")
@click.option("--names", metavar="NAMES", default="", help="The variables' names, if the file has none.")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode.")
@click.option("--full", is_flag=True, help="Print long tables in full.")
@click.option("--out", type=PATH, default="-", help="Write the report here, not to standard output.")
@click.option("--json", "json_path", type=PATH, help="Also write the results as JSON.")
def screen(
    data: Path,
    missing: tuple[str, ...],
    names: str,
    encoding: str | None,
    full: bool,
    out: Path,
    json_path: Path | None,
) -> None:
    """Screen a data file: missing values, margins and tests of normality."""
    from piv_cli.report import records
    from piv_cli.report.document import report_text
    from piv_cli.survey import screen_file

    outcome = screen_file(data, " ".join(missing), names, encoding, full)
    outputs = {out: report_text([outcome], data.name)}
    if json_path:
        if json_path == out != STANDARD_OUTPUT:
            raise click.UsageError("--out and --json name the same file.")
        outputs[json_path] = records.dumps(records.document([outcome]))
    write_all(outputs, [str(data)])
