"""piv screen"""

from pathlib import Path

import click

from piv_cli.cli.options import PATH, html_option, json_option, out_option, write_report
from piv_cli.cli.terminal import showing_progress


@click.command()
@click.argument("data", type=PATH)
@click.option(
    "--missing",
    metavar="CODES",
    multiple=True,
    help="Missing value codes, such as 8,9, or answers that stand for none.",
)
@click.option("--names", metavar="NAMES", default="", help="The variables' names, if the file has none.")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode.")
@click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")
@click.option("--weight", metavar="NAME", help="The variable that holds sampling weights.")
@click.option("--cluster", metavar="NAME", help="The variable that labels the clusters.")
@click.option("--stratum", metavar="NAME", help="The variable that labels the strata.")
@click.option("--full", is_flag=True, help="Print long tables in full.")
@out_option
@json_option
@html_option
def screen(
    data: Path,
    missing: tuple[str, ...],
    names: str,
    encoding: str | None,
    sheet: str | None,
    full: bool,
    out: Path,
    json_path: Path | None,
    html_path: Path | None,
    **design: str | None,
) -> None:
    """Screen a data file: missing values, margins and tests of normality."""
    from piv_cli.analyses.screen import screen_file
    from piv_cli.report.records.basic import dumps
    from piv_cli.report.records.problem import result_record
    from piv_cli.report.text.problems import problems_text

    with showing_progress():
        outcome = screen_file(data, missing, names, encoding, full, sheet, design=design)

    def page() -> str:
        from piv_cli.report.html.problems import problems_page

        return problems_page([outcome], data.name)

    write_report(
        problems_text([outcome], data.name),
        out,
        [str(data)],
        json=(json_path, lambda: dumps(result_record([outcome]))),
        html=(html_path, page),
    )
