"""One problem of an Mplus input file, read from the SIMPLIS statements that it comes to."""

from dataclasses import dataclass, field
from typing import ClassVar

from piv_cli.base.wording import MPLUS, Wording
from piv_cli.languages.lines import Line
from piv_cli.languages.mplus.data.cases import Cases
from piv_cli.languages.mplus.data.variables import Variables
from piv_cli.languages.simplis.problem import SimplisProblem


@dataclass
class MplusProblem(SimplisProblem):
    wording: ClassVar[Wording] = MPLUS

    statements: list[list[Line]] = field(default_factory=list)  # by group: all but those that give the data
    comments: list[str] = field(default_factory=list)  # for a translation
    variables: Variables | None = None
    cases: Cases | None = None  # None for summary data
