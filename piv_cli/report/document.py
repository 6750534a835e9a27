"""`Document`: what a report says, as blocks that hold numbers and know nothing of layout.

An id names a block among those of its section, and does not change with the wording. `walk` gives the whole paths.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, TypeAlias

from piv_cli.algebra.matrices import Array
from piv_cli.base.cautions import Caution, CautionKind
from piv_cli.base.frozen import frozen
from piv_cli.inference.parameters import Value
from piv_cli.report.numbers import Number, Text

Head: TypeAlias = str | tuple[str, str]  # of a column; in two parts if it may be broken between them


@frozen
class Paragraph:
    text: Text


@frozen
class Lines:
    """Short statements, each on a line of its own."""

    texts: Sequence[Text]


@frozen
class Note:
    text: Text
    label: str = ""


@frozen
class Notes:
    """In a glossary the labels are the terms. If nested, the first note heads the others."""

    notes: Sequence[Note]
    style: Literal["list", "glossary", "nested"] = "list"
    closing: str = ""


@frozen
class Statistic:
    label: Text
    value: Text
    remark: str = ""


@frozen
class Statistics:
    id: str
    rows: Sequence[Statistic]
    style: Literal["fit", "extremes", "sizes"] = "fit"


@frozen
class Bar:
    count: float
    most: float


Row: TypeAlias = Sequence[Text | Bar]  # it may end early


@frozen
class Table:
    id: str
    heads: Sequence[Head]
    rows: Sequence[Row]
    words: Sequence[int] = (0,)  # the columns that hold words, and not numbers
    across: bool = False  # a short table of counts, whose rows read better as columns


@frozen
class Paired:
    """A count, with what it is to be set against."""

    count: Number
    beside: Number


# A value is shown with its standard error and z. One that is fixed at 0 is shown as absent.
Cell: TypeAlias = Text | Value | Paired
ABSENT = Value(0.0)


@frozen
class Matrix:
    """A triangle's rows end early. A vector is one row without a name."""

    id: str
    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[Sequence[Cell]]
    note: str = ""


@frozen
class Equation:
    """An intercept has no name among the terms. With one such term alone, this is a single estimate under a label."""

    id: str
    lhs: str
    terms: Sequence[tuple[str, Value]]
    error_variance: Value | None = None
    r_squared: float | None = None


@frozen
class Statement:
    text: str
    comment: Text = ""


@frozen
class Listing:
    """Statements to paste into a command file."""

    id: str
    statements: Sequence[Statement]


@frozen
class Alternatives:
    """Sets of statements, one of which is to be pasted."""

    id: str
    sides: Sequence[Sequence[str]]


@frozen
class Verbatim:
    """Lines whose blanks matter: the command file, or an error that points into it."""

    lines: Sequence[str]


@frozen
class Cautions:
    cautions: Sequence[Caution]
    brief: bool = False  # they are many, and come from several fits


@frozen
class Failure:
    lines: Sequence[str]


@frozen
class Figure:
    """It is drawn only if a renderer asks for it, which gives SVG."""

    id: str
    title: str
    draw: Callable[[], str | None]
    note: str = ""  # what the picture does not say itself


PointKind: TypeAlias = CautionKind | Literal["factors", "conclusions", "fit", "residuals", "weak_items", "design"]


@frozen
class Point:
    """Something that needs a reader's attention."""

    kind: PointKind
    text: Text
    see: Sequence[str]  # ids. The first of these that the document has tells more.
    line: str = ""  # to paste into the command file
    repeats_caution: bool = False  # those of its kind say the same


@frozen
class Summary:
    data: str
    method: str
    fit: Sequence[Text]
    failure: str
    cautions: Sequence[Caution]
    points: Sequence[Point]  # the most pressing first


@frozen
class Section:
    """A chapter is a main part of a report, and a run-in title is a minor one. Without a title it only gathers."""

    id: str
    title: str | None
    blocks: Sequence["Block"]
    rank: Literal["chapter", "section", "run-in"] = "section"
    folded: bool = False  # in a format that can, it is shown only on request


Block: TypeAlias = (
    Section
    | Paragraph
    | Lines
    | Notes
    | Statistics
    | Table
    | Matrix
    | Equation
    | Listing
    | Alternatives
    | Verbatim
    | Cautions
    | Failure
    | Figure
    | Summary
)
Named: TypeAlias = Section | Statistics | Table | Matrix | Equation | Listing | Alternatives | Figure


@frozen
class Document:
    blocks: Sequence[Block]
    decimals: int = 3
    wide: bool = False


def walk(blocks: Iterable[Block], above: str = "") -> Iterator[tuple[str, Named]]:
    """Every block that has an id, with the path of ids that leads to it."""
    for block in blocks:
        if isinstance(block, Named):
            yield above + block.id, block
        if isinstance(block, Section):
            yield from walk(block.blocks, f"{above}{block.id}/")


def group_section(group: int, title: str | None, blocks: Iterable[Block]) -> Section:
    return Section(f"group{group + 1}", title, list(blocks), "run-in")


def numeric(
    name: str, title: str, rows: Sequence[str], columns: Sequence[str], values: Array, decimals: int | None = None
) -> Matrix:
    cells = [[Number(value, decimals) for value in row[: len(columns)]] for row in values.tolist()[: len(rows)]]
    return Matrix(name, title, rows, columns, cells)


def triangular(
    name: str, title: str, rows: Sequence[str], columns: Sequence[str], values: Array, decimals: int | None = None
) -> Matrix:
    lines = enumerate(values.tolist()[: len(rows)])
    return Matrix(name, title, rows, columns, [[Number(value, decimals) for value in row[: k + 1]] for k, row in lines])


def symmetric(name: str, title: str, names: Sequence[str], values: Array, decimals: int | None = None) -> Matrix:
    return triangular(name, title, names, names, values, decimals)


def vector(name: str, title: str, names: Sequence[str], values: Array, decimals: int | None = None) -> Matrix:
    return numeric(name, title, [""], names, values[None], decimals)


def shortened(shown: int, total: int, what: str, screening: bool = False) -> list[Paragraph]:
    """Says so, if a table shows only some of its rows."""
    if shown >= total:
        return []
    other = " (or piv screen --full)" if screening else ""
    return [Paragraph(f"These are {shown} of {total} {what}. Options: FU{other} lists all.")]
