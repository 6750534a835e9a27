"""One problem given as text from Python, and the result that it returns."""

import textwrap
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import Outcome
from piv_cli.base import limits
from piv_cli.base.errors import InputError, Place
from piv_cli.base.executors import Serial
from piv_cli.data.files import Files
from piv_cli.data.readers.frames import read_frame
from piv_cli.jobs.job import Job, Request, analysed
from piv_cli.jobs.outputs import write_all
from piv_cli.languages.detect import language_of, parse_models, parse_simplis_file
from piv_cli.languages.options import method_settings
from piv_cli.languages.prelis.reader import parse_prelis
from piv_cli.languages.problem import Problem
from piv_cli.languages.supplied import supply
from piv_cli.report.records.problem import result_record
from piv_cli.report.text.problems import problems_text
from piv_cli.report.text.terminal import terminal_summary

FILE = "<text>"
_PLACE = Place(FILE)


class Fitted:
    """The result of `piv_cli.fit`. `json` has all that the JSON result holds of the problem."""

    def __init__(self, outcome: Outcome, files: Files) -> None:
        self._outcome = outcome
        self._files = files
        self.json: dict[str, Any] = result_record([outcome])["problems"][0]
        self.status: str = self.json["status"]
        self.warnings: list[str] = self.json["warnings"]
        self.parameters: list[dict[str, Any]] = self.json["parameters"]
        self.tests: dict[str, dict[str, Any]] = self.json["tests"]
        self.fit: dict[str, Any] = self.json["fit"]

    @cached_property
    def report(self) -> str:
        """The text of the `.out` file."""
        return problems_text([self._outcome], FILE)

    @cached_property
    def html(self) -> str:
        """The report as one page, as `--html` writes it."""
        from piv_cli.report.html.problems import problems_page

        return problems_page([self._outcome], FILE)

    def scores(self) -> dict[str, Array]:
        """Each factor's scores and their standard errors, as F and F_se, with a value for each row of the data."""
        from piv_cli.analyses.measures import scores_of

        columns, cautions = scores_of(self._outcome, self._files, _PLACE)
        for caution in (*self._outcome.faults, *cautions):
            warnings.warn(caution.text, stacklevel=2)
        return columns

    def __repr__(self) -> str:
        rows = terminal_summary(self._outcome)
        if self._outcome.error:
            rows.append(("Failure", self._outcome.error.cause))
        rows += [("Caution", text) for text in self.warnings]
        return "\n".join(f"{label:<10} {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        from piv_cli.report.html.problems import problem_fragment

        return problem_fragment(self._outcome, FILE)


def _check_alone(places: list[Place]) -> None:
    if len(places) > 1:
        raise InputError("fit takes one problem, and here a second begins", places[1], "Fit each by itself.")


def _problem(text: str, data: Any, files: Files) -> Problem:
    problems = (
        parse_models(language_of(text), text, FILE, files) if data is None else parse_simplis_file(text, FILE, True)
    )
    _check_alone([problem.place for problem in problems])
    if data is not None:
        supply(problems[0], read_frame(data))
    return problems[0]


def _outcome(text: str, data: Any, job: Job) -> Outcome:
    language = language_of(text)
    if language != "SIMPLIS" and data is not None:
        name = {"matrix": "the matrix language", "Mplus": "an Mplus input file"}.get(language, language)
        advice = "Name a file with DATA: FILE." if language == "Mplus" else "Name a file with RA."
        raise InputError(f"the argument data goes with SIMPLIS, and this is {name}", _PLACE, advice)
    if language != "PRELIS":
        return analysed([_problem(text, data, job.files)], job, Serial())[0]
    from piv_cli.analyses.prelis.run import run_script

    scripts = parse_prelis(text, FILE)
    _check_alone([_PLACE] * len(scripts))
    return run_script(scripts[0], job.files)


def fit_text(text: str, data: Any, method: str | None) -> Fitted:
    if not isinstance(text, str) or (
        len(text.split()) == 1 and text.lower().endswith((".spl", ".ls8", ".prl", ".inp"))
    ):
        raise InputError("fit takes the text of a command file", _PLACE, "To run a file, call piv_cli.run.")
    limits.COMMAND_BYTES.check(len(text), _PLACE)
    files = Files(Path.cwd())
    job = Job(Path(FILE), Request(method_settings(method, None)[0] if method else None), files)
    outcome = _outcome(textwrap.dedent(text.removeprefix("\ufeff")), data, job)
    if isinstance(outcome.error, InputError):
        raise outcome.error
    write_all(files.destinations(files.saved), files.inputs)
    return Fitted(outcome, files)
