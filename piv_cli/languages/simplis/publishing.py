"""The statements that prepare results for print: the manuscript and the path diagram."""

from collections.abc import Callable
from pathlib import PureWindowsPath

import pyparsing as pp

from piv_cli.base.errors import InputError, listing
from piv_cli.languages import pieces
from piv_cli.languages.problem import Setting
from piv_cli.languages.simplis.content import Statement
from piv_cli.languages.simplis.problem import SimplisProblem
from piv_cli.languages.simplis.statements import SimplisGroup

MANUSCRIPT_ENDINGS = (".docx", ".tex", ".html", ".md")
_FILE = pp.Regex(".+").set_name("the name of a file")


def _manuscript(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    """Each line names one more file."""
    file = pieces.unquoted(statement.parse(_FILE, " paper.docx")[0])
    if PureWindowsPath(file).suffix.lower() not in MANUSCRIPT_ENDINGS:
        advice = f"Its ending chooses Word, LaTeX, HTML or Markdown. They are {listing(MANUSCRIPT_ENDINGS)}."
        raise InputError(f"{file} is in no format of a manuscript", statement.place, advice)
    earlier = problem.settings.get("manuscripts", Setting((), statement.place))
    if file in dict(earlier.value):
        raise InputError(f"{file} is named twice", statement.place, "Keep one.")
    problem.settings["manuscripts"] = Setting((*earlier.value, (file, statement.place)), earlier.place)


def _diagram(statement: Statement, _: SimplisGroup, problem: SimplisProblem) -> None:
    standardized = pp.Regex("(?i)standardi[sz]ed").set_name("Standardized")
    if pieces.parse(pp.Opt(standardized), statement.rest, "Path Diagram, or Path Diagram: Standardized"):
        problem.settings["standardized_diagram"] = Setting(True, statement.place)
    problem.settings["diagram"] = Setting(True, statement.place)


READERS: dict[str, Callable[[Statement, SimplisGroup, SimplisProblem], None]] = {
    "manuscript": _manuscript,
    "diagram": _diagram,
}
