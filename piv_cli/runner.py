"""Run one command file, and gather what it produced. Nothing is written here."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from piv_cli import limits
from piv_cli.analysis import analyse
from piv_cli.data.encoding import decode
from piv_cli.data.files import Files, read_file
from piv_cli.errors import InputError, PivError, Place
from piv_cli.outcome import Outcome
from piv_cli.report import records
from piv_cli.report.document import report_text
from piv_cli.report.summary import summary
from piv_cli.syntax.options import code_page
from piv_cli.syntax.prelis import is_prelis, parse_prelis
from piv_cli.syntax.simplis import parse_simplis
from piv_cli.syntax.statements import Problem


@dataclass(frozen=True)
class Request:
    method: str | None = None
    lenient: bool = False
    json: bool = False


@dataclass
class Products:
    """Plain data, so that a worker can send it back. A file that failed on bad input has no report."""

    file: str
    exit_code: int = 0
    report: str | None = None
    diagram: str | None = None
    results: records.Record | None = None
    saved: dict[str, bytes] = field(default_factory=dict)  # the files that the commands name
    inputs: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    summaries: list[list[tuple[str, str]]] = field(default_factory=list)


def command_text(path: Path) -> str:
    """A file that is not Unicode may name its own code page."""
    data = read_file(path, limits.COMMAND_BYTES)
    stated = re.search(rb"(?im)(?:^\s*encoding\s*[:=]?|^\s*ra\w*\b.*\ben\w*\s*=)\s*([\w-]+)\s*$", data[:100_000])
    with suppress(InputError):
        return decode(data, str(path), stated and code_page(stated[1].decode(), None))[0]
    return decode(data, str(path))[0]


def read_problems(path: Path) -> list[Problem]:
    if is_prelis(text := command_text(path)):
        raise InputError("this is a PRELIS file, which has no model", Place(str(path)), "Name a SIMPLIS file.")
    return parse_simplis(text, str(path))


def outcomes_of(path: Path, files: Files, method: str | None) -> list[Outcome]:
    if is_prelis(text := command_text(path)):
        from piv_cli.prelis.run import run_script

        return [run_script(script, files) for script in parse_prelis(text, str(path))]
    return [analyse(problem, files, method) for problem in parse_simplis(text, str(path))]


def gathered(path: Path, outcomes: list[Outcome], files: Files, request: Request) -> Products:
    products = Products(
        str(path),
        max(outcome.exit_code(request.lenient) for outcome in outcomes),
        saved=files.saved,
        inputs=files.inputs,
    )
    for number, outcome in enumerate(outcomes, 1):
        where = f"{path}: " + f"problem {number}: " * (len(outcomes) > 1)
        faults = [f"{where}inadmissible solution: {fault}" for fault in outcome.faults]
        products.cautions += [f"{where}caution: {text}" for text in outcome.warnings]
        (products.errors if outcome.exit_code(request.lenient) else products.cautions).extend(faults)
        products.errors += [str(outcome.error)] if outcome.error else []
    if not all(isinstance(outcome.error, InputError) for outcome in outcomes):
        products.report, products.summaries = report_text(outcomes, path.name), list(map(summary, outcomes))
        if any(outcome.settings.diagram for outcome in outcomes):
            from piv_cli.report.diagram.svg import diagram_svg

            products.diagram = diagram_svg(outcomes)
        products.results = records.document(outcomes) if request.json else None
    return products


def run_file(path: Path, request: Request) -> Products:
    files = Files(path.parent, [str(path)])
    try:
        outcomes = outcomes_of(path, files, request.method)
    except PivError as error:
        return Products(str(path), error.exit_code, inputs=files.inputs, errors=[str(error)])
    return gathered(path, outcomes, files, request)
