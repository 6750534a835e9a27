"""`Table`: a data file's columns as they were read, before any is typed or chosen."""

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError, Place
from piv_cli.base.frozen import frozen
from piv_cli.base.text import spaced
from piv_cli.data.origin import Origin

GLOBAL_MISSING = -999999.0
EXACT_INTEGERS = 2**53  # a float would merge larger ones, such as the ids of two clusters


def distinct(values: Array) -> Array:
    """The sorted values that occur. Counting is much quicker than sorting for small whole numbers."""
    present = values[~np.isnan(values)]
    if len(present) and max(-(low := present.min()), present.max()) < 1e6:
        integers = present.astype(np.int64)
        if (integers == present).all():
            result: Array = np.flatnonzero(np.bincount(integers - int(low))) + float(low)
            return result
    return np.unique(present)


def is_fraction(values: Array) -> Array:
    """False for a whole number, and for a missing value."""
    result: Array = np.abs(values - np.round(values)) > 0
    return result


@frozen
class Column:
    """Numbers, with NaN for a missing cell. A cell that holds text has NaN too, and its `word` is not -1.

    Text is no fault until the column is used, so that ids and dates do no harm.
    """

    name: str
    values: Array
    words: tuple[str, ...] = ()
    word: Array | None = None
    ordinal: bool | None = None  # the type that the file declares, if any
    labels: dict[float, str] = field(default_factory=dict)
    word_labels: dict[str, str] = field(default_factory=dict)  # of a string variable's codes
    worded: bool = False  # the numbers stand for answers that the file holds as words, which are now its labels

    def take(self, cases: Array) -> "Column":
        return replace(self, values=self.values[cases], word=None if self.word is None else self.word[cases])

    def has_text(self) -> bool:
        return self.word is not None and bool((self.word >= 0).any())

    def without(self, codes: tuple[float | str, ...]) -> "Column":
        """The column with these numbers and words turned into missing values. A word may be a value's label."""
        missing = {spaced(code) for code in codes if isinstance(code, str)}
        numbers = [code for code in codes if not isinstance(code, str)]
        numbers += [code for code, label in self.labels.items() if missing and spaced(label) in missing]
        missing |= {spaced(word) for word, label in self.word_labels.items() if spaced(label) in missing}
        values, word = self.values, self.word
        if numbers and (coded := np.isin(values, numbers)).any():
            values = np.where(coded, np.nan, values)
        if word is not None and missing:
            word = np.where(np.array([spaced(text) in missing for text in self.words] + [True])[word], -1, word)
        labels = {code: label for code, label in self.labels.items() if code not in numbers}
        return replace(self, values=values, word=word, labels=labels)


@frozen
class Table:
    source: str  # the file, named as the user named it
    columns: tuple[Column, ...]
    lines: Array | None = None  # the line on which each case starts
    notes: tuple[str, ...] = ()  # how the file was read, in words for the report
    cautions: tuple[str, ...] = ()
    design: dict[str, str] = field(default_factory=dict)  # the weight, cluster and stratum that a system file names
    repeated: dict[str, str] = field(default_factory=dict)  # the name in the file of each column that shares it
    origin: Origin = field(default_factory=Origin)
    before: int = 0  # the file's cases before these, if this is a run of them
    after: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def cases(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def check_own_name(self, name: str) -> None:
        if name in self.repeated:
            raise InputError(f"several columns are named {self.repeated[name]}", Place(self.source), "Rename one.")

    def take(self, cases: Array) -> "Table":
        lines = None if self.lines is None else self.lines[cases]
        return replace(self, columns=tuple(column.take(cases) for column in self.columns), lines=lines)

    def run(self, start: int, end: int) -> "Table":
        """Consecutive cases, which keep their place in the file."""
        taken = self.take(np.arange(start, end))
        return replace(taken, before=self.before + start, after=self.after + self.cases - end)

    def with_columns(self, columns: Sequence[Column]) -> "Table":
        """Each takes the place of the column of its name, or else comes last."""
        merged = {column.name: column for column in (*self.columns, *columns)}
        return replace(self, columns=tuple(merged.values()))

    def only(self, names: list[str]) -> "Table":
        by_name = {column.name: column for column in self.columns}
        return replace(self, columns=tuple(by_name[name] for name in names))

    def renamed(self, names: Sequence[str]) -> "Table":
        """The first columns, under these names. The design follows them."""
        new = dict(zip(self.names, names))
        columns = tuple(replace(column, name=name) for column, name in zip(self.columns, names))
        return replace(self, columns=columns, design={role: new.get(name, name) for role, name in self.design.items()})

    def place(self, case: int) -> Place:
        return Place(self.source) if self.lines is None else Place(self.source, int(self.lines[case]))
