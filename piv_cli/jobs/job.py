"""Run one command file, and gather what it produced. Nothing is written here."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from piv_cli.analyses.outcome import Outcome
from piv_cli.analyses.problem import analyse
from piv_cli.base import limits
from piv_cli.base.cautions import cautioned
from piv_cli.base.errors import InputError, PivError, Place, unexpected
from piv_cli.base.executors import Executor, Serial
from piv_cli.base.frozen import frozen
from piv_cli.data.encoding import decode
from piv_cli.data.files import Files, Saved, read_file
from piv_cli.estimators.methods import Method
from piv_cli.jobs.mistaken import is_data_file, not_commands
from piv_cli.languages.detect import language_of, parse_models
from piv_cli.languages.options import code_page
from piv_cli.languages.prelis.reader import parse_prelis
from piv_cli.languages.problem import Problem
from piv_cli.languages.settings import settings_of
from piv_cli.report.records.basic import Record
from piv_cli.report.sections import figures
from piv_cli.report.text.problems import problems_text
from piv_cli.report.text.terminal import terminal_summary

DIAGRAM, RESIDUALS, SCREE = PICTURES = (".svg", ".residuals.svg", ".scree.svg")  # the endings of their files


@frozen
class Request:
    method: Method | None = None
    lenient: bool = False
    json: bool = False
    html: bool = False


@frozen
class Job:
    """`text` and prefetched files are there when the worker cannot see the client's."""

    path: Path
    request: Request
    files: Files
    text: str | None = None


@dataclass
class Products:
    """Plain data, so that a worker can send it back. A file that failed on bad input has no report."""

    exit_code: int = 0
    report: str | None = None
    pictures: dict[str, str] = field(default_factory=dict)  # SVG, by the ending of its file's name
    results: Record | None = None
    page: str | None = None  # the report as HTML
    saved: list[Saved] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    failures: list[PivError] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of inadmissible solutions
    cautions: list[str] = field(default_factory=list)
    summaries: list[list[tuple[str, str]]] = field(default_factory=list)


def command_text(path: Path) -> str:
    """A file that is not Unicode may name its own code page."""
    data = read_file(path, limits.COMMAND_BYTES)
    stated = re.search(
        rb"(?im)(?:^[ \t]*encoding[ \t]*[:=]?|^[ \t]*ra\w*\b.{0,300}\ben\w*=)[ \t]*([\w-]+)[ \t\r]*$", data[:100_000]
    )
    with suppress(InputError):
        return decode(data, str(path), code_page(stated[1].decode(), None) if stated else None)[0]
    return decode(data, str(path))[0]


def files_of(path: Path) -> Files:
    return Files(path.parent, [str(path)])


def read_problems(path: Path, files: Files | None = None) -> list[Problem]:
    text = command_text(path)
    if (language := language_of(text)) == "PRELIS":
        raise InputError("this is a PRELIS file, which has no model", Place(str(path)), "Name a SIMPLIS file.")
    return parse_models(language, text, str(path), files or files_of(path))


def only_problem(path: Path) -> Problem:
    first, *others = read_problems(path)
    if others:
        raise InputError(
            "this command takes a file with one problem", others[0].place, "Move this one to a file of its own."
        )
    return first


def analysed(problems: list[Problem], job: Job, executor: Executor) -> list[Outcome]:
    """What they save is added to the job's files."""
    manuscripts = [one for problem in problems for one in settings_of(problem).manuscripts]
    if manuscripts:
        from piv_cli.report.files.manuscripts import check_manuscript, saved_manuscripts

        for file, place in manuscripts:
            check_manuscript(file, place, job.files)
    outcomes = [analyse(problem, job.files, job.request.method, executor) for problem in problems]
    outcomes = list(map(_with_plot_cautions, outcomes))
    if any(outcome.settings.saves for outcome in outcomes):
        from piv_cli.report.files.matrices import saved_matrices

        job.files.save(saved_matrices(outcomes))
    if any(outcome.settings.tables_file for outcome in outcomes):
        from piv_cli.report.files.tables import saved_tables

        job.files.save(saved_tables(outcomes))
    if manuscripts:
        job.files.save(saved_manuscripts(outcomes, job.files))
    return outcomes


def _outcomes(job: Job, executor: Executor) -> list[Outcome]:
    text = command_text(job.path) if job.text is None else job.text
    language = language_of(text)
    if language == "PRELIS":
        from piv_cli.analyses.prelis.run import run_script

        return [run_script(script, job.files) for script in parse_prelis(text, str(job.path))]
    return analysed(parse_models(language, text, str(job.path), job.files), job, executor)


def _with_plot_cautions(outcome: Outcome) -> Outcome:
    """Says why a plot that was asked for is not drawn. Bad input is complaint enough."""
    settings, result, cautions = outcome.settings, outcome.result, []
    if settings.residual_plot and result is None:
        cautions.append("Plot Residuals draws nothing, as there are no estimates.")
    elif settings.residual_plot and result and result.integration:
        cautions.append(
            "Plot Residuals draws nothing, as $ADAPQ fits no correlations. See Bivariate Fit of Observed to Expected "
            "Counts."
        )
    if settings.scree_plot and outcome.factor_table is None:
        cautions.append("Scree Plot draws nothing, as no eigenvalues were obtained.")
    if isinstance(outcome.error, InputError):
        return outcome
    return replace(outcome, warnings=(*outcome.warnings, *cautioned("pictures", cautions)))


def _pictures(outcomes: list[Outcome]) -> dict[str, str]:
    """The problems are the panels of one file."""
    wanted = {DIAGRAM: figures.diagram, RESIDUALS: figures.heat_map, SCREE: figures.scree_plot}
    drawn = {ending: figure.draw() for ending, of_kind in wanted.items() for figure in of_kind(outcomes)}
    return {ending: svg for ending, svg in drawn.items() if svg}


def _gathered(job: Job, outcomes: list[Outcome]) -> Products:
    code = max(outcome.exit_code(job.request.lenient) for outcome in outcomes)
    products = Products(code, saved=job.files.saved, inputs=job.files.inputs)
    for number, outcome in enumerate(outcomes, 1):
        where = f"{job.path}: problem {number}: " if len(outcomes) > 1 else f"{job.path}: "
        products.cautions += [f"{where}caution: {caution.text}" for caution in outcome.warnings]
        products.faults += [f"{where}inadmissible solution: {fault.text}" for fault in outcome.faults]
        products.failures += filter(None, [outcome.error])
    if not all(isinstance(outcome.error, InputError) for outcome in outcomes):
        products.report = problems_text(outcomes, job.path.name)
        products.summaries = list(map(terminal_summary, outcomes))
        products.pictures = _pictures(outcomes)
        if job.request.json:
            from piv_cli.report.records.problem import result_record

            products.results = result_record(outcomes)
        if job.request.html:
            from piv_cli.report.html.problems import problems_page

            products.page = problems_page(outcomes, job.path.name)
    return products


def run_job(job: Job, executor: Executor | None = None) -> Products:
    """Whatever goes wrong stays with this file, so that the rest of a batch can run."""
    try:
        products = _gathered(job, _outcomes(job, executor or Serial()))
    except Exception as caught:
        if not isinstance(caught, PivError) and os.environ.get("PIV_TRACEBACK"):
            raise
        error = caught if isinstance(caught, PivError) else unexpected(caught).at(Place(str(job.path)))
        products = Products(error.exit_code, inputs=job.files.inputs, failures=[error])
    if products.report is None and products.exit_code == InputError.exit_code and is_data_file(job.path):
        products.failures = [not_commands(job.path)]
    return products
