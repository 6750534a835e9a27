"""piv simulate"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from piv_cli.base.executors import Executor, open_executor
from piv_cli.cli.options import (
    PATH,
    complete_method,
    document_page,
    html_option,
    jobs_option,
    json_option,
    method_named,
    out_option,
    scheduler_option,
    write_report,
)
from piv_cli.cli.terminal import complain, showing_progress
from piv_cli.jobs.outputs import STANDARD_OUTPUT, write_all

if TYPE_CHECKING:
    from piv_cli.languages.problem import Problem

REPLICATIONS = 1000


def _heeded(file: Path) -> "Problem":
    from piv_cli.analyses.simulate.population import no_design
    from piv_cli.base.errors import InputError
    from piv_cli.jobs.job import only_problem
    from piv_cli.languages.simplis.problem import SimplisProblem

    problem = only_problem(file)
    for role, name in (stated for group in problem.groups for stated in group.design.items()):
        if role != "cluster":
            raise no_design(role, name.place)
    for name in (group.frequency for group in problem.groups if group.frequency):
        raise InputError("piv simulate draws single cases, which have no Frequency", name.place, "Remove the line.")
    unheeded = ("groups_by", "invariance", "rotates", "scores_file", "tables_file", "manuscripts")
    for setting in filter(None, map(problem.settings.get, unheeded)):
        raise InputError("this statement cannot be part of a Monte Carlo study", setting.place, "Remove it.")
    if not isinstance(problem, SimplisProblem) or problem.notation:
        raise InputError("piv simulate takes SIMPLIS files", problem.place, f"Make one with: piv translate {file}")
    for text in problem.cautions:
        complain(f"{file}: caution: {text}")
    return problem


def _listed(values: tuple[str, ...]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",")]


def _sizes(_: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[int]:
    return [int(click.IntRange(3)(item, parameter)) for item in _listed(values)]


def _draw(file: Path, cases: list[int], seed: int | None, out: Path) -> None:
    from piv_cli.analyses.simulate.population import population_of
    from piv_cli.data.writers import table_bytes
    from piv_cli.jobs.job import files_of

    population = population_of(_heeded(file), files := files_of(file))
    table = population.table(population.seed if seed is None else seed, population.shares(next(iter(cases), None)))
    write_all({out: table_bytes(table, "data.csv" if out == STANDARD_OUTPUT else out.name)}, files.inputs)


def _study(
    file: Path, fit: Path, cases: list[int], seed: int | None, out: Path, executor: Executor, given: dict[str, Any]
) -> int:
    from piv_cli.analyses.simulate.montecarlo import design_of, run_study
    from piv_cli.analyses.simulate.population import population_of
    from piv_cli.jobs.job import files_of
    from piv_cli.report.records.basic import dumps
    from piv_cli.report.records.montecarlo import study_record
    from piv_cli.report.sections.montecarlo import study_document
    from piv_cli.report.text.render import report_text

    population = population_of(_heeded(file), files := files_of(file))
    problem, methods = _heeded(fit), list(filter(None, map(method_named, _listed(given["method"]))))
    design = design_of(population, problem, methods, population.seed if seed is None else seed)
    for text in (*design.cautions, *design.full_model.cautions):
        complain(f"{fit}: caution: {text}")
    title, sizes = next(iter(problem.title), fit.name), [population.shares(size) for size in cases or [0]]
    with showing_progress():
        study = run_study(
            design, title, sizes, given["replications"] or REPLICATIONS, given["admissible_only"], executor
        )
    document = study_document(study)
    write_report(
        report_text([document]),
        out,
        [*files.inputs, str(fit)],
        json=(given["json_path"], lambda: dumps(study_record(study))),
        html=(given["html_path"], lambda: document_page("A Simulation", f"From {file.name} and {fit.name}", document)),
    )
    return 0 if any(condition.converged for condition in study.conditions) else 3


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--cases",
    "-n",
    metavar="N",
    multiple=True,
    callback=_sizes,
    help="The sample size of each group, in place of the file's. A study takes several: 200,1000.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="The seed, in place of the file's.")
@click.option(
    "--fit", type=PATH, metavar="FILE", help="Run a Monte Carlo study, fitting the model in this SIMPLIS file."
)
@click.option(
    "--replications",
    type=click.IntRange(2),
    metavar="N",
    help=f"The replications of a study. The default is {REPLICATIONS}.",
)
@click.option(
    "--method",
    metavar="NAME",
    multiple=True,
    shell_complete=complete_method,
    help="The estimators of a study: PIV,ULS.",
)
@click.option("--admissible-only", is_flag=True, help="Leave inadmissible solutions out of a study's tables.")
@out_option
@json_option
@html_option
@jobs_option
@scheduler_option
def simulate(file: Path, cases: list[int], seed: int | None, fit: Path | None, out: Path, **given: Any) -> int:
    """Draw data from a SIMPLIS model whose parameters are all given, or run a Monte Carlo study on it.

    Data are written as CSV, or as a system file if --out ends in .lsf. With --fit, the output is a table of
    convergence, bias, standard errors, coverage and rejection rates for each estimator and sample size.
    """
    if fit:
        with open_executor(
            given["jobs"], given["scheduler"], preload="piv_cli.analyses.simulate.replication"
        ) as executor:
            return _study(file, fit, cases, seed, out, executor, given)
    if len(cases) > 1 or any(
        given[key] for key in ("replications", "method", "admissible_only", "json_path", "html_path")
    ):
        raise click.UsageError(
            "Several sample sizes, --replications, --method, --admissible-only, --json and --html need --fit."
        )
    _draw(file, cases, seed, out)
    return 0
