"""piv instruments"""

from pathlib import Path

import click

from piv_cli.cli.options import PATH
from piv_cli.jobs.outputs import emit


@click.command()
@click.argument("file", type=PATH)
def instruments(file: Path) -> int:
    """List each equation's model-implied instruments, and why the other variables are out. Reads names only."""
    from piv_cli.analyses.instruments import implied_system
    from piv_cli.data.files import Files
    from piv_cli.jobs.job import read_problems
    from piv_cli.report.sections.estimates.instruments import implied_instruments
    from piv_cli.report.text.render import document_text

    systems = [(implied_system(problem, Files(file.parent)), problem) for problem in read_problems(file)]
    documents = [implied_instruments(system, next(iter(problem.title), file.name)) for system, problem in systems]
    emit("\n".join(map(document_text, documents)))
    return 0 if all(equation.is_identified for system, _ in systems for equation in system.equations) else 3
