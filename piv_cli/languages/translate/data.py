"""The statements that give each group its data."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from math import isnan, isqrt
from pathlib import Path

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.base.errors import InputError
from piv_cli.base.names import quoted
from piv_cli.data.files import Content, Files
from piv_cli.data.readers.tables import read_table
from piv_cli.data.table import Column, Table
from piv_cli.languages.problem import Group, Source
from piv_cli.languages.translate.words import Lists, number, spelled, wrapped

_HEADINGS = {
    "covariances": "Covariance Matrix",
    "correlations": "Correlation Matrix",
    "means": "Means",
    "asymptotic": "Asymptotic Covariance Matrix",
}


def _words(column: Column) -> dict[int, str]:
    """By case. Clusters and strata may be labelled so."""
    places = [] if column.word is None else column.word.tolist()
    return {case: column.words[k] for case, k in enumerate(places) if k >= 0}


def is_same(one: Column, other: Column) -> bool:
    return np.array_equal(one.values, other.values, equal_nan=True) and _words(one) == _words(other)


def _holds(table: Table, part: Table) -> bool:
    if table.design.keys() - part.design.keys():
        return False
    return all(column.name in table.names and is_same(column, table.column(column.name)) for column in part.columns)


def _column_names(content: Content, part: Table) -> tuple[tuple[str, ...], bool] | None:
    """Names under which SIMPLIS finds these very cases in the file, and whether they must be declared."""
    with suppress(InputError):
        if _holds(in_file := read_table(content, wanted=part.names), part) and not in_file.repeated:
            return in_file.names, False
    with suppress(InputError):
        names, waiting = list[str](), list(part.columns)
        for column in read_table(content, numbered=True).columns:
            position = next((k for k, wanted in enumerate(waiting) if is_same(wanted, column)), None)
            name = column.name if position is None else waiting.pop(position).name
            while position is None and name in (*names, *part.names):
                name += "_"
            names.append(name)
        if _holds(in_file := read_table(content, names), part):
            return in_file.names, True
    return None


def _triangle(numbers: Array) -> list[str]:
    rows = np.split(numbers, np.cumsum(np.arange(1, isqrt(2 * len(numbers)))))
    return [f"  {line}" for row in rows for line in wrapped(map(number, row), 116)]


def case_lines(table: Table) -> list[str]:
    rows = np.array([column.values for column in table.columns]).T.tolist()
    cells = [["NA" if isnan(value) else number(value) for value in row] for row in rows]
    for k, column in enumerate(table.columns):
        for case, word in _words(column).items():
            cells[case][k] = quoted(word)
    return ["  " + " ".join(row) for row in cells]


def name_from(folder: Path, content: Content, source: Source) -> str:
    """What a command file in that folder calls the file."""
    path = os.path.join(os.path.realpath(os.path.dirname(content.path)), os.path.basename(content.path))
    name = content.path if content.path == source.file and os.path.isabs(content.path) else None
    name = Path(name or os.path.relpath(path, os.path.realpath(folder))).as_posix()
    return f'"{name}"' if re.search(r"[\s!;']|/\*", name) else name


@dataclass
class DataWriter:
    """Takes the groups in turn. `folder` is where the translation will lie."""

    files: Files
    folder: Path
    latents: list[str]
    order: tuple[str, ...] = ()  # of the first group's variables, which ranges follow
    declared: tuple[str, ...] = ()

    def _declaration(self, names: tuple[str, ...], needed: bool = True) -> list[str]:
        self.order = self.order or names
        if names == self.declared or not (needed or self.declared):
            return []
        self.declared = names
        return [f"Observed Variables: {piece}" for piece in Lists(names)(names)]

    def _raw(self, source: Source, table: Table) -> list[str]:
        content = self.files.read(source.file, source.place) if source.file else None
        column_names = content and _column_names(content, table)
        if not content or not column_names or set(column_names[0]) & set(self.latents):
            return [*self._declaration(table.names), "Raw Data", *case_lines(table)]
        return [*self._declaration(*column_names), f"Raw Data from File {name_from(self.folder, content, source)}"]

    def group(self, group: Group) -> list[str]:
        if (raw := group.sources.get("raw")) and raw.table:
            codes = " ".join(code if isinstance(code, str) else number(code) for code in group.missing_codes)
            design = [f"{role.title()}: {spelled(name.text)}" for role, name in group.design.items()]
            return self._raw(raw, raw.table) + ([f"Missing Value Code: {codes}"] if codes else []) + design
        lines = self._declaration(tuple(name.text for name in group.observed))
        for key, heading in _HEADINGS.items():
            if (source := group.sources.get(key)) and source.numbers is not None:
                means = [f"  {line}" for line in wrapped(map(number, source.numbers), 116)] if key == "means" else []
                lines += [heading, *(means or _triangle(source.numbers))]
        assert group.sample_size is not None
        if group.sample_size.value < 2:
            cause = "NO=1 cannot be written in SIMPLIS, whose Sample Size is at least 2"
            raise InputError(cause, group.sample_size.place, "Give the real number of cases, or run the file as it is.")
        return [*lines, f"Sample Size: {group.sample_size.value}"]
