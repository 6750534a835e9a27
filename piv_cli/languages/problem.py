"""`Problem`: what a command file asks for, in the same plain records whatever its language."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from piv_cli.algebra.matrices import Array
from piv_cli.base.cautions import Caution
from piv_cli.base.errors import Place
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Names
from piv_cli.base.wording import SIMPLIS, Wording
from piv_cli.data.account import Share
from piv_cli.data.table import Table
from piv_cli.model.outline import Outline

DESIGN_KEYWORDS = {"WT": "weight", "WE": "weight", "CL": "cluster", "ST": "stratum"}  # of a DA line


@frozen
class Source:
    """Numbers or names in a file, or in the lines that follow the statement."""

    place: Place
    file: str | None = None
    text: str = ""
    text_place: Place | None = None
    numbers: Array | None = None  # if the language has read them already
    table: Table | None = None  # likewise
    rewind: bool = False


@frozen
class Condition:
    name: Name
    operator: str
    value: float | str


@frozen
class Setting:
    value: Any
    place: Place


@dataclass
class Group:
    """One group's statements as written. What carries over from earlier groups is worked out later."""

    title: str
    place: Place
    observed: list[Name] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    sample_size: Setting | None = None
    sheet: str | None = None  # of a workbook
    format: Setting | None = None  # Fortran's, of raw data in fixed columns
    types: list[tuple[Names, bool]] = field(default_factory=list)  # true for ordinal
    categories: list[tuple[Names, tuple[str, ...]]] = field(default_factory=list)
    ordered: Sequence[str] = ()  # columns of ordered categories, which are ordinal unless they only predict
    recodes: list[tuple[Names, dict[float, float]]] = field(default_factory=list)
    missing_codes: list[float | str] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    membership: Condition | None = None  # if Groups by made it
    design: dict[str, Name] = field(default_factory=dict)  # the weight, cluster and stratum variables
    frequency: Name | None = None  # the variable that says how many cases each row stands for
    notes: list[str] = field(default_factory=list)  # on how the language read its data
    cautions: list[Caution] = field(default_factory=list)  # likewise
    share: Share | None = None  # of the raw data, if the language has made a matrix of them


@frozen
class Known:
    """What only the data can tell."""

    groups: int
    ordinal: frozenset[str] | None  # None for a draft, which goes by what is declared


@dataclass
class Problem(ABC):
    wording: ClassVar[Wording] = SIMPLIS
    waits_for_data: ClassVar[bool] = False  # its outline is a draft until it is `given` what they tell

    title: list[str]
    place: Place
    groups: Sequence[Group] = field(default_factory=list)
    settings: dict[str, Setting] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)  # the input, for the report's echo
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def mentioned(self) -> tuple[str, ...]:
        """The names of observed variables that the commands use, as written. They help to find the table in a file."""
        return ()

    def used(self, names: Sequence[str]) -> Collection[str]:
        """Those of a file's columns that the commands use, as far as that can be told before the model is resolved."""
        return names

    def given(self, known: Known) -> "Problem":
        return self

    def differs_by_group(self) -> bool:
        """Whether a model that waits for the data says something of each group by its number."""
        return False

    def saved_files(self) -> dict[str, Place]:
        return {}

    @abstractmethod
    def outline(self, observed: Sequence[str]) -> Outline:
        """The model, once the data have given the names of the observed variables."""
