"""`Caution`: something that a reader of the results must know, with a kind that programs can go by."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, TypeAlias

from piv_cli.base.frozen import frozen

CautionKind: TypeAlias = Literal[
    "statements",  # on the command file
    "data",  # on how the data were read, chosen or coded
    "lost_cases",
    "screening",
    "moments",
    "model",
    "levels",  # on the clusters, and on the between level
    "estimation",
    "inadmissible",
    "standard_errors",
    "tests",
    "instruments",
    "rejected_equations",
    "changes",  # that the diagnosis proposes
    "invariance",
    "rejected_levels",
    "exploration",
    "measurement",  # on reliability and factor scores
    "pictures",
]


@frozen
class Caution:
    kind: CautionKind
    text: str
    variables: tuple[str, ...] = ()  # whose estimates are inadmissible

    def after(self, opening: str) -> "Caution":
        return replace(self, text=opening + self.text)


def cautioned(kind: CautionKind, texts: Iterable[str]) -> list[Caution]:
    return [Caution(kind, text) for text in texts]
