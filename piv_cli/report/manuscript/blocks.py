"""`Manuscript`: the few kinds of block that a paper needs, which hold numbers as any document's do."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from piv_cli.base.frozen import frozen
from piv_cli.report.document import Paragraph
from piv_cli.report.markup import legal
from piv_cli.report.numbers import MISSING, Italic, Number, Phrase, Text, written

DECIMALS = 2  # of a number that has none of its own
DASH = "—"  # in place of a number that does not exist


@frozen
class Heading:
    text: str
    level: int = 1


@frozen
class Alert:
    """It must be impossible to overlook."""

    text: str


@frozen
class Bullets:
    texts: Sequence[Text]


@frozen
class References:
    texts: Sequence[Text]


@frozen
class Subhead:
    """A row that heads those below it."""

    text: str


@frozen
class Exhibit:
    """A numbered table. Its rows may end early."""

    id: str
    title: str
    heads: Sequence[Text]
    rows: Sequence[Sequence[Text] | Subhead]
    note: Text = ""
    words: int = 1  # the first columns, which hold words and not numbers
    number: int = 0

    def cells(self, row: Sequence[Text]) -> list[Text]:
        return [*row, *[""] * (len(self.heads) - len(row))]


Block: TypeAlias = Heading | Paragraph | Alert | Bullets | References | Exhibit


@frozen
class Manuscript:
    title: str
    blocks: Sequence[Block]


class Run(NamedTuple):
    text: str
    is_italic: bool = False
    is_number: bool = False


def runs(text: Text) -> Iterator[Run]:
    """Each is one line of legal characters."""
    for part in Phrase(text).parts:
        shown = legal(written(part, DECIMALS)).replace("\n", " ").replace("\r", " ").replace("\t", " ")
        if isinstance(part, Number):
            yield Run(DASH if shown == MISSING else shown, is_number=True)
        elif shown:
            yield Run(shown, isinstance(part, Italic))


def plain(text: Text) -> str:
    return "".join(run.text for run in runs(text))


def column_texts(exhibit: Exhibit) -> list[list[str]]:
    """With the heads, and without the subheads."""
    rows = [exhibit.cells(row) for row in exhibit.rows if not isinstance(row, Subhead)]
    return [list(map(plain, column)) for column in zip(exhibit.heads, *rows)]
