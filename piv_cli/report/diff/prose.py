"""Which paragraph of a new report is which of the reference's, though it be reworded or moved."""

from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher

from piv_cli.report.diff.contents import Paragraph
from piv_cli.report.diff.facts import Facts

ALIKE = 0.6  # the share of their words that two paragraphs must have in common, for one to be the other reworded


def _likeness(one: Paragraph, other: Paragraph) -> float:
    return SequenceMatcher(None, one.text.split(), other.text.split(), autojunk=False).ratio()


class Prose:
    """Pairs them by ever looser tests. `lost` and `added` keep those that have no partner."""

    def __init__(self, reference: Sequence[Paragraph], new: Sequence[Paragraph], facts: Facts) -> None:
        self.lost = list(reference)
        self.added = list(new)
        self.pairs: list[tuple[Paragraph, Paragraph]] = []
        wording = {paragraph.text: facts.wording(paragraph.text) for paragraph in (*reference, *new)}
        self._pair(lambda old, one: old.text == one.text and old.place == one.place)
        self._pair(lambda old, one: wording[old.text] == wording[one.text] and old.place == one.place)
        self._pair(lambda old, one: wording[old.text] == wording[one.text])
        self._pair(lambda old, one: one.text.startswith(old.text.rstrip(".")))
        self._pair_reworded()
        self._pair(
            lambda old, one: (
                old.place == one.place and facts.has_numbers(old.text) and facts.first_lost(old.text, one.text) is None
            )
        )

    def _pair(self, belong: Callable[[Paragraph, Paragraph], bool]) -> None:
        for old in list(self.lost):
            partner = next((one for one in self.added if belong(old, one)), None)
            if partner:
                self._join(old, partner)

    def _pair_reworded(self) -> None:
        for _, old, one in sorted(self._alike(), key=lambda found: -found[0]):
            if old in self.lost and one in self.added:
                self._join(old, one)

    def _alike(self) -> Iterator[tuple[float, Paragraph, Paragraph]]:
        for old in self.lost:
            for one in self.added:
                likeness = _likeness(old, one)
                if likeness >= ALIKE:
                    yield likeness, old, one

    def _join(self, old: Paragraph, new: Paragraph) -> None:
        self.lost.remove(old)
        self.added.remove(new)
        self.pairs.append((old, new))
