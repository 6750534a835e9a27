"""Which number of a new report is which of the reference's, wherever it has moved."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable

from piv_cli.report.diff.contents import Entry
from piv_cli.report.diff.facts import same_value
from piv_cli.report.diff.text import Tolerance


def _subject(entry: Entry) -> tuple[str, str, str]:
    return entry.row, entry.column, entry.part


class Matching:
    """Pairs entries by ever looser keys. `lost` and `added` keep those that have no partner."""

    def __init__(self, reference: list[Entry], new: list[Entry], tolerance: Tolerance) -> None:
        self.lost = reference
        self.added = new
        self.tolerance = tolerance
        self.pairs: list[tuple[Entry, Entry]] = []
        self.titles = self._retitled()
        self._pair(lambda entry: (entry.group, self._section(entry), _subject(entry), entry.after))
        self._pair(lambda entry: (entry.group, self._section(entry), _subject(entry)))
        self._pair(lambda entry: (self._section(entry), _subject(entry)))
        self._pair(lambda entry: None if entry.tabular else (entry.group, _subject(entry)))
        self._pair(lambda entry: None if entry.tabular else _subject(entry))
        # A table that was split, a reworded label and a renamed column.
        self._pair(lambda entry: (entry.group, _subject(entry), entry.value))
        self._pair(lambda entry: None if entry.tabular else (entry.section, entry.column, entry.part))
        self._pair(lambda entry: (self._section(entry), entry.row, entry.part, entry.after) if entry.tabular else None)

    def _section(self, entry: Entry) -> str:
        return self.titles.get(entry.section, entry.section)

    def _retitled(self) -> dict[str, str]:
        """A section that is gone has a new title if a new section has most of its rows and columns."""
        before, after = defaultdict[str, set[Hashable]](set), defaultdict[str, set[Hashable]](set)
        for subjects, entries in ((before, self.lost), (after, self.added)):
            for entry in entries:
                subjects[entry.section].add(_subject(entry))
        titles = {}
        for title in (title for title in before if title not in after):
            overlaps = [(len(before[title] & after[other]), other) for other in after if other not in before]
            count, other = max(overlaps, default=(0, ""))
            if 2 * count > len(before[title]):
                titles[title] = other
        return titles

    def _pair(self, key: Callable[[Entry], Hashable]) -> None:
        """Entries of one key pair off in order. Only where their counts differ do the values help to choose."""
        candidates = defaultdict[Hashable, list[int]](list)
        for place, entry in enumerate(self.added):
            if key(entry) is not None:
                candidates[key(entry)].append(place)
        waiting, unpaired, taken = Counter(map(key, self.lost)), [], set()
        for entry in self.lost:
            places = candidates[key(entry)]
            choice = places[0] if places else None
            if len(places) != waiting[key(entry)]:
                equal = (k for k in places if same_value(entry.value, self.added[k].value, self.tolerance))
                choice = next(equal, choice if len(places) > waiting[key(entry)] else None)
            waiting[key(entry)] -= 1
            if choice is None:
                unpaired.append(entry)
            else:
                places.remove(choice)
                taken.add(choice)
                self.pairs.append((entry, self.added[choice]))
        self.lost = unpaired
        self.added = [entry for k, entry in enumerate(self.added) if k not in taken]
