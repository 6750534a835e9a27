"""Each group's data, as its statements name them. Declarations carry over from the group before."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from piv_cli.algebra.matrices import Array
from piv_cli.base import limits
from piv_cli.base.cautions import Caution, cautioned
from piv_cli.base.errors import InputError, Place, counted
from piv_cli.base.frozen import frozen
from piv_cli.base.names import Name, Namespace, declared
from piv_cli.base.text import physical_lines
from piv_cli.data import verbatim
from piv_cli.data.files import Files
from piv_cli.data.readers.binary import lisrel
from piv_cli.data.readers.tables import read_names, read_table, text_of
from piv_cli.data.readers.text.dialect import choose_names
from piv_cli.data.readers.text.table import describe, header_names, read_text
from piv_cli.data.runs import numbering
from piv_cli.data.survey.frequencies import repeated_rows
from piv_cli.data.survey.labels import with_written_labels
from piv_cli.data.table import Table
from piv_cli.languages import pieces
from piv_cli.languages.lines import statement_lines
from piv_cli.languages.problem import Group, Problem, Setting, Source

MATRIX_SOURCES = ("covariances", "correlations", "means", "deviations", "asymptotic")


@frozen
class GroupData:
    """`group` has what carries over filled in. Raw data are in `table`; a matrix is read later."""

    group: Group
    names: tuple[str, ...]
    table: Table | None = None
    notes: tuple[str, ...] = ()
    cautions: Sequence[Caution] = ()
    repeats: Array | None = None  # under Frequency, the table's row of each case
    common_cautions: tuple[str, ...] = ()  # on all groups
    is_first_reader: bool = True  # false for the later groups that Groups by makes, so that a caution comes once

    @property
    def cases(self) -> int:
        assert self.table is not None
        return self.table.cases if self.repeats is None else len(self.repeats)

    def cases_of(self, names: Sequence[str]) -> Table:
        """These columns, with a row for each case."""
        assert self.table is not None
        table = self.table.only(list(dict.fromkeys(names)))
        if self.repeats is None:
            return table
        limits.CELLS.check(self.cases * len(table.columns), self.group.place)
        return table.take(self.repeats)

    def rows_of(self, cases: Array) -> Array:
        return cases if self.repeats is None else self.repeats[cases]


def source_text(source: Source, files: Files, code_page: str | None) -> tuple[str, Place]:
    if source.file is None:
        return source.text, source.text_place or source.place
    content = files.read(source.file, source.place)
    return text_of(content, code_page)[0], Place(content.path, 1)


def names_in_file(source: Source, files: Files, code_page: str | None) -> list[Name]:
    text, place = source_text(source, files, code_page)
    return [
        name
        for line in statement_lines(physical_lines(text), place.file)
        for name in pieces.parse(pieces.names, line)[0]
    ]


def _declared_names(group: Group, files: Files, code_page: str | None) -> tuple[str, ...]:
    source = group.sources.get("observed")
    return tuple(
        name.text for name in declared(group.observed + (names_in_file(source, files, code_page) if source else []))
    )


def observed_names(problem: Problem, files: Files, code_page: str | None) -> tuple[str, ...]:
    """The names alone: those declared, or else those at the top of the data."""
    group = problem.groups[0]
    if names := _declared_names(group, files, code_page):
        return names
    _check_sources(group, names)
    if (source := group.sources["raw"]).file is None:
        return header_names(*source_text(source, files, code_page), problem.mentioned())
    content = files.read(source.file, source.place)
    if lisrel.is_summary(content.data):
        return lisrel.read_summary(content.data, content.path).names
    return read_names(content, code_page, wanted=problem.mentioned(), sheet=group.sheet)


def _carried(group: Group, previous: Group | None) -> Group:
    if previous is None:
        return group
    sources = dict(group.sources)
    if not any(key in sources for key in ("raw", *MATRIX_SOURCES)) and group.conditions and "raw" in previous.sources:
        sources["raw"] = previous.sources["raw"]
    return replace(
        group,
        sources=sources,
        sample_size=group.sample_size or (None if "raw" in sources else previous.sample_size),
        sheet=group.sheet or (None if "raw" in group.sources else previous.sheet),
        format=group.format or (None if "raw" in group.sources else previous.format),
        missing_codes=group.missing_codes or previous.missing_codes,
        categories=previous.categories + group.categories,
        recodes=previous.recodes + group.recodes,
        design=previous.design | group.design,
        frequency=group.frequency or previous.frequency,
    )


def _check_sources(group: Group, names: tuple[str, ...]) -> None:
    matrices = [key for key in MATRIX_SOURCES if key in group.sources]
    if "raw" in group.sources and matrices:
        raise InputError(
            "raw data and summary statistics cannot both be given",
            group.sources[matrices[0]].place,
            "Remove one of them.",
        )
    if "raw" in group.sources:
        return
    if "covariances" in matrices and "correlations" in matrices:
        raise InputError(
            "a covariance and a correlation matrix cannot both be given", group.sources["correlations"].place
        )
    if "covariances" not in matrices and "correlations" not in matrices:
        meant = re.fullmatch(r"(?i)group(?:\s+by\s|\s*:)\s*(\S+)", group.title)
        if meant:
            advice = f"For a group for each value, write: Groups by {meant[1]}"
            raise InputError("Group starts a new group with this title, and it has no data", group.place, advice)
        raise InputError("no data are given here", group.place, "Add Raw Data from File, or a Covariance Matrix.")
    if not names:
        raise InputError(
            "a matrix needs names", group.sources[matrices[0]].place, "List them under Observed Variables."
        )
    for role, name in group.design.items():
        advice = "Give the raw data, or let PRELIS put the design into an asymptotic covariance matrix."
        raise InputError(f"{role.title()} needs raw data, and this is a matrix", name.place, advice)
    if group.format:
        raise InputError("Format is for raw data", group.format.place, "Put a matrix's format above its numbers.")
    if group.frequency:
        raise InputError("Frequency needs raw data, and this is a matrix", group.frequency.place, "Use Sample Size.")
    if group.conditions:
        raise InputError("Select Cases needs raw data", group.conditions[0].name.place)


def _with_frequencies(loaded: list[GroupData]) -> list[GroupData]:
    """What only a later group states holds for those before it too."""
    stated = next((data.group.frequency for data in loaded if data.group.frequency), None)
    if stated is None:
        return loaded
    known: dict[tuple[int, str], Array] = {}
    counted_groups = []
    for data in loaded:
        assert data.table is not None
        written = data.group.frequency or stated
        name = Namespace(data.names).one(written)
        if (id(data.table), name) not in known:
            known[id(data.table), name] = repeated_rows(data.table, name, written.place)
        repeats = known[id(data.table), name]
        note = f"By the frequency {name}, the {counted(data.table.cases, 'row')} stand for {len(repeats)} cases."
        group = replace(data.group, frequency=written)
        counted_groups.append(replace(data, group=group, repeats=repeats, notes=(*data.notes, note)))
    return counted_groups


def _run_of_cases(data: GroupData, start: int, end: int) -> GroupData:
    assert data.table is not None
    notes = (*data.notes, f"This group is cases {start + 1} to {end}.")
    if data.repeats is None:
        return replace(data, table=data.table.run(start, end), notes=notes)
    first = int(data.repeats[start - 1]) + 1 if start else 0
    stop = int(data.repeats[end - 1]) + 1 if end < data.cases else data.table.cases
    if end < data.cases and data.repeats[end] < stop:
        advice = "Under Frequency, Sample Size counts cases. Or choose each group's rows with Select Cases."
        raise InputError(f"the {end - start} cases of this group end within a row", data.group.place, advice)
    table = data.table.run(first, stop)
    return replace(data, table=table, repeats=data.repeats[start:end] - first, notes=notes)


def _share(loaded: list[GroupData], number: int) -> GroupData:
    """Groups may read one file in turn, each taking its Sample Size. Otherwise the file decides the count."""
    data = loaded[number]
    if data.table is None or data.group.conditions:
        return data
    readers = [k for k, other in enumerate(loaded) if other.table is data.table and other.repeats is data.repeats]
    sizes = [int(size.value) if (size := loaded[k].group.sample_size) else 0 for k in readers]
    turn, cautions = readers.index(number), []
    if len(readers) > 1 and all(sizes):
        start, end = sum(sizes[:turn]), sum(sizes[: turn + 1])
        if sum(sizes) == data.cases:
            return _run_of_cases(data, start, end)
        rows = numbering(data.table, [sum(sizes)])
        if data.repeats is None and rows.adds_up:
            return _run_of_cases(data, *rows.cases(start, end))
    if sizes[turn] not in (0, data.cases):
        cautions.append(f"Sample Size says {sizes[turn]}, but the data hold {data.cases} cases. All were read.")
    if turn:
        cautions.append(f"{data.group.title} has the same cases as an earlier group. Is a Select Cases line missing?")
    return replace(data, cautions=(*data.cautions, *cautioned("data", cautions)))


def _summarized(group: Group, declared_names: tuple[str, ...], summary: lisrel.Summary) -> GroupData:
    """The group as if it had stated the matrix, the means and the sample size that its .dsf file holds."""
    place = group.sources["raw"].place
    names, _ = choose_names(list(summary.names), declared_names, place)
    sources = {"correlations" if summary.has_unit_diagonal else "covariances": Source(place, numbers=summary.triangle)}
    if summary.means is not None:
        sources["means"] = Source(place, numbers=summary.means)
    cautions = summary.cautions
    if group.sample_size and group.sample_size.value != summary.cases:
        cautions.append(f"Sample Size says {group.sample_size.value}, but the file's {summary.cases} is used.")
    stated = replace(group, sources=sources, sample_size=Setting(summary.cases, place))
    _check_sources(stated, tuple(names))
    return GroupData(stated, tuple(names), notes=(summary.note,), cautions=cautioned("data", cautions))


def _label_columns(problem: Problem, table: Table) -> set[str]:
    stated = (name for group in problem.groups for role, name in group.design.items() if role != "weight")
    return Namespace(table.names).known(stated)


def _from_raw(problem: Problem, group: Group, names: tuple[str, ...], files: Files, code_page: str | None) -> GroupData:
    source, wanted = group.sources["raw"], problem.mentioned()
    written = group.format.value if group.format else None
    if source.file is None:
        text, start = source_text(source, files, code_page)
        table = read_text(text, start, names, written, wanted=wanted, use=problem.used)
        again = partial(verbatim.from_text, text=text, start=start)
        table = with_written_labels(table, _label_columns(problem, table), again)
        return GroupData(group, table.names, table, (describe(table),), cautioned("data", table.cautions))
    content = files.read(source.file, source.place)
    if lisrel.is_summary(content.data):
        return _summarized(group, names, lisrel.read_summary(content.data, content.path))
    table = read_table(content, names, code_page, written, wanted=wanted, sheet=group.sheet, use=problem.used)
    again = partial(verbatim.from_file, content=content, code_page=code_page)
    table = with_written_labels(table, _label_columns(problem, table), again)
    if group.format and table.origin.kind != "formatted":
        raise InputError("Format is for text in fixed columns, and this file is none", group.format.place, "Remove it.")
    return GroupData(
        group, table.names, table, (describe(table), *filter(None, [content.note])), cautioned("data", table.cautions)
    )


def load(problem: Problem, files: Files, code_page: str | None) -> list[GroupData]:
    loaded: list[GroupData] = []
    read: dict[tuple[object, ...], GroupData] = {}
    names: tuple[str, ...] = ()
    for written in problem.groups:
        group = _carried(written, loaded[-1].group if loaded else None)
        names = _declared_names(group, files, code_page) or names
        _check_sources(group, names)
        if (source := group.sources.get("raw")) is None:
            loaded.append(GroupData(group, names, notes=tuple(group.notes), cautions=tuple(group.cautions)))
        elif source.table is not None:
            cautions = (*cautioned("data", source.table.cautions), *group.cautions)
            loaded.append(GroupData(group, source.table.names, source.table, tuple(group.notes), cautions))
        else:
            file = files.identity(source.file, source.place) if source.file else source.place
            key = (file, names, group.sheet, group.format and group.format.value)
            if key not in read or read[key].table is None:
                read[key] = _from_raw(problem, group, names, files, code_page)
            loaded.append(read[key] if read[key].table is None else replace(read[key], group=group))
    if len({data.table is None for data in loaded}) > 1:
        raise InputError(
            "some groups have raw data and others a matrix", problem.groups[-1].place, "Give all in one form."
        )
    loaded = _with_frequencies(loaded)
    return [_share(loaded, number) for number in range(len(loaded))]


def declared_types(problem: Problem, names: tuple[str, ...]) -> dict[str, bool]:
    """True for ordinal. A variable has one type in all groups."""
    space = Namespace(names)
    return {
        name: ordinal
        for group in problem.groups
        for listed, ordinal in group.types
        for name in space.each(listed, ("ALL",))
    }
